//! Finds where a writer started again after it was killed.
//!
//! It leaves a frame that is *cut*: the bytes are right, up to a place between two blocks or inside
//! one, and then a new frame starts. A plz file that is stored as content looks much like that frame.
//! So a header counts as a restart only if all of this holds:
//!
//! - It stands within the block or header that failed, with at most zeros in between.
//! - It is no part of that block's content. Either the block cannot hold a file as it is, or the
//!   header's [trail](super::trail) goes on beyond it.
//! - Its trail ends well or is cut in turn. A stored file's would end in the rest of the outer one.
//! - Unless it stands just where the block should, its trail has a flush, as a log's does, or else it
//!   is whole frames between zeros and another restart.

use std::{io, ops::Range};

use super::{
    sync_points::{Scanner, SyncPoint, is_header_at},
    trail::{Damaged, Trail},
};
use crate::io::AnyFile;
use plz_core::{
    block::Preamble,
    format::{Block, BlockKind, BlockReader, Event, FRAME_MAGIC, Fields, Item},
    transform,
};

/// A block that lacks its last bytes still decodes if the next header starts with just those. For more
/// than this many, that is too unlikely to matter.
const MOST_SHARED: u64 = 3;

/// That of a content frame, with a dictionary's identity and its prefix sources.
const LONGEST_HEADER: u64 = 12;

/// Where a frame may have been cut, by what failed in it.
struct Cut {
    /// Where the next frame can start. If that takes in the end of the file, there need be none.
    places: Range<u64>,
    /// The part of the payload that can hold a file as it is.
    stored: Range<u64>,
}

impl Cut {
    /// `reader` stands before what failed.
    fn after(file: &mut AnyFile<'_>, mut reader: BlockReader) -> io::Result<Self> {
        let boundary = reader.offset();
        let (mut last, mut stored, mut bytes) = (boundary, 0..0, Vec::new());
        'reading: while file.read_some_at(last, 64, &mut bytes)? {
            for byte in bytes.chunks(1) {
                match reader.feed(byte) {
                    Ok((_, Event::Item(Item::Block(block)))) => {
                        let start = reader.offset();
                        let payload = start..start + block.header.payload_len as u64;
                        file.read_some_at(start, 16, &mut bytes)?;
                        last = payload.end - 1;
                        let from = stored_from(&block, &bytes).map(|at| start + at as u64);
                        stored = from.unwrap_or(payload.end)..payload.end;
                        break 'reading;
                    }
                    Ok((_, Event::Item(Item::Trailer))) | Err(_) => break 'reading,
                    Ok(_) => last += 1,
                }
            }
        }
        // The next run may have been cut in its own header.
        if file.read_some_at(boundary, FRAME_MAGIC.len(), &mut bytes)? && bytes == FRAME_MAGIC {
            last = last.max(boundary + LONGEST_HEADER);
        }
        // After a crash of the system, what had not reached the disk may read as zeros.
        let last = end_of_zeros(file, last)?;
        Ok(Self { places: boundary.saturating_sub(MOST_SHARED)..last + 1, stored })
    }
}

fn end_of_zeros(file: &mut AnyFile<'_>, mut at: u64) -> io::Result<u64> {
    let (mut len, mut bytes) = (64, Vec::new());
    while file.read_some_at(at, len, &mut bytes)? {
        let zeros = bytes.iter().take_while(|&&byte| byte == 0).count();
        (at, len) = (at + zeros as u64, (2 * len).min(64 << 10));
        if zeros < bytes.len() {
            break;
        }
    }
    Ok(at)
}

/// From where on content can stand unchanged in the payload of `block`, which starts with `payload`.
fn stored_from(block: &Block, payload: &[u8]) -> Option<usize> {
    let mut fields = Fields(payload);
    let is_stored = match block.header.kind {
        BlockKind::Raw => true,
        // Stream mode 0 stores the literals raw.
        BlockKind::Compressed => {
            match transform::skip_header(&mut fields, block.header.content_len) {
                Ok(false) => Preamble::read(&mut fields).and_then(|_| fields.byte()) == Ok(0),
                header => header.is_ok(),
            }
        }
        BlockKind::Run | BlockKind::Short | BlockKind::PrefixMap => false,
    };
    is_stored.then_some(payload.len() - fields.0.len())
}

impl Damaged<'_> {
    /// Where the writer started again, if the frame was cut in what follows `stop`. It is at `from` or
    /// later. `searched` is how far restarts have been looked for in vain, which keeps the time linear.
    pub(super) fn find_restart(
        &mut self,
        stop: BlockReader,
        from: u64,
        searched: &mut u64,
    ) -> io::Result<Option<u64>> {
        let from = from.max(stop.offset() + u64::from(stop.is_between_frames()));
        let (boundary, mut cut) = (stop.offset(), Cut::after(self.file, stop)?);
        cut.places.start = cut.places.start.max(*searched).max(from);
        // What a damaged header claimed may have reached over this cut, so its boundary is always tried.
        if (from..cut.places.start).contains(&boundary) && is_header_at(self.file, boundary)? {
            cut.places.start = boundary;
        }
        if let Some((offset, trail)) = self.next_frame(&cut)?
            && self.is_restart(trail, boundary, offset)?
        {
            return Ok(Some(offset));
        }
        *searched = cut.places.end.max(*searched);
        Ok(None)
    }

    fn is_restart(&mut self, trail: Trail, boundary: u64, offset: u64) -> io::Result<bool> {
        let Some(stop) = trail.stop else { return Ok(true) };
        let is_likely = offset == boundary || trail.has_flush || !trail.has_content;
        if !(is_likely || stop.is_between_frames() && end_of_zeros(self.file, boundary)? == offset)
        {
            return Ok(false);
        }
        let cut = Cut::after(self.file, stop)?;
        Ok((is_likely && cut.places.end > self.file.len()) || self.next_frame(&cut)?.is_some())
    }

    /// The first frame that starts at one of the cut's places, and is not stored in its block.
    fn next_frame(&mut self, cut: &Cut) -> io::Result<Option<(u64, Trail)>> {
        let mut scanner = Scanner::within(cut.places.clone());
        while let Some(sync_point) = scanner.find(self.file)? {
            // A marker or an index shows that the frame went on, so bytes were dropped from it.
            let SyncPoint::Header(offset) = sync_point else { break };
            let trail = self.trail(sync_point.reader())?;
            let may_be_stored = cut.stored.contains(&offset) && trail.end <= cut.stored.end;
            if trail.stop.is_none() || (trail.end > offset && !may_be_stored) {
                return Ok(Some((offset, trail)));
            }
            scanner.next = scanner.next.max(trail.end);
        }
        Ok(None)
    }
}
