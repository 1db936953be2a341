//! Finds long repeats anywhere in the history, by their [anchors](crate::Anchors). The parsers'
//! own tables forget within a few megabytes, so they get these as *hints*.

use alloc::vec::Vec;
use core::ops::Range;

use plz_cpu::{Buffer, Fallible, reserve};

use super::{
    hints::{Picker, SHORTEST_HINT, Stored, Trusted},
    history::History,
};
use crate::{
    anchors::{Anchor, Anchors, KEY, STRIP},
    kernels::Search,
    params::far_table_log,
};

/// The latest positions of a key, or of others with its index. Each is above a tag.
type Bucket = [u32; 4];
const TAG_BITS: u32 = 6;

/// Room for the hints of so long a block is made with the table.
const USUAL_BLOCK: usize = 256 << 10;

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
    pub(super) hints: Vec<Stored>,
}

impl Far {
    pub(super) fn reset(&mut self, len: usize, spacing_log: u32, table: FarTable) -> Fallible {
        let (limit, may_keep) = match table {
            FarTable::Growing => (usize::MAX, false),
            FarTable::OfNewPrefix(prefix_len) => (prefix_len, false),
            FarTable::OfSamePrefix(prefix_len) => (prefix_len, true),
        };
        self.latest = 0;
        self.reserve(len.min(USUAL_BLOCK))?;
        if may_keep && (self.limit, self.spacing_log) == (limit, spacing_log) {
            return Ok(());
        }
        (self.spacing_log, self.next, self.limit) = (spacing_log, 0, limit);
        self.table.log = far_table_log(len.min(limit), spacing_log);
        self.table.entries.clear_to(4 << self.table.log)
    }

    /// Makes room for the hints of a block of `len` bytes.
    pub(super) fn reserve(&mut self, len: usize) -> Fallible {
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
                    from < prefix_len && bytes[from..][..KEY / 2] == bytes[anchor.at..][..KEY / 2]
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
        let mut picker = Picker { history, start, trusted, hints, latest, has_changes: false };
        let mut covered = picker.consider(start, [0; 4]);
        let mut at = covered;
        while at < history.bytes.len() {
            let anchors = anchors.strip(history.kernels, history.bytes, at, self.spacing_log);
            table.prefetch(history.kernels, anchors);
            for anchor in anchors {
                let is_new = anchor.at >= covered;
                if is_new {
                    let offsets = table.candidates(anchor);
                    if (offsets != [0; 4]) | picker.may_go_on(anchor.at) {
                        covered = picker.consider(anchor.at, offsets);
                    }
                }
                // An exact repeat is in the table already, by its source.
                if (is_new || picker.has_changes) && anchor.at < self.limit {
                    table.insert(anchor);
                }
            }
            at = covered.max(at + STRIP);
        }
        self.next = history.bytes.len().min(self.limit);
    }
}
