//! Any content at any level with any options: it comes back, and every back end and interface
//! writes the same bytes.

#![no_main]

#[path = "../../tests/reference/mod.rs"]
#[allow(dead_code, reason = "the generator uses the rest")]
mod reference;

use std::io::Write;

use plz::{Backend, Filter, Reference, SkewPolicy};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let &[level, flags, copies, flush, filter, prefix_maps, ref seed @ ..] = input else { return };
    let (level, checksum, segment) =
        (i32::from(level % 32) - 12, flags & 1 == 1, 65536 << (flags >> 1 & 3));
    let skew = [SkewPolicy::None, SkewPolicy::LiteralLengths, SkewPolicy::Default, SkewPolicy::All]
        [usize::from(flags >> 3 & 3)];
    let filter = match filter {
        0..128 => Filter::Auto,
        128..160 => Filter::X86,
        160..176 => Filter::Arm64,
        176 => Filter::None,
        177..240 => Filter::Planes(usize::from(filter - 175)),
        _ => Filter::Planes(filter.into()),
    };
    // Altered copies let a short input reach past a chunk, a block and a segment.
    let mut content = seed.to_vec();
    // The slow levels get fewer, to keep the runs many.
    let copies = if flags < 248 {
        0
    } else if level > 4 {
        copies / 8
    } else {
        copies
    };
    for copy in 0..copies {
        content.extend(
            seed.iter()
                .take(1200)
                .map(|&byte| if byte % 8 == copy % 8 { byte ^ copy } else { byte }),
        );
    }

    let dictionary = if flush % 8 == 2 { &seed[seed.len() / 2..] } else { &[] };
    // Some bytes read as a damaged dictionary. Only those may be refused.
    if plz::dict::DecoderDictionary::try_new(dictionary).is_err() {
        return assert!(reference::decode_with(b"\xb9\xf0\x02", Some(dictionary), 0).is_err());
    }

    let (long, window_log) =
        (prefix_maps & 3 == 3, [0, 17, 18, 31][usize::from(prefix_maps >> 2 & 3)]);
    let old = match prefix_maps >> 4 {
        0..11 => None,
        11 => Some(Vec::new()),
        12 => Some(seed[..seed.len() / 2].to_vec()),
        13 => Some(content.clone()),
        14 => Some([&content[content.len() / 3..], seed].concat()),
        // Two small segments cannot take all of this one, so it is searched.
        _ => Some([&vec![0; 1 << 17], &content[content.len() / 3..]].concat()),
    };
    let reference = old.as_deref().map(Reference::from_slice);
    let is_rsyncable = !long && old.is_none() && flush % 8 > 5;

    let encode = |backend: Backend, flushed: usize| {
        let mut encoder = plz::Encoder::with_dictionary(Vec::new(), level, dictionary).unwrap();
        encoder.favor_decoding(flush % 4 == 3).and(encoder.set_filter(filter)).unwrap();
        encoder.include_checksum(checksum).and(encoder.set_segment_size(segment)).unwrap();
        encoder.set_skew(skew).and(encoder.set_backend(backend)).unwrap();
        encoder.long_distance_matching(long).and(encoder.rsyncable(is_rsyncable)).unwrap();
        if long {
            encoder.window_log(window_log).unwrap();
        }
        if let Some(reference) = &reference {
            encoder.set_reference(reference).unwrap();
        }
        encoder.write_all(&content[..flushed]).and(encoder.flush()).unwrap();
        encoder.write_all(&content[flushed..]).unwrap();
        encoder.finish().unwrap()
    };
    let flushed = content.len() * usize::from(flush.saturating_sub(127)) / 128;
    let packed = encode(Backend::best(), flushed);
    let mut decompressor = plz::bulk::Decompressor::with_dictionary(dictionary).unwrap();
    if let Some(reference) = &reference {
        decompressor.set_reference(reference).unwrap();
    }
    assert!(decompressor.decompress(&packed, content.len()).unwrap() == content);
    if flushed > 0 {
        return assert!(encode(Backend::Portable, flushed) == packed);
    }
    let mut compressor = plz::bulk::Compressor::with_dictionary(level, dictionary).unwrap();
    compressor.favor_decoding(flush % 4 == 3).and(compressor.set_filter(filter)).unwrap();
    compressor.include_checksum(checksum).and(compressor.set_segment_size(segment)).unwrap();
    compressor.set_skew(skew).and(compressor.set_backend(Backend::Portable)).unwrap();
    compressor.long_distance_matching(long).and(compressor.rsyncable(is_rsyncable)).unwrap();
    if long {
        compressor.window_log(window_log).unwrap();
    }
    if let Some(reference) = &reference {
        compressor.set_reference(reference).unwrap();
    }
    assert!(
        compressor.compress(&content).unwrap() == packed
            && packed.len() <= plz::bulk::compress_bound(content.len())
    );
});
