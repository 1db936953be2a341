//! The integers of the format: little-endian ones of fixed size, and varints.

use alloc::vec::Vec;

use crate::error::ErrorKind;

/// Appends `value` seven bits at a time, lowest first, with the top bit set on all but the last.
pub fn put_varint(out: &mut Vec<u8>, mut value: usize) {
    while value >= 128 {
        out.push(value as u8 | 128);
        value >>= 7;
    }
    out.push(value as u8);
}

/// The bytes that [`put_varint`] takes for `value`.
pub fn varint_len(value: usize) -> usize {
    (value | 1).ilog2() as usize / 7 + 1
}

/// Bytes that are read from the front. Running out is [`ErrorKind::Truncated`].
#[derive(Clone)]
pub struct Fields<'a>(pub &'a [u8]);

impl<'a> Fields<'a> {
    pub fn bytes(&mut self, len: usize) -> Result<&'a [u8], ErrorKind> {
        self.0.split_off(..len).ok_or(ErrorKind::Truncated)
    }

    pub fn array<const N: usize>(&mut self) -> Result<[u8; N], ErrorKind> {
        let (array, rest) = self.0.split_first_chunk().ok_or(ErrorKind::Truncated)?;
        self.0 = rest;
        Ok(*array)
    }

    pub fn byte(&mut self) -> Result<u8, ErrorKind> {
        self.array().map(u8::from_le_bytes)
    }

    pub fn u32(&mut self) -> Result<u32, ErrorKind> {
        self.array().map(u32::from_le_bytes)
    }

    pub fn u64(&mut self) -> Result<u64, ErrorKind> {
        self.array().map(u64::from_le_bytes)
    }

    /// A varint of at most four bytes, in its shortest form.
    #[inline(always)]
    pub fn varint(&mut self) -> Result<usize, ErrorKind> {
        let mut value = 0;
        for shift in [0, 7, 14, 21] {
            let byte = self.byte()?;
            value |= usize::from(byte & 127) << shift;
            if byte == 0 && shift > 0 {
                break;
            } else if byte < 128 {
                return Ok(value);
            }
        }
        Err(ErrorKind::Damaged("a number is too long, or not in its shortest form"))
    }
}
