//! Input and output that touch unmapped pages: any access beyond them ends the process.

#![cfg(unix)]

mod samples;

use plz::{
    Backend,
    bulk::{Compressor, Decompressor},
};
use samples::*;

/// A multiple of every page size in use.
const PAGE: usize = 64 << 10;
const ROOM: usize = 8 * PAGE;

/// Memory with an inaccessible page on each side.
fn fenced() -> &'static mut [u8] {
    // SAFETY: the mapping is new and never unmapped, and the slice is the part made accessible.
    unsafe {
        let all = libc::mmap(
            std::ptr::null_mut(),
            ROOM + 2 * PAGE,
            libc::PROT_NONE,
            libc::MAP_PRIVATE | libc::MAP_ANONYMOUS,
            -1,
            0,
        );
        assert_ne!(all, libc::MAP_FAILED);
        assert_eq!(libc::mprotect(all.add(PAGE), ROOM, libc::PROT_READ | libc::PROT_WRITE), 0);
        std::slice::from_raw_parts_mut(all.add(PAGE).cast(), ROOM)
    }
}

fn against<'a>(memory: &'a mut [u8], at_end: bool, bytes: &[u8]) -> &'a mut [u8] {
    let place = &mut memory[if at_end { ROOM - bytes.len() } else { 0 }..][..bytes.len()];
    place.copy_from_slice(bytes);
    place
}

#[test]
fn no_back_end_reaches_beyond_its_buffers() {
    let (input, output, mut rng) = (fenced(), fenced(), Rng(1));
    for round in 0..scaled(240) {
        let len =
            if round % 40 == 39 { BLOCK + round } else { rng.below([80, 600, 20_000][round % 3]) };
        let data = [mixed, text, records, log][round / 3 % 4](round as u64, len);
        for (backend, at_end) in
            Backend::available().flat_map(|backend| [(backend, false), (backend, true)])
        {
            let (mut compressor, mut decompressor) = (
                Compressor::new([1, 3, 4, 6, 12, 14, 19][round % 7]).unwrap(),
                Decompressor::new().unwrap(),
            );
            compressor
                .include_checksum(false)
                .and(compressor.set_backend(backend))
                .and(decompressor.set_backend(backend))
                .unwrap();
            let packed = compressor.compress(&data).unwrap();
            let (from, to) =
                (against(input, at_end, &data), against(output, at_end, &vec![0; packed.len()]));
            assert_eq!(compressor.compress_to_buffer(from, to).unwrap(), packed.len());

            let (from, to) =
                (against(input, at_end, &packed), against(output, at_end, &vec![0; len]));
            decompressor.decompress_to_buffer(from, to).unwrap();
            assert!(*to == data);
            for _ in 0..20 {
                let (at, bit) = (rng.below(from.len()), 1 << rng.below(8));
                from[at] ^= bit;
                // What lies around the buffers must make no difference to the result either.
                let fenced = decompressor.decompress_to_buffer(from, to).ok();
                let roomy = plz::bulk::decompress(&[from, &[0; 300][..]].concat(), len).ok();
                assert!(fenced.is_none_or(|fenced| roomy.is_some_and(|out| out == to[..fenced])));
                from[at] ^= bit;
            }

            let (mut encoder, mut decoder, mut coded) = (
                plz_entropy::Encoder::new(plz_entropy::Skew::Selective),
                plz_entropy::Decoder::new(),
                vec![],
            );
            encoder.set_backend(backend).and(decoder.set_backend(backend)).unwrap();
            encoder.encode(against(input, at_end, &data), &mut coded);
            assert_eq!(decoder.decode(against(input, at_end, &coded), to), Ok(coded.len()));
            assert!(*to == data);
        }
    }
}
