//! The comparisons that `plz bench` can make. Each adds rows to its tables, a file at a time.

pub(super) mod breakdown;
pub(super) mod codecs;
pub(super) mod same_parse;
pub(super) mod streams;

use std::io;

use super::timing::Budget;
use crate::{
    bulk::{Compressor, Decompressor},
    options::Cpu,
};

/// A file, and how to measure on it.
#[derive(Clone, Copy)]
pub(super) struct Trial<'a> {
    pub(super) name: &'a str,
    pub(super) data: &'a [u8],
    pub(super) level: i32,
    pub(super) cpu: Cpu,
    pub(super) checksum: bool,
    pub(super) rounds: Option<u32>,
}

impl Trial<'_> {
    fn budget(&self, seconds: f64) -> Budget {
        Budget { rounds: self.rounds, seconds }
    }

    fn compressor(&self) -> io::Result<Compressor<'static>> {
        let mut compressor = Compressor::new(self.level)?;
        compressor.include_checksum(self.checksum)?;
        compressor.set_backend(crate::Backend::of(self.cpu))?;
        Ok(compressor)
    }

    fn decompressor(&self) -> io::Result<Decompressor<'static>> {
        let mut decompressor = Decompressor::new()?;
        decompressor.set_backend(crate::Backend::of(self.cpu))?;
        Ok(decompressor)
    }
}
