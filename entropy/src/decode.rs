//! Bottom-up decoding (paper, section 3).
//!
//! ```text
//! decode(node, n):
//!     flat:  unpack n codes and look up their symbols
//!     else:  read n bits; ones = how many are set
//!            merge(bits, decode(left, n - ones), decode(right, ones))
//! ```
//!
//! A child's count comes from its parent's bitmap, so no stored count can be wrong.

use plz_cpu::{Cpu, dispatch, hot_loop};

use crate::{
    Backend, Code, Codebook, Error, Mode,
    bits::BitReader,
    header::{DEFAULT_CHUNK, Header},
    kernels::{Kernels, SLACK},
    lengths::MAX_LENGTH,
    nodes::{Node, Nodes},
    scratch::Scratch,
    skew::{self, FLAGGED_FROM},
};

/// Where the bits of a decoded stream went.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Report {
    /// How the stream was coded.
    pub mode: Mode,
    /// The size of the whole stream.
    pub bytes: usize,
    /// The bits of its header and table. The rest are nodes, or raw symbols.
    pub table_bits: usize,
    /// How many bitmaps were coded with FSE.
    pub fse_nodes: usize,
}

/// Decodes streams. It keeps its buffers, so once warm it does not allocate.
///
/// No input makes it panic. A stream has no checksum, so damage can give wrong symbols instead of
/// an error; after an error the output is all zeros.
pub struct Decoder {
    engine: Engine,
    own: Codebook<'static>,
}

struct Engine {
    cpu: Cpu,
    scratch: Scratch,
}

impl Decoder {
    /// A decoder on the fastest back end.
    pub fn new() -> Self {
        let engine = Engine { cpu: Cpu::best(), scratch: Scratch::default() };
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

    /// Allocates the working memory for streams of up to `count` symbols, in chunks of the default size.
    #[doc(hidden)]
    pub fn reserve(&mut self, count: usize) -> Result<(), Error> {
        self.engine.scratch.split(scratch_sizes(count.min(DEFAULT_CHUNK)))?;
        Ok(())
    }

    /// Fills `symbols` from the stream at the start of `coded`, and returns the stream's size.
    ///
    /// # Errors
    /// If the stream is cut short or invalid.
    pub fn decode(&mut self, coded: &[u8], symbols: &mut [u8]) -> Result<usize, Error> {
        self.own.reset();
        let report = self.engine.stream(&mut self.own, None, coded, symbols.len(), symbols)?;
        Ok(report.bytes)
    }

    /// Like [`decode`](Self::decode), for a stream from [`Encoder::encode_with`](crate::Encoder::encode_with).
    ///
    /// # Errors
    /// If the stream is cut short or invalid.
    pub fn decode_with(
        &mut self,
        code: &Code,
        coded: &[u8],
        symbols: &mut [u8],
    ) -> Result<usize, Error> {
        self.own.reset();
        let report =
            self.engine.stream(&mut self.own, Some(code), coded, symbols.len(), symbols)?;
        Ok(report.bytes)
    }

    /// Decodes the next of a series of streams into the first `count` bytes of `buffer`. The rest
    /// of `buffer` may be overwritten: 256 spare bytes there save a copy.
    ///
    /// # Errors
    /// If the stream is cut short or invalid, or names a code that `book` lacks.
    ///
    /// # Panics
    /// If `buffer` is shorter than `count`.
    pub fn decode_next(
        &mut self,
        book: &mut Codebook<'_>,
        coded: &[u8],
        count: usize,
        buffer: &mut [u8],
    ) -> Result<Report, Error> {
        assert!(count <= buffer.len(), "the buffer is shorter than the stream");
        self.engine.stream(book, None, coded, count, buffer)
    }

    /// If `coded` starts with a raw stream of `count` symbols: all of it from the first symbol on.
    #[doc(hidden)]
    #[inline]
    pub fn in_place(coded: &[u8], count: usize) -> Option<(&[u8], Report)> {
        let symbols = coded.strip_prefix(&[0]).filter(|rest| (1..=rest.len()).contains(&count))?;
        Some((symbols, Report { mode: Mode::Raw, bytes: 1 + count, table_bits: 8, fse_nodes: 0 }))
    }
}

impl Default for Decoder {
    fn default() -> Self {
        Self::new()
    }
}

impl Engine {
    /// `given` stands in for predefined code 0.
    fn stream(
        &mut self,
        book: &mut Codebook<'_>,
        given: Option<&Code>,
        coded: &[u8],
        count: usize,
        out: &mut [u8],
    ) -> Result<Report, Error> {
        let scratch = &mut self.scratch;
        dispatch!(self.cpu, kernels => decode_stream(kernels, scratch, book, given, coded, count, out))
            .inspect_err(|_| out.fill(0))
    }
}

/// For chunks of `most` symbols: two lanes, the stack of bitmaps, and two lines to stage in.
fn scratch_sizes(most: usize) -> [usize; 5] {
    // A merge may read `n` symbols from wherever its right child starts, so the lanes are twice
    // as long as the part that is ever written.
    let (lane, line) = (2 * most + SLACK, most + 2 * SLACK);
    [lane, lane, MAX_LENGTH * (most / 8 + 64) + line, line, line]
}

fn decode_stream<K: Kernels>(
    kernels: K,
    scratch: &mut Scratch,
    book: &mut Codebook<'_>,
    given: Option<&Code>,
    coded: &[u8],
    count: usize,
    out: &mut [u8],
) -> Result<Report, Error> {
    if count == 0 {
        return Ok(Report { mode: Mode::Raw, bytes: 0, table_bits: 0, fse_nodes: 0 });
    }
    let mut reader = BitReader::new(coded);
    let Header { mode, skewed, chunk, shape } = Header::read(&mut reader)?;
    reader.check()?;
    let code = match (mode, given) {
        (Mode::Raw | Mode::Constant, _) => {
            let start = reader.finish()?;
            let bytes = start + if mode == Mode::Raw { count } else { 1 };
            match coded.get(start..bytes).ok_or(Error::Truncated)? {
                [symbol] => out[..count].fill(*symbol),
                symbols => out[..count].copy_from_slice(symbols),
            }
            return Ok(Report { mode, bytes, table_bits: 8 * start, fse_nodes: 0 });
        }
        (Mode::Table, _) => {
            book.has_previous = false;
            hot_loop!(ReadTable, kernels.narrow(), book.previous.read(&mut reader, shape))?;
            book.has_previous = true;
            &*book.previous
        }
        (Mode::Predefined(0), Some(code)) => code,
        _ => book.require(mode)?,
    };
    let (tree, table_bits) = (code.nodes(), reader.position());

    let [even, odd, bitmaps, staging, last] = scratch.split(scratch_sizes(count.min(chunk)))?;
    let mut walk = Walk { kernels, tree, reader, skewed, staging, fse_nodes: 0 };
    for start in (0..count).step_by(chunk) {
        let n = chunk.min(count - start);
        if out.len() - start >= n + SLACK {
            walk.node(tree.root(), n, Some(&mut out[start..]), even, odd, bitmaps)?;
        } else {
            walk.node(tree.root(), n, Some(&mut *last), even, odd, bitmaps)?;
            out[start..start + n].copy_from_slice(&last[..n]);
        }
    }
    Ok(Report { mode, bytes: walk.reader.finish()?, table_bits, fse_nodes: walk.fse_nodes })
}

struct Walk<'a, K> {
    kernels: K,
    tree: &'a Nodes,
    reader: BitReader<'a>,
    skewed: bool,
    /// A padded home for bits that cannot be read in place.
    staging: &'a mut [u8],
    fse_nodes: usize,
}

impl<K: Kernels> Walk<'_, K> {
    /// Decodes the `n` symbols of a node into `root_out` if it is the root, or else into `own`.
    ///
    /// The children go side by side into `other`, and theirs into `own` again. Nodes finish from
    /// left to right, so what a kernel writes past its end lands where nothing is waiting.
    /// `bitmaps` is a stack of the bitmaps on the path from the root.
    fn node(
        &mut self,
        index: u8,
        n: usize,
        root_out: Option<&mut [u8]>,
        own: &mut [u8],
        other: &mut [u8],
        bitmaps: &mut [u8],
    ) -> Result<(), Error> {
        let (kernels, tree) = (self.kernels, self.tree);
        let height = (n / 8 + 64) & !63;
        match tree.node(index) {
            Node::Flat { first, depth, .. } => {
                if depth == 1 {
                    self.bitmap(n, bitmaps)?;
                } else {
                    self.take::<false>(n * usize::from(depth), bitmaps)?;
                }
                let out = root_out.unwrap_or(own);
                kernels.unpack(bitmaps, depth.into(), tree.symbols(first), out, n);
            }
            Node::Constant { first, right, .. } => {
                let ones = self.bitmap(n, bitmaps)?;
                if ones > 0 {
                    self.node(right, ones, None, other, own, &mut bitmaps[height..])?;
                }
                let out = root_out.unwrap_or(own);
                kernels.merge_constant(bitmaps, tree.symbols(first)[0], other, out, n);
            }
            Node::Split { left, right, .. } => {
                let ones = self.bitmap(n, bitmaps)?;
                let (zeros, above) = (n - ones, &mut bitmaps[height..]);
                if zeros > 0 {
                    self.node(left, zeros, None, other, own, above)?;
                }
                if ones > 0 {
                    self.node(right, ones, None, &mut other[zeros..], &mut own[zeros..], above)?;
                }
                kernels.merge(bitmaps, other, &other[zeros..], root_out.unwrap_or(own), n);
            }
        }
        Ok(())
    }

    /// Reads a bitmap, plain or FSE-coded, and counts its set bits.
    #[inline(always)]
    fn bitmap(&mut self, n: usize, bitmap: &mut [u8]) -> Result<usize, Error> {
        if self.skewed && n >= FLAGGED_FROM && self.reader.read(1) == 1 {
            self.fse_nodes += 1;
            let (reader, staging) = (&mut self.reader, &mut *self.staging);
            hot_loop!(DecodeFse, self.kernels.narrow(), skew::read(reader, n, staging))?;
            return Ok(self.kernels.extract::<true>(self.staging, 0, n, bitmap));
        }
        self.take::<true>(n, bitmap)
    }

    /// Moves the next `bits` bits to the start of `target`.
    #[inline(always)]
    fn take<const COUNT: bool>(&mut self, bits: usize, target: &mut [u8]) -> Result<usize, Error> {
        let (mut source, shift) = self.reader.rest();
        self.reader.skip(bits);
        if source.len() < bits / 8 + SLACK {
            self.reader.check()?;
            self.staging[..source.len()].copy_from_slice(source);
            source = self.staging;
        }
        Ok(self.kernels.extract::<COUNT>(source, shift, bits, target))
    }
}
