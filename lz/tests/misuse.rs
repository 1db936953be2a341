//! Arguments that the codec never passes must not lead out of bounds either.

use plz_cpu::Cpu;
use plz_lz::{
    Error, LITERAL_SLACK, Params, Parser, Sequences, Strategy::*, Streams, execute, table,
};

const TWO_MATCHES: Streams<'_> = Streams {
    literals: &[0; LITERAL_SLACK],
    literal_count: 0,
    literal_lengths: &[0, 0],
    match_lengths: &[100, 100],
    offsets: &[1, 1],
    long_literal_lengths: &[],
    long_match_lengths: &[],
};

#[test]
#[should_panic(expected = "slack")]
fn literals_without_slack_are_refused_even_if_there_are_none() {
    let _ = execute(
        Cpu::best(),
        &[],
        &Streams { literals: &[], ..TWO_MATCHES },
        None,
        &mut [0; 207],
        1,
    );
}

#[test]
fn streams_that_disagree_are_errors() {
    let cases = [
        (TWO_MATCHES, Ok(())),
        (Streams { offsets: &[0, 1], ..TWO_MATCHES }, Err(Error::Offset)),
        (Streams { offsets: &[2, 1], ..TWO_MATCHES }, Err(Error::Offset)),
        (Streams { offsets: &[1, u32::MAX], ..TWO_MATCHES }, Err(Error::Offset)),
        (Streams { offsets: &[1], ..TWO_MATCHES }, Err(Error::Lengths)),
        (Streams { literal_lengths: &[1, 0], ..TWO_MATCHES }, Err(Error::Lengths)),
        (Streams { match_lengths: &[255, 0], ..TWO_MATCHES }, Err(Error::Lengths)),
        (
            Streams { match_lengths: &[100, 90], long_match_lengths: &[10], ..TWO_MATCHES },
            Err(Error::Lengths),
        ),
    ];
    for (streams, expected) in cases {
        for (cpu, delta) in Cpu::available().flat_map(|cpu| [(cpu, None), (cpu, Some(u32::MAX))]) {
            assert_eq!(execute(cpu, &[], &streams, delta, &mut [0; 207], 1), expected);
        }
    }
}

#[test]
fn a_match_reaches_to_the_start_of_a_prefix_and_no_further() {
    for (cpu, len) in Cpu::available().flat_map(|cpu| [1, 5, 40, 103, 300].map(|len| (cpu, len))) {
        let prefix: Vec<u8> = (0..len).map(|i| i as u8).collect();
        let run = |offset: u32, out: &mut [u8]| {
            execute(cpu, &prefix, &Streams { offsets: &[offset; 2], ..TWO_MATCHES }, None, out, 0)
        };
        let mut out = [0; 206];
        assert_eq!(run(len, &mut out), Ok(()));
        assert!(out.iter().eq(prefix.iter().cycle().take(206)));
        assert_eq!(run(len + 1, &mut out), Err(Error::Offset));
    }
}

#[test]
fn bytes_that_change_under_a_parser_give_a_parse_of_the_right_size() {
    // The tree trusts that nodes between two neighbours share their common prefix.
    let mut data: Vec<u8> = (0..1100u64)
        .map(|i| ((i * i * i + i).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 56) as u8)
        .collect();
    for (at, next) in [(20, 100), (400, 50), (500, 150), (700, 100)] {
        data[at..at + 8].copy_from_slice(b"a prefix");
        data[at + 8] = next;
    }
    data.copy_within(29..329, 709);
    data.copy_within(460..480, 660);
    let mut changed = data.clone();
    changed[20] ^= 1;
    let (mut parser, mut sequences) = (Parser::default(), Sequences::default());
    for strategy in [Fast, Double, Lazy, OptimalOnRows, OptimalOnTrees] {
        let (short, long) = (table(16, 4), Some(table(16, 8)));
        let params = Params {
            strategy,
            short,
            long,
            attempts: 16,
            enough: 256,
            tree_log: 16,
            ..Params::QUICK
        };
        parser.reset(&params, data.len()).unwrap();
        parser.parse(Cpu::best(), &data[..600], &mut sequences).unwrap();
        parser.parse(Cpu::best(), &changed, &mut sequences).unwrap();
        assert_eq!(
            execute(Cpu::best(), &[], &sequences.streams(), None, &mut changed.clone(), 600),
            Ok(())
        );
    }
}

#[test]
#[should_panic = "assertion failed"]
fn a_sequence_after_too_many_literals_is_refused() {
    let mut sequences = Sequences::default();
    sequences.reset(4).unwrap();
    sequences.push_literals(&[0; 4 + LITERAL_SLACK]);
    sequences.push(&[0; 64], 0, 0, 3, 1);
}
