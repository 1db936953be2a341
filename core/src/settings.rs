//! What an encoder's options come to. Unlike the options, they borrow nothing, so each thread has a copy.

use alloc::sync::Arc;

use plz_cpu::Cpu;
use plz_lz::{MAX_SEGMENT, Params};

use crate::{
    block::SkewPolicy,
    dictionary::{Indexed, MAX_CONTENT},
    error::{Error, misuse},
    filter::Filter,
    format::{Descriptor, FrameWriter, PAGE, PrefixMap, PrefixSources},
    level::Level,
};

/// How far long-distance matches reach unless the caller says, and how far a decoder follows them.
pub const DEFAULT_WINDOW_LOG: u32 = 27;

/// Without a dictionary, only content of up to this size gets a compact frame or a short block.
/// Any more gains next to nothing from them.
pub const LONGEST_MESSAGE: usize = 4 << 10;

/// With a smaller segment size, an rsyncable frame would have more segments than `compress_bound` allows for.
const SMALLEST_UNEVEN_LOG: u32 = Descriptor::MIN_SEGMENT_LOG + 3;

#[derive(Clone, Debug)]
pub struct EncodeSettings {
    pub level: Level,
    pub checksum: bool,
    /// `None` follows the level.
    pub segment_log: Option<u32>,
    pub skew: SkewPolicy,
    pub filter: Filter,
    /// The size of the content's items, or 0 if that is not known.
    pub item_size: usize,
    pub dictionary: Option<Arc<Indexed>>,
    pub names_dictionary: bool,
    pub is_rsyncable: bool,
    /// `None` follows the window.
    pub long_distance: Option<bool>,
    pub window_log: Option<u32>,
    /// The size of the reference, or 0 for none.
    pub reference_len: u64,
    pub cpu: Cpu,
    pub memory_limit: usize,
    /// Whether that leaves no room for columns and arrays. Only a segment's encoder knows.
    pub(crate) is_tight: bool,
}

impl Default for EncodeSettings {
    fn default() -> Self {
        Self {
            level: Level::DEFAULT,
            checksum: true,
            segment_log: None,
            skew: SkewPolicy::Default,
            filter: Filter::Auto,
            item_size: 0,
            dictionary: None,
            names_dictionary: true,
            is_rsyncable: false,
            long_distance: None,
            window_log: None,
            reference_len: 0,
            cpu: Cpu::best(),
            memory_limit: usize::MAX,
            is_tight: false,
        }
    }
}

impl EncodeSettings {
    /// Refuses options that do not go together.
    #[inline]
    pub fn check(&self) -> Result<(), Error> {
        if self.is_rsyncable && (self.far_log().is_some() || self.reference_len > 0) {
            return Err(misuse(
                "an rsyncable frame can have no long-distance matches and no reference",
            ));
        }
        Ok(())
    }

    /// How far back long repeats are looked for, if they are.
    fn far_log(&self) -> Option<u32> {
        let is_long = |&log: &u32| log > self.level.segment_log;
        match self.long_distance {
            Some(is_on) => is_on.then(|| self.window_log.unwrap_or(DEFAULT_WINDOW_LOG)),
            None => self.window_log.filter(is_long),
        }
    }

    /// Those of a segment's parser.
    pub(crate) fn parser_params(&self) -> Params {
        let reaches_far =
            self.far_log().is_some() || self.reference_len > 0 || self.dictionary.is_some();
        if reaches_far { self.level.parser.reaching_far() } else { self.level.parser }
    }

    /// Those of a frame whose content has this size, if that is known before its first block.
    #[inline]
    pub fn sources(&self, len: Option<usize>) -> PrefixSources {
        let reaches = |&log: &u32| {
            log > self.segment_log() && len.is_none_or(|len| len > self.segment_size())
        };
        let window_log = self.far_log().filter(reaches).unwrap_or(0) as u8;
        PrefixSources { window_log, has_reference: self.reference_len > 0 }
    }

    pub(crate) fn dictionary_content(&self) -> &[u8] {
        self.dictionary.as_ref().map_or(&[], |indexed| &indexed.dictionary.content)
    }

    /// The most that a prefix takes besides a dictionary: what the format allows, and what the parser can reach over.
    pub(crate) fn longest_prefix(&self) -> usize {
        // A dictionary's layout may not reach as far as the trees.
        let reach = if self.dictionary.is_some() {
            MAX_SEGMENT
        } else {
            self.level.parser.longest_history()
        };
        let room = reach - self.segment_size() - self.dictionary_content().len();
        PrefixMap::limit(self.descriptor()).min(room - room % PAGE as usize)
    }

    /// A prefix takes from what the parser can reach over. A patch needs more of it than its
    /// segment has content.
    #[inline]
    fn segment_log(&self) -> u32 {
        let half = self.level.parser.longest_history().ilog2() - 1;
        let suited = if self.reference_len > 0 { half - 1 } else { u32::MAX };
        let mut log = self.segment_log.unwrap_or(self.level.segment_log.min(suited));
        if let Some(window_log) = self.window_log {
            log = log.min(window_log.max(Descriptor::MIN_SEGMENT_LOG));
        }
        if self.is_rsyncable {
            log = log.max(SMALLEST_UNEVEN_LOG);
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
        if self.filter == Filter::Auto && !self.level.seeks_filters {
            Filter::None
        } else {
            self.filter
        }
    }

    /// Whether content that lines up with a prefix may be written as differences from it.
    pub(crate) fn seeks_differences(&self) -> bool {
        self.seeks_code() && self.reference_len > 0
    }

    pub(crate) fn seeks_code(&self) -> bool {
        self.effective_filter() == Filter::Auto
    }

    /// Whether text may be written as columns.
    pub(crate) fn seeks_columns(&self) -> bool {
        self.filter == Filter::Columns
            || (self.filter == Filter::Auto && self.level.seeks_columns && !self.is_tight)
    }

    /// Whether records may be written as arrays.
    pub(crate) fn seeks_arrays(&self) -> bool {
        self.filter == Filter::Auto && self.level.seeks_arrays && !self.is_tight
    }

    pub fn descriptor(&self) -> Descriptor {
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
    pub fn frame_writer(&self, len: Option<usize>) -> FrameWriter {
        let sources = self.sources(len);
        let has_prefix = sources.has_prefix();
        let full = Descriptor {
            has_prefix,
            is_uneven: self.is_rsyncable && !has_prefix,
            ..self.descriptor()
        };
        let compact = full.compact();
        let longest = if full.dictionary { compact.segment_size() - 1 } else { LONGEST_MESSAGE };
        let is_compact = !full.has_prefix && len.is_some_and(|len| len <= longest);
        let named = self.dictionary.as_ref().filter(|_| self.names_dictionary);
        let id = named.map_or(0, |indexed| indexed.dictionary.id);
        FrameWriter::new(if is_compact { compact } else { full }, id, sources)
    }

    pub fn segment_size(&self) -> usize {
        self.descriptor().segment_size()
    }
}
