//! Cuts content into runs, by the transform that may suit them.
//!
//! Each *cell* is judged by a sample from its middle, and cells that are alike make a run. One cell
//! that shows nothing does not end a run.

use alloc::vec::Vec;
use core::{mem::replace, ops::Range};

use plz_cpu::Fallible;

use crate::{
    filter::Filter,
    settings::EncodeSettings,
    transform::{Cell, Finding, Transforms, Treatment},
};

/// The last cell takes what is left, up to twice as much.
const CELL: usize = 16 << 10;

/// In less content than this, looking would take a large part of the time.
const SMALLEST: usize = 1 << 10;

/// After so many cells that show nothing, as in compressed files, only one in so many is looked at.
/// Beside the optimal parser, looking takes no time.
const LONG_GAP: usize = 16;
const SPARSENESS: usize = 4;

/// How much of a sample decides whether it is text.
const TEXT_SAMPLE: usize = 192;

#[derive(Default)]
pub(super) struct Detector {
    /// Those of the latest content. What they leave out is plain.
    pub(super) runs: Vec<(Range<usize>, Treatment)>,
    /// The current run's.
    treatment: Treatment,
    /// How many cells in a row have shown nothing.
    gap: usize,
    prefix_len: usize,
}

impl Detector {
    pub(super) fn start_segment(&mut self, prefix_len: usize) {
        (self.treatment, self.gap, self.prefix_len) = (Treatment::Plain, 0, prefix_len);
    }

    /// Finds the runs of `segment[start..]`.
    pub(super) fn run(
        &mut self,
        transforms: &mut Transforms,
        settings: &EncodeSettings,
        segment: &[u8],
        start: usize,
    ) -> Fallible {
        self.runs.clear();
        match settings.effective_filter() {
            Filter::Auto if segment.len() - start >= SMALLEST => {
                self.seek(transforms, settings, segment, start)?
            }
            Filter::Auto | Filter::None => {}
            _ => {
                let forced = transforms.first(|own| own.force(settings, segment, start))?;
                self.runs.extend(
                    forced.map(|forced| (start..segment.len(), Treatment::Transform(forced))),
                );
            }
        }
        Ok(())
    }

    fn seek(
        &mut self,
        transforms: &mut Transforms,
        settings: &EncodeSettings,
        segment: &[u8],
        mut start: usize,
    ) -> Fallible {
        // At the greedy levels, pricing each mere suggestion would take too long.
        let is_hasty = settings.level.parser.is_greedy() && segment.len() - start >= 4 * CELL;
        // Where the current run starts, and whether it is the last of the list.
        let (mut first, mut is_listed, block_start) = (start, false, start);
        while start < segment.len() {
            let end = if segment.len() - start < 2 * CELL { segment.len() } else { start + CELL };
            let is_passed = self.gap >= LONG_GAP && !self.gap.is_multiple_of(SPARSENESS);
            if is_passed && start > block_start && !settings.level.parser.is_optimal() {
                (start, self.gap) = (end, self.gap + 1);
                continue;
            }
            let cell = self.cell(&segment[..end], replace(&mut start, end), block_start);
            let finding = match transforms.first(|own| own.detect(settings, &cell))? {
                Some(Finding::Blank) if self.gap > 0 => None,
                None if cell.is_text => Some(Finding::Needs(Treatment::Plain)),
                finding => finding,
            };
            let was_in_gap = self.gap > 0;
            self.gap = if finding.is_none() { self.gap + 1 } else { 0 };
            let (treatment, is_new) = match finding {
                None if was_in_gap => (Treatment::Plain, false),
                None => continue,
                Some(Finding::Blank) => (self.treatment, false),
                Some(Finding::Needs(treatment)) => (treatment, treatment != self.treatment),
                Some(Finding::Continues(proposal)) => (Treatment::Transform(proposal), false),
                Some(Finding::Suggests(proposal)) => (Treatment::Transform(proposal), true),
            };
            self.treatment = treatment;
            if is_new {
                (first, is_listed) = (cell.start, false);
            }
            let is_unsure =
                is_hasty && matches!(finding, Some(Finding::Suggests(_))) && end < segment.len();
            if treatment != Treatment::Plain && !is_unsure {
                self.runs.truncate(self.runs.len() - usize::from(replace(&mut is_listed, true)));
                self.runs.push((first..end, treatment));
            }
        }
        Ok(())
    }

    fn cell<'a>(&self, segment: &'a [u8], start: usize, block_start: usize) -> Cell<'a> {
        let running =
            if let Treatment::Transform(proposal) = self.treatment { Some(proposal) } else { None };
        let cell = Cell {
            segment,
            start,
            running,
            prefix_len: self.prefix_len,
            is_first: start == block_start,
            is_text: false,
        };
        Cell { is_text: is_text(&cell.sample().1[..TEXT_SAMPLE]), ..cell }
    }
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
