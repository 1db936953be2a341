//! A code's tree, in the form that the coders walk.
//!
//! The symbols of each length are cut into *groups* of 2^depth, each a flat subtree (a group of
//! one is a plain leaf). The [`Shape`] decides the groups and their order from left to right;
//! joining neighbours of equal depth then gives the tree. In every shape a plain leaf is a left
//! child, so three kinds of node are enough.

use alloc::boxed::Box;

use crate::{
    Shape,
    lengths::{Lengths, MAX_LENGTH, coded_symbols},
};

/// A symbol's *rank* is its place among the leaves from left to right. Each subtree owns a range
/// of ranks, so the encoder partitions bytes with one comparison.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Node {
    /// The 2^`depth` symbols from `first` on in [`Nodes::symbols`].
    Flat { first: u16, rank: u8, depth: u8 },
    /// The symbol at `first` on the left, and a node on the right.
    Constant { first: u16, rank: u8, right: u8 },
    /// Two nodes. `pivot` is the lowest rank on the right.
    Split { pivot: u8, left: u8, right: u8 },
}

#[derive(Clone)]
pub(crate) struct Nodes {
    /// Row `l` of 256 lists the symbols of length `l` in ascending order. One more row lets a
    /// kernel load 256 bytes from any symbol on.
    symbols: [u8; 256 * (MAX_LENGTH + 2)],
    profile: [u16; 16],
    /// Children come before their parent, so the root is last.
    nodes: [Node; 256],
    root: u8,
    /// Only the encoder needs them, so a code that was read has none.
    ranks: Option<[u8; 256]>,
}

/// A finished subtree that waits for its right sibling.
#[derive(Clone, Copy, Default)]
struct Subtree {
    level: u8,
    rank: u8,
    /// Its node, or `None` for the plain leaf at `first`.
    node: Option<u8>,
    first: u16,
}

/// Bit `64 - 8 * depth` is set for each bit `depth` of the index.
static SPREAD_BITS: [u128; 257] = {
    let mut table = [0; 257];
    let mut count = 1;
    while count <= 256 {
        table[count] = table[count & (count - 1)] | 1 << (64 - 8 * count.trailing_zeros());
        count += 1;
    }
    table
};

impl Nodes {
    /// Room for a tree. It is not one until `assign` or `fill` has succeeded.
    pub(crate) fn blank() -> Box<Self> {
        let nodes = [Node::Split { pivot: 0, left: 0, right: 0 }; 256];
        Box::new(Self { symbols: [0; _], profile: [0; _], nodes, root: 0, ranks: None })
    }

    /// Becomes the tree of these lengths, which are complete.
    #[inline(always)]
    pub(crate) fn assign(&mut self, lengths: &Lengths, shape: Shape) {
        self.profile = [0; _];
        for (i, mut word) in coded_symbols(lengths).into_iter().enumerate() {
            while word != 0 {
                let symbol = 64 * i as u8 + word.trailing_zeros() as u8;
                self.list(symbol, lengths[usize::from(symbol)]);
                word &= word - 1;
            }
        }
        self.join_groups(shape);
        self.ranks = Some(self.rank_symbols());
    }

    /// Becomes the tree of the complete code that `source` passes to [`list`](Self::list).
    #[inline(always)]
    pub(crate) fn fill<E>(
        &mut self,
        shape: Shape,
        source: impl FnOnce(&mut Self) -> Result<(), E>,
    ) -> Result<(), E> {
        (self.profile, self.ranks) = ([0; _], None);
        source(self)?;
        self.join_groups(shape);
        Ok(())
    }

    /// Adds the next symbol, in ascending order.
    #[inline(always)]
    pub(crate) fn list(&mut self, symbol: u8, length: u8) {
        let count = &mut self.profile[usize::from(length) % 16];
        self.symbols[256 * usize::from(length) + usize::from(*count as u8)] = symbol;
        *count += 1;
    }

    #[inline(always)]
    fn join_groups(&mut self, shape: Shape) {
        let profile = self.profile;
        let mut waiting = [Subtree::default(); 16];
        let (mut height, mut nodes, mut rank, mut taken) = (0, 0, 0, [0u16; 16]);
        for_each_group(
            &profile,
            shape,
            #[inline(always)]
            |length, depth| {
                let first = 256 * length as u16 + taken[length % 16];
                let level = (length - depth) as u8;
                let mut new = Subtree { level, rank: rank as u8, node: None, first };
                taken[length % 16] += 1 << depth;
                rank += 1 << depth;
                let mut add = |node: Node| {
                    self.nodes[nodes % 256] = node;
                    nodes += 1;
                    Some((nodes - 1) as u8)
                };
                if depth > 0 {
                    new.node = add(Node::Flat { first, rank: new.rank, depth: depth as u8 });
                }
                // The entry at the bottom has level 0, which only the root shares.
                while height > 0 && waiting[height % 16].level == new.level {
                    let Subtree { rank, first, node: left, .. } = waiting[height % 16];
                    let right = new.node.unwrap_or_default();
                    let node = add(match left {
                        Some(left) => Node::Split { pivot: new.rank, left, right },
                        None => Node::Constant { first, rank, right },
                    });
                    new = Subtree { level: new.level - 1, rank, node, first };
                    height -= 1;
                }
                height += 1;
                waiting[height % 16] = new;
            },
        );
        self.root = (nodes - 1) as u8;
    }

    #[inline(always)]
    pub(crate) fn root(&self) -> u8 {
        self.root
    }

    #[inline(always)]
    pub(crate) fn node(&self, index: u8) -> Node {
        self.nodes[usize::from(index)]
    }

    /// The symbols from `first` on.
    #[inline(always)]
    pub(crate) fn symbols(&self, first: u16) -> &[u8; 256] {
        self.symbols[usize::from(first)..].first_chunk().expect("a spare row follows the last")
    }

    /// Each symbol's rank. Symbols without a code get 255, which is then above every real rank.
    #[inline(always)]
    pub(crate) fn ranks(&self) -> [u8; 256] {
        self.ranks.unwrap_or_else(|| self.rank_symbols())
    }

    #[inline(always)]
    fn rank_symbols(&self) -> [u8; 256] {
        let mut ranks = [255; 256];
        for node in &self.nodes[..=usize::from(self.root)] {
            let (first, rank, count) = match *node {
                Node::Flat { first, rank, depth } => (first, rank, 1 << depth),
                Node::Constant { first, rank, .. } => (first, rank, 1),
                Node::Split { .. } => continue,
            };
            for (i, &symbol) in self.symbols(first)[..count].iter().enumerate() {
                ranks[usize::from(symbol)] = rank + i as u8;
            }
        }
        ranks
    }
}

/// Calls `visit` with the code length and the depth of each group, from left to right.
#[inline(always)]
fn for_each_group(profile: &[u16; 16], shape: Shape, mut visit: impl FnMut(usize, usize)) {
    if shape == Shape::FlatOptimised {
        // Each set bit of a length's count is a group. Bit `9 * level + depth` of `groups` stands
        // for the one whose root is at `level`, which sorts them: shallow roots first.
        let mut groups = 0u128;
        for (length, &count) in profile.iter().enumerate().take(MAX_LENGTH + 1).skip(1) {
            let spread = SPREAD_BITS[usize::from(count)];
            groups |=
                if length > 7 { spread << (9 * length - 64) } else { spread >> (64 - 9 * length) };
        }
        while groups != 0 {
            let bit = groups.trailing_zeros() as usize;
            visit(bit / 9 + bit % 9, bit % 9);
            groups &= groups - 1;
        }
        return;
    }
    let deepest = if shape == Shape::Naive { 1 } else { 8 };
    let mut codeword = 0u32;
    for (length, &count) in profile.iter().enumerate().take(MAX_LENGTH + 1).skip(1) {
        codeword *= 2;
        let end = codeword + u32::from(count);
        while codeword < end {
            let depth = codeword.trailing_zeros().min((end - codeword).ilog2()).min(deepest);
            visit(length, depth as usize);
            codeword += 1 << depth;
        }
    }
}
