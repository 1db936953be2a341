//! Any bytes as a prefix map's body, with a right check, after a fixed reference and up to three fixed
//! segments; then any bytes as blocks. The library and the reference decoder agree on the content, or
//! both refuse.

#![no_main]

#[path = "../../tests/reference/mod.rs"]
#[allow(dead_code, reason = "the generator uses the rest")]
mod reference;

use std::io::{Cursor, Read, Seek, SeekFrom};

use xxhash_rust::xxh3::xxh3_64_with_seed as xxh3;

/// Two pages and a short one.
const OLD: &[u8] = include_bytes!("../../tests/golden/references/pages.ref");
const MOST: usize = 1 << 19;
const PAGE: usize = 4096;
const SEGMENT: usize = 1 << 16;

/// The frame has prefix maps, and has segments of 64 KiB without checksums.
const DESCRIPTOR: u8 = 0x40;

fn put_varint(file: &mut Vec<u8>, mut value: usize) {
    while value >= 0x80 {
        file.push(value as u8 | 0x80);
        value >>= 7;
    }
    file.push(value as u8);
}

fn put_checked(file: &mut Vec<u8>, fields: &[&[u8]], seed: u64) {
    let bytes = fields.concat();
    file.extend(&bytes);
    file.extend((xxh3(&bytes, seed) as u32).to_le_bytes());
}

/// The blocks of a full segment. No two pages of a frame are the same.
fn fixed_blocks(number: usize) -> Vec<u8> {
    let mut blocks = Vec::new();
    for page in number * SEGMENT / PAGE..(number + 1) * SEGMENT / PAGE {
        put_varint(&mut blocks, 32 * 16);
        blocks.extend(&OLD[32 * page..][..32]);
        put_varint(&mut blocks, (PAGE - 32) * 16 + 4);
        blocks.push(page as u8);
    }
    blocks
}

/// A frame of segments with these prefix maps' bodies and blocks. The last has `last_size` bytes of content.
fn frame(sources: u8, segments: &[(Vec<u8>, Vec<u8>)], last_size: u32) -> Vec<u8> {
    let (mut file, mut entries) = (Vec::new(), Vec::new());
    for (number, (body, blocks)) in (0u64..).zip(segments) {
        let start = file.len() as u64;
        if number == 0 {
            file.extend(b"\xb5plz");
            file.extend([1, DESCRIPTOR, !DESCRIPTOR]);
        } else {
            let place = [number, start].map(u64::to_le_bytes);
            put_checked(&mut file, &[b"\xb7seg", &[DESCRIPTOR], place.as_flattened()], 0);
        }
        file.push(sources);
        put_varint(&mut file, body.len());
        put_checked(&mut file, &[body], number * SEGMENT as u64 + u64::from(sources));
        file.extend(blocks);
        entries.push((file.len() as u64 - start).to_le_bytes());
    }
    if entries.len() > 1 {
        file.extend(entries.as_flattened());
        let digest = entries.iter().fold(0, |digest, entry| xxh3(entry, digest));
        let [count, size] = [entries.len(), file.len() + 29].map(|n| (n as u64).to_le_bytes());
        put_checked(&mut file, &[&[DESCRIPTOR], &count, &last_size.to_le_bytes(), &size], digest);
        file.extend(b"\xb8idx");
    }
    file
}

/// The content size that the headers of `blocks` add up to, as far as they can be read.
fn content_size(mut blocks: &[u8]) -> u32 {
    fn varint(bytes: &mut &[u8]) -> Option<u32> {
        let len = 1 + bytes.iter().take(4).position(|&byte| byte < 0x80)?;
        let digits = bytes.split_off(..len)?.iter().rev();
        Some(digits.fold(0, |value, &byte| value << 7 | u32::from(byte & 0x7f)))
    }
    let mut size = 0u32;
    while let Some(word) = varint(&mut blocks) {
        size = size.saturating_add(word / 16);
        let payload = match word / 4 % 4 {
            0 => word / 16,
            1 => 1,
            _ => varint(&mut blocks).unwrap_or_default(),
        };
        blocks = blocks.get(payload as usize..).unwrap_or_default();
    }
    size
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let &[sources, flags, body_len, ref rest @ ..] = input else { return };
    let (body, blocks) = rest.split_at(rest.len().min(body_len.into()));
    let name = match sources & 64 {
        0 => Vec::new(),
        _ => {
            [OLD.len() as u64, xxh3(&xxh3(OLD, 0).to_le_bytes(), 0)].map(u64::to_le_bytes).concat()
        }
    };
    let earlier = usize::from(flags & 3);
    let mut segments: Vec<_> = (0..earlier).map(|i| (name.clone(), fixed_blocks(i))).collect();
    // A body gets no further than the reference's digest unless that is right.
    let body = if flags & 4 == 0 { [&name, body].concat() } else { body.to_vec() };
    segments.push((body, blocks.to_vec()));
    let file = frame(sources, &segments, content_size(blocks));

    let expected = reference::decode_patch(&file, None, Some(OLD), MOST).ok();
    let old = plz::Reference::from_slice(OLD);
    for backend in plz::Backend::available() {
        let mut decompressor = plz::bulk::Decompressor::new().unwrap();
        decompressor.set_backend(backend).and(decompressor.set_reference(&old)).unwrap();
        assert!(decompressor.decompress(&file, MOST).ok() == expected);
    }
    let (mut decoder, mut out) = (plz::Decoder::with_buffer(&file[..]).unwrap(), Vec::new());
    decoder.set_reference(&old).unwrap();
    let result = decoder.take(MOST as u64 + 1).read_to_end(&mut out);
    assert!(result.is_ok_and(|len| len <= MOST).then_some(out) == expected);

    // The seeking reader checks only what it reads, so it may accept more.
    let (start, mut out) = (earlier * SEGMENT, Vec::new());
    let result = plz::SeekableDecoder::new(Cursor::new(&file)).and_then(|mut decoder| {
        decoder.set_reference(&old)?;
        decoder.seek(SeekFrom::Start(start as u64))?;
        decoder.take(MOST as u64).read_to_end(&mut out)
    });
    assert!(expected.is_none_or(|content| result.is_ok() && out == content[start..]));
});
