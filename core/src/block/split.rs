//! Finds where the statistics of a parse change enough to pay for new tables.
//!
//! The sequences are cut into even pieces, and the neighbours that gain most by sharing their
//! tables are joined until no such pair is left. Histograms add up, so the symbols are counted
//! once, and the entropy coder gets the counts too.

use alloc::vec::Vec;

use plz_cpu::{Fallible, reserve};
use plz_entropy::Histogram;

use super::{
    part::{DELTAS, Part},
    preamble::{LITERAL_LENGTHS, LITERALS, OFFSETS},
};

/// What a block costs besides its tables, in bits: its header, and the decoder's time to set up.
pub(super) const BLOCK_COST: u64 = 8 * 128;

/// What a symbol costs in a table, in bits.
pub(super) const TABLE_COST: u64 = 3;

/// Delta literals slow the copy loop, so they must save this part of a block at least.
const DELTA_GAIN: u64 = 48;

/// Some sequences in a row.
#[derive(Default)]
pub(super) struct Piece {
    pub(super) sequences: usize,
    pub(super) histograms: [Histogram; 5],
    pub(super) price: Price,
    /// The price of this piece and the next as one.
    joined: Price,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Price {
    pub(super) bits: u64,
    pub(super) is_delta: bool,
}

impl Price {
    /// The price of a block, from each stream's histogram.
    fn of(has_deltas: bool, histogram: impl Fn(usize) -> Histogram) -> Self {
        let bits = |stream: usize| {
            let histogram = histogram(stream);
            let used: u32 = histogram.counts().iter().map(|&count| u32::from(count > 0)).sum();
            // Literals are plain Huffman, so each takes a bit at least.
            let least =
                if matches!(stream, LITERALS | DELTAS) && used > 1 { histogram.total() } else { 0 };
            histogram.entropy_bits().max(least) + TABLE_COST * u64::from(used)
        };
        let sequences: u64 = (LITERAL_LENGTHS..=OFFSETS).map(bits).sum();
        let plain = bits(LITERALS);
        // The raw bits of the offsets about double what the sequences take.
        let delta =
            if has_deltas { bits(DELTAS) + (plain + 2 * sequences) / DELTA_GAIN } else { plain };
        Self { bits: BLOCK_COST + sequences + plain.min(delta), is_delta: delta < plain }
    }
}

impl Piece {
    /// Its price as a block of its own.
    pub(super) fn price_alone(&self, has_deltas: bool) -> Price {
        Price::of(has_deltas, |stream| self.histograms[stream].clone())
    }

    fn price_with(&self, next: &Self, has_deltas: bool) -> Price {
        Price::of(has_deltas, |stream| {
            let mut sum = self.histograms[stream].clone();
            sum += &next.histograms[stream];
            sum
        })
    }

    fn absorb(&mut self, next: &Self) {
        (self.sequences, self.price) = (self.sequences + next.sequences, self.joined);
        self.histograms.iter_mut().zip(&next.histograms).for_each(|(own, more)| *own += more);
    }
}

/// The blocks that a parse should become.
#[derive(Default)]
pub(super) struct Pieces {
    /// A piece that has been joined to the one before stays where it is, since it is large.
    all: Vec<Piece>,
    /// The places of those that are left, in order.
    left: Vec<usize>,
}

impl Pieces {
    /// Makes room for a parse of this many symbols.
    #[inline(never)]
    pub(super) fn reserve(&mut self, symbols: usize, grain: usize) -> Fallible {
        let count = (symbols / grain).max(1);
        if self.all.len() < count {
            reserve(&mut self.all, count)?;
            self.all.resize_with(count, Piece::default);
        }
        Ok(())
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &Piece> {
        self.left.iter().map(|&place| &self.all[place])
    }

    /// Cuts `whole` into pieces of about `grain` symbols, and joins those that belong together.
    pub(super) fn split(&mut self, whole: Part<'_>, grain: usize) -> Fallible {
        let (sequences, has_deltas) = (whole.sequences().len(), whole.has_deltas());
        let symbols = 3 * sequences + whole.streams.literal_count;
        self.reserve(symbols, grain)?;
        let count = (symbols / grain).min(sequences).max(1);
        let mut rest = whole;
        for (i, piece) in (1..).zip(&mut self.all[..count]) {
            piece.sequences = (sequences * i / count) - rest.sequences().start;
            let part = rest.take(piece.sequences);
            for (stream, histogram) in piece.histograms.iter_mut().enumerate() {
                histogram.recount(part.symbols(stream));
            }
            let has_choice = count > 1 || has_deltas;
            piece.price = if has_choice { piece.price_alone(has_deltas) } else { Price::default() };
        }
        self.left.clear();
        self.left.extend(0..count);
        (0..count).for_each(|i| self.price_join(i, has_deltas));
        while let Some(i) = self.best_join() {
            let (before, from_next) = self.all.split_at_mut(self.left.remove(i + 1));
            before[self.left[i]].absorb(&from_next[0]);
            (i.saturating_sub(1)..=i).for_each(|i| self.price_join(i, has_deltas));
        }
        Ok(())
    }

    /// Prices the `i`-th piece that is left together with the next, if there is one.
    fn price_join(&mut self, i: usize, has_deltas: bool) {
        if let [own, next, ..] = self.left[i..] {
            self.all[own].joined = self.all[own].price_with(&self.all[next], has_deltas);
        }
    }

    /// The piece that gains most by being joined with the next, unless all would lose.
    fn best_join(&self) -> Option<usize> {
        let gain = |(i, pair): (usize, &[usize])| {
            let (own, next) = (&self.all[pair[0]], &self.all[pair[1]]);
            Some(((own.price.bits + next.price.bits).checked_sub(own.joined.bits)?, i))
        };
        self.left.windows(2).enumerate().filter_map(gain).max().map(|(_, i)| i)
    }
}
