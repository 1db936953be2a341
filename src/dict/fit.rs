//! Fits the codes and the first ring to what a dictionary's content leaves of some samples.
//!
//! Those must be samples that the content was not taken from, or it would seem to match far more
//! than it will.

use std::{cmp::Reverse, collections::BTreeMap};

use plz_cpu::{Cpu, OutOfMemory};
use plz_entropy::{Code, Histogram, SerialCode, Shape};
use plz_lz::{
    CodedOffsets, DictionaryIndex, DictionaryParser, Layout, RING, Ring, Searched, Sequences,
    StaticPrices,
};

use plz_core::{block::LITERALS, level::Level, short::Codes};

/// Some places in a dictionary are matched far more often than others, so all the bits that a
/// symbol can hold go to the top.
const LAYOUT: Layout = Layout::new(3, 0).expect("three bits are allowed");

/// Counts are scaled to about this sum. It is below what the entropy coder reshapes for speed.
const SCALE: u64 = 3600;

/// What some samples were parsed into.
#[derive(Default)]
pub(super) struct Parses {
    /// The literals and both lengths. The offsets' symbols depend on the ring.
    histograms: [Histogram; 3],
    /// All the offsets, and where each sample's end.
    offsets: Vec<u32>,
    ends: Vec<usize>,
}

pub(super) struct Fit {
    pub(super) codes: Codes,
    pub(super) ring: Ring,
    /// What the samples take with these.
    pub(super) bits: u64,
}

impl Parses {
    /// Adds `samples`, as the default level parses them beside `content`.
    pub(super) fn add(
        &mut self,
        content: &[u8],
        prices: &StaticPrices,
        samples: impl Iterator<Item: AsRef<[u8]>>,
    ) -> Result<(), OutOfMemory> {
        let index = DictionaryIndex::new(&Level::DEFAULT.parser, content)?;
        let (mut parser, mut sequences) = (DictionaryParser::default(), Sequences::default());
        let (cpu, mut counts) = (Cpu::best(), self.histograms.each_ref().map(|own| *own.counts()));
        for sample in samples {
            let (sample, searched) = (sample.as_ref(), Searched { content, index: &index, prices });
            parser.reset(&index, sample.len())?;
            parser.parse(cpu, searched, &Ring::default(), sample, &mut sequences)?;
            let streams = sequences.streams();
            let literals = &streams.literals[..streams.literal_count];
            for (counts, symbols) in
                counts.iter_mut().zip([literals, streams.literal_lengths, streams.match_lengths])
            {
                symbols.iter().for_each(|&symbol| counts[usize::from(symbol)] += 1);
            }
            self.offsets.extend(streams.offsets);
            self.ends.push(self.offsets.len());
        }
        self.histograms = counts.map(Histogram::from_counts);
        Ok(())
    }

    fn offsets_by_sample(&self) -> impl Iterator<Item = &[u32]> {
        let starts = [0].into_iter().chain(self.ends.iter().copied());
        starts.zip(&self.ends).map(|(start, &end)| &self.offsets[start..end])
    }

    /// The offsets that most samples start with, the commonest as the latest.
    fn ring(&self) -> Ring {
        let mut scores = BTreeMap::<u32, usize>::new();
        for offsets in self.offsets_by_sample() {
            // An entry of the first ring leaves it after 8 sequences, on average.
            for (i, &offset) in offsets.iter().enumerate().take(RING / 2) {
                *scores.entry(offset).or_default() += usize::from(!offsets[..i].contains(&offset));
            }
        }
        let mut best: Vec<(u32, usize)> =
            scores.into_iter().filter(|&(_, score)| score > 1).collect();
        best.sort_by_key(|&(_, score)| Reverse(score));
        let mut ring = Ring::default();
        best.iter().take(RING).rev().for_each(|&(offset, _)| ring.extend(&[offset]));
        ring
    }

    pub(super) fn fit(&self) -> Result<Fit, OutOfMemory> {
        let (cpu, ring, mut coded) = (Cpu::best(), self.ring(), CodedOffsets::default());
        let (mut symbols, mut bits) = ([0; 256], 0);
        for offsets in self.offsets_by_sample() {
            coded.assign(cpu, LAYOUT, &ring, offsets)?;
            coded.symbols().iter().for_each(|&symbol| symbols[usize::from(symbol)] += 1);
            bits += coded.raw_bits().map(|(_, width)| u64::from(width)).sum::<u64>();
        }
        let [literals, literal_lengths, match_lengths] =
            self.histograms.each_ref().map(Histogram::counts);
        let counts = [literals, literal_lengths, match_lengths, &symbols];
        let code_of = |stream: usize| code(counts[stream], stream != LITERALS);
        let codes = Codes::new(std::array::from_fn(code_of), LAYOUT);
        let priced = counts.into_iter().flatten().zip(codes.prices.bits.iter().flatten());
        bits += priced.map(|(&count, &price)| u64::from(count) * u64::from(price)).sum::<u64>();
        Ok(Fit { codes, ring, bits })
    }
}

/// A code for symbols like those counted. If they `are_ordered`, a symbol's count also says
/// something of its neighbours.
fn code(counts: &[u32; 256], are_ordered: bool) -> Box<SerialCode> {
    let mut weights = counts.map(|count| 16 * u64::from(count));
    for (symbol, &count) in counts.iter().enumerate().filter(|_| are_ordered) {
        let neighbours = &mut weights[symbol.saturating_sub(3)..(symbol + 4).min(256)];
        neighbours.iter_mut().for_each(|weight| *weight += u64::from(count.min(3)));
    }
    let total = weights.iter().sum::<u64>().max(1);
    // What is rarer than half of this scale's unit costs less through the escape.
    let mut scaled = weights.map(|weight| ((weight * SCALE + total * 3 / 4) / total) as u32);
    if let Some(unused) = scaled.iter_mut().rfind(|count| **count == 0) {
        *unused = 1;
    }
    SerialCode::new(&Code::new(&Histogram::from_counts(scaled), Shape::default()))
}
