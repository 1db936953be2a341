//! The tree that a code's lengths and shape stand for.

/// Each symbol's code length, or 0 if it has no code.
pub type Lengths = [u8; 256];

/// Reads a code as the specification prints it: a hex digit for each symbol.
pub fn from_digits(digits: &str) -> Lengths {
    let mut lengths = [0; 256];
    for (length, digit) in lengths.iter_mut().zip(digits.bytes()) {
        *length = if digit < b'a' { digit - b'0' } else { digit - b'a' + 10 };
    }
    lengths
}

/// The symbols of each code length, in ascending order. Those without a code come under 0.
pub fn by_length(lengths: &Lengths) -> [Vec<u8>; 12] {
    let mut by_length: [Vec<u8>; 12] = Default::default();
    for symbol in 0..=255 {
        by_length[usize::from(lengths[usize::from(symbol)])].push(symbol);
    }
    by_length
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Shape {
    FlatOptimised,
    Flat,
    Naive,
}

impl Shape {
    /// In the order of their numbers in a stream's options.
    pub const ALL: [Shape; 3] = [Shape::FlatOptimised, Shape::Flat, Shape::Naive];
}

#[derive(Clone)]
pub enum Node {
    /// The 2^depth symbols of a group.
    Group(Vec<u8>),
    Fork(Box<Node>, Box<Node>),
}

/// `lengths` must be a complete code: its Kraft sum is exactly 2048.
pub fn tree(lengths: &Lengths, shape: Shape) -> Node {
    let mut by_length = by_length(lengths);
    let count = by_length.each_ref().map(Vec::len);
    let groups = match shape {
        Shape::FlatOptimised => optimised_groups(&count),
        Shape::Flat => aligned_groups(&count, 8),
        Shape::Naive => aligned_groups(&count, 1),
    };

    let mut stack: Vec<(usize, Node)> = Vec::new();
    for (depth, length) in groups {
        let mut level = length - depth;
        let mut node = Node::Group(by_length[length].drain(..1 << depth).collect());
        while let Some((_, left)) = stack.pop_if(|top| top.0 == level) {
            node = Node::Fork(Box::new(left), Box::new(node));
            level -= 1;
        }
        stack.push((level, node));
    }
    assert!(matches!(stack[..], [(0, _)]), "the groups of a complete code make one tree");
    stack.remove(0).1
}

/// The depth and length of each group, from left to right.
fn optimised_groups(count: &[usize; 12]) -> Vec<(usize, usize)> {
    let mut groups = Vec::new();
    for level in 0..=11 {
        for depth in 0..=8 {
            let length = level + depth;
            if (1..=11).contains(&length) && count[length] >> depth & 1 == 1 {
                groups.push((depth, length));
            }
        }
    }
    groups
}

fn aligned_groups(count: &[usize; 12], deepest: usize) -> Vec<(usize, usize)> {
    let mut groups = Vec::new();
    let mut word: usize = 0;
    for (length, count) in count.iter().enumerate().skip(1) {
        word *= 2;
        let end = word + count;
        while word < end {
            let mut depth = deepest;
            while !word.is_multiple_of(1 << depth) || word + (1 << depth) > end {
                depth -= 1;
            }
            groups.push((depth, length));
            word += 1 << depth;
        }
    }
    groups
}
