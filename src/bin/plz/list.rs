//! `plz list`: each file's sizes, from its indexes and block headers.

use std::io::{Seek, SeekFrom, Write};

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
    Ok((SeekTable::read(&file)?.summary(), file.seek(SeekFrom::End(0))?))
}

pub(super) fn run(options: &Options, outcome: &mut Outcome) -> Result<()> {
    options.codec(Mode::List)?;
    // The compressed and the uncompressed size, the frames and the segments.
    let mut sums = [0u64; 4];
    let (mut out, mut rows) = (system::stdout(), Vec::new());
    for input in inputs::collect(Mode::List, options) {
        let listed = input.and_then(|input| {
            Ok((read(&input).with_context(|| input_name(&input.path))?, input.path))
        });
        let Ok(((totals, size), path)) = listed
            .map_err(|error| with_advice(error, false))
            .inspect_err(|error| outcome.fail(error))
        else {
            continue;
        };
        let Summary {
            content_len,
            segments,
            frames,
            checked_frames,
            skippable_frames,
            dictionary,
            window_log,
            needs_reference,
            ..
        } = totals;
        for (sum, own) in sums.iter_mut().zip([size, content_len, frames, segments]) {
            *sum = sum.saturating_add(own);
        }
        let ratio = content_len as f64 / size as f64;
        let dictionary = dictionary.map(|id| match id {
            _ if totals.has_several_dictionaries => "several".into(),
            0 => "unnamed".into(),
            id => format!("{id:08x}"),
        });
        let reach = window_log.map(|log| 1u64 << log);
        if !options.json {
            let notes = [
                dictionary.as_ref().map(|id| format!("  (dictionary: {id})")),
                reach.map(|reach| {
                    format!("  (reach: {}, --long={})", HumanBytes(reach), reach.ilog2())
                }),
                needs_reference.then(|| "  (patch: needs a reference)".into()),
            ];
            if rows.is_empty() {
                writeln!(
                    out,
                    "{:>14} {:>14} {:>8} {:>6} {:>8}  {:8}  file",
                    "compressed", "uncompressed", "ratio", "frames", "segments", "checksum"
                )?;
            }
            let checksum = if checked_frames == 0 {
                "none"
            } else if checked_frames < frames {
                "some"
            } else {
                "XXH3"
            };
            writeln!(
                out,
                "{size:14} {content_len:14} {ratio:8.3} {frames:6} {segments:8}  {checksum:8}  {}{}",
                input_name(&path),
                notes.into_iter().flatten().collect::<String>()
            )?;
        }
        rows.push(json!({
            "file": path.to_string_lossy(),
            "compressed_size": size,
            "uncompressed_size": content_len,
            "ratio": ratio,
            "frames": frames,
            "skippable_frames": skippable_frames,
            "segments": segments,
            "checksum": frames > 0 && checked_frames == frames,
            "dictionary": dictionary,
            "reach": reach,
            "needs_reference": needs_reference,
        }));
    }
    if options.json {
        writeln!(out, "{:#}", serde_json::Value::from(rows))?;
    } else if rows.len() > 1 {
        let ([size, content_len, frames, segments], count) = (sums, rows.len());
        let ratio = content_len as f64 / size as f64;
        writeln!(
            out,
            "{size:14} {content_len:14} {ratio:8.3} {frames:6} {segments:8}  {:8}  total of {count} files",
            ""
        )?;
    }
    Ok(())
}
