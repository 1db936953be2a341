//! What each part of a sequence costs, from the statistics of the parse so far.
//!
//! Prices are integers, in 256ths of a bit, so that every machine chooses the same parse.

#![forbid(unsafe_code)]

use crate::{ESCAPE, MIN_MATCH, RING};

pub(super) const BIT: i32 = 256;

/// The entropy stage's limit on a code's length.
const LONGEST_CODE: i32 = 11 * BIT;

/// The decoder's time for one sequence, as a price. It makes the parser skip matches that barely
/// pay, and prefer one long match to two short ones.
const SEQUENCE_TIME: i32 = BIT;

/// The decoder's time for a match that has left the L2 cache, and again for one beyond L3's share.
const FAR_TIME: [(u32, i32); 2] = [(19, BIT / 4), (23, BIT / 2)];

/// An offset's class is its magnitude and two top bits. Repeats come first, by their age.
const CLASSES: usize = RING + 4 * 26;

fn log2(value: u32) -> i32 {
    // A parabola through the ends of the octave is within 0.01 bits.
    let fraction = (value << value.leading_zeros() >> 23 & 255) as i32;
    value.ilog2() as i32 * BIT + fraction + fraction * (BIT - fraction) * 88 / 65536
}

/// Counts that fade, and the prices that follow from them.
struct Model<const N: usize> {
    counts: [u32; N],
    prices: [i32; N],
}

impl<const N: usize> Model<N> {
    /// The weight of one real symbol. Lighter counts act as a prior.
    const WEIGHT: u32 = 16;

    fn new(prior: impl FnMut(usize) -> u32) -> Self {
        Self { counts: std::array::from_fn(prior), prices: [0; N] }
    }

    fn add(&mut self, symbol: usize) {
        self.counts[symbol] += Self::WEIGHT;
    }

    /// Reprices. The counts are halved when they hold more than `memory` symbols.
    fn refresh(&mut self, least: i32, memory: u32) {
        let total: u32 = self.counts.iter().sum();
        let whole = log2(total + N as u32);
        for (price, count) in self.prices.iter_mut().zip(&mut self.counts) {
            *price = (whole - log2(*count + 1)).clamp(least, LONGEST_CODE);
            *count >>= u32::from(total > memory * Self::WEIGHT);
        }
    }
}

pub(super) struct Prices {
    literals: Model<256>,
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
fn length_price(model: &Model<256>, length: usize) -> i32 {
    model.prices[length.min(ESCAPE.into())] + if length >= ESCAPE.into() { 10 * BIT } else { 0 }
}

impl Prices {
    /// Prices for a segment that starts with `sample`.
    pub(super) fn new(sample: &[u8]) -> Self {
        let mut literals = Model::new(|_| 1);
        sample.iter().take(4096).for_each(|&byte| literals.counts[usize::from(byte)] += 1);
        let mut prices = Self {
            literals,
            literal_lengths: Model::new(|length| {
                256 / (length as u32 + 1).pow(2) + u32::from(length < 32) * 4
            }),
            match_lengths: Model::new(|length| 2048 / (length as u32 + 4).pow(2)),
            classes: Model::new(|class| if class < RING { 64 >> class.min(5) } else { 8 }),
            low_bits: Model::new(|_| 1024),
            counted: 0,
            due: 0,
        };
        prices.refresh();
        prices
    }

    /// Reprices if enough has been counted: often at first, while little is known. Returns whether
    /// it did.
    pub(super) fn refresh(&mut self) -> bool {
        if self.counted < self.due {
            return false;
        }
        self.due = self.counted + (self.counted / 8).clamp(16, 1024);
        // Literals are plain Huffman, which takes a bit at least. Skew coding has no such floor.
        self.literals.refresh(BIT, 16384);
        self.literal_lengths.refresh(BIT / 16, 8192);
        self.match_lengths.refresh(BIT / 16, 8192);
        self.classes.refresh(BIT / 16, 8192);
        self.low_bits.refresh(0, 8192);
        for (class, price) in self.classes.prices.iter_mut().enumerate() {
            let magnitude = class.saturating_sub(RING) as u32 / 4 + 2;
            let far: i32 = FAR_TIME.iter().filter(|far| magnitude >= far.0).map(|far| far.1).sum();
            *price += SEQUENCE_TIME + far;
        }
        true
    }

    /// Counts a sequence. `age` says how many sequences ago its offset was last used, if it is in
    /// the ring.
    pub(super) fn count(&mut self, literals: &[u8], length: usize, offset: usize, age: Option<u8>) {
        literals.iter().for_each(|&literal| self.literals.add(literal.into()));
        self.literal_lengths.add(literals.len().min(ESCAPE.into()));
        self.match_lengths.add((length - MIN_MATCH).min(ESCAPE.into()));
        match age {
            Some(age) => self.classes.add(usize::from(age) - 1),
            None => {
                self.classes.add(class(offset).0);
                self.low_bits.add(offset % 8);
            }
        }
        self.counted += 1 + literals.len() / 4;
    }

    #[inline(always)]
    pub(super) fn literal(&self, byte: u8) -> i32 {
        self.literals.prices[usize::from(byte)]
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
    pub(super) fn repeat(&self, age: u8) -> i32 {
        self.classes.prices[usize::from(age - 1) % RING]
    }

    #[inline(always)]
    pub(super) fn offset(&self, offset: usize) -> i32 {
        let (class, raw_bits) = class(offset);
        let low = if raw_bits >= 3 { self.low_bits.prices[offset % 8] - 3 * BIT } else { 0 };
        self.classes.prices[class] + raw_bits as i32 * BIT + low
    }
}
