//! Kernels for SSE4.1 and simd128. They cannot shift each lane by a count of its own, so offsets are decoded one at a time.

use plz_cpu::{Portable, V128, Vectors};

use super::{GROUP, OffsetKernel, Row, Search, TAG_MASK};
use crate::layout::Layout;

impl OffsetKernel for V128 {
    fn decode_offsets(
        self,
        layout: Layout,
        groups: &[[u8; GROUP]],
        bits: &[u8],
        position: usize,
        history: &mut [u32],
    ) -> usize {
        Portable.decode_offsets(layout, groups, bits, position, history)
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
