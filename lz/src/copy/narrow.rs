//! Copies byte by byte, for columns of small numbers.
//!
//! There each sequence reads what the last one or two wrote. A vector load that spans several
//! recent stores waits until they have all reached the cache, but a byte is forwarded at once.

use super::careful::{Position, full_length};
use crate::{
    error::Error,
    sequences::{MIN_MATCH, Streams},
};

/// Offsets and average sequences up to this many bytes are narrow.
const NARROW: usize = 12;

/// Whether nearly all offsets are narrow, by a sample, and the sequences of this block are too.
pub(super) fn suits(offsets: &[u32], block_len: usize) -> bool {
    let sample = offsets.iter().step_by((offsets.len() / 32) | 1);
    block_len <= NARROW * offsets.len()
        && 8 * sample.clone().filter(|&&offset| offset as usize > NARROW).count() < sample.len()
}

/// Runs the sequences up to `end`, whose literals are in delta form.
///
/// # Safety
/// The lengths fill a block that ends where `out` does. `position` is at a sequence of the block,
/// after one whose offset has been checked to stay in `out`.
#[inline(never)]
pub(super) unsafe fn run(
    streams: &Streams<'_>,
    out: &mut [u8],
    position: &mut Position,
    end: usize,
) -> Result<(), Error> {
    let Position { mut at, mut literal, sequence, mut long_literals, mut long_matches } = *position;
    let (out, mut latest) = (out.as_mut_ptr(), streams.offsets[sequence - 1] as usize);
    let lengths =
        streams.literal_lengths[sequence..end].iter().zip(&streams.match_lengths[sequence..end]);
    for ((&literals, &length), &offset) in lengths.zip(&streams.offsets[sequence..end]) {
        let literals =
            full_length(literals.into(), streams.long_literal_lengths, &mut long_literals);
        let length =
            MIN_MATCH + full_length(length.into(), streams.long_match_lengths, &mut long_matches);
        // The reads are volatile only to keep the compiler from making vectors of them.
        for delta in &streams.literals[literal..][..literals] {
            // SAFETY: `at` is in the block, and `latest` has been checked to be at most `at`.
            unsafe { out.add(at).write(out.add(at - latest).read_volatile().wrapping_add(*delta)) };
            at += 1;
        }
        (literal, latest) = (literal + literals, offset as usize);
        if latest.wrapping_sub(1) >= at {
            return Err(Error::Offset);
        }
        for _ in 0..length {
            // SAFETY: as above.
            unsafe { out.add(at).write(out.add(at - latest).read_volatile()) };
            at += 1;
        }
    }
    *position = Position { at, literal, sequence: end, long_literals, long_matches };
    Ok(())
}
