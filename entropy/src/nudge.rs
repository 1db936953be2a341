//! Nudges code lengths toward flat subtrees.
//!
//! Each set bit of the number of symbols with one length is a subtree, so 31 symbols need five of
//! them and 32 only one. A local search trades a little size for fewer nodes and fewer operations.
//! It needs no help from the format.

use crate::{
    header::DEFAULT_CHUNK,
    lengths::{MAX_LENGTH, Profile},
};

/// The search takes a few microseconds, which only a stream of this many symbols earns back.
pub(crate) const FROM: u64 = 4 << 10;

/// A shorter stream gets one pass over the smallest moves, which finds most of the gain.
const THOROUGH_FROM: u64 = 64 << 10;

/// One bit of output is worth this many operations on a symbol.
const OPERATIONS_PER_BIT: u64 = 32;

/// A node takes as long in each chunk as this many operations on a symbol.
const NODE_OPERATIONS: u64 = 400;

/// By the number of symbols with one length: the operations that flat subtrees save the average
/// one, in 256ths, and the nodes that they add to the tree.
static GROUPS: [(u16, u16); 257] = {
    let (mut table, mut count) = ([(0, 0); 257], 1);
    while count <= 256 {
        let (mut saved, mut nodes, mut depth) = (0, count & 1, 1);
        while depth <= 8 {
            saved += (count & 1 << depth) * (depth - 1);
            nodes += 2 * (count >> depth & 1);
            depth += 1;
        }
        table[count] = ((256 * saved / count) as u16, nodes as u16);
        count += 1;
    }
    table
};

/// Improves the profile of a complete code. `counts` are the symbols' counts, commonest first.
pub(crate) fn nudge(profile: &mut Profile, counts: impl Iterator<Item = u32>) {
    let (mut before, mut total) = ([0u64; 257], 0);
    for (sum, count) in before[1..].iter_mut().zip(counts) {
        total += u64::from(count);
        *sum = total;
    }
    let node_cost = 256 * NODE_OPERATIONS * total.div_ceil(DEFAULT_CHUNK as u64);

    // `ends[l]` symbols have a length of at most `l`.
    let mut ends = [0isize; MAX_LENGTH + 1];
    (1..=MAX_LENGTH).for_each(|length| ends[length] = ends[length - 1] + profile[length] as isize);
    let cost = |ends: &[isize], lengths: core::ops::Range<usize>| {
        lengths.into_iter().try_fold(0, |sum, length| {
            let (start, end) = (ends[length - 1] as usize, ends[length] as usize);
            let &(saved, nodes) = GROUPS.get(end.wrapping_sub(start))?;
            let each = 256 * (OPERATIONS_PER_BIT + 1) * length as u64 - u64::from(saved);
            Some(
                sum + before.get(end)?.checked_sub(*before.get(start)?)? * each
                    + node_cost * u64::from(nodes),
            )
        })
    };

    // Moving one end up by a symbol and a later one down by a power of two keeps the code complete.
    let (passes, widest_gap, steps) = if total < THOROUGH_FROM { (1, 2, 4) } else { (3, 3, 8) };
    for _ in 0..passes {
        let unchanged = ends;
        for (short, gap) in
            (1..MAX_LENGTH).flat_map(|short| (1..=widest_gap).map(move |gap| (short, gap)))
        {
            let long = short + gap;
            let Some(mut best) =
                (long < MAX_LENGTH).then(|| cost(&ends, short..long + 2)).flatten()
            else {
                continue;
            };
            let origin = ends;
            for step in [1, -1, 2, -2, 3, -3, 4, -4].into_iter().take(steps) {
                let mut moved = origin;
                (moved[short], moved[long]) = (origin[short] + step, origin[long] - (step << gap));
                if let Some(cheaper) = cost(&moved, short..long + 2).filter(|&cost| cost < best) {
                    (best, ends) = (cheaper, moved);
                }
            }
        }
        if ends == unchanged {
            break;
        }
    }
    (1..=MAX_LENGTH)
        .for_each(|length| profile[length] = (ends[length] - ends[length - 1]) as usize);
}
