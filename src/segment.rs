//! One segment's blocks, in both directions and without I/O. Every reader and writer of the crate
//! goes through these types.

mod decode;
mod encode;
mod rival;

pub(crate) use decode::{SegmentDecoder, Window};
pub(crate) use encode::SegmentEncoder;
