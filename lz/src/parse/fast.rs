//! The fastest parser: one hash table, and the first match wins.

use super::{
    hash::HashTable,
    history::{History, Match, Repeats},
};
use crate::{Sequences, kernels::Search};

/// The step grows by one for each 2^this bytes without a match, to pass incompressible data fast.
const SKIP_LOG: u32 = 6;

/// Parses from `start` on, and returns where the last literals begin.
///
/// # Safety
/// The table's positions are below `start` or are 0, and the repeats are in `1..=start.max(1)`.
#[inline(always)]
pub(super) unsafe fn parse<K: Search>(
    history: History<'_, K>,
    start: usize,
    table: &mut HashTable,
    saved: &mut Repeats,
    out: &mut Sequences,
) -> usize {
    let (mut table, mut repeats, limit) = (table.open(), *saved, history.limit());
    let (mut anchor, mut at) = (start, start.max(1));
    // SAFETY: `at` is below the limit where it is read, as is a match's end. Positions enter the
    // table only below the next `at`, so every offset is in `1..=at`.
    unsafe {
        while at < limit {
            let first = table.replace(history.word(at), at);
            let second = table.replace(history.word(at + 1), at + 1);
            let offset;
            if history.repeats(at + 2, repeats[0]) {
                (at, offset) = (at + 2, repeats[0]);
            } else {
                if first.is_likely() && history.repeats(at, first.offset()) {
                    offset = first.offset();
                } else if second.is_likely() && history.repeats(at + 1, second.offset()) {
                    (at, offset) = (at + 1, second.offset());
                } else {
                    at += 2 + ((at - anchor) >> SKIP_LOG);
                    continue;
                }
                repeats = [offset, repeats[0]];
            }
            let end =
                history.emit(out, anchor, at, Match { length: history.length(at, offset), offset });
            if end < limit {
                table.replace(history.word(at + 2), at + 2);
                table.replace(history.word(end - 2), end - 2);
            }
            at = history.emit_alternating(out, end, &mut repeats);
            anchor = at;
        }
    }
    *saved = repeats;
    anchor
}
