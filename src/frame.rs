//! The structures around the blocks' payloads, each with its writer beside its reader.
//!
//! ```text
//! frame    = header segment [size]                        the size, if there are checksums
//!          | header segment (marker segment)+ index
//! segment  = (block-header payload)+                      all but the last are full
//! ```
//!
//! `docs/format.md` is the specification.

mod index;
mod reader;
mod writer;

pub(crate) use index::{Entry, Footer, WRONG_INDEX};
pub(crate) use reader::{Block, FrameReader, Item};
pub(crate) use writer::FrameWriter;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::{
    ErrorKind,
    wire::{Fields, put_varint},
};

pub(crate) const FRAME_MAGIC: [u8; 4] = *b"\xb5plz";
pub(crate) const SKIPPABLE_MAGIC: [u8; 4] = *b"\xb6skp";
pub(crate) const MARKER_MAGIC: [u8; 4] = *b"\xb7seg";
const VERSION: u8 = 1;

/// The most content in a block.
pub(crate) const MAX_BLOCK: usize = 1 << 18;
/// The largest payload. It leaves room for blocks that are larger than their content.
pub(crate) const MAX_PAYLOAD: usize = 1 << 19;

/// The check that every structure of the format uses.
pub(crate) fn hash(bytes: &[u8], seed: u64) -> u32 {
    xxh3_64_with_seed(bytes, seed) as u32
}

/// A frame's options, in one byte: the segment size, the checksum flag, and three reserved flags.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Descriptor {
    pub(crate) segment_log: u32,
    pub(crate) checksum: bool,
}

impl Descriptor {
    pub(crate) const MIN_SEGMENT_LOG: u32 = 16;
    pub(crate) const HEADER_LEN: usize = 7;

    pub(crate) fn segment_size(self) -> usize {
        1 << self.segment_log
    }

    fn to_byte(self) -> u8 {
        (self.segment_log - Self::MIN_SEGMENT_LOG) as u8 | u8::from(self.checksum) << 4
    }

    fn from_byte(byte: u8) -> Result<Self, ErrorKind> {
        let descriptor = Self {
            segment_log: Self::MIN_SEGMENT_LOG + u32::from(byte & 15),
            checksum: byte & 16 != 0,
        };
        if byte >= 32 {
            Err(ErrorKind::Unsupported("frame flag"))
        } else if descriptor.segment_size() > plz_lz::MAX_SEGMENT {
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

    fn write(&self, out: &mut Vec<u8>) {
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

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum BlockKind {
    /// The payload is the content.
    Raw,
    /// The payload is one byte, which the content repeats.
    Run,
    /// The payload is sequences; see [`crate::block`].
    Compressed,
}

/// What comes after a block.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Ending {
    More,
    /// More, but perhaps not soon: a reader hands over all it has before it reads on.
    Flush,
    Last,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct BlockHeader {
    pub(crate) kind: BlockKind,
    pub(crate) ending: Ending,
    pub(crate) content_len: usize,
    pub(crate) payload_len: usize,
    pub(crate) checksum: Option<u32>,
}

impl BlockHeader {
    /// The longest header of a block that is not compressed.
    pub(crate) const MAX_PLAIN_LEN: usize = 8;

    /// Ties a block's checksum to its place in the frame, to whether it ends the frame, and to the
    /// checksum before it in its segment.
    pub(crate) fn seed(position: u64, ending: Ending, previous: u32) -> u64 {
        (position << 1 | u64::from(ending == Ending::Last)) ^ u64::from(previous) << 32
    }

    pub(crate) fn write(&self, out: &mut Vec<u8>) {
        put_varint(out, self.content_len << 4 | (self.kind as usize) << 2 | self.ending as usize);
        if self.kind == BlockKind::Compressed {
            put_varint(out, self.payload_len);
        }
        out.extend(self.checksum.iter().flat_map(|checksum| checksum.to_le_bytes()));
    }

    fn read(fields: &mut Fields<'_>, has_checksum: bool) -> Result<Self, ErrorKind> {
        let word = fields.varint()?;
        let content_len = word >> 4;
        let ending = *[Ending::More, Ending::Flush, Ending::Last]
            .get(word & 3)
            .ok_or(ErrorKind::Unsupported("block ending"))?;
        let (kind, payload_len) = match word >> 2 & 3 {
            0 => (BlockKind::Raw, content_len),
            1 => (BlockKind::Run, 1),
            2 => (BlockKind::Compressed, fields.varint()?),
            _ => return Err(ErrorKind::Unsupported("block type")),
        };
        if content_len > MAX_BLOCK || payload_len > MAX_PAYLOAD {
            return Err(ErrorKind::Damaged("a block is too large"));
        }
        if content_len == 0 && (kind, ending) != (BlockKind::Raw, Ending::Last) {
            return Err(ErrorKind::Damaged("a block is empty"));
        }
        let checksum = has_checksum.then(|| fields.u32()).transpose()?;
        Ok(Self { kind, ending, content_len, payload_len, checksum })
    }
}

/// Opens a frame of the user's own bytes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SkippableHeader {
    pub(crate) tag: u8,
    pub(crate) len: u32,
}

impl SkippableHeader {
    /// The check keeps a damaged length from swallowing the frames after it.
    pub(crate) fn to_bytes(self) -> Vec<u8> {
        let mut bytes = [&SKIPPABLE_MAGIC[..], &[self.tag], &self.len.to_le_bytes()].concat();
        bytes.extend(hash(&bytes, 0).to_le_bytes());
        bytes
    }

    /// Reads what follows the magic number.
    fn read(fields: &mut Fields<'_>) -> Result<Self, ErrorKind> {
        let header = Self { tag: fields.byte()?, len: fields.u32()? };
        if header.to_bytes().ends_with(&fields.array::<4>()?) {
            Ok(header)
        } else {
            Err(ErrorKind::Damaged("a skippable frame's header fails its check"))
        }
    }
}
