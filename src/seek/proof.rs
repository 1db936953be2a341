//! Whether a footer that has been found from the end of a file is a real one.
//!
//! Content can hold bytes that pass every check of an index. Following the block headers from the start of the
//! file would tell the two apart, but that reads all of it. So it is shown instead that nothing could enclose those bytes.
//!
//! A block that enclosed them would follow earlier blocks, and be followed by later ones or by the end of its frame. So every
//! byte some way before the footer is tried as a block's header, and each row of headers is followed until it breaks. If by chance
//! one does not, the rows are begun further back.

use std::{collections::HashSet, ops::RangeInclusive};

use plz_core::format::{
    BlockHeader, BlockKind, BlockReader, Blocks, Ending, Event, Fields, Item, MARKER_MAGIC,
    MAX_PAYLOAD, Marker, SegmentStart,
};

use crate::skippable::{GUARD, LONGEST_UNGUARDED};

/// Any this many bytes of a frame hold the start of a header.
const LONGEST_BLOCK: usize = MAX_PAYLOAD + 16;

/// How much before the end of a footer is looked at, in turn. A row must then have two headers, or five, and few false ones do.
pub(super) const LOOKS_BACK: [usize; 2] = [2 * LONGEST_BLOCK, 5 * LONGEST_BLOCK];

// A skippable frame whose header is out of sight has a guard after it.
const _: () = assert!(LONGEST_UNGUARDED + 64 < LOOKS_BACK[0]);

/// With more headers than this in rows, the file is walked instead.
const MOST_HEADERS: usize = 1 << 17;

/// The end of a file, or what stands before a frame of it.
pub(super) struct Tail<'a> {
    /// No later index in them passes its checks.
    pub(super) bytes: &'a [u8],
    /// One of [`LOOKS_BACK`].
    pub(super) footer_end: usize,
    /// Where among them the last frame may end. Only zeros stand between these places.
    pub(super) ends: RangeInclusive<usize>,
}

/// The place of a block's header, and whether that has a checksum.
type Header = (usize, bool);

impl Tail<'_> {
    /// Whether a block or a skippable frame could hold the footer's last byte.
    pub(super) fn could_enclose(&self) -> bool {
        let mut headers = Vec::new();
        for at in (0..self.footer_end).filter(|&at| matches!(self.bytes[at], 0xb5..=0xba)) {
            match self.item(at) {
                Some(Item::Skippable(header))
                    if at + 13 + header.len as usize >= self.footer_end =>
                {
                    return true;
                }
                Some(Item::Segment(start)) => headers.extend(self.first_block(start)),
                _ => {}
            }
        }
        for header in (0..LONGEST_BLOCK).flat_map(|at| [(at, false), (at, true)]) {
            headers
                .extend(self.block(header).filter(|next| next.0 >= LONGEST_BLOCK).map(|_| header));
        }
        let mut seen = HashSet::new();
        while let Some(header @ (_, has_checksum)) = headers.pop() {
            let Some((end, ending)) = self.block(header) else { continue };
            // The size of the content follows a frame of one segment, if that has checksums.
            let trailers: &[usize] =
                if ending == Ending::Last && has_checksum { &[2, 4] } else { &[0] };
            if trailers.iter().any(|len| self.is_later_boundary(end + len))
                || seen.len() > MOST_HEADERS
            {
                return true;
            } else if ending != Ending::Last && seen.insert((end, has_checksum)) {
                headers.push((end, has_checksum));
            }
        }
        self.bytes[self.footer_end..].windows(GUARD.len()).any(|bytes| bytes == GUARD)
    }

    /// Where the block ends that has this header, and how.
    #[inline(always)]
    fn block(&self, (at, has_checksum): Header) -> Option<(usize, Ending)> {
        let mut fields = Fields(self.bytes.get(at..)?);
        let header = BlockHeader::read(&mut fields, has_checksum).ok()?;
        Some((self.bytes.len() - fields.0.len() + header.payload_len, header.ending))
    }

    /// The header of a frame, or the marker, that stands at `at`.
    fn item(&self, at: usize) -> Option<Item> {
        let bytes = self.bytes.get(at..)?;
        if bytes.starts_with(&MARKER_MAGIC) {
            let marker = Marker::read(&mut Fields(bytes)).ok()?;
            return Some(Item::Segment(SegmentStart::new(at as u64, marker)));
        }
        match BlockReader::between_frames(at as u64).feed(bytes) {
            Ok((_, Event::Item(item @ (Item::Segment(_) | Item::Skippable(_))))) => Some(item),
            _ => None,
        }
    }

    fn first_block(&self, start: SegmentStart) -> Option<Header> {
        let rest = &self.bytes[start.offset as usize..];
        let mut blocks = Blocks { reader: BlockReader::at_segment(start), rest };
        let (first, _) = blocks.next_block().ok()??;
        let at = if first.header.kind == BlockKind::PrefixMap {
            blocks.reader.offset()
        } else {
            first.offset
        };
        Some((at as usize, first.descriptor().checksum))
    }

    /// Whether a frame or a segment could start at `at`, or the file could end, and that is not before the footer's end.
    fn is_later_boundary(&self, at: usize) -> bool {
        at >= self.footer_end && (self.ends.contains(&at) || self.item(at).is_some())
    }
}
