//! What differs between instruction sets. The defaults are the portable twins.
//!
//! Records are moved 16 bytes at a time, so wider vectors would gain nothing, and all but some
//! masks run on the narrow tokens.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(any(
    target_arch = "x86_64",
    all(target_arch = "aarch64", target_endian = "little"),
    all(target_arch = "wasm32", target_feature = "simd128")
))]
mod v128;

use plz_cpu::{InstructionSet, Portable};

use crate::transpose::Shape;

pub(crate) trait Kernels: InstructionSet {
    /// A bit for each of `flags`, which are 0 or 255.
    #[inline(always)]
    fn mask(self, flags: &[u8; 64]) -> u64 {
        let byte = |word: &[u8; 8]| {
            (u64::from_le_bytes(*word) & 0x8040_2010_0804_0201).wrapping_mul(u64::MAX / 255) >> 56
        };
        flags.as_chunks().0.iter().rev().fold(0, |mask, word| mask << 8 | byte(word))
    }

    /// A bit for each place below 64 for which `is_set` holds.
    #[inline(always)]
    fn mask_of(self, is_set: impl Fn(usize) -> bool) -> u64 {
        let mut flags = [0; 64];
        for (i, flag) in flags.iter_mut().enumerate() {
            *flag = if is_set(i) { 255 } else { 0 };
        }
        self.mask(&flags)
    }

    /// A bit for each place at which `a` and `b` agree.
    #[inline(always)]
    fn agreement(self, a: &[u8; 32], b: &[u8; 32]) -> u32 {
        let mut flags = [0; 64];
        (0..32).for_each(|i| flags[i] = if a[i] == b[i] { 255 } else { 0 });
        self.mask(&flags) as u32
    }

    /// The bytes of `table` at the places that `order` names, which are below 16; or 0 for 255.
    #[inline(always)]
    fn pick(self, table: &[u8; 16], order: &[u8; 16]) -> [u8; 16] {
        order.map(|place| {
            table[usize::from(place % 16)] & !(place.cast_signed() >> 7).cast_unsigned()
        })
    }

    /// Adds to each byte all those before it, and `sum`. Returns the last, or else `sum`.
    #[inline(always)]
    fn running_sum(self, rows: &mut [[u8; 32]], sum: u8) -> u8 {
        running_sum(rows.as_flattened_mut(), sum)
    }

    /// Moves the first records from `planes` to `records`, and returns how many.
    #[inline(always)]
    fn join(self, _shape: Shape, _planes: &[u8], _records: &mut [u8]) -> usize {
        0
    }

    /// Moves the first records from `records` to `planes`, and returns how many.
    #[inline(always)]
    fn split(self, _shape: Shape, _records: &[u8], _planes: &mut [u8]) -> usize {
        0
    }
}

impl Kernels for Portable {}

#[inline(always)]
pub(crate) fn running_sum(bytes: &mut [u8], mut sum: u8) -> u8 {
    for byte in bytes {
        sum = sum.wrapping_add(*byte);
        *byte = sum;
    }
    sum
}

/// `join` and `split` for a token that implements [`Lanes`](crate::transpose::Lanes).
#[allow(unused_macros, reason = "only the vector kernels use it")]
macro_rules! transpose_in_lanes {
    () => {
        #[inline(always)]
        fn join(self, shape: $crate::transpose::Shape, planes: &[u8], records: &mut [u8]) -> usize {
            $crate::transpose::join(self, shape, planes, records)
        }

        #[inline(always)]
        fn split(
            self,
            shape: $crate::transpose::Shape,
            records: &[u8],
            planes: &mut [u8],
        ) -> usize {
            $crate::transpose::split(self, shape, records, planes)
        }
    };
}
#[allow(unused_imports, reason = "only the vector kernels use it")]
use transpose_in_lanes;

/// Runs `$body` with `$kernels` bound to the narrow token of `$cpu`, and compiled for it.
macro_rules! with_kernels {
    ($name:ident, $cpu:expr, $kernels:ident => $body:expr) => {
        plz_cpu::dispatch!($cpu, token => {
            let $kernels = plz_cpu::InstructionSet::narrow(token);
            plz_cpu::hot_loop!($name, $kernels, $body)
        })
    };
}
pub(crate) use with_kernels;
