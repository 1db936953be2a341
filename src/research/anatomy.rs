//! Takes a plz file apart, and times the stages of decoding it, by watching the real decoder.

use std::{
    io::{self, BufRead, Read},
    time::{Duration, Instant},
};

use plz_entropy::{Code, Codebook, Report};
use plz_lz::Streams;

use crate::{
    ErrorKind,
    block::{LITERAL_LENGTHS, MATCH_LENGTHS, OFFSETS, Observer, Preamble},
    frame::{Block, FrameReader, Item},
    options::Cpu,
    segment::{SegmentDecoder, Window},
    wire::put_varint,
};

pub(super) const STREAM_NAMES: [&str; 4] =
    ["literals", "literal_lengths", "match_lengths", "offsets"];

pub(super) struct Stream {
    pub(super) symbols: Vec<u8>,
    /// The lengths or offsets that the symbols stand for. Literals have none.
    pub(super) integers: Vec<u32>,
    pub(super) report: Report,
    pub(super) code: Option<Code>,
    /// The long lengths, or the raw offset bits.
    pub(super) extra_bytes: usize,
}

pub(super) struct Dissected {
    pub(super) block: Block,
    /// The number of its frame.
    pub(super) frame: u64,
    /// Its size in the file, with its header.
    pub(super) stored: u64,
    pub(super) preamble: Option<Preamble>,
    streams: Vec<Stream>,
}

impl Dissected {
    /// Four for a compressed block, and none for any other.
    pub(super) fn streams(&self) -> &[Stream] {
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
pub(super) struct Framing {
    pub(super) headers_and_markers: u64,
    pub(super) indexes_and_padding: u64,
    pub(super) skippable: u64,
    pub(super) file_size: u64,
}

/// Decodes and checks `file`, and shows each block to `visit`.
pub(super) fn dissect(
    mut file: impl BufRead,
    mut visit: impl FnMut(Dissected) -> io::Result<()>,
) -> io::Result<Framing> {
    let (mut reader, mut window, mut framing) =
        (FrameReader::new(), Window::new(Cpu::default()), Framing::default());
    loop {
        let frame = reader.frames();
        let Some(item) = reader.read(&mut file)? else { return Ok(framing) };
        let stored = reader.offset() - std::mem::replace(&mut framing.file_size, reader.offset());
        let mut take = |len: u64, mut into: &mut dyn io::Write| match len
            - io::copy(&mut (&mut file).take(len), &mut into)?
        {
            0 => io::Result::Ok(()),
            missing => Err(ErrorKind::Truncated.at(reader.offset() - missing).into()),
        };
        match item {
            Item::SegmentStart => framing.headers_and_markers += stored,
            Item::Trailer => framing.indexes_and_padding += stored,
            Item::Skippable(header) => {
                take(header.len.into(), &mut io::sink())?;
                framing.skippable += stored;
            }
            Item::Block(block) => {
                let (mut payload, mut dissected) = (
                    Vec::new(),
                    Dissected { block, frame, stored, preamble: None, streams: Vec::new() },
                );
                take(block.header.payload_len as u64, &mut payload)?;
                window.decode(&block, &payload, usize::MAX, &mut dissected)?;
                visit(dissected)?;
            }
        }
    }
}

/// The time of each stream's entropy decoding, then of making the offsets, then of the copy loop.
pub(super) struct Stages {
    pub(super) times: [Duration; 6],
    since: Instant,
}

impl Stages {
    /// Decodes `file` into `out` `rounds` times. Headers, checksums and raw blocks count as copying.
    pub(super) fn measure(cpu: Cpu, file: &[u8], out: &mut [u8], rounds: u32) -> io::Result<Self> {
        let (mut decoder, mut stages) =
            (SegmentDecoder::new(cpu), Self { times: Default::default(), since: Instant::now() });
        for round in 0..=rounds {
            let (mut reader, mut base) = (FrameReader::new(), 0);
            while let Some((item, payload)) = reader.next_in(file)? {
                if let Item::Block(block) = item {
                    decoder.decode(&block, payload, &mut out[base..], &mut stages)?;
                    stages.lap(5);
                    base += if block.ends_segment() { block.end() } else { 0 };
                }
            }
            if round == 0 {
                stages.times = Default::default();
            }
        }
        stages.times = stages.times.map(|time| time / rounds);
        Ok(stages)
    }

    /// Each stage's part of the whole, in percent.
    pub(super) fn shares(&self) -> [f64; 6] {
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
