//! The bytes that a patch is made from.

use std::{
    io::{self, Read, Seek, SeekFrom},
    panic::AssertUnwindSafe,
    sync::{Mutex, PoisonError},
};

use crate::{
    codec::borrow::{Original, ReadAt, Shared},
    error::ErrorKind,
};

/// An old version of some content, from which a new one is compressed to a small *patch*. The decoder
/// needs the same bytes, and refuses any others before it writes anything.
///
/// It may have any size. It is read in full when it is first needed, and then only in the parts
/// that each segment uses. Clones share what was learnt, so give one reference to all the codecs that
/// need it. If what a codec reads of it has changed since the first reading, that is an error.
///
/// ```
/// let old: Vec<u8> = (0..100_000u32).flat_map(|i| i.wrapping_mul(i).to_le_bytes()).collect();
/// let new = [&old[..1000], b"something new", &old[1000..]].concat();
/// let reference = plz::Reference::from_slice(&old);
///
/// let mut compressor = plz::bulk::Compressor::new(3)?;
/// compressor.set_reference(&reference)?;
/// let patch = compressor.compress(&new)?;
/// assert!(patch.len() < 200);
///
/// let mut decompressor = plz::bulk::Decompressor::new()?;
/// decompressor.set_reference(&reference)?;
/// assert_eq!(decompressor.decompress(&patch, new.len())?, new);
/// # Ok::<(), std::io::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Reference<'a>(pub(crate) Shared<'a>);

impl<'a> Reference<'a> {
    /// All of `reader`, such as a file, from its position 0. Only the thread that calls a codec reads it.
    ///
    /// # Errors
    /// If it cannot seek to its end.
    pub fn new(mut reader: impl Read + Seek + Send + 'a) -> io::Result<Self> {
        let len = reader.seek(SeekFrom::End(0))?;
        Ok(Self(Original::elsewhere(Mutex::new(reader), len)))
    }

    /// Bytes in memory, which are not copied.
    pub fn from_slice(bytes: &'a [u8]) -> Self {
        Self::from_owner(bytes)
    }

    /// Bytes in memory, such as a `Vec`, which the reference keeps.
    pub fn from_owner(bytes: impl AsRef<[u8]> + Send + Sync + 'a) -> Self {
        Self(Original::in_memory(Unchanging(AssertUnwindSafe(bytes))))
    }
}

/// Bytes that are only ever read, so a panic cannot leave them half changed.
struct Unchanging<T>(AssertUnwindSafe<T>);

impl<T: AsRef<[u8]>> AsRef<[u8]> for Unchanging<T> {
    fn as_ref(&self) -> &[u8] {
        self.0.0.as_ref()
    }
}

impl<R: Read + Seek + Send> ReadAt for Mutex<R> {
    fn read_at(&self, offset: u64, bytes: &mut [u8]) -> Result<(), ErrorKind> {
        // Each read seeks first, so a panic in one does no harm to the next.
        let mut reader = self.lock().unwrap_or_else(PoisonError::into_inner);
        let read = reader.seek(SeekFrom::Start(offset)).and_then(|_| reader.read_exact(bytes));
        read.map_err(unreadable)
    }

    fn len(&self) -> Result<u64, ErrorKind> {
        let mut reader = self.lock().unwrap_or_else(PoisonError::into_inner);
        reader.seek(SeekFrom::End(0)).map_err(unreadable)
    }
}

fn unreadable(error: io::Error) -> ErrorKind {
    ErrorKind::UnreadableReference(match error.kind() {
        io::ErrorKind::UnexpectedEof => "it has become shorter",
        io::ErrorKind::PermissionDenied => "permission denied",
        io::ErrorKind::TimedOut | io::ErrorKind::WouldBlock => "it does not answer in time",
        _ => "an input/output error",
    })
}
