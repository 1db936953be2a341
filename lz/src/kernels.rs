//! What differs between instruction sets, with one file for each.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
#[cfg(all(target_arch = "aarch64", target_endian = "little"))]
mod neon;
mod portable;
#[cfg(any(target_arch = "x86_64", all(target_arch = "wasm32", target_feature = "simd128")))]
mod v128;

use plz_cpu::InstructionSet;

use crate::layout::{Layout, RING};

/// The offsets that a kernel decodes between two checks of its input.
pub(crate) const GROUP: usize = 32;

/// What a kernel may read from the byte at which a group starts: 32 widths of up to 31 bits, and
/// a vector.
pub(crate) const BITS_SLACK: usize = 192;

/// A row of the lazy parser's table: one cache line of entries, the latest first.
pub(crate) type Row = [u32; ROW];
pub(crate) const ROW: usize = 16;

/// The low bits of a table entry, which hold more of the hash. The rest hold the position.
pub(crate) const TAG_BITS: u32 = 7;
pub(crate) const TAG_MASK: u32 = (1 << TAG_BITS) - 1;

/// Kernels on offsets, for the decoder.
pub(crate) trait OffsetKernel: InstructionSet {
    /// Each offset, or 255 if it is larger. One of 2^31 or more may give any value up to that.
    #[inline(always)]
    fn saturate(self, offsets: &[u32; GROUP]) -> [u8; GROUP] {
        let mut bytes = [0; GROUP];
        (0..GROUP).for_each(|i| bytes[i] = (offsets[i] as i32).clamp(0, 255) as u8);
        bytes
    }

    /// Decodes offsets into `history[RING..]`, after the ring, with raw bits from bit `position`
    /// on. Returns the position after them, or stops at one beyond `bits` less its slack. Symbols
    /// of more than 24 raw bits give unspecified offsets.
    fn decode_offsets(
        self,
        layout: Layout,
        groups: &[[u8; GROUP]],
        bits: &[u8],
        position: usize,
        history: &mut [u32],
    ) -> usize;
}

/// The ring at the start of `history`, and the groups after it.
#[inline(always)]
#[allow(dead_code, reason = "only the vector kernels keep the ring in registers")]
fn split_history(history: &mut [u32]) -> (&[u32; RING], &mut [[u32; GROUP]]) {
    let (ring, rest) = history.split_first_chunk_mut().expect("the history starts with the ring");
    (ring, rest.as_chunks_mut().0)
}

/// The bytes from the one that holds bit `position`, if a whole group can be read there.
#[inline(always)]
fn group_bits(bits: &[u8], position: usize) -> Option<&[u8; BITS_SLACK]> {
    bits.get(position / 8..)?.first_chunk()
}

/// Kernels for the parsers. Every instruction set gives the same answers. Searching waits on memory
/// and branches, so it runs on the narrow tokens.
pub(crate) trait Search: InstructionSet {
    /// How many bytes agree before the first that differs. NEON compares words too: its masks are slow to reach a general register.
    #[inline(always)]
    fn common_prefix(self, a: &[u8; 32], b: &[u8; 32]) -> usize {
        for (i, (a, b)) in a.as_chunks::<8>().0.iter().zip(b.as_chunks::<8>().0).enumerate() {
            let difference = u64::from_le_bytes(*a) ^ u64::from_le_bytes(*b);
            if difference != 0 {
                return 8 * i + difference.trailing_zeros() as usize / 8;
            }
        }
        32
    }

    /// A bit for each of `bytes` that is 0.
    #[inline(always)]
    fn zeros(self, bytes: &[u8; 32]) -> u32 {
        const LOW: u64 = u64::MAX / 0xff * 0x7f;
        bytes.as_chunks().0.iter().rev().fold(0, |mask, word| {
            let word = u64::from_le_bytes(*word);
            let tops = !(((word & LOW) + LOW) | word | LOW);
            mask << 8 | (tops.wrapping_mul(0x0002_0408_1020_4081) >> 56) as u32
        })
    }

    /// A bit for each entry of `row` whose tag is that of `entry`.
    fn matching_tags(self, row: &Row, entry: u32) -> u32;

    /// Makes `entry` the first of `row`, and drops the last.
    #[inline(always)]
    fn push_front(self, row: &mut Row, entry: u32) {
        // Two whole vectors that overlap, since fifteen entries would be moved in many parts.
        let [front, back]: [[u32; 8]; 2] =
            [0, 7].map(|from| core::array::from_fn(|i| row[from + i]));
        row[8..].copy_from_slice(&back);
        row[1..9].copy_from_slice(&front);
        row[0] = entry;
    }

    /// Asks for the cache line at `address`, which need not be valid.
    #[inline(always)]
    fn prefetch<T>(self, _address: *const T) {}
}
