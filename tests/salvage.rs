//! Whatever the damage, each salvaged byte is right and at its offset, or the report says otherwise.

mod samples;

use std::io::Cursor;

use plz::salvage::{Report, Salvager, salvage};
use samples::*;

fn salvaged(file: &[u8]) -> (Vec<u8>, Report) {
    let mut out = vec![];
    let report = salvage(Cursor::new(file), &mut out).unwrap_or_else(|error| {
        assert!(plz::Error::from_io(&error).is_some() && out.is_empty());
        let mut nothing = Report::default();
        nothing.may_be_incomplete = true;
        nothing
    });
    assert_eq!(report.written, out.len() as u64);
    (out, report)
}

/// Returns how many bytes were recovered.
fn assert_honest(out: &[u8], report: &Report, content: &[u8], case: &str) -> usize {
    let placed = report.position_unknown_from.map_or(out.len(), |at| at as usize);
    let mut cuts = vec![0, placed, out.len()];
    cuts.extend(report.lost.iter().flat_map(|lost| [lost.start as usize, lost.end as usize]));
    cuts.sort();
    let mut recovered = 0;
    for range in cuts.windows(2).map(|pair| pair[0]..pair[1]).filter(|range| !range.is_empty()) {
        let part = &out[range.clone()];
        if report.lost.iter().any(|lost| lost.contains(&(range.start as u64))) {
            assert!(part.iter().all(|&byte| byte == 0), "{case}");
            continue;
        }
        recovered += part.len();
        if range.start < placed {
            assert!(content.get(range.clone()) == Some(part), "{case}: {range:?} in {report:?}");
        } else {
            // A stored archive's content is nowhere in the outer file's.
            let start = &part[..part.len().min(16)];
            assert!(content.windows(start.len()).any(|found| found == start), "{case}: {report:?}");
        }
    }
    recovered
}

fn frame(rng: &mut Rng, content: &[u8]) -> Vec<u8> {
    let mut compressor = plz::bulk::Compressor::new(1).unwrap();
    compressor.set_segment_size([SEGMENT, SEGMENT, 2 * SEGMENT, 8 << 20][rng.below(4)]).unwrap();
    compressor.compress(content).unwrap()
}

fn plain(rng: &mut Rng) -> Vec<u8> {
    let most = [3000, 150_000, 400_000][rng.below(3)];
    let len = 1 + rng.below(most);
    [text, noise, records][rng.below(3)](rng.below(1 << 30) as u64, len)
}

/// Joined frames, of which some hold archives, and the content of each.
fn archive(rng: &mut Rng) -> (Vec<u8>, Vec<Vec<u8>>) {
    let (mut file, mut all) = (vec![], vec![]);
    for _ in 0..1 + rng.below(3) {
        let mut content = vec![];
        for _ in 0..1 + rng.below(3) {
            let part = plain(rng);
            // Nothing of the stored content may appear elsewhere by chance.
            let stored: Vec<u8> =
                part.iter().zip(0..).map(|(byte, i)| byte ^ [0x5a, 0xc3, 0x81][i % 3]).collect();
            content.extend(if rng.below(2) == 0 { part } else { frame(rng, &stored) });
        }
        file.extend(frame(rng, &content));
        all.push(content);
        if rng.below(5) == 0 {
            plz::write_skippable_frame(&mut file, 0, b"notes").unwrap();
        }
    }
    (file, all)
}

fn damage(rng: &mut Rng, file: &mut Vec<u8>) -> String {
    let magics = [b"\xb5plz", b"\xb7seg", b"\xb8idx"];
    let from = rng.below(file.len());
    let near =
        (from..file.len()).find(|&at| magics.iter().any(|magic| file[at..].starts_with(*magic)));
    let at = near
        .filter(|_| rng.below(2) == 0)
        .map_or(from, |at| (at + rng.below(60)).saturating_sub(30));
    let at = at.min(file.len() - 1);
    let most = [2, 60, 5000, 200_000][rng.below(4)];
    let len = (1 + rng.below(most)).min(file.len() - at);
    let kind = ["dropped", "inserted", "zeroed", "changed", "cut off"][rng.below(5)];
    match kind {
        "dropped" => drop(file.drain(at..at + len)),
        "inserted" => drop(file.splice(at..at, noise(at as u64, len))),
        "zeroed" => file[at..at + len].fill(0),
        "changed" => file[at..at + len].copy_from_slice(&noise(at as u64, len)),
        _ => file.truncate(at),
    }
    format!(", {len} bytes {kind} at {at}")
}

/// Cut off just there, a file is the same as a cut file that another has been joined to.
fn ends_with_stored_archive(file: &[u8], contents: &[Vec<u8>]) -> bool {
    let mut starts = (1..file.len()).filter(|&at| file[at..].starts_with(b"\xb5plz"));
    starts.any(|at| {
        let start = &file[at..file.len().min(at + 24)];
        let is_stored =
            |content: &Vec<u8>| content.windows(start.len()).any(|found| found == start);
        plz::bulk::decompressed_size(&file[at..]).is_ok() && contents.iter().any(is_stored)
    })
}

#[test]
fn nested_and_joined_archives_are_never_misread() {
    let (mut recovered, mut total) = (0, 0);
    let archives = std::env::var("PLZ_SALVAGE_ARCHIVES").map_or(scaled(60), |n| n.parse().unwrap());
    for seed in 0..archives as u64 {
        let rng = &mut Rng(seed);
        let (file, contents) = archive(rng);
        let content = contents.concat();
        for round in 0..30 {
            let (mut damaged, mut case) = (file.clone(), format!("seed {seed}"));
            for _ in 0..[1, 1, 2, 4][round % 4] {
                if !damaged.is_empty() {
                    case += &damage(rng, &mut damaged);
                }
            }
            let (out, report) = salvaged(&damaged);
            if report.faults.is_empty() && !report.may_be_incomplete {
                // The damage did no harm, or took whole frames and left a valid file.
                assert!(plz::decode_all(&damaged[..]).unwrap() == out, "{case}");
            } else if report.position_unknown_from.is_none()
                || !ends_with_stored_archive(&damaged, &contents)
            {
                recovered += assert_honest(&out, &report, &content, &case);
                total += content.len();
                // Nothing shows that a file was cut just where a frame ended.
                let ends_with_frame = (0..=contents.len()).any(|count| {
                    contents[..count].iter().map(Vec::len).sum::<usize>() == out.len()
                });
                let is_sure = !report.may_be_incomplete && report.position_unknown_from.is_none();
                assert!(ends_with_frame || !is_sure, "{case}: {report:?}");
            }
        }
    }
    assert!(recovered > total / 3, "only {recovered} of {total} bytes came back");
}

#[test]
fn dropping_just_the_outer_headers_worth_does_not_put_an_inner_marker_in_place() {
    for inner in
        [segmented(&text(1, SEGMENT + 900), true), segmented(&noise(2, SEGMENT + 900), true)]
    {
        let content = [inner, noise(3, 2 * SEGMENT)].concat();
        let file = segmented(&content, true);
        for len in 1..80 {
            let (out, report) = salvaged(&[&file[..100], &file[100 + len..]].concat());
            assert_honest(&out, &report, &content, &format!("{len} dropped"));
            assert!(out[SEGMENT..] == content[SEGMENT..]);
        }
    }
}

#[test]
fn the_index_confirms_the_position_after_dropped_or_added_bytes() {
    let content = text(4, 6 * SEGMENT);
    let file = segmented(&content, true);
    for (segment, at) in (1..).zip(markers(&file)) {
        for (end, resume) in [(at + 100, at + 133), (at + 133, at + 100)] {
            let (out, report) = salvaged(&[&file[..end], &file[resume..]].concat());
            assert_eq!(assert_honest(&out, &report, &content, ""), 5 * SEGMENT);
            assert_eq!(
                (report.lost[0].start, report.position_unknown_from),
                (segment * SEGMENT as u64, None)
            );
        }
    }
}

#[test]
fn a_joined_frame_without_its_header_keeps_its_place() {
    let (first, second) = (text(5, 5000), text(6, 200_000));
    let mut sequel = segmented(&second, true);
    sequel[..8].fill(0);
    let (out, report) = salvaged(&[segmented(&first, true), sequel].concat());
    assert!(out == [&first[..], &[0; SEGMENT], &second[SEGMENT..]].concat());
    assert_eq!((report.lost.len(), report.position_unknown_from), (1, None));
}

#[test]
fn a_frame_that_follows_a_cut_one_is_recovered_at_an_unknown_position() {
    let (first, second) = (text(7, 3 * SEGMENT), text(8, 500));
    let cut = segmented(&first, true);
    let (out, report) =
        salvaged(&[&cut[..markers(&cut)[0] + 99], &segmented(&second, true)].concat());
    assert!(out == [&first[..SEGMENT], &second].concat());
    assert_eq!(report.position_unknown_from, Some(SEGMENT as u64));
}

#[test]
fn damage_to_every_other_segment_spares_the_rest() {
    let content = text(9, 21 * SEGMENT);
    let mut file = segmented(&content, true);
    markers(&file).into_iter().step_by(2).for_each(|at| file[at..at + 512].fill(0));
    let (out, report) = salvaged(&file);
    assert_eq!(assert_honest(&out, &report, &content, ""), 11 * SEGMENT);
    assert_eq!(report.position_unknown_from, None);
}

#[test]
fn any_one_wrong_byte_of_any_header_loses_nothing() {
    let old = text(11, 3 * SEGMENT);
    let reference = plz::Reference::from_owner(old.clone());
    let mut salvager = Salvager::new();
    salvager.set_dictionary(&old[..2000]).and(salvager.set_reference(&reference)).unwrap();
    for kind in (0..96).step_by(1 + 6 * usize::from(scaled(2) == 1)) {
        let [checksum, dictionary, named, long, patch] = [1, 2, 4, 8, 16].map(|bit| kind & bit > 0);
        let content = &old[999..][..[300, 9000, SEGMENT + 9000][kind / 32]];
        let mut compressor = plz::bulk::Compressor::new(1).unwrap();
        compressor.set_dictionary(1, &old[..2000 * usize::from(dictionary)]).unwrap();
        compressor.include_checksum(checksum).and(compressor.include_dictid(named)).unwrap();
        compressor.long_distance_matching(long).and(compressor.set_segment_size(SEGMENT)).unwrap();
        if patch {
            compressor.set_reference(&reference).unwrap();
        }
        let frame = compressor.compress(content).unwrap();
        let header_len = match frame[0] {
            0xb5 => 7 + 4 * usize::from(dictionary) + usize::from(frame[5] & 64 > 0),
            _ => 2 + 4 * usize::from(dictionary && named),
        };
        let mut file = frame.clone();
        plz::write_skippable_frame(&mut file, 1, &segmented(b"stored", true)).unwrap();
        file.extend(&frame);
        let second = file.len() - frame.len();
        let places =
            (0..header_len).chain(frame.len()..frame.len() + 13).chain(second..second + header_len);
        for (at, change) in places.flat_map(|at| [(at, 1), (at, 0x20), (at, 0xff)]) {
            let (mut damaged, mut out) = (file.clone(), Vec::new());
            damaged[at] ^= change;
            let report = salvager.salvage(Cursor::new(damaged), &mut out).unwrap();
            let case = format!("kind {kind}, byte {at} ^ {change}: {report:?}");
            // Nothing tells whether a compact frame without checksums had an unnamed dictionary.
            assert!(
                out == content.repeat(2) || (!checksum && header_len == 2 && at % second == 1),
                "{case}"
            );
            assert!(report.faults.len() == 1 && report.lost.is_empty(), "{case}");
            assert!(!report.may_be_incomplete && report.position_unknown_from.is_none(), "{case}");
        }
    }
}

#[test]
fn rows_of_false_sync_points_and_of_faults_are_read_a_few_times_at_most() {
    let mut skippable = vec![];
    plz::write_skippable_frame(&mut skippable, 0, &[]).unwrap();
    let footer =
        [&[0x17][..], &2000u64.to_le_bytes(), &[1, 1, 0, 0], &[0x7f; 12], b"\xb8idx\x01\x01\x01"];
    let mut riddled = segmented(&text(12, 100 * SEGMENT), true);
    markers(&riddled).into_iter().for_each(|at| riddled[at + 99] ^= 1);
    riddled.truncate(riddled.len() - 50);
    for rest in [skippable.repeat(4000), footer.concat().repeat(4000), riddled] {
        let file = [&segmented(b"first", true)[..], b"?", &rest, b"?"].concat();
        let mut counted = Counted(Cursor::new(&file), 0);
        salvage(&mut counted, std::io::sink()).unwrap();
        assert!(counted.1 < 10 * file.len(), "{} of {}", counted.1, file.len());
    }
}

#[test]
fn the_memory_limit_is_an_error_and_no_damage() {
    let mut salvager = Salvager::new();
    salvager.set_memory_limit(1000).unwrap();
    let error =
        salvager.salvage(Cursor::new(segmented(&text(10, 9000), true)), vec![]).unwrap_err();
    assert_eq!(error.kind(), std::io::ErrorKind::OutOfMemory);
}
