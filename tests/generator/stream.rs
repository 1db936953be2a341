//! Writing a stream in any mode that can hold its symbols.

use super::bits::Bits;
use super::{Coverage, Feature, Rng, code, fse};
use crate::reference::code::{Lengths, Node, Shape, tree};
use crate::reference::predefined;

pub type Code = (Lengths, Shape);

/// `stream` is the stream's place in its block, from 0 to 3.
pub fn write(
    rng: &mut Rng,
    coverage: &mut Coverage,
    stream: usize,
    symbols: &[u8],
    previous: &mut Option<Code>,
) -> Vec<u8> {
    if symbols.is_empty() {
        return Vec::new();
    }
    let mut used = [false; 256];
    for &symbol in symbols {
        used[usize::from(symbol)] = true;
    }
    let fits = |lengths: &Lengths| (0..256).all(|s| !used[s] || lengths[s] > 0);
    let fitting: Vec<(usize, Lengths)> = (0..8)
        .filter_map(|index| Some((index, predefined::lengths(stream, index).filter(fits)?)))
        .collect();
    let mode = loop {
        match rng.pick(&[0, 1, 1, 2, 2, 2, 3, 3, 3, 4, 4]) {
            1 if symbols.iter().any(|&symbol| symbol != symbols[0]) => {}
            3 if !previous.is_some_and(|code| fits(&code.0)) => {}
            4 if fitting.is_empty() => {}
            mode => break mode,
        }
    };
    coverage.insert(Feature::Mode { stream, mode });
    match mode {
        0 => return [&[0], symbols].concat(),
        1 => return vec![1, symbols[0]],
        _ => {}
    }

    let mut writer = Writer { rng, coverage, out: Bits::default(), skewed: false, chunk_size: 0 };
    writer.out.field(mode, 3);
    let (lengths, shape) = match mode {
        2 => {
            let shape = writer.options(mode, symbols.len());
            *previous.insert((writer.table(&used), shape))
        }
        3 => {
            writer.options(mode, symbols.len());
            previous.expect("the mode was chosen because the previous code fits")
        }
        _ => {
            let (index, lengths) = writer.rng.pick(&fitting);
            writer.coverage.insert(Feature::Predefined { stream, index });
            writer.out.field(index, 3);
            writer.options(mode, symbols.len());
            (lengths, Shape::FlatOptimised)
        }
    };
    writer.coverage.insert(Feature::Shape { mode, shape });
    let root = tree(&lengths, shape);
    for chunk in symbols.chunks(writer.chunk_size) {
        writer.node(&root, chunk);
    }
    writer.out.bytes
}

struct Writer<'a> {
    rng: &'a mut Rng,
    coverage: &'a mut Coverage,
    out: Bits,
    skewed: bool,
    chunk_size: usize,
}

impl Writer<'_> {
    /// Returns the shape that the options name.
    fn options(&mut self, mode: usize, count: usize) -> Shape {
        self.skewed = self.rng.one_in(2);
        let custom = !self.rng.one_in(4);
        self.out.bit(self.skewed);
        self.out.bit(custom);
        // Few streams are long enough for several of the largest chunks, so those favour them.
        let least = if count > 512 << 7 && self.rng.one_in(2) { 7 } else { 0 };
        let (c, shape) =
            if custom { (self.rng.range(least, 7), self.rng.below(3)) } else { (5, 0) };
        if custom {
            self.out.field(c, 3);
            self.out.field(shape, 2);
        }
        self.chunk_size = 512 << c;
        if count > self.chunk_size {
            self.coverage.insert(Feature::SeveralChunks { c });
        }
        if mode != 2 && shape != 0 {
            self.coverage.insert(Feature::IgnoredShape { mode });
        }
        Shape::ALL[shape]
    }

    fn table(&mut self, used: &[bool; 256]) -> Lengths {
        let lengths = code::invent(self.rng, used);
        let rough = self.rng.below(2);
        code::write_table(&mut self.out, &lengths, rough);
        self.coverage.insert(Feature::Rough(rough));
        self.coverage.extend(lengths.iter().copied().max().map(Feature::LongestCode));
        if !lengths.contains(&0) {
            self.coverage.insert(Feature::AllSymbolsCoded);
        }
        if (0..256).any(|s| !used[s] && lengths[s] > 0) {
            self.coverage.insert(Feature::UnusedSymbol);
        }
        lengths
    }

    fn node(&mut self, node: &Node, symbols: &[u8]) {
        if symbols.is_empty() {
            return;
        }
        match node {
            Node::Group(members) => {
                let depth = members.len().ilog2() as usize;
                self.coverage.insert(Feature::GroupDepth(depth));
                let indexes = symbols.iter().map(|s| members.partition_point(|member| member < s));
                if depth == 1 {
                    self.bitmap(&indexes.map(|index| index == 1).collect::<Vec<_>>());
                } else {
                    indexes.for_each(|index| self.out.field(index, depth));
                }
            }
            Node::Fork(left, right) => {
                let mut on_right = [false; 256];
                mark(right, &mut on_right);
                let goes_right = |symbol: &u8| on_right[usize::from(*symbol)];
                self.bitmap(&symbols.iter().map(goes_right).collect::<Vec<_>>());
                let (ones, zeros): (Vec<u8>, Vec<u8>) =
                    symbols.iter().copied().partition(goes_right);
                self.node(left, &zeros);
                self.node(right, &ones);
            }
        }
    }

    fn bitmap(&mut self, bits: &[bool]) {
        if self.skewed && bits.len() >= 64 {
            let coded = !self.rng.one_in(3);
            self.out.bit(coded);
            if coded {
                let (table, inverted) = (self.rng.below(16), self.rng.one_in(2));
                let states = fse::write(&mut self.out, bits, table, inverted);
                self.coverage.insert(Feature::Fse { table, inverted, states });
                return;
            }
        }
        for &bit in bits {
            self.out.bit(bit);
        }
    }
}

fn mark(node: &Node, marked: &mut [bool; 256]) {
    match node {
        Node::Group(members) => members.iter().for_each(|&s| marked[usize::from(s)] = true),
        Node::Fork(left, right) => {
            mark(left, marked);
            mark(right, marked);
        }
    }
}
