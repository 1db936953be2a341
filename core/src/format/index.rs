//! The index that ends a frame of several segments: an entry for each, then a footer of fixed size
//! by which it is found from the end of a file.

use alloc::{vec, vec::Vec};

use super::{
    checksum::{hash, xxh3},
    header::Descriptor,
    wire::Fields,
};
use crate::error::ErrorKind;

pub const WRONG_INDEX: ErrorKind = ErrorKind::Damaged("the index does not match its frame");

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Entry {
    /// The segment's size in the file, with the frame header or marker before it.
    pub stored: u32,
    /// The checksum of its last block, which depends on all its content; 0 without checksums.
    /// In an uneven frame it is the size of its content instead.
    pub checksum: u32,
}

impl Entry {
    pub const LEN: usize = 8;

    pub(super) fn to_bytes(self) -> [u8; Self::LEN] {
        (u64::from(self.stored) | u64::from(self.checksum) << 32).to_le_bytes()
    }

    pub fn read(fields: &mut Fields<'_>) -> Result<Self, ErrorKind> {
        Ok(Self { stored: fields.u32()?, checksum: fields.u32()? })
    }

    /// Folds the entry into a digest of those before it, so a reader can check an index of any
    /// size without keeping it.
    pub fn fold(self, digest: u64) -> u64 {
        xxh3(&self.to_bytes(), digest)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Footer {
    pub descriptor: Descriptor,
    pub segments: u64,
    /// The content of the last segment; all the others are full. An uneven frame has its
    /// chain here instead.
    pub last_len: u32,
    /// The size of the frame, with this footer.
    pub frame_len: u64,
}

impl Footer {
    pub const LEN: usize = 29;
    pub const MAGIC: [u8; 4] = *b"\xb8idx";

    /// The size of the index: the entries and the footer.
    pub fn index_len(segments: u64) -> u64 {
        segments.saturating_mul(Entry::LEN as u64).saturating_add(Self::LEN as u64)
    }

    /// Adds the last checksum of a segment to those before. Nothing else would show that a segment
    /// of an uneven frame has been replaced by another of the same sizes.
    pub(super) fn chain(before: u32, checksum: u32) -> u32 {
        hash(&checksum.to_le_bytes(), before.into())
    }

    /// The size of the frame's content, unless it overflows or the frame is uneven.
    pub fn content_len(&self) -> Option<u64> {
        let full = (self.segments - 1).checked_mul(self.descriptor.segment_size() as u64)?;
        full.checked_add(self.last_len.into()).filter(|_| !self.descriptor.is_uneven)
    }

    /// `digest` is that of all the entries.
    pub fn to_bytes(self, digest: u64) -> Vec<u8> {
        let mut bytes = vec![self.descriptor.to_byte()];
        bytes.extend(self.segments.to_le_bytes());
        bytes.extend(self.last_len.to_le_bytes());
        bytes.extend(self.frame_len.to_le_bytes());
        bytes.extend(hash(&bytes, digest).to_le_bytes());
        bytes.extend(Self::MAGIC);
        bytes
    }

    /// What the bytes claim, if they could be a footer. Compare them with `to_bytes` to check it.
    pub fn claimed(bytes: &[u8; Self::LEN]) -> Option<Self> {
        let mut fields = Fields(bytes.strip_suffix(&Self::MAGIC)?);
        let descriptor = Descriptor::from_byte(fields.byte().ok()?).ok()?;
        let footer = Self {
            descriptor,
            segments: fields.u64().ok()?,
            last_len: fields.u32().ok()?,
            frame_len: fields.u64().ok()?,
        };
        let room = footer.frame_len.checked_sub(Self::LEN as u64)? / Entry::LEN as u64;
        let is_possible = (2..=room).contains(&footer.segments)
            && (descriptor.is_uneven || footer.last_len as usize <= descriptor.segment_size());
        is_possible.then_some(footer)
    }
}
