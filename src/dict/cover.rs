//! Chooses a dictionary's content.
//!
//! A substring of [`KEY`] bytes is worth the number of other samples that have it too. The stretch
//! whose distinct substrings are worth most, for its length, is taken, and those are then worth
//! nothing. Worth only falls, so a stretch is valued again only when it comes to the top.
//!
//! The first stretch ends the content, where offsets are cheapest. So any end of the content is
//! itself the best content of that size.

use std::{collections::BinaryHeap, ops::Range};

use plz_cpu::{Buffer, OutOfMemory, reserve};

pub(super) const KEY: usize = 8;

/// Stretches start this many times within the length of one.
const OVERLAP: usize = 2;

/// What a stretch costs besides its length, which keeps scraps from crowding out whole phrases.
const JOINT: usize = 16;

/// In how many samples each substring stands, by its hash.
pub(super) struct Census {
    /// A count, and the number of the sample or of the valuation that last saw it.
    entries: Buffer<u32>,
    shift: u32,
    stamp: u32,
}

impl Census {
    /// An empty one, for samples of this many bytes.
    pub(super) fn new(bytes: usize) -> Result<Self, OutOfMemory> {
        let log = bytes.next_power_of_two().ilog2().clamp(14, 21);
        Ok(Self { entries: Buffer::zeroed(2 << log)?, shift: 64 - log, stamp: 0 })
    }

    /// Calls `visit` with the count of each distinct substring of `bytes`.
    #[inline(always)]
    fn visit(&mut self, bytes: &[u8], mut visit: impl FnMut(&mut u32, bool)) {
        self.stamp += 1;
        let entries = self.entries.as_chunks_mut().0;
        for key in bytes.array_windows::<KEY>() {
            let [count, stamp] = &mut entries[slot(key, self.shift)];
            visit(count, std::mem::replace(stamp, self.stamp) != self.stamp);
        }
    }

    pub(super) fn add(&mut self, samples: &[&[u8]]) {
        for sample in samples {
            self.visit(sample, |count, is_new| *count += u32::from(is_new));
        }
    }

    fn copy(&self) -> Result<Self, OutOfMemory> {
        let mut entries = Buffer::zeroed(self.entries.len())?;
        entries.copy_from_slice(&self.entries);
        Ok(Self { entries, ..*self })
    }

    /// The worth of a stretch for its length, in fixed point.
    fn value(&mut self, stretch: &[u8]) -> u64 {
        let mut sum = 0;
        self.visit(stretch, |count, is_new| {
            sum += u64::from(count.saturating_sub(1) * u32::from(is_new))
        });
        (sum << 12) / (stretch.len() + JOINT) as u64
    }

    /// The part of `stretch` that is left without the worthless substrings at its ends.
    fn trimmed(&self, stretch: &[u8]) -> Range<usize> {
        let has_worth = |key: &[u8; KEY]| self.entries[2 * slot(key, self.shift)] > 1;
        let start = stretch.array_windows().position(has_worth).unwrap_or(0);
        start..stretch.array_windows().rposition(has_worth).map_or(0, |last| last + KEY)
    }
}

#[inline(always)]
fn slot(key: &[u8; KEY], shift: u32) -> usize {
    (u64::from_le_bytes(*key).wrapping_mul(0x9e37_79b1_85eb_ca87) >> shift) as usize
}

pub(super) struct Cover {
    pub(super) content: Vec<u8>,
    /// The sample of each stretch.
    pub(super) sources: Vec<usize>,
}

/// Up to `size` bytes of content from `samples`, in stretches of up to `length`.
pub(super) fn choose(
    census: &Census,
    samples: &[&[u8]],
    length: usize,
    size: usize,
) -> Result<Cover, OutOfMemory> {
    let (mut census, mut queue) = (census.copy()?, Vec::new());
    let stretch = |sample: u32, start: u32| {
        let rest = &samples[sample as usize][start as usize..];
        &rest[..rest.len().min(length)]
    };
    let starts = |len: usize| {
        (0..len.saturating_sub(length / OVERLAP).max(1) as u32).step_by(length / OVERLAP)
    };
    reserve(&mut queue, samples.iter().map(|sample| starts(sample.len()).len()).sum())?;
    for (sample, bytes) in (0..).zip(samples) {
        queue.extend(
            starts(bytes.len()).map(|start| (census.value(stretch(sample, start)), sample, start)),
        );
    }
    let (mut queue, mut taken, mut sources) = (BinaryHeap::from(queue), Vec::new(), Vec::new());
    let mut filled = 0;
    while filled < size
        && let Some((1.., sample, start)) = queue.pop()
    {
        let (bytes, value) = (stretch(sample, start), census.value(stretch(sample, start)));
        // Nearly the best is good enough, and saves most of the valuations.
        if value == 0 || queue.peek().is_some_and(|next| value + value / 8 < next.0) {
            queue.push((value, sample, start));
            continue;
        }
        let bytes = &bytes[census.trimmed(bytes)];
        let bytes = &bytes[..bytes.len().min(size - filled)];
        census.visit(bytes, |count, _| *count = 0);
        filled += bytes.len();
        taken.push(bytes);
        sources.push(sample as usize);
    }
    taken.reverse();
    Ok(Cover { content: taken.concat(), sources })
}
