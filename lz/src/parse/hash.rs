//! Hashing, and the plain table of the two fastest parsers.
//!
//! A position needs 25 bits, so an entry has room for a *tag* of 7 more bits of the hash. Most
//! false candidates are then refused without touching their bytes, which are rarely in the cache.

use plz_cpu::{Buffer, Fallible};

use crate::{
    kernels::{TAG_BITS, TAG_MASK},
    params::Keyed,
};

#[derive(Clone, Copy)]
pub(super) struct Hasher {
    /// An odd number shifted up, so that the bytes beyond the key drop out of the product.
    multiplier: u64,
    shift: u32,
}

impl Hasher {
    /// Hashes `bytes` bytes to an index of `log` bits.
    pub(super) fn new(log: u32, bytes: u32) -> Self {
        Self { multiplier: 0x9e37_79b1_85eb_ca87 << (64 - 8 * bytes), shift: 64 - TAG_BITS - log }
    }

    /// How many indices there are.
    #[inline(always)]
    pub(super) fn indices(self) -> usize {
        1 << (64 - TAG_BITS - self.shift)
    }

    pub(super) fn set_key_length(&mut self, bytes: u32) {
        self.multiplier = Self::new(0, bytes).multiplier;
    }

    /// The index for the bytes `word`, and the entry that says they stand at `at`.
    #[inline(always)]
    pub(super) fn hash(self, word: u64, at: usize) -> (usize, u32) {
        let hash = word.wrapping_mul(self.multiplier) >> self.shift;
        ((hash >> TAG_BITS) as usize, (at as u32) << TAG_BITS | hash as u32 & TAG_MASK)
    }
}

impl Default for Hasher {
    fn default() -> Self {
        Self::new(0, 8)
    }
}

/// The latest position of each hash. An empty entry reads as position 0.
#[derive(Default)]
pub(super) struct HashTable {
    entries: Buffer<u32>,
    hasher: Hasher,
}

impl HashTable {
    pub(super) fn reset(&mut self, keyed: Keyed) -> Fallible {
        self.hasher = Hasher::new(keyed.log, keyed.bytes.min(8));
        self.entries.clear_to(1 << keyed.log)
    }

    pub(super) fn set_key_length(&mut self, bytes: u32) {
        self.hasher.set_key_length(bytes);
    }

    /// A handle that the compiler can keep in registers.
    #[inline(always)]
    pub(super) fn open(&mut self) -> OpenTable<'_> {
        let entries = &mut self.entries[..self.hasher.indices()];
        OpenTable { entries, hasher: self.hasher }
    }
}

pub(super) struct OpenTable<'a> {
    entries: &'a mut [u32],
    hasher: Hasher,
}

/// The difference of two entries. If their tags agree, it is an offset above zeros.
#[derive(Clone, Copy)]
pub(super) struct Probe(u32);

impl Probe {
    #[inline(always)]
    pub(super) fn is_likely(self) -> bool {
        self.0 & TAG_MASK == 0
    }

    #[inline(always)]
    pub(super) fn offset(self) -> usize {
        (self.0 >> TAG_BITS) as usize
    }
}

impl OpenTable<'_> {
    /// Records that `word` stands at `at`, and returns where its hash stood before. If `at` is
    /// above all earlier positions and 0, a likely candidate's offset is in `1..=at`.
    #[inline(always)]
    pub(super) fn replace(&mut self, word: u64, at: usize) -> Probe {
        let (index, entry) = self.hasher.hash(word, at);
        // SAFETY: `open` checked that the table has an entry for every index of this hasher.
        let slot = unsafe { self.entries.get_unchecked_mut(index) };
        Probe(entry.wrapping_sub(core::mem::replace(slot, entry)))
    }
}
