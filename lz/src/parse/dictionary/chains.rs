//! Hash chains for a short key and a long one. In records the short key's are crowded with the
//! same few field names, and only the long one's reach the best match.

use plz_cpu::{Buffer, Fallible};

use crate::kernels::{TAG_BITS, TAG_MASK};

/// The hashes of the next few bytes and of the next 16.
#[derive(Clone, Copy)]
pub(super) struct Keys(pub(super) [u32; 2]);

impl Keys {
    /// The short key has `len` bytes, at most 8. Bytes beyond the end count as zeros.
    #[inline(always)]
    pub(super) fn at(bytes: &[u8], at: usize, len: u32) -> Self {
        let key = match bytes[at..].first_chunk() {
            Some(key) => u128::from_le_bytes(*key),
            None => last_key(bytes, at),
        };
        let (front, back) = (key as u64, (key >> 64) as u64);
        let short = (front & u64::MAX >> (64 - 8 * len)).wrapping_mul(0x9e37_79b1_85eb_ca87);
        let long =
            (front.wrapping_mul(0x9e37_79b1_85eb_ca87) ^ back).wrapping_mul(0xc2b2_ae3d_27d4_eb4f);
        Self([short, long].map(|hash| (hash >> 32) as u32))
    }
}

#[inline(always)]
fn last_key(bytes: &[u8], at: usize) -> u128 {
    match bytes.last_chunk() {
        Some(last) => u128::from_le_bytes(*last) >> (8 * (at + 16 - bytes.len())),
        None => bytes[at..].iter().rev().fold(0, |key, &byte| key << 8 | u128::from(byte)),
    }
}

/// An entry is a position plus 1, above a tag of more of the hash. 0 is none.
#[derive(Default)]
pub(super) struct Index {
    /// The latest entry of each hash: the short key's, then the long one's.
    heads: Buffer<u32>,
    log: u32,
    /// By position, in a ring, and key: the entry before it. A shallow index has none.
    links: Buffer<u32>,
    ring: usize,
}

impl Index {
    /// Empties it. It gets 2^`log` heads for each key, and links for 2^`ring_log` positions.
    pub(super) fn reset(&mut self, log: u32, ring_log: Option<u32>) -> Fallible {
        (self.log, self.ring) = (log, ring_log.map_or(0, |log| 1 << log));
        self.heads.clear_to(2 << log)?;
        // A link is written when its position is inserted.
        self.links.make_room(2 * self.ring)
    }

    /// Empties it, for [`replace_short`](Self::replace_short) only.
    pub(super) fn reset_short(&mut self, log: u32) -> Fallible {
        (self.log, self.ring) = (log, 0);
        self.heads.clear_to(1 << log)
    }

    /// Inserts `at` for the short key, and returns the position before it that may hold that.
    #[inline(always)]
    pub(super) fn replace_short(&mut self, keys: Keys, at: usize) -> Option<usize> {
        let (latest, slot) = (self.latest(keys, 0), self.slot(keys, 0));
        self.heads[slot] = (at as u32 + 1) << TAG_BITS | keys.0[0] & TAG_MASK;
        latest
    }

    #[inline(always)]
    fn slot(&self, keys: Keys, key: usize) -> usize {
        (keys.0[key] >> (32 - self.log)) as usize | key << self.log
    }

    #[inline(always)]
    fn link(&self, at: usize, key: usize) -> usize {
        2 * (at & (self.ring - 1)) + key
    }

    /// Positions come in ascending order.
    #[inline(always)]
    pub(super) fn insert(&mut self, keys: Keys, at: usize) {
        for key in 0..2 {
            let (slot, entry) = (self.slot(keys, key), (at as u32 + 1) << TAG_BITS);
            let before = core::mem::replace(&mut self.heads[slot], entry | keys.0[key] & TAG_MASK);
            if self.ring > 0 {
                let link = self.link(at, key);
                self.links[link] = before;
            }
        }
    }

    /// The latest position that may hold a key.
    #[inline(always)]
    pub(super) fn latest(&self, keys: Keys, key: usize) -> Option<usize> {
        let entry = self.heads[self.slot(keys, key)];
        // An empty entry wraps, and a wrong tag lands above every position.
        let at = (entry ^ keys.0[key] & TAG_MASK).rotate_right(TAG_BITS).wrapping_sub(1);
        (at < (1 << (32 - TAG_BITS)) - 1).then_some(at as usize)
    }

    /// Those of the latest `depth` positions of a key's chain that may hold it. All are below `end`.
    #[inline(always)]
    pub(super) fn chain(&self, keys: Keys, key: usize, depth: u32, end: usize) -> Chain<'_> {
        let (entry, tag) = (self.heads[self.slot(keys, key)], keys.0[key] & TAG_MASK);
        Chain { index: self, key, entry, tag, left: depth, end }
    }
}

pub(super) struct Chain<'a> {
    index: &'a Index,
    key: usize,
    entry: u32,
    tag: u32,
    left: u32,
    end: usize,
}

impl Iterator for Chain<'_> {
    type Item = usize;

    #[inline(always)]
    fn next(&mut self) -> Option<usize> {
        while self.left > 0 {
            let (entry, at) = (self.entry, (self.entry >> TAG_BITS).checked_sub(1)? as usize);
            // The link of an older position has been overwritten.
            let is_linked = self.end - at <= self.index.ring;
            self.entry =
                if is_linked { self.index.links[self.index.link(at, self.key)] } else { 0 };
            self.left -= 1;
            if entry & TAG_MASK == self.tag {
                return Some(at);
            }
        }
        None
    }
}
