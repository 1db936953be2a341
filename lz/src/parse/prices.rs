//! What each part of a sequence costs, from the statistics of the parse so far.
//!
//! Prices are integers, in 256ths of a bit, so that every machine chooses the same parse.

#![forbid(unsafe_code)]

use alloc::boxed::Box;
use core::ops::Range;

use crate::{
    ESCAPE, MIN_MATCH, RING,
    commands::{FEW_LITERALS, LONGEST_COPY},
};

pub(super) const BIT: i32 = 256;

/// The entropy stage's limit on a code's length.
const LONGEST_CODE: i32 = 11 * BIT;

/// The decoder's time for a sequence is charged as this part of the average sequence's price. It
/// makes the parser skip matches that barely pay, and prefer one long match to two short ones. A
/// fixed charge would ruin tables, whose sequences take only a few bits.
const SEQUENCE_TIME: i32 = 10;

/// A quarter more is charged from each of these magnitudes on, where matches leave the L2 cache
/// and then a core's share of L3.
const FAR_MAGNITUDES: [u32; 3] = [19, 22, 23];

/// An offset's class is its magnitude and two top bits. Repeats come first, by their age.
const CLASSES: usize = RING + 4 * 26;

pub(super) fn log2(value: u32) -> i32 {
    // A parabola through the ends of the octave is within 0.01 bits.
    let fraction = (value << value.leading_zeros() >> 23 & 255) as i32;
    value.ilog2() as i32 * BIT + fraction + fraction * (BIT - fraction) * 88 / 65536
}

/// The prices of [`Commands`](crate::Commands), in bits. A cycle of the decoder counts as about two.
mod command {
    use super::LONGEST_COPY;

    /// The command that starts a match, and any other.
    pub(super) const FIRST: i32 = 20;
    pub(super) const FURTHER: i32 = 6;

    /// A new offset of this magnitude. It has two whole bytes at least.
    pub(super) fn offset(magnitude: u32) -> i32 {
        match magnitude {
            // Its first bytes would become literals.
            _ if magnitude < LONGEST_COPY.ilog2() => 200,
            // It waits for the stores before it.
            ..8 => 21,
            8..16 => 17,
            // Each doubling takes a bit, and more of the matches from a slower cache.
            _ => 18 + 4 * (magnitude as i32 - 16),
        }
    }
}

/// Counts that fade, and the prices that follow from them.
struct Model<const N: usize> {
    counts: [u32; N],
    prices: [i32; N],
}

impl<const N: usize> Model<N> {
    /// The weight of one real symbol. Lighter counts act as a prior.
    const WEIGHT: u32 = 16;

    const BLANK: Self = Self { counts: [0; N], prices: [0; N] };

    fn reset(&mut self, prior: impl Fn(usize) -> u32) {
        self.counts.iter_mut().enumerate().for_each(|(symbol, count)| *count = prior(symbol));
    }

    fn add(&mut self, symbol: usize) {
        self.counts[symbol] += Self::WEIGHT;
    }

    /// The mean price of the counted symbols, each with its raw bits.
    fn average(&self, raw_bits: impl Fn(usize) -> usize) -> i32 {
        let paid = |i: usize| {
            i64::from(self.counts[i]) * i64::from(self.prices[i] + raw_bits(i) as i32 * BIT)
        };
        ((0..N).map(paid).sum::<i64>() / i64::from(self.counts.iter().sum::<u32>().max(1))) as i32
    }

    /// Reprices. The counts are halved when they hold more than `memory` symbols.
    fn refresh(&mut self, least: i32, memory: u32) {
        let total: u32 = self.counts.iter().sum();
        // Some weight for every symbol keeps the parser trying what it has not used lately.
        let floor = 1 + total / 1024;
        let whole = log2(total + N as u32);
        for (price, count) in self.prices.iter_mut().zip(&mut self.counts) {
            *price = (whole - log2(*count + floor)).clamp(least, LONGEST_CODE);
            *count >>= u32::from(total > memory * Self::WEIGHT);
        }
    }
}

pub(super) struct Prices {
    literals: Model<256>,
    /// The literals in delta form, and whether the block is likely to take that form.
    deltas: Model<256>,
    is_delta: bool,
    favors_decoding: bool,
    /// By delta: how much dearer than usual it is, times the chance that a literal follows a match.
    lookaheads: [i32; 256],
    literal_lengths: Model<256>,
    match_lengths: Model<256>,
    classes: Model<CLASSES>,
    /// The three lowest bits of new offsets, which a block's layout codes when they are uneven.
    low_bits: Model<8>,
    /// Symbols counted in all, and at which number to reprice.
    counted: usize,
    due: usize,
}

#[inline(always)]
fn class(offset: usize) -> (usize, u32) {
    let value = offset as u32 + 3;
    let raw_bits = value.ilog2() - 2;
    (RING + (4 * raw_bits + (value >> raw_bits & 3)) as usize, raw_bits)
}

#[inline(always)]
fn delta(bytes: &[u8], at: usize, latest: u32) -> u8 {
    bytes[at].wrapping_sub(bytes[at.saturating_sub(latest as usize)])
}

#[inline(always)]
fn length_price(model: &Model<256>, length: usize) -> i32 {
    model.prices[length.min(ESCAPE.into())] + if length >= ESCAPE.into() { 10 * BIT } else { 0 }
}

impl Prices {
    /// Room for prices, which is kept off the stack for its size.
    #[inline(never)]
    pub(super) fn blank() -> Box<Self> {
        Box::new(
            const {
                Self {
                    literals: Model::BLANK,
                    deltas: Model::BLANK,
                    is_delta: false,
                    favors_decoding: false,
                    lookaheads: [0; 256],
                    literal_lengths: Model::BLANK,
                    match_lengths: Model::BLANK,
                    classes: Model::BLANK,
                    low_bits: Model::BLANK,
                    counted: 0,
                    due: 0,
                }
            },
        )
    }

    /// Becomes the prices for a segment that starts with `sample`.
    pub(super) fn reset(&mut self, sample: &[u8], favors_decoding: bool) {
        (self.favors_decoding, self.is_delta) = (favors_decoding, false);
        self.literals.reset(|_| 1);
        sample.iter().take(4096).for_each(|&byte| self.literals.counts[usize::from(byte)] += 1);
        self.deltas.reset(|_| 16);
        self.literal_lengths
            .reset(|length| 256 / (length as u32 + 1).pow(2) + u32::from(length < 32) * 4);
        self.match_lengths.reset(|length| 2048 / (length as u32 + 4).pow(2));
        self.classes.reset(|class| if class < RING { 64 >> class.min(5) } else { 8 });
        self.low_bits.reset(|_| 1024);
        (self.counted, self.due) = (0, 0);
        self.refresh();
    }

    /// Reprices if enough has been counted: often at first, while little is known. Returns whether
    /// it did.
    pub(super) fn refresh(&mut self) -> bool {
        if self.counted < self.due {
            return false;
        }
        self.due = self.counted + (self.counted / 8).clamp(16, 256);
        // Literals are plain Huffman, which takes a bit at least. Skew coding has no such floor.
        self.literals.refresh(BIT, 4096);
        if self.favors_decoding {
            self.price_commands();
            return true;
        }
        self.deltas.refresh(BIT, 4096);
        self.literal_lengths.refresh(BIT / 16, 1536);
        self.match_lengths.refresh(BIT / 16, 1536);
        self.classes.refresh(BIT / 16, 1536);
        self.low_bits.refresh(0, 1536);
        self.is_delta = self.deltas.average(|_| 0) + BIT / 4 < self.literals.average(|_| 0);
        if self.is_delta {
            let (usual, runs) = (self.deltas.average(|_| 0), &self.literal_lengths.counts);
            let chance =
                256 - (256 * u64::from(runs[0]) / u64::from(runs.iter().sum::<u32>() + 1)) as i32;
            self.lookaheads = self.deltas.prices.map(|price| (price - usual) * chance / 256);
        }
        let raw_bits = |class: usize| class.saturating_sub(RING) / 4;
        let lengths = self.literal_lengths.average(|_| 0) + self.match_lengths.average(|_| 0);
        let time = (lengths + self.classes.average(raw_bits)) / SEQUENCE_TIME;
        for (class, price) in self.classes.prices.iter_mut().enumerate() {
            let far =
                FAR_MAGNITUDES.iter().filter(|&&far| raw_bits(class) as u32 + 2 >= far).count();
            *price += time + time * far as i32 / 4;
        }
        true
    }

    /// Replaces all prices but those of the literals, which only gain the time to decode them.
    fn price_commands(&mut self) {
        for (class, price) in self.classes.prices.iter_mut().enumerate() {
            *price =
                class.checked_sub(RING).map_or(0, |new| command::offset(new as u32 / 4 + 2)) * BIT;
        }
        let further =
            |bytes: usize, each: usize| (bytes.saturating_sub(1) / each) as i32 * command::FURTHER;
        for length in 0..256 {
            self.literal_lengths.prices[length] =
                (i32::from(length > 0) + further(length, FEW_LITERALS)) * BIT;
            self.match_lengths.prices[length] =
                (command::FIRST + further(length + MIN_MATCH, LONGEST_COPY)) * BIT;
        }
        self.literals.prices.iter_mut().for_each(|price| *price += BIT / 2);
    }

    /// Counts the literals of a sequence, which follow a match at the offset `latest`.
    pub(super) fn count_literals(&mut self, bytes: &[u8], run: Range<usize>, latest: u32) {
        self.literal_lengths.add(run.len().min(ESCAPE.into()));
        self.counted += 1 + run.len() / 4;
        for at in run {
            self.literals.add(bytes[at].into());
            self.deltas.add(delta(bytes, at, latest).into());
        }
    }

    /// Counts the match of a sequence. `age` says how many sequences ago its offset was last used,
    /// if it is in the ring.
    pub(super) fn count_match(&mut self, length: usize, offset: usize, age: Option<u8>) {
        self.match_lengths.add((length - MIN_MATCH).min(ESCAPE.into()));
        match age {
            Some(age) => self.classes.add(usize::from(age) - 1),
            None => {
                self.classes.add(class(offset).0);
                self.low_bits.add(offset % 8);
            }
        }
    }

    #[inline(always)]
    pub(super) fn literal(&self, bytes: &[u8], at: usize, latest: u32) -> i32 {
        match self.is_delta {
            true => self.deltas.prices[usize::from(delta(bytes, at, latest))],
            false => self.literals.prices[usize::from(bytes[at])],
        }
    }

    /// What a match that ends at `end` does to the next literal, by its offset predicting it well or
    /// badly. Without this, matches would be compared as if it made no difference.
    #[inline(always)]
    pub(super) fn lookahead(&self, bytes: &[u8], end: usize, offset: usize) -> i32 {
        if !self.is_delta || end >= bytes.len() {
            return 0;
        }
        let delta = delta(bytes, end, offset as u32);
        if delta == 0 { 0 } else { self.lookaheads[usize::from(delta)] }
    }

    #[inline(always)]
    pub(super) fn literal_length(&self, length: usize) -> i32 {
        length_price(&self.literal_lengths, length)
    }

    #[inline(always)]
    pub(super) fn match_length(&self, length: usize) -> i32 {
        length_price(&self.match_lengths, length - MIN_MATCH)
    }

    #[inline(always)]
    pub(super) fn repeat(&self, age: u8, offset: usize) -> i32 {
        // A command can only repeat the latest.
        if self.favors_decoding && (age > 1 || offset < LONGEST_COPY) {
            return self.offset(offset);
        }
        self.classes.prices[usize::from(age - 1) % RING]
    }

    #[inline(always)]
    pub(super) fn offset(&self, offset: usize) -> i32 {
        let (class, raw_bits) = class(offset);
        if self.favors_decoding {
            return self.classes.prices[class];
        }
        let low = if raw_bits >= 3 { self.low_bits.prices[offset % 8] - 3 * BIT } else { 0 };
        self.classes.prices[class] + raw_bits as i32 * BIT + low
    }
}
