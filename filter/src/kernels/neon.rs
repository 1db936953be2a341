//! Kernels for NEON.

use core::arch::aarch64::*;

use plz_cpu::Neon;

use super::{Kernels, transpose_in_lanes};
use crate::transpose::Lanes;

impl Kernels for Neon {
    #[inline(always)]
    fn mask(self, flags: &[u8; 64]) -> u64 {
        // SAFETY: the token is proof of NEON, and the flags are four vectors long.
        unsafe {
            let bits = vreinterpretq_u8_u64(vdupq_n_u64(0x8040_2010_0804_0201));
            let row = |k: usize| vandq_u8(self.load(flags.as_ptr().add(16 * k)), bits);
            let fours = vpaddq_u8(vpaddq_u8(row(0), row(1)), vpaddq_u8(row(2), row(3)));
            vgetq_lane_u64(vreinterpretq_u64_u8(vpaddq_u8(fours, fours)), 0)
        }
    }

    #[inline(always)]
    fn pick(self, table: &[u8; 16], order: &[u8; 16]) -> [u8; 16] {
        // SAFETY: the token is proof of NEON, and any 16 bytes are a vector.
        unsafe { core::mem::transmute(self.shuffle(self.load(table.as_ptr()), order)) }
    }

    #[inline(always)]
    fn running_sum(self, rows: &mut [[u8; 32]], sum: u8) -> u8 {
        // SAFETY: the token is proof of NEON, and a half is one vector long.
        unsafe {
            let (mut before, zero) = (vdupq_n_u8(sum), vdupq_n_u8(0));
            for half in rows.as_flattened_mut().as_chunks_mut::<16>().0 {
                let mut sums = self.load(half.as_ptr());
                sums = vaddq_u8(sums, vextq_u8(zero, sums, 15));
                sums = vaddq_u8(sums, vextq_u8(zero, sums, 14));
                sums = vaddq_u8(sums, vextq_u8(zero, sums, 12));
                sums = vaddq_u8(sums, vextq_u8(zero, sums, 8));
                self.store(vaddq_u8(sums, before), half.as_mut_ptr());
                before = vaddq_u8(before, vdupq_laneq_u8(sums, 15));
            }
            vgetq_lane_u8(before, 0)
        }
    }

    transpose_in_lanes!();
}

impl Lanes for Neon {
    type Vector = uint8x16_t;
    const LANES: usize = 1;

    #[inline(always)]
    unsafe fn load(self, from: *const u8) -> uint8x16_t {
        // SAFETY: the token, and the caller's promise.
        unsafe { vld1q_u8(from) }
    }

    #[inline(always)]
    unsafe fn store(self, vector: uint8x16_t, to: *mut u8) {
        // SAFETY: the token, and the caller's promise.
        unsafe { vst1q_u8(to, vector) }
    }

    #[inline(always)]
    unsafe fn load_lanes(self, from: *const u8, _: usize) -> uint8x16_t {
        // SAFETY: the caller's promise.
        unsafe { self.load(from) }
    }

    #[inline(always)]
    unsafe fn store_lane(self, vector: uint8x16_t, _: usize, to: *mut u8) {
        // SAFETY: the caller's promise.
        unsafe { self.store(vector, to) }
    }

    #[inline(always)]
    fn zip(self, a: uint8x16_t, b: uint8x16_t) -> [uint8x16_t; 2] {
        // SAFETY: the token is proof of NEON.
        unsafe { [vzip1q_u8(a, b), vzip2q_u8(a, b)] }
    }

    #[inline(always)]
    fn shuffle(self, vector: uint8x16_t, order: &[u8; 16]) -> uint8x16_t {
        // SAFETY: the token is proof of NEON, and the order is one vector long.
        unsafe { vqtbl1q_u8(vector, self.load(order.as_ptr())) }
    }
}
