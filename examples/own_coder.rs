//! Adds a coder to the comparison, and runs it on the four streams of a file and then inside plz:
//! `cargo run --release --example own_coder -- FILE`.

use std::io;

use plz::research::{Coder, ablate, coders, compare, lz_streams};

/// Pairs of a count and a symbol.
struct RunLength;

impl Coder for RunLength {
    fn name(&self) -> String {
        "run-length (mine)".into()
    }

    fn encode(&mut self, symbols: &[u8], out: &mut Vec<u8>) -> io::Result<()> {
        for run in symbols.chunk_by(|a, b| a == b).flat_map(|run| run.chunks(255)) {
            out.extend([run.len() as u8, run[0]]);
        }
        Ok(())
    }

    fn decode(&mut self, coded: &[u8], mut symbols: &mut [u8]) -> io::Result<()> {
        for &[count, symbol] in coded.as_chunks().0 {
            symbols
                .split_off_mut(..usize::from(count))
                .ok_or(io::ErrorKind::InvalidData)?
                .fill(symbol);
        }
        Ok(())
    }
}

fn main() -> io::Result<()> {
    let data = std::fs::read(std::env::args_os().nth(1).unwrap_or_else(|| "README.md".into()))?;
    let mut coders = coders();
    coders.push(Box::new(RunLength));
    let names = ["literals", "literal lengths", "match lengths", "offsets"];
    for (name, symbols) in names.iter().zip(lz_streams(&data, 3)?).filter(|pair| !pair.1.is_empty())
    {
        println!("\n{name:28} bits  encode  decode (millions of symbols per second)");
        for result in compare(&mut coders, &symbols)? {
            println!(
                "{:26} {:6.3} {:7.0} {:7.0}",
                result.name, result.bits_per_symbol, result.encode_speed, result.decode_speed
            );
        }
    }
    println!("\n{:26} {:>6} {:>7} (the whole file, against zstd)", "inside plz", "size", "decode");
    for result in ablate(&mut coders, &data, 3)? {
        println!("{:26} {:6.3} {:7.2}", result.name, result.size_vs_zstd, result.decode_vs_zstd);
    }
    Ok(())
}
