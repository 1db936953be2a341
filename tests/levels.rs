//! What the levels and `favor_decoding` trade, and the inputs that mislead parsers.

mod reference;
mod samples;

use plz::bulk::{self, Compressor};
use samples::*;

fn checked(packed: Vec<u8>, data: &[u8]) -> Vec<u8> {
    for backend in plz::Backend::available() {
        let mut decompressor = bulk::Decompressor::new().unwrap();
        decompressor.set_backend(backend).unwrap();
        assert!(decompressor.decompress(&packed, data.len()).unwrap() == data, "{backend}");
    }
    packed
}

fn size(data: &[u8], level: i32) -> usize {
    checked(bulk::compress(data, level).unwrap(), data).len()
}

/// Within a tenth of zstd's size, or a thousandth of the input.
fn assert_near_zstd(data: &[u8], levels: &[i32]) {
    for &level in levels {
        let mut room = vec![0; zstd_safe::compress_bound(data.len())];
        let (ours, theirs) =
            (size(data, level), zstd_safe::compress(&mut room[..], data, level).unwrap());
        let most = theirs + (theirs / 10).max(data.len() / 1000);
        assert!(ours <= most, "level {level}: {ours} against {theirs}");
    }
}

#[test]
fn levels_below_1_grow_in_size_as_they_fall() {
    let data = log(1, 500_000);
    let sizes = [1, -1, -5, -50, -1000].map(|level| size(&data, level));
    assert!(sizes.is_sorted_by(|a, b| a < b) && sizes[2] < data.len() / 2, "{sizes:?}");
}

#[test]
fn favoring_decoding_works_at_every_level_and_outlasts_a_change_of_level() {
    let data = [text(2, 60_000), records(3, 60_000), log(4, 60_000)].concat();
    let mut compressor = Compressor::default();
    for level in -2..=19 {
        compressor.favor_decoding(true).unwrap();
        compressor.set_compression_level(level).unwrap();
        let favoring = checked(compressor.compress(&data).unwrap(), &data);
        assert!(reference::decode(&favoring, data.len()).unwrap() == data);
        compressor.favor_decoding(false).unwrap();
        let plain = compressor.compress(&data).unwrap();
        assert!(plain == bulk::compress(&data, level).unwrap());
        // The levels below 1 write commands anyway, and the higher ones have filters to lose.
        let least = plain.len() + usize::from(level >= 0);
        assert!((least..plain.len() * 5 / 2).contains(&favoring.len()), "level {level}");
    }
}

#[test]
fn lone_bytes_among_zeros_do_not_become_far_matches() {
    let (mut data, values) = (vec![0; 4_000_000], noise(5, 6000));
    for (i, random) in values.chunks(3).enumerate() {
        data[2000 * i + 7 * usize::from(random[0]) + usize::from(random[1] % 7)] = random[2];
    }
    assert_near_zstd(&data, &[1, 3, 6, 9, 12]);
}

#[test]
fn a_sparse_bitmap_is_about_as_small_as_with_zstd() {
    let bit = |random: &u8| if *random < 2 { 1 << (4 * random) } else { 0 };
    assert_near_zstd(&noise(8, 1_000_000).iter().map(bit).collect::<Vec<u8>>(), &[1, 3, 6, 9, 12]);
}

#[test]
fn the_lazy_parser_takes_the_longest_of_many_long_matches() {
    let (mut shorter, mut word) = (b"a".to_vec(), b"ab".to_vec());
    while word.len() < 800_000 {
        (shorter, word) = (word.clone(), [word, shorter].concat());
    }
    assert_near_zstd(&word, &[6, 9, 12]);
}

#[test]
fn sorted_timestamps_round_trip_and_are_no_larger_than_with_zstd() {
    let mut time = 1_700_000_000_000_000u64;
    let mut next = |gap: &[u8]| {
        time += 1 + u64::from(gap[0]) * 16 + u64::from(gap[1] % 16);
        time.to_le_bytes()
    };
    let data: Vec<u8> = noise(6, 80_000).chunks(2).flat_map(&mut next).collect();
    assert_near_zstd(&data, &[1, 3, 9, 16]);
}

#[test]
fn content_that_would_shrink_by_next_to_nothing_is_stored_raw() {
    let mut data = noise(7, 100_000);
    data.copy_within(..200, 300);
    for level in [-1, 1, 3, 9, 19] {
        let packed = checked(bulk::compress(&data, level).unwrap(), &data);
        assert!(packed.windows(1000).any(|part| part == &data[..1000]), "level {level}");
    }
}
