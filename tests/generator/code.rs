//! Complete codes that owe nothing to how often their symbols occur, and their tables.

use super::Rng;
use super::bits::Bits;
use crate::reference::code::Lengths;

/// A code for at least the `used` symbols.
pub fn invent(rng: &mut Rng, used: &[bool; 256]) -> Lengths {
    let (mut symbols, mut spare): (Vec<usize>, Vec<usize>) = (0..256).partition(|&s| used[s]);
    if rng.one_in(2) {
        rng.shuffle(&mut spare);
    }
    let extra = match rng.below(4) {
        0 => 0,
        1 => spare.len(),
        _ => rng.skewed(spare.len()),
    };
    symbols.extend(&spare[..extra.max(usize::from(symbols.len() < 2))]);

    let mut leaves = leaves(rng, symbols.len());
    // The used symbols come first, so the two sorted orders are the best and the worst for them.
    match rng.below(3) {
        0 => leaves.sort(),
        1 => leaves.sort_by(|a, b| b.cmp(a)),
        _ => rng.shuffle(&mut leaves),
    }
    let mut lengths = [0; 256];
    for (symbol, length) in symbols.into_iter().zip(leaves) {
        lengths[symbol] = length;
    }
    lengths
}

/// The depths of a full tree's leaves. Splitting the deepest leaf each time gives the most
/// lopsided tree, and splitting the shallowest the flattest.
fn leaves(rng: &mut Rng, count: usize) -> Vec<u8> {
    let style = rng.below(5);
    let mut leaves = vec![1, 1];
    while leaves.len() < count {
        let open = (0..leaves.len()).filter(|&i| leaves[i] < 11);
        let leaf = match if style < 3 { style } else { rng.below(3) } {
            0 => open.max_by_key(|&i| leaves[i]),
            1 => open.min_by_key(|&i| leaves[i]),
            _ => Some(rng.pick(&open.collect::<Vec<_>>())),
        };
        let leaf = leaf.expect("256 leaves cannot all be at depth 11");
        leaves[leaf] += 1;
        leaves.push(leaves[leaf]);
    }
    leaves
}

pub fn write_table(out: &mut Bits, lengths: &Lengths, rough: usize) {
    out.field(rough, 1);
    let (mut gap, mut previous) = (1, 4);
    for run in lengths.chunk_by(|a, b| (*a == 0) == (*b == 0)) {
        if run[0] == 0 {
            gap += run.len();
            continue;
        }
        out.gamma(std::mem::take(&mut gap));
        out.gamma(run.len());
        for &length in run {
            let d = 2 * length.abs_diff(previous) - u8::from(length > previous);
            out.step(d.into(), rough);
            previous = length;
        }
    }
}
