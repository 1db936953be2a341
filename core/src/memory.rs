//! What encoding needs of memory, for those who set a limit.

use plz_lz::{DictionaryParser, SIZING_LIMIT};

use crate::{
    error::{Error, ErrorKind},
    filter::Filter,
    format::{MAX_BLOCK, PrefixSources},
    prefix::PrefixPlanner,
    settings::EncodeSettings,
    transform::{arrays, columns},
};

pub fn over_limit(needed: usize, limit: usize) -> ErrorKind {
    ErrorKind::MemoryLimit { needed: needed as u64, limit: limit as u64 }
}

/// The most that an encoder takes for a segment of `len` bytes, besides the segment itself.
fn encoder_scratch(settings: &EncodeSettings, len: usize) -> usize {
    least_scratch(settings, len)
        + if allows_lists(settings) { list_scratch(settings, len) } else { 0 }
}

/// What columns and arrays take of that.
fn list_scratch(settings: &EncodeSettings, len: usize) -> usize {
    usize::from(settings.seeks_columns()) * columns::encoder_memory(settings, len)
        + usize::from(settings.seeks_arrays()) * arrays::encoder_memory(settings, len)
}

/// Whether the limit leaves room for columns and arrays in a stream of any length, or the user has named them.
#[inline]
pub(crate) fn allows_lists(settings: &EncodeSettings) -> bool {
    let need = |size: usize| {
        (least_scratch(settings, size) + list_scratch(settings, size) + size)
            .saturating_add(prefix_planning(settings, size, true))
    };
    settings.memory_limit == usize::MAX
        || settings.filter == Filter::Columns
        || need(settings.segment_size()) <= settings.memory_limit
}

fn least_scratch(settings: &EncodeSettings, len: usize) -> usize {
    // The other parses beside the optimal one have sequences and plans of their own.
    let per_byte = if settings.level.parser.is_optimal() { 32 } else { 14 }
        + if settings.level.writes_commands { 5 } else { 0 };
    let block = len.min(MAX_BLOCK).next_power_of_two();
    let mut plain = settings.parser_params().table_memory(prefix_len(settings, len) + len)
        + (640 << 10)
        + per_byte * block;
    if settings.dictionary.is_some() {
        plain += DictionaryParser::memory(&settings.level.parser, block);
    }
    plain += history_copy(settings, len, false);
    // Planes have a parser of their own, and the detector its tables.
    let filters = settings.level.parser.table_memory(block)
        + (576 << 10)
        + 4 * block
        + len / 32
        + (len / 16).min(256 << 10);
    // So have differences, with a copy of the block, its matches and their corrections.
    if settings.seeks_differences() {
        plain += settings.level.parser.table_memory(block) + (256 << 10) + 8 * block;
    }
    plain + if settings.effective_filter() == Filter::None { 0 } else { filters }
}

/// Those of a frame that starts with a segment of `len` bytes. If that is full, more may follow.
fn sources(settings: &EncodeSettings, len: usize) -> PrefixSources {
    settings.sources((len < settings.segment_size()).then_some(len))
}

/// What all the threads share for the prefix maps of such a frame. A stream must copy its earlier segments.
/// The buffer for a prefix changes hands, so there is one more than there are in use.
fn prefix_planning(settings: &EncodeSettings, len: usize, is_stream: bool) -> usize {
    let sources = sources(settings, len);
    let cache = if is_stream { sources.window_size().try_into().unwrap_or(usize::MAX) } else { 0 };
    (PrefixPlanner::memory(settings, sources, len) + waiting_prefix(settings, len))
        .saturating_add(cache)
}

/// What a segment of `len` bytes that waits for a thread holds for its prefix map.
fn waiting_prefix(settings: &EncodeSettings, len: usize) -> usize {
    if sources(settings, len).has_prefix() { prefix_len(settings, len) + len } else { 0 }
}

/// The most that is put before a segment of `len` bytes.
fn prefix_len(settings: &EncodeSettings, len: usize) -> usize {
    if sources(settings, len).has_prefix() {
        let most = settings.longest_prefix();
        let is_small = len < settings.segment_size() && settings.reference_len <= most as u64;
        let prefix_bytes = if is_small { settings.reference_len as usize + 4096 } else { most };
        return prefix_bytes + settings.dictionary_content().len();
    }
    let joined = settings.dictionary.as_ref().filter(|indexed| {
        indexed.is_joined(len, if len > SIZING_LIMIT { settings.segment_size() } else { len })
    });
    joined.map_or(0, |indexed| indexed.dictionary.content.len())
}

/// The copy that an encoder may make of a segment of `len` bytes, which it owns unless it `is_borrowed`.
pub fn history_copy(settings: &EncodeSettings, len: usize, is_borrowed: bool) -> usize {
    match prefix_len(settings, len) {
        0 if !is_borrowed
            || matches!(
                settings.effective_filter(),
                Filter::None | Filter::Columns | Filter::Planes(_)
            ) =>
        {
            0
        }
        prefix_len => prefix_len + len,
    }
}

/// What borrowing a segment of `len` bytes adds to an encoder's scratch.
pub fn borrowed_copy(settings: &EncodeSettings, len: usize) -> usize {
    history_copy(settings, len, true) - history_copy(settings, len, false)
}

/// Checks that an encoder's scratch for a borrowed segment of `len` bytes is within the limit.
pub fn admit_scratch(settings: &EncodeSettings, len: usize) -> Result<(), Error> {
    let needed = || {
        encoder_scratch(settings, len)
            + borrowed_copy(settings, len)
            + prefix_planning(settings, len, false)
    };
    if settings.memory_limit < usize::MAX && needed() > settings.memory_limit {
        return Err(over_limit(needed(), settings.memory_limit).at(0));
    }
    Ok(())
}

/// What the limit leaves for the window of a stream's encoder, which has `len` bytes to hold.
pub fn admit_content(settings: &EncodeSettings, len: usize) -> Result<usize, Error> {
    let (size, limit) = (settings.segment_size(), settings.memory_limit);
    if limit == usize::MAX {
        return Ok(limit);
    }
    // The window cannot shrink again, so it takes no more than the tables for its size will leave.
    let need = |len: usize| {
        (encoder_scratch(settings, len) + len).saturating_add(prefix_planning(settings, len, true))
    };
    let sizes = (0..=size.ilog2()).rev().map(|less| size >> less).filter(|&room| room >= len);
    let room = sizes.take_while(|&room| need(room) <= limit).last();
    room.ok_or(over_limit(need(size), limit).at(0))
}

/// How many of `wanted` threads the limit allows, which may be none. `held` says how many
/// segments' worth of buffers a number of threads holds.
pub fn encoder_threads(
    settings: &EncodeSettings,
    wanted: usize,
    is_stream: bool,
    held: impl Fn(usize) -> usize,
) -> usize {
    let (size, scratch) =
        (settings.segment_size(), encoder_scratch(settings, settings.segment_size()));
    let (shared, each) =
        (prefix_planning(settings, size, is_stream), size + waiting_prefix(settings, size));
    let need = |threads: usize| {
        shared as u64 + threads as u64 * scratch as u64 + held(threads) as u64 * each as u64
    };
    (1..=wanted).take_while(|&threads| need(threads) <= settings.memory_limit as u64).count()
}
