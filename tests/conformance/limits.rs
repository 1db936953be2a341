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
    // More than any file here holds.
    let limit = 3 << 20;
    let verdict = reference::decode_patch(file, dictionary, reference, limit);
    assert_eq!(verdict.as_ref().err().map(String::as_str), fault);
    let job = Job { file, given: &Given::new(dictionary, reference), limit };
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

/// A part that holds `bytes` as raw literals.
fn part(bytes: &[u8]) -> Vec<u8> {
    let payload = [&[0, 0], &varint(bytes.len())[..], &[0], bytes].concat();
    [varint(bytes.len()), varint(payload.len()), payload].concat()
}

/// Parts for a template of `length` constant bytes, which takes 2 more.
fn template(length: usize) -> Vec<u8> {
    let run = |size: usize| {
        let payload = [&[0, 0], &varint(size)[..], &[1, b'a']].concat();
        [varint(size), varint(payload.len()), payload].concat()
    };
    let sizes = (0..length).step_by(1 << 18).map(|start| (length - start).min(1 << 18));
    sizes.flat_map(run).chain(part(&[0, 0])).collect()
}

/// The blocks of a batch, one for each record. The first template is that of them all.
fn batch(records: u8, templates: &[usize], kept: usize) -> Vec<u8> {
    let texts = templates.iter().map(|length| length + 2).sum();
    let fields = [usize::from(records) * templates[0], kept, texts, 0, 4].map(varint).concat();
    let texts: Vec<u8> = templates.iter().flat_map(|&length| template(length)).collect();
    let directory = part(&[records, 0, 4 * templates.len() as u8, 0]);
    let block =
        |payload: &[u8]| [&varint(templates[0] * 16 + 8), &varint(payload.len()), payload].concat();
    let first = block(&[vec![0xe5], fields, texts, directory].concat());
    [first, block(&[0xe6]).repeat(usize::from(records) - 1)].concat()
}

/// A frame with a segment of 4 MiB.
fn frame(blocks: &[Vec<u8>]) -> Vec<u8> {
    [b"\xb5plz\x01\x06\xf9", &blocks.concat()[..], BLOCK].concat()
}

#[test]
fn a_batch_has_at_most_2_mib() {
    assert_verdict(&frame(&[batch(16, &[131_072], 0)]), None, None, None);
    // 9 * 233,017 is 2 MiB and a byte.
    assert_verdict(&frame(&[batch(9, &[233_017], 0)]), None, None, Some("batch is too large"));
}

#[test]
fn a_batch_keeps_at_most_2093056_bytes_of_texts() {
    for (kept, fault) in [(2_093_056, None), (2_093_057, Some("batch keeps too many texts"))] {
        let first = batch(16, &[131_072, kept - 131_072 - 4], 0);
        assert_verdict(&frame(&[first, batch(4, &[10], kept)]), None, None, fault);
    }
}
