//! The options that the modes share.

mod settings;
pub(super) mod zstd_flags;

use std::path::PathBuf;

use clap::{ArgAction, Args, ValueEnum};

use crate::size::{Range, parse_range, parse_size};
use plz::{Backend, DEFAULT_COMPRESSION_LEVEL, EncodeOptions, Filter, compression_level_range};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Mode {
    Compress,
    Decompress,
    Convert,
    Test,
    List,
    Train,
}

impl Mode {
    /// Whether its output is plz data.
    pub(super) fn encodes(self) -> bool {
        matches!(self, Self::Compress | Self::Convert)
    }
}

#[derive(Clone, Copy, ValueEnum)]
enum Skew {
    /// Plain Huffman throughout
    None,
    /// Literal lengths only
    Ll,
    /// Literal lengths, match lengths and offsets
    Default,
    /// Literals as well
    All,
}

#[derive(Args)]
pub(super) struct Options {
    /// The files to work on; `-` is standard input
    #[arg(value_name = "FILE")]
    pub(super) files: Vec<PathBuf>,
    /// Also work on the files that are named in this one, a name on each line
    #[arg(long, value_name = "LIST")]
    pub(super) filelist: Vec<PathBuf>,
    /// Write to this file; `-` is standard output
    #[arg(short, long, value_name = "FILE", group = "destination")]
    pub(super) output: Option<PathBuf>,
    /// Write to standard output
    #[arg(short = 'c', long, alias = "to-stdout", group = "destination")]
    pub(super) stdout: bool,
    /// Write the results into this folder, which is made if needed
    #[arg(long, value_name = "DIR", group = "destination")]
    pub(super) output_dir: Option<PathBuf>,
    /// The same, without the folders that -r goes through
    #[arg(long, value_name = "DIR", group = "destination")]
    pub(super) output_dir_flat: Option<PathBuf>,
    /// The same, with all the folders in each FILE's path
    #[arg(long, value_name = "DIR", group = "destination")]
    pub(super) output_dir_mirror: Option<PathBuf>,
    /// Replace existing files, allow compressed data on a terminal, and with -dc copy what is not compressed
    #[arg(short, long)]
    pub(super) force: bool,
    /// Keep each source (the default)
    #[arg(short, long, overrides_with = "rm")]
    keep: bool,
    /// Remove each source once its output is safely on disk
    #[arg(long)]
    pub(super) rm: bool,
    /// Work on the files inside folders, without following links
    #[arg(short, long)]
    pub(super) recursive: bool,
    /// Use this dictionary: one from `plz train`, or any file that resembles the content
    #[arg(short = 'D', long, value_name = "DICT")]
    pub(super) dictionary: Option<PathBuf>,
    /// Make or apply a patch: compress by what has changed since this older file, of any size
    #[arg(long, value_name = "OLD")]
    pub(super) patch_from: Option<PathBuf>,
    /// Use this many threads; 0 is one per core [default: $PLZ_NBTHREADS, or one per core up to 8]
    #[arg(short = 'T', long, value_name = "N")]
    threads: Option<u32>,
    /// Use portable, sse4.1, avx2, avx512 or neon instead of the fastest code that this CPU runs
    #[arg(long, value_name = "NAME")]
    backend: Option<Backend>,
    /// Use fewer threads to stay within this much memory, and refuse a file that needs more; 0 is no limit
    #[arg(short = 'M', long, aliases = ["memlimit", "memlimit-decompress"], value_name = "SIZE", value_parser = parse_size)]
    pub(super) memory: Option<u64>,
    /// Print only errors
    #[arg(short, long, action = ArgAction::Count, overrides_with = "verbose")]
    pub(super) quiet: u8,
    /// Print each file's sizes and speed, even if not on a terminal
    #[arg(short, long, action = ArgAction::Count)]
    pub(super) verbose: u8,
    /// Show progress, even if not on a terminal
    #[arg(long, overrides_with = "no_progress")]
    pub(super) progress: bool,
    /// Show no progress
    #[arg(long)]
    no_progress: bool,

    /// From 1, fast, to 22, the smallest; also written -1 to -22. Negative levels are those of --fast [default: $PLZ_CLEVEL, or 3]
    #[arg(long, value_name = "N", value_parser = parse_level, allow_negative_numbers = true, help_heading = "Compressing")]
    level: Option<i32>,
    /// Go faster than level 1, and the more so the larger N is: level -N [default N: 1]
    #[arg(long, value_name = "N", num_args = 0..=1, require_equals = true, default_missing_value = "1", value_parser = parse_fast, overrides_with = "level", help_heading = "Compressing")]
    fast: Option<i32>,
    /// Find repeats up to 2^N bytes back, for N from 10 to 31. Decoding needs no flag, but as much memory [default N: 27]
    #[arg(long, value_name = "N", num_args = 0..=1, require_equals = true, default_missing_value = "27", value_parser = clap::value_parser!(u32).range(10..=31), help_heading = "Compressing")]
    long: Option<u32>,
    /// Give up size for faster decoding; best from level 16 on
    #[arg(long, help_heading = "Compressing")]
    favor_decoding: bool,
    /// Keep most of the output the same after a small change of the input, for rsync and backups
    #[arg(long, help_heading = "Compressing")]
    rsyncable: bool,
    /// When a pipe pauses, write out all that has waited for this many milliseconds; 0 is never
    #[arg(long, value_name = "MS", default_value = "0", help_heading = "Compressing")]
    flush_timeout: u32,
    /// Leave out the checksums
    #[arg(long, help_heading = "Compressing")]
    pub(super) no_check: bool,
    /// Put a checksum on each block (the default)
    #[arg(short = 'C', long, overrides_with = "no_check", help_heading = "Compressing")]
    check: bool,
    /// Leave out the dictionary's identity, so that only checksums can tell a wrong one
    #[arg(long = "no-dictID", help_heading = "Compressing")]
    no_dictid: bool,
    /// From 64k to 32M, rounded down to a power of two: less is faster to seek in, more compresses
    /// better [default: 8M to 32M, by level]
    #[arg(long, value_name = "SIZE", value_parser = parse_segment_size, help_heading = "Compressing")]
    segment_size: Option<usize>,
    /// For tables, numbers and machine code: auto, none, columns, planes:N for records of N bytes, x86 or arm64
    #[arg(long, value_name = "FILTER", default_value = "auto", help_heading = "Compressing")]
    filter: Filter,
    /// The streams that may use FSE on their skewed nodes
    #[arg(long, value_name = "POLICY", default_value = "default", help_heading = "Compressing")]
    skew: Skew,

    /// Write only this part of the content, by default to standard output; without LENGTH, to its end. A negative OFFSET counts from the end
    #[arg(long, value_name = "OFFSET:LENGTH", value_parser = parse_range, allow_hyphen_values = true, help_heading = "Decompressing")]
    pub(super) range: Option<Range>,
    /// Recover what is intact in a damaged file, with zeros for the rest, and list what is lost
    #[arg(long, conflicts_with = "range", help_heading = "Decompressing")]
    pub(super) salvage: bool,
    /// Leave holes for zeros also in standard output, if that is a file. In other files it is the default
    #[arg(long, overrides_with = "no_sparse", help_heading = "Decompressing")]
    pub(super) sparse: bool,
    /// Write every zero
    #[arg(long, help_heading = "Decompressing")]
    pub(super) no_sparse: bool,
    /// Copy input that is not compressed as it is; the default with -dcf
    #[arg(long, overrides_with = "no_pass_through", help_heading = "Decompressing")]
    pass_through: bool,
    /// Refuse input that is not compressed, also with -dcf
    #[arg(long, help_heading = "Decompressing")]
    no_pass_through: bool,

    /// The most that the dictionary may take; it is smaller if that does as well
    #[arg(long, value_name = "SIZE", default_value = "110k", value_parser = parse_size, help_heading = "Training")]
    pub(super) maxdict: u64,
    /// Take each line as a sample, instead of each file
    #[arg(long, help_heading = "Training")]
    pub(super) lines: bool,

    /// Print JSON
    #[arg(long, help_heading = "Listing")]
    pub(super) json: bool,

    #[command(flatten)]
    pub(super) zstd: zstd_flags::ZstdFlags,
}

pub(super) fn parse_level(text: &str) -> Result<i32, String> {
    let level = text.parse().map_err(|_| "a level is a number from 1 to 22, or a negative one")?;
    EncodeOptions::new(level).map_err(|error| error.to_string())?;
    Ok(if level == 0 { DEFAULT_COMPRESSION_LEVEL } else { level })
}

/// The level that `--fast=N` stands for.
fn parse_fast(text: &str) -> Result<i32, String> {
    let most = -compression_level_range().start();
    let number = text.parse().ok().filter(|number| (1..=most).contains(number));
    number.map(|number: i32| -number).ok_or(format!("N is a number from 1 to {most}"))
}

fn parse_segment_size(text: &str) -> Result<usize, String> {
    let size = parse_size(text)?.try_into().unwrap_or(usize::MAX);
    EncodeOptions::default().set_segment_size(size).map(|_| size).map_err(|error| error.to_string())
}
