//! Long copies that avoid a slow case of `memcpy`.

use alloc::vec::Vec;

/// Below this length `memcpy` uses vectors.
const PART: usize = 2048;

/// One large copy is `rep movsb`. That is the fastest way, except on Zen when the target stands a
/// few bytes further into its page than the source: there it takes several times as long.
#[inline(always)]
fn is_slow(from: *const u8, to: *const u8) -> bool {
    (1..128).contains(&(to.addr().wrapping_sub(from.addr()) % 4096))
}

/// Like `copy_from_slice`.
///
/// # Panics
/// If the lengths differ.
#[inline]
pub fn copy(from: &[u8], to: &mut [u8]) {
    assert_eq!(from.len(), to.len());
    let part = if is_slow(from.as_ptr(), to.as_ptr()) { PART } else { usize::MAX };
    to.chunks_mut(part).zip(from.chunks(part)).for_each(|(to, from)| to.copy_from_slice(from));
}

/// Like `extend_from_slice`.
#[inline]
pub fn append(from: &[u8], to: &mut Vec<u8>) {
    let part = if is_slow(from.as_ptr(), to.as_ptr_range().end) { PART } else { usize::MAX };
    from.chunks(part).for_each(|part| to.extend_from_slice(part));
}
