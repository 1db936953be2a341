//! Room for bytes that are written from the start on.

use alloc::vec::Vec;
use core::mem::MaybeUninit;

use crate::{
    OutOfMemory, reserve,
    system::{self, HUGE_PAGE},
};

/// Unlike a [`Buffer`](crate::Buffer), it is cleared only as far as it is used, just before the
/// use. An allocator that hands out old memory would otherwise clear all of it, beyond any cache.
#[derive(Debug, Default)]
pub struct Space {
    /// The bytes before `start` are there for the alignment only.
    bytes: Vec<MaybeUninit<u8>>,
    start: usize,
    /// This many bytes from `start` on have values.
    used: usize,
}

impl Space {
    /// Room for `capacity` bytes, the middle of it on huge pages where the system has them.
    pub fn new(capacity: usize) -> Result<Self, OutOfMemory> {
        Self::aligned(capacity, 1)
    }

    /// Like [`new`](Self::new), but all of it is on huge pages. That takes up to
    /// [`HUGE_PAGE_SLACK`](crate::HUGE_PAGE_SLACK) bytes more, which are never touched.
    pub fn on_huge_pages(capacity: usize) -> Result<Self, OutOfMemory> {
        Self::aligned(capacity, HUGE_PAGE.unwrap_or(1)).or_else(|_| Self::new(capacity))
    }

    fn aligned(capacity: usize, alignment: usize) -> Result<Self, OutOfMemory> {
        let mut bytes = Vec::<MaybeUninit<u8>>::new();
        reserve(&mut bytes, capacity.checked_add(alignment - 1).ok_or(OutOfMemory)?)?;
        let start = bytes.as_ptr().addr().wrapping_neg() % alignment;
        // SAFETY: `start` is below the alignment, so that much is reserved. The items need no value.
        unsafe { bytes.set_len(start + capacity) };
        system::advise_huge_pages(&mut bytes[start..]);
        Ok(Self { bytes, start, used: 0 })
    }

    /// How many bytes it has room for.
    #[inline]
    pub fn capacity(&self) -> usize {
        self.bytes.len() - self.start
    }

    /// All that has been used so far.
    #[inline]
    pub fn used(&self) -> &[u8] {
        // SAFETY: these bytes have values.
        unsafe { self.bytes[self.start..][..self.used].assume_init_ref() }
    }

    /// The bytes before `end`. Those that are used for the first time are zeros.
    ///
    /// # Panics
    /// If `end` is beyond the capacity.
    #[inline]
    pub fn up_to(&mut self, end: usize) -> &mut [u8] {
        let bytes = &mut self.bytes[self.start..][..end];
        if end > self.used {
            bytes[core::mem::replace(&mut self.used, end)..].fill(MaybeUninit::new(0));
        }
        // SAFETY: those that had no value have just been given one.
        unsafe { bytes.assume_init_mut() }
    }

    /// Puts `bytes` at the position `at`.
    ///
    /// # Panics
    /// If they would end beyond the capacity.
    pub fn put(&mut self, at: usize, bytes: &[u8]) {
        self.up_to(at);
        self.bytes[self.start + at..][..bytes.len()].write_copy_of_slice(bytes);
        self.used = self.used.max(at + bytes.len());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_was_never_written_reads_as_zeros() {
        for mut space in [Space::new(9).unwrap(), Space::on_huge_pages(9).unwrap()] {
            space.put(2, b"ab");
            assert_eq!(space.up_to(1), [0]);
            assert_eq!((space.used(), space.capacity()), (&b"\0\0ab"[..], 9));
            assert_eq!(space.up_to(6), b"\0\0ab\0\0");
        }
        assert_eq!(Space::on_huge_pages(usize::MAX).err(), Some(OutOfMemory));
    }
}
