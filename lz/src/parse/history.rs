//! The bytes that a parser looks at: a segment, up to the end of the current block.

use crate::{Sequences, kernels::Search};

#[derive(Clone, Copy)]
pub(super) struct History<'a, K> {
    pub(super) kernels: K,
    pub(super) bytes: &'a [u8],
    limit: usize,
}

/// The two latest distinct offsets, which are cheap to use again. Neither is 0 or reaches before
/// the segment from any position after its first.
pub(super) type Repeats = [usize; 2];

/// Bytes that also stand `offset` earlier.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Match {
    pub(super) length: usize,
    pub(super) offset: usize,
}

impl Match {
    /// Whether it is long, and its source so near that its positions would only crowd the tables.
    #[inline(always)]
    pub(super) fn is_periodic(self) -> bool {
        (self.length >= LONG_RUN) & (self.offset <= 2 * self.length)
    }
}

/// No search starts this close to the end, so that a word can be read a little beyond a position.
const TAIL: usize = 12;

/// A shorter run gains too little from being a match of its own.
const LONG_RUN: usize = 24;

impl<'a, K: Search> History<'a, K> {
    pub(super) fn new(kernels: K, bytes: &'a [u8]) -> Self {
        Self { kernels, bytes, limit: bytes.len().saturating_sub(TAIL) }
    }

    /// The same bytes, with searches only below `stop`. Matches may go on beyond it.
    #[inline(always)]
    pub(super) fn stopping_at(self, stop: usize) -> Self {
        Self { limit: self.limit.min(stop), ..self }
    }

    /// Searches start below this, where `word` can read from up to 4 bytes further on.
    #[inline(always)]
    pub(super) fn limit(self) -> usize {
        self.limit
    }

    /// # Safety
    /// `at + N` is at most the length.
    #[inline(always)]
    unsafe fn array<const N: usize>(self, at: usize) -> &'a [u8; N] {
        debug_assert!(at + N <= self.bytes.len());
        // SAFETY: the caller's promise.
        unsafe { &*self.bytes.as_ptr().add(at).cast() }
    }

    /// # Safety
    /// `at + 8` is at most the length.
    #[inline(always)]
    pub(super) unsafe fn word(self, at: usize) -> u64 {
        // SAFETY: the caller's promise.
        u64::from_le_bytes(*unsafe { self.array(at) })
    }

    /// Whether the four bytes at `at` also stand `offset` earlier.
    ///
    /// # Safety
    /// `offset <= at`, and `at + 4` is at most the length.
    #[inline(always)]
    pub(super) unsafe fn repeats(self, at: usize, offset: usize) -> bool {
        // SAFETY: the caller's promise.
        unsafe { self.array::<4>(at) == self.array::<4>(at - offset) }
    }

    /// How many bytes from `at` on also stand `offset` earlier.
    ///
    /// # Safety
    /// `offset <= at`, and `at` is at most the length.
    #[inline(always)]
    pub(super) unsafe fn length(self, at: usize, offset: usize) -> usize {
        // SAFETY: the caller's promise.
        unsafe { self.length_up_to(at, offset, usize::MAX) }
    }

    /// Like `length`, but it may stop counting once it has reached `enough`, and then gives less
    /// than 32 more.
    ///
    /// # Safety
    /// As for `length`.
    #[inline(always)]
    pub(super) unsafe fn length_up_to(self, at: usize, offset: usize, enough: usize) -> usize {
        let mut end = at;
        while end + 32 <= self.bytes.len() {
            // SAFETY: the loop's condition, and the caller's promise about `offset`.
            let equal =
                unsafe { self.kernels.common_prefix(self.array(end), self.array(end - offset)) };
            if equal < 32 || end + 32 - at >= enough {
                return end + equal - at;
            }
            end += 32;
        }
        end - at + last_bytes(self.bytes, end, offset)
    }

    /// The match `found` at `at`; or, if it is a run of one byte but for its first three, that run.
    /// In sparse data a far match costs more than those literals, and often ends before the run.
    ///
    /// # Safety
    /// `at` is at most the limit, and that is above 0.
    #[inline(always)]
    pub(super) unsafe fn or_run(self, at: usize, found: Match) -> (usize, Match) {
        // SAFETY: the limit leaves room for a word 3 bytes on.
        unsafe {
            if (found.length >= LONG_RUN) & (self.word(at + 2) == self.word(at + 3)) {
                let length = self.length(at + 3, 1);
                if length + 3 >= found.length {
                    return (at + 3, Match { length, offset: 1 });
                }
            }
        }
        (at, found)
    }

    /// Adds a match at `at`, first grown backwards over the literals since `anchor`. Returns its end.
    ///
    /// # Safety
    /// `anchor <= at`, `found.offset <= at`, and the match lies in the history and is not shorter
    /// than `MIN_MATCH`. `out` holds the block up to `anchor`, and has room for the rest.
    #[inline(always)]
    pub(super) unsafe fn emit(
        self,
        out: &mut Sequences,
        anchor: usize,
        at: usize,
        found: Match,
    ) -> usize {
        let mut start = at;
        // Whole words, so that the usual few bytes take no branch that depends on them.
        while start - found.offset >= 8 {
            // SAFETY: both words end at or before `at`, and the loop's condition.
            let difference = unsafe { self.word(start - 8) ^ self.word(start - found.offset - 8) };
            let equal = (difference.leading_zeros() as usize / 8).min(start - anchor);
            start -= equal;
            if equal < 8 {
                break;
            }
        }
        let length = found.length + at - start;
        // SAFETY: the caller's promise.
        unsafe { out.push_unchecked(self.bytes, anchor, start, length, found.offset) };
        at + found.length
    }

    /// Adds the matches that follow `at` directly at the second latest offset. Returns their end.
    ///
    /// # Safety
    /// Both repeats are at most `at`.
    #[inline(always)]
    pub(super) unsafe fn emit_alternating(
        self,
        out: &mut Sequences,
        mut at: usize,
        repeats: &mut Repeats,
    ) -> usize {
        // SAFETY: `at` is below the limit, and the caller's promise.
        while at < self.limit() && unsafe { self.repeats(at, repeats[1]) } {
            *repeats = [repeats[1], repeats[0]];
            // SAFETY: as above.
            let length = unsafe { self.length(at, repeats[0]) };
            out.push(self.bytes, at, at, length, repeats[0]);
            at += length;
        }
        at
    }

    #[inline(always)]
    pub(super) fn prefetch(self, at: usize) {
        self.kernels.prefetch(self.bytes.as_ptr().wrapping_add(at));
    }
}

#[cold]
fn last_bytes(bytes: &[u8], at: usize, offset: usize) -> usize {
    bytes[at..].iter().zip(&bytes[at - offset..]).take_while(|(a, b)| a == b).count()
}
