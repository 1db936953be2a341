//! Many streams in a row, as a row of parts. Where the parts end is the encoder's choice alone: a long stream
//! gets codes of its own, and short ones share theirs.

use alloc::vec::Vec;

use plz_cpu::{Fallible, reserve};
use plz_entropy::Histogram;
use plz_lz::{Params, Parser, Ring, SIZING_LIMIT, Strategy};

use crate::{
    block::{BlockEncoder, SkewPolicy},
    format::MAX_BLOCK,
    level::Level,
    region::Candidate,
    settings::EncodeSettings,
};

/// Shorter streams share their codes with their neighbours.
const SHORTEST_TEXTS: usize = 4096;
const SHORTEST_PLANES: usize = 768;

/// About the bits of a part's header.
const PART_BITS: u64 = 128;

/// What the streams hold.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Matter {
    Texts,
    /// They often have no matches worth taking, and may be very skewed.
    Planes,
}

impl Matter {
    fn params(self, level: &Level) -> Params {
        match self {
            Self::Texts => level.parser,
            // A second table gains a hundredth on planes, and takes twice the time.
            Self::Planes if level.parser.is_greedy() => {
                Params { strategy: Strategy::Fast, long: None, may_grow: false, ..level.parser }
            }
            Self::Planes => Params { may_grow: false, ..level.parser },
        }
    }

    /// The parser is sized for at most so many bytes.
    fn remembered(self) -> usize {
        if self == Self::Texts { SIZING_LIMIT } else { SIZING_LIMIT / 2 }
    }

    pub(super) fn block_encoder(self, settings: &EncodeSettings) -> BlockEncoder {
        let is_all = self == Self::Planes && settings.skew == SkewPolicy::Default;
        BlockEncoder::new(
            settings.cpu,
            if is_all { SkewPolicy::All } else { settings.skew },
            &settings.level,
        )
    }
}

#[derive(Default)]
pub(super) struct Substreams {
    pub(super) bytes: Vec<u8>,
    /// Where the streams end that have not been written.
    ends: Vec<usize>,
    /// Where they start. Matches may reach before that.
    pub(super) start: usize,
    parser: Parser,
}

impl Substreams {
    /// The most that parsing and coding streams of `len` bytes takes, besides those.
    pub(super) fn memory(level: &Level, len: usize) -> usize {
        level.parser.table_memory(len.min(SIZING_LIMIT)) + (1 << 20) + 2 * len.min(MAX_BLOCK)
    }

    pub(super) fn clear(&mut self) {
        self.bytes.clear();
        self.ends.clear();
        self.start = 0;
    }

    /// The size of the streams that have not been written.
    pub(super) fn len(&self) -> usize {
        self.bytes.len() - self.start
    }

    /// Makes room for `len` more bytes.
    pub(super) fn make_room(&mut self, len: usize) -> Fallible {
        let len = self.bytes.len() + len;
        reserve(&mut self.bytes, len.next_power_of_two())
    }

    pub(super) fn end_stream(&mut self) {
        self.ends.push(self.bytes.len());
    }

    /// Appends the new streams to `payload`. Unless there are earlier ones, the parser is sized for `expected` bytes.
    pub(super) fn write(
        &mut self,
        matter: Matter,
        expected: usize,
        (settings, trial, blocks): (&EncodeSettings, &mut Candidate, &mut BlockEncoder),
        payload: &mut Vec<u8>,
    ) -> Fallible {
        let (cpu, mut ring) = (settings.cpu, Ring::default());
        let level = &settings.level;
        if self.start == 0 {
            self.parser.reset(&matter.params(level), expected.min(matter.remembered()))?;
        }
        self.end_stream();
        blocks.forget_tables();
        let shortest = if matter == Matter::Texts { SHORTEST_TEXTS } else { SHORTEST_PLANES };
        for (number, &end) in self.ends.iter().enumerate() {
            let next = self.ends.get(number + 1).map_or(usize::MAX, |next| next - end);
            let len = end - self.start;
            if len < shortest && next < usize::MAX && (next < shortest || len < shortest / 16) {
                continue;
            }
            for left in (1..=len.div_ceil(MAX_BLOCK)).rev() {
                let start = self.start;
                self.start += (end - start) / left;
                let segment = &self.bytes[..self.start];
                let content = &segment[start..];
                self.parser.parse(cpu, segment, &mut trial.sequences)?;
                trial.plan_without_deltas(settings, &ring)?;
                if matter == Matter::Planes && !trial.sequences.streams().offsets.is_empty() {
                    let lone = blocks.price_lone(&Histogram::of(content)) + PART_BITS;
                    if lone - lone / 32 < trial.price() {
                        trial.sequences.reset(content.len())?;
                        trial.sequences.push_literals(content);
                        trial.plan_without_deltas(settings, &ring)?;
                    }
                }
                let streams = trial.sequences.streams();
                blocks.encode(&trial.plan, &streams, content.len())?;
                reserve(payload, (payload.len() + 2 * content.len() + 4096).next_power_of_two())?;
                blocks.put_parts(payload);
                ring.extend(streams.offsets);
            }
        }
        self.ends.clear();
        Ok(())
    }
}
