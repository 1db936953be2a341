//! Compresses many small messages with contexts and buffers that are reused:
//! `cargo run --release --example messages`.

use plz::bulk::{Compressor, Decompressor, compress_bound};

const LARGEST: usize = 4096;

fn main() -> std::io::Result<()> {
    let (mut compressor, mut decompressor) = (Compressor::new(3)?, Decompressor::new()?);
    let (mut packed, mut restored) = (vec![0; compress_bound(LARGEST)], vec![0; LARGEST]);
    let (mut before, mut after) = (0, 0);
    for id in 0..1000 {
        let reading = |i: u32| format!(r#"{{"sensor":{i},"celsius":{}}},"#, (id * i) % 40);
        let message: String = (0..50).map(reading).collect();
        let len = compressor.compress_to_buffer(message.as_bytes(), &mut packed)?;
        let restored_len = decompressor.decompress_to_buffer(&packed[..len], &mut restored)?;
        assert_eq!(&restored[..restored_len], message.as_bytes());
        (before, after) = (before + message.len(), after + len);
    }
    println!("{before} bytes of messages became {after}");
    Ok(())
}
