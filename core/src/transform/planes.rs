//! Byte planes, for arrays of numbers and other records of one size.
//!
//! ```text
//! strides    finds the size of a record
//! repeats    leaves to the parser the records that were seen before
//! recipe     chooses the form of each plane on a sample, by the pricer
//! estimate   compares that with a plain parse of the sample
//! history    says how much of the content the plain parse would find further back
//! ```

pub(super) mod decode;
mod encode;
mod estimate;
mod header;
mod history;
mod pricer;
mod recipe;
mod repeats;
mod strides;

use alloc::{boxed::Box, vec::Vec};

pub(super) use header::{Header, TAG};
use plz_cpu::Fallible;
pub(super) use strides::{Profile, SAMPLE};

use self::{encode::PlaneEncoder, repeats::RepeatDetector};
use super::{Cell, Finding, Proposal, Run, Transform, Treatment, Verdict};
use crate::{
    filter::Filter,
    format::MAX_BLOCK,
    region::{Mark, Region, RegionEncoder, SegmentBytes, is_run},
    settings::EncodeSettings,
};

fn proposal(stride: usize) -> Proposal {
    Proposal { tag: TAG, parameter: stride as u32 }
}

#[derive(Default)]
pub(crate) struct Planes {
    /// That of the current run.
    profile: Profile,
    repeats: RepeatDetector,
    /// About the size of the segment with its prefix.
    len: usize,
    encoder: Option<Box<PlaneEncoder>>,
}

impl Transform for Planes {
    fn start_segment(&mut self, len: usize) {
        self.repeats.reset(len);
        self.len = len;
        self.encoder.iter_mut().for_each(|encoder| encoder.reset(len));
    }

    fn reserve(&mut self, settings: &EncodeSettings, len: usize) -> Fallible {
        let len = len.min(MAX_BLOCK);
        self.repeats.prepare()?;
        self.encoder.get_or_insert_with(|| PlaneEncoder::new(self.len)).reserve(settings, len)
    }

    fn force(
        &mut self,
        settings: &EncodeSettings,
        segment: &[u8],
        start: usize,
    ) -> Fallible<Option<Proposal>> {
        let Filter::Planes(stride) = settings.filter else { return Ok(None) };
        Ok((segment.len() - start >= 2 * stride).then(|| proposal(stride)))
    }

    fn detect(&mut self, settings: &EncodeSettings, cell: &Cell<'_>) -> Fallible<Option<Finding>> {
        let running = cell.running.filter(|running| running.tag == TAG);
        // A smooth image can pass for text, so that does not end a run.
        if cell.is_text && running.is_none() && settings.item_size == 0 {
            return Ok(None);
        }
        let profile = Profile::of(settings.cpu, cell.sample().1);
        if profile.is_blank() {
            return Ok(Some(Finding::Blank));
        }
        let continued = running
            .and_then(|running| self.profile.continued(running.parameter as usize, &profile));
        let mut found = continued.or_else(|| profile.stride().filter(|_| !cell.is_text));
        if let item @ 1.. = settings.item_size {
            found = found.filter(|stride| stride % item == 0).or(Some(item));
        }
        let Some(stride) = found else { return Ok(None) };
        let is_continued =
            continued == found || (settings.item_size > 0 && running == Some(proposal(stride)));
        Ok(Some(match self.repeats.find(cell.segment, cell.start, stride)? {
            Some(distance) => Finding::Needs(Treatment::Repeat(distance)),
            None if is_continued => Finding::Continues(proposal(stride)),
            None => {
                // Strings with a common prefix pass for records in one cell, but seldom in two.
                self.profile = profile;
                Finding::Suggests(proposal(stride))
            }
        }))
    }

    fn assess(
        &mut self,
        encoder: &mut RegionEncoder,
        region: Region<'_>,
        proposal: Proposal,
    ) -> Fallible<Verdict> {
        if is_run(region.content()) {
            return Ok(Verdict::Loses);
        }
        let planes = self.encoder.get_or_insert_with(|| PlaneEncoder::new(self.len));
        planes.assess(encoder, region, proposal.parameter as usize)
    }

    fn encode(
        &mut self,
        encoder: &mut RegionEncoder,
        bytes: &mut SegmentBytes<'_>,
        run: Run,
        mut rival: Option<Mark>,
        out: &mut Vec<u8>,
    ) -> Fallible {
        let region = run.region(bytes.up_to(run.end)?);
        let content = region.content();
        let planes = self.encoder.get_or_insert_with(|| PlaneEncoder::new(self.len));
        let is_stale = planes.encode(encoder, content)?;
        let is_worth = encoder.is_payload_worth(content);
        if rival.is_none() && (is_stale || !is_worth) {
            rival = Some(encoder.mark(out));
            encoder.write_plain(region, out)?;
        }
        if let Some(mark) = rival {
            let (own, plain) =
                (encoder.payload_size(content.len()), encoder.size_since(&mark, region, out));
            planes.note_sizes(own as u64, plain as u64, run.start..run.end);
            if plain <= own || !is_worth {
                return Ok(());
            }
            encoder.go_back(&mark, out);
        }
        encoder.parser.skip_to(run.end);
        encoder.write_payload(region, out);
        Ok(())
    }
}
