//! Random access.

mod index;
mod prefixes;
mod proof;
mod shared;
mod table;
mod tail;

use std::io::{self, BufRead, Read, Seek, SeekFrom};

pub(crate) use index::{Claim, Extent, Index};
use plz_core::{
    DecodeOptions, Error, already_begun, decode_setters,
    format::{Block, BlockReader, Item, WRONG_INDEX},
    misuse,
    segment::WindowDecoder,
    with_dictionary,
};
pub use shared::{Place, ReadAt, SharedReader};
use table::ListedSegment;
pub use table::{SeekTable, Summary};

use crate::io::{BlockFile, read_buffered};

/// The list of segments gets at most this part of a memory limit.
const TABLE_SHARE: usize = 16;

/// This is enough for any segment that plz writes.
const LONGEST_READ: usize = 33 << 20;

/// Reads any part of a plz file's content, and decodes only the start of the segment that holds it,
/// and whatever that segment needs for long-distance matches. It reads each of those in one piece.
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
    table: SeekTable,
    decoder: WindowDecoder<'static>,
    /// The segment whose start is in the decoder's window. The file is at its next block.
    open: Option<ListedSegment>,
    /// How much has been decoded only for prefixes, since the latest jump.
    decoded_for_prefixes: u64,
    is_begun: bool,
    position: u64,
}

impl<R: Read + Seek> SeekableDecoder<R> {
    decode_setters!('static, io::Error);
    with_dictionary!(DecoderDictionary, io::Error, (reader: R) => Self::new(reader)?);

    /// Finds the segments of the file, which starts at position 0 of `reader`. For that it reads the last
    /// 1.5 MiB of each frame that has an index, and all of any other. It holds about 3 MiB for a file that is one such frame
    /// of up to a terabyte, and up to 50 MiB for others.
    ///
    /// # Errors
    /// If that structure is damaged or truncated, or reading fails.
    pub fn new(reader: R) -> io::Result<Self> {
        let mut decoder = Self::with_table(reader, SeekTable::default())?;
        decoder.table = SeekTable::of(&mut *decoder.file)?;
        Ok(decoder)
    }

    /// Like [`new`](Self::new), for a file whose segments have been found before.
    ///
    /// # Errors
    /// If `reader` cannot seek.
    pub fn with_table(reader: R, table: SeekTable) -> io::Result<Self> {
        let (file, decoder) = (Box::new(BlockFile::seekable(reader)?), WindowDecoder::default());
        let (open, decoded_for_prefixes, is_begun, position) = Default::default();
        Ok(Self { file, table, decoder, open, decoded_for_prefixes, is_begun, position })
    }

    /// The size of the content.
    pub fn content_len(&self) -> u64 {
        self.table.summary().content_len
    }

    /// The underlying reader.
    pub fn get_ref(&self) -> &R {
        self.file.get_ref()
    }

    /// Gives back the underlying reader, at no position in particular.
    pub fn into_inner(self) -> R {
        self.file.into_inner()
    }

    fn options_mut(&mut self) -> Result<&mut DecodeOptions<'static>, Error> {
        if self.is_begun { Err(already_begun()) } else { Ok(self.decoder.options_mut()) }
    }

    /// Decodes up to the byte at the position, and returns its place in the segment.
    fn reach_position(&mut self) -> io::Result<usize> {
        if !std::mem::replace(&mut self.is_begun, true) {
            if self.is_limited() {
                self.file.let_go();
            }
            let share = self.decoder.options().memory_limit() / TABLE_SHARE;
            self.decoder.set_aside(self.table.shrink_to(share));
        }
        // After an error no segment is open, so the next read starts afresh.
        let listed = match self.open.take() {
            Some(open) if open.holds(self.position) => open,
            other => {
                self.file.expect(0, 0);
                let listed = self.table.find(&mut *self.file, self.position, other)?;
                if other.is_none_or(|before| before.end() != listed.position) {
                    self.decoded_for_prefixes = 0;
                }
                self.decode_sources(listed)?;
                self.begin(listed);
                listed
            }
        };
        let within = (self.position - listed.position) as usize;
        self.decode_to(listed, within + 1)?;
        self.open = Some(listed);
        Ok(within)
    }

    fn begin(&mut self, listed: ListedSegment) {
        self.decoder.retire();
        let Extent { start, entry, .. } = listed.extent;
        self.file.go_to(BlockReader::at_segment(start));
        let most = if self.is_limited() { 0 } else { LONGEST_READ };
        self.file.expect(start.offset.saturating_add(entry.stored.into()), most);
    }

    /// Under a memory limit it reads a block at a time, and not a segment.
    fn is_limited(&self) -> bool {
        self.decoder.options().memory_limit() < usize::MAX
    }

    /// Goes on with the segment at `listed`, until the window has `len` bytes.
    fn decode_to(&mut self, listed: ListedSegment, len: usize) -> io::Result<()> {
        while self.decoder.filled() < len {
            match self.file.next_item()? {
                Some(Item::Segment(start)) if start == listed.extent.start => {}
                Some(Item::Block(block)) if belongs(&block, &listed.extent) => {
                    self.decoder.admit(&block)?;
                    self.decoder.decode(&block, self.file.payload()?, &mut ())?;
                }
                _ => return Err(WRONG_INDEX.at(listed.extent.start.offset).into()),
            }
        }
        Ok(())
    }
}

/// Whether `block` agrees with what the seek table says of its segment.
fn belongs(block: &Block, segment: &Extent) -> bool {
    // It may reach the end of the content: a flush can leave an empty last block to come.
    let is_inside =
        block.end() <= segment.content_len as usize && block.entry.stored < segment.entry.stored;
    Extent::up_to(block) == *segment || (is_inside && !block.ends_segment())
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
        self.position = sought(to, self.position, self.content_len())?;
        Ok(self.position)
    }
}

/// Where a seek leads from `position`, in something of `len` bytes.
fn sought(to: SeekFrom, position: u64, len: u64) -> Result<u64, Error> {
    let position = match to {
        SeekFrom::Start(position) => Some(position),
        SeekFrom::End(step) => len.checked_add_signed(step),
        SeekFrom::Current(step) => position.checked_add_signed(step),
    };
    position.ok_or_else(|| misuse("cannot seek to a negative or overflowing position"))
}
