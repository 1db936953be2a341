//! Large buffers, whose allocation may fail without ending the process.

use std::{
    alloc::{Layout, alloc_zeroed},
    ops::{Deref, DerefMut},
    ptr::NonNull,
};

/// The allocator had no memory to give.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct OutOfMemory;

/// Makes room in `vector` for `len` items in all.
///
/// # Errors
/// If there is no memory for them.
pub fn reserve<T>(vector: &mut Vec<T>, len: usize) -> Result<(), OutOfMemory> {
    if vector.capacity() >= len {
        return Ok(());
    }
    vector.try_reserve_exact(len - vector.len()).map_err(|_| OutOfMemory)?;
    leave_headroom(len * size_of::<T>())
}

/// Small allocations end the process if they fail, so a large one counts as failed unless it
/// leaves this much for them.
const HEADROOM: usize = 128 << 10;

fn leave_headroom(allocated: usize) -> Result<(), OutOfMemory> {
    if allocated < HEADROOM / 2 { Ok(()) } else { probe(HEADROOM) }
}

/// Checks that `bytes` more could be allocated now.
///
/// # Errors
/// If they could not.
pub fn probe(bytes: usize) -> Result<(), OutOfMemory> {
    let mut trial = Vec::<u8>::new();
    trial.try_reserve_exact(bytes).map_err(|_| OutOfMemory)?;
    std::hint::black_box(&trial);
    Ok(())
}

/// An integer, or an array of them.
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

/// A slice that starts on a cache line. It never grows in place, and fresh memory is zero already,
/// so the part that is not touched costs nothing.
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
    ///
    /// # Errors
    /// If there is no memory for them.
    pub fn zeroed(len: usize) -> Result<Self, OutOfMemory> {
        // Asking the allocator for the alignment would make it write the zeros itself.
        let spare = CACHE_LINE / size_of::<T>();
        let mut items = Self::zeroed_vec(len.checked_add(spare).ok_or(OutOfMemory)?)?;
        let start = items.as_ptr().addr().wrapping_neg() % CACHE_LINE / size_of::<T>();
        items.truncate(start + len);
        Ok(Self { items, start })
    }

    /// `vec![0; len]`, for a caller that needs a vector.
    ///
    /// # Errors
    /// If there is no memory for it.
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

    /// Makes it at least `len` long. If it was shorter, it loses its items and is all zeros.
    ///
    /// # Errors
    /// If there is no memory for that. The buffer is then empty.
    #[inline]
    pub fn make_room(&mut self, len: usize) -> Result<(), OutOfMemory> {
        if self.len() < len { self.grow(len, 0) } else { Ok(()) }
    }

    /// Makes it at least `len` long, with zeros up to there.
    ///
    /// # Errors
    /// If there is no memory for that. The buffer is then empty.
    pub fn clear_to(&mut self, len: usize) -> Result<(), OutOfMemory> {
        let Some(items) = self.get_mut(..len) else { return self.grow(len, 0) };
        // SAFETY: the slice has `len` items, and zeros are values.
        unsafe { items.as_mut_ptr().write_bytes(0, len) };
        Ok(())
    }

    /// Becomes a buffer of `len` items that starts with its first `kept`.
    ///
    /// # Errors
    /// If there is no memory for that. The items to keep are then still there.
    #[cold]
    pub fn grow(&mut self, len: usize, kept: usize) -> Result<(), OutOfMemory> {
        if kept == 0 {
            *self = Self::default();
        }
        let mut grown = Self::zeroed(len)?;
        grown[..kept].copy_from_slice(&self[..kept]);
        *self = grown;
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
    fn a_buffer_is_aligned_zeroed_and_keeps_its_start_when_it_grows() {
        let mut buffer = Buffer::<u32>::zeroed(3).unwrap();
        buffer.copy_from_slice(&[1, 2, 3]);
        buffer.grow(5, 2).unwrap();
        assert_eq!((&buffer[..], buffer.as_ptr().addr() % 64), (&[1, 2, 0, 0, 0][..], 0));
        buffer.clear_to(1).unwrap();
        assert_eq!(buffer[..], [0, 2, 0, 0, 0]);
    }

    #[test]
    fn an_impossible_size_is_an_error() {
        for len in [usize::MAX, usize::MAX / 4] {
            assert_eq!(Buffer::<u32>::zeroed(len).err(), Some(OutOfMemory));
            assert_eq!(reserve(&mut vec![0u32], len), Err(OutOfMemory));
        }
    }
}
