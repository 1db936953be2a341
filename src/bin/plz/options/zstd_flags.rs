//! The rest of zstd's command line: each flag works, changes nothing, or is refused with the plz way.

use clap::Args;

use crate::size::parse_size;

#[derive(Args)]
#[command(next_help_heading = "As in zstd")]
pub(crate) struct ZstdFlags {
    /// Level 9
    #[arg(long, overrides_with_all = ["level", "fast"])]
    pub(super) best: bool,
    /// Do all the work on one thread, the reading and writing too
    #[arg(long, overrides_with = "threads")]
    pub(crate) single_thread: bool,
    /// Leave files alone whose suffix is that of a compressed format
    #[arg(long)]
    pub(crate) exclude_compressed: bool,
    /// Fail unless standard input has this size
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    pub(crate) stream_size: Option<u64>,

    /// Changes nothing: levels 20 to 22 need no flag
    #[arg(long)]
    ultra: bool,
    /// Changes nothing: plz sees how large a small input is
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    size_hint: Option<u64>,
    /// Changes nothing: no name is stored
    #[arg(short, long)]
    no_name: bool,
    #[arg(long, hide = true, aliases = ["no-asyncio", "content-size", "no-content-size", "mmap-dict", "no-mmap-dict"])]
    asyncio: bool,
    #[arg(long, hide = true, value_parser = ["physical", "logical"])]
    auto_threads: Option<String>,
    #[arg(long, hide = true, value_parser = ["rt"])]
    priority: Option<String>,
}

/// Why a flag of zstd's that plz lacks is refused. It is written with its dashes, and without a value.
pub(crate) fn refusal(flag: &str) -> Option<&'static str> {
    Some(match flag {
        "--adapt" => "the output never depends on timing; choose a level, such as -1 or --fast",
        "--format" => "plz writes only its own format; leave the flag out",
        "--zstd" | "--show-default-cparams" => {
            "use a level, --long=N, --segment-size or --favor-decoding"
        }
        "--row-match-finder"
        | "--no-row-match-finder"
        | "--compress-literals"
        | "--no-compress-literals" => {
            "the level decides that; see also --fast and --favor-decoding"
        }
        "--max" => "use -22 --long=31",
        "-B" | "--block-size" | "--jobsize" | "--split" | "--target-compressed-block-size" => {
            "use --segment-size"
        }
        "--train-cover" | "--train-fastcover" | "--train-legacy" | "-s" => {
            "use --train, which picks its own parameters"
        }
        "--dictID" => "a dictionary's identity comes from its bytes, and --train prints it",
        "-b" | "-e" | "-i" | "-S" => "use `plz bench --levels 1,3,9 FILE`",
        "--trace" => "use -v, or `plz bench --csv`",
        _ => return None,
    })
}
