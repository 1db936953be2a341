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
pub(crate) enum Event {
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
enum Place {
    BeforeItem,
    Payload(Block),
    SkippableData,
    /// In the zeros after the last frame.
    Padding,
}

#[derive(Clone)]
pub(crate) struct BlockReader {
    structure: Structure,
    place: Place,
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
        let (place, partial) = (Place::BeforeItem, [0; LONGEST_ITEM]);
        Self { structure, place, offset, item_start: offset, missing: 0, partial, partial_len: 0 }
    }

    /// A reader at the start of the file, or at the end of a frame.
    #[inline]
    pub(crate) fn between_frames(offset: u64) -> Self {
        Self::new(Structure::between_frames(offset == 0), offset)
    }

    /// A reader before the marker or frame header of `segment`. From a marker on, it can check the
    /// frame's index only against itself.
    pub(crate) fn at_segment(segment: SegmentStart) -> Self {
        match segment.marker.segment {
            0 => Self::between_frames(segment.offset),
            _ => Self::new(Structure::at_marker(segment), segment.offset),
        }
    }

    /// The place in the file of the next byte to be taken.
    pub(crate) fn offset(&self) -> u64 {
        self.offset
    }

    /// Where the item starts that was last read, or refused.
    pub(crate) fn item_start(&self) -> u64 {
        self.item_start
    }

    /// What is still to come of the current payload, or of a skippable frame's data.
    pub(crate) fn missing(&self) -> usize {
        self.missing
    }

    /// How many frames with content have been taken to their end.
    pub(crate) fn frames(&self) -> u64 {
        let is_in_last_payload =
            matches!(self.place, Place::Payload(_)) && self.structure.is_between_frames();
        self.structure.frames - u64::from(is_in_last_payload)
    }

    /// Whether the next item is the start of a frame, if there is one.
    pub(crate) fn is_between_frames(&self) -> bool {
        matches!(self.place, Place::BeforeItem | Place::Padding)
            && self.structure.is_between_frames()
    }

    /// Whether a frame may start here, which it may not after zeros.
    pub(crate) fn is_before_frame(&self) -> bool {
        matches!(self.place, Place::BeforeItem) && self.structure.is_between_frames()
    }

    /// Takes bytes from the start of `input`. Returns how many, and what they were.
    #[inline]
    pub(crate) fn feed(&mut self, input: &[u8]) -> Result<(usize, Event), Error> {
        let starts_padding =
            self.partial_len == 0 && self.structure.may_end() && input.first() == Some(&0);
        let (used, event) = match self.place {
            Place::Payload(block) => {
                let used = self.take_payload(input.len());
                (used, Event::Payload { block, is_last: self.missing == 0 })
            }
            Place::SkippableData => (self.take_payload(input.len()), Event::Skipped),
            Place::BeforeItem if starts_padding => {
                (self.place, self.item_start) = (Place::Padding, self.offset);
                return self.feed(input);
            }
            Place::BeforeItem => self.take_item(input)?,
            Place::Padding if input.iter().all(|&byte| byte == 0) => {
                (input.len(), Event::Item(Item::Trailer))
            }
            Place::Padding => return Err(ErrorKind::TrailingData.at(self.item_start)),
        };
        self.offset += used as u64;
        Ok((used, event))
    }

    /// Goes past the current payload or skippable data without seeing it, in a file of `file_len`
    /// bytes.
    #[inline]
    pub(crate) fn pass_payload(&mut self, file_len: u64) -> Result<(), Error> {
        if self.offset + self.missing as u64 > file_len {
            return Err(ErrorKind::Truncated.at(file_len));
        }
        if matches!(self.place, Place::Payload(_) | Place::SkippableData) {
            self.offset += self.take_payload(usize::MAX) as u64;
        }
        Ok(())
    }

    /// Checks that the file may end here.
    #[inline]
    pub(crate) fn finish(&self) -> Result<(), Error> {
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
        if !matches!(self.place, Place::BeforeItem) || self.partial_len > 0 {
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
    /// [`next_block`](Self::next_block) gives, in a fraction of the time.
    #[inline(always)]
    pub(crate) fn only_block(file: &[u8]) -> Option<(Block, &[u8])> {
        Structure::only_block(file)
    }

    /// The next block of a file that is all in memory, with its payload.
    #[inline(always)]
    pub(crate) fn next_block<'a>(
        &mut self,
        file: &'a [u8],
    ) -> Result<Option<(Block, &'a [u8])>, Error> {
        match self.whole_block(&file[self.offset as usize..], |_| true) {
            None => self.feed_to_block(file),
            whole => Ok(whole),
        }
    }

    #[inline(never)]
    fn feed_to_block<'a>(&mut self, file: &'a [u8]) -> Result<Option<(Block, &'a [u8])>, Error> {
        while let rest @ [_, ..] = &file[self.offset as usize..] {
            let (used, event) = self.feed(rest)?;
            self.pass_payload(file.len() as u64)?;
            if let Event::Item(Item::Block(block)) = event {
                return Ok(Some((block, &rest[used..][..block.header.payload_len])));
            }
        }
        self.finish().map(|()| None)
    }

    #[inline]
    fn take_payload(&mut self, available: usize) -> usize {
        let used = available.min(self.missing);
        self.missing -= used;
        if self.missing == 0 {
            self.place = Place::BeforeItem;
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
                self.place = match item {
                    Item::Block(block) => Place::Payload(block),
                    _ if self.missing > 0 => Place::SkippableData,
                    _ => Place::BeforeItem,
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
