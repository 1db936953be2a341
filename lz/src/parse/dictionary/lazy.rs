//! Takes the best match at a position, unless a better one starts just after.

use super::{StaticPrices, search::Searcher};
use crate::{
    Ring, Sequences,
    kernels::Search,
    parse::{history::Match, threshold::SHORTEST},
};

/// The step grows by one for each 2^this bytes without a match.
const SKIP_LOG: u32 = 6;

/// A match of this length pays at any offset.
const ALWAYS_PAYS: usize = 8;

/// A match of this length is taken without a look at the next position.
const ENOUGH: usize = 32;

/// About the bits that a match saves.
#[inline(always)]
fn gain(found: Match, latest: usize) -> i32 {
    let offset = if found.offset == latest { 0 } else { (found.offset | 1).ilog2() as i32 };
    5 * found.length as i32 - offset
}

#[inline(always)]
fn better(best: Match, found: Match, latest: usize) -> Match {
    core::hint::select_unpredictable(gain(found, latest) > gain(best, latest), found, best)
}

/// The best match at `at`, which it inserts. It may be empty.
#[inline(always)]
fn best_at<K: Search>(searcher: &mut Searcher<'_, K>, at: usize, latest: usize) -> Match {
    let mut best = Match::default();
    if searcher.repeats(at, latest) {
        best = searcher.measure(at, latest);
    }
    searcher.search(
        at,
        #[inline(always)]
        |searcher, offset| best = better(best, searcher.measure(at, offset), latest),
    );
    best
}

/// Whether a match is cheaper than its bytes would be as literals.
#[inline(always)]
fn pays(prices: &StaticPrices, bytes: &[u8], found: Match, latest: usize) -> bool {
    if !(SHORTEST..ALWAYS_PAYS).contains(&found.length) {
        return found.length >= SHORTEST;
    }
    let offset =
        if found.offset == latest { prices.repeat(0) } else { prices.offset(found.offset) };
    let literals: u32 = bytes[..found.length].iter().map(|&byte| prices.literal(byte)).sum();
    offset + prices.match_length(found.length) + 3 <= literals
}

/// Parses from `start` on, and returns where the last literals begin.
#[inline(always)]
pub(super) fn parse<K: Search>(
    mut searcher: Searcher<'_, K>,
    prices: &StaticPrices,
    ring: &Ring,
    start: usize,
    out: &mut Sequences,
) -> usize {
    let (segment, mut latest) = (searcher.segment, ring.latest() as usize);
    let (mut anchor, mut at, limit) = (start, start, segment.len().saturating_sub(SHORTEST - 1));
    while at < limit {
        let mut found = best_at(&mut searcher, at, latest);
        if !pays(prices, &segment[at..], found, latest) {
            at += 1 + ((at - anchor) >> SKIP_LOG);
            continue;
        }
        let mut searched = at;
        while found.length < ENOUGH && at + 1 < limit {
            searched = at + 1;
            let later = best_at(&mut searcher, searched, latest);
            if later.length < SHORTEST || gain(later, latest) <= gain(found, latest) + 4 {
                break;
            }
            (at, found) = (searched, later);
        }
        let back = searcher.measure_back(anchor, at, found.offset);
        out.push(segment, anchor, at - back, back + found.length, found.offset);
        (anchor, latest) = (at + found.length, found.offset);
        searcher.insert_ends(searched + 1, anchor.min(limit));
        at = anchor;
    }
    anchor
}
