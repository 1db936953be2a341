//! Charts of the tables, as SVG. No file name gets into them.

mod canvas;
mod comparison;
mod curves;
mod scale;
mod shares;

use anyhow::Result;
use plotters::style::RGBColor;
use serde_json::{Map, Value};

use super::table::Table;

/// Near the start of every chart and page, so that an earlier one can be told from other files.
pub(crate) const MARK: &str = "<!-- plz bench -->";

/// Each colour means the same in every chart. The first four are Okabe and Ito's, which stay apart for
/// colour-blind readers. The streams have [their own](shares).
const ZSTD: RGBColor = RGBColor(213, 94, 0);
const PLZ: RGBColor = RGBColor(0, 114, 178);
const LIBLZ4: RGBColor = RGBColor(0, 158, 115);
const LZ4_FLEX: RGBColor = RGBColor(204, 121, 167);
const OTHER: RGBColor = RGBColor(90, 90, 90);

/// The colour of a codec or coder, and whose it is.
fn family(name: &str) -> (RGBColor, &'static str) {
    let is = |starts: &[&str]| starts.iter().any(|start| name.starts_with(start));
    match name {
        _ if is(&["plz", "PivCo"]) => (PLZ, "plz or PivCo"),
        _ if is(&["zstd", "Huff0", "FSE"]) => (ZSTD, "zstd or its coders"),
        "liblz4" => (LIBLZ4, "liblz4"),
        "lz4_flex" => (LZ4_FLEX, "lz4_flex"),
        _ => (OTHER, "others"),
    }
}

pub(crate) struct Chart {
    /// For its file.
    pub(crate) name: String,
    pub(crate) svg: String,
}

#[derive(Clone)]
struct Row(Map<String, Value>);

impl Row {
    fn number(&self, key: &str) -> Option<f64> {
        self.0.get(key)?.as_f64().filter(|number| number.is_finite())
    }

    fn text(&self, key: &str) -> String {
        match self.0.get(key) {
            None | Some(Value::Null) => String::new(),
            Some(Value::String(text)) => text.clone(),
            Some(other) => other.to_string(),
        }
    }

    fn is_summary(&self) -> bool {
        !self.text("summary").is_empty()
    }
}

/// The rows that agree in `keys`, with those values, in the order in which they first come.
fn group_by<'a>(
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

/// The charts of one table. The first of the codecs' is the ratio against decoding speed.
pub(crate) fn of(table: &Table, subject: &str) -> Result<Vec<Chart>> {
    let rows: Vec<Row> = table.objects().map(Row).collect();
    let parts: &[&str] = match table.key {
        "codecs" | "bytes_by_stream" | "time_by_stream" => &[],
        _ => &["stream", "level"],
    };
    let mut charts = Vec::new();
    for (mut values, rows) in group_by(&rows, parts) {
        let level = values.get(1).filter(|level| !level.is_empty());
        let subject = &format!(
            "{}{subject}",
            level.map(|level| format!("level {level}, ")).unwrap_or_default()
        );
        let compare =
            |title: &str, labels, peer| comparison::draw(&rows, labels, peer, [title, subject]);
        let mut add = |name: &str, svg: String| {
            values.retain(|value| !value.is_empty());
            let name = [name.to_owned()]
                .into_iter()
                .chain(values.clone())
                .collect::<Vec<String>>()
                .join("-");
            charts.push(Chart { name: name.replace('_', "-"), svg });
        };
        match table.key {
            "codecs" => {
                add("decoding", curves::codecs(&rows, true, subject)?);
                add("compression", curves::codecs(&rows, false, subject)?);
            }
            "bytes_by_stream" => add(
                table.key,
                shares::draw(
                    table,
                    &rows,
                    ["Compressed bytes by stream", subject],
                    "headers, raw blocks",
                )?,
            ),
            "time_by_stream" => add(
                table.key,
                shares::draw(table, &rows, ["Decoding time by stage", subject], "copy loop")?,
            ),
            "same_parse" => add(
                table.key,
                compare("The same parse through each entropy stage", &["stage", "parse"], "zstd")?,
            ),
            "streams" => {
                let title = match &rows[0].text("stream")[..] {
                    "raw" => "Entropy coders on the files themselves".into(),
                    stream => format!("Entropy coders on the {}", stream.replace('_', " ")),
                };
                add(table.key, compare(&title, &["coder"], "Huff0")?);
            }
            "ablation" => {
                add(table.key, compare("plz with each entropy coder", &["coder"], "zstd")?)
            }
            "fse_gate" => add(table.key, curves::gates(&rows, subject)?),
            "stream_length" => add(table.key, curves::lengths(&rows, subject)?),
            _ => {}
        }
    }
    Ok(charts)
}
