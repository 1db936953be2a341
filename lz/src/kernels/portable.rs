//! Kernels in plain Rust.

#![forbid(unsafe_code)]

use alloc::boxed::Box;

use plz_cpu::Portable;

use super::{GROUP, OffsetKernel, Row, Search, TAG_MASK, group_bits};
use crate::layout::{Layout, MAX_WIDTH, RING};

/// What a symbol means. Its offset is `base + (raw bits << low)`, plus the offset `back` sequences
/// earlier under the mask `repeats`, so that no branch depends on the kind of symbol.
#[derive(Clone, Copy, Default)]
struct Meaning {
    base: u32,
    raw_mask: u32,
    repeats: u32,
    width: u8,
    slot: u8,
}

fn meanings(layout: Layout) -> &'static [Meaning; 256] {
    use plz_cpu::OnceBox;
    static TABLES: [OnceBox<[Meaning; 256]>; 16] = [const { OnceBox::new() }; 16];
    TABLES[(layout.top() * 4 + layout.low()) as usize].get_or_init(|| {
        Box::new(core::array::from_fn(|symbol| {
            let width = layout.width(symbol as u8);
            if symbol < RING {
                Meaning { repeats: u32::MAX, slot: (RING - 1 - symbol) as u8, ..Meaning::default() }
            } else if u32::from(width) <= MAX_WIDTH {
                Meaning {
                    base: layout.base(symbol as u8),
                    raw_mask: ((1 << width) - 1) << layout.low(),
                    width,
                    ..Meaning::default()
                }
            } else {
                Meaning::default()
            }
        }))
    })
}

impl OffsetKernel for Portable {
    fn decode_offsets(
        self,
        layout: Layout,
        groups: &[[u8; GROUP]],
        bits: &[u8],
        mut position: usize,
        history: &mut [u32],
    ) -> usize {
        let (meanings, scale) = (meanings(layout), 1u32 << layout.low());
        for (g, symbols) in groups.iter().enumerate() {
            let Some(bytes) = group_bits(bits, position) else { break };
            let history = &mut history[g * GROUP..][..RING + GROUP];
            let mut bit = position % 8;
            for (i, &symbol) in symbols.iter().enumerate() {
                let meaning = &meanings[usize::from(symbol)];
                let word = bytes[bit / 8 % 128..]
                    .first_chunk()
                    .map_or(0, |word| u32::from_le_bytes(*word));
                let raw = (word >> (bit % 8)).wrapping_mul(scale) & meaning.raw_mask;
                history[RING + i] = meaning.base
                    + raw
                    + (history[i + usize::from(meaning.slot) % RING] & meaning.repeats);
                bit += usize::from(meaning.width);
            }
            position = position / 8 * 8 + bit;
        }
        position
    }
}

impl Search for Portable {
    #[inline(always)]
    fn matching_tags(self, row: &Row, entry: u32) -> u32 {
        row.iter()
            .enumerate()
            .fold(0, |mask, (i, other)| mask | u32::from((other ^ entry) & TAG_MASK == 0) << i)
    }
}
