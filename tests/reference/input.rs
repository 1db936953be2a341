//! The specification's conventions: numbers, varints and bit strings.

use super::{Result, require};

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

    /// Ends a bit string.
    pub fn padding(&mut self) -> Result<()> {
        while self.bit != 0 {
            require(!self.bit()?, "padding bit is set")?;
        }
        Ok(())
    }
}
