//! A stream. A *scout* reads the headers ahead of the core, and the input collects in a *backlog*, which
//! becomes a job once it holds a whole segment. The core skips that segment, and shows the job's content.
//!
//! At a flush, a pause in the input, the end of a frame or any trouble, the decoder *catches up*: it
//! hands over every job, and then gives the core the backlog and the rest of that segment.

use std::{io, mem};

use plz_core::{
    ErrorKind, budget,
    format::{Block, BlockKind, BlockReader, Blocks, Ending, Event, Item, MAX_BLOCK},
    frame::{FrameDecoder, Machine},
    window::Window,
};
use plz_cpu::reserve;

use super::{DecodeJob, Pipeline};
use crate::pipeline::executor::Joined;

/// One job more than threads evens out fast and slow segments, if they are no larger than this.
const LARGEST_EXTRA_JOB: usize = 16 << 20;

/// A backlog may be this much larger than its content.
const BACKLOG_SLACK: usize = 128 << 10;

/// After a frame or a flush of less content than this, as much input goes straight to the core.
const SMALL: usize = 64 << 10;

#[derive(Default)]
pub(crate) struct StreamDecoder<'a> {
    pub(crate) core: FrameDecoder<'a>,
    pipeline: Option<Pipeline<DecodeJob<Vec<u8>, Room>, Joined>>,
    /// How many jobs may be pending, and the size of a segment, in the current frame.
    most_jobs: usize,
    segment_size: usize,
    /// How large a compressed block the workers need scratch for.
    largest_block: usize,
    /// It is ahead of the core's reader by the backlog.
    scout: Option<BlockReader>,
    backlog: Vec<u8>,
    /// How much of the backlog the core has been given.
    replayed: usize,
    /// The last block of the backlog, while that waits to become a job.
    complete: Option<Block>,
    spare_backlogs: Vec<Vec<u8>>,
    spare_windows: Vec<Window>,
    is_catching_up: bool,
    /// Input before this offset is not scouted.
    direct_until: u64,
}

impl StreamDecoder<'_> {
    fn pending(&self) -> usize {
        self.pipeline.as_ref().map_or(0, |pipeline| pipeline.executor.pending())
    }

    /// Has the scout take some of `input` for the backlog, unless the core should see that instead.
    fn read_ahead(&mut self, input: &[u8]) -> Option<usize> {
        let pending = self.pending();
        let scout = self.scout.get_or_insert_with(|| self.core.reader.clone());
        let (used, event) = scout.feed(input).ok()?;
        if let Event::Item(Item::Block(block)) = event {
            self.core.decoder.admit(&block).ok()?;
            if self.backlog.len() > block.start + BACKLOG_SLACK {
                return None;
            }
            let (options, size) = (self.core.decoder.options(), block.descriptor().segment_size());
            let wanted = options.threads + usize::from(size <= LARGEST_EXTRA_JOB);
            self.most_jobs =
                Some(budget::decoder_jobs(&block, options).min(wanted)).filter(|&jobs| jobs > 1)?;
            if mem::replace(&mut self.segment_size, size) != size {
                self.spare_windows.truncate(1);
                self.spare_backlogs.clear();
            }
            if block.header.kind == BlockKind::Compressed {
                self.largest_block = self.largest_block.max(block.end().min(MAX_BLOCK));
            }
            // No more input need come to complete an empty block.
            self.is_catching_up = block.header.payload_len == 0;
        }
        let (len, most) = (self.backlog.len() + used, self.segment_size + BACKLOG_SLACK);
        if len > self.backlog.capacity() {
            reserve(&mut self.backlog, Some((4 * len).min(most)).filter(|&room| room >= len)?)
                .ok()?;
        }
        self.backlog.extend_from_slice(&input[..used]);
        self.is_catching_up |= scout.frames() > self.core.reader.frames();
        if let Event::Payload { block, is_last: true } = event {
            // Alone and waited for, a segment would be no sooner done on a thread.
            self.is_catching_up = block.header.ending != Ending::More;
            let is_job = block.ends_segment() && !(self.is_catching_up && pending == 0);
            self.complete = is_job.then_some(block);
            if self.is_catching_up && block.segment.marker.segment == 0 && block.end() < SMALL {
                self.direct_until = scout.offset() + SMALL as u64;
            }
        }
        Some(used)
    }

    /// Makes a job of a complete backlog, if its prefix is ready. After an error the core takes over,
    /// and reports any that is not about memory.
    fn offload(&mut self) {
        if let Some(last) = self.complete.take() {
            self.is_catching_up |= self.submit(last).is_err();
        }
    }

    fn submit(&mut self, last: Block) -> Result<(), ErrorKind> {
        // The core must still be able to take over when the jobs have all the memory.
        self.core.reserve_payload(self.segment_size.min(MAX_BLOCK))?;
        let (FrameDecoder { reader, decoder, .. }, len) = (&mut self.core, last.end());
        let (threads, limit) = (decoder.options().threads, decoder.options().memory_limit());
        // The window comes before the thread, for which the allocator may take all the address space
        // that is left. Meanwhile it is a spare, so that the core gets it if there is no worker.
        let mut out = self.spare_windows.pop().unwrap_or_default();
        // Aligning the window takes room that a limit has not been asked for.
        out.reserve(len, len, if limit == usize::MAX { limit } else { len })?;
        self.spare_windows.push(out);
        let pipeline =
            self.pipeline.get_or_insert_with(|| Pipeline::new(Joined::default(), threads));
        let blocks = Blocks { reader: reader.clone(), rest: &self.backlog };
        let (Some(prefix), Some(scout)) =
            (pipeline.prepare(decoder, blocks, self.largest_block, |_| None)?, &self.scout)
        else {
            self.complete = Some(last);
            return Ok(());
        };
        let out = Room(self.spare_windows.pop().unwrap_or_default(), last);
        let bytes = mem::replace(&mut self.backlog, self.spare_backlogs.pop().unwrap_or_default());
        let reader = mem::replace(reader, scout.clone());
        pipeline.executor.submit(DecodeJob { reader, bytes, out, prefix, result: Ok(()) });
        Ok(())
    }

    /// Gives the core `window`, and keeps its own as a spare.
    fn exchange_window(&mut self, window: Window, of: Option<&Block>) {
        let own = self.core.exchange_window(window, of);
        self.spare_windows.extend((own.capacity() > 0).then_some(own));
    }

    /// Makes the oldest job the core's output. Returns whether there was one to be had.
    fn next_job(&mut self) -> io::Result<bool> {
        let must_wait =
            self.is_catching_up || self.complete.is_some() || self.pending() >= self.most_jobs;
        let Some(pipeline) = &mut self.pipeline else { return Ok(false) };
        let job = pipeline.next(must_wait, &self.core.decoder.options().cancel)?;
        let Some(DecodeJob { mut bytes, out: Room(mut window, last), result, .. }) = job else {
            return Ok(false);
        };
        if let Err(fault) = result {
            window.truncate(fault.sound);
            self.core.deferred = Some(fault.error);
        }
        bytes.clear();
        self.spare_backlogs.push(bytes);
        self.exchange_window(window, Some(&last));
        self.offload();
        Ok(true)
    }

    /// Gives the core some of the backlog, once no job is pending. Returns whether any was left.
    fn replay(&mut self) -> io::Result<bool> {
        if self.scout.take().is_some() {
            // The jobs may have taken all the memory there is, so the core gets theirs.
            let window = self.spare_windows.pop().unwrap_or_default();
            self.exchange_window(window, None);
            if let Some(pipeline) =
                self.pipeline.as_mut().filter(|_| self.core.decoder.workers.is_empty())
            {
                self.core.decoder.workers.extend(pipeline.executor.take_worker());
            }
        }
        if let rest @ [_, ..] = &self.backlog[self.replayed..] {
            self.replayed += self.core.feed(rest)?;
            return Ok(true);
        }
        self.backlog.clear();
        (self.replayed, self.is_catching_up) = (0, false);
        Ok(false)
    }
}

/// The window for the segment that ends with a block.
struct Room(Window, Block);

impl AsMut<[u8]> for Room {
    /// So fresh memory is first touched by the job's thread.
    fn as_mut(&mut self) -> &mut [u8] {
        _ = self.0.write(0, self.1.end(), |_| Ok::<(), ()>(()));
        &mut self.0
    }
}

impl Machine for StreamDecoder<'_> {
    type Error = io::Error;

    fn output(&self) -> &[u8] {
        self.core.output()
    }

    fn consume(&mut self, len: usize) {
        self.core.consume(len);
    }

    fn advance(&mut self) -> io::Result<()> {
        while self.output().is_empty() {
            self.core.deferred.map_or(Ok(()), Err)?;
            if self.scout.is_some() {
                self.exchange_window(Window::default(), None);
                self.offload();
            }
            if !(self.next_job()? || self.is_catching_up && self.replay()?) {
                return Ok(self.core.advance()?);
            }
        }
        Ok(())
    }

    fn feed(&mut self, input: &[u8]) -> io::Result<usize> {
        let (reader, threads) = (&self.core.reader, self.core.decoder.options().threads);
        let offset = reader.offset() + self.backlog.len() as u64;
        if self.scout.is_none()
            && (threads <= 1 || !reader.is_between_segments() || offset < self.direct_until)
        {
            return Ok(self.core.feed(input)?);
        }
        Ok(self.read_ahead(input).unwrap_or_else(|| {
            (self.direct_until, self.is_catching_up) = (offset + 1, true);
            0
        }))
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
