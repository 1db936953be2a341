//! Streaming decompression, without I/O.
//!
//! On one thread each block is decoded as soon as it has arrived. With several, blocks queue in
//! their segment, and each complete segment goes to the pool. At a flush, at the end of a frame and
//! at an error, everything before it is handed over first.

use std::{
    io,
    sync::{Arc, Mutex},
};

use super::Machine;
use crate::{
    Error, ErrorKind,
    error::misuse,
    frame::{Block, Ending, FrameReader, Item},
    options::{Cpu, DecodeOptions},
    pool::{Job, Pool, lock},
    segment::{SegmentDecoder, Window},
};

/// A segment of more blocks than this is decoded as it comes, so that its queue stays small.
const MAX_QUEUED: usize = 4096;

/// Up to two jobs more than threads even out fast and slow segments, if they hold no more than this.
const WAITING_BYTES: usize = 16 << 20;

/// Windows that are not in use, the latest on top. A segment takes one only when it starts to be
/// decoded, so there are few, and those that exist are likely to be in the cache.
type Stock = Arc<Mutex<Vec<Window>>>;

struct Segment {
    window: Option<Window>,
    stock: Stock,
    cpu: Cpu,
    /// How much of the window has been handed over.
    consumed: usize,
    /// Blocks that wait to be decoded, and their payloads.
    queue: Vec<Block>,
    payloads: Vec<u8>,
    /// How far the window may grow ahead of need.
    room: usize,
    error: Option<Error>,
}

impl Segment {
    fn new(cpu: Cpu, stock: &Stock) -> Self {
        Self {
            window: None,
            stock: Arc::clone(stock),
            cpu,
            consumed: 0,
            queue: Vec::new(),
            payloads: Vec::new(),
            room: 0,
            error: None,
        }
    }

    fn clear(&mut self) {
        lock(&self.stock).extend(self.window.take());
        (self.consumed, self.error) = (0, None);
        self.queue.clear();
        self.payloads.clear();
    }

    fn content(&self) -> &[u8] {
        self.window.as_ref().map_or(&[], Window::content)
    }

    fn output(&self) -> &[u8] {
        &self.content()[self.consumed..]
    }

    /// Does nothing after an error.
    fn decode(&mut self, block: &Block, payload: &[u8]) {
        if self.error.is_none() {
            let window = self.window.get_or_insert_with(|| {
                lock(&self.stock).pop().unwrap_or_else(|| Window::new(self.cpu))
            });
            self.error = window.decode(block, payload, self.room, &mut ()).err();
        }
    }
}

impl Job for Segment {
    fn run(&mut self) {
        let (mut queue, mut payloads, mut at) =
            (std::mem::take(&mut self.queue), std::mem::take(&mut self.payloads), 0);
        for block in queue.drain(..) {
            self.decode(&block, &payloads[at..at + block.header.payload_len]);
            at += block.header.payload_len;
        }
        payloads.drain(..at);
        (self.queue, self.payloads) = (queue, payloads);
    }
}

/// The payload that the input is in the middle of.
enum Payload {
    None,
    Block { block: Block, missing: usize },
    Skipped { missing: usize },
}

pub(crate) struct Decompression {
    options: DecodeOptions,
    pub(super) is_single_frame: bool,
    reader: FrameReader,
    payload: Payload,
    /// The segment that is arriving, once there has been one.
    current: Option<Segment>,
    /// A segment from the pool that is being handed over.
    finished: Option<Segment>,
    pool: Option<Pool<Segment>>,
    spare: Vec<Segment>,
    stock: Stock,
    /// How many segments the pool may hold. With 0, blocks are decoded on this thread.
    jobs: usize,
    /// The largest content and payload of any block so far, which the buffers have grown to.
    largest: (usize, usize),
    is_draining: bool,
    is_ended: bool,
    /// Found in the input, and reported once all before it has been handed over.
    error: Option<Error>,
    latest: Option<Block>,
}

impl Decompression {
    pub(crate) fn new() -> Self {
        Self {
            options: DecodeOptions::default(),
            is_single_frame: false,
            reader: FrameReader::new(),
            payload: Payload::None,
            current: None,
            finished: None,
            pool: None,
            spare: Vec::new(),
            stock: Stock::default(),
            jobs: 0,
            largest: (0, 0),
            is_draining: false,
            is_ended: false,
            error: None,
            latest: None,
        }
    }

    pub(crate) fn options_mut(&mut self) -> io::Result<&mut DecodeOptions> {
        match self.current {
            None => Ok(&mut self.options),
            Some(_) => Err(misuse("options must be set before the stream begins")),
        }
    }

    /// Goes on from where `reader` is. There is one thread.
    pub(crate) fn restart(&mut self, reader: FrameReader) {
        (self.reader, self.payload, self.latest) = (reader, Payload::None, None);
        (self.is_draining, self.is_ended, self.error) = (false, false, None);
        self.current.iter_mut().for_each(|segment| segment.clear());
    }

    /// All that has been decoded of the current segment, and the latest block that has arrived.
    pub(crate) fn segment(&self) -> (&[u8], Option<&Block>) {
        (self.current.as_ref().map_or(&[], Segment::content), self.latest.as_ref())
    }

    fn fail(&mut self, error: Error) {
        (self.error, self.is_draining, self.is_ended) = (Some(error), true, true);
    }

    fn start_segment(&mut self) {
        // A job holds a segment and its payloads. Two more are arriving and being handed over.
        let size = self.reader.segment().1.descriptor.segment_size();
        let affordable = (self.options.memory_limit
            / (2 * size + SegmentDecoder::most_memory(size)))
        .saturating_sub(1);
        self.jobs = if self.options.threads > 1 && affordable > 1 {
            affordable.min(self.options.threads + (WAITING_BYTES / size).min(2))
        } else {
            0
        };
        self.spare.truncate(self.jobs);
        lock(&self.stock).truncate(self.jobs);
        self.current.get_or_insert_with(|| Segment::new(self.options.cpu, &self.stock)).clear();
    }

    fn start_block(&mut self, block: Block) -> Result<(), Error> {
        self.largest = (
            self.largest.0.max(block.header.content_len),
            self.largest.1.max(block.header.payload_len),
        );
        let room = SegmentDecoder::window_room(&block, self.largest, self.options.memory_limit)?;
        self.current.iter_mut().for_each(|segment| segment.room = room);
        self.payload = Payload::Block { block, missing: block.header.payload_len };
        Ok(())
    }

    /// Takes what `input` has of the current payload.
    fn take_payload(&mut self, input: &[u8]) -> io::Result<usize> {
        let (Payload::Block { missing, .. } | Payload::Skipped { missing }) = &mut self.payload
        else {
            return Ok(0);
        };
        let part = &input[..input.len().min(*missing)];
        *missing -= part.len();
        let is_complete = *missing == 0;
        if let (&Payload::Block { block, .. }, Some(segment)) = (&self.payload, &mut self.current) {
            if self.jobs == 0 && part.len() == block.header.payload_len {
                segment.decode(&block, part);
            } else {
                segment.payloads.extend_from_slice(part);
                segment.queue.extend(is_complete.then_some(block));
            }
            if is_complete {
                self.finish_block(block)?;
            }
        }
        if is_complete {
            self.payload = Payload::None;
        }
        Ok(part.len())
    }

    fn finish_block(&mut self, block: Block) -> io::Result<()> {
        self.latest = Some(block);
        let Some(segment) = &self.current else { return Ok(()) };
        let is_crowded = segment.queue.len() >= MAX_QUEUED
            || segment.payloads.len() > block.descriptor.segment_size();
        self.is_draining = self.jobs == 0
            || block.header.ending != Ending::More
            || (is_crowded && !block.ends_segment());
        let has_company = self.pool.as_ref().is_some_and(|pool| pool.pending() > 0);
        if self.jobs > 0 && block.ends_segment() && (has_company || !self.is_draining) {
            let next =
                self.spare.pop().unwrap_or_else(|| Segment::new(self.options.cpu, &self.stock));
            let pool = self.pool.get_or_insert_with(|| Pool::new(self.options.threads));
            self.current.replace(next).map_or(Ok(()), |segment| pool.submit(segment))?;
        }
        Ok(())
    }
}

impl Machine for Decompression {
    fn output(&self) -> &[u8] {
        self.finished.as_ref().or(self.current.as_ref()).map_or(&[], |segment| segment.output())
    }

    fn consume(&mut self, len: usize) {
        if let Some(segment) = self.finished.as_mut().or(self.current.as_mut()) {
            segment.consumed += len.min(segment.output().len());
        }
    }

    fn advance(&mut self) -> io::Result<()> {
        while let Some(pool) = &mut self.pool {
            if let Some(mut segment) = self.finished.take() {
                segment.error.map_or(Ok(()), Err)?;
                segment.clear();
                self.spare.push(segment);
            }
            self.finished = pool.take(self.is_draining || pool.pending() >= self.jobs)?;
            match &self.finished {
                None => break,
                Some(segment) if segment.output().is_empty() => {}
                Some(_) => return Ok(()),
            }
        }
        if let Some(segment) = &mut self.current {
            if std::mem::take(&mut self.is_draining) {
                segment.run();
            }
            if !segment.output().is_empty() {
                return Ok(());
            }
            segment.error.map_or(Ok(()), Err)?;
        }
        Ok(self.error.map_or(Ok(()), Err)?)
    }

    fn feed(&mut self, input: &[u8]) -> io::Result<usize> {
        if !matches!(self.payload, Payload::None) {
            return self.take_payload(input);
        }
        let step = self.reader.feed(input).and_then(|(used, item)| {
            match item {
                Some(Item::SegmentStart) => self.start_segment(),
                Some(Item::Block(block)) => self.start_block(block)?,
                Some(Item::Skippable(header)) => {
                    self.payload = Payload::Skipped { missing: header.len as usize }
                }
                Some(Item::Trailer) | None => {}
            }
            Ok(used)
        });
        match step {
            Ok(used) => Ok(used + self.take_payload(&input[used..])?),
            Err(error) => {
                self.fail(error);
                Ok(0)
            }
        }
    }

    fn flush(&mut self) {
        self.is_draining = true;
    }

    fn end(&mut self) {
        let result = match self.payload {
            _ if self.is_ended => return,
            Payload::None => self.reader.finish(),
            Payload::Block { missing, .. } | Payload::Skipped { missing } => {
                Err(ErrorKind::Truncated.at(self.reader.offset() - missing as u64))
            }
        };
        (self.error, self.is_draining, self.is_ended) = (result.err(), true, true);
    }

    fn is_ended(&self) -> bool {
        self.is_ended
            || (self.is_single_frame
                && self.reader.frames() > 0
                && matches!(self.payload, Payload::None))
    }
}
