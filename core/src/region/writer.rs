//! Writes block headers, with checksums chained through the segment.

use alloc::vec::Vec;

use super::Region;
use crate::format::{BlockHeader, BlockKind, Ending, hash};

#[derive(Clone, Copy, Default)]
pub(crate) struct BlockWriter {
    /// Where the history starts in the frame's content. With a prefix that may wrap below 0.
    pub(crate) base: u64,
    /// How far the history has been written.
    pub(crate) done: usize,
    /// That of the latest block, or 0 before the first. `None` in a frame without checksums.
    pub(crate) checksum: Option<u32>,
}

impl BlockWriter {
    /// Follows the history, which has been given a prefix of `len` bytes.
    pub(crate) fn shift(&mut self, len: usize) {
        (self.base, self.done) = (self.base.wrapping_sub(len as u64), self.done + len);
    }

    #[inline]
    pub(crate) fn write(
        &mut self,
        kind: BlockKind,
        content: &[u8],
        payload: &[u8],
        ending: Ending,
        out: &mut Vec<u8>,
    ) {
        let seed = |previous: u32| {
            BlockHeader::seed(self.base.wrapping_add(self.done as u64), ending, previous)
        };
        let checksum = self.checksum.map(|previous| hash(content, seed(previous)));
        let (content_len, payload_len) = (content.len(), payload.len());
        let header = BlockHeader { kind, ending, content_len, payload_len, checksum };
        debug_assert!(header.is_plausible(payload.first()));
        header.write(out);
        plz_cpu::append(payload, out);
        (self.done, self.checksum) = (self.done + content_len, checksum);
    }

    /// Writes a block for `region`, after any raw one that waits.
    #[inline]
    pub(crate) fn write_region(
        &mut self,
        kind: BlockKind,
        region: Region<'_>,
        payload: &[u8],
        out: &mut Vec<u8>,
    ) {
        self.catch_up(&region.segment[..region.start], Ending::More, out);
        self.write(kind, region.content(), payload, region.ending, out);
    }

    /// Writes what `segment` has beyond `done` as a raw block, if that is anything.
    #[inline]
    pub(crate) fn catch_up(&mut self, segment: &[u8], ending: Ending, out: &mut Vec<u8>) {
        if let content @ [_, ..] = &segment[self.done..] {
            self.write(BlockKind::Raw, content, content, ending, out);
        }
    }
}
