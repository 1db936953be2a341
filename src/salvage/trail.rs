//! The *trail* of a place in a damaged file: all that decodes from there on.

use std::io;

use super::sync_points::is_header_at;
use crate::io::{AnyFile, fault_in_data};
use plz_core::{
    ErrorKind,
    format::{Block, BlockKind, BlockReader, Ending, Item, MAX_BLOCK},
    segment::WindowDecoder,
};

/// A damaged file, and the decoder that tries its blocks.
pub(super) struct Damaged<'a> {
    pub(super) file: &'a mut AnyFile<'a>,
    pub(super) decoder: WindowDecoder<'static>,
}

pub(super) struct Trail {
    /// The end of the last item that passed a check which chance would fail.
    pub(super) end: u64,
    pub(super) has_content: bool,
    /// Whether a block of it was flushed.
    pub(super) has_flush: bool,
    /// The reader before what failed. There is none if the trail reaches the proper end of the file,
    /// or is too long to lie inside a block.
    pub(super) stop: Option<BlockReader>,
}

impl Damaged<'_> {
    pub(super) fn trail(&mut self, reader: BlockReader) -> io::Result<Trail> {
        let (start, mut before) = (reader.offset(), reader.clone());
        let mut trail = Trail { end: start, has_content: false, has_flush: false, stop: None };
        self.file.go_to(reader);
        while trail.end - start <= MAX_BLOCK as u64 {
            match self.extend(&mut trail, start) {
                Ok(Some(item)) if is_settled_by(&item) => before = self.file.reader().clone(),
                Ok(Some(_)) => {}
                Ok(None) => break,
                Err(error) => {
                    return fault_in_data(error).map(|_| Trail { stop: Some(before), ..trail });
                }
            }
        }
        Ok(trail)
    }

    /// Reads an item. `None` is the proper end of the file.
    fn extend(&mut self, trail: &mut Trail, start: u64) -> io::Result<Option<Item>> {
        let was_in_frame = !self.file.reader().is_between_frames();
        let Some(item) = self.file.next_item()? else { return Ok(None) };
        let is_checked = match item {
            // Its prefix may be lost, so only the markers can vouch for it.
            Item::Block(block)
                if block.descriptor().has_prefix
                    && start.wrapping_sub(block.segment.frame_offset()).cast_signed() > 0 =>
            {
                self.file.pass_payload().map(|()| false)?
            }
            Item::Block(block) => {
                let has_content = !self.decode(&block)?.is_empty();
                let is_in_full_frame = !block.descriptor().is_compact;
                trail.has_content |= has_content;
                trail.has_flush |= is_in_full_frame && block.header.ending == Ending::Flush;
                block.header.checksum.is_some()
                    || block.header.kind == BlockKind::Compressed
                    || (is_in_full_frame && block.header.kind == BlockKind::Short)
            }
            Item::Segment(start) => !start.marker.descriptor.is_compact,
            Item::Skippable(_) => {
                trail.end = self.file.reader().offset();
                self.file.pass_payload().map(|()| false)?
            }
            Item::Entry(..) => false,
            Item::Trailer => was_in_frame,
        };
        if is_checked {
            trail.end = self.file.reader().offset();
        }
        Ok(Some(item))
    }

    /// The content of `block`, which was the latest item.
    pub(super) fn decode(&mut self, block: &Block) -> io::Result<&[u8]> {
        self.decoder.admit(block)?;
        let content = self.decoder.decode(block, self.file.payload()?, &mut ())?;
        // Without checksums, a frame's magic number reads as a sound run block.
        let may_be_header = block.header.kind == BlockKind::Run && block.header.checksum.is_none();
        if may_be_header && is_header_at(self.file, block.offset)? {
            return Err(ErrorKind::Truncated.at(block.offset).into());
        }
        Ok(content)
    }
}

/// Whether no fault after `item` can be its own. A dictionary's identity shows as wrong only at the
/// first block, and an entry only at the end of its index.
pub(super) fn is_settled_by(item: &Item) -> bool {
    !matches!(item, Item::Segment(_) | Item::Entry(..))
}
