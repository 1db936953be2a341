//! Estimates how much a plain parse would cover with matches that a sample cannot show: those into
//! earlier content.
//!
//! Every [`SPACING`]-th position is entered in a table. Looking up that many positions in a row then
//! meets a long repeat once, and a short one with a chance that follows from its length.

use core::num::NonZero;

use plz_cpu::{Buffer, Fallible};

/// It is a prime, so that every byte of a record gets its turn.
const SPACING: usize = 127;

/// The bytes that are hashed, and the most that are compared.
const KEY: usize = 8;
const LONGEST: usize = 48;

/// A row of positions is looked up in every so many bytes, but in at least so many places of a run.
const ROW_SPACING: usize = 14 << 10;
const FEWEST_ROWS: usize = 8;

/// The most matches that are measured in a row.
const MOST_TRIES: usize = 12;

/// A sample shows the matches that are nearer than this.
const NEAREST: usize = 2 << 10;

/// A match counts if it saves twice what it costs.
const LEAST_BITS: u64 = 48;

/// The low bits of an entry hold more of the hash, and the rest a position.
const TAG_BITS: u32 = 6;

#[derive(Default)]
pub(super) struct History {
    table: Buffer<u32>,
    /// The table has 2^this entries.
    log: u32,
    is_clear: bool,
    /// The next position to be entered.
    next: usize,
}

impl History {
    /// Starts a segment of about `len` bytes, with its prefix.
    pub(super) fn reset(&mut self, len: usize) {
        (self.log, self.is_clear, self.next) = ((len / 64).clamp(2, 1 << 16).ilog2(), false, 1);
    }

    /// Clears the table, if this is its first use in the segment.
    pub(super) fn prepare(&mut self) -> Fallible {
        if !self.is_clear {
            self.table.clear_to(1 << self.log)?;
            self.is_clear = true;
        }
        Ok(())
    }

    /// The index and the entry for the bytes at `at`.
    fn hash(&self, segment: &[u8], at: usize) -> (usize, u32) {
        let hash =
            word(segment, at).wrapping_mul(0x9e37_79b1_85eb_ca87) >> (64 - TAG_BITS - self.log);
        ((hash >> TAG_BITS) as usize, (at as u32) << TAG_BITS | hash as u32 % (1 << TAG_BITS))
    }

    /// About how many 256ths of `segment[start..]` far matches would cover. It has some KiB of records of
    /// `stride` bytes, which take `rate` bits for 256 bytes without those matches.
    pub(super) fn share(
        &mut self,
        segment: &[u8],
        start: usize,
        stride: usize,
        rate: u64,
    ) -> Fallible<u64> {
        self.prepare()?;
        let len = segment.len() - start;
        let (rows, mut covered) = ((len / ROW_SPACING).max(FEWEST_ROWS), 0);
        for row in (0..rows).map(|number| start + (2 * number + 1) * len / (2 * rows)) {
            while self.next + NEAREST < row {
                let (index, entry) = self.hash(segment, self.next);
                (self.table[index], self.next) = (entry, self.next + SPACING);
            }
            let candidate = |at: usize| {
                let (index, entry) = self.hash(segment, at);
                let (other, own) = (self.table[index], word(segment, at));
                let from = (other >> TAG_BITS) as usize;
                let is_match = (entry ^ other) % (1 << TAG_BITS) == 0
                    && own != word(segment, at - stride)
                    && own == word(segment, from);
                is_match.then_some((at, from))
            };
            let mut candidates = (row..row + SPACING).filter_map(candidate).take(MOST_TRIES);
            covered += usize::from(
                candidates.any(|(at, from)| is_telling(segment, at, from, stride, rate)),
            );
        }
        Ok((256 * covered / rows) as u64)
    }
}

/// Whether the match of `at` with `from` holds too much information to be chance.
fn is_telling(segment: &[u8], at: usize, from: usize, stride: usize, rate: u64) -> bool {
    let difference = |shift: usize| {
        word(segment, at.wrapping_add(shift)) ^ word(segment, from.wrapping_add(shift))
    };
    let (mut before, mut after) = (0, KEY);
    while after % KEY == 0 && after < LONGEST && at + after + KEY <= segment.len() {
        let Some(equal) = NonZero::new(difference(after).trailing_zeros() as usize / 8) else {
            break;
        };
        after += equal.get();
    }
    while before % KEY == 0 && before < LONGEST && before + KEY <= from {
        let Some(equal) =
            NonZero::new(difference((before + KEY).wrapping_neg()).leading_zeros() as usize / 8)
        else {
            break;
        };
        before += equal.get();
    }
    // What only repeats the record before costs little either way.
    let is_change = |&at: &usize| at >= stride && segment[at] != segment[at - stride];
    (before + after) as u64 * rate >= 256 * LEAST_BITS
        && 8 * (at - before..at + after).filter(is_change).count() as u64 >= LEAST_BITS
}

fn word(bytes: &[u8], at: usize) -> u64 {
    bytes[at..].first_chunk::<KEY>().map_or(0, |bytes| u64::from_le_bytes(*bytes))
}
