//! Every back end, the portable one too, against a model that works a bit at a time.
//! Buffers have exactly the promised slack, so AddressSanitizer sees any access beyond it.

use std::io::Write;

use proptest::{prelude::*, test_runner::RngSeed};

use super::*;
use crate::Backend;

pub(crate) fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Default::default()
    }
}

macro_rules! on_each_backend {
    ($kernels:ident => $body:expr) => {
        for cpu in plz_cpu::Cpu::available() {
            plz_cpu::dispatch!(cpu, $kernels => $body)
        }
    };
}

fn bit(bytes: &[u8], index: usize) -> usize {
    usize::from(bytes[index / 8] >> (index % 8) & 1)
}

/// `length + SLACK` bytes; `density` 0 and 1 make most bits clear or set, 2 makes all clear.
fn noise(seed: u64, length: usize, density: u8) -> Vec<u8> {
    let mut state = seed;
    let mut next = move || {
        state = state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (state >> 56) as u8
    };
    let byte = |_| match density {
        0 => next() & next() & next(),
        1 => next() | next() | next(),
        2 => 0,
        3 => 255,
        _ => next(),
    };
    (0..length + SLACK).map(byte).collect()
}

#[test]
fn says_which_back_ends_run() {
    let names: Vec<String> = Backend::available().map(|backend| backend.to_string()).collect();
    // Written past the test harness, which hides the output of a test that passes.
    writeln!(std::io::stderr(), "back ends under test: {}", names.join(", ")).unwrap();
    assert_eq!(names[0], "portable");
    if let Ok(expected) = std::env::var("PLZ_EXPECT_BACKEND") {
        assert_eq!(Backend::best().to_string(), expected);
    }
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn extract_shifts_and_counts(seed: u64, bits in 0usize..1500, shift in 0u32..8, density in 0u8..7) {
        let source = noise(seed, bits / 8, density);
        let expected: Vec<usize> = (0..bits).map(|i| bit(&source, i + shift as usize)).collect();
        on_each_backend!(kernels => {
            let mut target = noise(1, bits / 8, 4);
            let ones = kernels.extract::<true>(&source, shift, bits, &mut target);
            assert_eq!(ones, expected.iter().sum());
            assert!((0..bits).all(|i| bit(&target, i) == expected[i]));
        });
    }

    #[test]
    fn merge_interleaves(seed: u64, n in 0usize..700, density in 0u8..7, constant: u8) {
        let (bitmap, left, right) = (noise(seed, n / 8, density), noise(!seed, n, 4), noise(seed ^ 9, n, 4));
        let model = |left: &[u8]| {
            let mut sides = [left.iter(), right.iter()];
            (0..n).map(|i| *sides[bit(&bitmap, i)].next().unwrap()).collect::<Vec<u8>>()
        };
        on_each_backend!(kernels => {
            let mut out = noise(1, n, 4);
            kernels.merge(&bitmap, &left, &right, &mut out, n);
            assert_eq!(out[..n], model(&left));
            kernels.merge_constant(&bitmap, constant, &right, &mut out, n);
            assert_eq!(out[..n], model(&vec![constant; n]));
        });
    }

    #[test]
    fn partition_separates(seed: u64, n in 0usize..700, density in 0u8..7, pivot: u8) {
        let ranks = noise(seed, n, density);
        let (high, low): (Vec<u8>, Vec<u8>) = ranks[..n].iter().partition(|&&rank| rank >= pivot);
        let is_right = |bitmap: &[u8]| (0..n).all(|i| bit(bitmap, i) == usize::from(ranks[i] >= pivot));
        on_each_backend!(kernels => {
            let (mut own, mut bitmap, mut higher) = (ranks.clone(), noise(1, n / 8, 4), noise(2, n, 4));
            assert_eq!(kernels.partition(&mut own, n, pivot, &mut bitmap, &mut higher), high.len());
            assert!(is_right(&bitmap) && own.starts_with(&low) && higher.starts_with(&high));
            let (mut own, mut bitmap) = (ranks.clone(), noise(1, n / 8, 4));
            assert_eq!(kernels.partition_constant(&mut own, n, pivot, &mut bitmap), high.len());
            assert!(is_right(&bitmap) && own.starts_with(&high));
        });
    }

    #[test]
    fn flat_codes_pack_and_unpack(seed: u64, n in 0usize..400, lowest: u8) {
        let (ranks, table) = (noise(seed, n, 4), *noise(!seed, 256, 4).first_chunk().unwrap());
        for depth in 1..=8 {
            let code = |i: usize| usize::from(ranks[i].wrapping_sub(lowest)) % (1 << depth);
            on_each_backend!(kernels => {
                let (mut packed, mut out) = (noise(1, n * depth / 8, 4), noise(2, n, 4));
                kernels.pack(&ranks, n, lowest, depth, &mut packed);
                assert!((0..n * depth).all(|i| bit(&packed, i) == code(i / depth) >> (i % depth) & 1));
                kernels.unpack(&packed, depth, &table, &mut out, n);
                assert!((0..n).all(|i| out[i] == table[code(i)]));
            });
        }
    }

    #[test]
    fn translate_looks_up(seed: u64, n in 0usize..300, mask in prop::sample::select(vec![3u8, 127, 255])) {
        let symbols: Vec<u8> = noise(seed, n, 4)[..n].iter().map(|symbol| symbol & mask).collect();
        let table: [u8; 256] = *noise(!seed, 256, 4).first_chunk().unwrap();
        let expected: Vec<u8> = symbols.iter().map(|&symbol| table[usize::from(symbol)]).collect();
        on_each_backend!(kernels => {
            let mut out = noise(1, n, 4);
            assert_eq!(kernels.translate(&table, &symbols, &mut out), expected.iter().copied().max().unwrap_or(0));
            assert_eq!(out[..n], expected);
        });
    }
}
