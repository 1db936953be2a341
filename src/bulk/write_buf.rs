//! What the `_to_buffer` methods write to.

use std::io::{self, Cursor};

use plz_core::ErrorKind;

/// A buffer for [`compress_to_buffer`](super::Compressor::compress_to_buffer) and
/// [`decompress_to_buffer`](super::Decompressor::decompress_to_buffer), as in the `zstd` crate.
///
/// - A slice or an array is written from its start, and keeps the rest of its bytes.
/// - A `Vec` becomes the result, within the capacity that it has. After an error it is empty.
/// - A [`Cursor`] does the same from its position on. The position does not move.
pub trait WriteBuf: Sealed {}

impl<T: Sealed + ?Sized> WriteBuf for T {}

pub trait Sealed {
    fn destination(&mut self) -> Destination<'_>;
}

enum Storage<'a> {
    Fixed(&'a mut [u8]),
    Vector(&'a mut Vec<u8>),
}

/// A buffer from the position `start` on, which is within its capacity.
pub struct Destination<'a> {
    storage: Storage<'a>,
    start: usize,
}

impl Destination<'_> {
    /// The most bytes that it can take.
    #[inline]
    pub(super) fn capacity(&self) -> usize {
        match &self.storage {
            Storage::Fixed(bytes) => bytes.len() - self.start,
            Storage::Vector(vector) => vector.capacity() - self.start,
        }
    }

    /// Its bytes, to be overwritten. A vector first grows to at least the length that `needed`
    /// gives, which is within the capacity.
    #[inline]
    pub(super) fn room<E>(
        &mut self,
        needed: impl FnOnce() -> Result<usize, E>,
    ) -> Result<&mut [u8], E> {
        match &mut self.storage {
            Storage::Fixed(bytes) => Ok(&mut bytes[self.start..]),
            Storage::Vector(vector) => {
                vector.resize(vector.len().max(self.start + needed()?), 0);
                Ok(&mut vector[self.start..])
            }
        }
    }

    /// Puts `bytes` at the position `at`.
    #[inline]
    pub(super) fn put(&mut self, at: usize, bytes: &[u8]) -> Result<(), ErrorKind> {
        let end = at + bytes.len();
        if end > self.capacity() {
            return Err(ErrorKind::OutputTooSmall);
        }
        self.room(|| Ok(end)).map(|room| room[at..end].copy_from_slice(bytes))
    }

    /// Lets `write` fill it, and then ends a vector after the result.
    #[inline]
    pub(super) fn fill(
        mut self,
        write: impl FnOnce(&mut Self) -> io::Result<usize>,
    ) -> io::Result<usize> {
        let result = write(&mut self);
        if let Storage::Vector(vector) = self.storage {
            vector.truncate(self.start + result.as_ref().unwrap_or(&0));
        }
        result
    }
}

impl Sealed for Vec<u8> {
    fn destination(&mut self) -> Destination<'_> {
        Destination { storage: Storage::Vector(self), start: 0 }
    }
}

impl Sealed for [u8] {
    fn destination(&mut self) -> Destination<'_> {
        Destination { storage: Storage::Fixed(self), start: 0 }
    }
}

impl<const N: usize> Sealed for [u8; N] {
    fn destination(&mut self) -> Destination<'_> {
        self[..].destination()
    }
}

impl Sealed for Box<[u8]> {
    fn destination(&mut self) -> Destination<'_> {
        self[..].destination()
    }
}

impl<T: Sealed + ?Sized> Sealed for &mut T {
    fn destination(&mut self) -> Destination<'_> {
        T::destination(self)
    }
}

impl<T: Sealed> Sealed for Cursor<T> {
    fn destination(&mut self) -> Destination<'_> {
        let (position, mut inner) = (self.position(), self.get_mut().destination());
        inner.start += position.min(inner.capacity() as u64) as usize;
        inner
    }
}
