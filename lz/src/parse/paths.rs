//! The cheapest known paths through a chunk of positions, which are counted from its start.
//!
//! Each position has two ways in, by a match and by a literal, and keeps the cheapest of each: a
//! run of literals changes what the next length costs and which offsets repeat, so neither way
//! makes the other useless.

#![forbid(unsafe_code)]

use alloc::vec::Vec;

use plz_cpu::{Fallible, reserve};

use super::{history::Match, prices::Prices};
use crate::sequences::MIN_MATCH;

/// The most positions in a chunk at which a match may start.
pub(super) const LONGEST_CHUNK: usize = 4096;

/// Every match that is weighed is shorter than this.
pub(super) const LONGEST_WEIGHED: usize = 256;

const POSITIONS: usize = LONGEST_CHUNK + LONGEST_WEIGHED + 1;

/// The price of a way that does not exist.
const UNREACHED: i32 = 1 << 26;

/// The three latest distinct offsets, each with its age: 1 for that of the latest sequence.
#[derive(Clone, Copy)]
pub(super) struct Recent {
    pub(super) offsets: [u32; 3],
    pub(super) ages: [u8; 3],
}

impl Default for Recent {
    fn default() -> Self {
        Self { offsets: [1; 3], ages: [1, u8::MAX, u8::MAX] }
    }
}

impl Recent {
    #[inline(always)]
    pub(super) fn after(self, offset: u32) -> Self {
        let second = usize::from(self.offsets[0] == offset);
        let third = if self.offsets[..2].contains(&offset) { 2 } else { 1 };
        let older = |i: usize| self.ages[i].saturating_add(1);
        Self {
            offsets: [offset, self.offsets[second], self.offsets[third]],
            ages: [1, older(second), older(third)],
        }
    }
}

/// The cheapest known way into a position, by a match or by a literal.
#[derive(Clone, Copy, Default)]
pub(super) struct Way {
    /// Includes the price of the literal length so far.
    pub(super) price: i32,
    /// The literals since the latest match: none for the way by a match.
    pub(super) literals: u32,
    pub(super) recent: Recent,
}

impl Way {
    #[inline(always)]
    pub(super) fn exists(&self) -> bool {
        self.price < UNREACHED
    }
}

#[derive(Clone, Copy, Default)]
struct Ways {
    by_match: Way,
    by_literal: Way,
}

/// A match into a position, as a number whose minimum is the cheapest: from the top, the price,
/// whether it started after a literal, the length and the offset.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Arrival(i64);

impl Arrival {
    const NONE: Self = Self(i64::MAX);

    #[inline(always)]
    fn new(price: i32, after_literal: bool, length: usize, offset: usize) -> Self {
        let fields = i64::from(after_literal) << 35 | (length as i64) << 26 | offset as i64;
        Self(i64::from(price) << 36 | fields)
    }

    fn price(self) -> i32 {
        (self.0 >> 36) as i32
    }

    fn after_literal(self) -> bool {
        self.0 >> 35 & 1 == 1
    }

    fn found(self) -> Match {
        Match { length: (self.0 >> 26) as usize % 512, offset: self.0 as usize % (1 << 26) }
    }
}

#[derive(Default)]
pub(super) struct Paths {
    /// By position: the cheapest match that ends there. All beyond `reach` are `NONE`.
    arrivals: Vec<Arrival>,
    /// By position, as far as they have been settled.
    ways: Vec<Ways>,
    /// By length: what it adds to an arrival.
    lengths: Vec<i64>,
    /// The furthest position at which a match ends.
    reach: usize,
}

impl Paths {
    pub(super) fn allocate(&mut self) -> Fallible {
        reserve(&mut self.arrivals, POSITIONS)?;
        reserve(&mut self.ways, POSITIONS)?;
        self.arrivals.resize(POSITIONS, Arrival::NONE);
        self.ways.resize(POSITIONS, Ways::default());
        self.lengths.resize(LONGEST_WEIGHED, 0);
        Ok(())
    }

    /// Takes over the prices of the lengths below `enough`.
    pub(super) fn price_lengths(&mut self, prices: &Prices, enough: usize) {
        for length in MIN_MATCH..enough {
            self.lengths[length] = Arrival::new(prices.match_length(length), false, length, 0).0;
        }
    }

    /// Starts a chunk that follows this many `literals`.
    #[inline(always)]
    pub(super) fn start(&mut self, literals: usize, recent: Recent) {
        self.arrivals[..=core::mem::take(&mut self.reach)].fill(Arrival::NONE);
        let open = Way { price: 0, literals: literals as u32, recent };
        let closed = Way { price: UNREACHED, ..open };
        self.ways[0] = match literals {
            0 => Ways { by_match: open, by_literal: closed },
            _ => Ways { by_match: closed, by_literal: open },
        };
    }

    #[inline(always)]
    pub(super) fn reach(&self) -> usize {
        self.reach
    }

    /// The two ways into a settled position, the cheaper first.
    #[inline(always)]
    pub(super) fn ways_into(&self, position: usize) -> [&Way; 2] {
        let Ways { by_match, by_literal } = &self.ways[position];
        let is_swapped = by_literal.price < by_match.price;
        core::hint::select_unpredictable(is_swapped, [by_literal, by_match], [by_match, by_literal])
    }

    /// The price of the cheapest match so far that ends at `position`.
    #[inline(always)]
    pub(super) fn price_by_match(&self, position: usize) -> i32 {
        self.arrivals[position].price()
    }

    /// Offers each length of `found` from `shortest` on, as a match that leaves `position` by way
    /// of `from`. Its offset costs `price`, and its whole length costs `lookahead` more.
    #[inline(always)]
    pub(super) fn weigh(
        &mut self,
        position: usize,
        from: &Way,
        shortest: usize,
        found: Match,
        price: i32,
        lookahead: i32,
    ) {
        let Match { length: longest, offset } = found;
        let start = Arrival::new(from.price + price, from.literals > 0, 0, offset).0;
        let arrivals = &mut self.arrivals[position + shortest..=position + longest];
        let Some((whole, partial)) = arrivals.split_last_mut() else { return };
        for (best, length) in partial.iter_mut().zip(&self.lengths[shortest..longest]) {
            *best = Arrival(start + length).min(*best);
        }
        let lookahead = Arrival::new(lookahead, false, 0, 0).0;
        *whole = Arrival(start + lookahead + self.lengths[longest]).min(*whole);
        self.reach = self.reach.max(position + longest);
    }

    /// Settles the ways into the position after `position`, which is `bytes[at]`. No match that is
    /// still to be weighed can end there.
    #[inline(always)]
    pub(super) fn settle_next(
        &mut self,
        position: usize,
        bytes: &[u8],
        at: usize,
        prices: &Prices,
    ) {
        let with_literal = |way: Way| {
            let run = way.literals as usize;
            let longer_run = prices.literal_length(run + 1) - prices.literal_length(run);
            let price = way.price + prices.literal(bytes, at, way.recent.offsets[0]) + longer_run;
            Way { price, literals: way.literals + 1, ..way }
        };
        let here = self.ways[position];
        let (new_run, longer_run) = (with_literal(here.by_match), with_literal(here.by_literal));
        let by_literal = if new_run.price < longer_run.price { new_run } else { longer_run };

        let arrival = self.arrivals[position + 1];
        let by_match = if arrival == Arrival::NONE {
            Way { price: UNREACHED, ..here.by_match }
        } else {
            let Match { length, offset } = arrival.found();
            let origin = &self.ways[position + 1 - length];
            let origin =
                if arrival.after_literal() { &origin.by_literal } else { &origin.by_match };
            // The lookahead only served to compare matches: the next literal is priced by itself.
            let price = arrival.price() - prices.lookahead(bytes, at + 1, offset);
            let recent = origin.recent.after(offset as u32);
            Way { price: price + prices.literal_length(0), literals: 0, recent }
        };
        self.ways[position + 1] = Ways { by_match, by_literal };
    }

    /// Calls `visit` with the start of each match on the cheapest path to `end`, the last first.
    #[inline(always)]
    pub(super) fn trace_back(&self, end: usize, mut visit: impl FnMut(usize, Match)) {
        let mut position = end.saturating_sub(self.ways_into(end)[0].literals as usize);
        while position > 0 {
            let arrival = self.arrivals[position];
            position -= arrival.found().length;
            visit(position, arrival.found());
            if arrival.after_literal() {
                position =
                    position.saturating_sub(self.ways[position].by_literal.literals as usize);
            }
        }
    }
}
