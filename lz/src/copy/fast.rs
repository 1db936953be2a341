//! The loop that nearly all sequences go through.
//!
//! ```text
//! for each strip of sequences:
//!     in vectors: mark those that two copies of fixed width cannot do
//!     for each sequence:
//!         if it is marked: do it at any length
//!         else: copy LITERALS bytes of literals; advance by the literal length
//!               copy MATCH bytes from `offset` back; advance by the match length
//! ```
//!
//! What a copy writes too much is overwritten by the next. The loop is bound by its instructions
//! and its stores, so it has a dozen of the one and two of the other. One blended store in place of
//! two, or literal copies of 8 bytes, are no faster. Cutting long sequences into short ones first costs
//! what their branches do. Prefetching far matches gains 3% on Zen 3, but loses 10% on Zen 5.

use plz_cpu::hot_loop;

use super::{
    careful::{Position, copy_any_match, copy_match, full_length},
    wide::{copy, copy_forwards, repeat},
};
use crate::{
    delta::add_predictions,
    error::Error,
    kernels::{GROUP, OffsetKernel},
    sequences::{MIN_MATCH, Streams},
};

/// The most that the loop touches beyond the end of a sequence.
pub(super) const MARGIN: usize = 64;

/// From this length on, a copy is worth a few calls of `memcpy`.
const HUGE: usize = 1024;

/// The sequences that are marked at once. Their streams stay in the L1 cache until they are used.
const STRIP: usize = 512;

/// Stands in place of the match length of a marked sequence.
const MARKED: u8 = 0;

/// Marks a branch as unlikely, which moves it out of the loop's straight path.
#[cold]
#[inline(always)]
fn rarely() {}

/// Fills `steps` for the sequences from `first` on: each is a match length, or [`MARKED`]. All widths
/// share one function, since a call serves a whole strip.
#[inline(always)]
fn mark<const DELTA: bool>(
    kernels: impl OffsetKernel,
    [literal_width, match_width]: [u8; 2],
    streams: &Streams<'_>,
    first: usize,
    steps: &mut [u8],
) {
    hot_loop!(MarkSequences, kernels, {
        let count = steps.len();
        let literals = &streams.literal_lengths[first..][..count];
        let lengths = &streams.match_lengths[first..][..count];
        let offsets = &streams.offsets[first..][..count];
        // Delta literals must not be predicted from each other. Other literals have no such limit.
        let latest = &streams.offsets[first - usize::from(DELTA)..][..count];
        // The offset and the one before are saturated. In this form it is vectorised even in a build for size.
        let step = |literals: u8, length: u8, offset: u8, latest: u8| {
            let length = length.saturating_add(MIN_MATCH as u8);
            let excess = literals.saturating_sub(latest.min(literal_width))
                | length.saturating_sub(offset.min(match_width));
            if excess == 0 { length } else { MARKED }
        };
        let (groups, rest) = steps.as_chunks_mut::<GROUP>();
        for (g, steps) in groups.iter_mut().enumerate() {
            let (literals, lengths) =
                (literals.as_chunks::<GROUP>().0[g], lengths.as_chunks::<GROUP>().0[g]);
            let offsets = kernels.saturate(&offsets.as_chunks().0[g]);
            let latest =
                if DELTA { kernels.saturate(&latest.as_chunks().0[g]) } else { [u8::MAX; GROUP] };
            let mut own = [MARKED; GROUP];
            for i in 0..GROUP {
                own[i] = step(literals[i], lengths[i], offsets[i], latest[i]);
            }
            *steps = own;
        }
        let saturate = |offset: u32| offset.min(u8::MAX.into()) as u8;
        for (i, out) in (count - rest.len()..).zip(rest) {
            let latest = if DELTA { saturate(latest[i]) } else { u8::MAX };
            *out = step(literals[i], lengths[i], saturate(offsets[i]), latest);
        }
    });
}

/// What the loop keeps in registers.
struct Copier<'a, 's, const PREFIX: bool> {
    /// What stands before `out`, if `PREFIX`.
    prefix: &'a [u8],
    streams: &'a Streams<'s>,
    /// Only its counts of long lengths are kept up to date.
    position: &'a mut Position,
    out: *mut u8,
    at: usize,
    literal: *const u8,
    /// The offset of the sequence before, for delta literals.
    latest: usize,
}

/// Runs the sequences up to `end`.
///
/// # Safety
/// The literals have their slack. The lengths fill a block that ends where `out` does, and the
/// sequences before `end` stop [`MARGIN`] short of that. `position` is at a sequence of the block:
/// with `DELTA`, one after a sequence whose offset has been checked to stay in `out` or, with
/// `PREFIX`, in the prefix.
#[inline(always)]
pub(super) unsafe fn run<
    const LITERALS: usize,
    const MATCH: usize,
    const DELTA: bool,
    const PREFIX: bool,
>(
    kernels: impl OffsetKernel,
    prefix: &[u8],
    streams: &Streams<'_>,
    out: &mut [u8],
    position: &mut Position,
    end: usize,
) -> Result<(), Error> {
    let start = position.sequence;
    let end = end.max(start);
    let mut copier = Copier::<PREFIX> {
        prefix: if PREFIX { prefix } else { &[] },
        streams,
        out: out.as_mut_ptr(),
        at: position.at,
        literal: streams.literals[position.literal..].as_ptr(),
        latest: if DELTA { streams.offsets[start - 1] as usize } else { 0 },
        position,
    };
    let mut steps = [MARKED; STRIP + 1];
    for first in (start..end).step_by(STRIP) {
        let count = STRIP.min(end - first);
        mark::<DELTA>(kernels, [LITERALS as u8, MATCH as u8], streams, first, &mut steps[..count]);
        // This ends the inner loop, which so needs no count.
        steps[count] = MARKED;
        let (literals, offsets) =
            (&streams.literal_lengths[first..][..count], &streams.offsets[first..][..count]);
        let lengths = &streams.match_lengths[first..][..count];
        let mut next = 0;
        loop {
            'fitting: loop {
                macro_rules! sequences {
                    ($($k:literal)*) => {$(
                        let i = next + $k;
                        // SAFETY: no step before `i` is the last, and one that is not marked is a sequence's.
                        // They come in order, and the caller promised the rest.
                        let is_done = unsafe {
                            let step = *steps.get_unchecked(i);
                            step != MARKED && copier.fitting::<LITERALS, MATCH, DELTA>(
                                step, *literals.get_unchecked(i), *offsets.get_unchecked(i))?
                        };
                        if !is_done {
                            rarely();
                            next = i;
                            break 'fitting;
                        }
                    )*};
                }
                sequences!(0 1 2 3);
                next += 4;
            }
            if next >= count {
                break;
            }
            // SAFETY: it is the next sequence, and the caller promised the rest.
            unsafe {
                let is_begun = copier.first_literals::<LITERALS, DELTA>();
                copier.any_literals::<LITERALS, DELTA>(literals[next].into(), is_begun);
                copier.any_match(lengths[next].into(), offsets[next] as usize)?;
            }
            (copier.latest, next) = (offsets[next] as usize, next + 1);
        }
    }
    let Copier { at, literal, .. } = copier;
    position.literal = literal.addr() - streams.literals.as_ptr().addr();
    (position.at, position.sequence) = (at, end);
    Ok(())
}

impl<const PREFIX: bool> Copier<'_, '_, PREFIX> {
    /// The place `offset` before `at`, if `N` bytes from there on lie in the prefix, or start in `out`.
    #[inline(always)]
    fn source<const N: usize>(&self, at: usize, offset: usize) -> Option<*const u8> {
        let (from, end) = (at.wrapping_sub(offset), self.prefix.as_ptr_range().end);
        let base = core::hint::select_unpredictable(offset > at, end, self.out.cast_const());
        let is_sound = from.wrapping_add(N - 1) >= N - 1 && offset <= at + self.prefix.len();
        is_sound.then_some(base.wrapping_add(from))
    }

    /// Does a sequence with two copies, unless one would straddle the end of the prefix. Returns whether it did.
    ///
    /// # Safety
    /// This is the next sequence, and `step` is what [`mark`] gave it, but not [`MARKED`].
    /// Its literals exist with their slack, and it ends [`MARGIN`] before the output does.
    #[inline(always)]
    unsafe fn fitting<const LITERALS: usize, const MATCH: usize, const DELTA: bool>(
        &mut self,
        step: u8,
        literals: u8,
        offset: u32,
    ) -> Result<bool, Error> {
        let at = self.at + usize::from(literals);
        // SAFETY: no copy overshoots by more than the slack and the margin. `offset` is checked to
        // be at most `at` before it is used; with a prefix, `source` checks it.
        unsafe {
            if !self.first_literals::<LITERALS, DELTA>() {
                return Ok(false);
            }
            let from = if PREFIX {
                let Some(from) = self.source::<MATCH>(at, offset as usize) else {
                    return Ok(false);
                };
                from
            } else {
                // In 32 bits the subtraction takes the offset straight from memory.
                self.out.add((at as u32).checked_sub(offset).ok_or(Error::Offset)? as usize)
            };
            copy::<MATCH>(from, self.out.add(at));
            self.literal = self.literal.add(literals.into());
        }
        (self.at, self.latest) = (at + usize::from(step), offset as usize);
        Ok(true)
    }

    /// Writes the next `LITERALS` literals, unless their predictions straddle the end of the prefix. Returns whether it did.
    ///
    /// # Safety
    /// As for `fitting`, but the sequence may be marked.
    #[inline(always)]
    unsafe fn first_literals<const LITERALS: usize, const DELTA: bool>(&mut self) -> bool {
        // SAFETY: the caller's promise. `latest` was checked as an offset; with a prefix, `source` checks it.
        unsafe {
            if !DELTA {
                copy::<LITERALS>(self.literal, self.out.add(self.at));
                return true;
            }
            let from = if PREFIX {
                let Some(from) = self.source::<LITERALS>(self.at, self.latest) else {
                    return false;
                };
                from
            } else {
                self.out.add(self.at - self.latest)
            };
            let deltas = self.literal.cast::<[u8; LITERALS]>().read();
            let predicted = from.cast::<[u8; LITERALS]>().read();
            let bytes = core::array::from_fn(|i| deltas[i].wrapping_add(predicted[i]));
            self.out.add(self.at).cast::<[u8; LITERALS]>().write(bytes);
        }
        true
    }

    /// Finishes a run of literals whose first `LITERALS` have been copied, if `is_begun`.
    ///
    /// # Safety
    /// As for `first_literals`.
    #[inline(always)]
    unsafe fn any_literals<const LITERALS: usize, const DELTA: bool>(
        &mut self,
        symbol: usize,
        is_begun: bool,
    ) {
        let long = self.streams.long_literal_lengths;
        let count = full_length(symbol, long, &mut self.position.long_literals);
        // SAFETY: the caller's promise.
        unsafe {
            if !DELTA && count >= HUGE {
                rarely();
                self.literal.copy_to_nonoverlapping(self.out.add(self.at), count);
            } else if !DELTA && count > LITERALS {
                copy_forwards::<32>(self.literal, self.out.add(self.at), LITERALS, count);
            } else if DELTA && (count > LITERALS.min(self.latest) || !is_begun) {
                let deltas = core::slice::from_raw_parts(self.literal, count);
                let out = core::slice::from_raw_parts_mut(self.out, self.at + count);
                add_predictions(self.prefix, deltas, out, self.at, self.latest);
            }
            (self.literal, self.at) = (self.literal.add(count), self.at + count);
        }
    }

    /// # Safety
    /// As for `first_literals`, and the literals have been copied.
    #[inline(always)]
    unsafe fn any_match(&mut self, symbol: usize, offset: usize) -> Result<(), Error> {
        let long = self.streams.long_match_lengths;
        let length = MIN_MATCH + full_length(symbol, long, &mut self.position.long_matches);
        if offset.wrapping_sub(1) >= self.at {
            if !PREFIX {
                return Err(Error::Offset);
            }
            // SAFETY: the match ends inside the output.
            let out = unsafe { core::slice::from_raw_parts_mut(self.out, self.at + length) };
            copy_any_match(self.prefix, out, self.at, offset, length)?;
            self.at += length;
            return Ok(());
        }
        // SAFETY: the caller's promise, and the offset has just been checked.
        unsafe {
            let to = self.out.add(self.at);
            if length >= HUGE && offset == 1 {
                rarely();
                to.write_bytes(to.sub(1).read(), length);
            } else if length >= HUGE {
                rarely();
                let out = core::slice::from_raw_parts_mut(self.out, self.at + length);
                copy_match(out, self.at, offset, length);
            } else if offset >= length.min(64) {
                copy_forwards::<64>(to.sub(offset), to, 0, length);
            } else {
                repeat(to, offset, length);
            }
        }
        self.at += length;
        Ok(())
    }
}
