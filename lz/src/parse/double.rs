//! The two-table parser: a long key finds the good matches, and a short one fills the gaps.

use super::{
    hash::HashTable,
    history::{History, Match, Repeats},
    threshold::MatchThreshold,
};
use crate::{Sequences, kernels::Search};

/// The step grows by one for each 2^this bytes without a match, to pass incompressible data fast.
const SKIP_LOG: u32 = 7;

/// Parses from `start` on, and returns where the last literals begin.
///
/// # Safety
/// The tables' positions are below `start` or are 0, the repeats are in `1..=start.max(1)`, and
/// `out` has been reset for the rest of the history.
#[inline(always)]
pub(super) unsafe fn parse<K: Search>(
    history: History<'_, K>,
    start: usize,
    short: &mut HashTable,
    long: &mut HashTable,
    threshold: &MatchThreshold,
    saved: &mut Repeats,
    out: &mut Sequences,
) -> usize {
    let (mut short, mut long, mut repeats, limit) =
        (short.open(), long.open(), *saved, history.limit());
    let (mut anchor, mut at) = (start, start.max(1));
    // SAFETY: `at` is below the limit where it is read, as is a match's end. Positions enter the
    // tables only below the next `at`, since a match has 4 bytes, so every offset is in `1..=at`.
    unsafe {
        while at < limit {
            let word = history.word(at);
            let (near, far) = (short.replace(word, at), long.replace(word, at));
            let (searched, mut found) = (at, Match::default());
            if history.repeats(at + 1, repeats[0]) {
                at += 1;
                found = Match { length: history.length(at, repeats[0]), offset: repeats[0] };
            } else {
                if far.is_likely() | near.is_likely() {
                    let offset =
                        core::hint::select_unpredictable(far.is_likely(), far, near).offset();
                    found = Match { length: history.length(at, offset), offset };
                }
                if !threshold.pays(found.length, found.offset.max(1)) {
                    at += 1 + ((at - anchor) >> SKIP_LOG);
                    continue;
                }
                // A long match one byte on often beats this one. Without one, measure this again.
                let next = long.replace(history.word(at + 1), at + 1);
                let offset =
                    core::hint::select_unpredictable(next.is_likely(), next.offset(), found.offset);
                let later = Match { length: history.length(at + 1, offset), offset };
                let is_better = later.length > found.length;
                found = core::hint::select_unpredictable(is_better, later, found);
                at += usize::from(is_better);
                (at, found) = history.or_run(at, found);
                repeats = [found.offset, repeats[0]];
            }
            let end = history.emit(out, anchor, at, found);
            if end < limit {
                let word = history.word(searched + 2);
                long.replace(word, searched + 2);
                short.replace(word, searched + 2);
                long.replace(history.word(end - 2), end - 2);
                short.replace(history.word(end - 1), end - 1);
            }
            at = history.emit_alternating(out, end, &mut repeats);
            anchor = at;
        }
    }
    *saved = repeats;
    anchor
}
