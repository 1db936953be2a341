//! Sequences to payloads.

use plz_entropy::{Codebook, Encoder, Gate, Histogram, Skew};
use plz_lz::{OffsetEncoder, Streams, subtract_predictions};

use super::{
    LITERAL_LENGTHS, LITERALS, Preamble, codebooks, layout,
    split::{Piece, split},
};
use crate::{SkewPolicy, options::EncodeOptions, wire::put_varint};

/// How many literals decide whether delta literals get a full trial.
const DELTA_SAMPLE: usize = 512;

/// Delta literals slow the copy loop, so they must save this part of a block at least.
const DELTA_GAIN: u64 = 64;

/// Encodes the parses of a segment, in order.
pub(crate) struct BlockEncoder {
    options: EncodeOptions,
    entropy: Encoder,
    books: [Codebook<'static>; 4],
    offsets: OffsetEncoder,
    pieces: Vec<Piece>,
    deltas: Vec<u8>,
    payload: Vec<u8>,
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
    pub(crate) fn new(options: EncodeOptions) -> Self {
        let mut entropy = Encoder::new(Skew::Plain);
        entropy
            .set_backend(options.cpu.backend)
            .expect("a `Cpu` holds a back end that is available");
        let mut gate = Gate::default();
        gate.min_bits = 128;
        entropy.set_gate(gate);
        Self {
            options,
            entropy,
            books: codebooks(),
            offsets: OffsetEncoder::default(),
            pieces: Vec::new(),
            deltas: Vec::new(),
            payload: Vec::new(),
        }
    }

    /// Starts a segment.
    pub(crate) fn reset(&mut self) {
        self.discard();
        self.offsets.reset();
    }

    /// Encodes `streams`, which describe `segment[start..]`, as one block or several, and calls
    /// `emit` with the content length and payload of each. Then call `keep` or `discard`.
    pub(crate) fn encode(
        &mut self,
        streams: &Streams<'_>,
        segment: &[u8],
        mut start: usize,
        mut emit: impl FnMut(usize, &[u8]),
    ) {
        let EncodeOptions { level, cpu, skew, .. } = self.options;
        let layout = layout::choose(streams.offsets);
        self.offsets.encode(cpu.isa, layout, streams.offsets);
        split(level, streams, self.offsets.symbols(), &mut self.pieces);

        let (mut rest, mut done, count) = (*streams, 0, self.pieces.len());
        for (i, Piece { sequences, histograms, .. }) in self.pieces.iter_mut().enumerate() {
            let (block, content_len, range);
            if i + 1 == count {
                (block, content_len) = (rest, segment.len() - start);
            } else {
                (block, rest) = rest.split_at(*sequences);
                content_len = block.content_len();
            }
            (range, done) = (done..done + *sequences, done + *sequences);

            let latest = self.offsets.latest_before(range.start);
            let delta = try_deltas(
                &block,
                (segment, start, latest),
                &mut histograms[LITERALS],
                &mut self.deltas,
            );
            let literals =
                if delta { &self.deltas } else { &block.literals[..block.literal_count] };
            let symbols = [
                literals,
                block.literal_lengths,
                block.match_lengths,
                &self.offsets.symbols()[range.clone()],
            ];

            let payload = &mut self.payload;
            payload.clear();
            Preamble { layout, delta, sequences: *sequences, literals: literals.len() }
                .write(payload);
            for (stream, book) in self.books.iter_mut().enumerate() {
                self.entropy.set_skew(skew.of(stream));
                self.entropy.encode_next(book, symbols[stream], &histograms[stream], payload);
            }
            for &long in block.long_literal_lengths.iter().chain(block.long_match_lengths) {
                put_varint(payload, long as usize);
            }
            self.offsets.write_raw_bits(cpu.isa, range, payload);
            emit(content_len, payload);
            start += content_len;
        }
    }

    /// The blocks last encoded were written.
    pub(crate) fn keep(&mut self) {
        self.offsets.commit();
    }

    /// The blocks last encoded were dropped, so the reader will not know their tables.
    pub(crate) fn discard(&mut self) {
        self.books.iter_mut().for_each(Codebook::reset);
    }
}

/// If delta literals pay, leaves them in `deltas`, puts their counts in `histogram` and says so.
fn try_deltas(
    block: &Streams<'_>,
    (segment, start, latest): (&[u8], usize, u32),
    histogram: &mut Histogram,
    deltas: &mut Vec<u8>,
) -> bool {
    let count = block.literal_count;
    if count < 2 * DELTA_SAMPLE {
        return false;
    }
    // The middle of a block is more typical than its start, which may be a file's header.
    let (front, back) = block.split_at(block.offsets.len() / 2);
    let middle =
        (start + front.content_len(), front.offsets.last().map_or(latest, |&offset| offset));
    let (sampled, (at, offset)) =
        if back.literal_count >= DELTA_SAMPLE { (&back, middle) } else { (block, (start, latest)) };
    subtract_predictions(sampled, segment, at, offset, DELTA_SAMPLE, deltas);
    if Histogram::of(deltas).entropy_bits()
        >= Histogram::of(&sampled.literals[..DELTA_SAMPLE]).entropy_bits()
    {
        return false;
    }
    subtract_predictions(block, segment, start, latest, count, deltas);
    let counted = Histogram::of(deltas);
    // Huffman takes a bit per literal at least, and a sequence takes about 16.
    let [plain, delta] =
        [&*histogram, &counted].map(|histogram| histogram.entropy_bits().max(count as u64));
    let pays = delta + (plain + 16 * block.offsets.len() as u64) / DELTA_GAIN < plain;
    if pays {
        *histogram = counted;
    }
    pays
}
