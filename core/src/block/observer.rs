//! A view into the decoder.

use core::{fmt, ops::Range};

use plz_entropy::{Codebook, Report};
use plz_filter::PlaneMode;
use plz_lz::Streams;

use super::preamble::Preamble;

/// A column of a block, or its templates.
pub struct Column<'a> {
    pub coding: &'static str,
    pub count: usize,
    pub name: Name<'a>,
    /// Its first value.
    pub example: &'a [u8],
    /// Where its texts and its planes stand, in the content of all the block's parts.
    pub extents: [Range<usize>; 2],
}

/// What tells a column from the others.
pub enum Name<'a> {
    /// The text that stands before one of its values.
    After(&'a [u8]),
    /// The place of a binary field in its record.
    At(usize),
}

/// Sees a block's stages as they end. The research tools use it to time and take apart the very
/// code that ships; `()` sees nothing and costs nothing.
pub trait Observer {
    fn stream(&mut self, _stream: usize, _symbols: &[u8], _report: &Report, _book: &Codebook<'_>) {}
    fn transform(&mut self, _name: fmt::Arguments<'_>) {}
    fn plane(&mut self, _mode: PlaneMode) {}
    /// A part has so much content, and so large a payload.
    fn part(&mut self, _len: usize, _payload_len: usize) {}
    fn column(&mut self, _column: &Column<'_>) {}
    /// A part of a block is done, or the whole of it with its checksum.
    fn copied(&mut self) {}
    fn offsets(&mut self, _preamble: &Preamble, _streams: &Streams<'_>, _raw_bytes: usize) {}
    /// The lowest bytes of a block of commands' offsets, which follow its streams.
    fn low_bytes(&mut self, _count: usize) {}
    fn short_literals(&mut self, _literals: &[u8], _bits: usize) {}
    /// A symbol of a short block, the number that it stands for, its bits and those that follow it.
    fn short_symbol(
        &mut self,
        _stream: usize,
        _symbol: u8,
        _value: u32,
        _bits: usize,
        _extra_bits: usize,
    ) {
    }
}

impl Observer for () {}
