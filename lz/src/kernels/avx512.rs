//! Kernels for AVX-512 with VBMI. Sixteen offsets decode per step: sum the widths, permute the
//! bytes, shift and mask, then resolve the repeats by pointer jumping and one two-table permute.

use core::arch::x86_64::*;

use plz_cpu::{Avx512, InstructionSet};

use super::{GROUP, OffsetKernel, group_bits, split_history};
use crate::layout::{Layout, RING};

#[target_feature(enable = "avx512f,avx512bw,avx512vl,avx512vbmi")]
fn decode_offsets(
    layout: Layout,
    groups: &[[u8; GROUP]],
    bits: &[u8],
    mut position: usize,
    history: &mut [u32],
) -> usize {
    let (ring, outs) = split_history(history);
    // SAFETY: the ring is one vector long.
    let mut ring = unsafe { _mm512_loadu_si512(ring.as_ptr().cast()) };
    let splat = |value: u32| _mm512_set1_epi32(value as i32);
    let zero = _mm512_setzero_si512();
    let place = _mm_setr_epi8(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15);
    let lowest_byte =
        _mm512_broadcast_i32x4(_mm_setr_epi32(0, 0x0404_0404, 0x0808_0808, 0x0c0c_0c0c));

    let steps = groups.as_flattened().as_chunks::<16>().0;
    for (symbols, out) in steps.iter().zip(outs.as_flattened_mut().as_chunks_mut::<16>().0) {
        let Some(bytes) = group_bits(bits, position) else { break };
        // SAFETY: the arrays have 16 bytes and more than 64.
        let (symbols, bytes) = unsafe {
            (_mm_loadu_si128(symbols.as_ptr().cast()), _mm512_loadu_si512(bytes.as_ptr().cast()))
        };
        let fields = _mm512_cvtepu8_epi32(_mm_subs_epu8(symbols, _mm_set1_epi8(RING as i8)));
        let widths = _mm512_srlv_epi32(fields, splat(layout.bits()));
        let ends = _mm512_add_epi32(widths, _mm512_alignr_epi32(widths, zero, 15));
        let ends = _mm512_add_epi32(ends, _mm512_alignr_epi32(ends, zero, 14));
        let ends = _mm512_add_epi32(ends, _mm512_alignr_epi32(ends, zero, 12));
        let ends = _mm512_add_epi32(ends, _mm512_alignr_epi32(ends, zero, 8));
        let starts = _mm512_add_epi32(_mm512_sub_epi32(ends, widths), splat(position as u32 % 8));
        position += _mm_extract_epi32(_mm512_extracti32x4_epi32(ends, 3), 3) as usize;

        let picks = _mm512_add_epi8(
            _mm512_shuffle_epi8(_mm512_srli_epi32(starts, 3), lowest_byte),
            splat(0x0302_0100),
        );
        let words = _mm512_srlv_epi32(
            _mm512_permutexvar_epi8(picks, bytes),
            _mm512_and_si512(starts, splat(7)),
        );
        let raw = _mm512_andnot_si512(_mm512_sllv_epi32(splat(u32::MAX), widths), words);
        let leading = _mm512_or_si512(
            _mm512_and_si512(fields, splat(layout.top_mask())),
            splat(1 << layout.bits()),
        );
        let low = _mm512_add_epi32(
            _mm512_and_si512(fields, splat(layout.low_mask())),
            splat(1u32.wrapping_sub(1 << layout.bits())),
        );
        let own = _mm512_add_epi32(
            _mm512_add_epi32(_mm512_sllv_epi32(leading, widths), low),
            _mm512_sllv_epi32(raw, splat(layout.low())),
        );

        // A source of -16 to -1 has bit 4 set, which picks the ring.
        let repeats = _mm_cmplt_epu8_mask(symbols, _mm_set1_epi8(RING as i8));
        let direct =
            _mm_mask_sub_epi8(place, repeats, _mm_sub_epi8(place, _mm_set1_epi8(1)), symbols);
        let mut root = _mm_blendv_epi8(direct, place, direct);
        for _ in 0..4 {
            root = _mm_shuffle_epi8(root, root);
        }
        ring = _mm512_permutex2var_epi32(
            own,
            _mm512_cvtepu8_epi32(_mm_shuffle_epi8(direct, root)),
            ring,
        );
        // SAFETY: the array is one vector long.
        unsafe { _mm512_storeu_si512(out.as_mut_ptr().cast(), ring) };
    }
    position
}

impl OffsetKernel for Avx512 {
    #[inline(always)]
    fn saturate(self, offsets: &[u32; GROUP]) -> [u8; GROUP] {
        self.narrow().saturate(offsets)
    }

    fn decode_offsets(
        self,
        layout: Layout,
        groups: &[[u8; GROUP]],
        bits: &[u8],
        position: usize,
        history: &mut [u32],
    ) -> usize {
        // SAFETY: the token is proof of the features that the function enables.
        unsafe { decode_offsets(layout, groups, bits, position, history) }
    }
}
