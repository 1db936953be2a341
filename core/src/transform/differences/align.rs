//! Joins the matches of a plain parse across small changes.
//!
//! ```text
//! for each match from the prefix:
//!     follow its offset over the next sequences, and add up what they cost and what corrections would
//!     if corrections are cheaper up to the end of some sequence, replace all up to there with one match
//! ```

use alloc::vec::Vec;

use plz_cpu::{Fallible, reserve};
use plz_lz::Streams;

use super::{amount_len, next_difference, word};

/// About the bits of a literal, and of a sequence besides the raw bits of a new offset.
const LITERAL: i32 = 7;
const SEQUENCE: i32 = 11;

/// About the bits of a correction, and of each byte of an amount that is unlikely to be guessed.
const CORRECTION: i32 = 9;
const NEW_BYTE: i32 = 7;

/// An offset is given up when it has fallen this many bits behind its best, or has not gained for this many sequences.
const LARGEST_LOSS: i32 = 300;
const LONGEST_WAIT: usize = 48;

/// A shorter match starts nothing.
const SHORTEST_SEED: usize = 6;

/// A match, by its place in the block.
#[derive(Clone, Copy)]
pub(super) struct Placed {
    pub(super) start: u32,
    pub(super) end: u32,
    pub(super) offset: u32,
}

/// Fills `matches` for the parse `streams` of `segment[start..]`, and returns about the bits that were saved.
pub(super) fn align(
    streams: &Streams<'_>,
    segment: &[u8],
    start: usize,
    prefix_len: usize,
    matches: &mut Vec<Placed>,
) -> Fallible<i32> {
    matches.clear();
    reserve(matches, streams.offsets.len().next_power_of_two())?;
    let mut end = 0;
    matches.extend(streams.iter().map(|(literals, length, offset)| {
        end += (literals + length) as u32;
        Placed { start: end - length as u32, end, offset: offset as u32 }
    }));
    let (mut read, mut kept, mut saved, mut amounts) = (0, 0, 0, Amounts([0; 256]));
    while let Some(&seed) = matches.get(read) {
        let is_seed = (seed.end - seed.start) as usize >= SHORTEST_SEED
            && start + seed.end as usize <= prefix_len + seed.offset as usize;
        let (joined, gain) =
            if is_seed { follow(&matches[read..], segment, start, &mut amounts) } else { (0, 0) };
        matches[kept] = Placed { end: matches[read + joined].end, ..seed };
        (read, kept, saved) = (read + joined + 1, kept + 1, saved + gain);
    }
    matches.truncate(kept);
    Ok(saved)
}

/// Amounts that have been seen lately.
struct Amounts([u32; 256]);

impl Amounts {
    fn price(&mut self, amount: u32) -> i32 {
        let slot = &mut self.0[(amount.wrapping_mul(0x9e37_79b1) >> 24) as usize];
        let is_new = core::mem::replace(slot, amount) != amount;
        CORRECTION + if is_new { NEW_BYTE * amount_len(amount) as i32 } else { 0 }
    }
}

/// How many of the later `matches` the first should take in, and about the bits that this saves.
fn follow(matches: &[Placed], segment: &[u8], start: usize, amounts: &mut Amounts) -> (usize, i32) {
    let (offset, from) = (matches[0].offset as usize, start + matches[0].end as usize);
    // The source stays before the block, whose own bytes are not corrected yet when matches copy them.
    let new = &segment[from..segment.len().min(start + offset)];
    let old = &segment[from - offset..][..new.len()];
    let (mut best, mut gain, mut at) = ((0, 0), 0, 0);
    for (count, pair) in (1..).zip(matches.windows(2)) {
        let (before, this, end) = (pair[0], pair[1], start + pair[1].end as usize - from);
        if end > new.len() || count > best.0 + LONGEST_WAIT {
            break;
        }
        // Coming back to the seed's offset, or staying at any other, takes no raw bits.
        let is_repeat = this.offset == before.offset || this.offset as usize == offset;
        gain += SEQUENCE
            + LITERAL * (this.start - before.end) as i32
            + if is_repeat { 0 } else { this.offset.ilog2() as i32 };
        while let Some(place) = next_difference(&new[..end], &old[..end], at) {
            gain -= amounts.price(word(new, place).wrapping_sub(word(old, place)));
            at = place + 4;
            if gain < best.1 - LARGEST_LOSS {
                return best;
            }
        }
        at = at.max(end);
        if gain > best.1 {
            best = (count, gain);
        }
    }
    best
}
