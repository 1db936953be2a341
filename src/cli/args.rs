//! The command line. Help, completions and the man page all come from here.

use std::{ffi::OsString, path::PathBuf};

use clap::{ArgAction, Args, CommandFactory, Parser, Subcommand, ValueEnum, error::ErrorKind};
use plz_cpu::Cpu;

use super::{
    dictionary,
    size::{Range, parse_range, parse_size},
};
use crate::{
    Backend, DEFAULT_COMPRESSION_LEVEL, Filter, SkewPolicy, compression_level_range,
    dict::{DecoderDictionary, EncoderDictionary},
    options::{
        DecodeOptions, EncodeOptions, FORMAT_VERSION, WINDOW_LOGS, check_level, check_segment_size,
    },
    parallel::thread_count,
};

/// With more threads than this, memory and the disk are the limit.
const MOST_DEFAULT_THREADS: usize = 8;

/// A lossless compressor with zstd's ratio and much faster decoding.
///
/// `plz FILE` writes FILE.plz, and `plz -d FILE.plz` restores it. With no FILE, or with `-`, it
/// works from standard input to standard output. A command, if there is one, comes first.
#[derive(Parser)]
#[command(name = "plz", version, args_conflicts_with_subcommands = true, args_override_self = true)]
#[command(
    after_help = "Exit status: 0 for success, 1 for a failure, 2 for a mistake in the arguments."
)]
pub(super) struct Cli {
    #[command(subcommand)]
    pub(super) command: Option<Command>,
    #[command(flatten)]
    pub(super) mode: ModeFlags,
    #[command(flatten)]
    pub(super) options: Options,
}

#[derive(Subcommand)]
#[command(defer = true)]
pub(super) enum Command {
    /// Compress each FILE to FILE.plz
    Compress(Options),
    /// Restore each FILE.plz to FILE
    Decompress(Options),
    /// Decode each file and check it, without writing anything
    Test(Options),
    /// Show the sizes of each file, without decoding it
    List(Options),
    /// Make a dictionary for small files like these; a folder stands for all the files below it
    Train(Options),
    /// Compare plz with zstd, or entropy coders with each other, on your own files
    #[cfg(feature = "research")]
    Bench(super::bench::BenchArguments),
    /// Show where the bytes of a plz file went
    #[cfg(feature = "research")]
    Inspect(super::inspect::InspectArguments),
    /// Print a completion script for a shell
    Completions {
        /// The shell to complete for
        shell: clap_complete::Shell,
    },
    /// Print the man page
    Man,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Mode {
    Compress,
    Decompress,
    Test,
    List,
    Train,
}

#[derive(Args)]
pub(super) struct ModeFlags {
    /// Compress (the default)
    #[arg(short = 'z', long, overrides_with = "decompress", conflicts_with_all = ["test", "list"])]
    compress: bool,
    /// Decompress
    #[arg(short, long, alias = "uncompress")]
    decompress: bool,
    /// Decode and check, without writing anything
    #[arg(short, long, conflicts_with = "list")]
    test: bool,
    /// Show sizes, without decoding
    #[arg(short, long)]
    list: bool,
    /// Make a dictionary from the files
    #[arg(long, conflicts_with_all = ["compress", "decompress", "test", "list"])]
    train: bool,
}

impl ModeFlags {
    pub(super) fn chosen(&self) -> Mode {
        let flags = [
            (self.train, Mode::Train),
            (self.list, Mode::List),
            (self.test, Mode::Test),
            (self.decompress, Mode::Decompress),
        ];
        flags
            .into_iter()
            .find_map(|(is_set, mode)| is_set.then_some(mode))
            .unwrap_or(Mode::Compress)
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
    /// Write to this file; `-` is standard output
    #[arg(short, long, value_name = "FILE", conflicts_with_all = ["stdout", "output_dir"])]
    pub(super) output: Option<PathBuf>,
    /// Write to standard output
    #[arg(short = 'c', long, alias = "to-stdout", conflicts_with = "output_dir")]
    pub(super) stdout: bool,
    /// Write the results into this folder, which is made if needed
    #[arg(long, value_name = "DIR")]
    pub(super) output_dir: Option<PathBuf>,
    /// Replace existing files, and allow compressed data on a terminal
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
    /// Use this many threads; 0 is one per core [default: one per core, up to 8]
    #[arg(short = 'T', long, value_name = "N")]
    threads: Option<u32>,
    /// Use portable, avx2, avx512 or neon instead of the fastest code that this CPU runs
    #[arg(long, value_name = "NAME")]
    backend: Option<Backend>,
    /// Use fewer threads to stay within this much memory, and refuse a file that needs more
    #[arg(short = 'M', long, value_name = "SIZE", value_parser = parse_size)]
    memory: Option<u64>,
    /// Print only errors
    #[arg(short, long, action = ArgAction::Count, overrides_with = "verbose")]
    pub(super) quiet: u8,
    /// Print each file's sizes and speed, even if not on a terminal
    #[arg(short, long, action = ArgAction::Count)]
    pub(super) verbose: u8,

    /// From 1, fast, to 19, the smallest; also written -1 to -19. Negative levels are those of --fast
    #[arg(long, value_name = "N", default_value_t = 3, value_parser = parse_level, allow_negative_numbers = true, help_heading = "Compressing")]
    level: i32,
    /// Go faster than level 1, and the more so the larger N is: level -N [default N: 1]
    #[arg(long, value_name = "N", num_args = 0..=1, require_equals = true, default_missing_value = "1", value_parser = parse_fast, overrides_with = "level", help_heading = "Compressing")]
    fast: Option<i32>,
    /// Find repeats up to 2^N bytes back, for N from 10 to 31. Decoding needs no flag, but as much memory [default N: 27]
    #[arg(long, value_name = "N", num_args = 0..=1, require_equals = true, default_missing_value = "27", value_parser = parse_long, help_heading = "Compressing")]
    long: Option<u32>,
    /// Give up size for faster decoding; best from level 16 on
    #[arg(long, help_heading = "Compressing")]
    favor_decoding: bool,
    /// Leave out the checksums
    #[arg(long, help_heading = "Compressing")]
    pub(super) no_check: bool,
    /// Put a checksum on each block (the default)
    #[arg(long, overrides_with = "no_check", help_heading = "Compressing")]
    check: bool,
    /// Leave out the dictionary's identity, so that only checksums can tell a wrong one
    #[arg(long = "no-dictID", help_heading = "Compressing")]
    no_dictid: bool,
    /// From 64k to 32M, rounded down to a power of two: less is faster to seek in, more compresses
    /// better [default: 8M to 32M, by level]
    #[arg(long, value_name = "SIZE", value_parser = parse_segment_size, help_heading = "Compressing")]
    segment_size: Option<u32>,
    /// For numbers and machine code: auto, none, planes:N for records of N bytes, x86 or arm64
    #[arg(long, value_name = "FILTER", default_value = "auto", help_heading = "Compressing")]
    filter: Filter,
    /// With 1, write only what every release of plz reads: no filters, dictionaries, patches, --long or compact frames
    #[arg(long, value_name = "N", default_value_t = FORMAT_VERSION, help_heading = "Compressing")]
    format_version: u8,
    /// The streams that may use FSE on their skewed nodes
    #[arg(long, value_name = "POLICY", default_value = "default", help_heading = "Compressing")]
    skew: Skew,

    /// Write only this part of the content, by default to standard output; without LENGTH, to its end
    #[arg(long, value_name = "OFFSET:LENGTH", value_parser = parse_range, help_heading = "Decompressing")]
    pub(super) range: Option<Range>,
    /// Recover what is intact in a damaged file, with zeros for the rest, and list what is lost
    #[arg(long, conflicts_with = "range", help_heading = "Decompressing")]
    pub(super) salvage: bool,

    /// The most that the dictionary may take; it is smaller if that does as well
    #[arg(long, value_name = "SIZE", default_value = "110k", value_parser = parse_size, help_heading = "Training")]
    pub(super) maxdict: u64,
    /// Take each line as a sample, instead of each file
    #[arg(long, help_heading = "Training")]
    pub(super) lines: bool,

    /// Print JSON
    #[arg(long, help_heading = "Listing")]
    pub(super) json: bool,
}

pub(super) fn parse_level(text: &str) -> Result<i32, String> {
    let level = text.parse().map_err(|_| "a level is a number from 1 to 19, or a negative one")?;
    check_level(level).map_err(|error| error.to_string())?;
    Ok(if level == 0 { DEFAULT_COMPRESSION_LEVEL } else { level })
}

/// The level that `--fast=N` stands for.
fn parse_fast(text: &str) -> Result<i32, String> {
    let most = -compression_level_range().start();
    let number = text.parse().ok().filter(|number| (1..=most).contains(number));
    number.map(|number: i32| -number).ok_or(format!("N is a number from 1 to {most}"))
}

fn parse_long(text: &str) -> Result<u32, String> {
    text.parse()
        .ok()
        .filter(|log| WINDOW_LOGS.contains(log))
        .ok_or("N is a number from 10 to 31".into())
}

fn parse_segment_size(text: &str) -> Result<u32, String> {
    check_segment_size(parse_size(text)?.try_into().unwrap_or(usize::MAX))
        .map_err(|error| error.to_string())
}

impl Cli {
    /// Parses the arguments, or exits with help or a usage error.
    pub(super) fn from_arguments(arguments: impl Iterator<Item = OsString>) -> Self {
        let (mut spelled, mut is_past_options) = (Vec::<OsString>::new(), false);
        for argument in arguments {
            is_past_options |= argument == "--";
            let is_value = spelled.last().is_some_and(|last| {
                ["--level", "--levels", "--zstd-level"].iter().any(|option| last == option)
            });
            match argument
                .to_str()
                .filter(|_| !is_past_options && !is_value)
                .and_then(spell_out_level)
            {
                Some(words) => spelled.extend(words.into_iter().map(OsString::from)),
                None => spelled.push(argument),
            }
        }
        Self::parse_from(spelled)
    }
}

/// clap's short options are one character each, so `-c19T0` becomes `--level=19 -cT0`.
fn spell_out_level(argument: &str) -> Option<Vec<String>> {
    let flags = argument.strip_prefix('-').filter(|flags| !flags.starts_with('-'))?;
    // What follows an option that takes a value is that value.
    let start = flags[..flags.find(['o', 'T', 'M', 'D']).unwrap_or(flags.len())]
        .find(|c: char| c.is_ascii_digit())?;
    let end =
        flags[start..].find(|c: char| !c.is_ascii_digit()).map_or(flags.len(), |len| start + len);
    let others = format!("-{}{}", &flags[..start], &flags[end..]);
    Some(
        [format!("--level={}", &flags[start..end]), others]
            .into_iter()
            .filter(|word| word != "-")
            .collect(),
    )
}

impl Options {
    /// Refuses options that contradict the mode. Those that are only idle are allowed, because
    /// `tar -I 'plz -19'` adds `-d` to them.
    pub(super) fn check(&self, mode: Mode) -> Result<(), clap::Error> {
        let is_command =
            |file: &PathBuf| file.to_str().is_some_and(Command::has_subcommand) && !file.exists();
        let mistake = if self.files.first().is_some_and(is_command) {
            "a command must come first, before any option"
        } else if mode != Mode::Decompress && (self.range.is_some() || self.salvage) {
            "--range and --salvage work with decompress (-d) only"
        } else if mode != Mode::List && self.json {
            "--json works with list (-l) only"
        } else if mode != Mode::Train && self.lines {
            "--lines works with train only"
        } else if mode == Mode::Train && self.files.is_empty() {
            "train needs samples: files, folders, or - for standard input"
        } else if mode == Mode::Train
            && (self.output_dir.is_some() || self.dictionary.is_some() || self.rm)
        {
            "train takes no --output-dir, -D or --rm; name the dictionary with -o"
        } else if mode == Mode::Compress && self.format_version == 1 && self.dictionary.is_some() {
            "format version 1 has no dictionaries"
        } else if mode == Mode::Compress
            && self.format_version == 1
            && (self.patch_from.is_some() || self.long.is_some())
        {
            "format version 1 has no --patch-from or --long"
        } else if mode == Mode::Train && self.patch_from.is_some() {
            "train takes no --patch-from"
        } else if self.patch_from.as_ref().is_some_and(|path| path.as_os_str() == "-")
            && (self.files.is_empty() || self.files.iter().any(|path| path.as_os_str() == "-"))
        {
            "standard input cannot be both the reference and the input"
        } else if matches!(mode, Mode::Test | Mode::List)
            && (self.output.is_some() || self.output_dir.is_some())
        {
            "test and list write no files, so they take no -o or --output-dir"
        } else if self.output.is_some()
            && mode != Mode::Train
            && !self.is_to_stdout()
            && (self.files.len() > 1 || self.recursive)
        {
            "-o takes one input; for several, use --output-dir or -c"
        } else if let Err(error) =
            EncodeOptions::default().set_format(self.format_version, self.filter)
        {
            &error.to_string()
        } else {
            return Ok(());
        };
        Err(Cli::command().error(ErrorKind::ArgumentConflict, mistake))
    }

    pub(super) fn is_to_stdout(&self) -> bool {
        match &self.output {
            Some(path) => path.as_os_str() == "-",
            None => self.stdout || (self.range.is_some() && self.output_dir.is_none()),
        }
    }

    /// Finding the number of cores takes several system calls, so ask only if it matters.
    pub(super) fn threads(&self) -> usize {
        let cores = || std::thread::available_parallelism().map_or(1, usize::from);
        match self.threads {
            None => cores().min(MOST_DEFAULT_THREADS),
            Some(0) => cores(),
            Some(threads) => thread_count(threads),
        }
    }

    pub(super) fn level(&self) -> i32 {
        self.fast.unwrap_or(self.level)
    }

    /// The options of both directions. Only those for `mode` have the dictionary.
    pub(super) fn codec(&self, mode: Mode) -> anyhow::Result<(EncodeOptions, DecodeOptions)> {
        let cpu = self.backend.map_or(Ok(Cpu::default()), crate::options::check_backend)?;
        let skew = match self.skew {
            Skew::None => SkewPolicy::None,
            Skew::Ll => SkewPolicy::LiteralLengths,
            Skew::Default => SkewPolicy::Default,
            Skew::All => SkewPolicy::All,
        };
        let (checksum, segment_log) = (!self.no_check, self.segment_size);
        let memory_limit =
            self.memory.and_then(|limit| limit.try_into().ok()).unwrap_or(usize::MAX);
        let mut encode =
            EncodeOptions { checksum, segment_log, skew, cpu, memory_limit, ..Default::default() };
        encode.set_effort(self.level(), self.favor_decoding)?;
        encode.set_format(self.format_version, self.filter)?;
        let most_reach_log = *WINDOW_LOGS.end();
        let mut decode = DecodeOptions { cpu, memory_limit, most_reach_log, ..Default::default() };
        let bytes = dictionary::read(self.dictionary.as_deref())?;
        if mode == Mode::Compress {
            let (level, indexed) = EncoderDictionary::copy(&bytes, self.level()).prepared()?;
            encode.set_dictionary(level, indexed)?;
            encode.names_dictionary = !self.no_dictid;
            if let Some(log) = self.long {
                encode.set_long_distance(true).and(encode.set_window_log(log))?;
            }
        } else {
            decode.dictionary = DecoderDictionary::copy(&bytes).prepared()?;
        }
        Ok((encode, decode))
    }
}
