//! Long copies that avoid a slow case of `memcpy`.

use alloc::vec::Vec;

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
    let ((from, from_rest), (to, to_rest)) = (from.as_chunks::<128>(), to.as_chunks_mut::<128>());
    for (to, from) in to.iter_mut().zip(from) {
        // The compiler must not see that the loop is a `memcpy`.
        *core::hint::black_box(to) = *from;
    }
    to_rest.copy_from_slice(from_rest);
}

/// Like `extend_from_slice`, in parts that are too short for `rep movsb`.
#[inline]
pub fn append(from: &[u8], to: &mut Vec<u8>) {
    from.chunks(PART).for_each(|part| to.extend_from_slice(part));
}
