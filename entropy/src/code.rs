use alloc::boxed::Box;
use core::fmt;

use plz_cpu::OnceBox;

use crate::{
    Error, Histogram, Shape,
    bits::BitReader,
    huffman,
    lengths::{KRAFT_TOTAL, Lengths, MAX_LENGTH},
    nodes::Nodes,
    table,
};

/// A Huffman code of at most 11 bits, with its tree: build it once to use it for many streams.
///
/// ```
/// use plz_entropy::{Code, Decoder, Encoder, Histogram, Shape, Skew};
///
/// let code = Code::new(&Histogram::of(b"a sample of the data"), Shape::default());
/// let mut coded = Vec::new();
/// Encoder::new(Skew::Plain).encode_with(&code, b"some data", &mut coded)?;
///
/// // The stream holds no table. The reader needs the lengths and the shape.
/// let same = Code::from_lengths(code.lengths(), code.shape())?;
/// let mut symbols = [0; 9];
/// Decoder::new().decode_with(&same, &coded, &mut symbols)?;
/// assert_eq!(&symbols, b"some data");
/// # Ok::<(), plz_entropy::Error>(())
/// ```
#[derive(Clone)]
pub struct Code {
    lengths: Lengths,
    shape: Shape,
    /// Built on first use: most codes of a codebook are only ever asked for their lengths.
    nodes: OnceBox<Nodes>,
    /// Stands in for `nodes` once the code has been changed, and serves each later change.
    changed_nodes: Option<Box<Nodes>>,
}

impl Code {
    /// The code for the symbols that occur in `histogram`. If fewer than two do, the code gets
    /// others as well, since a tree has at least two leaves.
    pub fn new(histogram: &Histogram, shape: Shape) -> Self {
        Self::unchecked(huffman::lengths(histogram.used()), shape)
    }

    /// The code with these lengths, where 0 marks a symbol without a code.
    ///
    /// # Errors
    /// [`Error::InvalidTable`] unless they form a complete prefix code of at most 11 bits.
    pub fn from_lengths(lengths: &[u8; 256], shape: Shape) -> Result<Self, Error> {
        let mut used = lengths.iter().map(|&length| usize::from(length)).filter(|&l| l > 0);
        let kraft = used.try_fold(0, |sum, l| (l <= MAX_LENGTH).then(|| sum + (KRAFT_TOTAL >> l)));
        if kraft != Some(KRAFT_TOTAL) {
            return Err(Error::InvalidTable);
        }
        Ok(Self::unchecked(*lengths, shape))
    }

    /// The length of each symbol's code, or 0 if it has none.
    pub fn lengths(&self) -> &[u8; 256] {
        &self.lengths
    }

    /// How the tree is arranged.
    pub fn shape(&self) -> Shape {
        self.shape
    }

    /// The lengths are complete, or the code is assigned or read before it is used.
    pub(crate) fn unchecked(lengths: Lengths, shape: Shape) -> Self {
        Self { lengths, shape, nodes: OnceBox::new(), changed_nodes: None }
    }

    #[inline(always)]
    pub(crate) fn nodes(&self) -> &Nodes {
        let build = || {
            let mut nodes = Nodes::blank();
            nodes.assign(&self.lengths, self.shape);
            nodes
        };
        self.changed_nodes.as_deref().unwrap_or_else(|| self.nodes.get_or_init(build))
    }

    /// Becomes the code with these lengths, which are complete.
    #[inline(always)]
    pub(crate) fn assign(&mut self, lengths: &Lengths, shape: Shape) {
        (self.lengths, self.shape) = (*lengths, shape);
        self.changed_nodes.get_or_insert_with(Nodes::blank).assign(lengths, shape);
    }

    /// Becomes the code of the table at `reader`.
    #[inline(always)]
    pub(crate) fn read(&mut self, reader: &mut BitReader<'_>, shape: Shape) -> Result<(), Error> {
        (self.lengths, self.shape) = ([0; 256], shape);
        self.changed_nodes.get_or_insert_with(Nodes::blank).fill(
            shape,
            #[inline(always)]
            |nodes| {
                table::read(reader, |symbol, length| {
                    self.lengths[usize::from(symbol)] = length;
                    nodes.list(symbol, length);
                })
            },
        )
    }
}

impl fmt::Debug for Code {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Code").field("lengths", &self.lengths).field("shape", &self.shape).finish()
    }
}
