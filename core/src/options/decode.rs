use alloc::sync::Arc;
use core::panic::RefUnwindSafe;

use plz_cpu::Cpu;
use plz_entropy::Backend;

use super::{MOST_THREADS, WINDOW_LOGS, check_backend, check_window_log};
use crate::{
    cancel::Cancel,
    dictionary::{DecoderDictionary, Dictionary},
    error::Error,
    format::Block,
    reference::{Pages, Reference},
    settings::DEFAULT_WINDOW_LOG,
};

/// All that can be chosen for decompression. Any decoder takes a copy through `set_options`, and has
/// most of these setters itself. The lifetime is that of a [reference](Reference).
#[derive(Clone, Debug, Default)]
pub struct DecodeOptions<'a> {
    #[doc(hidden)]
    pub dictionary: Option<Arc<Dictionary>>,
    pub(crate) reference: Option<Arc<dyn Pages + 'a>>,
    pub(crate) cpu: Cpu,
    memory_limit: Option<usize>,
    window_log_max: Option<u32>,
    pub(crate) expects_large: bool,
    pub(crate) frees_buffers: bool,
    #[doc(hidden)]
    pub threads: usize,
    #[doc(hidden)]
    pub cancel: Cancel,
}

impl<'a> DecodeOptions<'a> {
    /// The defaults: one thread, the fastest back end, and no dictionary.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the dictionary for frames that were made with one. Empty bytes mean none. This takes time
    /// for the dictionary's size, which a prepared one does only once.
    ///
    /// # Errors
    /// If the dictionary is damaged.
    pub fn set_dictionary(&mut self, dictionary: &[u8]) -> Result<&mut Self, Error> {
        self.set_prepared_dictionary(&DecoderDictionary::copy(dictionary))
    }

    /// Sets the dictionary for frames that were made with one.
    ///
    /// # Errors
    /// If the dictionary is damaged.
    pub fn set_prepared_dictionary(
        &mut self,
        dictionary: &DecoderDictionary<'_>,
    ) -> Result<&mut Self, Error> {
        self.dictionary = dictionary.dictionary.clone()?;
        Ok(self)
    }

    /// Sets the reference that patches are applied to.
    pub fn set_reference(&mut self, reference: &Reference<'a>) -> &mut Self {
        self.reference = Some(reference.0.clone());
        self
    }

    /// Refuses data that needs more than `bytes` of working memory, and uses fewer threads
    /// where more would pass it. Memory follows the data, so a small frame passes a small limit.
    ///
    /// Until this is called, no input takes more than 52 MiB on one thread, but for a patch or
    /// long-distance matches: they add up to 32 MiB, and the latter also 2^27 bytes at most.
    /// Bulk decompression works in the caller's buffer, and ignores this limit and the window's.
    pub fn set_memory_limit(&mut self, bytes: usize) -> &mut Self {
        self.memory_limit = Some(bytes);
        self
    }

    /// The limit on working memory, which is `usize::MAX` if none has been set.
    pub fn memory_limit(&self) -> usize {
        self.memory_limit.unwrap_or(usize::MAX)
    }

    /// Refuses long-distance matches that need more than 2^`log_distance` bytes of earlier content
    /// to be kept. 0 stands for 27. That is also the default, unless there is a
    /// [memory limit](Self::set_memory_limit). If both are set, both hold.
    ///
    /// # Errors
    /// If it is not from 10 to 31.
    pub fn window_log_max(&mut self, log_distance: u32) -> Result<&mut Self, Error> {
        self.window_log_max = Some(check_window_log(log_distance)?.unwrap_or(DEFAULT_WINDOW_LOG));
        Ok(self)
    }

    /// Whether a stream takes the memory for a whole segment at once, instead of as the content comes.
    /// That is faster if the content has some megabytes. It is off by default.
    pub fn expect_large(&mut self, expect: bool) -> &mut Self {
        self.expects_large = expect;
        self
    }

    /// Whether a stream on one thread frees its buffers after each segment. It then holds what one segment
    /// needs, instead of the most that each kind of content has needed so far. That is slower, and off by default.
    pub fn free_buffers(&mut self, free: bool) -> &mut Self {
        self.frees_buffers = free;
        self
    }

    /// Works on up to `threads` segments at once, in bulk or in a stream. With 0 or 1, the default, all
    /// the work is done on the calling thread. If the system is short of threads or memory, fewer are used.
    pub fn multithread(&mut self, threads: u32) -> &mut Self {
        self.threads = threads.min(MOST_THREADS) as usize;
        self
    }

    /// Makes a call fail with [`Cancelled`](crate::ErrorKind::Cancelled) once `is_cancelled` says so.
    /// The calling thread asks it between segments, and while it reads a reference or waits for threads.
    pub fn cancel_when(
        &mut self,
        is_cancelled: impl Fn() -> bool + Send + Sync + RefUnwindSafe + 'static,
    ) -> &mut Self {
        self.cancel = Cancel::new(is_cancelled);
        self
    }

    /// Uses `backend` instead of the fastest one.
    ///
    /// # Errors
    /// If this CPU cannot run it.
    pub fn set_backend(&mut self, backend: Backend) -> Result<&mut Self, Error> {
        self.cpu = check_backend(backend)?;
        Ok(self)
    }

    /// The logarithm of the most earlier content that is kept.
    pub(crate) fn largest_window_log(&self) -> u32 {
        let by_memory = self.memory_limit.map(|_| *WINDOW_LOGS.end());
        self.window_log_max.or(by_memory).unwrap_or(DEFAULT_WINDOW_LOG)
    }

    /// The size of the dictionary's content, if `block` needs one.
    pub(crate) fn dictionary_len(&self, block: &Block) -> usize {
        block
            .dictionary
            .and(self.dictionary.as_ref())
            .map_or(0, |dictionary| dictionary.content.len())
    }
}
