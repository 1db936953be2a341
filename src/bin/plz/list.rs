//! `plz list`: each file's sizes, from its indexes and block headers.

use std::{
    fmt::Display,
    io::{Seek, SeekFrom, Write},
};

use anyhow::{Context, Result, bail};
use indicatif::HumanBytes;
use plz::{SeekTable, Summary};
use serde_json::json;

use crate::{
    inputs::{self, Input},
    options::{Mode, Options},
    report::{Outcome, with_advice},
    source::{Source, input_name},
    system,
};

/// The file's totals and size.
fn read(input: &Input) -> Result<(Summary, u64)> {
    let source = Source::open(&input.path)?;
    if source.is_terminal() {
        bail!("name a file to list");
    }
    let mut file = source.seekable()?;
    Ok((SeekTable::read_unfinished(&file)?.summary(), file.seek(SeekFrom::End(0))?))
}

/// A line of the table, from its compressed and uncompressed size, frames and segments.
fn line<T: Display>(
    [size, content_len, frames, segments]: [T; 4],
    ratio: &str,
    checksum: &str,
    file: &str,
) -> String {
    format!(
        "{size:>14} {content_len:>14} {ratio:>8} {frames:>6} {segments:>8}  {checksum:8}  {file}"
    )
}

pub(super) fn run(options: &Options, outcome: &mut Outcome) -> Result<()> {
    options.codec(Mode::List)?;
    let mut sums = [0u64; 4];
    let (mut out, mut rows) = (system::stdout(), Vec::new());
    for input in inputs::collect(Mode::List, options) {
        let listed = input.and_then(|input| {
            Ok((read(&input).with_context(|| input_name(&input.path))?, input.path))
        });
        let listed = listed.map_err(|error| with_advice(error, false));
        let Ok(((totals, size), path)) = listed.inspect_err(|error| outcome.fail(error)) else {
            continue;
        };
        let Summary { content_len, segments, frames, checked_frames, needs_reference, .. } = totals;
        let (counts, ratio) =
            ([size, content_len, frames, segments], content_len as f64 / size as f64);
        for (sum, own) in sums.iter_mut().zip(counts) {
            *sum = sum.saturating_add(own);
        }
        let dictionary = totals.dictionary.map(|id| match id {
            _ if totals.has_several_dictionaries => "several".into(),
            0 => "unnamed".into(),
            id => format!("{id:08x}"),
        });
        if !options.json {
            if rows.is_empty() {
                let headings = ["compressed", "uncompressed", "frames", "segments"];
                writeln!(out, "{}", line(headings, "ratio", "checksum", "file"))?;
            }
            let checksum = match checked_frames {
                0 => "none",
                _ if checked_frames < frames => "some",
                _ => "XXH3",
            };
            let mut file = input_name(&path);
            file.extend(dictionary.as_ref().map(|id| format!("  (dictionary: {id})")));
            let reach = |log: u32| format!("  (reach: {}, --long={log})", HumanBytes(1u64 << log));
            file.extend(totals.window_log.map(reach));
            file.extend(needs_reference.then_some("  (patch: needs a reference)"));
            file.extend(totals.is_unfinished.then_some("  (unfinished)"));
            writeln!(out, "{}", line(counts, &format!("{ratio:.3}"), checksum, &file))?;
        }
        rows.push(json!({
            "file": path.to_string_lossy(),
            "compressed_size": size,
            "uncompressed_size": content_len,
            "ratio": ratio,
            "frames": frames,
            "skippable_frames": totals.skippable_frames,
            "segments": segments,
            "checksum": frames > 0 && checked_frames == frames,
            "dictionary": dictionary,
            "reach": totals.window_log.map(|log| 1u64 << log),
            "needs_reference": needs_reference,
            "unfinished": totals.is_unfinished,
        }));
    }
    if options.json {
        writeln!(out, "{:#}", serde_json::Value::from(rows))?;
    } else if rows.len() > 1 {
        let ratio = format!("{:.3}", sums[1] as f64 / sums[0] as f64);
        writeln!(out, "{}", line(sums, &ratio, "", &format!("total of {} files", rows.len())))?;
    }
    Ok(())
}
