//! Each block is decoded as soon as all of it has arrived: from the caller's input if it is there
//! in one piece, or else from a copy.

use alloc::vec::Vec;

use plz_cpu::{Fallible, reserve};

use super::machine::Machine;
use crate::{
    error::{Error, ErrorKind, already_begun},
    format::{Block, BlockKind, BlockReader, Event, Item},
    options::DecodeOptions,
    segment::WindowDecoder,
    window::Window,
};

/// Small blocks that have all arrived are decoded in one go, up to about this much content.
const BATCH: usize = 16 << 10;

#[derive(Default)]
pub struct FrameDecoder<'a> {
    pub reader: BlockReader,
    pub decoder: WindowDecoder<'a>,
    /// The start of a payload whose end has not arrived.
    gathered: Vec<u8>,
    /// How much of the window has been handed over.
    consumed: usize,
    pub is_single_frame: bool,
    is_begun: bool,
    pub is_input_ended: bool,
    /// Reported once the content before it has been handed over.
    pub deferred: Option<Error>,
}

impl<'a> FrameDecoder<'a> {
    /// Drops the current input, and keeps the options and the memory.
    pub fn reset(&mut self) {
        let Self { mut decoder, is_single_frame, .. } = core::mem::take(self);
        decoder.retire();
        *self = Self { decoder, is_single_frame, ..Self::default() };
    }

    pub fn options_mut(&mut self) -> Result<&mut DecodeOptions<'a>, Error> {
        if self.is_begun { Err(already_begun()) } else { Ok(self.decoder.options_mut()) }
    }

    /// See [`WindowDecoder::exchange_window`]. It is between segments, with no output waiting, and the
    /// content of `window` becomes its output.
    pub fn exchange_window(&mut self, window: Window, of: Option<&Block>) -> Window {
        (self.consumed, self.is_begun) = (0, true);
        self.decoder.exchange_window(window, of)
    }

    /// Makes room for a payload of `len` bytes that arrives in pieces.
    pub fn reserve_payload(&mut self, len: usize) -> Fallible {
        if self.gathered.is_empty() && self.gathered.capacity() < len {
            // So the old buffer is gone before the new one comes.
            self.gathered = Vec::new();
        }
        reserve(&mut self.gathered, len)
    }

    /// Decodes the small blocks that `input` starts with, if they go on with the segment in the
    /// window. Returns their size.
    fn decode_batch(&mut self, input: &[u8]) -> usize {
        let (first, start) = (self.reader.offset(), self.consumed);
        let is_wanted = |block: &Block| {
            block.header.kind != BlockKind::Compressed
                && block.start > 0
                && block.end() <= start + BATCH
        };
        let mut used = 0;
        while self.deferred.is_none()
            && let Some((block, payload)) = self.reader.whole_block(&input[used..], is_wanted)
        {
            self.deferred = self.decoder.append(&block, payload, &mut ()).err();
            used = (self.reader.offset() - first) as usize;
        }
        used
    }

    /// Adds `bytes` to the payload of `block`, and decodes that if they are its last.
    fn take_payload(&mut self, block: &Block, bytes: &[u8], is_last: bool) -> Result<(), Error> {
        let mut payload = bytes;
        if !is_last || !self.gathered.is_empty() {
            self.reserve_payload(block.header.payload_len)
                .map_err(|_| ErrorKind::OutOfMemory.at(block.offset))?;
            self.gathered.extend_from_slice(bytes);
            payload = &self.gathered;
        }
        if is_last {
            self.consumed = block.start;
            self.decoder.decode(block, payload, &mut ())?;
            self.gathered.clear();
        }
        Ok(())
    }
}

impl Machine for FrameDecoder<'_> {
    type Error = Error;

    fn output(&self) -> &[u8] {
        self.decoder.shown_from(self.consumed)
    }

    fn consume(&mut self, len: usize) {
        self.consumed += len.min(self.output().len());
    }

    fn advance(&mut self) -> Result<(), Error> {
        self.deferred.map_or(Ok(()), Err)?;
        if self.is_input_ended { self.reader.finish() } else { Ok(()) }
    }

    fn feed(&mut self, input: &[u8]) -> Result<usize, Error> {
        if let used @ 1.. = self.decode_batch(input) {
            return Ok(used);
        }
        self.is_begun = true;
        self.deferred.map_or(Ok(()), Err)?;
        let (mut start, (mut len, mut event)) = (0, self.reader.feed(input)?);
        if let Event::Item(Item::Block(block)) = event {
            self.decoder.admit(&block)?;
            (start, (len, event)) = (len, self.reader.feed(&input[len..])?);
        }
        if let Event::Payload { block, is_last } = event {
            self.take_payload(&block, &input[start..][..len], is_last)?;
        }
        Ok(start + len)
    }

    fn request_flush(&mut self) {}

    fn request_end(&mut self) {
        self.is_input_ended = true;
    }

    fn is_ended(&self) -> bool {
        self.is_input_ended || (self.is_single_frame && self.reader.frames() > 0)
    }
}
