//! What the entropy coder itself buys: whole files, in which nothing else changes.

use std::{io, ops::RangeInclusive};

use plz_core::segment::SegmentDecoder;
use plz_entropy::{Gate, Mode, Shape, Skew};
use zstd_safe::{CCtx, DCtx};

use super::{Outcome, Trial, streams};
use crate::{
    Backend,
    research::{
        Coder,
        anatomy::blocks_of,
        coders::{PivCo, ZstdCoder},
        recoding::{Choices, Recoded},
        table::{Kind::*, Tables},
        timing::{race, timed, verify},
        zstd,
    },
};

/// The most that a node may cost with FSE, in thousandths of its cost without. At 0 none gets it.
const GATES: [u32; 7] = [0, 700, 800, 900, 950, 980, 1000];

/// The logarithms of the lengths that streams are cut to.
const LENGTH_LOGS: RangeInclusive<u32> = 6..=17;

/// Of each stream, this many symbols are cut to each length.
const SAMPLE: usize = 256 << 10;

const CODERS: &str = "plz's parse, streams and copy loop with each entropy coder, beside zstd";
const GATE: &str = "The same with PivCo, and FSE on each node that then costs at most the gate";
const LENGTH: &str =
    "Plain PivCo against Huff0 on the four streams, cut to each length, with their tables";

/// Races zstd, then `file` with each named choice of `coders`, then `file` as it is.
pub(crate) fn compare(
    trial: &Trial<'_>,
    file: &[u8],
    coders: &mut [Box<dyn Coder>],
    variants: Vec<(String, Choices)>,
) -> io::Result<Vec<Outcome>> {
    let mut theirs = Vec::with_capacity(zstd_safe::compress_bound(trial.data.len()));
    CCtx::create().compress(&mut theirs, trial.data, trial.level).map_err(zstd::error)?;
    let (mut entrants, mut recoded) = (vec![("zstd".to_owned(), theirs.len())], Vec::new());
    let blocks = blocks_of(file, &Default::default())?;
    for (name, choices) in variants {
        let one = Recoded::new(file, &blocks, coders, choices)?;
        entrants.push((name, one.size));
        recoded.push(one);
    }
    entrants.push(("plz as it ships".into(), file.len()));

    let (mut ours, mut context) = (trial.decompressor()?, DCtx::create());
    let (mut short, mut out) =
        (SegmentDecoder::new(&Default::default()), vec![0; trial.data.len()]);
    let times = race(entrants.len(), trial.budget(0.2), |i| {
        out.fill(0);
        let time = timed(|| match i.checked_sub(1).map(|i| recoded.get_mut(i)) {
            None => context.decompress(&mut out[..], &theirs).map(drop).map_err(zstd::error),
            Some(Some(recoded)) => recoded.decode(trial.cpu, coders, &mut short, &mut out),
            Some(None) => ours.decompress_to_buffer(file, &mut out).map(drop),
        });
        let name = &entrants[i].0;
        let time = time.map_err(|error| io::Error::other(format!("{name} failed: {error}")))?;
        verify(name, &out, trial.data).map(|()| time)
    })?;
    let outcome = |((name, size), decode)| Outcome { name, size, decode };
    Ok(entrants.into_iter().zip(times).map(outcome).collect())
}

pub(crate) fn run(trial: &Trial<'_>, tables: &mut Tables) -> io::Result<()> {
    let pivco = |permille| {
        let mut gate = Gate::default();
        gate.max_cost_permille = permille;
        let skew = if permille > 0 { Skew::Selective } else { Skew::Plain };
        PivCo::boxed(skew, Shape::FlatOptimised, gate, Backend::of(trial.cpu))
    };
    let usual = Gate::default().max_cost_permille;
    let mut coders = vec![ZstdCoder::huff0(), pivco(0), ZstdCoder::fse(), pivco(usual)];
    let [huff0, plain, fse, gated] = [0, 1, 2, 3];
    let mut variants = vec![
        ("Huff0".into(), [huff0; 4]),
        ("Huff0 on literals, FSE on the rest".into(), [huff0, fse, fse, fse]),
        ("PivCo".into(), [plain; 4]),
        ("PivCo, FSE on literal lengths".into(), [plain, gated, plain, plain]),
        ("PivCo, FSE on all but literals".into(), [plain, gated, gated, gated]),
    ];
    let (file, first_gate) = (trial.plain_file()?, 1 + variants.len());
    for gate in GATES {
        variants.push((format!("gate {gate}"), [coders.len(); 4]));
        coders.push(pivco(gate));
    }
    let mut outcomes = compare(trial, &file, &mut coders, variants)?;

    let swept: Vec<Outcome> = outcomes.drain(first_gate..first_gate + GATES.len()).collect();
    let with_figures =
        |row, own: &Outcome| own.against(&outcomes[0], trial, row).rounds(&own.decode);
    for outcome in &outcomes {
        let row = trial.row().cell("coder", "entropy coder", Label, &*outcome.name);
        tables.add("ablation", CODERS, with_figures(row, outcome));
    }
    for (gate, outcome) in GATES.into_iter().zip(&swept) {
        let row = trial.row().cell("gate_permille", "gate, ‰", Label, gate);
        tables.add("fse_gate", GATE, with_figures(row, outcome));
    }
    by_length(trial, &file, &mut [ZstdCoder::huff0(), pivco(0)], tables)
}

/// Races Huff0 and PivCo, the two `coders`, on the streams that `file` codes.
fn by_length(
    trial: &Trial<'_>,
    file: &[u8],
    coders: &mut [Box<dyn Coder>; 2],
    tables: &mut Tables,
) -> io::Result<()> {
    let blocks = blocks_of(file, &Default::default())?;
    let samples = [0, 1, 2, 3].map(|role| {
        let streams = blocks.iter().flat_map(|block| block.streams_of(role));
        let coded = streams.filter(|stream| stream.mode.is_some_and(|mode| mode != Mode::Raw));
        coded.flat_map(|stream| stream.symbols.iter().copied()).take(SAMPLE).collect::<Vec<u8>>()
    });
    for length in LENGTH_LOGS.map(|log| 1 << log) {
        let pieces: Vec<&[u8]> = samples.iter().flat_map(|own| own.chunks_exact(length)).collect();
        if pieces.is_empty() {
            break;
        }
        let entrants = streams::entrants(coders, &pieces).collect();
        let outcomes = streams::race_entrants(entrants, trial.budget(0.03))?;
        let (huff0, ours, count) = (&outcomes[0], &outcomes[1], length * pieces.len());
        let row = trial.row().cell("length", "symbols", Label, length);
        let row =
            row.cell("size_vs_huff0", "size/Huff0", Rate(4), ours.size as f64 / huff0.size as f64);
        let row = streams::speed(row, "decode", &ours.decode, &huff0.decode, count);
        tables.add("stream_length", LENGTH, row.rounds(&ours.decode));
    }
    Ok(())
}
