//! Sequences to payloads.

use plz_entropy::{Codebook, Encoder, Gate, Skew};
use plz_lz::{OffsetEncoder, Streams};

use super::{
    LITERAL_LENGTHS, LITERALS, Preamble, codebooks, delta, layout,
    split::{DELTAS, Piece, split},
};
use crate::{SkewPolicy, options::EncodeOptions, wire::put_varint};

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
            .set_backend(crate::Backend::of(options.cpu))
            .expect("a `Cpu` holds a back end that is available");
        let mut gate = Gate::default();
        (gate.min_bits, gate.max_cost_permille) = (128, 960);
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
        start: usize,
        mut emit: impl FnMut(usize, &[u8]),
    ) {
        let EncodeOptions { level, cpu, skew, .. } = self.options;
        let layout = layout::choose(streams.offsets);
        self.offsets.encode(cpu, layout, streams.offsets);
        let offset_symbols = self.offsets.symbols();
        delta::prepare(level, streams, segment, start, self.offsets.latest(), &mut self.deltas);
        split(level, streams, offset_symbols, &self.deltas, &mut self.pieces);

        let (mut rest, mut left) = (*streams, segment.len() - start);
        for (i, Piece { sequences, histograms, price, .. }) in self.pieces.iter().enumerate() {
            let (done, literals_done) = (
                streams.offsets.len() - rest.offsets.len(),
                streams.literal_count - rest.literal_count,
            );
            let (mut block, mut content_len, range) = (rest, left, done..done + sequences);
            if i + 1 < self.pieces.len() {
                (block, rest) = rest.split_at(*sequences);
                content_len = block.content_len();
            }
            let delta = price.is_delta;
            let literals = &(if delta { &self.deltas[literals_done..] } else { block.literals })
                [..block.literal_count];
            let symbols = [
                literals,
                block.literal_lengths,
                block.match_lengths,
                &offset_symbols[range.clone()],
            ];

            let payload = &mut self.payload;
            payload.clear();
            Preamble { layout, delta, sequences: *sequences, literals: literals.len() }
                .write(payload);
            for (stream, book) in self.books.iter_mut().enumerate() {
                self.entropy.set_skew(skew.of(stream));
                let histogram =
                    &histograms[if delta && stream == LITERALS { DELTAS } else { stream }];
                self.entropy.encode_next(book, symbols[stream], histogram, payload);
            }
            for &long in block.long_literal_lengths.iter().chain(block.long_match_lengths) {
                put_varint(payload, long as usize);
            }
            self.offsets.write_raw_bits(cpu, range, payload);
            emit(content_len, payload);
            left -= content_len;
        }
    }

    /// The blocks last encoded were written, unless they have been discarded.
    pub(crate) fn keep(&mut self) {
        self.offsets.commit();
    }

    /// The blocks last encoded were dropped, so the reader will not know their tables.
    pub(crate) fn discard(&mut self) {
        self.books.iter_mut().for_each(Codebook::reset);
        self.offsets.discard();
    }
}
