//! Payload to content: each stream whole, then the offsets, then the copy loop.

use alloc::vec::Vec;

use plz_cpu::{Buffer, Cpu, Fallible, OutOfMemory};
use plz_entropy::{Backend, Codebook, Decoder};
use plz_lz::{ESCAPE, LITERAL_SLACK, MIN_MATCH, OffsetDecoder, Ring, Streams};

use super::{
    observer::Observer,
    preamble::{LITERAL_LENGTHS, LITERALS, MATCH_LENGTHS, OFFSETS, Preamble},
    predefined::codebooks,
};
use crate::{
    error::ErrorKind,
    format::{Fields, MAX_BLOCK},
};

/// Spare bytes after each stream, for the entropy decoder's and the copy loop's whole vectors.
const SLACK: usize = 256;

/// What one compressed block leaves for the next.
pub struct EntropyState {
    books: [Codebook<'static>; 4],
    pub ring: Ring,
}

impl Default for EntropyState {
    fn default() -> Self {
        Self { books: codebooks(), ring: Ring::default() }
    }
}

impl EntropyState {
    pub fn reset(&mut self) {
        self.books.iter_mut().for_each(Codebook::reset);
        self.ring = Ring::default();
    }
}

/// A payload that has been decoded as far as it can be without the window.
#[derive(Default)]
pub struct DecodedSequences {
    preamble: Preamble,
    /// The offset of the sequence before the first.
    latest: u32,
    symbols: [Buffer<u8>; 4],
    long_lengths: [Vec<u32>; 2],
    offsets: OffsetDecoder,
}

impl DecodedSequences {
    /// Allocates now what blocks of up to `len` bytes need, so that a lack of memory shows now.
    pub fn reserve(&mut self, len: usize) -> Fallible {
        for (stream, symbols) in self.symbols.iter_mut().enumerate() {
            make_room(symbols, stream, len)?;
        }
        self.offsets.reserve(len / MIN_MATCH)
    }

    fn streams(&self) -> Streams<'_> {
        let Preamble { sequences, literals, .. } = self.preamble;
        Streams {
            literals: &self.symbols[LITERALS],
            literal_count: literals,
            literal_lengths: &self.symbols[LITERAL_LENGTHS][..sequences],
            match_lengths: &self.symbols[MATCH_LENGTHS][..sequences],
            offsets: self.offsets.offsets(),
            long_literal_lengths: &self.long_lengths[0],
            long_match_lengths: &self.long_lengths[1],
        }
    }

    /// Reads a payload that stands for `len` bytes, and returns the size of its raw offset bits. `decode`
    /// takes each stream from the fields: its number, how many symbols it has, and the room for them.
    #[inline]
    pub fn read<'p>(
        &mut self,
        cpu: Cpu,
        ring: &mut Ring,
        payload: &'p [u8],
        len: usize,
        mut decode: impl FnMut(usize, &mut Fields<'p>, usize, &mut [u8]) -> Result<(), ErrorKind>,
    ) -> Result<usize, ErrorKind> {
        let mut fields = Fields(payload);
        (self.preamble, self.latest) = (Preamble::read(&mut fields)?, ring.latest());
        let Preamble { layout, sequences, literals, .. } = self.preamble;
        if MIN_MATCH * sequences + literals > len {
            return Err(from_lz(plz_lz::Error::Lengths));
        }
        for (stream, symbols) in self.symbols.iter_mut().enumerate() {
            let count = if stream == LITERALS { literals } else { sequences };
            make_room(symbols, stream, count)?;
            decode(stream, &mut fields, count, symbols)?;
        }
        let [literal_lengths, match_lengths, offset_symbols] =
            [LITERAL_LENGTHS, MATCH_LENGTHS, OFFSETS]
                .map(|stream| &self.symbols[stream][..sequences]);
        for (long, lengths) in self.long_lengths.iter_mut().zip([literal_lengths, match_lengths]) {
            long.clear();
            let escapes = plz_lz::count_escapes(cpu, lengths);
            if escapes > MAX_BLOCK / usize::from(ESCAPE) {
                return Err(from_lz(plz_lz::Error::Lengths));
            }
            for _ in 0..escapes {
                long.push(fields.varint()? as u32);
            }
        }
        self.offsets.decode(cpu, layout, ring, offset_symbols, fields.0).map_err(from_lz)?;
        Ok(fields.0.len())
    }

    /// Fills `window[start..]`. `prefix` stands before the window.
    pub fn execute(
        &self,
        cpu: Cpu,
        prefix: &[u8],
        window: &mut [u8],
        start: usize,
    ) -> Result<(), ErrorKind> {
        plz_lz::execute(cpu, prefix, &self.streams(), self.delta(), window, start).map_err(from_lz)
    }

    fn delta(&self) -> Option<u32> {
        self.preamble.delta.then_some(self.latest)
    }
}

/// Decodes payloads, and holds the scratch for that.
#[derive(Default)]
pub struct SequenceDecoder {
    pub cpu: Cpu,
    entropy: Decoder,
    sequences: DecodedSequences,
    /// A block of commands has a stream more than `sequences` has room for.
    fifth: Buffer<u8>,
}

impl SequenceDecoder {
    pub fn set_cpu(&mut self, cpu: Cpu) {
        self.entropy
            .set_backend(Backend::of(cpu))
            .expect("a `Cpu` holds a back end that is available");
        self.cpu = cpu;
    }

    /// Allocates now what blocks of up to `len` bytes need.
    pub fn reserve(&mut self, len: usize) -> Fallible {
        self.entropy.reserve(len).map_err(|_| OutOfMemory)?;
        make_room(&mut self.fifth, OFFSETS, len)?;
        self.sequences.reserve(len)
    }

    /// Fills `window[start..]` from `payload`, which follows `state`. `prefix` stands before the window.
    pub fn decode(
        &mut self,
        state: &mut EntropyState,
        payload: &[u8],
        prefix: &[u8],
        window: &mut [u8],
        start: usize,
        observer: &mut (impl Observer + ?Sized),
    ) -> Result<(), ErrorKind> {
        let (Self { cpu, entropy, sequences, .. }, EntropyState { books, ring }) = (self, state);
        let len = window.len() - start;
        let mut raw_literals = None;
        let raw_bytes =
            sequences.read(*cpu, ring, payload, len, |stream, fields, count, room| {
                let book = &mut books[stream];
                if stream == LITERALS && fields.0.len() > count + LITERAL_SLACK {
                    raw_literals = take_raw(stream, book, fields, count, observer);
                    if raw_literals.is_some() {
                        return Ok(());
                    }
                }
                decode_stream(entropy, stream, book, fields, count, room, observer)
            })?;
        let mut streams = sequences.streams();
        streams.literals = raw_literals.unwrap_or(streams.literals);
        observer.offsets(&sequences.preamble, &streams, raw_bytes);
        plz_lz::execute(*cpu, prefix, &streams, sequences.delta(), window, start).map_err(from_lz)
    }

    /// The sequences of the payload that it decoded last, but not their literals.
    pub(crate) fn streams(&self) -> Streams<'_> {
        self.sequences.streams()
    }

    /// The same as [`decode`](Self::decode), from as many parts as that takes.
    pub(crate) fn decode_parts(
        &mut self,
        state: &mut EntropyState,
        fields: &mut Fields<'_>,
        prefix: &[u8],
        window: &mut [u8],
        mut start: usize,
        observer: &mut (impl Observer + ?Sized),
    ) -> Result<(), ErrorKind> {
        while start < window.len() {
            let (len, payload_len) = (fields.varint()?, fields.varint()?);
            if !(1..=MAX_BLOCK.min(window.len() - start)).contains(&len) {
                return Err(ErrorKind::Damaged("a block's parts do not add up"));
            }
            let payload = fields.bytes(payload_len)?;
            self.decode(state, payload, prefix, &mut window[..start + len], start, observer)?;
            observer.part(len, payload_len);
            observer.copied();
            start += len;
        }
        Ok(())
    }

    /// Reads five streams, each with its role and its count. Each is followed by other bytes: a raw one
    /// stays where it is, in the payload.
    pub(super) fn read_streams<'a, 'p: 'a>(
        &'a mut self,
        state: &mut EntropyState,
        streams: impl Iterator<Item = (usize, usize)>,
        fields: &mut Fields<'p>,
        observer: &mut (impl Observer + ?Sized),
    ) -> Result<[&'a [u8]; 5], ErrorKind> {
        let mut symbols = [&[][..]; 5];
        let rooms = self.sequences.symbols.iter_mut().chain([&mut self.fifth]);
        for ((symbols, room), (stream, count)) in symbols.iter_mut().zip(rooms).zip(streams) {
            let book = &mut state.books[stream];
            if let Some(raw) = take_raw(stream, book, fields, count, observer) {
                *symbols = raw;
            } else {
                make_room(room, stream, count)?;
                decode_stream(&mut self.entropy, stream, book, fields, count, room, observer)?;
                *symbols = room;
            }
        }
        Ok(symbols)
    }

    /// Decodes a lone stream into the first `count` bytes of `room`. The rest of `room` may be overwritten.
    pub(crate) fn decode_lone(
        &mut self,
        state: &mut EntropyState,
        fields: &mut Fields<'_>,
        count: usize,
        room: &mut [u8],
        observer: &mut (impl Observer + ?Sized),
    ) -> Result<(), ErrorKind> {
        let book = &mut state.books[LITERALS];
        decode_stream(&mut self.entropy, LITERALS, book, fields, count, room, observer)
    }
}

/// Passes the next stream if it is raw, and returns the payload from its first symbol on. That saves a copy.
#[inline]
fn take_raw<'p>(
    stream: usize,
    book: &Codebook<'_>,
    fields: &mut Fields<'p>,
    count: usize,
    observer: &mut (impl Observer + ?Sized),
) -> Option<&'p [u8]> {
    let (raw, report) = Decoder::in_place(fields.0, count)?;
    fields.0 = &fields.0[report.bytes..];
    observer.stream(stream, &raw[..count], &report, book);
    Some(raw)
}

fn decode_stream(
    entropy: &mut Decoder,
    stream: usize,
    book: &mut Codebook<'_>,
    fields: &mut Fields<'_>,
    count: usize,
    room: &mut [u8],
    observer: &mut (impl Observer + ?Sized),
) -> Result<(), ErrorKind> {
    let report = entropy.decode_next(book, fields.0, count, room).map_err(from_entropy)?;
    fields.0 = &fields.0[report.bytes..];
    observer.stream(stream, &room[..count], &report, book);
    Ok(())
}

/// A payload is all there when it is read, so if it ends early, what it says is wrong.
pub fn within_payload(kind: ErrorKind) -> ErrorKind {
    match kind {
        ErrorKind::Truncated => ErrorKind::Damaged("a block's payload is too short"),
        kind => kind,
    }
}

fn make_room(symbols: &mut Buffer<u8>, stream: usize, count: usize) -> Fallible {
    let most = if stream == LITERALS { MAX_BLOCK } else { MAX_BLOCK / MIN_MATCH };
    symbols.make_room(count.next_power_of_two().min(most) + SLACK)
}

pub fn from_lz(error: plz_lz::Error) -> ErrorKind {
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
