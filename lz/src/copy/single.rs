//! One copy at a time, checked, for decoders that have no streams. Each may overwrite the bytes
//! after its own, as far as `out` has any.

#![forbid(unsafe_code)]

use super::careful::copy_any_match;
use crate::error::Error;

/// A copy moves this many bytes at once.
const WIDTH: usize = 32;

/// Copies the first `count` of `literals` to `out[at..]`.
///
/// # Panics
/// If either is too short for that.
#[inline(always)]
pub fn put_literals(literals: &[u8], count: usize, out: &mut [u8], at: usize) {
    match (literals.first_chunk::<WIDTH>(), out[at..].first_chunk_mut()) {
        (Some(from), Some(to)) if count <= WIDTH => *to = *from,
        _ => out[at..at + count].copy_from_slice(&literals[..count]),
    }
}

/// Copies a match to `out[at..]`. `prefix` stands before `out`.
///
/// # Errors
/// If the offset is 0, or reaches before the prefix.
///
/// # Panics
/// If the match would end beyond `out`.
#[inline(always)]
pub fn put_match(
    prefix: &[u8],
    out: &mut [u8],
    at: usize,
    offset: usize,
    length: usize,
) -> Result<(), Error> {
    let (before, room) = out.split_at_mut(at);
    let is_in_prefix = offset > at;
    let source = core::hint::select_unpredictable(is_in_prefix, prefix, before);
    let back = core::hint::select_unpredictable(is_in_prefix, offset.wrapping_sub(at), offset);
    let source = source.get(source.len().wrapping_sub(back)..).ok_or(Error::Offset)?;
    match (source.first_chunk::<{ 2 * WIDTH }>(), room.first_chunk_mut()) {
        (Some(from), Some(to)) if length <= 2 * WIDTH => *to = *from,
        _ if length <= source.len() => room[..length].copy_from_slice(&source[..length]),
        _ => return copy_any_match(prefix, out, at, offset, length),
    }
    Ok(())
}
