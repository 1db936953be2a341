//! plz is a lossless compressor: LZ77, with each of its four streams coded in PivCo-Huffman. Its
//! files are about the size of zstd's and decode much faster.
//!
//! The names are those of the `zstd` crate. Use [`bulk`] for data in memory:
//!
//! ```
//! let text = b"a rose is a rose is a rose".repeat(100);
//! let packed = plz::bulk::compress(&text, 3)?;
//! assert_eq!(plz::bulk::decompress(&packed, text.len())?, text);
//! # Ok::<(), std::io::Error>(())
//! ```
//!
//! [`Encoder`] and [`Decoder`] for streams, on one thread or several:
//!
//! ```
//! use std::io::{Read, Write};
//!
//! let mut encoder = plz::Encoder::new(Vec::new(), plz::DEFAULT_COMPRESSION_LEVEL)?;
//! encoder.multithread(2)?;
//! encoder.write_all(b"hello, world")?;
//! let packed = encoder.finish()?;
//!
//! let mut text = String::new();
//! plz::Decoder::new(&packed[..])?.read_to_string(&mut text)?;
//! assert_eq!(text, "hello, world");
//! # Ok::<(), std::io::Error>(())
//! ```
//!
//! [`dict`] is for small messages and [`Reference`] for patches. [`SeekableDecoder`] reads part of any
//! plz file, [`salvage`] recovers a damaged one, and [`push`] is for callers who do their own I/O.
//! [`EncodeOptions`] and [`DecodeOptions`] list all that can be chosen. The feature `tokio` adds a module of that name, for async streams.
//!
//! Damaged input gives an [`std::io::Error`] that carries an [`Error`]. The compressed bytes depend
//! only on the input, the level, the options and the flushes.
//!
//! ```
//! let error = plz::decode_all(&b"plain text"[..]).unwrap_err();
//! let cause = plz::Error::from_io(&error).unwrap();
//! assert_eq!((cause.kind(), cause.offset()), (plz::ErrorKind::NotPlz, 0));
//! ```

#![deny(unsafe_code)]

pub mod bulk;
mod detect;
pub mod dict;
mod io;
mod pipeline;
pub mod push;
#[cfg(feature = "research")]
pub mod research;
pub mod salvage;
mod seek;
mod skippable;
pub mod stream;
#[cfg(feature = "tokio")]
pub mod tokio;

pub use bulk::compress_bound;
pub use detect::{is_plz, suits_threads};
#[doc(inline)]
pub use plz_core::{
    DEFAULT_COMPRESSION_LEVEL, DecodeOptions, EncodeOptions, Error, ErrorKind, Filter, Reference,
    SkewPolicy, compression_level_range,
};
pub use plz_entropy::Backend;
#[doc(hidden)]
pub use seek::Place;
pub use seek::{ReadAt, SeekTable, SeekableDecoder, SharedReader, Summary};
pub use skippable::{SkippableFrame, read_skippable_frame, write_skippable_frame};
pub use stream::{
    Decoder, Encoder, compress_file, compress_file_into, compress_sized, compress_sized_into,
    decode_all, decompressed_size, encode_all,
};

#[cfg(feature = "tokio")]
#[doc(no_inline)]
pub use crate::tokio::Level;
