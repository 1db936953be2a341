//! Lines of text, as constant parts and the *values* between them.
//!
//! ```text
//! dialect   guesses from a sample where the values are
//! split     cuts text into records, and takes their values out
//! distinct  numbers the values that differ
//! read      takes the digits of a value out, as one integer; the rest is its shape
//! print     puts them back
//! weave     writes records from their templates and values
//! ```

#![deny(unsafe_code)]

mod dialect;
mod distinct;
mod print;
mod read;
mod split;
#[allow(unsafe_code, reason = "its copies are checked by hand")]
mod weave;

use core::ops::Range;

pub use dialect::{Dialect, SAMPLE, Syntax};
pub use distinct::{Distinct, Interner, common_prefix, hash};
pub use print::{PRINTING_SLACK, Shape, hidden_digits, print};
pub use read::{Form, Numbers};
pub use split::{Record, STRIP, Splitter};
pub use weave::{Loom, MOST_COLUMNS, list_strings};

/// The most bytes in a value.
pub const LONGEST_VALUE: usize = 1023;

/// A longer value has no number.
pub const LONGEST_NUMBER: usize = 32;

/// The most digits in a number.
pub const DIGITS: usize = 16;

/// A text has this many more bytes after each of its values, for whole vectors.
pub const SLACK: usize = 128;

/// The place of a value in a text.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Span(u32);

impl Span {
    /// Every value starts below this.
    pub const REACH: usize = 1 << 22;

    /// `len` is at most [`LONGEST_VALUE`].
    #[inline(always)]
    pub fn new(start: usize, len: usize) -> Self {
        debug_assert!(start < Self::REACH && len <= LONGEST_VALUE);
        Self((start << 10 | len) as u32)
    }

    /// Where it starts.
    #[inline(always)]
    pub fn start(self) -> usize {
        (self.0 >> 10) as usize
    }

    /// How many bytes it has.
    #[inline(always)]
    pub fn size(self) -> usize {
        self.0 as usize % 1024
    }

    /// Its bytes' places.
    #[inline(always)]
    pub fn range(self) -> Range<usize> {
        self.start()..self.start() + self.size()
    }
}

/// The `N` bytes from `at` on.
#[inline(always)]
fn window<const N: usize>(bytes: &[u8], at: usize) -> &[u8; N] {
    bytes[at..at + N].try_into().expect("it has that length")
}

/// Masks are cut out of these: 32 bytes of ones, and then zeros.
const ONES: [u8; 64] = {
    let mut ones = [0; 64];
    *ones.first_chunk_mut().expect("it is longer") = [255; 32];
    ones
};

/// The first `len` of the 32 bytes from `at` on, and then zeros.
#[inline(always)]
fn padded(text: &[u8], at: usize, len: usize) -> [u8; 32] {
    let (bytes, kept) = (window::<32>(text, at), window::<32>(&ONES, 32 - len.min(32)));
    core::array::from_fn(|i| bytes[i] & kept[i])
}

/// A bit for each place that has an odd number of set `bits` up to it.
#[inline(always)]
fn parity(bits: u64) -> u64 {
    [1, 2, 4, 8, 16, 32].into_iter().fold(bits, |bits, shift| bits ^ bits << shift)
}
