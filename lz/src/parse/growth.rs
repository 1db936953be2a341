//! When a parser's tables should [grow](Params::grown). The small ones of the fast levels stay in the cache, and
//! most data loses little by them. Data that repeats just beyond their reach loses most of its matches.

#![forbid(unsafe_code)]

use crate::{MIN_MATCH, Params, Streams};

/// Repeats in fewer bytes than this are not worth slowing the rest of a segment for.
pub(super) const MUCH: usize = 192 << 10;

/// Fewer matched bytes than this say nothing.
const FEWEST_FAR: u32 = 256;

/// Whether a parse of `len` bytes suggests that the tables forget much that would match. It does if a good part
/// of its matches lie at the edge of what they remember. The more literals are left, the smaller that part may be.
pub(super) fn is_cramped(params: &Params, streams: &Streams<'_>, len: usize) -> bool {
    // The rows take every position, so they reach less far than a plain table of their size.
    let reach: u32 = 1 << params.long.unwrap_or(params.short).log >> u32::from(!params.is_greedy());
    let (edge, percent) = match 100 * streams.literal_count / len {
        40.. => (reach, 33),
        15.. => (reach, 60),
        _ if len >= 32 * streams.offsets.len() => (reach.min(64 << 10), 75),
        _ => return false,
    };
    let (mut far, mut all) = (0, 0);
    for (&offset, &length) in streams.offsets.iter().zip(streams.match_lengths) {
        let length = u32::from(length) + MIN_MATCH as u32;
        (far, all) = (far + if offset >= edge { length } else { 0 }, all + length);
    }
    far >= FEWEST_FAR && 100 * u64::from(far) >= percent * u64::from(all)
}
