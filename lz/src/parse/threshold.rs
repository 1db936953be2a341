//! Whether a match is cheaper than its bytes would be as literals, for the parsers that take
//! matches as they find them.
//!
//! A short match from far away costs as much as its literals and takes several times as long to
//! decode. How short and how far depends on what a literal costs, which is sampled for each block.

#![forbid(unsafe_code)]

use super::prices::{BIT, log2};

/// How many literals are looked at, and the fewest that say something.
const SAMPLE: usize = 1024;
const LEAST_SAMPLE: usize = 256;

/// What a literal is taken to cost until that is known.
const USUAL_LITERAL: i32 = 6 * BIT;

/// A match this long is taken from any distance.
const ALWAYS_PAYS: usize = 32;

/// No match is shorter, so that the parsers can pass a few positions after each.
pub(super) const SHORTEST: usize = 4;

#[derive(Clone, Default)]
pub(super) struct MatchThreshold {
    /// What a sequence is charged besides the raw bits of its offset.
    charge: i32,
    /// By length: the largest offset that pays.
    farthest: [u32; ALWAYS_PAYS],
}

impl MatchThreshold {
    pub(super) fn new(charge_bits: u32) -> Self {
        let mut threshold = Self { charge: charge_bits as i32 * BIT, ..Self::default() };
        threshold.set_literal_price(USUAL_LITERAL);
        threshold
    }

    #[inline(always)]
    pub(super) fn pays(&self, length: usize, offset: usize) -> bool {
        offset <= self.farthest[length.min(ALWAYS_PAYS - 1)] as usize
    }

    /// Takes `literals` to be like those to come.
    #[inline(never)]
    pub(super) fn learn(&mut self, literals: &[u8]) {
        if literals.len() < LEAST_SAMPLE {
            return;
        }
        let mut counts = [0u16; 256];
        let sampled = literals.as_chunks::<16>().0.iter().step_by(1 + literals.len() / SAMPLE);
        sampled.clone().flatten().for_each(|&byte| counts[usize::from(byte)] += 1);
        let total = 16 * sampled.len() as i32;
        let weighted = counts.iter().map(|&count| i32::from(count) * log2(count.max(1).into()));
        // Literals are plain Huffman, which takes a bit at least.
        self.set_literal_price((log2(total as u32) - weighted.sum::<i32>() / total).max(BIT));
    }

    fn set_literal_price(&mut self, price: i32) {
        for (length, farthest) in self.farthest.iter_mut().enumerate().skip(SHORTEST) {
            let offset_bits = ((length as i32 * price - self.charge) / BIT).clamp(0, 31);
            *farthest = 1 << offset_bits;
        }
        self.farthest[ALWAYS_PAYS - 1] = u32::MAX;
    }
}
