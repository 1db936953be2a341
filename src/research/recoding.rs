//! A plz file with other entropy coders in place of its own. The parse, the blocks, the streams, the
//! offsets and the copy loop stay those that ship.
//!
//! Each stream is cut into pieces that a [`Coder`] takes, and each piece has its size before it. A stream
//! that plz leaves raw stays raw, since that choice is not the coder's.

use std::io;

use plz_cpu::Cpu;
use plz_entropy::Mode;
use plz_lz::Ring;

use super::{Coder, anatomy::Dissected, coders::PIECE};
use plz_core::{
    ErrorKind,
    block::{DecodedSequences, Preamble},
    format::{Block, BlockKind, Fields, put_varint},
    segment::SegmentDecoder,
};

/// For each of the four streams, the place of its coder in a list.
pub(super) type Choices = [usize; 4];

#[derive(Default)]
pub(super) struct Recoded {
    choices: Choices,
    blocks: Vec<Block>,
    payloads: Vec<u8>,
    pub(super) size: usize,
    sequences: DecodedSequences,
}

impl Recoded {
    /// `blocks` are those of `file`, which has no filters.
    pub(super) fn new(
        file: &[u8],
        blocks: &[Dissected],
        coders: &mut [Box<dyn Coder>],
        choices: Choices,
    ) -> io::Result<Self> {
        let (mut this, mut coded) = (Self { choices, size: file.len(), ..Self::default() }, vec![]);
        for &Dissected { mut block, end, ref streams, .. } in blocks {
            let payload = &file[end as usize - block.header.payload_len..end as usize];
            let (mut rest, start) = (Fields(payload), this.payloads.len());
            if block.header.kind == BlockKind::Compressed {
                Preamble::read(&mut rest).map_err(|kind| kind.at(block.offset))?;
                this.payloads.extend_from_slice(&payload[..payload.len() - rest.0.len()]);
                for (stream, choice) in streams.iter().zip(choices) {
                    let is_raw = stream.mode == Some(Mode::Raw);
                    for piece in stream.symbols.chunks(PIECE) {
                        coded.clear();
                        if !is_raw {
                            coders[choice].encode(piece, &mut coded)?;
                        }
                        put_varint(&mut this.payloads, coded.len() + usize::from(!is_raw));
                        this.payloads.extend_from_slice(if is_raw { piece } else { &coded });
                    }
                    rest.0 = &rest.0[stream.bytes()..];
                }
            }
            this.payloads.extend_from_slice(rest.0);
            block.header.payload_len = this.payloads.len() - start;
            this.size = this.size + block.header.payload_len - payload.len();
            this.blocks.push(block);
        }
        Ok(this)
    }

    /// Fills `out`, which has the content's size. `coders` are those that it was made with.
    pub(super) fn decode(
        &mut self,
        cpu: Cpu,
        coders: &mut [Box<dyn Coder>],
        short: &mut SegmentDecoder,
        mut out: &mut [u8],
    ) -> io::Result<()> {
        let (mut payloads, mut ring, mut failure) = (&self.payloads[..], Ring::default(), None);
        for block in &self.blocks {
            let payload = payloads.split_off(..block.header.payload_len).unwrap_or_default();
            let window = &mut out[..block.end()];
            match block.header.kind {
                BlockKind::Compressed => {
                    let stream = |role: usize, fields: &mut Fields<'_>, count, room: &mut [u8]| {
                        let coder = coders[self.choices[role]].as_mut();
                        failure = decode_stream(coder, fields, &mut room[..count]).err();
                        if failure.is_some() { Err(ErrorKind::Truncated) } else { Ok(()) }
                    };
                    self.sequences
                        .read(cpu, &mut ring, payload, block.header.content_len, stream)
                        .and_then(|_| self.sequences.execute(cpu, &[], window, block.start))
                        .map_err(|kind| failure.take().unwrap_or(kind.at(block.offset).into()))?;
                }
                // A small message has no streams that a coder could be given.
                BlockKind::Short => _ = short.decode_message(block, payload, window)?,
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
