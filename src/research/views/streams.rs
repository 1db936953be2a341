//! Each stream under each coder.

use std::{io, time::Duration};

use plz_entropy::Histogram;

use super::Trial;
use crate::Backend;
use crate::Filter;
use crate::research::{
    Coder,
    anatomy::{STREAM_NAMES, dissect},
    coders::{PIECE, byte_coders, integer_coders},
    table::{Kind::*, Table, row},
    timing::{Budget, Samples, race, timed, verify},
};

pub(crate) fn table() -> Table {
    Table::new(
        "streams",
        "Streams: bits per symbol, tables and extra bits included, and millions of symbols per second",
        &[
            ("file", "file", Label),
            ("level", "level", Label),
            ("stream", "stream", Label),
            ("coder", "coder", Label),
            ("symbols", "symbols", Count),
            ("entropy_bits_per_symbol", "entropy", Share(3)),
            ("bits_per_symbol", "bits", Share(3)),
            ("size_vs_huff0", "size/Huff0", Rate(4)),
            ("encode_msymbols_s", "encode", Rate(0)),
            ("encode_spread_percent", "±%", Share(1)),
            ("encode_vs_huff0", "×Huff0", Rate(2)),
            ("decode_msymbols_s", "decode", Rate(0)),
            ("decode_spread_percent", "±%", Share(1)),
            ("decode_vs_huff0", "×Huff0", Rate(2)),
            ("encode_table_us", "tables apart: encode µs", Share(0)),
            ("decode_table_us", "decode µs", Share(0)),
            ("rounds", "rounds", Share(0)),
        ],
    )
}

pub(crate) struct Outcome {
    pub(crate) name: String,
    pub(crate) size: usize,
    pub(crate) encode: Samples,
    pub(crate) decode: Samples,
    /// Per stream, for a coder that reports it.
    table_times: [Duration; 2],
}

/// A coder with its input, so that coders of bytes and of integers can run in one race.
trait Entrant {
    /// Encodes or decodes every piece. Returns the time, and apart from it that of the tables.
    fn run(&mut self, is_decoding: bool) -> io::Result<(Duration, Duration)>;
    fn name_and_size(&self) -> (String, usize);
}

struct Loaded<'a, S> {
    coder: &'a mut dyn Coder<S>,
    pieces: &'a [&'a [S]],
    coded: Vec<u8>,
    ends: Vec<usize>,
    restored: Vec<S>,
}

impl<'a, S> Loaded<'a, S> {
    fn new(coder: &'a mut dyn Coder<S>, pieces: &'a [&'a [S]]) -> Self {
        Self { coder, pieces, coded: Vec::new(), ends: Vec::new(), restored: Vec::new() }
    }
}

impl<S: Copy + Default + PartialEq> Entrant for Loaded<'_, S> {
    fn run(&mut self, is_decoding: bool) -> io::Result<(Duration, Duration)> {
        let Self { coder, pieces, coded, ends, restored } = self;
        let mut time = Duration::ZERO;
        if is_decoding {
            for (piece, ends) in pieces.iter().zip(ends.windows(2)) {
                restored.clear();
                restored.resize(piece.len(), S::default());
                time += timed(|| coder.decode(&coded[ends[0]..ends[1]], restored))?;
                verify(&coder.name(), restored, piece)?;
            }
        } else {
            coded.clear();
            ends.resize(1, 0);
            time = timed(|| {
                pieces.iter().try_for_each(|piece| {
                    coder.encode(piece, coded).map(|()| ends.push(coded.len()))
                })
            })?;
        }
        let tables = coder.take_table_time();
        Ok((time.saturating_sub(tables), tables / pieces.len().max(1) as u32))
    }

    fn name_and_size(&self) -> (String, usize) {
        (self.coder.name(), self.coded.len())
    }
}

fn load<'a, S: Copy + Default + PartialEq>(
    coders: &'a mut [Box<dyn Coder<S>>],
    pieces: &'a [&'a [S]],
) -> impl Iterator<Item = Box<dyn Entrant + 'a>> {
    coders
        .iter_mut()
        .map(move |coder| -> Box<dyn Entrant> { Box::new(Loaded::new(coder.as_mut(), pieces)) })
}

fn run_entrants(
    mut entrants: Vec<Box<dyn Entrant + '_>>,
    budget: Budget,
) -> io::Result<Vec<Outcome>> {
    let mut table_times = vec![[Duration::ZERO; 2]; entrants.len()];
    let mut direction = |is_decoding: bool| {
        race(entrants.len(), budget, |i| {
            let time;
            (time, table_times[i][usize::from(is_decoding)]) = entrants[i].run(is_decoding)?;
            Ok(time)
        })
    };
    let samples = direction(false)?.into_iter().zip(direction(true)?);
    let outcomes = entrants.iter().zip(samples).zip(table_times).map(
        |((entrant, (encode, decode)), table_times)| {
            let (name, size) = entrant.name_and_size();
            Outcome { name, size, encode, decode, table_times }
        },
    );
    Ok(outcomes.collect())
}

/// Races `coders` on `pieces`, each a stream of its own.
pub(crate) fn run_coders(
    coders: &mut [Box<dyn Coder>],
    pieces: &[&[u8]],
    budget: Budget,
) -> io::Result<Vec<Outcome>> {
    run_entrants(load(coders, pieces).collect(), budget)
}

/// Encodes `pieces`, and returns what times their decoding, for another race.
pub(super) fn decoding_alone<'a>(
    coder: &'a mut dyn Coder,
    pieces: &'a [&'a [u8]],
) -> io::Result<impl FnMut() -> io::Result<Duration>> {
    let mut loaded = Loaded::new(coder, pieces);
    loaded.run(false)?;
    Ok(move || loaded.run(true).map(|times| times.0))
}

/// One stream of a file, in pieces.
#[derive(Default)]
struct Material<'a> {
    symbols: Vec<&'a [u8]>,
    integers: Vec<&'a [u32]>,
    /// What the symbols leave out, which coders of bytes are charged for.
    extra_bytes: usize,
}

/// With `is_raw` the file itself is the one stream; otherwise they are those of its plz blocks.
pub(crate) fn run(trial: &Trial<'_>, is_raw: bool, table: &mut Table) -> io::Result<()> {
    if is_raw {
        return add_rows(
            trial,
            None,
            "raw",
            &Material { symbols: trial.data.chunks(PIECE).collect(), ..Material::default() },
            table,
        );
    }
    let mut blocks = Vec::new();
    // The streams are those of LZ77 on the content as it is.
    dissect(
        &Trial { filter: Filter::None, ..*trial }.compressor()?.compress(trial.data)?[..],
        &trial.decode_options()?,
        |block| {
            blocks.push(block);
            Ok(())
        },
    )?;
    for (i, name) in STREAM_NAMES.into_iter().enumerate() {
        let mut material = Material::default();
        for stream in blocks.iter().flat_map(|block| block.streams_of(i)) {
            material.symbols.extend(stream.symbols.chunks(PIECE));
            material.integers.extend(stream.integers.chunks(PIECE));
            material.extra_bytes += stream.extra_bytes();
        }
        add_rows(trial, Some(trial.level), name, &material, table)?;
    }
    Ok(())
}

fn add_rows(
    trial: &Trial<'_>,
    level: Option<i32>,
    stream: &str,
    material: &Material<'_>,
    table: &mut Table,
) -> io::Result<()> {
    let count: usize = material.symbols.iter().map(|piece| piece.len()).sum();
    if count == 0 {
        return Ok(());
    }
    let mut bytes = byte_coders(Backend::of(trial.cpu));
    let mut integers = if material.integers.is_empty() { Vec::new() } else { integer_coders() };
    let byte_coder_count = bytes.len();
    let entrants = load(&mut bytes, &material.symbols)
        .chain(load(&mut integers, &material.integers))
        .collect();
    let outcomes = run_entrants(entrants, trial.budget(0.03))?;

    let entropy: u64 =
        material.symbols.iter().map(|piece| Histogram::of(piece).entropy_bits()).sum();
    let entropy = (entropy as f64 + 8.0 * material.extra_bytes as f64) / count as f64;
    let huff0 = &outcomes[0];
    for (i, Outcome { name, size, encode, decode, table_times }) in outcomes.iter().enumerate() {
        let size = (size + if i < byte_coder_count { material.extra_bytes } else { 0 }) as f64;
        let [encode_table, decode_table] =
            table_times.map(|time| (!time.is_zero()).then_some(time.as_secs_f64() * 1e6));
        table.rows.push(row![
            trial.name,
            level,
            stream,
            name.as_str(),
            count,
            entropy,
            8.0 * size / count as f64,
            size / (huff0.size + material.extra_bytes) as f64,
            encode.speed(count),
            encode.spread(),
            encode.speedup(&huff0.encode),
            decode.speed(count),
            decode.spread(),
            decode.speedup(&huff0.decode),
            encode_table,
            decode_table,
            decode.rounds(),
        ]);
    }
    Ok(())
}
