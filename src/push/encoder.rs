//! Content collects in the current segment, and is encoded a block at a time. A block is encoded
//! only once it is known what follows it, so the sizes of the calls do not change the output.

use plz_cpu::reserve;
use plz_lz::SIZING_LIMIT;

use super::machine::{Machine, Progress, run};
use crate::{
    codec::{
        Content, SegmentEncoder, Window,
        borrow::{Opening, Outset, Past, Planner, Shared},
        memory,
    },
    dict::EncoderDictionary,
    error::{Error, ErrorKind, misuse},
    format::{Ending, FrameWriter, MAX_BLOCK},
    options::{EncodeOptions, already_begun, encode_setters, reference_setter},
};

/// Compresses the bytes that it is given to one frame. See the [module](super) for an example.
///
/// The lifetime is that of a [reference](crate::Reference).
#[derive(Default)]
pub struct Encoder<'a> {
    options: EncodeOptions,
    /// Exists from the first input on.
    frame: Option<FrameWriter>,
    /// The current segment, and its number.
    content: Window,
    number: u64,
    /// The tables and scratch, once they have been needed.
    pub(crate) encoder: Option<Box<SegmentEncoder>>,
    /// Whether `encoder` has written blocks of the current segment.
    is_segment_begun: bool,
    planner: Planner<'a>,
    past: Past,
    pub(crate) opening: Opening,
    /// Whether `opening` is that of the current segment.
    is_opened: bool,
    /// What is known to come after the content so far, until all of that has been encoded.
    ahead: Option<Ending>,
    is_ended: bool,
    /// Whether the content has ended short of its pledged size.
    is_short: bool,
    blocks: Vec<u8>,
    output: Vec<u8>,
    consumed: usize,
    failure: Option<Error>,
}

impl<'a> Encoder<'a> {
    reference_setter!('a, Error);
    encode_setters!(Error);

    /// An encoder for a [level](crate::compression_level_range), or 0 for the default.
    ///
    /// # Errors
    /// If there is no such level.
    pub fn new(level: i32) -> Result<Self, Error> {
        Ok(Self { options: EncodeOptions::new(level)?, ..Self::default() })
    }

    /// An encoder with a [dictionary](crate::dict).
    ///
    /// # Errors
    /// If there is no such level, or the dictionary is damaged.
    pub fn with_dictionary(level: i32, dictionary: &[u8]) -> Result<Self, Error> {
        Self::with_prepared_dictionary(&EncoderDictionary::copy(dictionary, level))
    }

    /// An encoder with a [dictionary](crate::dict), for the level that it was prepared for.
    ///
    /// # Errors
    /// If there is no such level, or the dictionary is damaged.
    pub fn with_prepared_dictionary(dictionary: &EncoderDictionary<'_>) -> Result<Self, Error> {
        let mut encoder = Self::default();
        encoder.set_prepared_dictionary(dictionary).map(|()| encoder)
    }

    /// Takes content from `input`, and writes what is ready of the frame to `output`. It holds back
    /// up to 2 MiB of content until more comes, or a flush or the end; or a whole segment, for a patch
    /// or long-distance matches.
    ///
    /// # Errors
    /// If memory or its limit is too small, or the frame has been finished.
    pub fn encode(&mut self, input: &[u8], output: &mut [u8]) -> Result<Progress, Error> {
        if self.is_ended && !input.is_empty() {
            return Err(finished());
        }
        run(self, |this| &mut this.failure, input, output)
    }

    /// Writes all that a decoder needs for the content so far. Later content can still match it.
    /// Call it until it [is drained](Progress::is_drained).
    ///
    /// # Errors
    /// If memory or its limit is too small.
    pub fn flush(&mut self, output: &mut [u8]) -> Result<Progress, Error> {
        self.request_flush();
        self.encode(&[], output)
    }

    /// Ends the frame. Call it until it [is drained](Progress::is_drained).
    ///
    /// # Errors
    /// If memory is too small.
    pub fn finish(&mut self, output: &mut [u8]) -> Result<Progress, Error> {
        self.request_end();
        self.encode(&[], output)
    }

    /// Drops the current frame and any error, to start another with the same options and memory.
    pub fn reset(&mut self) {
        let Self { mut options, mut content, encoder, blocks, mut planner, opening, .. } =
            std::mem::take(self);
        content.clear();
        planner.restart();
        options.pledged = None;
        *self = Self { options, content, encoder, blocks, planner, opening, ..Self::default() };
    }

    pub(crate) fn options(&self) -> &EncodeOptions {
        &self.options
    }

    pub(crate) fn options_mut(&mut self) -> Result<&mut EncodeOptions, Error> {
        if self.frame.is_some() {
            return Err(already_begun());
        }
        self.encoder = None;
        Ok(&mut self.options)
    }

    pub(crate) fn put_reference(&mut self, reference: Shared<'a>) -> Result<(), Error> {
        self.options_mut()?.set_reference_len(reference.len)?;
        self.planner.reference = Some(reference);
        Ok(())
    }

    /// Whether the current segment's blocks must be written here, and now.
    pub(crate) fn is_busy(&self) -> bool {
        self.is_segment_begun || self.ahead.is_some() || self.is_short
    }

    /// How the current segment ends, if it is complete and could be encoded elsewhere.
    pub(crate) fn complete_segment(&self) -> Option<Ending> {
        self.ahead.filter(|&ending| ending != Ending::Flush && !self.is_segment_begun)
    }

    /// Fills `opening` for the current segment, which is about to begin, unless that has been done.
    pub(crate) fn open_segment(&mut self, ending: Ending) -> Result<(), ErrorKind> {
        if self.is_opened {
            return Ok(());
        }
        let Self { options, frame, content, number, planner, past, opening, .. } = self;
        let terms = frame.as_ref().map(|frame| frame.terms).unwrap_or_default();
        let segment = Outset { terms, number: *number, content, ending };
        planner.open(options, segment, |number| past.get(number), opening)?;
        self.remember(ending).map(|()| self.is_opened = true)
    }

    /// Keeps the content so far for later loans, before its encoder converts any of it.
    fn remember(&mut self, ending: Ending) -> Result<(), ErrorKind> {
        let terms = self.frame.as_ref().map(|frame| frame.terms).unwrap_or_default();
        if terms.reach_log > 0 && ending != Ending::Last {
            let count = terms.segments_in_reach(self.options.descriptor());
            self.past.copy((self.number, count), &self.content, self.options.segment_size())?;
        }
        Ok(())
    }

    /// Gives up the complete segment, with its number. `spare` becomes the next one.
    pub(crate) fn take_segment(&mut self, spare: Window) -> (u64, Window) {
        let segment = (self.number, std::mem::replace(&mut self.content, spare));
        self.start_next_segment();
        segment
    }

    /// Accepts the `blocks` of a segment that was taken. What must come before them becomes the
    /// output, and what must come after them is added to them.
    pub(crate) fn accept_segment(
        &mut self,
        number: u64,
        last_len: Option<usize>,
        checksum: u32,
        blocks: &mut Vec<u8>,
    ) {
        self.clear_output();
        let frame = self.frame.as_mut().expect("a segment was taken from it");
        frame.announce(number, blocks.len(), checksum, &mut self.output);
        if let Some(last_len) = last_len {
            frame.finish(last_len, blocks);
        }
    }

    fn clear_output(&mut self) {
        self.output.clear();
        self.consumed = 0;
    }

    fn start_next_segment(&mut self) {
        self.content.clear();
        self.is_opened = false;
        (self.number, self.is_segment_begun, self.ahead) = (self.number + 1, false, None);
    }

    /// How much of the current segment has been encoded.
    fn done(&self) -> usize {
        self.encoder.as_ref().filter(|_| self.is_segment_begun).map_or(0, |encoder| encoder.done())
    }

    /// How much content it has been given.
    fn taken(&self) -> u64 {
        self.number * self.options.segment_size() as u64 + self.content.len() as u64
    }

    fn error(&self, kind: ErrorKind) -> Error {
        kind.at(self.number * self.options.segment_size() as u64 + self.done() as u64)
    }

    /// Encodes the next block or few into the output. Returns whether content is left.
    fn encode_some(&mut self, ending: Ending) -> Result<bool, ErrorKind> {
        if self.is_segment_begun {
            self.remember(ending)?;
        } else {
            if (self.number, ending) == (0, Ending::Last) {
                self.frame = Some(self.options.frame_writer(Some(self.content.len())));
            }
            self.open_segment(ending)?;
        }
        self.blocks.clear();
        let encoder = self.encoder.get_or_insert_with(|| SegmentEncoder::new(&self.options));
        if !std::mem::replace(&mut self.is_segment_begun, true) {
            encoder.start(self.number);
            encoder.open(&mut self.opening, &mut self.blocks);
        }
        let done = encoder.done();
        let mut has_more = true;
        while has_more && encoder.done() == done {
            crate::hooks::go_on().map_err(|error| error.kind())?;
            has_more =
                encoder.encode_some(Content::Owned(&mut self.content), ending, &mut self.blocks)?;
        }
        if let Some(frame) = self.frame.as_mut().filter(|_| !self.blocks.is_empty()) {
            frame.announce(self.number, self.blocks.len(), encoder.checksum(), &mut self.output);
            let len = self.output.len() + self.blocks.len();
            reserve(&mut self.output, len)?;
            self.output.extend_from_slice(&self.blocks);
            if !has_more && ending == Ending::Last {
                frame.finish(self.content.len(), &mut self.output);
            }
        }
        Ok(has_more)
    }

    fn begin(&mut self) {
        self.frame.get_or_insert_with(|| self.options.frame_writer(None));
    }
}

fn finished() -> Error {
    misuse("the frame has been finished")
}

impl Machine for Encoder<'_> {
    type Error = Error;

    fn output(&self) -> &[u8] {
        &self.output[self.consumed..]
    }

    fn consume(&mut self, len: usize) {
        self.consumed += len.min(self.output().len());
    }

    fn advance(&mut self) -> Result<(), Error> {
        self.clear_output();
        if self.is_short {
            return Err(misuse("the content is shorter than its pledged size"));
        }
        // A full segment that a flush has written has no room for the frame's last block.
        if self.ahead == Some(Ending::Last) && self.done() == self.options.segment_size() {
            self.start_next_segment();
            self.ahead = Some(Ending::Last);
        }
        let len = self.content.len();
        let has_spare_block = len > SIZING_LIMIT && len - self.done() > MAX_BLOCK
            // A loan is chosen for all of its segment.
            && (self.is_segment_begun || !self.options.terms(None).borrows());
        let Some(ending) = self.ahead.or(has_spare_block.then_some(Ending::More)) else {
            return Ok(());
        };
        if ending == Ending::Flush && !self.is_segment_begun {
            // More may follow, so the tables are those of a full segment.
            memory::admit_content(&self.options, self.options.segment_size())?;
        }
        let has_more = self.encode_some(ending).map_err(|kind| self.error(kind))?;
        if !has_more && self.ahead.take() == Some(Ending::More) {
            self.start_next_segment();
        }
        Ok(())
    }

    fn feed(&mut self, input: &[u8]) -> Result<usize, Error> {
        if self.is_ended {
            return Err(finished());
        }
        self.begin();
        if self.options.pledged.is_some_and(|pledged| self.taken() + input.len() as u64 > pledged) {
            return Err(misuse("the content is longer than its pledged size"));
        }
        let (size, filled) = (self.options.segment_size(), self.content.len());
        if filled == size {
            self.ahead = Some(Ending::More);
            return Ok(0);
        }
        let piece = &input[..input.len().min(size - filled).min(MAX_BLOCK)];
        let room = memory::admit_content(&self.options, filled + piece.len())?;
        self.content
            .reserve(filled + piece.len(), size, room)
            .map_err(|error| self.error(error.into()))?;
        self.content.extend(piece);
        Ok(piece.len())
    }

    fn request_flush(&mut self) {
        if self.content.len() > self.done() && !self.is_ended {
            self.ahead = Some(Ending::Flush);
        }
    }

    fn request_end(&mut self) {
        if !std::mem::replace(&mut self.is_ended, true) {
            self.begin();
            self.is_short = self.options.pledged.is_some_and(|pledged| self.taken() < pledged);
            self.ahead = (!self.is_short).then_some(Ending::Last);
        }
    }

    fn backlog(&self) -> usize {
        self.content.len() - self.done()
    }

    fn is_ended(&self) -> bool {
        self.is_ended
    }
}
