//! Which samples are learnt from, and which are held out to judge the result.

use std::io;

/// Only the start of a longer sample is used. A dictionary matters little beyond that.
pub(crate) const LONGEST_SAMPLE: usize = 128 << 10;

/// A shorter sample has no substring to count.
const SHORTEST_SAMPLE: usize = super::census::KEY;

pub(crate) const FEWEST_SAMPLES: usize = 5;
const FEWEST_BYTES: usize = 256;

/// Of more than this, an even selection is used, which bounds the memory.
const MOST_BYTES: usize = 256 << 20;

/// One sample in this many is held out, or fewer if they would have more bytes than this.
const HELD_OUT_PART: usize = 4;
const MOST_HELD_OUT: usize = 1 << 20;

pub(super) struct Samples<'a> {
    /// Those that are learnt from, then those that are held out.
    pub(super) all: Vec<&'a [u8]>,
    pub(super) learnt: usize,
}

impl<'a> Samples<'a> {
    pub(super) fn new(given: &[&'a [u8]]) -> io::Result<Self> {
        let usable = given.iter().filter(|sample| sample.len() >= SHORTEST_SAMPLE);
        let usable: Vec<&[u8]> =
            usable.map(|sample| &sample[..sample.len().min(LONGEST_SAMPLE)]).collect();
        let bytes: u64 = usable.iter().map(|sample| sample.len() as u64).sum();
        if usable.len() < FEWEST_SAMPLES || bytes < FEWEST_BYTES as u64 {
            let message = format!(
                "training needs at least {FEWEST_SAMPLES} samples of {SHORTEST_SAMPLE} bytes or more, \
                 with {FEWEST_BYTES} bytes in all, and some hundred are better; there are {} with {bytes} bytes",
                usable.len()
            );
            return Err(io::Error::new(io::ErrorKind::InvalidInput, message));
        }
        // The golden ratio spreads the picks evenly, and falls in with no period of the samples.
        let mut order: Vec<usize> = (0..usable.len()).collect();
        order.sort_by_key(|&i| (i as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15));
        let taken = |order: &[usize], most: usize| {
            let left = order.iter().scan(most, |left, &i| {
                left.checked_sub(usable[i].len()).inspect(|&less| *left = less)
            });
            left.count()
        };
        order.truncate(taken(&order, MOST_BYTES));
        let held_out = taken(&order, MOST_HELD_OUT).min(order.len() / HELD_OUT_PART);
        order.rotate_left(held_out);
        let learnt = order.len() - held_out;
        order[..learnt].sort_unstable();
        Ok(Self { all: order.into_iter().map(|i| usable[i]).collect(), learnt })
    }

    pub(super) fn held_out(&self) -> &[&'a [u8]] {
        &self.all[self.learnt..]
    }
}
