//! The library against a decoder and a generator that were written from the specification alone.

mod generator;
#[path = "conformance/golden.rs"]
mod golden;
#[path = "conformance/limits.rs"]
mod limits;
mod manifest;
#[path = "conformance/prefixes.rs"]
mod prefixes;
#[path = "conformance/readers.rs"]
mod readers;
mod reference;
#[path = "conformance/uneven.rs"]
mod uneven;

use generator::{
    Coverage, Feature, Generated, Plan, Rng, generate, generate_every_count, generate_far,
    generate_far_prefix, generate_large_blocks, generate_largest_batch, generate_many_commands,
    generate_many_differences, generate_many_lists, generate_most_conversions,
};
use plz::{Filter, SkewPolicy};
use readers::{Given, Job, assert_readers_agree, assert_reference_decodes, assert_seeks, seekable};
use std::io::{Read, Seek, SeekFrom, Write};
use std::sync::LazyLock;
use xxhash_rust::xxh3::xxh3_64;

fn emulated() -> bool {
    std::env::var_os("PLZ_EMULATED").is_some()
}

/// `count` seeds, or a twentieth of them under an emulator. Each `family` has its own.
fn seeds(family: usize, count: u64) -> std::ops::Range<u64> {
    let first = family as u64 * 1_000_000;
    first..first + if emulated() { count.div_ceil(20) } else { count }
}

/// An instruction for the address `at`. Many refer to one of a few places.
fn x86_instruction(rng: &mut Rng, at: usize) -> Vec<u8> {
    let opcode: &[u8] = match rng.below(8) {
        0 | 1 => &[0xe8],
        2 => rng.pick(&[&[0xe9][..], &[0x48, 0x8d, 0x35], &[0x48, 0x8b, 0x05], &[0xff, 0x15]]),
        _ => return vec![0x48, 0x89, 0xc0 + rng.skewed(63) as u8],
    };
    let distance = (rng.skewed(30) * 1040).wrapping_sub(at + opcode.len() + 4) as u32;
    [opcode, &distance.to_le_bytes()].concat()
}

/// The same for ARM64.
fn arm64_instruction(rng: &mut Rng, at: usize) -> [u8; 4] {
    let target = rng.skewed(30) * 1040;
    let page = (target >> 12).wrapping_sub(at >> 12) as u32;
    let word = match rng.below(8) {
        0 | 1 => 0x9400_0000 | (target.wrapping_sub(at) >> 2) as u32 & 0x03ff_ffff,
        2 => 0x9000_0000 | (page & 3) << 29 | (page & 0x001f_fffc) << 3,
        _ => 0xaa00_03e0 | (rng.skewed(31) << 16 | rng.skewed(7)) as u32,
    };
    word.to_le_bytes()
}

/// Made-up data with one of several kinds of redundancy.
fn sample(rng: &mut Rng, size: usize) -> Vec<u8> {
    let words: Vec<Vec<u8>> = (0..300)
        .map(|_| (0..rng.range(2, 9)).map(|_| b'a' + rng.skewed(25) as u8).chain(*b" ").collect())
        .collect();
    let mut data = Vec::new();
    while data.len() < size {
        let kind = rng.below(10);
        let end = data.len() + rng.range(1, size);
        let mut counter = 0u32;
        while data.len() < end {
            match kind {
                0 => data.extend(&words[rng.skewed(words.len() - 1)]),
                1 => {
                    counter += rng.range(250, 260) as u32;
                    data.extend([counter, counter / 7, 1 << 20].map(u32::to_le_bytes).concat());
                }
                2 => data.push(if rng.one_in(12) { rng.byte() } else { 0 }),
                3 => data.resize(data.len() + rng.skewed(size), rng.byte()),
                4 if data.len() > 8 && rng.one_in(3) => {
                    let from = rng.below(data.len());
                    data.extend_from_within(from..data.len().min(from + rng.skewed(1000)));
                }
                5 => data.extend(x86_instruction(rng, data.len())),
                6 if data.len().is_multiple_of(4) => {
                    data.extend(arm64_instruction(rng, data.len()))
                }
                7 => {
                    counter += rng.skewed(300) as u32;
                    let word = String::from_utf8_lossy(&words[rng.skewed(20)]);
                    let share = rng.skewed(9999) as f64 / 100.0;
                    data.extend(format!("{counter:05} {word}load={share}\n").bytes());
                }
                8 => {
                    counter += rng.skewed(20) as u32;
                    data.extend((f64::from(counter) / 100.0).to_le_bytes());
                }
                _ => data.push(rng.byte()),
            }
        }
    }
    data.truncate(size);
    data
}

fn any_filter(rng: &mut Rng) -> Filter {
    match rng.below(11) {
        0 | 1 => Filter::None,
        2 => Filter::X86,
        3 => Filter::Arm64,
        4 => Filter::Planes(rng.pick(&[2, 4, 12])),
        5 => Filter::Planes((2 + rng.skewed(253)) as _),
        6 => Filter::Columns,
        _ => Filter::Auto,
    }
}

/// Content for dictionaries, and a dictionary that the library has trained on it.
static COMMON: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let rng = &mut Rng::new(0);
    (0..20).flat_map(|_| sample(rng, 400)).collect()
});
static TRAINED: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let rng = &mut Rng::new(1);
    let samples: Vec<Vec<u8>> = (0..100).map(|_| message(rng, &COMMON, 200)).collect();
    plz::dict::from_samples(&samples, 4096).unwrap()
});

/// Made-up data that has pieces of `common` in it.
fn message(rng: &mut Rng, common: &[u8], size: usize) -> Vec<u8> {
    let mut data = sample(rng, size);
    for _ in 0..size.div_ceil(30).min(300) {
        let (from, to) = (rng.skewed(common.len()), rng.below(size));
        let length = rng.range(4, 60).min(common.len() - from).min(size - to);
        data[to..to + length].copy_from_slice(&common[from..from + length]);
    }
    data
}

/// A dictionary for the library's encoder, or none. It may be one that the generator made up.
fn encoder_dictionary(rng: &mut Rng) -> Option<Vec<u8>> {
    match rng.below(8) {
        0 | 1 => Some(TRAINED.clone()),
        2 => Some(COMMON[..1 + rng.skewed(COMMON.len() - 1)].to_vec()),
        3 => Some(generator::generate_dictionary(rng)),
        _ => None,
    }
}

/// Content that the dictionary, if there is one, is of use for.
fn content_for(rng: &mut Rng, dictionary: Option<&[u8]>, size: usize) -> Vec<u8> {
    match dictionary {
        Some(dictionary) => message(rng, dictionary, size),
        None => sample(rng, size),
    }
}

/// A file from the library's encoder, with the level and options that the seed picks.
fn compressed(seed: u64, plan: Plan) -> Generated {
    let rng = &mut Rng::new(seed);
    let filter = any_filter(rng);
    let dictionary = encoder_dictionary(rng);
    let size = rng.range(0, plan.max_frame_content);
    let content = content_for(rng, dictionary.as_deref(), size);
    let skews =
        [SkewPolicy::None, SkewPolicy::LiteralLengths, SkewPolicy::Default, SkewPolicy::All];
    let level = (1 + seed % 19) as _;
    let mut compressor = match &dictionary {
        Some(dictionary) => plz::bulk::Compressor::with_dictionary(level, dictionary).unwrap(),
        None => plz::bulk::Compressor::new(level).unwrap(),
    };
    compressor.include_checksum(plan.checksums).unwrap();
    compressor.set_segment_size(1 << rng.pick(&[16, 16, 17, 19, 25])).unwrap();
    compressor.set_skew(rng.pick(&skews)).unwrap();
    compressor.set_filter(filter).unwrap();
    let file = compressor.compress(&content).unwrap();
    Generated { file, dictionary, content, ..Generated::default() }
}

#[test]
fn the_reference_decodes_every_level_and_option() {
    for (family, (count, max_frame_content)) in
        [(190, 300), (190, 10_000), (19, 400_000)].into_iter().enumerate()
    {
        for seed in seeds(family, count) {
            let made = compressed(seed, Plan { max_frame_content, checksums: seed % 2 == 0 });
            assert_reference_decodes(&made, &format!("seed {seed}"));
        }
    }
}

#[test]
fn the_reference_decodes_flushed_streams_between_skippable_frames() {
    for seed in seeds(0, 20) {
        let rng = &mut Rng::new(seed);
        let (mut file, mut content) = (Vec::new(), Vec::new());
        let dictionary = encoder_dictionary(rng);
        for _ in 0..2 {
            let level = rng.range(1, 9) as _;
            let filter = any_filter(rng);
            let needed = dictionary.as_deref().filter(|_| !rng.one_in(10));
            let mut encoder = match needed {
                Some(needed) => plz::Encoder::with_dictionary(&mut file, level, needed).unwrap(),
                None => plz::Encoder::new(&mut file, level).unwrap(),
            };
            encoder.set_filter(filter).unwrap();
            for _ in 0..rng.below(8) {
                let size = rng.skewed(100_000);
                let piece = content_for(rng, needed, size);
                encoder.write_all(&piece).unwrap();
                if rng.one_in(2) {
                    encoder.flush().unwrap();
                }
                content.extend(piece);
            }
            encoder.finish().unwrap();
            let length = rng.skewed(100);
            plz::write_skippable_frame(&mut file, rng.byte(), &rng.bytes(length)).unwrap();
        }
        let made = Generated { file, dictionary, content, ..Generated::default() };
        assert_reference_decodes(&made, &format!("seed {seed}"));
    }
}

#[test]
fn the_reference_stops_at_its_content_limit() {
    for seed in seeds(0, 40) {
        let made = generate(seed, Plan { max_frame_content: 1000, checksums: false });
        if let Some(limit) = made.content.len().checked_sub(1) {
            let fault =
                reference::decode_with(&made.file, made.dictionary.as_deref(), limit).unwrap_err();
            assert!(fault.contains("limit"), "seed {seed}: {fault}");
        }
    }
}

#[test]
fn generated_files_cover_the_format_and_decode_in_every_reader() {
    let mut coverage = Coverage::new();
    let mut check = |seed: u64, made: Generated| {
        let case = &format!("seed {seed}");
        assert_reference_decodes(&made, case);
        let Generated { file, dictionary, content, .. } = made;
        let (given, limit) = (&Given::new(dictionary.as_deref(), None), content.len());
        let job = Job { file: &file, given, limit };
        assert_seeks(job, &content, &mut Rng::new(seed), case);
        if dictionary.is_none() {
            assert!(
                plz::decode_all(&file[..]).expect(case) == content,
                "{case}: decode_all differs"
            );
        }
        let verdict = Ok(content);
        assert_readers_agree(job, &verdict, 1, case);
        if (1 << 16..1 << 25).contains(&limit) || seed.is_multiple_of(16) {
            assert_readers_agree(job, &verdict, 3, case);
        }
        coverage.extend(made.coverage);
    };
    for (family, (count, max_frame_content)) in
        [(600, 40), (600, 2000), (200, 30_000), (40, 200_000), (30, 700_000)]
            .into_iter()
            .enumerate()
    {
        for seed in seeds(family, count) {
            check(seed, generate(seed, Plan { max_frame_content, checksums: seed % 2 == 0 }));
        }
    }
    check(9_000_000, generate_most_conversions(9_000_000));
    check(9_000_002, generate_every_count(9_000_002));
    check(9_000_005, generate_many_differences(9_000_005));
    check(9_000_006, generate_many_lists(9_000_006));
    check(9_000_008, generate_many_commands(9_000_008, false));
    check(9_000_009, generate_many_commands(9_000_009, true));
    if !emulated() {
        check(9_000_007, generate_largest_batch(9_000_007));
        check(9_000_010, generate_large_blocks(9_000_010));
        check(9_000_001, generate_far(9_000_001));
        check(9_000_003, generate_far_prefix(9_000_003, false));
        check(9_000_004, generate_far_prefix(9_000_004, true));
        let missed: Vec<Feature> = Feature::all().difference(&coverage).copied().collect();
        assert!(missed.is_empty(), "the generator never made {missed:?}");
    }
}

/// Damages a copy of `file`, and describes how.
fn damage(rng: &mut Rng, file: &[u8]) -> (Vec<u8>, String) {
    let mut file = file.to_vec();
    let mut description = String::new();
    for _ in 0..rng.pick(&[1, 1, 1, 2, 3]) {
        let Some(last) = file.len().checked_sub(1) else { break };
        // Headers, tables and the index are near the ends, and are a small part of a large file.
        let at = match rng.below(6) {
            0 => (rng.pick(&[1, 7]) + rng.skewed(last)).min(last),
            1 => last - rng.skewed(last),
            _ => rng.range(0, last),
        };
        let (removed, inserted) = match rng.below(16) {
            0 => (file.len() - at, None),
            1 => (1, None),
            2 => (0, Some(rng.byte())),
            3 => (1, Some(rng.pick(&[0, 0x7f, 0x80, 0xff]))),
            4 | 5 => (1, Some(rng.byte())),
            6 | 7 => (1, Some(file[at].wrapping_add(rng.pick(&[1, 0xff])))),
            _ => (1, Some(file[at] ^ 1 << rng.below(8))),
        };
        file.splice(at..at + removed, inserted);
        description += &format!(", {removed} bytes at {at} replaced with {inserted:?}");
    }
    (file, description)
}

/// Each family is a number of files, the most content in a frame, and the damaged copies of each.
fn assert_same_verdicts(make: fn(u64, Plan) -> Generated, families: &[(u64, usize, usize)]) {
    let (mut accepted, mut refused) = (0, 0);
    for (family, &(count, max_frame_content, copies)) in families.iter().enumerate() {
        for seed in seeds(family, count) {
            let made = make(seed, Plan { max_frame_content, checksums: seed % 8 == 7 });
            let rng = &mut Rng::new(!seed);
            // Damage can lengthen the content, and that alone is no reason to refuse it.
            let limit = made.content.len() + 300_000;
            let dictionary = made.dictionary.as_deref();
            let given = &Given::of(&made);
            for _ in 0..copies {
                let (file, how) = damage(rng, &made.file);
                let case = &format!("seed {seed}{how}");
                let verdict = reference::decode_with(&file, dictionary, limit);
                let job = Job { file: &file, given, limit };
                assert_readers_agree(job, &verdict, 1, case);
                if made.content.len() > 1 << 16 {
                    assert_readers_agree(job, &verdict, 2, case);
                }
                *if verdict.is_ok() { &mut accepted } else { &mut refused } += 1;
            }
        }
    }
    assert!(accepted > refused / 50, "damage is too blunt: {accepted} against {refused}");
    assert!(refused > accepted / 50, "damage is too mild: {refused} against {accepted}");
}

#[test]
fn damaged_generated_files_get_the_references_verdict() {
    assert_same_verdicts(
        generate,
        &[(200, 40, 15), (150, 1000, 15), (30, 20_000, 10), (8, 200_000, 6)],
    );
}

#[test]
fn damaged_compressed_files_get_the_references_verdict() {
    assert_same_verdicts(compressed, &[(95, 1000, 30), (38, 20_000, 15), (8, 200_000, 10)]);
}

/// Gives `made` another dictionary, or none. Returns whether the file decodes all the same.
fn assert_same_verdict_with(made: &Generated, dictionary: Option<&[u8]>, case: &str) -> bool {
    let (given, limit) = (&Given::new(dictionary, None), made.content.len());
    let verdict = reference::decode_with(&made.file, dictionary, limit);
    let job = Job { file: &made.file, given, limit };
    assert_readers_agree(job, &verdict, 1, case);
    verdict.is_ok()
}

/// Replaces the last 4 bytes with the check of a trained dictionary.
fn seal(dictionary: &mut [u8]) {
    if let Some((fields, check)) = dictionary.get_mut(4..).and_then(<[u8]>::split_last_chunk_mut) {
        *check = (xxh3_64(fields) as u32).to_le_bytes();
    }
}

#[test]
fn missing_and_damaged_dictionaries_get_the_references_verdict() {
    let (mut accepted, mut refused) = (0, 0);
    for seed in seeds(0, 400) {
        let made = generate(seed, Plan { max_frame_content: 100, checksums: seed % 8 == 7 });
        let Some(original) = &made.dictionary else { continue };
        assert_same_verdict_with(&made, None, &format!("seed {seed} without its dictionary"));
        let rng = &mut Rng::new(!seed);
        for copy in 0..20 {
            let (mut dictionary, how) = damage(rng, original);
            // Without a new check, a reader of a trained dictionary never gets to the damage.
            let sealed = copy % 4 != 0 && original.starts_with(b"\xbbdic") || copy == 1;
            if sealed {
                seal(&mut dictionary);
            }
            let given = Some(&dictionary[..]).filter(|bytes| !bytes.is_empty());
            let case = &format!("seed {seed}, in the dictionary{how}, sealed: {sealed}");
            // A frame that needs no dictionary shows whether this one is valid in itself.
            let bystander = Generated { file: b"\xb9\xf0\x02".to_vec(), ..Generated::default() };
            assert_same_verdict_with(&bystander, given, case);
            let decodes = assert_same_verdict_with(&made, given, case);
            *if decodes { &mut accepted } else { &mut refused } += 1;
        }
    }
    assert!(accepted > refused / 50, "damage is too blunt: {accepted} against {refused}");
}

/// Flips single bits of files with checksums, and reads each copy from somewhere to its end.
#[test]
fn seeking_in_a_damaged_file_with_checksums_gives_the_content_or_an_error() {
    for (family, (count, max_frame_content)) in [(200, 300), (10, 200_000)].into_iter().enumerate()
    {
        for seed in seeds(family, count) {
            let made = generate(seed, Plan { max_frame_content, checksums: true });
            let rng = &mut Rng::new(!seed);
            let given = &Given::of(&made);
            for _ in 0..30 {
                let mut file = made.file.clone();
                let last = file.len() - 1;
                let at = match rng.below(3) {
                    0 => rng.skewed(last),
                    1 => last - rng.skewed(last),
                    _ => rng.range(0, last),
                };
                let bit = rng.below(8);
                file[at] ^= 1 << bit;
                let start = rng.skewed(made.content.len());
                let mut read = Vec::new();
                let job = Job { file: &file, given, limit: usize::MAX };
                let result = seekable(job).and_then(|mut decoder| {
                    decoder.seek(SeekFrom::Start(start as u64))?;
                    decoder.read_to_end(&mut read)
                });
                let expected = &made.content[start..];
                assert!(
                    if result.is_ok() { expected == read } else { expected.starts_with(&read) },
                    "seed {seed}, bit {bit} of byte {at}, reading from {start}: {result:?}"
                );
            }
        }
    }
}
