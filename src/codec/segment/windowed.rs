//! Blocks to content, for readers that take it a block at a time.

use super::decode::SegmentDecoder;
use crate::{
    codec::{block::Observer, memory::Budget, window::Window},
    error::{Error, ErrorKind},
    format::Block,
    options::DecodeOptions,
};

/// A decoder with a window of its own, which it keeps within the memory limit.
#[derive(Default)]
pub(crate) struct WindowDecoder {
    options: DecodeOptions,
    /// The segment so far, all of it checked. Branches in it stay converted.
    pub(crate) window: Window,
    /// Made for the first block, by when the options are settled.
    pub(crate) worker: Option<SegmentDecoder>,
    budget: Budget,
}

impl WindowDecoder {
    /// Counts `bytes` that the caller holds against the memory limit.
    pub(crate) fn set_aside(&mut self, bytes: usize) {
        self.budget.set_aside = bytes;
    }

    /// Checks a block against the memory limit, which needs only its header.
    pub(crate) fn admit(&mut self, block: &Block) -> Result<(), Error> {
        self.budget.admit(block, self.options.memory_limit).map(drop)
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
        self.append(block, payload, observer)?;
        if let Some(decoder) = &mut self.worker
            && let Err(error) = decoder.reveal(&self.window, block.start)
        {
            self.window.truncate(block.start);
            return Err(error);
        }
        Ok(self.shown_from(block.start))
    }

    /// Decodes the next block into the window. That shows its content unless it is converted.
    #[inline(always)]
    pub(crate) fn append(
        &mut self,
        block: &Block,
        payload: &[u8],
        observer: &mut impl Observer,
    ) -> Result<(), Error> {
        let room = self.budget.admit(block, self.options.memory_limit)?;
        let most = if block.ends_frame() { block.end() } else { block.descriptor().segment_size() };
        if block.start == 0 {
            self.window.clear();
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
