//! The blocks of a segment that wait to be decoded.

use std::collections::VecDeque;

use plz_cpu::{OutOfMemory, reserve};

use crate::{
    format::{Block, BlockKind, MAX_BLOCK},
    push::Piece,
};

/// A segment of more blocks than this is left to the core, so that its backlog stays small.
pub(super) const MOST_BLOCKS: usize = 4096;

#[derive(Default)]
pub(super) struct Backlog {
    /// The last may be incomplete.
    pub(super) blocks: VecDeque<Block>,
    /// Their payloads, from `start` on.
    payloads: Vec<u8>,
    start: usize,
}

impl Backlog {
    /// Makes room for a next block that is no larger than its content, or fails if the backlog should not grow.
    pub(super) fn prepare(&mut self, segment_size: usize) -> Result<(), OutOfMemory> {
        let len = self.payloads.len();
        if self.blocks.len() == MOST_BLOCKS || len > segment_size {
            return Err(OutOfMemory);
        }
        self.blocks.try_reserve(1).map_err(|_| OutOfMemory)?;
        let block = segment_size.min(MAX_BLOCK);
        if self.payloads.capacity() < len + block {
            reserve(&mut self.payloads, (4 * len).min(segment_size) + block)?;
        }
        Ok(())
    }

    pub(super) fn push(&mut self, piece: Piece<'_>) -> Result<(), OutOfMemory> {
        if piece.is_first {
            let len = self.payloads.len() + piece.block.header.payload_len;
            reserve(&mut self.payloads, len)?;
            self.blocks.push_back(piece.block);
        }
        self.payloads.extend_from_slice(piece.bytes);
        Ok(())
    }

    /// The oldest block, with all that has arrived of its payload.
    pub(super) fn pop(&mut self) -> Option<Piece<'_>> {
        let block = self.blocks.pop_front()?;
        let rest = &self.payloads[self.start..];
        let bytes = &rest[..rest.len().min(block.header.payload_len)];
        self.start += bytes.len();
        Some(Piece {
            block,
            bytes,
            is_first: true,
            is_last: bytes.len() == block.header.payload_len,
        })
    }

    /// The oldest block and its payload, if that is a loan. All of it has arrived.
    pub(super) fn loan(&self) -> Option<(Block, &[u8])> {
        let block = *self.blocks.front().filter(|block| block.header.kind == BlockKind::Loan)?;
        Some((block, &self.payloads[self.start..][..block.header.payload_len]))
    }

    pub(super) fn emptied(mut self) -> Self {
        self.blocks.clear();
        self.payloads.clear();
        Self { start: 0, ..self }
    }
}
