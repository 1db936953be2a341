//! The optimal parser: the cheapest path through the matches, at the format's own prices.
//!
//! It works on a *chunk* of a few hundred to a few thousand positions at a time:
//!
//! ```text
//! for each position, until no match crosses it:
//!     weigh the matches at recent offsets, then the longer ones that a search finds
//!     if one is long enough to take as it is, end the chunk with it
//!     settle the ways into the next position
//! trace the cheapest path back, emit its sequences, and learn from them
//! ```

use alloc::{boxed::Box, vec::Vec};

use plz_cpu::Fallible;

use super::{
    finder::{Found, MatchFinder},
    hints::Hints,
    history::{History, Match},
    paths::{LONGEST_CHUNK, LONGEST_WEIGHED, Paths, Recent, Way},
    prices::{BIT, Prices},
};
use crate::{
    kernels::Search,
    layout::RING,
    params::Params,
    sequences::{MIN_MATCH, Sequences},
};

/// A chunk does not end before this many positions, even if no match crosses.
const SHORTEST_CHUNK: usize = 128;

/// Searches thin out by one more position for each 2^this bytes without a match.
const SKIP_LOG: u32 = 10;

/// Of a periodic match, only this many positions at the end are inserted.
const KEPT_OF_PERIODS: usize = 16;

/// A match of the chosen path.
struct Placed {
    start: usize,
    found: Match,
}

/// Where a chunk has come to.
#[derive(Clone, Copy)]
struct Here<'a, K> {
    history: History<'a, K>,
    /// The place in the history, and in the chunk.
    at: usize,
    position: usize,
}

pub(super) struct Optimal {
    enough: usize,
    favors_decoding: bool,
    prices: Box<Prices>,
    recent: Recent,
    /// The offsets of the latest sequences, the latest first.
    ring: [u32; RING],
    paths: Paths,
    found: Found,
    /// The matches of a chunk, the last first.
    chosen: Vec<Placed>,
}

impl Optimal {
    #[inline(never)]
    pub(super) fn new() -> Box<Self> {
        Box::new(Self {
            enough: LONGEST_WEIGHED,
            favors_decoding: false,
            prices: Prices::blank(),
            recent: Recent::default(),
            ring: [0; RING],
            paths: Paths::default(),
            found: Found::new(),
            chosen: Vec::new(),
        })
    }

    pub(super) fn reset(&mut self, params: &Params) -> Fallible {
        self.favors_decoding = params.favors_decoding;
        self.enough = params.enough.min(LONGEST_WEIGHED);
        (self.recent, self.ring) = (Recent::default(), [0; RING]);
        self.chosen.clear();
        self.paths.allocate()
    }

    /// Sets the first prices, from the first block.
    pub(super) fn guess_prices(&mut self, block: &[u8]) {
        self.prices.reset(block, self.favors_decoding);
    }

    /// Makes `offset`, which is at most the start of the next block, the latest.
    pub(super) fn suggest(&mut self, offset: usize) {
        self.recent = self.recent.after(offset as u32);
    }

    /// Parses from `start` on, and returns where the last literals begin.
    ///
    /// # Safety
    /// Since their reset, the finder and this parser have seen no position from `start` on. The hints
    /// are matches in the history.
    #[inline(always)]
    pub(super) unsafe fn parse<K: Search, F: MatchFinder>(
        &mut self,
        history: History<'_, K>,
        start: usize,
        finder: &mut F,
        mut hints: Hints<'_>,
        out: &mut Sequences,
    ) -> usize {
        self.paths.price_lengths(&self.prices, self.enough);
        let (mut anchor, mut at) = (start, start.max(1));
        while at < history.limit() {
            if self.prices.refresh() {
                self.paths.price_lengths(&self.prices, self.enough);
            }
            self.paths.start(at - anchor, self.recent);
            // SAFETY: each chunk starts beyond the positions that the one before searched.
            at = unsafe { self.chunk(history, at, finder, &mut hints) };
            anchor = self.emit_chosen(history.bytes, anchor, out);
        }
        anchor
    }

    /// Chooses the matches of the chunk that starts at `base`. Returns where it ends.
    ///
    /// # Safety
    /// `base` is below the limit, above 0 and every searched position, and at least every recent
    /// offset.
    #[inline(always)]
    unsafe fn chunk<K: Search, F: MatchFinder>(
        &mut self,
        history: History<'_, K>,
        base: usize,
        finder: &mut F,
        hints: &mut Hints<'_>,
    ) -> usize {
        let searchable = LONGEST_CHUNK.min(history.limit() - base);
        let (mut position, mut taken) = (0, 0);
        while position < self.paths.reach().max(SHORTEST_CHUNK.min(searchable)) {
            let at = base + position;
            if position < searchable && self.is_worth_searching::<F>(position) {
                // SAFETY: `at` is below the limit, and rises from call to call. The match's offset
                // is valid there, and it ends inside the history.
                unsafe {
                    let Match { length, offset } =
                        self.weigh_matches(Here { history, at, position }, finder, hints);
                    if length >= self.enough {
                        taken = length + history.length(at + length, offset);
                        let found = Match { length: taken, offset };
                        if found.is_periodic() {
                            finder.skip_to(
                                (at + taken).min(history.limit()).saturating_sub(KEPT_OF_PERIODS),
                            );
                        }
                        self.chosen.push(Placed { start: at, found });
                        break;
                    }
                }
            }
            self.paths.settle_next(position, history.bytes, at, &self.prices);
            position += 1;
        }
        self.paths.trace_back(position, |start, found| {
            self.chosen.push(Placed { start: base + start, found });
        });
        base + position + taken
    }

    #[inline(always)]
    fn is_worth_searching<F: MatchFinder>(&self, position: usize) -> bool {
        let [cheaper, _] = self.paths.ways_into(position);
        // Deep inside a match, the next position is as cheap, and its matches are as good.
        let next = self.paths.price_by_match(position + 1) + self.prices.literal_length(0);
        let is_covered = F::SKIPS_CHEAPLY && next <= cheaper.price + BIT / 2;
        let spacing = search_spacing(cheaper);
        !is_covered && (spacing == 1 || cheaper.literals % spacing == 0)
    }

    /// Weighs the matches that start here, and returns the longest.
    ///
    /// # Safety
    /// The place is below the limit, above 0 and every searched position, and at least every
    /// recent offset.
    #[inline(always)]
    unsafe fn weigh_matches<K: Search, F: MatchFinder>(
        &mut self,
        here: Here<'_, K>,
        finder: &mut F,
        hints: &mut Hints<'_>,
    ) -> Match {
        let [&cheaper, &dearer] = self.paths.ways_into(here.position);
        let mut longest = Match { length: MIN_MATCH - 1, offset: 0 };
        // SAFETY: the caller's promise.
        unsafe {
            for nth in 0..3 {
                let repeat = self.weigh_repeat(here, &cheaper, nth);
                longest = if repeat.length > longest.length { repeat } else { longest };
            }
            // The dearer way in is worth a look only for its own latest offset.
            if dearer.exists() && dearer.recent.offsets[0] != cheaper.recent.offsets[0] {
                self.weigh_repeat(here, &dearer, 0);
            }
            if longest.length >= self.enough {
                return longest;
            }
            if search_spacing(&cheaper) > 1 {
                finder.skip_to(here.at - 1);
            }
            self.found.restart_above(longest.length);
            finder.find(here.history, here.at, self.enough, &mut self.found);
        }
        if let Some(hinted) = hints.at(here.at) {
            self.found.offer(hinted);
        }
        for i in 0..self.found.matches().len() {
            let found = self.found.matches()[i];
            // The shorter lengths are to be had at a nearer offset.
            self.weigh(here, &cheaper, longest.length + 1, found, self.prices.offset(found.offset));
            longest = found;
        }
        longest
    }

    /// Weighs and returns the match at the `nth` recent offset of `from`. It may be empty.
    ///
    /// # Safety
    /// The place is below the limit, and at least that offset.
    #[inline(always)]
    unsafe fn weigh_repeat<K: Search>(
        &mut self,
        here: Here<'_, K>,
        from: &Way,
        nth: usize,
    ) -> Match {
        let (Here { history, at, .. }, age) = (here, from.recent.ages[nth]);
        let offset = from.recent.offsets[nth] as usize;
        // SAFETY: the caller's promise.
        let difference = unsafe { history.word(at) ^ history.word(at - offset) };
        if difference << (64 - 8 * MIN_MATCH) != 0 || usize::from(age) > RING {
            return Match::default();
        }
        // SAFETY: the caller's promise.
        let length = unsafe { history.length_up_to(at, offset, self.enough) };
        let found = Match { length, offset };
        self.weigh(here, from, MIN_MATCH, found, self.prices.repeat(age, offset));
        found
    }

    /// Weighs the lengths of `found` from `shortest` on. Its offset costs `price`.
    #[inline(always)]
    fn weigh<K>(
        &mut self,
        here: Here<'_, K>,
        from: &Way,
        shortest: usize,
        found: Match,
        price: i32,
    ) {
        let found = Match { length: found.length.min(self.enough - 1), ..found };
        if shortest <= found.length {
            let end = here.at + found.length;
            let lookahead = self.prices.lookahead(here.history.bytes, end, found.offset);
            self.paths.weigh(here.position, from, shortest, found, price, lookahead);
        }
    }

    /// Emits the chosen matches, with the literals since `anchor`. Returns the end of the last.
    #[inline(always)]
    fn emit_chosen(&mut self, bytes: &[u8], mut anchor: usize, out: &mut Sequences) -> usize {
        while let Some(Placed { start, found: Match { mut length, offset } }) = self.chosen.pop() {
            // Prices follow the parse, so a common length can look cheaper twice over than a rare
            // one once. Left alone, that feeds on itself.
            while let Some(more) = self
                .chosen
                .pop_if(|next| (next.start, next.found.offset) == (start + length, offset))
            {
                length += more.found.length;
            }
            self.prices.count_literals(bytes, anchor..start, self.recent.offsets[0]);
            let age = self.ring.iter().position(|&used| used == offset as u32).map(|i| i as u8 + 1);
            self.prices.count_match(length, offset, age);
            out.push(bytes, anchor, start, length, offset);
            self.ring.copy_within(..RING - 1, 1);
            self.ring[0] = offset as u32;
            self.recent = self.recent.after(offset as u32);
            anchor = start + length;
        }
        anchor
    }
}

/// How far apart searches are, on a way that has met no match for a while.
#[inline(always)]
fn search_spacing(way: &Way) -> u32 {
    1 + (way.literals >> SKIP_LOG).min(32)
}
