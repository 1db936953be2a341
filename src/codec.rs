//! Content to blocks and back, a segment at a time. Every reader and writer goes through here.

pub(crate) mod block;
pub(crate) mod borrow;
mod candidate;
pub(crate) mod dictionary;
pub(crate) mod filter;
pub(crate) mod memory;
mod segment;
pub(crate) mod short;
mod window;

pub(crate) use segment::{Ahead, Content, SegmentDecoder, SegmentEncoder, WindowDecoder};
pub(crate) use window::{Label, Window};
