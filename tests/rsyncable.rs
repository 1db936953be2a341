//! Frames whose segments end where the content says.

mod samples;

use std::{
    collections::HashSet,
    io::{Cursor, Read, Seek, SeekFrom, Write},
};

use plz::{EncodeOptions, SeekTable, SeekableDecoder, bulk, salvage::Report};
use samples::*;

fn options(level: i32) -> EncodeOptions<'static> {
    let mut options = EncodeOptions::new(level).unwrap();
    options.rsyncable(true).set_segment_size(512 << 10).unwrap();
    options
}

fn compress(content: &[u8], options: &EncodeOptions<'static>) -> Vec<u8> {
    let mut compressor = bulk::Compressor::new(0).unwrap();
    compressor.set_options(options).and_then(|()| compressor.compress(content)).unwrap()
}

/// Where each segment starts in the file.
fn starts(file: &[u8]) -> Vec<usize> {
    (0..file.len()).filter(|&at| file[at..].starts_with(&file[..7])).collect()
}

/// How much content the start of a file has.
fn position(start: &[u8]) -> usize {
    SeekTable::read_unfinished(Cursor::new(start))
        .map_or(0, |table| table.summary().content_len as usize)
}

#[test]
fn an_insertion_changes_only_the_segments_near_it() {
    for (level, old) in [
        (-1, mixed(1, 3 << 20)),
        (1, text(2, 3 << 20)),
        (3, lines::csv(3, 3 << 20)),
        (6, records(4, 3 << 20)),
    ] {
        let new = [&old[..1000], b"a new line\n", &old[1000..]].concat();
        let [old_file, new_file] = [&old, &new].map(|content| compress(content, &options(level)));
        let segments = |file: &[u8]| -> HashSet<Vec<u8>> {
            starts(file).windows(2).map(|pair| file[pair[0]..pair[1]].to_vec()).collect()
        };
        let (before, after) = (segments(&old_file), segments(&new_file));
        assert!(after.len() > 12 && after.difference(&before).count() <= 3, "{level}");
        assert!(bulk::decompress(&new_file, new.len()).unwrap() == new);
    }
}

#[test]
fn threads_and_the_sizes_of_writes_change_no_byte() {
    let content = [mixed(5, 1 << 20), vec![7; 1 << 20], lines::csv(6, 1 << 20)].concat();
    let file = compress(&content, &options(3));
    assert!(compress(&content, options(3).multithread(3)) == file);
    for (threads, piece) in [(1, 1000), (2, 70_001), (3, usize::MAX)] {
        let mut encoder = plz::Encoder::new(vec![], 0).unwrap();
        encoder.set_options(options(3).multithread(threads)).unwrap();
        content.chunks(piece).for_each(|piece| encoder.write_all(piece).unwrap());
        assert!(encoder.finish().unwrap() == file, "{threads}");
        let mut decoder = plz::Decoder::new(&file[..]).unwrap();
        decoder.multithread(threads).unwrap();
        assert!(drain(decoder).0 == content);
        let mut decompressor = bulk::Decompressor::new().unwrap();
        decompressor.multithread(threads).unwrap();
        assert!(decompressor.decompress(&file, content.len()).unwrap() == content);
    }
}

#[test]
fn content_may_end_or_be_flushed_at_a_cut() {
    let content = text(7, 400_000);
    let file = compress(&content, &options(1));
    let cut = position(&file[..starts(&file)[1]]);
    for threads in [1, 2] {
        for (flushed, len) in
            [(0, cut), (cut, cut), (cut, cut + 1), (cut - 1, 400_000), (cut, 400_000)]
        {
            let mut encoder = plz::Encoder::new(vec![], 0).unwrap();
            encoder.set_options(options(1).multithread(threads)).unwrap();
            encoder.write_all(&content[..flushed]).and(encoder.flush()).unwrap();
            assert!(
                drain(plz::Decoder::new(&encoder.get_ref()[..]).unwrap()).0 == content[..flushed]
            );
            encoder.write_all(&content[flushed..len]).unwrap();
            assert!(plz::decode_all(&encoder.finish().unwrap()[..]).unwrap() == content[..len]);
        }
    }
}

#[test]
fn it_can_be_read_anywhere_also_with_a_dictionary() {
    let (content, dictionary) = (text(8, 2 << 20), text(9, 10_000));
    let file = compress(&content, options(1).set_dictionary(1, &dictionary).unwrap());
    let (mut decoder, mut rng) =
        (SeekableDecoder::with_dictionary(Cursor::new(file), &dictionary).unwrap(), Rng(1));
    for _ in 0..50 {
        let at = rng.below(content.len());
        decoder.seek(SeekFrom::Start(at as u64)).unwrap();
        assert!(
            drain((&mut decoder).take(99_999)).0 == content[at..content.len().min(at + 99_999)]
        );
    }
}

#[test]
fn a_segment_that_is_missing_moved_or_stale_is_noticed() {
    let mut content = noise(10, 600_000);
    let file = compress(&content, &options(1));
    let at = starts(&file);
    content[0] ^= 1;
    let stale = compress(&content, &options(1));
    assert_eq!(starts(&stale), at);
    for wrong in [
        file[at[1]..].to_vec(),
        file[..at[2]].to_vec(),
        [&file[..at[1]], &file[at[2]..]].concat(),
        [&file[at[1]..at[2]], &file[..at[1]], &file[at[2]..]].concat(),
        [&stale[..at[1]], &file[at[1]..]].concat(),
    ] {
        assert!(plz::decode_all(&wrong[..]).is_err() && bulk::decompress(&wrong, 1 << 20).is_err());
    }
}

fn salvage(file: &[u8]) -> (Vec<u8>, Report) {
    let mut out = vec![];
    let report = plz::salvage::salvage(Cursor::new(file), &mut out).unwrap();
    (out, report)
}

#[test]
fn salvage_keeps_the_other_segments_in_their_places() {
    let content = text(11, 1 << 20);
    let file = compress(&content, &options(1));
    let at = [starts(&file), vec![file.len()]].concat();
    for segment in [0, 2, at.len() - 2] {
        let (offset, [start, end]) =
            (at[segment], [0, 1].map(|next| position(&file[..at[segment + next]])));
        for hole in [offset + 1000..offset + 1001, offset..offset + 2000, offset + 8..offset + 9] {
            let mut damaged = file.repeat(2);
            damaged[hole.clone()].iter_mut().for_each(|byte| *byte ^= 0x55);
            let (out, report) = salvage(&damaged);
            assert!(
                out == [&content[..start], &vec![0; end - start], &content[end..], &content]
                    .concat(),
                "{hole:?} {report:?}"
            );
            assert!(report.lost.len() == 1 && report.lost[0] == (start as u64..end as u64));
            assert!(report.position_unknown_from.is_none() && !report.may_be_incomplete);
        }
    }
}

#[test]
fn salvage_owns_up_to_all_that_is_lost_or_misplaced() {
    let (content, mut rng) = (mixed(13, 1 << 20), Rng(2));
    let file = compress(&content, &options(1));
    let at = starts(&file);
    for round in 0..scaled(200) {
        let mut damaged = file.clone();
        for _ in 0..1 + round % 2 {
            let segment = rng.below(at.len() - 1);
            let place =
                [at[segment] + rng.below(16), rng.below(file.len()), file.len() - rng.below(200)]
                    [rng.below(3)];
            let span = [place..place + 1 + rng.below(9000), at[segment]..at[segment + 1]]
                [usize::from(round % 6 == 0)]
            .clone();
            let span =
                span.start.min(damaged.len() - 1).max(20)..span.end.min(damaged.len()).max(20);
            match rng.below(4) {
                0 => damaged[span.start] ^= 1 << rng.below(8),
                1 => damaged[span].fill(0),
                2 => drop(damaged.drain(span)),
                _ => drop(damaged.splice(span.start..span.start, noise(1, span.len()))),
            }
        }
        let (mut out, report) = salvage(&damaged);
        out.truncate(report.position_unknown_from.map_or(usize::MAX, |from| from as usize));
        let is_lost = |at: usize| report.lost.iter().any(|lost| lost.contains(&(at as u64)));
        assert!(
            (0..out.len()).all(|at| content.get(at) == Some(&out[at]) || is_lost(at)),
            "{round} {report:?}"
        );
        assert!(
            out.len() == content.len()
                || report.may_be_incomplete
                || report.position_unknown_from.is_some(),
            "{round} {report:?}"
        );
    }
}

#[test]
fn incompressible_content_stays_within_the_bound() {
    let content = noise(12, 3 << 20);
    let file = compress(&content, options(1).set_segment_size(SEGMENT).unwrap());
    assert!(file.len() <= plz::compress_bound(content.len()));
}

#[test]
fn long_distance_matches_and_references_are_refused() {
    let reference = plz::Reference::from_slice(b"old");
    for options in [options(1).long_distance_matching(true), options(1).set_reference(&reference)] {
        let mut encoder = plz::Encoder::new(vec![], 0).unwrap();
        let error =
            encoder.set_options(options).and_then(|()| encoder.write_all(b"new")).unwrap_err();
        assert!(error.to_string().contains("rsyncable"));
    }
}
