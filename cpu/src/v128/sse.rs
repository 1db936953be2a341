use core::arch::x86_64::*;

use super::{Arithmetic, V128, Vectors, intrinsics};

/// Sixteen bytes in a register.
pub type Vector = __m128i;

pub(super) fn is_present() -> bool {
    crate::x86::has!("ssse3", "sse4.1", "popcnt")
}

impl Vectors for V128 {
    intrinsics! {
        fn splat(byte: u8) -> Vector { _mm_set1_epi8(byte as i8) }
        fn add(a: Vector, b: Vector) -> Vector { _mm_add_epi8(a, b) }
        fn xor(a: Vector, b: Vector) -> Vector { _mm_xor_si128(a, b) }
        fn and(a: Vector, b: Vector) -> Vector { _mm_and_si128(a, b) }
        fn at_least(a: Vector, b: Vector) -> Vector { _mm_cmpeq_epi8(_mm_max_epu8(a, b), a) }
        fn shuffle(table: Vector, order: Vector) -> Vector { _mm_shuffle_epi8(table, order) }
        fn zip(a: Vector, b: Vector) -> [Vector; 2] {
            [_mm_unpacklo_epi8(a, b), _mm_unpackhi_epi8(a, b)]
        }
        fn second_bytes(numbers: [Vector; 2], factors: Vector) -> Vector {
            let (a, b) = (_mm_mullo_epi16(numbers[0], factors), _mm_mullo_epi16(numbers[1], factors));
            _mm_packus_epi16(_mm_srli_epi16(a, 8), _mm_srli_epi16(b, 8))
        }
        fn mask(flags: Vector) -> u16 { _mm_movemask_epi8(flags) as u16 }
    }
}

impl Arithmetic for V128 {
    intrinsics! {
        fn excess(a: Vector, b: Vector) -> Vector { _mm_subs_epu8(a, b) }
        fn least(a: Vector, b: Vector) -> Vector { _mm_min_epu8(a, b) }
        fn add_words(a: Vector, b: Vector) -> Vector { _mm_add_epi32(a, b) }
        fn multiply_words(a: Vector, b: Vector) -> Vector { _mm_mullo_epi32(a, b) }
        fn shift_up(words: Vector, count: u32) -> Vector { _mm_sll_epi32(words, _mm_cvtsi32_si128(count as i32)) }
        fn shift_down(words: Vector, count: u32) -> Vector { _mm_srl_epi32(words, _mm_cvtsi32_si128(count as i32)) }
    }
}
