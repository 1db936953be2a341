//! One segment's blocks, in both directions.

mod converted;
mod decode;
mod detector;
mod encode;
mod prefix;
mod runs;
mod windowed;

pub use decode::{Fault, SegmentDecoder};
pub use encode::SegmentEncoder;
pub use windowed::WindowDecoder;
