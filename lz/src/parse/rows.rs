//! Rows of tagged positions: the latest 16 of each hash, in one cache line, searched with one
//! vector comparison. A second set with a longer key reaches the long matches that common short
//! keys have pushed out.

use core::ops::Range;

use plz_cpu::{Buffer, Fallible};

use super::{
    finder::{Found, MatchFinder},
    hash::Hasher,
    history::{History, Match},
};
use crate::{
    kernels::{ROW, Row, Search, TAG_BITS},
    params::{Keyed, Params},
};

/// How many positions ahead a row is fetched into the cache.
const PREFETCH: usize = 16;

/// Of a long match, only this many positions at each end are worth the time to insert.
const KEPT_OF_MATCH: usize = 32;

/// By count and byte: the lowest so many of the byte's set bits.
static LOWEST_BITS: [[u8; 256]; ROW + 1] = {
    let mut table = [[0; 256]; ROW + 1];
    let mut i = 256;
    while i < (ROW + 1) * 256 {
        let (count, byte) = (i / 256, i % 256);
        let rest = byte as u8 ^ table[count - 1][byte];
        table[count][byte] = table[count - 1][byte] | rest & rest.wrapping_neg();
        i += 1;
    }
    table
};

/// The lowest `count` of a row's set `bits`. `pdep` would do it, but takes up to Zen 2 several
/// cycles for each bit.
#[inline(always)]
fn lowest_bits(bits: u32, count: u32) -> u32 {
    let ([low, high, ..], count) = (bits.to_le_bytes(), ROW.min(count as usize));
    let left = count.saturating_sub(low.count_ones() as usize);
    u32::from(LOWEST_BITS[count][usize::from(low)])
        | u32::from(LOWEST_BITS[left][usize::from(high)]) << 8
}

#[derive(Default)]
struct Rows {
    entries: Buffer<u32>,
    hasher: Hasher,
}

impl Rows {
    fn reset(&mut self, keyed: Keyed) -> Fallible {
        let log = keyed.log.saturating_sub(ROW.ilog2());
        self.hasher = Hasher::new(log, keyed.bytes.min(8));
        self.entries.clear_to(ROW << log)
    }

    /// A handle that the compiler can keep in registers.
    #[inline(always)]
    fn open(&mut self) -> OpenRows<'_> {
        OpenRows {
            rows: &mut self.entries.as_chunks_mut().0[..self.hasher.indices()],
            hasher: self.hasher,
        }
    }
}

struct OpenRows<'a> {
    /// One for each index of the hasher.
    rows: &'a mut [Row],
    hasher: Hasher,
}

impl OpenRows<'_> {
    #[inline(always)]
    fn prefetch<K: Search>(&self, kernels: K, key: u64) {
        kernels.prefetch(self.rows.as_ptr().wrapping_add(self.hasher.hash(key, 0).0));
    }

    #[inline(always)]
    fn insert<K: Search>(&mut self, kernels: K, key: u64, at: usize) {
        let (index, entry) = self.hasher.hash(key, at);
        // SAFETY: there is a row for each index.
        kernels.push_front(unsafe { self.rows.get_unchecked_mut(index) }, entry);
    }

    /// Calls `visit` with the offsets of the first `attempts` entries that may hold each key, and
    /// the key's number. Key `n` stands at `at + n`. One loop serves all the keys, since leaving
    /// it is mispredicted, and their candidates then load at the same time.
    #[inline(always)]
    fn search<K: Search, const N: usize>(
        &self,
        kernels: K,
        keys: [u64; N],
        at: usize,
        attempts: u32,
        visit: &mut impl FnMut(usize, usize),
    ) {
        let (mut hits, mut offsets) = (0, [[0; ROW]; N]);
        for n in 0..N {
            let (index, entry) = self.hasher.hash(keys[n], at + n);
            // SAFETY: there is a row for each index.
            let row = unsafe { self.rows.get_unchecked(index) };
            hits |= lowest_bits(kernels.matching_tags(row, entry), attempts) << (ROW * n);
            offsets[n] = row.map(|other| entry.wrapping_sub(other) >> TAG_BITS);
        }
        while hits != 0 {
            let hit = hits.trailing_zeros() as usize % (ROW * N);
            // A call through the reference would not be inlined, and so would lose the CPU's features.
            (*visit)(offsets.as_flattened()[hit] as usize, hit / ROW);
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
    pub(super) fn reset(&mut self, params: &Params) -> Fallible {
        (self.attempts, self.next) = (params.attempts, 0);
        if let Some(long) = params.long {
            self.long_reach = long.bytes.saturating_sub(8).min(4) as usize;
            self.long.reset(long)?;
        }
        self.short.reset(params.short)
    }

    /// Changes the length of the short key.
    pub(super) fn set_key_length(&mut self, bytes: u32) {
        self.short.hasher.set_key_length(bytes);
    }

    /// With `LONG`, the reset must have made the long rows.
    #[inline(always)]
    pub(super) fn open<const LONG: bool>(&mut self) -> OpenRowSet<'_> {
        let Self { short, long, long_reach, attempts, next } = self;
        let long = LONG.then(|| long.open());
        OpenRowSet { short: short.open(), long, long_reach: *long_reach, attempts: *attempts, next }
    }
}

/// A handle that the compiler can keep in registers.
pub(super) struct OpenRowSet<'a> {
    short: OpenRows<'a>,
    long: Option<OpenRows<'a>>,
    long_reach: usize,
    attempts: u32,
    next: &'a mut usize,
}

impl OpenRowSet<'_> {
    /// The short and the long key at `at`.
    ///
    /// # Safety
    /// `at` is at most the history's limit, and that is above 0.
    #[inline(always)]
    unsafe fn keys<K: Search>(&self, history: History<'_, K>, at: usize) -> (u64, u64) {
        // SAFETY: the limit leaves room for a word 4 bytes on.
        let (word, more) = unsafe { (history.word(at), history.word(at + self.long_reach)) };
        (word, word ^ (more >> 32).wrapping_mul(0x0001_0193_0000_01b2))
    }

    /// Gives up the positions before `at` that are not in the rows yet.
    #[inline(always)]
    pub(super) fn skip_to(&mut self, at: usize) {
        *self.next = at.max(*self.next);
    }

    /// Inserts the positions up to `end`.
    ///
    /// # Safety
    /// `end` is at most the history's limit.
    #[inline(always)]
    pub(super) unsafe fn insert_to<K: Search>(&mut self, history: History<'_, K>, end: usize) {
        let ahead = PREFETCH.min(history.limit() - end);
        for at in core::mem::replace(self.next, end)..end {
            // SAFETY: both are at most the limit.
            let (keys, ahead) = unsafe { (self.keys(history, at), self.keys(history, at + ahead)) };
            self.short.prefetch(history.kernels, ahead.0);
            self.short.insert(history.kernels, keys.0, at);
            if let Some(long) = &mut self.long {
                long.prefetch(history.kernels, ahead.1);
                long.insert(history.kernels, keys.1, at);
            }
        }
    }

    /// Inserts `positions`, even if it has gone past some of them.
    ///
    /// # Safety
    /// They end at most at the history's limit, and beyond every position in the rows.
    #[inline(always)]
    pub(super) unsafe fn insert_again<K: Search>(
        &mut self,
        history: History<'_, K>,
        positions: Range<usize>,
    ) {
        *self.next = positions.start;
        // SAFETY: the caller's promise.
        unsafe { self.insert_to(history, positions.end) }
    }

    /// For `N` positions from `at` on, 1 or 2, calls `visit` with offsets at which a match may
    /// start there, and the position less `at`. An offset is from 1 to the position.
    ///
    /// # Safety
    /// `at` is below the history's limit, above 0, and not below that of any earlier search or skip.
    #[inline(always)]
    pub(super) unsafe fn search<K: Search, const N: usize>(
        &mut self,
        history: History<'_, K>,
        at: usize,
        mut visit: impl FnMut(usize, usize),
    ) {
        const { assert!(N <= 2) };
        // SAFETY: every position is at most the limit.
        let keys: [_; N] = unsafe {
            if at - *self.next > 2 * KEPT_OF_MATCH {
                self.insert_to(history, *self.next + KEPT_OF_MATCH);
                *self.next = at - KEPT_OF_MATCH;
            }
            self.insert_to(history, at);
            core::array::from_fn(|n| self.keys(history, at + n))
        };
        self.short.search(history.kernels, keys.map(|keys| keys.0), at, self.attempts, &mut visit);
        if let Some(long) = &self.long {
            long.search(history.kernels, keys.map(|keys| keys.1), at, self.attempts, &mut visit);
        }
    }
}

impl MatchFinder for OpenRowSet<'_> {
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
            self.search::<K, 1>(
                history,
                at,
                #[inline(always)]
                |offset, _| {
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
