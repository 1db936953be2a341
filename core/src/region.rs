//! One region to blocks.
//!
//! ```text
//! parse it
//! if it is one byte repeated: write a run
//! if it is a message, a flush or part of a patch, with few symbols: write a short block
//! if decoding speed comes first, and the parse suits that: write a block of commands
//! plan the parse; at the highest levels, let other parsers offer a cheaper one
//! encode the cheapest, and write it unless it saves next to nothing
//! ```
//!
//! What is not written waits, and becomes a raw block before the next one that is. So raw regions
//! in a row share a header, and the rest save more than one, which keeps `compress_bound` true.

mod bytes;
mod candidate;
mod other_parses;
mod writer;

use alloc::{boxed::Box, vec::Vec};
pub(crate) use bytes::{Content, SegmentBytes};
pub(crate) use candidate::Candidate;

use plz_cpu::{Fallible, reserve};
use plz_entropy::Histogram;
use plz_lz::{CommandCutter, DictionaryParser, Parser, Ring, Sequences};

use self::{other_parses::OtherParses, writer::BlockWriter};
use crate::{
    block::{BlockEncoder, Task},
    dictionary::Indexed,
    format::{BlockHeader, BlockKind, COMMANDS_TAG, Ending, MAX_BLOCK},
    settings::{EncodeSettings, LONGEST_MESSAGE},
    short::ShortEncoder,
};

/// Content is stored raw, and so decodes at the speed of a copy, unless coding saves this part.
const LEAST_GAIN: usize = 256;

/// In a patch, a block of no more sequences and literals than this is a short one.
const FEW: usize = 8;

/// With this many sequences, long content may do better with codes of its own than as a short block.
const MANY: usize = 32;

/// Less content than this is mostly near matches, which commands lack, and has no time to win back a fifth table.
const SHORTEST_FOR_COMMANDS: usize = 32 << 10;

/// If the average sequence has this many bytes, it is faster in one piece than as commands.
const LONG_SEQUENCE: usize = 128;

/// Content that is written in one way: `segment[start..]`. And what comes after it.
#[derive(Clone, Copy)]
pub(crate) struct Region<'a> {
    pub(crate) segment: &'a [u8],
    pub(crate) start: usize,
    pub(crate) ending: Ending,
}

impl<'a> Region<'a> {
    pub(crate) fn content(self) -> &'a [u8] {
        &self.segment[self.start..]
    }

    /// Its part in `start..end`.
    pub(crate) fn part(self, start: usize, end: usize) -> Self {
        let ending = if end < self.segment.len() { Ending::More } else { self.ending };
        Self { segment: &self.segment[..end], start, ending }
    }
}

/// A place in the output, to which an encoder can go back.
#[derive(Clone, Copy)]
pub(crate) struct Mark {
    writer: BlockWriter,
    ring: Ring,
    len: usize,
}

pub(crate) struct RegionEncoder {
    pub(crate) settings: EncodeSettings,
    pub(crate) parser: Parser,
    dictionary_parser: DictionaryParser,
    pub(crate) writer: BlockWriter,
    pub(crate) best: Candidate,
    other_parses: Option<Box<OtherParses>>,
    pub(crate) blocks: BlockEncoder,
    short: ShortEncoder,
    cutter: CommandCutter,
    pub(crate) ring: Ring,
    /// How much of the history is the segment's prefix.
    pub(crate) prefix_len: usize,
    /// The payload of a transformed block.
    pub(crate) payload: Vec<u8>,
}

impl RegionEncoder {
    pub(crate) fn new(settings: &EncodeSettings) -> Self {
        Self {
            settings: settings.clone(),
            parser: Parser::default(),
            dictionary_parser: DictionaryParser::default(),
            short: ShortEncoder::default(),
            cutter: CommandCutter::default(),
            writer: BlockWriter::default(),
            best: Candidate::default(),
            other_parses: settings.level.parser.is_optimal().then(Box::default),
            blocks: BlockEncoder::new(settings.cpu, settings.skew, &settings.level),
            ring: Ring::default(),
            prefix_len: 0,
            payload: Vec::new(),
        }
    }

    /// Allocates now what a segment of `size` bytes needs.
    pub(crate) fn reserve(&mut self, size: usize) -> Fallible {
        let (settings, len) = (&self.settings, size.min(MAX_BLOCK));
        self.parser.reset(&settings.level.parser.grown(), size)?;
        self.best.reserve(&settings.level, len)?;
        self.blocks.reserve(len)?;
        if let Some(other_parses) = &mut self.other_parses {
            other_parses.reserve(&settings.level, len)?;
        }
        if settings.level.writes_commands {
            self.cutter.reserve(len)?;
            self.start_payload(len)?;
        }
        Ok(())
    }

    /// Starts a segment, at this position in its frame.
    pub(crate) fn start(&mut self, base: u64) {
        self.writer = BlockWriter { base, done: 0, checksum: self.settings.checksum.then_some(0) };
        let indexed = self.settings.dictionary.as_ref();
        self.ring = indexed.map_or_else(Ring::default, |indexed| indexed.dictionary.ring);
        self.prefix_len = 0;
        self.blocks.forget_tables();
    }

    /// Follows the history, which has been given a prefix of `len` bytes.
    pub(crate) fn shift(&mut self, len: usize) {
        self.writer.shift(len);
        self.prefix_len = len;
    }

    #[inline]
    pub(crate) fn mark(&self, out: &[u8]) -> Mark {
        Mark { writer: self.writer, ring: self.ring, len: out.len() }
    }

    /// The bytes that `region` has taken, which was written after `mark` or waits to be stored raw.
    pub(crate) fn size_since(&self, mark: &Mark, region: Region<'_>, out: &[u8]) -> usize {
        out.len() - mark.len + region.segment.len()
            - self.writer.done
            - (region.start - mark.writer.done)
    }

    /// The bytes that the payload would take as a block of `len` bytes.
    pub(crate) fn payload_size(&self, len: usize) -> usize {
        BlockHeader::compressed_len(len, self.payload.len(), self.settings.checksum)
    }

    /// Takes back all that was written since `mark`.
    pub(crate) fn go_back(&mut self, mark: &Mark, out: &mut Vec<u8>) {
        (self.writer, self.ring) = (mark.writer, mark.ring);
        out.truncate(mark.len);
        self.blocks.forget_tables();
    }

    /// Writes a region without a filter. It may be empty.
    pub(crate) fn write_plain(&mut self, region: Region<'_>, out: &mut Vec<u8>) -> Fallible {
        if region.content().is_empty() {
            return Ok(());
        }
        // With a prefix, a transform may yet improve on the sequences.
        let (cpu, is_final) = (self.settings.cpu, self.prefix_len == 0);
        let is_noise = |matched: usize| is_final && is_noise(matched, region.content());
        if self.parser.parse_unless(cpu, region.segment, &mut self.best.sequences, &is_noise)? {
            self.write_parsed(region, out)?;
        }
        Ok(())
    }

    /// Writes a region whose dictionary is not in the history. The segment has at most `most` bytes.
    pub(crate) fn write_beside(
        &mut self,
        indexed: &Indexed,
        most: usize,
        region: Region<'_>,
        out: &mut Vec<u8>,
    ) -> Fallible {
        let (dictionary, parser) = (indexed.searched(), &mut self.dictionary_parser);
        if region.start == 0 {
            parser.reset(dictionary.index, most)?;
        }
        parser.parse(
            self.settings.cpu,
            dictionary,
            &self.ring,
            region.segment,
            &mut self.best.sequences,
        )?;
        if !self.write_simple(region, out)? {
            // Delta literals would be predicted from the dictionary.
            self.best.plan_without_deltas(&self.settings, &self.ring)?;
            self.write_planned(region, out)?;
        }
        self.writer.catch_up(region.segment, region.ending, out);
        Ok(())
    }

    /// Writes a region with the workbench's sequences, and nothing else.
    pub(crate) fn write_given(
        &mut self,
        sequences: &Sequences,
        region: Region<'_>,
        out: &mut Vec<u8>,
    ) -> Fallible {
        (self.best.sequences, self.other_parses) = (sequences.clone(), None);
        self.settings.level.writes_commands = false;
        self.write_parsed(region, out)
            .map(|()| self.writer.catch_up(region.segment, region.ending, out))
    }

    /// Empties the payload, and makes room for that of a transformed block of `len` bytes.
    pub(crate) fn start_payload(&mut self, len: usize) -> Fallible {
        self.payload.clear();
        reserve(&mut self.payload, len + len / 2 + 4096)
    }

    /// Whether a block with the payload is better than storing `content` raw.
    pub(crate) fn is_payload_worth(&self, content: &[u8]) -> bool {
        is_worth(&self.settings, self.payload.len(), content)
    }

    /// Writes the payload as the block for `region`.
    pub(crate) fn write_payload(&mut self, region: Region<'_>, out: &mut Vec<u8>) {
        self.writer.write_region(BlockKind::Compressed, region, &self.payload, out);
    }

    fn write_parsed(&mut self, region: Region<'_>, out: &mut Vec<u8>) -> Fallible {
        if !self.write_simple(region, out)?
            && !self.write_commands(region, out)?
            && self.plan(region)?
        {
            self.write_planned(region, out)?;
        }
        Ok(())
    }

    /// Deals with what has just been parsed, and says so, if a run or a short block suits it.
    #[inline]
    fn write_simple(&mut self, region: Region<'_>, out: &mut Vec<u8>) -> Fallible<bool> {
        let (Region { start, ending, .. }, content, settings) =
            (region, region.content(), &self.settings);
        if is_run(content) {
            self.writer.write_region(BlockKind::Run, region, &content[..1], out);
            return Ok(true);
        }
        let is_message = content.len() <= LONGEST_MESSAGE
            && (ending == Ending::Flush || (self.writer.base, start) == (0, 0));
        let streams = self.best.sequences.streams();
        let is_unchanged =
            settings.reference_len > 0 && streams.offsets.len() + streams.literal_count <= FEW;
        if !(is_message || is_unchanged || settings.dictionary.is_some()) {
            return Ok(false);
        }
        let own =
            settings.dictionary.as_ref().and_then(|indexed| indexed.dictionary.codes.as_ref());
        let Some(payload) = self.short.encode(settings.cpu, own, &self.ring, &streams)? else {
            return Ok(false);
        };
        if content.len() > LONGEST_MESSAGE && streams.offsets.len() >= MANY {
            self.best.plan_without_deltas(settings, &self.ring)?;
            if self.best.price() < 8 * payload.len() as u64 {
                return Ok(false);
            }
        }
        if is_worth(settings, payload.len(), content) {
            self.writer.write_region(BlockKind::Short, region, payload, out);
            self.ring.extend(self.best.sequences.streams().offsets);
        }
        Ok(true)
    }

    /// Deals with what has just been parsed, and says so, if it is to be a block of commands.
    fn write_commands(&mut self, region: Region<'_>, out: &mut Vec<u8>) -> Fallible<bool> {
        let (content, count) = (region.content(), self.best.sequences.streams().offsets.len());
        let suits = content.len() >= SHORTEST_FOR_COMMANDS && content.len() < LONG_SEQUENCE * count;
        if !(self.settings.level.writes_commands && self.prefix_len == 0 && suits) {
            return Ok(false);
        }
        self.start_payload(content.len())?;
        self.blocks.reserve(content.len())?;
        let (cpu, streams) = (self.settings.cpu, self.best.sequences.streams());
        let Some(commands) = self.cutter.cut(cpu, &streams, content)? else {
            return Ok(false);
        };
        self.payload.push(COMMANDS_TAG);
        self.blocks.encode_commands(&self.settings.level, &commands, &mut self.payload);
        if self.is_payload_worth(content) {
            self.write_payload(region, out);
        } else {
            self.blocks.forget_tables();
        }
        Ok(true)
    }

    /// Makes the cheapest plan for what has just been parsed, unless that is noise.
    pub(crate) fn plan(&mut self, Region { segment, start, .. }: Region<'_>) -> Fallible<bool> {
        let EncodeSettings { cpu, ref level, .. } = self.settings;
        let task = Task { cpu, level, ring: &self.ring, segment, start };
        if is_noise(
            segment.len() - start - self.best.sequences.streams().literal_count,
            &segment[start..],
        ) {
            return Ok(false);
        }
        self.best.make_plan(task)?;
        if let Some(other_parses) = &mut self.other_parses {
            other_parses.challenge(task, &mut self.best)?;
        }
        Ok(true)
    }

    /// Encodes the plan, and says whether its blocks are worth writing. Prices are only estimates.
    pub(crate) fn encode(&mut self, content: &[u8]) -> Fallible<bool> {
        self.blocks.encode(&self.best.plan, &self.best.sequences.streams(), content.len())?;
        let len = |(content_len, payload): (usize, &[u8])| {
            BlockHeader::compressed_len(content_len, payload.len(), self.settings.checksum)
        };
        let is_worth = beats_raw(&self.settings, self.blocks.blocks().map(len).sum(), content);
        if !is_worth {
            self.blocks.forget_tables();
        }
        Ok(is_worth)
    }

    fn write_planned(&mut self, region: Region<'_>, out: &mut Vec<u8>) -> Fallible {
        if self.encode(region.content())? {
            let mut start = region.start;
            for (len, payload) in self.blocks.blocks() {
                self.writer.write_region(
                    BlockKind::Compressed,
                    region.part(start, start + len),
                    payload,
                    out,
                );
                start += len;
            }
            self.ring.extend(self.best.sequences.streams().offsets);
        }
        Ok(())
    }
}

/// Whether one block with a payload of this size is better than storing `content` raw.
fn is_worth(settings: &EncodeSettings, payload_len: usize, content: &[u8]) -> bool {
    beats_raw(
        settings,
        BlockHeader::compressed_len(content.len(), payload_len, settings.checksum),
        content,
    )
}

/// The same for blocks of `stored` bytes with their headers.
fn beats_raw(settings: &EncodeSettings, stored: usize, content: &[u8]) -> bool {
    stored <= content.len() - content.len() / LEAST_GAIN + 4 * usize::from(settings.checksum)
}

pub(crate) fn is_run(content: &[u8]) -> bool {
    content[0] == content[content.len() - 1] && content[1..] == content[..content.len() - 1]
}

/// Whether a block has next to no matches, and 16 KiB of its bytes, spread over all of it, are
/// too even for a code to help. Counting them all would halve the speed on such data.
#[inline(never)]
fn is_noise(matched: usize, content: &[u8]) -> bool {
    if content.len() < MAX_BLOCK / 2 || matched > content.len() / 1024 {
        return false;
    }
    let sample = Histogram::of_rows(content.as_chunks().0.iter().step_by(content.len() >> 14));
    sample.entropy_bits() * 100 >= sample.total() * 797
}
