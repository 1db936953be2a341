use core::panic::RefUnwindSafe;

use plz_entropy::Backend;

use super::{MOST_THREADS, check_backend, check_window_log};
use crate::{
    block::SkewPolicy,
    cancel::Cancel,
    dictionary::EncoderDictionary,
    error::{Error, misuse},
    filter::Filter,
    format::Descriptor,
    level::Level,
    memory,
    reference::Reference,
    settings::EncodeSettings,
};

/// All that can be chosen for compression. Any encoder takes a copy through `set_options`, and has
/// most of these setters itself. The lifetime is that of a [reference](Reference).
///
/// ```
/// # use plz_core::{EncodeOptions, Encoder};
/// let mut options = EncodeOptions::new(9)?;
/// options.include_checksum(false).set_segment_size(1 << 20)?;
/// let mut encoder = Encoder::default();
/// encoder.set_options(&options)?;
/// # Ok::<(), plz_core::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct EncodeOptions<'a> {
    #[doc(hidden)]
    pub settings: EncodeSettings,
    level: i32,
    pub(crate) reference: Option<Reference<'a>>,
    /// The size that a stream's content must have.
    pub(crate) pledged: Option<u64>,
    #[doc(hidden)]
    pub threads: usize,
    #[doc(hidden)]
    pub overlaps_io: bool,
    #[doc(hidden)]
    pub cancel: Cancel,
}

impl<'a> EncodeOptions<'a> {
    /// The defaults for a [level](crate::compression_level_range), or 0 for the default level.
    ///
    /// # Errors
    /// If there is no such level.
    pub fn new(level: i32) -> Result<Self, Error> {
        let settings = EncodeSettings { level: Level::new(level)?, ..EncodeSettings::default() };
        Ok(Self { settings, level, ..Self::default() })
    }

    /// Whether each block carries a checksum. It does by default.
    pub fn include_checksum(&mut self, include: bool) -> &mut Self {
        self.settings.checksum = include;
        self
    }

    /// Sets the size of a segment, rounded down to a power of two. Ordinary matches stay inside
    /// their segment, so small ones compress less but make seeking cheaper. The default is 8 to
    /// 32 MiB, by level.
    ///
    /// # Errors
    /// If the size is not from 64 KiB to 32 MiB.
    pub fn set_segment_size(&mut self, bytes: usize) -> Result<&mut Self, Error> {
        if !(1 << Descriptor::MIN_SEGMENT_LOG..=1 << Descriptor::MAX_SEGMENT_LOG).contains(&bytes) {
            return Err(misuse("a segment's size is from 64 KiB to 32 MiB"));
        }
        self.settings.segment_log = Some(bytes.ilog2());
        Ok(self)
    }

    /// The size that segments get with these options. A thread works on one at a time.
    pub fn segment_size(&self) -> usize {
        self.settings.segment_size()
    }

    /// Whether to find long repeats as far back as the [window](Self::window_log) reaches, by default
    /// 128 MiB. The encoder of a stream keeps that much content, and so does a decoder.
    pub fn long_distance_matching(&mut self, enable: bool) -> &mut Self {
        self.settings.long_distance = Some(enable);
        self
    }

    /// Lets matches reach 2^`log_distance` bytes back, or with 0 as far as by default. Less than a
    /// segment shortens the segments, down to 64 KiB. More than the level's segment turns
    /// [long-distance matching](Self::long_distance_matching) on, unless that has been turned off.
    /// Above 27, a decoder's memory limit must be raised.
    ///
    /// # Errors
    /// If it is not from 10 to 31.
    pub fn window_log(&mut self, log_distance: u32) -> Result<&mut Self, Error> {
        self.settings.window_log = check_window_log(log_distance)?;
        Ok(self)
    }

    /// Whether to give up size for faster decoding, for data that is written once and read
    /// often. It works at every level, and best from 16 on. [`Filter::Auto`] then finds no filters.
    pub fn favor_decoding(&mut self, favor: bool) -> &mut Self {
        let level = Level::new(self.level).expect("it was checked when it was set");
        self.settings.level = if favor { level.favoring_decoding() } else { level };
        self
    }

    /// Whether the content decides where segments end, so that a small change of it changes only a small part of the
    /// output. rsync and backup tools then store less. Segments are about a fifth of their usual size.
    ///
    /// Encoding fails if there are also long-distance matches or a reference.
    pub fn rsyncable(&mut self, enable: bool) -> &mut Self {
        self.settings.is_rsyncable = enable;
        self
    }

    /// Until the level is set again, it writes sequences where it would write commands, for those who study them.
    #[doc(hidden)]
    pub fn keep_sequences(&mut self) -> &mut Self {
        self.settings.level.writes_commands = false;
        self
    }

    /// Sets the filter for numbers or machine code. By default each part gets the one that suits it.
    ///
    /// # Errors
    /// If there is no such filter.
    pub fn set_filter(&mut self, filter: Filter) -> Result<&mut Self, Error> {
        self.settings.filter = filter.checked()?;
        Ok(self)
    }

    /// Says that the content is an array whose items have this size. [`Filter::Auto`] then tries planes
    /// of that size where it cannot tell one itself, and still takes them only if they pay. 0, 1
    /// and more than 255 say nothing.
    pub fn set_item_size(&mut self, bytes: usize) -> &mut Self {
        self.settings.item_size = if (2..=255).contains(&bytes) { bytes } else { 0 };
        self
    }

    /// Sets the level, and a dictionary for it. Empty bytes mean none. This takes time for the
    /// dictionary's size, which a prepared one does only once.
    ///
    /// # Errors
    /// If there is no such level, or the dictionary is damaged.
    pub fn set_dictionary(&mut self, level: i32, dictionary: &[u8]) -> Result<&mut Self, Error> {
        self.set_prepared_dictionary(&EncoderDictionary::copy(dictionary, level))
    }

    /// Sets a dictionary, and the level that it was prepared for.
    ///
    /// # Errors
    /// If there is no such level, or the dictionary is damaged.
    pub fn set_prepared_dictionary(
        &mut self,
        dictionary: &EncoderDictionary<'_>,
    ) -> Result<&mut Self, Error> {
        (self.settings.dictionary, self.level) = (dictionary.indexed.clone()?, dictionary.level);
        Ok(self.favor_decoding(self.settings.level.parser.favors_decoding))
    }

    /// Whether frames name their dictionary, which takes 4 bytes. They do by default. If not, only
    /// checksums can tell that a decoder was given a wrong one.
    pub fn include_dictid(&mut self, include: bool) -> &mut Self {
        self.settings.names_dictionary = include;
        self
    }

    /// Makes each frame a patch against `reference`.
    pub fn set_reference(&mut self, reference: &Reference<'a>) -> &mut Self {
        (self.settings.reference_len, self.reference) = (reference.0.len, Some(reference.clone()));
        self
    }

    /// Makes a stream fail, and stay unfinished, unless its content has this size. It changes no
    /// output, and bulk compression ignores it.
    pub fn set_pledged_src_size(&mut self, size: Option<u64>) -> &mut Self {
        self.pledged = size;
        self
    }

    /// Does nothing: the size of a frame's content can always be had from its headers.
    pub fn include_contentsize(&mut self, _include: bool) -> &mut Self {
        self
    }

    /// Sets which streams may use FSE.
    pub fn set_skew(&mut self, policy: SkewPolicy) -> &mut Self {
        self.settings.skew = policy;
        self
    }

    /// Refuses content that needs more than `bytes` of working memory, and uses fewer threads
    /// where more would pass it. The output stays the same, but for a limit that leaves even one thread
    /// no room for columns and arrays: [`Filter::Auto`] then does without them.
    pub fn set_memory_limit(&mut self, bytes: usize) -> &mut Self {
        self.settings.memory_limit = bytes;
        self
    }

    /// Checks now that the memory limit is enough for a stream of any length.
    ///
    /// # Errors
    /// If it is not. The error says how much is.
    pub fn check_memory_limit(&self) -> Result<(), Error> {
        memory::admit_content(&self.settings, self.segment_size()).map(drop)
    }

    /// Works on up to `threads` segments at once. With 0 or 1, the default, all the work is done on
    /// the calling thread, as it always is in a push codec. The output stays the same. If the system is
    /// short of threads or memory, fewer are used.
    pub fn multithread(&mut self, threads: u32) -> &mut Self {
        self.threads = threads.min(MOST_THREADS) as usize;
        self
    }

    /// Whether even a single thread works apart from a stream's caller, who can then read and write
    /// meanwhile. That takes the memory of another segment. It is off by default.
    pub fn overlap_io(&mut self, overlap: bool) -> &mut Self {
        self.overlaps_io = overlap;
        self
    }

    /// Makes a call fail with [`Cancelled`](crate::ErrorKind::Cancelled) once `is_cancelled` says so.
    /// The calling thread asks it between blocks, and while it waits for other threads.
    pub fn cancel_when(
        &mut self,
        is_cancelled: impl Fn() -> bool + Send + Sync + RefUnwindSafe + 'static,
    ) -> &mut Self {
        self.cancel = Cancel::new(is_cancelled);
        self
    }

    /// Uses `backend` instead of the fastest one. The output stays the same.
    ///
    /// # Errors
    /// If this CPU cannot run it.
    pub fn set_backend(&mut self, backend: Backend) -> Result<&mut Self, Error> {
        self.settings.cpu = check_backend(backend)?;
        Ok(self)
    }
}
