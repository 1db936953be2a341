//! Chooses a dictionary's content.
//!
//! A short substring is worth the number of other samples that have it too. The chunk
//! whose distinct substrings are worth most, for its length, is taken, and those are then worth
//! nothing. Worth only falls, so a chunk is valued again only when it comes to the top.
//!
//! The first chunk ends the content, where offsets are cheapest. So any end of the content is
//! itself the best content of that size.

use std::collections::BinaryHeap;

use plz_cpu::{OutOfMemory, reserve};

use super::kmers::{KmerCounts, Worth};

/// Chunks start this many times within the length of one.
const OVERLAP: usize = 2;
/// What a chunk costs besides its length, which keeps scraps from crowding out whole phrases.
const JOINT: usize = 16;

pub(super) struct Cover {
    pub(super) content: Vec<u8>,
    /// The sample of each chunk.
    pub(super) sources: Vec<usize>,
}

/// Up to `size` bytes of content from the `samples` of `kmers`, in chunks of up to `length`,
/// which is an even number of its steps.
pub(super) fn choose(
    kmers: &KmerCounts,
    samples: &[&[u8]],
    length: usize,
    size: usize,
) -> Result<Cover, OutOfMemory> {
    let (mut worth, mut queue) = (kmers.worth()?, Vec::new());
    let range = |sample: u32, start: u32| {
        start as usize..samples[sample as usize].len().min(start as usize + length)
    };
    let value = |worth: &mut Worth<'_>, sample: u32, start: u32| {
        let range = range(sample, start);
        (worth.of(sample as usize, range.clone()) << 12) / (range.len() + JOINT) as u64
    };
    let starts = |len: usize| {
        (0..len.saturating_sub(length / OVERLAP).max(1) as u32).step_by(length / OVERLAP)
    };
    reserve(&mut queue, samples.iter().map(|sample| starts(sample.len()).len()).sum())?;
    for (sample, bytes) in (0..).zip(samples) {
        let entry = |start| (value(&mut worth, sample, start), sample, start);
        queue.extend(starts(bytes.len()).map(entry));
    }

    let (mut queue, mut taken, mut sources) = (BinaryHeap::from(queue), Vec::new(), Vec::new());
    let mut filled = 0;
    while filled < size
        && let Some((_, sample, start)) = queue.pop()
    {
        match value(&mut worth, sample, start) {
            0 => {}
            // Nearly the best is good enough, and saves most of the valuations.
            value if queue.peek().is_some_and(|next| value + value / 8 < next.0) => {
                queue.push((value, sample, start));
            }
            _ => {
                let bytes = worth.take(&samples[sample as usize][range(sample, start)]);
                let bytes = &bytes[..bytes.len().min(size - filled)];
                filled += bytes.len();
                taken.push(bytes);
                sources.extend((!bytes.is_empty()).then_some(sample as usize));
            }
        }
    }
    taken.reverse();
    Ok(Cover { content: taken.concat(), sources })
}
