//! What the entropy coder itself buys: whole files, in which nothing else changes.

use std::{io, ops::RangeInclusive};

use plz_entropy::{Gate, Skew};
use zstd_safe::{CCtx, DCtx};

use super::{Trial, streams::run_coders};
use crate::{
    Backend, Filter,
    research::{
        Coder,
        coders::{PivCo, ZstdCoder},
        recoding::{Parts, Recoded, Stage},
        table::{Column, Kind::*, Table, row},
        timing::{Samples, race, timed, verify},
        zstd,
    },
};

/// The most that a node may cost with FSE, in thousandths of its cost without. At 0 none gets it.
const GATES: [u32; 7] = [0, 700, 800, 900, 950, 980, 1000];

/// The logarithms of the lengths that streams are cut to.
const LENGTH_LOGS: RangeInclusive<u32> = 6..=17;

/// Of each stream, this many symbols are cut to each length.
const SAMPLE: usize = 256 << 10;

const fn columns(subject: Column) -> [Column; 9] {
    [
        ("file", "file", Label),
        ("level", "level", Label),
        subject,
        ("compressed_bytes", "compressed", Count),
        ("size_vs_zstd", "size/zstd", Rate(4)),
        ("decode_mb_s", "decode MB/s", Rate(0)),
        ("decode_spread_percent", "±%", Share(1)),
        ("decode_vs_zstd", "×zstd", Rate(2)),
        ("rounds", "rounds", Share(0)),
    ]
}

pub(crate) fn tables() -> [Table; 3] {
    const CODERS: &[Column] = &columns(("coder", "entropy coder", Label));
    const GATE: &[Column] = &columns(("gate_permille", "gate, ‰", Label));
    [
        Table::new(
            "ablation",
            "plz's parse, streams and copy loop with each entropy coder, beside zstd",
            CODERS,
        ),
        Table::new(
            "fse_gate",
            "The same with PivCo, and FSE on each node that then costs at most the gate",
            GATE,
        ),
        Table::new(
            "stream_length",
            "Plain PivCo against Huff0 on the four streams, cut to each length, with their tables",
            &[
                ("file", "file", Label),
                ("level", "level", Label),
                ("length", "symbols", Label),
                ("size_vs_huff0", "size/Huff0", Rate(4)),
                ("decode_msymbols_s", "decode", Rate(0)),
                ("decode_spread_percent", "±%", Share(1)),
                ("decode_vs_huff0", "×Huff0", Rate(2)),
                ("rounds", "rounds", Share(0)),
            ],
        ),
    ]
}

pub(crate) struct Outcome {
    pub(crate) name: String,
    pub(crate) size: usize,
    pub(crate) decode: Samples,
}

/// plz's file for the trial, with no filter.
pub(crate) fn plain_file(trial: &Trial<'_>) -> io::Result<Vec<u8>> {
    Trial { filter: Filter::None, checksum: false, ..*trial }.compressor()?.compress(trial.data)
}

/// Races zstd, then `file` with each of the stages, then `file` as it is.
pub(in crate::research) fn compare(
    trial: &Trial<'_>,
    file: &[u8],
    parts: &Parts<'_>,
    stages: Vec<(String, Stage<'_>)>,
) -> io::Result<Vec<Outcome>> {
    let mut theirs = Vec::with_capacity(zstd_safe::compress_bound(trial.data.len()));
    CCtx::create().compress(&mut theirs, trial.data, trial.level).map_err(zstd::error)?;
    let (mut entrants, mut recoded) = (vec![("zstd".to_owned(), theirs.len())], Vec::new());
    for (name, stage) in stages {
        let one = Recoded::new(parts, stage)?;
        entrants.push((name, one.size));
        recoded.push(one);
    }
    entrants.push(("plz as it ships".into(), file.len()));

    let (mut ours, mut context, mut out) =
        (trial.decompressor()?, DCtx::create(), vec![0; trial.data.len()]);
    let times = race(entrants.len(), trial.budget(0.2), |i| {
        out.fill(0);
        let time = timed(|| match i.checked_sub(1).map(|i| recoded.get_mut(i)) {
            None => context.decompress(&mut out[..], &theirs).map(drop).map_err(zstd::error),
            Some(Some(recoded)) => recoded.decode(trial.cpu, &mut out),
            Some(None) => ours.decompress_to_buffer(file, &mut out).map(drop),
        });
        let name = &entrants[i].0;
        let time = time.map_err(|error| io::Error::other(format!("{name} failed: {error}")))?;
        verify(name, &out, trial.data).map(|()| time)
    })?;
    Ok(entrants
        .into_iter()
        .zip(times)
        .map(|((name, size), decode)| Outcome { name, size, decode })
        .collect())
}

pub(crate) fn run(trial: &Trial<'_>, [coders, gates, lengths]: &mut [Table; 3]) -> io::Result<()> {
    let (file, backend) = (plain_file(trial)?, Backend::of(trial.cpu));
    let parts = Parts::of(&file)?;
    let plain = || PivCo::boxed(Skew::Plain, backend, Gate::default());
    let gated = |permille| {
        let mut gate = Gate::default();
        gate.max_cost_permille = permille;
        PivCo::boxed(if permille > 0 { Skew::Selective } else { Skew::Plain }, backend, gate)
    };
    let usual = Gate::default().max_cost_permille;
    type Variant = (String, [Box<dyn Coder>; 2], [usize; 4]);
    let mut variants: Vec<Variant> = vec![
        ("Huff0".into(), [ZstdCoder::huff0(), ZstdCoder::fse()], [0; 4]),
        (
            "Huff0 on literals, FSE on the rest".into(),
            [ZstdCoder::huff0(), ZstdCoder::fse()],
            [0, 1, 1, 1],
        ),
        ("PivCo".into(), [plain(), gated(usual)], [0; 4]),
        ("PivCo, FSE on literal lengths".into(), [plain(), gated(usual)], [0, 1, 0, 0]),
        ("PivCo, FSE on all but literals".into(), [plain(), gated(usual)], [0, 1, 1, 1]),
    ];
    let named = variants.len();
    variants.extend(GATES.map(|gate| (format!("gate {gate}"), [plain(), gated(gate)], [1; 4])));
    let stages = variants
        .iter_mut()
        .map(|(name, coders, choices)| (name.clone(), Stage { coders, choices: *choices }));
    let mut outcomes = compare(trial, &file, &parts, stages.collect())?;

    let swept: Vec<Outcome> = outcomes.drain(1 + named..1 + named + GATES.len()).collect();
    let cells = |subject: serde_json::Value, Outcome { size, decode, .. }: &Outcome| {
        row![
            trial.name,
            trial.level,
            subject,
            *size,
            *size as f64 / outcomes[0].size as f64,
            decode.speed(trial.data.len()),
            decode.spread(),
            decode.speedup(&outcomes[0].decode),
            decode.rounds(),
        ]
    };
    coders.rows.extend(outcomes.iter().map(|outcome| cells(outcome.name.as_str().into(), outcome)));
    gates.rows.extend(GATES.iter().zip(&swept).map(|(&gate, outcome)| cells(gate.into(), outcome)));
    by_length(trial, &parts, [ZstdCoder::huff0(), plain()], lengths)
}

fn by_length(
    trial: &Trial<'_>,
    parts: &Parts<'_>,
    mut coders: [Box<dyn Coder>; 2],
    table: &mut Table,
) -> io::Result<()> {
    let streams =
        [0, 1, 2, 3].map(|role| parts.coded_symbols(role).take(SAMPLE).collect::<Vec<u8>>());
    for length in LENGTH_LOGS.map(|log| 1 << log) {
        let pieces: Vec<&[u8]> =
            streams.iter().flat_map(|stream| stream.chunks_exact(length)).collect();
        if pieces.is_empty() {
            break;
        }
        let outcomes = run_coders(&mut coders, &pieces, trial.budget(0.03))?;
        let [huff0, ours] = [&outcomes[0], &outcomes[1]];
        table.rows.push(row![
            trial.name,
            trial.level,
            length,
            ours.size as f64 / huff0.size as f64,
            ours.decode.speed(length * pieces.len()),
            ours.decode.spread(),
            ours.decode.speedup(&huff0.decode),
            ours.decode.rounds(),
        ]);
    }
    Ok(())
}
