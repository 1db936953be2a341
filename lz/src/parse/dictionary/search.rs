//! Finds and measures matches in a dictionary and in the segment after it. None goes from the one
//! into the other.

use super::chains::{Index, Keys};
use crate::{kernels::Search, parse::history::Match};

/// The bytes of the short key, in chains.
pub(super) const KEY: u32 = 4;

/// Of a match, only this many positions at each end are worth the time to insert.
const KEPT_OF_MATCH: usize = 12;

pub(super) struct Searcher<'a, K> {
    pub(super) kernels: K,
    pub(super) dictionary: &'a [u8],
    pub(super) segment: &'a [u8],
    pub(super) shared: &'a Index,
    pub(super) own: &'a mut Index,
    pub(super) depth: u32,
}

impl<'a, K: Search> Searcher<'a, K> {
    /// The bytes that hold the place `offset` before `at`, and that place in them. Before the
    /// dictionary there are none.
    #[inline(always)]
    fn source(&self, at: usize, offset: usize) -> (&'a [u8], usize) {
        let in_dictionary = (self.dictionary, (self.dictionary.len() + at).wrapping_sub(offset));
        let (bytes, from) = core::hint::select_unpredictable(
            offset > at,
            in_dictionary,
            (self.segment, at.wrapping_sub(offset)),
        );
        (bytes, from.min(bytes.len()))
    }

    /// The bytes from `offset` before `at` on, to the end of the dictionary or of the segment.
    #[inline(always)]
    pub(super) fn ahead(&self, at: usize, offset: usize) -> &'a [u8] {
        let (bytes, from) = self.source(at, offset);
        &bytes[from..]
    }

    /// Whether the three bytes at `at` also stand `offset` earlier.
    #[inline(always)]
    pub(super) fn repeats(&self, at: usize, offset: usize) -> bool {
        let source = self.ahead(at, offset).first_chunk::<3>();
        source.is_some() && source == self.segment[at..].first_chunk()
    }

    /// The match at `at` with this offset. It may be empty.
    #[inline(always)]
    pub(super) fn measure(&self, at: usize, offset: usize) -> Match {
        Match { length: self.common(self.ahead(at, offset), &self.segment[at..]), offset }
    }

    /// How many bytes agree before the first that differs.
    #[inline(always)]
    pub(super) fn common(&self, a: &[u8], b: &[u8]) -> usize {
        let (len, mut done) = (a.len().min(b.len()), 0);
        let (a, b) = (&a[..len], &b[..len]);
        while let (Some(a), Some(b)) = (a[done..].first_chunk(), b[done..].first_chunk()) {
            let equal = self.kernels.common_prefix(a, b);
            if equal < 32 {
                return done + equal;
            }
            done += 32;
        }
        if let (Some(a), Some(b)) = (a.last_chunk(), b.last_chunk()) {
            return len - 32 + self.kernels.common_prefix(a, b);
        }
        while let (Some(a), Some(b)) = (a[done..].first_chunk(), b[done..].first_chunk()) {
            let difference = u64::from_le_bytes(*a) ^ u64::from_le_bytes(*b);
            if difference != 0 {
                return done + difference.trailing_zeros() as usize / 8;
            }
            done += 8;
        }
        done + a[done..].iter().zip(&b[done..]).take_while(|(a, b)| a == b).count()
    }

    /// How many bytes before `at`, back to `anchor` at most, also stand `offset` earlier.
    #[inline(always)]
    pub(super) fn measure_back(&self, anchor: usize, at: usize, offset: usize) -> usize {
        let (bytes, from) = self.source(at, offset);
        let (a, b, most) = (&bytes[..from], &self.segment[..at], from.min(at - anchor));
        let mut done = 0;
        while let (Some(a), Some(b)) = (a[..from - done].last_chunk(), b[..at - done].last_chunk())
        {
            let equal =
                (u64::from_le_bytes(*a) ^ u64::from_le_bytes(*b)).leading_zeros() as usize / 8;
            if equal < 8 || done + 8 >= most {
                return most.min(done + equal);
            }
            done += 8;
        }
        let pairs = a[..from - done].iter().rev().zip(b[..at - done].iter().rev());
        done + pairs.take(most - done).take_while(|(a, b)| a == b).count()
    }

    /// Calls `visit` with the offsets at which a match may start at `at`, and inserts `at`.
    #[inline(always)]
    pub(super) fn search(&mut self, at: usize, mut visit: impl FnMut(&Self, usize)) {
        let (keys, len) = (Keys::at(self.segment, at, KEY), self.dictionary.len());
        for key in [1, 0] {
            for from in self.own.chain(keys, key, self.depth, at) {
                visit(self, at - from);
            }
            for from in self.shared.chain(keys, key, self.depth, len) {
                visit(self, at + len - from);
            }
        }
        self.own.insert(keys, at);
    }

    /// Inserts those of `start..end` that are near either end.
    #[inline(always)]
    pub(super) fn insert_ends(&mut self, start: usize, end: usize) {
        let middle = end.min(start + KEPT_OF_MATCH);
        for at in (start..middle).chain(middle.max(end.saturating_sub(KEPT_OF_MATCH))..end) {
            self.own.insert(Keys::at(self.segment, at, KEY), at);
        }
    }
}
