//! Both sides of the limits that are too large for a golden file.

use crate::readers::{Given, Job, assert_readers_agree, assert_same_verdict, pushed, sought};
use crate::{emulated, generator::Rng, manifest::folder, reference, seal};
use xxhash_rust::xxh3::xxh3_64_with_seed as xxh3;

/// A frame's last block: raw, with one byte.
const BLOCK: &[u8] = b"\x12a";

fn varint(value: usize) -> Vec<u8> {
    match value {
        ..128 => vec![value as u8],
        _ => [vec![value as u8 | 128], varint(value >> 7)].concat(),
    }
}

/// A frame with segments of 2^(16 + `s`) bytes, and one prefix map.
fn prefixing(s: u8, sources: u8, body: &[u8]) -> Vec<u8> {
    let check = (xxh3(body, sources.into()) as u32).to_le_bytes();
    let header = [1, 64 | s, !(64 | s), sources];
    [b"\xb5plz", &header[..], &varint(body.len()), body, &check, BLOCK].concat()
}

#[track_caller]
fn assert_verdict(
    file: &[u8],
    dictionary: Option<&[u8]>,
    reference: Option<&[u8]>,
    fault: Option<&str>,
) {
    let verdict = reference::decode_patch(file, dictionary, reference, 1);
    assert_eq!(verdict.as_ref().err().map(String::as_str), fault);
    let job = Job { file, given: &Given::new(dictionary, reference), limit: 1 };
    let case = fault.unwrap_or("at the limit");
    assert_readers_agree(job, &verdict, 2, case);
    assert_same_verdict(pushed(job, &mut Rng::new(0)), &verdict, "push", case);
    assert_same_verdict(sought(job), &verdict, "seeking", case);
}

#[test]
fn a_prefix_maps_body_has_at_most_65536_bytes() {
    assert_verdict(&prefixing(0, 17, &vec![0; 65_536]), None, None, None);
    let fault = Some("prefix map's body is too large");
    assert_verdict(&prefixing(0, 17, &vec![0; 65_538]), None, None, fault);
}

#[test]
fn the_largest_prefix_has_at_most_8192_pages() {
    if emulated() {
        return;
    }
    let reference = vec![7; 8192 * 4096 + 1];
    let pieces = reference.chunks(262_144);
    let digest = pieces.fold(0, |digest, piece| xxh3(&xxh3(piece, 0).to_le_bytes(), digest));
    let named = [reference.len() as u64, digest].map(u64::to_le_bytes).concat();
    for (count, fault) in [(8192, None), (8193, Some("prefix has too many pages"))] {
        let body = [&named[..], &[0], &varint(count)].concat();
        assert_verdict(&prefixing(9, 64, &body), None, Some(&reference), fault);
    }
}

#[test]
fn a_trained_dictionary_has_at_most_16_mib_of_content() {
    let empty = std::fs::read(folder().join("dictionaries/trained-without-content.dict")).unwrap();
    for (extra, fault) in [(0, None), (1, Some("dictionary's content is too large"))] {
        let mut dictionary = empty.clone();
        dictionary.resize(empty.len() + (16 << 20) + extra, 0);
        seal(&mut dictionary);
        assert_verdict(&[b"\xb9\xd2", BLOCK].concat(), Some(&dictionary), None, fault);
    }
}
