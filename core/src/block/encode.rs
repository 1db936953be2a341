//! A plan to payloads.

use alloc::vec::Vec;

use plz_cpu::{Cpu, Fallible, OutOfMemory, reserve};
use plz_entropy::{Backend, Codebook, Encoder, Gate, Histogram, Skew};
use plz_lz::Streams;

use super::{
    part::{DELTAS, Part},
    plan::Plan,
    preamble::{LITERAL_LENGTHS, LITERALS, OFFSETS, Preamble},
    predefined::codebooks,
    split::{Piece, TABLE_COST},
};
use crate::{format::put_varint, level::Level};

/// The streams whose skewed tree nodes may be coded with FSE. Decoders read every choice.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum SkewPolicy {
    /// Plain PivCo-Huffman throughout.
    None,
    /// Literal lengths only.
    LiteralLengths,
    /// Literal lengths, match lengths and offsets.
    #[default]
    Default,
    /// Literals as well.
    All,
}

/// The sizes of a block that has been encoded.
struct Sizes {
    content: usize,
    payload: usize,
}

/// The previous codes of the four streams.
pub struct Tables([Codebook<'static>; 4]);

impl Default for Tables {
    fn default() -> Self {
        Self(codebooks())
    }
}

/// Encodes the parses of a segment, in order.
pub struct BlockEncoder {
    cpu: Cpu,
    skew: SkewPolicy,
    /// Literals are stored raw unless a code could save this part of them.
    least_gain: u64,
    entropy: Encoder,
    books: [Codebook<'static>; 4],
    /// The payloads of the latest parse, one after the other.
    payloads: Vec<u8>,
    sizes: Vec<Sizes>,
}

impl SkewPolicy {
    fn of(self, stream: usize) -> Skew {
        let is_selective = match self {
            Self::None => false,
            Self::LiteralLengths => stream == LITERAL_LENGTHS,
            Self::Default => stream != LITERALS,
            Self::All => true,
        };
        if is_selective { Skew::Selective } else { Skew::Plain }
    }
}

impl BlockEncoder {
    pub fn new(cpu: Cpu, skew: SkewPolicy, level: &Level) -> Self {
        let mut entropy = Encoder::new(Skew::Plain);
        entropy.set_backend(Backend::of(cpu)).expect("the token is proof of its back end");
        let mut gate = Gate::default();
        (gate.min_bits, gate.max_cost_permille) = (128, level.fse_permille);
        entropy.set_gate(gate);
        Self {
            cpu,
            skew,
            least_gain: level.least_gain,
            entropy,
            books: codebooks(),
            payloads: Vec::new(),
            sizes: Vec::new(),
        }
    }

    /// Allocates what any parse of `len` bytes needs.
    pub fn reserve(&mut self, len: usize) -> Fallible {
        // At worst each byte is a symbol, and each three have three bytes of raw offset bits.
        reserve(&mut self.payloads, 2 * len.next_power_of_two() + 4096)?;
        self.entropy.reserve(len).map_err(|_| OutOfMemory)
    }

    /// Makes the next block use none of the tables so far, which its reader will not have.
    pub(crate) fn forget_tables(&mut self) {
        self.books.iter_mut().for_each(Codebook::reset);
    }

    /// Encodes `streams`, which describe `len` bytes, as the blocks of `plan`.
    pub fn encode(&mut self, plan: &Plan, streams: &Streams<'_>, len: usize) -> Fallible {
        self.payloads.clear();
        self.sizes.clear();
        self.reserve(len)?;
        let (mut rest, mut left) = (plan.whole(streams), len);
        let mut payloads = core::mem::take(&mut self.payloads);
        for piece in plan.pieces.iter() {
            let (part, before) = (rest.take(piece.sequences), payloads.len());
            self.encode_piece(plan, piece, &part, &mut payloads);
            let is_last = part.sequences().end == streams.offsets.len();
            let content = if is_last { left } else { part.streams.content_len() };
            self.sizes.push(Sizes { content, payload: payloads.len() - before });
            left -= content;
        }
        self.payloads = payloads;
        Ok(())
    }

    /// Exchanges the codes so far for `others`, or back.
    pub(crate) fn swap_tables(&mut self, others: &mut Tables) {
        core::mem::swap(&mut self.books, &mut others.0);
    }

    /// About the bits that [`encode_lone`](Self::encode_lone) would take.
    pub(crate) fn price_lone(&self, histogram: &Histogram) -> u64 {
        self.price_with_table(histogram, TABLE_COST)
    }

    fn price_with_table(&self, histogram: &Histogram, per_symbol: u64) -> u64 {
        let used = histogram.counts().iter().filter(|&&count| count > 0).count() as u64;
        let is_plain = self.skew.of(OFFSETS) == Skew::Plain;
        let least = if is_plain && used > 1 { histogram.total() } else { 0 };
        let (coded, raw) =
            (histogram.entropy_bits().max(least) + per_symbol * used, 8 * histogram.total());
        if coded > raw - raw / self.least_gain { raw } else { coded }
    }

    /// The same for a sample of a longer stream. It bears little of the table, but looks less even
    /// than it is, by about a bit for each symbol that it has.
    pub(crate) fn price_sample(&self, histogram: &Histogram) -> u64 {
        self.price_with_table(histogram, 1)
    }

    /// Appends a stream that stands alone. With no matches to take its runs it may be very skewed,
    /// so it may use FSE wherever offsets may.
    pub(crate) fn encode_lone(&mut self, symbols: &[u8], histogram: &Histogram, out: &mut Vec<u8>) {
        if histogram.total() > 1 && self.price_lone(histogram) == 8 * histogram.total() {
            return Encoder::encode_raw(symbols, out);
        }
        self.entropy.set_skew(self.skew.of(OFFSETS));
        self.entropy.encode_next(&mut self.books[LITERALS], symbols, histogram, out);
    }

    /// Appends a stream in one of the four roles. It is left raw unless a code could save the part `least_gain`.
    #[inline]
    pub(super) fn encode_stream(
        &mut self,
        stream: usize,
        symbols: &[u8],
        histogram: &Histogram,
        least_gain: Option<u64>,
        out: &mut Vec<u8>,
    ) {
        let raw_bits = 8 * symbols.len() as u64;
        if least_gain.is_some_and(|gain| histogram.entropy_bits() > raw_bits - raw_bits / gain) {
            return Encoder::encode_raw(symbols, out);
        }
        self.entropy.set_skew(self.skew.of(stream));
        self.entropy.encode_next(&mut self.books[stream], symbols, histogram, out);
    }

    /// The content size and the payload of each block that was last encoded.
    pub fn blocks(&self) -> impl Iterator<Item = (usize, &[u8])> {
        let mut rest = &self.payloads[..];
        self.sizes
            .iter()
            .map(move |sizes| (sizes.content, rest.split_off(..sizes.payload).unwrap_or_default()))
    }

    /// Appends the blocks that were last encoded as parts.
    pub(crate) fn put_parts(&self, out: &mut Vec<u8>) {
        for (len, payload) in self.blocks() {
            put_varint(out, len);
            put_varint(out, payload.len());
            plz_cpu::append(payload, out);
        }
    }

    fn encode_piece(&mut self, plan: &Plan, piece: &Piece, part: &Part<'_>, out: &mut Vec<u8>) {
        let (delta, streams) = (piece.price.is_delta, &part.streams);
        let (sequences, literals) = (piece.sequences, streams.literal_count);
        Preamble { layout: plan.layout, delta, sequences, literals }.write(out);
        for stream in LITERALS..=OFFSETS {
            let stored = if delta && stream == LITERALS { DELTAS } else { stream };
            let least_gain = (stream == LITERALS).then_some(self.least_gain);
            self.encode_stream(
                stream,
                part.symbols(stored),
                &piece.histograms[stored],
                least_gain,
                out,
            );
        }
        for &long in streams.long_literal_lengths.iter().chain(streams.long_match_lengths) {
            put_varint(out, long as usize);
        }
        plan.offsets.write_raw_bits(self.cpu, part.sequences(), out);
    }
}
