//! The hash behind every check in the format.

pub(super) fn xxh3(bytes: &[u8], seed: u64) -> u64 {
    xxhash_rust::xxh3::xxh3_64_with_seed(bytes, seed)
}

/// A check or a checksum, as it is stored.
pub(crate) fn hash(bytes: &[u8], seed: u64) -> u32 {
    xxh3(bytes, seed) as u32
}
