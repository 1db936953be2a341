//! A reader at offsets that threads can share.

use std::{
    io::{self, Read, Seek, SeekFrom},
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use plz_core::DecodeOptions;

use super::{SeekTable, SeekableDecoder};

/// A compressed file that several threads can read at once, such as one in an object store.
pub trait ReadAt {
    /// Its size.
    ///
    /// # Errors
    /// If that cannot be found.
    fn size(&self) -> io::Result<u64>;

    /// Reads from `offset` on, which is below the size, and returns how much. Each call may be a request,
    /// so it should fill `buffer` where it can.
    ///
    /// # Errors
    /// If reading fails.
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize>;
}

#[cfg(any(unix, windows))]
impl ReadAt for std::fs::File {
    fn size(&self) -> io::Result<u64> {
        Ok(self.metadata()?.len())
    }

    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        #[cfg(unix)]
        return std::os::unix::fs::FileExt::read_at(self, buffer, offset);
        #[cfg(windows)]
        return std::os::windows::fs::FileExt::seek_read(self, buffer, offset);
    }
}

impl ReadAt for Vec<u8> {
    fn size(&self) -> io::Result<u64> {
        Ok(self.len() as u64)
    }

    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        (&self[offset.min(self.len() as u64) as usize..]).read(buffer)
    }
}

/// A position of one's own in the file, by which it can be read and sought in. The bindings use it too.
#[doc(hidden)]
pub struct Place<F> {
    file: Arc<F>,
    size: u64,
    offset: u64,
}

impl<F: ReadAt> Place<F> {
    pub fn new(file: F) -> io::Result<Self> {
        Ok(Self { size: file.size()?, file: Arc::new(file), offset: 0 })
    }

    fn another(&self) -> Self {
        Self { file: Arc::clone(&self.file), size: self.size, offset: 0 }
    }
}

impl<F: ReadAt> Read for Place<F> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.size.saturating_sub(self.offset).min(buffer.len() as u64) as usize;
        let read = if len == 0 { 0 } else { self.file.read_at(&mut buffer[..len], self.offset)? };
        self.offset += read as u64;
        Ok(read)
    }
}

impl<F> Seek for Place<F> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.offset = super::sought(to, self.offset, self.size)?;
        Ok(self.offset)
    }
}

/// Reads any part of a plz file's content, from any number of threads at once. It finds the segments once, and
/// keeps a [`SeekableDecoder`] for each read that has run at the same time. A memory limit holds for each of those.
///
/// ```
/// let content: Vec<u8> = (0..1_000_000u32).flat_map(u32::to_le_bytes).collect();
/// let reader = plz::SharedReader::new(plz::bulk::compress(&content, 3)?)?;
///
/// std::thread::scope(|scope| {
///     for wanted in [7, 765_432] {
///         let reader = &reader;
///         scope.spawn(move || {
///             let mut number = [0; 4];
///             reader.read_at(&mut number, 4 * u64::from(wanted)).unwrap();
///             assert_eq!(u32::from_le_bytes(number), wanted);
///         });
///     }
/// });
/// # Ok::<(), std::io::Error>(())
/// ```
pub struct SharedReader<F> {
    file: Place<F>,
    table: SeekTable,
    options: DecodeOptions<'static>,
    idle: Mutex<Vec<SeekableDecoder<Place<F>>>>,
}

impl<F: ReadAt> SharedReader<F> {
    /// Finds the segments of `file`.
    ///
    /// # Errors
    /// As for [`SeekableDecoder::new`].
    pub fn new(file: F) -> io::Result<Self> {
        Self::with_options(file, &DecodeOptions::new())
    }

    /// The same, with a dictionary, a reference or a memory limit.
    ///
    /// # Errors
    /// As for [`SeekableDecoder::new`].
    pub fn with_options(file: F, options: &DecodeOptions<'static>) -> io::Result<Self> {
        let file = Place::new(file)?;
        let table = SeekTable::read(file.another())?;
        Ok(Self { file, table, options: options.clone(), idle: Mutex::default() })
    }

    /// The size of the content.
    pub fn content_len(&self) -> u64 {
        self.table.summary().content_len
    }

    /// Fills `buffer` with the content from `offset` on, and returns how much. That is less only where the content ends.
    ///
    /// # Errors
    /// If a segment that it needs is damaged, or reading fails. The other segments can still be read.
    pub fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        let len = self.content_len().saturating_sub(offset).min(buffer.len() as u64) as usize;
        let mut decoder = self.take_decoder(offset)?;
        decoder.seek(SeekFrom::Start(offset))?;
        let result = decoder.read_exact(&mut buffer[..len]);
        self.idle().push(decoder);
        result.map(|()| len)
    }

    fn idle(&self) -> MutexGuard<'_, Vec<SeekableDecoder<Place<F>>>> {
        self.idle.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The one that has the segment of `offset` open, or else the one that has been idle longest.
    fn take_decoder(&self, offset: u64) -> io::Result<SeekableDecoder<Place<F>>> {
        let mut idle = self.idle();
        if !idle.is_empty() {
            let has_it = |own: &SeekableDecoder<_>| own.open.is_some_and(|open| open.holds(offset));
            let place = idle.iter().position(has_it).unwrap_or(0);
            return Ok(idle.remove(place));
        }
        let mut decoder = SeekableDecoder::with_table(self.file.another(), self.table.clone())?;
        decoder.set_options(&self.options).map(|()| decoder)
    }
}
