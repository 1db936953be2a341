//! An allocator that counts, and can refuse.

use std::{
    alloc::{GlobalAlloc, Layout, System},
    sync::atomic::{AtomicUsize, Ordering::Relaxed},
};

pub static IN_USE: AtomicUsize = AtomicUsize::new(0);
pub static PEAK: AtomicUsize = AtomicUsize::new(0);

/// An allocation of `LARGE` bytes or more fails if it would take the total beyond this.
pub static AVAILABLE: AtomicUsize = AtomicUsize::new(usize::MAX);
const LARGE: usize = 100 << 10;

struct Metered;

// SAFETY: it only counts or refuses, and passes each call on to the system's allocator. Like many
// allocators, it grows a block by copying it.
unsafe impl GlobalAlloc for Metered {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let size = layout.size();
        if size >= LARGE && IN_USE.load(Relaxed) + size > AVAILABLE.load(Relaxed) {
            return std::ptr::null_mut();
        }
        PEAK.fetch_max(IN_USE.fetch_add(size, Relaxed) + size, Relaxed);
        // SAFETY: the same contract.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        IN_USE.fetch_sub(layout.size(), Relaxed);
        // SAFETY: the same contract.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Metered = Metered;

pub fn within<T>(limit: usize, work: impl FnOnce() -> T) -> T {
    let before = IN_USE.load(Relaxed);
    PEAK.store(before, Relaxed);
    let result = work();
    let used = PEAK.load(Relaxed) - before;
    assert!(used <= limit, "{used} bytes were used, against {limit}");
    result
}
