//! The specification's conventions: numbers, varints, checks and bit strings.

use super::{Result, require};
use xxhash_rust::xxh3::xxh3_64_with_seed as xxh3;

pub fn check(bytes: &[u8], seed: u64) -> u32 {
    xxh3(bytes, seed) as u32
}

/// A cursor that counts in bits. The methods that read bytes need it to be at the start of one.
pub struct Input<'a> {
    data: &'a [u8],
    byte: usize,
    bit: u32,
}

impl<'a> Input<'a> {
    pub fn new(data: &'a [u8]) -> Self {
        Input { data, byte: 0, bit: 0 }
    }

    pub fn position(&self) -> usize {
        self.byte
    }

    pub fn rest(&self) -> &'a [u8] {
        &self.data[self.byte..]
    }

    pub fn bytes(&mut self, count: usize) -> Result<&'a [u8]> {
        let bytes = self.rest().get(..count).ok_or("ends inside a structure")?;
        self.byte += count;
        Ok(bytes)
    }

    pub fn u8(&mut self) -> Result<u8> {
        Ok(self.bytes(1)?[0])
    }

    pub fn u16(&mut self) -> Result<u16> {
        Ok(u16::from(self.u8()?) | u16::from(self.u8()?) << 8)
    }

    pub fn u32(&mut self) -> Result<u32> {
        Ok(self.bytes(4)?.iter().rev().fold(0, |value, &byte| value << 8 | u32::from(byte)))
    }

    pub fn u64(&mut self) -> Result<u64> {
        Ok(u64::from(self.u32()?) | u64::from(self.u32()?) << 32)
    }

    pub fn varint(&mut self) -> Result<usize> {
        let mut value = 0;
        for i in 0..4 {
            let byte = self.u8()?;
            value |= usize::from(byte & 0x7f) << (7 * i);
            if byte < 0x80 {
                require(i == 0 || byte != 0, "varint ends in a zero byte")?;
                return Ok(value);
            }
        }
        Err("varint has more than 4 bytes".into())
    }

    pub fn bit(&mut self) -> Result<bool> {
        let byte = self.data.get(self.byte).ok_or("ends inside a bit string")?;
        let set = byte >> self.bit & 1 == 1;
        self.bit = (self.bit + 1) % 8;
        self.byte += usize::from(self.bit == 0);
        Ok(set)
    }

    pub fn field(&mut self, width: usize) -> Result<usize> {
        let mut value = 0;
        for i in 0..width {
            value |= usize::from(self.bit()?) << i;
        }
        Ok(value)
    }

    /// Counts the zero bits before a one, of which there may be `most`.
    pub fn zeros(&mut self, most: usize) -> Result<usize> {
        let mut z = 0;
        while !self.bit()? {
            z += 1;
            require(z <= most, "number starts with too many zeros")?;
        }
        Ok(z)
    }

    pub fn gamma(&mut self, most_zeros: usize) -> Result<usize> {
        let z = self.zeros(most_zeros)?;
        Ok((1 << z) + self.field(z)?)
    }

    /// Ends a bit string.
    pub fn padding(&mut self) -> Result<()> {
        while self.bit != 0 {
            require(!self.bit()?, "padding bit is set")?;
        }
        Ok(())
    }
}
