//! The whole-buffer operations that PivCo-Huffman is made of, with one file per instruction set.
//!
//! The safe methods of [`Kernels`] check every length, once for all back ends, and then call the
//! [`Loops`] of a back end. A loop works in whole vectors: it may read and write up to [`SLACK`]
//! bytes past the `n` symbols or their bits, and what it leaves there means nothing.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
mod portable;
#[cfg(test)]
pub(crate) mod tests;
#[cfg(any(
    target_arch = "x86_64",
    all(target_arch = "aarch64", target_endian = "little"),
    all(target_arch = "wasm32", target_feature = "simd128")
))]
mod v128;

use plz_cpu::InstructionSet;

/// How far past its data every buffer given to a kernel extends.
pub(crate) const SLACK: usize = 192;

/// Runs `$body` with `$depth`, from 1 to 8, as the constant `$name`.
macro_rules! with_depth {
    ($depth:expr, $name:ident => $body:expr) => {
        with_depth!($depth, $name => $body; 1 2 3 4 5 6 7 8)
    };
    ($depth:expr, $name:ident => $body:expr; $($value:literal)*) => {
        match $depth {
            $($value => { const $name: usize = $value; $body })*
            _ => unreachable!("a flat subtree is 1 to 8 deep"),
        }
    };
}

/// A back end's loops, implemented on its token.
///
/// # Safety
/// Each method does what the method of [`Kernels`] with the same name does, and requires the
/// lengths which that one asserts.
pub(crate) trait Loops: InstructionSet {
    unsafe fn extract_loop<const COUNT: bool>(
        self,
        source: &[u8],
        shift: u32,
        bits: usize,
        target: &mut [u8],
    ) -> usize;
    /// With `CONSTANT`, the left child is `left[0]` repeated and `left` may be that short.
    unsafe fn merge_loop<const CONSTANT: bool>(
        self,
        bitmap: &[u8],
        left: &[u8],
        right: &[u8],
        out: &mut [u8],
        n: usize,
    );
    unsafe fn unpack_loop<const DEPTH: usize>(
        self,
        packed: &[u8],
        symbols: &[u8; 256],
        out: &mut [u8],
        n: usize,
    );
    unsafe fn translate_loop(self, table: &[u8; 256], symbols: &[u8], out: &mut [u8]) -> u8;
    /// With `CONSTANT`, the higher ranks stay in `ranks` and `higher` is not used.
    unsafe fn partition_loop<const CONSTANT: bool>(
        self,
        ranks: &mut [u8],
        n: usize,
        pivot: u8,
        bitmap: &mut [u8],
        higher: &mut [u8],
    ) -> usize;
    unsafe fn pack_loop<const DEPTH: usize>(
        self,
        ranks: &[u8],
        n: usize,
        lowest: u8,
        packed: &mut [u8],
    );
}

/// Whether `buffer` has `len` bytes and their slack, for any `len` at all.
#[inline(always)]
fn holds(buffer: &[u8], len: usize) -> bool {
    buffer.len() >= len.saturating_add(SLACK)
}

#[inline(always)]
fn packed_len(n: usize, depth: usize) -> usize {
    n.checked_mul(depth).map_or(usize::MAX, |bits| bits / 8)
}

pub(crate) trait Kernels: Loops {
    /// Copies `bits` bits, which start `shift` bits into `source`, to the start of `target`. With
    /// `COUNT`, returns how many are set.
    #[inline(always)]
    fn extract<const COUNT: bool>(
        self,
        source: &[u8],
        shift: u32,
        bits: usize,
        target: &mut [u8],
    ) -> usize {
        assert!(shift < 8 && holds(source, bits / 8) && holds(target, bits / 8));
        // SAFETY: the lengths were just checked.
        unsafe { self.extract_loop::<COUNT>(source, shift, bits, target) }
    }

    /// For each of `n` bits, takes the next symbol from `right` if it is set, or else from `left`.
    #[inline(always)]
    fn merge(self, bitmap: &[u8], left: &[u8], right: &[u8], out: &mut [u8], n: usize) {
        assert!(holds(bitmap, n / 8) && holds(left, n) && holds(right, n) && holds(out, n));
        // SAFETY: the lengths were just checked, and hold for any bitmap.
        unsafe { self.merge_loop::<false>(bitmap, left, right, out, n) }
    }

    /// A merge whose left child is the one symbol `left`.
    #[inline(always)]
    fn merge_constant(self, bitmap: &[u8], left: u8, right: &[u8], out: &mut [u8], n: usize) {
        assert!(holds(bitmap, n / 8) && holds(right, n) && holds(out, n));
        // SAFETY: the lengths were just checked, and hold for any bitmap.
        unsafe { self.merge_loop::<true>(bitmap, &[left], right, out, n) }
    }

    /// Looks up `n` codes of `depth` bits in `symbols`.
    #[inline(always)]
    fn unpack(self, packed: &[u8], depth: usize, symbols: &[u8; 256], out: &mut [u8], n: usize) {
        assert!(holds(out, n) && holds(packed, packed_len(n, depth)));
        // SAFETY: the lengths were just checked.
        with_depth!(depth, DEPTH => unsafe { self.unpack_loop::<DEPTH>(packed, symbols, out, n) })
    }

    /// Looks up `symbols`, which need no slack, in `table`. Returns the highest result.
    #[inline(always)]
    fn translate(self, table: &[u8; 256], symbols: &[u8], out: &mut [u8]) -> u8 {
        assert!(holds(out, symbols.len()));
        // SAFETY: the length was just checked.
        unsafe { self.translate_loop(table, symbols, out) }
    }

    /// Sets a bit for each of `n` ranks that is at least `pivot`, moves those ranks to `higher`
    /// and closes up the others in `ranks`. Returns how many it moved.
    #[inline(always)]
    fn partition(
        self,
        ranks: &mut [u8],
        n: usize,
        pivot: u8,
        bitmap: &mut [u8],
        higher: &mut [u8],
    ) -> usize {
        assert!(holds(bitmap, n / 8) && holds(ranks, n) && holds(higher, n));
        // SAFETY: the lengths were just checked.
        unsafe { self.partition_loop::<false>(ranks, n, pivot, bitmap, higher) }
    }

    /// A partition that drops the lower ranks and closes up the higher ones in `ranks`.
    #[inline(always)]
    fn partition_constant(self, ranks: &mut [u8], n: usize, pivot: u8, bitmap: &mut [u8]) -> usize {
        assert!(holds(bitmap, n / 8) && holds(ranks, n));
        // SAFETY: the lengths were just checked.
        unsafe { self.partition_loop::<true>(ranks, n, pivot, bitmap, &mut []) }
    }

    /// Stores the low `depth` bits of each of `n` ranks less `lowest`.
    #[inline(always)]
    fn pack(self, ranks: &[u8], n: usize, lowest: u8, depth: usize, packed: &mut [u8]) {
        assert!(holds(ranks, n) && holds(packed, packed_len(n, depth)));
        // SAFETY: the lengths were just checked.
        with_depth!(depth, DEPTH => unsafe { self.pack_loop::<DEPTH>(ranks, n, lowest, packed) })
    }
}

impl<L: Loops> Kernels for L {}
