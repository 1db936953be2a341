//! What the work needs of memory, for those who set a limit.

use plz_lz::DictionaryParser;

use crate::{
    codec::borrow::Planner,
    error::{Error, ErrorKind},
    format::{Block, Fingerprint, Loan, MAX_BLOCK, MAX_PAYLOAD, Terms},
    options::{DecodeOptions, EncodeOptions, Filter},
};

/// The most that a decoder takes besides its window, for blocks of up to these sizes: the entropy
/// decoder's buffers, the streams and offsets, the planes, and the payload.
const fn decoder_scratch(content_len: usize, payload_len: usize) -> usize {
    let chunk = if content_len < 32 << 10 { content_len } else { 32 << 10 };
    (64 << 10) + 16 * chunk + 7 * content_len + 3 * payload_len
}

/// The most that a decoder takes besides its window.
pub(crate) const DECODER_SCRATCH: usize = decoder_scratch(MAX_BLOCK, MAX_PAYLOAD);

fn over_limit(needed: usize, limit: usize) -> ErrorKind {
    ErrorKind::MemoryLimit { needed: needed as u64, limit: limit as u64 }
}

/// What reading a loan and a reference takes.
pub(crate) const LOAN_SCRATCH: usize = 2 * Fingerprint::PIECE;

/// The most that a decoder holds for the prefix of one segment in the frame of `block`.
pub(crate) fn prefix_memory(block: &Block, options: &DecodeOptions) -> usize {
    let most = Loan::limit(block.descriptor()) + options.dictionary_len(block) + LOAN_SCRATCH;
    if block.terms.borrows() { most } else { 0 }
}

/// The most that it holds of earlier segments, for a frame with these terms.
pub(crate) fn past_memory(block: &Block, terms: Terms) -> u64 {
    terms.segments_in_reach(block.descriptor()) << block.descriptor().segment_log
}

/// A limit that is enough for the frame of `block`, if it has these terms.
fn decoder_need(block: &Block, terms: Terms, options: &DecodeOptions) -> u64 {
    let own = block.descriptor().segment_size() + DECODER_SCRATCH + prefix_memory(block, options);
    own as u64 + past_memory(block, terms)
}

/// Whether the limit is enough for a seeking decoder in the frame of `block`, and for `bytes` more.
pub(crate) fn allows_besides(block: &Block, options: &DecodeOptions, bytes: usize) -> bool {
    let needed = decoder_need(block, block.terms, options) + SEEKERS_SHARE + bytes as u64;
    options.memory_limit == usize::MAX || needed <= options.memory_limit as u64
}

/// Checks that what the loan `block` can reach of its frame so far is no more than may be kept.
pub(crate) fn admit_reach(block: &Block, options: &DecodeOptions) -> Result<(), Error> {
    if block.terms.reach().min(block.segment.position()) <= 1 << options.most_reach_log {
        return Ok(());
    }
    let allowed = Terms { reach_log: options.most_reach_log as u8, ..block.terms };
    let [needed, limit] = [block.terms, allowed].map(|terms| decoder_need(block, terms, options));
    Err(ErrorKind::MemoryLimit { needed: needed + SEEKERS_SHARE, limit }.at(block.offset))
}

/// What a seeking decoder sets aside may grow with the limit, but not by more than this.
const SEEKERS_SHARE: u64 = 1 << 20;

/// Holds a decoder to its limit. Memory follows the data, so a small frame passes a small limit.
#[derive(Clone, Copy, Default)]
pub(crate) struct Budget {
    /// The largest content and payload of any block so far, which the buffers have grown to.
    largest_content: usize,
    largest_payload: usize,
    /// What is held besides the decoder.
    pub(super) set_aside: usize,
    /// What is held for loans.
    pub(super) borrowed: usize,
}

impl Budget {
    /// What `limit` leaves for the window, which must reach the end of `block`.
    #[inline]
    pub(crate) fn admit(&mut self, block: &Block, options: &DecodeOptions) -> Result<usize, Error> {
        let limit = options.memory_limit;
        let content = self.largest_content.max(block.header.content_len);
        let payload = self.largest_payload.max(block.header.payload_len);
        let scratch = decoder_scratch(content, payload) + self.set_aside + self.borrowed;
        if scratch + block.end() > limit {
            let more = if self.set_aside > 0 { SEEKERS_SHARE } else { 0 };
            let needed = decoder_need(block, block.terms, options) + more;
            return Err(ErrorKind::MemoryLimit { needed, limit: limit as u64 }.at(block.offset));
        }
        (self.largest_content, self.largest_payload) = (content, payload);
        Ok(limit - scratch)
    }
}

/// The most that an encoder takes for a segment of `len` bytes, besides the segment itself.
fn encoder_scratch(options: &EncodeOptions, len: usize) -> usize {
    // The optimal parser's rivals have sequences and plans of their own.
    let per_byte = if options.params.is_optimal() { 32 } else { 14 };
    let block = len.min(MAX_BLOCK).next_power_of_two();
    let mut plain = options.parser_params().table_memory(prefix_len(options, len) + len)
        + (640 << 10)
        + per_byte * block;
    if options.dictionary.is_some() {
        plain += DictionaryParser::memory(&options.params, block);
    }
    plain += history_copy(options, len, false);
    // Planes have a parser of their own, and the survey its tables.
    let filters = options.params.table_memory(block) + (512 << 10) + 4 * block + len / 32;
    plain + if options.effective_filter() == Filter::None { 0 } else { filters }
}

/// Those of a frame that starts with a segment of `len` bytes. If that is full, more may follow.
fn terms(options: &EncodeOptions, len: usize) -> Terms {
    options.terms((len < options.segment_size()).then_some(len))
}

/// What all the threads share for the loans of such a frame. A stream must copy its earlier segments.
/// The buffer for a prefix changes hands, so there is one more than there are in use.
fn lending(options: &EncodeOptions, len: usize, is_stream: bool) -> usize {
    let terms = terms(options, len);
    let past = if is_stream { terms.reach().try_into().unwrap_or(usize::MAX) } else { 0 };
    (Planner::memory(options, terms, len) + opening(options, len)).saturating_add(past)
}

/// What a segment of `len` bytes that waits for a thread holds for its loan.
fn opening(options: &EncodeOptions, len: usize) -> usize {
    if terms(options, len).borrows() { prefix_len(options, len) + len } else { 0 }
}

/// The most that is put before a segment of `len` bytes.
fn prefix_len(options: &EncodeOptions, len: usize) -> usize {
    if terms(options, len).borrows() {
        let most = options.most_borrowed();
        let is_small = len < options.segment_size() && options.reference_len <= most as u64;
        let borrowed = if is_small { options.reference_len as usize + 4096 } else { most };
        return borrowed + options.dictionary_content().len();
    }
    let joined = options.dictionary.as_ref().filter(|indexed| indexed.is_joined(len, len));
    joined.map_or(0, |indexed| indexed.dictionary.content.len())
}

/// The copy that an encoder may make of a segment of `len` bytes, which it owns unless it `borrows`.
pub(crate) fn history_copy(options: &EncodeOptions, len: usize, borrows: bool) -> usize {
    match prefix_len(options, len) {
        0 if !borrows || matches!(options.effective_filter(), Filter::None | Filter::Planes(_)) => {
            0
        }
        prefix_len => prefix_len + len,
    }
}

/// What borrowing a segment of `len` bytes adds to an encoder's scratch.
pub(crate) fn borrowed_copy(options: &EncodeOptions, len: usize) -> usize {
    history_copy(options, len, true) - history_copy(options, len, false)
}

/// Checks that an encoder's scratch for a borrowed segment of `len` bytes is within the limit.
pub(crate) fn admit_scratch(options: &EncodeOptions, len: usize) -> Result<(), Error> {
    let needed = || {
        encoder_scratch(options, len) + borrowed_copy(options, len) + lending(options, len, false)
    };
    if options.memory_limit < usize::MAX && needed() > options.memory_limit {
        return Err(over_limit(needed(), options.memory_limit).at(0));
    }
    Ok(())
}

/// What the limit leaves for the window of a stream's encoder, which has `len` bytes to hold.
pub(crate) fn admit_content(options: &EncodeOptions, len: usize) -> Result<usize, Error> {
    let (size, limit) = (options.segment_size(), options.memory_limit);
    if limit == usize::MAX {
        return Ok(limit);
    }
    // The window cannot shrink again, so it takes no more than the tables for its size will leave.
    let need = |len: usize| {
        (encoder_scratch(options, len) + len).saturating_add(lending(options, len, true))
    };
    let sizes = (0..=size.ilog2()).rev().map(|less| size >> less).filter(|&room| room >= len);
    let room = sizes.take_while(|&room| need(room) <= limit).last();
    room.ok_or(over_limit(need(size), limit).at(0))
}

/// How many of `wanted` threads the limit allows, which may be none. `held` says how many
/// segments' worth of buffers a number of threads holds.
pub(crate) fn encoder_threads(
    options: &EncodeOptions,
    wanted: usize,
    is_stream: bool,
    held: impl Fn(usize) -> usize,
) -> usize {
    let (size, scratch) =
        (options.segment_size(), encoder_scratch(options, options.segment_size()));
    let (shared, each) = (lending(options, size, is_stream), size + opening(options, size));
    let need = |threads: usize| {
        shared as u64 + threads as u64 * scratch as u64 + held(threads) as u64 * each as u64
    };
    (1..=wanted).take_while(|&threads| need(threads) <= options.memory_limit as u64).count()
}
