//! Finds where the statistics of a parse change enough to pay for new tables.
//!
//! The sequences are cut into even pieces, and the neighbours that gain most by sharing their
//! tables are joined until no such pair is left. Histograms add up, so the symbols are counted
//! once, and the entropy coder gets the counts too.

use plz_entropy::Histogram;
use plz_lz::Streams;

use super::{LITERAL_LENGTHS, LITERALS, OFFSETS};

/// What a block costs besides its tables, in bits: its header, and the decoder's time to set up.
const BLOCK_COST: u64 = 8 * 80;

/// What a symbol costs in a table, in bits.
const TABLE_COST: u64 = 3;

/// Delta literals slow the copy loop, so they must save this part of a block at least.
const DELTA_GAIN: u64 = 48;

/// The literals in delta form are counted as a fifth stream.
pub(super) const DELTAS: usize = 4;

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
    bits: u64,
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

/// The symbols in a piece. Smaller pieces find better cuts, and take more time.
fn grain(level: u8) -> usize {
    match level {
        ..=2 => 32 << 10,
        3..=5 => 16 << 10,
        6..=12 => 8 << 10,
        _ => 2 << 10,
    }
}

/// Replaces `pieces` with the blocks that `streams` should become. `deltas` is the literals in
/// delta form, or empty.
pub(super) fn split(
    level: u8,
    streams: &Streams<'_>,
    offset_symbols: &[u8],
    deltas: &[u8],
    pieces: &mut Vec<Piece>,
) {
    let (total, has_deltas) = (streams.offsets.len(), !deltas.is_empty());
    let count = ((3 * total + streams.literal_count) / grain(level)).min(total).max(1);
    let mut rest = *streams;
    pieces.resize_with(count, Piece::default);
    for (i, piece) in (1..).zip(pieces.iter_mut()) {
        let (done, literals_done) =
            (total - rest.offsets.len(), streams.literal_count - rest.literal_count);
        piece.sequences = total * i / count - done;
        let part;
        (part, rest) = if i == count { (rest, rest) } else { rest.split_at(piece.sequences) };
        let symbols = [
            &part.literals[..part.literal_count],
            part.literal_lengths,
            part.match_lengths,
            &offset_symbols[done..][..piece.sequences],
            deltas.get(literals_done..literals_done + part.literal_count).unwrap_or_default(),
        ];
        piece
            .histograms
            .iter_mut()
            .zip(symbols)
            .for_each(|(histogram, symbols)| histogram.recount(symbols));
        let has_choice = count > 1 || has_deltas;
        piece.price = if has_choice {
            Price::of(has_deltas, |stream| piece.histograms[stream].clone())
        } else {
            Price::default()
        };
    }

    let price_join = |pieces: &mut [Piece], i: usize| {
        if let Some([a, b, ..]) = pieces.get_mut(i..) {
            a.joined = Price::of(has_deltas, |stream| {
                let mut sum = a.histograms[stream].clone();
                sum += &b.histograms[stream];
                sum
            });
        }
    };
    (0..count).for_each(|i| price_join(pieces, i));
    let gain =
        |pair: &[Piece]| (pair[0].price.bits + pair[1].price.bits).checked_sub(pair[0].joined.bits);
    while let Some((_, i)) =
        pieces.windows(2).enumerate().filter_map(|(i, pair)| Some((gain(pair)?, i))).max()
    {
        let next = pieces.remove(i + 1);
        let piece = &mut pieces[i];
        (piece.sequences, piece.price) = (piece.sequences + next.sequences, piece.joined);
        piece.histograms.iter_mut().zip(&next.histograms).for_each(|(own, more)| *own += more);
        price_join(pieces, i);
        price_join(pieces, i.wrapping_sub(1));
    }
}
