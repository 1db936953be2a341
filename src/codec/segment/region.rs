//! One region to blocks.
//!
//! ```text
//! parse it, unless it is sure to be written as planes
//! if it is one byte repeated: write a run
//! if it is a message, a flush or part of a patch, with few symbols: write a short block
//! plan the parse; at the highest levels, let the rivals offer a cheaper one
//! encode the cheapest, and write it unless it saves next to nothing
//! ```
//!
//! What is not written waits, and becomes a raw block before the next one that is. So raw regions
//! in a row share a header, and the rest save more than one, which keeps `compress_bound` true.

use plz_cpu::{OutOfMemory, reserve};
use plz_entropy::Histogram;
use plz_filter::Conversion;
use plz_lz::{Deltas, DictionaryParser, Parser, Ring, Sequences, Streams};

use super::{chain::Chain, rivals::Rivals};
use crate::{
    codec::{
        block::BlockEncoder,
        candidate::{Candidate, Task},
        dictionary::Indexed,
        filter::{FilterHeader, Outlook, PlaneEncoder, put_parts},
        short::ShortEncoder,
    },
    format::{BlockHeader, BlockKind, Ending, MAX_BLOCK},
    options::{EncodeOptions, Filter, LONGEST_MESSAGE},
};

/// Content is stored raw, and so decodes at the speed of a copy, unless coding saves this part.
const LEAST_GAIN: usize = 256;

/// In a patch, a block of no more sequences and literals than this is a short one.
const FEW: usize = 8;

/// Where a region starts, and what comes after it. It ends where the segment so far does.
#[derive(Clone, Copy)]
pub(super) struct Place {
    pub(super) start: usize,
    pub(super) ending: Ending,
}

pub(super) struct RegionEncoder {
    options: EncodeOptions,
    pub(super) parser: Parser,
    beside: DictionaryParser,
    pub(super) chain: Chain,
    best: Candidate,
    rivals: Option<Box<Rivals>>,
    blocks: BlockEncoder,
    short: ShortEncoder,
    ring: Ring,
    planes: Option<Box<PlaneEncoder>>,
    /// The payload of a filtered block.
    payload: Vec<u8>,
    /// The content of a region whose history has been converted.
    original: Vec<u8>,
}

impl RegionEncoder {
    pub(super) fn new(options: &EncodeOptions) -> Self {
        Self {
            options: options.clone(),
            parser: Parser::default(),
            beside: DictionaryParser::default(),
            short: ShortEncoder::default(),
            chain: Chain::default(),
            best: Candidate::default(),
            rivals: options.params.is_optimal().then(Box::default),
            blocks: BlockEncoder::new(options),
            ring: Ring::default(),
            planes: None,
            payload: Vec::new(),
            original: Vec::new(),
        }
    }

    /// Allocates now what a segment of `size` bytes needs.
    pub(super) fn reserve(&mut self, size: usize) -> Result<(), OutOfMemory> {
        let (options, len) = (&self.options, size.min(MAX_BLOCK));
        self.parser.reset(&options.params, size)?;
        self.best.reserve(options, len)?;
        self.blocks.reserve(len)?;
        if let Some(rivals) = &mut self.rivals {
            rivals.reserve(options, len)?;
        }
        if options.effective_filter() != Filter::None {
            self.planes.get_or_insert_with(PlaneEncoder::new).reserve(options, len)?;
            reserve(&mut self.original, len)?;
            reserve(&mut self.payload, PlaneEncoder::bound(len))?;
        }
        Ok(())
    }

    /// Starts a segment, at this position in its frame.
    pub(super) fn start(&mut self, base: u64) {
        self.chain = Chain { base, done: 0, checksum: self.options.checksum.then_some(0) };
        let indexed = self.options.dictionary.as_ref();
        self.ring = indexed.map_or_else(Ring::default, |indexed| indexed.dictionary.ring);
        self.blocks.forget_tables();
        self.planes.iter_mut().for_each(|planes| planes.reset());
    }

    /// Writes a region without a filter. It may be empty.
    pub(super) fn write_plain(
        &mut self,
        segment: &[u8],
        place: Place,
        out: &mut Vec<u8>,
    ) -> Result<(), OutOfMemory> {
        if place.start == segment.len() {
            return Ok(());
        }
        self.parser.parse(self.options.cpu, segment, &mut self.best.sequences)?;
        self.write_parsed(segment, place, out)
    }

    /// Writes a region whose dictionary is not in the history. The segment has at most `most` bytes.
    pub(super) fn write_beside(
        &mut self,
        indexed: &Indexed,
        (segment, most): (&[u8], usize),
        place: Place,
        out: &mut Vec<u8>,
    ) -> Result<(), OutOfMemory> {
        if place.start == 0 {
            self.beside.reset(indexed.parts().1, most)?;
        }
        self.beside.parse(
            self.options.cpu,
            indexed.parts(),
            &self.ring,
            segment,
            &mut self.best.sequences,
        )?;
        if !self.write_simple(segment, place, out)? {
            // Delta literals would be predicted from the dictionary.
            let mut options = self.options.clone();
            options.params.deltas = Deltas::Never;
            self.best.make_plan(Task {
                options: &options,
                ring: &self.ring,
                segment,
                start: place.start,
            })?;
            self.write_planned(segment, place, out)?;
        }
        self.chain.catch_up(segment, place.ending, out);
        Ok(())
    }

    pub(super) fn write_given(
        &mut self,
        sequences: &Sequences,
        segment: &[u8],
        place: Place,
        out: &mut Vec<u8>,
    ) -> Result<(), OutOfMemory> {
        (self.best.sequences, self.rivals) = (sequences.clone(), None);
        self.write_parsed(segment, place, out)
    }

    /// Prepares planes for `segment[start..]`, and says how they compare with no filter.
    pub(super) fn assess_planes(
        &mut self,
        segment: &[u8],
        start: usize,
        stride: usize,
    ) -> Result<Outlook, OutOfMemory> {
        if is_run(&segment[start..]) {
            return Ok(Outlook::Loses);
        }
        let planes = self.planes.get_or_insert_with(PlaneEncoder::new);
        planes.assess(&self.options, (&mut self.best, &self.blocks), segment, start, stride)
    }

    /// Writes the region that was last assessed.
    pub(super) fn write_planes(
        &mut self,
        segment: &[u8],
        place: Place,
        outlook: Outlook,
        out: &mut Vec<u8>,
    ) -> Result<(), OutOfMemory> {
        let (content, tools) = (&segment[place.start..], (&mut self.best, &mut self.blocks));
        let planes = self.planes.get_or_insert_with(PlaneEncoder::new);
        let is_stale = planes.encode(&self.options, tools, content, &mut self.payload)?;
        if !is_worth(&self.options, self.payload.len(), content) {
            return self.write_plain(segment, place, out);
        }
        if outlook == Outlook::Doubtful || is_stale {
            self.parser.parse(self.options.cpu, segment, &mut self.best.sequences)?;
            let plain = if self.plan(segment, place)? { self.best.price() / 8 } else { u64::MAX };
            let verdict = Outlook::measured(self.payload.len() as u64, plain);
            self.planes
                .iter_mut()
                .for_each(|planes| planes.note(verdict, place.start..segment.len()));
            if plain < self.payload.len() as u64 {
                return self.write_planned(segment, place, out);
            }
        }
        self.parser.skip_to(segment.len());
        self.chain.catch_up(&segment[..place.start], Ending::More, out);
        self.chain.write(BlockKind::Compressed, content, &self.payload, place.ending, out);
        Ok(())
    }

    /// Converts a region of `history`, and writes it. If it ends up raw or a run, so does the history.
    pub(super) fn write_branches(
        &mut self,
        history: &mut [u8],
        place: Place,
        conversion: Conversion,
        out: &mut Vec<u8>,
    ) -> Result<(), OutOfMemory> {
        let (cpu, start, len) = (self.options.cpu, place.start, history.len() - place.start);
        if is_run(&history[start..]) {
            return self.write_plain(history, place, out);
        }
        self.original.clear();
        reserve(&mut self.original, len)?;
        plz_cpu::append(&history[start..], &mut self.original);
        conversion.apply(cpu, &mut history[start..]);
        self.parser.parse(cpu, history, &mut self.best.sequences)?;
        if self.plan(history, place)? && self.encode(&history[start..])? {
            self.payload.clear();
            reserve(&mut self.payload, PlaneEncoder::bound(len))?;
            FilterHeader::Branches(conversion).write(&mut self.payload);
            put_parts(self.blocks.blocks(), &mut self.payload);
            if is_worth(&self.options, self.payload.len(), &self.original) {
                self.chain.catch_up(&history[..start], Ending::More, out);
                self.chain.write(
                    BlockKind::Compressed,
                    &self.original,
                    &self.payload,
                    place.ending,
                    out,
                );
                self.ring.extend(self.best.sequences.streams().offsets);
                return Ok(());
            }
            self.blocks.forget_tables();
        }
        history[start..].copy_from_slice(&self.original);
        self.parser.distrust();
        Ok(())
    }

    fn write_parsed(
        &mut self,
        segment: &[u8],
        place: Place,
        out: &mut Vec<u8>,
    ) -> Result<(), OutOfMemory> {
        if !self.write_simple(segment, place, out)? && self.plan(segment, place)? {
            self.write_planned(segment, place, out)?;
        }
        Ok(())
    }

    /// Deals with what has just been parsed, and says so, if a run or a short block suits it.
    #[inline]
    fn write_simple(
        &mut self,
        segment: &[u8],
        Place { start, ending }: Place,
        out: &mut Vec<u8>,
    ) -> Result<bool, OutOfMemory> {
        let ((before, content), options) = (segment.split_at(start), &self.options);
        if is_run(content) {
            self.chain.catch_up(before, Ending::More, out);
            self.chain.write(BlockKind::Run, content, &content[..1], ending, out);
            return Ok(true);
        }
        let is_message = content.len() <= LONGEST_MESSAGE
            && (ending == Ending::Flush || (self.chain.base, start) == (0, 0));
        let streams = self.best.sequences.streams();
        let is_unchanged =
            options.reference_len > 0 && streams.offsets.len() + streams.literal_count <= FEW;
        if options.format_version == 1
            || !(is_message || is_unchanged || options.dictionary.is_some())
        {
            return Ok(false);
        }
        let own = options.dictionary.as_ref().and_then(|indexed| indexed.dictionary.codes.as_ref());
        let Some(payload) = self.short.encode(options.cpu, own, &self.ring, &streams)? else {
            return Ok(false);
        };
        if is_worth(options, payload.len(), content) {
            self.chain.catch_up(before, Ending::More, out);
            self.chain.write(BlockKind::Short, content, payload, ending, out);
            self.ring.extend(streams.offsets);
        }
        Ok(true)
    }

    /// Makes the cheapest plan for what has just been parsed, unless that is noise.
    fn plan(&mut self, segment: &[u8], Place { start, .. }: Place) -> Result<bool, OutOfMemory> {
        let task = Task { options: &self.options, ring: &self.ring, segment, start };
        if is_noise(&self.best.sequences.streams(), task.content()) {
            return Ok(false);
        }
        self.best.make_plan(task)?;
        if let Some(rivals) = &mut self.rivals {
            rivals.challenge(task, &mut self.best)?;
        }
        Ok(true)
    }

    /// Encodes the plan, and says whether its blocks are worth writing. Prices are only estimates.
    fn encode(&mut self, content: &[u8]) -> Result<bool, OutOfMemory> {
        self.blocks.encode(&self.best.plan, &self.best.sequences.streams(), content.len())?;
        let len = |(content_len, payload): (usize, &[u8])| {
            BlockHeader::compressed_len(content_len, payload.len(), self.options.checksum)
        };
        let is_worth = beats_raw(&self.options, self.blocks.blocks().map(len).sum(), content);
        if !is_worth {
            self.blocks.forget_tables();
        }
        Ok(is_worth)
    }

    fn write_planned(
        &mut self,
        segment: &[u8],
        place: Place,
        out: &mut Vec<u8>,
    ) -> Result<(), OutOfMemory> {
        let (before, mut content) = segment.split_at(place.start);
        if self.encode(content)? {
            self.chain.catch_up(before, Ending::More, out);
            for (len, payload) in self.blocks.blocks() {
                let own = content.split_off(..len).unwrap_or_default();
                let ending = if content.is_empty() { place.ending } else { Ending::More };
                self.chain.write(BlockKind::Compressed, own, payload, ending, out);
            }
            self.ring.extend(self.best.sequences.streams().offsets);
        }
        Ok(())
    }
}

/// Whether one block with a payload of this size is better than storing `content` raw.
fn is_worth(options: &EncodeOptions, payload_len: usize, content: &[u8]) -> bool {
    beats_raw(
        options,
        BlockHeader::compressed_len(content.len(), payload_len, options.checksum),
        content,
    )
}

/// The same for blocks of `stored` bytes with their headers.
fn beats_raw(options: &EncodeOptions, stored: usize, content: &[u8]) -> bool {
    stored <= content.len() - content.len() / LEAST_GAIN + 4 * usize::from(options.checksum)
}

fn is_run(content: &[u8]) -> bool {
    content[0] == content[content.len() - 1] && content[1..] == content[..content.len() - 1]
}

/// Whether a block has next to no matches, and an eighth of its bytes, spread over all of it, are
/// too even for a code to help. Counting them all would halve the speed on such data.
#[inline(never)]
fn is_noise(streams: &Streams<'_>, content: &[u8]) -> bool {
    if content.len() < MAX_BLOCK / 2 || content.len() - streams.literal_count > content.len() / 1024
    {
        return false;
    }
    let mut counts = [0; 256];
    content.chunks(64).step_by(8).flatten().for_each(|&byte| counts[usize::from(byte)] += 1);
    let sample = Histogram::from_counts(counts);
    sample.entropy_bits() * 100 >= sample.total() * 797
}
