//! Kernels for AVX2, where a byte shuffle reaches 16 bytes and gives zero for an index with its
//! top bit set.
//!
//! Merging needs, for each of 16 places, the number of set bits before it. Loading those from
//! tables by mask byte is limited by loads; here they are computed from nibbles, 128 at a time.

use core::arch::x86_64::*;

use plz_cpu::{Avx2, Portable, bytes};

use super::Loops;

#[inline]
#[target_feature(enable = "avx2")]
fn vector(bytes: [u8; 32]) -> __m256i {
    // SAFETY: the array has 32 bytes.
    unsafe { _mm256_loadu_si256(bytes.as_ptr().cast()) }
}

/// # Safety
/// 16 bytes are readable at each pointer.
#[inline]
#[target_feature(enable = "avx2")]
unsafe fn load_halves(low: *const u8, high: *const u8) -> __m256i {
    // SAFETY: the caller's promise.
    unsafe { _mm256_loadu2_m128i(high.cast(), low.cast()) }
}

/// The set bits of each byte that is below 16.
#[inline]
#[target_feature(enable = "avx2")]
fn nibble_ones(nibbles: __m256i) -> __m256i {
    _mm256_shuffle_epi8(vector(bytes!(32, |i| (i % 16).count_ones())), nibbles)
}

/// For each of 128 bits, the set bits before it among its 16, plus 128 if it is clear.
#[inline]
#[target_feature(enable = "avx2")]
fn right_indices(masks: __m128i) -> [__m256i; 4] {
    // One nibble per byte. The low half takes the even groups of 16 bits, the high half the odd.
    let widen = vector(bytes!(32, |i| if i % 2 == 1 {
        128
    } else {
        i % 16 / 4 * 4 + i / 16 * 2 + i / 2 % 2
    }));
    let wide = _mm256_shuffle_epi8(_mm256_broadcastsi128_si256(masks), widen);
    let nibbles =
        _mm256_and_si256(_mm256_or_si256(wide, _mm256_slli_epi16(wide, 4)), _mm256_set1_epi8(15));
    let before = _mm256_mullo_epi32(nibble_ones(nibbles), _mm256_set1_epi32(0x0101_0100));
    let at_bit =
        |within: [u8; 32]| _mm256_add_epi8(before, _mm256_shuffle_epi8(vector(within), nibbles));
    const fn within(i: usize, bit: usize) -> usize {
        (i % (1 << bit)).count_ones() as usize + 128 * (!i >> bit & 1)
    }
    let (a, b) = (at_bit(bytes!(32, |i| within(i, 0))), at_bit(bytes!(32, |i| within(i, 1))));
    let (c, d) = (at_bit(bytes!(32, |i| within(i, 2))), at_bit(bytes!(32, |i| within(i, 3))));
    let (ab_low, ab_high) = (_mm256_unpacklo_epi8(a, b), _mm256_unpackhi_epi8(a, b));
    let (cd_low, cd_high) = (_mm256_unpacklo_epi8(c, d), _mm256_unpackhi_epi8(c, d));
    [
        _mm256_unpacklo_epi16(ab_low, cd_low),
        _mm256_unpackhi_epi16(ab_low, cd_low),
        _mm256_unpacklo_epi16(ab_high, cd_high),
        _mm256_unpackhi_epi16(ab_high, cd_high),
    ]
}

/// A table of up to 256 bytes as rows of 16, each stored as its difference from the row before.
/// A code sums the rows up to its own: stepping it down by 16 turns the later ones off.
struct Rows([__m256i; 16]);

impl Rows {
    #[inline]
    #[target_feature(enable = "avx2")]
    fn new<const DEPTH: usize>(table: &[u8; 256]) -> Self {
        let mut rows = [_mm256_setzero_si256(); 16];
        let mut previous = _mm256_setzero_si256();
        for (i, row) in
            table.as_chunks::<16>().0.iter().enumerate().take((1usize << DEPTH).div_ceil(16))
        {
            // SAFETY: a row has 16 bytes.
            let row = _mm256_broadcastsi128_si256(unsafe { _mm_loadu_si128(row.as_ptr().cast()) });
            rows[i] = if i % 8 == 0 { row } else { _mm256_xor_si256(row, previous) };
            previous = row;
        }
        Self(rows)
    }

    /// Looks up codes below 2^`DEPTH`.
    #[inline]
    #[target_feature(enable = "avx2")]
    fn get<const DEPTH: usize>(&self, codes: __m256i) -> __m256i {
        let mut index =
            if DEPTH == 8 { _mm256_and_si256(codes, _mm256_set1_epi8(127)) } else { codes };
        let (mut low, mut high) = (_mm256_setzero_si256(), _mm256_setzero_si256());
        for i in 0..(1usize << DEPTH).div_ceil(16).min(8) {
            low = _mm256_xor_si256(low, _mm256_shuffle_epi8(self.0[i], index));
            high = _mm256_xor_si256(high, _mm256_shuffle_epi8(self.0[i + 8], index));
            index = _mm256_sub_epi8(index, _mm256_set1_epi8(16));
        }
        if DEPTH == 8 { _mm256_blendv_epi8(low, high, codes) } else { low }
    }
}

/// Spreads the 32 codes at `packed` over a byte each.
///
/// # Safety
/// 32 bytes are readable at `packed`.
#[inline]
#[target_feature(enable = "avx2")]
unsafe fn spread_codes<const DEPTH: usize>(packed: *const u8) -> __m256i {
    // SAFETY: the caller's promise; the high half starts at most 16 bytes in.
    let bytes = unsafe { load_halves(packed, packed.add(2 * DEPTH)) };
    if DEPTH == 8 {
        return bytes;
    }
    let fours = _mm256_shuffle_epi8(bytes, vector(bytes!(32, |i| i % 16 / 4 * DEPTH / 2 + i % 4)));
    let fours = _mm256_srlv_epi32(fours, _mm256_set1_epi64x((DEPTH as i64 % 2 * 4) << 32));
    let twos = _mm256_blend_epi16(
        fours,
        _mm256_sll_epi32(fours, _mm_cvtsi32_si128(16 - 2 * DEPTH as i32)),
        0xaa,
    );
    let odd = _mm256_sll_epi16(twos, _mm_cvtsi32_si128(8 - DEPTH as i32));
    let mask = (1 << DEPTH) - 1;
    _mm256_or_si256(
        _mm256_and_si256(twos, _mm256_set1_epi16(mask)),
        _mm256_and_si256(odd, _mm256_set1_epi16(mask << 8)),
    )
}

/// By mask byte: the places of its clear bits from the front, and of its set bits from the back.
static ENDS: [u8; 8 * 256] = bytes!(8 * 256, |i| {
    let (mask, mut place, mut found) = (i / 8, 0, 0);
    while place < 8 {
        let ones = (mask % (1 << place)).count_ones() as usize;
        if i % 8 == if mask >> place & 1 == 1 { 7 - ones } else { place - ones } {
            found = place;
        }
        place += 1;
    }
    found
});

/// By the set bits of the first mask byte: joins the fronts of two halves, then their backs.
static JOINS: [u8; 32 * 9] = bytes!(32 * 9, |i| {
    let (ones, place) = (i / 32, i % 16);
    match i % 32 < 16 {
        true if place < 8 - ones => place,
        true => (place + ones) % 16,
        false if place < ones => 7 - place,
        false => 15 + ones - place,
    }
});

impl Loops for Avx2 {
    #[target_feature(enable = "avx2,bmi1,bmi2,popcnt")]
    unsafe fn extract_loop<const COUNT: bool>(
        self,
        source: &[u8],
        shift: u32,
        bits: usize,
        target: &mut [u8],
    ) -> usize {
        let (down, up) =
            (_mm256_set1_epi64x(shift.into()), _mm256_set1_epi64x(8 - i64::from(shift)));
        let (source, target) = (source.as_ptr(), target.as_mut_ptr());
        // SAFETY: `at` is at most `bits / 8`, and both buffers have `SLACK` bytes beyond that.
        let copy = |at: usize| unsafe {
            let low = _mm256_srlv_epi64(_mm256_loadu_si256(source.add(at).cast()), down);
            let high = _mm256_sllv_epi64(_mm256_loadu_si256(source.add(at + 1).cast()), up);
            let words = _mm256_or_si256(low, high);
            _mm256_storeu_si256(target.add(at).cast(), words);
            words
        };
        let count = |words: __m256i| {
            let nibble = _mm256_set1_epi8(15);
            let low = nibble_ones(_mm256_and_si256(words, nibble));
            let high = nibble_ones(_mm256_and_si256(_mm256_srli_epi16(words, 4), nibble));
            _mm256_sad_epu8(_mm256_add_epi8(low, high), _mm256_setzero_si256())
        };
        let mut ones = _mm256_setzero_si256();
        for step in 0..bits / 256 {
            ones = _mm256_add_epi64(ones, count(copy(32 * step)));
        }
        let valid = _mm256_subs_epu16(
            _mm256_set1_epi64x(bits as i64 % 256),
            _mm256_setr_epi64x(0, 64, 128, 192),
        );
        let last = _mm256_andnot_si256(
            _mm256_sllv_epi64(_mm256_set1_epi8(-1), valid),
            copy(bits / 256 * 32),
        );
        ones = _mm256_add_epi64(ones, count(last));
        let ones = _mm_add_epi64(_mm256_castsi256_si128(ones), _mm256_extracti128_si256(ones, 1));
        if COUNT {
            _mm_cvtsi128_si64(_mm_add_epi64(ones, _mm_srli_si128(ones, 8))) as usize
        } else {
            0
        }
    }

    #[target_feature(enable = "avx2,bmi1,bmi2,popcnt")]
    unsafe fn merge_loop<const CONSTANT: bool>(
        self,
        bitmap: &[u8],
        left: &[u8],
        right: &[u8],
        out: &mut [u8],
        n: usize,
    ) {
        let constant = _mm256_set1_epi8(left[0] as i8);
        // A place less its right index is its left index, and the subtraction flips the top bit.
        let places = vector(bytes!(32, |i| 128 + i % 16));
        let (mut bitmap, mut out) = (bitmap.as_ptr(), out.as_mut_ptr());
        let (mut left, mut right) = (left.as_ptr(), right.as_ptr());
        for _ in 0..n.div_ceil(128) {
            // SAFETY: a step takes 16 bytes of the bitmap and at most 128 of each other buffer,
            // and starts before `n`. Loads reach 16 further, which is within `SLACK`.
            unsafe {
                for (k, indices) in
                    right_indices(_mm_loadu_si128(bitmap.cast())).into_iter().enumerate()
                {
                    let mask = bitmap.cast::<u32>().add(k).read_unaligned();
                    let (half, ones) =
                        ((mask & 0xffff).count_ones() as usize, mask.count_ones() as usize);
                    let high = _mm256_shuffle_epi8(load_halves(right, right.add(half)), indices);
                    let merged = if CONSTANT {
                        _mm256_blendv_epi8(high, constant, indices)
                    } else {
                        let low = load_halves(left, left.add(16).sub(half));
                        left = left.add(32).sub(ones);
                        _mm256_or_si256(
                            high,
                            _mm256_shuffle_epi8(low, _mm256_sub_epi8(places, indices)),
                        )
                    };
                    right = right.add(ones);
                    _mm256_storeu_si256(out.add(32 * k).cast(), merged);
                }
                (bitmap, out) = (bitmap.add(16), out.add(128));
            }
        }
    }

    #[target_feature(enable = "avx2,bmi1,bmi2,popcnt")]
    unsafe fn unpack_loop<const DEPTH: usize>(
        self,
        packed: &[u8],
        symbols: &[u8; 256],
        out: &mut [u8],
        n: usize,
    ) {
        let rows = Rows::new::<DEPTH>(symbols);
        for step in 0..n.div_ceil(64) {
            for i in [2 * step, 2 * step + 1] {
                // SAFETY: this starts under 32 symbols past `n`, and touches 32 bytes of each.
                unsafe {
                    let codes = spread_codes::<DEPTH>(packed.as_ptr().add(4 * DEPTH * i));
                    _mm256_storeu_si256(
                        out.as_mut_ptr().add(32 * i).cast(),
                        rows.get::<DEPTH>(codes),
                    );
                }
            }
        }
    }

    #[target_feature(enable = "avx2,bmi1,bmi2,popcnt")]
    unsafe fn translate_loop(self, table: &[u8; 256], symbols: &[u8], out: &mut [u8]) -> u8 {
        let Some(last) = symbols.last_chunk::<32>() else {
            // SAFETY: the same contract.
            return unsafe { Portable.translate_loop(table, symbols, out) };
        };
        let rows = Rows::new::<8>(table);
        let mut highest = _mm256_setzero_si256();
        let mut step = |symbols: &[u8; 32], at: usize| {
            let symbols = vector(*symbols);
            // Text and lengths stay below 128, which halves the shuffles.
            let ranks = if _mm256_movemask_epi8(symbols) == 0 {
                rows.get::<7>(symbols)
            } else {
                rows.get::<8>(symbols)
            };
            highest = _mm256_max_epu8(highest, ranks);
            // SAFETY: 32 symbols start at `at`, and `out` is longer than the symbols.
            unsafe { _mm256_storeu_si256(out.as_mut_ptr().add(at).cast(), ranks) };
        };
        symbols
            .as_chunks::<32>()
            .0
            .iter()
            .enumerate()
            .for_each(|(i, symbols)| step(symbols, 32 * i));
        step(last, symbols.len() - 32);
        // SAFETY: any 32 bytes are an array of bytes.
        unsafe { core::mem::transmute::<__m256i, [u8; 32]>(highest) }.into_iter().fold(0, u8::max)
    }

    #[target_feature(enable = "avx2,bmi1,bmi2,popcnt")]
    unsafe fn partition_loop<const CONSTANT: bool>(
        self,
        ranks: &mut [u8],
        n: usize,
        pivot: u8,
        bitmap: &mut [u8],
        higher: &mut [u8],
    ) -> usize {
        let pivots = _mm256_set1_epi8(pivot as i8);
        let source = ranks.as_mut_ptr();
        let start = if CONSTANT { source } else { higher.as_mut_ptr() };
        let (mut low, mut high, mut mask) = (source, start, 0);
        for step in 0..n.div_ceil(32) {
            // SAFETY: a step starts before `n` and touches 32 ranks, which are loaded before any
            // store can reach them. The table indices are a byte, and its set bits.
            unsafe {
                let ranks = _mm256_loadu_si256(source.add(32 * step).cast());
                mask =
                    _mm256_movemask_epi8(_mm256_cmpeq_epi8(_mm256_max_epu8(ranks, pivots), ranks))
                        as u32;
                bitmap.as_mut_ptr().cast::<u32>().add(step).write_unaligned(mask);
                let halves = [_mm256_castsi256_si128(ranks), _mm256_extracti128_si256(ranks, 1)];
                for (half, mask) in
                    halves.into_iter().zip([mask as usize & 0xffff, mask as usize >> 16])
                {
                    let ends = |byte: usize| ENDS.as_ptr().cast::<i64>().add(byte).read_unaligned();
                    let order = _mm_or_si128(
                        _mm_set_epi64x(ends(mask >> 8), ends(mask & 255)),
                        _mm_set_epi64x(0x0808_0808_0808_0808, 0),
                    );
                    let sorted = _mm_shuffle_epi8(half, order);
                    let joins = JOINS
                        .as_ptr()
                        .add(32 * (mask & 255).count_ones() as usize)
                        .cast::<__m128i>();
                    let ones = mask.count_ones() as usize;
                    if !CONSTANT {
                        _mm_storeu_si128(
                            low.cast(),
                            _mm_shuffle_epi8(sorted, _mm_loadu_si128(joins)),
                        );
                        low = low.add(16).sub(ones);
                    }
                    _mm_storeu_si128(
                        high.cast(),
                        _mm_shuffle_epi8(sorted, _mm_loadu_si128(joins.add(1))),
                    );
                    high = high.add(ones);
                }
            }
        }
        high.addr() - start.addr() - (mask >> 1 >> (n.wrapping_sub(1) % 32)).count_ones() as usize
    }

    #[target_feature(enable = "avx2,bmi1,bmi2,popcnt")]
    unsafe fn pack_loop<const DEPTH: usize>(
        self,
        ranks: &[u8],
        n: usize,
        lowest: u8,
        packed: &mut [u8],
    ) {
        for (step, ranks) in ranks.as_chunks::<32>().0[..n.div_ceil(32)].iter().enumerate() {
            let mut codes = _mm256_sub_epi8(vector(*ranks), _mm256_set1_epi8(lowest as i8));
            if DEPTH < 8 {
                codes = _mm256_and_si256(codes, _mm256_set1_epi8(((1u32 << DEPTH) - 1) as i8));
                let twos =
                    _mm256_maddubs_epi16(_mm256_set1_epi16((1u32 | 256 << DEPTH) as i16), codes);
                let fours = _mm256_madd_epi16(
                    twos,
                    _mm256_set1_epi32((1u64 | 65536 << (2 * DEPTH)) as i32),
                );
                let upper = _mm256_sll_epi64(
                    _mm256_srli_epi64(fours, 32),
                    _mm_cvtsi32_si128(4 * DEPTH as i32),
                );
                let eights =
                    _mm256_or_si256(_mm256_blend_epi32(fours, _mm256_setzero_si256(), 0xaa), upper);
                codes = _mm256_shuffle_epi8(
                    eights,
                    vector(bytes!(32, |i| i % 16 / DEPTH % 2 * 8 + i % 16 % DEPTH)),
                );
            }
            // SAFETY: a step starts before `n` and writes at most 32 bytes.
            unsafe {
                let out = packed.as_mut_ptr().add(4 * DEPTH * step);
                _mm_storeu_si128(out.cast(), _mm256_castsi256_si128(codes));
                _mm_storeu_si128(out.add(2 * DEPTH).cast(), _mm256_extracti128_si256(codes, 1));
            }
        }
    }
}
