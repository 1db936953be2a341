//! The command line. Help, completions and the man page all come from here.

mod spelling;

use clap::{Args, Parser, Subcommand};

use crate::options::{Mode, Options};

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
    /// Restore each FILE.plz to FILE; also reads gzip, zstd, xz, bzip2 and lz4
    Decompress(Options),
    /// Turn each FILE.gz, .zst, .xz, .bz2 or .lz4 into FILE.plz
    Convert(Options),
    /// Decode each file and check it, without writing anything
    Test(Options),
    /// Show the sizes of each file, without decoding it
    List(Options),
    /// Make a dictionary for small files like these; a folder stands for all the files below it
    Train(Options),
    /// Compare plz with zstd, or entropy coders with each other, on your own files
    #[cfg(feature = "research")]
    Bench(crate::bench::BenchArguments),
    /// Show where the bytes of a plz file went
    #[cfg(feature = "research")]
    Inspect(crate::inspect::InspectArguments),
    /// Print a completion script for a shell
    Completions {
        /// The shell to complete for
        shell: clap_complete::Shell,
    },
    /// Print the man page
    Man,
}

#[derive(Args)]
pub(super) struct ModeFlags {
    /// Compress (the default). Of -z, -d, -t, -l and --train, the last wins
    #[arg(short = 'z', long, overrides_with_all = ["decompress", "test", "list", "train"])]
    compress: bool,
    /// Decompress
    #[arg(short, long, alias = "uncompress", overrides_with_all = ["test", "list", "train"])]
    decompress: bool,
    /// Decode and check, without writing anything
    #[arg(short, long, overrides_with_all = ["list", "train"])]
    test: bool,
    /// Show sizes, without decoding
    #[arg(short, long, overrides_with = "train")]
    list: bool,
    /// Make a dictionary from the files
    #[arg(long)]
    train: bool,
}

impl ModeFlags {
    pub(super) fn chosen(&self) -> Mode {
        match self {
            Self { train: true, .. } => Mode::Train,
            Self { list: true, .. } => Mode::List,
            Self { test: true, .. } => Mode::Test,
            Self { decompress: true, .. } => Mode::Decompress,
            _ => Mode::Compress,
        }
    }
}
