//! What opens the payload of a compressed block.

use alloc::vec::Vec;

use plz_lz::Layout;

use crate::{
    error::ErrorKind,
    format::{Fields, put_varint},
};

/// The streams, in the order in which they are stored.
pub const LITERALS: usize = 0;
pub const LITERAL_LENGTHS: usize = 1;
pub const MATCH_LENGTHS: usize = 2;
pub const OFFSETS: usize = 3;

#[derive(Clone, Copy, Debug, Default)]
pub struct Preamble {
    pub layout: Layout,
    pub delta: bool,
    pub sequences: usize,
    pub literals: usize,
}

impl Preamble {
    pub(super) fn write(&self, out: &mut Vec<u8>) {
        out.push((self.layout.top() | self.layout.low() << 2) as u8 | u8::from(self.delta) << 4);
        put_varint(out, self.sequences);
        put_varint(out, self.literals);
    }

    pub fn read(fields: &mut Fields<'_>) -> Result<Self, ErrorKind> {
        let flags = u32::from(fields.byte()?);
        if flags >= 32 {
            return Err(ErrorKind::Unsupported("block flag"));
        }
        let layout = Layout::new(flags & 3, flags >> 2 & 3)
            .ok_or(ErrorKind::Unsupported("offset layout"))?;
        Ok(Self {
            layout,
            delta: flags & 16 != 0,
            sequences: fields.varint()?,
            literals: fields.varint()?,
        })
    }
}
