//! The *trail* of a place in a damaged file: all that decodes from there on.

use std::io::{self, Read, Seek};

use super::sync_points::is_header_at;
use crate::io::{BlockFile, fault_in_data};
use plz_core::{
    ErrorKind,
    format::{Block, BlockKind, BlockReader, Ending, Item, MAX_BLOCK},
    segment::WindowDecoder,
};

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

impl Trail {
    pub(super) fn follow<R: Read + Seek>(
        file: &mut BlockFile<R>,
        decoder: &mut WindowDecoder<'static>,
        reader: BlockReader,
    ) -> io::Result<Self> {
        let (start, mut before) = (reader.offset(), reader.clone());
        let mut trail = Self { end: start, has_content: false, has_flush: false, stop: None };
        file.go_to(reader);
        while trail.end - start <= MAX_BLOCK as u64 {
            match trail.extend(file, decoder, start) {
                Ok(Some(item)) if is_settled_by(&item) => before = file.reader().clone(),
                Ok(Some(_)) => {}
                Ok(None) => break,
                Err(error) => {
                    return fault_in_data(error).map(|_| Self { stop: Some(before), ..trail });
                }
            }
        }
        Ok(trail)
    }

    /// Reads an item. `None` is the proper end of the file.
    fn extend<R: Read + Seek>(
        &mut self,
        file: &mut BlockFile<R>,
        decoder: &mut WindowDecoder<'static>,
        start: u64,
    ) -> io::Result<Option<Item>> {
        let was_in_frame = !file.reader().is_between_frames();
        let Some(item) = file.next_item()? else { return Ok(None) };
        let is_checked = match item {
            // Its prefix may be lost, so only the markers can vouch for it.
            Item::Block(block)
                if block.descriptor().has_prefix
                    && start.wrapping_sub(block.segment.frame_offset()).cast_signed() > 0 =>
            {
                file.pass_payload().map(|()| false)?
            }
            Item::Block(block) => {
                let has_content = !decode(file, decoder, &block)?.is_empty();
                let is_in_full_frame = !block.descriptor().is_compact;
                self.has_content |= has_content;
                self.has_flush |= is_in_full_frame && block.header.ending == Ending::Flush;
                block.header.checksum.is_some()
                    || block.header.kind == BlockKind::Compressed
                    || (is_in_full_frame && block.header.kind == BlockKind::Short)
            }
            Item::Segment(start) => !start.marker.descriptor.is_compact,
            Item::Skippable(_) => {
                self.end = file.reader().offset();
                file.pass_payload().map(|()| false)?
            }
            Item::Entry(..) => false,
            Item::Trailer => was_in_frame,
        };
        if is_checked {
            self.end = file.reader().offset();
        }
        Ok(Some(item))
    }
}

/// Whether no fault after `item` can be its own. A dictionary's identity shows as wrong only at the
/// first block, and an entry only at the end of its index.
pub(super) fn is_settled_by(item: &Item) -> bool {
    !matches!(item, Item::Segment(_) | Item::Entry(..))
}

/// The content of `block`, which was the latest item.
pub(super) fn decode<'a, R: Read + Seek>(
    file: &mut BlockFile<R>,
    decoder: &'a mut WindowDecoder<'static>,
    block: &Block,
) -> io::Result<&'a [u8]> {
    decoder.admit(block)?;
    let content = decoder.decode(block, file.payload()?, &mut ())?;
    // Without checksums, a frame's magic number reads as a sound run block.
    let may_be_header = block.header.kind == BlockKind::Run && block.header.checksum.is_none();
    if may_be_header && is_header_at(file, block.offset)? {
        return Err(ErrorKind::Truncated.at(block.offset).into());
    }
    Ok(content)
}
