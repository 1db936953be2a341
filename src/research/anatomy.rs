//! Takes a plz file apart, and times the stages of decoding it, by watching the real decoder.

use std::{
    io::{self, Read, Seek, SeekFrom},
    time::{Duration, Instant},
};

use plz_entropy::{Code, Codebook, Mode, Report};
use plz_lz::Streams;

use super::{
    columns::Column,
    timing::{quantile, verify},
};
use crate::io::BlockFile;
use plz_core::{
    DecodeOptions,
    block::{LITERAL_LENGTHS, LITERALS, MATCH_LENGTHS, OFFSETS, Observer, Preamble},
    format::{Block, Blocks, Item, put_varint},
    segment::WindowDecoder,
};
use plz_filter::PlaneMode;

/// The four streams of a block, in their order.
pub const STREAM_NAMES: [&str; 4] = ["literals", "literal_lengths", "match_lengths", "offsets"];

#[derive(Default)]
pub(crate) struct Stream {
    /// Its place in [`STREAM_NAMES`]. A plane that is one stream counts as literals.
    pub(crate) role: usize,
    pub(crate) symbols: Vec<u8>,
    /// The lengths or offsets that the symbols stand for. Literals have none.
    pub(crate) integers: Vec<u32>,
    /// A stream of a short block has none.
    pub(crate) mode: Option<Mode>,
    /// Its size, and that of its header and table.
    bits: usize,
    pub(crate) table_bits: usize,
    pub(crate) fse_nodes: usize,
    /// Kept only for the first of each role in a block that has one.
    pub(crate) code: Option<Box<Code>>,
    /// The long lengths, or the raw offset bits.
    extra_bits: usize,
}

/// The streams of a short block share their bytes. What is left over counts as the block's header.
impl Stream {
    pub(crate) fn bytes(&self) -> usize {
        self.bits / 8
    }

    pub(crate) fn extra_bytes(&self) -> usize {
        self.extra_bits / 8
    }
}

pub(crate) struct Dissected {
    pub(crate) block: Block,
    /// The number of its frame.
    pub(crate) frame: u64,
    /// Its size in the file, with its header.
    pub(crate) stored: u64,
    /// Where it ends in the file.
    pub(crate) end: u64,
    /// That of its last part, if it has several.
    pub(crate) preamble: Option<Preamble>,
    pub(crate) filter: Option<String>,
    /// Each plane's mode, and the number of its first stream.
    planes: Vec<(PlaneMode, usize)>,
    /// Four for a compressed or short block, any number for a filtered one, and none for any other.
    pub(crate) streams: Vec<Stream>,
    /// The sizes of each part and of its payload.
    pub(crate) parts: Vec<(usize, usize)>,
    pub(crate) columns: Vec<Column>,
}

impl Dissected {
    pub(crate) fn streams_of(&self, role: usize) -> impl Iterator<Item = &Stream> {
        self.streams.iter().filter(move |stream| stream.role == role)
    }

    /// Each plane's mode and streams.
    pub(crate) fn planes(&self) -> impl Iterator<Item = (PlaneMode, &[Stream])> {
        let ends = self.planes.iter().skip(1).map(|plane| plane.1).chain([self.streams.len()]);
        self.planes.iter().zip(ends).map(|(&(mode, first), end)| (mode, &self.streams[first..end]))
    }
}

impl Observer for Dissected {
    fn transform(&mut self, name: std::fmt::Arguments<'_>) {
        self.filter = Some(name.to_string());
    }

    fn part(&mut self, len: usize, payload_len: usize) {
        self.parts.push((len, payload_len));
    }

    fn column(&mut self, column: &plz_core::block::Column<'_>) {
        self.columns.push(column.into());
    }

    fn plane(&mut self, mode: PlaneMode) {
        self.planes.push((mode, self.streams.len()));
    }

    fn stream(&mut self, role: usize, symbols: &[u8], report: &Report, book: &Codebook<'_>) {
        let is_first = self.streams_of(role).all(|earlier| earlier.code.is_none());
        let code = book.code(report.mode).filter(|_| is_first).cloned().map(Box::new);
        self.streams.push(Stream {
            role,
            symbols: symbols.to_vec(),
            mode: Some(report.mode),
            bits: 8 * report.bytes,
            table_bits: report.table_bits,
            fse_nodes: report.fse_nodes,
            code,
            ..Stream::default()
        });
    }

    fn low_bytes(&mut self, count: usize) {
        self.streams.last_mut().into_iter().for_each(|stream| stream.extra_bits = 8 * count);
    }

    fn short_literals(&mut self, literals: &[u8], bits: usize) {
        self.streams.extend((0..4).map(|role| Stream { role, ..Stream::default() }));
        (self.streams[LITERALS].symbols, self.streams[LITERALS].bits) = (literals.to_vec(), bits);
    }

    fn short_symbol(&mut self, role: usize, symbol: u8, value: u32, bits: usize, extra: usize) {
        let stream = &mut self.streams[role];
        stream.symbols.push(symbol);
        stream.integers.push(value);
        (stream.bits, stream.extra_bits) = (stream.bits + bits, stream.extra_bits + extra);
    }

    fn offsets(&mut self, preamble: &Preamble, streams: &Streams<'_>, raw_bytes: usize) {
        self.preamble = Some(*preamble);
        let Some(own) = self.streams.last_chunk_mut::<4>() else { return };
        for (literals, length, offset) in streams.iter() {
            own[LITERAL_LENGTHS].integers.push(literals as u32);
            own[MATCH_LENGTHS].integers.push((length - plz_lz::MIN_MATCH) as u32);
            own[OFFSETS].integers.push(offset as u32);
        }
        for (stream, long) in [
            (LITERAL_LENGTHS, streams.long_literal_lengths),
            (MATCH_LENGTHS, streams.long_match_lengths),
        ] {
            let mut bytes = Vec::new();
            long.iter().for_each(|&length| put_varint(&mut bytes, length as usize));
            own[stream].extra_bits = 8 * bytes.len();
        }
        own[OFFSETS].extra_bits = 8 * raw_bytes;
    }
}

/// The bytes of a file that are not in its blocks.
#[derive(Default)]
pub(crate) struct Framing {
    pub(crate) headers_and_markers: u64,
    pub(crate) indexes_and_padding: u64,
    pub(crate) skippable: u64,
    pub(crate) file_size: u64,
}

/// A file that is only read from front to back.
struct Sequential<R>(R);

impl<R: Read> Read for Sequential<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer)
    }
}

impl<R> Seek for Sequential<R> {
    fn seek(&mut self, _: SeekFrom) -> io::Result<u64> {
        Err(io::ErrorKind::NotSeekable.into())
    }
}

/// Decodes and checks `file`, and shows each block to `visit`.
pub(crate) fn dissect(
    file: impl Read,
    options: &DecodeOptions<'_>,
    mut visit: impl FnMut(Dissected) -> io::Result<()>,
) -> io::Result<Framing> {
    let (mut file, mut decoder) =
        (BlockFile::new(Sequential(file), None), WindowDecoder::new(options));
    let mut framing = Framing::default();
    while let Some(item) = file.next_item()? {
        let end = file.reader().offset() + file.reader().missing() as u64;
        let stored = end - std::mem::replace(&mut framing.file_size, end);
        match item {
            Item::Segment(_) => framing.headers_and_markers += stored,
            Item::Entry(..) | Item::Trailer => framing.indexes_and_padding += stored,
            Item::Skippable(_) => framing.skippable += stored,
            Item::Block(block) => {
                let frame = file.reader().frames();
                let (preamble, filter, planes, streams, parts, columns) = Default::default();
                let mut dissected = Dissected {
                    block,
                    frame,
                    stored,
                    end,
                    preamble,
                    filter,
                    planes,
                    streams,
                    parts,
                    columns,
                };
                decoder.decode(&block, file.payload()?, &mut dissected)?;
                visit(dissected)?;
            }
        }
    }
    Ok(framing)
}

/// All the blocks of a file in memory.
pub(crate) fn blocks_of(file: &[u8], options: &DecodeOptions<'_>) -> io::Result<Vec<Dissected>> {
    let mut blocks = Vec::new();
    dissect(file, options, |block| {
        blocks.push(block);
        Ok(())
    })?;
    Ok(blocks)
}

/// In percent: the time of each stream's entropy decoding, then of making the offsets, then of the copy
/// loop. Each is the median of `rounds`. Headers, checksums, filters and raw blocks count as copying.
pub(crate) fn time_by_stage(
    options: &DecodeOptions<'_>,
    file: &[u8],
    content: &[u8],
    rounds: u32,
) -> io::Result<[f64; 6]> {
    let (mut decoder, mut out) = (WindowDecoder::new(options), vec![0; content.len()]);
    let mut laps = Vec::new();
    for _ in 0..=rounds {
        let mut stages = Stages { times: Default::default(), since: Instant::now() };
        decoder.decode_rest(&mut Blocks::of(file), &mut out, 0, &mut stages)?;
        stages.lap(5);
        laps.push(stages.times);
    }
    verify("plz", &out, content)?;
    let median = |stage: usize| quantile(laps[1..].iter().map(|lap| lap[stage].as_secs_f64()), 0.5);
    let times: [f64; 6] = std::array::from_fn(median);
    Ok(times.map(|time| 100.0 * time / times.iter().sum::<f64>().max(1e-9)))
}

struct Stages {
    times: [Duration; 6],
    since: Instant,
}

impl Stages {
    fn lap(&mut self, stage: usize) {
        let now = Instant::now();
        self.times[stage] += now - std::mem::replace(&mut self.since, now);
    }
}

impl Observer for Stages {
    fn stream(&mut self, stream: usize, _: &[u8], _: &Report, _: &Codebook<'_>) {
        self.lap(stream);
    }

    fn offsets(&mut self, _: &Preamble, _: &Streams<'_>, _: usize) {
        self.lap(4);
    }

    fn copied(&mut self) {
        self.lap(5);
    }
}
