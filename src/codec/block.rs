//! The payload of a compressed block.
//!
//! ```text
//! flags                  top bits (2), low bits (2), delta literals (1), reserved (3)
//! sequences, literals    varints: how many
//! four streams           literals, literal lengths, match lengths, offset symbols
//! long lengths           a varint for each escape: literal lengths, then match lengths
//! raw offset bits        to the end
//! ```

mod decode;
mod delta;
mod encode;
mod layout;
mod part;
mod plan;
mod preamble;
mod predefined;
mod split;

pub(crate) use decode::{Carried, Observer, Staged, Stager, from_lz, within_payload};
pub(crate) use encode::{BlockEncoder, Tables};
pub(crate) use plan::Plan;
pub(crate) use preamble::{LITERAL_LENGTHS, LITERALS, MATCH_LENGTHS, OFFSETS, Preamble};
