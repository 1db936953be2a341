//! The payload of a short block: one bit string, in codes that both sides know already.
//!
//! ```text
//! codes        1 bit: the dictionary's; or else 4 bits for the literals' and 3 for the sequences'
//! literals     how many, and each of them
//! sequences    until the block is full: literal length, match length, offset symbol, raw bits
//! ```

mod codes;
mod decode;
mod encode;
mod predefined;

pub use codes::{Codes, general_prices};
pub use decode::{Before, ShortDecoder};
pub use encode::ShortEncoder;

/// A count is a gamma code, and then this many low bits.
const LOW_BITS: u32 = 4;
