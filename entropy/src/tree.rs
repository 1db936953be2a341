use alloc::vec::Vec;

use crate::{
    Code, Histogram,
    nodes::{Node, Nodes},
};

/// A read-only view of a code's tree, weighted by a histogram.
///
/// ```
/// use plz_entropy::{Code, Histogram, Shape, Tree};
///
/// let histogram = Histogram::of(b"aaaabbcd");
/// let tree = Tree::new(&Code::new(&histogram, Shape::FlatOptimised), &histogram);
/// assert_eq!(tree.node_count(), 3);
/// assert_eq!(tree.operations_per_symbol(), 1.75);
/// assert_eq!(tree.nodes()[0].skew, Some(0.5));
/// ```
#[derive(Clone, Debug)]
pub struct Tree {
    nodes: Vec<TreeNode>,
}

/// A node of a [`Tree`]: an inner node, a flat subtree, or a leaf.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TreeNode {
    /// The distance from the root.
    pub depth: usize,
    /// The symbols below the node, from left to right.
    pub symbols: Vec<u8>,
    /// The bits that it stores per symbol: 0 for a leaf, 1 for a bitmap, more for a flat subtree.
    pub bits: u32,
    /// The left and right child, as places in [`Tree::nodes`]. Leaves and flat subtrees have none.
    pub children: Option<[usize; 2]>,
    /// The part of all counted symbols that passes through it, from 0 to 1.
    pub share: f64,
    /// For a bitmap that symbols pass through, the part of its bits with the commoner value.
    pub skew: Option<f64>,
}

impl Tree {
    /// Weighs the tree of `code` with the counts of `histogram`.
    pub fn new(code: &Code, histogram: &Histogram) -> Self {
        let mut tree = Self { nodes: Vec::new() };
        tree.add(code.nodes(), code.nodes().root(), 0);
        let count = |symbols: &[u8]| -> f64 {
            symbols.iter().map(|&s| f64::from(histogram.counts()[usize::from(s)])).sum()
        };
        let total = count(&tree.nodes[0].symbols).max(1.0);
        for index in 0..tree.nodes.len() {
            let node = &tree.nodes[index];
            let left =
                node.children.map_or(&node.symbols[..1], |[left, _]| &tree.nodes[left].symbols);
            let (all, left) = (count(&node.symbols), count(left));
            let node = &mut tree.nodes[index];
            node.share = all / total;
            node.skew = (node.bits == 1 && all > 0.0).then(|| left.max(all - left) / all);
        }
        tree
    }

    /// Every node and leaf, each before its children and the root first.
    pub fn nodes(&self) -> &[TreeNode] {
        &self.nodes
    }

    /// The number of nodes that store bits, each of which costs the decoder one operation.
    pub fn node_count(&self) -> usize {
        self.nodes.iter().filter(|node| node.bits > 0).count()
    }

    /// How many merges and unpacks the average symbol passes through.
    pub fn operations_per_symbol(&self) -> f64 {
        self.nodes.iter().filter(|node| node.bits > 0).map(|node| node.share).sum()
    }

    fn push(&mut self, depth: usize, symbols: &[u8], bits: u32) -> usize {
        let symbols = symbols.to_vec();
        self.nodes.push(TreeNode { depth, symbols, bits, children: None, share: 0.0, skew: None });
        self.nodes.len() - 1
    }

    fn add(&mut self, code: &Nodes, index: u8, depth: usize) -> usize {
        let at = self.nodes.len();
        let children = match code.node(index) {
            Node::Flat { first, depth: bits, .. } => {
                return self.push(depth, &code.symbols(first)[..1 << bits], bits.into());
            }
            Node::Constant { first, right, .. } => {
                self.push(depth, &[], 1);
                let leaf = self.push(depth + 1, &code.symbols(first)[..1], 0);
                [leaf, self.add(code, right, depth + 1)]
            }
            Node::Split { left, right, .. } => {
                self.push(depth, &[], 1);
                [left, right].map(|child| self.add(code, child, depth + 1))
            }
        };
        self.nodes[at].symbols = children.map(|child| &self.nodes[child].symbols[..]).concat();
        self.nodes[at].children = Some(children);
        at
    }
}
