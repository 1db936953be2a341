//! The reader that every interface is built on. It takes a file in pieces of any size, and says
//! what each piece is. It does no I/O, decodes no payload, and never takes a byte beyond the item
//! that it reports.

use super::{
    header::{COMPACT_MAGICS, FRAME_MAGIC, SKIPPABLE_MAGIC},
    structure::{Block, Item, SegmentStart, Structure},
    wire::Fields,
};
use crate::error::{Error, ErrorKind};

/// No item is longer.
const LONGEST_ITEM: usize = 32;

/// What the bytes were that the reader has just taken.
#[derive(Clone, Copy, Debug)]
pub enum Event {
    /// The start of an item, or nothing.
    Incomplete,
    /// An item, or the rest of it.
    Item(Item),
    /// The next piece of a block's payload. Every block has a last piece, which may be empty.
    Payload { block: Block, is_last: bool },
    /// The next piece of a skippable frame's data.
    Skipped,
}

/// Where in the file's structure the next byte stands.
#[derive(Clone, Copy)]
enum State {
    BeforeItem,
    Payload(Block),
    SkippableData,
    /// In the zeros after the last frame.
    Padding,
}

#[derive(Clone)]
pub struct BlockReader {
    structure: Structure,
    state: State,
    /// The place in the file of the next byte to be taken.
    offset: u64,
    /// Where the item starts that was last read, or refused.
    item_start: u64,
    /// What is still to come of a payload, or of a skippable frame's data.
    missing: usize,
    /// The start of an item whose end has not arrived.
    partial: [u8; LONGEST_ITEM],
    partial_len: usize,
}

impl Default for BlockReader {
    /// A reader at the start of a file.
    #[inline]
    fn default() -> Self {
        Self::between_frames(0)
    }
}

impl BlockReader {
    #[inline]
    fn new(structure: Structure, offset: u64) -> Self {
        let (state, partial) = (State::BeforeItem, [0; LONGEST_ITEM]);
        Self { structure, state, offset, item_start: offset, missing: 0, partial, partial_len: 0 }
    }

    /// A reader at the start of the file, or at the end of a frame.
    #[inline]
    pub fn between_frames(offset: u64) -> Self {
        Self::new(Structure::between_frames(offset == 0), offset)
    }

    /// A reader before the marker or frame header of `segment`. From a marker on, it can check the
    /// frame's index only against itself.
    pub fn at_segment(segment: SegmentStart) -> Self {
        match segment.marker.segment {
            0 => Self::between_frames(segment.offset),
            _ => Self::new(Structure::at_marker(segment), segment.offset),
        }
    }

    /// The place in the file of the next byte to be taken.
    pub fn offset(&self) -> u64 {
        self.offset
    }

    /// Where the item starts that was last read, or refused.
    pub fn item_start(&self) -> u64 {
        self.item_start
    }

    /// What is still to come of the current payload, or of a skippable frame's data.
    pub fn missing(&self) -> usize {
        self.missing
    }

    /// How many frames with content have been taken to their end.
    pub fn frames(&self) -> u64 {
        let is_in_last_payload =
            matches!(self.state, State::Payload(_)) && self.structure.is_between_frames();
        self.structure.frames - u64::from(is_in_last_payload)
    }

    /// Whether the next item is the start of a frame, if there is one.
    pub fn is_between_frames(&self) -> bool {
        matches!(self.state, State::BeforeItem | State::Padding)
            && self.structure.is_between_frames()
    }

    /// Whether it has taken all of a segment's blocks, or none.
    pub fn is_between_segments(&self) -> bool {
        !matches!(self.state, State::Payload(_)) && !self.structure.expects_block()
    }

    /// Whether a frame may start here, which it may not after zeros.
    pub fn is_before_frame(&self) -> bool {
        matches!(self.state, State::BeforeItem) && self.structure.is_between_frames()
    }

    /// Takes bytes from the start of `input`. Returns how many, and what they were.
    #[inline]
    pub fn feed(&mut self, input: &[u8]) -> Result<(usize, Event), Error> {
        let starts_padding =
            self.partial_len == 0 && self.structure.may_end() && input.first() == Some(&0);
        let (used, event) = match self.state {
            State::Payload(block) => {
                let used = self.take_payload(input.len());
                (used, Event::Payload { block, is_last: self.missing == 0 })
            }
            State::SkippableData => (self.take_payload(input.len()), Event::Skipped),
            State::BeforeItem if starts_padding => {
                (self.state, self.item_start) = (State::Padding, self.offset);
                return self.feed(input);
            }
            State::BeforeItem => self.take_item(input)?,
            State::Padding if input.iter().all(|&byte| byte == 0) => {
                (input.len(), Event::Item(Item::Trailer))
            }
            State::Padding => return Err(ErrorKind::TrailingData.at(self.item_start)),
        };
        self.offset += used as u64;
        Ok((used, event))
    }

    /// Goes past the current payload or skippable data without seeing it, in a file of `file_len`
    /// bytes.
    #[inline]
    pub fn pass_payload(&mut self, file_len: u64) -> Result<(), Error> {
        if self.offset + self.missing as u64 > file_len {
            return Err(ErrorKind::Truncated.at(file_len));
        }
        if matches!(self.state, State::Payload(_) | State::SkippableData) {
            self.offset += self.take_payload(usize::MAX) as u64;
        }
        Ok(())
    }

    /// Checks that the file may end here.
    #[inline]
    pub fn finish(&self) -> Result<(), Error> {
        let may_end = self.missing == 0 && self.structure.may_end() && self.partial_len == 0;
        if may_end { Ok(()) } else { Err(self.unfinished()) }
    }

    #[cold]
    fn unfinished(&self) -> Error {
        let partial = &self.partial[..self.partial_len];
        let may_be_ours = [FRAME_MAGIC, SKIPPABLE_MAGIC]
            .iter()
            .any(|magic| magic.starts_with(&partial[..partial.len().min(magic.len())]))
            || partial.first().is_some_and(|first| COMPACT_MAGICS.contains(first));
        if self.is_between_frames() && !may_be_ours {
            self.structure.stranger(partial).at(self.item_start)
        } else {
            ErrorKind::Truncated.at(self.offset)
        }
    }

    /// Takes a block and its payload in one step, if `input` starts with all of that and `is_wanted`
    /// accepts it. Small blocks take less time to decode than [`feed`](Self::feed) would.
    #[inline(always)]
    pub(crate) fn whole_block<'a>(
        &mut self,
        input: &'a [u8],
        is_wanted: impl FnOnce(&Block) -> bool,
    ) -> Option<(Block, &'a [u8])> {
        if !matches!(self.state, State::BeforeItem) || self.partial_len > 0 {
            return None;
        }
        let mut fields = Fields(input);
        let block = self.structure.read_whole_block(&mut fields, self.offset, is_wanted)?;
        let payload = fields.bytes(block.header.payload_len).ok()?;
        self.item_start = self.offset;
        self.offset += (input.len() - fields.0.len()) as u64;
        Some((block, payload))
    }

    /// The block of a file that is one small message, and its payload. It is what
    /// [`Blocks::next_block`] gives, in a fraction of the time.
    #[inline(always)]
    pub(crate) fn only_block(file: &[u8]) -> Option<(Block, &[u8])> {
        Structure::only_block(file)
    }

    #[inline]
    fn take_payload(&mut self, available: usize) -> usize {
        let used = available.min(self.missing);
        self.missing -= used;
        if self.missing == 0 {
            self.state = State::BeforeItem;
        }
        used
    }

    #[inline]
    fn take_item(&mut self, input: &[u8]) -> Result<(usize, Event), Error> {
        let (had, taken) = (self.partial_len, input.len().min(LONGEST_ITEM - self.partial_len));
        let start = self.offset - had as u64;
        // An index's entries are judged as a whole.
        if !self.structure.is_among_entries() {
            self.item_start = start;
        }
        let mut fields = Fields(&input[..taken]);
        if had > 0 {
            self.partial[had..had + taken].copy_from_slice(fields.0);
            fields = Fields(&self.partial[..had + taken]);
        }
        match self.structure.read(&mut fields, start) {
            Ok(item) => {
                let used = taken - fields.0.len();
                (self.partial_len, self.missing) = (0, item.payload_len());
                self.state = match item {
                    Item::Block(block) => State::Payload(block),
                    _ if self.missing > 0 => State::SkippableData,
                    _ => State::BeforeItem,
                };
                Ok((used, Event::Item(item)))
            }
            Err(ErrorKind::Truncated) => {
                self.partial[had..had + taken].copy_from_slice(&input[..taken]);
                self.partial_len += taken;
                Ok((taken, Event::Incomplete))
            }
            Err(kind) => Err(kind.at(self.item_start)),
        }
    }
}

/// Whether small blocks are sized by the quick paths. In WebAssembly those would add to the download.
const HAS_SHORTCUTS: bool = !cfg!(target_arch = "wasm32");

/// The blocks of a file, or of some of its segments, that are all in memory.
#[derive(Clone)]
pub struct Blocks<'a> {
    pub reader: BlockReader,
    /// The bytes from the reader's offset on.
    pub rest: &'a [u8],
}

impl<'a> Blocks<'a> {
    #[inline]
    pub fn of(file: &'a [u8]) -> Self {
        Self { reader: BlockReader::default(), rest: file }
    }

    /// The next block with its payload, or `None` at the proper end of a file.
    #[inline(always)]
    pub fn next_block(&mut self) -> Result<Option<(Block, &'a [u8])>, Error> {
        let end = self.reader.offset + self.rest.len() as u64;
        let found = match self.reader.whole_block(self.rest, |_| true) {
            None => return self.feed_to_block(end),
            whole => whole,
        };
        self.follow_reader(end);
        Ok(found)
    }

    /// The size of the content of `file`, which must fit `room`.
    #[inline]
    pub fn content_len(file: &'a [u8], room: u64) -> Result<u64, Error> {
        if HAS_SHORTCUTS
            && let Some((block, _)) = BlockReader::only_block(file)
            && block.end() as u64 <= room
        {
            return Ok(block.end() as u64);
        }
        Self::of(file).add_up(room)
    }

    fn add_up(mut self, room: u64) -> Result<u64, Error> {
        let (end, mut len) = (self.rest.len() as u64, 0);
        while let Some((block, _)) =
            if HAS_SHORTCUTS { self.next_block() } else { self.feed_to_block(end) }?
        {
            len += block.header.content_len as u64;
            if len > room {
                return Err(ErrorKind::OutputTooSmall.at(block.offset));
            }
        }
        Ok(len)
    }

    #[inline(never)]
    fn feed_to_block(&mut self, end: u64) -> Result<Option<(Block, &'a [u8])>, Error> {
        while let rest @ [_, ..] = self.rest {
            let (used, event) = self.reader.feed(rest)?;
            self.reader.pass_payload(end)?;
            self.follow_reader(end);
            if let Event::Item(Item::Block(block)) = event {
                return Ok(Some((block, &rest[used..][..block.header.payload_len])));
            }
        }
        self.reader.finish().map(|()| None)
    }

    #[inline(always)]
    fn follow_reader(&mut self, end: u64) {
        self.rest = &self.rest[self.rest.len() - (end - self.reader.offset) as usize..];
    }
}
