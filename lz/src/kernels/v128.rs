//! Kernels for SSE4.1 and simd128. Sixteen offsets decode per step: their widths and places are worked out
//! on bytes, and their raw bits are cut out four at a time. Lanes cannot be shifted by counts of their own,
//! so they are multiplied. The repeats are then fetched one at a time.

use core::{hint::black_box, mem::transmute};

use plz_cpu::{Arithmetic, V128, Vector, Vectors, bytes, hot_loop};

use super::{BITS_SLACK, GROUP, OffsetKernel, Row, Search, TAG_MASK, group_bits};
use crate::layout::{Layout, RING};

/// In an order, it picks a zero.
const NONE: usize = 128;

/// The constants of a layout. The loop loads them, since V8 would build each anew wherever it is used.
struct Constants {
    v: V128,
    layout: Layout,
    /// Sixteen of each: 1, 7, 8, 15, 16 and 31.
    all: [Vector; 6],
    /// The same for the top bits, the leading one, and all the bits below that.
    fields: [Vector; 3],
    /// Orders: the last byte of the word before, and the bytes one and two words before.
    earlier: [Vector; 3],
    /// For each four of sixteen bytes, the orders that fill a word with each, and that make a word of each.
    spread: [Vector; 4],
    widen: [Vector; 4],
    /// Each byte's place in the vector, and its place in its word, in bytes and in bits.
    places: [Vector; 3],
    /// By `n`: two to the power of `7 - n`, and the lowest `n` bits.
    powers: [Vector; 2],
}

impl Constants {
    #[inline(always)]
    fn new(v: V128, layout: Layout) -> Self {
        let all = |byte: u32| v.splat(byte as u8);
        let four = |bytes: &[u8; 64]| [0, 1, 2, 3].map(|k| v.vector(bytes.as_chunks().0[k]));
        let leading = 1 << layout.bits();
        Self {
            v,
            layout,
            all: [all(1), all(7), all(8), all(15), all(16), all(31)],
            fields: [all(layout.top_mask()), all(leading), all(leading - 1)],
            earlier: [
                v.vector(bytes!(16, |i| if i >= 4 { i / 4 * 4 - 1 } else { NONE })),
                v.vector(bytes!(16, |i| if i >= 4 { i - 4 } else { NONE })),
                v.vector(bytes!(16, |i| if i >= 8 { i - 8 } else { NONE })),
            ],
            spread: four(&bytes!(64, |i| i / 4)),
            widen: four(&bytes!(64, |i| if i % 4 == 0 { i / 4 } else { NONE })),
            places: [
                v.vector(bytes!(16, |i| i)),
                v.vector(bytes!(16, |i| i % 4)),
                v.vector(bytes!(16, |i| i % 4 * 8)),
            ],
            powers: [
                v.vector(bytes!(16, |i| 128 >> (i % 8))),
                v.vector(bytes!(16, |i| (1 << i) - 1)),
            ],
        }
    }

    /// Writes the offsets of those `symbols` that are no repeats, whose raw bits start at `bit`, which is below 8.
    /// Returns the bit after them.
    #[inline(always)]
    fn cut_out(
        &self,
        symbols: Vector,
        bytes: &[u8; BITS_SLACK],
        mut bit: usize,
        out: &mut [u32; 16],
    ) -> usize {
        let Self { v, layout, all: [one, seven, eight, fifteen, ring, widest], .. } = *self;
        let Self { fields: [top, leading, below], places: [_, in_word, bit_in_word], .. } = *self;
        let fields = v.excess(symbols, ring);
        let widths = v.and(v.shift_down(fields, layout.bits()), widest);
        // An offset is `least + leading * (2^width - 1) + (raw bits << low)`.
        let leading = v.add(v.and(fields, top), leading);
        let least = v.add(v.and(fields, below), one);

        // Each four have a vector of raw bits. Their places count from its first byte.
        let sums = v.multiply_words(widths, one);
        let starts = v.shuffle(sums, self.earlier[0]);
        let starts = v.add(starts, v.shuffle(starts, self.earlier[1]));
        let starts = v.add(starts, v.shuffle(starts, self.earlier[2]));
        let places = v.add(v.shift_up(sums, 8), v.and(v.add(starts, v.splat(bit as u8)), seven));
        let first_bytes = v.and(v.shift_down(places, 3), fifteen);
        let factors = v.shuffle(self.powers[0], v.and(places, seven));

        let (sums, outs) = (v.bytes(sums), out.as_chunks_mut::<4>().0);
        macro_rules! fours {
            ($($k:literal)*) => {$({
                let spread = |bytes: Vector| v.shuffle(bytes, self.spread[$k]);
                let widen = |bytes: Vector| v.shuffle(bytes, self.widen[$k]);
                let words = v.vector(*bytes[bit / 8 % 64..].first_chunk().expect("there is slack"));
                bit += usize::from(sums[4 * $k + 3]);
                let words = v.shuffle(words, v.add(spread(first_bytes), in_word));
                let mask = v.shuffle(self.powers[1], v.least(v.excess(spread(widths), bit_in_word), eight));
                let raw = v.and(v.shift_down(v.multiply_words(words, widen(factors)), 7), mask);
                let base = v.add_words(v.multiply_words(widen(leading), mask), widen(least));
                let offsets = v.add_words(base, v.shift_up(raw, layout.low()));
                // SAFETY: the types have one size and no invalid values.
                outs[$k] = unsafe { transmute::<Vector, [u32; 4]>(offsets) };
            })*};
        }
        fours!(0 1 2 3);
        bit
    }

    /// For each symbol, where its offset is among the ring and these sixteen: a repeat's is `symbol + 1` places back.
    #[inline(always)]
    fn sources(&self, symbols: Vector) -> [u8; 16] {
        let Self { v, all: [.., fifteen, ring, _], places: [place, ..], .. } = *self;
        let ahead = v.add(v.excess(fifteen, symbols), v.and(v.at_least(symbols, ring), ring));
        v.bytes(v.add(place, ahead))
    }
}

impl OffsetKernel for V128 {
    fn decode_offsets(
        self,
        layout: Layout,
        groups: &[[u8; GROUP]],
        bits: &[u8],
        position: usize,
        history: &mut [u32],
    ) -> usize {
        hot_loop!(DecodeOffsets, self, {
            let (constants, mut position) = (Constants::new(self, layout), position);
            let constants = black_box(&constants);
            for (step, symbols) in groups.as_flattened().as_chunks().0.iter().enumerate() {
                let Some(bytes) = group_bits(bits, position) else { break };
                let history: &mut [u32; RING + 16] =
                    history[16 * step..].first_chunk_mut().expect("there is room");
                let (symbols, out) = (self.vector(*symbols), &mut history.as_chunks_mut().0[1]);
                position = position / 8 * 8 + constants.cut_out(symbols, bytes, position % 8, out);
                let sources = constants.sources(symbols);
                macro_rules! fetch {
                    ($($i:literal)*) => {$(history[RING + $i] = history[usize::from(sources[$i]) % (RING + 16)];)*};
                }
                fetch!(0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15);
            }
            position
        })
    }
}

impl Search for V128 {
    #[inline(always)]
    fn matching_tags(self, row: &Row, entry: u32) -> u32 {
        let mut tags = [0; 16];
        tags.iter_mut().zip(row).for_each(|(tag, other)| *tag = ((other ^ entry) & TAG_MASK) as u8);
        self.mask(self.at_least(self.splat(0), self.vector(tags))).into()
    }
}
