//! Any bytes as lines, which must come back from columns; and as the texts, planes and directory of a batch or an
//! array, on which the library and the reference decoder must agree. Parts would hide those from the fuzzer.

#![no_main]

#[path = "../../tests/reference/mod.rs"]
#[allow(dead_code, reason = "the generator uses the rest")]
mod reference;

use plz::{Backend, Filter, bulk};

fn varint(mut value: usize, out: &mut Vec<u8>) {
    while value >= 128 {
        out.push(value as u8 | 128);
        value >>= 7;
    }
    out.push(value as u8);
}

/// Appends a row of parts for `bytes`, as raw literals.
fn row(bytes: &[u8], out: &mut Vec<u8>) {
    if !bytes.is_empty() {
        let mut payload = vec![0, 0];
        varint(bytes.len(), &mut payload);
        payload.push(0);
        payload.extend(bytes);
        varint(bytes.len(), out);
        varint(payload.len(), out);
        out.extend(payload);
    }
}

fn decode_alike(size: usize, stride: u8, planes: usize, texts: usize, bytes: &[u8]) {
    let (texts, lists) = bytes.split_at(if stride < 128 { texts.min(bytes.len()) } else { 0 });
    let (planes, mut payload) = (planes.min(lists.len()), Vec::new());
    let stride = stride.checked_sub(128).map(|stride| stride % 16 + 2);
    let size = size * usize::from(stride.unwrap_or(1));
    match stride {
        Some(stride) => payload.extend([0xe7, stride, 0]),
        None => {
            payload.push(0xe5);
            [size, 0, texts.len()].into_iter().for_each(|number| varint(number, &mut payload));
        }
    }
    [planes, lists.len() - planes].into_iter().for_each(|number| varint(number, &mut payload));
    row(texts, &mut payload);
    row(lists, &mut payload);
    let mut file = b"\xb9\xf0".to_vec();
    [size << 4 | 10, payload.len()].into_iter().for_each(|number| varint(number, &mut file));
    file.extend(payload);
    assert!(bulk::decompress(&file, size).ok() == reference::decode(&file, size).ok());
}

fn round_trip(lines: &[u8], copies: u8, level: i32) {
    let altered = |copy: u8| {
        lines.iter().take(600).map(move |&byte| {
            if byte.is_ascii_digit() && !copy.is_multiple_of(3) {
                b'0' + byte.wrapping_mul(copy) % 10
            } else {
                byte
            }
        })
    };
    let content: Vec<u8> = lines.iter().copied().chain((0..copies).flat_map(altered)).collect();
    let [best, portable] = [Backend::best(), Backend::Portable].map(|backend| {
        let mut compressor = bulk::Compressor::new(level).unwrap();
        compressor
            .set_filter(if level < 6 { Filter::Columns } else { Filter::Auto })
            .and(compressor.set_backend(backend))
            .unwrap();
        compressor.compress(&content).unwrap()
    });
    assert!(best == portable && bulk::decompress(&best, content.len()).unwrap() == content);
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    match *input {
        [level @ 1..=6, copies, ref lines @ ..] => round_trip(lines, copies, level.into()),
        [size, stride, planes, texts, ref bytes @ ..] => {
            decode_alike(size.into(), stride, planes.into(), texts.into(), bytes)
        }
        _ => {}
    }
});
