//! Kernels for AVX2.

use core::arch::x86_64::*;

use plz_cpu::{Avx2, Avx512};

use super::{Kernels, transpose_in_lanes};
use crate::transpose::Lanes;

impl Kernels for Avx2 {
    #[inline(always)]
    fn mask(self, flags: &[u8; 64]) -> u64 {
        // SAFETY: the token is proof of AVX2, and the flags are two vectors long.
        let [low, high] = unsafe {
            [
                _mm256_movemask_epi8(self.load(flags.as_ptr())),
                _mm256_movemask_epi8(self.load(flags.as_ptr().add(32))),
            ]
        };
        u64::from(low as u32) | u64::from(high as u32) << 32
    }

    #[inline(always)]
    fn agreement(self, a: &[u8; 32], b: &[u8; 32]) -> u32 {
        // SAFETY: the token is proof of AVX2, and each is one vector long.
        unsafe {
            _mm256_movemask_epi8(_mm256_cmpeq_epi8(self.load(a.as_ptr()), self.load(b.as_ptr())))
                as u32
        }
    }

    #[inline(always)]
    fn pick(self, table: &[u8; 16], order: &[u8; 16]) -> [u8; 16] {
        // SAFETY: the token is proof of AVX2, and any 16 bytes are a vector.
        unsafe {
            let table = _mm_loadu_si128(table.as_ptr().cast());
            let order = _mm_loadu_si128(order.as_ptr().cast());
            core::mem::transmute(_mm_shuffle_epi8(table, order))
        }
    }

    #[inline(always)]
    fn running_sum(self, rows: &mut [[u8; 32]], sum: u8) -> u8 {
        // SAFETY: the token is proof of AVX2, and a row is one vector long.
        unsafe {
            let mut before = _mm_set1_epi8(sum as i8);
            for row in rows {
                let mut sums = self.load(row.as_ptr());
                sums = _mm256_add_epi8(sums, _mm256_slli_si256(sums, 1));
                sums = _mm256_add_epi8(sums, _mm256_slli_si256(sums, 2));
                sums = _mm256_add_epi8(sums, _mm256_slli_si256(sums, 4));
                sums = _mm256_add_epi8(sums, _mm256_slli_si256(sums, 8));
                let totals = _mm256_shuffle_epi8(sums, _mm256_set1_epi8(15));
                let middle = _mm_add_epi8(before, _mm256_castsi256_si128(totals));
                self.store(
                    _mm256_add_epi8(sums, _mm256_set_m128i(middle, before)),
                    row.as_mut_ptr(),
                );
                before = _mm_add_epi8(middle, _mm256_extracti128_si256(totals, 1));
            }
            _mm_cvtsi128_si32(before) as u8
        }
    }

    transpose_in_lanes!();
}

/// Only loops that do nothing but make masks run on this token.
impl Kernels for Avx512 {
    #[inline(always)]
    fn mask(self, flags: &[u8; 64]) -> u64 {
        // SAFETY: the token is proof of AVX-512, and the flags are one vector long.
        unsafe { _mm512_movepi8_mask(_mm512_loadu_si512(flags.as_ptr().cast())) }
    }
}

impl Lanes for Avx2 {
    type Vector = __m256i;
    const LANES: usize = 2;

    #[inline(always)]
    unsafe fn load(self, from: *const u8) -> __m256i {
        // SAFETY: the token, and the caller's promise.
        unsafe { _mm256_loadu_si256(from.cast()) }
    }

    #[inline(always)]
    unsafe fn store(self, vector: __m256i, to: *mut u8) {
        // SAFETY: the token, and the caller's promise.
        unsafe { _mm256_storeu_si256(to.cast(), vector) }
    }

    #[inline(always)]
    unsafe fn load_lanes(self, from: *const u8, step: usize) -> __m256i {
        // SAFETY: the token, and the caller's promise.
        unsafe { _mm256_loadu2_m128i(from.add(step).cast(), from.cast()) }
    }

    #[inline(always)]
    unsafe fn store_lane(self, vector: __m256i, lane: usize, to: *mut u8) {
        // SAFETY: the token, and the caller's promise.
        unsafe {
            let lane = match lane {
                0 => _mm256_castsi256_si128(vector),
                _ => _mm256_extracti128_si256(vector, 1),
            };
            _mm_storeu_si128(to.cast(), lane);
        }
    }

    #[inline(always)]
    fn zip(self, a: __m256i, b: __m256i) -> [__m256i; 2] {
        // SAFETY: the token is proof of AVX2.
        unsafe { [_mm256_unpacklo_epi8(a, b), _mm256_unpackhi_epi8(a, b)] }
    }

    #[inline(always)]
    fn shuffle(self, vector: __m256i, order: &[u8; 16]) -> __m256i {
        // SAFETY: the token is proof of AVX2, and the order is one lane long.
        unsafe { _mm256_shuffle_epi8(vector, self.load_lanes(order.as_ptr(), 0)) }
    }
}
