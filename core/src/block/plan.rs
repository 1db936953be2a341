//! How a parse would be written, and about what that would cost. Making a plan changes nothing
//! that later blocks depend on, so several can be made and one written.

use alloc::vec::Vec;

use plz_cpu::{Cpu, Fallible, reserve};
use plz_lz::{CodedOffsets, Layout, MAX_SEGMENT, MIN_MATCH, Ring, Streams};

use super::{
    delta, layout,
    part::Part,
    preamble::OFFSETS,
    split::{BLOCK_COST, Piece, Pieces},
};
use crate::level::Level;

/// About the bits of a block's header and preamble, and of a long length.
const HEADER_BITS: u64 = 128;
const LONG_LENGTH_BITS: u64 = 12;

/// The content to be written, `segment[start..]`, with all that a plan for it depends on.
#[derive(Clone, Copy)]
pub struct Task<'a> {
    pub cpu: Cpu,
    pub level: &'a Level,
    pub ring: &'a Ring,
    pub segment: &'a [u8],
    pub start: usize,
}

#[derive(Default)]
pub struct Plan {
    pub(super) layout: Layout,
    pub(super) offsets: CodedOffsets,
    pub(super) pieces: Pieces,
    /// The literals in delta form, or none if that is unlikely to pay.
    deltas: Vec<u8>,
}

impl Plan {
    /// Allocates now what any parse of `len` bytes needs.
    pub fn reserve(&mut self, level: &Level, len: usize) -> Fallible {
        self.offsets.reserve(len / MIN_MATCH)?;
        reserve(&mut self.deltas, len + 64)?;
        self.pieces.reserve(len, level.grain)
    }

    /// Becomes the plan for `streams`, which describe the task's content.
    pub fn make(&mut self, task: Task<'_>, streams: &Streams<'_>) -> Fallible {
        let Task { cpu, level, ring, segment, start } = task;
        self.layout = layout::choose(streams.offsets, segment.len() > MAX_SEGMENT);
        self.offsets.assign(cpu, self.layout, ring, streams.offsets)?;
        delta::prepare(level.deltas, streams, segment, start, ring.latest(), &mut self.deltas)?;
        let whole = Part::whole(*streams, self.offsets.symbols(), &self.deltas);
        self.pieces.split(whole, level.grain)
    }

    pub(super) fn whole<'a>(&'a self, streams: &Streams<'a>) -> Part<'a> {
        Part::whole(*streams, self.offsets.symbols(), &self.deltas)
    }

    /// About the bits that the blocks would take.
    pub fn price(&self, streams: &Streams<'_>) -> u64 {
        let price = |piece: &Piece| {
            let counts = (0..=u8::MAX).zip(piece.histograms[OFFSETS].counts());
            let raw_bits: u64 = counts
                .map(|(symbol, &count)| u64::from(count) * u64::from(self.layout.width(symbol)))
                .sum();
            piece.price_alone(!self.deltas.is_empty()).bits - BLOCK_COST + HEADER_BITS + raw_bits
        };
        let long_lengths = streams.long_literal_lengths.len() + streams.long_match_lengths.len();
        self.pieces.iter().map(price).sum::<u64>() + LONG_LENGTH_BITS * long_lengths as u64
    }
}
