//! The payload of a compressed block.
//!
//! ```text
//! flags                  top bits (2), low bits (2), delta literals (1), reserved (3)
//! sequences, literals    varints: how many
//! four streams           literals, literal lengths, match lengths, offset symbols
//! long lengths           a varint for each escape: literal lengths, then match lengths
//! raw offset bits        to the end
//! ```
//!
//! A transform keeps its sub-streams as *lone streams*, which have no matches, and as *parts*: payloads
//! like this one in a row, each after the sizes of its content and of itself.

mod commands;
mod decode;
mod delta;
mod encode;
mod layout;
mod observer;
mod part;
mod plan;
mod preamble;
mod predefined;
mod split;

pub use decode::{DecodedSequences, EntropyState, SequenceDecoder, from_lz, within_payload};
pub use encode::{BlockEncoder, SkewPolicy, Tables};
pub use observer::{Column, Name, Observer};
pub use plan::{Plan, Task};
pub use preamble::{LITERAL_LENGTHS, LITERALS, MATCH_LENGTHS, OFFSETS, Preamble};
pub(crate) use predefined::lengths;
