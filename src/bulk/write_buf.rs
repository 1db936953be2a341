//! What the `_to_buffer` methods write to.

use std::io::{self, Cursor};

use plz_core::{Error, ErrorKind};

/// A buffer for [`compress_to_buffer`](super::Compressor::compress_to_buffer) and
/// [`decompress_to_buffer`](super::Decompressor::decompress_to_buffer), as in the `zstd` crate.
///
/// - A slice or an array is written from its start, and keeps the rest of its bytes.
/// - A `Vec` becomes the result, within the capacity that it has. After an error it is empty.
/// - A [`Cursor`] does the same from its position on. The position does not move.
pub trait WriteBuf: Sealed {}

impl<T: Sealed + ?Sized> WriteBuf for T {}

pub trait Sealed {
    /// The most bytes that it can take.
    fn capacity(&self) -> usize;

    /// Its bytes, to be overwritten. A vector first grows to at least the length that `needed`
    /// gives, which is within the capacity.
    fn room(&mut self, needed: impl FnOnce() -> Result<usize, Error>) -> Result<&mut [u8], Error>;

    /// Ends a vector after `len` bytes.
    fn end_at(&mut self, _len: usize) {}
}

/// Lets `write` fill `buffer`, and then ends that with the result.
#[inline]
pub(super) fn fill<B: WriteBuf + ?Sized>(
    buffer: &mut B,
    write: impl FnOnce(&mut B) -> io::Result<usize>,
) -> io::Result<usize> {
    let result = write(buffer);
    buffer.end_at(*result.as_ref().unwrap_or(&0));
    result
}

/// Puts `bytes` at the position `at`.
pub(super) fn put(
    buffer: &mut (impl WriteBuf + ?Sized),
    at: usize,
    bytes: &[u8],
) -> Result<(), ErrorKind> {
    let end = at + bytes.len();
    if end > buffer.capacity() {
        return Err(ErrorKind::OutputTooSmall);
    }
    buffer.room(|| Ok(end)).map_err(|error| error.kind())?[at..end].copy_from_slice(bytes);
    Ok(())
}

impl Sealed for Vec<u8> {
    fn capacity(&self) -> usize {
        self.capacity()
    }

    fn room(&mut self, needed: impl FnOnce() -> Result<usize, Error>) -> Result<&mut [u8], Error> {
        self.resize(needed()?.max(self.len()), 0);
        Ok(self)
    }

    fn end_at(&mut self, len: usize) {
        self.truncate(len);
    }
}

impl Sealed for [u8] {
    fn capacity(&self) -> usize {
        self.len()
    }

    fn room(&mut self, _: impl FnOnce() -> Result<usize, Error>) -> Result<&mut [u8], Error> {
        Ok(self)
    }
}

impl<const N: usize> Sealed for [u8; N] {
    fn capacity(&self) -> usize {
        N
    }

    fn room(&mut self, _: impl FnOnce() -> Result<usize, Error>) -> Result<&mut [u8], Error> {
        Ok(self)
    }
}

impl Sealed for Box<[u8]> {
    fn capacity(&self) -> usize {
        self.len()
    }

    fn room(&mut self, _: impl FnOnce() -> Result<usize, Error>) -> Result<&mut [u8], Error> {
        Ok(self)
    }
}

impl<T: Sealed + ?Sized> Sealed for &mut T {
    fn capacity(&self) -> usize {
        T::capacity(self)
    }

    fn room(&mut self, needed: impl FnOnce() -> Result<usize, Error>) -> Result<&mut [u8], Error> {
        T::room(self, needed)
    }

    fn end_at(&mut self, len: usize) {
        T::end_at(self, len);
    }
}

/// The cursor's position, as far as that is within its buffer.
fn start_of(cursor: &Cursor<impl Sealed>) -> usize {
    cursor.position().min(cursor.get_ref().capacity() as u64) as usize
}

impl<T: Sealed> Sealed for Cursor<T> {
    fn capacity(&self) -> usize {
        self.get_ref().capacity() - start_of(self)
    }

    fn room(&mut self, needed: impl FnOnce() -> Result<usize, Error>) -> Result<&mut [u8], Error> {
        let start = start_of(self);
        Ok(&mut self.get_mut().room(|| Ok(start + needed()?))?[start..])
    }

    fn end_at(&mut self, len: usize) {
        let end = start_of(self) + len;
        self.get_mut().end_at(end);
    }
}
