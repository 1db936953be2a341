//! Runs the chosen views on each file.

use std::{io, ops::RangeInclusive};

use clap::Args;
use plz_cpu::Cpu;

use super::{
    Report,
    table::Table,
    views::{Trial, ablation, breakdown, codecs, same_parse, streams},
};
use crate::{Backend, ErrorKind};

/// What `plz bench` measures. Most fields are its flags of the same names.
#[derive(Args, Clone, Debug, Default)]
#[command(about = None, long_about = None)]
#[non_exhaustive]
pub struct Bench {
    /// Swap only the entropy coder inside plz, and compare whole files
    #[arg(long)]
    pub ablate: bool,
    /// Compare the entropy stages alone: each codec's parse through both stages
    #[arg(long)]
    pub same_parse: bool,
    /// Compare entropy coders on each of the four streams
    #[arg(long)]
    pub streams: bool,
    /// Compare entropy coders on the files themselves, as the paper does
    #[arg(long)]
    pub raw: bool,
    /// Cut each file into lines that the codecs compress one by one
    #[arg(long)]
    pub lines: bool,
    /// Time each contender this often [default: as often as a short time allows]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    pub rounds: Option<u32>,
    /// Let both codecs use this many threads; 0 is one per core. zstd decodes on one regardless
    #[arg(short = 'T', long, value_name = "N", default_value_t = 1, conflicts_with_all = ["ablate", "same_parse", "streams", "raw"])]
    pub threads: u32,
    /// Turn checksums on, in both codecs
    #[arg(long)]
    pub check: bool,
    /// Compress as `plz --favor-decoding` does
    #[arg(long, conflicts_with_all = ["same_parse", "raw"])]
    pub favor_decoding: bool,
    /// Compress with this filter, as `plz --filter` does. The other views use none
    #[arg(long, value_name = "FILTER", default_value = "auto")]
    pub filter: crate::Filter,
    /// Among the codecs, let zstd's matches reach as far as plz's segment does
    #[arg(long)]
    pub same_window: bool,
    /// Use portable, avx2, avx512 or neon instead of the fastest code that this CPU runs
    #[arg(long, value_name = "NAME")]
    pub backend: Option<Backend>,
    /// Among the codecs, also decode on every other back end that this CPU runs
    #[arg(long)]
    pub all_backends: bool,
    /// With none, each view has its own.
    #[arg(skip)]
    pub levels: Vec<RangeInclusive<i32>>,
    /// The level of zstd among the codecs, if it is not plz's.
    #[arg(skip)]
    pub zstd_level: Option<i32>,
    /// The size of the pieces that are compressed one by one.
    #[arg(skip)]
    pub piece: Option<usize>,
    /// The bytes between the flushes of a stream.
    #[arg(skip)]
    pub flush: Option<usize>,
    /// The dictionaries of plz and of zstd, which are empty for none.
    #[arg(skip)]
    pub dictionaries: [Vec<u8>; 2],
    /// Whether to compare the codecs even beside another view.
    #[arg(skip)]
    pub with_codecs: bool,
    /// Whether to add where their bytes and their time go.
    #[arg(skip)]
    pub with_breakdown: bool,
}

impl Bench {
    /// Those of the codecs, the ablation, the same parse and the streams.
    fn levels(&self) -> [Vec<i32>; 4] {
        let mut given = Vec::new();
        for level in self.levels.iter().cloned().flatten().filter(|&level| level != 0) {
            given.extend((!given.contains(&level)).then_some(level));
        }
        let levels = |is_wanted: bool, default: &[i32]| match (is_wanted, given.is_empty()) {
            (false, _) => Vec::new(),
            (true, true) => default.to_vec(),
            (true, false) => given.clone(),
        };
        let has_codecs =
            self.with_codecs || !(self.ablate || self.same_parse || self.streams || self.raw);
        let streams = if self.raw { vec![3] } else { levels(self.streams, &[3]) };
        [
            levels(has_codecs, &[1, 3, 9]),
            levels(self.ablate, &[3]),
            levels(self.same_parse, &[3]),
            streams,
        ]
    }

    /// How often [`run`](Self::run) reports progress for each file.
    pub fn steps(&self) -> usize {
        self.levels().iter().map(Vec::len).sum()
    }

    /// Measures on `files`, each a name and its bytes. `progress` is given `None` after each step, and
    /// the name of each file that is left out for being empty. The report quotes `command`.
    ///
    /// # Errors
    /// If a file or a codec fails, or there is nothing to measure.
    pub fn run(
        &self,
        files: impl Iterator<Item = io::Result<(String, Vec<u8>)>>,
        command: &str,
        mut progress: impl FnMut(Option<&str>),
    ) -> io::Result<Report> {
        let backend = self.backend.unwrap_or(Backend::of(Cpu::best()));
        let cpu = backend.cpu().ok_or(ErrorKind::UnavailableBackend(backend).at(0))?;
        let threads = match self.threads {
            0 => std::thread::available_parallelism().map_or(1, |cores| cores.get() as u32),
            threads => threads,
        };
        let (
            [codec_levels, ablation_levels, parse_levels, stream_levels],
            [dictionary, zstd_dictionary],
        ) = (self.levels(), &self.dictionaries);
        let (piece, flush) = (self.piece, self.flush);
        let (mut codec_table, mut breakdowns) = (codecs::table(), breakdown::tables());
        let mut ablation_tables = ablation::tables();
        let (mut parse_tables, mut stream_table, mut measured) =
            (same_parse::tables(), streams::table(), 0);
        let backends: Vec<Backend> =
            Backend::available().filter(|&other| self.all_backends && other != backend).collect();
        for file in files {
            let (name, data) = file?;
            let pieces: Vec<&[u8]> = match self.lines {
                true => data
                    .split(|byte| matches!(byte, b'\n' | b'\r'))
                    .filter(|line| !line.is_empty())
                    .collect(),
                false => data.chunks(piece.unwrap_or(usize::MAX)).collect(),
            };
            if pieces.is_empty() {
                progress(Some(&name));
                continue;
            }
            let mut each = |levels: &[i32], view: &mut dyn FnMut(&Trial<'_>) -> io::Result<()>| {
                levels.iter().try_for_each(|&level| {
                    let trial = Trial {
                        name: &name,
                        data: &data,
                        level,
                        cpu,
                        checksum: self.check,
                        favors_decoding: self.favor_decoding,
                        filter: self.filter,
                        dictionary,
                        rounds: self.rounds,
                        threads,
                    };
                    view(&trial)
                        .map(|()| progress(None))
                        .map_err(|error| io::Error::new(error.kind(), format!("{name}: {error}")))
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
                        zstd_dictionary,
                        with_peers,
                        backends: &backends,
                        zstd_level: self.zstd_level.unwrap_or(trial.level),
                        same_window: self.same_window,
                    },
                    &mut codec_table,
                )?;
                if self.with_breakdown { breakdown::run(trial, &mut breakdowns) } else { Ok(()) }
            })?;
            each(&ablation_levels, &mut |trial| ablation::run(trial, &mut ablation_tables))?;
            each(&parse_levels, &mut |trial| same_parse::run(trial, &mut parse_tables))?;
            each(&stream_levels, &mut |trial| streams::run(trial, self.raw, &mut stream_table))?;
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
            return Err(io::Error::other(
                "there is nothing to measure: the files are empty, or have no streams because they do not compress (try --raw)",
            ));
        }
        tables.iter_mut().for_each(Table::add_summaries);
        Ok(Report {
            tables,
            files: measured,
            threads,
            backend,
            has_checksums: self.check,
            command: command.into(),
        })
    }
}
