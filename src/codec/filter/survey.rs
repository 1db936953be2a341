//! Cuts content into regions, by the filter that may suit them.
//!
//! Each *cell* is judged by a glance at its middle, and cells that are alike make a *run*. One cell
//! that shows nothing does not end a run.

use plz_cpu::OutOfMemory;
use plz_filter::{Conversion, Machine};

use super::{
    calls::Calls,
    echoes::Echoes,
    strides::{GLANCE, Profile},
};
use crate::options::{EncodeOptions, Filter};

/// The last cell takes what is left, up to twice as much.
const CELL: usize = 16 << 10;

/// In less content than this, looking would take a large part of the time.
const SMALLEST: usize = 8 << 10;

/// How much of a glance decides whether it is text.
const TEXT_GLANCE: usize = 192;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(in crate::codec) enum Treatment {
    #[default]
    Plain,
    /// No filter, since it repeats what stands this far back.
    Echo(usize),
    /// Records of this size, whose planes are yet to be priced.
    Planes(usize),
    Branches(Conversion),
}

#[derive(Clone, Copy, Debug)]
pub(in crate::codec) struct Region {
    pub(in crate::codec) start: usize,
    pub(in crate::codec) end: usize,
    pub(in crate::codec) treatment: Treatment,
}

/// What a cell is to the current run.
#[derive(Clone, Copy)]
enum Look {
    /// It belongs to the run, which now has this treatment.
    Same(Treatment),
    New(Treatment),
    Unclear,
}

#[derive(Default)]
pub(in crate::codec) struct Survey {
    calls: Calls,
    echoes: Echoes,
    /// The current run's. A conversion's origin is that of the segment's start.
    treatment: Treatment,
    profile: Profile,
    /// Whether the latest cell was unclear.
    is_in_gap: bool,
}

impl Survey {
    /// Starts a segment of about `len` bytes.
    pub(in crate::codec) fn reset(&mut self, len: usize) {
        self.calls.reset(len);
        self.echoes.reset(len);
        (self.treatment, self.is_in_gap) = (Treatment::Plain, false);
    }

    /// Allocates now what a segment of `len` bytes needs.
    pub(in crate::codec) fn reserve(&mut self, len: usize) -> Result<(), OutOfMemory> {
        self.reset(len);
        self.calls.prepare().and_then(|()| self.echoes.prepare())
    }

    /// Replaces `regions` with those of `segment[start..]`. What they leave out is plain.
    pub(in crate::codec) fn run(
        &mut self,
        options: &EncodeOptions,
        segment: &[u8],
        start: usize,
        regions: &mut Vec<Region>,
    ) -> Result<(), OutOfMemory> {
        regions.clear();
        let (cpu, content) = (options.cpu, &segment[start..]);
        let mut convert = |machine: Machine| {
            self.calls.forced(cpu, machine, content, start).map(Treatment::Branches)
        };
        let treatment = match options.effective_filter() {
            Filter::Auto if content.len() >= SMALLEST => {
                return self.seek(options, segment, start, regions);
            }
            Filter::Planes(stride) if content.len() >= 2 * stride => Treatment::Planes(stride),
            Filter::X86 => convert(Machine::X86)?,
            Filter::Arm64 => convert(Machine::Arm64)?,
            _ => return Ok(()),
        };
        regions.push(Region { start, end: segment.len(), treatment });
        Ok(())
    }

    fn seek(
        &mut self,
        options: &EncodeOptions,
        segment: &[u8],
        mut start: usize,
        regions: &mut Vec<Region>,
    ) -> Result<(), OutOfMemory> {
        // Strings with a common prefix pass for records in one cell, but seldom in two. At the
        // greedy levels, pricing them all would take too long.
        let is_hasty = options.params.is_greedy() && segment.len() - start >= 4 * CELL;
        // Where the current run starts, and whether it is the last of the regions.
        let (mut first, mut is_listed) = (start, false);
        while start < segment.len() {
            let end = if segment.len() - start < 2 * CELL { segment.len() } else { start + CELL };
            let cell = std::mem::replace(&mut start, end);
            let look = self.look(options, &segment[..end], cell)?;
            let was_in_gap = std::mem::replace(&mut self.is_in_gap, matches!(look, Look::Unclear));
            match look {
                Look::Unclear if was_in_gap => self.treatment = Treatment::Plain,
                Look::Unclear => continue,
                Look::Same(treatment) => self.treatment = treatment,
                Look::New(treatment) => {
                    (self.treatment, first, is_listed) = (treatment, cell, false)
                }
            }
            let treatment = match self.treatment {
                Treatment::Plain => continue,
                Treatment::Planes(_)
                    if is_hasty && matches!(look, Look::New(_)) && end < segment.len() =>
                {
                    continue;
                }
                Treatment::Branches(conversion) => {
                    Treatment::Branches(moved(conversion, first as u32))
                }
                other => other,
            };
            regions.truncate(regions.len() - usize::from(std::mem::replace(&mut is_listed, true)));
            regions.push(Region { start: first, end, treatment });
        }
        Ok(())
    }

    /// Judges the cell `segment[start..]`.
    fn look(
        &mut self,
        options: &EncodeOptions,
        segment: &[u8],
        start: usize,
    ) -> Result<Look, OutOfMemory> {
        let cpu = options.cpu;
        let middle = (start + segment.len() - GLANCE) / 2;
        let glance = &segment[middle..][..GLANCE];
        // A smooth image can pass for text, so records get their say first.
        let is_text = is_text(&glance[..TEXT_GLANCE]);
        if is_text && !matches!(self.treatment, Treatment::Planes(_)) {
            return Ok(Look::New(Treatment::Plain));
        }
        let running = match self.treatment {
            Treatment::Branches(conversion) => Some(conversion.machine),
            _ => None,
        };
        // Some value of a counter looks like a call, but no code is as regular as a counter.
        let mut profile = None;
        let mut is_too_regular =
            || running.is_none() && profile.insert(Profile::of(cpu, glance)).is_regular();
        if options.params.seeks_code
            && let Some(machine) = self.calls.recognise(cpu, glance, middle).or(running)
            && !is_too_regular()
            && let Some(found) =
                self.calls.price(cpu, machine, &segment[start..], start, running.is_some())?
        {
            let treatment = Treatment::Branches(moved(found, (start as u32).wrapping_neg()));
            return Ok(self.compared(treatment));
        }

        let profile = profile.unwrap_or_else(|| Profile::of(cpu, glance));
        let continued = match self.treatment {
            _ if profile.is_blank() => {
                return Ok(if self.is_in_gap { Look::Unclear } else { Look::Same(self.treatment) });
            }
            Treatment::Planes(stride) => self.profile.continued(stride, &profile),
            _ => None,
        };
        let Some(stride) = continued.or_else(|| profile.stride().filter(|_| !is_text)) else {
            return Ok(if is_text { Look::New(Treatment::Plain) } else { Look::Unclear });
        };
        Ok(match self.echoes.find(segment, start, stride)? {
            Some(distance) => self.compared(Treatment::Echo(distance)),
            None if continued.is_some() => Look::Same(Treatment::Planes(stride)),
            None => {
                self.profile = profile;
                Look::New(Treatment::Planes(stride))
            }
        })
    }

    fn compared(&self, treatment: Treatment) -> Look {
        if treatment == self.treatment { Look::Same(treatment) } else { Look::New(treatment) }
    }
}

fn moved(conversion: Conversion, by: u32) -> Conversion {
    Conversion { origin: conversion.origin.wrapping_add(by), ..conversion }
}

/// Whether `bytes` have next to no control characters, and are mostly ASCII or else UTF-8.
fn is_text(bytes: &[u8]) -> bool {
    let count = |is_of_kind: fn(u8) -> bool| {
        bytes.iter().map(|&byte| u8::from(is_of_kind(byte))).sum::<u8>()
    };
    // A character may be cut at each end.
    let is_utf8 = || bytes.utf8_chunks().map(|chunk| chunk.invalid().len()).sum::<usize>() <= 6;
    count(|byte| matches!(byte, ..b'\t' | 14..=26)) <= 3
        && (usize::from(count(|byte| byte > 127)) <= bytes.len() / 4 || is_utf8())
}
