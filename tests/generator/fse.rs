//! Writing FSE-coded bitmaps, by running the reference decoder's tables backwards.

use super::bits::Bits;
use crate::reference::fse::table;
use std::sync::OnceLock;

/// For each byte, its slots in the order of their bases. Their ranges tile the states.
fn slots_by_byte(number: usize) -> &'static [Vec<usize>] {
    static TABLES: [OnceLock<Vec<Vec<usize>>>; 16] = [const { OnceLock::new() }; 16];
    TABLES[number].get_or_init(|| {
        let slots = &table(number).slots;
        let mut order: Vec<usize> = (0..slots.len()).collect();
        order.sort_by_key(|&i| slots[i].base);
        let mut by_byte = vec![Vec::new(); 256];
        for i in order {
            by_byte[usize::from(slots[i].byte)].push(i);
        }
        by_byte
    })
}

/// Returns the number of states.
pub fn write(out: &mut Bits, bitmap: &[bool], number: usize, inverted: bool) -> usize {
    let mut packed = Bits::default();
    for &bit in bitmap {
        packed.bit(bit != inverted);
    }
    let table = table(number);
    let states = if packed.bytes.len() >= 512 { 8 } else { 2 };
    let mut state = vec![0; states];
    let mut fields = Vec::new();
    for (i, &byte) in packed.bytes.iter().enumerate().rev() {
        let next = state[i % states];
        let own = &slots_by_byte(number)[usize::from(byte)];
        let index = own[own.partition_point(|&slot| table.slots[slot].base <= next) - 1];
        fields.push((next - table.slots[index].base, table.slots[index].bits));
        state[i % states] = index;
    }
    out.bit(inverted);
    out.field(number, 4);
    for state in state {
        out.field(state, table.log);
    }
    for &(value, width) in fields.iter().rev() {
        out.field(value, width);
    }
    states
}
