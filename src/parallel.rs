//! Threads: one executor, and the codecs for streams that put it in front of the core.
//!
//! Given its prefix, a segment depends on no other, so a job is a whole segment. Whatever is not worth a
//! thread, or cannot get the memory for one, is left to the core on the calling thread. A
//! segment that has no others beside it is decoded in two stages instead, by a [`Relay`].

mod backlog;
mod decoder;
mod encoder;
mod executor;
mod relay;

pub(crate) use decoder::Decoder;
pub(crate) use encoder::{EncodeJob, Encoder};
pub(crate) use executor::{Executor, Job};
pub(crate) use relay::Relay;

/// More threads than this are taken as this many.
const MAX_THREADS: u32 = 256;

pub(crate) fn thread_count(requested: u32) -> usize {
    requested.clamp(1, MAX_THREADS) as usize
}

/// Adds the setter to a type that has `set_threads`.
macro_rules! threads_setter {
    () => {
        /// Works on up to `threads` segments at once. With 0 or 1, the default, all the work is
        /// done on the calling thread. The output stays the same. If the system is short of threads
        /// or memory, fewer are used.
        ///
        /// # Errors
        /// If a stream has already begun.
        pub fn multithread(&mut self, threads: u32) -> std::io::Result<()> {
            Ok(self.set_threads($crate::parallel::thread_count(threads))?)
        }
    };
}
pub(crate) use threads_setter;
