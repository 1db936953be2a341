//! Random access.

pub(crate) mod catalogue;

use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom, Take};

use catalogue::{Catalogue, Place};

use crate::{
    error::misuse,
    frame::{Ending, FrameReader, WRONG_INDEX},
    options::{DecodeOptions, backend_setter, memory_setter},
    stream::{Decompression, Machine, read::fill, read_buffered},
};

/// Reads any part of a plz file's content, and decodes only the start of the segment that holds it.
///
/// It works on every plz file: one that was written to a pipe, several that were joined, and one
/// with skippable frames. Only what is read is checked, so a damaged segment gives an error each
/// time it is read, and leaves the others readable.
///
/// ```
/// use std::io::{Cursor, Read, Seek, SeekFrom};
///
/// let content: Vec<u8> = (0..1_000_000u32).flat_map(u32::to_le_bytes).collect();
/// let mut compressor = plz::bulk::Compressor::new(3)?;
/// compressor.set_segment_size(256 << 10)?;
/// let mut decoder = plz::SeekableDecoder::new(Cursor::new(compressor.compress(&content)?))?;
///
/// let mut number = [0; 4];
/// decoder.seek(SeekFrom::Start(4 * 765_432))?;
/// decoder.read_exact(&mut number)?;
/// assert_eq!(u32::from_le_bytes(number), 765_432);
/// # Ok::<(), std::io::Error>(())
/// ```
pub struct SeekableDecoder<R> {
    /// Limited to the open segment.
    file: BufReader<Take<R>>,
    catalogue: Catalogue,
    machine: Decompression,
    /// The segment that the machine is in.
    open: Option<Place>,
    position: u64,
}

impl<R: Read + Seek> SeekableDecoder<R> {
    backend_setter!();
    memory_setter!();

    /// Reads the indexes of the file, which starts at position 0 of `reader`. For a frame of one
    /// segment, which has no index, it reads the block headers.
    ///
    /// # Errors
    /// If that structure is damaged or truncated, or reading fails.
    pub fn new(mut reader: R) -> io::Result<Self> {
        let catalogue = Catalogue::read(&mut reader)?;
        let file = BufReader::with_capacity(64 << 10, reader.take(0));
        Ok(Self { file, catalogue, machine: Decompression::new(), open: None, position: 0 })
    }

    /// The size of the content.
    pub fn content_len(&self) -> u64 {
        self.catalogue.content_len
    }

    /// The underlying reader.
    pub fn get_ref(&self) -> &R {
        self.file.get_ref().get_ref()
    }

    /// Gives back the underlying reader, at no position in particular.
    pub fn into_inner(self) -> R {
        self.file.into_inner().into_inner()
    }

    pub(crate) fn options_mut(&mut self) -> io::Result<&mut DecodeOptions> {
        self.machine.options_mut()
    }

    /// Decodes up to the byte at the position, and returns its place in the segment.
    fn reach_position(&mut self) -> io::Result<usize> {
        let holds = |place: &Place| {
            self.position.wrapping_sub(place.content_start) < place.content_len.into()
        };
        // After an error no segment is open, so the next read starts afresh.
        let place = match self.open.take().filter(holds) {
            Some(place) => place,
            None => {
                let places = &self.catalogue.places;
                let place = places
                    [places.partition_point(|place| place.content_start <= self.position) - 1];
                self.file.consume(self.file.buffer().len());
                self.file.get_mut().get_mut().seek(SeekFrom::Start(place.offset))?;
                self.file.get_mut().set_limit(place.entry.stored.into());
                self.machine.restart(FrameReader::at_segment(place.offset, place.marker));
                place
            }
        };
        let within = (self.position - place.content_start) as usize;
        while self.machine.segment().0.len() <= within {
            self.machine.consume(usize::MAX);
            fill(&mut self.machine, &mut self.file)?;
            let (content, block) = self.machine.segment();
            let is_whole = content.len() == place.content_len as usize;
            let agrees = block.is_some_and(|block| {
                let ends =
                    (block.header.checksum.unwrap_or(0), block.header.ending == Ending::Last);
                let ends_well = is_whole && ends == (place.entry.checksum, place.is_last);
                // A flush may leave an empty last block to come.
                let goes_on = content.len() <= place.content_len as usize && !block.ends_segment();
                block.descriptor == place.marker.descriptor && (ends_well || goes_on)
            });
            if !agrees || self.machine.output().is_empty() {
                return Err(WRONG_INDEX.at(place.offset).into());
            }
        }
        self.open = Some(place);
        Ok(within)
    }
}

impl<R: Read + Seek> BufRead for SeekableDecoder<R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.position >= self.content_len() {
            return Ok(&[]);
        }
        let within = self.reach_position()?;
        Ok(&self.machine.segment().0[within..])
    }

    fn consume(&mut self, amount: usize) {
        self.position = self.position.saturating_add(amount as u64);
    }
}

impl<R: Read + Seek> Read for SeekableDecoder<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if buffer.is_empty() { Ok(0) } else { read_buffered(self, buffer) }
    }
}

impl<R: Read + Seek> Seek for SeekableDecoder<R> {
    /// Seeking does no I/O. As in a file, it may go beyond the end, where reading gives nothing.
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(position) => Some(position),
            SeekFrom::End(step) => self.content_len().checked_add_signed(step),
            SeekFrom::Current(step) => self.position.checked_add_signed(step),
        };
        self.position =
            position.ok_or_else(|| misuse("cannot seek to a negative or overflowing position"))?;
        Ok(self.position)
    }
}
