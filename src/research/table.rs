//! Results as tables, which print as text, JSON or CSV.

use std::{
    fmt::Display,
    io::{self, Write},
    mem::discriminant,
};

use serde_json::{Map, Value};

/// What the summaries have in place of a file's name, for people.
const ALL_FILES: &str = "(all files)";

/// The same in JSON and CSV, where programs look for it. Their field `summary` says what the figures are.
const MEAN: &str = "(geometric mean)";

/// In CSV these come last, so that no released column moves.
const LAST_KEYS: [&str; 2] = ["rounds", "summary"];

#[derive(Clone, Copy)]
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

/// Its key in JSON and CSV, its heading, and its kind.
pub(crate) type Column = (&'static str, &'static str, Kind);

pub(crate) struct Table {
    pub(crate) key: &'static str,
    pub(crate) title: &'static str,
    pub(crate) columns: &'static [Column],
    pub(crate) rows: Vec<Vec<Value>>,
    /// Where the summaries start, once they have been added.
    first_summary: Option<usize>,
}

/// A row of cells from values of any simple type.
macro_rules! row {
    ($($cell:expr),* $(,)?) => { vec![$(serde_json::Value::from($cell)),*] };
}
pub(crate) use row;

impl Table {
    pub(crate) fn new(key: &'static str, title: &'static str, columns: &'static [Column]) -> Self {
        Self { key, title, columns, rows: Vec::new(), first_summary: None }
    }

    /// Adds a summary for each set of rows that differ only in the first label, the file.
    pub(crate) fn add_summaries(&mut self) {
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
        self.first_summary = Some(self.rows.len());
        self.rows.extend(means);
    }

    pub(crate) fn is_summary(&self, row: usize) -> bool {
        self.first_summary.is_some_and(|first| row >= first)
    }

    /// What the summaries hold, with each column under the name that `name` gives it.
    fn explain(&self, name: fn(&Column) -> &'static str) -> String {
        let kinds = [
            ("geometric mean", Kind::Rate(0)),
            ("arithmetic mean", Kind::Share(0)),
            ("sum", Kind::Count),
        ];
        let parts = kinds.into_iter().filter_map(|(what, kind)| {
            let mut names = Vec::new();
            for column in
                self.columns.iter().filter(|column| discriminant(&column.2) == discriminant(&kind))
            {
                names.extend((!names.contains(&name(column))).then(|| name(column)));
            }
            (!names.is_empty()).then(|| format!("{what} of {}", names.join(", ")))
        });
        parts.collect::<Vec<String>>().join("; ")
    }

    /// For people, below the table.
    pub(crate) fn footnote(&self) -> Option<String> {
        self.first_summary.map(|_| format!("{ALL_FILES}: {}.", self.explain(|column| column.1)))
    }

    /// The spread of each timing of a file.
    pub(crate) fn spreads(&self) -> impl Iterator<Item = f64> {
        let cells = self.rows[..self.first_summary.unwrap_or(self.rows.len())]
            .iter()
            .flat_map(|row| row.iter().zip(self.columns));
        cells
            .filter(|(_, column)| column.0.ends_with("spread_percent"))
            .filter_map(|(cell, _)| cell.as_f64())
    }

    pub(crate) fn objects(&self) -> impl Iterator<Item = Map<String, Value>> {
        self.rows.iter().enumerate().map(|(i, row)| {
            let cells = self.columns.iter().map(|column| column.0.into()).zip(row.iter().cloned());
            let summary = self.is_summary(i).then(|| self.explain(|column| column.0));
            cells.chain(self.first_summary.map(|_| ("summary".into(), summary.into()))).collect()
        })
    }

    /// Each row as people read it.
    pub(crate) fn texts(&self) -> impl Iterator<Item = Vec<String>> {
        let text = |(cell, column): (&Value, &Column)| match (cell, column.2) {
            (Value::Null, _) => "-".into(),
            (Value::String(text), _) => text.clone(),
            (_, Kind::Rate(decimals) | Kind::Share(decimals)) => {
                format!("{:.decimals$}", cell.as_f64().unwrap_or(f64::NAN))
            }
            _ => cell.to_string(),
        };
        self.rows.iter().enumerate().map(move |(i, row)| {
            let mut texts: Vec<String> = row.iter().zip(self.columns).map(text).collect();
            if self.is_summary(i) {
                texts[0] = ALL_FILES.into();
            }
            texts
        })
    }

    fn headings(&self) -> Vec<String> {
        self.columns.iter().map(|column| column.1.to_owned()).collect()
    }

    /// Widens the columns in `widths` to hold the headings and the rows.
    pub(crate) fn widen(&self, widths: &mut Vec<usize>) {
        if widths.is_empty() {
            widths.extend(self.columns.iter().map(|column| column.1.chars().count()));
        }
        for texts in self.texts() {
            widths
                .iter_mut()
                .zip(texts)
                .for_each(|(width, text)| *width = text.chars().count().max(*width));
        }
    }

    pub(crate) fn write_heading(&self, widths: &[usize], out: &mut impl Write) -> io::Result<()> {
        writeln!(out, "\n{}\n", self.title)?;
        self.write_line(self.headings(), widths, out)
    }

    pub(crate) fn write_line(
        &self,
        texts: impl IntoIterator<Item = impl Display>,
        widths: &[usize],
        out: &mut impl Write,
    ) -> io::Result<()> {
        let cells = texts.into_iter().zip(widths).zip(self.columns);
        let padded = cells.map(|((text, &width), column)| match column.2 {
            Kind::Label => format!("{text:width$}"),
            _ => format!("{text:>width$}"),
        });
        writeln!(out, "{}", padded.collect::<Vec<String>>().join("  ").trim_end())
    }

    pub(crate) fn write_text(&self, out: &mut impl Write) -> io::Result<()> {
        let mut widths = Vec::new();
        self.widen(&mut widths);
        self.write_heading(&widths, out)?;
        self.texts().try_for_each(|texts| self.write_line(texts, &widths, out))?;
        self.footnote().map_or(Ok(()), |note| writeln!(out, "\n{note}"))
    }
}

/// One sheet for all the tables. Each row names its table and repeats `context`.
pub(crate) fn write_csv(
    tables: &[Table],
    context: &Map<String, Value>,
    out: impl Write,
) -> io::Result<()> {
    let mut keys = vec!["table"];
    for key in tables
        .iter()
        .flat_map(|table| table.columns)
        .map(|column| column.0)
        .filter(|key| !LAST_KEYS.contains(key))
        .chain(context.keys().map(String::as_str))
        .chain(LAST_KEYS)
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
