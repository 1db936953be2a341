//! A table of a few of a segment's positions. It tells a transform of long repeats without a parse.

use plz_cpu::{Buffer, Fallible};

/// The bytes at a position that are hashed.
pub(super) const KEY: usize = 16;

/// The low bits of an entry hold more of the hash, and the rest a position.
const TAG_BITS: u32 = 6;

#[derive(Default)]
pub(super) struct SparseTable {
    entries: Buffer<u32>,
    log: u32,
}

impl SparseTable {
    /// Empties it, and sizes it for about `count` positions.
    pub(super) fn clear(&mut self, count: usize) -> Fallible {
        self.log = count.max(2).ilog2();
        self.entries.clear_to(1 << self.log)
    }

    /// The index and the entry for the bytes at `at`.
    #[inline(always)]
    fn hash(&self, segment: &[u8], at: usize) -> (usize, u32) {
        let key = segment[at..].first_chunk().map_or(0, |bytes| u128::from_le_bytes(*bytes));
        let mixed =
            (key as u64).wrapping_mul(0xc2b2_ae3d_27d4_eb4f).rotate_left(27) ^ (key >> 64) as u64;
        let hash = mixed.wrapping_mul(0x9e37_79b1_85eb_ca87) >> (64 - TAG_BITS - self.log);
        ((hash >> TAG_BITS) as usize, (at as u32) << TAG_BITS | hash as u32 % (1 << TAG_BITS))
    }

    #[inline]
    pub(super) fn insert(&mut self, segment: &[u8], at: usize) {
        let (index, entry) = self.hash(segment, at);
        self.entries[index] = entry;
    }

    /// An earlier position that may have the bytes at `at`.
    #[inline]
    pub(super) fn find(&self, segment: &[u8], at: usize) -> Option<usize> {
        let (index, entry) = self.hash(segment, at);
        let (found, from) = (self.entries[index], (self.entries[index] >> TAG_BITS) as usize);
        (found != 0 && (entry ^ found).trailing_zeros() >= TAG_BITS && from < at).then_some(from)
    }
}
