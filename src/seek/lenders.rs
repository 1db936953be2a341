//! Decodes what a segment borrows from, and what that borrows from in turn.
//!
//! The loans are followed backwards without decoding anything. Then the segments are decoded in
//! order, each as far as it is needed, so no more than a reach of them need be kept.
//!
//! A reader that goes on from there may lack another lender at each segment, and each may depend on
//! all the frame before it. So once the lenders have cost as much as that whole start of the frame,
//! everything within reach is decoded. From then on nothing is lacking, and the time is linear.

use std::{
    collections::BTreeMap,
    io::{self, Read, Seek},
};

use super::{SeekableDecoder, catalogue::Place};
use crate::{
    codec::memory,
    format::{Block, BlockKind, BlockReader, Item, WRONG_INDEX},
    io::fault_in_data,
};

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
        let loan = self.note_needs(place, &mut direct)?;
        let in_reach =
            number.saturating_sub(loan.terms.segments_in_reach(loan.descriptor()))..number;
        self.decoder.past.retain(in_reach.clone());
        if direct.iter().all(|(&number, &len)| self.decoder.past.get(number).len() >= len) {
            return Ok(());
        }
        if self.lent >= start.position() {
            self.lent = 0;
            let all = in_reach.map(|number| (number, loan.descriptor().segment_size())).collect();
            // Damage matters only in what this segment needs, where it will show again.
            if let Err(error) = self.decode_needs((place, &loan), all) {
                fault_in_data(error)?;
            } else {
                return Ok(());
            }
        }
        self.decode_needs((place, &loan), direct)
    }

    /// Decodes `needs` for the segment at `place`, which has this loan.
    fn decode_needs(&mut self, (place, loan): (Place, &Block), mut needs: Needs) -> io::Result<()> {
        self.decoder.retire();
        // What is kept from earlier reads comes on top of what is decoded now.
        if !memory::allows_besides(loan, self.decoder.options(), self.decoder.past.memory()) {
            self.decoder.past.retain(0..0);
        }
        let mut missing = Vec::new();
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
            self.lent += len as u64;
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
