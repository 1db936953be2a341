//! Where plz's bytes and its decoding time go.

use std::io;

use super::Trial;
use crate::research::{
    anatomy::{dissect, time_by_stage},
    table::{Kind::*, Tables},
};

pub(super) fn run(trial: &Trial<'_>, tables: &mut Tables) -> io::Result<()> {
    let row = |[literals, literal_lengths, match_lengths, symbols, bits, rest]: [f64; 6]| {
        trial
            .row()
            .cell("literals_percent", "literals", Share(1), literals)
            .cell("literal_lengths_percent", "literal lengths", Share(1), literal_lengths)
            .cell("match_lengths_percent", "match lengths", Share(1), match_lengths)
            .cell("offset_symbols_percent", "offset symbols", Share(1), symbols)
            .cell("offset_bits_percent", "offset bits", Share(1), bits)
            .cell("rest_percent", "the rest", Share(1), rest)
    };
    let (file, options) = (trial.compressor()?.compress(trial.data)?, trial.decode_options()?);
    let mut bytes = [0; 6];
    dissect(&file[..], &options, |block| {
        for stream in &block.streams {
            bytes[stream.role] += stream.bytes();
            bytes[if stream.role == 3 { 4 } else { stream.role }] += stream.extra_bytes();
        }
        Ok(())
    })?;
    bytes[5] = file.len() - bytes.iter().sum::<usize>();
    let title = "plz's bytes by stream, in percent. The rest is headers and raw blocks";
    let shares = bytes.map(|part| 100.0 * part as f64 / file.len() as f64);
    tables.add("bytes_by_stream", title, row(shares));

    let title = "plz's decoding time by stage, in percent. The rest is the copy loop";
    let shares = time_by_stage(&options, &file, trial.data, trial.bench.rounds.unwrap_or(7))?;
    tables.add("time_by_stream", title, row(shares));
    Ok(())
}
