//! Results as tables, which print as text, JSON or CSV.

use std::{
    fmt::Display,
    io::{self, Write},
};

use itertools::Itertools;
use serde_json::{Map, Value};

/// What the summaries have in place of a file's name, for people.
const ALL_FILES: &str = "(all files)";

/// The same in JSON and CSV, where programs look for it. Their field `summary` says what the figures are.
const MEAN: &str = "(geometric mean)";

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Kind {
    /// Says which row this is.
    Label,
    /// A number with this many decimals, whose mean over the files is geometric.
    Rate(usize),
    /// The same with an arithmetic mean, for what may be 0.
    Share(usize),
    /// A number that is added up over the files.
    Count,
}

#[derive(Clone)]
pub(crate) struct Cell {
    /// The name of its column in JSON and CSV.
    pub(crate) key: String,
    pub(crate) heading: &'static str,
    pub(crate) kind: Kind,
    value: Value,
}

#[derive(Clone, Default)]
pub(crate) struct Row {
    pub(crate) cells: Vec<Cell>,
    pub(crate) is_summary: bool,
}

impl Row {
    pub(crate) fn cell(
        mut self,
        key: &str,
        heading: &'static str,
        kind: Kind,
        value: impl Into<Value>,
    ) -> Self {
        self.cells.push(Cell { key: key.into(), heading, kind, value: value.into() });
        self
    }

    fn value(&self, key: &str) -> &Value {
        self.cells.iter().find(|cell| cell.key == key).map_or(&Value::Null, |cell| &cell.value)
    }

    pub(crate) fn number(&self, key: &str) -> Option<f64> {
        self.value(key).as_f64()
    }

    pub(crate) fn text(&self, key: &str) -> String {
        unquoted(self.value(key))
    }

    pub(crate) fn object(&self) -> Map<String, Value> {
        self.cells.iter().map(|cell| (cell.key.clone(), cell.value.clone())).collect()
    }

    /// The cells as people read them.
    pub(crate) fn texts(&self) -> impl Iterator<Item = String> {
        self.cells.iter().map(|cell| match (cell.kind, cell.value.as_f64()) {
            _ if self.is_summary && cell.value == MEAN => ALL_FILES.into(),
            _ if cell.value.is_null() => "-".into(),
            (Kind::Rate(decimals) | Kind::Share(decimals), Some(n)) => format!("{n:.decimals$}"),
            _ => unquoted(&cell.value),
        })
    }

    /// One row for these, which differ only in their figures and in their first label, the file.
    fn summary(rows: &[&Self]) -> Self {
        let mut cells = rows[0].cells.clone();
        for Cell { key, kind, value, .. } in &mut cells {
            let numbers = rows.iter().filter_map(|row| row.number(key));
            let count = numbers.clone().count() as f64;
            match kind {
                Kind::Label => {}
                Kind::Rate(_) => *value = (numbers.map(f64::ln).sum::<f64>() / count).exp().into(),
                Kind::Share(_) => *value = (numbers.sum::<f64>() / count).into(),
                Kind::Count => *value = (numbers.sum::<f64>() as u64).into(),
            }
        }
        cells[0].value = MEAN.into();
        Self { cells, is_summary: true }
    }

    /// What a summary holds, with each column under the name that `name` gives it.
    fn explain(&self, name: fn(&Cell) -> &str) -> String {
        let part = |what: &str, has_it: fn(Kind) -> bool| {
            let cells = self.cells.iter().filter(|cell| has_it(cell.kind));
            let names = cells.map(name).unique().join(", ");
            (!names.is_empty()).then(|| format!("{what} of {names}"))
        };
        let geometric = part("geometric mean", |kind| matches!(kind, Kind::Rate(_)));
        let arithmetic = part("arithmetic mean", |kind| matches!(kind, Kind::Share(_)));
        [geometric, arithmetic, part("sum", |kind| kind == Kind::Count)].iter().flatten().join("; ")
    }
}

fn unquoted(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => text.clone(),
        other => other.to_string(),
    }
}

/// The rows that agree in `keys`, with those values, in the order in which they first come.
pub(crate) fn group_by<'a>(
    rows: impl IntoIterator<Item = &'a Row>,
    keys: &[&str],
) -> Vec<(Vec<String>, Vec<&'a Row>)> {
    let mut groups: Vec<(Vec<String>, Vec<&Row>)> = Vec::new();
    for row in rows {
        let values: Vec<String> = keys.iter().map(|key| row.text(key)).collect();
        match groups.iter_mut().find(|group| group.0 == values) {
            Some(group) => group.1.push(row),
            None => groups.push((values, vec![row])),
        }
    }
    groups
}

/// The heading, kind and width of each column of a table in text.
#[derive(Default)]
pub(crate) struct Columns(Vec<(&'static str, Kind, usize)>);

impl Columns {
    pub(crate) fn widen_for(&mut self, row: &Row) {
        if self.0.is_empty() {
            let column = |cell: &Cell| (cell.heading, cell.kind, cell.heading.chars().count());
            self.0.extend(row.cells.iter().map(column));
        }
        for ((_, _, width), text) in self.0.iter_mut().zip(row.texts()) {
            *width = text.chars().count().max(*width);
        }
    }

    pub(crate) fn headings(&self) -> String {
        self.line(self.0.iter().map(|(heading, ..)| heading))
    }

    pub(crate) fn line(&self, texts: impl Iterator<Item: Display>) -> String {
        let mut padded = texts.zip(&self.0).map(|(text, &(_, kind, width))| match kind {
            Kind::Label => format!("{text:width$}"),
            _ => format!("{text:>width$}"),
        });
        padded.join("  ").trim_end().into()
    }
}

pub(crate) struct Table {
    /// Its name in JSON and CSV.
    pub(crate) key: &'static str,
    pub(crate) title: &'static str,
    /// There is at least one, and all have the same columns. Any summaries come last.
    pub(crate) rows: Vec<Row>,
}

/// Each comes to be with its first row.
#[derive(Default)]
pub(crate) struct Tables(pub(crate) Vec<Table>);

impl Tables {
    pub(crate) fn add(&mut self, key: &'static str, title: &'static str, row: Row) {
        match self.0.iter_mut().find(|table| table.key == key) {
            Some(table) => table.rows.push(row),
            None => self.0.push(Table { key, title, rows: vec![row] }),
        }
    }
}

impl Table {
    /// Adds a summary for each set of rows that differ only in the first label, the file.
    pub(crate) fn add_summaries(&mut self) {
        let labels = self.rows[0].cells[1..].iter().filter(|cell| cell.kind == Kind::Label);
        let groups = group_by(&self.rows, &labels.map(|cell| &cell.key[..]).collect_vec());
        self.rows.extend(groups.iter().map(|(_, rows)| Row::summary(rows)).collect_vec());
    }

    /// For people, below the table.
    pub(crate) fn footnote(&self) -> Option<String> {
        let summary = self.rows.last().filter(|row| row.is_summary)?;
        Some(format!("{ALL_FILES}: {}.", summary.explain(|cell| cell.heading)))
    }

    /// The spread of each timing of a file.
    pub(crate) fn spreads(&self) -> impl Iterator<Item = f64> {
        let cells = self.rows.iter().filter(|row| !row.is_summary).flat_map(|row| &row.cells);
        cells
            .filter(|cell| cell.key.ends_with("spread_percent"))
            .flat_map(|cell| cell.value.as_f64())
    }

    /// The rows, each with the field `summary`.
    pub(crate) fn objects(&self) -> impl Iterator<Item = Map<String, Value>> {
        self.rows.iter().map(|row| {
            let summary = row.is_summary.then(|| row.explain(|cell| &cell.key));
            row.object().into_iter().chain([("summary".into(), summary.into())]).collect()
        })
    }

    pub(crate) fn write_text(&self, out: &mut impl Write) -> io::Result<()> {
        let mut columns = Columns::default();
        self.rows.iter().for_each(|row| columns.widen_for(row));
        writeln!(out, "\n{}\n\n{}", self.title, columns.headings())?;
        self.rows.iter().try_for_each(|row| writeln!(out, "{}", columns.line(row.texts())))?;
        self.footnote().map_or(Ok(()), |note| writeln!(out, "\n{note}"))
    }
}

/// One sheet for all the tables. Each row names its table and repeats `context`.
pub(crate) fn csv(tables: &[Table], context: &Map<String, Value>) -> io::Result<Vec<u8>> {
    let own = tables.iter().flat_map(|table| &table.rows[0].cells).map(|cell| &cell.key);
    let keys = own.chain(context.keys()).map(String::as_str);
    let keys = ["table"].into_iter().chain(keys).chain(["summary"]).unique().collect_vec();
    let field = |value: &Value| match value.as_str() {
        // A spreadsheet would take it for a formula.
        Some(text) if text.trim_start().starts_with(['=', '+', '-', '@']) => format!("'{text}"),
        _ => unquoted(value),
    };
    let mut sheet = csv::Writer::from_writer(Vec::new());
    sheet.write_record(&keys)?;
    for table in tables {
        for mut row in table.objects() {
            row.insert("table".into(), table.key.into());
            let values = keys.iter().map(|&key| row.get(key).or(context.get(key)));
            sheet.write_record(values.map(|value| value.map_or(String::new(), field)))?;
        }
    }
    sheet.into_inner().map_err(csv::IntoInnerError::into_error)
}
