//! The page that `plz bench --html` writes. It has no script and loads nothing.

use std::fmt::Write;

use anyhow::Result;

use super::{
    chart::{self, MARK},
    table::{Cell, Kind, Table},
};

const STYLE: &str = "body { font: 15px/1.4 sans-serif; margin: 2em auto; max-width: 80em; padding: 0 1em; color: #222 }
svg { display: block; max-width: 100%; margin: 1.5em 0 }
h2 { font-size: 1.1em; margin-top: 2em }
div { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .15em .6em; text-align: right; white-space: nowrap; border-bottom: 1px solid #ddd }
.label { text-align: left }
.mean { font-weight: bold }";

fn escape(text: &str) -> String {
    [('&', "&amp;"), ('<', "&lt;"), ('>', "&gt;"), ('"', "&quot;")]
        .iter()
        .fold(text.into(), |text, (sign, entity)| text.replace(*sign, entity))
}

/// Each table comes after its charts.
pub(crate) fn render(tables: &[Table], subject: &str, caption: &str) -> Result<String> {
    let mut page = format!(
        "<!DOCTYPE html>\n{MARK}\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n<title>plz bench</title>\n<style>\n{STYLE}\n</style>\n<h1>plz bench</h1>\n<p>{}</p>\n",
        escape(caption)
    );
    for table in tables {
        page.extend(chart::of(table, subject)?.into_iter().map(|(_, svg)| svg));
        let element = |tag: &str, cell: &Cell, text: &str| {
            let class = if cell.kind == Kind::Label { " class=\"label\"" } else { "" };
            format!("<{tag}{class}>{}</{tag}>", escape(text))
        };
        let columns = || table.rows[0].cells.iter();
        let headings: String = columns().map(|cell| element("th", cell, cell.heading)).collect();
        writeln!(page, "<h2>{}</h2>\n<div><table>\n<tr>{headings}</tr>", escape(table.title))?;
        for row in &table.rows {
            let class = if row.is_summary { " class=\"mean\"" } else { "" };
            let cells = columns().zip(row.texts()).map(|(cell, text)| element("td", cell, &text));
            writeln!(page, "<tr{class}>{}</tr>", cells.collect::<String>())?;
        }
        writeln!(page, "</table></div>\n<p>{}</p>", escape(&table.footnote().unwrap_or_default()))?;
    }
    Ok(page + "</html>\n")
}
