//! The block reader on a file, for everything that pulls its input: seeking, salvage and the tools
//! that list and inspect.

use std::{
    io::{self, Read, Seek, SeekFrom},
    ops::Range,
};

use plz_cpu::reserve;

use plz_core::{
    ErrorKind,
    format::{Block, BlockReader, Event, Item},
};

/// After a jump it reads this little, which is enough for a marker and a block's header, unless more
/// is expected. Each further read is twice as long, so a row of tiny blocks takes few reads too.
const SHORTEST_READ: usize = 64;
const LONGEST_READ: usize = 64 << 10;

pub(crate) trait Seekable: Read + Seek {}
impl<R: Read + Seek> Seekable for R {}

/// What a [`BlockFile`] on any reader coerces to.
pub(crate) type AnyFile<'a> = BlockFile<dyn Seekable + 'a>;

pub(crate) struct BlockFile<R: ?Sized> {
    reader: BlockReader,
    /// The bytes of the file from `buffered` on.
    buffer: Vec<u8>,
    buffered: u64,
    read_len: usize,
    /// The reader is expected to go on up to there, in reads of at most this size.
    expected: (u64, usize),
    /// Where the file stands, if that is known.
    place: Option<u64>,
    /// The file's size, if it can seek.
    len: Option<u64>,
    file: R,
}

impl<R: Read + Seek> BlockFile<R> {
    /// Without its `len`, it reads `file` once, from where that is.
    pub(crate) fn new(file: R, len: Option<u64>) -> Self {
        Self {
            file,
            reader: BlockReader::default(),
            buffer: Vec::new(),
            buffered: 0,
            read_len: SHORTEST_READ,
            expected: (0, 0),
            place: len.is_none().then_some(0),
            len,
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
            if self.ahead().is_empty() && self.fill(1)? == 0 {
                return Ok(self.reader.finish().map(|()| None)?);
            }
            let taken = (self.reader.offset() - self.buffered) as usize;
            let (_, event) = self.reader.feed(&self.buffer[taken..])?;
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
        let ready = if self.ahead().len() < len { self.fill(len)? } else { len };
        self.reader.pass_payload(offset + ready as u64)?;
        Ok(self.held(offset..offset + len as u64).unwrap_or_default())
    }

    /// Goes past the current payload in one step, if the file can seek.
    pub(crate) fn pass_payload(&mut self) -> io::Result<()> {
        Ok(self.len.map_or(Ok(()), |len| self.reader.pass_payload(len))?)
    }

    /// Goes on with another reader, from its offset.
    pub(crate) fn go_to(&mut self, reader: BlockReader) {
        self.reader = reader;
    }

    /// Says that the reader will go on up to `end`, and that a read may have up to `most` bytes. On a file far away, that
    /// saves many requests.
    pub(crate) fn expect(&mut self, end: u64, most: usize) {
        self.expected = (end, most);
    }

    fn held(&self, range: Range<u64>) -> Option<&[u8]> {
        let place = |offset: u64| usize::try_from(offset.checked_sub(self.buffered)?).ok();
        self.buffer.get(place(range.start)?..place(range.end)?)
    }

    pub(crate) fn holds(&self, range: Range<u64>) -> bool {
        self.held(range).is_some()
    }

    /// Frees the bytes that have been read.
    pub(crate) fn let_go(&mut self) {
        self.buffer = Vec::new();
    }

    /// Forgets those from `offset` on.
    pub(crate) fn let_go_from(&mut self, offset: u64) {
        self.buffer.truncate(offset.saturating_sub(self.buffered).try_into().unwrap_or(usize::MAX));
    }

    /// What has been read from the reader's offset on.
    fn ahead(&self) -> &[u8] {
        self.held(self.reader.offset()..self.buffered + self.buffer.len() as u64)
            .unwrap_or_default()
    }

    /// Reads until `least` bytes are [ahead](Self::ahead), or the file ends. Returns how many are.
    fn fill(&mut self, least: usize) -> io::Result<usize> {
        let (offset, mut filled) = (self.reader.offset(), self.ahead().len());
        if offset >= self.len() {
            return Ok(0);
        }
        let goes_on = least == 1 && offset == self.buffered + self.buffer.len() as u64;
        self.read_len = if goes_on { LONGEST_READ.min(2 * self.read_len) } else { SHORTEST_READ };
        let expected = self.expected.0.saturating_sub(offset).min(self.expected.1 as u64) as usize;
        let wanted = if least > 1 || expected > 0 { expected.max(least) } else { self.read_len };
        let wanted =
            (wanted as u64).min(self.len().saturating_sub(offset)).max(filled as u64) as usize;
        self.buffer.drain(..self.buffer.len() - filled);
        self.buffered = offset;
        self.buffer.shrink_to(wanted.max(self.expected.1).max(LONGEST_READ));
        reserve(&mut self.buffer, wanted).map_err(|_| ErrorKind::OutOfMemory.at(offset))?;
        self.buffer.resize(wanted, 0);
        let mut read = || {
            while filled < least.min(wanted) {
                let from = offset + filled as u64;
                if self.place.take() != Some(from) && self.len.is_some() {
                    self.file.seek(SeekFrom::Start(from))?;
                }
                let len = super::uninterrupted(|| self.file.read(&mut self.buffer[filled..]))?;
                (self.place, filled) = (Some(from + len as u64), filled + len);
                if len == 0 {
                    break;
                }
            }
            Ok(filled)
        };
        let result = read();
        self.buffer.truncate(filled);
        result
    }

    /// The bytes in `range`, which it keeps. Where that reaches up to those that it has, it keeps them too.
    pub(crate) fn hold(&mut self, range: Range<u64>) -> io::Result<&[u8]> {
        if !self.holds(range.clone()) {
            let mut all = std::mem::take(&mut self.buffer);
            if !(self.buffered..=self.buffered + all.len() as u64).contains(&range.end) {
                (all, self.buffered) = (Vec::new(), range.end);
            }
            let (missing, kept) = ((self.buffered - range.start) as usize, all.len());
            reserve(&mut all, missing + kept)
                .map_err(|_| ErrorKind::OutOfMemory.at(range.start))?;
            all.resize(missing + kept, 0);
            all.copy_within(..kept, missing);
            self.read_at(range.start, &mut all[..missing])?;
            (self.buffer, self.buffered) = (all, range.start);
        }
        Ok(self.held(range).unwrap_or_default())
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
        if let Some(held) = self.held(offset..offset.saturating_add(bytes.len() as u64)) {
            bytes.copy_from_slice(held);
            return Ok(());
        }
        self.place = None;
        self.file.seek(SeekFrom::Start(offset))?;
        self.file.read_exact(bytes)
    }
}
