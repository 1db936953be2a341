//! Content to blocks.
//!
//! ```text
//! for each 256 KiB:
//!     while it is short beside its dictionary: write it as one region, and that is all
//!     cut it into runs, by the transform that may suit them
//!     have each transform assess its runs, unless much of them is in the prefix
//!     write the runs that win, and what lies between them as plain regions
//!     write a doubtful run as a plain region first, and let its transform replace that if it is smaller
//! ```

use alloc::{boxed::Box, vec::Vec};

use plz_cpu::{OutOfMemory, reserve};
use plz_lz::{FarTable, SIZING_LIMIT, Sequences};

use super::detector::Detector;
use crate::{
    filter::Filter,
    format::{BlockHeader, BlockKind, Ending, MAX_BLOCK},
    memory,
    prefix::{Prefix, SMALL_PATCH},
    region::{Content, Region, RegionEncoder, SegmentBytes},
    settings::EncodeSettings,
    transform::{
        Run, Transform, Transforms, Treatment, Verdict,
        columns::{self, Outlook},
    },
    window::{Label, Window},
};

/// A transform would hide a run's matches in the prefix. They are worth more if they cover this many
/// 256ths of it.
const MOSTLY_IN_PREFIX: usize = 96;

/// Encodes segments, one after the other. It holds the tables and all the scratch.
pub struct SegmentEncoder {
    settings: EncodeSettings,
    /// See [`SegmentBytes`].
    copy: Window,
    prefix_len: usize,
    /// The most content that the segment can have.
    most: usize,
    awaited: usize,
    detector: Detector,
    transforms: Transforms,
    /// The prefix whose anchors the parser has kept.
    indexed_prefix: Option<Label>,
    has_tables: bool,
    /// Whether the parser is still learning the prefix.
    is_priming: bool,
    regions: RegionEncoder,
}

impl SegmentEncoder {
    /// An encoder that allocates as the content demands.
    pub fn new(settings: &EncodeSettings) -> Box<Self> {
        let settings =
            &EncodeSettings { is_tight: !memory::allows_lists(settings), ..settings.clone() };
        Box::new(Self {
            settings: settings.clone(),
            copy: Window::default(),
            prefix_len: 0,
            most: 0,
            awaited: 0,
            detector: Detector::default(),
            transforms: Transforms::default(),
            indexed_prefix: None,
            has_tables: false,
            is_priming: false,
            regions: RegionEncoder::new(settings),
        })
    }

    /// An encoder that has the memory for a full segment already, for a thread of its own.
    pub fn preallocated(
        settings: &EncodeSettings,
        is_borrowed: bool,
    ) -> Result<Box<Self>, OutOfMemory> {
        let (mut encoder, size) = (Self::new(settings), settings.segment_size());
        encoder.regions.reserve(size)?;
        if settings.effective_filter() != Filter::None {
            encoder.regions.start_payload(size.min(MAX_BLOCK))?;
            for transform in encoder.transforms.all() {
                transform.start_segment(size);
                transform.reserve(Some(&encoder.settings), size)?;
            }
        }
        encoder.copy.reserve_exact(memory::history_copy(settings, size, is_borrowed))?;
        Ok(encoder)
    }

    /// The most bytes that the blocks of `len` bytes of content take.
    pub fn bound(len: usize) -> usize {
        len + len.div_ceil(MAX_BLOCK).max(1) * BlockHeader::MAX_PLAIN_LEN
    }

    /// Starts the segment with this number in its frame, and writes the map of its prefix to `out`.
    /// The prefix's buffer is exchanged for an old one.
    pub fn start(&mut self, number: u64, prefix: &mut Prefix, out: &mut Vec<u8>) {
        self.regions.start(number << self.settings.descriptor().segment_log);
        self.copy.clear();
        out.extend_from_slice(&prefix.map);
        if !prefix.bytes.is_empty() {
            core::mem::swap(&mut self.copy, &mut prefix.bytes);
        }
        (self.prefix_len, self.is_priming, self.awaited) = (self.copy.len(), false, 0);
        self.has_tables = false;
        self.regions.shift(self.prefix_len);
    }

    /// How much of the segment has been encoded.
    pub fn done(&self) -> usize {
        self.regions.writer.done - self.prefix_len
    }

    /// The latest block's checksum, or 0.
    pub fn checksum(&self) -> u32 {
        self.regions.writer.checksum.unwrap_or(0)
    }

    /// Encodes a block or a batch of what `content` has beyond `done`, and returns whether more is left. Without
    /// an `ending`, the content may yet grow. A call is short even where a long prefix must be learnt first,
    /// so it may write nothing.
    pub(crate) fn encode_some(
        &mut self,
        content: Content<'_>,
        ending: Option<Ending>,
        out: &mut Vec<u8>,
    ) -> Result<bool, OutOfMemory> {
        let (len, is_complete, ending) =
            (content.bytes().len(), ending.is_some(), ending.unwrap_or(Ending::More));
        let (start, end) = (self.done(), len.min(self.done() + MAX_BLOCK));
        if start == end {
            if ending == Ending::Last {
                self.regions.writer.write(BlockKind::Raw, &[], &[], ending, out);
            }
            return Ok(false);
        }
        if start == 0 && !self.has_tables {
            // Unless the frame ends here, the segment may yet fill up.
            self.most = if ending == Ending::Last { len } else { self.settings.segment_size() };
        }
        let ending_at = |end: usize| if end < len { Ending::More } else { ending };
        reserve(out, out.len() + Self::bound(end - start))?;
        match self.settings.dictionary.as_deref().filter(|_| self.prefix_len == 0) {
            None if !self.has_tables => self.reset_tables()?,
            None => {}
            Some(indexed) => {
                if !indexed.is_joined(end - start, self.expected_len()) {
                    let (segment, region) =
                        (&content.bytes()[..end], Region { start, ending: ending_at(end) });
                    self.regions.write_beside(indexed, segment, self.most, region, out)?;
                    return Ok(end < len);
                }
                let prefix = &indexed.dictionary.content;
                self.copy.reserve_exact(prefix.len() + self.most)?;
                self.copy.extend(prefix);
                self.prefix_len = prefix.len();
                self.regions.shift(prefix.len());
                self.reset_tables()?;
            }
        }
        self.awaited = 0;
        if self.is_priming {
            self.is_priming =
                self.regions.parser.prime_some(self.settings.cpu, &self.copy[..self.prefix_len]);
            if self.is_priming {
                return Ok(true);
            }
        }
        if !self.transforms.branches.look(
            &self.settings,
            content.bytes(),
            start..end,
            is_complete,
        )? {
            self.awaited = usize::MAX;
            return Ok(true);
        }
        let ahead = &content.bytes()[..len.min(start + columns::LARGEST_BATCH)];
        let end = match self.transforms.columns.look(
            &self.settings,
            ahead,
            start,
            is_complete || ahead.len() < len,
        )? {
            Outlook::Nothing => end,
            Outlook::Undecided => {
                self.awaited = start + columns::LARGEST_BATCH;
                return Ok(true);
            }
            Outlook::Lines(lines) if lines.start > start => lines.start.min(end),
            Outlook::Lines(lines) => {
                let (end, ending) = (self.prefix_len + lines.end, ending_at(lines.end));
                return self.write_lines(content, end, ending, out).map(|()| self.done() < len);
            }
        };
        self.write_runs(content, self.prefix_len + end, ending_at(end), out).map(|()| end < len)
    }

    /// It encodes nothing until the segment has more than this much content, or ends.
    pub(crate) fn awaited(&self) -> usize {
        self.awaited.max(self.done() + MAX_BLOCK)
    }

    /// Writes some of what stands before `end` as columns, unless plain regions are about as small. If there are
    /// no columns in it after all, it writes nothing.
    fn write_lines(
        &mut self,
        content: Content<'_>,
        end: usize,
        ending: Ending,
        out: &mut Vec<u8>,
    ) -> Result<(), OutOfMemory> {
        let Self { copy, prefix_len, transforms, regions, .. } = self;
        let mut bytes = SegmentBytes { content, copy, prefix_len: *prefix_len };
        let (segment, start, mark) = (bytes.up_to(end)?, regions.writer.done, regions.mark(out));
        let Some((len, verdict)) = transforms.columns.prepare(regions, segment)? else {
            return Ok(());
        };
        let ending = if start + len < end { Ending::More } else { ending };
        let segment = &segment[..start + len];
        reserve(out, out.len() + Self::bound(len))?;
        if verdict == Verdict::Doubtful {
            // The plain parse is given up as soon as it has taken more than all the columns do.
            let (mut is_final, mut plain) = (false, 0);
            while is_final || !transforms.columns.beats(plain, regions.writer.done - start) {
                let (from, end) =
                    (regions.writer.done, segment.len().min(regions.writer.done + MAX_BLOCK));
                if from == end {
                    transforms.columns.withdraw();
                    return Ok(());
                }
                let region = Region {
                    start: from,
                    ending: if end < segment.len() { Ending::More } else { ending },
                };
                is_final |= write_plain(transforms, regions, &segment[..end], region, out)?;
                regions.writer.catch_up(&segment[..end], region.ending, out);
                plain = regions.size_since(&mark, &segment[..end], start, out);
            }
            regions.go_back(&mark, out);
        }
        transforms.columns.write(regions, segment, ending, out);
        Ok(())
    }

    /// The size of the segment, as a stream would guess it that has seen only its start.
    fn expected_len(&self) -> usize {
        if self.most > SIZING_LIMIT { self.settings.segment_size() } else { self.most }
    }

    /// Empties the tables, and sizes them.
    fn reset_tables(&mut self) -> Result<(), OutOfMemory> {
        let len = self.expected_len();
        let (prefix_len, parser) = (self.prefix_len, &mut self.regions.parser);
        self.detector.start_segment(prefix_len);
        self.transforms.all().into_iter().for_each(|own| own.start_segment(prefix_len + len));
        let is_small = len < SMALL_PATCH.min(prefix_len / 16);
        let label = self.copy.label().filter(|_| is_small);
        let far_table = match (core::mem::take(&mut self.indexed_prefix), label) {
            (_, None) => FarTable::Growing,
            (before, now) if before == now => FarTable::OfSamePrefix(prefix_len),
            _ => FarTable::OfNewPrefix(prefix_len),
        };
        parser.reset_with(&self.settings.parser_params(), prefix_len + len, far_table)?;
        (self.indexed_prefix, self.has_tables, self.is_priming) = (label, true, prefix_len > 0);
        if prefix_len > 0 {
            parser.prime(self.regions.writer.done);
        }
        Ok(())
    }

    fn write_runs(
        &mut self,
        content: Content<'_>,
        last_end: usize,
        last_ending: Ending,
        out: &mut Vec<u8>,
    ) -> Result<(), OutOfMemory> {
        let Self { settings, copy, prefix_len, detector, transforms, regions, .. } = self;
        let mut bytes = SegmentBytes { content, copy, prefix_len: *prefix_len };
        // What lies from `plain` on is parsed as one, when a run comes that is not like it.
        let mut plain = regions.writer.done;
        detector.run(transforms, settings, bytes.up_to(last_end)?, plain)?;
        for &(core::ops::Range { start, end }, treatment) in &detector.runs {
            let (segment, before) =
                (bytes.up_to(end)?, Region { start: plain, ending: Ending::More });
            match treatment {
                Treatment::Plain => {}
                Treatment::Repeat(offset) => {
                    write_plain(transforms, regions, &segment[..start], before, out)?;
                    regions.parser.expect_repeats(0);
                    regions.parser.suggest(offset);
                    plain = start;
                }
                _ if regions.parser.share_in_prefix(settings.cpu, segment, start..end)
                    >= MOSTLY_IN_PREFIX => {}
                Treatment::Transform(proposal) => {
                    let ending = if end == last_end { last_ending } else { Ending::More };
                    let run = Run { start, end, ending, proposal };
                    let verdict = transforms.by_tag(proposal.tag).assess(regions, segment, run)?;
                    let may_be_array = transforms.arrays.prepare(regions, segment, run)?;
                    if verdict == Verdict::Loses && !may_be_array {
                        continue;
                    }
                    write_plain(transforms, regions, &segment[..start], before, out)?;
                    let (mark, own) = (regions.mark(out), Region { start, ending });
                    let is_final = verdict != Verdict::Wins
                        && write_plain(transforms, regions, segment, own, out)?;
                    if !is_final && verdict != Verdict::Loses {
                        let rival = (verdict == Verdict::Doubtful).then_some(mark);
                        transforms
                            .by_tag(proposal.tag)
                            .encode(regions, &mut bytes, run, rival, out)?;
                    }
                    if !is_final && may_be_array {
                        transforms.arrays.replace(regions, bytes.up_to(end)?, run, mark, out)?;
                    }
                    plain = end;
                }
            }
        }
        let segment = bytes.up_to(last_end)?;
        write_plain(
            transforms,
            regions,
            segment,
            Region { start: plain, ending: last_ending },
            out,
        )?;
        regions.writer.catch_up(segment, last_ending, out);
        Ok(())
    }

    /// Encodes what `segment` has beyond `done` with the workbench's sequences, and nothing else.
    pub fn encode_given(
        &mut self,
        sequences: &Sequences,
        segment: &[u8],
        ending: Ending,
        out: &mut Vec<u8>,
    ) -> Result<(), OutOfMemory> {
        self.regions.write_given(sequences, segment, Region { start: self.done(), ending }, out)?;
        self.regions.writer.catch_up(segment, ending, out);
        Ok(())
    }
}

/// Writes a region from the parser's sequences, or as a transform improves on those. Returns whether one did.
#[inline]
fn write_plain(
    transforms: &mut Transforms,
    regions: &mut RegionEncoder,
    segment: &[u8],
    region: Region,
    out: &mut Vec<u8>,
) -> Result<bool, OutOfMemory> {
    let mark = regions.mark(out);
    regions.write_plain(segment, region, out)?;
    let improve = |own: &mut dyn Transform| {
        Ok(own.improve(regions, segment, region, mark, out)?.then_some(()))
    };
    Ok(region.start < segment.len() && transforms.first(improve)?.is_some())
}
