//! A plz file with other entropy coders in place of its own. The parse, the blocks, the streams, the
//! offsets and the copy loop stay those that ship.
//!
//! Each stream is cut into pieces that a [`Coder`] takes, and each piece has its size before it. A stream
//! that plz leaves raw stays raw, since that choice is not the coder's.

use std::io;

use plz_cpu::Cpu;
use plz_entropy::{Codebook, Mode, Report};
use plz_lz::Ring;

use super::{Coder, coders::PIECE};
use plz_core::{
    ErrorKind,
    block::{DecodedSequences, Observer, Preamble},
    format::{Block, BlockKind, Blocks, Fields, put_varint},
    segment::{SegmentDecoder, WindowDecoder},
};

/// A block's four streams, each with whether it is stored raw.
#[derive(Default)]
struct BlockSymbols {
    symbols: [(Vec<u8>, bool); 4],
    stored: usize,
}

impl Observer for BlockSymbols {
    fn stream(&mut self, role: usize, symbols: &[u8], report: &Report, _: &Codebook<'_>) {
        self.symbols[role] = (symbols.to_vec(), report.mode == Mode::Raw);
        self.stored += report.bytes;
    }
}

/// A block, with what stands before and after its streams.
struct Part<'a> {
    block: Block,
    before: &'a [u8],
    streams: BlockSymbols,
    after: &'a [u8],
}

/// A file without filters, taken apart.
pub(super) struct Parts<'a> {
    parts: Vec<Part<'a>>,
    /// The size of all that is no payload.
    framing: usize,
}

impl<'a> Parts<'a> {
    pub(super) fn of(file: &'a [u8]) -> io::Result<Self> {
        let (mut blocks, mut decoder) = (Blocks::of(file), WindowDecoder::default());
        let mut this = Self { parts: Vec::new(), framing: file.len() };
        while let Some((block, payload)) = blocks.next_block()? {
            let (mut streams, mut rest) = (BlockSymbols::default(), Fields(payload));
            decoder.decode(&block, payload, &mut streams)?;
            if block.header.kind == BlockKind::Compressed {
                Preamble::read(&mut rest).map_err(|kind| kind.at(block.offset))?;
            }
            let (before, rest) = payload.split_at(payload.len() - rest.0.len());
            this.parts.push(Part { block, before, after: &rest[streams.stored..], streams });
            this.framing -= payload.len();
        }
        Ok(this)
    }

    /// The symbols of one role that plz codes, through all the blocks.
    pub(super) fn coded_symbols(&self, role: usize) -> impl Iterator<Item = u8> {
        let streams = self.parts.iter().map(move |part| &part.streams.symbols[role]);
        streams.filter(|stream| !stream.1).flat_map(|stream| stream.0.iter().copied())
    }
}

/// Coders, and which of them each stream gets.
pub(super) struct Stage<'c> {
    pub(super) coders: &'c mut [Box<dyn Coder>],
    pub(super) choices: [usize; 4],
}

pub(super) struct Recoded<'c> {
    stage: Stage<'c>,
    blocks: Vec<Block>,
    payloads: Vec<u8>,
    pub(super) size: usize,
    sequences: DecodedSequences,
    short: SegmentDecoder,
}

impl<'c> Recoded<'c> {
    pub(super) fn new(parts: &Parts<'_>, stage: Stage<'c>) -> io::Result<Self> {
        let (mut blocks, mut payloads, mut coded) = (Vec::new(), Vec::new(), Vec::new());
        for Part { block, before, streams, after } in &parts.parts {
            let (mut block, start) = (*block, payloads.len());
            payloads.extend_from_slice(before);
            for ((symbols, is_raw), choice) in streams.symbols.iter().zip(stage.choices) {
                for piece in symbols.chunks(PIECE) {
                    coded.clear();
                    if !is_raw {
                        stage.coders[choice].encode(piece, &mut coded)?;
                    }
                    put_varint(&mut payloads, coded.len() + usize::from(!is_raw));
                    payloads.extend_from_slice(if *is_raw { piece } else { &coded });
                }
            }
            payloads.extend_from_slice(after);
            block.header.payload_len = payloads.len() - start;
            blocks.push(block);
        }
        Ok(Self {
            stage,
            blocks,
            size: parts.framing + payloads.len(),
            payloads,
            sequences: DecodedSequences::default(),
            short: SegmentDecoder::new(&Default::default()),
        })
    }

    /// Fills `out`, which has the content's size.
    pub(super) fn decode(&mut self, cpu: Cpu, mut out: &mut [u8]) -> io::Result<()> {
        let (mut payloads, mut ring, mut failure) = (&self.payloads[..], Ring::default(), None);
        for block in &self.blocks {
            let payload = payloads.split_off(..block.header.payload_len).unwrap_or_default();
            let window = &mut out[..block.end()];
            match block.header.kind {
                BlockKind::Compressed => {
                    let len = block.header.content_len;
                    let read = self.sequences.read(
                        cpu,
                        &mut ring,
                        payload,
                        len,
                        |role, fields, count, room| {
                            let coder = self.stage.coders[self.stage.choices[role]].as_mut();
                            let result = decode_stream(coder, fields, &mut room[..count]);
                            result
                                .map_err(|error| failure = Some(error))
                                .map_err(|()| ErrorKind::Truncated)
                        },
                    );
                    let result =
                        read.and_then(|_| self.sequences.execute(cpu, &[], window, block.start));
                    result
                        .map_err(|kind| failure.take().unwrap_or(kind.at(block.offset).into()))?;
                }
                // A small message has no streams that a coder could be given.
                BlockKind::Short => _ = self.short.decode_message(block, payload, window)?,
                BlockKind::Run => window[block.start..].fill(payload[0]),
                _ => plz_cpu::copy(payload, &mut window[block.start..]),
            }
            if block.ends_segment() {
                (out, ring) = (&mut out[block.end()..], Ring::default());
            }
        }
        Ok(())
    }
}

fn decode_stream(
    coder: &mut dyn Coder,
    fields: &mut Fields<'_>,
    symbols: &mut [u8],
) -> io::Result<()> {
    for piece in symbols.chunks_mut(PIECE) {
        let len = fields.varint().map_err(|kind| kind.at(0))?.checked_sub(1);
        let stored =
            fields.0.split_off(..len.unwrap_or(piece.len())).ok_or(io::ErrorKind::UnexpectedEof)?;
        match len {
            None => piece.copy_from_slice(stored),
            Some(_) => coder.decode(stored, piece)?,
        }
    }
    Ok(())
}
