//! What each column costs, over all the batches and arrays of a file.

use std::{collections::BTreeMap, ops::Range};

use itertools::Itertools;
use plz_core::block::Name;

use super::table::{Kind::*, Row};

/// Any further kinds of column are added up in one row.
const MOST_ROWS: usize = 10_000;

/// How many characters of a name or an example are shown.
const SHOWN: usize = 40;

/// A column of one block.
pub(crate) struct Column {
    coding: &'static str,
    count: usize,
    name: String,
    example: String,
    extents: [Range<usize>; 2],
}

impl From<&plz_core::block::Column<'_>> for Column {
    fn from(column: &plz_core::block::Column<'_>) -> Self {
        let value = column.example;
        let (name, example) = match column.name {
            Name::After(text) => {
                (text.escape_ascii().to_string(), value.escape_ascii().to_string())
            }
            Name::At(at) => (format!("{} bytes at {at}", value.len()), format!("{value:02x?}")),
        };
        let name = name.chars().skip(name.len().saturating_sub(SHOWN)).collect();
        let (example, extents) = (example.chars().take(SHOWN).collect(), column.extents.clone());
        Self { coding: column.coding, count: column.count, name, example, extents }
    }
}

#[derive(Default)]
struct Total {
    values: u64,
    bytes: f64,
    example: String,
}

/// By the place of a column in its block, its name and its coding.
#[derive(Default)]
pub(crate) struct ColumnTotals(BTreeMap<(Option<usize>, String, &'static str), Total>);

impl ColumnTotals {
    /// Adds those of a block, whose parts have these sizes of content and payload.
    /// Short columns share a part, so each gets the share of its bytes that it has of its content.
    pub(crate) fn add(&mut self, columns: &[Column], parts: &[(usize, usize)]) {
        let mut ends = vec![(0, 0)];
        for (len, payload_len) in parts {
            ends.push((ends[ends.len() - 1].0 + len, ends[ends.len() - 1].1 + payload_len));
        }
        let stored_before = |at: usize| match ends[ends.partition_point(|end| end.0 <= at) - 1..] {
            [(start, before), (end, after), ..] => {
                before as f64 + (after - before) as f64 * (at - start) as f64 / (end - start) as f64
            }
            _ => ends[ends.len() - 1].1 as f64,
        };
        for (number, Column { coding, count, name, example, extents }) in columns.iter().enumerate()
        {
            let key = Some((Some(number), name.clone(), *coding))
                .filter(|key| self.0.len() < MOST_ROWS || self.0.contains_key(key));
            let total = self.0.entry(key.unwrap_or((None, String::new(), "others")));
            let total =
                total.or_insert_with(|| Total { example: example.clone(), ..Total::default() });
            total.values += *count as u64;
            total.bytes += extents
                .iter()
                .map(|own| stored_before(own.end) - stored_before(own.start))
                .sum::<f64>();
        }
    }

    /// The dearest first.
    pub(crate) fn rows(&self, file_size: u64) -> Vec<Row> {
        let sorted = self.0.iter().sorted_by(|a, b| b.1.bytes.total_cmp(&a.1.bytes));
        let rows = sorted.map(|((number, name, coding), Total { values, bytes, example })| {
            Row::default()
                .cell("column", "column", Count, *number)
                .cell("coding", "coding", Label, *coding)
                .cell("values", "values", Count, *values)
                .cell("bytes", "bytes", Count, bytes.round() as u64)
                .cell("percent", "%", Share(2), 100.0 * bytes / file_size as f64)
                .cell("after", "after", Label, &name[..])
                .cell("example", "example", Label, &example[..])
        });
        rows.collect()
    }
}
