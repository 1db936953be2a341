//! Whether a footer that has been found from the end of a file is a real one.
//!
//! Content can hold bytes that pass every check of an index. Following the block headers from the start of the
//! file would tell the two apart, but that reads all of it. So it is shown instead that nothing could enclose those bytes.
//!
//! A block that enclosed them would follow earlier blocks. So every byte some way before the footer is tried as a block's
//! header, and each row of headers is followed until it breaks. If by chance one gets as far as the footer, the rows are begun further back.

use std::{collections::HashSet, ops::RangeInclusive};

use plz_core::format::{
    BlockHeader, BlockKind, BlockReader, Blocks, Ending, Event, Fields, Footer, Item, MARKER_MAGIC,
    MAX_PAYLOAD, Marker, SegmentStart, SkippableHeader,
};

use crate::skippable::{GUARD, LONGEST_UNGUARDED};

/// Any this many bytes of a frame hold the start of a header.
const LONGEST_BLOCK: usize = MAX_PAYLOAD + 16;

/// The most between a frame's last block and the first of a compact frame after it.
const LONGEST_GAP: usize = 10;

/// How much before the end of a footer is looked at, in turn. Few false rows last for the first.
pub(super) const LOOKS_BACK: [usize; 2] = [5 * LONGEST_BLOCK / 2, 5 * LONGEST_BLOCK];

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
    /// Whether a block or a skippable frame could hold the footer's last byte, even one that the file ends in.
    pub(super) fn could_enclose(&self) -> bool {
        let mut headers = Vec::new();
        for at in (0..self.footer_end).filter(|&at| matches!(self.bytes[at], 0xb5..=0xba)) {
            match self.item(at) {
                Some(Item::Skippable(header)) => {
                    let end = (at + SkippableHeader::LEN).saturating_add(header.len as usize);
                    if end >= self.footer_end {
                        return true;
                    }
                    headers.extend(self.first_block(end));
                }
                // Two bytes can be chance, so they start no row. They may yet follow a skippable frame that is out of sight.
                Some(Item::Segment(start)) if start.marker.descriptor.is_compact => {
                    let first = self.first_block(at);
                    if first.is_some_and(|header| self.ends_later_frame(header)) {
                        return true;
                    }
                }
                Some(_) => headers.extend(self.first_block(at)),
                None if self.bytes[at..].starts_with(&Footer::MAGIC) => {
                    headers.extend(self.first_block(at + Footer::MAGIC.len()));
                }
                None => {}
            }
        }
        let leaves_start = |&header: &Header| {
            self.block(header).is_some_and(|(end, _)| end + LONGEST_GAP >= LONGEST_BLOCK)
        };
        headers.extend(
            (0..LONGEST_BLOCK).flat_map(|at| [(at, false), (at, true)]).filter(leaves_start),
        );
        let mut seen = HashSet::new();
        while let Some(header @ (_, has_checksum)) = headers.pop() {
            let Some((end, ending)) = self.block(header).filter(|_| seen.insert(header)) else {
                continue;
            };
            if end >= self.footer_end || seen.len() > MOST_HEADERS {
                return true;
            } else if ending == Ending::Last {
                headers.extend(frame_ends(end, has_checksum).filter_map(|at| self.first_block(at)));
            } else if !self.bytes[end..].starts_with(&MARKER_MAGIC) {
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
        let end = self.bytes.len() - fields.0.len() + header.payload_len;
        header.is_plausible(fields.0.first()).then_some((end, header.ending))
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

    /// The first header of the frame or the segment at `at`, if one starts there before the footer's end.
    fn first_block(&self, at: usize) -> Option<Header> {
        let Item::Segment(start) = self.item(at).filter(|_| at < self.footer_end)? else {
            return None;
        };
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

    /// Whether this block could hold the footer's last byte, and be followed by a frame or by the end of the file.
    fn ends_later_frame(&self, header: Header) -> bool {
        self.block(header).is_some_and(|(end, _)| {
            end >= self.footer_end
                && frame_ends(end, header.1)
                    .any(|at| self.ends.contains(&at) || self.item(at).is_some())
        })
    }
}

/// Where a frame of one segment may end whose last block ends at `end`. With checksums, the size of its content comes between.
fn frame_ends(end: usize, has_checksum: bool) -> impl Iterator<Item = usize> {
    if has_checksum { &[2, 4][..] } else { &[0] }.iter().map(move |len| end + len)
}
