//! Decides whether a parse is worth trying with delta literals.

use alloc::vec::Vec;

use plz_cpu::Fallible;
use plz_entropy::Histogram;
use plz_lz::{Streams, subtract_predictions};

use crate::level::Deltas;

/// How many literals the fast levels look at.
const SAMPLE: usize = 512;

/// Puts all the literals in `deltas` in delta form, or none if that is unlikely to pay. The
/// sequences describe `segment[start..]`, and follow a match at the offset `latest`.
pub(super) fn prepare(
    when: Deltas,
    streams: &Streams<'_>,
    segment: &[u8],
    start: usize,
    latest: u32,
    deltas: &mut Vec<u8>,
) -> Fallible {
    let mut is_promising = || {
        // The middle is more typical than the start, which may be a file's header.
        let (front, back) = streams.split_at(streams.offsets.len() / 2);
        let latest = front.offsets.last().map_or(latest, |&offset| offset);
        subtract_predictions(&back, segment, start + front.content_len(), latest, SAMPLE, deltas)?;
        let plain = &back.literals[..deltas.len()];
        Ok(Histogram::of(deltas).entropy_bits() < Histogram::of(plain).entropy_bits())
    };
    let is_tried = match when {
        Deltas::Never => false,
        Deltas::IfPromising => streams.literal_count >= 8 * SAMPLE && is_promising()?,
        Deltas::Always => true,
    };
    if is_tried {
        subtract_predictions(streams, segment, start, latest, usize::MAX, deltas)?;
    } else {
        deltas.clear();
    }
    Ok(())
}
