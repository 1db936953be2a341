//! Streaming compression, without I/O.
//!
//! Input collects in the current segment. One thread encodes it a block at a time; with several,
//! each full segment goes to the pool. Either way the blocks end at the same places, because a
//! block is only encoded once it is known what follows it.

use std::io;

use super::Machine;
use crate::{
    error::misuse,
    frame::{Ending, FrameWriter, MAX_BLOCK},
    options::EncodeOptions,
    pool::{Job, Pool},
    segment::SegmentEncoder,
};

struct Segment {
    encoder: SegmentEncoder,
    content: Vec<u8>,
    ending: Ending,
    blocks: Vec<u8>,
}

impl Job for Segment {
    fn run(&mut self) {
        self.encoder.encode_rest(&self.content, self.ending, &mut self.blocks);
    }
}

impl Segment {
    fn new(options: EncodeOptions) -> Self {
        Self {
            encoder: SegmentEncoder::new(options),
            content: Vec::new(),
            ending: Ending::More,
            blocks: Vec::new(),
        }
    }

    fn start_next(&mut self) {
        self.content.clear();
        self.encoder.start(self.encoder.number() + 1);
    }

    fn move_blocks(&mut self, frame: &mut FrameWriter, out: &mut Vec<u8>) {
        if !self.blocks.is_empty() {
            frame.append(self.encoder.number(), &self.blocks, self.encoder.checksum(), out);
            self.blocks.clear();
        }
    }
}

/// What exists once the options are settled.
struct Running {
    frame: FrameWriter,
    current: Segment,
    pool: Pool<Segment>,
    spare: Vec<Segment>,
}

pub(super) struct Compression {
    options: EncodeOptions,
    running: Option<Running>,
    /// A flush or the end, asked for and not yet done.
    request: Option<Ending>,
    is_ended: bool,
    output: Vec<u8>,
    consumed: usize,
}

impl Compression {
    pub(super) fn new(level: i32) -> io::Result<Self> {
        let options = EncodeOptions::new(level)?;
        Ok(Self {
            options,
            running: None,
            request: None,
            is_ended: false,
            output: Vec::new(),
            consumed: 0,
        })
    }

    pub(super) fn options_mut(&mut self) -> io::Result<&mut EncodeOptions> {
        match self.running {
            None => Ok(&mut self.options),
            Some(_) => Err(misuse("options must be set before the stream begins")),
        }
    }
}

impl Running {
    fn new(options: EncodeOptions) -> Self {
        let frame = FrameWriter::new(options.descriptor());
        Self {
            frame,
            current: Segment::new(options),
            pool: Pool::new(options.threads),
            spare: Vec::new(),
        }
    }

    /// Sends the current segment to the pool, and puts an unused one in its place.
    fn submit(&mut self, ending: Ending, options: EncodeOptions) -> io::Result<()> {
        let next = self.spare.pop().unwrap_or_else(|| Segment::new(options));
        let mut full = std::mem::replace(&mut self.current, next);
        full.ending = ending;
        self.current.content.clear();
        self.current.encoder.start(full.encoder.number() + 1);
        self.pool.submit(full)
    }
}

impl Machine for Compression {
    fn output(&self) -> &[u8] {
        &self.output[self.consumed..]
    }

    fn consume(&mut self, len: usize) {
        self.consumed = self.output.len().min(self.consumed.saturating_add(len));
    }

    fn advance(&mut self) -> io::Result<()> {
        self.output.clear();
        self.consumed = 0;
        let (Some(running), out) = (&mut self.running, &mut self.output) else { return Ok(()) };
        // The last segment need not wait for the others.
        if self.request == Some(Ending::Last)
            && running.pool.pending() > 0
            && !running.current.content.is_empty()
        {
            running.submit(Ending::Last, self.options)?;
        }
        while out.is_empty() {
            // One job more than threads keeps them busy while the oldest is written.
            let must_wait = self.request.is_some() || running.pool.pending() > self.options.threads;
            let Some(mut segment) = running.pool.take(must_wait)? else { break };
            segment.move_blocks(&mut running.frame, out);
            if segment.ending == Ending::Last {
                running.frame.finish(segment.content.len(), out);
                self.request = None;
            }
            running.spare.push(segment);
        }
        if !out.is_empty() {
            return Ok(());
        }

        // A full segment that a flush has written has no room for the frame's last block.
        let size = self.options.descriptor().segment_size();
        if self.request == Some(Ending::Last) && running.current.encoder.done() == size {
            running.current.start_next();
        }
        let Segment { encoder, content, blocks, .. } = &mut running.current;
        let has_spare_block =
            content.len() > plz_lz::SIZING_LIMIT && content.len() - encoder.done() > MAX_BLOCK;
        if self.request.is_some() || (!self.options.has_workers() && has_spare_block) {
            let has_more =
                encoder.encode_some(content, self.request.unwrap_or(Ending::More), blocks);
            running.current.move_blocks(&mut running.frame, out);
            if !has_more && self.request.take() == Some(Ending::Last) {
                running.frame.finish(running.current.content.len(), out);
            }
        }
        Ok(())
    }

    fn feed(&mut self, input: &[u8]) -> io::Result<usize> {
        if self.is_ended {
            return Err(misuse("the frame has been finished"));
        }
        let running = self.running.get_or_insert_with(|| Running::new(self.options));
        let size = self.options.descriptor().segment_size();
        if running.current.content.len() == size {
            if self.options.has_workers() {
                running.submit(Ending::More, self.options)?;
            } else {
                let segment = &mut running.current;
                segment.run();
                segment.move_blocks(&mut running.frame, &mut self.output);
                segment.start_next();
            }
        }
        let content = &mut running.current.content;
        let len = input.len().min(size - content.len()).min(MAX_BLOCK);
        if content.capacity() < content.len() + len {
            // Powers of two end at exactly the segment's size.
            content.reserve_exact((content.len() + len).next_power_of_two() - content.len());
        }
        content.extend_from_slice(&input[..len]);
        Ok(len)
    }

    fn flush(&mut self) {
        if self.running.is_some() && !self.is_ended {
            self.request = Some(Ending::Flush);
        }
    }

    fn end(&mut self) {
        if !std::mem::replace(&mut self.is_ended, true) {
            self.running.get_or_insert_with(|| Running::new(self.options));
            self.request = Some(Ending::Last);
        }
    }

    fn is_ended(&self) -> bool {
        self.is_ended
    }
}
