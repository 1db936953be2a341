//! Finds every segment of a file without decoding any.
//!
//! Indexes are found from the end of the file, one frame before the other. The file is then crossed
//! from its start by its block headers, which no content can influence. An index is used if that
//! walk arrives at its frame, and either the frame is large and the index is a safe shortcut, or
//! the frame's headers are damaged.

use std::io::{self, Read, Seek};

use super::index::{Claim, Extent, Index};
use crate::io::{AnyFile, BlockFile, fault_in_data, unless_faulty};
use plz_core::format::{Block, BlockReader, Item, WRONG_INDEX};

/// The most segments that are listed, and indexes that are looked for. Together they stay within
/// 2 MiB, whatever the file.
const MOST_LISTED: usize = 16 << 10;
const MOST_INDEXES: usize = 4 << 10;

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
}

impl Summary {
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
#[derive(Clone)]
pub struct SeekTable {
    summary: Summary,
    /// Every `stride`-th segment. The others are found from the one before, by their block headers.
    listed: Vec<ListedSegment>,
    stride: u64,
    /// How far a walk has come that ended at damage. That part is not walked again.
    damaged_up_to: u64,
}

impl SeekTable {
    /// Finds the segments of the file that starts at position 0 of `reader`, without decoding any.
    ///
    /// # Errors
    /// If the file's structure is damaged or truncated, or reading fails.
    pub fn read(reader: impl Read + Seek) -> io::Result<Self> {
        let file: &mut AnyFile<'_> = &mut BlockFile::seekable(reader)?;
        let (mut indexes, mut end) = (Vec::new(), end_of_data(file)?);
        while indexes.len() < MOST_INDEXES
            && let Some(claim) = Claim::ending_at(file, end, end)?
            && let Some(index) = claim.check(file)?
            && index.footer.frame_len <= end
        {
            end = index.frame_offset();
            indexes.push(index);
        }

        let mut table =
            Self { summary: Summary::default(), listed: Vec::new(), stride: 1, damaged_up_to: 0 };
        file.go_to(BlockReader::default());
        while let Some(index) = indexes.pop() {
            table.walk_to(file, index.frame_offset())?;
            if file.reader().offset() == index.frame_offset() {
                let limit = if indexes.is_empty() { file.len() } else { index.end };
                table.cross(file, &index, limit)?;
            }
        }
        table.walk_to(file, u64::MAX)?;
        Ok(table)
    }

    /// Follows the headers to the first end of a frame from `end` on, or to the end of the file.
    fn walk_to(&mut self, file: &mut AnyFile<'_>, end: u64) -> io::Result<()> {
        while file.reader().offset() < end || !file.reader().is_before_frame() {
            match file.next_item()? {
                None => break,
                Some(Item::Block(block)) => {
                    self.summary.note_needs(&block);
                    if block.ends_segment() {
                        self.add(Extent::up_to(&block));
                    }
                }
                Some(Item::Skippable(_)) => self.summary.skippable_frames += 1,
                Some(_) => {}
            }
            file.pass_payload()?;
        }
        Ok(())
    }

    /// Crosses what `index` says is its frame. Only zeros stand between its end and `limit`.
    fn cross(&mut self, file: &mut AnyFile<'_>, index: &Index, limit: u64) -> io::Result<()> {
        if index.end > self.damaged_up_to && !index.is_shortcut(file, limit)? {
            let before = self.summary;
            file.go_to(BlockReader::between_frames(index.frame_offset()));
            let Err(error) = self.walk_to(file, index.end) else { return Ok(()) };
            // The file is damaged. With the index, the damage spares the other segments.
            fault_in_data(error)?;
            (self.summary, self.damaged_up_to) = (before, file.reader().offset());
            self.listed.truncate(before.segments.div_ceil(self.stride) as usize);
        }
        let reader = BlockReader::between_frames(index.frame_offset());
        if let Some(first) = unless_faulty(file.first_block(reader))? {
            self.summary.note_needs(&first);
        }
        index.visit_segments(file, |extent| {
            self.add(extent);
            true
        })?;
        file.go_to(BlockReader::between_frames(index.end));
        Ok(())
    }

    fn add(&mut self, extent: Extent) {
        let is_checked = extent.start.marker.descriptor.checksum;
        self.summary.frames += u64::from(extent.ends_frame);
        self.summary.checked_frames += u64::from(extent.ends_frame && is_checked);
        if extent.content_len == 0 {
            return;
        }
        if self.listed.len() == MOST_LISTED {
            self.thin_out();
        }
        if self.summary.segments.is_multiple_of(self.stride) {
            self.listed.push(ListedSegment { extent, position: self.summary.content_len });
        }
        self.summary.segments += 1;
        self.summary.content_len += u64::from(extent.content_len);
    }

    /// What the file holds, and what decoding it needs.
    pub fn summary(&self) -> Summary {
        self.summary
    }

    /// Where segments start in the file: all of them, unless there are very many.
    pub fn offsets(&self) -> Vec<u64> {
        self.listed.iter().map(|listed| listed.extent.start.offset).collect()
    }

    /// Forgets every second place.
    fn thin_out(&mut self) {
        let mut keeps = [true, false].into_iter().cycle();
        self.listed.retain(|_| keeps.next() == Some(true));
        self.stride *= 2;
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
        if position < from.end() {
            return Ok(from);
        }
        file.go_to(BlockReader::at_segment(from.extent.start));
        let mut next = from.position;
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

/// Where the zeros that may pad a file begin.
fn end_of_data(file: &mut AnyFile<'_>) -> io::Result<u64> {
    let (mut end, mut buffer) = (file.len(), vec![0; 1]);
    while end > 0 {
        let start = end.saturating_sub(buffer.len() as u64);
        let part = &mut buffer[..(end - start) as usize];
        file.read_at(start, part)?;
        if let Some(last) = part.iter().rposition(|&byte| byte != 0) {
            return Ok(start + last as u64 + 1);
        }
        end = start;
        buffer.resize((buffer.len() * 16).min(1 << 16), 0);
    }
    Ok(0)
}
