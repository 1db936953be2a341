//! The fastest parser: one hash table, and the first match that pays wins.

use core::hint::select_unpredictable;

use super::{
    hash::HashTable,
    history::{History, Match, Repeats},
    threshold::MatchThreshold,
};
use crate::{Params, Sequences, kernels::Search};

/// The step grows by one for each 2^this bytes without a match, to pass incompressible data fast.
const SKIP_LOG: u32 = 6;

/// Parses from `start` on, and returns where the last literals begin.
///
/// # Safety
/// The table's positions are below `start` or are 0, the repeats are in `1..=start.max(1)`, and
/// `out` has been reset for the rest of the history.
#[inline(always)]
pub(super) unsafe fn parse<K: Search>(
    history: History<'_, K>,
    start: usize,
    table: &mut HashTable,
    params: &Params,
    threshold: &MatchThreshold,
    saved: &mut Repeats,
    out: &mut Sequences,
) -> usize {
    let (mut table, mut repeats, limit) = (table.open(), *saved, history.limit());
    let (mut anchor, mut at, step) = (start, start.max(1), params.step.max(2));
    // SAFETY: `at` is below the limit where it is read, as is a match's end. Positions enter the
    // table only below the next `at`, so every offset is in `1..=at`.
    unsafe {
        while at < limit {
            let first = table.replace(history.word(at), at);
            let second = table.replace(history.word(at + 1), at + 1);
            let mut place = at + 2;
            let mut found;
            if history.repeats(place, repeats[0]) {
                found = Match { length: history.length(place, repeats[0]), offset: repeats[0] };
            } else {
                // One branch for both, taken before the candidate's bytes have arrived.
                if first.is_likely() | second.is_likely() {
                    place = at + usize::from(!first.is_likely());
                    let offset = select_unpredictable(first.is_likely(), first, second).offset();
                    found = Match { length: history.length(place, offset), offset };
                    if threshold.pays(found.length, offset) {
                        (place, found) = history.or_run(place, found);
                        repeats = [found.offset, repeats[0]];
                    } else {
                        at += step;
                        continue;
                    }
                } else {
                    at += step + ((at - anchor) >> SKIP_LOG);
                    continue;
                }
            }
            let end = history.emit(out, anchor, place, found);
            if end < limit {
                table.replace(history.word(place + 2), place + 2);
                table.replace(history.word(end - 2), end - 2);
            }
            at = history.emit_alternating(out, end, &mut repeats);
            anchor = at;
        }
    }
    *saved = repeats;
    anchor
}
