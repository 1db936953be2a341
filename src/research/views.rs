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
};
use plz_core::{DecodeOptions, EncodeOptions};

/// From a buffer to the start of another; returns the size.
type Step = Box<dyn FnMut(&[u8], &mut [u8]) -> io::Result<usize>>;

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

    fn encode_options(&self) -> io::Result<EncodeOptions<'static>> {
        let mut options = EncodeOptions::default();
        options
            .set_dictionary(self.level, self.dictionary)?
            .set_filter(self.filter)?
            .set_backend(Backend::of(self.cpu))?;
        options
            .include_checksum(self.checksum)
            .favor_decoding(self.favors_decoding)
            .multithread(self.threads);
        Ok(options)
    }

    fn decode_options(&self) -> io::Result<DecodeOptions<'static>> {
        let mut options = DecodeOptions::new();
        options
            .set_dictionary(self.dictionary)?
            .set_backend(Backend::of(self.cpu))?
            .multithread(self.threads);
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
}
