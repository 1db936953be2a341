//! The payload of a block of commands, which is built for decoding speed.
//!
//! ```text
//! tag
//! commands, literals, new offsets    varints: how many
//! five streams                       literals, heads, lengths, the offsets' middle and highest bytes
//! the offsets' lowest bytes          as they are
//! ```

use alloc::vec::Vec;

use plz_entropy::Histogram;
use plz_lz::Commands;

use super::{
    BlockEncoder, EntropyState, Observer, SequenceDecoder,
    decode::from_lz,
    preamble::{LITERAL_LENGTHS, LITERALS, MATCH_LENGTHS, OFFSETS},
};
use crate::{
    error::ErrorKind,
    format::{Fields, put_varint},
    level::Level,
};

/// The streams whose codes the five may use.
const ROLES: [usize; 5] = [LITERALS, LITERAL_LENGTHS, MATCH_LENGTHS, OFFSETS, OFFSETS];

/// A plane of offsets is left raw unless a code could save this part of it, and so are the heads and the lengths.
const LEAST_GAIN: u64 = 8;

/// A hasty encoder counts one in so many rows of a stream that has at least so many symbols.
const SPARSENESS: usize = 7;
const SAMPLED_FROM: usize = 4 << 10;

impl BlockEncoder {
    /// Appends all that follows the tag.
    pub(crate) fn encode_commands(
        &mut self,
        level: &Level,
        commands: &Commands<'_>,
        out: &mut Vec<u8>,
    ) {
        let Commands { literals, literal_count, heads, lengths, offsets: [low, middle, high] } =
            *commands;
        for count in [heads.len(), literal_count, low.len()] {
            put_varint(out, count);
        }
        for (stream, symbols) in
            ROLES.into_iter().zip([&literals[..literal_count], heads, lengths, middle, high])
        {
            let histogram = count(level, symbols);
            let least_gain = if stream == LITERALS { level.least_gain } else { LEAST_GAIN };
            self.encode_stream(stream, symbols, &histogram, Some(least_gain), out);
        }
        plz_cpu::append(low, out);
    }
}

/// The counts of `symbols`, or an estimate. In that, each byte up to the highest has one, so that it gets a code.
#[inline(never)]
fn count(level: &Level, symbols: &[u8]) -> Histogram {
    if !level.parser.is_greedy() || symbols.len() < SAMPLED_FROM {
        return Histogram::of(symbols);
    }
    let highest = usize::from(symbols.iter().fold(0, |highest, &symbol| highest.max(symbol)));
    let sample = Histogram::of_rows(symbols.as_chunks().0.iter().step_by(SPARSENESS));
    Histogram::from_counts(core::array::from_fn(|symbol| {
        (SPARSENESS as u32 * sample.counts()[symbol]).max((symbol <= highest).into())
    }))
}

impl SequenceDecoder {
    /// Fills `window[start..]` from what follows the tag.
    pub(crate) fn decode_commands(
        &mut self,
        state: &mut EntropyState,
        fields: &mut Fields<'_>,
        window: &mut [u8],
        start: usize,
        observer: &mut (impl Observer + ?Sized),
    ) -> Result<(), ErrorKind> {
        let (count, literal_count, new_offsets) =
            (fields.varint()?, fields.varint()?, fields.varint()?);
        let len = window.len() - start;
        if count > Commands::most(len) || literal_count > len || new_offsets > count {
            return Err(from_lz(plz_lz::Error::Lengths));
        }
        let cpu = self.cpu;
        let counts = [literal_count, count, count, new_offsets, new_offsets];
        let [literals, heads, lengths, middle, high] =
            self.read_streams(state, ROLES.into_iter().zip(counts), fields, observer)?;
        observer.low_bytes(new_offsets);
        let offsets = [fields.bytes(new_offsets)?, &middle[..new_offsets], &high[..new_offsets]];
        let commands = Commands {
            literals,
            literal_count,
            heads: &heads[..count],
            lengths: &lengths[..count],
            offsets,
        };
        commands.run(cpu, window, start).map_err(from_lz)
    }
}
