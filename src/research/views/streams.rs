//! Each stream under each coder.

use std::{io, time::Duration};

use plz_entropy::Histogram;

use super::Trial;
use crate::research::{
    Coder,
    anatomy::{STREAM_NAMES, blocks_of},
    coders::{PIECE, byte_coders, integer_coders},
    table::{Kind::*, Row, Tables},
    timing::{Budget, Samples, race, timed, verify},
};
use crate::{Backend, Filter};

const TITLE: &str =
    "Streams: bits per symbol, tables and extra bits included, and millions of symbols per second";

pub(crate) struct Outcome {
    pub(crate) name: String,
    pub(crate) size: usize,
    pub(crate) encode: Samples,
    pub(crate) decode: Samples,
    /// The latest encoding and decoding.
    passes: [Pass; 2],
}

/// What it took to encode or decode every piece.
#[derive(Clone, Copy, Default)]
pub(super) struct Pass {
    /// Without that of the tables.
    pub(super) time: Duration,
    /// Per stream, for a coder that reports it.
    table_micros: Option<f64>,
    size: usize,
}

/// A coder with its input, so that coders of bytes and of integers can run in one race.
pub(crate) struct Entrant<'a> {
    name: String,
    /// Its argument says whether to decode what it has encoded before.
    pub(super) pass: Box<dyn FnMut(bool) -> io::Result<Pass> + 'a>,
}

impl<'a> Entrant<'a> {
    /// Each of `pieces` is a stream of its own.
    pub(super) fn new<S: Copy + Default + PartialEq>(
        coder: &'a mut dyn Coder<S>,
        pieces: &'a [&'a [S]],
    ) -> Self {
        let (name, mut coded, mut ends, mut restored) = (coder.name(), vec![], vec![0], vec![]);
        let pass = move |is_decoding| {
            let mut time = Duration::ZERO;
            if is_decoding {
                for (piece, ends) in pieces.iter().zip(ends.windows(2)) {
                    restored.clear();
                    restored.resize(piece.len(), S::default());
                    time += timed(|| coder.decode(&coded[ends[0]..ends[1]], &mut restored))?;
                    verify(&coder.name(), &restored, piece)?;
                }
            } else {
                coded.clear();
                ends.truncate(1);
                let encode =
                    |piece: &&[S]| coder.encode(piece, &mut coded).map(|()| ends.push(coded.len()));
                time = timed(|| pieces.iter().try_for_each(encode))?;
            }
            let tables = coder.take_table_time();
            let table_micros =
                (!tables.is_zero()).then(|| 1e6 * tables.as_secs_f64() / pieces.len() as f64);
            Ok(Pass { time: time.saturating_sub(tables), table_micros, size: coded.len() })
        };
        Self { name, pass: Box::new(pass) }
    }
}

pub(crate) fn entrants<'a, S: Copy + Default + PartialEq>(
    coders: &'a mut [Box<dyn Coder<S>>],
    pieces: &'a [&'a [S]],
) -> impl Iterator<Item = Entrant<'a>> {
    coders.iter_mut().map(|coder| Entrant::new(coder.as_mut(), pieces))
}

pub(crate) fn race_entrants(
    mut entrants: Vec<Entrant<'_>>,
    budget: Budget,
) -> io::Result<Vec<Outcome>> {
    let mut passes = vec![[Pass::default(); 2]; entrants.len()];
    let mut direction = |is_decoding: bool| {
        race(entrants.len(), budget, |i| {
            let pass = (entrants[i].pass)(is_decoding)?;
            passes[i][usize::from(is_decoding)] = pass;
            Ok(pass.time)
        })
    };
    let (encode, decode) = (direction(false)?, direction(true)?);
    let outcome = |(Entrant { name, .. }, encode, decode, passes): (_, _, _, [Pass; 2])| Outcome {
        name,
        size: passes[0].size,
        encode,
        decode,
        passes,
    };
    Ok(itertools::izip!(entrants, encode, decode, passes).map(outcome).collect())
}

/// Adds to `row` the speed of `work` on `count` symbols, by itself and against Huff0's.
pub(super) fn speed(
    row: Row,
    work: &'static str,
    own: &Samples,
    huff0: &Samples,
    count: usize,
) -> Row {
    row.cell(&format!("{work}_msymbols_s"), work, Rate(0), own.speed(count))
        .cell(&format!("{work}_spread_percent"), "±%", Share(1), own.spread())
        .cell(&format!("{work}_vs_huff0"), "×Huff0", Rate(2), own.speedup(huff0))
}

/// One stream of a file, in pieces.
#[derive(Default)]
struct Material<'a> {
    name: &'a str,
    /// The file itself has none.
    level: Option<i32>,
    symbols: Vec<&'a [u8]>,
    integers: Vec<&'a [u32]>,
    /// What the symbols leave out, which coders of bytes are charged for.
    extra_bytes: usize,
}

/// With `--raw` the file itself is the one stream; otherwise they are those of its plz blocks.
pub(crate) fn run(trial: &Trial<'_>, tables: &mut Tables) -> io::Result<()> {
    if trial.bench.raw {
        let symbols = trial.data.chunks(PIECE).collect();
        return add_rows(trial, &Material { name: "raw", symbols, ..Material::default() }, tables);
    }
    let filter = if trial.bench.filter == Filter::Columns { Filter::Columns } else { Filter::None };
    let blocks = blocks_of(&trial.file_with(filter)?, &trial.decode_options()?)?;
    for (role, name) in STREAM_NAMES.into_iter().enumerate() {
        let mut material = Material { name, level: Some(trial.level), ..Material::default() };
        for stream in blocks.iter().flat_map(|block| block.streams_of(role)) {
            material.symbols.extend(stream.symbols.chunks(PIECE));
            material.integers.extend(stream.integers.chunks(PIECE));
            material.extra_bytes += stream.extra_bytes();
        }
        add_rows(trial, &material, tables)?;
    }
    Ok(())
}

fn add_rows(trial: &Trial<'_>, material: &Material<'_>, tables: &mut Tables) -> io::Result<()> {
    let Material { symbols, integers, extra_bytes, .. } = material;
    let count: usize = symbols.iter().map(|piece| piece.len()).sum();
    if count == 0 {
        return Ok(());
    }
    let mut of_bytes = byte_coders(Backend::of(trial.cpu));
    let mut of_integers = if integers.is_empty() { Vec::new() } else { integer_coders() };
    let all = entrants(&mut of_bytes, symbols).chain(entrants(&mut of_integers, integers));
    let mut outcomes = race_entrants(all.collect(), trial.budget(0.03))?;
    outcomes[..of_bytes.len()].iter_mut().for_each(|outcome| outcome.size += extra_bytes);

    let entropy: u64 = symbols.iter().map(|piece| Histogram::of(piece).entropy_bits()).sum();
    let entropy = (entropy as f64 + 8.0 * *extra_bytes as f64) / count as f64;
    let huff0 = &outcomes[0];
    for Outcome { name, size, encode, decode, passes } in &outcomes {
        let row = Row::default()
            .cell("file", "file", Label, trial.name)
            .cell("level", "level", Label, material.level)
            .cell("stream", "stream", Label, material.name)
            .cell("coder", "coder", Label, &name[..])
            .cell("symbols", "symbols", Count, count)
            .cell("entropy_bits_per_symbol", "entropy", Share(3), entropy)
            .cell("bits_per_symbol", "bits", Share(3), 8.0 * *size as f64 / count as f64)
            .cell("size_vs_huff0", "size/Huff0", Rate(4), *size as f64 / huff0.size as f64);
        let row = speed(row, "encode", encode, &huff0.encode, count);
        let row = speed(row, "decode", decode, &huff0.decode, count)
            .cell("encode_table_us", "tables apart: encode µs", Share(0), passes[0].table_micros)
            .cell("decode_table_us", "decode µs", Share(0), passes[1].table_micros)
            .rounds(decode);
        tables.add("streams", TITLE, row);
    }
    Ok(())
}
