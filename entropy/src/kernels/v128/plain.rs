//! What SSE4.1 and simd128 do with shuffles of 16 bytes, or leave to the compiler.

use plz_cpu::{Portable, V128, Vector, Vectors};

use super::Loops;

/// Longer codes are faster to look up one at a time.
pub(super) const DEEPEST: usize = 6;

/// Looks up codes below 2^`DEPTH`.
#[inline(always)]
pub(super) fn look_up<const DEPTH: usize>(simd: V128, table: &[u8; 256], codes: Vector) -> Vector {
    let rows = table.as_chunks::<16>().0;
    if DEPTH <= 4 {
        return simd.shuffle(simd.vector(rows[0]), codes);
    }
    // Each row gives its difference from the one before, for the codes that are not below it.
    let low = simd.and(codes, simd.splat(15));
    let mut found = simd.shuffle(simd.vector(rows[0]), low);
    for row in 1..(1 << DEPTH) / 16 {
        let difference = simd.xor(simd.vector(rows[row]), simd.vector(rows[row - 1]));
        let reaches = simd.at_least(codes, simd.splat(16 * row as u8));
        found = simd.xor(found, simd.and(simd.shuffle(difference, low), reaches));
    }
    found
}

/// # Safety
/// As for [`Loops`].
#[inline(always)]
pub(super) unsafe fn extract<const COUNT: bool>(
    source: &[u8],
    shift: u32,
    bits: usize,
    target: &mut [u8],
) -> usize {
    // SAFETY: the same contract.
    unsafe { Portable.extract_loop::<COUNT>(source, shift, bits, target) }
}

/// # Safety
/// As for [`Loops`].
#[inline(always)]
pub(super) unsafe fn pack<const DEPTH: usize>(
    ranks: &[u8],
    n: usize,
    lowest: u8,
    packed: &mut [u8],
) {
    // SAFETY: the same contract.
    unsafe { Portable.pack_loop::<DEPTH>(ranks, n, lowest, packed) }
}
