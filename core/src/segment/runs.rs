//! Writes each piece of content in the way that makes it smallest.
//!
//! ```text
//! cut the content into runs, by the transform that may suit them
//! have each transform assess its runs, unless much of them is in the prefix
//! write the runs that win, and what lies between them as plain regions
//! write a doubtful run as a plain region first, and let its transform replace that if it is smaller
//! ```

use alloc::vec::Vec;
use core::ops::Range;

use plz_cpu::{Fallible, reserve};

use super::detector::Detector;
use crate::{
    format::{Ending, MAX_BLOCK},
    region::{Region, RegionEncoder, SegmentBytes},
    transform::{Run, Transform, Transforms, Treatment, Verdict},
};

/// A transform would hide a run's matches in the prefix. They are worth more if they cover this many
/// 256ths of it.
const MOSTLY_IN_PREFIX: usize = 96;

pub(super) struct RunWriter<'a> {
    pub(super) transforms: &'a mut Transforms,
    pub(super) regions: &'a mut RegionEncoder,
    pub(super) out: &'a mut Vec<u8>,
}

impl RunWriter<'_> {
    /// Writes all up to `last_end`, which is at most a block.
    pub(super) fn write_runs(
        &mut self,
        detector: &mut Detector,
        bytes: &mut SegmentBytes<'_>,
        last_end: usize,
        last_ending: Ending,
    ) -> Fallible {
        // What lies from `plain` on is parsed as one, when a run comes that is not like it.
        let (mut plain, cpu) = (self.regions.writer.done, self.regions.settings.cpu);
        detector.run(self.transforms, &self.regions.settings, bytes.up_to(last_end)?, plain)?;
        for &(Range { start, end }, treatment) in &detector.runs {
            let ending = if end == last_end { last_ending } else { Ending::More };
            let (region, parser) =
                (Region { segment: bytes.up_to(end)?, start, ending }, &mut self.regions.parser);
            match treatment {
                Treatment::Plain => {}
                Treatment::Repeat(offset) => {
                    self.write_plain(region.part(core::mem::replace(&mut plain, start), start))?;
                    self.regions.parser.expect_repeats(0);
                    self.regions.parser.suggest(offset);
                }
                _ if parser.share_in_prefix(cpu, region.segment, start..end)
                    >= MOSTLY_IN_PREFIX => {}
                Treatment::Transform(proposal) => {
                    let verdict = self.transforms.by_tag(proposal.tag).assess(
                        self.regions,
                        region,
                        proposal,
                    )?;
                    let may_be_array =
                        self.transforms.arrays.prepare(self.regions, region, proposal)?;
                    if verdict == Verdict::Loses && !may_be_array {
                        continue;
                    }
                    self.write_plain(region.part(core::mem::replace(&mut plain, end), start))?;
                    let (mark, run) =
                        (self.regions.mark(self.out), Run { start, end, ending, proposal });
                    if verdict != Verdict::Wins && self.write_plain(region)? {
                        continue;
                    }
                    let Self { transforms, regions, out } = self;
                    if verdict != Verdict::Loses {
                        let rival = (verdict == Verdict::Doubtful).then_some(mark);
                        transforms.by_tag(proposal.tag).encode(regions, bytes, run, rival, out)?;
                    }
                    if may_be_array {
                        transforms.arrays.replace(
                            regions,
                            run.region(bytes.up_to(end)?),
                            mark,
                            out,
                        )?;
                    }
                }
            }
        }
        let segment = bytes.up_to(last_end)?;
        self.write_plain(Region { segment, start: plain, ending: last_ending })?;
        self.regions.writer.catch_up(segment, last_ending, self.out);
        Ok(())
    }

    /// Writes the start of `lines` as columns, unless plain regions are about as small. If there are
    /// no columns in them after all, it writes nothing.
    pub(super) fn write_lines(&mut self, lines: Region<'_>) -> Fallible {
        let Some((len, verdict)) = self.transforms.columns.prepare(self.regions, lines.segment)?
        else {
            return Ok(());
        };
        let (mark, start, end) = (self.regions.mark(self.out), lines.start, lines.start + len);
        reserve(self.out, self.out.len() + len + len / 64)?;
        // The plain parse is given up as soon as it has taken more than all the columns do.
        let (mut is_final, mut plain, mut done) = (false, 0, start);
        while verdict == Verdict::Doubtful
            && (is_final || !self.transforms.columns.beats(plain, done - start))
        {
            if done == end {
                self.transforms.columns.withdraw();
                return Ok(());
            }
            let region = lines.part(done, end.min(done + MAX_BLOCK));
            is_final |= self.write_plain(region)?;
            self.regions.writer.catch_up(region.segment, region.ending, self.out);
            (plain, done) = (
                self.regions.size_since(&mark, Region { start, ..region }, self.out),
                region.segment.len(),
            );
        }
        self.regions.go_back(&mark, self.out);
        self.transforms.columns.write(self.regions, lines.part(start, end), self.out);
        Ok(())
    }

    /// Writes a region from the parser's sequences, or as a transform improves on those. Returns whether one did.
    #[inline]
    fn write_plain(&mut self, region: Region<'_>) -> Fallible<bool> {
        let (mark, Self { transforms, regions, out }) = (self.regions.mark(self.out), self);
        regions.write_plain(region, out)?;
        let improve =
            |own: &mut dyn Transform| Ok(own.improve(regions, region, mark, out)?.then_some(()));
        Ok(!region.content().is_empty() && transforms.first(improve)?.is_some())
    }
}
