//! Parses short content beside a dictionary that stays where it is.
//!
//! The other parsers need all that they match in one slice and in their own tables, which would
//! cost each message a copy of the dictionary. This one searches two sets of [`chains`]: the
//! dictionary's, which are built once and shared, and small ones of its own.

#![forbid(unsafe_code)]

mod chains;
mod greedy;
mod lazy;
mod priced;
mod search;

use chains::{Index, Keys};
use plz_cpu::{Cpu, Fallible, InstructionSet, dispatch, hot_loop};
use search::Searcher;

use crate::{Layout, MIN_MATCH, Params, Ring, Sequences, params::Strategy, sequences::ESCAPE};

/// The parser's own tables have at most 2^this entries.
const LARGEST_OWN_LOG: u32 = 16;

/// The bits of each symbol, under the codes that the sequences will be written in.
#[derive(Clone)]
pub struct StaticPrices {
    /// For literals, literal lengths, match lengths and offset symbols.
    pub bits: [[u8; 256]; 4],
    /// What the offset symbols mean.
    pub layout: Layout,
}

impl StaticPrices {
    #[inline(always)]
    fn literal(&self, byte: u8) -> u32 {
        self.bits[0][usize::from(byte)].into()
    }

    #[inline(always)]
    fn length(&self, stream: usize, length: usize) -> u32 {
        let escape = usize::from(ESCAPE);
        u32::from(self.bits[stream][length.min(escape)]) + 10 * u32::from(length >= escape)
    }

    #[inline(always)]
    fn literal_length(&self, length: usize) -> u32 {
        self.length(1, length)
    }

    #[inline(always)]
    fn match_length(&self, length: usize) -> u32 {
        self.length(2, length - MIN_MATCH)
    }

    /// An offset that is no repeat.
    #[inline(always)]
    fn offset(&self, offset: usize) -> u32 {
        let symbol = self.layout.symbol(offset as u32);
        u32::from(self.bits[3][usize::from(symbol)] + self.layout.width(symbol))
    }

    /// The offset of the sequence `age + 1` before.
    #[inline(always)]
    fn repeat(&self, age: usize) -> u32 {
        self.bits[3][age].into()
    }
}

/// How hard a level looks.
#[derive(Clone, Copy)]
enum Effort {
    /// At the latest position of each key.
    Greedy,
    /// At this many, and a byte ahead.
    Lazy(u32),
    /// At this many, for the cheapest path.
    Priced(u32),
}

impl Effort {
    fn of(params: &Params) -> Self {
        match params.strategy {
            Strategy::Fast | Strategy::Double => Self::Greedy,
            Strategy::Lazy if params.long.is_none() => Self::Lazy(params.attempts),
            _ => Self::Priced(params.attempts.max(8)),
        }
    }

    fn depth(self) -> u32 {
        match self {
            Self::Greedy => 1,
            Self::Lazy(depth) | Self::Priced(depth) => depth,
        }
    }
}

/// Where each key stands in a dictionary.
pub struct DictionaryIndex {
    index: Index,
    effort: Effort,
}

impl DictionaryIndex {
    /// The index of `dictionary`, which is shorter than a segment, for a level.
    pub fn new(params: &Params, dictionary: &[u8]) -> Fallible<Self> {
        let (mut index, effort) = (Index::default(), Effort::of(params));
        let log = dictionary.len().max(256).next_power_of_two().ilog2();
        index.reset(log.min(22), (effort.depth() > 1).then_some(log))?;
        let key = if let Effort::Greedy = effort { greedy::KEY } else { search::KEY };
        for at in 0..dictionary.len().saturating_sub(MIN_MATCH) {
            index.insert(Keys::at(dictionary, at, key), at);
        }
        Ok(Self { index, effort })
    }
}

/// A dictionary as the parser sees it.
#[derive(Clone, Copy)]
pub struct Searched<'a> {
    /// What matches are taken from.
    pub content: &'a [u8],
    /// That of the content.
    pub index: &'a DictionaryIndex,
    /// What the parse is priced by.
    pub prices: &'a StaticPrices,
}

/// Parses the blocks of a segment in order, as if a dictionary stood before it.
#[derive(Default)]
pub struct DictionaryParser {
    own: Index,
    /// The end of the latest block.
    parsed: usize,
    paths: priced::Paths,
}

impl DictionaryParser {
    /// The most that it allocates for blocks of up to `len` bytes.
    pub fn memory(params: &Params, len: usize) -> usize {
        let paths = if let Effort::Priced(_) = Effort::of(params) { priced::BYTES_EACH } else { 0 };
        (4 * size_of::<u32>() << LARGEST_OWN_LOG) + paths * len
    }

    /// Starts a segment of about `len` bytes.
    pub fn reset(&mut self, index: &DictionaryIndex, len: usize) -> Fallible {
        let log = len.max(64).next_power_of_two().ilog2().min(LARGEST_OWN_LOG);
        self.parsed = 0;
        match index.effort {
            // It passes over most positions.
            Effort::Greedy => self.own.reset_short(log - 1),
            _ => self.own.reset(log, Some(log)),
        }
    }

    /// Parses what `segment` has gained since the last call, as one block that follows `ring`.
    /// The dictionary's index is the one of the last reset.
    pub fn parse(
        &mut self,
        cpu: Cpu,
        dictionary: Searched<'_>,
        ring: &Ring,
        segment: &[u8],
        out: &mut Sequences,
    ) -> Fallible {
        let Searched { content: dictionary, index, prices } = dictionary;
        let start = core::mem::replace(&mut self.parsed, segment.len());
        out.reset(segment.len() - start)?;
        if let Effort::Priced(_) = index.effort {
            self.paths.reserve(segment.len() - start)?;
        }
        let anchor = dispatch!(cpu, token => {
            let (kernels, shared, own) = (token.narrow(), &index.index, &mut self.own);
            let depth = index.effort.depth();
            let searcher = Searcher { kernels, dictionary, segment, shared, own, depth };
            match index.effort {
                Effort::Greedy => hot_loop!(GreedyParser, kernels, {
                    greedy::parse(searcher, ring, start, out)
                }),
                Effort::Lazy(_) => hot_loop!(LazyParser, kernels, {
                    lazy::parse(searcher, prices, ring, start, out)
                }),
                Effort::Priced(_) => hot_loop!(PricedParser, kernels, {
                    self.paths.parse(searcher, prices, ring, start, out)
                }),
            }
        });
        out.push_literals(&segment[anchor..]);
        Ok(())
    }
}
