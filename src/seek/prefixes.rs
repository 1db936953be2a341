//! Decodes the segments that a prefix comes from, and those that their prefixes come from in turn.
//!
//! The prefix maps are followed backwards without decoding anything. Then the segments are decoded in
//! order, each as far as it is needed, so no more than a window of them need be kept.
//!
//! A reader that goes on from there may lack another source segment at each segment, and each may depend on
//! all the frame before it. So once the source segments have cost as much as that whole start of the frame,
//! everything within the window is decoded. From then on nothing is lacking, and the time is linear.

use std::{
    collections::BTreeMap,
    io::{self, Read, Seek},
};

use super::{SeekableDecoder, table::ListedSegment};
use crate::io::unless_faulty;
use plz_core::{
    budget,
    format::{Block, BlockKind, BlockReader, WRONG_INDEX},
};

/// By the number of a segment: how much of its start is needed.
type Needs = BTreeMap<u64, usize>;

impl<R: Read + Seek> SeekableDecoder<R> {
    /// Makes the decoder's cache hold all that the prefix of `listed` needs.
    pub(super) fn decode_sources(&mut self, listed: ListedSegment) -> io::Result<()> {
        let (start, number) = (listed.extent.start, listed.extent.start.marker.segment);
        if !start.marker.descriptor.has_prefix {
            return Ok(());
        }
        self.decoder.retire();
        self.decoder.cache.enter(start.frame_offset());
        let mut direct = Needs::new();
        let prefix_map = self.note_needs(listed, &mut direct)?;
        let window = prefix_map.sources.segments_in_window(prefix_map.descriptor());
        let in_window = number.saturating_sub(window)..number;
        self.decoder.cache.retain(in_window.clone());
        if direct.iter().all(|(&number, &len)| self.decoder.cache.get(number).len() >= len) {
            return Ok(());
        }
        if self.decoded_for_prefixes >= start.position {
            self.decoded_for_prefixes = 0;
            let all =
                in_window.map(|number| (number, prefix_map.descriptor().segment_size())).collect();
            // Damage matters only in what this segment needs, where it will show again.
            if unless_faulty(self.decode_needs(listed, &prefix_map, all).map(|()| true))? {
                return Ok(());
            }
        }
        self.decode_needs(listed, &prefix_map, direct)
    }

    /// Decodes `needs` for the segment at `listed`, which has this prefix map.
    fn decode_needs(
        &mut self,
        listed: ListedSegment,
        prefix_map: &Block,
        mut needs: Needs,
    ) -> io::Result<()> {
        self.decoder.retire();
        // What is kept from earlier reads comes on top of what is decoded now.
        if !budget::allows_besides(prefix_map, self.decoder.options(), self.decoder.cache.memory())
        {
            self.decoder.cache.retain(0..0);
        }
        let mut missing = Vec::new();
        while let Some((number, len)) = needs.pop_last() {
            if self.decoder.cache.get(number).len() < len {
                let source = self.find_in_frame(listed, number)?;
                self.note_needs(source, &mut needs)?;
                missing.push((number, len));
            }
        }
        for (number, len) in missing.into_iter().rev() {
            let source = self.find_in_frame(listed, number)?;
            self.begin(source);
            self.decode_to(source, len)?;
            self.decoded_for_prefixes += len as u64;
        }
        Ok(())
    }

    /// Reads and returns the prefix map of the segment at `listed`, and adds what it takes to `needs`.
    fn note_needs(&mut self, listed: ListedSegment, needs: &mut Needs) -> io::Result<Block> {
        let start = listed.extent.start;
        let is_its_map =
            |block: &Block| block.segment == start && block.header.kind == BlockKind::PrefixMap;
        let first = self.file.first_block(BlockReader::at_segment(start))?;
        let prefix_map = first.filter(is_its_map).ok_or(WRONG_INDEX.at(start.offset))?;
        self.decoder.admit(&prefix_map)?;
        let map = self.decoder.read_map(&prefix_map, self.file.payload()?)?;
        for (number, range) in map.of_content(start.marker.descriptor.segment_log) {
            let len = needs.entry(number).or_default();
            *len = range.end.max(*len);
        }
        Ok(prefix_map)
    }

    /// The segment with this number in the frame of the later one at `listed`.
    fn find_in_frame(&mut self, listed: ListedSegment, number: u64) -> io::Result<ListedSegment> {
        let (start, wrong) = (listed.extent.start, WRONG_INDEX.at(listed.extent.start.offset));
        let back = start.position - (number << start.marker.descriptor.segment_log);
        let position = listed.position.checked_sub(back).ok_or(wrong)?;
        let found = self.table.find(&mut *self.file, position, None)?;
        let own = found.extent.start;
        let belongs = (own.frame_offset(), own.marker.segment) == (start.frame_offset(), number);
        Ok(belongs.then_some(found).ok_or(wrong)?)
    }
}
