//! The optimal parser: the cheapest path through the matches, at the format's own prices.
//!
//! It works on a *stretch* of a few hundred to a few thousand positions at a time. Each position
//! has two ways in, by a match and by a literal, and keeps the cheapest of each: a run of literals
//! changes what the next length costs and which offsets repeat, so neither way makes the other
//! useless. A stretch ends where no match crosses, or at a match that is long enough to take.

use super::{
    finder::{Found, MatchFinder},
    history::{History, Match},
    prices::{BIT, Prices},
};
use crate::{MIN_MATCH, RING, Sequences, kernels::Search};

/// A stretch ends at the first gap after this many positions, and at the latest after the second.
const SHORTEST_STRETCH: usize = 128;
const LONGEST_STRETCH: usize = 4096;

/// The most that `enough` can be.
const LONGEST_WEIGHED: usize = 256;

/// Searches thin out by one more position for each 2^this bytes without a match.
const SKIP_LOG: u32 = 10;

/// The three latest distinct offsets, each with its age: 1 for that of the latest sequence.
#[derive(Clone, Copy)]
struct Recent {
    offsets: [u32; 3],
    ages: [u8; 3],
}

impl Recent {
    #[inline(always)]
    fn after(self, offset: u32) -> Self {
        let second = usize::from(self.offsets[0] == offset);
        let third = if self.offsets[..2].contains(&offset) { 2 } else { 1 };
        let older = |i: usize| self.ages[i].saturating_add(1);
        Self {
            offsets: [offset, self.offsets[second], self.offsets[third]],
            ages: [1, older(second), older(third)],
        }
    }
}

/// The cheapest known way into a position.
#[derive(Clone, Copy)]
struct Way {
    /// Includes the price of the literal length so far.
    price: i32,
    literals: u32,
    recent: Recent,
}

/// A match into a position, as a number whose minimum is the cheapest: from the top, the price,
/// whether it started after a literal, the length and the offset.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Arrival(i64);

impl Arrival {
    const NONE: Self = Self(i64::MAX);

    #[inline(always)]
    fn new(price: i32, after_literal: bool, length: usize, offset: usize) -> Self {
        Self(
            i64::from(price) << 35
                | i64::from(after_literal) << 34
                | (length as i64) << 25
                | offset as i64,
        )
    }

    fn price(self) -> i32 {
        (self.0 >> 35) as i32
    }

    fn after_literal(self) -> bool {
        self.0 >> 34 & 1 == 1
    }

    fn found(self) -> Match {
        Match { length: (self.0 >> 25) as usize % 512, offset: self.0 as usize % (1 << 25) }
    }
}

const UNREACHED: i32 = 1 << 27;

pub(super) struct Optimal {
    enough: usize,
    prices: Option<Prices>,
    recent: Recent,
    /// The offsets of the latest sequences, the latest first.
    ring: [u32; RING],
    /// By position in the stretch. Between stretches, all are `NONE`.
    arrivals: Vec<Arrival>,
    /// By position in the stretch: the way in by a match, and by a literal.
    ways: Vec<[Way; 2]>,
    /// By length: what it adds to an arrival.
    lengths: [i64; LONGEST_WEIGHED],
    /// The chosen matches with their starts, the last first.
    path: Vec<(usize, Match)>,
}

impl Default for Optimal {
    fn default() -> Self {
        let recent = Recent { offsets: [1; 3], ages: [1, 255, 255] };
        Self {
            enough: LONGEST_WEIGHED,
            prices: None,
            recent,
            ring: [0; RING],
            arrivals: vec![Arrival::NONE; LONGEST_STRETCH + LONGEST_WEIGHED + 1],
            ways: vec![
                [Way { price: 0, literals: 0, recent }; 2];
                LONGEST_STRETCH + LONGEST_WEIGHED + 1
            ],
            lengths: [0; _],
            path: Vec::new(),
        }
    }
}

impl Optimal {
    pub(super) fn reset(&mut self, enough: usize) {
        // A parse that panicked has taken the prices, and may have left offsets behind.
        if self.prices.is_none() {
            self.arrivals.fill(Arrival::NONE);
            self.path.clear();
        }
        self.recent = Recent { offsets: [1; 3], ages: [1, 255, 255] };
        (self.enough, self.prices, self.ring) = (enough.min(LONGEST_WEIGHED), None, [0; RING]);
    }

    /// Parses from `start` on, and returns where the last literals begin.
    ///
    /// # Safety
    /// Since their reset, the finder and this parser have seen no position from `start` on.
    #[inline(always)]
    pub(super) unsafe fn parse<K: Search, F: MatchFinder>(
        &mut self,
        history: History<'_, K>,
        start: usize,
        finder: &mut F,
        out: &mut Sequences,
    ) -> usize {
        let mut prices = self.prices.take().unwrap_or_else(|| Prices::new(&history.bytes[start..]));
        let (mut anchor, mut at) = (start, start.max(1));
        let mut found = Found::new();
        let mut is_priced = false;
        while at < history.limit() {
            if prices.refresh() || !is_priced {
                is_priced = true;
                for length in MIN_MATCH..self.enough {
                    self.lengths[length] =
                        Arrival::new(prices.match_length(length), false, length, 0).0;
                }
            }
            // SAFETY: each stretch starts beyond the positions that the one before searched.
            at = unsafe { self.stretch(history, anchor, at, finder, &prices, &mut found) };
            while let Some((start, Match { mut length, offset })) = self.path.pop() {
                // Prices follow the parse, so a common length can look cheaper twice over than a
                // rare one once. Left alone, that feeds on itself.
                while let Some((_, more)) =
                    self.path.pop_if(|next| (next.0, next.1.offset) == (start + length, offset))
                {
                    length += more.length;
                }
                prices.count_literals(history.bytes, anchor..start, self.recent.offsets[0]);
                let age =
                    self.ring.iter().position(|&used| used == offset as u32).map(|i| i as u8 + 1);
                prices.count_match(length, offset, age);
                out.push(history.bytes, anchor, start, length, offset);
                self.ring.copy_within(..RING - 1, 1);
                self.ring[0] = offset as u32;
                self.recent = self.recent.after(offset as u32);
                anchor = start + length;
            }
        }
        self.prices = Some(prices);
        anchor
    }

    /// Finds the cheapest path from `base`, with literals since `anchor`. Returns where it ends.
    ///
    /// # Safety
    /// `base` is below the limit, and above 0, every searched position and every recent offset less 1.
    #[inline(always)]
    unsafe fn stretch<K: Search, F: MatchFinder>(
        &mut self,
        history: History<'_, K>,
        anchor: usize,
        base: usize,
        finder: &mut F,
        prices: &Prices,
        found: &mut Found,
    ) -> usize {
        let Self { arrivals, ways, lengths, enough, .. } = self;
        let (arrivals, ways, enough) = (&mut arrivals[..], &mut ways[..], *enough);
        let first = Way { price: 0, literals: (base - anchor) as u32, recent: self.recent };
        let closed = Way { price: UNREACHED, ..first };
        ways[0] = if base == anchor { [first, closed] } else { [closed, first] };
        let searchable = LONGEST_STRETCH.min(history.limit() - base);
        let (mut i, mut reach, mut long) = (0, 0, None);
        while i < reach || i < SHORTEST_STRETCH.min(searchable) {
            let (at, here) = (base + i, ways[i]);
            let after_literal = here[1].price < here[0].price;
            let best = here[usize::from(after_literal)];

            // Deep inside a match, the next position is as cheap, and its matches are as good.
            let is_covered = F::SKIPS_CHEAPLY
                && arrivals[i + 1].price() + prices.literal_length(0) <= best.price + BIT / 2;
            let thinning = 1 + (best.literals >> SKIP_LOG).min(32);
            if i < searchable && !is_covered && (thinning == 1 || best.literals % thinning == 0) {
                let mut weigh = |price: i32, after_literal: bool, shortest: usize, found: Match| {
                    let arrival =
                        |price: i32| Arrival::new(price, after_literal, 0, found.offset).0;
                    let last = found.length.min(enough - 1);
                    if shortest <= last {
                        for (best, length) in arrivals[i + shortest..i + last]
                            .iter_mut()
                            .zip(&lengths[shortest..last])
                        {
                            *best = Arrival(arrival(price) + length).min(*best);
                        }
                        let whole =
                            arrival(price + prices.outlook(history.bytes, at + last, found.offset))
                                + lengths[last];
                        arrivals[i + last] = Arrival(whole).min(arrivals[i + last]);
                        reach = reach.max(i + last);
                    }
                };
                let mut longest = Match { length: MIN_MATCH - 1, offset: 0 };
                // The dearer way in is worth a look only for its own latest offset.
                let other = here[usize::from(!after_literal)];
                let offsets = best.recent.offsets.into_iter().zip(best.recent.ages);
                let repeats = offsets.map(|(offset, age)| (offset, age, best.price, after_literal));
                let has_own =
                    other.price < UNREACHED && other.recent.offsets[0] != best.recent.offsets[0];
                let own = (
                    other.recent.offsets[0],
                    if has_own { 1 } else { 255 },
                    other.price,
                    !after_literal,
                );
                for (offset, age, price, after_literal) in repeats.chain([own]) {
                    let offset = offset as usize;
                    // SAFETY: `at` is below the limit, and a recent offset was valid before it.
                    unsafe {
                        if (history.word(at) ^ history.word(at - offset)) << 40 == 0
                            && usize::from(age) <= RING
                        {
                            let repeat =
                                Match { length: history.length_up_to(at, offset, enough), offset };
                            weigh(price + prices.repeat(age), after_literal, MIN_MATCH, repeat);
                            if repeat.length > longest.length && price == best.price {
                                longest = repeat;
                            }
                        }
                    }
                }
                if longest.length < enough {
                    found.restart_above(longest.length);
                    if thinning > 1 {
                        finder.skip_to(at - 1);
                    }
                    // SAFETY: `at` is below the limit, and rises from call to call.
                    unsafe { finder.find(history, at, enough, found) };
                    for &offered in found.matches() {
                        weigh(
                            best.price + prices.offset(offered.offset),
                            after_literal,
                            longest.length + 1,
                            offered,
                        );
                        longest = offered;
                    }
                }
                if longest.length >= enough {
                    // SAFETY: the offset was just used here, and the match ends inside the history.
                    let more = unsafe { history.length(at + longest.length, longest.offset) };
                    long = Some(Match { length: longest.length + more, ..longest });
                    break;
                }
            }

            let extend = |way: Way| {
                let run = way.literals as usize;
                let price = way.price
                    + prices.literal(history.bytes, at, way.recent.offsets[0])
                    + prices.literal_length(run + 1)
                    - prices.literal_length(run);
                Way { price, literals: way.literals + 1, ..way }
            };
            let [fresh, running] = here.map(extend);
            i += 1;
            let arrival = arrivals[i];
            let by_match = if arrival == Arrival::NONE {
                closed
            } else {
                let Match { length, offset } = arrival.found();
                let recent = ways[i - length][usize::from(arrival.after_literal())]
                    .recent
                    .after(offset as u32);
                let price = arrival.price() - prices.outlook(history.bytes, at + 1, offset);
                Way { price: price + prices.literal_length(0), literals: 0, recent }
            };
            ways[i] = [by_match, if fresh.price < running.price { fresh } else { running }];
        }

        let end = base + i + long.map_or(0, |long| long.length);
        self.path.extend(long.map(|long| (base + i, long)));
        let mut by_literal = ways[i][1].price < ways[i][0].price;
        loop {
            if by_literal {
                i = i.saturating_sub(ways[i][1].literals as usize);
            }
            if i == 0 {
                break;
            }
            let arrival = arrivals[i];
            i -= arrival.found().length;
            self.path.push((base + i, arrival.found()));
            by_literal = arrival.after_literal();
        }
        arrivals[..=reach].fill(Arrival::NONE);
        end
    }
}
