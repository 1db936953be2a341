//! The copy loop: sequences to bytes.
//!
//! ```text
//! for each sequence:
//!     copy LITERALS bytes of literals; advance by the literal length
//!     copy MATCH bytes from `offset` back; advance by the match length
//! ```
//!
//! Each copy has a fixed width, chosen per block, and what it writes too much is overwritten by
//! the next. Only lengths above the width and matches that overlap themselves take a branch. The
//! lengths are added up first, in vectors, so the loop checks nothing but the offset. Sequences
//! that end within [`MARGIN`] of the block's end go through a careful loop instead, so nothing is
//! ever written beyond the block.

use plz_cpu::{Cpu, InstructionSet, dispatch};

use crate::{
    ESCAPE, Error, LITERAL_SLACK, MIN_MATCH, Streams,
    delta::add_predictions,
    sequences::{sum_lengths, sum_long},
};

/// The most that the fast loop touches beyond the end of a sequence.
const MARGIN: usize = 64;

/// From this length on, a match is worth a few calls of `memcpy`.
const HUGE_MATCH: usize = 1024;

/// How far the two loops have come.
#[derive(Default)]
struct Position {
    at: usize,
    literal: usize,
    sequence: usize,
    long_literals: usize,
    long_matches: usize,
}

/// Fills `out[start..]` from `streams`. Matches may reach back into `out[..start]`. With `delta`,
/// the offset of the sequence before these, the literals are in delta form.
///
/// # Errors
/// If the streams do not produce exactly that many bytes, or an offset is 0 or reaches before
/// `out`. What `out[start..]` holds is then unspecified.
///
/// # Panics
/// If `start` is beyond `out`, or the literals lack their slack.
pub fn execute(
    cpu: Cpu,
    streams: &Streams<'_>,
    delta: Option<u32>,
    out: &mut [u8],
    start: usize,
) -> Result<(), Error> {
    let slack = streams.literals.len().checked_sub(streams.literal_count);
    assert!(start <= out.len() && slack.is_some_and(|slack| slack >= LITERAL_SLACK));
    dispatch!(cpu, kernels => execute_with(kernels, streams, delta, out, start))
}

fn execute_with<K: InstructionSet>(
    kernels: K,
    streams: &Streams<'_>,
    delta: Option<u32>,
    out: &mut [u8],
    start: usize,
) -> Result<(), Error> {
    let plan = kernels.with_features(
        #[inline(always)]
        || Plan::new(streams, out.len() - start),
    )?;
    let mut position = Position { at: start, ..Position::default() };
    if plan.fast > 0 {
        if delta.is_some() {
            // The fast loop predicts with an offset that it has checked: the first is not one.
            careful(streams, delta, out, &mut position, 1)?;
        }
        macro_rules! run {
            ($literals:literal, $matches:literal, $delta:literal) => {
                kernels.with_features(
                    #[inline(always)]
                    || {
                        // SAFETY: `execute` checked the slack, `Plan::new` accepted these streams
                        // for this block, and `position` has followed them. With delta literals it
                        // is past a sequence.
                        unsafe {
                            fast::<$literals, $matches, $delta>(
                                streams,
                                out,
                                &mut position,
                                plan.fast,
                            )
                        }
                    },
                )
            };
        }
        match (delta.is_some(), plan.literal_width, plan.match_width) {
            (true, _, 16) => run!(16, 16, true),
            (true, ..) => run!(16, 32, true),
            (_, 16, 16) => run!(16, 16, false),
            (_, 16, 32) => run!(16, 32, false),
            (_, 16, _) => run!(16, 64, false),
            (_, _, 16) => run!(32, 16, false),
            (_, _, 32) => run!(32, 32, false),
            _ => run!(32, 64, false),
        }?;
    }
    careful(streams, delta, out, &mut position, streams.offsets.len())?;
    copy_literals(streams, delta, out, &position, streams.literal_count - position.literal);
    Ok(())
}

/// Proof that the lengths fill the block exactly, and how to copy it.
struct Plan {
    /// How many sequences end at least [`MARGIN`] before the block does.
    fast: usize,
    literal_width: usize,
    match_width: usize,
}

impl Plan {
    #[inline(always)]
    fn new(streams: &Streams<'_>, block_len: usize) -> Result<Self, Error> {
        let Streams {
            literal_lengths,
            match_lengths,
            long_literal_lengths,
            long_match_lengths,
            ..
        } = *streams;
        let n = streams.offsets.len();
        let (literals, literal_escapes) = sum_lengths(literal_lengths);
        let (matched, match_escapes) = sum_lengths(match_lengths);
        let literals = literals.saturating_add(sum_long(long_literal_lengths));
        let matched =
            (matched + (MIN_MATCH * n) as u64).saturating_add(sum_long(long_match_lengths));
        let agree = [literal_lengths.len(), match_lengths.len()] == [n, n]
            && [literal_escapes, match_escapes]
                == [long_literal_lengths.len(), long_match_lengths.len()]
            && literals <= streams.literal_count as u64
            && matched.saturating_add(streams.literal_count as u64) == block_len as u64;
        if !agree {
            return Err(Error::Lengths);
        }

        // An escape counts as 255 here, which errs on the safe side.
        let (mut fast, mut behind) = (n, streams.literal_count - literals as usize);
        while fast > 0 && behind < MARGIN {
            fast -= 1;
            behind +=
                usize::from(literal_lengths[fast]) + usize::from(match_lengths[fast]) + MIN_MATCH;
        }

        Ok(Self {
            fast,
            literal_width: width(literal_lengths, 0, &[(16, 32)], 32),
            match_width: width(match_lengths, MIN_MATCH, &[(16, 20), (32, 8)], 64),
        })
    }
}

/// The first width of `choices` that at most one in so many lengths exceeds, by a sample. A wider
/// copy costs a cycle or two each time, and a length beyond it a mispredicted branch.
#[inline(always)]
fn width(lengths: &[u8], bias: usize, choices: &[(usize, usize)], widest: usize) -> usize {
    let rows = lengths.as_chunks::<64>().0.iter().step_by(1 + lengths.len() / 2048);
    let suits = |&(width, one_in): &(usize, usize)| {
        let above = |row: &[u8; 64]| {
            row.iter().map(|&length| u8::from(length > (width - bias) as u8)).sum::<u8>()
        };
        rows.clone().map(|row| usize::from(above(row))).sum::<usize>() * one_in < 64 * rows.len()
    };
    choices.iter().copied().find(suits).map_or(widest, |choice| choice.0)
}

/// # Safety
/// `N` bytes are readable at `from` and writable at `to`. They may overlap.
#[inline(always)]
unsafe fn copy<const N: usize>(from: *const u8, to: *mut u8) {
    // SAFETY: the caller's promise.
    unsafe { std::ptr::copy(from, to, N) }
}

/// Runs the sequences up to `end`.
///
/// # Safety
/// The literals have their slack, [`Plan::new`] accepted `streams` for a block that ends where
/// `out` does, `end` is at most its `fast`, and `position` is at a sequence of the block: with
/// `DELTA`, not the first.
#[inline(always)]
unsafe fn fast<const LITERALS: usize, const MATCH: usize, const DELTA: bool>(
    streams: &Streams<'_>,
    out: &mut [u8],
    position: &mut Position,
    end: usize,
) -> Result<(), Error> {
    let mut latest = if DELTA { streams.offsets[position.sequence - 1] as usize } else { 0 };
    let (base, out_len, mut at) = (out.as_mut_ptr(), out.len(), position.at);
    let mut literal = streams.literals[position.literal..].as_ptr();
    // The index counts up to 0, which saves the loop a register and a comparison.
    let ends = (
        streams.literal_lengths[end..].as_ptr(),
        streams.match_lengths[end..].as_ptr(),
        streams.offsets[end..].as_ptr(),
    );
    for i in position.sequence as isize - end as isize..0 {
        // SAFETY: `end + i` is a sequence, and all three streams have it.
        let (literals, length, offset) =
            unsafe { (*ends.0.offset(i), *ends.1.offset(i), *ends.2.offset(i)) };
        let (mut literals, mut length, offset) =
            (usize::from(literals), usize::from(length) + MIN_MATCH, offset as usize);
        // SAFETY: by the plan, this sequence's literals exist with `LITERAL_SLACK` after them, and
        // it ends `MARGIN` before `out` does; no copy overshoots by more than those. `offset` is
        // checked to be at most `at` before it is used, as `latest` was.
        unsafe {
            if DELTA {
                if literals <= LITERALS.min(latest) {
                    let deltas = literal.cast::<[u8; LITERALS]>().read();
                    let predicted = base.add(at - latest).cast::<[u8; LITERALS]>().read();
                    let bytes = std::array::from_fn(|i| deltas[i].wrapping_add(predicted[i]));
                    base.add(at).cast::<[u8; LITERALS]>().write(bytes);
                } else {
                    rarely();
                    literals = full_length(
                        literals,
                        streams.long_literal_lengths,
                        &mut position.long_literals,
                    );
                    let (deltas, out) = (
                        std::slice::from_raw_parts(literal, literals),
                        std::slice::from_raw_parts_mut(base, out_len),
                    );
                    add_predictions(deltas, out, at, latest);
                }
                latest = offset;
            } else {
                copy::<LITERALS>(literal, base.add(at));
                if literals > LITERALS {
                    rarely();
                    literals = full_length(
                        literals,
                        streams.long_literal_lengths,
                        &mut position.long_literals,
                    );
                    copy_forwards::<32>(literal, base.add(at), LITERALS, literals);
                }
            }
            literal = literal.add(literals);
            at += literals;

            if offset > at {
                return Err(Error::Offset);
            }
            let (from, to) = (base.add(at - offset), base.add(at));
            copy::<MATCH>(from, to);
            if length > MATCH.min(offset) {
                rarely();
                length = MIN_MATCH
                    + full_length(
                        length - MIN_MATCH,
                        streams.long_match_lengths,
                        &mut position.long_matches,
                    );
                if offset == 0 {
                    return Err(Error::Offset);
                } else if length >= HUGE_MATCH {
                    rarely();
                    copy_match(std::slice::from_raw_parts_mut(base, out_len), at, offset, length);
                } else if offset >= 64 {
                    copy_forwards::<64>(from, to, MATCH, length);
                } else {
                    repeat(to, offset, length);
                }
            }
            at += length;
        }
    }
    position.literal = literal.addr() - streams.literals.as_ptr().addr();
    (position.at, position.sequence) = (at, end);
    Ok(())
}

/// Marks a branch as unlikely, which moves it out of the loop's straight path.
#[cold]
#[inline(always)]
fn rarely() {}

#[inline(always)]
fn full_length(byte: usize, long: &[u32], used: &mut usize) -> usize {
    if byte != ESCAPE.into() {
        return byte;
    }
    *used += 1;
    byte + long[*used - 1] as usize
}

/// Copies bytes `done..length`, `N` at a time.
///
/// # Safety
/// `done` is below `length`, and both pointers are good for `length + N` bytes.
#[inline(always)]
unsafe fn copy_forwards<const N: usize>(
    from: *const u8,
    to: *mut u8,
    mut done: usize,
    length: usize,
) {
    loop {
        // SAFETY: `done` is below `length`.
        unsafe { copy::<N>(from.add(done), to.add(done)) };
        done += N;
        if done >= length {
            break;
        }
    }
}

/// By period: a mask of its bytes, the multiplier that repeats them, and the whole periods in 16.
static PERIODS: [(u128, u128, usize); 16] = {
    let mut table = [(0, 0, 16); 16];
    let mut period = 1;
    while period < 16 {
        let (mut multiplier, mut at) = (0, 0);
        while at < 16 {
            multiplier |= 1 << (8 * at);
            at += period;
        }
        table[period] = ((1 << (8 * period)) - 1, multiplier, 16 - 16 % period);
        period += 1;
    }
    table
};

/// Writes `length` bytes that repeat the `period` before `to`. The pattern is loaded once, since
/// loading what was just stored would stall.
///
/// # Safety
/// `period` is in `1..64`, and `to - period` is good for `period + length + 64` bytes.
#[inline(always)]
unsafe fn repeat(to: *mut u8, period: usize, length: usize) {
    /// # Safety
    /// `to` is good for `length + N` bytes.
    #[inline(always)]
    unsafe fn stamp<const N: usize>(to: *mut u8, pattern: [u8; N], step: usize, length: usize) {
        let mut done = 0;
        while done < length {
            // SAFETY: `done` is below `length`.
            unsafe { to.add(done).cast::<[u8; N]>().write(pattern) };
            done += step;
        }
    }
    // SAFETY: the caller's promise covers the widest pattern.
    unsafe {
        let from = to.sub(period);
        match PERIODS.get(period) {
            Some(&(mask, multiplier, step)) => {
                let pattern = (u128::from_le_bytes(from.cast::<[u8; 16]>().read()) & mask)
                    .wrapping_mul(multiplier);
                stamp(to, pattern.to_le_bytes(), step, length);
            }
            None => stamp(to, from.cast::<[u8; 64]>().read(), period, length),
        }
    }
}

/// Runs the sequences up to `end` with checked, exact copies.
fn careful(
    streams: &Streams<'_>,
    delta: Option<u32>,
    out: &mut [u8],
    position: &mut Position,
    end: usize,
) -> Result<(), Error> {
    while position.sequence < end {
        let i = position.sequence;
        let literals = full_length(
            streams.literal_lengths[i].into(),
            streams.long_literal_lengths,
            &mut position.long_literals,
        );
        let length = MIN_MATCH
            + full_length(
                streams.match_lengths[i].into(),
                streams.long_match_lengths,
                &mut position.long_matches,
            );
        copy_literals(streams, delta, out, position, literals);
        let (at, offset) = (position.at + literals, streams.offsets[i] as usize);
        if !(1..=at).contains(&offset) {
            return Err(Error::Offset);
        }
        copy_match(out, at, offset, length);
        (position.at, position.literal, position.sequence) =
            (at + length, position.literal + literals, i + 1);
    }
    Ok(())
}

fn copy_literals(
    streams: &Streams<'_>,
    delta: Option<u32>,
    out: &mut [u8],
    position: &Position,
    count: usize,
) {
    let literals = &streams.literals[position.literal..][..count];
    match delta {
        None => out[position.at..][..count].copy_from_slice(literals),
        Some(first) => {
            let latest =
                streams.offsets[..position.sequence].last().map_or(first, |&offset| offset);
            add_predictions(literals, out, position.at, latest as usize);
        }
    }
}

/// A match that overlaps itself doubles with each copy.
#[inline(never)]
fn copy_match(out: &mut [u8], at: usize, offset: usize, length: usize) {
    let (from, mut done) = (at - offset, 0);
    while done < length {
        let count = (offset + done).min(length - done);
        out.copy_within(from..from + count, at + done);
        done += count;
    }
}
