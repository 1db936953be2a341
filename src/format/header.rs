//! What opens a frame, a segment and a skippable frame.

use super::{checksum::hash, wire::Fields};
use crate::error::ErrorKind;

pub(crate) const FRAME_MAGIC: [u8; 4] = *b"\xb5plz";
pub(crate) const SKIPPABLE_MAGIC: [u8; 4] = *b"\xb6skp";
pub(crate) const MARKER_MAGIC: [u8; 4] = *b"\xb7seg";
const VERSION: u8 = 1;

/// A frame's options, in one byte: the segment size, the checksum flag, and three reserved flags.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Descriptor {
    pub(crate) segment_log: u32,
    pub(crate) checksum: bool,
}

impl Descriptor {
    pub(crate) const MIN_SEGMENT_LOG: u32 = 16;
    pub(crate) const MAX_SEGMENT_LOG: u32 = plz_lz::MAX_SEGMENT.ilog2();
    pub(crate) const HEADER_LEN: usize = 7;

    pub(crate) fn segment_size(self) -> usize {
        1 << self.segment_log
    }

    pub(super) fn to_byte(self) -> u8 {
        (self.segment_log - Self::MIN_SEGMENT_LOG) as u8 | u8::from(self.checksum) << 4
    }

    pub(super) fn from_byte(byte: u8) -> Result<Self, ErrorKind> {
        let descriptor = Self {
            segment_log: Self::MIN_SEGMENT_LOG + u32::from(byte & 15),
            checksum: byte & 16 != 0,
        };
        if byte >= 32 {
            Err(ErrorKind::Unsupported("frame flag"))
        } else if descriptor.segment_log > Self::MAX_SEGMENT_LOG {
            Err(ErrorKind::Unsupported("segment size"))
        } else {
            Ok(descriptor)
        }
    }

    /// The byte is followed by its complement: damage must not be able to turn checksums off.
    pub(crate) fn write_header(self, out: &mut Vec<u8>) {
        out.extend(FRAME_MAGIC);
        out.extend([VERSION, self.to_byte(), !self.to_byte()]);
    }

    /// Reads what follows the magic number.
    pub(crate) fn read_header(fields: &mut Fields<'_>) -> Result<Self, ErrorKind> {
        match fields.byte()? {
            VERSION => {}
            0 => return Err(ErrorKind::Damaged("there is no format version 0")),
            version => return Err(ErrorKind::NewerVersion(version)),
        }
        match fields.array()? {
            [byte, check] if check == !byte => Self::from_byte(byte),
            _ => Err(ErrorKind::Damaged("the frame header fails its check")),
        }
    }
}

/// Opens each segment but the first. It says all that is needed to resume after damage.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Marker {
    pub(crate) descriptor: Descriptor,
    pub(crate) segment: u64,
    /// From the start of the frame to the start of the marker.
    pub(crate) distance: u64,
}

impl Marker {
    pub(crate) const LEN: usize = 25;

    pub(super) fn write(&self, out: &mut Vec<u8>) {
        let start = out.len();
        out.extend(MARKER_MAGIC);
        out.push(self.descriptor.to_byte());
        out.extend(self.segment.to_le_bytes());
        out.extend(self.distance.to_le_bytes());
        out.extend(hash(&out[start..], 0).to_le_bytes());
    }

    pub(crate) fn read(fields: &mut Fields<'_>) -> Result<Self, ErrorKind> {
        let bytes: [u8; Self::LEN - 4] = fields.array()?;
        let check = fields.u32()?;
        let mut fields = Fields(&bytes);
        if check != hash(&bytes, 0) || fields.array()? != MARKER_MAGIC {
            return Err(ErrorKind::Damaged("a segment marker is missing or fails its check"));
        }
        Ok(Self {
            descriptor: Descriptor::from_byte(fields.byte()?)?,
            segment: fields.u64()?,
            distance: fields.u64()?,
        })
    }
}

/// Opens a frame of the user's own bytes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SkippableHeader {
    pub(crate) tag: u8,
    pub(crate) len: u32,
}

impl SkippableHeader {
    pub(crate) const LEN: usize = 13;

    /// The check keeps a damaged length from swallowing the frames after it.
    pub(crate) fn to_bytes(self) -> Vec<u8> {
        let mut bytes = [&SKIPPABLE_MAGIC[..], &[self.tag], &self.len.to_le_bytes()].concat();
        bytes.extend(hash(&bytes, 0).to_le_bytes());
        bytes
    }

    /// Reads what follows the magic number.
    pub(crate) fn read(fields: &mut Fields<'_>) -> Result<Self, ErrorKind> {
        let header = Self { tag: fields.byte()?, len: fields.u32()? };
        if header.to_bytes().ends_with(&fields.array::<4>()?) {
            Ok(header)
        } else {
            Err(ErrorKind::Damaged("a skippable frame's header fails its check"))
        }
    }
}
