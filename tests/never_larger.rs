//! Automatic filters, dictionaries, patches and `--long` do not lose to plain LZ, to zstd or to the level below.

mod mixtures;
mod reference;
mod samples;

use std::io::Write;

use mixtures::*;
use plz::{EncodeOptions, Filter, bulk::Compressor};
use samples::*;

const MIB: usize = 1 << 20;

fn mixture(content: Vec<u8>, prefix: Prefix, old: &[u8]) -> Mixture {
    Mixture { content, prefix, old: old.to_vec(), recipe: String::new() }
}

/// Against no filter and against zstd.
fn assert_never_loses(mixture: &Mixture, levels: &[i32]) {
    for &level in levels {
        for comparison in &mixture.compare(level, false)[..2] {
            assert!(!comparison.fails(), "level {level}: {comparison:?}");
        }
    }
}

#[test]
fn repeated_rows_and_values_are_not_hidden_by_planes() {
    let rng = &mut Rng(1);
    for (pool, row) in [(750_000, 3072), (240_000, 8)] {
        let content = drawn(rng, &floats(2, pool), row, 3 * MIB);
        assert_never_loses(&mixture(content, Prefix::None, &[]), &[1, 3, 9]);
    }
}

#[test]
fn repeated_pages_of_code_are_not_hidden_by_conversion() {
    for code in [x86(1, 600_000), arm64(2, 600_000)] {
        let content = drawn(&mut Rng(3), &code, 4096, 2 * MIB);
        assert_never_loses(&mixture(content, Prefix::None, &[]), &[3, 9]);
    }
}

#[test]
fn a_later_edited_copy_of_code_is_not_hidden_by_conversion() {
    for code in [x86(1, 600_000), arm64(2, 600_000)] {
        let copy = edited(&mut Rng(3), &code, 5000, true);
        assert_never_loses(&mixture([code, copy].concat(), Prefix::None, &[]), &[3, 9]);
    }
}

#[test]
fn long_distance_matches_do_not_displace_columns() {
    let (mut rng, mut content) = (Rng(5), vec![]);
    let word = |rng: &mut Rng| -> String {
        (0..2 + rng.below(8)).map(|_| char::from(b'a' + rng.below(18) as u8)).collect()
    };
    let mut values: Vec<_> =
        (0..3000).map(|_| ([word(&mut rng), word(&mut rng)].join("."), rng.below(1000))).collect();
    for time in 1_700_000_000..1_700_000_130 {
        (0..100).for_each(|_| values[rng.below(3000)].1 += 1);
        let line = |(name, value): &(String, usize)| {
            format!("{{\"name\":\"svc.{name}.count\",\"value\":{value},\"ts\":{time}}}\n")
        };
        content.extend(values.iter().map(line).flat_map(String::into_bytes));
    }
    let snapshots = mixture(content, Prefix::None, &[]);
    let [long, usual] = [true, false].map(|is_long| snapshots.size(3, Filter::Auto, is_long));
    assert!(long <= usual + usual / 50, "{long} against {usual}");
}

#[test]
fn a_large_dictionary_is_as_good_as_a_reference() {
    for old in [text(1, MIB), x86(2, MIB), floats(3, MIB)] {
        for len in [100_000, MIB] {
            let new = edited(&mut Rng(4), &old[..len], 3000, false);
            let [dictionary, reference] = [Prefix::Dictionary, Prefix::Reference]
                .map(|prefix| mixture(new.clone(), prefix, &old));
            for level in [1, 3, 4, 5, 6, 12] {
                let [size, other] = [&dictionary, &reference]
                    .map(|mixture| mixture.size(level, Filter::Auto, false));
                assert!(
                    size <= other + other / 10 + len / 1000 && size < len / 100,
                    "level {level}: {size} against {other}"
                );
            }
        }
    }
}

#[test]
fn a_patch_finds_its_reference_though_every_record_has_changed() {
    for old in [floats(1, MIB), noise(2, MIB), log(3, MIB)] {
        let patch = mixture(edited(&mut Rng(4), &old, 24, false), Prefix::Reference, &old);
        assert_never_loses(&patch, &[1, 3, 5, 9]);
        assert!(patch.size(3, Filter::Auto, false) < MIB / 8);
    }
}

#[test]
fn a_reference_that_does_not_fit_a_prefix_is_found_though_every_record_has_changed() {
    let old = noise(1, 20 * MIB);
    let patch =
        mixture(edited(&mut Rng(2), &old[9 * MIB..][..MIB], 24, false), Prefix::Reference, &old);
    assert!(patch.size(3, Filter::Auto, false) < MIB / 8);
}

/// Calls to functions that stand `spacing` bytes apart, of which the later ones have moved further.
fn program(spacing: usize) -> Vec<u8> {
    let (rng, mut code) = (&mut Rng(1), noise(2, 600_000));
    for (at, piece) in (0..).step_by(40).zip(code.chunks_mut(40)) {
        let function = rng.below(500);
        let target = function * 2000 + function / 50 * spacing;
        piece[rng.below(30)..][..4]
            .copy_from_slice(&(target as u32).wrapping_sub(at).to_le_bytes());
    }
    code
}

#[test]
fn moved_addresses_cost_little_as_differences() {
    let (old, new) = (program(0), program(1234));
    let patch = mixture(new.clone(), Prefix::Reference, &old);
    for level in [1, 3, 9, 16] {
        let [auto, none] =
            [Filter::Auto, Filter::None].map(|filter| patch.size(level, filter, false));
        assert!(auto < none * 4 / 5, "level {level}: {auto} against {none}");
    }
    let packed = Compressor::new(3).unwrap().compress_with_prefix(&new, &old).unwrap();
    assert!(reference::decode_patch(&packed, None, Some(&old), new.len()).unwrap() == new);
}

#[test]
fn snapshots_that_repeat_beyond_the_tables_are_followed() {
    let (rng, words) = (&mut Rng(1), text(2, 60_000));
    let mut metrics: Vec<_> =
        words.chunks(20).map(|name| (name.escape_ascii(), rng.below(1000))).collect();
    let mut content = Vec::new();
    for time in (1_700_000_000..).step_by(10).take(40) {
        (0..100).for_each(|_| metrics[rng.below(3000)].1 += 1);
        for (name, value) in &metrics {
            writeln!(content, r#"{{"name":"{name}","value":{value},"ts":{time}}}"#).unwrap();
        }
    }
    let snapshots = mixture(content, Prefix::None, &[]);
    assert_never_loses(&snapshots, &[1, 3]);
    assert!(snapshots.compare(3, true).iter().all(|comparison| !comparison.fails()));
}

#[test]
fn flushing_does_not_defeat_long_distance_matches() {
    let once = noise(1, 20 * MIB);
    let mut encoder = plz::Encoder::new(Vec::new(), 1).unwrap();
    encoder.long_distance_matching(true).unwrap();
    for piece in once.chunks(MIB).cycle().take(40) {
        encoder.write_all(piece).and_then(|()| encoder.flush()).unwrap();
    }
    let packed = encoder.finish().unwrap();
    assert!(packed.len() < once.len() + MIB / 10, "{}", packed.len());
    assert!(plz::decode_all(&packed[..]).unwrap() == once.repeat(2));
}

#[test]
fn arrays_from_one_kibibyte_get_planes() {
    for len in [1024, 1100, 2048, 5000] {
        let ramp =
            (0..len / 8).flat_map(|i| (16384.0 + (i / 16 * 256 + i % 16) as f64).to_le_bytes());
        for array in [ramp.collect(), timestamps(1, len), audio(2, len)] {
            let array = mixture(array, Prefix::None, &[]);
            let [auto, none] =
                [Filter::Auto, Filter::None].map(|filter| array.size(3, filter, false));
            assert!(auto < none - none / 10, "{len} bytes: {auto} against {none}");
        }
    }
}

#[test]
fn the_size_of_an_item_helps_where_it_cannot_be_found_and_hurts_nowhere() {
    let size = |content: &[u8], item_size: usize| {
        let mut compressor = Compressor::default();
        compressor.set_options(EncodeOptions::default().set_item_size(item_size)).unwrap();
        let packed = compressor.compress(content).unwrap();
        assert!(plz::bulk::decompress(&packed, content.len()).unwrap() == content);
        packed.len()
    };
    let wide = structs(1, 100, 300_000);
    assert!(size(&wide, 100) < size(&wide, 0) * 3 / 4);
    for content in [text(2, 300_000), prices(3, 500, 300_000), noise(4, 1500), vec![7; 1024]] {
        for item_size in [1, 2, 8, 255, 1000] {
            assert!(size(&content, item_size) <= size(&content, 0) * 103 / 100, "{item_size}");
        }
    }
}

/// `PLZ_MIXTURES=3000 cargo test --release --test never_larger -- --nocapture few` reports on more of them,
/// at more levels. With `PLZ_CORPUS`, the files of that folder are material too.
#[test]
fn few_mixtures_lose() {
    let asked = std::env::var("PLZ_MIXTURES").ok().map(|count| count.parse().unwrap());
    let (count, levels, largest) = asked.map_or((120, 9, MIB / 2), |count| (count, 19, 2 * MIB));
    let folder = std::env::var_os("PLZ_CORPUS").map(|folder| std::fs::read_dir(folder).unwrap());
    let paths = folder.into_iter().flatten().map(|entry| entry.unwrap().path());
    let mut files: Vec<_> = paths
        .map(|path| (path.file_name().unwrap().display().to_string(), std::fs::read(path).unwrap()))
        .collect();
    files.sort();
    let mut all = std::collections::BTreeMap::<_, Vec<_>>::new();
    for seed in 0..count {
        let (mixture, level) = (Mixture::new(seed, largest, &files), 1 + (seed % levels) as i32);
        for comparison in mixture.compare(level, seed / levels % 3 == 0) {
            let case = format!("seed {seed}, level {level}: {}", mixture.recipe);
            all.entry(comparison.name).or_default().push((comparison, case));
        }
    }
    for (name, results) in all {
        let failed = results.iter().filter(|result| result.0.fails()).count();
        let (worst, case) = results.iter().max_by(|a, b| a.0.ratio.total_cmp(&b.0.ratio)).unwrap();
        println!(
            "{name}: {failed} of {} fail; the worst is {:.2}, {} against {} ({case})",
            results.len(),
            worst.ratio,
            worst.size,
            worst.other
        );
        assert!(20 * failed <= results.len(), "{name}");
    }
}
