//! Notices records that the segment has held before. Planes would code them all over again, and the
//! parser has not seen what became planes, so it must be told where to look.

use plz_cpu::{Buffer, Fallible};

/// One position in this many is remembered, and this many in a row are looked up.
const SPACING: usize = 256;

/// The low bits of an entry hold more of the hash, and the rest a position.
const TAG_BITS: u32 = 7;

/// How many pieces of a cell are compared, and their size.
const PIECES: usize = 16;
const PIECE: usize = 32;

/// The most distances that are tried on a cell.
const MOST_TRIES: usize = 3;

#[derive(Default)]
pub(super) struct RepeatDetector {
    table: Buffer<u32>,
    /// The table has 2^this entries.
    log: u32,
    is_clear: bool,
    /// The distance of the latest repeat, or 0.
    latest: usize,
}

impl RepeatDetector {
    /// Starts a segment of about `len` bytes.
    pub(super) fn reset(&mut self, len: usize) {
        (self.log, self.is_clear, self.latest) = ((len / SPACING).max(2).ilog2(), false, 0);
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
        let key = segment[at..].first_chunk().map_or(0, |bytes| u128::from_le_bytes(*bytes));
        let mixed = (key as u64).rotate_left(27).wrapping_add((key >> 64) as u64);
        let hash = mixed.wrapping_mul(0x9e37_79b1_85eb_ca87) >> (64 - TAG_BITS - self.log);
        ((hash >> TAG_BITS) as usize, (at as u32) << TAG_BITS | hash as u32 % (1 << TAG_BITS))
    }

    /// How far back most of the cell `segment[start..]` has stood before, if it has. It has records of `stride` bytes.
    pub(super) fn find(
        &mut self,
        segment: &[u8],
        start: usize,
        stride: usize,
    ) -> Fallible<Option<usize>> {
        self.prepare()?;
        let middle = (start + segment.len() - SPACING) / 2;
        let probes = middle..middle + if start > 0 { SPACING } else { 0 };
        let hits = probes.filter_map(|at| {
            let (index, entry) = self.hash(segment, at);
            let difference = entry.wrapping_sub(self.table[index]);
            (difference % (1 << TAG_BITS) == 0 && self.table[index] != 0)
                .then_some((difference >> TAG_BITS) as usize)
        });
        let mut tries = [self.latest].into_iter().chain(hits.take(MOST_TRIES));
        let found = tries.find(|&distance| is_repeat(segment, start, stride, distance));
        self.latest = found.unwrap_or(self.latest);
        for at in (start..segment.len()).step_by(SPACING) {
            let (index, entry) = self.hash(segment, at);
            self.table[index] = entry;
        }
        Ok(found)
    }
}

/// Pieces that only repeat the record before say nothing, and would cost little either way.
fn is_repeat(segment: &[u8], start: usize, stride: usize, distance: usize) -> bool {
    let piece = |at: usize| segment[at..].first_chunk::<PIECE>();
    if !(1..=start).contains(&distance) {
        return false;
    }
    let places = (start + stride..segment.len()).step_by((segment.len() - start).div_ceil(PIECES));
    let telling = places.filter(|&at| piece(at).is_some() && piece(at) != piece(at - stride));
    let (count, equal) = telling.fold((0, 0), |(count, equal), at| {
        (count + 1, equal + usize::from(piece(at) == piece(at - distance)))
    });
    equal >= 3 && 2 * equal >= count
}
