//! Estimates what a plain parse would make of a batch, from a few pieces of it.
//!
//! A quick parse of each piece finds the near matches. A sparse table of all the history finds the long repeats,
//! and each of those replaces the sequences that it spans.

use alloc::vec::Vec;

use plz_cpu::Fallible;
use plz_entropy::Histogram;
use plz_lz::{Params, Parser, Streams};

use crate::{
    level::Level,
    region::RegionEncoder,
    transform::sparse::{KEY, SparseTable},
};

/// A piece is taken from every so many bytes, and has at most so many. Twice as many before it fill the parser's table.
const SPACING: usize = 256 << 10;
const LONGEST_PIECE: usize = 3 << 10;

/// One position in so many is in the sparse table. It is a prime, so that every byte of a record gets its turn.
const SPARSENESS: usize = 97;

/// About the bits of a long repeat.
const REPEAT: usize = 32;

#[derive(Clone, Copy)]
struct Piece {
    /// Where it ends in the batch.
    end: usize,
    bits: usize,
    /// The bits that long repeats have saved.
    saved: usize,
}

#[derive(Default)]
pub(super) struct Rival {
    parser: Parser,
    table: SparseTable,
    /// The next position for the table, which has not been cleared for the segment if that is 0.
    next: usize,
    pieces: Vec<Piece>,
    piece_len: usize,
    /// The 256ths of its own estimate that a plain parse has taken lately.
    correction: Option<usize>,
}

impl Rival {
    pub(super) fn reset(&mut self) {
        (self.next, self.correction) = (0, None);
        self.pieces.clear();
    }

    /// Prices pieces of what `segment` has beyond the regions so far. It will have about `most` bytes.
    pub(super) fn sample(
        &mut self,
        regions: &mut RegionEncoder,
        segment: &[u8],
        most: usize,
    ) -> Fallible {
        let (start, cpu, sequences) =
            (regions.writer.done, regions.settings.cpu, &mut regions.best.sequences);
        if self.next == 0 {
            self.table.clear((most / SPARSENESS).min(1 << 17))?;
        }
        let len = segment.len() - start;
        let count = (len / SPACING).max(3);
        self.piece_len = (len / count / 32).min(LONGEST_PIECE);
        self.pieces.clear();
        self.parser.reset(&Params::QUICK, len)?;
        for end in (1..=count).map(|piece| piece * len / count) {
            let (batch, first) = (&segment[start..start + end], end - self.piece_len);
            self.parser.skip_to(first - 2 * self.piece_len);
            self.parser.parse(cpu, &batch[..first], sequences)?;
            self.parser.parse(cpu, batch, sequences)?;
            let prices = prices(&sequences.streams());
            let saved = self.saved(&segment[..start + end], start + first, &prices);
            self.pieces.push(Piece {
                end,
                bits: prices.last().map_or(0, |last| last.1) - saved,
                saved,
            });
        }
        Ok(())
    }

    /// The bits that long repeats save in `segment[start..]`, which has these prices.
    fn saved(&mut self, segment: &[u8], start: usize, prices: &[(usize, usize)]) -> usize {
        while self.next < start {
            self.table.insert(segment, self.next);
            self.next += SPARSENESS;
        }
        let before =
            |at: usize| prices[prices.partition_point(|price| price.0 <= at - start) - 1].1;
        let (mut saved, mut at, mut covered) = (0, start, start);
        while at + KEY <= segment.len() {
            let Some(from) = self.table.find(segment, at) else {
                at += 1;
                continue;
            };
            let end =
                at + segment[at..].iter().zip(&segment[from..]).take_while(|(a, b)| a == b).count();
            let back = segment[covered..at].iter().rev().zip(segment[..from].iter().rev());
            let gain = before(end) - before(at - back.take_while(|(a, b)| a == b).count());
            if gain > REPEAT {
                (saved, covered) = (saved + gain - REPEAT, end);
            }
            // The next key takes in the first byte that differs.
            at = end.saturating_sub(KEY - 1).max(at + 1).max(covered);
        }
        saved
    }

    /// The mean of a figure over the pieces in the first `len` bytes, for that many bytes.
    fn total(&self, figure: fn(&Piece) -> usize, len: usize) -> usize {
        let pieces = &self.pieces[..self.pieces.partition_point(|piece| piece.end < len + len / 8)];
        let sum: u64 = pieces.iter().map(|piece| figure(piece) as u64).sum();
        (sum * len as u64).checked_div((pieces.len() * self.piece_len) as u64).unwrap_or(0) as usize
    }

    /// About the bytes that the first `len` would take at the default level.
    fn plain(&self, len: usize) -> usize {
        self.total(|piece| piece.bits, len) / 8
    }

    /// About the most content whose columns fit `payload` bytes.
    pub(super) fn suited(&self, payload: usize) -> usize {
        (payload << 10)
            .checked_div(self.plain(1 << 26) >> 16)
            .map_or(usize::MAX, |len| len + len / 4)
    }

    /// The bytes below which columns are sure to beat a plain parse of the first `len` at `level`.
    pub(super) fn bound(&self, level: &Level, len: usize) -> usize {
        let usual = if level.parser.is_greedy() {
            176
        } else if level.parser.is_optimal() {
            112
        } else {
            144
        };
        self.plain(len) * self.correction.map_or(usual, |share| share * 7 / 8) / 256
    }

    /// Whether long repeats take most of what the first `len` bytes would cost without them.
    pub(super) fn is_repeat(&self, len: usize) -> bool {
        self.total(|piece| piece.saved, len) > self.total(|piece| piece.bits, len)
    }

    /// Learns that a plain parse has made `plain` bytes of the first `len`.
    pub(super) fn calibrate(&mut self, plain: usize, len: usize) {
        let share = (256 * plain).checked_div(self.plain(len)).filter(|_| len >= 2 * SPACING);
        self.correction = share.map(|share| share.min(256)).or(self.correction);
    }
}

/// The end of each sequence's literals, and about the bits up to there.
fn prices(streams: &Streams<'_>) -> Vec<(usize, usize)> {
    let literals = &streams.literals[..streams.literal_count];
    let each = 16 * Histogram::of(literals).entropy_bits() as usize / literals.len().max(1);
    let (mut prices, mut at, mut bits, mut recent) = (alloc::vec![(0, 0)], 0, 0, [0; 4]);
    let last = streams.literal_count - streams.iter().map(|sequence| sequence.0).sum::<usize>();
    for (literals, length, offset) in streams.iter().chain([(last, 1, 0)]) {
        // A long run of literals is paid for bit by bit.
        for done in (16..literals).step_by(16) {
            prices.push((at + done, bits + done * each / 16));
        }
        let offset_bits = if recent.contains(&offset) { 0 } else { 1 + (offset | 1).ilog2() };
        bits += literals * each / 16
            + (3 + (literals + 1).ilog2() + 3 * length.ilog2() / 2 + offset_bits) as usize;
        prices.push((at + literals, bits));
        (at, recent) = (at + literals + length, [offset, recent[0], recent[1], recent[2]]);
    }
    prices
}
