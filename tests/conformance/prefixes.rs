//! Frames with prefixes, from the generator and from the library's encoders.

use crate::generator::{
    Coverage, Feature, Generated, Plan, Rng, generate_largest_prefix, generate_prefixes,
    generate_window,
};
use crate::readers::{
    Given, Job, assert_reference_decodes, assert_seeks, assert_sequential_readers_agree, seekable,
    sought,
};
use crate::{any_filter, damage, emulated, encoder_dictionary, reference, sample, seeds};
use plz::Reference;
use std::io::{Cursor, Read, Seek, SeekFrom, Write};

/// The file of `job` is that of `made`, or a damaged copy.
fn assert_all_readers_agree(
    made: &Generated,
    job: Job,
    verdict: &Result<Vec<u8>, String>,
    rng: &mut Rng,
    case: &str,
) {
    assert_sequential_readers_agree(job, verdict, rng, case);
    match verdict {
        Ok(content) => assert_seeks(job, content, rng, case),
        Err(fault) => {
            // The seeking reader checks only what it reads. That is never an empty block, nor the
            // frame's header when it starts at a marker.
            let may_miss = fault == "marker's sources are wrong"
                || made.coverage.contains(&Feature::EmptyLastBlock)
                || made.coverage.contains(&Feature::EmptyLastSegment)
                || made.coverage.contains(&Feature::EmptyFrame);
            assert!(sought(job).is_err() || may_miss, "{case}: seeking misses this: {fault}");
        }
    }
}

fn assert_decodes(seed: u64, made: &Generated) {
    let case = &format!("seed {seed}");
    assert_reference_decodes(made, case);
    let job = Job { file: &made.file, given: &Given::of(made), limit: made.content.len() };
    assert_all_readers_agree(made, job, &Ok(made.content.clone()), &mut Rng::new(seed), case);
}

#[test]
fn generated_prefixes_cover_the_format_and_decode_in_every_reader() {
    let mut coverage = Coverage::new();
    let mut check = |seed: u64, made: Generated| {
        assert_decodes(seed, &made);
        coverage.extend(made.coverage);
    };
    for (family, (count, max_frame_content)) in
        [(150, 40), (150, 3000), (20, 200_000), (12, 500_000)].into_iter().enumerate()
    {
        for seed in seeds(family, count) {
            check(
                seed,
                generate_prefixes(seed, Plan { max_frame_content, checksums: seed % 2 == 0 }),
            );
        }
    }
    if !emulated() {
        for (seed, reach) in (9_000_000..).step_by(2).zip(17..=31) {
            check(seed, generate_window(seed, reach, false));
            check(seed + 1, generate_window(seed + 1, reach, true));
        }
        check(9_000_108, generate_largest_prefix(9_000_108, 8));
        check(9_000_109, generate_largest_prefix(9_000_109, 9));
        let missed: Vec<Feature> = Feature::of_prefixes().difference(&coverage).copied().collect();
        assert!(missed.is_empty(), "the generator never made {missed:?}");
    }
}

/// Made-up content with long pieces of `reference`, and of itself.
fn edited(rng: &mut Rng, reference: &[u8], size: usize) -> Vec<u8> {
    let mut content = Vec::new();
    while content.len() < size {
        let length = 1 + rng.skewed(size.min(60_000));
        let source = if rng.one_in(2) { reference } else { &content };
        let rest = &source[rng.range(0, source.len())..];
        let piece = match rng.below(6) {
            0 => rng.bytes(length),
            1 => sample(rng, length),
            _ => rest[..length.min(rest.len())].to_vec(),
        };
        content.extend(piece);
    }
    content.truncate(size);
    content
}

/// A file from one of the library's encoders, with a reference, long-distance matching or both.
fn patch(seed: u64, plan: Plan) -> Generated {
    let rng = &mut Rng::new(seed);
    let (old_size, size) =
        (rng.range(0, plan.max_frame_content), rng.range(0, plan.max_frame_content));
    let reference = (!rng.one_in(3)).then(|| sample(rng, old_size));
    let long = reference.is_none() || rng.one_in(2);
    let content = edited(rng, reference.as_deref().unwrap_or_default(), size);
    let dictionary = encoder_dictionary(rng);
    let words = dictionary.as_deref().unwrap_or_default();
    let level = (1 + seed % 19) as _;
    let given = reference.as_deref().map(|bytes| match rng.one_in(2) {
        true => Reference::from_slice(bytes),
        false => Reference::new(Cursor::new(bytes)).unwrap(),
    });
    // The encoders have the same setters, but no trait for them.
    macro_rules! set_options {
        ($encoder:ident) => {
            $encoder.include_checksum(plan.checksums).unwrap();
            $encoder.set_segment_size(1 << 16).unwrap();
            $encoder.set_filter(any_filter(rng)).unwrap();
            $encoder.multithread(rng.pick(&[0, 0, 2])).unwrap();
            if long {
                $encoder.long_distance_matching(true).unwrap();
                $encoder.window_log(rng.pick(&[0, 16, 17, 18, 27, 31])).unwrap();
            }
            if let Some(given) = &given {
                $encoder.set_reference(given).unwrap();
            }
        };
    }
    let mut ends_empty = size == 0;
    let file = if rng.one_in(2) {
        let mut compressor = plz::bulk::Compressor::with_dictionary(level, words).unwrap();
        set_options!(compressor);
        compressor.compress(&content).unwrap()
    } else {
        let mut encoder = plz::Encoder::with_dictionary(Vec::new(), level, words).unwrap();
        set_options!(encoder);
        let any_size = rng.range(size / 8, size) + 1;
        for piece in content.chunks(rng.pick(&[any_size, any_size, 1 << 16])) {
            encoder.write_all(piece).unwrap();
            ends_empty = !rng.one_in(3);
            if ends_empty {
                encoder.flush().unwrap();
            }
        }
        encoder.finish().unwrap()
    };
    drop(given);
    let coverage = ends_empty.then_some(Feature::EmptyLastBlock).into_iter().collect();
    Generated { file, dictionary, reference, content, coverage, ..Generated::default() }
}

#[test]
fn the_reference_decodes_patches_and_long_distance_matches() {
    let (mut from_reference, mut from_content) = (0, 0);
    for (family, (count, max_frame_content)) in
        [(57, 10_000), (28, 400_000)].into_iter().enumerate()
    {
        for seed in seeds(family, count) {
            let made = patch(seed, Plan { max_frame_content, checksums: seed % 2 == 0 });
            assert_decodes(seed, &made);
            if made.file.starts_with(b"\xb5plz") && made.file[5] & 64 != 0 {
                *if made.reference.is_some() { &mut from_reference } else { &mut from_content } +=
                    1;
            }
        }
    }
    assert!(emulated() || from_reference > 20 && from_content > 3, "too few frames have a prefix");
}

type Damage = fn(&mut Rng, &Generated) -> (Vec<u8>, String);

fn damage_anywhere(rng: &mut Rng, made: &Generated) -> (Vec<u8>, String) {
    damage(rng, &made.file)
}

/// Changes the prefix sources or a byte of a prefix map, and makes the checks right again. The file keeps its
/// length, so its markers and its index stay right too.
fn damage_a_prefix_map(rng: &mut Rng, made: &Generated) -> (Vec<u8>, String) {
    let mut file = made.file.clone();
    let prefix_map = &made.prefix_maps[rng.below(made.prefix_maps.len())];
    let change = |rng: &mut Rng, byte: u8| match rng.below(6) {
        0 => rng.byte(),
        1 => byte ^ 1 << rng.below(8),
        2 => byte.wrapping_sub(1),
        _ => byte.wrapping_add(1),
    };
    let description = if prefix_map.body.is_empty() || rng.one_in(4) {
        let (sources, everywhere) = (change(rng, file[prefix_map.sources]), !rng.one_in(3));
        for other in made
            .prefix_maps
            .iter()
            .filter(|other| everywhere || other.sources == prefix_map.sources)
        {
            file[other.sources] = sources;
        }
        format!(
            ", sources at {} replaced with {sources}, everywhere: {everywhere}",
            prefix_map.sources
        )
    } else {
        // Any change to the reference's size or digest is refused, so most go to the ranges.
        let named =
            file[prefix_map.sources] & 64 != 0 && prefix_map.body.len() > 16 && !rng.one_in(8);
        let first = prefix_map.body.start + if named { 16 } else { 0 };
        let at = first + rng.below((prefix_map.body.end - first).min(40));
        file[at] = change(rng, file[at]);
        format!(", byte {at} replaced with {}", file[at])
    };
    for prefix_map in &made.prefix_maps {
        prefix_map.seal(&mut file);
    }
    (file, description + " and sealed")
}

/// Each family is a number of files, the most content in a frame, and the damaged copies of each.
fn assert_same_verdicts(
    make: fn(u64, Plan) -> Generated,
    damage: Damage,
    families: &[(u64, usize, usize)],
) {
    let (mut accepted, mut refused) = (0, 0);
    for (family, &(count, max_frame_content, copies)) in families.iter().enumerate() {
        for seed in seeds(family, count) {
            let made = make(seed, Plan { max_frame_content, checksums: seed % 8 == 7 });
            let (rng, given) = (&mut Rng::new(!seed), &Given::of(&made));
            let (dictionary, reference) = (made.dictionary.as_deref(), made.reference.as_deref());
            let limit = made.content.len() + 300_000;
            for _ in 0..copies {
                let (file, how) = damage(rng, &made);
                let verdict = reference::decode_patch(&file, dictionary, reference, limit);
                let job = Job { file: &file, given, limit };
                assert_all_readers_agree(&made, job, &verdict, rng, &format!("seed {seed}{how}"));
                *if verdict.is_ok() { &mut accepted } else { &mut refused } += 1;
            }
        }
    }
    assert!(accepted > refused / 50, "damage is too blunt: {accepted} against {refused}");
    assert!(refused > accepted / 50, "damage is too mild: {refused} against {accepted}");
}

#[test]
fn damaged_generated_files_get_the_references_verdict() {
    assert_same_verdicts(generate_prefixes, damage_anywhere, &[(60, 200, 10), (6, 250_000, 5)]);
}

#[test]
fn damaged_patches_get_the_references_verdict() {
    assert_same_verdicts(patch, damage_anywhere, &[(20, 10_000, 20), (6, 250_000, 10)]);
}

#[test]
fn damaged_prefix_maps_with_right_checks_get_the_references_verdict() {
    assert_same_verdicts(generate_prefixes, damage_a_prefix_map, &[(60, 200, 10), (8, 300_000, 8)]);
}

#[test]
fn missing_and_damaged_references_get_the_references_verdict() {
    for (family, (count, max_frame_content)) in [(60, 200), (4, 300_000)].into_iter().enumerate() {
        for seed in seeds(family, count) {
            let made = generate_prefixes(seed, Plan { max_frame_content, checksums: false });
            let Some(original) = &made.reference else { continue };
            let (rng, dictionary) = (&mut Rng::new(!seed), made.dictionary.as_deref());
            let (damaged, longer) = (damage(rng, original).0, [&original[..], &[0]].concat());
            for (how, reference) in [
                ("no", None),
                ("an empty", Some(&[][..])),
                ("a damaged", Some(&damaged)),
                ("a longer", Some(&longer)),
            ] {
                let (given, limit) = (&Given::new(dictionary, reference), made.content.len());
                let verdict = reference::decode_patch(&made.file, dictionary, reference, limit);
                let case = &format!("seed {seed} with {how} reference");
                assert_all_readers_agree(
                    &made,
                    Job { file: &made.file, given, limit },
                    &verdict,
                    rng,
                    case,
                );
            }
        }
    }
}

/// A reader that starts in a later segment must notice damage in those that its prefix comes from.
#[test]
fn seeking_in_a_damaged_file_with_checksums_gives_the_content_or_an_error() {
    for seed in seeds(0, 16) {
        let made = generate_prefixes(seed, Plan { max_frame_content: 300_000, checksums: true });
        let (rng, given) = (&mut Rng::new(!seed), &Given::of(&made));
        for copy in 0..20 {
            let (file, how) = if copy % 2 == 0 {
                damage_a_prefix_map(rng, &made)
            } else {
                let (mut file, at, bit) =
                    (made.file.clone(), rng.below(made.file.len()), rng.below(8));
                file[at] ^= 1 << bit;
                (file, format!(", bit {bit} of byte {at}"))
            };
            let (start, mut read) = (rng.range(0, made.content.len()), Vec::new());
            let job = Job { file: &file, given, limit: usize::MAX };
            let result = seekable(job).and_then(|mut decoder| {
                decoder.seek(SeekFrom::Start(start as u64))?;
                decoder.read_to_end(&mut read)
            });
            let expected = &made.content[start..];
            assert!(
                if result.is_ok() { expected == read } else { expected.starts_with(&read) },
                "seed {seed}{how}, reading from {start}: {result:?}"
            );
        }
    }
}
