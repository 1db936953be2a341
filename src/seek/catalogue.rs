//! Finds every segment of a file without decoding any.
//!
//! Indexes are found from the end of the file, one frame before the other. The file is then crossed
//! from its start by its block headers, which no content can influence. An index is used if that
//! walk arrives at its frame, and either the frame is large and the index is a safe shortcut, or
//! the frame's headers are damaged.

use std::io::{self, Read, Seek};

use super::index::{Claim, Extent, Index};
use crate::{
    format::{Block, BlockReader, Item, Terms, WRONG_INDEX},
    io::{BlockFile, fault_in_data},
};

/// The most segments that are listed, and indexes that are looked for. Together they stay within
/// 2 MiB, whatever the file.
const MOST_PLACES: usize = 16 << 10;
const MOST_INDEXES: usize = 4 << 10;

/// A segment that is not empty, and where it starts in the file's content.
#[derive(Clone, Copy, Debug)]
pub(super) struct Place {
    pub(super) extent: Extent,
    pub(super) position: u64,
}

impl Place {
    pub(super) fn end(&self) -> u64 {
        self.position + u64::from(self.extent.content_len)
    }
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Totals {
    pub(crate) content_len: u64,
    /// Those that are not empty.
    pub(crate) segments: u64,
    pub(crate) frames: u64,
    pub(crate) checked_frames: u64,
    pub(crate) skippable_frames: u64,
    /// The identity of the first dictionary that a frame needs, and whether any needs another.
    pub(crate) dictionary: Option<(u32, bool)>,
    /// The most that any frame asks for.
    pub(crate) terms: Terms,
}

impl Totals {
    /// Notes what the segment needs that starts with `block`.
    fn note_needs(&mut self, block: &Block) {
        self.terms.reach_log = self.terms.reach_log.max(block.terms.reach_log);
        self.terms.has_reference |= block.terms.has_reference;
        if let Some(id) = block.dictionary {
            let (first, are_several) = self.dictionary.get_or_insert((id, false));
            *are_several |= *first != id;
        }
    }
}

#[derive(Clone)]
pub(crate) struct Catalogue {
    pub(crate) totals: Totals,
    /// Every `stride`-th segment. The others are found from the one before, by their block headers.
    places: Vec<Place>,
    stride: u64,
    /// How far a walk has come that ended at damage. That part is not walked again.
    damaged_up_to: u64,
}

impl Catalogue {
    pub(crate) fn read<R: Read + Seek>(file: &mut BlockFile<R>) -> io::Result<Self> {
        let (mut indexes, mut end) = (Vec::new(), end_of_data(file)?);
        while indexes.len() < MOST_INDEXES
            && let Some(claim) = Claim::ending_at(file, end, end)?
            && let Some(index) = claim.check(file)?
            && index.footer.frame_len <= end
        {
            end = index.frame_offset();
            indexes.push(index);
        }

        let mut catalogue =
            Self { totals: Totals::default(), places: Vec::new(), stride: 1, damaged_up_to: 0 };
        file.go_to(BlockReader::default());
        while let Some(index) = indexes.pop() {
            catalogue.walk_to(file, index.frame_offset())?;
            if file.reader().offset() == index.frame_offset() {
                let limit = if indexes.is_empty() { file.len() } else { index.end };
                catalogue.cross(file, &index, limit)?;
            }
        }
        catalogue.walk_to(file, u64::MAX)?;
        Ok(catalogue)
    }

    /// Follows the headers to the first end of a frame from `end` on, or to the end of the file.
    fn walk_to<R: Read + Seek>(&mut self, file: &mut BlockFile<R>, end: u64) -> io::Result<()> {
        while file.reader().offset() < end || !file.reader().is_before_frame() {
            match file.next_item()? {
                None => break,
                Some(Item::Block(block)) => {
                    self.totals.note_needs(&block);
                    if block.ends_segment() {
                        self.add(Extent::up_to(&block));
                    }
                }
                Some(Item::Skippable(_)) => self.totals.skippable_frames += 1,
                Some(_) => {}
            }
            file.pass_payload()?;
        }
        Ok(())
    }

    /// Crosses what `index` says is its frame. Only zeros stand between its end and `limit`.
    fn cross<R: Read + Seek>(
        &mut self,
        file: &mut BlockFile<R>,
        index: &Index,
        limit: u64,
    ) -> io::Result<()> {
        if index.end > self.damaged_up_to && !index.is_shortcut(file, limit)? {
            let before = self.totals;
            file.go_to(BlockReader::between_frames(index.frame_offset()));
            let Err(error) = self.walk_to(file, index.end) else { return Ok(()) };
            // The file is damaged. With the index, the damage spares the other segments.
            fault_in_data(error)?;
            (self.totals, self.damaged_up_to) = (before, file.reader().offset());
            self.places.truncate(before.segments.div_ceil(self.stride) as usize);
        }
        file.go_to(BlockReader::between_frames(index.frame_offset()));
        match file.next_item().and_then(|_| file.next_item()) {
            Ok(Some(Item::Block(first))) => self.totals.note_needs(&first),
            Ok(_) => {}
            Err(error) => _ = fault_in_data(error)?,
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
        self.totals.frames += u64::from(extent.ends_frame);
        self.totals.checked_frames += u64::from(extent.ends_frame && is_checked);
        if extent.content_len == 0 {
            return;
        }
        if self.places.len() == MOST_PLACES {
            self.thin_out();
        }
        if self.totals.segments.is_multiple_of(self.stride) {
            self.places.push(Place { extent, position: self.totals.content_len });
        }
        self.totals.segments += 1;
        self.totals.content_len += u64::from(extent.content_len);
    }

    /// Where each listed segment starts in the file.
    pub(super) fn offsets(&self) -> Vec<u64> {
        self.places.iter().map(|place| place.extent.start.offset).collect()
    }

    /// Forgets every second place.
    fn thin_out(&mut self) {
        let mut keeps = [true, false].into_iter().cycle();
        self.places.retain(|_| keeps.next() == Some(true));
        self.stride *= 2;
    }

    /// Forgets places until they take at most `bytes`, or only one is left. Returns what they take.
    pub(super) fn shrink_to(&mut self, bytes: usize) -> usize {
        while self.places.len() > 1 && size_of_val(&self.places[..]) > bytes {
            self.thin_out();
        }
        self.places.shrink_to_fit();
        size_of_val(&self.places[..])
    }

    /// The segment that holds `position`, which is inside the content. `known` may be any segment.
    pub(super) fn find<R: Read + Seek>(
        &self,
        file: &mut BlockFile<R>,
        position: u64,
        known: Option<Place>,
    ) -> io::Result<Place> {
        let listed =
            self.places[self.places.partition_point(|place| place.position <= position) - 1];
        let is_nearer = |known: &Place| (listed.position..=position).contains(&known.position);
        let from = known.filter(is_nearer).unwrap_or(listed);
        if position < from.end() {
            return Ok(from);
        }
        file.go_to(BlockReader::at_segment(from.extent.start));
        let mut next = from.position;
        while let Some(item) = file.next_item()? {
            if let Item::Block(block) = item
                && block.ends_segment()
            {
                let place = Place { extent: Extent::up_to(&block), position: next };
                if position < place.end() {
                    return Ok(place);
                }
                next = place.end();
            }
        }
        Err(WRONG_INDEX.at(from.extent.start.offset).into())
    }
}

/// Where the zeros that may pad a file begin.
fn end_of_data<R: Read + Seek>(file: &mut BlockFile<R>) -> io::Result<u64> {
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
