//! Rows of tagged positions: the latest 16 of each hash, in one cache line, searched with one
//! vector comparison. A second set with a longer key reaches the long matches that common short
//! keys have pushed out.

use plz_cpu::{Buffer, OutOfMemory};

use super::{
    finder::{Found, MatchFinder},
    hash::Hasher,
    history::{History, Match},
};
use crate::{
    kernels::{Row, Search, TAG_BITS},
    params::{Keyed, Params},
};

/// How many positions ahead a row is fetched into the cache.
const PREFETCH: usize = 8;

/// Of a long match, only this many positions at each end are worth the time to insert.
const KEPT_OF_MATCH: usize = 48;

#[derive(Default)]
struct Rows {
    rows: Buffer<Row>,
    hasher: Hasher,
}

impl Rows {
    fn reset(&mut self, keyed: Keyed) -> Result<(), OutOfMemory> {
        let log = keyed.log.saturating_sub(4);
        self.hasher = Hasher::new(log, keyed.bytes.min(8));
        self.rows.clear_to(1 << log)
    }

    #[inline(always)]
    fn prefetch<K: Search>(&self, kernels: K, key: u64) {
        kernels.prefetch(self.rows.as_ptr().wrapping_add(self.hasher.hash(key, 0).0));
    }

    #[inline(always)]
    fn insert(&mut self, key: u64, at: usize) {
        let (index, entry) = self.hasher.hash(key, at);
        let row = &mut self.rows[index].0;
        row.copy_within(..15, 1);
        row[0] = entry;
    }

    /// Calls `visit` with the offsets of the first `attempts` entries that may hold `key`.
    #[inline(always)]
    fn search<K: Search>(
        &self,
        kernels: K,
        key: u64,
        at: usize,
        attempts: u32,
        mut visit: impl FnMut(usize),
    ) {
        let (index, entry) = self.hasher.hash(key, at);
        let row = &self.rows[index];
        let mut hits = kernels.matching_tags(row, entry);
        for _ in 0..hits.count_ones().min(attempts) {
            visit(((entry - row.0[hits.trailing_zeros() as usize % 16]) >> TAG_BITS) as usize);
            hits &= hits - 1;
        }
    }
}

#[derive(Default)]
pub(super) struct RowSet {
    short: Rows,
    long: Rows,
    /// How far the second word of a long key is from the first.
    long_reach: usize,
    attempts: u32,
    /// Every position in the rows is below this one.
    next: usize,
}

impl RowSet {
    pub(super) fn reset(&mut self, params: &Params) -> Result<(), OutOfMemory> {
        (self.attempts, self.next) = (params.attempts, 0);
        if let Some(long) = params.long {
            self.long_reach = long.bytes.saturating_sub(8).min(4) as usize;
            self.long.reset(long)?;
        }
        self.short.reset(params.short)
    }

    /// # Safety
    /// `at` is at most the history's limit.
    #[inline(always)]
    unsafe fn keys<K: Search>(&self, history: History<'_, K>, at: usize) -> (u64, u64) {
        // SAFETY: the limit leaves room for a word 4 bytes on.
        let (word, more) = unsafe { (history.word(at), history.word(at + self.long_reach)) };
        (word, word ^ (more >> 32).wrapping_mul(0x0001_0193_0000_01b2))
    }

    /// Gives up the positions before `at` that are not in the rows yet.
    #[inline(always)]
    pub(super) fn skip_to(&mut self, at: usize) {
        self.next = self.next.max(at);
    }

    /// Inserts the positions up to `end`.
    ///
    /// # Safety
    /// `end` is at most the history's limit.
    #[inline(always)]
    unsafe fn insert_to<K: Search, const LONG: bool>(
        &mut self,
        history: History<'_, K>,
        end: usize,
    ) {
        for at in self.next..end {
            // SAFETY: both are at most the limit.
            let (keys, ahead) = unsafe {
                (self.keys(history, at), self.keys(history, (at + PREFETCH).min(history.limit())))
            };
            self.short.prefetch(history.kernels, ahead.0);
            self.short.insert(keys.0, at);
            if LONG {
                self.long.prefetch(history.kernels, ahead.1);
                self.long.insert(keys.1, at);
            }
        }
        self.next = end;
    }

    /// Calls `visit` with offsets in `1..=at` at which a match may start.
    ///
    /// # Safety
    /// `at` is below the history's limit, above 0, and not below that of any earlier search or skip.
    #[inline(always)]
    pub(super) unsafe fn search<K: Search, const LONG: bool>(
        &mut self,
        history: History<'_, K>,
        at: usize,
        mut visit: impl FnMut(usize),
    ) {
        // SAFETY: every position is at most `at`.
        let keys = unsafe {
            if at - self.next > 2 * KEPT_OF_MATCH {
                self.insert_to::<K, LONG>(history, self.next + KEPT_OF_MATCH);
                self.next = at - KEPT_OF_MATCH;
            }
            self.insert_to::<K, LONG>(history, at);
            self.keys(history, at)
        };
        self.short.search(history.kernels, keys.0, at, self.attempts, &mut visit);
        if LONG {
            self.long.search(history.kernels, keys.1, at, self.attempts, &mut visit);
        }
    }
}

impl MatchFinder for RowSet {
    const SKIPS_CHEAPLY: bool = true;

    #[inline(always)]
    unsafe fn find<K: Search>(
        &mut self,
        history: History<'_, K>,
        at: usize,
        enough: usize,
        found: &mut Found,
    ) {
        // SAFETY: the same contract, and `search` keeps offsets within `at`.
        unsafe {
            self.search::<K, true>(
                history,
                at,
                #[inline(always)]
                |offset| {
                    found.offer(Match { length: history.length_up_to(at, offset, enough), offset });
                },
            );
        }
    }

    #[inline(always)]
    fn skip_to(&mut self, at: usize) {
        self.skip_to(at);
    }
}
