//! The one state machine that checks a file's structure, an item at a time.

use super::{
    block::{BlockHeader, BlockKind, Ending},
    header::{DICTIONARY_MAGIC, Descriptor, FRAME_MAGIC, Marker, SKIPPABLE_MAGIC, SkippableHeader},
    index::{Entry, Footer, WRONG_INDEX},
    prefix_map::{PrefixMap, PrefixSources},
    wire::Fields,
};
use crate::error::ErrorKind;

/// Where a segment starts, and which it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SegmentStart {
    /// The place of its marker, or of the frame's header, in the file.
    pub offset: u64,
    /// What its marker says, or would say if it had one.
    pub marker: Marker,
    /// Where it starts in the frame's content.
    pub position: u64,
}

impl SegmentStart {
    /// The first segment of a frame, or one after full segments.
    #[inline]
    pub fn new(offset: u64, marker: Marker) -> Self {
        Self { offset, marker, position: marker.segment << marker.descriptor.segment_log }
    }

    /// Where the marker says that the frame starts. In a damaged file that may wrap below 0.
    pub fn frame_offset(&self) -> u64 {
        self.offset.wrapping_sub(self.marker.distance)
    }

    /// The start of the next segment, if this one takes `stored` bytes for `len` of content.
    pub fn next(&self, stored: u32, len: u32) -> Self {
        let Marker { descriptor, segment, distance } = self.marker;
        let (segment, distance) = (segment.wrapping_add(1), distance.wrapping_add(stored.into()));
        Self {
            offset: self.offset.wrapping_add(stored.into()),
            marker: Marker { descriptor, segment, distance },
            position: self.position.wrapping_add(len.into()),
        }
    }
}

/// A block's header and its place.
#[derive(Clone, Copy, Debug)]
pub struct Block {
    pub header: BlockHeader,
    pub segment: SegmentStart,
    /// Where its header starts in the file.
    pub offset: u64,
    /// Where its content starts in the segment.
    pub start: usize,
    /// What the index must say of the segment, if this block ends it.
    pub entry: Entry,
    pub seed: u64,
    /// The identity of the dictionary that its segment needs, or 0 if that is unnamed.
    pub dictionary: Option<u32>,
    pub sources: PrefixSources,
}

impl Block {
    pub fn descriptor(&self) -> Descriptor {
        self.segment.marker.descriptor
    }

    /// Where its content ends in the segment.
    pub fn end(&self) -> usize {
        self.start + self.header.content_len
    }

    /// Whether it is the first of its segment, which may be a prefix map.
    pub fn opens_segment(&self) -> bool {
        self.start == 0
            && (self.header.kind == BlockKind::PrefixMap || !self.descriptor().has_prefix)
    }

    pub fn ends_frame(&self) -> bool {
        self.header.ending == Ending::Last
    }

    pub fn ends_segment(&self) -> bool {
        matches!(self.header.ending, Ending::Last | Ending::Cut)
            || self.end() == self.descriptor().segment_size()
    }

    /// Where the frame ends in the file, if this block is its last.
    pub fn frame_end(&self) -> u64 {
        let trailer = match self.segment.marker.segment {
            0 => self.descriptor().size_len() as u64,
            number => Footer::index_len(number.saturating_add(1)),
        };
        (self.segment.offset + u64::from(self.entry.stored)).saturating_add(trailer)
    }
}

/// A part of a file's structure.
#[derive(Clone, Copy, Debug)]
pub enum Item {
    /// A frame header or a marker.
    Segment(SegmentStart),
    /// Its payload follows.
    Block(Block),
    /// The user's bytes follow.
    Skippable(SkippableHeader),
    /// What the index says of the segment with this number.
    Entry(u64, Entry),
    /// The footer or the content size that ends a frame, or zeros after the last frame.
    Trailer,
}

impl Item {
    /// The bytes between it and the next item.
    pub(super) fn payload_len(&self) -> usize {
        match self {
            Self::Block(block) => block.header.payload_len,
            Self::Skippable(header) => header.len as usize,
            _ => 0,
        }
    }
}

/// What must come next.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Expected {
    FirstFrame,
    FrameOrEnd,
    PrefixMap,
    Block,
    Marker,
    Entry {
        number: u64,
    },
    Footer,
    /// The content size that ends a checked frame of one segment.
    Size,
}

/// Signatures of the formats that are most often mistaken for ours.
const OTHER_FORMATS: [(&[u8], &str); 7] = [
    (b"\x28\xb5\x2f\xfd", "zstd"),
    (b"\x1f\x8b", "gzip"),
    (b"\xfd7zX", "xz"),
    (b"\x04\x22\x4d\x18", "lz4"),
    (b"\x02\x21\x4c\x18", "lz4"),
    (b"BZh", "bzip2"),
    (&DICTIONARY_MAGIC, "plz dictionary"),
];

#[derive(Clone)]
pub(super) struct Structure {
    expected: Expected,
    /// How many frames with content have ended.
    pub(super) frames: u64,
    /// The current segment, or the one whose marker is expected.
    segment: SegmentStart,
    dictionary: Option<u32>,
    /// The frame's. Until a reader that started inside the frame has read them, there are none.
    sources: PrefixSources,
    /// The segment's content so far, and the checksum of its latest block.
    filled: usize,
    checksum: u32,
    /// The digest of the entries that the segments so far must have. A reader that started inside
    /// the frame does not know it.
    implied_digest: Option<u64>,
    /// The digest of the entries read so far.
    found_digest: u64,
    /// The [chain](Footer::chain) of the segments so far, known if `implied_digest` is.
    chain: u32,
}

impl Structure {
    /// At the start of a file, or else at the end of a frame.
    #[inline]
    pub(super) fn between_frames(is_first: bool) -> Self {
        let marker = Marker { descriptor: Descriptor::default(), segment: 0, distance: 0 };
        Self {
            expected: if is_first { Expected::FirstFrame } else { Expected::FrameOrEnd },
            frames: 0,
            segment: SegmentStart::new(0, marker),
            dictionary: None,
            sources: PrefixSources::default(),
            filled: 0,
            checksum: 0,
            implied_digest: None,
            found_digest: 0,
            chain: 0,
        }
    }

    /// Before the marker of `segment`, which is not the first of its frame.
    pub(super) fn at_marker(segment: SegmentStart) -> Self {
        Self { expected: Expected::Marker, segment, ..Self::between_frames(false) }
    }

    pub(super) fn is_between_frames(&self) -> bool {
        matches!(self.expected, Expected::FirstFrame | Expected::FrameOrEnd)
    }

    pub(super) fn expects_block(&self) -> bool {
        self.expected == Expected::Block
    }

    /// Whether the file may end here, or go on with nothing but zeros.
    pub(super) fn may_end(&self) -> bool {
        self.expected == Expected::FrameOrEnd
    }

    /// Whether the next item is an entry of the index, and not its first.
    pub(super) fn is_among_entries(&self) -> bool {
        matches!(self.expected, Expected::Entry { number: 1.. })
    }

    /// What is wrong with `bytes` that stand where a frame should start, and start none.
    pub(super) fn stranger(&self, bytes: &[u8]) -> ErrorKind {
        match OTHER_FORMATS.iter().find(|(signature, _)| bytes.starts_with(signature)) {
            _ if self.may_end() => ErrorKind::TrailingData,
            Some((_, name)) => ErrorKind::OtherFormat(name),
            None => ErrorKind::NotPlz,
        }
    }

    /// Reads the item that starts at `offset`. It changes nothing unless the whole item is there.
    #[inline]
    pub(super) fn read(&mut self, fields: &mut Fields<'_>, offset: u64) -> Result<Item, ErrorKind> {
        match self.expected {
            Expected::FirstFrame | Expected::FrameOrEnd => self.read_frame_header(fields, offset),
            Expected::PrefixMap => self.read_prefix_map(fields, offset),
            Expected::Block => {
                self.peek_block(fields, offset).map(|block| Item::Block(self.pass_block(block)))
            }
            Expected::Marker if self.is_own_marker(fields)? => {
                let descriptor = self.segment.marker.descriptor;
                let (dictionary, sources) =
                    (descriptor.read_id(fields)?, PrefixSources::read(fields, descriptor)?);
                if self.sources.has_prefix() && sources != self.sources {
                    return Err(ErrorKind::Damaged(
                        "a segment's prefix sources are not its frame's",
                    ));
                }
                self.sources = sources;
                Ok(self.start_segment(dictionary))
            }
            Expected::Marker => {
                Err(ErrorKind::Damaged("a segment marker does not belong at its place"))
            }
            Expected::Entry { number } => self.read_entry(fields, number),
            Expected::Footer if self.is_own_footer(&fields.array()?, offset) => {
                Ok(self.end_frame())
            }
            Expected::Footer => Err(WRONG_INDEX),
            Expected::Size => self.read_size(fields),
        }
    }

    /// The block of a file that is one sound compact frame of one block, and its payload.
    #[inline(always)]
    pub(super) fn only_block(file: &[u8]) -> Option<(Block, &[u8])> {
        let (mut this, mut fields) = (Self::between_frames(true), Fields(file));
        let (descriptor, dictionary) = Descriptor::read_compact(&mut fields).ok()??;
        this.start_frame(0, descriptor, dictionary, PrefixSources::default());
        let offset = (file.len() - fields.0.len()) as u64;
        let block = this.read_whole_block(&mut fields, offset, Block::ends_frame)?;
        let payload = fields.bytes(block.header.payload_len).ok()?;
        if this.expected == Expected::Size {
            this.read_size(&mut fields).ok()?;
        }
        fields.0.is_empty().then_some((block, payload))
    }

    /// Reads the block that starts at `offset`, if there is a sound one with all its payload, and
    /// `is_wanted` accepts its header.
    #[inline(always)]
    pub(super) fn read_whole_block(
        &mut self,
        fields: &mut Fields<'_>,
        offset: u64,
        is_wanted: impl FnOnce(&Block) -> bool,
    ) -> Option<Block> {
        if self.expected != Expected::Block {
            return None;
        }
        let block = self.peek_block(fields, offset).ok()?;
        (block.header.payload_len <= fields.0.len() && is_wanted(&block))
            .then(|| self.pass_block(block))
    }

    fn read_frame_header(
        &mut self,
        fields: &mut Fields<'_>,
        offset: u64,
    ) -> Result<Item, ErrorKind> {
        if let Some((descriptor, dictionary)) = Descriptor::read_compact(fields)? {
            return Ok(self.start_frame(offset, descriptor, dictionary, PrefixSources::default()));
        }
        match fields.array()? {
            FRAME_MAGIC => {
                let descriptor = Descriptor::read_header(fields)?;
                let (dictionary, sources) =
                    (descriptor.read_id(fields)?, PrefixSources::read(fields, descriptor)?);
                Ok(self.start_frame(offset, descriptor, dictionary, sources))
            }
            SKIPPABLE_MAGIC => {
                let header = SkippableHeader::read(fields)?;
                self.expected = Expected::FrameOrEnd;
                Ok(Item::Skippable(header))
            }
            other => Err(self.stranger(&other)),
        }
    }

    /// Reads what opens a later segment, and says whether it is that of the expected one.
    fn is_own_marker(&self, fields: &mut Fields<'_>) -> Result<bool, ErrorKind> {
        let own = self.segment.marker;
        if own.descriptor.is_uneven {
            return Ok(fields.array()? == own.descriptor.full_header());
        }
        Ok(Marker::read(fields)? == own)
    }

    fn read_prefix_map(&mut self, fields: &mut Fields<'_>, offset: u64) -> Result<Item, ErrorKind> {
        let Self { segment, dictionary, sources, .. } = *self;
        let available = fields.0.len();
        let (kind, ending, payload_len) =
            (BlockKind::PrefixMap, Ending::More, PrefixMap::read_header(fields)?);
        let header = BlockHeader { kind, ending, content_len: 0, payload_len, checksum: None };
        let end = offset + (available - fields.0.len() + payload_len) as u64;
        let entry = Entry { stored: (end - segment.offset) as u32, checksum: 0 };
        self.expected = Expected::Block;
        Ok(Item::Block(Block {
            header,
            segment,
            offset,
            start: 0,
            entry,
            seed: 0,
            dictionary,
            sources,
        }))
    }

    #[inline(always)]
    fn peek_block(&self, fields: &mut Fields<'_>, offset: u64) -> Result<Block, ErrorKind> {
        const TOO_LARGE: ErrorKind = ErrorKind::Damaged("a segment is too large");
        let (segment, start, available) = (self.segment, self.filled, fields.0.len());
        let descriptor = segment.marker.descriptor;
        let header = BlockHeader::read(fields, descriptor.checksum)?;
        let end = offset + (available - fields.0.len() + header.payload_len) as u64;
        let stored = u32::try_from(end - segment.offset).map_err(|_| TOO_LARGE)?;
        // Nothing in an uneven frame's segment depends on its place.
        let (position, checksum) = match descriptor.is_uneven {
            true => (start as u64, (start + header.content_len) as u32),
            false if header.ending == Ending::Cut => {
                return Err(ErrorKind::Unsupported("block ending"));
            }
            false => (segment.position.wrapping_add(start as u64), header.checksum.unwrap_or(0)),
        };
        let entry = Entry { stored, checksum };
        let seed = BlockHeader::seed(position, header.ending, self.checksum);
        let Self { dictionary, sources, .. } = *self;
        let block = Block { header, segment, offset, start, entry, seed, dictionary, sources };
        if block.end() + usize::from(descriptor.is_compact) > descriptor.segment_size() {
            return Err(TOO_LARGE);
        }
        Ok(block)
    }

    #[inline(always)]
    fn pass_block(&mut self, block: Block) -> Block {
        let (Block { segment, entry, .. }, descriptor) = (block, block.descriptor());
        (self.filled, self.checksum) = (block.end(), block.header.checksum.unwrap_or(0));
        if block.ends_frame() && segment.marker.segment == 0 {
            self.expected = Expected::Size;
            if !descriptor.checksum {
                self.end_frame();
            }
        } else if block.ends_segment() {
            self.implied_digest = self.implied_digest.map(|digest| entry.fold(digest));
            self.chain = Footer::chain(self.chain, self.checksum);
            if block.ends_frame() {
                (self.expected, self.found_digest) = (Expected::Entry { number: 0 }, 0);
            } else {
                (self.expected, self.segment) =
                    (Expected::Marker, segment.next(entry.stored, block.end() as u32));
            }
        }
        block
    }

    #[inline(always)]
    fn read_size(&mut self, fields: &mut Fields<'_>) -> Result<Item, ErrorKind> {
        let size = fields.bytes(self.segment.marker.descriptor.size_len())?;
        if !self.filled.to_le_bytes().iter().zip(size).all(|(own, found)| own == found) {
            return Err(ErrorKind::Damaged("the blocks do not add up to the frame's size"));
        }
        Ok(self.end_frame())
    }

    fn read_entry(&mut self, fields: &mut Fields<'_>, number: u64) -> Result<Item, ErrorKind> {
        let entry = Entry::read(fields)?;
        self.found_digest = entry.fold(self.found_digest);
        if number < self.segment.marker.segment {
            self.expected = Expected::Entry { number: number + 1 };
        } else if self.implied_digest.is_none_or(|implied| implied == self.found_digest) {
            self.expected = Expected::Footer;
        } else {
            return Err(WRONG_INDEX);
        }
        Ok(Item::Entry(number, entry))
    }

    /// Whether the frame must have this footer at `offset`.
    fn is_own_footer(&self, bytes: &[u8; Footer::LEN], offset: u64) -> bool {
        let Marker { descriptor, segment, .. } = self.segment.marker;
        let last_len = match self.implied_digest {
            _ if !descriptor.is_uneven => self.filled as u32,
            Some(_) => self.chain,
            None => Footer::claimed(bytes).map_or(0, |found| found.last_len),
        };
        let frame_len = (offset + Footer::LEN as u64).wrapping_sub(self.segment.frame_offset());
        let footer = Footer { descriptor, segments: segment.wrapping_add(1), last_len, frame_len };
        footer.to_bytes(self.found_digest) == bytes
    }

    #[inline]
    fn start_frame(
        &mut self,
        offset: u64,
        descriptor: Descriptor,
        dictionary: Option<u32>,
        sources: PrefixSources,
    ) -> Item {
        (self.sources, self.chain) = (sources, 0);
        let marker = Marker { descriptor, segment: 0, distance: 0 };
        (self.segment, self.implied_digest) = (SegmentStart::new(offset, marker), Some(0));
        self.start_segment(dictionary)
    }

    #[inline]
    fn start_segment(&mut self, dictionary: Option<u32>) -> Item {
        self.dictionary = dictionary;
        self.expected =
            if self.sources.has_prefix() { Expected::PrefixMap } else { Expected::Block };
        (self.filled, self.checksum) = (0, 0);
        Item::Segment(self.segment)
    }

    #[inline]
    fn end_frame(&mut self) -> Item {
        (self.expected, self.frames) = (Expected::FrameOrEnd, self.frames + 1);
        Item::Trailer
    }
}
