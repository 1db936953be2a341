//! The LZ77 stage of plz: bytes to sequences and back. It knows nothing of entropy coding.
//!
//! A *sequence* is some literal bytes and then a match, a copy of earlier bytes. A [`Parser`]
//! turns a block into [`Sequences`], an [`OffsetEncoder`] turns their offsets into symbols and raw
//! bits, and [`OffsetDecoder`] and [`execute`] undo both.
//!
//! This crate serves `plz-codec`, which names its exact version. Programs should use that one.
//!
//! ```
//! use plz_lz::{Isa, Parser, Sequences, execute};
//!
//! let text = b"to be or not to be, that is the question: to be or not to be".repeat(3);
//! let (mut parser, mut sequences) = (Parser::default(), Sequences::default());
//! parser.reset(3, text.len());
//! parser.parse(Isa::best(), &text, &mut sequences);
//! assert!(sequences.streams().literal_count < 60);
//!
//! let mut out = vec![0; text.len()];
//! execute(Isa::best(), &sequences.streams(), None, &mut out, 0)?;
//! assert_eq!(out, text);
//! # Ok::<(), plz_lz::Error>(())
//! ```

mod copy;
mod delta;
mod kernels;
mod levels;
mod offsets;
mod parse;
mod sequences;
mod stride;

use std::fmt;

pub use copy::execute;
pub use delta::subtract_predictions;
pub use kernels::Isa;
pub use levels::{MAX_LEVEL, SIZING_LIMIT, is_optimal, segment_log};
pub use offsets::{Layout, OffsetDecoder, OffsetEncoder, RING};
pub use parse::Parser;
pub use sequences::{ESCAPE, LITERAL_SLACK, MIN_MATCH, Sequences, Streams};
pub use stride::parse_stride;

/// The most bytes that matches can reach over.
pub const MAX_SEGMENT: usize = 1 << 25;

/// Why sequences do not describe a block.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error {
    /// The lengths do not add up to the block's size.
    Lengths,
    /// A match starts before the segment does.
    Offset,
    /// An offset symbol is out of range.
    OffsetSymbol,
    /// The raw bits of the offsets are too few or too many.
    OffsetBits,
}

impl Error {
    /// What is wrong, as a clause.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Lengths => "the lengths do not add up to the block's size",
            Self::Offset => "a match starts before its segment",
            Self::OffsetSymbol => "an offset symbol is out of range",
            Self::OffsetBits => "the offset bits do not fill the block",
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

impl std::error::Error for Error {}
