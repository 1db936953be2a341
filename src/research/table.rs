//! Results as tables, which print as text, JSON or CSV.

use std::io::{self, Write};

use serde_json::{Map, Value};

/// What the rows of means have in place of a file's name.
pub(super) const MEAN: &str = "(geometric mean)";

#[derive(Clone, Copy)]
pub(super) enum Kind {
    /// Says which row this is.
    Label,
    /// A number with this many decimals, whose mean over the files is geometric.
    Rate(usize),
    /// The same with an arithmetic mean, for what may be 0.
    Share(usize),
    /// A number that is added up over the files.
    Count,
}

/// Its key in JSON and CSV, its heading, and its kind.
pub(super) type Column = (&'static str, &'static str, Kind);

pub(super) struct Table {
    pub(super) key: &'static str,
    pub(super) title: &'static str,
    pub(super) columns: &'static [Column],
    pub(super) rows: Vec<Vec<Value>>,
}

/// A row of cells from values of any simple type.
macro_rules! row {
    ($($cell:expr),* $(,)?) => { vec![$(serde_json::Value::from($cell)),*] };
}
pub(super) use row;

impl Table {
    pub(super) fn new(key: &'static str, title: &'static str, columns: &'static [Column]) -> Self {
        Self { key, title, columns, rows: Vec::new() }
    }

    /// Adds a row of means for each set of rows that differ only in the first label, the file.
    pub(super) fn add_means(&mut self) {
        let labels = |row: &[Value]| -> Vec<Value> {
            row.iter()
                .zip(self.columns)
                .skip(1)
                .filter(|(_, column)| matches!(column.2, Kind::Label))
                .map(|(cell, _)| cell.clone())
                .collect()
        };
        let mut groups: Vec<Vec<&[Value]>> = Vec::new();
        for row in &self.rows {
            match groups.iter_mut().find(|group| labels(group[0]) == labels(row)) {
                Some(group) => group.push(row),
                None => groups.push(vec![row]),
            }
        }
        let mean = |group: &[&[Value]], i: usize| {
            let numbers: Vec<f64> = group.iter().filter_map(|row| row[i].as_f64()).collect();
            let average = |of: fn(f64) -> f64| {
                numbers.iter().copied().map(of).sum::<f64>() / numbers.len() as f64
            };
            match self.columns[i].2 {
                _ if i == 0 => MEAN.into(),
                Kind::Label => group[0][i].clone(),
                Kind::Rate(_) => average(f64::ln).exp().into(),
                Kind::Share(_) => average(|number| number).into(),
                Kind::Count => (numbers.iter().sum::<f64>() as u64).into(),
            }
        };
        let means: Vec<Vec<Value>> = groups
            .iter()
            .map(|group| (0..self.columns.len()).map(|i| mean(group, i)).collect())
            .collect();
        self.rows.extend(means);
    }

    pub(super) fn objects(&self) -> impl Iterator<Item = Map<String, Value>> {
        self.rows.iter().map(|row| {
            self.columns.iter().map(|column| column.0.into()).zip(row.iter().cloned()).collect()
        })
    }

    /// Each row as people read it.
    pub(super) fn texts(&self) -> impl Iterator<Item = Vec<String>> {
        let text = |(cell, column): (&Value, &Column)| match (cell, column.2) {
            (Value::Null, _) => "-".into(),
            (Value::String(text), _) => text.clone(),
            (_, Kind::Rate(decimals) | Kind::Share(decimals)) => {
                format!("{:.decimals$}", cell.as_f64().unwrap_or(f64::NAN))
            }
            _ => cell.to_string(),
        };
        self.rows.iter().map(move |row| row.iter().zip(self.columns).map(text).collect())
    }

    pub(super) fn write_text(&self, out: &mut impl Write) -> io::Result<()> {
        let headings = self.columns.iter().map(|column| column.1.to_owned()).collect();
        let lines: Vec<Vec<String>> = [headings].into_iter().chain(self.texts()).collect();
        let widths: Vec<usize> = (0..self.columns.len())
            .map(|i| lines.iter().map(|line| line[i].chars().count()).max().unwrap_or(0))
            .collect();
        writeln!(out, "\n{}\n", self.title)?;
        for line in lines {
            let padded =
                line.iter().zip(&widths).zip(self.columns).map(|((text, &width), column)| {
                    match column.2 {
                        Kind::Label => format!("{text:width$}"),
                        _ => format!("{text:>width$}"),
                    }
                });
            writeln!(out, "{}", padded.collect::<Vec<String>>().join("  ").trim_end())?;
        }
        Ok(())
    }
}

/// One sheet for all the tables. Each row names its table and repeats `context`.
pub(super) fn write_csv(
    tables: &[Table],
    context: &Map<String, Value>,
    out: impl Write,
) -> io::Result<()> {
    let mut keys = vec!["table"];
    for key in tables
        .iter()
        .flat_map(|table| table.columns)
        .map(|column| column.0)
        .chain(context.keys().map(String::as_str))
    {
        if !keys.contains(&key) {
            keys.push(key);
        }
    }
    let mut sheet = csv::Writer::from_writer(Vec::new());
    sheet.write_record(&keys)?;
    for table in tables {
        for mut row in table.objects() {
            row.insert("table".into(), table.key.into());
            sheet.write_record(keys.iter().map(
                |&key| match row.get(key).or(context.get(key)) {
                    None | Some(Value::Null) => String::new(),
                    // A spreadsheet would take it for a formula.
                    Some(Value::String(text))
                        if text.trim_start().starts_with(['=', '+', '-', '@']) =>
                    {
                        format!("'{text}")
                    }
                    Some(Value::String(text)) => text.clone(),
                    Some(number) => number.to_string(),
                },
            ))?;
        }
    }
    { out }.write_all(&sheet.into_inner().map_err(csv::IntoInnerError::into_error)?)
}
