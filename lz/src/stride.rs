//! A parser for tables: it matches each byte only against the record before.

#![forbid(unsafe_code)]

use plz_cpu::Fallible;

use crate::{MIN_MATCH, Sequences};

/// The widest record that is looked for, and how many bytes decide.
const WIDEST: usize = 64;
const SAMPLE: usize = 2048;

/// If most bytes in the middle of `block` repeat at one short distance, parses `block` by itself
/// with that one offset and returns true.
pub fn parse_stride(block: &[u8], out: &mut Sequences) -> Fallible<bool> {
    let Some(sample) = block[block.len() / 2..].get(..WIDEST + SAMPLE) else { return Ok(false) };
    let agreement = |stride: usize| {
        let pairs = sample[WIDEST..].iter().zip(&sample[WIDEST - stride..]);
        pairs.map(|(byte, earlier)| u16::from(byte == earlier)).sum::<u16>()
    };
    // The last of equals wins, which is the shortest.
    let stride = (1..=WIDEST).rev().max_by_key(|&stride| agreement(stride)).unwrap_or(1);
    if usize::from(agreement(stride)) <= SAMPLE / 2 {
        return Ok(false);
    }
    out.reset(block.len())?;
    let (mut anchor, mut at) = (0, stride);
    while at < block.len() {
        let length = block[at..]
            .iter()
            .zip(&block[at - stride..])
            .take_while(|(byte, earlier)| byte == earlier)
            .count();
        if length >= MIN_MATCH {
            out.push(block, anchor, at, length, stride);
            anchor = at + length;
        }
        at += length + 1;
    }
    out.push_literals(&block[anchor..]);
    Ok(true)
}
