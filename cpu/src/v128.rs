//! The token of the vectors of 128 bits that this architecture has, and what kernels need of them.

#[cfg(target_arch = "aarch64")]
mod neon;
#[cfg(target_arch = "x86_64")]
mod sse;
#[cfg(target_arch = "wasm32")]
mod wasm;

#[cfg(target_arch = "aarch64")]
use neon as own;
#[cfg(target_arch = "x86_64")]
use sse as own;
#[cfg(target_arch = "wasm32")]
use wasm as own;

pub use own::Vector;

use crate::{HotLoop, InstructionSet};

/// NEON on 64-bit Arm, SSE4.1 with `popcnt` on x86-64, and simd128 in WebAssembly.
#[derive(Clone, Copy, Debug)]
pub struct V128(());

impl V128 {
    pub(crate) fn detect() -> Option<Self> {
        own::is_present().then_some(Self(()))
    }
}

impl InstructionSet for V128 {
    type Narrow = Self;

    #[inline(always)]
    fn narrow(self) -> Self {
        self
    }

    /// Except on x86-64, the target has the vectors, so plain Rust already uses them.
    #[inline(always)]
    fn run<L: HotLoop, R>(self, work: impl FnOnce() -> R) -> R {
        #[cfg(target_arch = "x86_64")]
        // SAFETY: the token is proof of the features that this enables.
        return unsafe { L::sse41(work) };
        #[cfg(not(target_arch = "x86_64"))]
        L::portable(work)
    }
}

/// Work on sixteen bytes at once. Each architecture has one implementation.
pub trait Vectors: Copy {
    /// The bytes as a vector.
    #[inline(always)]
    fn vector(self, bytes: [u8; 16]) -> Vector {
        // SAFETY: the types have one size and no invalid values.
        unsafe { core::mem::transmute(bytes) }
    }

    /// The bytes of a vector.
    #[inline(always)]
    fn bytes(self, vector: Vector) -> [u8; 16] {
        // SAFETY: the types have one size and no invalid values.
        unsafe { core::mem::transmute(vector) }
    }

    /// Sixteen of `byte`.
    fn splat(self, byte: u8) -> Vector;

    /// The sums, which wrap.
    fn add(self, a: Vector, b: Vector) -> Vector;

    /// The bits that are in one of the two.
    fn xor(self, a: Vector, b: Vector) -> Vector;

    /// The bits that are in both.
    fn and(self, a: Vector, b: Vector) -> Vector;

    /// 255 where `a` is at least `b`, and elsewhere 0.
    fn at_least(self, a: Vector, b: Vector) -> Vector;

    /// The bytes of `table` at the places that `order` names, which are below 16; or 0 for 128 and above.
    fn shuffle(self, table: Vector, order: Vector) -> Vector;

    /// The bytes of both in turn.
    fn zip(self, a: Vector, b: Vector) -> [Vector; 2];

    /// For each pair of bytes in both `numbers`, the second byte of its product with the pair in `factors`.
    fn second_bytes(self, numbers: [Vector; 2], factors: Vector) -> Vector;

    /// A bit for each of `flags`, which are 0 or 255.
    fn mask(self, flags: Vector) -> u16;

    /// The same for four vectors.
    #[inline(always)]
    fn long_mask(self, [a, b, c, d]: [Vector; 4]) -> u64 {
        let [a, b, c, d] = [self.mask(a), self.mask(b), self.mask(c), self.mask(d)].map(u64::from);
        a | b << 16 | c << 32 | d << 48
    }
}

/// What stands in for a shift of each lane by a count of its own, which only NEON has. A word is four bytes.
#[cfg(not(target_arch = "aarch64"))]
pub trait Arithmetic: Vectors {
    /// The differences of the bytes, or 0 where `b` is the larger.
    fn excess(self, a: Vector, b: Vector) -> Vector;

    /// The smaller byte of each pair.
    fn least(self, a: Vector, b: Vector) -> Vector;

    /// The sums of the words, which wrap.
    fn add_words(self, a: Vector, b: Vector) -> Vector;

    /// The products of the words, which wrap.
    fn multiply_words(self, a: Vector, b: Vector) -> Vector;

    /// Each word shifted up by `count`, which is below 32.
    fn shift_up(self, words: Vector, count: u32) -> Vector;

    /// Each word shifted down by `count`, which is below 32.
    fn shift_down(self, words: Vector, count: u32) -> Vector;
}

/// Methods of these traits that are each some intrinsics.
macro_rules! intrinsics {
    ($(fn $name:ident($($argument:tt: $type:ty),*) -> $result:ty $body:block)*) => {$(
        #[inline(always)]
        #[allow(unused_unsafe, reason = "WebAssembly's are safe")]
        fn $name(self, $($argument: $type),*) -> $result {
            // SAFETY: the token is proof of the instruction set, and none of them touches memory.
            unsafe { $body }
        }
    )*};
}
use intrinsics;
