//! What a caller can choose, and the setters that the encoders and decoders share.

use std::{io, ops::RangeInclusive};

pub(crate) use plz_cpu::Cpu;

use crate::{Backend, error::misuse, frame::Descriptor};

/// The level that 0 stands for.
pub const DEFAULT_COMPRESSION_LEVEL: i32 = 3;

/// The levels, from the fastest to the smallest. Level 0 is accepted too, as the default.
pub fn compression_level_range() -> RangeInclusive<i32> {
    1..=plz_lz::MAX_LEVEL.into()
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

/// More threads than this are taken as this many.
const MAX_THREADS: u32 = 256;

pub(crate) fn check_backend(backend: Backend) -> io::Result<Cpu> {
    let unavailable = plz_entropy::Error::UnavailableBackend(backend);
    backend.cpu().ok_or_else(|| io::Error::new(io::ErrorKind::Unsupported, unavailable))
}

pub(crate) fn thread_count(requested: u32) -> usize {
    requested.clamp(1, MAX_THREADS) as usize
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct EncodeOptions {
    pub(crate) level: u8,
    pub(crate) checksum: bool,
    /// `None` follows the level.
    pub(crate) segment_log: Option<u32>,
    pub(crate) skew: SkewPolicy,
    pub(crate) cpu: Cpu,
    pub(crate) threads: usize,
    /// Gives a stream's one thread of work to a worker, which leaves the caller free for I/O.
    pub(crate) overlaps_io: bool,
}

impl EncodeOptions {
    pub(crate) fn new(level: i32) -> io::Result<Self> {
        Ok(Self { level: check_level(level)?, ..Self::default() })
    }

    pub(crate) fn has_workers(&self) -> bool {
        self.threads > 1 || self.overlaps_io
    }

    pub(crate) fn descriptor(&self) -> Descriptor {
        let segment_log = self.segment_log.unwrap_or(plz_lz::segment_log(self.level));
        Descriptor { segment_log, checksum: self.checksum }
    }
}

impl Default for EncodeOptions {
    fn default() -> Self {
        let level = DEFAULT_COMPRESSION_LEVEL as u8;
        Self {
            level,
            checksum: true,
            segment_log: None,
            skew: SkewPolicy::Default,
            cpu: Cpu::default(),
            threads: 1,
            overlaps_io: false,
        }
    }
}

pub(crate) fn check_level(level: i32) -> io::Result<u8> {
    match level {
        0 => Ok(DEFAULT_COMPRESSION_LEVEL as u8),
        _ if compression_level_range().contains(&level) => Ok(level as u8),
        _ => Err(misuse(format!(
            "there is no level {level}: the levels are 1 to 19, and 0 for the default"
        ))),
    }
}

pub(crate) fn check_segment_size(bytes: usize) -> io::Result<u32> {
    if (1 << Descriptor::MIN_SEGMENT_LOG..=plz_lz::MAX_SEGMENT).contains(&bytes) {
        Ok(bytes.ilog2())
    } else {
        Err(misuse(format!(
            "a segment cannot have {bytes} bytes: the size is from 64 KiB to 32 MiB"
        )))
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct DecodeOptions {
    pub(crate) cpu: Cpu,
    pub(crate) threads: usize,
    pub(crate) memory_limit: usize,
}

impl Default for DecodeOptions {
    fn default() -> Self {
        Self { cpu: Cpu::default(), threads: 1, memory_limit: usize::MAX }
    }
}

/// Each macro adds setters to a type whose `options_mut()` gives its options, or an error if it is
/// too late to change them.
macro_rules! backend_setter {
    () => {
        /// Uses `backend` instead of the fastest one. The output stays the same.
        ///
        /// # Errors
        /// If this CPU cannot run it, or a stream has already begun.
        pub fn set_backend(&mut self, backend: $crate::Backend) -> std::io::Result<()> {
            self.options_mut()?.cpu = $crate::options::check_backend(backend)?;
            Ok(())
        }
    };
}

macro_rules! threads_setter {
    () => {
        /// Works on up to `threads` segments at once. With 0 or 1, the default, all the work is
        /// done on the calling thread. The output stays the same.
        ///
        /// # Errors
        /// If a stream has already begun.
        pub fn multithread(&mut self, threads: u32) -> std::io::Result<()> {
            self.options_mut()?.threads = $crate::options::thread_count(threads);
            Ok(())
        }
    };
}

macro_rules! memory_setter {
    () => {
        /// Refuses data that needs more than `bytes` of working memory, and uses fewer threads
        /// where more would pass it. Without a limit, no input takes more than 36 MiB on one
        /// thread. Memory follows the data, so a small frame passes a small limit.
        ///
        /// # Errors
        /// If a stream has already begun.
        pub fn set_memory_limit(&mut self, bytes: usize) -> std::io::Result<()> {
            self.options_mut()?.memory_limit = bytes;
            Ok(())
        }
    };
}

macro_rules! encode_setters {
    () => {
        /// Whether each block carries a checksum. It does by default.
        ///
        /// # Errors
        /// If a stream has already begun.
        pub fn include_checksum(&mut self, include: bool) -> std::io::Result<()> {
            self.options_mut()?.checksum = include;
            Ok(())
        }

        /// Sets the size of a segment, rounded down to a power of two. Matches stay inside their
        /// segment, so small ones compress less but make seeking cheaper. The default is 8 to
        /// 32 MiB, by level.
        ///
        /// # Errors
        /// If the size is not from 64 KiB to 32 MiB, or a stream has already begun.
        pub fn set_segment_size(&mut self, bytes: usize) -> std::io::Result<()> {
            self.options_mut()?.segment_log = Some($crate::options::check_segment_size(bytes)?);
            Ok(())
        }

        /// Sets which streams may use FSE.
        ///
        /// # Errors
        /// If a stream has already begun.
        pub fn set_skew(&mut self, policy: $crate::SkewPolicy) -> std::io::Result<()> {
            self.options_mut()?.skew = policy;
            Ok(())
        }

        $crate::options::backend_setter!();
        $crate::options::threads_setter!();
    };
}

pub(crate) use {backend_setter, encode_setters, memory_setter, threads_setter};
