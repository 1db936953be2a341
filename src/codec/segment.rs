//! One segment's blocks, in both directions.

mod candidate;
mod decode;
mod encode;
mod rivals;

pub(crate) use decode::{Ahead, SegmentDecoder, WindowDecoder};
pub(crate) use encode::SegmentEncoder;
