//! The coders that `plz bench --streams` compares.
//!
//! The baselines decode only what they have just encoded, so they do not check their input: a
//! damaged stream may make one panic.

mod golomb;
#[allow(unsafe_code)]
mod indices;
mod integers;
mod table_huffman;
mod top_down;

use std::io;

pub(super) use integers::integer_coders;
use plz_entropy::{Code, Decoder, Encoder, Gate, Shape, Skew};

use super::{Coder, zstd::Entropy};
use crate::Backend;

/// The most symbols that Huff0 takes at once, and so every coder.
pub(crate) const PIECE: usize = 128 << 10;

/// The built-in coders for bytes: Huff0, then ours in each variant, then the other baselines.
pub fn coders() -> Vec<Box<dyn Coder>> {
    byte_coders(Backend::best())
}

/// Variants that do not name a back end run on `backend`, which is available.
pub(super) fn byte_coders(backend: Backend) -> Vec<Box<dyn Coder>> {
    let pivco = |skew, shape, backend| PivCo::boxed(skew, shape, Gate::default(), backend);
    let others = Backend::available().filter(|&other| other != backend);
    let mut coders = vec![ZstdCoder::huff0()];
    for backend in [backend].into_iter().chain(others) {
        coders.push(pivco(Skew::Plain, Shape::FlatOptimised, backend));
        coders.push(pivco(Skew::Selective, Shape::FlatOptimised, backend));
    }
    coders.extend([
        pivco(Skew::Plain, Shape::Flat, backend),
        pivco(Skew::Plain, Shape::Naive, backend),
        Box::new(top_down::TopDown::new(backend)),
        Box::new(golomb::Rice::new(golomb::Pivoted::new(), backend)),
        Box::new(golomb::Rice::new(golomb::Tabled::new(), backend)),
        Box::new(table_huffman::TableHuffman::new()),
        ZstdCoder::fse(),
    ]);
    coders
}

const AVAILABLE: &str = "the back end was checked";

pub(super) struct PivCo {
    name: String,
    encoder: Encoder,
    decoder: Decoder,
}

impl PivCo {
    pub(super) fn boxed(skew: Skew, shape: Shape, gate: Gate, backend: Backend) -> Box<dyn Coder> {
        let (mut encoder, mut decoder) = (Encoder::new(skew), Decoder::new());
        encoder.set_shape(shape);
        encoder.set_gate(gate);
        encoder.set_backend(backend).and(decoder.set_backend(backend)).expect(AVAILABLE);
        let variant = match (skew, shape) {
            (Skew::Selective, _) => "+FSE",
            (_, Shape::Naive) => " naive",
            (_, Shape::Flat) => " flat",
            _ => "",
        };
        Box::new(Self { name: format!("PivCo{variant} ({backend})"), encoder, decoder })
    }
}

impl Coder for PivCo {
    fn name(&self) -> String {
        self.name.clone()
    }

    fn encode(&mut self, symbols: &[u8], out: &mut Vec<u8>) -> io::Result<()> {
        self.encoder.encode(symbols, out);
        Ok(())
    }

    fn decode(&mut self, coded: &[u8], symbols: &mut [u8]) -> io::Result<()> {
        self.decoder.decode(coded, symbols).map(drop).map_err(io::Error::other)
    }
}

/// As in zstd, a stream that the coder declines is raw, and one of one symbol is that byte.
pub(super) struct ZstdCoder {
    is_fse: bool,
    entropy: Entropy,
    room: Vec<u8>,
}

impl ZstdCoder {
    pub(super) fn fse() -> Box<dyn Coder> {
        Box::new(Self { is_fse: true, entropy: Entropy::new(), room: Vec::new() })
    }

    pub(super) fn huff0() -> Box<dyn Coder> {
        Box::new(Self { is_fse: false, entropy: Entropy::new(), room: Vec::new() })
    }
}

impl Coder for ZstdCoder {
    fn name(&self) -> String {
        if self.is_fse { "FSE" } else { "Huff0" }.into()
    }

    fn encode(&mut self, symbols: &[u8], out: &mut Vec<u8>) -> io::Result<()> {
        self.room.resize(self.room.len().max(2 * symbols.len() + 1024), 0);
        let encode = if self.is_fse { Entropy::fse_encode } else { Entropy::huff0_encode };
        out.extend_from_slice(match encode(&mut self.entropy, symbols, &mut self.room)? {
            1 => &symbols[..symbols.len().min(1)],
            len if len == 0 || len >= symbols.len() => symbols,
            len => &self.room[..len],
        });
        Ok(())
    }

    fn decode(&mut self, coded: &[u8], symbols: &mut [u8]) -> io::Result<()> {
        let decode = if self.is_fse { Entropy::fse_decode } else { Entropy::huff0_decode };
        match coded {
            [symbol] => symbols.fill(*symbol),
            _ if coded.len() == symbols.len() => symbols.copy_from_slice(coded),
            _ => _ = decode(&mut self.entropy, coded, symbols)?,
        }
        Ok(())
    }
}

/// The baselines' table: how many pairs of symbols follow, less one, then a nibble for each length.
fn write_lengths(code: &Code, out: &mut Vec<u8>) {
    let pairs = code.lengths().as_chunks::<2>().0;
    let last = pairs.iter().rposition(|pair| *pair != [0, 0]).unwrap_or(0);
    out.push(last as u8);
    out.extend(pairs[..=last].iter().map(|[low, high]| low | high << 4));
}

fn read_lengths(coded: &[u8]) -> ([u8; 256], &[u8]) {
    let (pairs, rest) = coded[1..].split_at(usize::from(coded[0]) + 1);
    (std::array::from_fn(|i| pairs.get(i / 2).map_or(0, |pair| pair >> (i % 2 * 4) & 15)), rest)
}

/// Copies `bytes` to `buffer`, with room after them for a kernel's whole vectors.
fn padded<'a>(bytes: &[u8], buffer: &'a mut Vec<u8>) -> &'a [u8] {
    buffer.clear();
    buffer.extend_from_slice(bytes);
    buffer.resize(bytes.len() + plz_entropy::Primitives::SLACK, 0);
    buffer
}

#[cfg(test)]
mod tests {
    use super::*;

    fn round_trips<S: Copy + Default + PartialEq>(coders: &mut [Box<dyn Coder<S>>], symbols: &[S]) {
        for coder in coders {
            let (mut coded, mut out) = (vec![], vec![S::default(); symbols.len()]);
            coder.encode(symbols, &mut coded).unwrap();
            coder.decode(&coded, &mut out).unwrap();
            assert!(out == symbols, "{} on {} symbols", coder.name(), symbols.len());
        }
    }

    #[test]
    fn every_coder_round_trips_awkward_streams() {
        let shapes: [fn(u32) -> u32; 6] = [
            |_| 7,
            |x| x >> 31,
            |x| x >> 24,
            |x| x.leading_zeros(),
            |x| (x >> 24) * (x >> 16 & 255) >> 8,
            |x| if x < 1 << 25 { x >> 17 } else { 255 },
        ];
        for backend in Backend::available() {
            let (mut bytes, mut integers) = (byte_coders(backend), integer_coders());
            for (len, shape) in [1, 2, 3, 13, 255, 257, 8193, 131_072]
                .into_iter()
                .flat_map(|len| shapes.map(|shape| (len, shape)))
            {
                let values: Vec<u32> = (0..len)
                    .map(|i: u32| shape(xxhash_rust::xxh3::xxh3_64(&i.to_le_bytes()) as u32))
                    .collect();
                let narrow: Vec<u8> = values.iter().map(|&value| value as u8).collect();
                let wide: Vec<u32> = values.iter().map(|value| value * value * 500).collect();
                round_trips(&mut bytes, &narrow);
                round_trips(&mut integers, &wide);
            }
        }
    }
}
