//! What has been measured, in each of its forms.

use std::{
    fs,
    io::{self, Write},
    time::SystemTime,
};

use itertools::Itertools;
use serde_json::{Map, Value, json};

use super::{
    chart, page,
    table::{Table, csv},
    timing::WIDE_SPREAD,
};
use crate::Backend;

/// The figures of a [`Bench`](super::Bench). Each of its forms says how to repeat the measurement.
pub struct Report {
    pub(super) tables: Vec<Table>,
    pub(super) files: usize,
    pub(super) threads: u32,
    pub(super) backend: Backend,
    pub(super) has_checksums: bool,
    pub(super) command: String,
}

impl Report {
    /// Whether a file that starts with these 2 KiB is one of its pages or charts.
    pub fn is_report(start: &[u8]) -> bool {
        start.starts_with(b"<") && String::from_utf8_lossy(start).contains(chart::MARK)
    }

    fn environment(&self) -> Map<String, Value> {
        let info = fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
        let field = |name: &str| {
            let mut pairs = info.lines().filter_map(|line| line.split_once(':'));
            pairs.find(|(key, _)| key.trim() == name).map(|(_, value)| value.trim())
        };
        let mut cpu = field("model name").unwrap_or(std::env::consts::ARCH).to_owned();
        if let (Some(family), Some(model)) = (field("cpu family"), field("model")) {
            cpu += &format!(" (family {family}, model {model})");
        }
        let now = SystemTime::now().max(SystemTime::UNIX_EPOCH);
        let fields = [
            ("cpu", cpu),
            ("backend", self.backend.to_string()),
            ("plz_version", env!("CARGO_PKG_VERSION").into()),
            ("zstd_version", zstd_safe::version_string().into()),
            ("checksums", if self.has_checksums { "on" } else { "off" }.into()),
            ("threads", self.threads.to_string()),
            ("command", self.command.clone()),
            ("date", humantime::format_rfc3339_seconds(now).to_string()),
        ];
        let fields = fields.into_iter().chain(self.warning().map(|text| ("warning", text)));
        fields.map(|(key, value)| (key.into(), value.into())).collect()
    }

    fn caption(&self) -> String {
        let field = |(key, value): (String, Value)| {
            format!("{}: {}", key.replace('_', " "), value.as_str().unwrap_or_default())
        };
        self.environment().into_iter().map(field).join("; ")
    }

    fn subject(&self) -> String {
        let some = |count: usize, what: &str| {
            if count == 1 { format!("one {what}") } else { format!("{count} {what}s") }
        };
        let (files, threads) = (some(self.files, "file"), some(self.threads as usize, "thread"));
        format!("{files}, {threads}, {} back end", self.backend)
    }

    /// Says so if the timings spread too widely to be trusted.
    pub fn warning(&self) -> Option<String> {
        let spreads: Vec<f64> = self.tables.iter().flat_map(Table::spreads).collect();
        let wide = spreads.iter().filter(|&&spread| spread > WIDE_SPREAD).count();
        (wide > 0).then(|| {
        format!("{wide} of {} timings spread by more than ±{WIDE_SPREAD}%, so the machine may be busy; see the ±% columns", spreads.len())
    })
    }

    /// Writes tables for people.
    ///
    /// # Errors
    /// If writing fails, here and in the next two.
    pub fn write_text(&self, mut out: impl Write) -> io::Result<()> {
        writeln!(out, "{}", self.caption())?;
        self.tables.iter().try_for_each(|table| table.write_text(&mut out))
    }

    /// Writes all the rows as one CSV table.
    pub fn write_csv(&self, mut out: impl Write) -> io::Result<()> {
        out.write_all(&csv(&self.tables, &self.environment())?)
    }

    /// Writes an object with an array for each table.
    pub fn write_json(&self, mut out: impl Write) -> io::Result<()> {
        let mut all = json!({ "environment": self.environment() });
        self.tables.iter().for_each(|table| all[table.key] = table.objects().collect());
        writeln!(out, "{all:#}")
    }

    /// A self-contained page of charts and tables.
    ///
    /// # Errors
    /// If a chart cannot be drawn, here and in the next.
    pub fn html(&self) -> io::Result<String> {
        page::render(&self.tables, &self.subject(), &self.caption()).map_err(io::Error::other)
    }

    /// The name and the SVG of each chart. If the codecs were compared, theirs comes first.
    pub fn charts(&self) -> io::Result<Vec<(String, String)>> {
        let charts = self.tables.iter().map(|table| chart::of(table, &self.subject()));
        charts.flatten_ok().try_collect().map_err(io::Error::other)
    }
}
