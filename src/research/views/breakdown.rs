//! Where plz's bytes and its decoding time go.

use std::io;

use super::Trial;
use crate::research::{
    anatomy::{Stages, dissect},
    table::{Column, Kind::*, Table, row},
    timing::verify,
};

/// The two tables have these columns, each a part in percent.
const COLUMNS: &[Column] = &[
    ("file", "file", Label),
    ("level", "level", Label),
    ("literals_percent", "literals", Share(1)),
    ("literal_lengths_percent", "literal lengths", Share(1)),
    ("match_lengths_percent", "match lengths", Share(1)),
    ("offset_symbols_percent", "offset symbols", Share(1)),
    ("offset_bits_percent", "offset bits", Share(1)),
    ("rest_percent", "the rest", Share(1)),
];

pub(crate) fn tables() -> [Table; 2] {
    [
        Table::new(
            "bytes_by_stream",
            "plz's bytes by stream, in percent. The rest is headers and raw blocks",
            COLUMNS,
        ),
        Table::new(
            "time_by_stream",
            "plz's decoding time by stage, in percent. The rest is the copy loop",
            COLUMNS,
        ),
    ]
}

pub(crate) fn run(trial: &Trial<'_>, tables: &mut [Table; 2]) -> io::Result<()> {
    let (file, mut bytes) = (trial.compressor()?.compress(trial.data)?, [0; 6]);
    dissect(&file[..], &trial.decode_options()?, |block| {
        for stream in block.streams() {
            let i = stream.role;
            bytes[i] += stream.bytes();
            bytes[if i == 3 { 4 } else { i }] += stream.extra_bytes();
        }
        Ok(())
    })?;
    bytes[5] = file.len() - bytes.iter().sum::<usize>();
    let mut restored = vec![0; trial.data.len()];
    let times =
        Stages::measure(&trial.decode_options()?, &file, &mut restored, trial.rounds.unwrap_or(7))?
            .shares();
    verify("plz", &restored, trial.data)?;
    for (table, shares) in
        tables.iter_mut().zip([bytes.map(|part| 100.0 * part as f64 / file.len() as f64), times])
    {
        table.rows.push(
            row![trial.name, trial.level].into_iter().chain(shares.map(Into::into)).collect(),
        );
    }
    Ok(())
}
