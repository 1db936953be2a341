//! The command line of `plz bench`.

use std::{ops::RangeInclusive, path::PathBuf};

use clap::Args;

use crate::{options::parse_level, size::parse_size};

#[derive(Args)]
pub(crate) struct BenchArguments {
    /// The files to measure on; a folder stands for all the files below it
    #[arg(value_name = "FILE_OR_DIR", required = true)]
    pub(super) paths: Vec<PathBuf>,
    /// The levels to measure, such as 1,3,9 or 1-5 or -5--1 [default: 1,3,9 for codecs, and 3 for the other views]
    #[arg(long, value_name = "N,N,...", value_delimiter = ',', allow_hyphen_values = true, value_parser = parse_levels)]
    pub(super) levels: Vec<RangeInclusive<i32>>,
    #[command(flatten)]
    pub(super) bench: plz::research::Bench,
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
    #[arg(long, value_name = "SIZE", value_parser = parse_positive, conflicts_with = "lines")]
    pub(super) piece_size: Option<u64>,
    /// Use the codecs as streams, and flush them after every so many bytes
    #[arg(long, value_name = "SIZE", value_parser = parse_positive, conflicts_with = "threads")]
    pub(super) flush_every: Option<u64>,
    /// Compress with this dictionary. zstd takes it as plain content, unless it gets its own
    #[arg(short = 'D', long, value_name = "DICT", conflicts_with_all = ["ablate", "same_parse", "raw"])]
    pub(super) dictionary: Option<PathBuf>,
    /// The dictionary for zstd, from `zstd --train`
    #[arg(long, value_name = "DICT")]
    pub(super) zstd_dictionary: Option<PathBuf>,
    /// Among the codecs, run zstd at this level, whatever plz's is
    #[arg(long, value_name = "N", allow_negative_numbers = true, value_parser = parse_level)]
    pub(super) zstd_level: Option<i32>,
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
