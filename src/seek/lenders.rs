//! Decodes what a segment borrows from, and what that borrows from in turn.
//!
//! The loans are followed backwards without decoding anything. Then the segments are decoded in
//! order, each as far as it is needed, so no more than a reach of them need be kept.

use std::{
    collections::BTreeMap,
    io::{self, Read, Seek},
};

use super::{SeekableDecoder, catalogue::Place};
use crate::format::{Block, BlockKind, BlockReader, Item, WRONG_INDEX};

/// By the number of a segment: how much of its start is needed.
type Needs = BTreeMap<u64, usize>;

impl<R: Read + Seek> SeekableDecoder<R> {
    /// Makes the decoder's past hold all that the segment at `place` borrows from it.
    pub(super) fn decode_lenders(&mut self, place: Place) -> io::Result<()> {
        let (start, number) = (place.extent.start, place.extent.start.marker.segment);
        if !start.marker.descriptor.borrows {
            return Ok(());
        }
        self.decoder.retire();
        self.decoder.past.enter(start.frame_offset());
        let mut direct = Needs::new();
        let count =
            self.note_needs(place, &mut direct)?.terms.segments_in_reach(start.marker.descriptor);
        self.decoder.past.retain(number.saturating_sub(count)..number);
        let is_missing =
            |(&number, &len): (&u64, &usize)| self.decoder.past.get(number).len() < len;
        // What is kept from earlier reads comes on top of what is decoded now.
        if self.decoder.options().memory_limit < usize::MAX && direct.iter().any(is_missing) {
            self.decoder.past.retain(0..0);
        }

        let (mut needs, mut missing) = (direct, Vec::new());
        while let Some((number, len)) = needs.pop_last() {
            if self.decoder.past.get(number).len() < len {
                let lender = self.find_in_frame(place, number)?;
                self.note_needs(lender, &mut needs)?;
                missing.push((number, len));
            }
        }
        for (number, len) in missing.into_iter().rev() {
            let lender = self.find_in_frame(place, number)?;
            self.begin(lender);
            self.decode_to(lender, len)?;
        }
        Ok(())
    }

    /// Reads and returns the loan of the segment at `place`, and adds what it takes to `needs`.
    fn note_needs(&mut self, place: Place, needs: &mut Needs) -> io::Result<Block> {
        let start = place.extent.start;
        self.file.go_to(BlockReader::at_segment(start));
        let loan = match (self.file.next_item()?, self.file.next_item()?) {
            (_, Some(Item::Block(block)))
                if block.segment == start && block.header.kind == BlockKind::Loan =>
            {
                block
            }
            _ => return Err(WRONG_INDEX.at(start.offset).into()),
        };
        self.decoder.admit(&loan)?;
        self.decoder.borrower.read(&loan, self.file.payload()?)?;
        for (number, range) in
            self.decoder.borrower.loan.of_content(start.marker.descriptor.segment_log)
        {
            let len = needs.entry(number).or_default();
            *len = range.end.max(*len);
        }
        Ok(loan)
    }

    /// The segment with this number in the frame of the later one at `place`.
    fn find_in_frame(&mut self, place: Place, number: u64) -> io::Result<Place> {
        let (start, wrong) = (place.extent.start, WRONG_INDEX.at(place.extent.start.offset));
        let back = start.position() - (number << start.marker.descriptor.segment_log);
        let found = self.catalogue.find(
            &mut self.file,
            place.position.checked_sub(back).ok_or(wrong)?,
            None,
        )?;
        let own = found.extent.start;
        let belongs = (own.frame_offset(), own.marker.segment) == (start.frame_offset(), number);
        Ok(belongs.then_some(found).ok_or(wrong)?)
    }
}
