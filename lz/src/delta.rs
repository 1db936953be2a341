//! Delta literals: each literal less the byte one *latest offset* before it, where the latest
//! offset is that of the match before the literal. In tables and images, the bytes that end a
//! match are usually near the ones that would have continued it. A byte before the segment,
//! and before any prefix of it, is 0.

#![forbid(unsafe_code)]

use alloc::vec::Vec;

use plz_cpu::{Fallible, reserve};

use crate::Streams;

/// Replaces `out` with the delta form of the first literals of `streams`, at least `limit` of them
/// if there are as many. The sequences describe `data` from `start`, and `latest` is the offset of
/// the match before them.
pub fn subtract_predictions(
    streams: &Streams<'_>,
    data: &[u8],
    start: usize,
    latest: u32,
    limit: usize,
    out: &mut Vec<u8>,
) -> Fallible {
    const WIDTH: usize = 16;
    let limit = limit.min(streams.literal_count);
    reserve(out, limit + WIDTH)?;
    out.resize(limit + WIDTH, 0);
    let (mut at, mut done, mut latest) = (start, 0, latest as usize);
    for (literals, length, offset) in streams.iter().chain([(limit, 0, 0)]) {
        let literals = literals.min(limit - done);
        if literals <= WIDTH && latest <= at && at + WIDTH <= data.len() {
            let (own, predicted) = (&data[at..at + WIDTH], &data[at - latest..][..WIDTH]);
            let deltas: [u8; WIDTH] = core::array::from_fn(|i| own[i].wrapping_sub(predicted[i]));
            out[done..done + WIDTH].copy_from_slice(&deltas);
        } else {
            let unpredicted = latest.saturating_sub(at).min(literals);
            let (plain, rest) = out[done..done + literals].split_at_mut(unpredicted);
            plain.copy_from_slice(&data[at..at + unpredicted]);
            let predicted = &data[at.saturating_sub(latest)..];
            for ((delta, own), predicted) in
                rest.iter_mut().zip(&data[at + unpredicted..]).zip(predicted)
            {
                *delta = own.wrapping_sub(*predicted);
            }
        }
        (at, done, latest) = (at + literals + length, done + literals, offset);
        if done == limit {
            break;
        }
    }
    out.truncate(limit);
    Ok(())
}

/// Writes `deltas` at `out[at..]` with their predictions added. `prefix` stands before `out`.
#[inline]
pub(crate) fn add_predictions(
    prefix: &[u8],
    deltas: &[u8],
    out: &mut [u8],
    at: usize,
    latest: usize,
) {
    const WIDTH: usize = 16;
    let mut done = 0;
    if latest > at {
        done = (latest - at).min(deltas.len());
        let own = &mut out[at..at + done];
        own.copy_from_slice(&deltas[..done]);
        let unpredicted = (latest - at).saturating_sub(prefix.len()).min(done);
        let predicted = &prefix[prefix.len().saturating_sub(latest - at)..];
        for (byte, predicted) in own[unpredicted..].iter_mut().zip(predicted) {
            *byte = byte.wrapping_add(*predicted);
        }
    } else if latest >= WIDTH {
        for deltas in deltas.as_chunks::<WIDTH>().0 {
            let predicted = &out[at + done - latest..][..WIDTH];
            let bytes: [u8; WIDTH] = core::array::from_fn(|i| deltas[i].wrapping_add(predicted[i]));
            out[at + done..][..WIDTH].copy_from_slice(&bytes);
            done += WIDTH;
        }
    }
    for (delta, at) in deltas[done..].iter().zip(at + done..) {
        out[at] = delta.wrapping_add(out[at - latest]);
    }
}
