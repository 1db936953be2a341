//! The two things that are asked of the operating system, with stand-ins for those that lack them.

/// The size of a huge page, where there are any.
pub(crate) const HUGE_PAGE: Option<usize> =
    if cfg!(any(target_os = "linux", target_os = "android")) { Some(2 << 20) } else { None };

/// Whether the process could get `bytes` more of memory now.
#[cfg(unix)]
pub(crate) fn has_spare(bytes: usize) -> bool {
    use libc::{MAP_ANON, MAP_FAILED, MAP_PRIVATE, PROT_READ, PROT_WRITE};
    // The allocator is not asked: it might keep what it got, out of other threads' reach.
    // SAFETY: the mapping is new, and is removed before anything knows of it.
    unsafe {
        let flags = MAP_PRIVATE | MAP_ANON;
        let trial = libc::mmap(core::ptr::null_mut(), bytes, PROT_READ | PROT_WRITE, flags, -1, 0);
        trial != MAP_FAILED && libc::munmap(trial, bytes) == 0
    }
}

#[cfg(windows)]
pub(crate) fn has_spare(bytes: usize) -> bool {
    let mut trial = alloc::vec::Vec::<u8>::new();
    let has_spare = trial.try_reserve_exact(bytes).is_ok();
    core::hint::black_box(&trial);
    has_spare
}

/// A device's whole heap may be less than is asked for here, and still enough.
#[cfg(not(any(unix, windows)))]
pub(crate) fn has_spare(_: usize) -> bool {
    true
}

/// Asks that the whole huge pages within `memory` be backed as such. Touching fresh memory then
/// takes one fault in place of 512. The answer does not matter.
#[cfg(any(target_os = "linux", target_os = "android"))]
pub fn advise_huge_pages<T>(memory: &mut [T]) {
    let Some(page) = HUGE_PAGE else { return };
    let skipped = memory.as_ptr().addr().wrapping_neg() % page;
    let len = size_of_val(memory).saturating_sub(skipped) / page * page;
    if len > 0 {
        // SAFETY: the range lies inside `memory`, and the advice does not change what it holds.
        unsafe {
            libc::madvise(memory.as_mut_ptr().byte_add(skipped).cast(), len, libc::MADV_HUGEPAGE)
        };
    }
}

/// Does nothing, since this system takes no such advice.
#[cfg(not(any(target_os = "linux", target_os = "android")))]
pub fn advise_huge_pages<T>(_: &mut [T]) {}
