//! The public interface, on every back end.

use std::{
    alloc::{GlobalAlloc, Layout, System},
    cell::Cell,
};

use plz_entropy::*;
use proptest::{prelude::*, test_runner::RngSeed};

thread_local!(static ALLOCATIONS: Cell<usize> = const { Cell::new(0) });

struct Counting;

// SAFETY: it only counts, and passes each call on to the system's allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        // SAFETY: the same contract.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: the same contract.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// Symbol `k` has the chance `stop * (1 - stop)^k`; the last takes what is left.
fn geometric(seed: u64, len: usize, stop: f64, last: u8) -> Vec<u8> {
    let mut state = seed;
    let draw = |_| {
        state = state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        let uniform = ((state >> 40) as f64 + 0.5) / f64::from(1 << 24);
        ((uniform.ln() / (1.0 - stop).ln()) as u8).min(last)
    };
    (0..len).map(draw).collect()
}

fn entropy(symbols: &[u8]) -> f64 {
    let n = symbols.len() as f64;
    let counts = *Histogram::of(symbols).counts();
    counts.iter().filter(|&&c| c > 0).map(|&c| f64::from(c) / n * (n / f64::from(c)).log2()).sum()
}

fn decoders() -> impl Iterator<Item = Decoder> {
    Backend::available().map(|backend| {
        let mut decoder = Decoder::new();
        decoder.set_backend(backend).unwrap();
        decoder
    })
}

/// Encodes and decodes on every back end, and returns the one coded form.
fn round_trip(encoder: &mut Encoder, symbols: &[u8]) -> Vec<u8> {
    let mut forms = Backend::available().map(|backend| {
        let mut coded = vec![];
        encoder.set_backend(backend).unwrap();
        encoder.encode(symbols, &mut coded);
        coded
    });
    let coded = forms.next().unwrap();
    assert!(forms.all(|other| other == coded));
    assert!(coded.len() <= symbols.len() + 1);
    let followed = [&coded[..], &[0xa5; 300]].concat();
    for mut decoder in decoders() {
        for input in [&coded, &followed] {
            let mut out = vec![0x5a; symbols.len()];
            assert_eq!(decoder.decode(input, &mut out), Ok(coded.len()));
            assert!(out == symbols);
        }
    }
    coded
}

fn bits_per_symbol(skew: Skew, symbols: &[u8]) -> f64 {
    8.0 * round_trip(&mut Encoder::new(skew), symbols).len() as f64 / symbols.len() as f64
}

fn refusal(coded: &[u8], len: usize) -> Error {
    let errors: Vec<Error> =
        decoders().map(|mut d| d.decode(coded, &mut vec![0; len]).unwrap_err()).collect();
    assert!(errors.iter().all(|error| *error == errors[0]));
    errors[0]
}

#[test]
fn every_short_length_and_chunk_boundary_round_trips() {
    let mut encoder = Encoder::new(Skew::Selective);
    for len in (0..=300).chain([1, 2].into_iter().flat_map(|k| k * 16384 - 2..k * 16384 + 3)) {
        for stop in [0.05, 0.8] {
            round_trip(&mut encoder, &geometric(len as u64, len, stop, 255));
        }
    }
}

#[test]
fn empty_constant_and_even_streams_take_the_short_forms() {
    let mut encoder = Encoder::new(Skew::Plain);
    assert_eq!(round_trip(&mut encoder, &[]), []);
    assert_eq!(round_trip(&mut encoder, &[7; 50_000]), [1, 7]);
    let even: Vec<u8> = (0..=255).collect();
    assert_eq!(round_trip(&mut encoder, &even), [&[0], &even[..]].concat());
}

#[test]
fn proba80_reaches_the_papers_ratios() {
    let symbols = geometric(1, 1 << 18, 0.8, 5);
    assert!(8.0 / bits_per_symbol(Skew::Plain, &symbols) >= 6.29);
    assert!(8.0 / bits_per_symbol(Skew::Selective, &symbols) >= 8.45);
}

#[test]
fn extreme_skew_costs_little_more_than_its_entropy() {
    let symbols = geometric(2, 1 << 17, 0.99, 1);
    assert!(bits_per_symbol(Skew::Selective, &symbols) <= 1.25 * entropy(&symbols));
    assert!(bits_per_symbol(Skew::Selective, &geometric(3, 1 << 17, 0.999, 1)) <= 0.03);
}

#[test]
fn a_closed_gate_gives_plain_sizes() {
    let (symbols, mut encoder, mut gate) =
        (geometric(4, 20_000, 0.8, 5), Encoder::new(Skew::Selective), Gate::default());
    gate.min_skew_permille = 900;
    encoder.set_gate(gate);
    assert!(round_trip(&mut encoder, &symbols).len() * 8 > symbols.len() * 12 / 10);
}

#[test]
fn integer_entropy_agrees_with_floating_point() {
    for (len, stop) in [(100, 0.3), (100_000, 0.02), (100_000, 0.9)] {
        let symbols = geometric(5, len, stop, 255);
        let ours = Histogram::of(&symbols).entropy_bits() as f64 / len as f64;
        assert!((ours - entropy(&symbols)).abs() < 0.002 + 1.0 / len as f64);
    }
}

#[test]
fn every_truncation_is_an_error() {
    for stop in [0.1, 0.85] {
        let coded = round_trip(&mut Encoder::new(Skew::Selective), &geometric(6, 1500, stop, 255));
        (0..coded.len()).for_each(|len| assert_eq!(refusal(&coded[..len], 1500), Error::Truncated));
    }
}

#[test]
fn invalid_headers_and_tables_are_errors() {
    let padded = |start: &[u8]| [start, &[0xff; 100]].concat();
    assert_eq!(refusal(&padded(&[5]), 10), Error::UnknownCoding);
    assert_eq!(refusal(&padded(&[3]), 10), Error::MissingCode);
    assert_eq!(refusal(&padded(&[4]), 10), Error::MissingCode);
    assert_eq!(refusal(&padded(&[8]), 10), Error::InvalidPadding);
    assert_eq!(refusal(&padded(&[2, 0, 0, 0]), 10), Error::InvalidTable);
    for bad in [&[1, 1, 1][..], &[1, 2], &[1], &[12, 1]] {
        let lengths = std::array::from_fn(|i| bad.get(i).copied().unwrap_or(0));
        assert_eq!(Code::from_lengths(&lengths, Shape::Flat).unwrap_err(), Error::InvalidTable);
    }
}

#[test]
fn a_corrupt_fse_payload_is_an_error() {
    let symbols = geometric(7, 16_000, 0.8, 1);
    let mut coded = round_trip(&mut Encoder::new(Skew::Selective), &symbols);
    coded.extend([0; 3000]);
    coded[100..400].fill(0x6b);
    assert_eq!(refusal(&coded, symbols.len()), Error::CorruptFse);
}

#[test]
fn a_prebuilt_code_refuses_a_symbol_that_it_lacks() {
    let code = Code::new(&Histogram::of(b"abracadabra"), Shape::default());
    for backend in Backend::available() {
        let (mut encoder, mut out) = (Encoder::new(Skew::Plain), vec![9]);
        encoder.set_backend(backend).unwrap();
        for len in [1, 31, 64, 20_000] {
            let symbols = [&vec![b'a'; len][..], b"z"].concat();
            assert_eq!(encoder.encode_with(&code, &symbols, &mut out), Err(Error::SymbolNotInCode));
            assert_eq!(out, [9]);
        }
    }
}

#[test]
fn a_wrong_histogram_still_gives_a_right_stream() {
    let (symbols, mut coded, mut out) = (geometric(8, 999, 0.2, 255), vec![], vec![0; 999]);
    for wrong in [
        Histogram::default(),
        Histogram::of(&[0, 0, 0, 1].repeat(99)),
        Histogram::from_counts([u32::MAX; 256]),
    ] {
        coded.clear();
        Encoder::new(Skew::Plain).encode_next(
            &mut Codebook::new(&[]),
            &symbols,
            &wrong,
            &mut coded,
        );
        Decoder::new().decode(&coded, &mut out).unwrap();
        assert_eq!(out, symbols);
    }
}

#[test]
fn the_papers_example_has_fewer_operations_in_each_better_shape() {
    let histogram = Histogram::of(b"coconut-papaya");
    let trees = [Shape::Naive, Shape::Flat, Shape::FlatOptimised]
        .map(|shape| Tree::new(&Code::new(&histogram, shape), &histogram));
    assert_eq!(trees.each_ref().map(Tree::node_count), [8, 6, 4]);
    assert_eq!(trees.map(|tree| (tree.operations_per_symbol() * 14.0).round()), [43.0, 39.0, 32.0]);
}

#[test]
fn nothing_allocates_once_warm() {
    let (symbols, mut out) = (geometric(9, 70_000, 0.7, 255), vec![0; 70_000]);
    let (mut encoder, mut decoder, mut coded) =
        (Encoder::new(Skew::Selective), Decoder::new(), vec![]);
    let allocations = [0, 1].map(|_| {
        let before = ALLOCATIONS.get();
        coded.clear();
        encoder.encode(&symbols, &mut coded);
        decoder.decode(&coded, &mut out).unwrap();
        ALLOCATIONS.get() - before
    });
    assert!(allocations[0] > 0 && allocations[1] == 0);
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 96, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn every_option_round_trips_and_survives_damage(
        seed: u64, len in 1usize..9000, stop in 0.003..0.97f64, last in 1u8.., scatter: u8, chunk_log in 9u32..17,
        shape in prop::sample::select(vec![Shape::Naive, Shape::Flat, Shape::FlatOptimised]),
        flips in prop::collection::vec(any::<usize>(), 8),
    ) {
        let symbols: Vec<u8> = geometric(seed, len, stop * stop, last).iter().map(|s| s.wrapping_mul(scatter | 1)).collect();
        let mut encoder = Encoder::new(if seed % 3 == 0 { Skew::Plain } else { Skew::Selective });
        encoder.set_shape(shape);
        encoder.set_chunk_size(1 << chunk_log).unwrap();
        let mut coded = round_trip(&mut encoder, &symbols);
        for flip in flips {
            let at = flip / 8 % coded.len().min(1 << (flip % 13));
            coded[at] ^= 1 << (flip % 8);
            let results: Vec<_> = decoders().map(|mut decoder| {
                let mut out = vec![0; len];
                (decoder.decode(&coded, &mut out), out)
            }).collect();
            prop_assert!(results.iter().all(|result| *result == results[0]));
        }
    }
}

#[test]
fn an_unknown_back_end_is_answered_with_all_the_names() {
    let message = "mmx".parse::<Backend>().unwrap_err().to_string();
    assert!(
        Backend::available().all(|backend| message.contains(&backend.to_string())),
        "{message}"
    );
}
