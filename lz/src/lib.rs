//! The LZ77 stage of plz: bytes to sequences and back. It knows nothing of entropy coding.
//!
//! A *sequence* is some literal bytes and then a match, a copy of earlier bytes. A [`Parser`]
//! turns a block into [`Sequences`], [`CodedOffsets`] holds their offsets as symbols and raw
//! bits, and [`OffsetDecoder`] and [`execute`] undo both. Where decoding speed comes first, a
//! [`CommandCutter`] turns them into [`Commands`] instead.
//!
//! This crate serves `plz-core`, which names its exact version. Programs should use `plz-codec`.
//!
//! ```
//! use plz_cpu::Cpu;
//! use plz_lz::{Params, Parser, Sequences, execute};
//!
//! let text = b"to be or not to be, that is the question: to be or not to be".repeat(3);
//! let (mut parser, mut sequences) = (Parser::default(), Sequences::default());
//! parser.reset(&Params::QUICK, text.len())?;
//! parser.parse(Cpu::best(), &text, &mut sequences)?;
//! assert!(sequences.streams().literal_count < 60);
//!
//! let mut out = vec![0; text.len()];
//! execute(Cpu::best(), &[], &sequences.streams(), None, &mut out, 0)?;
//! assert_eq!(out, text);
//! # Ok::<(), plz_lz::Error>(())
//! ```

#![cfg_attr(not(test), no_std)]

extern crate alloc;

mod anchors;
mod commands;
mod copy;
mod delta;
mod error;
mod kernels;
mod layout;
mod offsets;
mod params;
mod parse;
mod sequences;
mod stride;

pub use anchors::{Anchor, Anchors};
pub use commands::{CommandCutter, Commands};
pub use copy::{execute, put_literals, put_match};
pub use delta::subtract_predictions;
pub use error::Error;
pub use layout::{Layout, MAX_HISTORY, MAX_SEGMENT, MAX_WIDTH, RING};
pub use offsets::{CodedOffsets, OffsetDecoder, Ring};
pub use params::{Keyed, Params, SIZING_LIMIT, Strategy, table};
pub use parse::{DictionaryIndex, DictionaryParser, FarTable, Parser, Searched, StaticPrices};
pub use sequences::{ESCAPE, LITERAL_SLACK, MIN_MATCH, Sequences, Streams, count_escapes};
pub use stride::parse_stride;
