//! Chooses which bits of the offsets go into their symbols.

use plz_entropy::Histogram;
use plz_lz::Layout;

/// About how many offsets the choice looks at.
const SAMPLE: usize = 1024;

/// Each top bit doubles the table, and pays for it from about this many offsets on.
const TOP_BIT_FROM: [usize; 3] = [1000, 4000, 12000];

/// A low bit must save this many 256ths of a bit per offset, to beat a top bit and the noise in
/// the sample, and this many bits in all, to pay for the larger table.
const LOW_BIT_GAIN: u64 = 10;
const LOW_BIT_TABLE: u64 = 40;

/// With `are_far`, some may be beyond the reach of a layout without bits.
pub(super) fn choose(offsets: &[u32], are_far: bool) -> Layout {
    let stride = 1 + offsets.len() / SAMPLE;
    let mut counts = [0; 256];
    for window in offsets.windows(4).step_by(stride) {
        // Repeats have no bits of their own, and most are of the last few offsets.
        let is_new = (window[0] != window[3]) & (window[1] != window[3]) & (window[2] != window[3]);
        counts[window[3].wrapping_sub(1) as usize % 8] += u32::from(is_new);
    }
    let sampled = u64::from(counts[..8].iter().sum::<u32>());
    let mut best = (0, 0);
    for low in (1..=3u32).rev() {
        let saved = (u64::from(low) * sampled)
            .saturating_sub(Histogram::from_counts(counts).entropy_bits());
        let price = u64::from(low) * LOW_BIT_GAIN * sampled / 256
            + (LOW_BIT_TABLE << low >> 1) / stride as u64;
        if saved > price + best.0 {
            best = (saved - price, low);
        }
        let half = 1 << (low - 1);
        (0..half).for_each(|i| counts[i] += core::mem::take(&mut counts[i + half]));
    }
    let (low, new) = (best.1, sampled as usize * stride);
    let bits = TOP_BIT_FROM.iter().filter(|&&from| new >= from).count() as u32;
    Layout::new(bits.max(are_far.into()).saturating_sub(low), low).expect("at most three bits")
}
