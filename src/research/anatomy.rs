//! Takes a plz file apart, and times the stages of decoding it, by watching the real decoder.

use std::{
    io::{self, Read},
    time::{Duration, Instant},
};

use plz_cpu::Cpu;
use plz_entropy::{Code, Codebook, Report};
use plz_lz::Streams;

use crate::{
    codec::{
        SegmentDecoder, WindowDecoder,
        block::{LITERAL_LENGTHS, MATCH_LENGTHS, OFFSETS, Observer, Preamble},
    },
    format::{Block, BlockReader, Item, put_varint},
    io::BlockFile,
};

pub(crate) const STREAM_NAMES: [&str; 4] =
    ["literals", "literal_lengths", "match_lengths", "offsets"];

pub(crate) struct Stream {
    pub(crate) symbols: Vec<u8>,
    /// The lengths or offsets that the symbols stand for. Literals have none.
    pub(crate) integers: Vec<u32>,
    pub(crate) report: Report,
    pub(crate) code: Option<Code>,
    /// The long lengths, or the raw offset bits.
    pub(crate) extra_bytes: usize,
}

pub(crate) struct Dissected {
    pub(crate) block: Block,
    /// The number of its frame.
    pub(crate) frame: u64,
    /// Its size in the file, with its header.
    pub(crate) stored: u64,
    pub(crate) preamble: Option<Preamble>,
    streams: Vec<Stream>,
}

impl Dissected {
    /// Four for a compressed block, and none for any other.
    pub(crate) fn streams(&self) -> &[Stream] {
        &self.streams
    }
}

impl Observer for Dissected {
    fn stream(&mut self, _: usize, symbols: &[u8], report: &Report, book: &Codebook<'_>) {
        let code = book.code(report.mode).cloned();
        self.streams.push(Stream {
            symbols: symbols.to_vec(),
            integers: Vec::new(),
            report: *report,
            code,
            extra_bytes: 0,
        });
    }

    fn offsets(&mut self, preamble: &Preamble, streams: &Streams<'_>, raw_bytes: usize) {
        self.preamble = Some(*preamble);
        for (literals, length, offset) in streams.iter() {
            for (stream, value) in self.streams[LITERAL_LENGTHS..].iter_mut().zip([
                literals,
                length - plz_lz::MIN_MATCH,
                offset,
            ]) {
                stream.integers.push(value as u32);
            }
        }
        for (stream, long) in [
            (LITERAL_LENGTHS, streams.long_literal_lengths),
            (MATCH_LENGTHS, streams.long_match_lengths),
        ] {
            let mut bytes = Vec::new();
            long.iter().for_each(|&length| put_varint(&mut bytes, length as usize));
            self.streams[stream].extra_bytes = bytes.len();
        }
        self.streams[OFFSETS].extra_bytes = raw_bytes;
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

/// Decodes and checks `file`, and shows each block to `visit`.
pub(crate) fn dissect(
    file: impl Read,
    mut visit: impl FnMut(Dissected) -> io::Result<()>,
) -> io::Result<Framing> {
    let (mut file, mut decoder) = (BlockFile::sequential(file), WindowDecoder::default());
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
                let mut dissected =
                    Dissected { block, frame, stored, preamble: None, streams: Vec::new() };
                decoder.decode(&block, file.payload()?, &mut dissected)?;
                visit(dissected)?;
            }
        }
    }
    Ok(framing)
}

/// The time of each stream's entropy decoding, then of making the offsets, then of the copy loop.
pub(crate) struct Stages {
    pub(crate) times: [Duration; 6],
    since: Instant,
}

impl Stages {
    /// Decodes `file` into `out` `rounds` times. Headers, checksums and raw blocks count as copying.
    pub(crate) fn measure(cpu: Cpu, file: &[u8], out: &mut [u8], rounds: u32) -> io::Result<Self> {
        let (mut decoder, mut stages) =
            (SegmentDecoder::new(cpu), Self { times: Default::default(), since: Instant::now() });
        for round in 0..=rounds {
            let (mut reader, mut base) = (BlockReader::default(), 0);
            while let Some((block, payload)) = reader.next_block(file)? {
                decoder.decode(&block, payload, &mut out[base..], None, &mut stages)?;
                stages.lap(5);
                base += if block.ends_segment() { block.end() } else { 0 };
            }
            if round == 0 {
                stages.times = Default::default();
            }
        }
        stages.times = stages.times.map(|time| time / rounds);
        Ok(stages)
    }

    /// Each stage's part of the whole, in percent.
    pub(crate) fn shares(&self) -> [f64; 6] {
        let total = self.times.iter().sum::<Duration>().as_secs_f64().max(1e-9);
        self.times.map(|time| 100.0 * time.as_secs_f64() / total)
    }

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
}
