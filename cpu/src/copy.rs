//! Long copies that avoid a slow case of `memcpy`.

/// Below this length `memcpy` uses vectors.
const PART: usize = 2048;

/// Like `copy_from_slice`. One large copy would be `rep movsb`, which is several times slower on
/// Zen when the target stands a few bytes further into its page than the source.
///
/// # Panics
/// If the lengths differ.
#[inline]
pub fn copy(from: &[u8], to: &mut [u8]) {
    assert_eq!(from.len(), to.len());
    to.chunks_mut(PART).zip(from.chunks(PART)).for_each(|(to, from)| to.copy_from_slice(from));
}

/// Like `extend_from_slice`, in the way of [`copy`].
#[inline]
pub fn append(from: &[u8], to: &mut Vec<u8>) {
    from.chunks(PART).for_each(|part| to.extend_from_slice(part));
}
