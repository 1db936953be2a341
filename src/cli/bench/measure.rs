//! Runs the chosen views on each file.

use std::{
    fs::File,
    io::{self, Read},
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, bail};
use plz_cpu::Cpu;

use super::BenchArguments;
use crate::{
    Backend,
    cli::{
        dictionary,
        meter::{Meter, Progress},
        report::{name_of, say},
    },
    research::{
        table::Table,
        views::{Trial, ablation, breakdown, codecs, same_parse, streams},
    },
};

/// The tables that have rows, and how many files they cover.
pub(super) fn run(
    arguments: &BenchArguments,
    files: &[PathBuf],
    cpu: Cpu,
) -> Result<(Vec<Table>, usize)> {
    let levels =
        |is_wanted: bool, default| if is_wanted { arguments.levels(default) } else { Vec::new() };
    let is_drawn = arguments.html.is_some() || arguments.svg.is_some();
    let codec_levels = levels(
        is_drawn
            || !(arguments.ablate || arguments.same_parse || arguments.streams || arguments.raw),
        &[1, 3, 9],
    );
    let ablation_levels = levels(arguments.ablate, &[3]);
    let parse_levels = levels(arguments.same_parse, &[3]);
    let stream_levels = if arguments.raw { vec![3] } else { levels(arguments.streams, &[3]) };
    let steps = files.len()
        * (codec_levels.len() + ablation_levels.len() + parse_levels.len() + stream_levels.len());
    let mut progress = Meter::new(
        "measuring",
        Some(steps as u64),
        "{msg} {wide_bar} {pos}/{len}, {eta} left",
        Progress::OnTerminal,
    );

    let (mut codec_table, mut breakdowns) = (codecs::table(), breakdown::tables());
    let mut ablation_tables = ablation::tables();
    let (mut parse_tables, mut stream_table, mut measured) =
        (same_parse::tables(), streams::table(), 0);
    let [piece, flush] = [arguments.piece_size, arguments.flush_every]
        .map(|size| size.map(|size| size.try_into().unwrap_or(usize::MAX)));
    let dictionary = dictionary::read(arguments.dictionary.as_deref())?;
    let zstd_dictionary =
        dictionary::read(arguments.zstd_dictionary.as_deref().or(arguments.dictionary.as_deref()))?;
    let backends: Vec<Backend> = Backend::available()
        .filter(|&other| arguments.all_backends && other != Backend::of(cpu))
        .collect();
    for path in files {
        let is_unique =
            files.iter().filter(|other| other.file_name() == path.file_name()).count() == 1;
        let name = name_of(path.file_name().filter(|_| is_unique).map_or(path, Path::new));
        let mut data = Vec::new();
        File::open(path)
            .and_then(|file| file.take(arguments.limit.unwrap_or(u64::MAX)).read_to_end(&mut data))
            .with_context(|| name_of(path))?;
        let pieces: Vec<&[u8]> = match arguments.lines {
            true => data
                .split(|byte| matches!(byte, b'\n' | b'\r'))
                .filter(|line| !line.is_empty())
                .collect(),
            false => data.chunks(piece.unwrap_or(usize::MAX)).collect(),
        };
        if pieces.is_empty() {
            say(format_args!("warning: {name} is empty, and is left out"));
            continue;
        }
        let mut each = |levels: &[i32], view: &mut dyn FnMut(&Trial<'_>) -> io::Result<()>| {
            levels.iter().try_for_each(|&level| {
                let trial = Trial {
                    name: &name,
                    data: &data,
                    level,
                    cpu,
                    checksum: arguments.check,
                    favors_decoding: arguments.favor_decoding,
                    filter: arguments.filter,
                    dictionary: &dictionary,
                    rounds: arguments.rounds,
                    threads: arguments.threads(),
                };
                view(&trial).map(|()| progress.advance(1)).with_context(|| name.clone())
            })
        };
        each(&codec_levels, &mut |trial| {
            let with_peers = trial.level == codec_levels[0]
                && flush.is_none()
                && dictionary.is_empty()
                && trial.threads == 1;
            codecs::run(
                trial,
                &codecs::Extras {
                    pieces: &pieces,
                    flush,
                    zstd_dictionary: &zstd_dictionary,
                    with_peers,
                    backends: &backends,
                    zstd_level: arguments.zstd_level.unwrap_or(trial.level),
                    same_window: arguments.same_window,
                },
                &mut codec_table,
            )?;
            arguments
                .html
                .as_ref()
                .or(arguments.charts.as_ref())
                .map_or(Ok(()), |_| breakdown::run(trial, &mut breakdowns))
        })?;
        each(&ablation_levels, &mut |trial| ablation::run(trial, &mut ablation_tables))?;
        each(&parse_levels, &mut |trial| same_parse::run(trial, &mut parse_tables))?;
        each(&stream_levels, &mut |trial| streams::run(trial, arguments.raw, &mut stream_table))?;
        measured += 1;
    }
    let mut tables: Vec<Table> = [codec_table]
        .into_iter()
        .chain(breakdowns)
        .chain(parse_tables)
        .chain([stream_table])
        .chain(ablation_tables)
        .collect();
    tables.retain(|table| !table.rows.is_empty());
    if tables.is_empty() {
        bail!(
            "there is nothing to measure: the files are empty, or have no streams because they do not compress (try --raw)"
        );
    }
    tables.iter_mut().for_each(Table::add_summaries);
    Ok((tables, measured))
}
