//! The lazy parser: it takes the best match in the rows, unless a better one starts just after.

use super::{
    history::{History, Match, Repeats},
    rows::RowSet,
};
use crate::{Params, Sequences, kernels::Search};

/// The step grows by one for each 2^this bytes without a match.
const SKIP_LOG: u32 = 8;

/// A match this long is taken at once, which also bounds the time spent on repetitive input.
const ENOUGH: usize = 128;

/// What a matched byte saves. Gains are in about a bit each, and an offset costs its logarithm.
const BYTE_GAIN: i32 = 4;

/// For a match that starts one and two bytes later: how much more it must gain, to pay for the
/// literals, and the gain at which the match in hand is too good for the search to be worth it.
const DELAYS: [(i32, i32); 2] = [(4, 256), (7, 24)];

/// A match and its gain in one number, so that the best is a maximum without branches.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Scored(i64);

impl Scored {
    const NONE: Self = Self(0);

    #[inline(always)]
    fn new(length: usize, offset: usize, offset_cost: u32) -> Self {
        let gain = length as i32 * BYTE_GAIN - offset_cost as i32;
        let scored = Self(i64::from(gain) << 32 | i64::from(!(offset as u32)));
        std::hint::select_unpredictable(length >= 4, scored, Self::NONE)
    }

    #[inline(always)]
    fn gain(self) -> i32 {
        (self.0 >> 32) as i32
    }

    #[inline(always)]
    fn offset(self) -> usize {
        !(self.0 as u32) as usize
    }
}

/// # Safety
/// As for [`RowSet::search`], and the repeats are at most `at`.
#[inline(always)]
unsafe fn best_at<K: Search, const LONG: bool>(
    history: History<'_, K>,
    at: usize,
    rows: &mut RowSet,
    repeats: Repeats,
) -> Scored {
    let mut best = Scored::NONE;
    // SAFETY: the caller's promise, and `search` keeps offsets within `at`.
    unsafe {
        for (offset, cost) in repeats.into_iter().zip([0, 1]) {
            if history.repeats(at, offset) {
                best =
                    best.max(Scored::new(history.length_up_to(at, offset, ENOUGH), offset, cost));
            }
        }
        rows.search::<K, LONG>(
            history,
            at,
            #[inline(always)]
            |offset| {
                best = best.max(Scored::new(
                    history.length_up_to(at, offset, ENOUGH),
                    offset,
                    (offset + 3).ilog2(),
                ));
            },
        );
    }
    best
}

/// Parses from `start` on, and returns where the last literals begin.
///
/// # Safety
/// The rows have seen no position from `start` on, and the repeats are in `1..=start.max(1)`.
#[inline(always)]
pub(super) unsafe fn parse<K: Search, const LONG: bool>(
    history: History<'_, K>,
    start: usize,
    rows: &mut RowSet,
    params: &Params,
    saved: &mut Repeats,
    out: &mut Sequences,
) -> usize {
    let (mut repeats, limit) = (*saved, history.limit());
    let (mut anchor, mut at) = (start, start.max(1));
    // SAFETY: searches are below the limit and move forwards: the lookahead is shorter than a
    // match. A chosen offset comes from the rows or the repeats, so it is in `1..=at`.
    unsafe {
        while at < limit {
            let mut best = best_at::<K, LONG>(history, at, rows, repeats);
            if best == Scored::NONE {
                let step = 1 + ((at - anchor) >> SKIP_LOG);
                if step > 4 {
                    rows.skip_to(at);
                }
                at += step;
                continue;
            }
            let mut delay = 1;
            while delay <= params.lookahead.min(2)
                && at + delay < limit
                && best.gain() < DELAYS[delay - 1].1
            {
                let later = best_at::<K, LONG>(history, at + delay, rows, repeats);
                if later.gain() > best.gain() + DELAYS[delay - 1].0 {
                    (best, at, delay) = (later, at + delay, 0);
                }
                delay += 1;
            }
            let offset = best.offset();
            if offset != repeats[0] {
                repeats = [offset, repeats[0]];
            }
            at =
                history.emit(out, anchor, at, Match { length: history.length(at, offset), offset });
            anchor = at;
        }
    }
    *saved = repeats;
    anchor
}
