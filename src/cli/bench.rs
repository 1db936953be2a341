//! `plz bench`: runs the chosen views on each file, and prints or draws their tables.

use std::{
    fs::{self, File},
    io::{self, Read, Write},
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, bail};
use clap::Args;
use plz_cpu::Cpu;
use serde_json::{Map, Value, json};

use super::{
    args::parse_level,
    dictionary,
    inputs::find_files,
    meter::{Meter, Progress},
    report::{name_of, say},
    size::parse_size,
};
use crate::{
    Backend,
    research::{
        chart, page,
        table::{Table, write_csv},
        views::{Trial, breakdown, codecs, same_parse, streams},
    },
};

#[derive(Args)]
pub(super) struct BenchArguments {
    /// The files to measure on; a folder stands for all the files below it
    #[arg(value_name = "FILE_OR_DIR", required = true)]
    paths: Vec<PathBuf>,
    /// The levels to measure [default: 1,3,9 for codecs, and 3 for the other views]
    #[arg(long, value_name = "N,N,...", value_delimiter = ',', allow_hyphen_values = true, value_parser = parse_level)]
    levels: Vec<i32>,
    /// Compare the entropy stages alone: each codec's parse through both stages
    #[arg(long)]
    same_parse: bool,
    /// Compare entropy coders on each of the four streams
    #[arg(long)]
    streams: bool,
    /// Compare entropy coders on the files themselves, as the paper does
    #[arg(long)]
    raw: bool,
    /// Print JSON
    #[arg(long, conflicts_with = "csv")]
    json: bool,
    /// Print CSV
    #[arg(long)]
    csv: bool,
    /// Also write a self-contained page of charts and tables
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// Also write the chart of ratio against decoding speed
    #[arg(long, value_name = "FILE")]
    svg: Option<PathBuf>,
    /// Let --html and --svg replace a file that is no earlier report
    #[arg(short, long)]
    force: bool,
    /// Use only the start of each file
    #[arg(long, value_name = "SIZE", value_parser = parse_positive)]
    limit: Option<u64>,
    /// Cut each file into pieces that the codecs compress one by one
    #[arg(long, value_name = "SIZE", value_parser = parse_positive)]
    piece_size: Option<u64>,
    /// Cut each file into lines that the codecs compress one by one
    #[arg(long, conflicts_with = "piece_size")]
    lines: bool,
    /// Use the codecs as streams, and flush them after every so many bytes
    #[arg(long, value_name = "SIZE", value_parser = parse_positive)]
    flush_every: Option<u64>,
    /// Compress with this dictionary. zstd takes it as plain content, unless it gets its own
    #[arg(short = 'D', long, value_name = "DICT", conflicts_with_all = ["same_parse", "raw"])]
    dictionary: Option<PathBuf>,
    /// The dictionary for zstd, from `zstd --train`
    #[arg(long, value_name = "DICT")]
    zstd_dictionary: Option<PathBuf>,
    /// Time each contender this often [default: as often as a short time allows]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    rounds: Option<u32>,
    /// Turn checksums on, in both codecs
    #[arg(long)]
    check: bool,
    /// Compress as `plz --favor-decoding` does
    #[arg(long, conflicts_with_all = ["same_parse", "streams", "raw"])]
    favor_decoding: bool,
    /// Compress with this filter, as `plz --filter` does. --streams and --same-parse use none
    #[arg(long, value_name = "FILTER", default_value = "auto")]
    filter: crate::Filter,
    /// Among the codecs, run zstd at this level, whatever plz's is
    #[arg(long, value_name = "N", allow_negative_numbers = true, value_parser = parse_level)]
    zstd_level: Option<i32>,
    /// Among the codecs, let zstd's matches reach as far as plz's segment does
    #[arg(long)]
    same_window: bool,
    /// Use portable, avx2, avx512 or neon instead of the fastest code that this CPU runs
    #[arg(long, value_name = "NAME")]
    backend: Option<Backend>,
    /// Among the codecs, also decode on every other back end that this CPU runs
    #[arg(long)]
    all_backends: bool,
}

fn parse_positive(text: &str) -> Result<u64, String> {
    parse_size(text)
        .and_then(|size| if size > 0 { Ok(size) } else { Err("it must be above 0".into()) })
}

/// What a reader needs to repeat the measurement.
fn environment(backend: Backend, checksum: bool) -> Map<String, Value> {
    let info = fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let field = |name: &str| {
        info.lines()
            .filter_map(|line| line.split_once(':'))
            .find(|pair| pair.0.trim() == name)
            .map(|pair| pair.1.trim())
    };
    let mut cpu = field("model name").unwrap_or(std::env::consts::ARCH).to_owned();
    if let (Some(family), Some(model)) = (field("cpu family"), field("model")) {
        cpu += &format!(" (family {family}, model {model})");
    }
    let fields = [
        ("cpu", cpu),
        ("backend", backend.to_string()),
        ("plz_version", env!("CARGO_PKG_VERSION").into()),
        ("zstd_version", zstd_safe::version_string().into()),
        ("checksums", if checksum { "on" } else { "off" }.into()),
    ];
    fields.into_iter().map(|(key, value)| (key.into(), value.into())).collect()
}

/// Whether writing to `path` loses nothing but an earlier page or chart. A slip such as
/// `--html a b`, meant to measure both files, must not destroy `a`.
fn is_replaceable(path: &Path) -> bool {
    if !fs::metadata(path).is_ok_and(|found| found.is_file() && found.len() > 0) {
        return true;
    }
    let mut start = Vec::new();
    let is_read = File::open(path).and_then(|file| file.take(2048).read_to_end(&mut start)).is_ok();
    is_read
        && start.starts_with(b"<")
        && String::from_utf8_lossy(&start).contains("\nRatio against decoding speed\n")
}

pub(super) fn run(arguments: &BenchArguments) -> Result<()> {
    let cpu = arguments.backend.map_or(Ok(Cpu::default()), crate::options::check_backend)?;
    let mut files = Vec::new();
    arguments.paths.iter().try_for_each(|path| find_files(path, &mut files))?;
    for output in arguments.html.iter().chain(&arguments.svg) {
        if !arguments.force && !is_replaceable(output) {
            bail!(
                "{} already exists and is no report of plz bench; use -f to replace it",
                name_of(output)
            );
        }
        if output.canonicalize().is_ok_and(|output| {
            files.iter().any(|file| file.canonicalize().is_ok_and(|file| file == output))
        }) {
            bail!("{} is one of the files to measure, so it is not written to", name_of(output));
        }
    }
    let (tables, measured) = measure(arguments, &files, cpu)?;
    let environment = environment(Backend::of(cpu), arguments.check);
    let caption = environment.iter().map(|(key, value)| {
        format!("{}: {}", key.replace('_', " "), value.as_str().unwrap_or_default())
    });
    let caption = caption.collect::<Vec<String>>().join("; ");

    // The figures took long to make, so a failure to write one form does not lose the others.
    let printed = print(arguments, &tables, environment, &caption);
    let subject = if measured == 1 {
        "one file".into()
    } else {
        format!("geometric mean of {measured} files")
    };
    let subject = format!("{subject}, one thread, {} back end", Backend::of(cpu));
    if let Some(path) = &arguments.svg {
        fs::write(path, chart::pareto(&tables[0], chart::Axis::Decode, &subject)?)
            .with_context(|| name_of(path))?;
    }
    if let Some(path) = &arguments.html {
        fs::write(path, page::render(&tables, &subject, &caption)?)
            .with_context(|| name_of(path))?;
    }
    Ok(printed?)
}

fn print(
    arguments: &BenchArguments,
    tables: &[Table],
    environment: Map<String, Value>,
    caption: &str,
) -> io::Result<()> {
    let mut out = super::system::stdout();
    if arguments.csv {
        write_csv(tables, &environment, out)
    } else if arguments.json {
        let mut all = json!({ "environment": environment });
        tables.iter().for_each(|table| all[table.key] = table.objects().collect());
        writeln!(out, "{all:#}")
    } else {
        writeln!(out, "{caption}")?;
        tables.iter().try_for_each(|table| table.write_text(&mut out))
    }
}

/// The tables that have rows, and how many files they cover.
fn measure(arguments: &BenchArguments, files: &[PathBuf], cpu: Cpu) -> Result<(Vec<Table>, usize)> {
    let levels = |is_wanted: bool, default: &[i32]| match &arguments.levels[..] {
        _ if !is_wanted => Vec::new(),
        [] => default.to_vec(),
        given => given
            .iter()
            .enumerate()
            .filter(|(i, level)| !given[..*i].contains(level))
            .map(|(_, &level)| level)
            .collect(),
    };
    let is_drawn = arguments.html.is_some() || arguments.svg.is_some();
    let codec_levels = levels(
        is_drawn || !(arguments.same_parse || arguments.streams || arguments.raw),
        &[1, 3, 9],
    );
    let parse_levels = levels(arguments.same_parse, &[3]);
    let stream_levels = if arguments.raw { vec![3] } else { levels(arguments.streams, &[3]) };
    let steps = files.len() * (codec_levels.len() + parse_levels.len() + stream_levels.len());
    let mut progress = Meter::new(
        "measuring",
        Some(steps as u64),
        "{msg} {wide_bar} {pos}/{len}, {eta} left",
        Progress::OnTerminal,
    );

    let (mut codec_table, mut breakdowns) = (codecs::table(), breakdown::tables());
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
            true => dictionary::lines(&data).collect(),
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
                };
                view(&trial).map(|()| progress.advance(1)).with_context(|| name.clone())
            })
        };
        each(&codec_levels, &mut |trial| {
            let with_peers =
                trial.level == codec_levels[0] && flush.is_none() && dictionary.is_empty();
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
            arguments.html.as_ref().map_or(Ok(()), |_| breakdown::run(trial, &mut breakdowns))
        })?;
        each(&parse_levels, &mut |trial| same_parse::run(trial, &mut parse_tables))?;
        each(&stream_levels, &mut |trial| streams::run(trial, arguments.raw, &mut stream_table))?;
        measured += 1;
    }
    let mut tables: Vec<Table> = [codec_table]
        .into_iter()
        .chain(breakdowns)
        .chain(parse_tables)
        .chain([stream_table])
        .collect();
    tables.retain(|table| !table.rows.is_empty());
    if tables.is_empty() {
        bail!(
            "there is nothing to measure: the files are empty, or have no streams because they do not compress (try --raw)"
        );
    }
    tables.iter_mut().for_each(Table::add_means);
    Ok((tables, measured))
}
