//! Blocks to content.

use crate::{
    Error, ErrorKind,
    block::{BlockDecoder, Observer},
    frame::{Block, BlockKind, MAX_BLOCK, MAX_PAYLOAD, hash},
    options::Cpu,
};

pub(crate) struct SegmentDecoder(BlockDecoder);

impl SegmentDecoder {
    /// The most memory that decoding takes besides the window, for blocks of up to these sizes:
    /// the entropy decoder's buffers, the streams and offsets, and two copies of the payload.
    fn working_memory(content_len: usize, payload_len: usize) -> usize {
        (64 << 10) + 16 * content_len.min(32 << 10) + 6 * content_len + 3 * payload_len
    }

    /// The most that any frame with this segment size takes on one thread.
    pub(crate) fn most_memory(segment_size: usize) -> usize {
        segment_size + Self::working_memory(MAX_BLOCK.min(segment_size), MAX_PAYLOAD)
    }

    /// What `limit` leaves for the window, which must reach the end of `block`. The buffers have
    /// grown to the `largest` content and payload.
    pub(crate) fn window_room(
        block: &Block,
        largest: (usize, usize),
        limit: usize,
    ) -> Result<usize, Error> {
        let working = Self::working_memory(largest.0, largest.1);
        if working + block.end() > limit {
            let size = block.descriptor.segment_size();
            let needed = Self::most_memory(size).max(size + working) as u64;
            return Err(ErrorKind::MemoryLimit { needed, limit: limit as u64 }.at(block.offset));
        }
        Ok(limit - working)
    }

    pub(crate) fn new(cpu: Cpu) -> Self {
        Self(BlockDecoder::new(cpu))
    }

    /// Decodes and checks the next block of the segment that `window` starts with. If it fails,
    /// the block's part of the window is left as zeros.
    pub(crate) fn decode(
        &mut self,
        block: &Block,
        payload: &[u8],
        window: &mut [u8],
        observer: &mut impl Observer,
    ) -> Result<(), Error> {
        let (window, start) = (&mut window[..block.end()], block.start);
        if start == 0 {
            self.0.reset();
        }
        let mut result = Ok(());
        match block.header.kind {
            BlockKind::Raw => window[start..].copy_from_slice(payload),
            BlockKind::Run => window[start..].fill(payload[0]),
            BlockKind::Compressed => result = self.0.decode(payload, window, start, observer),
        }
        if result.is_ok()
            && block
                .header
                .checksum
                .is_some_and(|checksum| checksum != hash(&window[start..], block.seed))
        {
            result = Err(ErrorKind::Checksum);
        }
        result.map_err(|kind| {
            window[start..].fill(0);
            kind.at(block.offset)
        })
    }
}

/// A decoder with a window of its own, which grows with the data.
pub(crate) struct Window {
    decoder: SegmentDecoder,
    bytes: Vec<u8>,
    filled: usize,
}

impl Window {
    pub(crate) fn new(cpu: Cpu) -> Self {
        Self { decoder: SegmentDecoder::new(cpu), bytes: Vec::new(), filled: 0 }
    }

    /// The segment so far, all of it checked.
    pub(crate) fn content(&self) -> &[u8] {
        &self.bytes[..self.filled]
    }

    /// Decodes the next block. The window does not reserve more than `room` ahead of need.
    pub(crate) fn decode(
        &mut self,
        block: &Block,
        payload: &[u8],
        room: usize,
        observer: &mut impl Observer,
    ) -> Result<(), Error> {
        let end = block.end();
        if self.bytes.capacity() < end {
            let capacity = (2 * end).min(block.descriptor.segment_size()).min(room).max(end);
            self.bytes.reserve_exact(capacity - self.bytes.len());
        }
        if self.bytes.len() < end {
            self.bytes.resize(end, 0);
        }
        self.filled = block.start;
        self.decoder.decode(block, payload, &mut self.bytes, observer)?;
        self.filled = end;
        Ok(())
    }
}
