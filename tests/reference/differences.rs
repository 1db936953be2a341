//! Blocks of differences: their sequences, and the corrections that mend them.

use super::block::{self, Carried, INITIAL_RING, Match};
use super::filter::{History, row_of_parts};
use super::input::Input;
use super::{Result, require};
use std::collections::BTreeMap;

/// What carries over between a segment's blocks of differences. A missing entry is 0.
#[derive(Default)]
pub struct Tables {
    a: BTreeMap<u32, u32>,
    b: BTreeMap<u32, u32>,
    c: BTreeMap<u32, u32>,
    recent: [u32; 16],
}

/// Adds the block's `size` bytes to `history`, and returns them.
pub fn decode(input: &mut Input, size: usize, history: &mut History) -> Result<Vec<u8>> {
    let start = history.seen.len();
    let sequences_size = input.varint()?;
    let sequences = input.bytes(sequences_size)?;
    let matches =
        block::decode(sequences, size, &mut Carried::new(INITIAL_RING), &mut history.seen)?;

    let count = input.varint()?;
    let extra = input.varint()?;
    require(2 * count + extra <= size, "corrections exceed the content size")?;
    let row = row_of_parts(input, 2 * count + extra, &mut History::new(&[], None))?;
    let (gaps, kinds) = (&row[..count], &row[count..2 * count]);
    let extra = &mut Input::new(&row[2 * count..]);

    let mut place = 0;
    for (&gap, &kind) in gaps.iter().zip(kinds) {
        place += usize::from(gap) + if gap == 255 { extra.varint()? } else { 0 };
        require(place < size, "correction starts beyond the block")?;
        let position = start + place;
        let offset = offset_at(&matches, position);
        let source = (position as u32).wrapping_sub(offset);

        let bytes = &mut history.seen[position..start + size.min(place + 4)];
        let word = number(bytes);
        let amount = amount(&mut history.tables, kind, word, offset, source, extra)?;
        bytes.copy_from_slice(&word.wrapping_add(amount).to_le_bytes()[..bytes.len()]);
        place += 4;
    }
    require(extra.rest().is_empty(), "extra bytes are left over")?;
    Ok(history.seen[start..].to_vec())
}

/// The offset of the last match that starts at `position` or before, or 0.
fn offset_at(matches: &[Match], position: usize) -> u32 {
    let started = matches.partition_point(|found| found.start <= position);
    matches[..started].last().map_or(0, |found| found.offset as u32)
}

/// The value of up to 4 bytes, the lowest first.
fn number(bytes: &[u8]) -> u32 {
    bytes.iter().rev().fold(0, |value, &byte| value << 8 | u32::from(byte))
}

fn slot(x: u32) -> u32 {
    x.wrapping_mul(0x9e37_79b1) >> 19
}

/// Returns a correction's amount, and enters it in the tables.
fn amount(
    tables: &mut Tables,
    kind: u8,
    word: u32,
    offset: u32,
    source: u32,
    extra: &mut Input,
) -> Result<u32> {
    let a = tables.a.entry(slot(source.wrapping_add(word))).or_default();
    let b = tables.b.entry(slot(source.wrapping_add(word) >> 10)).or_default();
    let c = tables.c.entry(slot(word >> 10)).or_default();
    let recent = &mut tables.recent;
    let amount = match usize::from(kind) {
        0 => a.wrapping_sub(offset),
        1 => b.wrapping_sub(offset),
        2 => *c,
        kind @ 3..=18 => recent[kind - 3],
        kind @ 19..=22 => {
            let unused = 32 - 8 * (kind - 18);
            ((number(extra.bytes(kind - 18)?) << unused) as i32 >> unused) as u32
        }
        _ => return Err("reserved kind of correction".into()),
    };
    *a = amount.wrapping_add(offset);
    *b = amount.wrapping_add(offset);
    *c = amount;
    let removed = recent.iter().position(|&entry| entry == amount).unwrap_or(15);
    recent.copy_within(..removed, 1);
    recent[0] = amount;
    Ok(amount)
}
