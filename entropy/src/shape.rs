/// How a tree is arranged. All shapes give the same code lengths, and differ in speed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Shape {
    /// The canonical Huffman tree, with a bitmap at every inner node.
    Naive,
    /// The canonical tree, with each full subtree of equal lengths packed as one node.
    Flat,
    /// Symbols of equal length are gathered into the largest flat subtrees possible.
    #[default]
    FlatOptimised,
}
