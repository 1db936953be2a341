//! Compresses many small messages with a dictionary, and with contexts and buffers that are reused:
//! `cargo run --release --example messages`.

use plz::bulk::{Compressor, Decompressor, compress_bound};

const LARGEST: usize = 4096;

fn message(id: u32) -> String {
    let (sensor, celsius) = (id * 7 % 50, id * id % 40);
    format!(r#"{{"id":{id},"sensor":"greenhouse-{sensor}","celsius":{celsius},"state":"normal"}}"#)
}

fn main() -> std::io::Result<()> {
    let samples: Vec<String> = (0..1000).map(message).collect();
    let trained = plz::dict::from_samples(&samples, 16 << 10)?;

    for (dictionary, label) in [(&[][..], "without"), (&trained, "with")] {
        let mut compressor = Compressor::with_dictionary(3, dictionary)?;
        let mut decompressor = Decompressor::with_dictionary(dictionary)?;
        let (mut packed, mut restored) =
            (Vec::with_capacity(compress_bound(LARGEST)), Vec::with_capacity(LARGEST));
        let (mut before, mut after) = (0, 0);
        for message in (1000..2000).map(message) {
            compressor.compress_to_buffer(message.as_bytes(), &mut packed)?;
            decompressor.decompress_to_buffer(&packed, &mut restored)?;
            assert_eq!(restored, message.as_bytes());
            (before, after) = (before + message.len(), after + packed.len());
        }
        println!("{label} a dictionary, {before} bytes of messages became {after}");
    }
    Ok(())
}
