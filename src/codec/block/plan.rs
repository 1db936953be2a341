//! How a parse would be written, and about what that would cost. Making a plan changes nothing
//! that later blocks depend on, so several can be made and one written.

use plz_cpu::{OutOfMemory, reserve};
use plz_lz::{CodedOffsets, Layout, MAX_SEGMENT, MIN_MATCH, Ring, Streams};

use super::{
    delta, layout,
    part::Part,
    preamble::OFFSETS,
    split::{BLOCK_COST, Piece, Pieces},
};
use crate::options::EncodeOptions;

/// About the bits of a block's header and preamble, and of a long length.
const HEADER_BITS: u64 = 128;
const LONG_LENGTH_BITS: u64 = 12;

#[derive(Default)]
pub(crate) struct Plan {
    pub(super) layout: Layout,
    pub(super) offsets: CodedOffsets,
    pub(super) pieces: Pieces,
    /// The literals in delta form, or none if that is unlikely to pay.
    deltas: Vec<u8>,
}

impl Plan {
    /// Allocates now what any parse of `len` bytes needs.
    pub(crate) fn reserve(
        &mut self,
        options: &EncodeOptions,
        len: usize,
    ) -> Result<(), OutOfMemory> {
        self.offsets.reserve(len / MIN_MATCH)?;
        reserve(&mut self.deltas, len + 64)?;
        self.pieces.reserve(len, options.params.grain)
    }

    /// Becomes the plan for `streams`, which describe `segment[start..]` and follow `ring`.
    pub(crate) fn make(
        &mut self,
        options: &EncodeOptions,
        ring: &Ring,
        streams: &Streams<'_>,
        segment: &[u8],
        start: usize,
    ) -> Result<(), OutOfMemory> {
        self.layout = layout::choose(streams.offsets, segment.len() > MAX_SEGMENT);
        self.offsets.assign(options.cpu, self.layout, ring, streams.offsets)?;
        delta::prepare(&options.params, streams, segment, start, ring.latest(), &mut self.deltas)?;
        let whole = Part::whole(*streams, self.offsets.symbols(), &self.deltas);
        self.pieces.split(whole, options.params.grain)
    }

    pub(super) fn whole<'a>(&'a self, streams: &Streams<'a>) -> Part<'a> {
        Part::whole(*streams, self.offsets.symbols(), &self.deltas)
    }

    /// About the bits that the blocks would take.
    pub(crate) fn price(&self, streams: &Streams<'_>) -> u64 {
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
