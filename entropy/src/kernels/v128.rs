//! Kernels for vectors of 128 bits. A shuffle moves 16 bytes, with indices from tables by mask byte.
//!
//! NEON shifts each byte by a count of its own, and looks up in 64 bytes, so it does three things in its own way.

#[cfg(target_arch = "aarch64")]
mod neon;
#[cfg(not(target_arch = "aarch64"))]
mod plain;

use core::hint::black_box;

#[cfg(target_arch = "aarch64")]
use neon as own;
#[cfg(not(target_arch = "aarch64"))]
use plain as own;
use plz_cpu::{Portable, V128, Vector, Vectors, bytes};

use super::Loops;

/// How many of the bits below `place` are set.
const fn ones(mask: usize, place: usize) -> usize {
    (mask % (1 << place)).count_ones() as usize
}

/// Where `place` of a merge reads: in the right side or, with all bits inverted, in the left, of
/// which `skipped` have been taken.
const fn source(mask: usize, place: usize, skipped: usize) -> usize {
    if mask >> place & 1 == 1 { ones(mask, place) } else { !(skipped + place - ones(mask, place)) }
}

/// By the mask byte for the first 8 places, and for the second. The sum of the two rows gives all the sources,
/// since each set bit of the first mask adds one to a later source on either side.
static FIRSTS: [u8; 16 * 256] =
    bytes!(16 * 256, |i| if i % 16 < 8 { source(i / 16, i % 8, 0) } else { ones(i / 16, 8) });
static SECONDS: [u8; 16 * 256] =
    bytes!(16 * 256, |i| if i % 16 < 8 { 0 } else { source(i / 16, i % 8, 8) });

/// By mask byte: the places of its clear bits in the first 8, and of its set bits in the second.
static PLACES: [u8; 16 * 256] = bytes!(16 * 256, |i| {
    let (wanted, mut place) = (if i % 16 < 8 { !(i % 8) } else { i % 8 }, 0);
    while place < 7 && source(i / 16, place, 0) != wanted {
        place += 1;
    }
    place
});

#[inline(always)]
fn row(table: &'static [u8; 16 * 256], mask: u8) -> &'static [u8; 16] {
    &table.as_chunks().0[usize::from(mask)]
}

/// NEON has no such instruction for a general register.
#[inline(always)]
fn count_ones(mask: u8) -> usize {
    if cfg!(target_arch = "aarch64") {
        row(&FIRSTS, mask)[8].into()
    } else {
        mask.count_ones() as usize
    }
}

/// # Safety
/// 16 bytes are readable at `from`.
#[inline(always)]
unsafe fn load(from: *const u8) -> Vector {
    // SAFETY: the caller's promise.
    unsafe { from.cast::<Vector>().read_unaligned() }
}

impl Loops for V128 {
    #[cfg_attr(target_arch = "x86_64", target_feature(enable = "sse4.1,popcnt"))]
    unsafe fn extract_loop<const COUNT: bool>(
        self,
        source: &[u8],
        shift: u32,
        bits: usize,
        target: &mut [u8],
    ) -> usize {
        // SAFETY: the token, and the same contract.
        unsafe { own::extract::<COUNT>(source, shift, bits, target) }
    }

    #[cfg_attr(target_arch = "x86_64", target_feature(enable = "sse4.1,popcnt"))]
    unsafe fn merge_loop<const CONSTANT: bool>(
        self,
        bitmap: &[u8],
        left: &[u8],
        right: &[u8],
        out: &mut [u8],
        n: usize,
    ) {
        let (constant, all) = (self.splat(left[0]), self.splat(255));
        let (mut left, mut right) = (left.as_ptr(), right.as_ptr());
        let steps = bitmap.as_chunks::<8>().0[..n.div_ceil(64)].iter();
        for (masks, out) in steps.zip(out.as_chunks_mut::<64>().0) {
            for (&[first, second], out) in masks.as_chunks().0.iter().zip(out.as_chunks_mut().0) {
                let sources = self
                    .add(self.vector(*row(&FIRSTS, first)), self.vector(*row(&SECONDS, second)));
                let ones = count_ones(first) + count_ones(second);
                // SAFETY: a step starts before `n` and touches 64 bytes, and no cursor is ahead of it.
                let take = |side: &mut *const u8, count: usize| unsafe {
                    load(core::mem::replace(side, side.add(count)))
                };
                let low = if CONSTANT { constant } else { take(&mut left, 16 - ones) };
                let high = self.shuffle(take(&mut right, ones), sources);
                *out = self.bytes(self.xor(self.shuffle(low, self.xor(sources, all)), high));
            }
        }
    }

    #[cfg_attr(target_arch = "x86_64", target_feature(enable = "sse4.1,popcnt"))]
    unsafe fn unpack_loop<const DEPTH: usize>(
        self,
        packed: &[u8],
        symbols: &[u8; 256],
        out: &mut [u8],
        n: usize,
    ) {
        if DEPTH > own::DEEPEST {
            // SAFETY: the same contract.
            return unsafe { Portable.unpack_loop::<DEPTH>(packed, symbols, out, n) };
        }
        // A code lies in one byte and perhaps the next. A product shifts it to the second of the two.
        let firsts = self.vector(bytes!(16, |i| i / 2 * DEPTH / 8 + i % 2));
        let places = [firsts, self.add(firsts, self.splat(DEPTH as u8))];
        let factors = self.vector(bytes!(16, |i| 256usize >> (i / 2 * DEPTH % 8) >> (i % 2 * 8)));
        // If it knew them, the compiler would make shifts of the products, which simd128 does lane by lane.
        let (places, factors) = black_box((places, factors));
        for (step, out) in out.as_chunks_mut().0[..n.div_ceil(16)].iter_mut().enumerate() {
            // SAFETY: a step starts before `n` and touches 16 bytes.
            let mut codes = unsafe { load(packed.as_ptr().add(2 * DEPTH * step)) };
            if DEPTH < 8 {
                let pairs = [self.shuffle(codes, places[0]), self.shuffle(codes, places[1])];
                codes = self.and(self.second_bytes(pairs, factors), self.splat(255 >> (8 - DEPTH)));
            }
            *out = self.bytes(own::look_up::<DEPTH>(self, symbols, codes));
        }
    }

    #[cfg_attr(target_arch = "x86_64", target_feature(enable = "sse4.1,popcnt"))]
    unsafe fn translate_loop(self, table: &[u8; 256], symbols: &[u8], out: &mut [u8]) -> u8 {
        let (done, rest) =
            symbols.split_at(if own::DEEPEST < 8 { 0 } else { symbols.len() / 16 * 16 });
        for (symbols, out) in done.as_chunks().0.iter().zip(out.as_chunks_mut().0) {
            *out = self.bytes(own::look_up::<8>(self, table, self.vector(*symbols)));
        }
        // SAFETY: the same contract, for what is left of both buffers.
        let highest = unsafe { Portable.translate_loop(table, rest, &mut out[done.len()..]) };
        out[..done.len()].iter().fold(highest, |highest, &rank| highest.max(rank))
    }

    #[cfg_attr(target_arch = "x86_64", target_feature(enable = "sse4.1,popcnt"))]
    unsafe fn partition_loop<const CONSTANT: bool>(
        self,
        ranks: &mut [u8],
        n: usize,
        pivot: u8,
        bitmap: &mut [u8],
        higher: &mut [u8],
    ) -> usize {
        let (source, pivot) = (ranks.as_mut_ptr(), self.splat(pivot));
        let (high, mut ones) = (if CONSTANT { source } else { higher.as_mut_ptr() }, 0);
        for (step, out) in bitmap.as_chunks_mut::<2>().0[..n.div_ceil(16)].iter_mut().enumerate() {
            // SAFETY: a step starts before `n` and touches 16 ranks, which are loaded before any store can reach them.
            unsafe {
                let ranks = load(source.add(16 * step));
                *out = self.mask(self.at_least(ranks, pivot)).to_le_bytes();
                for (half, mask) in (*out).into_iter().enumerate() {
                    let places =
                        self.add(self.vector(*row(&PLACES, mask)), self.splat(8 * half as u8));
                    let sorted = self.bytes(self.shuffle(ranks, places));
                    if !CONSTANT {
                        source
                            .add(16 * step + 8 * half - ones)
                            .copy_from_nonoverlapping(sorted.as_ptr(), 8);
                    }
                    high.add(ones).copy_from_nonoverlapping(sorted[8..].as_ptr(), 8);
                    ones += count_ones(mask);
                }
            }
        }
        ones - (n..n.next_multiple_of(16))
            .filter(|bit| bitmap[bit / 8] >> (bit % 8) & 1 == 1)
            .count()
    }

    #[cfg_attr(target_arch = "x86_64", target_feature(enable = "sse4.1,popcnt"))]
    unsafe fn pack_loop<const DEPTH: usize>(
        self,
        ranks: &[u8],
        n: usize,
        lowest: u8,
        packed: &mut [u8],
    ) {
        // SAFETY: the token, and the same contract.
        unsafe { own::pack::<DEPTH>(ranks, n, lowest, packed) }
    }
}
