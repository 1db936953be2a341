//! The structures in the payload, each with its writer beside its reader.
//!
//! ```text
//! payload = tag stride head-size head tail (mode [initial] [lone-stream])+ part*
//! ```

use alloc::vec::Vec;

use plz_filter::{PlaneMode, Predictor};

use crate::{error::ErrorKind, format::Fields, transform::FIRST_TAG};

pub(crate) const TAG: u8 = FIRST_TAG;

#[derive(Default)]
pub(crate) struct Header {
    pub(crate) stride: usize,
    /// The bytes before the first record.
    pub(crate) head: usize,
}

impl Header {
    /// Writes it after `tag`, with the bytes of `content` that are in no record. Returns the records.
    pub(crate) fn write<'a>(&self, tag: u8, content: &'a [u8], out: &mut Vec<u8>) -> &'a [u8] {
        let (head, rest) = content.split_at(self.head);
        let (records, tail) = rest.split_at(rest.len() / self.stride * self.stride);
        out.extend([tag, self.stride as u8, self.head as u8].iter().chain(head).chain(tail));
        records
    }

    /// Reads the bytes of `out` that are in no record, and returns the room for the records.
    pub(crate) fn read_ends<'a>(
        &self,
        fields: &mut Fields<'_>,
        out: &'a mut [u8],
    ) -> Result<&'a mut [u8], ErrorKind> {
        let (head, rest) = out.split_at_mut(self.head);
        let (records, tail) = rest.split_at_mut(rest.len() / self.stride * self.stride);
        head.copy_from_slice(fields.bytes(head.len())?);
        tail.copy_from_slice(fields.bytes(tail.len())?);
        Ok(records)
    }

    /// Reads what follows the tag, in a block of `len` bytes.
    pub(crate) fn read(fields: &mut Fields<'_>, len: usize) -> Result<Self, ErrorKind> {
        let [stride, head] = fields.array()?.map(usize::from);
        if stride < 2 || head >= stride || head + stride > len {
            return Err(ErrorKind::Damaged("a block's planes do not fit it"));
        }
        Ok(Self { stride, head })
    }
}

/// `initial` is the byte that a predictor takes to stand before the plane.
pub(super) fn write_mode(mode: PlaneMode, initial: u8, out: &mut Vec<u8>) {
    out.push(mode.predictor as u8 | u8::from(mode.is_traded) << 2 | u8::from(mode.is_parsed) << 3);
    out.extend((mode.predictor != Predictor::None).then_some(initial));
}

/// Returns the mode and the initial byte.
pub(super) fn read_mode(
    fields: &mut Fields<'_>,
    is_first: bool,
) -> Result<(PlaneMode, u8), ErrorKind> {
    let byte = fields.byte()?;
    let predictor = Predictor::ALL[usize::from(byte & 3)];
    let mode = PlaneMode { predictor, is_traded: byte & 4 != 0, is_parsed: byte & 8 != 0 };
    if byte >= 16 {
        return Err(ErrorKind::Unsupported("plane mode"));
    } else if is_first && (mode.is_traded || predictor.needs_lower()) {
        return Err(ErrorKind::Damaged("the first plane refers to one before it"));
    }
    Ok((mode, if predictor == Predictor::None { 0 } else { fields.byte()? }))
}
