//! Looks up one record among a million without decoding the others:
//! `cargo run --release --example seek`.

use std::io::{self, Cursor, Read, Seek, SeekFrom, Write};

const RECORD: usize = 32;

fn main() -> io::Result<()> {
    let mut file = Vec::new();
    plz::write_skippable_frame(&mut file, 0, b"squares, 32 bytes each")?;
    let mut encoder = plz::Encoder::new(file, 3)?;
    // A read decodes at most one segment, so smaller ones answer sooner.
    encoder.set_segment_size(256 << 10)?;
    for i in 0..1_000_000u64 {
        writeln!(encoder, "{i:10} {:20}", i * i)?;
    }
    let file = encoder.finish()?;

    if let Some(note) = plz::read_skippable_frame(&file[..])? {
        println!("{} in {} bytes", String::from_utf8_lossy(&note.data), file.len());
    }
    let (mut decoder, mut record) = (plz::SeekableDecoder::new(Cursor::new(file))?, [0; RECORD]);
    decoder.seek(SeekFrom::Start(777_777 * RECORD as u64))?;
    decoder.read_exact(&mut record)?;
    io::stdout().write_all(&record)
}
