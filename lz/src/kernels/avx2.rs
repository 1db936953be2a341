//! Kernels for AVX2.
//!
//! Offsets are decoded in two stages. The first works on 32 symbols as bytes: it sums their widths
//! into bit positions, and follows repeats of repeats by pointer jumping. The second makes eight
//! offsets at a time: it cuts out the raw bits, and fetches each repeat from those eight or from
//! the sixteen before.

use core::arch::x86_64::*;

use plz_cpu::Avx2;

use super::{GROUP, OffsetKernel, Row, Search, TAG_MASK, group_bits, split_history};
use crate::layout::{Layout, RING};

/// A vector as four rows of eight bytes, which can be widened straight from memory.
#[inline(always)]
fn rows(vector: __m256i) -> [u64; 4] {
    // SAFETY: the types have one size and no invalid values.
    unsafe { core::mem::transmute(vector) }
}

#[inline(always)]
fn lanes(vector: __m256i) -> [u32; 8] {
    // SAFETY: the types have one size and no invalid values.
    unsafe { core::mem::transmute(vector) }
}

/// For each symbol, where its offset comes from: 0 to 7 in its own row, or -16 to -1 before it.
#[inline]
#[target_feature(enable = "avx2")]
fn sources(symbols: __m256i) -> __m256i {
    let place = _mm256_set1_epi64x(0x0706_0504_0302_0100);
    let row = _mm256_setr_epi64x(0, 0x0808_0808_0808_0808, 0, 0x0808_0808_0808_0808);
    let repeats =
        _mm256_cmpeq_epi8(_mm256_min_epu8(symbols, _mm256_set1_epi8(RING as i8 - 1)), symbols);
    // Less `symbol + 1` for a repeat, as the mask is -1.
    let direct = _mm256_add_epi8(place, _mm256_andnot_si256(symbols, repeats));
    let mut root = _mm256_or_si256(_mm256_blendv_epi8(direct, place, direct), row);
    for _ in 0..3 {
        root = _mm256_shuffle_epi8(root, root);
    }
    _mm256_shuffle_epi8(direct, root)
}

#[inline]
#[target_feature(enable = "avx2")]
fn if_negative(signs: __m256i, then: __m256i, otherwise: __m256i) -> __m256i {
    let (signs, then) = (_mm256_castsi256_ps(signs), _mm256_castsi256_ps(then));
    _mm256_castps_si256(_mm256_blendv_ps(_mm256_castsi256_ps(otherwise), then, signs))
}

/// What the first stage has worked out for a group: a byte for each offset, unless said otherwise.
struct Unpacked {
    /// For each four offsets, the byte at which their raw bits start.
    first_bytes: [u32; 8],
    /// Where the raw bits start: the byte, counted from their four's first, and the bit in it.
    bytes: [u64; 4],
    phases: [u64; 4],
    widths: [u64; 4],
    /// The bits above the raw ones, and those below.
    highs: [u64; 4],
    lows: [u64; 4],
    sources: [u64; 4],
}

/// `LOW` says whether the layout has low bits.
#[target_feature(enable = "avx2")]
fn decode_offsets<const LOW: bool>(
    layout: Layout,
    groups: &[[u8; GROUP]],
    bits: &[u8],
    mut position: usize,
    history: &mut [u32],
) -> usize {
    let (ring, outs) = split_history(history);
    // SAFETY: the ring is two vectors long.
    let [mut older, mut newer] =
        [0, 8].map(|at| unsafe { _mm256_loadu_si256(ring.as_ptr().add(at).cast()) });
    let splat = |value: u32| _mm256_set1_epi32(value as i32);
    let byte = |value: u32| _mm256_set1_epi8(value as i8);
    let (field_bits, low_bits) = (splat(layout.bits()), splat(layout.low()));
    let (leading, top_mask) = (byte(1 << layout.bits()), byte(layout.top_mask()));
    let low_mask = byte(layout.low_mask());
    let bias = splat(1u32.wrapping_sub(1 << layout.bits()));
    let width_mask = _mm256_set1_epi8((255 >> layout.bits()) as i8 & 31);
    let lowest_byte = _mm256_setr_epi32(
        0,
        0x0404_0404,
        0x0808_0808,
        0x0c0c_0c0c,
        0,
        0x0404_0404,
        0x0808_0808,
        0x0c0c_0c0c,
    );

    let each_to_its_lane = _mm256_add_epi8(
        _mm256_and_si256(_mm256_srli_epi32(lowest_byte, 2), byte(3)),
        _mm256_setr_epi64x(0, 0, 0x0404_0404_0404_0404, 0x0404_0404_0404_0404),
    );

    for (symbols, out) in groups.iter().zip(outs) {
        let Some(bytes) = group_bits(bits, position) else { break };
        // SAFETY: a group is one vector long.
        let symbols = unsafe { _mm256_loadu_si256(symbols.as_ptr().cast()) };
        let fields = _mm256_subs_epu8(symbols, _mm256_set1_epi8(RING as i8));
        let widths = _mm256_and_si256(_mm256_srlv_epi32(fields, field_bits), width_mask);

        // Four offsets fit in one load of 16 bytes, so sum within fours and then across them.
        let sums = _mm256_mullo_epi32(widths, splat(0x0101_0101));
        let fours = _mm256_srli_epi32(sums, 24);
        let ends = _mm256_add_epi32(fours, _mm256_slli_si256(fours, 4));
        let ends = _mm256_add_epi32(ends, _mm256_slli_si256(ends, 8));
        let ends = _mm256_add_epi32(
            ends,
            _mm256_shuffle_epi32(_mm256_permute2x128_si256(ends, ends, 8), 255),
        );
        let starts = _mm256_add_epi32(_mm256_sub_epi32(ends, fours), splat(position as u32 % 8));
        let phases = _mm256_shuffle_epi8(_mm256_and_si256(starts, splat(7)), lowest_byte);
        let places = _mm256_add_epi8(_mm256_sub_epi8(sums, widths), phases);
        position += lanes(ends)[7] as usize;

        // Through memory: taking registers apart would cost more shuffles than the work itself.
        let unpacked = Unpacked {
            first_bytes: lanes(_mm256_srli_epi32(starts, 3)),
            bytes: rows(_mm256_and_si256(_mm256_srli_epi32(places, 3), byte(31))),
            phases: rows(_mm256_and_si256(places, byte(7))),
            widths: rows(widths),
            highs: rows(_mm256_or_si256(_mm256_and_si256(fields, top_mask), leading)),
            lows: rows(if LOW { _mm256_and_si256(fields, low_mask) } else { fields }),
            sources: rows(sources(symbols)),
        };
        let unpacked = core::hint::black_box(&unpacked);
        for (k, out) in out.as_chunks_mut::<8>().0.iter_mut().enumerate() {
            let widen = |rows: &[u64; 4]| _mm256_cvtepu8_epi32(_mm_cvtsi64_si128(rows[k] as i64));
            // SAFETY: widths are masked to 31 bits, so a four starts at most 109 bytes in.
            let words = unsafe {
                let four =
                    |i: usize| bytes.as_ptr().add(unpacked.first_bytes[2 * k + i] as usize).cast();
                _mm256_loadu2_m128i(four(1), four(0))
            };
            let firsts =
                _mm256_shuffle_epi8(_mm256_set1_epi64x(unpacked.bytes[k] as i64), each_to_its_lane);
            let words = _mm256_shuffle_epi8(words, _mm256_add_epi8(firsts, splat(0x0302_0100)));
            let (words, widths) =
                (_mm256_srlv_epi32(words, widen(&unpacked.phases)), widen(&unpacked.widths));
            let mut rest = _mm256_andnot_si256(_mm256_sllv_epi32(splat(u32::MAX), widths), words);
            if LOW {
                rest = _mm256_add_epi32(_mm256_sllv_epi32(rest, low_bits), widen(&unpacked.lows));
            }
            let high = _mm256_sllv_epi32(widen(&unpacked.highs), widths);
            let own = _mm256_add_epi32(_mm256_add_epi32(high, bias), rest);

            // A negative source is before this row, and one with bit 3 set as well is in the newer.
            let sources = _mm256_cvtepi8_epi32(_mm_cvtsi64_si128(unpacked.sources[k] as i64));
            let fetch = |from: __m256i| _mm256_permutevar8x32_epi32(from, sources);
            let before = if_negative(_mm256_slli_epi32(sources, 28), fetch(newer), fetch(older));
            (older, newer) = (newer, if_negative(sources, before, fetch(own)));
            *out = lanes(newer);
        }
    }
    position
}

impl OffsetKernel for Avx2 {
    #[inline(always)]
    fn saturate(self, offsets: &[u32; GROUP]) -> [u8; GROUP] {
        // SAFETY: the token is proof of AVX2, a group is four vectors long, and its bytes are one.
        unsafe {
            let row = |k: usize| _mm256_loadu_si256(offsets.as_ptr().add(8 * k).cast());
            let (front, back) =
                (_mm256_packs_epi32(row(0), row(1)), _mm256_packs_epi32(row(2), row(3)));
            let order = _mm256_setr_epi32(0, 4, 1, 5, 2, 6, 3, 7);
            core::mem::transmute(_mm256_permutevar8x32_epi32(
                _mm256_packus_epi16(front, back),
                order,
            ))
        }
    }

    fn decode_offsets(
        self,
        layout: Layout,
        groups: &[[u8; GROUP]],
        bits: &[u8],
        position: usize,
        history: &mut [u32],
    ) -> usize {
        // SAFETY: the token is proof of AVX2.
        unsafe {
            match layout.low() {
                0 => decode_offsets::<false>(layout, groups, bits, position, history),
                _ => decode_offsets::<true>(layout, groups, bits, position, history),
            }
        }
    }
}

impl Search for Avx2 {
    #[inline(always)]
    fn common_prefix(self, a: &[u8; 32], b: &[u8; 32]) -> usize {
        // SAFETY: the token is proof of AVX2, and each array is one vector long.
        let equal = unsafe {
            _mm256_movemask_epi8(_mm256_cmpeq_epi8(
                _mm256_loadu_si256(a.as_ptr().cast()),
                _mm256_loadu_si256(b.as_ptr().cast()),
            ))
        };
        equal.trailing_ones() as usize
    }

    #[inline(always)]
    fn zeros(self, bytes: &[u8; 32]) -> u32 {
        // SAFETY: the token is proof of AVX2, and the array is one vector long.
        unsafe {
            let bytes = _mm256_loadu_si256(bytes.as_ptr().cast());
            _mm256_movemask_epi8(_mm256_cmpeq_epi8(bytes, _mm256_setzero_si256())) as u32
        }
    }

    #[inline(always)]
    fn matching_tags(self, row: &Row, entry: u32) -> u32 {
        // SAFETY: the token is proof of AVX2, and a row is two vectors long.
        unsafe {
            let (mask, tag) =
                (_mm256_set1_epi32(TAG_MASK as i32), _mm256_set1_epi32((entry & TAG_MASK) as i32));
            let halves = row.as_ptr().cast::<__m256i>();
            let low = _mm256_cmpeq_epi32(_mm256_and_si256(_mm256_loadu_si256(halves), mask), tag);
            let high =
                _mm256_cmpeq_epi32(_mm256_and_si256(_mm256_loadu_si256(halves.add(1)), mask), tag);
            (_mm256_movemask_ps(_mm256_castsi256_ps(low))
                | _mm256_movemask_ps(_mm256_castsi256_ps(high)) << 8) as u32
        }
    }

    /// Loads and stores are the row's two halves, so that a row which has just been written is
    /// forwarded. In repetitive data most have been.
    #[inline(always)]
    fn push_front(self, row: &mut Row, entry: u32) {
        // SAFETY: the token is proof of AVX2, and a row is two vectors long.
        unsafe {
            let halves = row.as_mut_ptr().cast::<__m256i>();
            let (low, high) = (_mm256_loadu_si256(halves), _mm256_loadu_si256(halves.add(1)));
            let first = _mm256_inserti128_si256(
                _mm256_set1_epi32(entry as i32),
                _mm256_castsi256_si128(low),
                1,
            );
            let middle = _mm256_permute2x128_si256(low, high, 0x21);
            _mm256_storeu_si256(halves, _mm256_alignr_epi8(low, first, 12));
            _mm256_storeu_si256(halves.add(1), _mm256_alignr_epi8(high, middle, 12));
        }
    }

    #[inline(always)]
    fn prefetch<T>(self, address: *const T) {
        // SAFETY: a prefetch never faults.
        unsafe { _mm_prefetch(address.cast(), _MM_HINT_T0) }
    }
}
