//! Random access.

mod samples;

use std::io::{self, Cursor, Read, Seek, SeekFrom, Write};

use plz::{SeekTable, SeekableDecoder};
use samples::*;
use xxhash_rust::xxh3::xxh3_64_with_seed;

fn read_at(decoder: &mut (impl Read + Seek), at: usize, len: usize) -> io::Result<Vec<u8>> {
    decoder.seek(SeekFrom::Start(at as u64))?;
    let (out, result) = drain(decoder.take(len as u64));
    result.map(|_| out)
}

fn assert_reads_anywhere(file: &[u8], content: &[u8]) {
    let (mut decoder, mut rng) = (SeekableDecoder::new(Cursor::new(file)).unwrap(), Rng(1));
    assert_eq!(decoder.seek(SeekFrom::End(0)).unwrap(), content.len() as u64);
    for _ in 0..100 {
        let (at, len) = (rng.below(content.len() + 1), rng.below(3) * rng.below(SEGMENT));
        assert!(
            read_at(&mut decoder, at, len).unwrap() == content[at..content.len().min(at + len)]
        );
    }
    assert!(read_at(&mut decoder, 0, usize::MAX).unwrap() == content);
}

#[test]
fn any_mix_of_frames_can_be_read_anywhere() {
    let contents = [
        mixed(1, 3 * SEGMENT + 7),
        vec![],
        text(2, 900),
        mixed(3, 2 * SEGMENT),
        mixed(4, SEGMENT + 1),
    ];
    let frames = contents.each_ref().map(|content| {
        let mut encoder = plz::Encoder::new(vec![], 1).unwrap();
        encoder.set_segment_size(SEGMENT).unwrap();
        content
            .chunks(20_000)
            .for_each(|part| encoder.write_all(part).and(encoder.flush()).unwrap());
        encoder.finish().unwrap()
    });
    for start in 0..5 {
        let order = || (start..start + 5).map(|i| i % 5);
        let (mut file, content): (Vec<u8>, Vec<u8>) = (
            order().flat_map(|i| frames[i].clone()).collect(),
            order().flat_map(|i| contents[i].clone()).collect(),
        );
        assert_reads_anywhere(&file, &content);
        if start % 2 == 0 {
            plz::write_skippable_frame(&mut file, 0, b"notes").unwrap();
        }
        file.extend([0; 10_240]);
        assert_reads_anywhere(&file, &content);
    }
}

#[test]
fn a_plz_file_stored_inside_another_is_not_mistaken_for_its_index() {
    let inner = segmented(&noise(5, 2 * SEGMENT), true);
    let mut compressor = plz::bulk::Compressor::new(1).unwrap();
    compressor.include_checksum(false).unwrap();
    let mut outer = compressor.compress(&inner).unwrap();
    assert!(outer.ends_with(&inner));
    assert_reads_anywhere(&outer, &inner);
    plz::write_skippable_frame(&mut outer, 0, &inner).unwrap();
    assert_reads_anywhere(&outer, &inner);
}

/// Bytes to follow the first `offset` of a file, with which it ends like a frame of checked
/// segments. `real` are the sizes of the segments that it starts with, less the last.
fn forged_ending(real: &[usize], offset: usize) -> Vec<u8> {
    let check = |bytes: &[u8], seed| (xxh3_64_with_seed(bytes, seed) as u32).to_le_bytes();
    let count = real.len() as u64 + 2;
    let mut out =
        [&b"\xb7seg\0"[..], &(count - 1).to_le_bytes(), &(offset as u64).to_le_bytes()].concat();
    out.extend(check(&out, 0));
    out.extend(b"\x52OTHER");
    let (sizes, mut digest) =
        ([real, &[offset - real.iter().sum::<usize>(), out.len()]].concat(), 0);
    for entry in sizes.iter().map(|&size| (size as u64).to_le_bytes()) {
        digest = xxh3_64_with_seed(&entry, digest);
        out.extend(entry);
    }
    let frame_len = (offset + out.len() + 29) as u64;
    let footer =
        [&[0][..], &count.to_le_bytes(), &5u32.to_le_bytes(), &frame_len.to_le_bytes()].concat();
    [&out[..], &footer, &check(&footer, digest), b"\xb8idx"].concat()
}

#[test]
fn no_content_passes_for_an_index() {
    // The forgery claims the whole file: nothing, a small frame or a large one, and its own frame.
    for len in [0, 3 * SEGMENT, scaled(33 << 20)] {
        let first_content = noise(8, len);
        let first = if len > 0 { segmented(&first_content, false) } else { vec![] };
        let starts = [vec![0], markers(&first)].concat();
        let real: Vec<usize> = starts.windows(2).map(|pair| pair[1] - pair[0]).collect();
        for zeros in [0, 9] {
            let filler = noise(9, 20_000);
            let ending = |header_len: usize| {
                let forged = forged_ending(&real, first.len() + header_len + filler.len());
                [filler.clone(), forged, vec![0; zeros]].concat()
            };
            let content = ending(10);
            let word = content.len() << 4 | 2;
            let header = [word as u8 | 128, (word >> 7) as u8 | 128, (word >> 14) as u8];
            let file = [&first[..], b"\xb5plz\x01\0\xff", &header, &content].concat();
            assert_reads_anywhere(&file, &[&first_content[..], &content].concat());

            let mut file = first.clone();
            plz::write_skippable_frame(&mut file, 0, &ending(13)).unwrap();
            assert_reads_anywhere(&file, &first_content);
        }
        // The header of such a frame is out of sight from its end.
        let (mut file, filler) = (first.clone(), noise(9, 3 << 20));
        let forged = forged_ending(&real, first.len() + 13 + filler.len());
        plz::write_skippable_frame(&mut file, 0, &[filler, forged].concat()).unwrap();
        assert_reads_anywhere(&file, &first_content);
    }
}

#[test]
fn no_content_passes_for_an_index_where_the_file_is_cut() {
    let frames = b"\xb9\xf0\x12x".repeat(20);
    for (len, at) in [(300_000, 280_000), (3_000_000, 2_000_000)] {
        let mut content = noise(15, len);
        let file = plz::bulk::compress(&content, 1).unwrap();
        let offset = file.windows(32).position(|bytes| bytes == &content[at..][..32]).unwrap();
        let planted = [forged_ending(&[], offset), frames.clone()].concat();
        content[at..][..planted.len()].copy_from_slice(&planted);
        let (file, end) = (plz::bulk::compress(&content, 1).unwrap(), offset + planted.len());
        assert!(file[..end].ends_with(&planted));
        for cut in [end - frames.len(), end, end + 9000] {
            let error = SeekableDecoder::new(Cursor::new(&file[..cut])).err().unwrap();
            assert_eq!(kind(&error), plz::ErrorKind::Truncated);
            let summary = SeekTable::read_unfinished(Cursor::new(&file[..cut])).unwrap().summary();
            assert!(summary.is_unfinished && summary.content_len as usize == at / BLOCK * BLOCK);
        }
    }
}

#[test]
fn more_segments_than_are_listed_can_be_read_anywhere() {
    let (mut file, mut content) = (vec![], vec![]);
    let frames = [mixed(11, 2 * SEGMENT + 3), b"abc".to_vec(), vec![], b"defgh".to_vec()]
        .map(|content| (segmented(&content, true), content));
    for i in 0..scaled(60_000) {
        let (frame, part) = &frames[if i % 5000 == 1 { 0 } else { 1 + i % 3 }];
        file.extend(frame);
        content.extend(part);
    }
    assert_reads_anywhere(&file, &content);
}

#[test]
fn damaged_block_headers_spare_the_other_segments_of_an_indexed_frame() {
    let content = text(12, 3 * SEGMENT);
    let mut file = segmented(&content, true);
    let at = markers(&file)[0];
    file[at..at + 100].fill(0);
    let mut decoder = SeekableDecoder::new(Cursor::new(file)).unwrap();
    assert!(read_at(&mut decoder, SEGMENT, 1).is_err());
    assert!(read_at(&mut decoder, 2 * SEGMENT, SEGMENT).unwrap() == content[2 * SEGMENT..]);
}

#[test]
fn a_damaged_segment_fails_each_time_and_spares_the_others() {
    let content = text(7, 3 * SEGMENT);
    let mut file = segmented(&content, true);
    let at = markers(&file)[0] + 1000;
    file[at] ^= 4;
    let mut decoder = SeekableDecoder::new(Cursor::new(file)).unwrap();
    for _ in 0..2 {
        assert_eq!(
            read_at(&mut decoder, SEGMENT + 9, 1).unwrap_err().kind(),
            io::ErrorKind::InvalidData
        );
        assert!(read_at(&mut decoder, 2 * SEGMENT, SEGMENT).unwrap() == content[2 * SEGMENT..]);
    }
}

#[test]
fn zeros_between_frames_are_refused_however_many() {
    let frames = [segmented(&noise(13, 1000), true), segmented(&text(14, 2 * SEGMENT), true)];
    for zeros in 1..200 {
        let error = SeekableDecoder::new(Cursor::new(frames.join(&vec![0; zeros][..]))).err();
        assert_eq!(kind(&error.unwrap()), plz::ErrorKind::TrailingData);
    }
}

const _: () = {
    #[expect(dead_code, reason = "it only has to compile")]
    fn is_covariant<'a>(decoder: SeekableDecoder<&'static [u8]>) -> SeekableDecoder<&'a [u8]> {
        decoder
    }
};

#[test]
fn seeking_behaves_as_in_a_file() {
    let mut decoder = SeekableDecoder::new(Cursor::new(segmented(b"0123456789", true))).unwrap();
    assert_eq!(decoder.seek(SeekFrom::End(-3)).unwrap(), 7);
    assert_eq!(
        decoder.seek(SeekFrom::Current(-8)).unwrap_err().kind(),
        io::ErrorKind::InvalidInput
    );
    assert_eq!(drain(&mut decoder).0, b"789");
    assert_eq!(read_at(&mut decoder, usize::MAX, 5).unwrap(), b"");
}
