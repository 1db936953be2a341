//! Lists of integers, and indices.

use super::filter::{History, row_of_parts};
use super::input::Input;
use super::{Result, require};

/// The row of parts for the plane bytes and the directory.
pub fn row(input: &mut Input, planes: usize, directory: usize) -> Result<Vec<u8>> {
    row_of_parts(input, planes + directory, &mut History::new(&[], None))
}

pub struct Lists<'a> {
    planes: Input<'a>,
    pub directory: Input<'a>,
}

impl<'a> Lists<'a> {
    pub fn new(row: &'a [u8], planes: usize) -> Self {
        let (planes, directory) = row.split_at(planes);
        Lists { planes: Input::new(planes), directory: Input::new(directory) }
    }

    pub fn finish(self) -> Result<()> {
        require(self.planes.rest().is_empty(), "plane bytes are left over")?;
        require(self.directory.rest().is_empty(), "directory has bytes left over")
    }

    pub fn list(&mut self, n: usize) -> Result<Vec<u64>> {
        let mode = self.directory.u8()?;
        let (width, differences) = (usize::from(mode & 15), mode & 16 != 0);
        require(width <= 8 && mode >> 7 == 0, "reserved list mode")?;
        let base = if mode & 32 != 0 { self.wide()? } else { 0 };
        let step = if mode & 64 != 0 { self.wide()? } else { 1 };
        let bytes = self.planes.bytes(width * n)?;

        let mut integers: Vec<u64> = Vec::new();
        for i in 0..n {
            let residual = (0..width).map(|k| u64::from(bytes[k * n + i]) << (8 * k)).sum();
            integers.push(if differences {
                let before = integers.last().unwrap_or(&base);
                before.wrapping_add(step.wrapping_mul(signed(residual)))
            } else {
                base.wrapping_add(step.wrapping_mul(residual))
            });
        }
        Ok(integers)
    }

    fn wide(&mut self) -> Result<u64> {
        let size = usize::from(self.directory.u8()?);
        require(size <= 8, "wide has more than 8 bytes")?;
        let bytes = self.directory.bytes(size)?;
        Ok(bytes.iter().rev().fold(0, |value, &byte| value << 8 | u64::from(byte)))
    }

    /// Returns `entries`, and the `n` indices.
    pub fn indices(&mut self, n: usize) -> Result<(usize, Vec<usize>)> {
        let word = self.directory.varint()?;
        let (entries, scheme) = (word / 4, word % 4);
        require(entries <= n, "there are more entries than indices")?;
        require(scheme != 3, "reserved scheme")?;
        let (mut indices, mut index, mut new) = (Vec::new(), 0, 0u32);
        for integer in self.list(n)? {
            index = match (scheme, integer as u32) {
                (0, integer) => integer,
                (_, 0) => index,
                (_, 1) => {
                    new += 1;
                    new - 1
                }
                (1, code) => code - 2,
                (_, code) => new.wrapping_sub(code - 1),
            };
            require((index as usize) < entries, "index names no entry")?;
            indices.push(index as usize);
        }
        Ok((entries, indices))
    }
}

fn signed(r: u64) -> u64 {
    if r.is_multiple_of(2) { r / 2 } else { (r / 2).wrapping_neg().wrapping_sub(1) }
}
