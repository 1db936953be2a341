//! One segment's blocks, in both directions.

mod chain;
mod converted;
mod decode;
mod encode;
mod history;
mod region;
mod rivals;
mod windowed;

pub(crate) use decode::{Ahead, SegmentDecoder};
pub(crate) use encode::SegmentEncoder;
pub(crate) use history::Content;
pub(crate) use windowed::WindowDecoder;
