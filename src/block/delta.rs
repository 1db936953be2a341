//! Decides whether a parse is worth trying with delta literals.

use plz_entropy::Histogram;
use plz_lz::{Streams, subtract_predictions};

/// How many literals the fast levels look at.
const SAMPLE: usize = 512;

/// From this level on, the parse takes so long that the trial is always made.
const ALWAYS_FROM: u8 = 10;

/// Puts all the literals in `deltas` in delta form, or none if that is unlikely to pay. The
/// sequences describe `segment[start..]`, and follow a match at the offset `latest`.
pub(super) fn prepare(
    level: u8,
    streams: &Streams<'_>,
    segment: &[u8],
    start: usize,
    latest: u32,
    deltas: &mut Vec<u8>,
) {
    let mut is_promising = || {
        // The middle is more typical than the start, which may be a file's header.
        let (front, back) = streams.split_at(streams.offsets.len() / 2);
        let latest = front.offsets.last().map_or(latest, |&offset| offset);
        subtract_predictions(&back, segment, start + front.content_len(), latest, SAMPLE, deltas);
        Histogram::of(deltas).entropy_bits()
            < Histogram::of(&back.literals[..deltas.len()]).entropy_bits()
    };
    if level >= ALWAYS_FROM || (streams.literal_count >= 8 * SAMPLE && is_promising()) {
        subtract_predictions(streams, segment, start, latest, usize::MAX, deltas);
    } else {
        deltas.clear();
    }
}
