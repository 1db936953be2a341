//! Top-down encoding (paper, section 4), on ranks of 8 bits instead of codes of 16.
//!
//! ```text
//! encode(node, ranks):
//!     flat:  pack the ranks, less the node's lowest
//!     else:  write the bits `rank >= pivot`, and partition the ranks by them
//!            encode(left, lower ranks); encode(right, higher ranks)
//! ```

use alloc::vec::Vec;

use plz_cpu::{Cpu, InstructionSet, dispatch, hot_loop};

use crate::{
    Backend, Code, Codebook, Error, Gate, Histogram, Mode, Shape, Skew,
    bits::BitWriter,
    fse,
    header::{self, DEFAULT_CHUNK, Header, MAX_CHUNK, MIN_CHUNK},
    huffman,
    kernels::{Kernels, SLACK},
    lengths::MAX_LENGTH,
    nodes::{Node, Nodes},
    scratch::Scratch,
    skew::{Bitmap, FLAGGED_FROM},
    table::LengthTable,
};

/// Encodes streams. It keeps its buffers, so once warm it does not allocate.
///
/// A stream is never more than one byte longer than its symbols, unless
/// [`encode_with`](Self::encode_with) forces a code on it. No symbols take no bytes.
pub struct Encoder {
    engine: Engine,
    own: Codebook<'static>,
}

struct Engine {
    cpu: Cpu,
    scratch: Scratch,
    skew: Skew,
    gate: Gate,
    chunk: usize,
    shape: Shape,
}

impl Encoder {
    /// An encoder on the fastest back end, with flat-optimised trees and chunks of 16,384 symbols.
    pub fn new(skew: Skew) -> Self {
        let engine = Engine {
            cpu: Cpu::best(),
            scratch: Scratch::default(),
            skew,
            gate: Gate::default(),
            chunk: DEFAULT_CHUNK,
            shape: Shape::default(),
        };
        Self { engine, own: Codebook::new(&[]) }
    }

    /// Switches to another back end.
    ///
    /// # Errors
    /// [`Error::UnavailableBackend`] if this CPU cannot run it.
    pub fn set_backend(&mut self, backend: Backend) -> Result<(), Error> {
        self.engine.cpu = backend.require()?;
        Ok(())
    }

    /// Turns FSE on or off.
    pub fn set_skew(&mut self, skew: Skew) {
        self.engine.skew = skew;
    }

    /// Sets which nodes get FSE under [`Skew::Selective`].
    pub fn set_gate(&mut self, gate: Gate) {
        self.engine.gate = gate;
    }

    /// Sets the shape of the trees that the encoder builds. Streams record it.
    pub fn set_shape(&mut self, shape: Shape) {
        self.engine.shape = shape;
    }

    /// Sets how many symbols go through the tree at a time. Streams record it.
    ///
    /// # Errors
    /// [`Error::InvalidChunkSize`] unless it is a power of two from 512 to 65,536.
    pub fn set_chunk_size(&mut self, symbols: usize) -> Result<(), Error> {
        if !symbols.is_power_of_two() || !(MIN_CHUNK..=MAX_CHUNK).contains(&symbols) {
            return Err(Error::InvalidChunkSize);
        }
        self.engine.chunk = symbols;
        Ok(())
    }

    /// Allocates the working memory for streams of up to `count` symbols. An encoder that has
    /// none to work in writes raw streams.
    #[doc(hidden)]
    pub fn reserve(&mut self, count: usize) -> Result<(), Error> {
        self.engine.scratch.split(self.engine.scratch_sizes(count))?;
        Ok(())
    }

    /// Appends a self-contained stream to `out`: PivCo-Huffman with its table, or raw or constant
    /// where that is smaller.
    pub fn encode(&mut self, symbols: &[u8], out: &mut Vec<u8>) {
        self.own.reset();
        self.engine.choose(&mut self.own, symbols, &Histogram::of(symbols), out);
    }

    /// Appends a stream in a prebuilt code, without its table.
    ///
    /// # Errors
    /// [`Error::SymbolNotInCode`] if the code lacks one of the symbols; `out` is then unchanged.
    pub fn encode_with(
        &mut self,
        code: &Code,
        symbols: &[u8],
        out: &mut Vec<u8>,
    ) -> Result<(), Error> {
        if symbols.is_empty() {
            return Ok(());
        }
        let start = out.len();
        let written = self.engine.write(Mode::Predefined(0), None, code, symbols, out);
        written.inspect_err(|_| out.truncate(start))
    }

    /// Appends the next of a series of streams, in the mode that makes it smallest. `histogram`
    /// should count `symbols`; if it does not, the stream is still right, but may be raw.
    pub fn encode_next(
        &mut self,
        book: &mut Codebook<'_>,
        symbols: &[u8],
        histogram: &Histogram,
        out: &mut Vec<u8>,
    ) {
        self.engine.choose(book, symbols, histogram, out);
    }

    /// Appends a raw stream, which may stand anywhere in a series.
    #[doc(hidden)]
    pub fn encode_raw(symbols: &[u8], out: &mut Vec<u8>) {
        if !symbols.is_empty() {
            write_verbatim(Mode::Raw, symbols, out);
        }
    }
}

fn write_verbatim(mode: Mode, bytes: &[u8], out: &mut Vec<u8>) {
    let mut writer = BitWriter::new(out);
    writer.reserve(header::MAX_BITS);
    Header::new(mode).write(&mut writer);
    writer.finish();
    out.extend_from_slice(bytes);
}

/// The cheapest mode. If that is a new table, it enters the book.
#[inline(always)]
fn choose_mode(
    book: &mut Codebook<'_>,
    histogram: &Histogram,
    shape: Shape,
) -> (Mode, Option<LengthTable>) {
    let sum = |counts: &[u32]| counts.iter().map(|&count| u64::from(count)).sum::<u64>();
    let (mut counts, scaled);
    counts = histogram.used();
    if sum(counts) >= huffman::MAX_TOTAL {
        scaled = histogram.counts().map(|count| count.div_ceil(1 << 13));
        counts = &scaled;
    }
    // Raw symbols decode at the speed of a copy, which is worth more than a 256th of their size.
    let mut best = (8 * sum(counts) - sum(counts) / 32, Mode::Raw);
    let previous = book.code(Mode::Previous).map(|code| (Mode::Previous, code));
    for (mode, code) in previous.into_iter().chain((0..).map(Mode::Predefined).zip(book.predefined))
    {
        match huffman::cost(code.lengths(), counts) {
            Some(bits) if bits < best.0 => best = (bits, mode),
            _ => {}
        }
    }
    // For a short stream, building a code takes longer than all the rest.
    if best.1 != Mode::Raw
        && best.0 <= huffman::estimate(counts) + best.0 / 64 * u64::from(best.0 < SHORT_STREAM_BITS)
    {
        return (best.1, None);
    }
    let lengths = &huffman::lengths(counts);
    let table = LengthTable::new(lengths);
    if huffman::cost(lengths, counts).is_none_or(|bits| bits + table.bits >= best.0) {
        return (best.1, None);
    }
    book.previous.assign(lengths, shape);
    book.has_previous = true;
    (Mode::Table, Some(table))
}

/// A stream below this size takes a code that exists over a new one that would save under 1/64.
const SHORT_STREAM_BITS: u64 = 4096;

impl Engine {
    /// For a stream of `count` symbols: the stack of ranks, one node's bits, and FSE's output.
    fn scratch_sizes(&self, count: usize) -> [usize; 3] {
        let most = count.min(self.chunk);
        let line = most + 2 * SLACK;
        [(MAX_LENGTH + 1) * line, line, fse::room_for(most / 8 + 1)]
    }

    fn choose(
        &mut self,
        book: &mut Codebook<'_>,
        symbols: &[u8],
        histogram: &Histogram,
        out: &mut Vec<u8>,
    ) {
        let Some(&first) = symbols.first() else { return };
        if symbols[1..] == symbols[..symbols.len() - 1] {
            return write_verbatim(Mode::Constant, &[first], out);
        }
        let shape = self.shape;
        let (mode, table) = dispatch!(self.cpu, kernels => {
            hot_loop!(ChooseMode, kernels.narrow(), choose_mode(book, histogram, shape))
        });

        let start = out.len();
        if let Some(code) = book.code(mode) {
            if self.write(mode, table, code, symbols, out).is_ok()
                && out.len() - start <= symbols.len()
            {
                return;
            }
            out.truncate(start);
            // The reader will never see the table that has replaced the previous one.
            book.has_previous &= mode != Mode::Table;
        }
        write_verbatim(Mode::Raw, symbols, out);
    }

    fn write(
        &mut self,
        mode: Mode,
        table: Option<LengthTable>,
        code: &Code,
        symbols: &[u8],
        out: &mut Vec<u8>,
    ) -> Result<(), Error> {
        let skewed = self.skew == Skew::Selective && symbols.len() >= self.gate.min_bits;
        let mut writer = BitWriter::new(out);
        writer.reserve(header::MAX_BITS + table.as_ref().map_or(0, |table| table.bits as usize));
        Header { mode, skewed, chunk: self.chunk, shape: self.shape }.write(&mut writer);

        let sizes @ [_, line, _] = self.scratch_sizes(symbols.len());
        let [stack, bits, room] = self.scratch.split(sizes)?;
        let (tree, gate, chunk) = (code.nodes(), skewed.then_some(self.gate), self.chunk);
        dispatch!(self.cpu, kernels => {
            let ranks = hot_loop!(WriteTable, kernels.narrow(), {
                if let Some(table) = &table {
                    table.write(code.lengths(), &mut writer);
                }
                tree.ranks()
            });

            let mut walk = Walk { kernels, tree, writer, gate, bits, room };
            for symbols in symbols.chunks(chunk) {
                if kernels.translate(&ranks, symbols, stack) == 255 && code.lengths().contains(&0) {
                    return Err(Error::SymbolNotInCode);
                }
                // A node has at most one flag, and there are at most 255 nodes.
                walk.writer.reserve(MAX_LENGTH * symbols.len() + 255);
                let (ranks, above) = stack.split_at_mut(line);
                walk.node(tree.root(), 0, ranks, symbols.len(), above);
            }
            walk.writer.finish();
        });
        Ok(())
    }
}

struct Walk<'a, 'o, K> {
    kernels: K,
    tree: &'a Nodes,
    writer: BitWriter<'o>,
    gate: Option<Gate>,
    /// The current node's bits, before they join the stream.
    bits: &'a mut [u8],
    room: &'a mut [u8],
}

impl<K: Kernels> Walk<'_, '_, K> {
    /// Writes the subtree at `index` for the first `n` of `ranks`. The left child's ranks stay in
    /// place and the right child's go on the stack `above`.
    fn node(&mut self, index: u8, depth: usize, ranks: &mut [u8], n: usize, above: &mut [u8]) {
        if n == 0 {
            return;
        }
        let kernels = self.kernels;
        match self.tree.node(index) {
            Node::Flat { rank, depth: 1, .. } if self.gate.is_some() && n >= FLAGGED_FROM => {
                let ones = kernels.partition_constant(ranks, n, rank + 1, self.bits);
                self.bitmap(n, ones, depth);
            }
            Node::Flat { rank, depth, .. } => {
                kernels.pack(ranks, n, rank, depth.into(), self.bits);
                self.append(n * usize::from(depth));
            }
            Node::Constant { rank, right, .. } => {
                let ones = kernels.partition_constant(ranks, n, rank + 1, self.bits);
                self.bitmap(n, ones, depth);
                self.node(right, depth + 1, ranks, ones, above);
            }
            Node::Split { pivot, left, right } => {
                let ones = kernels.partition(ranks, n, pivot, self.bits, above);
                self.bitmap(n, ones, depth);
                let (higher, above) = above.split_at_mut((ones + SLACK).next_multiple_of(64));
                self.node(left, depth + 1, ranks, n - ones, above);
                self.node(right, depth + 1, higher, ones, above);
            }
        }
    }

    fn append(&mut self, bits: usize) {
        hot_loop!(AppendBits, self.kernels.narrow(), self.writer.append(self.bits, bits));
    }

    fn bitmap(&mut self, bits: usize, ones: usize, depth: usize) {
        match &self.gate {
            Some(gate) if bits >= FLAGGED_FROM => {
                let (bitmap, kernels) =
                    (Bitmap { bytes: self.bits, bits, ones, depth }, self.kernels.narrow());
                hot_loop!(EncodeFse, kernels, gate.write(bitmap, self.room, &mut self.writer));
            }
            _ => self.append(bits),
        }
    }
}
