//! Content to blocks and back, a segment at a time. Every reader and writer goes through here.

pub(crate) mod block;
pub(crate) mod memory;
mod segment;
mod window;

pub(crate) use segment::{Ahead, SegmentDecoder, SegmentEncoder, WindowDecoder};
pub(crate) use window::Window;
