//! The comparisons that `plz bench` can make. Each adds rows to its tables, a file at a time.

pub(crate) mod ablation;
pub(crate) mod breakdown;
pub(crate) mod codecs;
mod flushed;
pub(crate) mod same_parse;
pub(crate) mod streams;

use std::io;

use plz_cpu::Cpu;

use super::timing::Budget;
use crate::{
    Backend, Filter,
    bulk::{Compressor, Decompressor},
    dict::DecoderDictionary,
    options::DecodeOptions,
};

/// A file, and how to measure on it.
#[derive(Clone, Copy)]
pub(crate) struct Trial<'a> {
    pub(crate) name: &'a str,
    pub(crate) data: &'a [u8],
    pub(crate) level: i32,
    pub(crate) cpu: Cpu,
    pub(crate) checksum: bool,
    pub(crate) favors_decoding: bool,
    pub(crate) filter: Filter,
    /// Empty for none.
    pub(crate) dictionary: &'a [u8],
    pub(crate) rounds: Option<u32>,
    pub(crate) threads: u32,
}

impl<'a> Trial<'a> {
    /// With the default settings.
    pub(crate) fn new(name: &'a str, data: &'a [u8], level: i32) -> Self {
        let (cpu, checksum, favors_decoding, filter, dictionary, rounds) = Default::default();
        Self {
            name,
            data,
            level,
            cpu,
            checksum,
            favors_decoding,
            filter,
            dictionary,
            rounds,
            threads: 1,
        }
    }

    fn budget(&self, seconds: f64) -> Budget {
        Budget { rounds: self.rounds, seconds }
    }

    fn compressor(&self) -> io::Result<Compressor<'static>> {
        let mut compressor = Compressor::with_dictionary(self.level, self.dictionary)?;
        compressor.include_checksum(self.checksum)?;
        compressor.favor_decoding(self.favors_decoding)?;
        compressor.set_filter(self.filter)?;
        compressor.set_backend(Backend::of(self.cpu))?;
        compressor.multithread(self.threads)?;
        Ok(compressor)
    }

    fn decode_options(&self) -> io::Result<DecodeOptions> {
        let dictionary = DecoderDictionary::copy(self.dictionary).prepared()?;
        Ok(DecodeOptions { dictionary, cpu: self.cpu, ..DecodeOptions::default() })
    }

    fn decompressor(&self) -> io::Result<Decompressor<'static>> {
        let mut decompressor = Decompressor::with_dictionary(self.dictionary)?;
        decompressor.set_backend(Backend::of(self.cpu))?;
        decompressor.multithread(self.threads)?;
        Ok(decompressor)
    }
}
