//! The hash behind every check in the format.

/// The crate picks its vectors at run time, which doubles its speed in a default build.
pub fn xxh3(bytes: &[u8], seed: u64) -> u64 {
    twox_hash::XxHash3_64::oneshot_with_seed(seed, bytes)
}

/// A check or a checksum, as it is stored.
pub fn hash(bytes: &[u8], seed: u64) -> u32 {
    xxh3(bytes, seed) as u32
}
