//! The copy loop: sequences to bytes.
//!
//! The lengths are added up first, in vectors, so that the [`fast`] loop checks nothing but the
//! offset. Sequences that end near the block's end go through the [`careful`] one instead, so
//! nothing is ever written beyond the block.

mod careful;
mod fast;
mod narrow;
mod single;
pub(crate) mod wide;

use careful::Position;
use fast::MARGIN;
use plz_cpu::{Cpu, dispatch, hot_loop};
pub use single::{put_literals, put_match};

use crate::{
    error::Error,
    kernels::OffsetKernel,
    layout::{MAX_HISTORY, MAX_SEGMENT},
    sequences::{LITERAL_SLACK, MIN_MATCH, Streams, sum_lengths, sum_long},
};

/// In WebAssembly the other widths are no faster, and each is more to download.
const HAS_ALL_WIDTHS: bool = !cfg!(target_arch = "wasm32");

/// Fills `out[start..]` from `streams`. Matches may reach back into `out[..start]`, and into `prefix`, which stands
/// before that. With `delta`, the offset of the sequence before these, the literals are in delta form.
///
/// # Errors
/// If the streams do not produce exactly that many bytes, or an offset is 0 or reaches before
/// the prefix. What `out[start..]` holds is then unspecified.
///
/// # Panics
/// If `start` is beyond `out`, that is longer than a segment or the prefix than two, or the literals lack their slack.
pub fn execute(
    cpu: Cpu,
    prefix: &[u8],
    streams: &Streams<'_>,
    delta: Option<u32>,
    out: &mut [u8],
    start: usize,
) -> Result<(), Error> {
    let slack = streams.literals.len().checked_sub(streams.literal_count);
    assert!(
        start <= out.len()
            && out.len() <= MAX_SEGMENT
            && prefix.len() <= MAX_HISTORY
            && slack.is_some_and(|slack| slack >= LITERAL_SLACK)
    );
    if delta == Some(0) {
        return Err(Error::Offset);
    }
    dispatch!(cpu, kernels => execute_with(kernels, prefix, streams, delta, out, start))
}

fn execute_with<K: OffsetKernel>(
    kernels: K,
    prefix: &[u8],
    streams: &Streams<'_>,
    delta: Option<u32>,
    out: &mut [u8],
    start: usize,
) -> Result<(), Error> {
    let shape = hot_loop!(CheckLengths, kernels, Shape::new(streams, out.len() - start))?;
    let mut position = Position { at: start, ..Position::default() };
    if shape.fast > 0 {
        if delta.is_some() {
            // The fast loop predicts with an offset that it has checked: the first is not one.
            careful::run(prefix, streams, delta, out, &mut position, 1)?;
        }
        let may_need_prefix = !prefix.is_empty()
            && hot_loop!(FarthestOffset, kernels, {
                streams.offsets.iter().fold(0, |most, &offset| most.max(offset)) as usize > start
            });
        macro_rules! run {
            ($literals:literal, $matches:literal, $delta:literal) => {
                run!($literals, $matches, $delta, false)
            };
            ($literals:literal, $matches:literal, $delta:literal, $prefix:literal) => {
                hot_loop!(CopyLoop, kernels, {
                    // SAFETY: `execute` checked the slack, `Shape::new` accepted these streams
                    // for this block, and `position` has followed them. With delta literals it
                    // is past a sequence, whose offset stays in `out` unless the prefix is used.
                    unsafe {
                        fast::run::<$literals, $matches, $delta, $prefix>(
                            kernels,
                            prefix,
                            streams,
                            out,
                            &mut position,
                            shape.fast,
                        )
                    }
                })
            };
        }
        match (delta.is_some(), shape.literal_width, shape.match_width) {
            (true, ..) if may_need_prefix => run!(16, 32, true, true),
            _ if may_need_prefix => run!(16, 32, false, true),
            (true, ..) if narrow::suits(streams.offsets, out.len() - start) => {
                // SAFETY: as for the fast loop. The arms above took every block that may use the prefix.
                unsafe { narrow::run(streams, out, &mut position, shape.fast) }
            }
            (true, _, 16) if HAS_ALL_WIDTHS => run!(16, 16, true),
            (true, ..) => run!(16, 32, true),
            (_, 16, 16) => run!(16, 16, false),
            _ if !HAS_ALL_WIDTHS => run!(16, 32, false),
            (_, 16, 32) => run!(16, 32, false),
            (_, 16, _) => run!(16, 64, false),
            (_, _, 16) => run!(32, 16, false),
            (_, _, 32) => run!(32, 32, false),
            _ => run!(32, 64, false),
        }?;
    }
    careful::run(prefix, streams, delta, out, &mut position, streams.offsets.len())?;
    careful::copy_literals(
        prefix,
        streams,
        delta,
        out,
        &position,
        streams.literal_count - position.literal,
    );
    Ok(())
}

/// Proof that the lengths fill the block exactly, and how to copy it.
struct Shape {
    /// How many sequences end at least [`MARGIN`] before the block does.
    fast: usize,
    literal_width: usize,
    match_width: usize,
}

impl Shape {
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
/// copy costs a cycle or two each time, and a length beyond it a mispredicted branch. Choosing for
/// each block is 6% faster than the best fixed width.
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
