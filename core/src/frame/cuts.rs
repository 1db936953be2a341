//! Where the segments of an rsyncable frame end. The content decides that, so after an insertion the
//! same places come again, and the segments between them have the same bytes as before.

/// A segment has at least this part of the segment size, and on average half as much again.
const SHORTEST_PART: usize = 8;

/// The bytes before a place that decide whether it is a cut.
const WINDOW: usize = u64::BITS as usize;

/// Follows one segment.
#[derive(Clone, Copy, Default)]
pub(super) struct Cuts {
    /// Each byte counts twice as much as the next, so it drops out after [`WINDOW`] more.
    sum: u64,
}

impl Cuts {
    /// How much of `piece` stands before the first cut in it. It follows `filled` bytes of the segment.
    pub(super) fn find(
        &mut self,
        piece: &[u8],
        filled: usize,
        segment_size: usize,
    ) -> Option<usize> {
        let shortest = segment_size / SHORTEST_PART;
        let rarity = u64::MAX / (shortest as u64 / 2);
        let (first, mut sum) = ((shortest - WINDOW).saturating_sub(filled), self.sum);
        // No run of one byte passes. It would make a cut of the shortest size, whose place depends on the cut before.
        let cut = (first..).zip(piece.get(first..)?).find(|&(at, &byte)| {
            sum = (sum << 1).wrapping_add(byte.into());
            !sum.wrapping_mul(0x9e37_79b9_7f4a_7c15) < rarity && filled + at + 1 >= shortest
        });
        self.sum = sum;
        cut.map(|(at, _)| at + 1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_run_has_no_cut() {
        for byte in 0..=u8::MAX {
            assert_eq!(
                Cuts::default().find(&alloc::vec![byte; 70_000], 0, 512 << 10),
                None,
                "{byte}"
            );
        }
    }
}
