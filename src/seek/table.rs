//! Finds every segment of a file without decoding any.
//!
//! The file is crossed from its start by its block headers, which no content can influence. An index
//! [from its end](super::tail) is used if that walk arrives at its frame, and either the index is known
//! to be real or the frame's headers are damaged.

use std::{
    io::{self, Read, Seek},
    ops::Range,
};

use super::{
    index::{Extent, Index},
    tail::Indexes,
};
use crate::io::{AnyFile, BlockFile, fault_in_data, unless_faulty};
use plz_core::{
    Error, ErrorKind,
    format::{Block, BlockReader, Item, WRONG_INDEX},
};

/// The most segments that are listed. They take 1 MiB.
const MOST_LISTED: usize = 16 << 10;

/// The size of a read while headers are followed: in a log of tiny frames, and in any other file.
const WALKED_AT_ONCE: [usize; 2] = [128 << 10, 4 << 20];

/// So much of a frame says what it needs.
const FIRST_HEADERS: usize = 256;

/// A segment that is not empty, and where it starts in the file's content.
#[derive(Clone, Copy, Debug)]
pub(super) struct ListedSegment {
    pub(super) extent: Extent,
    pub(super) position: u64,
}

impl ListedSegment {
    pub(super) fn end(&self) -> u64 {
        self.position + u64::from(self.extent.content_len)
    }

    pub(super) fn holds(&self, position: u64) -> bool {
        (self.position..self.end()).contains(&position)
    }
}

/// What a file's headers say of it.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Summary {
    /// The size of the content.
    pub content_len: u64,
    /// How many segments are not empty.
    pub segments: u64,
    /// How many frames have content.
    pub frames: u64,
    /// How many of those have checksums.
    pub checked_frames: u64,
    /// How many frames decoders skip.
    pub skippable_frames: u64,
    /// The identity of the first dictionary that a frame needs, or 0 if that is unnamed.
    pub dictionary: Option<u32>,
    /// Whether any frame needs another dictionary.
    pub has_several_dictionaries: bool,
    /// The logarithm of the largest window for long-distance matches, if any frame has those.
    pub window_log: Option<u32>,
    /// Whether any frame is a patch.
    pub needs_reference: bool,
    /// Whether the file ends inside a frame. Only [`SeekTable::read_unfinished`] allows that.
    pub is_unfinished: bool,
}

impl Summary {
    fn note_frame(&mut self, segment: &Extent) {
        self.frames += 1;
        self.checked_frames += u64::from(segment.start.marker.descriptor.checksum);
    }

    /// Notes what the segment needs that starts with `block`.
    fn note_needs(&mut self, block: &Block) {
        self.window_log =
            self.window_log.max(Some(block.sources.window_log.into()).filter(|&log| log > 0));
        self.needs_reference |= block.sources.has_reference;
        if let Some(id) = block.dictionary {
            self.has_several_dictionaries |= *self.dictionary.get_or_insert(id) != id;
        }
    }
}

/// Where the segments of a file are. Another decoder of the same file need not find them again.
#[derive(Clone, Default)]
pub struct SeekTable {
    summary: Summary,
    /// Every 2^`stride_log`-th segment. The others are found from the one before, by their frame's index or their block headers.
    listed: Vec<ListedSegment>,
    stride_log: u32,
    /// The frames that were crossed by their index, each with its place in the content.
    crossed: Vec<(Index, Range<u64>)>,
    /// The segment that a walk is in, as far as its blocks are whole.
    begun: Option<ListedSegment>,
    /// How far a walk has come that ended at damage. That part is not walked again.
    damaged_up_to: u64,
}

impl SeekTable {
    /// Finds the segments of the file that starts at position 0 of `reader`, without decoding any.
    ///
    /// # Errors
    /// If the file's structure is damaged or truncated, or reading fails.
    pub fn read(reader: impl Read + Seek) -> io::Result<Self> {
        Self::of(&mut BlockFile::seekable(reader)?)
    }

    /// The same for a file that may still be being written, or has been cut. The content ends with its last whole block.
    /// It is meant for local files: where there is no index, it reads each block's header by itself.
    ///
    /// # Errors
    /// If the file is empty or its structure is damaged, or reading fails.
    pub fn read_unfinished(reader: impl Read + Seek) -> io::Result<Self> {
        let file: &mut AnyFile<'_> = &mut BlockFile::seekable(reader)?;
        let mut table = Self::default();
        match table.fill(file, [0; 2]) {
            Err(error) if is_cut(&error) => {
                table.begun.inspect(|begun| table.add(begun.extent));
                table.summary.is_unfinished = true;
            }
            result => result?,
        }
        Ok(table)
    }

    pub(super) fn of(file: &mut AnyFile<'_>) -> io::Result<Self> {
        let mut table = Self::default();
        table.fill(file, WALKED_AT_ONCE).map(|()| table)
    }

    fn fill(&mut self, file: &mut AnyFile<'_>, at_once: [usize; 2]) -> io::Result<()> {
        let Indexes { found, is_crowded, .. } = Indexes::of(file)?;
        let at_once = at_once[usize::from(!is_crowded)];
        file.expect(u64::MAX, at_once);
        for (index, is_real) in found.into_iter().rev() {
            self.walk_to(file, index.frame_offset())?;
            if file.reader().offset() == index.frame_offset() {
                self.cross(file, &index, is_real)?;
                file.expect(u64::MAX, at_once);
            }
        }
        self.walk_to(file, u64::MAX)
    }

    /// Follows the headers to the first end of a frame from `end` on, or to the end of the file.
    fn walk_to(&mut self, file: &mut AnyFile<'_>, end: u64) -> io::Result<()> {
        while file.reader().offset() < end || !file.reader().is_before_frame() {
            let Some(item) = file.next_item()? else { break };
            file.pass_payload()?;
            match item {
                Item::Block(block) => {
                    self.summary.note_needs(&block);
                    let (extent, position) = (Extent::up_to(&block), self.summary.content_len);
                    self.begun =
                        (!block.ends_segment()).then_some(ListedSegment { extent, position });
                    if block.ends_segment() {
                        self.add(extent);
                    }
                }
                Item::Skippable(_) => self.summary.skippable_frames += 1,
                _ => {}
            }
        }
        Ok(())
    }

    /// Crosses what `index` says is its frame.
    fn cross(&mut self, file: &mut AnyFile<'_>, index: &Index, is_real: bool) -> io::Result<()> {
        if index.end > self.damaged_up_to && !is_real {
            let before = self.summary;
            file.go_to(BlockReader::between_frames(index.frame_offset()));
            let error = match self.walk_to(file, index.end) {
                Err(error) if !is_cut(&error) => error,
                result => return result,
            };
            // The file is damaged. With the index, the damage spares the other segments.
            fault_in_data(error)?;
            (self.summary, self.damaged_up_to) = (before, file.reader().offset());
            self.listed.truncate(before.segments.div_ceil(1 << self.stride_log) as usize);
            self.begun = None;
        }
        let (start, descriptor) = (self.summary.content_len, index.footer.descriptor);
        index.visit_segments(file, |extent| {
            self.add(extent);
            true
        })?;
        self.crossed.push((*index, start..self.summary.content_len));
        let reader = BlockReader::between_frames(index.frame_offset());
        file.expect(u64::MAX, FIRST_HEADERS);
        if (descriptor.dictionary || descriptor.has_prefix)
            && let Some(first) = unless_faulty(file.first_block(reader))?
        {
            self.summary.note_needs(&first);
        }
        file.go_to(BlockReader::between_frames(index.end));
        Ok(())
    }

    fn add(&mut self, extent: Extent) {
        if extent.start.marker.segment == 0 {
            self.summary.note_frame(&extent);
        }
        if extent.content_len == 0 {
            return;
        }
        if self.listed.len() == MOST_LISTED {
            self.thin_out();
        }
        if self.summary.segments.is_multiple_of(1 << self.stride_log) {
            self.listed.push(ListedSegment { extent, position: self.summary.content_len });
        }
        self.summary.segments += 1;
        self.summary.content_len += u64::from(extent.content_len);
    }

    /// What the file holds, and what decoding it needs.
    pub fn summary(&self) -> Summary {
        self.summary
    }

    /// Forgets every second place.
    fn thin_out(&mut self) {
        let mut keeps = [true, false].into_iter().cycle();
        self.listed.retain(|_| keeps.next() == Some(true));
        self.stride_log += 1;
    }

    /// Forgets places until they take at most `bytes`, or only one is left. Returns what they take.
    pub(super) fn shrink_to(&mut self, bytes: usize) -> usize {
        while self.listed.len() > 1 && size_of_val(&self.listed[..]) > bytes {
            self.thin_out();
        }
        self.listed.shrink_to_fit();
        size_of_val(&self.listed[..])
    }

    /// The segment that holds `position`, which is inside the content. `known` may be any segment.
    pub(super) fn find(
        &self,
        file: &mut AnyFile<'_>,
        position: u64,
        known: Option<ListedSegment>,
    ) -> io::Result<ListedSegment> {
        let nearest =
            self.listed[self.listed.partition_point(|listed| listed.position <= position) - 1];
        let is_nearer =
            |known: &ListedSegment| (nearest.position..=position).contains(&known.position);
        let from = known.filter(is_nearer).unwrap_or(nearest);
        if let Some(found) =
            [Some(from), self.begun].into_iter().flatten().find(|own| own.holds(position))
        {
            return Ok(found);
        }
        let before =
            &self.crossed[..self.crossed.partition_point(|(_, content)| content.start <= position)];
        let (reader, mut next) = match before.last() {
            Some((index, content)) if position < content.end => {
                let (mut found, start) = (from, content.start);
                let visit = |extent: Extent| {
                    found = ListedSegment { extent, position: start + extent.start.position };
                    !found.holds(position)
                };
                match from.position >= start {
                    true => index.visit_from(file, from.extent.start, visit)?,
                    false => index.visit_segments(file, visit)?,
                }
                return Ok(Some(found)
                    .filter(|own| own.holds(position))
                    .ok_or(WRONG_INDEX.at(index.end))?);
            }
            Some((index, content)) if from.position < content.end => {
                (BlockReader::between_frames(index.end), content.end)
            }
            _ => (BlockReader::at_segment(from.extent.start), from.position),
        };
        file.go_to(reader);
        while let Some(item) = file.next_item()? {
            if let Item::Block(block) = item
                && block.ends_segment()
            {
                let listed = ListedSegment { extent: Extent::up_to(&block), position: next };
                if position < listed.end() {
                    return Ok(listed);
                }
                next = listed.end();
            }
        }
        Err(WRONG_INDEX.at(from.extent.start.offset).into())
    }
}

/// Whether the file ends inside a frame.
fn is_cut(error: &io::Error) -> bool {
    Error::from_io(error).is_some_and(|own| own.kind() == ErrorKind::Truncated && own.offset() > 0)
}
