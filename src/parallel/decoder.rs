//! Decompression of a stream on threads.
//!
//! The core reads the input. A segment's blocks collect in a *backlog*, which becomes a job once
//! the segment is complete. At a flush, a pause in the input, the end of a frame or an error, the
//! decoder *catches up*: it hands over every job, and then has the core decode the backlog and the
//! rest of that segment. A complete backlog that borrows from a job is *parked* until that is done.

use std::io;

use super::{
    backlog::{Backlog, MOST_BLOCKS},
    executor::{Executor, Job, Joined},
};
use crate::{
    codec::{
        SegmentDecoder, Window,
        memory::{self, DECODER_SCRATCH},
    },
    error::{Error, ErrorKind},
    format::{Block, BlockKind, Ending, MAX_BLOCK, MAX_PAYLOAD},
    options::DecodeOptions,
    push::{self, Machine, Piece},
};

/// One job more than threads evens out fast and slow segments, if they are no larger than this.
const LARGEST_EXTRA_JOB: usize = 16 << 20;

struct DecodeJob {
    backlog: Backlog,
    last: Block,
    prefix: Window,
    /// After a fault, it holds the blocks before that. Once it is finished, it may move to the past.
    window: Window,
    result: Result<(), Error>,
}

impl Job for DecodeJob {
    type Worker = SegmentDecoder;

    fn run(&mut self, decoder: &mut SegmentDecoder, _: &dyn Fn() -> bool) {
        std::mem::swap(&mut decoder.prefix, &mut self.prefix);
        while self.result.is_ok()
            && let Some(Piece { block, bytes, .. }) = self.backlog.pop()
        {
            self.result = self.window.write(block.start, block.end(), |window| {
                decoder.decode(&block, bytes, window, None, &mut ())
            });
        }
        if let Err((sound, error)) = decoder.settle(&mut self.window) {
            self.window.truncate(sound);
            self.result = Err(error);
        }
        std::mem::swap(&mut decoder.prefix, &mut self.prefix);
    }
}

#[derive(Default)]
pub(crate) struct Decoder<'a> {
    pub(crate) core: push::Decoder<'a>,
    threads: usize,
    executor: Option<Executor<DecodeJob>>,
    /// How many jobs may be pending, for the size of the current segment.
    most_jobs: usize,
    /// That of the segment that is arriving, unless the core decodes it.
    backlog: Option<Backlog>,
    /// The last block of the backlog, while that is parked.
    parked: Option<Block>,
    /// The job that is being handed over, and how far that has come.
    finished: Option<DecodeJob>,
    consumed: usize,
    spare_backlogs: Vec<Backlog>,
    spare_windows: Vec<Window>,
    spare_prefixes: Vec<Window>,
    is_catching_up: bool,
    /// Found in the input, and reported once all before it has been handed over.
    failure: Option<Error>,
}

impl Decoder<'_> {
    pub(crate) fn options_mut(&mut self) -> Result<&mut DecodeOptions, Error> {
        self.core.options_mut()
    }

    pub(crate) fn set_threads(&mut self, threads: usize) -> Result<(), Error> {
        self.core.options_mut().map(|_| self.threads = threads)
    }

    fn pending(&self) -> usize {
        self.executor.as_ref().map_or(0, Executor::pending)
    }

    fn route(&mut self, piece: Piece<'_>) -> Result<(), Error> {
        let block = &piece.block;
        if piece.is_first && block.opens_segment() && self.threads > 1 {
            self.start_segment(block);
        }
        let Some(backlog) = &mut self.backlog else {
            return self.core.decode_piece(piece);
        };
        backlog.push(piece).map_err(|_| ErrorKind::OutOfMemory.at(block.offset))?;
        if piece.is_last {
            let is_waited_for = block.header.ending != Ending::More;
            let goes_on = if block.ends_segment() {
                // Alone and waited for, a segment would be no sooner done on a thread.
                (!is_waited_for || self.pending() > 0) && self.offload(block).is_ok()
            } else {
                backlog.prepare(block.descriptor().segment_size()).is_ok()
            };
            self.is_catching_up = is_waited_for || !goes_on;
        }
        Ok(())
    }

    /// Opens a backlog for the segment that `first` starts, if threads could help with it.
    fn start_segment(&mut self, first: &Block) {
        // A job holds a window, a backlog and a worker. The backlog that is arriving may exist
        // twice while it grows, and the core has its own scratch.
        let (size, options) = (first.descriptor().segment_size(), self.core.options());
        let job_memory = 2 * size
            + DECODER_SCRATCH
            + MAX_PAYLOAD
            + MOST_BLOCKS * size_of::<Block>()
            + memory::prefix_memory(first, options);
        let left =
            (options.memory_limit as u64).saturating_sub(memory::past_memory(first, first.terms));
        let affordable = (left as usize / job_memory).saturating_sub(1);
        self.most_jobs = affordable.min(self.threads + usize::from(size <= LARGEST_EXTRA_JOB));
        self.spare_backlogs.truncate(self.most_jobs + 1);
        self.spare_windows.truncate(self.most_jobs);
        self.spare_prefixes.truncate(self.most_jobs);
        // While jobs are pending the core must wait its turn, so its blocks need a backlog too.
        if self.pending() > 0 || (self.most_jobs > 1 && first.header.ending == Ending::More) {
            let mut backlog = self.spare_backlogs.pop().unwrap_or_default();
            self.backlog = (self.pending() > 0 || backlog.prepare(size).is_ok()).then_some(backlog);
        }
        let own = self.core.replace_window(Window::default());
        self.spare_windows.extend((own.capacity() > 0).then_some(own));
        if self.backlog.is_none() {
            self.equip_core();
        }
    }

    /// Lends the core a window and a worker, so that it needs no memory of its own when the jobs
    /// have taken all there is.
    fn equip_core(&mut self) {
        self.core.replace_window(self.spare_windows.pop().unwrap_or_default());
        if self.core.worker().is_none() {
            *self.core.worker() = self.executor.as_mut().and_then(Executor::dismiss);
        }
    }

    /// The prefix of the backlog's segment, or `None` if some of it is still being decoded.
    fn gather(&mut self) -> Result<Option<Window>, Error> {
        let Some((block, payload)) = self.backlog.as_ref().and_then(Backlog::loan) else {
            return Ok(Some(Window::default()));
        };
        let (pending, decoder) = (self.pending() as u64, &mut self.core.decoder);
        decoder.borrower.read(&block, payload)?;
        let latest = decoder.borrower.latest_lender(&block);
        if latest.is_some_and(|latest| latest + pending >= block.segment.marker.segment) {
            return Ok(None);
        }
        let mut prefix = self.spare_prefixes.pop().unwrap_or_default();
        decoder.gather(&block, &mut prefix).map(|_| Some(prefix))
    }

    /// Makes a job of the backlog, which `last` has completed, and prepares the next one; or parks
    /// it. After an error the core takes over, and reports any that is not about memory.
    fn offload(&mut self, last: &Block) -> Result<(), ErrorKind> {
        let Some(prefix) = self.gather().map_err(|error| error.kind())? else {
            self.parked = Some(*last);
            return Ok(());
        };
        let (len, size) = (last.end(), last.descriptor().segment_size());
        self.core.reserve_payload(size.min(MAX_BLOCK))?;
        // The window comes before the thread, for which the allocator may take all the address space
        // that is left. Meanwhile it is a spare, so that the core gets it if there is no worker.
        let mut window = self.spare_windows.pop().unwrap_or_default();
        // Aligning the window takes room that a limit has not been asked for.
        let is_unlimited = self.core.options().memory_limit == usize::MAX;
        window.reserve(len, len, if is_unlimited { usize::MAX } else { len })?;
        self.spare_windows.push(window);
        let executor =
            self.executor.get_or_insert_with(|| Executor::new(Joined::default(), self.threads));
        let mut blocks = self.backlog.iter().flat_map(|backlog| &backlog.blocks);
        let needs_scratch = blocks.any(|block| block.header.kind == BlockKind::Compressed);
        executor.staff(|| {
            let worker = self.core.worker().take();
            let worker = worker.unwrap_or_else(|| SegmentDecoder::new(self.core.options()));
            worker.equipped(if needs_scratch { len } else { 0 })
        })?;
        let window = self.spare_windows.pop().unwrap_or_default();
        let backlog = self.backlog.take().unwrap_or_default();
        executor.submit(DecodeJob { backlog, last: *last, prefix, window, result: Ok(()) });

        let mut next = self.spare_backlogs.pop().unwrap_or_default();
        Ok(next.prepare(size).map(|()| self.spare_backlogs.push(next))?)
    }

    /// Makes the oldest job the output. Returns whether there was one to be had.
    fn next_job(&mut self) -> io::Result<bool> {
        if let Some(DecodeJob { backlog, mut window, result, .. }) = self.finished.take() {
            result?;
            window.clear();
            self.spare_backlogs.push(backlog.emptied());
            self.spare_windows.extend((window.capacity() > 0).then_some(window));
        }
        let Some(executor) = &mut self.executor else { return Ok(false) };
        let must_wait =
            self.is_catching_up || self.parked.is_some() || executor.pending() >= self.most_jobs;
        self.finished = if must_wait { executor.wait()? } else { executor.poll()? };
        self.consumed = 0;
        let Some(DecodeJob { last, prefix, window, .. }) = &mut self.finished else {
            return Ok(false);
        };
        self.spare_prefixes.extend((prefix.capacity() > 0).then(|| std::mem::take(prefix)));
        let (past, count) =
            (&mut self.core.decoder.past, last.terms.segments_in_reach(last.descriptor()));
        past.enter(last.segment.frame_offset());
        if count > 0 {
            let spare = past.keep(last.segment.marker.segment, std::mem::take(window), count);
            self.spare_windows.extend((spare.capacity() > 0).then_some(spare));
        }
        if let Some(last) = self.parked.take() {
            self.is_catching_up |= self.offload(&last).is_err();
        }
        Ok(true)
    }

    /// Has the core decode the backlog's oldest block. Returns whether there was one.
    fn next_of_backlog(&mut self) -> Result<bool, Error> {
        let Some(mut backlog) = self.backlog.take() else { return Ok(false) };
        let Some(piece) = backlog.pop() else {
            self.spare_backlogs.push(backlog.emptied());
            return Ok(false);
        };
        if piece.block.opens_segment() {
            self.equip_core();
        }
        self.core.decode_piece(piece)?;
        self.backlog = Some(backlog);
        Ok(true)
    }
}

impl Machine for Decoder<'_> {
    type Error = io::Error;

    fn output(&self) -> &[u8] {
        match &self.finished {
            Some(DecodeJob { last, .. }) if last.terms.reach_log > 0 => {
                &self.core.decoder.past.get(last.segment.marker.segment)[self.consumed..]
            }
            Some(job) => &job.window[self.consumed..],
            None => self.core.output(),
        }
    }

    fn consume(&mut self, len: usize) {
        let len = len.min(self.output().len());
        match self.finished {
            Some(_) => self.consumed += len,
            None => self.core.consume(len),
        }
    }

    fn advance(&mut self) -> io::Result<()> {
        while self.output().is_empty() {
            if self.next_job()? {
                continue;
            }
            if !self.is_catching_up {
                break;
            }
            if !self.next_of_backlog()? {
                self.is_catching_up = false;
                return Ok(self.failure.map_or_else(|| self.core.advance(), Err)?);
            }
        }
        Ok(())
    }

    fn feed(&mut self, input: &[u8]) -> io::Result<usize> {
        // Inside a segment that has no backlog, the core does the work anyway.
        if self.backlog.is_none()
            && let used @ 1.. = self.core.decode_batch(input)
        {
            self.is_catching_up = self.core.has_fault();
            return Ok(used);
        }
        let used = self.core.read(input).and_then(|(used, piece)| {
            piece.map_or(Ok(()), |piece| self.route(piece)).map(|()| used)
        });
        if let Err(error) = used {
            (self.failure, self.is_catching_up) = (Some(error), true);
        }
        Ok(used.unwrap_or(0))
    }

    fn request_flush(&mut self) {
        self.is_catching_up = true;
    }

    fn request_end(&mut self) {
        self.core.request_end();
        self.is_catching_up = true;
    }

    fn expect_pause(&mut self) {
        self.is_catching_up = true;
    }

    fn is_ended(&self) -> bool {
        self.core.is_ended()
    }
}
