//! Kernels for NEON, where `tbl` shuffles 16 bytes out of up to 64, with indices from tables by
//! mask byte.

use core::arch::aarch64::*;

use plz_cpu::{Neon, Portable};

use super::Loops;

#[inline]
#[target_feature(enable = "neon")]
fn vector(bytes: [u8; 16]) -> uint8x16_t {
    // SAFETY: the array has 16 bytes.
    unsafe { vld1q_u8(bytes.as_ptr()) }
}

/// Where a place of a merge reads in `[left 16, right 16]`, if its mask byte came first.
const fn source(mask: usize, place: usize) -> usize {
    let ones = (mask % (1 << place)).count_ones() as usize;
    if mask >> place & 1 == 1 { 16 + ones } else { place - ones }
}

/// By mask byte: the sources of its eight places.
static SOURCES: [u8; 8 * 256] = bytes!(8 * 256, |i| source(i / 8, i % 8));

/// By mask byte: the places of its clear bits in the first 8, and of its set bits in the second.
static PLACES: [u8; 16 * 256] = bytes!(16 * 256, |i| {
    let (mut place, mut found) = (0, 0);
    while place < 8 {
        if source(i / 16, place) == i % 16 / 8 * 16 + i % 8 {
            found = place;
        }
        place += 1;
    }
    found
});

#[inline]
#[target_feature(enable = "neon")]
fn quarters(table: &[u8; 256]) -> [uint8x16x4_t; 4] {
    // SAFETY: each quarter has 64 bytes.
    [0, 64, 128, 192].map(|at| unsafe { vld1q_u8_x4(table.as_ptr().add(at)) })
}

/// Looks up codes below 2^`DEPTH`.
#[inline]
#[target_feature(enable = "neon")]
fn look_up<const DEPTH: usize>(table: &[uint8x16x4_t; 4], codes: uint8x16_t) -> uint8x16_t {
    match DEPTH {
        ..=4 => vqtbl1q_u8(table[0].0, codes),
        5 => vqtbl2q_u8(uint8x16x2_t(table[0].0, table[0].1), codes),
        _ => (1..(1 << DEPTH) / 64).fold(vqtbl4q_u8(table[0], codes), |found, i| {
            vqtbx4q_u8(found, table[i], vsubq_u8(codes, vdupq_n_u8(64 * i as u8)))
        }),
    }
}

impl Loops for Neon {
    #[target_feature(enable = "neon")]
    unsafe fn extract_loop<const COUNT: bool>(
        self,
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

    #[target_feature(enable = "neon")]
    unsafe fn merge_loop<const CONSTANT: bool>(
        self,
        bitmap: &[u8],
        left: &[u8],
        right: &[u8],
        out: &mut [u8],
        n: usize,
    ) {
        let constant = vdupq_n_u8(left[0]);
        let mut ones = 0;
        for (step, masks) in bitmap.as_chunks::<8>().0[..n.div_ceil(64)].iter().enumerate() {
            // One multiplication sums the counts, which keeps the cursors off the critical path.
            let counts = vget_lane_u64(
                vreinterpret_u64_u8(vcnt_u8(vcreate_u8(u64::from_le_bytes(*masks)))),
                0,
            );
            let sums = counts.wrapping_mul(0x0101_0101_0101_0101);
            for k in 0..4 {
                let (at, taken) =
                    (64 * step + 16 * k, ones + usize::from((sums << 8 >> (16 * k)) as u8));
                let first = (counts >> (16 * k)) as u8;
                // SAFETY: a step starts before `n`, no cursor is ahead of it, and it touches 64
                // bytes. The table has 8 bytes for each mask byte.
                unsafe {
                    let sources = |mask: u8| vld1_u8(SOURCES.as_ptr().add(8 * usize::from(mask)));
                    let second = sources(masks[2 * k + 1]);
                    let skipped = vbsl_u8(
                        vcge_u8(second, vdup_n_u8(16)),
                        vdup_n_u8(first),
                        vdup_n_u8(8 - first),
                    );
                    let indices = vcombine_u8(sources(masks[2 * k]), vadd_u8(second, skipped));
                    let low =
                        if CONSTANT { constant } else { vld1q_u8(left.as_ptr().add(at - taken)) };
                    let both = uint8x16x2_t(low, vld1q_u8(right.as_ptr().add(taken)));
                    vst1q_u8(out.as_mut_ptr().add(at), vqtbl2q_u8(both, indices));
                }
            }
            ones += (sums >> 56) as usize;
        }
    }

    #[target_feature(enable = "neon")]
    unsafe fn unpack_loop<const DEPTH: usize>(
        self,
        packed: &[u8],
        symbols: &[u8; 256],
        out: &mut [u8],
        n: usize,
    ) {
        let table = quarters(symbols);
        // A code lies in one byte and perhaps the next.
        let (first, second) =
            (vector(bytes!(16, |i| i * DEPTH / 8)), vector(bytes!(16, |i| i * DEPTH / 8 + 1)));
        let down = vnegq_s8(vreinterpretq_s8_u8(vector(bytes!(16, |i| i * DEPTH % 8))));
        let up = vaddq_s8(down, vdupq_n_s8(8));
        for step in 0..n.div_ceil(16) {
            // SAFETY: a step starts before `n` and touches 16 bytes of each buffer.
            unsafe {
                let mut codes = vld1q_u8(packed.as_ptr().add(2 * DEPTH * step));
                if DEPTH < 8 {
                    let mut low = vshlq_u8(vqtbl1q_u8(codes, first), down);
                    if !DEPTH.is_power_of_two() {
                        low = vorrq_u8(low, vshlq_u8(vqtbl1q_u8(codes, second), up));
                    }
                    codes = vandq_u8(low, vdupq_n_u8(((1u32 << DEPTH) - 1) as u8));
                }
                vst1q_u8(out.as_mut_ptr().add(16 * step), look_up::<DEPTH>(&table, codes));
            }
        }
    }

    #[target_feature(enable = "neon")]
    unsafe fn translate_loop(self, table: &[u8; 256], symbols: &[u8], out: &mut [u8]) -> u8 {
        let (rows, (whole, rest)) = (quarters(table), symbols.as_chunks::<16>());
        let mut highest = vdupq_n_u8(0);
        for (symbols, out) in whole.iter().zip(out.as_chunks_mut::<16>().0) {
            let ranks = look_up::<8>(&rows, vector(*symbols));
            highest = vmaxq_u8(highest, ranks);
            // SAFETY: the array has 16 bytes.
            unsafe { vst1q_u8(out.as_mut_ptr(), ranks) };
        }
        // SAFETY: the same contract, for what is left of both buffers.
        vmaxvq_u8(highest)
            .max(unsafe { Portable.translate_loop(table, rest, &mut out[16 * whole.len()..]) })
    }

    #[target_feature(enable = "neon")]
    unsafe fn partition_loop<const CONSTANT: bool>(
        self,
        ranks: &mut [u8],
        n: usize,
        pivot: u8,
        bitmap: &mut [u8],
        higher: &mut [u8],
    ) -> usize {
        let source = ranks.as_mut_ptr();
        let high = if CONSTANT { source } else { higher.as_mut_ptr() };
        let mut ones = 0;
        for (step, out) in bitmap.as_chunks_mut::<2>().0[..n.div_ceil(16)].iter_mut().enumerate() {
            // SAFETY: a step starts before `n` and touches 16 ranks, which are loaded before any
            // store can reach them. The table has 16 bytes for each mask byte.
            unsafe {
                let ranks = vld1q_u8(source.add(16 * step));
                let bits = vandq_u8(
                    vcgeq_u8(ranks, vdupq_n_u8(pivot)),
                    vector(bytes!(16, |i| 1usize << (i % 8))),
                );
                *out = [vaddv_u8(vget_low_u8(bits)), vaddv_u8(vget_high_u8(bits))];
                for (half, &mask) in out.iter().enumerate() {
                    let places = vaddq_u8(
                        vld1q_u8(PLACES.as_ptr().add(16 * usize::from(mask))),
                        vdupq_n_u8(8 * half as u8),
                    );
                    let sorted = vqtbl1q_u8(ranks, places);
                    if !CONSTANT {
                        vst1_u8(source.add(16 * step + 8 * half - ones), vget_low_u8(sorted));
                    }
                    vst1_u8(high.add(ones), vget_high_u8(sorted));
                    ones += mask.count_ones() as usize;
                }
            }
        }
        let beyond =
            (n..n.next_multiple_of(16)).filter(|bit| bitmap[bit / 8] >> (bit % 8) & 1 == 1);
        ones - beyond.count()
    }

    #[target_feature(enable = "neon")]
    unsafe fn pack_loop<const DEPTH: usize>(
        self,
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
}
