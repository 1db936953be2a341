//! Coders from search engines and databases, which take lengths and offsets as whole integers.

use std::io;

use bitpacking::{BitPacker, BitPacker8x};
use fastpfor::{AnyLenCodec, FastPForSimd256};

use crate::research::Coder;

const BLOCK: usize = BitPacker8x::BLOCK_LEN;

pub(crate) fn integer_coders() -> Vec<Box<dyn Coder<u32>>> {
    vec![Box::new(BitPacking(BitPacker8x::new())), Box::new(FastPFor::default())]
}

/// Blocks of 256 integers, each at the width of its largest, with a byte for that width.
struct BitPacking(BitPacker8x);

impl Coder<u32> for BitPacking {
    fn name(&self) -> String {
        "SIMD bit-packing".into()
    }

    fn encode(&mut self, integers: &[u32], out: &mut Vec<u8>) -> io::Result<()> {
        let (blocks, rest) = integers.as_chunks::<BLOCK>();
        let last: [u32; BLOCK] = std::array::from_fn(|i| rest.get(i).copied().unwrap_or(0));
        let mut packed = [0; 4 * BLOCK];
        for block in blocks.iter().chain((!rest.is_empty()).then_some(&last)) {
            let width = self.0.num_bits(block);
            let len = self.0.compress(block, &mut packed, width);
            out.push(width);
            out.extend_from_slice(&packed[..len]);
        }
        Ok(())
    }

    fn decode(&mut self, mut coded: &[u8], integers: &mut [u32]) -> io::Result<()> {
        let (blocks, rest) = integers.as_chunks_mut::<BLOCK>();
        let mut last = [0; BLOCK];
        for block in blocks.iter_mut().chain((!rest.is_empty()).then_some(&mut last)) {
            coded = &coded[1 + self.0.decompress(&coded[1..], block, coded[0])..];
        }
        rest.copy_from_slice(&last[..rest.len()]);
        Ok(())
    }
}

/// Bit-packing in which the few large integers of a block are patched in as exceptions.
#[derive(Default)]
struct FastPFor {
    codec: FastPForSimd256,
    words: Vec<u32>,
    decoded: Vec<u32>,
}

impl Coder<u32> for FastPFor {
    fn name(&self) -> String {
        "FastPFor".into()
    }

    fn encode(&mut self, integers: &[u32], out: &mut Vec<u8>) -> io::Result<()> {
        self.words.clear();
        self.codec.encode(integers, &mut self.words).map_err(io::Error::other)?;
        out.extend(self.words.iter().flat_map(|word| word.to_le_bytes()));
        Ok(())
    }

    fn decode(&mut self, coded: &[u8], integers: &mut [u32]) -> io::Result<()> {
        self.words.clear();
        self.words.extend(coded.as_chunks().0.iter().map(|word| u32::from_le_bytes(*word)));
        self.decoded.clear();
        self.codec
            .decode(&self.words, &mut self.decoded, Some(integers.len() as u32))
            .map_err(io::Error::other)?;
        integers.copy_from_slice(&self.decoded);
        Ok(())
    }
}
