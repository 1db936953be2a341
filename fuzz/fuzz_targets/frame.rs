//! Any bytes as a file, and as the blocks of a frame without checksums: the library and the
//! reference decoder agree on the content, or both refuse. They have the reference that most
//! golden patches need.

#![no_main]

#[path = "../../tests/reference/mod.rs"]
#[allow(dead_code, reason = "the generator uses the rest")]
mod reference;

use std::io::Read;

const MOST: usize = 1 << 19;
const OLD: &[u8] = include_bytes!("../../tests/golden/references/small.ref");

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let has_header = matches!(input, [0xb5, b'p', b'l', b'z', ..] | [0xb9 | 0xba, ..]);
    let header: &[u8] = if has_header { b"" } else { b"\xb5plz\x01\x00\xff" };
    let file = [header, input].concat();
    let expected = reference::decode_patch(&file, None, Some(OLD), MOST).ok();
    let old = plz::Reference::from_slice(OLD);
    for backend in plz::Backend::available() {
        let mut decompressor = plz::bulk::Decompressor::new().unwrap();
        decompressor.set_backend(backend).and(decompressor.set_reference(&old)).unwrap();
        assert!(decompressor.decompress(&file, MOST).ok() == expected);
    }
    let mut decompressor = plz::bulk::Decompressor::new().unwrap();
    decompressor.multithread(2).and(decompressor.set_reference(&old)).unwrap();
    assert!(decompressor.decompress(&file, MOST).ok() == expected);
    for threads in [1, 2] {
        let mut out = Vec::new();
        let mut decoder = plz::Decoder::with_buffer(&file[..]).unwrap();
        decoder.multithread(threads).and(decoder.set_reference(&old)).unwrap();
        let result = decoder.take(MOST as u64 + 1).read_to_end(&mut out);
        assert!(result.is_ok_and(|len| len <= MOST).then_some(out) == expected);
    }
});
