//! Bytes in, bytes out: the core that the streams are built on, for callers who do their own I/O.
//!
//! No call blocks, starts a thread or asks anything of the platform. Each takes as much input and
//! fills as much output as it can, and says how much in a [`Progress`]. The work of a call follows
//! the sizes of its two slices, and either may be empty.
//!
//! ```
//! use plz::push::{Decoder, Encoder};
//!
//! let (mut encoder, mut packed) = (Encoder::new(3)?, [0; 100]);
//! let mut len = encoder.encode(b"a rose is a rose is a rose", &mut packed)?.produced;
//! let end = encoder.finish(&mut packed[len..])?;
//! len += end.produced;
//! assert!(end.is_drained);
//!
//! // With little room, the content comes out over several calls.
//! let (mut decoder, mut input, mut text) = (Decoder::new(), &packed[..len], Vec::<u8>::new());
//! loop {
//!     let mut room = [0; 8];
//!     let progress = decoder.decode(input, &mut room)?;
//!     text.extend(&room[..progress.produced]);
//!     input = &input[progress.consumed..];
//!     if progress.is_drained {
//!         break;
//!     }
//! }
//! decoder.finish(&mut [])?;
//! assert_eq!(text, b"a rose is a rose is a rose");
//! # Ok::<(), plz::Error>(())
//! ```
//!
//! A call that fails has consumed and produced nothing. If a fault lies behind some progress, the
//! call reports the progress and the next one fails, as does every call after it.

mod decoder;
mod encoder;
mod machine;

pub use decoder::Decoder;
pub(crate) use decoder::Piece;
pub use encoder::Encoder;
pub(crate) use machine::Machine;
pub use machine::Progress;
