//! The block reader on a file, for everything that pulls its input: seeking, salvage and the tools
//! that list and inspect.

use std::io::{self, Read, Seek, SeekFrom};

use plz_cpu::reserve;

use plz_core::{
    ErrorKind,
    format::{Block, BlockReader, Event, Item},
};

/// After a jump it reads this little, which is enough for a marker and a block's header. Each
/// further read is twice as long, so a row of tiny blocks takes few reads too.
const SHORTEST_READ: usize = 64;
const LONGEST_READ: usize = 64 << 10;

pub(crate) trait Seekable: Read + Seek {}
impl<R: Read + Seek> Seekable for R {}

/// What a [`BlockFile`] on any reader coerces to.
pub(crate) type AnyFile<'a> = BlockFile<dyn Seekable + 'a>;

pub(crate) struct BlockFile<R: ?Sized> {
    reader: BlockReader,
    /// Bytes that have been read from the file. Those from `taken` on are the reader's next.
    buffer: Vec<u8>,
    taken: usize,
    read_len: usize,
    /// Whether the file must seek to the end of the buffer before it is read.
    is_elsewhere: bool,
    /// The file's size, if it can seek.
    len: Option<u64>,
    payload: Vec<u8>,
    file: R,
}

impl<R: Read + Seek> BlockFile<R> {
    /// Without its `len`, it reads `file` once, from where that is.
    pub(crate) fn new(file: R, len: Option<u64>) -> Self {
        Self {
            file,
            reader: BlockReader::default(),
            buffer: Vec::new(),
            taken: 0,
            read_len: SHORTEST_READ,
            is_elsewhere: len.is_some(),
            len,
            payload: Vec::new(),
        }
    }

    /// Reads `file` from its position 0, and wherever it is sent.
    pub(crate) fn seekable(mut file: R) -> io::Result<Self> {
        let len = file.seek(SeekFrom::End(0))?;
        Ok(Self::new(file, Some(len)))
    }

    pub(crate) fn get_ref(&self) -> &R {
        &self.file
    }

    pub(crate) fn into_inner(self) -> R {
        self.file
    }
}

impl<R: Read + Seek + ?Sized> BlockFile<R> {
    pub(crate) fn len(&self) -> u64 {
        self.len.unwrap_or(u64::MAX)
    }

    pub(crate) fn reader(&self) -> &BlockReader {
        &self.reader
    }

    /// The next item, or `None` at the proper end of the file. It goes past a payload that has not
    /// been asked for.
    pub(crate) fn next_item(&mut self) -> io::Result<Option<Item>> {
        self.pass_payload()?;
        loop {
            if self.taken == self.buffer.len() && !self.refill()? {
                return Ok(self.reader.finish().map(|()| None)?);
            }
            let (used, event) = self.reader.feed(&self.buffer[self.taken..])?;
            self.taken += used;
            if let Event::Item(item) = event {
                return Ok(Some(item));
            }
        }
    }

    /// The first block of the frame or segment that `reader` stands before.
    pub(crate) fn first_block(&mut self, reader: BlockReader) -> io::Result<Option<Block>> {
        self.go_to(reader);
        self.next_item()?;
        Ok(if let Some(Item::Block(block)) = self.next_item()? { Some(block) } else { None })
    }

    /// The payload of the block that was the latest item.
    pub(crate) fn payload(&mut self) -> io::Result<&[u8]> {
        let (len, offset) = (self.reader.missing(), self.reader.offset());
        if offset + len as u64 > self.len() {
            return Err(ErrorKind::Truncated.at(self.len()).into());
        }
        self.payload.clear();
        reserve(&mut self.payload, len).map_err(|_| ErrorKind::OutOfMemory.at(offset))?;
        let buffered = len.min(self.buffer.len() - self.taken);
        self.payload.extend_from_slice(&self.buffer[self.taken..][..buffered]);
        self.taken += buffered;
        if buffered < len {
            self.read_len = SHORTEST_READ;
            (&mut self.file).take((len - buffered) as u64).read_to_end(&mut self.payload)?;
            self.buffer.clear();
            self.taken = 0;
        }
        self.reader.pass_payload(offset + self.payload.len() as u64)?;
        Ok(&self.payload)
    }

    /// Goes past the current payload in one step, if the file can seek.
    pub(crate) fn pass_payload(&mut self) -> io::Result<()> {
        let Some(len) = self.len else { return Ok(()) };
        let from = self.reader.offset();
        self.reader.pass_payload(len)?;
        let in_buffer = self.reader.offset().checked_sub(from - self.taken as u64);
        match in_buffer.filter(|&place| place <= self.buffer.len() as u64) {
            Some(place) => self.taken = place as usize,
            None => self.forget_buffer(),
        }
        Ok(())
    }

    fn forget_buffer(&mut self) {
        self.buffer.clear();
        (self.taken, self.read_len, self.is_elsewhere) = (0, SHORTEST_READ, true);
    }

    /// Returns whether there was anything to read.
    fn refill(&mut self) -> io::Result<bool> {
        self.buffer.clear();
        self.taken = 0;
        if self.is_elsewhere {
            self.file.seek(SeekFrom::Start(self.reader.offset()))?;
            self.is_elsewhere = false;
        }
        self.buffer.resize(self.read_len, 0);
        let read = super::uninterrupted(|| self.file.read(&mut self.buffer));
        self.buffer.truncate(*read.as_ref().unwrap_or(&0));
        self.read_len = LONGEST_READ.min(2 * self.read_len);
        Ok(read? > 0)
    }

    /// Goes on with another reader, from its offset. That also mends a failed read.
    pub(crate) fn go_to(&mut self, reader: BlockReader) {
        self.reader = reader;
        self.forget_buffer();
    }

    /// Replaces `bytes` with up to `len` from `offset` on, and returns whether there are any.
    pub(crate) fn read_some_at(
        &mut self,
        offset: u64,
        len: usize,
        bytes: &mut Vec<u8>,
    ) -> io::Result<bool> {
        bytes.resize(self.len().saturating_sub(offset).min(len as u64) as usize, 0);
        Ok(!bytes.is_empty() && self.read_at(offset, bytes).map(|()| true)?)
    }

    /// Fills `bytes` from `offset`, whatever the structure is there.
    pub(crate) fn read_at(&mut self, offset: u64, bytes: &mut [u8]) -> io::Result<()> {
        self.forget_buffer();
        self.file.seek(SeekFrom::Start(offset))?;
        self.file.read_exact(bytes)
    }
}
