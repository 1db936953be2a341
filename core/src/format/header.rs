//! What opens a frame, a segment and a skippable frame.

use alloc::vec::Vec;

use super::{checksum::hash, wire::Fields};
use crate::error::ErrorKind;

pub const FRAME_MAGIC: [u8; 4] = *b"\xb5plz";
pub const SKIPPABLE_MAGIC: [u8; 4] = *b"\xb6skp";
pub const MARKER_MAGIC: [u8; 4] = *b"\xb7seg";
pub const DICTIONARY_MAGIC: [u8; 4] = *b"\xbbdic";
const VERSION: u8 = 1;

/// The first byte of a compact frame without checksums, and with them.
pub const COMPACT_MAGICS: [u8; 2] = [0xb9, 0xba];

/// A frame's options.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Descriptor {
    pub segment_log: u32,
    pub checksum: bool,
    pub dictionary: bool,
    /// Whether each segment starts with a prefix map.
    pub has_prefix: bool,
    /// Whether segments may end early. The header then stands in place of each marker.
    pub is_uneven: bool,
    /// Whether the frame has the short header, and less content than its segment size.
    pub is_compact: bool,
}

impl Default for Descriptor {
    fn default() -> Self {
        Self {
            segment_log: Self::MIN_SEGMENT_LOG,
            checksum: false,
            dictionary: false,
            has_prefix: false,
            is_uneven: false,
            is_compact: false,
        }
    }
}

impl Descriptor {
    pub const MIN_SEGMENT_LOG: u32 = 16;
    pub(crate) const MAX_SEGMENT_LOG: u32 = plz_lz::MAX_SEGMENT.ilog2();
    /// That of a full header, without a dictionary's identity or the prefix sources.
    pub const HEADER_LEN: usize = 7;

    pub fn segment_size(self) -> usize {
        1 << self.segment_log
    }

    /// The same options in a compact frame.
    pub fn compact(self) -> Self {
        Self { segment_log: Self::MIN_SEGMENT_LOG, is_uneven: false, is_compact: true, ..self }
    }

    /// The bytes of the content size that ends a frame of one segment.
    pub fn size_len(self) -> usize {
        usize::from(self.checksum) * if self.is_compact { 2 } else { 4 }
    }

    pub(super) fn to_byte(self) -> u8 {
        let flags = u8::from(self.checksum)
            | u8::from(self.dictionary) << 1
            | u8::from(self.has_prefix) << 2
            | u8::from(self.is_uneven) << 3;
        (self.segment_log - Self::MIN_SEGMENT_LOG) as u8 | flags << 4
    }

    pub(super) fn from_byte(byte: u8) -> Result<Self, ErrorKind> {
        let descriptor = Self {
            segment_log: Self::MIN_SEGMENT_LOG + u32::from(byte & 15),
            checksum: byte & 16 != 0,
            dictionary: byte & 32 != 0,
            has_prefix: byte & 64 != 0,
            is_uneven: byte & 128 != 0,
            is_compact: false,
        };
        if descriptor.is_uneven && descriptor.has_prefix {
            Err(ErrorKind::Unsupported("frame flag"))
        } else if descriptor.segment_log > Self::MAX_SEGMENT_LOG {
            Err(ErrorKind::Unsupported("segment size"))
        } else {
            Ok(descriptor)
        }
    }

    /// The flags are followed by their complement: damage must not be able to turn checksums off.
    /// `id` is that of the dictionary, or 0 to leave it unnamed.
    #[inline]
    pub(crate) fn write_header(self, id: u32, out: &mut Vec<u8>) {
        if self.is_compact {
            let dictionary = u8::from(self.dictionary) << u8::from(id != 0);
            let flags = u8::from(self.checksum) | dictionary << 1;
            out.extend([COMPACT_MAGICS[usize::from(self.checksum)], flags | !flags << 4]);
        } else {
            out.extend(self.full_header());
        }
        if !self.is_compact || id != 0 {
            self.write_id(id, out);
        }
    }

    pub(super) fn full_header(self) -> [u8; Self::HEADER_LEN] {
        let [a, b, c, d] = FRAME_MAGIC;
        [a, b, c, d, VERSION, self.to_byte(), !self.to_byte()]
    }

    /// Reads what follows the magic number of a full header.
    pub(super) fn read_header(fields: &mut Fields<'_>) -> Result<Self, ErrorKind> {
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

    /// Reads a compact header with the dictionary's identity, or nothing if `fields` start with none.
    #[inline(always)]
    pub(super) fn read_compact(
        fields: &mut Fields<'_>,
    ) -> Result<Option<(Self, Option<u32>)>, ErrorKind> {
        let &[magic, flags, ..] = fields.0 else { return Ok(None) };
        if magic != COMPACT_MAGICS[usize::from(flags & 1)] || flags >> 4 != !flags & 15 {
            return Ok(None);
        }
        fields.bytes(2)?;
        let id = match flags >> 1 & 7 {
            0 => None,
            1 => Some(0),
            2 => Some(fields.u32()?),
            _ => return Err(ErrorKind::Unsupported("frame flag")),
        };
        let (checksum, dictionary) = (flags & 1 == 1, id.is_some());
        Ok(Some((Self { checksum, dictionary, ..Self::default() }.compact(), id)))
    }

    /// Writes what follows a full header or a marker.
    #[inline]
    pub(super) fn write_id(self, id: u32, out: &mut Vec<u8>) {
        if self.dictionary {
            out.extend(id.to_le_bytes());
        }
    }

    pub(super) fn read_id(self, fields: &mut Fields<'_>) -> Result<Option<u32>, ErrorKind> {
        self.dictionary.then(|| fields.u32()).transpose()
    }
}

/// Opens each segment but the first. It says all that is needed to resume after damage.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Marker {
    pub descriptor: Descriptor,
    pub segment: u64,
    /// From the start of the frame to the start of the marker.
    pub distance: u64,
}

impl Marker {
    pub const LEN: usize = 25;

    pub(super) fn write(&self, out: &mut Vec<u8>) {
        let start = out.len();
        out.extend(MARKER_MAGIC);
        out.push(self.descriptor.to_byte());
        out.extend(self.segment.to_le_bytes());
        out.extend(self.distance.to_le_bytes());
        out.extend(hash(&out[start..], 0).to_le_bytes());
    }

    pub fn read(fields: &mut Fields<'_>) -> Result<Self, ErrorKind> {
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
pub struct SkippableHeader {
    pub tag: u8,
    pub len: u32,
}

impl SkippableHeader {
    pub const LEN: usize = 13;

    /// The check keeps a damaged length from swallowing the frames after it.
    pub fn to_bytes(self) -> Vec<u8> {
        let mut bytes = [&SKIPPABLE_MAGIC[..], &[self.tag], &self.len.to_le_bytes()].concat();
        bytes.extend(hash(&bytes, 0).to_le_bytes());
        bytes
    }

    /// Reads what follows the magic number.
    pub fn read(fields: &mut Fields<'_>) -> Result<Self, ErrorKind> {
        let header = Self { tag: fields.byte()?, len: fields.u32()? };
        if header.to_bytes().ends_with(&fields.array::<4>()?) {
            Ok(header)
        } else {
            Err(ErrorKind::Damaged("a skippable frame's header fails its check"))
        }
    }
}
