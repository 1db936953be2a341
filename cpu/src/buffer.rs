//! Large buffers, whose allocation may fail without ending the process.

use alloc::{
    alloc::{Layout, alloc_zeroed},
    vec::Vec,
};
use core::{
    ops::{Deref, DerefMut},
    ptr::NonNull,
};

use crate::system::{self, HUGE_PAGE};

/// The allocator had no memory to give.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct OutOfMemory;

/// The result of work that fails only for a lack of memory.
pub type Fallible<T = ()> = Result<T, OutOfMemory>;

/// Makes room in `vector` for `len` items in all.
pub fn reserve<T>(vector: &mut Vec<T>, len: usize) -> Result<(), OutOfMemory> {
    if vector.capacity() >= len {
        return Ok(());
    }
    vector.try_reserve_exact(len - vector.len()).map_err(|_| OutOfMemory)?;
    leave_headroom(len * size_of::<T>())
}

/// Small allocations end the process if they fail, so a large one counts as failed unless it
/// leaves this much for them.
const HEADROOM: usize = 1 << 20;

fn leave_headroom(allocated: usize) -> Result<(), OutOfMemory> {
    if allocated < HEADROOM / 16 { Ok(()) } else { probe(HEADROOM) }
}

/// Checks that `bytes` more could be allocated now.
pub fn probe(bytes: usize) -> Result<(), OutOfMemory> {
    system::has_spare(bytes).then_some(()).ok_or(OutOfMemory)
}

/// An integer.
///
/// # Safety
/// Bytes that are all zero are a value of the type, and its size is a power of two of at most 64.
pub unsafe trait Zeroable: Copy {}

// SAFETY: it is an integer.
unsafe impl Zeroable for u8 {}
// SAFETY: it is an integer.
unsafe impl Zeroable for u16 {}
// SAFETY: it is an integer.
unsafe impl Zeroable for u32 {}
// SAFETY: it is an integer.
unsafe impl Zeroable for u64 {}

const CACHE_LINE: usize = 64;

/// The most that aligning a buffer to a huge page adds to it.
pub const HUGE_PAGE_SLACK: usize = 2 << 20;

/// The most that [`Buffer::make_room`] and [`Buffer::clear_to`] allocate for this many bytes.
pub const fn footprint(bytes: usize) -> usize {
    if bytes >= HUGE_PAGE_SLACK { bytes + HUGE_PAGE_SLACK } else { bytes }
}

/// A slice that starts on a cache line. It never grows in place, and fresh memory is zero already,
/// so the part that is not touched costs nothing. The middle of a large one is on huge pages.
#[derive(Debug)]
pub struct Buffer<T> {
    /// The items before `start` are there for the alignment only.
    items: Vec<T>,
    start: usize,
}

impl<T> Default for Buffer<T> {
    fn default() -> Self {
        Self { items: Vec::new(), start: 0 }
    }
}

impl<T: Zeroable> Buffer<T> {
    /// `len` zeros.
    pub fn zeroed(len: usize) -> Result<Self, OutOfMemory> {
        Self::aligned(len, CACHE_LINE)
    }

    /// Like [`zeroed`](Self::zeroed), but all of it is on huge pages where the system has them.
    /// That takes up to [`HUGE_PAGE_SLACK`] bytes more, which are never touched.
    fn on_huge_pages(len: usize) -> Result<Self, OutOfMemory> {
        Self::aligned(len, HUGE_PAGE.unwrap_or(CACHE_LINE)).or_else(|_| Self::zeroed(len))
    }

    fn aligned(len: usize, alignment: usize) -> Result<Self, OutOfMemory> {
        // Asking the allocator for the alignment would make it write the zeros itself.
        let spare = alignment / size_of::<T>();
        let mut items = Self::zeroed_vec(len.checked_add(spare).ok_or(OutOfMemory)?)?;
        let start = items.as_ptr().addr().wrapping_neg() % alignment / size_of::<T>();
        items.truncate(start + len);
        system::advise_huge_pages(&mut items[start..]);
        Ok(Self { items, start })
    }

    /// `vec![0; len]`, for a caller that needs a vector.
    pub fn zeroed_vec(len: usize) -> Result<Vec<T>, OutOfMemory> {
        let layout = Layout::array::<T>(len).map_err(|_| OutOfMemory)?;
        if layout.size() == 0 {
            return Ok(Vec::new());
        }
        // SAFETY: the layout is not empty, and is that of a vector of `len` items. They are zeros,
        // which `Zeroable` says are values.
        let items = unsafe {
            let start = NonNull::new(alloc_zeroed(layout)).ok_or(OutOfMemory)?;
            Vec::from_raw_parts(start.cast().as_ptr(), len, len)
        };
        leave_headroom(layout.size()).map(|()| items)
    }

    /// Makes it at least `len` long. If it was shorter, it loses its items and is all zeros. After an
    /// error it is empty.
    #[inline]
    pub fn make_room(&mut self, len: usize) -> Result<(), OutOfMemory> {
        if self.len() < len { self.replace(len) } else { Ok(()) }
    }

    /// Makes it at least `len` long, with zeros up to there. After an error it is empty.
    pub fn clear_to(&mut self, len: usize) -> Result<(), OutOfMemory> {
        let Some(items) = self.get_mut(..len) else { return self.replace(len) };
        // SAFETY: the slice has `len` items, and zeros are values.
        unsafe { items.as_mut_ptr().write_bytes(0, len) };
        Ok(())
    }

    #[cold]
    fn replace(&mut self, len: usize) -> Result<(), OutOfMemory> {
        *self = Self::default();
        let is_large = len.saturating_mul(size_of::<T>()) >= HUGE_PAGE_SLACK;
        *self = if is_large { Self::on_huge_pages(len)? } else { Self::zeroed(len)? };
        Ok(())
    }
}

impl<T> Deref for Buffer<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        // SAFETY: `start` is at most the length, and neither ever changes.
        unsafe { self.items.get_unchecked(self.start..) }
    }
}

impl<T> DerefMut for Buffer<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        // SAFETY: as in `deref`.
        unsafe { self.items.get_unchecked_mut(self.start..) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_buffer_is_aligned_and_zeroed_as_far_as_asked() {
        let mut buffer = Buffer::<u32>::zeroed(3).unwrap();
        buffer[1..].fill(7);
        buffer.clear_to(2).unwrap();
        assert_eq!((&buffer[..], buffer.as_ptr().addr() % 64), (&[0, 0, 7][..], 0));
        buffer.make_room(4).unwrap();
        assert_eq!(buffer[..], [0; 4]);
        let large = Buffer::<u8>::on_huge_pages(3 << 20).unwrap();
        assert_eq!((large.len(), large.as_ptr().addr() % HUGE_PAGE.unwrap_or(64)), (3 << 20, 0));
    }

    #[test]
    fn an_impossible_size_is_an_error() {
        for len in [usize::MAX, usize::MAX / 4] {
            assert_eq!(Buffer::<u32>::zeroed(len).err(), Some(OutOfMemory));
            assert_eq!(reserve(&mut alloc::vec![0u32], len), Err(OutOfMemory));
        }
    }
}
