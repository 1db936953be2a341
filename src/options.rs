//! What a caller can choose.

mod setters;

use std::{ops::RangeInclusive, str::FromStr, sync::Arc};

use plz_cpu::Cpu;
use plz_entropy::Backend;
use plz_lz::{MAX_SEGMENT, Params};
pub(crate) use setters::{
    backend_setter, decode_setters, encode_setters, memory_setter, reference_setter,
};

use crate::{
    codec::dictionary::{Dictionary, Indexed, MAX_CONTENT},
    error::{Error, ErrorKind, misuse},
    format::{Block, Descriptor, FrameWriter, Loan, PAGE, Terms},
};

/// The level that 0 stands for.
pub const DEFAULT_COMPRESSION_LEVEL: i32 = 3;

/// The levels, from the fastest to the smallest: -1000 to 22. Level 0 stands for the default, and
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
const NO_LOANS: &str = "format version 1 has no patches or long-distance matches";

/// How far long-distance matches reach unless the caller says, and how far a decoder follows them.
pub(crate) const DEFAULT_WINDOW_LOG: u32 = 27;

/// As in zstd.
pub(crate) const WINDOW_LOGS: RangeInclusive<u32> = 10..=31;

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
    /// `None` follows the window.
    pub(crate) long_distance: Option<bool>,
    pub(crate) window_log: Option<u32>,
    /// The size of the reference, or 0 for none.
    pub(crate) reference_len: u64,
    /// The size that a stream's content must have.
    pub(crate) pledged: Option<u64>,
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
        } else if version == 1 && (self.reference_len > 0 || self.long_distance == Some(true)) {
            return Err(misuse(NO_LOANS));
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

    pub(crate) fn set_long_distance(&mut self, is_on: bool) -> Result<(), Error> {
        if self.format_version == 1 && is_on {
            return Err(misuse(NO_LOANS));
        }
        self.long_distance = Some(is_on);
        Ok(())
    }

    /// With 0, the default.
    pub(crate) fn set_window_log(&mut self, log: u32) -> Result<(), Error> {
        self.window_log = check_window_log(log)?;
        Ok(())
    }

    pub(crate) fn set_reference_len(&mut self, len: u64) -> Result<(), Error> {
        if self.format_version == 1 && len > 0 {
            return Err(misuse(NO_LOANS));
        }
        self.reference_len = len;
        Ok(())
    }

    /// How far back long repeats are looked for, if they are.
    fn far_log(&self) -> Option<u32> {
        let is_long = |&log: &u32| self.format_version > 1 && log > self.params.segment_log;
        match self.long_distance {
            Some(is_on) => is_on.then(|| self.window_log.unwrap_or(DEFAULT_WINDOW_LOG)),
            None => self.window_log.filter(is_long),
        }
    }

    /// Those of a segment's parser.
    pub(crate) fn parser_params(&self) -> Params {
        let reaches_far = self.far_log().is_some() || self.reference_len > 0;
        if reaches_far { self.params.reaching_far() } else { self.params }
    }

    /// Those of a frame whose content has this size, if that is known before its first block.
    #[inline]
    pub(crate) fn terms(&self, len: Option<usize>) -> Terms {
        let reaches = |&log: &u32| {
            log > self.segment_log() && len.is_none_or(|len| len > self.segment_size())
        };
        let reach_log = self.far_log().filter(reaches).unwrap_or(0) as u8;
        Terms { reach_log, has_reference: self.reference_len > 0 }
    }

    pub(crate) fn dictionary_content(&self) -> &[u8] {
        self.dictionary.as_ref().map_or(&[], |indexed| &indexed.dictionary.content)
    }

    /// The most that a segment borrows: what the format allows, and what the parser can reach over.
    pub(crate) fn most_borrowed(&self) -> usize {
        // A dictionary's layout may not reach as far as the trees.
        let reach =
            if self.dictionary.is_some() { MAX_SEGMENT } else { self.params.longest_history() };
        let room = reach - self.segment_size() - self.dictionary_content().len();
        Loan::limit(self.descriptor()).min(room - room % PAGE as usize)
    }

    /// A prefix takes from what the parser can reach over. A patch needs more of it than its
    /// segment has content.
    #[inline]
    fn segment_log(&self) -> u32 {
        let half = self.params.longest_history().ilog2() - 1;
        let suited = if self.reference_len > 0 { half - 1 } else { u32::MAX };
        let mut log = self.segment_log.unwrap_or(self.params.segment_log.min(suited));
        if let Some(window_log) = self.window_log {
            log = log.min(window_log.max(Descriptor::MIN_SEGMENT_LOG));
        }
        if self.dictionary.is_some() {
            log.min(MAX_CONTENT.ilog2())
        } else if self.reference_len > 0 || self.far_log().is_some_and(|far_log| far_log > log) {
            log.min(half)
        } else {
            log
        }
    }

    /// The filter, with `None` for an `Auto` that has nothing to choose from.
    pub(crate) fn effective_filter(&self) -> Filter {
        let may_seek = self.format_version > 1 && self.params.seeks_filters;
        if self.filter == Filter::Auto && !may_seek { Filter::None } else { self.filter }
    }

    pub(crate) fn descriptor(&self) -> Descriptor {
        let (checksum, dictionary) = (self.checksum, self.dictionary.is_some());
        Descriptor {
            segment_log: self.segment_log(),
            checksum,
            dictionary,
            ..Descriptor::default()
        }
    }

    /// A writer for a frame whose content has this size, if that is known before its first block.
    #[inline]
    pub(crate) fn frame_writer(&self, len: Option<usize>) -> FrameWriter {
        let terms = self.terms(len);
        let full = Descriptor { borrows: terms.borrows(), ..self.descriptor() };
        let compact = full.compact();
        let longest = if full.dictionary { compact.segment_size() - 1 } else { LONGEST_MESSAGE };
        let is_compact =
            self.format_version > 1 && !full.borrows && len.is_some_and(|len| len <= longest);
        let named = self.dictionary.as_ref().filter(|_| self.names_dictionary);
        let id = named.map_or(0, |indexed| indexed.dictionary.id);
        FrameWriter::new(if is_compact { compact } else { full }, id, terms)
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
            long_distance: None,
            window_log: None,
            reference_len: 0,
            pledged: None,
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
    /// The logarithm of the most earlier content that is kept for loans.
    pub(crate) most_reach_log: u32,
    /// Whether the caller has chosen that. If not, a memory limit takes its place.
    pub(crate) is_reach_chosen: bool,
    /// Whether the window should have a segment's size from the start, instead of growing to it.
    pub(crate) expects_large: bool,
}

impl Default for DecodeOptions {
    fn default() -> Self {
        Self {
            dictionary: None,
            cpu: Cpu::best(),
            memory_limit: usize::MAX,
            most_reach_log: DEFAULT_WINDOW_LOG,
            is_reach_chosen: false,
            expects_large: false,
        }
    }
}

impl DecodeOptions {
    /// The size of the dictionary's content, if `block` needs one.
    pub(crate) fn dictionary_len(&self, block: &Block) -> usize {
        block
            .dictionary
            .and(self.dictionary.as_ref())
            .map_or(0, |dictionary| dictionary.content.len())
    }
}

/// `None` for 0, which stands for the default.
pub(crate) fn check_window_log(log: u32) -> Result<Option<u32>, Error> {
    let is_valid = log == 0 || WINDOW_LOGS.contains(&log);
    is_valid
        .then_some((log > 0).then_some(log))
        .ok_or(misuse("a window's logarithm is from 10 to 31"))
}

pub(crate) fn check_level(level: i32) -> Result<Params, Error> {
    Params::of_level(if level == 0 { DEFAULT_COMPRESSION_LEVEL } else { level })
        .ok_or(misuse("there is no such level: the levels are -1000 to 22, with 0 for the default"))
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
