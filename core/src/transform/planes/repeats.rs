//! Notices records that the segment has held before. Planes would code them all over again, and the
//! parser has not seen what became planes, so it must be told where to look.

use plz_cpu::Fallible;

use crate::transform::sparse::SparseTable;

/// One position in this many is remembered, and this many in a row are looked up.
const SPACING: usize = 256;

/// How many pieces of a cell are compared, and their size.
const PIECES: usize = 16;
const PIECE: usize = 32;

/// The most distances that are tried on a cell.
const MOST_TRIES: usize = 3;

#[derive(Default)]
pub(super) struct RepeatDetector {
    table: SparseTable,
    /// The size of the segment, until the table has been cleared for it.
    uncleared: Option<usize>,
    /// The distance of the latest repeat, or 0.
    latest: usize,
}

impl RepeatDetector {
    /// Starts a segment of about `len` bytes.
    pub(super) fn reset(&mut self, len: usize) {
        (self.uncleared, self.latest) = (Some(len), 0);
    }

    /// Clears the table, if this is its first use in the segment.
    pub(super) fn prepare(&mut self) -> Fallible {
        self.uncleared.take().map_or(Ok(()), |len| self.table.clear(len / SPACING))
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
        let hits = probes.filter_map(|at| Some(at - self.table.find(segment, at)?));
        let mut tries = [self.latest].into_iter().chain(hits.take(MOST_TRIES));
        let found = tries.find(|&distance| is_repeat(segment, start, stride, distance));
        self.latest = found.unwrap_or(self.latest);
        (start..segment.len()).step_by(SPACING).for_each(|at| self.table.insert(segment, at));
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
