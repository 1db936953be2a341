//! The bits that open a stream.
//!
//! ```text
//! mode      3 bits: 0 raw, 1 constant, 2 table, 3 previous, 4 predefined
//! then, for modes 2 to 4:
//! index     3 bits, mode 4 only
//! skewed    1 bit: bitmaps may be coded with FSE
//! custom    1 bit: if set, 3 bits of log2(chunk) - 9 and 2 bits of shape follow
//! ```

use crate::{
    Error, Shape,
    bits::{BitReader, BitWriter},
};

/// How a stream is coded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Mode {
    /// The symbols as they are.
    Raw,
    /// One symbol, repeated.
    Constant,
    /// PivCo-Huffman, with the table in the stream.
    Table,
    /// PivCo-Huffman, with the table of an earlier stream.
    Previous,
    /// PivCo-Huffman, with one of the codes that both sides were given.
    Predefined(u8),
}

/// Larger chunks spread the cost of each node over more symbols; smaller ones stay in the L1
/// cache and let FSE follow local changes of skew.
pub(crate) const DEFAULT_CHUNK: usize = 16 * 1024;
pub(crate) const MIN_CHUNK: usize = 512;
pub(crate) const MAX_CHUNK: usize = 64 * 1024;
pub(crate) const MAX_BITS: usize = 13;

const SHAPES: [Shape; 3] = [Shape::FlatOptimised, Shape::Flat, Shape::Naive];

#[derive(Clone, Copy)]
pub(crate) struct Header {
    pub(crate) mode: Mode,
    pub(crate) skewed: bool,
    pub(crate) chunk: usize,
    /// The shape of a table in this stream. Other codes bring their own.
    pub(crate) shape: Shape,
}

impl Header {
    pub(crate) fn new(mode: Mode) -> Self {
        Self { mode, skewed: false, chunk: DEFAULT_CHUNK, shape: Shape::default() }
    }

    pub(crate) fn write(&self, writer: &mut BitWriter<'_>) {
        match self.mode {
            Mode::Raw => return writer.write(0, 3),
            Mode::Constant => return writer.write(1, 3),
            Mode::Table => writer.write(2, 3),
            Mode::Previous => writer.write(3, 3),
            Mode::Predefined(index) => writer.write(4 | u64::from(index) << 3, 6),
        }
        let custom = self.chunk != DEFAULT_CHUNK || self.shape != Shape::default();
        writer.write(u64::from(self.skewed) | u64::from(custom) << 1, 2);
        if custom {
            let shape = SHAPES.iter().take_while(|&&shape| shape != self.shape).count();
            writer.write(u64::from((self.chunk / MIN_CHUNK).ilog2()) | (shape as u64) << 3, 5);
        }
    }

    #[inline(always)]
    pub(crate) fn read(reader: &mut BitReader<'_>) -> Result<Self, Error> {
        let mut header = Self::new(match reader.read(3) {
            0 => return Ok(Self::new(Mode::Raw)),
            1 => return Ok(Self::new(Mode::Constant)),
            2 => Mode::Table,
            3 => Mode::Previous,
            4 => Mode::Predefined(reader.read(3) as u8),
            _ => return Err(Error::UnknownCoding),
        });
        header.skewed = reader.read(1) == 1;
        if reader.read(1) == 1 {
            header.chunk = MIN_CHUNK << reader.read(3);
            header.shape = *SHAPES.get(reader.read(2) as usize).ok_or(Error::UnknownCoding)?;
        }
        Ok(header)
    }
}
