//! Takes the first match that a longer short key finds, which nearly always pays.

use super::{chains::Keys, search::Searcher};
use crate::{Ring, Sequences, kernels::Search, parse::history::Match};

/// The bytes of the short key.
pub(super) const KEY: u32 = 6;

/// The step grows by one for each 2^this bytes without a match.
const SKIP_LOG: u32 = 5;

/// Parses from `start` on, and returns where the last literals begin.
#[inline(always)]
pub(super) fn parse<K: Search>(
    searcher: Searcher<'_, K>,
    ring: &Ring,
    start: usize,
    out: &mut Sequences,
) -> usize {
    let (segment, dictionary_len) = (searcher.segment, searcher.dictionary.len());
    let (mut anchor, mut at, mut latest) = (start, start, ring.latest() as usize);
    // What the latest match would go on with, from the anchor on.
    let mut ahead = searcher.ahead(start, latest);
    while let Some(next) = segment.get(at..).and_then(<[u8]>::first_chunk::<4>) {
        let keys = Keys::at(segment, at, KEY);
        let (own, shared) = (searcher.own.replace_short(keys, at), searcher.shared.latest(keys, 0));
        let repeats = ahead.get(at - anchor..).and_then(<[u8]>::first_chunk) == Some(next);
        if !(repeats | own.is_some() | shared.is_some()) {
            at += 1 + ((at - anchor) >> SKIP_LOG);
            continue;
        }
        let mut found = if repeats { searcher.measure(at, latest) } else { Match::default() };
        let mut to_beat = if repeats { found.length + 1 } else { KEY as usize - 1 };
        if let Some(from) = searcher.shared.latest(keys, 1).or(shared) {
            let length = searcher.common(&searcher.dictionary[from..], &segment[at..]);
            if length > to_beat {
                (found, to_beat) = (Match { length, offset: at + dictionary_len - from }, length);
            }
        }
        if let Some(from) = own {
            let length = searcher.common(&segment[from..], &segment[at..]);
            if length > to_beat {
                found = Match { length, offset: at - from };
            }
        }
        if found.length == 0 {
            at += 1;
            continue;
        }
        let back = searcher.measure_back(anchor, at, found.offset);
        out.push(segment, anchor, at - back, back + found.length, found.offset);
        (anchor, latest) = (at + found.length, found.offset);
        (at, ahead) = (anchor, searcher.ahead(anchor, latest));
    }
    anchor
}
