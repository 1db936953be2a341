//! Code that comes again later in its segment, in pieces that have moved by different amounts. Such a copy matches
//! the first only if that is left unconverted, so this must be known beforehand. A sparse sample of what is ahead tells.

use plz_cpu::{Buffer, Fallible};

/// One piece of this size is looked at in every so many.
const PIECE: usize = 4 << 10;
const SPARSENESS: usize = 16;

/// The table has 2^this entries.
const LOG: u32 = 13;

#[derive(Default)]
pub(super) struct LaterCalls {
    /// By a hash of a call's bytes: more of that hash, above the last place where it was seen.
    table: Buffer<u64>,
    /// How far the content has been sampled.
    pub(super) seen: usize,
    /// Where the current block ends in the content.
    pub(super) block_end: usize,
    /// How far ahead the latest few calls have been found again.
    distances: [u32; 4],
    /// About how many calls of the current block will come again.
    pub(super) repeats: usize,
}

impl LaterCalls {
    /// The pieces of `content` beyond the block that have not been sampled, each with its place. They count as sampled from now on.
    pub(super) fn pieces<'a>(
        &mut self,
        content: &'a [u8],
    ) -> Fallible<impl Iterator<Item = (usize, &'a [u8])> + use<'a>> {
        if self.seen == 0 {
            self.table.clear_to(1 << LOG)?;
            self.distances = [0; 4];
        }
        let start = core::mem::replace(&mut self.seen, content.len()).max(self.block_end);
        Ok((start..content.len())
            .step_by(SPARSENESS * PIECE)
            .map(|at| (at, &content[at..content.len().min(at + PIECE)])))
    }

    pub(super) fn insert(&mut self, hash: u64, place: usize) {
        self.table[(hash >> (64 - LOG)) as usize] = hash << 16 >> 32 << 32 | place as u64;
    }

    /// How many calls this one of the block stands for that will come again, at another distance than those before it.
    pub(super) fn strays(&mut self, hash: u64, address: u32) -> usize {
        let entry =
            self.table.get((hash >> (64 - LOG)) as usize).filter(|_| self.seen > self.block_end);
        let Some(&entry) = entry.filter(|&&entry| entry >> 32 == hash << 16 >> 32) else {
            return 0;
        };
        let distance = (entry as u32).wrapping_sub(address);
        if (entry as u32 as usize) < self.block_end {
            return 0;
        }
        self.repeats += SPARSENESS;
        if self.distances.contains(&distance) {
            return 0;
        }
        self.distances.rotate_right(1);
        // The first copy that is found says nothing yet.
        if core::mem::replace(&mut self.distances[0], distance) | self.distances[1] == 0 {
            0
        } else {
            SPARSENESS
        }
    }
}
