//! What the optimal parser asks of a structure that finds matches.

use super::history::{History, Match};
use crate::kernels::Search;

/// Matches at one position, each longer than the one before.
pub(super) struct Found {
    matches: [Match; 64],
    count: usize,
    longest: usize,
}

impl Found {
    pub(super) fn new() -> Self {
        Self { matches: [Match::default(); 64], count: 0, longest: 0 }
    }

    /// Forgets the matches, and from now on keeps only those longer than `length`.
    #[inline(always)]
    pub(super) fn restart_above(&mut self, length: usize) {
        (self.count, self.longest) = (0, length);
    }

    #[inline(always)]
    pub(super) fn matches(&self) -> &[Match] {
        &self.matches[..self.count]
    }

    /// Keeps a match if it is the longest so far. Offered nearest first, each is then also the
    /// nearest of its length.
    #[inline(always)]
    pub(super) fn offer(&mut self, offered: Match) {
        self.matches[self.count % 64] = offered;
        self.count += usize::from(offered.length > self.longest && self.count < 63);
        self.longest = self.longest.max(offered.length);
    }
}

pub(super) trait MatchFinder {
    /// Whether passing a position takes much less time than searching it.
    const SKIPS_CHEAPLY: bool;

    /// Offers the matches at `at`. Lengths from `enough` on may be cut short.
    ///
    /// # Safety
    /// `at` is below the history's limit, and above 0 and that of every earlier call.
    unsafe fn find<K: Search>(
        &mut self,
        history: History<'_, K>,
        at: usize,
        enough: usize,
        found: &mut Found,
    );

    /// Gives up the positions before `at` that have not been inserted.
    fn skip_to(&mut self, at: usize);
}
