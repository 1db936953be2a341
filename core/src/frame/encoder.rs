//! A stream's content collects in the current segment, and is encoded a block at a time. A block is
//! encoded only once it is known what follows it, so the sizes of the calls do not change the output.
//!
//! Content that is all in memory is not copied. Each method is then given `all` of it.

use alloc::{boxed::Box, vec::Vec};
use core::mem::{replace, take};

use plz_cpu::reserve;
use plz_lz::SIZING_LIMIT;

use super::{
    cuts::Cuts,
    job::{EncodeJob, Segment},
    machine::Machine,
};
use crate::{
    error::{Error, ErrorKind, already_begun, misuse},
    format::{Ending, Footer, FrameWriter, MAX_BLOCK, PrefixMap},
    memory,
    options::EncodeOptions,
    prefix::{PrefixPlanner, SegmentCache, SegmentInput},
    segment::SegmentEncoder,
};

/// Blocks are written after a gap, for the header or marker that may turn out to come before them.
const GAP: usize = FrameWriter::LONGEST_OPENING;

/// How far a frame has come.
#[derive(Default)]
struct State {
    /// Exists from the first input on.
    writer: Option<FrameWriter>,
    segment_size: usize,
    /// The size of the content, if it is all in memory.
    len: Option<usize>,
    /// That of the current segment.
    number: u64,
    /// Where the current segment starts in the content; and its size, if the content is all in memory.
    position: u64,
    slice_len: usize,
    /// Those of an rsyncable frame; and whether a stream's content so far ends at one.
    cuts: Option<Cuts>,
    is_at_cut: bool,
    has_prefix: bool,
    /// Whether the last worker has written blocks of the current segment.
    is_segment_begun: bool,
    /// What is known to come after the content so far, until all of that has been encoded.
    ahead: Option<Ending>,
    is_ended: bool,
    /// Whether the content has ended short of its pledged size.
    is_short: bool,
}

impl State {
    /// The current segment, in content that is all in memory.
    fn slice<'d>(&self, all: Option<&'d [u8]>) -> Option<&'d [u8]> {
        Some(&all?[self.position as usize..][..self.slice_len])
    }

    /// Starts the segment that follows one of `len` bytes, or else the first.
    #[inline]
    fn start_segment(&mut self, all: Option<&[u8]>, len: Option<usize>) {
        self.number += u64::from(len.is_some());
        self.position += len.unwrap_or(0) as u64;
        self.cuts = self.cuts.map(|_| Cuts::default());
        let rest = all.filter(|_| self.ahead != Some(Ending::Last));
        self.ahead = rest.map(|all| &all[self.position as usize..]).map(|rest| {
            let most = &rest[..rest.len().min(self.segment_size)];
            let cut = self.cuts.and_then(|mut cuts| cuts.find(most, 0, self.segment_size));
            self.slice_len = cut.unwrap_or(most.len());
            if self.slice_len == rest.len() { Ending::Last } else { Ending::More }
        });
        (self.has_prefix, self.is_segment_begun, self.is_at_cut) = (false, false, false);
    }
}

#[derive(Default)]
pub struct FrameEncoder<'a> {
    options: EncodeOptions<'a>,
    state: State,
    segment: Segment,
    /// The tables and scratch that no thread has. The last are its own.
    pub workers: Vec<Box<SegmentEncoder>>,
    planner: PrefixPlanner,
    cache: SegmentCache,
    spare_segments: Vec<Segment>,
    spare_blocks: Vec<Vec<u8>>,
    framing: Vec<u8>,
    output: Vec<u8>,
    consumed: usize,
}

impl<'a> FrameEncoder<'a> {
    pub fn new(options: EncodeOptions<'a>) -> Self {
        Self { options, ..Self::default() }
    }

    /// Drops the current frame, and keeps the options and the memory.
    #[inline]
    pub fn reset(&mut self) {
        self.segment.content.clear();
        self.planner.restart();
        self.cache.retain(0..0);
        (self.state, self.options.pledged, self.consumed) =
            (State::default(), None, self.output.len());
    }

    pub fn options(&self) -> &EncodeOptions<'a> {
        &self.options
    }

    pub fn options_mut(&mut self) -> Result<&mut EncodeOptions<'a>, Error> {
        if self.is_begun() {
            return Err(already_begun());
        }
        self.workers.clear();
        Ok(&mut self.options)
    }

    pub fn is_begun(&self) -> bool {
        self.state.writer.is_some()
    }

    /// Starts a frame for content that is `all` in memory.
    #[inline]
    pub fn begin_slice(&mut self, all: &[u8]) -> Result<(), Error> {
        self.reset();
        self.options.settings.check()?;
        (self.state.len, self.state.is_ended) = (Some(all.len()), true);
        self.begin();
        self.state.start_segment(Some(all), None);
        memory::admit_scratch(&self.options.settings, all.len().min(self.state.segment_size))
    }

    #[inline]
    fn begin(&mut self) {
        if !self.is_begun() {
            self.state.writer = Some(self.options.settings.frame_writer(self.state.len));
            self.state.segment_size = self.options.segment_size();
            self.state.cuts = self.options.settings.is_rsyncable.then(Cuts::default);
        }
    }

    /// Whether content waits whose ending is known.
    #[inline]
    pub fn has_work(&self) -> bool {
        self.state.ahead.is_some()
    }

    /// Whether the current segment's blocks must be written here, and now.
    pub fn is_busy(&self) -> bool {
        self.state.is_segment_begun || self.has_work() || self.state.is_short
    }

    /// How the current segment ends, if it is complete and could be encoded elsewhere.
    pub fn complete_segment(&self) -> Option<Ending> {
        self.state.ahead.filter(|&ending| ending != Ending::Flush && !self.state.is_segment_begun)
    }

    /// Makes the prefix of the current segment, which is about to begin, unless that has been done.
    pub fn make_prefix(&mut self, all: Option<&[u8]>, ending: Ending) -> Result<(), ErrorKind> {
        let Self { options, state, segment, planner, cache, .. } = self;
        if state.has_prefix {
            return Ok(());
        }
        let sources = state.writer.as_ref().map(|writer| writer.sources).unwrap_or_default();
        let (number, content) = (state.number, state.slice(all).unwrap_or(&segment.content));
        let input = SegmentInput { sources, number, content, ending };
        let earlier = |number: u64| match all {
            Some(all) => &all[number as usize * state.segment_size..][..state.segment_size],
            None => cache.get(number),
        };
        let EncodeOptions { settings, reference, cancel, .. } = options;
        planner.open(settings, reference.as_ref(), cancel, input, earlier, &mut segment.prefix)?;
        self.remember(ending).map(|()| self.state.has_prefix = true)
    }

    /// Keeps a stream's content so far for later prefixes, before its encoder converts any of it.
    #[inline]
    fn remember(&mut self, ending: Ending) -> Result<(), ErrorKind> {
        let State { ref writer, number, segment_size, len, .. } = self.state;
        let sources = writer.as_ref().map(|writer| writer.sources).unwrap_or_default();
        if sources.window_log > 0 && ending != Ending::Last && len.is_none() {
            let count = sources.segments_in_window(self.options.settings.descriptor());
            self.cache.copy(number, count, &self.segment.content, segment_size)?;
        }
        Ok(())
    }

    /// Makes a job of the complete segment, which has its prefix, and goes on to the next.
    pub fn take_job<'d>(
        &mut self,
        all: Option<&'d [u8]>,
        ending: Ending,
    ) -> Result<EncodeJob<'d>, ErrorKind> {
        let State { number, position, segment_size: size, .. } = self.state;
        let (mut blocks, mut next) = (
            self.spare_blocks.pop().unwrap_or_default(),
            self.spare_segments.pop().unwrap_or_default(),
        );
        let framing = GAP + PrefixMap::OVERHEAD + PrefixMap::room_for_ranges(size) + Footer::LEN;
        blocks.resize(GAP, 0);
        reserve(&mut blocks, SegmentEncoder::bound(size) + framing)?;
        next.content.clear();
        if ending == Ending::More && all.is_none() {
            next.content.reserve_exact(size)?;
        }
        let (segment, slice) = (replace(&mut self.segment, next), self.state.slice(all));
        self.state.start_segment(all, Some(slice.unwrap_or(&segment.content).len()));
        Ok(EncodeJob { number, position, segment, slice, ending, blocks, checksum: Ok(0) })
    }

    /// Makes the blocks of the oldest job the output.
    pub fn accept(&mut self, job: EncodeJob<'_>) -> Result<(), Error> {
        let checksum = job.checksum.map_err(|_| ErrorKind::OutOfMemory.at(job.position))?;
        let len = job.slice.unwrap_or(&job.segment.content).len();
        self.spare_blocks.push(replace(&mut self.output, job.blocks));
        self.spare_segments.push(job.segment);
        self.frame_output(job.number, len, checksum, job.ending == Ending::Last);
        Ok(())
    }

    /// Puts the frame's structures around the blocks in the output. They belong to the segment with this
    /// number, which then has `len` bytes, and the last has `checksum`.
    #[inline]
    fn frame_output(&mut self, number: u64, len: usize, checksum: u32, ends_frame: bool) {
        let Self { state, framing, output, consumed, .. } = self;
        *consumed = GAP;
        if let Some(writer) = state.writer.as_mut().filter(|_| output.len() > GAP) {
            framing.clear();
            writer.announce(number, output.len() - GAP, (len, checksum), framing);
            *consumed -= framing.len();
            output[*consumed..GAP].copy_from_slice(framing);
            if ends_frame {
                writer.finish(len, output);
            }
        }
    }

    /// How much of the current segment has been encoded.
    fn done(&self) -> usize {
        self.workers
            .last()
            .filter(|_| self.state.is_segment_begun)
            .map_or(0, |worker| worker.done())
    }

    /// How much content a stream has been given.
    fn taken(&self) -> u64 {
        self.state.position + self.segment.content.len() as u64
    }

    /// An error at the place that the content has been encoded up to.
    pub fn error(&self, kind: ErrorKind) -> Error {
        kind.at(self.state.position + self.done() as u64)
    }

    /// Encodes the next block or few into the output. Returns whether content is left.
    #[inline]
    fn encode_some(&mut self, all: Option<&[u8]>, ending: Ending) -> Result<bool, ErrorKind> {
        self.output.resize(GAP, 0);
        self.consumed = usize::MAX;
        if self.state.is_segment_begun {
            self.remember(ending)?;
        } else {
            if (self.state.number, ending, all) == (0, Ending::Last, None) {
                self.state.writer =
                    Some(self.options.settings.frame_writer(Some(self.segment.content.len())));
            }
            self.make_prefix(all, ending)?;
        }
        let Self { options, state, segment, workers, output, .. } = self;
        if workers.is_empty() {
            workers.push(SegmentEncoder::new(&options.settings));
        }
        let (worker, number) = (workers.last_mut().expect("there is one"), state.number);
        if !replace(&mut state.is_segment_begun, true) {
            worker.start(number, &mut segment.prefix, output);
        }
        let (slice, done, mut has_more) = (state.slice(all), worker.done(), true);
        let len = slice.unwrap_or(&segment.content).len();
        while has_more && worker.done() == done && (state.ahead.is_some() || len > worker.awaited())
        {
            has_more = worker.encode_some(segment.content(slice), state.ahead, output)?;
            if has_more || ending == Ending::More {
                options.cancel.check()?;
            }
        }
        let (checksum, len) = (worker.checksum(), worker.done());
        self.frame_output(number, len, checksum, !has_more && ending == Ending::Last);
        Ok(has_more)
    }

    /// [`Machine::advance`], also for content that is all in memory.
    #[inline]
    pub fn advance_over(&mut self, all: Option<&[u8]>) -> Result<(), Error> {
        let State { segment_size, ahead, is_segment_begun, is_short, .. } = self.state;
        if is_short {
            return Err(misuse("the content is shorter than its pledged size"));
        }
        // A full segment that a flush has written has no room for the frame's last block.
        if ahead == Some(Ending::Last) && self.done() == segment_size {
            self.start_next_segment(all);
            self.state.ahead = ahead;
        }
        let len = self.segment.content.len();
        let worker = self.workers.last().filter(|_| is_segment_begun);
        let has_spare_block = len > SIZING_LIMIT.max(worker.map_or(0, |worker| worker.awaited()))
            // A prefix is chosen for all of its segment.
            && (is_segment_begun || !self.options.settings.sources(None).has_prefix());
        let Some(ending) = ahead.or(has_spare_block.then_some(Ending::More)) else { return Ok(()) };
        if ending == Ending::Flush && !is_segment_begun {
            // More may follow, so the tables are those of a full segment.
            memory::admit_content(&self.options.settings, segment_size)?;
        }
        let has_more = self.encode_some(all, ending).map_err(|kind| self.error(kind))?;
        if !has_more && take(&mut self.state.ahead) == Some(Ending::More) {
            self.start_next_segment(all);
        }
        Ok(())
    }

    fn start_next_segment(&mut self, all: Option<&[u8]>) {
        self.state.start_segment(all, Some(self.done()));
        self.segment.content.clear();
    }
}

impl Machine for FrameEncoder<'_> {
    type Error = Error;

    #[inline]
    fn output(&self) -> &[u8] {
        self.output.get(self.consumed..).unwrap_or_default()
    }

    #[inline]
    fn consume(&mut self, len: usize) {
        self.consumed += len.min(self.output().len());
    }

    fn advance(&mut self) -> Result<(), Error> {
        self.advance_over(None)
    }

    fn feed(&mut self, input: &[u8]) -> Result<usize, Error> {
        if self.state.is_ended {
            return Err(misuse("the frame has been finished"));
        }
        self.options.settings.check()?;
        self.begin();
        if self.options.pledged.is_some_and(|pledged| self.taken() + input.len() as u64 > pledged) {
            return Err(misuse("the content is longer than its pledged size"));
        }
        let (size, filled) = (self.state.segment_size, self.segment.content.len());
        // Where a flush has written all before a cut, no block is left to end the segment.
        if filled == size || (self.state.is_at_cut && filled > self.done()) {
            self.state.ahead = Some(Ending::More);
            return Ok(0);
        }
        let piece = &input[..input.len().min(size - filled).min(MAX_BLOCK)];
        let room = memory::admit_content(&self.options.settings, filled + piece.len())?;
        let reserved = self.segment.content.reserve(filled + piece.len(), size, room);
        reserved.map_err(|error| self.error(error.into()))?;
        let cut = self.state.cuts.as_mut().and_then(|cuts| cuts.find(piece, filled, size));
        let piece = &piece[..cut.unwrap_or(piece.len())];
        self.state.is_at_cut = cut.is_some();
        self.segment.content.extend(piece);
        Ok(piece.len())
    }

    fn request_flush(&mut self) {
        if self.segment.content.len() > self.done() && !self.state.is_ended {
            self.state.ahead = Some(Ending::Flush);
        }
    }

    fn request_end(&mut self) {
        if !replace(&mut self.state.is_ended, true) {
            self.begin();
            self.state.is_short =
                self.options.pledged.is_some_and(|pledged| self.taken() < pledged);
            self.state.ahead = (!self.state.is_short).then_some(Ending::Last);
        }
    }

    fn backlog(&self) -> usize {
        self.segment.content.len() - self.done()
    }

    fn is_ended(&self) -> bool {
        self.state.is_ended
    }
}
