//! The comparisons that `plz bench` can make. Each adds rows to its tables, a file at a time.

pub(crate) mod ablation;
mod breakdown;
pub(crate) mod codecs;
pub(crate) mod same_parse;
pub(crate) mod streams;

use std::io;

use plz_cpu::Cpu;

use super::{
    Bench,
    table::{Kind::*, Row},
    timing::{Budget, Samples},
};
use crate::{
    Backend, DecodeOptions, EncodeOptions, Filter,
    bulk::{Compressor, Decompressor},
};

/// A file, and how to measure on it.
#[derive(Clone, Copy)]
pub(crate) struct Trial<'a> {
    pub(crate) bench: &'a Bench,
    pub(crate) name: &'a str,
    pub(crate) data: &'a [u8],
    pub(crate) level: i32,
    pub(crate) cpu: Cpu,
    pub(crate) threads: u32,
}

impl Trial<'_> {
    fn budget(&self, seconds: f64) -> Budget {
        Budget { rounds: self.bench.rounds, seconds }
    }

    /// The start of a row about it.
    fn row(&self) -> Row {
        Row::default()
            .cell("file", "file", Label, self.name)
            .cell("level", "level", Label, self.level)
    }

    fn encode_options(&self) -> io::Result<EncodeOptions<'static>> {
        let Bench { dictionaries, filter, check, favor_decoding, .. } = self.bench;
        let mut options = EncodeOptions::default();
        options.set_dictionary(self.level, &dictionaries[0])?.set_backend(Backend::of(self.cpu))?;
        options.set_filter(*filter)?.include_checksum(*check).favor_decoding(*favor_decoding);
        options.multithread(self.threads);
        Ok(options)
    }

    fn decode_options(&self) -> io::Result<DecodeOptions<'static>> {
        let mut options = DecodeOptions::new();
        options.set_dictionary(&self.bench.dictionaries[0])?.set_backend(Backend::of(self.cpu))?;
        options.multithread(self.threads);
        Ok(options)
    }

    fn compressor(&self) -> io::Result<Compressor<'static>> {
        let mut compressor = Compressor::default();
        compressor.set_options(&self.encode_options()?).map(|()| compressor)
    }

    fn decompressor(&self) -> io::Result<Decompressor<'static>> {
        let mut decompressor = Decompressor::default();
        decompressor.set_options(&self.decode_options()?).map(|()| decompressor)
    }

    /// plz's file without filters, commands or checksums: LZ77 on the content as it is.
    pub(crate) fn plain_file(&self) -> io::Result<Vec<u8>> {
        self.file_with(Filter::None)
    }

    fn file_with(&self, filter: Filter) -> io::Result<Vec<u8>> {
        let (mut compressor, mut options) = (Compressor::default(), self.encode_options()?);
        compressor
            .set_options(options.set_filter(filter)?.include_checksum(false).keep_sequences())?;
        compressor.compress(self.data)
    }
}

impl Row {
    fn rounds(self, samples: &Samples) -> Self {
        self.cell("rounds", "rounds", Share(0), samples.rounds())
    }
}

/// How one way to store a whole file did.
pub(crate) struct Outcome {
    pub(crate) name: String,
    pub(crate) size: usize,
    pub(crate) decode: Samples,
}

impl Outcome {
    /// Adds its size and its speed to `row`, by themselves and against those of `zstd`.
    fn against(&self, zstd: &Self, trial: &Trial<'_>, row: Row) -> Row {
        row.cell("compressed_bytes", "compressed", Count, self.size)
            .cell("size_vs_zstd", "size/zstd", Rate(4), self.size as f64 / zstd.size as f64)
            .cell("decode_mb_s", "decode MB/s", Rate(0), self.decode.speed(trial.data.len()))
            .cell("decode_spread_percent", "±%", Share(1), self.decode.spread())
            .cell("decode_vs_zstd", "×zstd", Rate(2), self.decode.speedup(&zstd.decode))
    }
}
