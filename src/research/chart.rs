//! Charts of the tables, as SVG. No file name gets into them.

mod canvas;
mod comparison;
mod curves;
mod scale;
mod shares;

use anyhow::Result;
use itertools::Itertools;
use plotters::style::RGBColor;

use super::table::{Row, Table, group_by};

/// Near the start of every chart and page, so that an earlier one can be told from other files.
pub(crate) const MARK: &str = "<!-- plz bench -->";

/// Each colour means the same in every chart. The first five are Okabe and Ito's, which stay apart for
/// colour-blind readers. The streams have [their own](shares).
const ZSTD: RGBColor = RGBColor(213, 94, 0);
const PLZ: RGBColor = RGBColor(0, 114, 178);
const LIBLZ4: RGBColor = RGBColor(0, 158, 115);
const LZ4_FLEX: RGBColor = RGBColor(204, 121, 167);
const XZ: RGBColor = RGBColor(230, 159, 0);
const OTHER: RGBColor = RGBColor(90, 90, 90);

/// The colour of a codec or coder, and whose it is.
fn family(name: &str) -> (RGBColor, &'static str) {
    let is = |starts: &[&str]| starts.iter().any(|start| name.starts_with(start));
    match name {
        _ if is(&["plz", "PivCo"]) => (PLZ, "plz or PivCo"),
        _ if is(&["zstd", "Huff0", "FSE"]) => (ZSTD, "zstd or its coders"),
        "liblz4" => (LIBLZ4, "liblz4"),
        "lz4_flex" => (LZ4_FLEX, "lz4_flex"),
        "xz" => (XZ, "xz"),
        _ => (OTHER, "others"),
    }
}

/// The charts of one table, each with a name for its file. The first of the codecs' is the ratio against
/// decoding speed.
pub(crate) fn of(table: &Table, subject: &str) -> Result<Vec<(String, String)>> {
    let (all, name) = (table.rows.iter().collect_vec(), table.key.replace('_', "-"));
    let shares =
        |title, last| Ok(vec![(name.clone(), shares::draw(table, [title, subject], last)?)]);
    match table.key {
        "codecs" => {
            let decoding = ("decoding".into(), curves::codecs(&all, true, subject)?);
            let compression = ("compression".into(), curves::codecs(&all, false, subject)?);
            return Ok(vec![decoding, compression]);
        }
        "bytes_by_stream" => return shares("Compressed bytes by stream", "headers, raw blocks"),
        "time_by_stream" => return shares("Decoding time by stage", "copy loop"),
        _ => {}
    }
    let mut charts = Vec::new();
    for (values, rows) in group_by(all, &["stream", "level"]) {
        let [stream, level] = [&values[0], &values[1]];
        let subject = if level.is_empty() { subject } else { &format!("level {level}, {subject}") };
        let compare =
            |title: &str, labels, peer| comparison::draw(&rows, labels, peer, [title, subject]);
        let svg = match table.key {
            "same_parse" => {
                compare("The same parse through each entropy stage", &["stage", "parse"], "zstd")
            }
            "streams" => {
                let what =
                    if stream == "raw" { "files themselves" } else { &stream.replace('_', " ") };
                compare(&format!("Entropy coders on the {what}"), &["coder"], "Huff0")
            }
            "ablation" => compare("plz with each entropy coder", &["coder"], "zstd"),
            "fse_gate" => curves::gates(&rows, subject),
            "stream_length" => curves::lengths(&rows, subject),
            _ => break,
        };
        let name = [&name, stream, level].iter().filter(|part| !part.is_empty()).join("-");
        charts.push((name.replace('_', "-"), svg?));
    }
    Ok(charts)
}
