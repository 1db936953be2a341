//! The command line of `plz bench`.

use std::{ops::RangeInclusive, path::PathBuf};

use clap::Args;

use crate::{
    Backend,
    cli::{args::parse_level, size::parse_size},
};

#[derive(Args)]
pub(in crate::cli) struct BenchArguments {
    /// The files to measure on; a folder stands for all the files below it
    #[arg(value_name = "FILE_OR_DIR", required = true)]
    pub(super) paths: Vec<PathBuf>,
    /// The levels to measure, such as 1,3,9 or 1-5 or -5--1 [default: 1,3,9 for codecs, and 3 for the other views]
    #[arg(long, value_name = "N,N,...", value_delimiter = ',', allow_hyphen_values = true, value_parser = parse_levels)]
    pub(super) levels: Vec<RangeInclusive<i32>>,
    /// Swap only the entropy coder inside plz, and compare whole files
    #[arg(long)]
    pub(super) ablate: bool,
    /// Compare the entropy stages alone: each codec's parse through both stages
    #[arg(long)]
    pub(super) same_parse: bool,
    /// Compare entropy coders on each of the four streams
    #[arg(long)]
    pub(super) streams: bool,
    /// Compare entropy coders on the files themselves, as the paper does
    #[arg(long)]
    pub(super) raw: bool,
    /// Print JSON
    #[arg(long, conflicts_with = "csv")]
    pub(super) json: bool,
    /// Print CSV
    #[arg(long)]
    pub(super) csv: bool,
    /// Also write a self-contained page of charts and tables
    #[arg(long, value_name = "FILE")]
    pub(super) html: Option<PathBuf>,
    /// Also write the chart of ratio against decoding speed
    #[arg(long, value_name = "FILE")]
    pub(super) svg: Option<PathBuf>,
    /// Also write every chart into this folder, as SVG
    #[arg(long, value_name = "DIR")]
    pub(super) charts: Option<PathBuf>,
    /// Let --html, --svg and --charts replace a file that is no earlier report
    #[arg(short, long)]
    pub(super) force: bool,
    /// Use only the start of each file
    #[arg(long, value_name = "SIZE", value_parser = parse_positive)]
    pub(super) limit: Option<u64>,
    /// Cut each file into pieces that the codecs compress one by one
    #[arg(long, value_name = "SIZE", value_parser = parse_positive)]
    pub(super) piece_size: Option<u64>,
    /// Cut each file into lines that the codecs compress one by one
    #[arg(long, conflicts_with = "piece_size")]
    pub(super) lines: bool,
    /// Use the codecs as streams, and flush them after every so many bytes
    #[arg(long, value_name = "SIZE", value_parser = parse_positive)]
    pub(super) flush_every: Option<u64>,
    /// Compress with this dictionary. zstd takes it as plain content, unless it gets its own
    #[arg(short = 'D', long, value_name = "DICT", conflicts_with_all = ["ablate", "same_parse", "raw"])]
    pub(super) dictionary: Option<PathBuf>,
    /// The dictionary for zstd, from `zstd --train`
    #[arg(long, value_name = "DICT")]
    pub(super) zstd_dictionary: Option<PathBuf>,
    /// Time each contender this often [default: as often as a short time allows]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    pub(super) rounds: Option<u32>,
    /// Let both codecs use this many threads; 0 is one per core. zstd decodes on one regardless
    #[arg(short = 'T', long, value_name = "N", default_value_t = 1, conflicts_with_all = ["ablate", "same_parse", "streams", "raw", "flush_every"])]
    threads: u32,
    /// Turn checksums on, in both codecs
    #[arg(long)]
    pub(super) check: bool,
    /// Compress as `plz --favor-decoding` does
    #[arg(long, conflicts_with_all = ["same_parse", "raw"])]
    pub(super) favor_decoding: bool,
    /// Compress with this filter, as `plz --filter` does. The other views use none
    #[arg(long, value_name = "FILTER", default_value = "auto")]
    pub(super) filter: crate::Filter,
    /// Among the codecs, run zstd at this level, whatever plz's is
    #[arg(long, value_name = "N", allow_negative_numbers = true, value_parser = parse_level)]
    pub(super) zstd_level: Option<i32>,
    /// Among the codecs, let zstd's matches reach as far as plz's segment does
    #[arg(long)]
    pub(super) same_window: bool,
    /// Use portable, avx2, avx512 or neon instead of the fastest code that this CPU runs
    #[arg(long, value_name = "NAME")]
    pub(super) backend: Option<Backend>,
    /// Among the codecs, also decode on every other back end that this CPU runs
    #[arg(long)]
    pub(super) all_backends: bool,
}

impl BenchArguments {
    pub(super) fn threads(&self) -> u32 {
        match self.threads {
            0 => std::thread::available_parallelism().map_or(1, |cores| cores.get() as u32),
            threads => crate::parallel::thread_count(threads) as u32,
        }
    }

    /// Those that were given, each once, or else `default`.
    pub(super) fn levels(&self, default: &[i32]) -> Vec<i32> {
        let mut levels = Vec::new();
        for level in self.levels.iter().cloned().flatten().filter(|&level| level != 0) {
            levels.extend((!levels.contains(&level)).then_some(level));
        }
        if levels.is_empty() { default.to_vec() } else { levels }
    }
}

fn parse_positive(text: &str) -> Result<u64, String> {
    parse_size(text)
        .and_then(|size| if size > 0 { Ok(size) } else { Err("it must be above 0".into()) })
}

/// `3`, `1-5` or `-5--1`.
fn parse_levels(text: &str) -> Result<RangeInclusive<i32>, String> {
    let dash = text.match_indices('-').map(|found| found.0).find(|&at| at > 0);
    let (first, last) = dash.map_or((text, text), |at| (&text[..at], &text[at + 1..]));
    let levels = parse_level(first)?..=parse_level(last)?;
    if levels.is_empty() { Err("the lower level comes first".into()) } else { Ok(levels) }
}
