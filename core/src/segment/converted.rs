//! The blocks of a segment whose branches are converted. Later matches need them that way, so the
//! window keeps them so until the segment ends. Only a copy can be had sooner.

use alloc::vec::Vec;
use core::ops::Range;

use plz_cpu::{Cpu, reserve};
use plz_filter::Conversion;

use crate::{
    error::{Error, ErrorKind},
    format::{Block, hash},
    transform::MOST_CONVERTED,
};

pub(super) struct Converted {
    start: u32,
    end: u32,
    conversion: Conversion,
    checksum: Option<u32>,
    seed: u64,
    /// Its place in the file.
    offset: u64,
}

impl Converted {
    /// Where it stands in the window.
    pub(super) fn range(&self) -> Range<usize> {
        self.start as usize..self.end as usize
    }

    /// Makes its content of `bytes`, which are its part of the window or a copy of that, and checks it.
    pub(super) fn restore(&self, cpu: Cpu, bytes: &mut [u8]) -> Result<(), Error> {
        self.conversion.undo(cpu, bytes);
        match self.checksum {
            Some(checksum) if checksum != hash(bytes, self.seed) => {
                Err(self.fault(ErrorKind::Checksum))
            }
            _ => Ok(()),
        }
    }

    pub(super) fn fault(&self, kind: ErrorKind) -> Error {
        kind.at(self.offset)
    }
}

/// In the order of the window.
#[derive(Default)]
pub(super) struct ConvertedBlocks(pub(super) Vec<Converted>);

impl ConvertedBlocks {
    pub(super) fn add(&mut self, block: &Block, conversion: Conversion) -> Result<(), ErrorKind> {
        let (count, Block { seed, offset, header, .. }) = (self.0.len(), *block);
        if count == MOST_CONVERTED {
            return Err(ErrorKind::Damaged("a segment has too many converted blocks"));
        }
        reserve(&mut self.0, (count + 1).next_power_of_two())?;
        let (start, end) = (block.start as u32, block.end() as u32);
        self.0.push(Converted { start, end, conversion, checksum: header.checksum, seed, offset });
        Ok(())
    }

    /// The first that ends after `at`.
    pub(super) fn next_from(&self, at: usize) -> Option<&Converted> {
        self.0.get(self.0.partition_point(|block| block.range().end <= at))
    }
}
