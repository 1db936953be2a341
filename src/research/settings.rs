//! What to measure.

use std::ops::RangeInclusive;

use clap::Args;
use itertools::Itertools;

use crate::Backend;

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
    /// Compare entropy coders on the files themselves instead of their streams, as the paper does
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
    /// Compress with this filter, as `plz --filter` does. The other views use none, but --streams can use columns
    #[arg(long, value_name = "FILTER", default_value = "auto")]
    pub filter: crate::Filter,
    /// Leave xz out of the codecs. It takes most of the time
    #[arg(long)]
    pub no_xz: bool,
    /// Among the codecs, let zstd's matches reach as far as plz's segment does
    #[arg(long)]
    pub same_window: bool,
    /// Use portable, sse4.1, avx2, avx512 or neon instead of the fastest code that this CPU runs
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
    /// The levels that were given, each once, or else `default`.
    pub(super) fn levels_or(&self, default: &[i32]) -> Vec<i32> {
        let given = self.levels.iter().cloned().flatten().filter(|&level| level != 0);
        if given.clone().next().is_none() { default.to_vec() } else { given.unique().collect() }
    }

    /// The parts of a file that the codecs compress, each by itself.
    pub(super) fn pieces<'a>(&self, data: &'a [u8]) -> Vec<&'a [u8]> {
        if !self.lines {
            return data.chunks(self.piece.unwrap_or(usize::MAX)).collect();
        }
        data.split(|byte| matches!(byte, b'\n' | b'\r')).filter(|line| !line.is_empty()).collect()
    }
}
