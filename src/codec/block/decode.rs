//! Payload to content: each stream whole, then the offsets, then the copy loop.

use plz_cpu::{Buffer, Cpu, OutOfMemory};
use plz_entropy::{Backend, Codebook, Decoder, Report};
use plz_lz::{ESCAPE, MIN_MATCH, OffsetDecoder, Ring, Streams};

use super::{
    preamble::{LITERAL_LENGTHS, LITERALS, MATCH_LENGTHS, OFFSETS, Preamble},
    predefined::codebooks,
};
use crate::{
    error::ErrorKind,
    format::{Fields, MAX_BLOCK},
};

/// Spare bytes after each stream, for the entropy decoder's and the copy loop's whole vectors.
const SLACK: usize = 256;

/// Sees a block's stages as they end. The research tools use it to time and take apart the very
/// code that ships; `()` sees nothing and costs nothing.
pub(crate) trait Observer {
    fn stream(&mut self, _stream: usize, _symbols: &[u8], _report: &Report, _book: &Codebook<'_>) {}
    fn offsets(&mut self, _preamble: &Preamble, _streams: &Streams<'_>, _raw_bytes: usize) {}
}

impl Observer for () {}

/// Decodes the compressed blocks of a segment, in order.
pub(crate) struct BlockDecoder {
    cpu: Cpu,
    entropy: Decoder,
    books: [Codebook<'static>; 4],
    symbols: [Buffer<u8>; 4],
    long_lengths: [Vec<u32>; 2],
    ring: Ring,
    offsets: OffsetDecoder,
}

impl BlockDecoder {
    pub(crate) fn new(cpu: Cpu) -> Self {
        let mut entropy = Decoder::new();
        entropy.set_backend(Backend::of(cpu)).expect("a `Cpu` holds a back end that is available");
        Self {
            cpu,
            entropy,
            books: codebooks(),
            symbols: Default::default(),
            long_lengths: Default::default(),
            ring: Ring::default(),
            offsets: OffsetDecoder::default(),
        }
    }

    /// Allocates now what blocks of up to `len` bytes need, so that a lack of memory shows now.
    pub(crate) fn reserve(&mut self, len: usize) -> Result<(), OutOfMemory> {
        for (stream, symbols) in self.symbols.iter_mut().enumerate() {
            make_room(symbols, stream, len)?;
        }
        self.entropy.reserve(len).map_err(|_| OutOfMemory)?;
        self.offsets.reserve(len / MIN_MATCH)
    }

    /// Starts a segment.
    pub(crate) fn reset(&mut self) {
        self.books.iter_mut().for_each(Codebook::reset);
        self.ring = Ring::default();
    }

    /// Fills `window[start..]`, which is not empty, from `payload`.
    pub(crate) fn decode(
        &mut self,
        payload: &[u8],
        window: &mut [u8],
        start: usize,
        observer: &mut impl Observer,
    ) -> Result<(), ErrorKind> {
        self.stages(Fields(payload), window, start, observer).map_err(|kind| match kind {
            // The payload is all there, so it is what it says that is wrong.
            ErrorKind::Truncated => ErrorKind::Damaged("a block's payload is too short"),
            kind => kind,
        })
    }

    fn stages(
        &mut self,
        mut fields: Fields<'_>,
        window: &mut [u8],
        start: usize,
        observer: &mut impl Observer,
    ) -> Result<(), ErrorKind> {
        let preamble = Preamble::read(&mut fields)?;
        let Preamble { layout, delta, sequences, literals } = preamble;
        if MIN_MATCH * sequences + literals > window.len() - start {
            return Err(from_lz(plz_lz::Error::Lengths));
        }
        for (stream, (symbols, book)) in self.symbols.iter_mut().zip(&mut self.books).enumerate() {
            let count = if stream == LITERALS { literals } else { sequences };
            make_room(symbols, stream, count)?;
            let report =
                self.entropy.decode_next(book, fields.0, count, symbols).map_err(from_entropy)?;
            fields.0 = &fields.0[report.bytes..];
            observer.stream(stream, &symbols[..count], &report, book);
        }
        let [literal_lengths, match_lengths, offset_symbols] =
            [LITERAL_LENGTHS, MATCH_LENGTHS, OFFSETS]
                .map(|stream| &self.symbols[stream][..sequences]);
        for (long, lengths) in self.long_lengths.iter_mut().zip([literal_lengths, match_lengths]) {
            long.clear();
            let escapes = plz_lz::count_escapes(self.cpu, lengths);
            if escapes > MAX_BLOCK / usize::from(ESCAPE) {
                return Err(from_lz(plz_lz::Error::Lengths));
            }
            for _ in 0..escapes {
                long.push(fields.varint()? as u32);
            }
        }

        let latest = self.ring.latest();
        let streams = Streams {
            literals: &self.symbols[LITERALS],
            literal_count: literals,
            literal_lengths,
            match_lengths,
            offsets: self
                .offsets
                .decode(self.cpu, layout, &mut self.ring, offset_symbols, fields.0)
                .map_err(from_lz)?,
            long_literal_lengths: &self.long_lengths[0],
            long_match_lengths: &self.long_lengths[1],
        };
        observer.offsets(&preamble, &streams, fields.0.len());
        plz_lz::execute(self.cpu, &streams, delta.then_some(latest), window, start).map_err(from_lz)
    }
}

fn make_room(symbols: &mut Buffer<u8>, stream: usize, count: usize) -> Result<(), OutOfMemory> {
    let most = if stream == LITERALS { MAX_BLOCK } else { MAX_BLOCK / MIN_MATCH };
    symbols.make_room(count.next_power_of_two().min(most) + SLACK)
}

fn from_lz(error: plz_lz::Error) -> ErrorKind {
    match error {
        plz_lz::Error::OutOfMemory => ErrorKind::OutOfMemory,
        _ => ErrorKind::Damaged(error.as_str()),
    }
}

fn from_entropy(error: plz_entropy::Error) -> ErrorKind {
    use plz_entropy::Error::*;
    match error {
        Truncated => ErrorKind::Truncated,
        OutOfMemory => ErrorKind::OutOfMemory,
        UnknownCoding => ErrorKind::Unsupported("stream coding"),
        InvalidTable => ErrorKind::Damaged("a code table is invalid"),
        MissingCode => ErrorKind::Damaged("a stream names a code that does not exist"),
        CorruptFse => ErrorKind::Damaged("an FSE-coded node is corrupt"),
        _ => ErrorKind::Damaged("a stream's padding is not zero"),
    }
}
