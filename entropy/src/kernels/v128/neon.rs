//! What NEON does with shifts by lane, and with `tbl` over up to 64 bytes.

use core::arch::aarch64::*;

use plz_cpu::{V128, Vector, bytes};

#[inline]
#[target_feature(enable = "neon")]
fn vector(bytes: [u8; 16]) -> uint8x16_t {
    // SAFETY: the array has 16 bytes.
    unsafe { vld1q_u8(bytes.as_ptr()) }
}

pub(super) const DEEPEST: usize = 8;

/// Looks up codes below 2^`DEPTH`.
#[inline(always)]
pub(super) fn look_up<const DEPTH: usize>(_: V128, table: &[u8; 256], codes: Vector) -> Vector {
    // SAFETY: the token is proof of NEON, and each quarter has 64 bytes.
    unsafe {
        let quarter = |i: usize| vld1q_u8_x4(table.as_ptr().add(64 * i));
        match DEPTH {
            ..=4 => vqtbl1q_u8(quarter(0).0, codes),
            5 => vqtbl2q_u8(uint8x16x2_t(quarter(0).0, quarter(0).1), codes),
            _ => (1..(1 << DEPTH) / 64).fold(vqtbl4q_u8(quarter(0), codes), |found, i| {
                vqtbx4q_u8(found, quarter(i), vsubq_u8(codes, vdupq_n_u8(64 * i as u8)))
            }),
        }
    }
}

/// # Safety
/// There is NEON, and the lengths are as for [`Loops`](super::Loops).
#[inline]
#[target_feature(enable = "neon")]
pub(super) unsafe fn extract<const COUNT: bool>(
    source: &[u8],
    shift: u32,
    bits: usize,
    target: &mut [u8],
) -> usize {
    let (down, up) = (vdupq_n_s8(-(shift as i8)), vdupq_n_s8(8 - shift as i8));
    let (source, target) = (source.as_ptr(), target.as_mut_ptr());
    // SAFETY: `at` is at most `bits / 8`, and both buffers have `SLACK` bytes beyond that.
    let copy = |at: usize| unsafe {
        let bytes = vorrq_u8(
            vshlq_u8(vld1q_u8(source.add(at)), down),
            vshlq_u8(vld1q_u8(source.add(at + 1)), up),
        );
        vst1q_u8(target.add(at), bytes);
        bytes
    };
    let mut ones = vdupq_n_u32(0);
    for step in 0..bits / 128 {
        ones = vpadalq_u16(ones, vpaddlq_u8(vcntq_u8(copy(16 * step))));
    }
    let valid = vqsubq_u8(vdupq_n_u8(bits as u8 % 128), vector(bytes!(16, |i| 8 * i)));
    let last =
        vbicq_u8(copy(bits / 128 * 16), vshlq_u8(vdupq_n_u8(255), vreinterpretq_s8_u8(valid)));
    if COUNT { vaddvq_u32(ones) as usize + usize::from(vaddvq_u8(vcntq_u8(last))) } else { 0 }
}

/// # Safety
/// There is NEON, and the lengths are as for [`Loops`](super::Loops).
#[inline]
#[target_feature(enable = "neon")]
pub(super) unsafe fn pack<const DEPTH: usize>(
    ranks: &[u8],
    n: usize,
    lowest: u8,
    packed: &mut [u8],
) {
    let depth = DEPTH as i8;
    for (step, ranks) in ranks.as_chunks::<16>().0[..n.div_ceil(16)].iter().enumerate() {
        let codes = vandq_u8(
            vsubq_u8(vector(*ranks), vdupq_n_u8(lowest)),
            vdupq_n_u8(((1u32 << DEPTH) - 1) as u8),
        );
        // Each step shifts the upper half of a lane down onto the end of the lower half.
        let codes = vreinterpretq_u16_u8(codes);
        let twos = vorrq_u16(
            vandq_u16(codes, vdupq_n_u16(255)),
            vshlq_u16(vshrq_n_u16(codes, 8), vdupq_n_s16(depth.into())),
        );
        let twos = vreinterpretq_u32_u16(twos);
        let fours = vorrq_u32(
            vandq_u32(twos, vdupq_n_u32(65535)),
            vshlq_u32(vshrq_n_u32(twos, 16), vdupq_n_s32((2 * depth).into())),
        );
        let fours = vreinterpretq_u64_u32(fours);
        let upper = vshlq_u64(vshrq_n_u64(fours, 32), vdupq_n_s64((4 * depth).into()));
        let eights =
            vreinterpretq_u8_u64(vorrq_u64(vandq_u64(fours, vdupq_n_u64(0xffff_ffff)), upper));
        let bytes = vqtbl1q_u8(eights, vector(bytes!(16, |i| i / DEPTH % 2 * 8 + i % DEPTH)));
        // SAFETY: a step starts before `n` and writes 16 bytes.
        unsafe { vst1q_u8(packed.as_mut_ptr().add(2 * DEPTH * step), bytes) };
    }
}
