//! Kernels for NEON. Sixteen offsets decode per step: the widths and the repeats are worked out
//! on bytes, the raw bits are cut out four at a time, and two table lookups fetch each repeat from
//! those sixteen or the sixteen before.

use core::arch::aarch64::*;

use plz_cpu::V128;

use super::{GROUP, OffsetKernel, Row, Search, TAG_MASK, group_bits, split_history};
use crate::layout::{Layout, RING};

#[inline(always)]
fn load(bytes: &[u8; 16]) -> uint8x16_t {
    // SAFETY: the array is one vector long, and this module is only reached through the token.
    unsafe { vld1q_u8(bytes.as_ptr()) }
}

#[target_feature(enable = "neon")]
fn decode_offsets(
    layout: Layout,
    groups: &[[u8; GROUP]],
    bits: &[u8],
    mut position: usize,
    history: &mut [u32],
) -> usize {
    let (ring, outs) = split_history(history);
    // SAFETY: the ring is four vectors long.
    let mut ring = unsafe { vld1q_u8_x4(ring.as_ptr().cast()) };
    let place = load(&[0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15]);
    let (lane, byte_in_lane) = (vshrq_n_u8(place, 2), vandq_u8(place, vdupq_n_u8(3)));

    let steps = groups.as_flattened().as_chunks::<16>().0;
    for (symbols, out) in steps.iter().zip(outs.as_flattened_mut().as_chunks_mut::<16>().0) {
        let Some(bytes) = group_bits(bits, position) else { break };
        let symbols = load(symbols);
        let fields = vqsubq_u8(symbols, vdupq_n_u8(RING as u8));
        let widths = vandq_u8(vshlq_u8(fields, vdupq_n_s8(-(layout.bits() as i8))), vdupq_n_u8(31));
        let sums = vreinterpretq_u8_u32(vmulq_n_u32(vreinterpretq_u32_u8(widths), 0x0101_0101));
        // SAFETY: the types have one size and no invalid values.
        let (places, sums) =
            (vsubq_u8(sums, widths), unsafe { core::mem::transmute::<uint8x16_t, [u8; 16]>(sums) });

        // Byte `4k + i` of a vector, in each byte of lane `i`.
        let spread = |bytes: uint8x16_t, k: usize| {
            vqtbl1q_u8(bytes, vaddq_u8(lane, vdupq_n_u8(4 * k as u8)))
        };
        let widen = |bytes: uint8x16_t| vshrq_n_u32(vreinterpretq_u32_u8(bytes), 24);
        let mut bit = position % 8;
        let [a, b, c, d] = [0, 1, 2, 3].map(|k| {
            let words = bytes[bit / 8..].first_chunk().map_or(place, load);
            let places = vaddq_u8(spread(places, k), vdupq_n_u8(bit as u8 % 8));
            bit += usize::from(sums[4 * k + 3]);
            let words =
                vreinterpretq_u32_u8(vqtbl1q_u8(words, vsraq_n_u8(byte_in_lane, places, 3)));
            let shifts = vnegq_s32(vreinterpretq_s32_u32(widen(vandq_u8(places, vdupq_n_u8(7)))));
            let (fields, widths) =
                (widen(spread(fields, k)), vreinterpretq_s32_u32(widen(spread(widths, k))));
            let raw = vbicq_u32(vshlq_u32(words, shifts), vshlq_u32(vdupq_n_u32(u32::MAX), widths));
            let leading = vorrq_u32(
                vandq_u32(fields, vdupq_n_u32(layout.top_mask())),
                vdupq_n_u32(1 << layout.bits()),
            );
            let low = vsubq_u32(
                vandq_u32(fields, vdupq_n_u32(layout.low_mask())),
                vdupq_n_u32((1 << layout.bits()) - 1),
            );
            vreinterpretq_u8_u32(vmlaq_n_u32(
                vaddq_u32(vshlq_u32(leading, widths), low),
                raw,
                1 << layout.low(),
            ))
        });
        position = position / 8 * 8 + bit;

        let direct = vaddq_u8(place, vbicq_u8(vcltq_u8(symbols, vdupq_n_u8(RING as u8)), symbols));
        let mut root = vminq_u8(direct, place);
        for _ in 0..4 {
            root = vqtbl1q_u8(root, root);
        }
        // As byte indices, sources in the ring are 192 and up: out of range for the first lookup.
        let sources = vshlq_n_u8(vqtbl1q_u8(direct, root), 2);
        let [a, b, c, d] = [0, 1, 2, 3].map(|k| {
            let picks = vaddq_u8(spread(sources, k), byte_in_lane);
            vqtbx4q_u8(
                vqtbl4q_u8(uint8x16x4_t(a, b, c, d), picks),
                ring,
                vaddq_u8(picks, vdupq_n_u8(64)),
            )
        });
        ring = uint8x16x4_t(a, b, c, d);
        // SAFETY: the array is four vectors long.
        unsafe { vst1q_u8_x4(out.as_mut_ptr().cast(), ring) };
    }
    position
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
        // SAFETY: the token is proof of NEON.
        unsafe { decode_offsets(layout, groups, bits, position, history) }
    }
}

impl Search for V128 {
    #[inline(always)]
    fn matching_tags(self, row: &Row, entry: u32) -> u32 {
        // SAFETY: the token is proof of NEON, and a row is four vectors long.
        unsafe {
            let lowest_bytes = vld4q_u8(row.as_ptr().cast()).0;
            let differs = vtstq_u8(
                veorq_u8(lowest_bytes, vdupq_n_u8(entry as u8)),
                vdupq_n_u8(TAG_MASK as u8),
            );
            let bits = vbicq_u8(vreinterpretq_u8_u64(vdupq_n_u64(0x8040_2010_0804_0201)), differs);
            u32::from(vaddv_u8(vget_low_u8(bits))) | u32::from(vaddv_u8(vget_high_u8(bits))) << 8
        }
    }
}
