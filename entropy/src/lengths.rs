//! The lengths of a code, and their limit.

/// The longest code, in bits.
pub(crate) const MAX_LENGTH: usize = 11;

/// The Kraft sum of a complete code, in which a symbol of length `l` counts `KRAFT_TOTAL >> l`.
pub(crate) const KRAFT_TOTAL: usize = 1 << MAX_LENGTH;

/// The number of symbols of each length.
pub(crate) type Profile = [usize; MAX_LENGTH + 1];

/// The length of each symbol's code, or 0 if it has none.
pub(crate) type Lengths = [u8; 256];

/// A bit for each symbol that has a code.
#[inline(always)]
pub(crate) fn coded_symbols(lengths: &Lengths) -> [u64; 4] {
    let mut coded = [0; 4];
    for (i, word) in lengths.as_chunks::<8>().0.iter().enumerate() {
        // Lengths are below 128, so adding 127 sets the top bit of just the bytes that are not 0.
        let tops = (u64::from_le_bytes(*word) + 0x7f7f_7f7f_7f7f_7f7f) & 0x8080_8080_8080_8080;
        coded[i / 8] |= tops.wrapping_mul(0x0002_0408_1020_4081) >> 56 << (i % 8 * 8);
    }
    coded
}
