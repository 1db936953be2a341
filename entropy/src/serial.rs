//! Plain Huffman, a symbol after the other, for streams of a few dozen symbols under a known code.
//!
//! Walking a tree costs such a stream more than its symbols do. A code that is known in advance can
//! afford tables instead, as in LiteSpeed's HPACK coder: one lookup gives up to three symbols.
//!
//! Codewords are canonical. The last of them is the *escape*: the next 8 bits are the symbol. So
//! any code can write any symbol.

use alloc::{boxed::Box, vec::Vec};

use plz_cpu::OnceBox;

use crate::{
    Code, Error, Shape,
    bits::{BitReader, BitWriter, SerialWriter},
    lengths::{Lengths, MAX_LENGTH},
    table::{self, LengthTable},
};

/// The bits that index the table of several symbols.
const WINDOW: u32 = 12;

/// Fewer symbols than this are read one by one, so short streams never build the larger table.
const MANY: usize = 24;

/// The bits that each symbol takes under a complete code with these lengths.
pub const fn serial_prices(lengths: &[u8; 256]) -> [u8; 256] {
    let escape = escape_of(lengths);
    let (mut prices, mut symbol) = ([lengths[escape] + 8; 256], 0);
    while symbol < 256 {
        if lengths[symbol] > 0 && symbol != escape {
            prices[symbol] = lengths[symbol];
        }
        symbol += 1;
    }
    prices
}

/// The symbol whose codeword is the last.
const fn escape_of(lengths: &Lengths) -> usize {
    let (mut escape, mut symbol) = (0, 0);
    while symbol < 256 {
        if lengths[symbol] >= lengths[escape] {
            escape = symbol;
        }
        symbol += 1;
    }
    escape
}

/// A code with the tables to write and read it serially.
pub struct SerialCode {
    lengths: Lengths,
    /// By symbol: its bits, above their number in the low byte.
    words: [u32; 256],
    /// By the next bits: the length of a codeword, and its symbol.
    singles: [[u8; 2]; 1 << MAX_LENGTH],
    escape: u8,
    /// Only so many of those bits count, which keeps a shallow code in few cache lines.
    mask: usize,
    /// By the next bits: three symbols, above how many count (2 bits) and their length (6 bits).
    triples: OnceBox<[u32; 1 << WINDOW]>,
}

impl SerialCode {
    /// The tables for `code`.
    pub fn new(code: &Code) -> Box<Self> {
        let (lengths, escape) = (*code.lengths(), escape_of(code.lengths()));
        let (mask, triples) = ((1 << lengths[escape]) - 1, OnceBox::new());
        let mut this = Box::new(Self {
            lengths,
            words: [0; 256],
            singles: [[0; 2]; 1 << MAX_LENGTH],
            escape: escape as u8,
            mask,
            triples,
        });
        let mut next = [0u32; MAX_LENGTH + 2];
        for &length in lengths.iter().filter(|&&length| length > 0) {
            next[usize::from(length) + 1] += 2;
        }
        (2..next.len()).for_each(|length| next[length] += 2 * next[length - 1]);
        for (symbol, length) in lengths.map(usize::from).into_iter().enumerate() {
            let mut word =
                (symbol << lengths[escape] | mask) << 8 | usize::from(lengths[escape] + 8);
            if length > 0 {
                let bits = (next[length].reverse_bits() >> (32 - length)) as usize;
                next[length] += 1;
                let entries = this.singles[bits..=mask].iter_mut().step_by(1 << length);
                entries.for_each(|slot| *slot = [length as u8, symbol as u8]);
                word = if symbol == escape { word } else { bits << 8 | length };
            }
            this.words[symbol] = word as u32;
        }
        this
    }

    /// The length of each symbol's codeword, or 0.
    pub fn lengths(&self) -> &[u8; 256] {
        &self.lengths
    }

    /// Appends the code as a table, padded to a byte.
    pub fn write_table(&self, out: &mut Vec<u8>) {
        let (table, mut writer) = (LengthTable::new(&self.lengths), BitWriter::new(out));
        writer.reserve(table.bits as usize);
        table.write(&self.lengths, &mut writer);
        writer.finish();
    }

    /// Takes a table from the front of `bytes`.
    pub fn read_table(bytes: &mut &[u8]) -> Result<Box<Self>, Error> {
        let (mut reader, mut lengths) = (BitReader::new(bytes), [0; 256]);
        table::read(&mut reader, |symbol, length| lengths[usize::from(symbol)] = length)?;
        *bytes = &bytes[reader.finish()?..];
        Ok(Self::new(&Code::unchecked(lengths, Shape::default())))
    }

    /// The bits of `symbol`, and how many they are: at most 19.
    #[inline(always)]
    pub fn word(&self, symbol: u8) -> (u64, u32) {
        let word = self.words[usize::from(symbol)];
        ((word >> 8).into(), word & 0xff)
    }

    /// Writes `symbols`.
    #[inline(always)]
    pub fn write_all(&self, symbols: &[u8], writer: &mut SerialWriter<'_>) {
        let (pairs, rest) = symbols.as_chunks::<2>();
        for pair in pairs {
            let [(first, used), (second, more)] = pair.map(|symbol| self.word(symbol));
            writer.put((first | second << used, used + more));
        }
        rest.iter().for_each(|&symbol| writer.put(self.word(symbol)));
    }

    /// Reads a symbol. The reader must hold 11 bits, and holds at most 11 fewer afterwards.
    #[inline(always)]
    pub fn read(&self, reader: &mut SerialReader<'_>) -> u8 {
        let [length, symbol] = &self.singles[reader.word as usize & self.mask];
        reader.skip((*length).into());
        if *symbol != self.escape {
            return *symbol;
        }
        rarely();
        reader.refill();
        let symbol = reader.take(8) as u8;
        reader.refill();
        symbol
    }

    /// Fills `out[..count]`, and may overwrite the byte after that.
    #[inline(always)]
    pub fn read_all(&self, reader: &mut SerialReader<'_>, count: usize, out: &mut [u8]) {
        let (out, mut done) = (&mut out[..=count], 0);
        if count >= MANY {
            let triples = self.triples.get_or_init(|| self.make_triples());
            while let Some(room) = out[done..].first_chunk_mut::<13>() {
                reader.refill();
                let (mut filled, mut entry) = (0, 0);
                for _ in 0..4 {
                    entry = triples[reader.word as usize % (1 << WINDOW)];
                    room[filled..filled + 4].copy_from_slice(&(entry >> 8).to_le_bytes());
                    reader.skip(entry & 63);
                    filled += (entry >> 6 & 3) as usize;
                }
                // An escape has no symbols and no bits, so the lookups after it find it again.
                if entry == 0 {
                    reader.refill();
                    room[filled] = self.read(reader);
                    filled += 1;
                }
                done += filled;
            }
        }
        for (i, symbol) in out[done..count].iter_mut().enumerate() {
            if i % 4 == 0 {
                reader.refill();
            }
            *symbol = self.read(reader);
        }
    }

    #[cold]
    fn make_triples(&self) -> Box<[u32; 1 << WINDOW]> {
        let entry = |bits: usize| {
            let (mut symbols, mut count, mut used) = (0, 0, 0);
            while count < 3 {
                let [length, symbol] = self.singles[bits >> used & self.mask].map(u32::from);
                if used + length > WINDOW || symbol == self.escape.into() {
                    break;
                }
                symbols |= symbol << (8 * count);
                (count, used) = (count + 1, used + length);
            }
            symbols << 8 | count << 6 | used
        };
        let entries: Box<[u32]> = (0..1 << WINDOW).map(entry).collect();
        entries.try_into().expect("there is an entry for each index")
    }
}

#[cold]
#[inline(always)]
fn rarely() {}

/// Reads a bit string from a word that the caller refills. Past the end it reads anything, and
/// [`finish`](Self::finish) says so.
pub struct SerialReader<'a> {
    /// At least 8 bytes, of which the first `len` count.
    bytes: &'a [u8],
    len: usize,
    /// The lowest `held` bits of the word come before the byte `next`. So the place of a refill is
    /// known early, and its load waits for no codeword.
    word: u64,
    held: u32,
    next: usize,
}

impl<'a> SerialReader<'a> {
    /// A full reader at the start of `bytes`. If those are fewer than 8, it copies them to `spare`.
    #[inline(always)]
    pub fn new(bytes: &'a [u8], spare: &'a mut [u8; 8]) -> Self {
        let (len, mut bytes) = (bytes.len(), bytes);
        if len < 8 {
            *spare =
                bytes.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte)).to_le_bytes();
            bytes = spare;
        }
        let mut reader = Self { bytes, len, word: 0, held: 0, next: 0 };
        reader.refill();
        reader
    }

    /// The bits that have been read.
    #[inline(always)]
    pub fn position(&self) -> usize {
        8 * self.next - self.held as usize
    }

    /// Makes it hold the next 56 bits, or all that are left.
    #[inline(always)]
    pub fn refill(&mut self) {
        let at = self.next.min(self.bytes.len() - 8);
        let word = self.bytes.get(at..at + 8).and_then(|word| word.try_into().ok());
        let word = word.map_or(0, u64::from_le_bytes).wrapping_shr(8 * (self.next - at) as u32);
        self.word |= word << self.held;
        self.next += (self.held as usize ^ 63) / 8;
        self.held |= 56;
    }

    #[inline(always)]
    fn skip(&mut self, bits: u32) {
        self.word >>= bits;
        self.held -= bits;
    }

    /// Reads a field of up to 31 bits, which it must hold.
    #[inline(always)]
    pub fn take(&mut self, bits: u32) -> u32 {
        let value = self.word as u32 & ((1 << bits) - 1);
        self.skip(bits);
        value
    }

    /// Reads a gamma code, which it must hold. One of more than 14 zeros gives 2^15 or more.
    #[inline(always)]
    pub fn gamma(&mut self) -> u32 {
        let zeros = (self.word | 1 << 15).trailing_zeros();
        self.skip(zeros + 1);
        1 << zeros | self.take(zeros)
    }

    /// Whether it has read more bits than there are.
    #[inline(always)]
    pub fn is_past_end(&self) -> bool {
        self.position() > 8 * self.len
    }

    /// Whether the bits that were read end in the last byte, with only zeros after them.
    #[inline(always)]
    pub fn finish(mut self) -> bool {
        self.refill();
        self.position().div_ceil(8) == self.len && self.take(self.held % 8) == 0
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::Histogram;

    proptest! {
        #![proptest_config(crate::kernels::tests::seeded(64))]
        #[test]
        fn any_code_carries_any_symbols_at_its_prices(
            sample in prop::collection::vec((any::<u8>(), 0u32..8), 0..400),
            strangers in prop::collection::vec(any::<u8>(), 0..4), count in 0usize..400,
        ) {
            let sample: Vec<u8> = sample.iter().map(|(symbol, shift)| symbol >> shift).collect();
            let code = SerialCode::new(&Code::new(&Histogram::of(&sample), Shape::default()));
            let mut symbols = [&strangers, &sample[..count.min(sample.len())], &strangers].concat();
            symbols.reverse();
            let mut room = vec![0; 3 * symbols.len() + 8];
            let mut writer = SerialWriter::new(&mut room);
            code.write_all(&symbols, &mut writer);
            let (len, prices) = (writer.finish(), serial_prices(code.lengths()));
            let bits: usize = symbols.iter().map(|&symbol| usize::from(prices[usize::from(symbol)])).sum();
            prop_assert_eq!(len, bits.div_ceil(8));

            let mut table = Vec::new();
            code.write_table(&mut table);
            let (mut spare, mut read) = ([0; 8], vec![0; symbols.len() + 1]);
            let mut reader = SerialReader::new(&room[..len], &mut spare);
            SerialCode::read_table(&mut &table[..]).unwrap().read_all(&mut reader, symbols.len(), &mut read);
            prop_assert_eq!((&read[..symbols.len()], reader.finish()), (&symbols[..], true));
        }
    }
}
