//! `plz bench`: reads the files, and prints or draws what has been measured.

mod arguments;

use std::{
    fs::{self, File},
    io::{self, Read},
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, bail};
pub(super) use arguments::BenchArguments;
use plz::research::Report;

use crate::{
    dictionary,
    inputs::find_files,
    meter::{Meter, Progress},
    report::{name_of, say},
    system,
};

/// As a shell would take it.
fn command_line() -> String {
    let quoted = std::env::args_os().skip(1).map(|word| {
        let word = name_of(Path::new(&word));
        let is_plain = |c: char| c.is_alphanumeric() || "-_=,./:+".contains(c);
        if !word.is_empty() && word.chars().all(is_plain) {
            word
        } else {
            format!("'{}'", word.replace('\'', r"'\''"))
        }
    });
    ["plz".into()].into_iter().chain(quoted).collect::<Vec<String>>().join(" ")
}

/// Whether writing to `path` loses nothing but an earlier page or chart. A slip such as
/// `--html a b`, meant to measure both files, must not destroy `a`.
fn is_replaceable(path: &Path) -> bool {
    if !fs::metadata(path).is_ok_and(|found| found.is_file() && found.len() > 0) {
        return true;
    }
    let mut start = Vec::new();
    let is_read = File::open(path).and_then(|file| file.take(2048).read_to_end(&mut start)).is_ok();
    is_read && Report::is_report(&start)
}

fn check_output(output: &Path, files: &[PathBuf], force: bool) -> Result<()> {
    if !force && !is_replaceable(output) {
        let name = name_of(output);
        bail!("{name} already exists and is no report of plz bench; use -f to replace it");
    }
    let is_output = |output: PathBuf| {
        files.iter().any(|file| file.canonicalize().is_ok_and(|file| file == output))
    };
    if output.canonicalize().is_ok_and(is_output) {
        bail!("{} is one of the files to measure, so it is not written to", name_of(output));
    }
    Ok(())
}

fn measure(arguments: &BenchArguments, files: &[PathBuf]) -> Result<Report> {
    let BenchArguments { html, svg, charts, dictionary, zstd_dictionary, .. } = arguments;
    let mut bench = arguments.bench.clone();
    (bench.levels, bench.zstd_level) = (arguments.levels.clone(), arguments.zstd_level);
    [bench.piece, bench.flush] = [arguments.piece_size, arguments.flush_every]
        .map(|size| size.map(|size| size.try_into().unwrap_or(usize::MAX)));
    bench.dictionaries = [
        dictionary::read(dictionary.as_deref())?,
        dictionary::read(zstd_dictionary.as_deref().or(dictionary.as_deref()))?,
    ];
    (bench.with_codecs, bench.with_breakdown) =
        (html.is_some() || svg.is_some(), html.is_some() || charts.is_some());
    let read = |path: &PathBuf| {
        let is_unique =
            files.iter().filter(|other| other.file_name() == path.file_name()).count() == 1;
        let (name, mut data) =
            (name_of(path.file_name().filter(|_| is_unique).map_or(path, Path::new)), Vec::new());
        let read = File::open(path)
            .and_then(|file| file.take(arguments.limit.unwrap_or(u64::MAX)).read_to_end(&mut data));
        read.map(|_| (name, data))
            .map_err(|error| io::Error::other(format!("{}: {error}", name_of(path))))
    };
    let (steps, template) =
        ((files.len() * bench.steps()) as u64, "{msg} {wide_bar} {pos}/{len}, {eta} left");
    let mut meter = Meter::new("measuring", Some(steps), template, Progress::OnTerminal);
    Ok(bench.run(files.iter().map(read), &command_line(), |empty| match empty {
        Some(name) => say(format_args!("warning: {name} is empty, and is left out")),
        None => meter.advance(1),
    })?)
}

pub(super) fn run(arguments: &BenchArguments) -> Result<()> {
    let files: Vec<PathBuf> =
        arguments.paths.iter().map(|path| find_files(path)).collect::<Result<Vec<_>>>()?.concat();
    for output in arguments.html.iter().chain(&arguments.svg) {
        check_output(output, &files, arguments.force)?;
    }
    if let Some(folder) = &arguments.charts {
        fs::create_dir_all(folder).with_context(|| name_of(folder))?;
    }
    let (report, out) = (measure(arguments, &files)?, system::stdout());
    report.warning().inspect(|text| say(format_args!("warning: {text}")));
    // The figures took long to make, so a failure to write one form does not lose the others.
    let printed = match (arguments.csv, arguments.json) {
        (true, _) => report.write_csv(out),
        (_, true) => report.write_json(out),
        _ => report.write_text(out),
    };
    if let Some(path) = &arguments.svg {
        fs::write(path, &report.charts()?[0].1).with_context(|| name_of(path))?;
    }
    if let Some(path) = &arguments.html {
        fs::write(path, report.html()?).with_context(|| name_of(path))?;
    }
    if let Some(folder) = &arguments.charts {
        for (name, svg) in report.charts()? {
            let path = folder.join(name + ".svg");
            check_output(&path, &files, arguments.force)?;
            fs::write(&path, svg).with_context(|| name_of(&path))?;
        }
    }
    Ok(printed?)
}
