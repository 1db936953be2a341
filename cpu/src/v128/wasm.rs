use core::arch::wasm32::*;

use super::{Arithmetic, V128, Vectors, intrinsics};

/// Sixteen bytes in a register.
pub type Vector = v128;

/// An engine without simd128 refuses the whole module.
pub(super) fn is_present() -> bool {
    true
}

impl Vectors for V128 {
    intrinsics! {
        fn splat(byte: u8) -> Vector { u8x16_splat(byte) }
        fn add(a: Vector, b: Vector) -> Vector { u8x16_add(a, b) }
        fn xor(a: Vector, b: Vector) -> Vector { v128_xor(a, b) }
        fn and(a: Vector, b: Vector) -> Vector { v128_and(a, b) }
        fn at_least(a: Vector, b: Vector) -> Vector { u8x16_ge(a, b) }
        fn shuffle(table: Vector, order: Vector) -> Vector { u8x16_swizzle(table, order) }
        fn zip(a: Vector, b: Vector) -> [Vector; 2] {
            [
                u8x16_shuffle::<0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6, 22, 7, 23>(a, b),
                u8x16_shuffle::<8, 24, 9, 25, 10, 26, 11, 27, 12, 28, 13, 29, 14, 30, 15, 31>(a, b),
            ]
        }
        fn second_bytes(numbers: [Vector; 2], factors: Vector) -> Vector {
            let [a, b] = numbers.map(|own| u16x8_shr(u16x8_mul(own, factors), 8));
            u8x16_narrow_i16x8(a, b)
        }
        fn mask(flags: Vector) -> u16 { u8x16_bitmask(flags) }
    }
}

impl Arithmetic for V128 {
    intrinsics! {
        fn excess(a: Vector, b: Vector) -> Vector { u8x16_sub_sat(a, b) }
        fn least(a: Vector, b: Vector) -> Vector { u8x16_min(a, b) }
        fn add_words(a: Vector, b: Vector) -> Vector { u32x4_add(a, b) }
        fn multiply_words(a: Vector, b: Vector) -> Vector { u32x4_mul(a, b) }
        fn shift_up(words: Vector, count: u32) -> Vector { u32x4_shl(words, count) }
        fn shift_down(words: Vector, count: u32) -> Vector { u32x4_shr(words, count) }
    }
}
