//! The workbench behind `plz bench` and `plz inspect`, and a way to add a coder to its comparison.
//!
//! ```
//! use plz::research::{coders, compare, lz_streams};
//!
//! let text = (0..3000).map(|i| format!("{} bottles of beer\n", i * i % 997)).collect::<String>();
//! let [literals, ..] = lz_streams(text.as_bytes(), 3)?;
//! for result in compare(&mut coders()[..2], &literals)? {
//!     println!("{}: {:.2} bits per symbol", result.name, result.bits_per_symbol);
//! }
//! # Ok::<(), std::io::Error>(())
//! ```
//!
//! `examples/own_coder.rs` adds one. The baselines are no part of the file format.

mod account;
mod anatomy;
mod bench;
mod chart;
mod coders;
mod columns;
mod drawing;
mod filters;
mod inspection;
mod page;
mod recoding;
mod report;
mod settings;
mod table;
mod timing;
mod views;
#[allow(unsafe_code)]
mod zstd;

use std::{io, time::Duration};

pub use anatomy::STREAM_NAMES;
pub use coders::coders;
pub use inspection::{Inspected, Inspection};
pub use report::Report;
pub use settings::Bench;

/// [`bulk::lz_streams`](crate::bulk::lz_streams), with the default options of `level`.
///
/// # Errors
/// If there is no such level.
pub fn lz_streams(data: &[u8], level: i32) -> std::io::Result<[Vec<u8>; 4]> {
    crate::bulk::lz_streams(data, &crate::EncodeOptions::new(level)?)
}

/// An entropy coder for streams of `S`: bytes, or for lengths and offsets as integers, `u32`.
pub trait Coder<S = u8> {
    /// What to call it in a table.
    fn name(&self) -> String;

    /// Appends a stream of 1 to 131,072 symbols to `out`, with all that `decode` needs besides
    /// their number and the stream's size.
    ///
    /// # Errors
    /// Any error ends the comparison.
    fn encode(&mut self, symbols: &[S], out: &mut Vec<u8>) -> io::Result<()>;

    /// Fills `symbols` from what `encode` appended.
    ///
    /// # Errors
    /// Any error ends the comparison.
    fn decode(&mut self, coded: &[u8], symbols: &mut [S]) -> io::Result<()>;

    /// For a coder whose tables are meant to be built once: the time that it has spent on them
    /// since the last call. That time is reported apart, and left out of its speeds.
    fn take_table_time(&mut self) -> Duration {
        Duration::ZERO
    }
}

/// How one coder did on one stream. Speeds are medians, in millions of symbols per second.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Measurement {
    /// The coder's name.
    pub name: String,
    /// The size of its output, tables and headers included.
    pub bits_per_symbol: f64,
    /// How fast it encoded.
    pub encode_speed: f64,
    /// How fast it decoded.
    pub decode_speed: f64,
}

/// Runs `coders` in turn on `symbols`, cut into streams of 128 KiB, and checks each round trip.
///
/// # Errors
/// If there are no symbols, or a coder fails or does not give them back.
pub fn compare(coders: &mut [Box<dyn Coder>], symbols: &[u8]) -> io::Result<Vec<Measurement>> {
    if symbols.is_empty() {
        return Err(plz_core::misuse("there are no symbols to code").into());
    }
    let pieces: Vec<&[u8]> = symbols.chunks(coders::PIECE).collect();
    let entrants = views::streams::entrants(coders, &pieces).collect();
    let results = views::streams::race_entrants(entrants, timing::Budget::default())?;
    let measured = |result: views::streams::Outcome| Measurement {
        bits_per_symbol: 8.0 * result.size as f64 / symbols.len() as f64,
        encode_speed: result.encode.speed(symbols.len()),
        decode_speed: result.decode.speed(symbols.len()),
        name: result.name,
    };
    Ok(results.into_iter().map(measured).collect())
}

/// How a whole file did with one entropy coder.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Ablation {
    /// The coder's name.
    pub name: String,
    /// The file's size, with all its headers.
    pub compressed_bytes: usize,
    /// That as a multiple of zstd's at the same level.
    pub size_vs_zstd: f64,
    /// The median speed of decoding all of it, in MB/s of content.
    pub decode_speed: f64,
    /// That as a multiple of zstd's, which ran in the same rounds.
    pub decode_vs_zstd: f64,
}

/// Puts each of `coders` into plz in place of its own, on all four streams, and times the decoding of
/// `data`. The parse, the blocks and the copy loop stay; there are no filters or checksums. The results
/// start with zstd's, and end with those of plz as it ships.
///
/// # Errors
/// If there is no data or no such level, or a coder fails or does not give its symbols back.
pub fn ablate(coders: &mut [Box<dyn Coder>], data: &[u8], level: i32) -> io::Result<Vec<Ablation>> {
    if data.is_empty() {
        return Err(plz_core::misuse("there is no data to compress").into());
    }
    let (bench, cpu) = (&Bench::default(), plz_cpu::Cpu::best());
    let trial = views::Trial { bench, name: "", data, level, cpu, threads: 1 };
    let variants = coders.iter().enumerate().map(|(i, coder)| (coder.name(), [i; 4])).collect();
    let outcomes = views::ablation::compare(&trial, &trial.plain_file()?, coders, variants)?;
    let measured = |outcome: &views::Outcome| Ablation {
        name: outcome.name.clone(),
        compressed_bytes: outcome.size,
        size_vs_zstd: outcome.size as f64 / outcomes[0].size as f64,
        decode_speed: outcome.decode.speed(data.len()),
        decode_vs_zstd: outcome.decode.speedup(&outcomes[0].decode),
    };
    Ok(outcomes.iter().map(measured).collect())
}
