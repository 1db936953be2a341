//! The cheapest path through the matches, at the prices of codes that are known in advance.
//!
//! Records are mostly long matches, so it searches only near the start and the end of the one that
//! reaches furthest. Whatever would go on from the middle is found at the end, and grown backwards.

use alloc::vec::Vec;

use plz_cpu::{Fallible, reserve};

use super::{StaticPrices, search::Searcher};
use crate::{MIN_MATCH, RING, Ring, Sequences, kernels::Search, parse::history::Match};

/// Searches go on for this many positions into a match, and resume this many before its end.
const HEAD: usize = 3;
const TAIL: usize = 6;

/// Of a longer match only the whole is weighed, and nothing that starts inside it.
const LONGEST_WEIGHED: usize = 1024;

/// Searches thin out by one more position for each 2^this bytes without a match.
const SKIP_LOG: u32 = 8;

/// The memory for a byte of a block.
pub(super) const BYTES_EACH: usize = size_of::<Way>();

/// The cheapest known way into a position.
#[derive(Clone, Copy)]
struct Way {
    /// Includes the price of the literal length so far.
    price: u32,
    /// The literals since the latest match. If there are none, that match is the next two.
    literals: u32,
    length: u32,
    offset: u32,
}

const UNREACHED: Way = Way { price: 1 << 30, literals: 0, length: 0, offset: 0 };

#[derive(Default)]
pub(super) struct Paths {
    /// By position in the block.
    ways: Vec<Way>,
    /// By length: the price and the offset of the cheapest match at the current position.
    offers: Vec<(u32, u32)>,
}

impl Paths {
    pub(super) fn reserve(&mut self, len: usize) -> Fallible {
        reserve(&mut self.ways, len + 1)?;
        reserve(&mut self.offers, LONGEST_WEIGHED + 1)
    }

    /// Parses from `start` on, and returns where the last literals begin.
    #[inline(always)]
    pub(super) fn parse<K: Search>(
        &mut self,
        mut searcher: Searcher<'_, K>,
        prices: &StaticPrices,
        ring: &Ring,
        start: usize,
        out: &mut Sequences,
    ) -> usize {
        let block = &searcher.segment[start..];
        self.ways.clear();
        self.ways.resize(block.len() + 1, UNREACHED);
        self.ways[0].price = prices.literal_length(0);
        // The match that reaches furthest, and the first position that has not been inserted.
        let (mut furthest, mut position, mut inserted) = (0..0, 0, start);
        while position < block.len() {
            let (here, at) = (self.ways[position], start + position);
            let is_inside = position >= furthest.start + HEAD && position + TAIL < furthest.end;
            let spacing = 1 + (here.literals >> SKIP_LOG).min(32);
            if !is_inside && position + MIN_MATCH <= block.len() && here.literals % spacing == 0 {
                searcher.insert_ends(core::mem::replace(&mut inserted, at + 1), at);
                let longest = self.weigh_matches(&mut searcher, prices, ring, start, position);
                if position + longest > furthest.end {
                    furthest = position..position + longest;
                }
                if longest > LONGEST_WEIGHED {
                    position += longest;
                    continue;
                }
            }
            let run = here.literals as usize;
            let price =
                here.price + prices.literal(block[position]) + prices.literal_length(run + 1)
                    - prices.literal_length(run);
            position += 1;
            if price < self.ways[position].price {
                self.ways[position] = Way { price, literals: here.literals + 1, ..UNREACHED };
            }
        }
        self.emit(searcher.segment, start, out)
    }

    /// The offsets of the latest sequences on the way into `position`, the latest first.
    #[inline(always)]
    fn ring_at(&self, mut position: usize, before: &Ring) -> [u32; RING] {
        let mut older = before.offsets().iter().rev();
        core::array::from_fn(|_| {
            position -= self.ways[position].literals as usize;
            let Way { length, offset, .. } = self.ways[position];
            position -= length as usize;
            if length > 0 { offset } else { older.next().copied().unwrap_or(1) }
        })
    }

    /// Offers a match that leaves `position`, and whose offset costs `price`.
    #[inline(always)]
    fn weigh(&mut self, prices: &StaticPrices, position: usize, found: Match, price: u32) {
        let Match { length, offset } = found;
        let lengths = prices.match_length(length) + prices.literal_length(0);
        let price = self.ways[position].price + price + lengths;
        if price < self.ways[position + length].price {
            let (length, offset) = (length as u32, offset as u32);
            self.ways[position + found.length] = Way { price, literals: 0, length, offset };
        }
    }

    /// Weighs the matches that cover `position`. Returns how far the longest goes on from there.
    #[inline(always)]
    fn weigh_matches<K: Search>(
        &mut self,
        searcher: &mut Searcher<'_, K>,
        prices: &StaticPrices,
        ring: &Ring,
        start: usize,
        position: usize,
    ) -> usize {
        let (at, recent) = (start + position, self.ring_at(position, ring));
        let mut longest = 0;
        self.offers.clear();
        for (age, &offset) in recent.iter().enumerate() {
            if searcher.repeats(at, offset as usize) && !recent[..age].contains(&offset) {
                let found = searcher.measure(at, offset as usize);
                self.offer(prices, position, found, prices.repeat(age));
                longest = longest.max(found.length);
            }
            if longest > LONGEST_WEIGHED {
                return longest;
            }
        }
        searcher.search(
            at,
            #[inline(always)]
            |searcher, offset| {
                if longest > LONGEST_WEIGHED {
                    return;
                }
                let found = searcher.measure(at, offset);
                if found.length < MIN_MATCH {
                    return;
                }
                let price = prices.offset(offset);
                self.offer(prices, position, found, price);
                longest = longest.max(found.length);
                let back = searcher.measure_back(at - position.min(LONGEST_WEIGHED), at, offset);
                if back > 0 {
                    let grown = Match { length: back + found.length, offset };
                    self.weigh(prices, position - back, grown, price);
                }
            },
        );
        for length in MIN_MATCH..self.offers.len() {
            let (price, offset) = self.offers[length];
            self.weigh(prices, position, Match { length, offset: offset as usize }, price);
        }
        longest
    }

    /// Notes a match for each of its lengths at which it is the cheapest.
    #[inline(always)]
    fn offer(&mut self, prices: &StaticPrices, position: usize, found: Match, price: u32) {
        if found.length > LONGEST_WEIGHED {
            return self.weigh(prices, position, found, price);
        }
        if self.offers.len() <= found.length {
            self.offers.resize(found.length + 1, (u32::MAX, 0));
        }
        let offers = self.offers[..=found.length].iter_mut().rev();
        offers
            .take_while(|offer| price < offer.0)
            .for_each(|offer| *offer = (price, found.offset as u32));
    }

    /// Emits the cheapest path to the end of the block, and returns the end of its last match.
    fn emit(&mut self, segment: &[u8], start: usize, out: &mut Sequences) -> usize {
        // Each match's way is made to name the end of the next, so that the path can be read forwards.
        let (mut position, mut next) = (self.ways.len() - 1, 0);
        loop {
            position -= self.ways[position].literals as usize;
            self.ways[position].price = next;
            if position == 0 {
                break;
            }
            (next, position) = (position as u32, position - self.ways[position].length as usize);
        }
        while let end @ 1.. = self.ways[position].price as usize {
            let (length, offset) = (self.ways[end].length as usize, self.ways[end].offset as usize);
            out.push(segment, start + position, start + end - length, length, offset);
            position = end;
        }
        start + position
    }
}
