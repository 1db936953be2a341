//! FSE-coded bitmaps and their 16 tables.

use super::input::Input;
use super::{Result, require};
use std::sync::OnceLock;

const P: [u128; 16] = [1, 5, 12, 22, 36, 53, 74, 98, 125, 155, 188, 224, 262, 302, 344, 388];
const LOG: [usize; 16] = [12, 12, 12, 12, 12, 12, 11, 11, 11, 11, 11, 10, 10, 10, 10, 10];

pub struct Slot {
    pub byte: u8,
    pub bits: usize,
    pub base: usize,
}

pub struct Table {
    pub log: usize,
    pub slots: Vec<Slot>,
}

pub(super) fn read(input: &mut Input, n: usize) -> Result<Vec<bool>> {
    let m = n.div_ceil(8);
    let inverted = input.bit()?;
    let table = table(input.field(4)?);
    let states = if m >= 512 { 8 } else { 2 };
    let mut state = (0..states).map(|_| input.field(table.log)).collect::<Result<Vec<_>>>()?;
    let mut bits = Vec::new();
    for i in 0..m {
        let slot = &table.slots[state[i % states]];
        bits.extend((0..8).map(|bit| slot.byte >> bit & 1 == 1));
        state[i % states] = slot.base + input.field(slot.bits)?;
    }
    require(state.iter().all(|&state| state == 0), "FSE state does not end as 0")?;
    require(!bits[n..].contains(&true), "FSE bitmap has a bit set beyond its end")?;
    Ok(bits[..n].iter().map(|&bit| bit != inverted).collect())
}

pub fn table(number: usize) -> &'static Table {
    static TABLES: [OnceLock<Table>; 16] = [const { OnceLock::new() }; 16];
    TABLES[number].get_or_init(|| build(P[number], LOG[number]))
}

fn build(p: u128, log: usize) -> Table {
    let ones = |b: usize| b.count_ones();
    let weight: [u128; 256] = std::array::from_fn(|b| p.pow(ones(b)) * (1024 - p).pow(8 - ones(b)));
    let odd = |x: usize| 2 * x as u128 + 1;

    let mut share = [1; 256];
    for _ in 256..1 << log {
        let mut best = 0;
        for b in 1..256 {
            let (this, other) = (weight[b] * odd(share[best]), weight[best] * odd(share[b]));
            if this > other || (this == other && ones(b) < ones(best)) {
                best = b;
            }
        }
        share[best] += 1;
    }

    let mut pairs: Vec<(usize, usize)> =
        (0..256).flat_map(|b| (share[b]..2 * share[b]).map(move |x| (b, x))).collect();
    pairs.sort_by(|&(b, x), &(c, y)| (odd(x) * weight[c], b).cmp(&(odd(y) * weight[b], c)));

    let slot = |(b, x): (usize, usize)| {
        let bits = log - x.ilog2() as usize;
        Slot { byte: b as u8, bits, base: (x << bits) - (1 << log) }
    };
    Table { log, slots: pairs.into_iter().map(slot).collect() }
}
