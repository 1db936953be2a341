//! A log whose writer was killed and started again gives back all that was flushed, and nothing else.

mod samples;

use std::io::{Cursor, Write};

use plz::salvage::{Report, Salvager};
use samples::*;

#[derive(Clone, Copy, Debug)]
enum Kind {
    Plain,
    Unchecked,
    Dictionary,
    Long,
}

const DICTIONARY: &[u8] = b"2026-03-01 12:00:00 INFO worker-1 accepted a connection from 10.0.";

/// A frame that is flushed after each line, and the size that it has then.
fn flushed(lines: &[Vec<u8>], kind: Kind, is_finished: bool) -> (Vec<u8>, Vec<usize>) {
    let mut encoder = plz::Encoder::new(Vec::new(), 1).unwrap();
    encoder.set_segment_size(SEGMENT).unwrap();
    match kind {
        Kind::Plain => Ok(()),
        Kind::Unchecked => encoder.include_checksum(false),
        Kind::Dictionary => encoder.set_dictionary(1, DICTIONARY),
        Kind::Long => encoder.long_distance_matching(true),
    }
    .unwrap();
    let mut write = |line: &Vec<u8>| {
        encoder.write_all(line).and(encoder.flush()).unwrap();
        encoder.get_ref().len()
    };
    let ends = lines.iter().map(&mut write).collect();
    (if is_finished { encoder.finish().unwrap() } else { encoder.get_ref().clone() }, ends)
}

fn lines(seed: u64, count: usize) -> Vec<Vec<u8>> {
    let text = log(seed, 100 * count);
    text.split_inclusive(|&byte| byte == b'\n').take(count).map(Vec::from).collect()
}

fn salvaged(file: &[u8]) -> (Vec<u8>, Report) {
    let (mut salvager, mut out) = (Salvager::new(), Vec::new());
    salvager.set_dictionary(DICTIONARY).unwrap();
    let report = salvager.salvage(Cursor::new(file), &mut out).unwrap_or_default();
    (out, report)
}

#[test]
fn runs_of_any_length_come_back() {
    let mut rng = Rng(1);
    for round in 0..scaled(400) {
        let kind = [Kind::Plain, Kind::Unchecked, Kind::Dictionary, Kind::Long][round % 4];
        let (mut file, mut expected) = (Vec::new(), Vec::new());
        for run in 0..2 + rng.below(6) {
            let count = 1 + rng.below([1, 1, 5, 5, 40, 40, 40, 1500][(round + run) % 8]);
            let lines = lines((round * 10 + run) as u64, count);
            match rng.below(5) {
                0 => file.extend(plz::bulk::compress(&lines.concat(), 3).unwrap()),
                way => file.extend(flushed(&lines, kind, way == 1).0),
            }
            expected.extend(lines.concat());
        }
        let (out, report) = salvaged(&file);
        assert!(out == expected && report.lost.is_empty(), "round {round}, {kind:?}: {report:?}");
    }
}

#[test]
fn a_writer_may_be_killed_at_any_byte() {
    let (first, second, third) = (lines(1, 4), lines(2, 1), lines(3, 2));
    let large = vec![first[0].clone(), log(4, 9000), first[1].clone()];
    for kind in [Kind::Plain, Kind::Dictionary, Kind::Long] {
        for (lines, zeros) in [(&first, 0), (&first, 700), (&large, 0)] {
            let (whole, ends) = flushed(lines, kind, true);
            for cut in (1..whole.len()).step_by(if lines.len() == 4 { 1 } else { 7 }) {
                let torn = [&whole[..cut], &vec![0; zeros]].concat();
                let [b, c] = [&second, &third].map(|lines| flushed(lines, kind, false).0);
                let file = [&b[..], &torn, &b, &c, &whole[..cut]].concat();
                let count = |cut: usize| ends.iter().filter(|&&end| end <= cut).count();
                // Zeros may be just what a block lacked.
                let filled =
                    cut + whole[cut..].iter().take(zeros).take_while(|&&byte| byte == 0).count();
                let parts =
                    [&second[..], &lines[..count(filled)], &second, &third, &lines[..count(cut)]];
                let (out, report) = salvaged(&file);
                assert!(
                    out == parts.concat().concat(),
                    "{kind:?}, {zeros} zeros, cut at {cut}: {report:?}"
                );
            }
        }
    }
}

#[test]
fn a_whole_frame_between_zeros_comes_back() {
    let [first, second, third] = [1, 2, 3].map(|seed| lines(seed, 1));
    let killed = |lines| flushed(lines, Kind::Plain, false).0;
    let whole = plz::bulk::compress(&second[0], 3).unwrap();
    let file = [killed(&first), whole, killed(&third)].join(&[0; 7][..]);
    assert!(salvaged(&file).0 == [first, second, third].concat().concat());
}

#[test]
fn many_short_runs_are_read_a_bounded_number_of_times() {
    let read = |runs: usize| {
        let file = flushed(&lines(1, 2), Kind::Plain, false).0.repeat(runs);
        let (mut counted, mut out) = (Counted(Cursor::new(&file), 0), Vec::new());
        plz::salvage::salvage(&mut counted, &mut out).unwrap();
        assert!(out == lines(1, 2).concat().repeat(runs));
        counted.1
    };
    assert!(read(3000) < 11 * read(300));
}

#[test]
fn an_archive_in_a_line_is_never_taken_for_a_run() {
    let secret = [b"SECRET".to_vec(), noise(1, 60)].concat();
    let inners = [
        plz::bulk::compress(&secret, 3).unwrap(),
        segmented(&[&secret[..], &noise(2, 5000)].concat(), true),
        flushed(&[secret.clone(), noise(3, 50)], Kind::Plain, true).0,
        flushed(&[secret.clone(), noise(3, 50)], Kind::Plain, false).0,
    ];
    for (number, inner) in inners.iter().enumerate() {
        let mut log = lines(1, 5);
        // Noise keeps the line from being compressed.
        log[2] = [&noise(4, 300)[..], inner, &noise(5, 300)].concat();
        let (outer, ends) = flushed(&log, Kind::Plain, false);
        let start = outer.windows(inner.len()).position(|found| found == inner).unwrap();
        let restart = flushed(&lines(2, 30), Kind::Plain, false).0;
        for at in (ends[1]..ends[2]).filter(|at| at.abs_diff(start) < 320 || at % 50 == 0) {
            let flipped =
                |bit: u8| [&outer[..at], &[outer[at] ^ 1 << bit], &outer[at + 1..]].concat();
            let mut files: Vec<_> =
                (0..if at < ends[1] + 8 { 8 } else { 1 }).map(flipped).collect();
            files.push([&outer[..ends[1]], &outer[at..]].concat());
            files.push([&outer[..ends[1]], &vec![0; at - ends[1]], &outer[at..]].concat());
            // Cut just where the archive ends, it is a frame that was joined to a cut one.
            if at != start + inner.len() {
                files.extend([outer[..at].to_vec(), [&outer[..at], &restart].concat()]);
            }
            for (way, file) in files.iter().enumerate() {
                let out = salvaged(file).0;
                let is_stored = out.windows(inner.len()).any(|found| found == inner);
                let has_secret = out.windows(6).any(|found| found == b"SECRET");
                assert!(is_stored || !has_secret, "archive {number}, byte {at}, way {way}");
            }
        }
    }
}
