//! Compression of a stream on threads.
//!
//! The core collects each segment. One that is complete, and that no flush has begun, becomes a
//! job. The core encodes any other itself, once the jobs before it have been handed over.

use std::io;

use plz_cpu::{OutOfMemory, reserve};

use super::executor::{Executor, Job, Joined};
use crate::{
    codec::{
        Content, SegmentEncoder, Window,
        borrow::{Opening, Shared},
        memory,
    },
    error::{Error, ErrorKind},
    format::{Ending, Footer, Loan},
    options::EncodeOptions,
    push::{self, Machine},
};

/// A segment to encode. Its content is a slice in bulk, and a window of its own in a stream.
pub(crate) struct EncodeJob<C> {
    pub(crate) number: u64,
    pub(crate) content: C,
    pub(crate) ending: Ending,
    pub(crate) opening: Opening,
    pub(crate) blocks: Vec<u8>,
    /// The checksum of the last block, once the job has run.
    pub(crate) checksum: Result<u32, OutOfMemory>,
}

/// What a job's content may be.
pub(crate) trait Holder: Send {
    fn content(&mut self) -> Content<'_>;
}

impl Holder for &[u8] {
    fn content(&mut self) -> Content<'_> {
        Content::Borrowed(self)
    }
}

impl Holder for Window {
    fn content(&mut self) -> Content<'_> {
        Content::Owned(self)
    }
}

impl<C: Holder> Job for EncodeJob<C> {
    type Worker = Box<SegmentEncoder>;

    fn run(&mut self, encoder: &mut Self::Worker, is_abandoned: &dyn Fn() -> bool) {
        encoder.start(self.number);
        self.blocks.clear();
        encoder.open(&mut self.opening, &mut self.blocks);
        let mut has_more = Ok(true);
        while has_more == Ok(true) && !is_abandoned() {
            has_more = encoder.encode_some(self.content.content(), self.ending, &mut self.blocks);
        }
        self.checksum = has_more.map(|_| encoder.checksum());
    }
}

#[derive(Default)]
pub(crate) struct Encoder<'a> {
    core: push::Encoder<'a>,
    /// How many threads may work besides the caller.
    threads: usize,
    executor: Option<Executor<EncodeJob<Window>>>,
    spare_windows: Vec<Window>,
    spare_blocks: Vec<Vec<u8>>,
    spare_openings: Vec<Opening>,
    /// The blocks of a job, which are handed over after the core's output.
    blocks: Vec<u8>,
    consumed: usize,
    /// Whether every job must be handed over before more input is taken.
    is_flushing: bool,
}

impl<'a> Encoder<'a> {
    pub(crate) fn new(level: i32) -> Result<Self, Error> {
        Ok(Self { core: push::Encoder::new(level)?, ..Self::default() })
    }

    pub(crate) fn options_mut(&mut self) -> Result<&mut EncodeOptions, Error> {
        self.core.options_mut()
    }

    pub(crate) fn put_reference(&mut self, reference: Shared<'a>) -> Result<(), Error> {
        self.core.put_reference(reference)
    }

    /// With 1 it starts no thread, unless `overlaps_io` says that the caller has I/O to do meanwhile.
    pub(crate) fn set_threads(&mut self, threads: usize, overlaps_io: bool) -> Result<(), Error> {
        self.core.options_mut()?;
        self.threads = if threads > 1 || overlaps_io { threads } else { 0 };
        Ok(())
    }

    /// One job more than threads keeps them busy while a slow segment holds up the order.
    fn most_jobs(threads: usize) -> usize {
        threads + usize::from(threads > 1)
    }

    /// Each job holds a segment and its blocks. So do the core, and the output.
    fn affordable_threads(&self) -> usize {
        memory::encoder_threads(self.core.options(), self.threads, true, |threads| {
            2 * (Self::most_jobs(threads) + 1)
        })
    }

    fn pending(&self) -> usize {
        self.executor.as_ref().map_or(0, Executor::pending)
    }

    /// Makes a job of the core's segment, if it is complete, a thread would help, and there is
    /// room and memory for it.
    fn offload(&mut self) -> Result<(), ErrorKind> {
        let Some(ending) = self.core.complete_segment() else { return Ok(()) };
        self.threads = self.affordable_threads();
        let is_alone = ending == Ending::Last && self.pending() == 0;
        if is_alone || self.threads == 0 {
            return Ok(());
        }
        // This much can be done while the jobs before it run.
        self.core.open_segment(ending)?;
        if self.pending() >= Self::most_jobs(self.threads) {
            return Ok(());
        }
        let (options, mut next) =
            (self.core.options().clone(), self.spare_windows.pop().unwrap_or_default());
        let executor =
            self.executor.get_or_insert_with(|| Executor::new(Joined::default(), self.threads));
        executor.staff(|| {
            self.core.encoder.take().map_or_else(|| SegmentEncoder::equipped(&options, false), Ok)
        })?;
        let (size, mut blocks) =
            (options.segment_size(), self.spare_blocks.pop().unwrap_or_default());
        reserve(
            &mut blocks,
            SegmentEncoder::bound(size)
                + Loan::OVERHEAD
                + Loan::room_for_ranges(size)
                + Footer::LEN,
        )?;
        if ending == Ending::More {
            next.reserve(size, size, size)?;
        }
        let opening = std::mem::replace(
            &mut self.core.opening,
            self.spare_openings.pop().unwrap_or_default(),
        );
        let (number, content) = self.core.take_segment(next);
        executor.submit(EncodeJob { number, content, ending, opening, blocks, checksum: Ok(0) });
        Ok(())
    }

    /// Makes a finished job the output.
    fn accept(&mut self, mut job: EncodeJob<Window>) -> Result<(), Error> {
        let position = job.number * self.core.options().segment_size() as u64;
        let checksum = job.checksum.map_err(|_| ErrorKind::OutOfMemory.at(position))?;
        let last_len = (job.ending == Ending::Last).then_some(job.content.len());
        self.core.accept_segment(job.number, last_len, checksum, &mut job.blocks);
        (self.blocks, self.consumed) = (job.blocks, 0);
        job.content.clear();
        self.spare_windows.push(job.content);
        self.spare_openings.push(job.opening);
        Ok(())
    }
}

impl Machine for Encoder<'_> {
    type Error = io::Error;

    fn output(&self) -> &[u8] {
        match self.core.output() {
            [] => &self.blocks[self.consumed..],
            output => output,
        }
    }

    fn consume(&mut self, len: usize) {
        match self.core.output() {
            [] => self.consumed += len.min(self.output().len()),
            _ => self.core.consume(len),
        }
    }

    fn advance(&mut self) -> io::Result<()> {
        if !self.blocks.is_empty() {
            self.blocks.clear();
            self.consumed = 0;
            self.spare_blocks.push(std::mem::take(&mut self.blocks));
        }
        // Without the memory for another job, the segment waits for a job's buffers or for the core,
        // which also reports any other error.
        _ = self.offload();
        let must_wait = self.is_flushing || self.core.is_busy() || self.core.is_ended();
        if let Some(executor) = &mut self.executor {
            if let Some(job) =
                if must_wait { executor.wait_interruptibly()? } else { executor.poll()? }
            {
                self.accept(job)?;
                _ = self.offload();
                return Ok(());
            }
            if self.core.is_busy() && self.core.encoder.is_none() {
                self.core.encoder = executor.dismiss();
            }
        }
        self.is_flushing = false;
        if self.threads == 0 || self.core.is_busy() {
            self.core.advance()?;
        }
        Ok(())
    }

    fn feed(&mut self, input: &[u8]) -> io::Result<usize> {
        Ok(self.core.feed(input)?)
    }

    fn request_flush(&mut self) {
        self.core.request_flush();
        self.is_flushing = true;
    }

    fn request_end(&mut self) {
        self.core.request_end();
    }

    fn is_ended(&self) -> bool {
        self.core.is_ended()
    }
}
