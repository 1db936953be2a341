//! Guesses what a correction adds to its word.
//!
//! Most changed words are addresses of something that has moved, and its neighbours have moved with it. So
//! tables remember by how much, under the place that the old word leads to.

use plz_cpu::{Buffer, Fallible};

/// Each table has 2^this entries.
const TABLE_LOG: u32 = 13;

/// By table: how many low bits of a place it ignores, and whether it takes the word as relative to its own place.
const TABLES: [(u32, bool); 3] = [(0, true), (10, true), (10, false)];

/// How many of the latest different amounts are kept.
const RECENT: usize = 16;

/// A correction's kind names a guess, or from here on says that its amount follows in 1 to 4 bytes.
pub(super) const GUESSES: usize = TABLES.len() + RECENT;

/// A word that is to be corrected.
#[derive(Clone, Copy)]
pub(super) struct Site {
    /// Where it stands in the history.
    pub(super) at: u32,
    /// That of the match that it was copied by.
    pub(super) offset: u32,
    pub(super) word: u32,
}

impl Site {
    /// Its entry in a table, and what that entry holds besides the amount.
    #[inline(always)]
    fn entry(self, table: usize) -> (usize, u32) {
        let (ignored, is_relative) = TABLES[table];
        let (source, base) =
            if is_relative { (self.at.wrapping_sub(self.offset), self.offset) } else { (0, 0) };
        let hash = (source.wrapping_add(self.word) >> ignored).wrapping_mul(0x9e37_79b1);
        (table << TABLE_LOG | (hash >> (32 - TABLE_LOG)) as usize, base)
    }
}

#[derive(Default)]
pub(super) struct Predictor {
    tables: Buffer<u32>,
    recent: [u32; RECENT],
    is_clear: bool,
}

impl Predictor {
    const LEN: usize = TABLES.len() << TABLE_LOG;

    pub(super) fn reset(&mut self) {
        self.is_clear = false;
    }

    /// Empties it, if this is its first use in the segment.
    pub(super) fn prepare(&mut self) -> Fallible {
        if !self.is_clear {
            self.tables.clear_to(Self::LEN)?;
            (self.recent, self.is_clear) = ([0; RECENT], true);
        }
        Ok(())
    }

    /// Both have been prepared.
    pub(super) fn copy_from(&mut self, other: &Self) {
        self.tables[..Self::LEN].copy_from_slice(&other.tables[..Self::LEN]);
        self.recent = other.recent;
    }

    /// The amount that `kind`, which is below [`GUESSES`], stands for.
    #[inline(always)]
    pub(super) fn guess(&self, site: Site, kind: usize) -> u32 {
        if kind >= TABLES.len() {
            return self.recent[kind - TABLES.len()];
        }
        let (index, base) = site.entry(kind);
        self.tables[index].wrapping_sub(base)
    }

    /// The kind for `amount`, if it is among the guesses. Where several are right, it keeps to an order, so
    /// that few kinds are common.
    #[inline(always)]
    pub(super) fn find(&self, site: Site, amount: u32) -> Option<usize> {
        [1, 3, 0, 2].into_iter().chain(4..GUESSES).find(|&kind| self.guess(site, kind) == amount)
    }

    #[inline(always)]
    pub(super) fn learn(&mut self, site: Site, amount: u32) {
        for table in 0..TABLES.len() {
            let (index, base) = site.entry(table);
            self.tables[index] = amount.wrapping_add(base);
        }
        let mut moved = amount;
        for recent in &mut self.recent {
            moved = core::mem::replace(recent, moved);
            if moved == amount {
                break;
            }
        }
    }
}

/// The offset of the latest match that starts at each place or before, for places that rise.
pub(super) struct Offsets<I> {
    sequences: I,
    latest: u32,
    /// The next match: where it starts and ends in the block, and its offset.
    next: (usize, usize, u32),
}

impl<I: Iterator<Item = (usize, usize, usize)>> Offsets<I> {
    pub(super) fn new(sequences: I) -> Self {
        Self { sequences, latest: 0, next: (0, 0, 0) }
    }

    #[inline(always)]
    pub(super) fn at(&mut self, place: usize) -> u32 {
        while self.next.0 <= place {
            let (_, end, offset) = self.next;
            self.latest = offset;
            self.next = match self.sequences.next() {
                Some((literals, length, offset)) => {
                    (end + literals, end + literals + length, offset as u32)
                }
                None => (usize::MAX, 0, 0),
            };
        }
        self.latest
    }
}
