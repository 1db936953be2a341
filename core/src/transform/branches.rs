//! Branch conversion, for machine code. Later matches copy the converted bytes, so the window keeps
//! those until the segment ends.
//!
//! ```text
//! payload = tag origin part+
//! ```

mod calls;
mod later;

use alloc::vec::Vec;
use core::ops::{Range, RangeInclusive};

use plz_cpu::{Fallible, reserve};
use plz_filter::{Conversion, Machine};

use self::calls::{Calls, kind_of_code};
use super::{
    Cell, FIRST_TAG, Finding, Proposal, Run, Target, Transform, Treatment, Verdict,
    planes::{Profile, SAMPLE},
};
use crate::{
    error::ErrorKind,
    filter::Filter,
    format::{BlockKind, Ending, Fields, MAX_BLOCK},
    region::{Mark, Region, RegionEncoder, SegmentBytes, is_run},
    settings::EncodeSettings,
};

/// The most converted blocks in a segment, which bounds a decoder's list of them.
pub(crate) const MOST_CONVERTED: usize = 1024;

/// Less code than this has too few calls to gain.
const SHORTEST_CODE: usize = 8 << 10;

pub(super) const TAGS: RangeInclusive<u8> = FIRST_TAG + 1..=FIRST_TAG + 3;

/// By tag, with their names.
const MACHINES: [(Machine, &str); 3] =
    [(Machine::X86, "x86"), (Machine::X86_64, "x86-64"), (Machine::Arm64, "arm64")];

fn machine_of(tag: u8) -> (Machine, &'static str) {
    MACHINES[usize::from(tag - FIRST_TAG - 1)]
}

/// The proposal to convert what stands at `start`. Its parameter is the origin of the segment's start.
fn proposal(Conversion { machine, origin }: Conversion, start: usize) -> Proposal {
    let before = MACHINES.iter().take_while(|other| other.0 != machine).count();
    Proposal { tag: FIRST_TAG + 1 + before as u8, parameter: origin.wrapping_sub(start as u32) }
}

#[derive(Default)]
pub(crate) struct Branches {
    calls: Calls,
    /// How many runs of the segment have been converted.
    conversions: usize,
    /// The content of the run that is being written.
    original: Vec<u8>,
}

impl Branches {
    /// Samples what follows `block` in `content`, if that has code. Returns false if it must first
    /// have all of the segment, which it does if that `is_complete`.
    pub(crate) fn look(
        &mut self,
        settings: &EncodeSettings,
        content: &[u8],
        block: Range<usize>,
        is_complete: bool,
    ) -> Fallible<bool> {
        let later = &mut self.calls.later;
        later.block_end = block.end;
        if later.seen > block.end
            || (is_complete && block.end == content.len())
            || !settings.seeks_code()
        {
            return Ok(true);
        }
        let mut samples = content[block]
            .chunks_exact(MAX_BLOCK / 8)
            .map(|part| &part[part.len() / 2..][..SAMPLE]);
        match samples.find_map(|sample| kind_of_code(settings.cpu, sample)) {
            Some((machine, _)) if is_complete => {
                self.calls.learn_later(settings.cpu, machine, content).map(|()| true)
            }
            found => Ok(found.is_none()),
        }
    }
}

impl Transform for Branches {
    fn start_segment(&mut self, len: usize) {
        self.calls.reset(len);
        self.conversions = 0;
    }

    fn reserve(&mut self, _: &EncodeSettings, len: usize) -> Fallible {
        self.calls.prepare().and(reserve(&mut self.original, len.min(MAX_BLOCK)))
    }

    fn force(
        &mut self,
        settings: &EncodeSettings,
        segment: &[u8],
        start: usize,
    ) -> Fallible<Option<Proposal>> {
        let machine = match settings.filter {
            Filter::X86 => Machine::X86,
            Filter::Arm64 => Machine::Arm64,
            _ => return Ok(None),
        };
        Ok(Some(proposal(
            self.calls.forced(settings.cpu, machine, &segment[start..], start)?,
            start,
        )))
    }

    fn detect(&mut self, settings: &EncodeSettings, cell: &Cell<'_>) -> Fallible<Option<Finding>> {
        if cell.is_first {
            self.calls.start_block();
        }
        let own = cell.running.filter(|running| TAGS.contains(&running.tag));
        let is_short = cell.segment.len() - cell.start < SHORTEST_CODE;
        if is_short || (cell.is_text && own == cell.running) {
            return Ok(None);
        }
        let (cpu, (at, sample), running) =
            (settings.cpu, cell.sample(), own.map(|own| machine_of(own.tag).0));
        let Some(machine) = self.calls.recognise(cpu, sample, at).or(running) else {
            return Ok(None);
        };
        // Some value of a counter looks like a call, but no code is as regular as a counter.
        if running.is_none() && Profile::of(cpu, sample).is_regular() {
            return Ok(None);
        }
        self.calls.learn_prefix(cpu, machine, &cell.segment[..cell.prefix_len])?;
        let found = self.calls.price(
            cpu,
            machine,
            &cell.segment[cell.start..],
            cell.start,
            running.is_some(),
        )?;
        Ok(found.map(|found| Finding::Needs(Treatment::Transform(proposal(found, cell.start)))))
    }

    fn assess(
        &mut self,
        encoder: &mut RegionEncoder,
        region: Region<'_>,
        _: Proposal,
    ) -> Fallible<Verdict> {
        if self.conversions == MOST_CONVERTED {
            return Ok(Verdict::Loses);
        } else if !self.calls.accepts_block() {
            if self.calls.has_many_strays() {
                // Most programs have some such block, so it counts half.
                encoder.parser.expect_repeats(region.content().len() / 2);
            }
            return Ok(Verdict::Loses);
        }
        Ok(Verdict::Wins)
    }

    /// If the run ends up raw, its bytes are put back as they were.
    fn encode(
        &mut self,
        encoder: &mut RegionEncoder,
        bytes: &mut SegmentBytes<'_>,
        run: Run,
        _: Option<Mark>,
        out: &mut Vec<u8>,
    ) -> Fallible {
        let Run { start, end, ending, proposal: Proposal { tag, parameter } } = run;
        let (cpu, segment) = (encoder.settings.cpu, bytes.writable(end)?);
        self.conversions += 1;
        if is_run(&segment[start..]) {
            return encoder.write_plain(run.region(segment), out);
        }
        self.original.clear();
        reserve(&mut self.original, end - start)?;
        plz_cpu::append(&segment[start..], &mut self.original);
        let origin = parameter.wrapping_add(start as u32);
        Conversion { machine: machine_of(tag).0, origin }.apply(cpu, &mut segment[start..]);
        encoder.parser.parse(cpu, segment, &mut encoder.best.sequences)?;
        if encoder.plan(run.region(segment))? && encoder.encode(&segment[start..])? {
            encoder.start_payload(end - start)?;
            encoder.payload.extend([tag].into_iter().chain(origin.to_le_bytes()));
            encoder.blocks.put_parts(&mut encoder.payload);
            if encoder.is_payload_worth(&self.original) {
                encoder.writer.catch_up(&segment[..start], Ending::More, out);
                encoder.writer.write(
                    BlockKind::Compressed,
                    &self.original,
                    &encoder.payload,
                    ending,
                    out,
                );
                encoder.ring.extend(encoder.best.sequences.streams().offsets);
                return Ok(());
            }
            encoder.blocks.forget_tables();
        }
        segment[start..].copy_from_slice(&self.original);
        encoder.parser.distrust();
        Ok(())
    }
}

/// Fills the target with converted code, from what follows `tag`.
pub(super) fn decode(
    tag: u8,
    fields: &mut Fields<'_>,
    target: Target<'_>,
) -> Result<Conversion, ErrorKind> {
    let ((machine, name), origin) = (machine_of(tag), fields.u32()?);
    let Target { decoder, state, prefix, window, start, observer } = target;
    observer.transform(format_args!("{name}"));
    decoder.decode_parts(state, fields, prefix, window, start, observer)?;
    Ok(Conversion { machine, origin })
}
