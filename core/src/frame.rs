//! Frames as streams of bytes, on the calling thread. The push codecs are these, and so is each
//! pipeline of `plz-codec` until it hands a segment to another thread.

mod cuts;
mod decoder;
mod encoder;
mod job;
mod machine;

pub use decoder::FrameDecoder;
pub use encoder::FrameEncoder;
pub use job::EncodeJob;
pub use machine::Machine;
