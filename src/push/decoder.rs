//! Each block is decoded as soon as all of it has arrived: from the caller's input if it is there
//! in one piece, or else from a copy.

use plz_cpu::{OutOfMemory, reserve};

use super::machine::{Machine, Progress, run};
use crate::{
    codec::{SegmentDecoder, Window, WindowDecoder, borrow::Shared},
    dict::DecoderDictionary,
    error::{Error, ErrorKind, misuse},
    format::{Block, BlockKind, BlockReader, Event, Item},
    options::{DecodeOptions, already_begun, decode_setters, memory_setter, reference_setter},
};

/// Small blocks that have all arrived are decoded in one go, up to about this much content.
const BATCH: usize = 16 << 10;

/// Part of a block's payload.
#[derive(Clone, Copy)]
pub(crate) struct Piece<'a> {
    pub(crate) block: Block,
    pub(crate) bytes: &'a [u8],
    /// Whether the block's header has just been read.
    pub(crate) is_first: bool,
    pub(crate) is_last: bool,
}

/// Decompresses the bytes that it is given: every frame, unless
/// [`single_frame`](Self::single_frame) is used. It hands over no byte before the checksum of its
/// block has been verified. See the [module](super) for an example.
///
/// The lifetime is that of a [reference](crate::Reference).
#[derive(Default)]
pub struct Decoder<'a> {
    reader: BlockReader,
    pub(crate) decoder: WindowDecoder<'a>,
    /// The start of a payload whose end has not arrived.
    gathered: Vec<u8>,
    /// How much of the window has been handed over.
    consumed: usize,
    is_single_frame: bool,
    is_begun: bool,
    is_input_ended: bool,
    /// Found in a batch, and reported once the blocks before it have been handed over.
    deferred: Option<Error>,
    failure: Option<Error>,
}

impl<'a> Decoder<'a> {
    reference_setter!('a, Error);
    decode_setters!(Error);
    memory_setter!(Error);

    /// A decoder on the fastest back end.
    pub fn new() -> Self {
        Self::default()
    }

    /// Like [`new`](Self::new), with a [dictionary](crate::dict).
    ///
    /// # Errors
    /// If the dictionary is damaged.
    pub fn with_dictionary(dictionary: &[u8]) -> Result<Self, Error> {
        Self::with_prepared_dictionary(&DecoderDictionary::copy(dictionary))
    }

    /// Like [`with_dictionary`](Self::with_dictionary), but in a time that does not depend on the
    /// dictionary's size.
    ///
    /// # Errors
    /// If the dictionary is damaged.
    pub fn with_prepared_dictionary(dictionary: &DecoderDictionary<'_>) -> Result<Self, Error> {
        let mut this = Self::new();
        this.set_prepared_dictionary(dictionary).map(|()| this)
    }

    /// Stops after one frame, and the skippable ones before it. No input beyond it is consumed.
    #[must_use]
    pub fn single_frame(mut self) -> Self {
        self.stop_after_one_frame(true);
        self
    }

    /// Takes compressed bytes from `input`, and writes the content of every complete block to
    /// `output`.
    ///
    /// # Errors
    /// If the data is damaged, memory or its limit is too small, or the input has been finished.
    pub fn decode(&mut self, input: &[u8], output: &mut [u8]) -> Result<Progress, Error> {
        if self.is_input_ended && !input.is_empty() {
            return Err(self.failure.unwrap_or(misuse("the input has been finished")));
        }
        run(self, |this| &mut this.failure, input, output)
    }

    /// Writes the content that did not fit earlier. Call it until it
    /// [is drained](Progress::is_drained).
    ///
    /// # Errors
    /// If the data so far is damaged.
    pub fn flush(&mut self, output: &mut [u8]) -> Result<Progress, Error> {
        self.decode(&[], output)
    }

    /// Like [`flush`](Self::flush), but it also checks that the input ended with a whole frame.
    ///
    /// # Errors
    /// If the data is damaged or truncated.
    pub fn finish(&mut self, output: &mut [u8]) -> Result<Progress, Error> {
        self.request_end();
        self.flush(output)
    }

    /// How many frames with content have been read to their end.
    pub fn frames(&self) -> u64 {
        self.reader.frames()
    }

    /// Drops the current input and any error, to start another with the same options and memory.
    pub fn reset(&mut self) {
        let Self { mut decoder, is_single_frame, .. } = std::mem::take(self);
        decoder.retire();
        *self = Self { decoder, is_single_frame, ..Self::default() };
    }

    pub(crate) fn stop_after_one_frame(&mut self, stops: bool) {
        self.is_single_frame = stops;
    }

    pub(crate) fn is_between_frames(&self) -> bool {
        self.reader.is_between_frames()
    }

    pub(crate) fn options(&self) -> &DecodeOptions {
        self.decoder.options()
    }

    pub(crate) fn options_mut(&mut self) -> Result<&mut DecodeOptions, Error> {
        if self.is_begun { Err(already_begun()) } else { Ok(self.decoder.options_mut()) }
    }

    pub(crate) fn put_reference(&mut self, reference: Shared<'a>) -> Result<(), Error> {
        self.options_mut()?;
        self.decoder.borrower.reference = Some(reference);
        Ok(())
    }

    /// Decodes the small blocks that `input` starts with, if they go on with the segment in the
    /// window. Returns their size.
    pub(crate) fn decode_batch(&mut self, input: &[u8]) -> usize {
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

    /// Takes some of `input`. Returns how much, and the part of a payload that this ends with.
    pub(crate) fn read<'i>(
        &mut self,
        input: &'i [u8],
    ) -> Result<(usize, Option<Piece<'i>>), Error> {
        self.is_begun = true;
        self.deferred.map_or(Ok(()), Err)?;
        let (mut start, (mut len, mut event)) = (0, self.reader.feed(input)?);
        if let Event::Item(Item::Block(block)) = event {
            self.decoder.admit(&block)?;
            (start, (len, event)) = (len, self.reader.feed(&input[len..])?);
        }
        let Event::Payload { block, is_last } = event else { return Ok((len, None)) };
        let piece = Piece { block, bytes: &input[start..][..len], is_first: start > 0, is_last };
        Ok((start + len, Some(piece)))
    }

    /// Whether a batch has ended at a fault, which `advance` reports.
    pub(crate) fn has_fault(&self) -> bool {
        self.deferred.is_some()
    }

    /// Adds a piece to its payload, and decodes the block if that completes it.
    pub(crate) fn decode_piece(&mut self, piece: Piece<'_>) -> Result<(), Error> {
        let Piece { block, mut bytes, is_last, .. } = piece;
        if !is_last || !self.gathered.is_empty() {
            self.reserve_payload(block.header.payload_len)
                .map_err(|_| ErrorKind::OutOfMemory.at(block.offset))?;
            self.gathered.extend_from_slice(bytes);
            bytes = &self.gathered;
        }
        if is_last {
            self.consumed = block.start;
            self.decoder.decode(&block, bytes, &mut ())?;
            self.gathered.clear();
        }
        Ok(())
    }

    /// Allocates now the room for a payload of `len` bytes that arrives in pieces.
    pub(crate) fn reserve_payload(&mut self, len: usize) -> Result<(), OutOfMemory> {
        reserve(&mut self.gathered, len)
    }

    /// The scratch, if it has been needed. It may be exchanged between segments.
    pub(crate) fn worker(&mut self) -> &mut Option<SegmentDecoder> {
        &mut self.decoder.worker
    }

    /// Exchanges the window for another, between segments and with no output waiting.
    pub(crate) fn replace_window(&mut self, mut window: Window) -> Window {
        window.clear();
        self.decoder.retire();
        self.consumed = 0;
        std::mem::replace(&mut self.decoder.window, window)
    }
}

impl Machine for Decoder<'_> {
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
        let (used, piece) = self.read(input)?;
        piece.map_or(Ok(()), |piece| self.decode_piece(piece))?;
        Ok(used)
    }

    fn request_flush(&mut self) {}

    fn request_end(&mut self) {
        self.is_input_ended = true;
    }

    fn is_ended(&self) -> bool {
        self.is_input_ended || (self.is_single_frame && self.frames() > 0)
    }
}
