//! Made-up data, the same on every run.

#![allow(dead_code, reason = "each test program uses its own part")]

pub mod lines;
mod shapes;

use std::io::{self, Read, Seek, SeekFrom, Write};

#[allow(unused_imports, reason = "each test program uses its own part")]
pub use shapes::*;

pub const SEGMENT: usize = 64 << 10;
pub const BLOCK: usize = 256 << 10;

pub struct Rng(pub u64);

impl Rng {
    pub fn below(&mut self, limit: usize) -> usize {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ self.0 >> 31).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        ((mixed ^ mixed >> 29) >> 16) as usize % limit
    }

    /// Small values are the likelier.
    fn skewed(&mut self, limit: usize) -> usize {
        let limit = self.below(limit) + 1;
        let limit = self.below(limit) + 1;
        self.below(limit)
    }
}

fn fill(seed: u64, len: usize, mut more: impl FnMut(&mut Rng, usize, &mut Vec<u8>)) -> Vec<u8> {
    let (mut rng, mut out, mut step) = (Rng(seed), Vec::new(), 0);
    while out.len() < len {
        more(&mut rng, step, &mut out);
        step += 1;
    }
    out.truncate(len);
    out
}

pub fn noise(seed: u64, len: usize) -> Vec<u8> {
    fill(seed, len, |rng, _, out| out.extend((rng.below(1 << 32) as u32).to_le_bytes()))
}

pub fn text(seed: u64, len: usize) -> Vec<u8> {
    fill(seed, len, |rng, _, out| {
        let mut word = Rng(rng.skewed(3000) as u64);
        (0..2 + word.below(8))
            .for_each(|_| out.push(b"etaoinshrdlucmfwypvbgkjqxz"[word.skewed(26)]));
        out.push(if rng.below(12) == 0 { b'\n' } else { b' ' });
    })
}

pub fn log(seed: u64, len: usize) -> Vec<u8> {
    fill(seed, len, |rng, line, out| {
        let event =
            ["accepted a connection from", "sent the block to", "timed out waiting for", "closed"]
                [rng.skewed(4)];
        writeln!(
            out,
            "2026-03-01 12:{:02}:{:02} INFO worker-{} {event} 10.0.{}.{}",
            line / 600 % 60,
            line / 10 % 60,
            rng.below(8),
            rng.below(4),
            rng.skewed(250)
        )
        .unwrap();
    })
}

/// Records of fixed width with counters, which suit delta literals and low offset bits.
pub fn records(seed: u64, len: usize) -> Vec<u8> {
    fill(seed, len, |rng, i, out| {
        out.extend(
            [i as u32, 1_700_000_000 + 3 * i as u32, rng.below(8) as u32, 0x726f_736e]
                .iter()
                .flat_map(|n| n.to_le_bytes()),
        );
    })
}

/// Chunks of every kind, with runs, short periods and far copies between them.
pub fn mixed(seed: u64, len: usize) -> Vec<u8> {
    fill(seed, len, |rng, _, out| {
        let (seed, chunk) = (rng.below(1 << 30) as u64, 1 + rng.skewed(len / 2 + 1).min(90_000));
        match rng.below(7) {
            0 => out.extend(noise(seed, chunk / 4 + 1)),
            1 => out.extend(text(seed, chunk)),
            2 => out.extend(log(seed, chunk)),
            3 => out.extend(records(seed, chunk)),
            4 => out.extend(noise(seed, 1 + rng.skewed(80)).iter().cycle().take(chunk / 4 + 1)),
            5 => out.extend(noise(seed, chunk / 8 + 1).iter().map(|byte| b'a' + byte % 2)),
            _ => {
                let start = rng.below(out.len() + 1);
                out.extend_from_within(start..out.len().min(start + chunk));
            }
        }
    })
}

/// One frame in the smallest segments.
pub fn segmented(data: &[u8], checksum: bool) -> Vec<u8> {
    let mut compressor = plz::bulk::Compressor::new(3).unwrap();
    compressor.set_segment_size(SEGMENT).unwrap();
    compressor.include_checksum(checksum).unwrap();
    compressor.compress(data).unwrap()
}

/// Where each segment after the first starts.
pub fn markers(file: &[u8]) -> Vec<usize> {
    (0..file.len()).filter(|&at| file[at..].starts_with(b"\xb7seg")).collect()
}

pub fn kind(error: &io::Error) -> plz::ErrorKind {
    plz::Error::from_io(error).unwrap_or_else(|| panic!("not from plz: {error}")).kind()
}

/// What a reader gave before it ended or failed.
pub fn drain(mut reader: impl Read) -> (Vec<u8>, io::Result<usize>) {
    let mut out = Vec::new();
    let result = reader.read_to_end(&mut out);
    (out, result)
}

/// Under an emulator, tests do a fraction of their work.
pub fn scaled(full: usize) -> usize {
    if std::env::var_os("PLZ_EMULATED").is_some() { full.div_ceil(16) } else { full }
}

/// A file that counts the bytes read from it.
pub struct Counted<R>(pub R, pub usize);

impl<R: Read> Read for Counted<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).inspect(|len| self.1 += len)
    }
}

impl<R: Seek> Seek for Counted<R> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.0.seek(to)
    }
}
