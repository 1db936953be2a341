//! From the anchors that a segment shares with the pages that it could use, to those of its prefix.
//!
//! ```text
//! join the hits that lie at the same distance into runs, across whatever stands between them
//! spread each run's hits over its pages, as their worth
//! drop the earlier segments that are worth little, since a segment must wait for those it uses
//! take the pages that are worth the most
//! fill the shortest gaps between them: there stand the old forms of what has changed
//! ```
//!
//! Places are in bytes from the start of the page space. No hit is verified, so nothing is read.

use alloc::{vec, vec::Vec};
use core::ops::Range;

use plz_cpu::{Fallible, reserve};

use crate::format::{PAGE, PageSpace};

/// The runs that can be open at once.
const OPEN: usize = 64;

/// A run does not go on after a longer stretch without a hit.
const LONGEST_SILENCE: u64 = 256 << 10;

/// A run is taken to go on beyond its outer hits for this many times their usual distance.
const MARGIN: u64 = 8;

/// Only gaps of fewer pages are filled.
const WIDEST_GAP: u64 = 64;

#[derive(Clone, Copy)]
struct Run {
    /// Its place in the page space, less that in the segment.
    distance: u64,
    first: u64,
    last: u64,
    hits: u32,
    spacing_log: u32,
}

#[derive(Clone, Copy)]
struct Page {
    number: u64,
    /// About the bytes that it would match.
    worth: u64,
}

/// How long a prefix may be, in pages.
pub(super) struct Allowance {
    pub(super) most: u64,
    /// Gaps are filled only up to this.
    pub(super) comfortable: u64,
    /// An earlier segment must be worth this many bytes.
    pub(super) least_worth: u64,
}

#[derive(Default)]
pub(super) struct PageSelector {
    runs: Vec<Run>,
    /// By the hash of a distance: the latest run that had it.
    open: Vec<u32>,
    pages: Vec<Page>,
    /// Pages to fill up with.
    latest: Range<u64>,
    /// The most content that the segment can have.
    len: usize,
}

impl PageSelector {
    /// The most that it takes for a segment of `len` bytes.
    pub(super) fn memory(len: usize) -> usize {
        Self::most_runs(len) * size_of::<Run>() + Self::most_pages(len) * size_of::<Page>() * 2
    }

    /// Later ones are ignored, which bounds the memory.
    fn most_runs(len: usize) -> usize {
        64 + len / 128
    }

    fn most_pages(len: usize) -> usize {
        2 * Self::most_runs(len)
    }

    /// Starts a segment of up to `len` bytes.
    pub(super) fn reset(&mut self, len: usize) -> Fallible {
        (self.len, self.latest) = (len, 0..0);
        self.runs.clear();
        self.pages.clear();
        self.open.clear();
        self.open.resize(OPEN, 0);
        reserve(&mut self.runs, Self::most_runs(len))?;
        reserve(&mut self.pages, Self::most_pages(len))
    }

    /// Notes that the anchor at `at` in the segment also stands at `place`.
    #[inline]
    pub(super) fn hit(&mut self, at: usize, place: u64, spacing_log: u32) {
        let distance = place.wrapping_sub(at as u64);
        let open = &mut self.open[(distance.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 58) as usize];
        let goes_on =
            |run: &&mut Run| run.distance == distance && place - run.last <= LONGEST_SILENCE;
        if let Some(run) = self.runs.get_mut(*open as usize).filter(goes_on) {
            (run.last, run.hits) = (place, run.hits + 1);
        } else if self.runs.len() < Self::most_runs(self.len) {
            *open = self.runs.len() as u32;
            self.runs.push(Run { distance, first: place, last: place, hits: 1, spacing_log });
        }
    }

    /// Bets that what is yet to come, at `ahead` in the segment, goes on from the best run; or else
    /// stands at `distance`, if that is given.
    pub(super) fn guess(&mut self, ahead: Range<usize>, distance: Option<u64>) {
        let best = self.runs.iter().max_by_key(|run| run.hits).map(|run| run.distance);
        let Some(distance) = best.or(distance) else { return };
        let [first, last] = [ahead.start, ahead.end].map(|at| distance.wrapping_add(at as u64));
        self.runs.truncate(Self::most_runs(self.len) - 1);
        self.runs.push(Run {
            distance,
            first,
            last,
            hits: ahead.len() as u32 >> 6,
            spacing_log: 0,
        });
    }

    /// Offers the latest `len` bytes of earlier content, for whatever is yet to come. They are worth nothing,
    /// so they only fill the room that is left.
    pub(super) fn add_latest(&mut self, space: &PageSpace, len: u64) {
        let first = space.pages().saturating_sub(len / PAGE).max(space.reference_pages());
        self.latest = first..space.pages();
    }

    /// Replaces `ranges` with the prefix's pages.
    pub(super) fn choose(
        &mut self,
        space: &PageSpace,
        segment_log: u32,
        allowance: &Allowance,
        ranges: &mut Vec<Range<u64>>,
    ) {
        self.count_votes(space.pages(), Self::most_pages(self.len));
        self.drop_poor_segments(space, segment_log, allowance.least_worth);
        if self.pages.len() as u64 > allowance.most {
            self.pages.sort_unstable_by_key(|page| (u64::MAX - page.worth, u64::MAX - page.number));
            self.pages.truncate(allowance.most as usize);
            self.pages.sort_unstable_by_key(|page| page.number);
        }
        let spare =
            allowance.comfortable.min(allowance.most).saturating_sub(self.pages.len() as u64);
        let (widest, mut spare) = self.widest_gap(spare, 1 << segment_log);
        ranges.clear();
        for &Page { number, .. } in &self.pages {
            match ranges.last_mut() {
                Some(last) if number - last.end <= widest => last.end = number + 1,
                Some(last) if number - last.end == widest + 1 && spare > widest => {
                    (last.end, spare) = (number + 1, spare - widest - 1);
                }
                _ => ranges.push(number..number + 1),
            }
        }
    }

    /// Lists the pages of all runs in order, each once.
    fn count_votes(&mut self, offered: u64, most: usize) {
        // If there is no room for all, the best come first.
        self.runs.sort_unstable_by_key(|run| (u32::MAX - run.hits, run.first, run.distance));
        for run in &self.runs {
            let margin = if run.hits > 1 { MARGIN << run.spacing_log } else { 32 };
            let pages = |margin: u64| {
                let end = run.last.saturating_add(margin) / PAGE + 1;
                run.first.saturating_sub(margin) / PAGE..end.min(offered)
            };
            // A lone hit is most often a short match. A margin has no worth of its own.
            let (hit, worth) =
                (pages(0), u64::from(run.hits) << run.spacing_log >> u32::from(run.hits == 1));
            let each = worth / hit.end.saturating_sub(hit.start).max(1);
            let page =
                |number| Page { number, worth: if hit.contains(&number) { each } else { 0 } };
            self.pages.extend(pages(margin).map(page).take(most - self.pages.len()));
        }
        let latest = self.latest.clone().rev().map(|number| Page { number, worth: 0 });
        self.pages.extend(latest.take(most - self.pages.len()));
        self.pages.sort_unstable_by_key(|page| page.number);
        self.pages.dedup_by(|later, kept| {
            kept.worth += if later.number == kept.number { later.worth } else { 0 };
            later.number == kept.number
        });
    }

    fn drop_poor_segments(&mut self, space: &PageSpace, segment_log: u32, least_worth: u64) {
        let first = self.pages.partition_point(|page| page.number < space.reference_pages());
        let segment = |page: &Page| {
            (space.earlier.start + (page.number - space.reference_pages()) * PAGE) >> segment_log
        };
        for pages in self.pages[first..].chunk_by_mut(|a, b| segment(a) == segment(b)) {
            if pages.iter().map(|page| page.worth).sum::<u64>() < least_worth {
                pages.iter_mut().for_each(|page| page.number = u64::MAX);
            }
        }
        self.pages.retain(|page| page.number < u64::MAX);
    }

    /// The width up to which `spare` pages can fill every gap, and how many are then left. No gap is
    /// filled that could hold a whole segment of `size` bytes.
    fn widest_gap(&self, mut spare: u64, size: u64) -> (u64, u64) {
        let mut counts = vec![0; (size / PAGE - 1).min(WIDEST_GAP) as usize];
        for pair in self.pages.windows(2) {
            let gap = usize::try_from(pair[1].number - pair[0].number - 1).unwrap_or(usize::MAX);
            counts.get_mut(gap).into_iter().for_each(|count| *count += 1);
        }
        for (gap, count) in (0..).zip(&counts) {
            let Some(left) = spare.checked_sub(gap * count) else { return (gap - 1, spare) };
            spare = left;
        }
        (counts.len() as u64 - 1, 0)
    }
}
