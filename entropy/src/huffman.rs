//! Code lengths from counts.
//!
//! The symbols are sorted by count, so a code is fully described by how many symbols have each
//! length: its *profile*. Huffman's two-queue merge finds the best profile, and a greedy pass then
//! brings it within the length limit.

use crate::{
    histogram::{LOG_FRACTION, entropy_bits, weighted_log2},
    lengths::{KRAFT_TOTAL, Lengths, MAX_LENGTH, Profile},
    nudge,
};

/// Counts that add up to less than this take fewer than 2^32 bits.
pub(crate) const MAX_TOTAL: u64 = 1 << 28;

/// Builds a complete code. If fewer than two symbols are counted, unused ones are added.
#[inline(always)]
pub(crate) fn lengths(counts: &[u32]) -> Lengths {
    // A key is a count of 24 bits above its symbol.
    let total: u64 = counts.iter().map(|&count| u64::from(count)).sum();
    let scale = (64 - total.leading_zeros()).saturating_sub(23);
    let mut keys = [0u32; 257];
    let mut n = 0;
    for (symbol, &count) in counts.iter().enumerate() {
        keys[n] = (count >> scale).max(1) << 8 | (255 - symbol as u32);
        n += usize::from(count != 0);
    }
    if n < 2 {
        let only = if n == 1 { keys[0] } else { 255 };
        (keys[0], keys[1], n) = (only, (only & 255) ^ 1, 2);
    }
    let keys = &mut keys[..n];
    keys.sort_unstable();

    let mut profile = clamped_profile(keys);
    repay_kraft_debt(&mut profile, keys);
    if total >= nudge::FROM {
        nudge::nudge(&mut profile, keys.iter().rev().map(|key| key >> 8));
    }

    let mut lengths = [0; 256];
    let mut commonest_first = keys.iter().rev();
    for (length, &count) in profile.iter().enumerate() {
        for key in commonest_first.by_ref().take(count) {
            lengths[usize::from(!*key as u8)] = length as u8;
        }
    }
    lengths
}

/// Huffman's profile, with every longer code cut to the limit.
fn clamped_profile(keys: &[u32]) -> Profile {
    let n = keys.len();
    let mut leaves = [u32::MAX; 258];
    leaves.iter_mut().zip(keys).for_each(|(weight, key)| *weight = key >> 8);
    let mut merged = [u32::MAX; 256];
    // How many merged nodes had been given a parent when each merged node was made.
    let mut adopted_before = [0u8; 256];
    let (mut leaf, mut node) = (0, 0);
    for made in 0..n - 1 {
        adopted_before[made] = node as u8;
        // The two lightest are two leaves, two merged nodes, or one of each.
        let (leaf0, leaf1) = (leaves[leaf], leaves[leaf + 1]);
        let (node0, node1) = (merged[node % 256], merged[(node + 1) % 256]);
        let leaves_taken = usize::from(leaf0 <= node1) + usize::from(leaf1 <= node0);
        merged[made] = leaf0.min(node1) + leaf1.min(node0);
        leaf += leaves_taken;
        node += 2 - leaves_taken;
    }

    // The merged nodes of one depth are a range, and their merged children are the range before.
    let mut profile = [0; MAX_LENGTH + 1];
    let (mut start, mut parents, mut depth) = (n - 2, 1, 1);
    while parents > 0 {
        let children_start = usize::from(adopted_before[start]);
        let children = start - children_start;
        profile[depth.min(MAX_LENGTH)] += 2 * parents - children;
        (start, parents, depth) = (children_start, children, depth + 1);
    }
    profile
}

/// Lengthens the codes that free Kraft space most cheaply until the code fits, then spends what
/// is left over on the codes that gain most from it.
fn repay_kraft_debt(profile: &mut Profile, keys: &[u32]) {
    let used: usize = (1..=MAX_LENGTH).map(|l| profile[l] * (KRAFT_TOTAL >> l)).sum();
    let mut debt = used as isize - KRAFT_TOTAL as isize;
    let count = |index: usize| u64::from(keys[index] >> 8);
    while debt > 0 {
        let (mut rarest, mut best) = (profile[MAX_LENGTH], (u64::MAX, 0));
        for length in (1..MAX_LENGTH).rev() {
            if profile[length] > 0 {
                // Space beyond the debt is not worth paying for.
                let freed_log = (MAX_LENGTH - length - 1).min(debt.ilog2() as usize);
                best = best.min((count(rarest) << (MAX_LENGTH - freed_log), length));
            }
            rarest += profile[length];
        }
        let length = best.1;
        profile[length] -= 1;
        profile[length + 1] += 1;
        debt -= (KRAFT_TOTAL >> (length + 1)) as isize;
    }
    // The spare space is a multiple of the longest code's share, so some code always fits.
    while debt < 0 {
        let (mut rarer, mut best) = (0, (0, 0));
        for length in (2..=MAX_LENGTH).rev() {
            rarer += profile[length];
            if profile[length] > 0 && KRAFT_TOTAL >> length <= debt.unsigned_abs() {
                best = best.max((count(rarer - 1) << length, length));
            }
        }
        let length = best.1;
        profile[length] -= 1;
        profile[length - 1] += 1;
        debt += (KRAFT_TOTAL >> length) as isize;
    }
}

/// The bits that the counted symbols take in a code, or `None` if it lacks one of them. The
/// counts add up to less than [`MAX_TOTAL`].
#[inline(always)]
pub(crate) fn cost(lengths: &Lengths, counts: &[u32]) -> Option<u64> {
    let (mut bits, mut missing) = (0, 0);
    for (&length, &count) in lengths.iter().zip(counts) {
        bits += u32::from(length) * count;
        missing |= if length == 0 { count } else { 0 };
    }
    (missing == 0).then_some(bits.into())
}

/// About the bits that the counted symbols would take in a code of their own, with its table.
#[inline(always)]
pub(crate) fn estimate(counts: &[u32]) -> u64 {
    let total: u64 = counts.iter().map(|&count| u64::from(count)).sum();
    let used: u32 = counts.iter().map(|&count| u32::from(count > 0)).sum();
    let most = u64::from(counts.iter().fold(0, |most, &count| most.max(count)));
    let entropy = entropy_bits(counts);
    // A symbol that has the majority still takes a whole bit, and so does each other at the root.
    let majority = weighted_log2(total)
        .saturating_sub(weighted_log2(most) + weighted_log2(total - most))
        >> LOG_FRACTION;
    let coded = if 2 * most > total { (entropy + total).saturating_sub(majority) } else { entropy };
    coded + 3 * u64::from(used) + 16
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    /// The cost of the best length-limited code, by package-merge.
    fn optimal_cost(counts: &[u32]) -> u64 {
        let mut leaves: Vec<u64> = counts.iter().filter(|&&c| c > 0).map(|&c| c.into()).collect();
        leaves.sort();
        let mut row = leaves.clone();
        for _ in 1..MAX_LENGTH {
            row = row.chunks_exact(2).map(|p| p[0] + p[1]).chain(leaves.clone()).collect();
            row.sort();
        }
        row[..2 * leaves.len() - 2].iter().sum()
    }

    proptest! {
        #![proptest_config(crate::kernels::tests::seeded(256))]
        #[test]
        fn codes_are_complete_and_near_the_optimum(
            raw in prop::collection::vec((1u32.., 0u32..32), 2..=256), floor in 0u32..18,
        ) {
            let mut counts = [0; 256];
            for (count, (value, shift)) in counts.iter_mut().zip(raw) {
                *count = (value >> shift.max(floor) >> 12).max(1);
            }
            let lengths = lengths(&counts);
            let kraft: usize = lengths.iter().filter(|&&l| l > 0).map(|&l| KRAFT_TOTAL >> l).sum();
            prop_assert_eq!(kraft, KRAFT_TOTAL);
            let (ours, best) = (cost(&lengths, &counts).unwrap(), optimal_cost(&counts));
            prop_assert!(ours >= best && ours <= best + best / 50, "{} against {}", ours, best);
        }
    }
}
