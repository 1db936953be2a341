//! Content to blocks.
//!
//! ```text
//! for each 256 KiB:
//!     while it is short beside its dictionary: write it as one region, and that is all
//!     survey it, which cuts it into regions by the filter that may suit them
//!     price the planes of those that have records, unless much of them is in the prefix;
//!     join the rest to their plain neighbours
//!     write each region
//! ```

use plz_cpu::{OutOfMemory, reserve};
use plz_lz::{FarTable, SIZING_LIMIT, Sequences};

use super::{
    converted::MOST_CONVERTED,
    history::{Content, History},
    region::{Place, RegionEncoder},
};
use crate::{
    codec::{
        Label,
        borrow::{Opening, SMALL_PATCH},
        filter::{Outlook, Region, Survey, Treatment},
        memory,
    },
    format::{BlockHeader, BlockKind, Ending, MAX_BLOCK},
    options::{EncodeOptions, Filter},
};

/// A filter would hide a region's matches in the prefix. They are worth more if they cover this many
/// 256ths of it.
const MOSTLY_BORROWED: usize = 96;

/// Encodes segments, one after the other. It holds the tables and all the scratch.
pub(crate) struct SegmentEncoder {
    options: EncodeOptions,
    history: History,
    /// The most content that the segment can have.
    most: usize,
    survey: Survey,
    regions: Vec<Region>,
    /// How many regions of the segment have been converted.
    conversions: usize,
    /// The prefix whose anchors the parser has kept.
    indexed_prefix: Option<Label>,
    /// Whether the segment's tables have been made, and the parser is still learning the prefix.
    is_priming: bool,
    writer: RegionEncoder,
}

impl SegmentEncoder {
    /// An encoder at the start of segment 0, which allocates as the content demands.
    pub(crate) fn new(options: &EncodeOptions) -> Box<Self> {
        let (history, survey, regions) = Default::default();
        let writer = RegionEncoder::new(options);
        let (options, most, conversions) = (options.clone(), 0, 0);
        let mut encoder = Box::new(Self {
            options,
            history,
            most,
            survey,
            regions,
            conversions,
            indexed_prefix: None,
            is_priming: false,
            writer,
        });
        encoder.start(0);
        encoder
    }

    /// An encoder that has the memory for a full segment already, for a thread of its own.
    pub(crate) fn equipped(
        options: &EncodeOptions,
        borrows: bool,
    ) -> Result<Box<Self>, OutOfMemory> {
        let (mut encoder, size) = (Self::new(options), options.segment_size());
        encoder.writer.reserve(size)?;
        if options.effective_filter() != Filter::None {
            encoder.survey.reserve(size)?;
        }
        encoder.history.reserve(memory::history_copy(options, size, borrows))?;
        Ok(encoder)
    }

    /// The most bytes that the blocks of `len` bytes of content take.
    pub(crate) fn bound(len: usize) -> usize {
        len + len.div_ceil(MAX_BLOCK).max(1) * BlockHeader::MAX_PLAIN_LEN
    }

    /// Starts the segment with this number in its frame.
    pub(crate) fn start(&mut self, number: u64) {
        self.writer.start(number << self.options.descriptor().segment_log);
        self.history.clear();
        (self.conversions, self.is_priming) = (0, false);
    }

    /// Gives the segment that has just been started its loan, and writes that to `out`.
    pub(crate) fn open(&mut self, opening: &mut Opening, out: &mut Vec<u8>) {
        out.extend_from_slice(&opening.loan);
        if !opening.prefix.is_empty() {
            self.history.adopt(&mut opening.prefix);
            self.writer.chain.shift(self.history.prefix_len());
        }
    }

    /// How much of the segment has been encoded.
    pub(crate) fn done(&self) -> usize {
        self.writer.chain.done - self.history.prefix_len()
    }

    /// The latest block's checksum, or 0.
    pub(crate) fn checksum(&self) -> u32 {
        self.writer.chain.checksum.unwrap_or(0)
    }

    /// Encodes up to [`MAX_BLOCK`] bytes of what `content` has beyond `done`, and returns whether
    /// more is left. `ending` applies if none is. A call is short even where a long prefix must be
    /// learnt first, so it may write nothing.
    pub(crate) fn encode_some(
        &mut self,
        mut content: Content<'_>,
        ending: Ending,
        out: &mut Vec<u8>,
    ) -> Result<bool, OutOfMemory> {
        let len = content.bytes().len();
        let (start, end) = (self.done(), len.min(self.done() + MAX_BLOCK));
        if start == end {
            if ending == Ending::Last {
                self.writer.chain.write(BlockKind::Raw, &[], &[], ending, out);
            }
            return Ok(false);
        }
        if start == 0 && !self.is_priming {
            // Unless the frame ends here, the segment may yet fill up.
            self.most = if ending == Ending::Last { len } else { self.options.segment_size() };
        }
        let ending = if end < len { Ending::More } else { ending };
        reserve(out, out.len() + Self::bound(end - start))?;
        match self.options.dictionary.as_deref().filter(|_| self.history.prefix_len() == 0) {
            None if start == 0 && !self.is_priming => self.reset_tables()?,
            None => {}
            Some(indexed) => {
                if !indexed.is_joined(end - start, end) {
                    let (segment, place) = (&content.bytes()[..end], Place { start, ending });
                    self.writer.write_beside(indexed, (segment, self.most), place, out)?;
                    return Ok(end < len);
                }
                let prefix = &indexed.dictionary.content;
                self.history.put_prefix(prefix, self.most)?;
                self.writer.chain.shift(prefix.len());
                self.reset_tables()?;
            }
        }
        if self.is_priming {
            let prefix_len = self.history.prefix_len();
            let prefix = self.history.up_to(&mut content, prefix_len)?;
            self.is_priming = self.writer.parser.prime_some(self.options.cpu, prefix);
            if self.is_priming {
                return Ok(true);
            }
        }
        let (start, last_end) = (self.writer.chain.done, self.history.prefix_len() + end);
        let segment = self.history.up_to(&mut content, last_end)?;
        self.survey.run(&self.options, segment, start, &mut self.regions)?;
        self.write_regions(&mut content, last_end, ending, out)?;
        Ok(end < len)
    }

    /// Empties the tables, and sizes them as a stream would that has seen only so much.
    fn reset_tables(&mut self) -> Result<(), OutOfMemory> {
        let len = if self.most > SIZING_LIMIT { self.options.segment_size() } else { self.most };
        let (prefix_len, parser) = (self.history.prefix_len(), &mut self.writer.parser);
        self.survey.reset(prefix_len + len);
        let is_small = len < SMALL_PATCH.min(prefix_len / 16);
        let label = self.history.label().filter(|_| is_small);
        let far_table = match (std::mem::take(&mut self.indexed_prefix), label) {
            (_, None) => FarTable::Growing,
            (before, now) if before == now => FarTable::OfSamePrefix(prefix_len),
            _ => FarTable::OfNewPrefix(prefix_len),
        };
        parser.reset_with(&self.options.parser_params(), prefix_len + len, far_table)?;
        (self.indexed_prefix, self.is_priming) = (label, prefix_len > 0);
        if prefix_len > 0 {
            parser.prime(self.writer.chain.done);
        }
        Ok(())
    }

    fn write_regions(
        &mut self,
        content: &mut Content<'_>,
        last_end: usize,
        ending: Ending,
        out: &mut Vec<u8>,
    ) -> Result<(), OutOfMemory> {
        let Self { options, history, regions, conversions, writer, .. } = self;
        let place = |start: usize, end: usize| Place {
            start,
            ending: if end == last_end { ending } else { Ending::More },
        };
        // What lies from `plain` on is parsed as one, when a region comes that is not like it.
        let mut plain = writer.chain.done;
        for &Region { start, end, treatment } in regions.iter() {
            let segment = history.up_to(content, end)?;
            let mut borrowed = || writer.parser.share_in_prefix(options.cpu, segment, start..end);
            let outlook = match treatment {
                Treatment::Plain => Outlook::Loses,
                Treatment::Planes(_) | Treatment::Branches(_) if borrowed() >= MOSTLY_BORROWED => {
                    Outlook::Loses
                }
                Treatment::Planes(stride) => writer.assess_planes(segment, start, stride)?,
                Treatment::Branches(_) if *conversions == MOST_CONVERTED => Outlook::Loses,
                Treatment::Branches(_) | Treatment::Echo(_) => Outlook::Wins,
            };
            if outlook == Outlook::Loses {
                continue;
            }
            writer.write_plain(&segment[..start], place(plain, start), out)?;
            // An echo has no filter, so it starts the next plain stretch.
            plain = if matches!(treatment, Treatment::Echo(_)) { start } else { end };
            match treatment {
                Treatment::Planes(_) => {
                    writer.write_planes(segment, place(start, end), outlook, out)?
                }
                Treatment::Branches(conversion) => {
                    *conversions += 1;
                    writer.write_branches(
                        history.writable(content, end)?,
                        place(start, end),
                        conversion,
                        out,
                    )?;
                }
                Treatment::Echo(offset) => writer.parser.suggest(offset),
                Treatment::Plain => {}
            }
        }
        let segment = history.up_to(content, last_end)?;
        writer.write_plain(segment, place(plain, last_end), out)?;
        writer.chain.catch_up(segment, ending, out);
        Ok(())
    }

    /// Encodes what `segment` has beyond `done` with sequences from elsewhere, and no rival or filter.
    #[cfg_attr(not(feature = "research"), expect(dead_code, reason = "the workbench's"))]
    pub(crate) fn encode_given(
        &mut self,
        sequences: &Sequences,
        segment: &[u8],
        ending: Ending,
        out: &mut Vec<u8>,
    ) -> Result<(), OutOfMemory> {
        self.writer.write_given(sequences, segment, Place { start: self.done(), ending }, out)?;
        self.writer.chain.catch_up(segment, ending, out);
        Ok(())
    }
}
