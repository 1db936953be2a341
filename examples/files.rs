//! Compresses a file on several threads, and checks the result:
//! `cargo run --release --example files -- FILE`.

use std::{
    fs::File,
    io::{self, Seek},
};

fn main() -> io::Result<()> {
    let path = std::env::args_os().nth(1).unwrap_or_else(|| "Cargo.toml".into());
    let threads = std::thread::available_parallelism()?.get() as u32;

    let mut encoder = plz::Encoder::new(io::Cursor::new(Vec::new()), 9)?;
    encoder.multithread(threads)?;
    let original = io::copy(&mut File::open(path)?, &mut encoder)?;
    // Without `finish`, the stream would read as truncated.
    let mut packed = encoder.finish()?;
    let compressed = packed.stream_position()?;

    packed.rewind()?;
    let mut decoder = plz::Decoder::new(packed)?;
    decoder.multithread(threads)?;
    let restored = io::copy(&mut decoder, &mut io::sink())?;
    println!("{original} bytes -> {compressed} -> {restored}, with every checksum verified");
    Ok(())
}
