//! PivCo-Huffman, an entropy coder for bytes, after Marcin Żukowski's paper of that name.
//!
//! A Huffman stream is stored *pivoted*: each node of the code tree keeps one bitmap with a bit
//! for every symbol that passes through it. The encoder partitions the symbols from the root down
//! and the decoder merges them from the leaves up, a vector at a time. Bitmaps that are heavily
//! skewed can be coded with FSE, which takes a stream below one bit per symbol.
//!
//! ```
//! use plz_entropy::{Decoder, Encoder, Skew};
//!
//! let symbols = b"coconut-papaya ".repeat(100);
//! let mut coded = Vec::new();
//! Encoder::new(Skew::Selective).encode(&symbols, &mut coded);
//! assert!(coded.len() < symbols.len() / 2);
//!
//! // A stream does not store its length: the size of the output says how much to decode.
//! let mut decoded = vec![0; symbols.len()];
//! let consumed = Decoder::new().decode(&coded, &mut decoded)?;
//! assert_eq!((consumed, decoded), (coded.len(), symbols));
//! # Ok::<(), plz_entropy::Error>(())
//! ```
//!
//! To share one table between streams, see [`Code`] and [`Codebook`]. To look at a tree, see
//! [`Tree`]. The coded bytes are the same on every [`Backend`].

#![cfg_attr(not(test), no_std)]
#![deny(unsafe_code)]

extern crate alloc;

mod backend;
mod bits;
mod code;
mod codebook;
mod decode;
mod encode;
mod error;
mod fse;
mod header;
mod histogram;
mod huffman;
#[allow(unsafe_code)]
mod kernels;
mod lengths;
mod nodes;
mod nudge;
mod primitives;
mod scratch;
mod serial;
mod shape;
mod skew;
mod table;
mod tree;

pub use backend::Backend;
pub use code::Code;
pub use codebook::Codebook;
pub use decode::{Decoder, Report};
pub use encode::Encoder;
pub use error::Error;
pub use header::Mode;
pub use histogram::{Histogram, weighted_log2};
pub use primitives::Primitives;
pub use shape::Shape;
pub use skew::{Gate, Skew};
pub use tree::{Tree, TreeNode};
#[doc(hidden)]
pub use {
    bits::SerialWriter,
    serial::{SerialCode, SerialReader, serial_prices},
};
