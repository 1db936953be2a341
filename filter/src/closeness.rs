//! The measure by which strides are found.

#![forbid(unsafe_code)]

use plz_cpu::{Cpu, with_features};

/// The widest stride that is measured.
pub const WIDEST_SOUGHT: usize = 64;

/// What a pair of equal bytes scores. Each step between them takes one off, down to 0.
pub const CLOSEST: u32 = 15;

/// How many bytes are scored at once: as many rows of 32 as a byte can hold the sums of.
const BATCH: usize = 16 * 32;

/// For each distance from 1 to one beyond [`WIDEST_SOUGHT`], how close the bytes of `sample` are to
/// those that far on. It scores as many batches of 512 as there is room for.
pub fn closeness(cpu: Cpu, sample: &[u8]) -> [u32; WIDEST_SOUGHT + 2] {
    let mut scores = [0; WIDEST_SOUGHT + 2];
    let batches = sample[..sample.len().saturating_sub(WIDEST_SOUGHT + 1)].as_chunks::<BATCH>().0;
    with_features!(Closeness, cpu, {
        for (distance, score) in scores.iter_mut().enumerate().skip(1) {
            let others = sample.get(distance..).unwrap_or_default().as_chunks::<BATCH>().0;
            for (own, others) in batches.iter().zip(others) {
                *score += score_batch(own, others);
            }
        }
    });
    scores
}

#[inline(always)]
fn score_batch(own: &[u8; BATCH], others: &[u8; BATCH]) -> u32 {
    let mut sums = [0u8; 32];
    for (own, others) in own.as_chunks::<32>().0.iter().zip(others.as_chunks::<32>().0) {
        for i in 0..32 {
            let steps = (own[i].wrapping_sub(others[i]) as i8).unsigned_abs();
            sums[i] = sums[i].wrapping_add((CLOSEST as u8).saturating_sub(steps));
        }
    }
    sums.iter().map(|&sum| u32::from(sum)).sum()
}
