//! What a caller can choose, and the setters that the encoders and decoders share.

use std::{ops::RangeInclusive, str::FromStr, sync::Arc};

use plz_cpu::Cpu;
use plz_entropy::Backend;
use plz_lz::Params;

use crate::{
    codec::dictionary::{Dictionary, Indexed, MAX_CONTENT},
    error::{Error, ErrorKind, misuse},
    format::{Descriptor, FrameWriter},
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

/// How content is rewritten before it is compressed. Decoders read every choice.
///
/// Its text form is that of the command's `--filter`:
///
/// ```
/// assert_eq!("planes:12".parse(), Ok(plz::Filter::Planes(12)));
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Filter {
    /// Each part of the content gets the filter that makes it smallest, if any does. Levels below 1
    /// and format version 1 use none.
    #[default]
    Auto,
    /// No filter.
    None,
    /// Byte planes, for records of this many bytes: 2 to 255.
    Planes(usize),
    /// Branch conversion for x86 code, of 32 or 64 bits.
    X86,
    /// Branch conversion for ARM64 code.
    Arm64,
}

impl FromStr for Filter {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let stride = text.strip_prefix("planes:").and_then(|stride| stride.parse().ok());
        match (text, stride) {
            ("auto", _) => Ok(Self::Auto),
            ("none", _) => Ok(Self::None),
            ("x86", _) => Ok(Self::X86),
            ("arm64", _) => Ok(Self::Arm64),
            (_, Some(stride)) => Self::Planes(stride).checked(),
            _ => Err(misuse("the filters are auto, none, planes:N, x86 and arm64")),
        }
    }
}

impl Filter {
    fn checked(self) -> Result<Self, Error> {
        match self {
            Self::Planes(..2 | 256..) => Err(misuse("planes take records of 2 to 255 bytes")),
            _ => Ok(self),
        }
    }
}

/// The newest format, which is written by default.
pub(crate) const FORMAT_VERSION: u8 = 2;

const NO_DICTIONARIES: &str = "format version 1 has no dictionaries";

/// Without a dictionary, only content of up to this size gets a compact frame or a short block.
/// Any more gains next to nothing from them, and so stays readable in format 1.
pub(crate) const LONGEST_MESSAGE: usize = 4 << 10;

#[derive(Clone, Debug)]
pub(crate) struct EncodeOptions {
    pub(crate) level: i32,
    /// What the level stands for, with or without favoring decoding.
    pub(crate) params: Params,
    pub(crate) checksum: bool,
    /// `None` follows the level.
    pub(crate) segment_log: Option<u32>,
    pub(crate) skew: SkewPolicy,
    pub(crate) filter: Filter,
    pub(crate) format_version: u8,
    pub(crate) dictionary: Option<Arc<Indexed>>,
    pub(crate) names_dictionary: bool,
    pub(crate) cpu: Cpu,
    pub(crate) memory_limit: usize,
}

impl EncodeOptions {
    pub(crate) fn new(level: i32) -> Result<Self, Error> {
        let mut options = Self::default();
        options.set_effort(level, false).map(|()| options)
    }

    pub(crate) fn set_effort(&mut self, level: i32, favors_decoding: bool) -> Result<(), Error> {
        let params = check_level(level)?;
        self.params = if favors_decoding { params.favoring_decoding() } else { params };
        self.level = level;
        Ok(())
    }

    /// Sets the options that depend on the format's version, unless they contradict it.
    pub(crate) fn set_format(&mut self, version: u8, filter: Filter) -> Result<(), Error> {
        if !(1..=FORMAT_VERSION).contains(&version) {
            return Err(misuse("the format versions are 1 and 2"));
        } else if version == 1 && !matches!(filter, Filter::Auto | Filter::None) {
            return Err(misuse("format version 1 has no filters"));
        } else if version == 1 && self.dictionary.is_some() {
            return Err(misuse(NO_DICTIONARIES));
        }
        (self.format_version, self.filter) = (version, filter.checked()?);
        Ok(())
    }

    /// Sets the level, and a dictionary that has been indexed for it.
    pub(crate) fn set_dictionary(
        &mut self,
        level: i32,
        dictionary: Option<Arc<Indexed>>,
    ) -> Result<(), Error> {
        if self.format_version == 1 && dictionary.is_some() {
            return Err(misuse(NO_DICTIONARIES));
        }
        self.set_effort(level, self.params.favors_decoding)?;
        self.dictionary = dictionary;
        Ok(())
    }

    /// The filter, with `None` for an `Auto` that has nothing to choose from.
    pub(crate) fn effective_filter(&self) -> Filter {
        let may_seek = self.format_version > 1 && self.params.seeks_filters;
        if self.filter == Filter::Auto && !may_seek { Filter::None } else { self.filter }
    }

    pub(crate) fn descriptor(&self) -> Descriptor {
        let segment_log = self.segment_log.unwrap_or(self.params.segment_log);
        let (checksum, dictionary) = (self.checksum, self.dictionary.is_some());
        let segment_log =
            if dictionary { segment_log.min(MAX_CONTENT.ilog2()) } else { segment_log };
        Descriptor { segment_log, checksum, dictionary, is_compact: false }
    }

    /// A writer for a frame whose content has this size, if that is known before its first block.
    #[inline]
    pub(crate) fn frame_writer(&self, len: Option<usize>) -> FrameWriter {
        let (full, compact) = (self.descriptor(), self.descriptor().compact());
        let longest = if full.dictionary { compact.segment_size() - 1 } else { LONGEST_MESSAGE };
        let is_compact = self.format_version > 1 && len.is_some_and(|len| len <= longest);
        let named = self.dictionary.as_ref().filter(|_| self.names_dictionary);
        let id = named.map_or(0, |indexed| indexed.dictionary.id);
        FrameWriter::new(if is_compact { compact } else { full }, id)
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
            filter: Filter::Auto,
            format_version: FORMAT_VERSION,
            dictionary: None,
            names_dictionary: true,
            cpu: Cpu::best(),
            memory_limit: usize::MAX,
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct DecodeOptions {
    pub(crate) dictionary: Option<Arc<Dictionary>>,
    pub(crate) cpu: Cpu,
    pub(crate) memory_limit: usize,
    /// Whether the window should have a segment's size from the start, instead of growing to it.
    pub(crate) expects_large: bool,
}

impl Default for DecodeOptions {
    fn default() -> Self {
        Self { dictionary: None, cpu: Cpu::best(), memory_limit: usize::MAX, expects_large: false }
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

macro_rules! decode_setters {
    ($error:ty) => {
        /// Sets the [dictionary](crate::dict) for frames that were made with one. Empty bytes mean
        /// none. This takes time for the dictionary's size, which a prepared one does only once.
        ///
        /// # Errors
        /// If the dictionary is damaged, or a stream has already begun.
        pub fn set_dictionary(&mut self, dictionary: &[u8]) -> Result<(), $error> {
            self.set_prepared_dictionary(&$crate::dict::DecoderDictionary::copy(dictionary))
        }

        /// Sets the [dictionary](crate::dict) for frames that were made with one.
        ///
        /// # Errors
        /// If the dictionary is damaged, or a stream has already begun.
        pub fn set_prepared_dictionary(
            &mut self,
            dictionary: &$crate::dict::DecoderDictionary<'_>,
        ) -> Result<(), $error> {
            self.options_mut()?.dictionary = dictionary.prepared()?;
            Ok(())
        }

        $crate::options::backend_setter!($error);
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

        /// Sets the filter for numbers or machine code. By default each part gets the one that suits it.
        ///
        /// # Errors
        /// If there is no such filter, the format version lacks it, or a stream has already begun.
        pub fn set_filter(&mut self, filter: $crate::Filter) -> Result<(), $error> {
            let options = self.options_mut()?;
            options.set_format(options.format_version, filter)?;
            Ok(())
        }

        /// Writes only what a reader of this format version knows. Version 1 has no filters,
        /// dictionaries or compact frames, and every release reads it. The default is the newest, 2.
        ///
        /// # Errors
        /// If there is no such version, an option needs a later one, or a stream has already begun.
        pub fn set_format_version(&mut self, version: u8) -> Result<(), $error> {
            let options = self.options_mut()?;
            options.set_format(version, options.filter)?;
            Ok(())
        }

        /// Sets the level, and a [dictionary](crate::dict) for it. Empty bytes mean none. This takes
        /// time for the dictionary's size, which a prepared one does only once.
        ///
        /// # Errors
        /// If there is no such level, the dictionary is damaged, the format version is 1, or a stream
        /// has already begun.
        pub fn set_dictionary(&mut self, level: i32, dictionary: &[u8]) -> Result<(), $error> {
            self.set_prepared_dictionary(&$crate::dict::EncoderDictionary::copy(dictionary, level))
        }

        /// Sets a [dictionary](crate::dict), and the level that it was prepared for.
        ///
        /// # Errors
        /// As for [`set_dictionary`](Self::set_dictionary).
        pub fn set_prepared_dictionary(
            &mut self,
            dictionary: &$crate::dict::EncoderDictionary<'_>,
        ) -> Result<(), $error> {
            let (level, indexed) = dictionary.prepared()?;
            self.options_mut()?.set_dictionary(level, indexed)?;
            Ok(())
        }

        /// Whether frames name their dictionary, which takes 4 bytes. They do by default. If not, only
        /// checksums can tell that a decoder was given a wrong one.
        ///
        /// # Errors
        /// If a stream has already begun.
        pub fn include_dictid(&mut self, include: bool) -> Result<(), $error> {
            self.options_mut()?.names_dictionary = include;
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

pub(crate) use {backend_setter, decode_setters, encode_setters, memory_setter};
