//! Ordinary Huffman with LiteSpeed's two large tables: one that encodes a pair of bytes, and one
//! that decodes up to three symbols from 16 bits. They were made for a fixed code, so the time to
//! fill them is reported apart.

use std::{
    io,
    time::{Duration, Instant},
};

use plz_entropy::{Code, Histogram, Shape};

use super::{padded, read_lengths, write_lengths};
use crate::research::Coder;

pub(super) struct TableHuffman {
    /// Encoding: the pair's bits above their number. Decoding: three symbols, then how many of
    /// them count, then their bits.
    table: Box<[u32; 1 << 16]>,
    buffer: Vec<u8>,
    table_time: Duration,
}

/// Each coded symbol with its canonical codeword, first bit lowest, and its length; shortest first.
fn codewords(lengths: &[u8; 256]) -> Vec<(u8, u32, u32)> {
    let (mut words, mut next) = (Vec::new(), 0u32);
    for length in 1..=11 {
        next *= 2;
        for symbol in (0..=255).filter(|&symbol| u32::from(lengths[usize::from(symbol)]) == length)
        {
            words.push((symbol, next.reverse_bits() >> (32 - length), length));
            next += 1;
        }
    }
    words
}

impl TableHuffman {
    pub(super) fn new() -> Self {
        let table = vec![0; 1 << 16].try_into().expect("the length is that of the array");
        Self { table, buffer: Vec::new(), table_time: Duration::ZERO }
    }

    fn fill_decoding(&mut self, words: &[(u8, u32, u32)]) {
        let mut first = [(0, 0); 1 << 11];
        for &(symbol, word, length) in words {
            for entry in first.iter_mut().skip(word as usize).step_by(1 << length) {
                *entry = (u32::from(symbol), length);
            }
        }
        for (bits, entry) in self.table.iter_mut().enumerate() {
            let (mut symbols, mut count, mut used, mut is_open) = (0, 0, 0, true);
            for place in 0..3 {
                let (symbol, length) = first[(bits >> used) % (1 << 11)];
                is_open &= used + length <= 16;
                symbols |= symbol << (8 * place);
                (count, used) = (count + u32::from(is_open), used + length * u32::from(is_open));
            }
            *entry = symbols | count << 24 | used << 26;
        }
    }
}

impl Coder for TableHuffman {
    fn name(&self) -> String {
        "table Huffman".into()
    }

    fn encode(&mut self, symbols: &[u8], out: &mut Vec<u8>) -> io::Result<()> {
        let code = Code::new(&Histogram::of(symbols), Shape::Naive);
        write_lengths(&code, out);
        let (words, started) = (codewords(code.lengths()), Instant::now());
        for &(second, high, more) in &words {
            for &(first, low, length) in &words {
                self.table[usize::from(u16::from_le_bytes([first, second]))] =
                    (low | high << length) << 8 | (length + more);
            }
        }
        self.table_time += started.elapsed();

        self.buffer.resize(self.buffer.len().max(2 * symbols.len() + 16), 0);
        let (table, room, (mut at, mut pending, mut fill)) =
            (&self.table, &mut self.buffer[..], (0, 0, 0));
        let mut put = |four: [u8; 4]| {
            for pair in four.as_chunks().0 {
                let entry = table[usize::from(u16::from_le_bytes(*pair))];
                (pending, fill) = (pending | u64::from(entry >> 8) << fill, fill + (entry & 255));
            }
            room[at..at + 8].copy_from_slice(&u64::to_le_bytes(pending));
            (at, pending, fill) = (at + fill as usize / 8, pending >> (fill & 56), fill % 8);
        };
        let (fours, rest) = symbols.as_chunks();
        fours.iter().for_each(|&four| put(four));
        if !rest.is_empty() {
            put(std::array::from_fn(|i| rest.get(i).copied().unwrap_or(words[0].0)));
        }
        out.extend_from_slice(&room[..at + usize::from(fill > 0)]);
        Ok(())
    }

    fn decode(&mut self, coded: &[u8], symbols: &mut [u8]) -> io::Result<()> {
        let ((lengths, coded), started) = (read_lengths(coded), Instant::now());
        self.fill_decoding(&codewords(&lengths));
        self.table_time += started.elapsed();

        let coded = padded(coded, &mut self.buffer);
        let peek = |bit: usize| {
            coded[bit / 8..].first_chunk().map_or(0, |word| u64::from_le_bytes(*word)) >> (bit % 8)
        };
        let (mut bit, mut done) = (0, 0);
        // Three lookups fit in one load, and write at most ten bytes.
        while let Some(room) = symbols[done..].first_chunk_mut::<16>() {
            let (mut word, mut written) = (peek(bit), 0);
            for _ in 0..3 {
                let entry = self.table[usize::from(word as u16)];
                room[written..written + 4].copy_from_slice(&entry.to_le_bytes());
                word >>= entry >> 26;
                bit += (entry >> 26) as usize;
                written += (entry >> 24 & 3) as usize;
            }
            done += written;
        }
        for symbol in &mut symbols[done..] {
            *symbol = self.table[usize::from(peek(bit) as u16)] as u8;
            bit += usize::from(lengths[usize::from(*symbol)]);
        }
        Ok(())
    }

    fn take_table_time(&mut self) -> Duration {
        std::mem::take(&mut self.table_time)
    }
}
