//! `plz bench`: prints or draws what has been measured.

mod arguments;
mod measure;

use std::{
    fs::{self, File},
    io::{self, Read, Write},
    path::{Path, PathBuf},
    time::SystemTime,
};

use anyhow::{Context, Result, bail};
pub(super) use arguments::BenchArguments;
use plz_cpu::Cpu;
use serde_json::{Map, Value, json};

use super::{
    inputs::find_files,
    report::{name_of, say},
};
use crate::{
    Backend,
    research::{
        chart, page,
        table::{Table, write_csv},
        timing::WIDE_SPREAD,
    },
};

/// What a reader needs to repeat the measurement.
fn environment(
    backend: Backend,
    arguments: &BenchArguments,
    tables: &[Table],
) -> Map<String, Value> {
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
        ("checksums", if arguments.check { "on" } else { "off" }.into()),
        ("threads", arguments.threads().to_string()),
        ("command", command_line()),
        (
            "date",
            humantime::format_rfc3339_seconds(SystemTime::now().max(SystemTime::UNIX_EPOCH))
                .to_string(),
        ),
    ];
    let fields = fields.into_iter().chain(warning(tables).map(|text| ("warning", text)));
    fields.map(|(key, value)| (key.into(), value.into())).collect()
}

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

fn warning(tables: &[Table]) -> Option<String> {
    let spreads: Vec<f64> = tables.iter().flat_map(Table::spreads).collect();
    let wide = spreads.iter().filter(|&&spread| spread > WIDE_SPREAD).count();
    (wide > 0).then(|| {
        format!("{wide} of {} timings spread by more than ±{WIDE_SPREAD}%, so the machine may be busy; see the ±% columns", spreads.len())
    })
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
        && [chart::MARK, "\nRatio against decoding speed\n"]
            .iter()
            .any(|mark| String::from_utf8_lossy(&start).contains(mark))
}

fn check_output(output: &Path, files: &[PathBuf], force: bool) -> Result<()> {
    if !force && !is_replaceable(output) {
        bail!(
            "{} already exists and is no report of plz bench; use -f to replace it",
            name_of(output)
        );
    }
    let is_output = |output: PathBuf| {
        files.iter().any(|file| file.canonicalize().is_ok_and(|file| file == output))
    };
    if output.canonicalize().is_ok_and(is_output) {
        bail!("{} is one of the files to measure, so it is not written to", name_of(output));
    }
    Ok(())
}

pub(super) fn run(arguments: &BenchArguments) -> Result<()> {
    let cpu = arguments.backend.map_or(Ok(Cpu::default()), crate::options::check_backend)?;
    let mut files = Vec::new();
    arguments.paths.iter().try_for_each(|path| find_files(path, &mut files))?;
    for output in arguments.html.iter().chain(&arguments.svg) {
        check_output(output, &files, arguments.force)?;
    }
    if let Some(folder) = &arguments.charts {
        fs::create_dir_all(folder).with_context(|| name_of(folder))?;
    }
    let (tables, measured) = measure::run(arguments, &files, cpu)?;
    let environment = environment(Backend::of(cpu), arguments, &tables);
    warning(&tables).inspect(|text| say(format_args!("warning: {text}")));
    let caption = environment.iter().map(|(key, value)| {
        format!("{}: {}", key.replace('_', " "), value.as_str().unwrap_or_default())
    });
    let caption = caption.collect::<Vec<String>>().join("; ");

    // The figures took long to make, so a failure to write one form does not lose the others.
    let printed = print(arguments, &tables, environment, &caption);
    let some = |count: usize, what: &str| {
        if count == 1 { format!("one {what}") } else { format!("{count} {what}s") }
    };
    let threads = some(arguments.threads() as usize, "thread");
    let subject = format!("{}, {threads}, {} back end", some(measured, "file"), Backend::of(cpu));
    if let Some(path) = &arguments.svg {
        fs::write(path, &chart::of(&tables[0], &subject)?[0].svg).with_context(|| name_of(path))?;
    }
    if let Some(path) = &arguments.html {
        fs::write(path, page::render(&tables, &subject, &caption)?)
            .with_context(|| name_of(path))?;
    }
    if let Some(folder) = &arguments.charts {
        for table in &tables {
            for chart in chart::of(table, &subject)? {
                let path = folder.join(chart.name + ".svg");
                check_output(&path, &files, arguments.force)?;
                fs::write(&path, chart.svg).with_context(|| name_of(&path))?;
            }
        }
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
