//! A parsed block, as four streams.

use alloc::vec::Vec;

use plz_cpu::{Buffer, Cpu, Fallible, with_features};

/// The shortest match. A match length is stored less this.
pub const MIN_MATCH: usize = 3;

/// A length byte of this value stands for itself plus the next of the stream's long lengths.
pub const ESCAPE: u8 = 255;

/// How far [`Streams::literals`] extends past the last literal, for wide copies.
pub const LITERAL_SLACK: usize = 64;

/// Sequences, borrowed. Literals that no sequence takes come after the last match.
#[derive(Clone, Copy, Debug)]
pub struct Streams<'a> {
    /// The literals, then at least [`LITERAL_SLACK`] bytes of anything.
    pub literals: &'a [u8],
    /// How many literals there are.
    pub literal_count: usize,
    /// The literals before each match.
    pub literal_lengths: &'a [u8],
    /// The length of each match, less [`MIN_MATCH`].
    pub match_lengths: &'a [u8],
    /// How far back each match starts.
    pub offsets: &'a [u32],
    /// What each escaped literal length exceeds [`ESCAPE`] by.
    pub long_literal_lengths: &'a [u32],
    /// What each escaped match length exceeds [`ESCAPE`] by.
    pub long_match_lengths: &'a [u32],
}

/// The sum of length bytes, and how many are escapes.
#[inline(always)]
pub(crate) fn sum_lengths(lengths: &[u8]) -> (u64, usize) {
    // Each word holds several counters, and a part is too short to overflow them. In this form
    // the compiler does it well in vectors of any width.
    const BYTES: u64 = u64::MAX / 0xff;
    const PAIRS: u64 = u64::MAX / 0xffff;
    let pair_sums = |word: u64| (word & 0xff * PAIRS) + (word >> 8 & 0xff * PAIRS);
    let total = |pairs: u64| (0..4).map(|i| pairs >> (16 * i) & 0xffff).sum::<u64>();
    let (mut sum, mut escapes) = (0, 0);
    let (words, rest) = lengths.as_chunks::<8>();
    for part in words.chunks(128) {
        let (mut sums, mut counts) = (0, 0);
        for word in part.iter().map(|word| u64::from_le_bytes(*word)) {
            sums += pair_sums(word);
            counts += (((word & 0x7f * BYTES) + BYTES) & word) >> 7 & BYTES;
        }
        (sum, escapes) = (sum + total(sums), escapes + total(pair_sums(counts)) as usize);
    }
    for &length in rest {
        (sum, escapes) = (sum + u64::from(length), escapes + usize::from(length == ESCAPE));
    }
    (sum, escapes)
}

/// How many of these length bytes are escapes.
pub fn count_escapes(cpu: Cpu, lengths: &[u8]) -> usize {
    with_features!(CountEscapes, cpu, sum_lengths(lengths).1)
}

pub(crate) fn sum_long(lengths: &[u32]) -> u64 {
    lengths.iter().fold(0, |sum, &length| sum.saturating_add(length.into()))
}

impl<'a> Streams<'a> {
    /// The bytes that the sequences and the last literals produce.
    pub fn content_len(&self) -> usize {
        let matched = sum_lengths(self.match_lengths).0 + sum_long(self.long_match_lengths);
        self.literal_count + matched as usize + MIN_MATCH * self.match_lengths.len()
    }

    /// The first `count` sequences with their literals, and the rest.
    ///
    /// # Panics
    /// If there are fewer sequences, or the streams do not agree with each other.
    pub fn split_at(&self, count: usize) -> (Self, Self) {
        let (mut front, mut back) = (*self, *self);
        (front.literal_lengths, back.literal_lengths) = self.literal_lengths.split_at(count);
        (front.match_lengths, back.match_lengths) = self.match_lengths.split_at(count);
        (front.offsets, back.offsets) = self.offsets.split_at(count);
        let (short, escapes) = sum_lengths(front.literal_lengths);
        (front.long_literal_lengths, back.long_literal_lengths) =
            self.long_literal_lengths.split_at(escapes);
        (front.long_match_lengths, back.long_match_lengths) =
            self.long_match_lengths.split_at(sum_lengths(front.match_lengths).1);
        front.literal_count = (short + sum_long(front.long_literal_lengths)) as usize;
        back.literal_count -= front.literal_count;
        back.literals = &self.literals[front.literal_count..];
        (front, back)
    }

    /// Each sequence's literal length, match length and offset, in full.
    pub fn iter(&self) -> impl Iterator<Item = (usize, usize, usize)> + use<'a> {
        let lengths = |bytes: &'a [u8], long: &'a [u32]| {
            let mut long = long.iter();
            bytes.iter().map(move |&byte| match byte {
                ESCAPE => usize::from(ESCAPE) + long.next().map_or(0, |&more| more as usize),
                byte => usize::from(byte),
            })
        };
        lengths(self.literal_lengths, self.long_literal_lengths)
            .zip(lengths(self.match_lengths, self.long_match_lengths))
            .zip(self.offsets)
            .map(|((literals, length), &offset)| (literals, length + MIN_MATCH, offset as usize))
    }
}

/// The sequences of one block. The buffers are kept from block to block.
#[derive(Clone, Debug, Default)]
pub struct Sequences {
    literals: Vec<u8>,
    literal_count: usize,
    /// These three have one length, of which `count` are in use.
    literal_lengths: Vec<u8>,
    match_lengths: Vec<u8>,
    offsets: Vec<u32>,
    count: usize,
    long_literal_lengths: Vec<u32>,
    long_match_lengths: Vec<u32>,
}

/// Most runs of literals are shorter than this, and are copied as one vector.
const SHORT_RUN: usize = 32;

impl Sequences {
    /// Empties the streams and makes room for a block of `block_len` bytes.
    pub fn reset(&mut self, block_len: usize) -> Fallible {
        if self.literals.len() < block_len + LITERAL_SLACK {
            let room = block_len.next_power_of_two();
            *self = Self::default();
            *self = Self {
                literals: Buffer::zeroed_vec(room + LITERAL_SLACK)?,
                literal_lengths: Buffer::zeroed_vec(room / MIN_MATCH)?,
                match_lengths: Buffer::zeroed_vec(room / MIN_MATCH)?,
                offsets: Buffer::zeroed_vec(room / MIN_MATCH)?,
                ..Self::default()
            };
        }
        (self.literal_count, self.count) = (0, 0);
        self.long_literal_lengths.clear();
        self.long_match_lengths.clear();
        Ok(())
    }

    /// Adds the literals `data[anchor..start]` and the match that follows them.
    ///
    /// # Panics
    /// If the block grows beyond the length given to [`reset`](Self::reset).
    #[inline(always)]
    pub fn push(&mut self, data: &[u8], anchor: usize, start: usize, length: usize, offset: usize) {
        let end = self.literal_count + data[anchor..start].len();
        assert!(end + LITERAL_SLACK <= self.literals.len() && self.count < self.offsets.len());
        // SAFETY: that was just checked.
        unsafe { self.push_unchecked(data, anchor, start, length, offset) }
    }

    /// # Safety
    /// `anchor..start` lies in `data`, and there is room for one more sequence and for its literals
    /// with their slack. There is while no match is shorter than [`MIN_MATCH`] and the block stays
    /// within the length given to `reset`.
    #[inline(always)]
    pub(crate) unsafe fn push_unchecked(
        &mut self,
        data: &[u8],
        anchor: usize,
        start: usize,
        length: usize,
        offset: usize,
    ) {
        let (mut literals, mut length) = (start - anchor, length - MIN_MATCH);
        let (count, at) = (self.count, self.literal_count);
        debug_assert!(count < self.offsets.len() && at + SHORT_RUN <= self.literals.len());
        if literals <= SHORT_RUN && anchor + SHORT_RUN <= data.len() {
            // SAFETY: the run was just checked against the data, and the literals have their slack.
            unsafe {
                let to = self.literals.as_mut_ptr().add(at);
                to.copy_from_nonoverlapping(data.as_ptr().add(anchor), SHORT_RUN);
            }
            self.literal_count = at + literals;
        } else {
            self.push_literals(&data[anchor..start]);
            if literals >= ESCAPE.into() {
                literals = escape(&mut self.long_literal_lengths, literals);
            }
        }
        if length >= ESCAPE.into() {
            length = escape(&mut self.long_match_lengths, length);
        }
        // SAFETY: the caller's promise, and the three streams have one length.
        unsafe {
            *self.offsets.get_unchecked_mut(count) = offset as u32;
            *self.literal_lengths.get_unchecked_mut(count) = literals as u8;
            *self.match_lengths.get_unchecked_mut(count) = length as u8;
        }
        self.count = count + 1;
    }

    /// Adds the literals that end the block.
    ///
    /// # Panics
    /// If the block grows beyond the length given to [`reset`](Self::reset).
    #[inline(never)]
    pub fn push_literals(&mut self, literals: &[u8]) {
        self.literals[self.literal_count..][..literals.len()].copy_from_slice(literals);
        self.literal_count += literals.len();
    }

    /// The streams so far.
    #[inline]
    pub fn streams(&self) -> Streams<'_> {
        Streams {
            literals: &self.literals,
            literal_count: self.literal_count,
            literal_lengths: &self.literal_lengths[..self.count],
            match_lengths: &self.match_lengths[..self.count],
            offsets: &self.offsets[..self.count],
            long_literal_lengths: &self.long_literal_lengths,
            long_match_lengths: &self.long_match_lengths,
        }
    }
}

#[cold]
fn escape(long: &mut Vec<u32>, length: usize) -> usize {
    long.push((length - usize::from(ESCAPE)) as u32);
    ESCAPE.into()
}
