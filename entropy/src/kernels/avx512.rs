//! Kernels for AVX-512 with VBMI2, where merging is `vpexpandb` and partitioning is `vpcompressb`.
//!
//! Both are used merge-masked and on registers: on Zen 4 and 5 the zero-masked forms wait for
//! their destination, and on Zen 4 compressing to memory is microcoded.

use core::arch::x86_64::*;

use plz_cpu::{Avx512, bytes};

use super::Loops;

#[inline]
#[target_feature(enable = "avx512f")]
fn vector(bytes: [u8; 64]) -> __m512i {
    // SAFETY: the array has 64 bytes.
    unsafe { _mm512_loadu_si512(bytes.as_ptr().cast()) }
}

#[inline]
#[target_feature(enable = "avx512f")]
fn quarters(table: &[u8; 256]) -> [__m512i; 4] {
    let rows = table.as_chunks::<64>().0;
    [vector(rows[0]), vector(rows[1]), vector(rows[2]), vector(rows[3])]
}

/// `_mm512_mask_expand_epi8`, which the compiler would turn into the form that reads memory.
#[inline]
#[target_feature(enable = "avx512f,avx512bw,avx512vbmi2")]
fn expand(mut into: __m512i, mask: u64, from: __m512i) -> __m512i {
    // SAFETY: the instruction is enabled, and works on registers only.
    unsafe {
        core::arch::asm!(
            "vpexpandb {into}{{{mask}}}, {from}",
            into = inout(zmm_reg) into,
            mask = in(kreg) mask,
            from = in(zmm_reg) from,
            options(pure, nomem, nostack, preserves_flags),
        );
    }
    into
}

/// Looks up codes below 2^`DEPTH`.
#[inline]
#[target_feature(enable = "avx512f,avx512bw,avx512vbmi")]
fn look_up<const DEPTH: usize>(table: &[__m512i; 4], codes: __m512i) -> __m512i {
    if DEPTH <= 6 {
        return _mm512_permutexvar_epi8(codes, table[0]);
    }
    let low = _mm512_permutex2var_epi8(table[0], codes, table[1]);
    if DEPTH == 7 {
        return low;
    }
    _mm512_mask_blend_epi8(
        _mm512_movepi8_mask(codes),
        low,
        _mm512_permutex2var_epi8(table[2], codes, table[3]),
    )
}

impl Loops for Avx512 {
    #[target_feature(enable = "avx512f,avx512bw,avx512vbmi2,avx512vpopcntdq")]
    unsafe fn extract_loop<const COUNT: bool>(
        self,
        source: &[u8],
        shift: u32,
        bits: usize,
        target: &mut [u8],
    ) -> usize {
        let (source, target, shift) =
            (source.as_ptr(), target.as_mut_ptr(), _mm512_set1_epi64(shift.into()));
        // SAFETY: `at` is at most `bits / 8`, and both buffers have `SLACK` bytes beyond that.
        let copy = |at: usize| unsafe {
            let (low, high) = (
                _mm512_loadu_si512(source.add(at).cast()),
                _mm512_loadu_si512(source.add(at + 8).cast()),
            );
            let words = _mm512_shrdv_epi64(low, high, shift);
            _mm512_storeu_si512(target.add(at).cast(), words);
            words
        };
        let mut ones = _mm512_setzero_si512();
        for step in 0..bits / 512 {
            ones = _mm512_add_epi64(ones, _mm512_popcnt_epi64(copy(64 * step)));
        }
        let starts = _mm512_setr_epi64(0, 64, 128, 192, 256, 320, 384, 448);
        let valid = _mm512_subs_epu16(_mm512_set1_epi64(bits as i64 % 512), starts);
        let last = _mm512_andnot_si512(
            _mm512_sllv_epi64(_mm512_set1_epi8(-1), valid),
            copy(bits / 512 * 64),
        );
        if COUNT {
            _mm512_reduce_add_epi64(_mm512_add_epi64(ones, _mm512_popcnt_epi64(last))) as usize
        } else {
            0
        }
    }

    #[target_feature(enable = "avx512f,avx512bw,avx512vbmi2,popcnt")]
    unsafe fn merge_loop<const CONSTANT: bool>(
        self,
        bitmap: &[u8],
        left: &[u8],
        right: &[u8],
        out: &mut [u8],
        n: usize,
    ) {
        let constant = _mm512_set1_epi8(left[0] as i8);
        let mut ones = 0;
        for (step, mask) in bitmap.as_chunks::<8>().0[..n.div_ceil(64)].iter().enumerate() {
            let mask = u64::from_le_bytes(*mask);
            // SAFETY: a step starts before `n`, no cursor is ahead of it, and it touches 64 bytes.
            unsafe {
                let high = _mm512_loadu_si512(right.as_ptr().add(ones).cast());
                let low = if CONSTANT {
                    constant
                } else {
                    let low = _mm512_loadu_si512(left.as_ptr().add(64 * step - ones).cast());
                    expand(low, !mask, low)
                };
                _mm512_storeu_si512(
                    out.as_mut_ptr().add(64 * step).cast(),
                    expand(low, mask, high),
                );
            }
            ones += mask.count_ones() as usize;
        }
    }

    #[target_feature(enable = "avx512f,avx512bw,avx512vbmi")]
    unsafe fn unpack_loop<const DEPTH: usize>(
        self,
        packed: &[u8],
        symbols: &[u8; 256],
        out: &mut [u8],
        n: usize,
    ) {
        let table = quarters(symbols);
        let (eights, starts) =
            (vector(bytes!(64, |i| i / 8 * DEPTH + i % 8)), vector(bytes!(64, |i| i % 8 * DEPTH)));
        for step in 0..n.div_ceil(64) {
            // SAFETY: a step starts before `n` and touches 64 bytes of each buffer.
            unsafe {
                let at = packed.as_ptr().add(8 * DEPTH * step);
                let symbols = if DEPTH == 1 {
                    let pair =
                        (_mm512_set1_epi8(symbols[0] as i8), _mm512_set1_epi8(symbols[1] as i8));
                    _mm512_mask_blend_epi8(at.cast::<u64>().read_unaligned(), pair.0, pair.1)
                } else if DEPTH == 8 {
                    look_up::<8>(&table, _mm512_loadu_si512(at.cast()))
                } else {
                    let words = _mm512_permutexvar_epi8(eights, _mm512_loadu_si512(at.cast()));
                    let codes = _mm512_multishift_epi64_epi8(starts, words);
                    look_up::<DEPTH>(
                        &table,
                        _mm512_and_si512(codes, _mm512_set1_epi8(((1u32 << DEPTH) - 1) as i8)),
                    )
                };
                _mm512_storeu_si512(out.as_mut_ptr().add(64 * step).cast(), symbols);
            }
        }
    }

    #[target_feature(enable = "avx512f,avx512bw,avx512vbmi")]
    unsafe fn translate_loop(self, table: &[u8; 256], symbols: &[u8], out: &mut [u8]) -> u8 {
        let table = quarters(table);
        let mut highest = _mm512_setzero_si512();
        for (step, symbols) in symbols.chunks(64).enumerate() {
            let valid = u64::MAX >> (64 - symbols.len());
            // SAFETY: the mask keeps the load inside the symbols, and `out` has slack.
            unsafe {
                let ranks =
                    look_up::<8>(&table, _mm512_maskz_loadu_epi8(valid, symbols.as_ptr().cast()));
                highest = _mm512_mask_max_epu8(highest, valid, highest, ranks);
                _mm512_storeu_si512(out.as_mut_ptr().add(64 * step).cast(), ranks);
            }
        }
        // SAFETY: any 64 bytes are an array of bytes.
        unsafe { core::mem::transmute::<__m512i, [u8; 64]>(highest) }.into_iter().fold(0, u8::max)
    }

    #[target_feature(enable = "avx512f,avx512bw,avx512vbmi2,popcnt")]
    unsafe fn partition_loop<const CONSTANT: bool>(
        self,
        ranks: &mut [u8],
        n: usize,
        pivot: u8,
        bitmap: &mut [u8],
        higher: &mut [u8],
    ) -> usize {
        let pivots = _mm512_set1_epi8(pivot as i8);
        let source = ranks.as_mut_ptr();
        let high = if CONSTANT { source } else { higher.as_mut_ptr() };
        let (mut ones, mut mask) = (0, 0);
        for (step, out) in bitmap.as_chunks_mut::<8>().0[..n.div_ceil(64)].iter_mut().enumerate() {
            // SAFETY: a step starts before `n`, no cursor is ahead of it, and it touches 64 bytes.
            unsafe {
                let ranks = _mm512_loadu_si512(source.add(64 * step).cast());
                mask = _mm512_cmpge_epu8_mask(ranks, pivots);
                if !CONSTANT {
                    _mm512_storeu_si512(
                        source.add(64 * step - ones).cast(),
                        _mm512_mask_compress_epi8(ranks, !mask, ranks),
                    );
                }
                _mm512_storeu_si512(
                    high.add(ones).cast(),
                    _mm512_mask_compress_epi8(ranks, mask, ranks),
                );
            }
            *out = mask.to_le_bytes();
            ones += mask.count_ones() as usize;
        }
        ones - (mask >> 1 >> (n.wrapping_sub(1) % 64)).count_ones() as usize
    }

    #[target_feature(enable = "avx512f,avx512bw,avx512vbmi")]
    unsafe fn pack_loop<const DEPTH: usize>(
        self,
        ranks: &[u8],
        n: usize,
        lowest: u8,
        packed: &mut [u8],
    ) {
        for (step, ranks) in ranks.as_chunks::<64>().0[..n.div_ceil(64)].iter().enumerate() {
            let mut codes = _mm512_sub_epi8(vector(*ranks), _mm512_set1_epi8(lowest as i8));
            if DEPTH < 8 {
                codes = _mm512_and_si512(codes, _mm512_set1_epi8(((1u32 << DEPTH) - 1) as i8));
                let twos =
                    _mm512_maddubs_epi16(_mm512_set1_epi16((1u32 | 256 << DEPTH) as i16), codes);
                let fours = _mm512_madd_epi16(
                    twos,
                    _mm512_set1_epi32((1u64 | 65536 << (2 * DEPTH)) as i32),
                );
                let upper = _mm512_sll_epi64(
                    _mm512_srli_epi64(fours, 32),
                    _mm_cvtsi32_si128(4 * DEPTH as i32),
                );
                let eights = _mm512_or_si512(_mm512_maskz_mov_epi32(0x5555, fours), upper);
                codes = _mm512_permutexvar_epi8(
                    vector(bytes!(64, |i| i / DEPTH % 8 * 8 + i % DEPTH)),
                    eights,
                );
            }
            // SAFETY: a step starts before `n` and writes 64 bytes.
            unsafe { _mm512_storeu_si512(packed.as_mut_ptr().add(8 * DEPTH * step).cast(), codes) };
        }
    }
}
