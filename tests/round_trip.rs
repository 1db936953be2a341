//! The bulk interface: every level, back end and boundary.

mod samples;

use std::{
    io::{Cursor, ErrorKind},
    path::Path,
};

use plz::{
    Backend, SkewPolicy,
    bulk::{self, Compressor, Decompressor},
};
use samples::*;

/// Compresses and decompresses on every back end, and returns the one compressed form.
fn round_trip(compressor: &mut Compressor, data: &[u8]) -> Vec<u8> {
    let mut forms = Backend::available().map(|backend| {
        compressor.set_backend(backend).unwrap();
        let mut packed = vec![0; bulk::compress_bound(data.len())];
        let len = compressor.compress_to_buffer(data, &mut packed).unwrap();
        packed.truncate(len);
        let (mut decompressor, mut out) = (Decompressor::new().unwrap(), vec![0xee; data.len()]);
        decompressor.set_backend(backend).unwrap();
        assert_eq!(decompressor.decompress_to_buffer(&packed, &mut out).unwrap(), data.len());
        assert!(out == data, "{backend} on {} bytes", data.len());
        packed
    });
    let packed = forms.next().unwrap();
    assert!(forms.all(|other| other == packed), "the back ends differ on {} bytes", data.len());
    packed
}

fn at_level(level: i32, data: &[u8]) -> Vec<u8> {
    round_trip(&mut Compressor::new(level).unwrap(), data)
}

/// Every level but the many below -1, which differ only in a number.
fn levels() -> impl Iterator<Item = i32> {
    let range = plz::compression_level_range();
    [*range.start(), -7].into_iter().chain(-1..=*range.end())
}

fn zstd_size(data: &[u8], level: i32) -> usize {
    zstd_safe::compress(&mut vec![0; zstd_safe::compress_bound(data.len())][..], data, level)
        .unwrap()
}

#[test]
fn sizes_up_to_300_round_trip() {
    for len in (0..=300).step_by(300 / scaled(300)) {
        for level in [-9, 1, 3, 4, 6, 12, 13, 19] {
            at_level(level, &text(1, len));
            at_level(level, &b"abcabcab".repeat(40)[..len]);
        }
    }
}

#[test]
fn every_level_round_trips_on_every_back_end() {
    let data = mixed(2, scaled(600_000));
    levels().for_each(|level| drop(at_level(level, &data)));
}

#[test]
fn sizes_around_chunk_block_and_segment_boundaries_round_trip() {
    let (data, mut small) =
        (mixed(3, scaled(8 << 20).max(2 * BLOCK) + 1), Compressor::new(1).unwrap());
    let literals: Vec<u8> = noise(4, 40_000).iter().map(|byte| byte % 61).collect();
    small.set_segment_size(SEGMENT).unwrap();
    for step in [-1, 0, 1] {
        let near = |boundary: usize| boundary.saturating_add_signed(step);
        (1..=2).for_each(|chunks| drop(at_level(1, &literals[..near(chunks << 14)])));
        (1..=2)
            .for_each(|segments| drop(round_trip(&mut small, &data[..near(segments * SEGMENT)])));
        for boundary in [BLOCK, 2 * BLOCK, 2 << 20, 8 << 20]
            .into_iter()
            .filter(|&boundary| boundary < data.len())
        {
            at_level(3, &data[..near(boundary)]);
        }
    }
}

#[test]
fn periods_from_1_to_300_round_trip() {
    let data: Vec<u8> = (1..=300)
        .flat_map(|period| {
            noise(period as u64, period).into_iter().cycle().take(period * 4 + period * 37 % 1500)
        })
        .collect();
    for level in [1, 3, 9, 16] {
        assert!(at_level(level, &data).len() < 50_000);
    }
}

#[test]
fn every_parser_reaches_across_a_full_segment_and_goes_on_in_the_next() {
    // Runs of zeros parse quickly. The last island repeats the first from nearly 32 MiB back, and
    // those between fall on the same places of the trees' ring, which wraps at 4 or 8 MiB.
    let size = scaled(32 << 20);
    let (mut data, island) = (vec![0; size + 70_000], noise(16, 5000));
    for (i, at) in (size / 8..size).step_by(size / 8).enumerate() {
        data[at..][..5000].copy_from_slice(&text(17 + i as u64 % 3, 5000));
    }
    for at in [1, size - 5001, size + 9] {
        data[at..][..5000].copy_from_slice(&island);
    }
    let mut different = data.clone();
    different[size - 5001..][..5000].copy_from_slice(&noise(20, 5000));
    for level in [2, 4, 9, 12, 15, 16, 19] {
        let mut compressor = Compressor::new(level).unwrap();
        compressor.set_segment_size(size).unwrap();
        let far = round_trip(&mut compressor, &data).len();
        let gain = compressor.compress(&different).unwrap().len().saturating_sub(far);
        assert!(gain > 4000, "level {level} gained {gain} from the far match");
    }
}

fn in_a_stack(kib: usize, work: impl FnOnce() + Send + 'static) {
    // The sanitizer puts a guard zone round every variable.
    let factor = if std::env::var_os("PLZ_SANITIZED").is_some() { 16 } else { 1 };
    let builder = std::thread::Builder::new().stack_size(factor * (kib << 10));
    builder.spawn(work).unwrap().join().unwrap();
}

#[test]
fn every_level_and_interface_works_in_a_stack_of_32_kib() {
    let data = [records(21, scaled(300_000)), mixed(22, 100_000)].concat();
    in_a_stack(32, move || {
        for level in levels() {
            let mut compressor = Compressor::new(level).unwrap();
            compressor.set_skew(SkewPolicy::All).unwrap();
            assert!(plz::decode_all(&round_trip(&mut compressor, &data)[..]).unwrap() == data);
            let mut file = plz::encode_all(&data[..], level).unwrap();
            assert!(drain(plz::SeekableDecoder::new(Cursor::new(&file)).unwrap()).0 == data);
            file[50] ^= 1;
            assert_eq!(plz::salvage::salvage(Cursor::new(file), vec![]).unwrap().faults.len(), 1);
        }
    });
}

#[test]
fn filters_and_prefixes_work_in_a_stack_of_32_kib() {
    let old = [weights(1, 50_000), x86(2, 50_000), arm64(3, 50_000), log(4, 20_000)].concat();
    let new = [&old[90_000..], &structs(5, 20, 60_000), &x86(6, 50_000), &old[90_000..]].concat();
    in_a_stack(32, move || {
        let reference = plz::Reference::from_slice(&old);
        for level in [-1, 1, 3, 6, 13, 16] {
            let mut compressor = Compressor::new(level).unwrap();
            round_trip(&mut compressor, &old);
            compressor.set_segment_size(SEGMENT).unwrap();
            compressor.long_distance_matching(true).unwrap();
            compressor.set_reference(&reference).unwrap();
            let mut decompressor = Decompressor::new().unwrap();
            decompressor.set_reference(&reference).unwrap();
            let patch = compressor.compress(&new).unwrap();
            assert!(decompressor.decompress(&patch, new.len()).unwrap() == new);
        }
    });
}

#[test]
fn dictionaries_work_in_a_stack_of_128_kib() {
    let lines: Vec<_> = (0..100).map(|seed| log(seed, 200)).collect();
    in_a_stack(128, move || {
        let dictionary = plz::dict::from_samples(&lines, 4096).unwrap();
        let mut decompressor = Decompressor::with_dictionary(&dictionary).unwrap();
        for level in [-1, 1, 3, 6, 13, 16] {
            let mut compressor = Compressor::with_dictionary(level, &dictionary).unwrap();
            let message = compressor.compress(&lines[0]).unwrap();
            assert!(decompressor.decompress(&message, 200).unwrap() == lines[0]);
        }
    });
}

/// The corpus is not part of the project: `PLZ_CORPUS=folder cargo test --test round_trip -- --ignored`.
#[test]
#[ignore = "needs PLZ_CORPUS"]
fn every_file_of_a_corpus_round_trips() {
    fn visit(path: &Path) -> usize {
        if path.is_dir() {
            return path.read_dir().unwrap().map(|entry| visit(&entry.unwrap().path())).sum();
        }
        let data = std::fs::read(path).unwrap();
        [1, 3, 6, 13, 19]
            .iter()
            .filter(|&&level| level < 9 || data.len() < 2 << 20)
            .for_each(|&level| drop(at_level(level, &data)));
        1
    }
    assert!(visit(std::env::var("PLZ_CORPUS").unwrap().as_ref()) > 0);
}

#[test]
fn a_reused_compressor_and_more_threads_write_the_same_bytes() {
    let inputs = [mixed(5, scaled(400_000)), text(6, 900), records(7, scaled(150_000)), vec![]];
    for level in [1, 3, 6, 11, 14, 17] {
        let build = |threads| {
            let mut compressor = Compressor::new(level).unwrap();
            compressor.set_segment_size(2 * SEGMENT).unwrap();
            compressor.multithread(threads).unwrap();
            compressor
        };
        let mut reused = [build(1), build(3)];
        for data in &inputs {
            let fresh = build(1).compress(data).unwrap();
            assert!(
                reused.iter_mut().all(|compressor| compressor.compress(data).unwrap() == fresh)
            );
        }
    }
}

#[test]
fn awkward_input_is_not_much_larger_than_with_zstd() {
    let len = scaled(600_000);
    let mut edited = text(8, len / 6);
    let inputs = [
        vec![0; len],
        b"The quick brown fox jumps over the lazy dog. ".repeat(len / 45),
        noise(9, 7).repeat(len / 7),
        noise(9, 300).repeat(len / 300),
        (0..len as u32 / 4).flat_map(u32::to_le_bytes).collect(),
        records(10, len),
        noise(11, len / 4).iter().map(|byte| b'a' + byte % 2).collect(),
        (0..6)
            .flat_map(|i| {
                edited.insert(edited.len() * i / 7, b'#');
                edited.clone()
            })
            .collect(),
    ];
    for (i, data) in inputs.iter().enumerate() {
        for level in [1, 3, 5, 9, 13, 16, 19] {
            let (ours, theirs) =
                (bulk::compress(data, level).unwrap().len(), zstd_size(data, level));
            assert!(
                ours <= theirs + theirs / 10 + 200,
                "input {i}, level {level}: {ours} against {theirs}"
            );
        }
    }
}

#[test]
fn empty_and_incompressible_input_hardly_grows() {
    assert!(at_level(3, &[]).len() <= 16);
    for len in [1, 100, 70_000, scaled(9_000_000)] {
        assert!(at_level(1, &noise(12, len)).len() <= len + len / 10_000 + 32);
        assert!(segmented(&noise(12, len), true).len() <= bulk::compress_bound(len));
    }
}

#[test]
fn fse_makes_skewed_streams_smaller() {
    let data = records(13, 200_000);
    let [none, lengths, default, all] =
        [SkewPolicy::None, SkewPolicy::LiteralLengths, SkewPolicy::Default, SkewPolicy::All].map(
            |policy| {
                let mut compressor = Compressor::new(3).unwrap();
                compressor.set_skew(policy).and(compressor.set_filter(plz::Filter::None)).unwrap();
                round_trip(&mut compressor, &data).len()
            },
        );
    assert!(
        none > lengths && lengths > default && all.abs_diff(default) < default / 100,
        "{none} {lengths} {default} {all}"
    );
}

#[test]
fn level_0_is_the_default_and_bad_options_are_errors() {
    let data = text(14, 5000);
    assert_eq!(
        bulk::compress(&data, 0).unwrap(),
        bulk::compress(&data, plz::DEFAULT_COMPRESSION_LEVEL).unwrap()
    );
    for level in [-1001, 23, i32::MIN, i32::MAX] {
        assert_eq!(bulk::compress(&data, level).unwrap_err().kind(), ErrorKind::InvalidInput);
    }
    let mut compressor = Compressor::default();
    assert!(
        [0, SEGMENT - 1, (32 << 20) + 1]
            .iter()
            .all(|&size| compressor.set_segment_size(size).is_err())
    );
    let foreign = if cfg!(target_arch = "aarch64") { Backend::Avx2 } else { Backend::Neon };
    assert_eq!(compressor.set_backend(foreign).unwrap_err().kind(), ErrorKind::Unsupported);
    assert!(
        Decompressor::default().set_backend(foreign).is_err() && "sse".parse::<Backend>().is_err()
    );
}

#[test]
fn a_buffer_that_is_too_small_is_an_error_and_a_large_one_is_left_alone() {
    let data = mixed(15, 3 * SEGMENT + 5);
    let packed = segmented(&data, true);
    assert_eq!(bulk::decompressed_size(&packed).unwrap(), data.len() as u64);
    for threads in [1, 2] {
        let (mut compressor, mut decompressor) = (Compressor::default(), Decompressor::default());
        compressor.set_segment_size(SEGMENT).unwrap();
        compressor.multithread(threads).and(decompressor.multithread(threads)).unwrap();
        assert_eq!(
            compressor.compress_to_buffer(&data, &mut vec![0; packed.len()]).unwrap(),
            packed.len()
        );
        for room in [0, packed.len() / 2, packed.len() - 1] {
            assert_eq!(
                kind(&compressor.compress_to_buffer(&data, &mut vec![0; room]).unwrap_err()),
                plz::ErrorKind::OutputTooSmall
            );
        }
        assert_eq!(
            kind(&decompressor.decompress(&packed, data.len() - 1).unwrap_err()),
            plz::ErrorKind::OutputTooSmall
        );
        assert!(decompressor.decompress(&packed, usize::MAX).unwrap() == data);
        let mut roomy = vec![7; data.len() + 100];
        assert_eq!(decompressor.decompress_to_buffer(&packed, &mut roomy[..]).unwrap(), data.len());
        assert!(roomy == [&data[..], &[7; 100]].concat());
    }
}
