//! The heap that the example without `std` takes. It has a program of its own, so that the tables
//! which are built on first use count too.

mod metered;
mod samples;
#[path = "../core/examples/small_decoder.rs"]
mod small_decoder;

use std::io::Read;

use metered::within;
use samples::*;

#[test]
fn segments_of_64_kib_decode_in_512_kib() {
    let makers = [text, log, lines::csv, records, x86, arm64, audio, weights, floats, noise];
    let prices: fn(u64, usize) -> Vec<u8> = |seed, len| prices(seed, 500, len);
    let content: Vec<u8> =
        makers.into_iter().chain([prices]).flat_map(|make| make(1, 3 * SEGMENT)).collect();
    let files = [-1, 1, 3, 9, 19].map(|level| {
        let mut compressor = plz::bulk::Compressor::new(level).unwrap();
        compressor.set_segment_size(SEGMENT).unwrap();
        compressor.compress(&content).unwrap()
    });
    for file in files {
        let (mut input, mut rest) = (&file[..], &content[..]);
        let check = |piece: &[u8]| rest = rest.strip_prefix(piece).unwrap();
        within(512 << 10, || small_decoder::unpack(|packet| input.read(packet).unwrap(), check))
            .unwrap();
        assert!(rest.is_empty());
    }
}
