//! In how many samples each short substring stands.
//!
//! Of many samples only a part of the substrings count. Their hashes choose them, so they are the
//! same ones wherever they stand.

use std::ops::Range;

use plz_cpu::{Buffer, OutOfMemory, reserve};

/// The bytes of a substring.
pub(super) const KEY: usize = 8;
/// Chunks start at multiples of this in their sample.
pub(super) const STEP: usize = 48;
/// At least one substring in 2^this counts.
const MOST_THINNING: u32 = 3;

#[derive(Clone, Copy)]
struct Hash {
    log: u32,
    thinning: u32,
}

impl Hash {
    /// For `len` bytes of samples, of whose substrings about 2^`wanted_log` count if there are more.
    fn new(len: usize, wanted_log: u32) -> Self {
        let log = len.next_power_of_two().ilog2();
        let thinning = log.saturating_sub(wanted_log).min(MOST_THINNING);
        Self { log: (log - thinning).clamp(14, 22), thinning }
    }

    /// The most substrings of a step that count. It is twice the usual number, which bounds the memory
    /// where a few substrings repeat endlessly.
    fn most_in_step(self) -> usize {
        STEP.min(2 * STEP >> self.thinning)
    }

    /// The slot of a substring. One that does not count gets a slot beyond the table.
    #[inline(always)]
    fn slot(self, key: &[u8; KEY]) -> usize {
        let hash = u64::from_le_bytes(*key).wrapping_mul(0x9e37_79b1_85eb_ca87);
        (hash >> (64 - self.log - self.thinning)) as usize
    }
}

/// By slot: a count, and the number of the visit that last saw it.
struct Counts {
    entries: Buffer<u32>,
    stamp: u32,
}

impl Counts {
    /// Calls `visit` with the count of each slot, and whether it is the first of its kind.
    #[inline(always)]
    fn visit(&mut self, slots: &[u32], mut visit: impl FnMut(&mut u32, bool)) {
        self.stamp += 1;
        let entries = self.entries.as_chunks_mut().0;
        for &slot in slots {
            let [count, stamp] = &mut entries[slot as usize];
            visit(count, std::mem::replace(stamp, self.stamp) != self.stamp);
        }
    }
}

pub(super) struct KmerCounts {
    hash: Hash,
    counts: Counts,
    /// Those of all the substrings that count, in order.
    slots: Vec<u32>,
    /// Where each step of each sample starts in them, and where the last one ends.
    steps: Vec<u32>,
    /// The first step of each sample.
    firsts: Vec<usize>,
}

impl KmerCounts {
    /// The counts for `samples`, in which about 2^`wanted_log` substrings count if there are more.
    pub(super) fn new(samples: &[&[u8]], wanted_log: u32) -> Result<Self, OutOfMemory> {
        let hash = Hash::new(samples.iter().map(|sample| sample.len()).sum(), wanted_log);
        let mut counts = Counts { entries: Buffer::zeroed(2 << hash.log)?, stamp: 0 };
        let (mut slots, mut steps, mut firsts) = (Vec::new(), vec![0], Vec::new());
        let steps_in = |sample: &&[u8]| sample.len().div_ceil(STEP);
        let slots_in = |sample: &&[u8]| sample.len().min(steps_in(sample) * hash.most_in_step());
        reserve(&mut slots, samples.iter().map(slots_in).sum())?;
        reserve(&mut steps, samples.iter().map(steps_in).sum::<usize>() + 1)?;
        reserve(&mut firsts, samples.len())?;
        for sample in samples {
            let first = slots.len();
            firsts.push(steps.len() - 1);
            for start in (0..sample.len()).step_by(STEP) {
                let (mut kept, mut len) = ([0; STEP + 1], 0);
                for key in sample[start..].array_windows().take(STEP) {
                    let slot = hash.slot(key);
                    kept[len] = slot as u32;
                    len += usize::from(slot >> hash.log == 0);
                }
                slots.extend_from_slice(&kept[..len.min(hash.most_in_step())]);
                steps.push(slots.len() as u32);
            }
            counts.visit(&slots[first..], |count, is_new| *count += u32::from(is_new));
        }
        Ok(Self { hash, counts, slots, steps, firsts })
    }

    /// The most that the counts for `len` bytes take, with one [`Worth`].
    pub(super) fn memory(len: usize, wanted_log: u32) -> usize {
        let hash = Hash::new(len, wanted_log);
        size_of::<u32>() * ((4 << hash.log) + len.div_ceil(STEP) * (hash.most_in_step() + 1))
    }

    /// What the substrings are worth before any has been taken.
    pub(super) fn worth(&self) -> Result<Worth<'_>, OutOfMemory> {
        let mut entries = Buffer::zeroed(self.counts.entries.len())?;
        entries.copy_from_slice(&self.counts.entries);
        Ok(Worth { kmers: self, counts: Counts { entries, ..self.counts } })
    }
}

/// The counts of the substrings that have not been taken.
pub(super) struct Worth<'a> {
    kmers: &'a KmerCounts,
    counts: Counts,
}

impl Worth<'_> {
    /// In how many other samples the distinct substrings stand that start in `range` of a sample.
    pub(super) fn of(&mut self, sample: usize, range: Range<usize>) -> u64 {
        let steps = &self.kmers.steps[self.kmers.firsts[sample]..];
        let (start, end) = (steps[range.start / STEP], steps[range.end.div_ceil(STEP)]);
        let mut sum = 0;
        self.counts.visit(&self.kmers.slots[start as usize..end as usize], |count, is_new| {
            sum += u64::from(count.saturating_sub(1) * u32::from(is_new));
        });
        sum
    }

    /// Makes the substrings of `chunk` worthless, and returns it without the ends that were so.
    pub(super) fn take<'a>(&mut self, chunk: &'a [u8]) -> &'a [u8] {
        let (hash, mut kept) = (self.kmers.hash, None::<Range<usize>>);
        for (at, key) in chunk.array_windows().enumerate() {
            let count = self.counts.entries.get_mut(2 * hash.slot(key));
            if count.is_some_and(|count| std::mem::take(count) > 1) {
                kept = Some(kept.map_or(at, |kept| kept.start)..at + KEY);
            }
        }
        // The neighbours that do not count are likely to be as good.
        let margin = (1 << hash.thinning) - 1;
        kept.map_or(&[], |kept| {
            &chunk[kept.start.saturating_sub(margin)..chunk.len().min(kept.end + margin)]
        })
    }
}
