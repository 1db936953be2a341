//! The one state machine that checks a file's structure. It does no I/O and decodes no payload,
//! takes its input in pieces of any size, and never takes a byte beyond the item that it returns.

use std::io::{self, BufRead};

use super::{
    BlockHeader, Descriptor, Ending, Entry, FRAME_MAGIC, Footer, Marker, SKIPPABLE_MAGIC,
    SkippableHeader, index::WRONG_INDEX,
};
use crate::{
    Error, ErrorKind,
    wire::{Fields, with_input},
};

/// A block's header and its place.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Block {
    pub(crate) header: BlockHeader,
    pub(crate) descriptor: Descriptor,
    /// Where its header starts in the input.
    pub(crate) offset: u64,
    /// The number of its segment in the frame.
    pub(crate) segment: u64,
    /// Where its content starts in the segment.
    pub(crate) start: usize,
    pub(crate) seed: u64,
}

impl Block {
    /// Where its content ends in the segment.
    pub(crate) fn end(&self) -> usize {
        self.start + self.header.content_len
    }

    pub(crate) fn ends_segment(&self) -> bool {
        self.header.ending == Ending::Last || self.end() == self.descriptor.segment_size()
    }
}

/// After a block or a skippable frame's header, the caller takes the payload from the input itself.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Item {
    /// A frame header or a marker.
    SegmentStart,
    Block(Block),
    Skippable(SkippableHeader),
    /// Part of what ends a frame, or zeros after the last frame.
    Trailer,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    Empty,
    BetweenFrames,
    Blocks,
    Marker,
    Entries {
        left: u64,
        digest: u64,
    },
    Footer,
    /// The content size that ends a checked frame of one segment.
    Size,
    Padding,
}

/// Signatures of the formats that are most often mistaken for ours.
const OTHER_FORMATS: [(&[u8], &str); 6] = [
    (b"\x28\xb5\x2f\xfd", "zstd"),
    (b"\x1f\x8b", "gzip"),
    (b"\xfd7zX", "xz"),
    (b"\x04\x22\x4d\x18", "lz4"),
    (b"\x02\x21\x4c\x18", "lz4"),
    (b"BZh", "bzip2"),
];

/// No item is longer.
const LONGEST_ITEM: usize = 32;

#[derive(Clone)]
pub(crate) struct FrameReader {
    state: State,
    /// Where the next item starts.
    offset: u64,
    /// Where the item that was last read, or refused, starts.
    item_start: u64,
    /// The start of an item whose end has not arrived.
    pending: [u8; LONGEST_ITEM],
    pending_len: usize,
    frames: u64,

    descriptor: Descriptor,
    frame_start: u64,
    /// The digest of the entries that the index must have for the segments so far.
    digest: u64,

    segment: u64,
    segment_start: u64,
    filled: usize,
    checksum: u32,
}

impl FrameReader {
    /// A reader at the start of a file.
    pub(crate) fn new() -> Self {
        Self {
            state: State::Empty,
            offset: 0,
            item_start: 0,
            pending: [0; _],
            pending_len: 0,
            frames: 0,
            descriptor: Descriptor { segment_log: Descriptor::MIN_SEGMENT_LOG, checksum: false },
            frame_start: 0,
            digest: 0,
            segment: 0,
            segment_start: 0,
            filled: 0,
            checksum: 0,
        }
    }

    /// A reader at the end of a frame.
    pub(crate) fn between_frames(offset: u64) -> Self {
        Self {
            state: if offset == 0 { State::Empty } else { State::BetweenFrames },
            offset,
            item_start: offset,
            ..Self::new()
        }
    }

    /// A reader at `offset`, where it expects this marker, or for segment 0 a frame header. It
    /// cannot check the frame's index.
    pub(crate) fn at_segment(offset: u64, marker: Marker) -> Self {
        let Marker { descriptor, segment, distance } = marker;
        if segment == 0 {
            return Self::between_frames(offset);
        }
        let frame_start = offset.wrapping_sub(distance);
        Self {
            state: State::Marker,
            offset,
            item_start: offset,
            descriptor,
            frame_start,
            segment,
            ..Self::new()
        }
    }

    /// Where the next item starts, which is after the payload of the last one.
    pub(crate) fn offset(&self) -> u64 {
        self.offset
    }

    #[cfg(feature = "cli")]
    pub(crate) fn item_start(&self) -> u64 {
        self.item_start
    }

    /// How many frames with content have ended.
    pub(crate) fn frames(&self) -> u64 {
        self.frames
    }

    pub(crate) fn is_between_frames(&self) -> bool {
        matches!(self.state, State::Empty | State::BetweenFrames)
    }

    /// The current segment as a marker would describe it, and where it starts.
    pub(crate) fn segment(&self) -> (u64, Marker) {
        let distance = self.segment_start.wrapping_sub(self.frame_start);
        (
            self.segment_start,
            Marker { descriptor: self.descriptor, segment: self.segment, distance },
        )
    }

    /// Takes bytes from `input`, which is not empty. Returns how many, and the item they complete.
    pub(crate) fn feed(&mut self, input: &[u8]) -> Result<(usize, Option<Item>), Error> {
        // Padding and an index's entries are each judged as a whole.
        let is_among_entries =
            matches!(self.state, State::Entries { left, .. } if left <= self.segment);
        if self.state != State::Padding && !is_among_entries {
            self.item_start = self.offset;
        }
        let start = self.item_start;
        if self.state == State::BetweenFrames && self.pending_len == 0 && input[0] == 0 {
            self.state = State::Padding;
        }
        if self.state == State::Padding {
            self.offset += input.len() as u64;
            let is_zero = input.iter().all(|&byte| byte == 0);
            return is_zero
                .then_some((input.len(), Some(Item::Trailer)))
                .ok_or(ErrorKind::TrailingData.at(start));
        }
        let had = self.pending_len;
        let taken = input.len().min(LONGEST_ITEM - had);
        self.pending[had..had + taken].copy_from_slice(&input[..taken]);
        let pending = self.pending;
        let mut fields = Fields(&pending[..had + taken]);
        match self.parse(&mut fields) {
            Ok(item) => {
                self.pending_len = 0;
                Ok((taken - fields.0.len(), Some(item)))
            }
            Err(ErrorKind::Truncated) => {
                self.pending_len += taken;
                Ok((taken, None))
            }
            Err(kind) => Err(kind.at(start)),
        }
    }

    /// Checks that the input may end here.
    pub(crate) fn finish(&self) -> Result<(), Error> {
        let pending = &self.pending[..self.pending_len];
        let is_ours = [FRAME_MAGIC, SKIPPABLE_MAGIC]
            .iter()
            .any(|magic| magic.starts_with(&pending[..pending.len().min(4)]));
        match self.state {
            State::BetweenFrames | State::Padding if pending.is_empty() => Ok(()),
            State::Empty | State::BetweenFrames if !is_ours => {
                Err(self.stranger(pending).at(self.offset))
            }
            _ => Err(ErrorKind::Truncated.at(self.offset + pending.len() as u64)),
        }
    }

    /// The next item of `input`, or `None` at its proper end.
    pub(crate) fn read(&mut self, input: &mut impl BufRead) -> io::Result<Option<Item>> {
        loop {
            let step = with_input(input, |bytes| {
                if bytes.is_empty() {
                    return Ok((0, Some(self.finish().map(|()| None)?)));
                }
                let (used, item) = self.feed(bytes)?;
                Ok((used, item.map(Some)))
            })?;
            if let Some(item) = step {
                return Ok(item);
            }
        }
    }

    /// The next item of a file in memory, with its payload.
    pub(crate) fn next_in<'a>(
        &mut self,
        file: &'a [u8],
    ) -> Result<Option<(Item, &'a [u8])>, Error> {
        let start = self.offset as usize;
        if start < file.len()
            && let (used, Some(item)) = self.feed(&file[start..])?
        {
            let end = usize::try_from(self.offset).unwrap_or(usize::MAX);
            let payload =
                file.get(start + used..end).ok_or(ErrorKind::Truncated.at(file.len() as u64))?;
            return Ok(Some((item, payload)));
        }
        self.finish().map(|()| None)
    }

    fn stranger(&self, bytes: &[u8]) -> ErrorKind {
        match OTHER_FORMATS.iter().find(|(signature, _)| bytes.starts_with(signature)) {
            _ if self.state != State::Empty => ErrorKind::TrailingData,
            Some((_, name)) => ErrorKind::OtherFormat(name),
            None => ErrorKind::NotPlz,
        }
    }

    /// Changes nothing unless the whole item is there.
    fn parse(&mut self, fields: &mut Fields<'_>) -> Result<Item, ErrorKind> {
        let (start, available) = (self.offset, fields.0.len());
        let end = |fields: &Fields<'_>| start + (available - fields.0.len()) as u64;
        let item = match self.state {
            State::Empty | State::BetweenFrames | State::Padding => match fields.array()? {
                FRAME_MAGIC => {
                    self.descriptor = Descriptor::read_header(fields)?;
                    (self.frame_start, self.segment, self.digest) = (start, 0, 0);
                    self.start_segment()
                }
                SKIPPABLE_MAGIC => {
                    let header = SkippableHeader::read(fields)?;
                    (self.state, self.offset) =
                        (State::BetweenFrames, end(fields) + u64::from(header.len));
                    return Ok(Item::Skippable(header));
                }
                other => return Err(self.stranger(&other)),
            },
            State::Marker => {
                let distance = start.wrapping_sub(self.frame_start);
                if Marker::read(fields)?
                    != (Marker { descriptor: self.descriptor, segment: self.segment, distance })
                {
                    return Err(ErrorKind::Damaged(
                        "a segment marker does not belong at its place",
                    ));
                }
                self.start_segment()
            }
            State::Blocks => {
                let header = BlockHeader::read(fields, self.descriptor.checksum)?;
                return self
                    .block(header, end(fields) + header.payload_len as u64)
                    .map(Item::Block);
            }
            State::Entries { left, digest } => {
                let digest = Entry::read(fields)?.fold(digest);
                self.state = match left {
                    1 if digest != self.digest => return Err(WRONG_INDEX),
                    1 => State::Footer,
                    _ => State::Entries { left: left - 1, digest },
                };
                Item::Trailer
            }
            State::Size => {
                if fields.u32()? as usize != self.filled {
                    return Err(ErrorKind::Damaged("the blocks do not add up to the frame's size"));
                }
                self.end_frame();
                Item::Trailer
            }
            State::Footer => {
                let found: [u8; Footer::LEN] = fields.array()?;
                let (segments, frame_len) =
                    (self.segment + 1, end(fields).wrapping_sub(self.frame_start));
                let footer = Footer {
                    descriptor: self.descriptor,
                    segments,
                    last_len: self.filled as u32,
                    frame_len,
                };
                if footer.to_bytes(self.digest) != found {
                    return Err(WRONG_INDEX);
                }
                self.end_frame();
                Item::Trailer
            }
        };
        self.offset = end(fields);
        Ok(item)
    }

    fn start_segment(&mut self) -> Item {
        (self.state, self.segment_start, self.filled, self.checksum) =
            (State::Blocks, self.offset, 0, 0);
        Item::SegmentStart
    }

    fn end_frame(&mut self) {
        (self.state, self.frames) = (State::BetweenFrames, self.frames + 1);
    }

    fn block(&mut self, header: BlockHeader, end: u64) -> Result<Block, ErrorKind> {
        let Self { descriptor, offset, segment, filled: start, .. } = *self;
        let position = (segment << descriptor.segment_log).wrapping_add(start as u64);
        let seed = BlockHeader::seed(position, header.ending, self.checksum);
        let block = Block { header, descriptor, offset, segment, start, seed };
        let stored = u32::try_from(end - self.segment_start);
        let (Ok(stored), true) = (stored, block.end() <= descriptor.segment_size()) else {
            return Err(ErrorKind::Damaged("a segment is too large"));
        };
        (self.offset, self.filled, self.checksum) =
            (end, block.end(), header.checksum.unwrap_or(0));
        if block.ends_segment() {
            self.digest = Entry { stored, checksum: self.checksum }.fold(self.digest);
            match (header.ending, segment) {
                (Ending::Last, 0) if descriptor.checksum => self.state = State::Size,
                (Ending::Last, 0) => self.end_frame(),
                (Ending::Last, _) => self.state = State::Entries { left: segment + 1, digest: 0 },
                _ => (self.state, self.segment) = (State::Marker, segment + 1),
            }
        }
        Ok(block)
    }
}
