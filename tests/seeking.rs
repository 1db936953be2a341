//! Random access.

mod samples;

use std::io::{self, Cursor, Read, Seek, SeekFrom, Write};

use plz::SeekableDecoder;
use samples::*;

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

#[test]
fn a_short_read_takes_the_index_and_one_segment() {
    let content = text(6, 40 * SEGMENT);
    let file = segmented(&content, true);
    let (mut decoder, starts) =
        (SeekableDecoder::new(Counted(Cursor::new(&file), 0)).unwrap(), markers(&file));
    let index = 40 * 8 + 29 + 1;
    assert_eq!(decoder.get_ref().1, index);
    for at in [20 * SEGMENT + 30_000, 20 * SEGMENT + 5] {
        assert!(read_at(&mut decoder, at, 4096).unwrap() == content[at..][..4096]);
    }
    assert_eq!(decoder.get_ref().1, index + starts[20] - starts[19]);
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
