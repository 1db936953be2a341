//! Which samples are learnt from, and which are held out to judge the result.
//!
//! Each sample has a rank that follows from its number. Those of the lowest ranks are kept, as many as
//! fit the memory, so the choice is made while they are read.

use std::{
    collections::BinaryHeap,
    io::{self, Read},
};

use plz_cpu::reserve;

use plz_core::ErrorKind;

/// The trainer uses only this many bytes of a longer sample. A dictionary matters little beyond them.
pub const LONGEST_SAMPLE: usize = 128 << 10;

/// A shorter sample has no substring to count.
const SHORTEST_SAMPLE: usize = super::kmers::KEY;

/// The trainer refuses fewer samples than this.
pub const FEWEST_SAMPLES: usize = 5;
const FEWEST_BYTES: usize = 256;

/// Of more than this, an even selection is used, which keeps the trainer well within 1 GiB.
pub(super) const MOST_BYTES: usize = 192 << 20;

/// A sample counts as this much longer, for its entries in the trainer's lists.
const BYTES_BESIDES: usize = 64;

/// Room for the fewest samples, however long.
pub(super) const LEAST_ROOM: usize = FEWEST_SAMPLES * (LONGEST_SAMPLE + BYTES_BESIDES);

/// One sample in this many is held out, or fewer if they would have more bytes than this.
const HELD_OUT_PART: usize = 4;
const MOST_HELD_OUT: usize = 1 << 20;

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Kept {
    rank: u64,
    number: u64,
    bytes: Vec<u8>,
}

/// An even selection of the samples that it has been given.
pub(super) struct Selection {
    kept: BinaryHeap<Kept>,
    /// The bytes that are still free.
    room: usize,
    /// The lowest rank that there was no room for.
    bar: u64,
    /// How many samples it has been given.
    pub(super) count: u64,
}

impl Selection {
    /// One of at most `room` bytes.
    pub(super) fn with_room(room: usize) -> Self {
        Self { kept: BinaryHeap::new(), room, bar: u64::MAX, count: 0 }
    }

    /// Takes the next sample. `reader` is read only if that is selected.
    pub(super) fn add(&mut self, reader: impl Read) -> io::Result<()> {
        self.count += 1;
        // The golden ratio spreads the picks evenly, and falls in with no period of the samples.
        let (number, rank) = (self.count, self.count.wrapping_mul(0x9e37_79b9_7f4a_7c15));
        if rank >= self.bar {
            return Ok(());
        }
        let mut bytes = Vec::new();
        reader.take(LONGEST_SAMPLE as u64).read_to_end(&mut bytes)?;
        if bytes.len() < SHORTEST_SAMPLE {
            return Ok(());
        }
        bytes.shrink_to_fit();
        let size = bytes.len() + BYTES_BESIDES;
        self.kept.try_reserve(1).map_err(|_| ErrorKind::OutOfMemory.at(0))?;
        self.kept.push(Kept { rank, number, bytes });
        while self.room < size
            && let Some(last) = self.kept.pop()
        {
            (self.room, self.bar) = (self.room + last.bytes.len() + BYTES_BESIDES, last.rank);
        }
        self.room -= size;
        Ok(())
    }
}

pub(super) struct Samples<'a> {
    /// Those that are learnt from, then those that are held out.
    pub(super) all: Vec<&'a [u8]>,
    pub(super) learnt: usize,
}

impl<'a> Samples<'a> {
    pub(super) fn new(selection: &'a Selection) -> io::Result<Self> {
        let mut order = Vec::new();
        reserve(&mut order, selection.kept.len()).map_err(|_| ErrorKind::OutOfMemory.at(0))?;
        order.extend(&selection.kept);
        let bytes: usize = order.iter().map(|sample: &&Kept| sample.bytes.len()).sum();
        if order.len() < FEWEST_SAMPLES || bytes < FEWEST_BYTES {
            let message = format!(
                "training needs at least {FEWEST_SAMPLES} samples of {SHORTEST_SAMPLE} bytes or more, \
                 with {FEWEST_BYTES} bytes in all, and some hundred are better; there are {} with {bytes} bytes",
                order.len()
            );
            return Err(io::Error::new(io::ErrorKind::InvalidInput, message));
        }
        order.sort_unstable_by_key(|sample| sample.rank);
        let fitting = order.iter().scan(MOST_HELD_OUT, |left, sample| {
            left.checked_sub(sample.bytes.len()).inspect(|&less| *left = less)
        });
        let held_out = fitting.count().min(order.len() / HELD_OUT_PART);
        order.rotate_left(held_out);
        let learnt = order.len() - held_out;
        order[..learnt].sort_unstable_by_key(|sample| sample.number);
        Ok(Self { all: order.into_iter().map(|sample| &sample.bytes[..]).collect(), learnt })
    }

    pub(super) fn held_out(&self) -> &[&'a [u8]] {
        &self.all[self.learnt..]
    }
}
