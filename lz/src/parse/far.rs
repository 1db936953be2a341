//! Finds long repeats anywhere in the history, by their [anchors](crate::Anchors). The parsers'
//! own tables forget within a few megabytes, so they get these as *hints*.

use alloc::vec::Vec;
use core::ops::Range;

use plz_cpu::{Buffer, OutOfMemory, reserve};

use super::history::{History, Match};
use crate::{
    anchors::{Anchor, Anchors, KEY, STRIP},
    kernels::Search,
    params::far_table_log,
};

/// The latest positions of a key, or of others with its index. Each is above a tag.
type Bucket = [u32; 4];
const TAG_BITS: u32 = 6;

/// No hint is shorter. So a parser that stops at its start has put no position near its end in a table.
pub(super) const SHORTEST_HINT: usize = KEY;

/// The same for a [`Trusted`] repeat.
const SHORTEST_TRUSTED: usize = 256;

/// A hint may replace this much of those before it.
const LONGEST_TAKEOVER: usize = 1024;

/// The bytes from `start` to `end` also stand `offset` earlier.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Hint {
    pub(super) start: usize,
    pub(super) end: usize,
    pub(super) offset: usize,
}

/// The repeats that are left to the parser, unless they are very long: those whose source starts at
/// `from` or later, and at most `near` back.
#[derive(Clone, Copy)]
pub(super) struct Trusted {
    pub(super) from: usize,
    pub(super) near: usize,
}

#[derive(Default)]
struct Buckets {
    entries: Buffer<u32>,
    /// There are 2^this buckets.
    log: u32,
}

impl Buckets {
    /// The anchor's bucket, and its entry.
    #[inline(always)]
    fn locate(&mut self, anchor: &Anchor) -> (&mut Bucket, u32) {
        let hash = anchor.key >> (64 - TAG_BITS - self.log);
        let entry = (anchor.at as u32) << TAG_BITS | hash as u32 % (1 << TAG_BITS);
        (&mut self.entries.as_chunks_mut().0[(hash >> TAG_BITS) as usize], entry)
    }

    #[inline(always)]
    fn prefetch(&mut self, kernels: impl Search, anchors: &[Anchor]) {
        for anchor in anchors {
            kernels.prefetch(self.locate(anchor).0);
        }
    }

    /// The offsets at which the anchor's bytes may have stood, each from 1 to its position; or 0.
    #[inline(always)]
    fn candidates(&mut self, anchor: &Anchor) -> [u32; 4] {
        let (bucket, entry) = self.locate(anchor);
        let mut offsets = *bucket;
        for other in &mut offsets {
            let is_likely = ((entry ^ *other) % (1 << TAG_BITS) == 0) & (*other != 0);
            *other = if is_likely { entry.saturating_sub(*other) >> TAG_BITS } else { 0 };
        }
        offsets
    }

    #[inline(always)]
    fn insert(&mut self, anchor: &Anchor) {
        let (bucket, entry) = self.locate(anchor);
        *bucket = [entry, bucket[0], bucket[1], bucket[2]];
    }
}

/// Which anchors a parser keeps for far matches.
#[derive(Clone, Copy)]
pub enum FarTable {
    /// Those of the prefix and of the content.
    Growing,
    /// Only those of the prefix, which has this size. The table can then serve again.
    OfNewPrefix(usize),
    /// The same, and the segment before had this very prefix.
    OfSamePrefix(usize),
}

#[derive(Default)]
pub(super) struct Far {
    anchors: Anchors,
    table: Buckets,
    spacing_log: u32,
    /// The anchors before this position have been seen.
    next: usize,
    /// No anchor is entered that reaches beyond this position.
    limit: usize,
    /// The offset of the latest long hint, or 0.
    latest: usize,
    /// Those of the current block, in order and apart.
    pub(super) hints: Vec<Hint>,
}

impl Far {
    pub(super) fn reset(
        &mut self,
        len: usize,
        spacing_log: u32,
        table: FarTable,
    ) -> Result<(), OutOfMemory> {
        let (limit, may_keep) = match table {
            FarTable::Growing => (usize::MAX, false),
            FarTable::OfNewPrefix(prefix_len) => (prefix_len, false),
            FarTable::OfSamePrefix(prefix_len) => (prefix_len, true),
        };
        self.latest = 0;
        if may_keep && (self.limit, self.spacing_log) == (limit, spacing_log) {
            return Ok(());
        }
        (self.spacing_log, self.next, self.limit) = (spacing_log, 0, limit);
        self.table.log = far_table_log(len.min(limit), spacing_log);
        self.table.entries.clear_to(4 << self.table.log)
    }

    /// Makes room for the hints of a block of `len` bytes.
    pub(super) fn reserve(&mut self, len: usize) -> Result<(), OutOfMemory> {
        self.hints.clear();
        reserve(&mut self.hints, len / SHORTEST_HINT)
    }

    /// Enters the anchors before `end` that it has not seen, without looking for them.
    #[inline(always)]
    fn catch_up<K: Search>(&mut self, history: History<'_, K>, end: usize) {
        let end = end.min(self.limit);
        let bytes = &history.bytes[..history.bytes.len().min(end + KEY - 1).min(self.limit)];
        for start in (self.next..end).step_by(STRIP) {
            let anchors = self.anchors.strip(history.kernels, bytes, start, self.spacing_log);
            self.table.prefetch(history.kernels, anchors);
            for anchor in anchors {
                self.table.insert(anchor);
            }
        }
        self.next = self.next.max(end);
    }

    /// How many in 256 of the anchors in `range` also stand in the first `prefix_len` bytes.
    #[inline(always)]
    pub(super) fn share_in_prefix<K: Search>(
        &mut self,
        history: History<'_, K>,
        prefix_len: usize,
        range: Range<usize>,
    ) -> usize {
        self.catch_up(history, prefix_len);
        let (bytes, mut count, mut found) = (&history.bytes[..range.end], 0, 0);
        for start in range.step_by(2 * STRIP) {
            let anchors = self.anchors.strip(history.kernels, bytes, start, self.spacing_log);
            self.table.prefetch(history.kernels, anchors);
            for anchor in anchors {
                let is_in_prefix = |offset: u32| {
                    let from = anchor.at - offset as usize;
                    from < prefix_len && bytes[from..][..KEY] == bytes[anchor.at..][..KEY]
                };
                found += usize::from(self.table.candidates(anchor).into_iter().any(is_in_prefix));
            }
            count += anchors.len();
        }
        256 * found / count.max(1)
    }

    /// Finds the hints of the block from `start` on.
    #[inline(always)]
    pub(super) fn find<K: Search>(
        &mut self,
        history: History<'_, K>,
        start: usize,
        trusted: Trusted,
    ) {
        self.catch_up(history, start);
        let Self { anchors, table, hints, latest, .. } = self;
        let mut picker = Picker { history, start, trusted, hints, latest };
        let mut covered = picker.consider(start, [0; 4]);
        let mut at = covered;
        while at < history.bytes.len() {
            let anchors = anchors.strip(history.kernels, history.bytes, at, self.spacing_log);
            table.prefetch(history.kernels, anchors);
            for anchor in anchors {
                // What a hint covers is in the table already, by its source.
                if anchor.at >= covered {
                    let offsets = table.candidates(anchor);
                    if (offsets != [0; 4]) | picker.may_go_on(anchor.at) {
                        covered = picker.consider(anchor.at, offsets);
                    }
                    if anchor.at < self.limit {
                        table.insert(anchor);
                    }
                }
            }
            at = covered.max(at + STRIP);
        }
        self.next = history.bytes.len().min(self.limit);
    }
}

/// Makes hints of candidates.
struct Picker<'a, 'h, K> {
    history: History<'a, K>,
    /// Where the block starts.
    start: usize,
    trusted: Trusted,
    hints: &'h mut Vec<Hint>,
    latest: &'h mut usize,
}

impl<K: Search> Picker<'_, '_, K> {
    /// Whether the latest offset is worth a look at the anchor at `at`.
    #[inline(always)]
    fn may_go_on(&self, at: usize) -> bool {
        let word = |at: usize| self.history.bytes[at..].first_chunk::<16>();
        (*self.latest > 0) & (word(at) == word(at.saturating_sub(*self.latest)))
    }

    /// Adds the longest repeat around `at`, if that is long enough, and returns its end; or else `at`.
    /// Offsets of 0, and those that reach too far, are none.
    #[inline(always)]
    fn consider(&mut self, at: usize, offsets: [u32; 4]) -> usize {
        let bytes = self.history.bytes;
        let floor = self.hints.last().map_or(0, |hint| hint.end.saturating_sub(LONGEST_TAKEOVER));
        let mut best = Hint::default();
        // The latest offset comes first: it is the cheapest, and finds what has lost its anchors.
        for offset in [*self.latest as u32, offsets[0], offsets[1], offsets[2], offsets[3]] {
            let offset = offset as usize;
            if offset.wrapping_sub(1) >= at || offset == best.offset {
                continue;
            }
            // SAFETY: the offset is at most `at`, which is in the history.
            let end = at + unsafe { self.history.length(at, offset) };
            if end >= at + KEY / 2 {
                let room = at - floor.max(self.start).max(offset);
                let start = at - common_suffix(&bytes[at - room..at], &bytes[..at - offset]);
                if end - start > best.end - best.start {
                    best = Hint { start, end, offset };
                }
            }
        }
        let is_trusted =
            best.offset <= self.trusted.near && best.start - best.offset >= self.trusted.from;
        if best.end - best.start < if is_trusted { SHORTEST_TRUSTED } else { SHORTEST_HINT } {
            return at;
        }
        self.add(best)
    }

    /// Where two hints overlap, the earlier one goes if little of it is left, or else the later yields.
    #[inline(always)]
    fn add(&mut self, mut hint: Hint) -> usize {
        while self.hints.pop_if(|last| hint.start < last.start + SHORTEST_HINT / 2).is_some() {}
        hint.start = hint.start.max(self.hints.last().map_or(0, |last| last.end));
        if hint.end - hint.start >= SHORTEST_HINT {
            self.hints.push(hint);
        }
        if hint.end - hint.start >= 4 * SHORTEST_HINT {
            *self.latest = hint.offset;
        }
        hint.end
    }
}

/// How many bytes at the end of `a` are also at the end of `b`, which is at least as long.
#[inline(always)]
fn common_suffix(a: &[u8], b: &[u8]) -> usize {
    let ((rest, words), mut equal) = (a.as_rchunks::<8>(), 0);
    for (a, b) in words.iter().rev().zip(b.as_rchunks::<8>().1.iter().rev()) {
        let difference = u64::from_le_bytes(*a) ^ u64::from_le_bytes(*b);
        if difference != 0 {
            return equal + difference.leading_zeros() as usize / 8;
        }
        equal += 8;
    }
    equal
        + rest
            .iter()
            .rev()
            .zip(b[..b.len() - equal].iter().rev())
            .take_while(|(a, b)| a == b)
            .count()
}

/// The hints of a block that are still ahead.
#[derive(Clone, Copy)]
pub(super) struct Hints<'a>(pub(super) &'a [Hint]);

impl Hints<'_> {
    /// The rest of the hint that `at` is in, if any. Positions rise from call to call.
    #[inline(always)]
    pub(super) fn at(&mut self, at: usize) -> Option<Match> {
        while let [first, rest @ ..] = self.0 {
            if at < first.end {
                let found = Match { length: first.end - at, offset: first.offset };
                return (at >= first.start).then_some(found);
            }
            self.0 = rest;
        }
        None
    }
}
