//! Lists of integers, of which columns are made. Each has a few bytes in a *directory*, and up to eight planes.
//!
//! ```text
//! list     = mode [base] [step]            integer = prediction + step * residual
//! indices  = entries-and-scheme list       the integers are the indices, or codes for them
//! ```

mod decode;
mod encode;

use alloc::vec::Vec;

use plz_cpu::{Fallible, reserve};

pub(super) use decode::{ListDecoder, MISFIT, Source};
pub(super) use encode::{Indices, ListEncoder, pieces, sample};

/// The most integers in a list.
pub(super) const LONGEST_LIST: usize = 1 << 17;

/// In a list's mode, above the number of its planes.
const FOLLOWS_PREVIOUS: u8 = 16;
const HAS_BASE: u8 = 32;
const HAS_STEP: u8 = 64;

/// What an integer is expected to be.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Predictor {
    /// The base. No residual is negative.
    Base,
    /// The integer before it, or at first the base.
    Previous,
}

/// What the integers of a list of indices mean. Where they are codes, 0 repeats the index before, and 1 is the next new one.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Scheme {
    Plain,
    /// The other codes count from the first entry on.
    FromFirst,
    /// They count back from the newest.
    FromNewest,
}

/// The first `len` items of `scratch`, which grows to have them. What they hold is unspecified.
pub(super) fn first<T: Clone + Default>(scratch: &mut Vec<T>, len: usize) -> Fallible<&mut [T]> {
    if scratch.len() < len {
        reserve(scratch, len.next_multiple_of(len.next_power_of_two().div_ceil(8)))?;
        scratch.resize(len, T::default());
    }
    Ok(&mut scratch[..len])
}
