//! Golomb-Rice codes of the symbols' ranks by frequency (paper, appendix G). The low bits of each
//! rank are packed, and the rest is in unary, stored and decoded in one of two ways.

use std::{cmp::Reverse, io};

use plz_entropy::{Histogram, Primitives};

use super::{AVAILABLE, padded};
use crate::{Backend, research::Coder};

const CHUNK: usize = 16384;
const LINE: usize = CHUNK + Primitives::SLACK;

/// A way to store numbers in unary. All buffers have slack.
pub(super) trait Unary {
    const NAME: &str;
    /// May destroy `numbers`.
    fn write(&mut self, kernels: Primitives, numbers: &mut [u8], n: usize, out: &mut Vec<u8>);
    /// Returns the bytes that it took.
    fn read(&mut self, kernels: Primitives, coded: &[u8], numbers: &mut [u8], n: usize) -> usize;
}

/// A bitmap for each value, of which numbers go beyond it. Decoding merges them from the last.
pub(super) struct Pivoted {
    other: Vec<u8>,
    bitmap: Vec<u8>,
    /// Each bitmap's start and size.
    levels: Vec<(usize, usize)>,
}

impl Pivoted {
    pub(super) fn new() -> Self {
        Self { other: vec![0; LINE], bitmap: vec![0; LINE], levels: Vec::new() }
    }
}

impl Unary for Pivoted {
    const NAME: &str = "PivCo-Golomb";

    fn write(&mut self, kernels: Primitives, numbers: &mut [u8], mut n: usize, out: &mut Vec<u8>) {
        let (mut own, mut other, mut value) = (numbers, &mut self.other[..], 0);
        while n > 0 && value < 255 {
            value += 1;
            let beyond = kernels.partition(own, n, value, &mut self.bitmap, other);
            out.extend_from_slice(&self.bitmap[..n.div_ceil(8)]);
            (own, other, n) = (other, own, beyond);
        }
    }

    fn read(&mut self, kernels: Primitives, coded: &[u8], numbers: &mut [u8], n: usize) -> usize {
        self.levels.clear();
        let (mut at, mut n) = (0, n);
        while n > 0 && self.levels.len() < 255 {
            self.levels.push((at, n));
            (at, n) = (at + n.div_ceil(8), kernels.extract(&coded[at..], n, &mut self.bitmap));
        }
        // The buffers take turns, so that the first level lands in `numbers`.
        let (mut own, mut other) = (numbers, &mut self.other[..]);
        if self.levels.len() % 2 == 1 {
            (own, other) = (other, own);
        }
        own[..n].fill(255);
        for (value, &(start, n)) in self.levels.iter().enumerate().rev() {
            kernels.merge_constant(&coded[start..], value as u8, own, other, n);
            (own, other) = (other, own);
        }
        at
    }
}

/// Each number is as many zeros and then a one. A table gives all that a byte holds, without a
/// branch: the numbers that end in it, how many they are, and the zeros that are left over.
pub(super) struct Tabled(Box<[(u64, u8, u8); 256]>);

impl Tabled {
    pub(super) fn new() -> Self {
        let entry = |byte: usize| {
            (0..8).fold((0, 0, 0), |(numbers, count, zeros): (u64, u8, u8), bit| {
                match byte >> bit & 1 {
                    0 => (numbers, count, zeros + 1),
                    _ => (numbers | u64::from(zeros) << (8 * count), count + 1, 0),
                }
            })
        };
        Self(Box::new(std::array::from_fn(entry)))
    }
}

impl Unary for Tabled {
    const NAME: &str = "Golomb, table-driven";

    fn write(&mut self, _: Primitives, numbers: &mut [u8], n: usize, out: &mut Vec<u8>) {
        let (mut word, mut fill) = (0u64, 0);
        for &number in &numbers[..n] {
            fill += u32::from(number);
            while fill >= 64 {
                out.extend(word.to_le_bytes());
                (word, fill) = (0, fill - 64);
            }
            (word, fill) = (word | 1 << fill, fill + 1);
        }
        out.extend(&word.to_le_bytes()[..fill.div_ceil(8) as usize]);
    }

    fn read(&mut self, _: Primitives, coded: &[u8], numbers: &mut [u8], n: usize) -> usize {
        let (mut at, mut done, mut carried) = (0, 0, 0);
        while done < n {
            let (word, count, zeros) = self.0[usize::from(coded[at])];
            numbers[done..done + 8].copy_from_slice(&(word + carried).to_le_bytes());
            carried = u64::from(zeros) + if count == 0 { carried } else { 0 };
            (at, done) = (at + 1, done + usize::from(count));
        }
        at
    }
}

pub(super) struct Rice<U> {
    unary: U,
    kernels: Primitives,
    ranks: Vec<u8>,
    low: Vec<u8>,
    input: Vec<u8>,
}

impl<U> Rice<U> {
    pub(super) fn new(unary: U, backend: Backend) -> Self {
        let kernels = Primitives::new(backend).expect(AVAILABLE);
        Self { unary, kernels, ranks: vec![0; LINE], low: vec![0; LINE], input: Vec::new() }
    }
}

impl<U: Unary> Coder for Rice<U> {
    fn name(&self) -> String {
        U::NAME.into()
    }

    fn encode(&mut self, symbols: &[u8], out: &mut Vec<u8>) -> io::Result<()> {
        let counts = *Histogram::of(symbols).counts();
        let count = |symbol: &u8| u64::from(counts[usize::from(*symbol)]);
        let mut by_rank: Vec<u8> = (0..=255).filter(|symbol| count(symbol) > 0).collect();
        by_rank.sort_by_key(|symbol| Reverse(count(symbol)));
        let bits = |k: &usize| -> u64 {
            let price = |(rank, symbol): (usize, _)| count(symbol) * ((rank >> k) + k) as u64;
            by_rank.iter().enumerate().map(price).sum()
        };
        let (k, mut rank_of) = ((0..8).min_by_key(bits).unwrap_or(0), [0; 256]);
        by_rank.iter().zip(0..=255).for_each(|(&symbol, rank)| rank_of[usize::from(symbol)] = rank);
        out.extend([k as u8, (by_rank.len() - 1) as u8].iter().chain(&by_rank));
        for chunk in symbols.chunks(CHUNK) {
            let n = chunk.len();
            self.kernels.unpack(padded(chunk, &mut self.input), 8, &rank_of, &mut self.ranks, n);
            if k > 0 {
                self.kernels.pack(&self.ranks, n, 0, k, &mut self.low);
                out.extend_from_slice(&self.low[..(n * k).div_ceil(8)]);
                self.ranks[..n].iter_mut().for_each(|rank| *rank >>= k % 8);
            }
            self.unary.write(self.kernels, &mut self.ranks, n, out);
        }
        Ok(())
    }

    fn decode(&mut self, coded: &[u8], symbols: &mut [u8]) -> io::Result<()> {
        let (k, (used, coded)) =
            (usize::from(coded[0]), coded[2..].split_at(usize::from(coded[1]) + 1));
        let by_rank: [u8; 256] = std::array::from_fn(|rank| used.get(rank).copied().unwrap_or(0));
        let (identity, mut coded) =
            (std::array::from_fn(|value| value as u8), padded(coded, &mut self.input));
        for chunk in symbols.chunks_mut(CHUNK) {
            let n = chunk.len();
            let (low, unary) = (coded, &coded[(n * k).div_ceil(8)..]);
            coded = &unary[self.unary.read(self.kernels, unary, &mut self.ranks, n)..];
            if k > 0 {
                self.kernels.unpack(low, k, &identity, &mut self.low, n);
                for (rank, low) in self.ranks[..n].iter_mut().zip(&self.low) {
                    *rank = *rank << (k % 8) | low;
                }
            }
            self.kernels.unpack(&self.ranks, 8, &by_rank, &mut self.low, n);
            chunk.copy_from_slice(&self.low[..n]);
        }
        Ok(())
    }
}
