//! What a caller can choose, and the setters that the encoders and decoders share.

use std::ops::RangeInclusive;

use plz_cpu::Cpu;
use plz_entropy::Backend;
use plz_lz::Params;

use crate::{
    error::{Error, ErrorKind, misuse},
    format::Descriptor,
};

/// The level that 0 stands for.
pub const DEFAULT_COMPRESSION_LEVEL: i32 = 3;

/// The levels, from the fastest to the smallest: -1000 to 19. Level 0 stands for the default, and
/// those below it give up much size for speed.
pub fn compression_level_range() -> RangeInclusive<i32> {
    plz_lz::MIN_LEVEL..=plz_lz::MAX_LEVEL
}

/// The streams whose skewed tree nodes may be coded with FSE. Decoders read every choice.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum SkewPolicy {
    /// Plain PivCo-Huffman throughout.
    None,
    /// Literal lengths only.
    LiteralLengths,
    /// Literal lengths, match lengths and offsets.
    #[default]
    Default,
    /// Literals as well.
    All,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct EncodeOptions {
    pub(crate) level: i32,
    /// What the level stands for, with or without favoring decoding.
    pub(crate) params: Params,
    pub(crate) checksum: bool,
    /// `None` follows the level.
    pub(crate) segment_log: Option<u32>,
    pub(crate) skew: SkewPolicy,
    pub(crate) cpu: Cpu,
    pub(crate) memory_limit: usize,
}

impl EncodeOptions {
    pub(crate) fn new(level: i32) -> Result<Self, Error> {
        Ok(Self { level, params: check_level(level)?, ..Self::default() })
    }

    pub(crate) fn set_effort(&mut self, level: i32, favors_decoding: bool) -> Result<(), Error> {
        let params = check_level(level)?;
        self.params = if favors_decoding { params.favoring_decoding() } else { params };
        self.level = level;
        Ok(())
    }

    pub(crate) fn descriptor(&self) -> Descriptor {
        let segment_log = self.segment_log.unwrap_or(self.params.segment_log);
        Descriptor { segment_log, checksum: self.checksum }
    }

    pub(crate) fn segment_size(&self) -> usize {
        self.descriptor().segment_size()
    }
}

impl Default for EncodeOptions {
    fn default() -> Self {
        Self {
            level: DEFAULT_COMPRESSION_LEVEL,
            params: Params::default(),
            checksum: true,
            segment_log: None,
            skew: SkewPolicy::Default,
            cpu: Cpu::best(),
            memory_limit: usize::MAX,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct DecodeOptions {
    pub(crate) cpu: Cpu,
    pub(crate) memory_limit: usize,
    /// Whether the window should have a segment's size from the start, instead of growing to it.
    pub(crate) expects_large: bool,
}

impl Default for DecodeOptions {
    fn default() -> Self {
        Self { cpu: Cpu::best(), memory_limit: usize::MAX, expects_large: false }
    }
}

pub(crate) fn check_level(level: i32) -> Result<Params, Error> {
    Params::of_level(if level == 0 { DEFAULT_COMPRESSION_LEVEL } else { level })
        .ok_or(misuse("there is no such level: the levels are -1000 to 19, with 0 for the default"))
}

pub(crate) fn check_segment_size(bytes: usize) -> Result<u32, Error> {
    (1 << Descriptor::MIN_SEGMENT_LOG..=1 << Descriptor::MAX_SEGMENT_LOG)
        .contains(&bytes)
        .then(|| bytes.ilog2())
        .ok_or(misuse("a segment's size is from 64 KiB to 32 MiB"))
}

pub(crate) fn check_backend(backend: Backend) -> Result<Cpu, Error> {
    backend.cpu().ok_or(ErrorKind::UnavailableBackend(backend).at(0))
}

/// What `options_mut` returns once it is too late.
pub(crate) fn already_begun() -> Error {
    misuse("options must be set before the stream begins")
}

/// Each macro adds setters to a type whose `options_mut()` gives its options, or an error if it is
/// too late to change them. It takes the error type of the setters.
macro_rules! backend_setter {
    ($error:ty) => {
        /// Uses `backend` instead of the fastest one. The output stays the same.
        ///
        /// # Errors
        /// If this CPU cannot run it, or a stream has already begun.
        pub fn set_backend(&mut self, backend: $crate::Backend) -> Result<(), $error> {
            self.options_mut()?.cpu = $crate::options::check_backend(backend)?;
            Ok(())
        }
    };
}

macro_rules! memory_setter {
    ($error:ty) => {
        /// Refuses data that needs more than `bytes` of working memory, and uses fewer threads
        /// where more would pass it. Without a limit, no input takes more than 36 MiB on one
        /// thread. Memory follows the data, so a small frame passes a small limit.
        ///
        /// # Errors
        /// If a stream has already begun.
        pub fn set_memory_limit(&mut self, bytes: usize) -> Result<(), $error> {
            self.options_mut()?.memory_limit = bytes;
            Ok(())
        }
    };
}

macro_rules! encode_setters {
    ($error:ty) => {
        /// Whether each block carries a checksum. It does by default.
        ///
        /// # Errors
        /// If a stream has already begun.
        pub fn include_checksum(&mut self, include: bool) -> Result<(), $error> {
            self.options_mut()?.checksum = include;
            Ok(())
        }

        /// Sets the size of a segment, rounded down to a power of two. Matches stay inside their
        /// segment, so small ones compress less but make seeking cheaper. The default is 8 to
        /// 32 MiB, by level.
        ///
        /// # Errors
        /// If the size is not from 64 KiB to 32 MiB, or a stream has already begun.
        pub fn set_segment_size(&mut self, bytes: usize) -> Result<(), $error> {
            self.options_mut()?.segment_log = Some($crate::options::check_segment_size(bytes)?);
            Ok(())
        }

        /// Whether to give up size for faster decoding, for data that is written once and read
        /// often. It works at every level, and best from 16 on. Any decoder reads the result.
        ///
        /// # Errors
        /// If a stream has already begun.
        pub fn favor_decoding(&mut self, favor: bool) -> Result<(), $error> {
            let options = self.options_mut()?;
            options.set_effort(options.level, favor)?;
            Ok(())
        }

        /// Sets which streams may use FSE.
        ///
        /// # Errors
        /// If a stream has already begun.
        pub fn set_skew(&mut self, policy: $crate::SkewPolicy) -> Result<(), $error> {
            self.options_mut()?.skew = policy;
            Ok(())
        }

        /// Refuses content that needs more than `bytes` of working memory, and uses fewer threads
        /// where more would pass it. The output stays the same.
        ///
        /// # Errors
        /// If a stream has already begun.
        pub fn set_memory_limit(&mut self, bytes: usize) -> Result<(), $error> {
            self.options_mut()?.memory_limit = bytes;
            Ok(())
        }

        $crate::options::backend_setter!($error);
    };
}

pub(crate) use {backend_setter, encode_setters, memory_setter};
