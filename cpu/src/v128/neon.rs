use core::arch::aarch64::*;

use super::{V128, Vectors, intrinsics};

/// Sixteen bytes in a register.
pub type Vector = uint8x16_t;

/// Every target for 64-bit Arm has NEON, but for those that forbid floating point.
pub(super) fn is_present() -> bool {
    cfg!(target_feature = "neon")
}

const BITS: u64 = 0x8040_2010_0804_0201;

impl Vectors for V128 {
    intrinsics! {
        fn splat(byte: u8) -> Vector { vdupq_n_u8(byte) }
        fn add(a: Vector, b: Vector) -> Vector { vaddq_u8(a, b) }
        fn xor(a: Vector, b: Vector) -> Vector { veorq_u8(a, b) }
        fn and(a: Vector, b: Vector) -> Vector { vandq_u8(a, b) }
        fn at_least(a: Vector, b: Vector) -> Vector { vcgeq_u8(a, b) }
        fn shuffle(table: Vector, order: Vector) -> Vector { vqtbl1q_u8(table, order) }
        fn zip(a: Vector, b: Vector) -> [Vector; 2] { [vzip1q_u8(a, b), vzip2q_u8(a, b)] }
        fn second_bytes(numbers: [Vector; 2], factors: Vector) -> Vector {
            let factors = vreinterpretq_u16_u8(factors);
            let [a, b] = numbers.map(|own| vmulq_u16(vreinterpretq_u16_u8(own), factors));
            vuzp2q_u8(vreinterpretq_u8_u16(a), vreinterpretq_u8_u16(b))
        }
        fn mask(flags: Vector) -> u16 {
            let bits = vandq_u8(flags, vreinterpretq_u8_u64(vdupq_n_u64(BITS)));
            u16::from_le_bytes([vaddv_u8(vget_low_u8(bits)), vaddv_u8(vget_high_u8(bits))])
        }
        fn long_mask(flags: [Vector; 4]) -> u64 {
            let [a, b, c, d] = flags.map(|own| vandq_u8(own, vreinterpretq_u8_u64(vdupq_n_u64(BITS))));
            let fours = vpaddq_u8(vpaddq_u8(a, b), vpaddq_u8(c, d));
            vgetq_lane_u64(vreinterpretq_u64_u8(vpaddq_u8(fours, fours)), 0)
        }
    }
}
