//! One pipeline for each direction, which bulk calls and streams both go through.
//!
//! Given its prefix, a segment depends on no other, so a job is a whole segment. Whatever is not worth a
//! thread, or cannot get the memory for one, is left to the core on the calling thread.

mod decode;
mod encode;
mod executor;

pub(crate) use decode::{StreamDecoder, decode_slice};
pub(crate) use encode::{StreamEncoder, encode_slice};

/// Adds the setter that the push codecs lack.
macro_rules! threads_setter {
    ($options:ident) => {
        plz_core::forward!($options, std::io::Error: multithread(threads: u32) []);
    };
}
pub(crate) use threads_setter;
