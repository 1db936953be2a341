//! Any bytes as a dictionary, and as a file or as content beside it; and any bytes as samples. The
//! library and the reference decoder agree, and what is compressed comes back.

#![no_main]

#[path = "../../tests/reference/mod.rs"]
#[allow(dead_code, reason = "the generator uses the rest")]
mod reference;

use plz::bulk::{Compressor, Decompressor};

const MOST: usize = 1 << 17;

/// A dictionary with these fields that passes its checksum, so that they are read.
fn sealed(fields: &[u8]) -> Vec<u8> {
    let checksum = xxhash_rust::xxh3::xxh3_64(fields) as u32;
    [b"\xbbdic", fields, &checksum.to_le_bytes()].concat()
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let &[kind, level, share, ref rest @ ..] = input else { return };
    let (first, second) = rest.split_at(rest.len() * usize::from(share) / 255);
    let samples: Vec<&[u8]> = first.chunks(8 + usize::from(level)).collect();
    let trained = || plz::dict::from_samples(&samples, 2048).unwrap_or_default();
    let dictionary = match kind % 16 {
        0 => trained(),
        // A few changes to a sound header reach further than random bytes do.
        1 => {
            let Some(mut fields) = trained().get(4..).map(<[u8]>::to_vec) else { return };
            for change in second.chunks_exact(2).take(3) {
                let at = usize::from(change[0]) % fields.len();
                fields[at] ^= change[1];
            }
            sealed(&fields)
        }
        2..8 => sealed(first),
        _ => first.to_vec(),
    };
    let given = Some(&dictionary[..]).filter(|bytes| !bytes.is_empty());

    // The header is that of a compact frame with an unnamed dictionary.
    let file = [b"\xb9\xd2", second].concat();
    let expected = reference::decode_with(&file, given, MOST).ok();
    let Ok(mut decompressor) = Decompressor::with_dictionary(&dictionary) else {
        return assert!(reference::decode_with(b"\xb9\xf0\x02", given, 0).is_err());
    };
    assert!(decompressor.decompress(&file, MOST).ok() == expected);

    let mut compressor =
        Compressor::with_dictionary(i32::from(level % 24) - 4, &dictionary).unwrap();
    let packed = compressor.compress(second).unwrap();
    assert!(decompressor.decompress(&packed, second.len()).unwrap() == second);
    assert!(reference::decode_with(&packed, given, second.len()).unwrap() == second);
});
