//! Damage gives an error or the right bytes, through every reader.

mod samples;

use std::io::{Cursor, ErrorKind, Read, Seek, SeekFrom, Write};

use plz::{Backend, Decoder, SeekableDecoder, bulk::Decompressor};
use samples::*;

/// Returns whether the sequential readers refused the file, which they must agree on.
fn assert_never_wrong(file: &[u8], content: &[u8]) -> bool {
    let mut refusals = vec![];
    for threads in [1, 2] {
        let (mut bulk, mut stream) = (Decompressor::new().unwrap(), Decoder::new(file).unwrap());
        bulk.multithread(threads).and(stream.multithread(threads)).unwrap();
        let whole = bulk.decompress(file, 4 * content.len() + (1 << 20));
        assert!(whole.as_ref().is_ok_and(|out| out == content) || whole.is_err());
        let (out, result) = drain(stream);
        assert!(content.starts_with(&out) && (result.is_err() || out == content));
        refusals.extend([whole.is_err(), result.is_err()]);
    }
    if let Ok(mut decoder) = SeekableDecoder::new(Cursor::new(file)) {
        assert_eq!(decoder.content_len(), content.len() as u64);
        for at in (0..content.len()).step_by(content.len().min(SEGMENT) / 2 + 1) {
            decoder.seek(SeekFrom::Start(at as u64)).unwrap();
            assert!(content[at..].starts_with(&drain((&mut decoder).take(SEGMENT as u64)).0));
        }
    }
    assert!(refusals.iter().all(|&refused| refused == refusals[0]));
    refusals[0]
}

/// A frame with a block for each part, and where each block ends.
fn in_blocks(parts: &[&[u8]]) -> (Vec<u8>, Vec<usize>) {
    let (mut encoder, mut ends) = (plz::Encoder::new(vec![], 3).unwrap(), vec![]);
    encoder.set_segment_size(SEGMENT).unwrap();
    for part in parts {
        encoder.write_all(part).and(encoder.flush()).unwrap();
        ends.push(encoder.get_ref().len());
    }
    (encoder.finish().unwrap(), ends)
}

/// One with every type of block, one with markers and an index, and one for each kind of filter.
fn small_archives() -> [(Vec<u8>, Vec<u8>); 4] {
    let filtered = |filter, data: Vec<u8>| {
        let mut compressor = plz::bulk::Compressor::new(3).unwrap();
        (compressor.set_filter(filter).and(compressor.compress(&data)).unwrap(), data)
    };
    let planes = filtered(plz::Filter::Planes(7), [structs(6, 7, 700), vec![0; 1403]].concat());
    let branches = filtered(plz::Filter::X86, x86(7, 150).repeat(2));
    let parts = [&text(1, 700)[..], &noise(2, 30), &[9; 500], &records(3, 900)];
    let long = [log(4, 300).repeat(219), vec![0; SEGMENT], text(5, 100)].concat();
    [(in_blocks(&parts).0, parts.concat()), (segmented(&long, true), long), planes, branches]
}

#[test]
fn every_bit_flip_gives_an_error_or_the_right_bytes() {
    for (mut file, content) in small_archives() {
        let mut harmless = 0;
        for bit in (0..8 * file.len()).step_by(16 / scaled(16)) {
            file[bit / 8] ^= 1 << (bit % 8);
            harmless += usize::from(!assert_never_wrong(&file, &content));
            file[bit / 8] ^= 1 << (bit % 8);
        }
        // Such as a flush mark, or another repeat code for the same offset.
        assert!(harmless < file.len() / 2);
    }
}

#[test]
fn every_truncation_reads_as_truncated() {
    for (file, content) in small_archives() {
        for len in 0..file.len() {
            let cut = &file[..len];
            assert!(assert_never_wrong(cut, &content));
            for error in [
                plz::decode_all(cut).err(),
                plz::bulk::decompress(cut, usize::MAX).err(),
                SeekableDecoder::new(Cursor::new(cut)).err(),
            ] {
                let error = error.unwrap();
                assert_eq!(
                    (error.kind(), plz::Error::from_io(&error).unwrap().offset()),
                    (ErrorKind::UnexpectedEof, len as u64)
                );
            }
        }
    }
}

#[test]
fn seeded_damage_to_a_large_archive_is_never_wrong() {
    let (content, mut rng) = (mixed(6, 6 * SEGMENT), Rng(7));
    let file = segmented(&content, true);
    for _ in 0..scaled(150) {
        let (mut damaged, len) = (file.clone(), 1 + rng.below(40));
        // Half of the damage is aimed at the markers and the index.
        let near = [markers(&file), vec![file.len() - 80]].concat()[rng.below(6)] + rng.below(40);
        let at = [near, rng.below(file.len() - len)][rng.below(2)];
        match rng.below(3) {
            0 => drop(damaged.drain(at..at + len)),
            1 => drop(damaged.splice(at..at, noise(at as u64, len))),
            _ => damaged[at..at + len].copy_from_slice(&noise(at as u64, len)),
        }
        assert_never_wrong(&damaged, &content);
    }
}

#[test]
fn dropped_repeated_and_swapped_blocks_and_segments_are_refused() {
    // Raw blocks of one size are the hardest case: each is valid by itself, and fits any place.
    let content = noise(8, 5 * SEGMENT);
    let (blocks, ends) = in_blocks(&content[..5000].chunks(1000).collect::<Vec<_>>());
    let segments = segmented(&content, true);
    let inside: Vec<usize> = markers(&segments).iter().map(|at| at + 25).collect();
    for (file, cuts, content) in [
        (&blocks, ends, &content[..5000]),
        (&segments, markers(&segments), &content),
        (&segments, inside, &content),
    ] {
        let [head, a, b, tail] =
            [&file[..cuts[0]], &file[cuts[0]..cuts[1]], &file[cuts[1]..cuts[2]], &file[cuts[2]..]];
        for parts in
            [&[head, b, tail][..], &[head, a, a, b, tail], &[head, b, a, tail], &[head, a, a, tail]]
        {
            assert!(assert_never_wrong(&parts.concat(), content));
        }
    }
}

#[test]
fn the_index_of_another_frame_is_refused() {
    let (ours, theirs) = (noise(9, 3 * SEGMENT), noise(10, 3 * SEGMENT));
    let (mut file, other) = (segmented(&ours, true), segmented(&theirs, true));
    let index = file.len() - 3 * 8 - 29;
    file[index..].copy_from_slice(&other[index..]);
    assert!(assert_never_wrong(&file, &ours));
}

#[test]
fn without_checksums_nothing_from_an_earlier_use_reaches_the_output() {
    let (content, mut rng) = (mixed(11, 30_000), Rng(12));
    let (file, secrets) = (
        segmented(&content, false),
        [segmented(&mixed(13, 90_000), false), segmented(&text(14, 70_000), false)],
    );
    let mut decoded = 0;
    for _ in 0..scaled(600) {
        let mut damaged = file.clone();
        damaged[7 + rng.below(file.len() - 7)] ^= 1 << rng.below(8);
        // The result must not depend on the back end, on what was decoded before, or on the buffer.
        let runs = Backend::available().flat_map(|backend| [(backend, 0), (backend, 1)]).map(
            |(backend, earlier)| {
                let (mut decompressor, mut out) = (Decompressor::new().unwrap(), vec![0; 1 << 17]);
                decompressor.set_backend(backend).unwrap();
                decompressor.decompress_to_buffer(&secrets[earlier], &mut out).unwrap();
                let before = out.clone();
                match decompressor.decompress_to_buffer(&damaged, &mut out) {
                    Ok(len) => Ok(out[..len].to_vec()),
                    Err(error) => {
                        assert!(
                            out.iter()
                                .zip(&before)
                                .zip(content.iter().chain([0].iter().cycle()))
                                .all(|((new, old), right)| [0, *old, *right].contains(new))
                        );
                        Err(kind(&error))
                    }
                }
            },
        );
        let runs: Vec<_> = runs.collect();
        assert!(runs.iter().all(|run| *run == runs[0]));
        decoded += usize::from(runs[0].is_ok());
    }
    assert!(decoded > 0);
}

/// A segment this large is decoded in two stages, on two threads.
#[test]
fn a_large_lone_segment_gives_the_same_bytes_and_errors_on_two_threads() {
    let content = [text(1, 2_500_000), noise(2, BLOCK), text(3, 1_500_000)].concat();
    let (file, mut rng) = (plz::bulk::compress(&content, 1).unwrap(), Rng(4));
    let mut decompressors = [1, 2].map(|threads| {
        let mut decompressor = Decompressor::new().unwrap();
        decompressor.multithread(threads).map(|()| decompressor).unwrap()
    });
    for round in 0..20 {
        let mut file = file.clone();
        for _ in 0..round % 4 {
            let at = rng.below(file.len());
            file[at] ^= 0x55;
        }
        let [one, two] = decompressors.each_mut().map(|decompressor| {
            let mut out = vec![0; content.len()];
            let result = decompressor.decompress_to_buffer(&file, &mut out);
            (result.map_err(|error| error.to_string()), out)
        });
        assert!(one == two && (one.1 == content) == (round % 4 == 0));
    }
}
