//! Any bytes as a file to salvage, and to seek in: no panic, and of a valid file each gives the content.
//! The readers have the reference that most golden patches need.

#![no_main]

use std::io::{Cursor, Read, Seek, SeekFrom};

const OLD: &[u8] = include_bytes!("../../tests/golden/references/small.ref");

libfuzzer_sys::fuzz_target!(|file: &[u8]| {
    let old = plz::Reference::from_slice(OLD);
    let mut decompressor = plz::bulk::Decompressor::new().unwrap();
    decompressor.set_reference(&old).unwrap();
    let content = decompressor.decompress(file, 1 << 20).ok();
    let (mut salvager, mut saved) =
        (plz::salvage::Salvager::new(), Cursor::new(vec![0; 1 << 20].into_boxed_slice()));
    salvager.set_reference(&old).unwrap();
    let report = salvager.salvage(Cursor::new(file), &mut saved);
    if let Some(content) = &content {
        assert!(report.is_ok_and(|report| report.faults.is_empty() && report.lost.is_empty()));
        assert!(saved.get_ref()[..saved.position() as usize] == *content);
    }
    let Ok(mut decoder) = plz::SeekableDecoder::new(Cursor::new(file)) else {
        return assert!(content.is_none());
    };
    decoder.set_reference(&old).unwrap();
    let len = decoder.content_len();
    assert!(content.as_ref().is_none_or(|content| content.len() as u64 == len));
    for seed in 0..4 {
        let at = xxhash_rust::xxh3::xxh3_64_with_seed(file, seed) % (len + 1);
        let mut part = Vec::new();
        decoder.seek(SeekFrom::Start(at)).unwrap();
        let result = (&mut decoder).take(70_000).read_to_end(&mut part);
        if let Some(content) = &content {
            assert!(
                result.is_ok()
                    && part == content[at as usize..content.len().min(at as usize + 70_000)]
            );
        }
    }
});
