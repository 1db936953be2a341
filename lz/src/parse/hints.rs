//! Hints: the long repeats that a block's parser is told of, and how they are made from candidates.

use alloc::vec::Vec;

use super::history::{History, Match};
use crate::{anchors::KEY, kernels::Search};

/// No hint is shorter. So a parser that stops at its start has put no position near its end in a table.
pub(super) const SHORTEST_HINT: usize = 8;

/// A repeat at a new offset must match this many bytes, with or without changes between them.
const SHORTEST_REPEAT: usize = KEY;

/// A repeat is followed across changes of up to this many bytes.
const LONGEST_CHANGE: usize = 24;

/// And across changes that move it by up to this many, which is less.
const LARGEST_SHIFT: usize = 8;

/// After this many bytes the anchors get their turn again, and may know a better source.
const LONGEST_FOLLOWED: usize = 2 << 10;

/// A [`Trusted`] repeat that is nearer than this is left to the parser if it has changes.
const NEAREST_FOLLOWED: usize = 64 << 10;

/// The shortest [`Trusted`] repeat.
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

/// A hint in half the room.
#[derive(Clone, Copy)]
pub(super) struct Stored([u32; 3]);

impl From<Hint> for Stored {
    #[inline(always)]
    fn from(Hint { start, end, offset }: Hint) -> Self {
        Self([start as u32, end as u32, offset as u32])
    }
}

impl Stored {
    #[inline(always)]
    pub(super) fn get(self) -> Hint {
        let Self([start, end, offset]) = self;
        Hint { start: start as usize, end: end as usize, offset: offset as usize }
    }
}

/// The repeats that are left to the parser, unless they are very long: those whose source starts at
/// `from` or later, and at most `near` back.
#[derive(Clone, Copy)]
pub(super) struct Trusted {
    pub(super) from: usize,
    pub(super) near: usize,
}

/// Makes hints of candidates.
pub(super) struct Picker<'a, 'h, K> {
    pub(super) history: History<'a, K>,
    /// Where the block starts.
    pub(super) start: usize,
    pub(super) trusted: Trusted,
    pub(super) hints: &'h mut Vec<Stored>,
    pub(super) latest: &'h mut usize,
    /// Whether the latest repeat was followed across changes.
    pub(super) has_changes: bool,
}

impl<K: Search> Picker<'_, '_, K> {
    /// Whether the latest offset is worth a look at the anchor at `at`.
    #[inline(always)]
    pub(super) fn may_go_on(&self, at: usize) -> bool {
        let word = |at: usize| self.history.bytes[at..].first_chunk::<16>();
        (*self.latest > 0) & (word(at) == word(at.saturating_sub(*self.latest)))
    }

    /// Adds the longest repeat around `at`, if that is long enough, and returns its end; or else `at`.
    /// Offsets of 0, and those that reach too far, are none.
    #[inline(always)]
    pub(super) fn consider(&mut self, at: usize, offsets: [u32; 4]) -> usize {
        let bytes = self.history.bytes;
        let floor =
            self.hints.last().map_or(0, |hint| hint.get().end.saturating_sub(LONGEST_TAKEOVER));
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
        let (first, least) =
            (best.start, if is_trusted { SHORTEST_TRUSTED } else { SHORTEST_REPEAT });
        let (mut reached, mut matched) = (best, best.end - best.start);
        if is_trusted && best.offset < NEAREST_FOLLOWED && matched < least {
            return at;
        }
        while matched < least {
            let Some(next) = (matched > 0).then(|| self.resumption(reached)).flatten() else {
                return at;
            };
            (reached, matched) = (next, matched + next.end - next.start);
        }
        self.add(best);
        while best.end < at + LONGEST_FOLLOWED
            && let Some(next) = self.resumption(best).or_else(|| self.shifted(best))
        {
            best = next;
            self.hints.push(next.into());
        }
        if best.end - first >= 4 * SHORTEST_REPEAT {
            *self.latest = best.offset;
        }
        self.has_changes = best.start != first;
        best.end
    }

    /// The next match after `hint`, if a few bytes were added or dropped there.
    #[inline(always)]
    fn shifted(&self, Hint { end, offset, .. }: Hint) -> Option<Hint> {
        let (bytes, at) = (self.history.bytes, end + LONGEST_CHANGE);
        if at >= self.history.limit() || offset <= LARGEST_SHIFT {
            return None;
        }
        let mut offsets = (1..=LARGEST_SHIFT).flat_map(|shift| [offset + shift, offset - shift]);
        // SAFETY: `at` is below the limit, and the offset is at most `end` and a shift.
        let offset = offsets
            .find(|offset| unsafe { self.history.word(at) == self.history.word(at - offset) })?;
        let room = at - end.max(offset);
        let start = at - common_suffix(&bytes[at - room..at], &bytes[..at - offset]);
        // SAFETY: the same.
        let end = at + unsafe { self.history.length(at, offset) };
        (end - start >= SHORTEST_REPEAT).then_some(Hint { start, end, offset })
    }

    /// The next match at the offset of `hint`, if it is longer than the change before it.
    #[inline(always)]
    fn resumption(&self, Hint { end, offset, .. }: Hint) -> Option<Hint> {
        let last = (end + 1 + LONGEST_CHANGE).min(self.history.limit());
        // SAFETY: `at` is below the limit, and beyond a match at that offset.
        let start = (end + 1..last)
            .find(|&at| unsafe { self.history.word(at) == self.history.word(at - offset) })?;
        // SAFETY: the same.
        let length = unsafe { self.history.length(start, offset) };
        (length > start - end).then_some(Hint { start, end: start + length, offset })
    }

    /// Where two hints overlap, the earlier one goes if little of it is left, or else the later yields.
    #[inline(always)]
    fn add(&mut self, mut hint: Hint) {
        while self
            .hints
            .pop_if(|last| hint.start < last.get().start + SHORTEST_REPEAT / 2)
            .is_some()
        {}
        hint.start = hint.start.max(self.hints.last().map_or(0, |last| last.get().end));
        if hint.end - hint.start >= SHORTEST_REPEAT / 2 {
            self.hints.push(hint.into());
        }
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
pub(super) struct Hints<'a>(pub(super) &'a [Stored]);

impl Hints<'_> {
    /// The rest of the hint that `at` is in, if any. Positions rise from call to call.
    #[inline(always)]
    pub(super) fn at(&mut self, at: usize) -> Option<Match> {
        while let [first, rest @ ..] = self.0 {
            let first = first.get();
            if at < first.end {
                let found = Match { length: first.end - at, offset: first.offset };
                return (at >= first.start).then_some(found);
            }
            self.0 = rest;
        }
        None
    }
}
