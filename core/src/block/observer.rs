//! A view into the decoder.

use core::fmt;

use plz_entropy::{Codebook, Report};
use plz_filter::PlaneMode;
use plz_lz::Streams;

use super::preamble::Preamble;

/// Sees a block's stages as they end. The research tools use it to time and take apart the very
/// code that ships; `()` sees nothing and costs nothing.
pub trait Observer {
    fn stream(&mut self, _stream: usize, _symbols: &[u8], _report: &Report, _book: &Codebook<'_>) {}
    fn transform(&mut self, _name: fmt::Arguments<'_>) {}
    fn plane(&mut self, _mode: PlaneMode) {}
    /// A part of a block is done, or the whole of it with its checksum.
    fn copied(&mut self) {}
    fn offsets(&mut self, _preamble: &Preamble, _streams: &Streams<'_>, _raw_bytes: usize) {}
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
