//! Finds where the statistics of a parse change enough to pay for new tables.
//!
//! The sequences are cut into even pieces, and the neighbours that gain most by sharing their
//! tables are joined until no such pair is left. Histograms add up, so the symbols are counted
//! once, and the entropy coder gets the counts too.

use plz_entropy::Histogram;
use plz_lz::Streams;

/// What a block costs besides its tables, in bits: its header, and the decoder's time to set up.
const BLOCK_COST: u64 = 8 * 80;

/// What a symbol costs in a table, in bits.
const TABLE_COST: u64 = 3;

/// Some sequences in a row.
#[derive(Clone)]
pub(super) struct Piece {
    pub(super) sequences: usize,
    pub(super) histograms: [Histogram; 4],
    cost: u64,
    /// The cost of this piece and the next as one.
    joined_cost: u64,
}

fn cost(histogram: &Histogram) -> u64 {
    let used: u32 = histogram.counts().iter().map(|&count| u32::from(count > 0)).sum();
    histogram.entropy_bits() + TABLE_COST * u64::from(used)
}

fn joined_cost(a: &Piece, b: &Piece) -> u64 {
    let joined = |(a, b): (&Histogram, &Histogram)| {
        let mut sum = a.clone();
        sum += b;
        cost(&sum)
    };
    a.histograms.iter().zip(&b.histograms).map(joined).sum()
}

/// The symbols in a piece. Smaller pieces find better cuts, and take more time.
fn grain(level: u8) -> usize {
    match level {
        ..=2 => 32 << 10,
        3..=5 => 16 << 10,
        6..=12 => 8 << 10,
        _ => 2 << 10,
    }
}

/// Replaces `pieces` with the blocks that `streams` should become.
pub(super) fn split(
    level: u8,
    streams: &Streams<'_>,
    offset_symbols: &[u8],
    pieces: &mut Vec<Piece>,
) {
    let total = streams.offsets.len();
    let count = ((3 * total + streams.literal_count) / grain(level)).min(total).max(1);
    let (mut rest, mut done) = (*streams, 0);
    pieces.clear();
    for i in 1..=count {
        let sequences = total * i / count - done;
        let piece;
        (piece, rest) = if i == count { (rest, rest) } else { rest.split_at(sequences) };
        let symbols = [
            &piece.literals[..piece.literal_count],
            piece.literal_lengths,
            piece.match_lengths,
            &offset_symbols[done..][..sequences],
        ];
        let histograms = symbols.map(Histogram::of);
        let cost = if count > 1 { histograms.iter().map(cost).sum() } else { 0 };
        pieces.push(Piece { sequences, histograms, cost, joined_cost: 0 });
        done += sequences;
    }

    let price_join = |pieces: &mut [Piece], i: usize| {
        if let Some([a, b, ..]) = pieces.get_mut(i..) {
            a.joined_cost = joined_cost(a, b);
        }
    };
    (0..count).for_each(|i| price_join(pieces, i));
    let gain = |pair: &[Piece]| {
        (pair[0].cost + pair[1].cost + BLOCK_COST).checked_sub(pair[0].joined_cost)
    };
    while let Some((_, i)) =
        pieces.windows(2).enumerate().filter_map(|(i, pair)| Some((gain(pair)?, i))).max()
    {
        let next = pieces.remove(i + 1);
        let piece = &mut pieces[i];
        (piece.sequences, piece.cost) = (piece.sequences + next.sequences, piece.joined_cost);
        piece.histograms.iter_mut().zip(&next.histograms).for_each(|(own, more)| *own += more);
        price_join(pieces, i);
        price_join(pieces, i.wrapping_sub(1));
    }
}
