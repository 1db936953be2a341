//! The plz compressor for programs without `std`, such as firmware and WebAssembly. It needs an
//! allocator, and nothing else: no call blocks, starts a thread or does any I/O. Other programs
//! want the crate `plz-codec`, which has all of this as `plz::push`.
//!
//! Each call of an [`Encoder`] or a [`Decoder`] takes as much input and fills as much output as it
//! can, and says how much in a [`Progress`]. Either slice may be empty.
//!
//! ```
//! use plz_core::{Decoder, Encoder};
//!
//! let (mut encoder, mut packed) = (Encoder::new(3)?, [0; 100]);
//! encoder.set_segment_size(64 << 10)?;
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
//! # Ok::<(), plz_core::Error>(())
//! ```
//!
//! A decoder holds one segment of content, so write small segments for a small device.
//!
//! The fastest code for the CPU is found at run time. On bare metal and in UEFI, the target's features decide.

#![no_std]
#![forbid(unsafe_code)]

extern crate alloc;
#[cfg(feature = "std")]
extern crate std;

mod cancel;
mod error;
mod filter;
#[cfg(feature = "std")]
mod io;
mod options;
mod push;
mod reference;
mod region;
mod setters;

// `plz-codec` builds on these. It names this crate's exact version, so they may change.
#[doc(hidden)]
pub mod block;
#[doc(hidden)]
pub mod budget;
#[doc(hidden)]
pub mod dictionary;
#[doc(hidden)]
pub mod format;
#[doc(hidden)]
pub mod frame;
#[doc(hidden)]
pub mod level;
#[doc(hidden)]
pub mod memory;
#[doc(hidden)]
pub mod prefix;
#[doc(hidden)]
pub mod segment;
#[doc(hidden)]
pub mod settings;
#[doc(hidden)]
pub mod short;
#[doc(hidden)]
pub mod transform;
#[doc(hidden)]
pub mod window;

pub use block::SkewPolicy;
#[doc(hidden)]
pub use cancel::Cancel;
pub use dictionary::{DecoderDictionary, EncoderDictionary};
pub use error::{Error, ErrorKind};
#[doc(hidden)]
pub use error::{already_begun, misuse};
pub use filter::Filter;
pub use level::{DEFAULT_COMPRESSION_LEVEL, compression_level_range};
pub use options::{DecodeOptions, EncodeOptions};
pub use plz_entropy::Backend;
pub use push::{Decoder, Encoder, Progress};
pub use reference::Reference;

#[doc(hidden)]
pub const VERSION_FOR_C: &str = concat!(env!("CARGO_PKG_VERSION"), "\0");
