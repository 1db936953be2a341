//! Checked, exact copies, for the sequences near the end of a block.

#![forbid(unsafe_code)]

use crate::{
    delta::add_predictions,
    error::Error,
    sequences::{ESCAPE, MIN_MATCH, Streams},
};

/// How far a block has come, in its output and in each stream.
#[derive(Default)]
pub(super) struct Position {
    pub(super) at: usize,
    pub(super) literal: usize,
    pub(super) sequence: usize,
    pub(super) long_literals: usize,
    pub(super) long_matches: usize,
}

#[inline(always)]
pub(super) fn full_length(byte: usize, long: &[u32], used: &mut usize) -> usize {
    if byte != ESCAPE.into() {
        return byte;
    }
    *used += 1;
    byte + long[*used - 1] as usize
}

/// Runs the sequences up to `end` with checked, exact copies.
pub(super) fn run(
    prefix: &[u8],
    streams: &Streams<'_>,
    delta: Option<u32>,
    out: &mut [u8],
    position: &mut Position,
    end: usize,
) -> Result<(), Error> {
    while position.sequence < end {
        let i = position.sequence;
        let literals = full_length(
            streams.literal_lengths[i].into(),
            streams.long_literal_lengths,
            &mut position.long_literals,
        );
        let length = MIN_MATCH
            + full_length(
                streams.match_lengths[i].into(),
                streams.long_match_lengths,
                &mut position.long_matches,
            );
        copy_literals(prefix, streams, delta, out, position, literals);
        let (at, offset) = (position.at + literals, streams.offsets[i] as usize);
        copy_any_match(prefix, out, at, offset, length)?;
        (position.at, position.literal, position.sequence) =
            (at + length, position.literal + literals, i + 1);
    }
    Ok(())
}

pub(super) fn copy_literals(
    prefix: &[u8],
    streams: &Streams<'_>,
    delta: Option<u32>,
    out: &mut [u8],
    position: &Position,
    count: usize,
) {
    let literals = &streams.literals[position.literal..][..count];
    match delta {
        None => out[position.at..][..count].copy_from_slice(literals),
        Some(first) => {
            let latest =
                streams.offsets[..position.sequence].last().map_or(first, |&offset| offset);
            add_predictions(prefix, literals, out, position.at, latest as usize);
        }
    }
}

/// Copies a match whose offset has not been checked. `prefix` stands before `out`.
#[inline]
pub(super) fn copy_any_match(
    prefix: &[u8],
    out: &mut [u8],
    at: usize,
    offset: usize,
    length: usize,
) -> Result<(), Error> {
    if !(1..=prefix.len() + at).contains(&offset) {
        return Err(Error::Offset);
    }
    let before = offset.saturating_sub(at);
    let taken = before.min(length);
    if taken > 0 {
        out[at..at + taken].copy_from_slice(&prefix[prefix.len() - before..][..taken]);
    }
    if taken < length {
        copy_match(out, at + taken, offset, length - taken);
    }
    Ok(())
}

/// A match that overlaps itself doubles with each copy.
#[inline(never)]
pub(super) fn copy_match(out: &mut [u8], at: usize, offset: usize, length: usize) {
    let (from, mut done) = (at - offset, 0);
    while done < length {
        let count = (offset + done).min(length - done);
        out.copy_within(from..from + count, at + done);
        done += count;
    }
}
