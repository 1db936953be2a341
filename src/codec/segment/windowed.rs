//! Blocks to content, for readers that take it a block at a time.

use super::decode::SegmentDecoder;
use crate::{
    codec::{
        block::Observer,
        borrow::{Borrower, Past},
        memory::{self, Budget},
        window::Window,
    },
    error::{Error, ErrorKind},
    format::{Block, BlockKind},
    options::DecodeOptions,
};

const LOST: ErrorKind = ErrorKind::Damaged("it depends on earlier content that is lost");

/// A decoder with a window of its own, which it keeps within the memory limit.
#[derive(Default)]
pub(crate) struct WindowDecoder<'a> {
    options: DecodeOptions,
    /// The segment so far, all of it checked. Branches in it stay converted.
    pub(crate) window: Window,
    /// Made for the first block, by when the options are settled.
    pub(crate) worker: Option<SegmentDecoder>,
    budget: Budget,
    pub(crate) borrower: Borrower<'a>,
    pub(crate) past: Past,
    /// If later segments may borrow from the window: its number, and how many are within their reach.
    lender: Option<(u64, u64)>,
    /// Whether the segment has borrowed what was lost. Its checksums tell which blocks needed that.
    has_gaps: bool,
}

impl WindowDecoder<'_> {
    /// Counts `bytes` that the caller holds against the memory limit.
    pub(crate) fn set_aside(&mut self, bytes: usize) {
        self.budget.set_aside = bytes;
    }

    /// Checks a block against the memory limit, which needs only its header.
    pub(crate) fn admit(&mut self, block: &Block) -> Result<(), Error> {
        if block.header.kind == BlockKind::Loan {
            return memory::admit_reach(block, &self.options);
        }
        self.budget.admit(block, &self.options).map(drop)
    }

    pub(crate) fn options(&self) -> &DecodeOptions {
        &self.options
    }

    /// The options may change only between segments.
    pub(crate) fn options_mut(&mut self) -> &mut DecodeOptions {
        self.worker = None;
        &mut self.options
    }

    /// Decodes the next block of its segment, and returns its content.
    pub(crate) fn decode(
        &mut self,
        block: &Block,
        payload: &[u8],
        observer: &mut impl Observer,
    ) -> Result<&[u8], Error> {
        if block.header.kind == BlockKind::Loan {
            return self.open_segment(block, payload).map(|()| &[][..]);
        }
        let result = self.append(block, payload, observer).and_then(|()| {
            self.worker.as_mut().map_or(Ok(()), |decoder| decoder.reveal(&self.window, block.start))
        });
        if let Err(error) = result {
            self.window.truncate(block.start);
            let is_for_gap = self.has_gaps && error.kind() == ErrorKind::Checksum;
            return Err(if is_for_gap { LOST.at(block.offset) } else { error });
        }
        Ok(self.shown_from(block.start))
    }

    /// Empties the window. If later segments may borrow from its content, that goes to the past.
    pub(crate) fn retire(&mut self) {
        if let Some((number, count)) = self.lender.take() {
            if let Some(decoder) = &mut self.worker
                && let Err((sound, _)) = decoder.settle(&mut self.window)
            {
                self.window.truncate(sound);
            }
            self.window = self.past.keep(number, std::mem::take(&mut self.window), count);
        }
        self.window.clear();
    }

    /// Fills `prefix` for the loan `block`, which has been read. Returns whether all of it was there.
    pub(crate) fn gather(&self, block: &Block, prefix: &mut Window) -> Result<bool, Error> {
        self.borrower.gather((block, &self.options), |number| self.past.get(number), prefix)
    }

    #[inline(never)]
    fn open_segment(&mut self, block: &Block, payload: &[u8]) -> Result<(), Error> {
        self.retire();
        self.past.enter(block.segment.frame_offset());
        let decoder = self.worker.get_or_insert_with(|| SegmentDecoder::new(&self.options));
        let mut prefix = std::mem::take(&mut decoder.prefix);
        (self.budget.borrowed, self.has_gaps) = (self.past.memory(), false);
        if block.header.kind != BlockKind::Loan {
            return Ok(());
        }
        self.borrower.read(block, payload)?;
        let prefix_len = self.borrower.prefix_len(block, &self.options).max(prefix.capacity());
        self.budget.borrowed += prefix_len + memory::LOAN_SCRATCH;
        self.budget.admit(block, &self.options)?;
        self.has_gaps = !self.gather(block, &mut prefix)?;
        if self.has_gaps && !block.descriptor().checksum {
            return Err(LOST.at(block.offset));
        }
        if let Some(decoder) = &mut self.worker {
            decoder.prefix = prefix;
        }
        let count = block.terms.segments_in_reach(block.descriptor());
        self.lender = (count > 0).then_some((block.segment.marker.segment, count));
        Ok(())
    }

    /// Decodes the next block, which is no loan, into the window. That shows its content unless it is converted.
    #[inline(always)]
    pub(crate) fn append(
        &mut self,
        block: &Block,
        payload: &[u8],
        observer: &mut impl Observer,
    ) -> Result<(), Error> {
        if block.opens_segment() {
            self.open_segment(block, payload)?;
        }
        let mut room = self.budget.admit(block, &self.options)?;
        let most = if block.ends_frame() { block.end() } else { block.descriptor().segment_size() };
        if self.lender.is_some() && self.options.memory_limit < usize::MAX {
            // With room to spare it would be aligned, and the past would hold more than it counts.
            room = room.min(most);
        }
        let is_at_once = self.options.expects_large && block.start == 0;
        self.window
            .reserve(if is_at_once { most.min(room) } else { block.end() }, most, room)
            .map_err(|_| ErrorKind::OutOfMemory.at(block.offset))?;
        let decoder = self.worker.get_or_insert_with(|| SegmentDecoder::new(&self.options));
        self.window.write(
            block.start,
            block.end(),
            #[inline(always)]
            |window| decoder.decode(block, payload, window, None, observer),
        )
    }

    /// Some of the content from `at` on, which is in the latest block or at its end.
    pub(crate) fn shown_from(&self, at: usize) -> &[u8] {
        match &self.worker {
            Some(decoder) if at < self.window.len() => decoder.content_from(&self.window, at),
            _ => self.window.get(at..).unwrap_or_default(),
        }
    }

    /// Some of the content from `at` on, which is anywhere in the window.
    pub(crate) fn content_from(&mut self, at: usize) -> Result<&[u8], Error> {
        self.worker.as_mut().map_or(Ok(()), |decoder| decoder.reveal(&self.window, at))?;
        Ok(self.shown_from(at))
    }
}
