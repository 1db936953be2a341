//! Random access.

mod catalogue;
mod index;
mod lenders;

use std::io::{self, BufRead, Read, Seek, SeekFrom};

pub(crate) use catalogue::Catalogue;
use catalogue::Place;
#[cfg(feature = "cli")]
pub(crate) use catalogue::Totals;
use index::Extent;
pub(crate) use index::{Claim, Index};

use crate::{
    codec::{WindowDecoder, borrow::Shared},
    dict::DecoderDictionary,
    error::{Error, misuse},
    format::{Block, BlockReader, Item, WRONG_INDEX},
    io::{BlockFile, read_buffered},
    options::{DecodeOptions, already_begun, decode_setters, memory_setter, reference_setter},
};

/// The list of segments gets at most this part of a memory limit.
const CATALOGUE_SHARE: usize = 16;

/// Where the segments of a file are. Another decoder of the same file need not find them again.
#[derive(Clone)]
pub struct Layout(Catalogue);

impl Layout {
    /// Finds the segments, as [`SeekableDecoder::new`] does.
    ///
    /// # Errors
    /// If the file's structure is damaged or truncated, or reading fails.
    pub fn read(reader: impl Read + Seek) -> io::Result<Self> {
        Catalogue::read(&mut BlockFile::seekable(reader)?).map(Self)
    }

    /// The size of the content.
    pub fn content_len(&self) -> u64 {
        self.0.totals.content_len
    }

    /// Where segments start in the file: all of them, unless there are very many.
    pub fn offsets(&self) -> Vec<u64> {
        self.0.offsets()
    }

    /// A decoder for `reader`, which holds the file.
    ///
    /// # Errors
    /// If it cannot seek.
    pub fn open<R: Read + Seek>(self, reader: R) -> io::Result<SeekableDecoder<R>> {
        let (file, decoder) = (Box::new(BlockFile::seekable(reader)?), WindowDecoder::default());
        Ok(SeekableDecoder {
            file,
            catalogue: self.0,
            decoder,
            open: None,
            lent: 0,
            is_begun: false,
            position: 0,
        })
    }
}

/// Reads any part of a plz file's content, and decodes only the start of the segment that holds it,
/// and whatever that segment borrows from through long-distance matches.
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
    file: Box<BlockFile<R>>,
    catalogue: Catalogue,
    decoder: WindowDecoder<'static>,
    /// The segment whose start is in the decoder's window. The file is at its next block.
    open: Option<Place>,
    /// How much has been decoded only to be borrowed from, since the latest jump.
    lent: u64,
    is_begun: bool,
    position: u64,
}

impl<R: Read + Seek> SeekableDecoder<R> {
    decode_setters!(io::Error);
    memory_setter!(io::Error);
    reference_setter!('static, io::Error);

    /// Finds the segments of the file, which starts at position 0 of `reader`. For that it reads
    /// block headers, and of a large frame little more than the index. It takes at most 2 MiB.
    ///
    /// # Errors
    /// If that structure is damaged or truncated, or reading fails.
    pub fn new(mut reader: R) -> io::Result<Self> {
        Layout::read(&mut reader)?.open(reader)
    }

    /// Like [`new`](Self::new), with a [dictionary](crate::dict).
    ///
    /// # Errors
    /// If the dictionary is damaged. Otherwise as for `new`.
    pub fn with_dictionary(reader: R, dictionary: &[u8]) -> io::Result<Self> {
        Self::with_prepared_dictionary(reader, &DecoderDictionary::copy(dictionary))
    }

    /// Like [`with_dictionary`](Self::with_dictionary), but in a time that does not depend on the
    /// dictionary's size.
    ///
    /// # Errors
    /// If the dictionary is damaged. Otherwise as for `new`.
    pub fn with_prepared_dictionary(
        reader: R,
        dictionary: &DecoderDictionary<'_>,
    ) -> io::Result<Self> {
        let mut this = Self::new(reader)?;
        this.set_prepared_dictionary(dictionary).map(|()| this)
    }

    /// The size of the content.
    pub fn content_len(&self) -> u64 {
        self.catalogue.totals.content_len
    }

    /// The underlying reader.
    pub fn get_ref(&self) -> &R {
        self.file.get_ref()
    }

    /// Gives back the underlying reader, at no position in particular.
    pub fn into_inner(self) -> R {
        self.file.into_inner()
    }

    pub(crate) fn options_mut(&mut self) -> Result<&mut DecodeOptions, Error> {
        if self.is_begun { Err(already_begun()) } else { Ok(self.decoder.options_mut()) }
    }

    fn put_reference(&mut self, reference: Shared<'static>) -> Result<(), Error> {
        self.options_mut()?;
        self.decoder.borrower.reference = Some(reference);
        Ok(())
    }

    /// Decodes up to the byte at the position, and returns its place in the segment.
    fn reach_position(&mut self) -> io::Result<usize> {
        if !std::mem::replace(&mut self.is_begun, true) {
            let share = self.decoder.options().memory_limit / CATALOGUE_SHARE;
            self.decoder.set_aside(self.catalogue.shrink_to(share));
        }
        // After an error no segment is open, so the next read starts afresh.
        let place = match self.open.take() {
            Some(open) if (open.position..open.end()).contains(&self.position) => open,
            other => {
                let place = self.catalogue.find(&mut self.file, self.position, other)?;
                if other.is_none_or(|before| before.end() != place.position) {
                    self.lent = 0;
                }
                self.decode_lenders(place)?;
                self.begin(place);
                place
            }
        };
        let within = (self.position - place.position) as usize;
        self.decode_to(place, within + 1)?;
        self.open = Some(place);
        Ok(within)
    }

    fn begin(&mut self, place: Place) {
        self.decoder.retire();
        self.file.go_to(BlockReader::at_segment(place.extent.start));
    }

    /// Goes on with the segment at `place`, until the window has `len` bytes.
    fn decode_to(&mut self, place: Place, len: usize) -> io::Result<()> {
        while self.decoder.window.len() < len {
            match self.file.next_item()? {
                Some(Item::Segment(start)) if start == place.extent.start => {}
                Some(Item::Block(block)) if belongs(&block, &place.extent) => {
                    self.decoder.admit(&block)?;
                    self.decoder.decode(&block, self.file.payload()?, &mut ())?;
                }
                _ => return Err(WRONG_INDEX.at(place.extent.start.offset).into()),
            }
        }
        Ok(())
    }
}

/// Whether `block` agrees with what the catalogue says of its segment.
fn belongs(block: &Block, segment: &Extent) -> bool {
    if block.ends_segment() {
        Extent::up_to(block) == *segment
    } else {
        // It may reach the end of the content: a flush can leave an empty last block to come.
        block.end() <= segment.content_len as usize && block.entry.stored < segment.entry.stored
    }
}

impl<R: Read + Seek> BufRead for SeekableDecoder<R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.position >= self.content_len() {
            return Ok(&[]);
        }
        let within = self.reach_position()?;
        Ok(self.decoder.content_from(within)?)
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
