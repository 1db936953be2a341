//! The lazy parser: it takes the best match in the rows, unless a better one starts just after.

use super::{
    history::{History, Match, Repeats},
    rows::OpenRowSet,
    threshold::{MatchThreshold, SHORTEST},
};
use crate::{Params, Sequences, kernels::Search};

/// The step grows by one for each 2^this bytes without a match.
const SKIP_LOG: u32 = 8;

/// Of a long step, or of a periodic match, only this many positions at the end enter the rows.
const KEPT_OF_SKIP: usize = 8;

/// A longer step is in data that does not compress. There each position that enters misses the cache.
const STEP_IN_NOISE: usize = 24;
const KEPT_IN_NOISE: usize = 3;

/// A match this long is taken without delay, which bounds the time spent on repetitive input.
const ENOUGH: usize = 128;

/// What a matched byte saves. Gains are in about a bit each, and an offset costs its logarithm.
const BYTE_GAIN: i32 = 4;

/// How much more a match must gain if it starts one byte later, and two, to pay for the literals.
const DELAY_COSTS: [i32; 2] = [4, 7];

/// The gains at which the match in hand is too good to look one byte further, and two.
const TOO_GOOD: [i32; 2] = [256, 24];

// A match of `ENOUGH` bytes is searched for again, so the rows must not have gone past its start.
const _: () = {
    let least_gain = ENOUGH as i32 * BYTE_GAIN - u32::BITS as i32;
    assert!(least_gain >= TOO_GOOD[0] && least_gain >= TOO_GOOD[1]);
};

/// A match in one number, so that the best is a maximum without branches. From the top: its gain,
/// whether it starts without delay, how near it is, and its length as far as it was measured.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Scored(i64);

impl Scored {
    const NONE: Self = Self(0);

    /// A match that starts `delay` bytes, 0 or 1, after those that it is compared with.
    #[inline(always)]
    fn new(length: usize, offset: usize, offset_cost: u32, delay: usize) -> Self {
        let gain = length as i64 * i64::from(BYTE_GAIN) - i64::from(offset_cost);
        let delay_cost = delay as i64 * (2 * i64::from(DELAY_COSTS[0]) + 1);
        let scored =
            (2 * gain + 1 - delay_cost) << 33 | (!offset as i64 & 0x1ff_ffff) << 8 | length as i64;
        Self(core::hint::select_unpredictable(length >= SHORTEST, scored, 0))
    }

    #[inline(always)]
    fn delay(self) -> usize {
        (!self.0 >> 33 & 1) as usize
    }

    /// Its gain from where it starts.
    #[inline(always)]
    fn gain(self) -> i32 {
        (self.0 >> 34) as i32 + DELAY_COSTS[0] * self.delay() as i32
    }

    #[inline(always)]
    fn offset(self) -> usize {
        (!self.0 >> 8 & 0x1ff_ffff) as usize
    }

    #[inline(always)]
    fn length(self) -> usize {
        self.0 as usize % 256
    }
}

/// The best match that starts at one of the `N` positions from `at` on.
///
/// # Safety
/// As for [`OpenRowSet::search`], and the repeats are at most `at`.
#[inline(always)]
unsafe fn best_from<K: Search, const N: usize>(
    history: History<'_, K>,
    at: usize,
    rows: &mut OpenRowSet<'_>,
    repeats: Repeats,
) -> Scored {
    let mut best = Scored::NONE;
    // SAFETY: the caller's promise, and `search` keeps each offset within its position.
    unsafe {
        for delay in 0..N {
            for (offset, cost) in repeats.into_iter().zip([0, 1]) {
                if history.repeats(at + delay, offset) {
                    let length = history.length_up_to(at + delay, offset, ENOUGH);
                    best = best.max(Scored::new(length, offset, cost, delay));
                }
            }
        }
        rows.search::<K, N>(
            history,
            at,
            #[inline(always)]
            |offset, delay| {
                let length = history.length_up_to(at + delay, offset, ENOUGH);
                best = best.max(Scored::new(length, offset, (offset + 3).ilog2(), delay));
            },
        );
    }
    best
}

/// The match at `offset`, or one that is clearly longer. All matches of [`ENOUGH`] bytes look alike
/// to [`best_from`], and in repetitive data the nearest is seldom the longest.
///
/// # Safety
/// As for [`best_from`], and `offset` is in `1..=at`.
#[inline(always)]
unsafe fn longest<K: Search>(
    history: History<'_, K>,
    at: usize,
    rows: &mut OpenRowSet<'_>,
    repeats: Repeats,
    offset: usize,
) -> Match {
    // SAFETY: the caller's promise, and `search` keeps each offset within `at`.
    unsafe {
        let mut best = Match { length: history.length(at, offset), offset };
        for offset in repeats {
            best = longer(history, at, best, offset);
        }
        rows.search::<K, 1>(
            history,
            at,
            #[inline(always)]
            |offset, _| best = longer(history, at, best, offset),
        );
        best
    }
}

/// The match at `offset` if it goes on for four bytes where `best` ends, or else `best`.
///
/// # Safety
/// `offset` is at most `at`, and `best` lies in the history.
#[inline(always)]
unsafe fn longer<K: Search>(
    history: History<'_, K>,
    at: usize,
    best: Match,
    offset: usize,
) -> Match {
    let beyond = at + best.length;
    // SAFETY: the caller's promise, and the limit leaves room for four bytes.
    let length = unsafe {
        if beyond >= history.limit() || !history.repeats(beyond, offset) {
            return best;
        }
        history.length(at, offset)
    };
    if length > best.length { Match { length, offset } } else { best }
}

/// Parses from `start` on, and returns where the last literals begin.
///
/// # Safety
/// The rows have seen no position from `start` on, the repeats are in `1..=start.max(1)`, and
/// `out` has been reset for the rest of the history.
#[inline(always)]
pub(super) unsafe fn parse<K: Search>(
    history: History<'_, K>,
    start: usize,
    mut rows: OpenRowSet<'_>,
    params: &Params,
    threshold: &MatchThreshold,
    saved: &mut Repeats,
    out: &mut Sequences,
) -> usize {
    let (mut repeats, limit) = (*saved, history.limit());
    let (mut anchor, mut at) = (start, start.max(1));
    // SAFETY: searches are below the limit and never move back: the lookahead is shorter than a
    // match, and there is none beyond a match that goes to `longest`. A chosen offset comes from
    // the rows or the repeats, so it is in `1..=at`.
    unsafe {
        while at < limit {
            let mut best = best_from::<K, 2>(history, at, &mut rows, repeats);
            let pays =
                threshold.pays(best.length(), best.offset()) | repeats.contains(&best.offset());
            if best == Scored::NONE || !pays {
                let step = 2 + ((at - anchor) >> SKIP_LOG);
                at += step;
                if step > KEPT_OF_SKIP {
                    let kept = if step > STEP_IN_NOISE { KEPT_IN_NOISE } else { KEPT_OF_SKIP };
                    rows.skip_to(at.min(limit) - kept);
                }
                continue;
            }
            at += best.delay();
            let mut delay = 2 - best.delay();
            while delay <= params.lookahead.min(2)
                && at + delay < limit
                && best.gain() < TOO_GOOD[delay - 1]
            {
                let later = best_from::<K, 1>(history, at + delay, &mut rows, repeats);
                if later > Scored::NONE && later.gain() > best.gain() + DELAY_COSTS[delay - 1] {
                    (best, at, delay) = (later, at + delay, 0);
                }
                delay += 1;
            }
            let mut found = Match { length: best.length(), offset: best.offset() };
            if found.length >= ENOUGH && at < limit {
                found = longest(history, at, &mut rows, repeats, found.offset);
            }
            (at, found) = history.or_run(at, found);
            if found.offset != repeats[0] {
                repeats = [found.offset, repeats[0]];
            }
            at = history.emit(out, anchor, at, found);
            if found.is_periodic() {
                rows.skip_to(at.min(limit).saturating_sub(KEPT_OF_SKIP));
            }
            anchor = at;
        }
    }
    *saved = repeats;
    anchor
}
