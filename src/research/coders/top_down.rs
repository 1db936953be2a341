//! PivCo-Huffman decoded from the root down (paper, section 2): partition the output positions at
//! each node, and scatter the symbols at the leaves. It has the paper's flat-optimised tree, its
//! chunks of 8 KiB and byte-aligned nodes, and fills the output with the commonest symbol first.

use std::io;

use plz_entropy::{Code, Histogram, Primitives, Shape, Tree, TreeNode};

use super::{
    AVAILABLE,
    indices::{STEP, partition},
    padded, read_lengths, write_lengths,
};
use crate::{Backend, research::Coder};

const CHUNK: usize = 8192;
const LINE: usize = CHUNK + Primitives::SLACK;

pub(super) struct TopDown {
    backend: Backend,
    kernels: Primitives,
    /// Stacks with room for two sides at each level of the tree.
    ranks: Vec<u8>,
    positions: Vec<u16>,
    bits: Vec<u8>,
    coded: Vec<u8>,
    /// A chunk is assembled here, where no position can be out of range.
    out: Box<[u8; CHUNK]>,
}

impl TopDown {
    pub(super) fn new(backend: Backend) -> Self {
        Self {
            backend,
            kernels: Primitives::new(backend).expect(AVAILABLE),
            ranks: vec![0; 13 * LINE],
            positions: (0..25 * CHUNK).map(|i| i as u16).collect(),
            bits: vec![0; LINE],
            coded: Vec::new(),
            out: Box::new([0; CHUNK]),
        }
    }
}

struct Writer<'a> {
    kernels: Primitives,
    nodes: &'a [TreeNode],
    bits: &'a mut [u8],
    out: &'a mut Vec<u8>,
}

impl Writer<'_> {
    fn node(&mut self, index: usize, lowest: u8, ranks: &mut [u8], n: usize, above: &mut [u8]) {
        let node = &self.nodes[index];
        if let Some([left, right]) = node.children.filter(|_| n > 0) {
            let (pivot, (higher, above)) =
                (lowest + self.nodes[left].symbols.len() as u8, above.split_at_mut(LINE));
            let ones = self.kernels.partition(ranks, n, pivot, self.bits, higher);
            self.out.extend_from_slice(&self.bits[..n.div_ceil(8)]);
            self.node(left, lowest, ranks, n - ones, above);
            self.node(right, pivot, higher, ones, above);
        } else if node.bits > 0 {
            self.kernels.pack(ranks, n, lowest, node.bits as usize, self.bits);
            self.out.extend_from_slice(&self.bits[..(n * node.bits as usize).div_ceil(8)]);
        }
    }
}

struct Reader<'a> {
    backend: Backend,
    kernels: Primitives,
    nodes: &'a [TreeNode],
    coded: &'a [u8],
    bits: &'a mut [u8],
    out: &'a mut [u8; CHUNK],
    prefilled: u8,
}

impl Reader<'_> {
    fn node(&mut self, index: usize, positions: &[u16], n: usize, above: &mut [u16]) {
        let (node, coded) = (&self.nodes[index], self.coded);
        self.coded = &coded[(n * node.bits as usize).div_ceil(8)..];
        if let Some([left, right]) = node.children.filter(|_| n > 0) {
            let (ones, room) =
                (self.kernels.extract(coded, n, self.bits), n.next_multiple_of(STEP));
            let (sides, above) = above.split_at_mut(2 * room);
            let (low, high) = sides.split_at_mut(room);
            partition(self.backend, coded, &positions[..room], low, high);
            self.node(left, low, n - ones, above);
            self.node(right, high, ones, above);
        } else if node.bits > 0 && n > 0 {
            let mut symbols = [0; 256];
            symbols[..node.symbols.len()].copy_from_slice(&node.symbols);
            self.kernels.unpack(coded, node.bits as usize, &symbols, self.bits, n);
            for (&at, &symbol) in positions[..n].iter().zip(&*self.bits) {
                self.out[usize::from(at) % CHUNK] = symbol;
            }
        } else if node.symbols[0] != self.prefilled {
            for &at in &positions[..n] {
                self.out[usize::from(at) % CHUNK] = node.symbols[0];
            }
        }
    }
}

impl Coder for TopDown {
    fn name(&self) -> String {
        format!("PivCo top-down ({})", self.backend)
    }

    fn encode(&mut self, symbols: &[u8], out: &mut Vec<u8>) -> io::Result<()> {
        let histogram = Histogram::of(symbols);
        let code = Code::new(&histogram, Shape::FlatOptimised);
        write_lengths(&code, out);
        let (tree, mut rank_of) = (Tree::new(&code, &histogram), [0; 256]);
        for (&symbol, rank) in tree.nodes()[0].symbols.iter().zip(0..=255) {
            rank_of[usize::from(symbol)] = rank;
        }
        let (ranks, above) = self.ranks.split_at_mut(LINE);
        let mut writer =
            Writer { kernels: self.kernels, nodes: tree.nodes(), bits: &mut self.bits, out };
        for chunk in symbols.chunks(CHUNK) {
            self.kernels.unpack(padded(chunk, &mut self.coded), 8, &rank_of, ranks, chunk.len());
            writer.node(0, 0, ranks, chunk.len(), above);
        }
        Ok(())
    }

    fn decode(&mut self, coded: &[u8], symbols: &mut [u8]) -> io::Result<()> {
        let (lengths, coded) = read_lengths(coded);
        let code = Code::from_lengths(&lengths, Shape::FlatOptimised).map_err(io::Error::other)?;
        let tree = Tree::new(&code, &Histogram::default());
        let (nodes, coded) = (tree.nodes(), padded(coded, &mut self.coded));
        let prefilled = nodes.iter().find(|node| node.bits == 0).map_or(0, |leaf| leaf.symbols[0]);
        let (all, above) = self.positions.split_at_mut(CHUNK);
        let Self { backend, kernels, ref mut bits, ref mut out, .. } = *self;
        let mut reader = Reader { backend, kernels, nodes, coded, bits, out, prefilled };
        for chunk in symbols.chunks_mut(CHUNK) {
            reader.out.fill(prefilled);
            reader.node(0, all, chunk.len(), above);
            chunk.copy_from_slice(&reader.out[..chunk.len()]);
        }
        Ok(())
    }
}
