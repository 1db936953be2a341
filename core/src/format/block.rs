//! What opens a block.

use alloc::vec::Vec;

use super::wire::{Fields, put_varint, varint_len};
use crate::error::ErrorKind;

/// The most content in a block.
pub const MAX_BLOCK: usize = 1 << 18;
/// The largest payload. It leaves room for blocks that are larger than their content.
pub const MAX_PAYLOAD: usize = 1 << 19;

/// Starts the payload that holds a whole batch of columns.
pub const COLUMNS_TAG: u8 = 0xe5;

/// Starts the payload of a block of commands.
pub const COMMANDS_TAG: u8 = 0xe8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BlockKind {
    /// The payload is the content.
    Raw,
    /// The payload is one byte, which the content repeats.
    Run,
    /// The payload is sequences; see [`crate::block`].
    Compressed,
    /// The payload is a few sequences; see [`crate::short`].
    Short,
    /// No block, but a [`PrefixMap`](super::PrefixMap), which readers pass on like one without content.
    PrefixMap,
}

impl BlockKind {
    /// Whether the header gives the payload's size.
    fn has_payload_len(self) -> bool {
        matches!(self, Self::Compressed | Self::Short)
    }
}

/// What comes after a block.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    More,
    /// More, but perhaps not soon: a reader hands over all it has before it reads on.
    Flush,
    Last,
    /// Another segment, in an uneven frame.
    Cut,
}

#[derive(Clone, Copy, Debug)]
pub struct BlockHeader {
    pub kind: BlockKind,
    pub ending: Ending,
    pub content_len: usize,
    pub payload_len: usize,
    pub checksum: Option<u32>,
}

impl BlockHeader {
    /// The longest header of a block that is not compressed.
    pub const MAX_PLAIN_LEN: usize = 8;

    /// Ties a block's checksum to its place in the frame, to whether it ends the frame, and to the
    /// checksum before it in its segment.
    pub(crate) fn seed(position: u64, ending: Ending, previous: u32) -> u64 {
        (position << 1 | u64::from(ending == Ending::Last)) ^ u64::from(previous) << 32
    }

    /// Whether plz could have written it before a payload that starts with `first`. Only a batch of columns is much
    /// larger than its block's content. A seeking reader counts on that, to tell headers from other bytes.
    #[inline(always)]
    pub fn is_plausible(&self, first: Option<&u8>) -> bool {
        self.payload_len <= 2 * self.content_len + 4096
            || (self.kind == BlockKind::Compressed && first.is_none_or(|&tag| tag == COLUMNS_TAG))
    }

    /// The size of a compressed block, with its header.
    pub(crate) fn compressed_len(content_len: usize, payload_len: usize, checksum: bool) -> usize {
        let header = varint_len(content_len << 4) + varint_len(payload_len);
        header + size_of::<u32>() * usize::from(checksum) + payload_len
    }

    #[inline]
    pub fn write(&self, out: &mut Vec<u8>) {
        put_varint(out, self.content_len << 4 | (self.kind as usize) << 2 | self.ending as usize);
        if self.kind.has_payload_len() {
            put_varint(out, self.payload_len);
        }
        if let Some(checksum) = self.checksum {
            out.extend(checksum.to_le_bytes());
        }
    }

    #[inline(always)]
    pub fn read(fields: &mut Fields<'_>, has_checksum: bool) -> Result<Self, ErrorKind> {
        let word = fields.varint()?;
        let content_len = word >> 4;
        let ending = [Ending::More, Ending::Flush, Ending::Last, Ending::Cut][word & 3];
        let (kind, payload_len) = match word >> 2 & 3 {
            0 => (BlockKind::Raw, content_len),
            1 => (BlockKind::Run, 1),
            2 => (BlockKind::Compressed, fields.varint()?),
            _ => (BlockKind::Short, fields.varint()?),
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
