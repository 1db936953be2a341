//! Compression. A segment that is complete, and that no flush has begun, becomes a job. The core
//! encodes any other itself, once the jobs before it have been handed over.

use std::{io, thread};

use plz_core::{
    EncodeOptions, Error, ErrorKind,
    format::Ending,
    frame::{EncodeJob, FrameEncoder, Machine},
    memory,
    segment::SegmentEncoder,
};

use super::executor::{Executor, Job, Joined, Spawner};

impl Job for EncodeJob<'_> {
    type Worker = Box<SegmentEncoder>;

    fn run(&mut self, encoder: &mut Self::Worker, is_abandoned: &dyn Fn() -> bool) {
        self.encode(encoder, is_abandoned);
    }
}

struct Pipeline<'d, S> {
    /// The content, if it is all in memory.
    all: Option<&'d [u8]>,
    executor: Executor<EncodeJob<'d>, S>,
    most_jobs: usize,
}

impl<'d, S: Spawner<EncodeJob<'d>>> Pipeline<'d, S> {
    /// One with as many threads as are wanted and the memory limit allows, unless they would not help.
    fn new(options: &EncodeOptions<'_>, all: Option<&'d [u8]>, spawner: S) -> Option<Self> {
        let (settings, size) = (&options.settings, options.segment_size());
        // Spare jobs keep the threads busy while a slow segment holds up the order. They cost a stream more.
        let most_jobs = |threads: usize| {
            if all.is_some() { 2 * threads } else { threads + usize::from(threads > 1) }
        };
        // A job holds its blocks, and in a stream its content. So do the core and the output together.
        let held = |threads: usize| match all {
            Some(_) => {
                most_jobs(threads) + threads * (memory::borrowed_copy(settings, size) / size) + 1
            }
            None => 2 * (most_jobs(threads) + 1),
        };
        let threads =
            memory::encoder_threads(settings, options.threads.max(1), all.is_none(), held);
        let fewest = if options.overlaps_io && all.is_none() { 1 } else { 2 };
        let most_jobs = most_jobs(threads);
        (threads >= fewest).then(|| Self {
            all,
            executor: Executor::new(spawner, threads),
            most_jobs,
        })
    }

    /// Makes jobs of the core's complete segments, while a thread would help and there is room.
    fn offload(&mut self, core: &mut FrameEncoder<'_>) -> Result<(), ErrorKind> {
        while let Some(ending) = core.complete_segment()
            && (ending != Ending::Last || self.executor.pending() > 0)
        {
            // This much can be done while the jobs before it run.
            core.make_prefix(self.all, ending)?;
            if self.executor.pending() >= self.most_jobs {
                break;
            }
            self.executor.add_worker(|| match core.workers.pop() {
                None => SegmentEncoder::preallocated(&core.options().settings, self.all.is_some()),
                Some(worker) => Ok(worker),
            })?;
            self.executor.submit(core.take_job(self.all, ending)?);
        }
        Ok(())
    }

    /// Works until the core has output or needs input. While it `is_flushing`, no job stays behind.
    fn advance(&mut self, core: &mut FrameEncoder<'_>, is_flushing: bool) -> io::Result<()> {
        // Without the memory for another job, the segment waits for a job's buffers or for the core,
        // which also reports any other error.
        _ = self.offload(core);
        let must_wait = is_flushing || core.is_busy() || core.is_ended();
        if let Some(job) = self.executor.next(must_wait, &core.options().cancel)? {
            core.accept(job)?;
            _ = self.offload(core);
        } else if core.is_busy() {
            if core.workers.is_empty() {
                core.workers.extend(self.executor.take_worker());
            }
            core.advance_over(self.all)?;
        }
        Ok(())
    }
}

/// Gives `put` the frame for `data`, piece by piece.
pub(crate) fn encode_slice(
    core: &mut FrameEncoder<'_>,
    data: &[u8],
    put: &mut dyn FnMut(&[u8]) -> Result<(), ErrorKind>,
) -> io::Result<()> {
    let mut hand_over = |core: &mut FrameEncoder<'_>| {
        let len = core.output().len();
        put(core.output()).map_err(|kind| core.error(kind))?;
        core.consume(len);
        Ok::<_, Error>(len > 0)
    };
    core.begin_slice(data)?;
    if core.options().threads > 1 && data.len() > core.options().segment_size() {
        thread::scope(|scope| {
            let Some(mut pipeline) = Pipeline::new(core.options(), Some(data), scope) else {
                return Ok(());
            };
            while pipeline.advance(core, false).and_then(|()| Ok(hand_over(core)?))? {}
            core.workers.extend(std::iter::from_fn(|| pipeline.executor.take_worker()));
            io::Result::Ok(())
        })?;
    }
    // A block at a time, so that each is still in the cache when it is copied out.
    while core.has_work() {
        core.advance_over(Some(data)).and_then(|()| hand_over(core))?;
    }
    Ok(())
}

pub(crate) struct StreamEncoder<'a> {
    pub(crate) core: FrameEncoder<'a>,
    /// Known once the stream has begun, and its options are settled.
    pipeline: Option<Option<Pipeline<'static, Joined>>>,
    is_flushing: bool,
}

impl StreamEncoder<'_> {
    pub(crate) fn new(level: i32) -> Result<Self, Error> {
        let core = FrameEncoder::new(EncodeOptions::new(level)?);
        Ok(Self { core, pipeline: None, is_flushing: false })
    }
}

impl Machine for StreamEncoder<'_> {
    type Error = io::Error;

    fn output(&self) -> &[u8] {
        self.core.output()
    }

    fn consume(&mut self, len: usize) {
        self.core.consume(len);
    }

    fn advance(&mut self) -> io::Result<()> {
        if self.pipeline.is_none() && self.core.is_begun() {
            self.pipeline = Some(Pipeline::new(self.core.options(), None, Joined::default()));
        }
        match &mut self.pipeline {
            Some(Some(pipeline)) => pipeline.advance(&mut self.core, self.is_flushing)?,
            _ => self.core.advance()?,
        }
        self.is_flushing &= !self.output().is_empty();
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
