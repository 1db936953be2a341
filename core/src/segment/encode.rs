//! Content to blocks.
//!
//! ```text
//! while it is short beside its dictionary: write 256 KiB as one region, and that is all
//! let the transforms look ahead, and wait for more content if they need it
//! write the lines that start here as a batch, or else up to 256 KiB as runs
//! ```

use alloc::{boxed::Box, vec::Vec};

use plz_cpu::{Fallible, reserve};
use plz_lz::{FarTable, SIZING_LIMIT, Sequences};

use super::{detector::Detector, runs::RunWriter};
use crate::{
    filter::Filter,
    format::{BlockHeader, BlockKind, Ending, MAX_BLOCK},
    memory,
    prefix::{Prefix, SMALL_PATCH},
    region::{Content, Region, RegionEncoder, SegmentBytes},
    settings::EncodeSettings,
    transform::{
        Transforms,
        columns::{self, Outlook},
    },
    window::{Label, Window},
};

/// Encodes segments, one after the other. It holds the tables and all the scratch.
pub struct SegmentEncoder {
    settings: EncodeSettings,
    /// See [`SegmentBytes`].
    copy: Window,
    prefix_len: usize,
    /// The most content that the segment can have.
    most: usize,
    /// Nothing is encoded until there is more content than this.
    awaited: usize,
    detector: Detector,
    transforms: Transforms,
    /// The prefix whose anchors the parser has kept.
    indexed_prefix: Option<Label>,
    /// Whether the tables have been made for the segment.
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
    pub fn preallocated(settings: &EncodeSettings, is_borrowed: bool) -> Fallible<Box<Self>> {
        let (mut encoder, size) = (Self::new(settings), settings.segment_size());
        encoder.regions.reserve(size)?;
        if settings.effective_filter() != Filter::None {
            encoder.regions.start_payload(size.min(MAX_BLOCK))?;
            for transform in encoder.transforms.all() {
                transform.start_segment(size);
                transform.reserve(&encoder.settings, size)?;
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
        let position = number << self.settings.descriptor().segment_log;
        self.regions.start(if self.settings.is_rsyncable { 0 } else { position });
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
    ) -> Fallible<bool> {
        let (len, is_complete) = (content.bytes().len(), ending.is_some());
        let ending = match ending {
            Some(Ending::More) if self.settings.is_rsyncable => Ending::Cut,
            ending => ending.unwrap_or(Ending::More),
        };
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
                    let region =
                        Region { segment: &content.bytes()[..end], start, ending: ending_at(end) };
                    self.regions.write_beside(indexed, self.most, region, out)?;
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
        let Self { settings, copy, prefix_len, detector, transforms, regions, .. } = self;
        let ahead = &content.bytes()[..len.min(start + columns::LARGEST_BATCH)];
        let outlook =
            match transforms.branches.look(settings, content.bytes(), start..end, is_complete)? {
                true => transforms.columns.look(
                    settings,
                    ahead,
                    start,
                    is_complete || ahead.len() < len,
                )?,
                false => Outlook::Awaits(usize::MAX),
            };
        let (mut bytes, mut writer) = (
            SegmentBytes { content, copy, prefix_len: *prefix_len },
            RunWriter { transforms, regions, out },
        );
        match outlook {
            Outlook::Awaits(len) => self.awaited = len,
            Outlook::Lines(lines) if lines.start == start => {
                let segment = bytes.up_to(*prefix_len + lines.end)?;
                writer.write_lines(Region {
                    segment,
                    start: *prefix_len + start,
                    ending: ending_at(lines.end),
                })?;
            }
            outlook => {
                let end =
                    if let Outlook::Lines(lines) = outlook { lines.start.min(end) } else { end };
                writer.write_runs(detector, &mut bytes, *prefix_len + end, ending_at(end))?;
            }
        }
        Ok(self.done() < len)
    }

    /// It encodes nothing until the segment has more than this much content, or ends.
    pub(crate) fn awaited(&self) -> usize {
        self.awaited.max(self.done() + MAX_BLOCK)
    }

    /// The size of the segment, as a stream would guess it that has seen only its start.
    fn expected_len(&self) -> usize {
        if self.most > SIZING_LIMIT { self.settings.segment_size() } else { self.most }
    }

    /// Empties the tables, and sizes them.
    fn reset_tables(&mut self) -> Fallible {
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

    /// Encodes what `segment` has beyond `done` with the workbench's sequences, and nothing else.
    pub fn encode_given(
        &mut self,
        sequences: &Sequences,
        segment: &[u8],
        ending: Ending,
        out: &mut Vec<u8>,
    ) -> Fallible {
        self.regions.write_given(sequences, Region { segment, start: self.done(), ending }, out)
    }
}
