//! Code lengths in a stream.
//!
//! ```text
//! rough            1 bit: the Rice parameter of the steps below
//! then, until the code is complete:
//!   gap            gamma: symbols without a code (the first gap is stored plus 1)
//!   run            gamma: symbols with a code
//!   run x step     Rice:  the change of length from the symbol before: 0, +1, -1, +2, ...
//! ```

use crate::{
    Error,
    bits::{BitReader, BitWriter, PEEK_BITS},
    lengths::{KRAFT_TOTAL, Lengths, MAX_LENGTH, coded_symbols},
};

/// What the first step is taken from.
const FIRST_LENGTH: i32 = 4;

/// The longest valid step: the unary part of a change by 10.
const MAX_STEP_BITS: u32 = 21;

/// Calls `visit` with the gap before each run of coded symbols, and the run's lengths.
#[inline(always)]
fn for_each_run(lengths: &Lengths, mut visit: impl FnMut(u32, &[u8])) {
    let (mut edges, mut count, mut carry) = ([256u16; 258], 0, 0);
    for (i, word) in coded_symbols(lengths).into_iter().enumerate() {
        let mut changes = word ^ (word << 1 | carry);
        while changes != 0 {
            edges[count] = 64 * i as u16 + changes.trailing_zeros() as u16;
            count += 1;
            changes &= changes - 1;
        }
        carry = word >> 63;
    }
    let mut previous_end = -1;
    for &[start, end] in &edges.as_chunks::<2>().0[..count.div_ceil(2)] {
        visit((i32::from(start) - previous_end) as u32, &lengths[start.into()..end.into()]);
        previous_end = end.into();
    }
}

#[inline(always)]
fn step(previous: &mut i32, length: u8) -> u32 {
    let fall = core::mem::replace(previous, length.into()) - i32::from(length);
    (fall << 1 ^ fall >> 31) as u32
}

/// A table that has been measured and can be written.
pub(crate) struct LengthTable {
    rough: u32,
    pub(crate) bits: u64,
}

impl LengthTable {
    #[inline(always)]
    pub(crate) fn new(lengths: &Lengths) -> Self {
        let (mut runs, mut smooth, mut rough, mut previous) = (0, 0, 0, FIRST_LENGTH);
        for_each_run(lengths, |gap, run| {
            runs += 2 * (gap.ilog2() + run.len().ilog2() + 1);
            for &length in run {
                let step = step(&mut previous, length);
                smooth += step + 1;
                rough += step / 2 + 2;
            }
        });
        Self { rough: (rough < smooth).into(), bits: (1 + runs + rough.min(smooth)).into() }
    }

    #[inline(always)]
    pub(crate) fn write(&self, lengths: &Lengths, out: &mut BitWriter<'_>) {
        let (rough, mut previous) = (self.rough, FIRST_LENGTH);
        out.burst(
            #[inline(always)]
            |writer| {
                writer.put((rough.into(), 1));
                for_each_run(lengths, |gap, run| {
                    writer.put_gamma(gap);
                    writer.put_gamma(run.len() as u32);
                    for &length in run {
                        let step = step(&mut previous, length);
                        let zeros = step >> rough;
                        writer
                            .put((u64::from((step & rough) << 1 | 1) << zeros, zeros + 1 + rough));
                    }
                });
            },
        );
    }
}

#[inline(always)]
fn read_gamma(reader: &mut BitReader<'_>) -> usize {
    let word = reader.peek();
    // Nine zeros make a value above any valid one.
    let zeros = (word | 1 << 9).trailing_zeros() as usize;
    reader.skip(2 * zeros + 1);
    1 << zeros | (word >> (zeros + 1)) as usize & ((1 << zeros) - 1)
}

/// Reads a table and calls `add` with each coded symbol and its length, in ascending order.
/// The calls make a complete code if the result is `Ok`.
#[inline(always)]
pub(crate) fn read(reader: &mut BitReader<'_>, mut add: impl FnMut(u8, u8)) -> Result<(), Error> {
    let invalid = |reader: BitReader<'_>| reader.check().and(Err(Error::InvalidTable));
    let rough = reader.read(1);
    let (mut end, mut length, mut kraft) = (usize::MAX, FIRST_LENGTH, 0);
    while kraft < KRAFT_TOTAL {
        let start = end.wrapping_add(read_gamma(reader));
        end = start + read_gamma(reader);
        if end > 256 {
            return invalid(*reader);
        }
        let (mut word, mut used) = (reader.peek(), 0);
        for symbol in start..end {
            if used > PEEK_BITS - MAX_STEP_BITS - 2 {
                reader.skip(used as usize);
                (word, used) = (reader.peek(), 0);
            }
            let zeros = (word | 1 << MAX_STEP_BITS).trailing_zeros();
            let step = (zeros << rough | (word >> (zeros + 1)) as u32 & rough) as i32;
            word = word >> (1 + rough) >> zeros;
            used += zeros + 1 + rough;
            length -= step >> 1 ^ -(step & 1);
            if !(1..=MAX_LENGTH as i32).contains(&length) {
                reader.skip(used as usize);
                return invalid(*reader);
            }
            kraft += KRAFT_TOTAL >> length;
            add(symbol as u8, length as u8);
        }
        reader.skip(used as usize);
    }
    if kraft == KRAFT_TOTAL { reader.check() } else { invalid(*reader) }
}
