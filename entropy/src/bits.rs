//! The bit stream. Bits fill each byte from its lowest, and nothing inside a stream is aligned:
//! a small block has dozens of nodes, and padding each to a byte would add up.

use alloc::vec::Vec;

use crate::Error;

/// The number of bits that [`BitReader::peek`] is sure to deliver.
pub(crate) const PEEK_BITS: u32 = 56;

/// Reads zeros past the end; [`BitReader::check`] says whether that has happened.
#[derive(Clone, Copy)]
pub(crate) struct BitReader<'a> {
    bytes: &'a [u8],
    position: usize,
}

impl<'a> BitReader<'a> {
    pub(crate) fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, position: 0 }
    }

    pub(crate) fn position(&self) -> usize {
        self.position
    }

    /// The bytes from the one that holds the next bit, and that bit's place in the first of them.
    #[inline(always)]
    pub(crate) fn rest(&self) -> (&'a [u8], u32) {
        let rest = self.bytes.get(self.position / 8..).unwrap_or_default();
        (rest, self.position as u32 % 8)
    }

    #[inline(always)]
    pub(crate) fn peek(&self) -> u64 {
        let at = self.position / 8;
        let word = match self.bytes.get(at..at + 8).and_then(<[u8]>::first_chunk) {
            Some(word) => u64::from_le_bytes(*word),
            None => last_word(self.bytes, at),
        };
        word >> (self.position % 8)
    }

    #[inline(always)]
    pub(crate) fn skip(&mut self, bits: usize) {
        self.position += bits;
    }

    #[inline(always)]
    pub(crate) fn read(&mut self, bits: u32) -> u32 {
        let value = self.peek() & ((1 << bits) - 1);
        self.skip(bits as usize);
        value as u32
    }

    #[inline(always)]
    pub(crate) fn check(&self) -> Result<(), Error> {
        if self.position.div_ceil(8) <= self.bytes.len() { Ok(()) } else { Err(Error::Truncated) }
    }

    /// Passes the zeros that fill the current byte, and returns the number of bytes read.
    pub(crate) fn finish(&mut self) -> Result<usize, Error> {
        self.check()?;
        match self.read(self.position.wrapping_neg() as u32 % 8) {
            0 => Ok(self.position / 8),
            _ => Err(Error::InvalidPadding),
        }
    }
}

#[cold]
fn last_word(bytes: &[u8], at: usize) -> u64 {
    let rest = bytes.get(at..).unwrap_or_default();
    rest.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte))
}

/// Writes a bit string into room that has 8 bytes to spare.
pub struct SerialWriter<'a> {
    out: &'a mut [u8],
    /// The first byte that is not complete, and its `fill` bits.
    at: usize,
    pending: u64,
    fill: u32,
}

impl<'a> SerialWriter<'a> {
    /// A writer at the start of `out`.
    #[inline(always)]
    pub fn new(out: &'a mut [u8]) -> Self {
        Self { out, at: 0, pending: 0, fill: 0 }
    }

    /// Writes a value in so many bits, at most 56.
    #[inline(always)]
    pub fn put(&mut self, (value, bits): (u64, u32)) {
        let (word, fill) = (self.pending | value << self.fill, self.fill + bits);
        self.out[self.at..self.at + 8].copy_from_slice(&word.to_le_bytes());
        (self.at, self.pending, self.fill) =
            (self.at + fill as usize / 8, word >> (fill & 56), fill % 8);
    }

    /// Writes the gamma code of `value`, which is not 0.
    #[inline(always)]
    pub fn put_gamma(&mut self, value: u32) {
        let zeros = value.ilog2();
        self.put((u64::from((value - (1 << zeros)) << 1 | 1) << zeros, 2 * zeros + 1));
    }

    /// The bytes written, the last filled up with zeros.
    #[inline(always)]
    pub fn finish(self) -> usize {
        self.at + usize::from(self.fill > 0)
    }
}

/// Appends bits to a vector, in room that [`BitWriter::reserve`] has made.
pub(crate) struct BitWriter<'a> {
    out: &'a mut Vec<u8>,
    /// As in [`SerialWriter`].
    at: usize,
    pending: u64,
    fill: u32,
}

impl<'a> BitWriter<'a> {
    pub(crate) fn new(out: &'a mut Vec<u8>) -> Self {
        Self { at: out.len(), pending: 0, fill: 0, out }
    }

    /// Makes room for `bits` more, and for the whole words that are stored past them.
    pub(crate) fn reserve(&mut self, bits: usize) {
        let needed = self.at + bits / 8 + 32;
        if self.out.len() < needed {
            self.out.resize(needed, 0);
        }
    }

    /// Gives `write` a copy of the writer that can live in registers, for many small writes in a row.
    #[inline(always)]
    pub(crate) fn burst(&mut self, write: impl FnOnce(&mut SerialWriter<'_>)) {
        let mut copy =
            SerialWriter { out: self.out, at: self.at, pending: self.pending, fill: self.fill };
        write(&mut copy);
        (self.at, self.pending, self.fill) = (copy.at, copy.pending, copy.fill);
    }

    /// Writes `value`, which has at most `bits` bits, themselves at most 56.
    #[inline(always)]
    pub(crate) fn write(&mut self, value: u64, bits: u32) {
        self.burst(
            #[inline(always)]
            |writer| writer.put((value, bits)),
        );
    }

    /// Writes the first `bits` bits of `source`, which extends at least 16 bytes beyond them.
    #[inline(always)]
    pub(crate) fn append(&mut self, source: &[u8], bits: usize) {
        let (shift, words) = (self.fill, bits / 64 + 2);
        let source = &source.as_chunks::<8>().0[..words];
        let target = &mut self.out[self.at..].as_chunks_mut::<8>().0[..words];
        target[0] = (self.pending | u64::from_le_bytes(source[0]) << shift).to_le_bytes();
        for ((word, low), high) in target[1..].iter_mut().zip(source).zip(&source[1..]) {
            let carried = u64::from_le_bytes(*low) >> 1 >> (63 - shift);
            *word = (carried | u64::from_le_bytes(*high) << shift).to_le_bytes();
        }
        let end = shift as usize + bits;
        (self.at, self.fill) = (self.at + end / 8, end as u32 % 8);
        self.pending = u64::from(self.out[self.at]) & ((1 << self.fill) - 1);
    }

    /// Fills the last byte with zeros and gives back the unused room.
    pub(crate) fn finish(self) {
        self.out.truncate(self.at);
        if self.fill > 0 {
            self.out.push(self.pending as u8);
        }
    }
}
