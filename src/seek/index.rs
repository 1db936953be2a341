//! An index that has been found from its end, and whether it can be believed.
//!
//! Content can end in bytes that pass every check of an index. Only the block headers, followed
//! from the start of the file, tell the two apart for certain. That is too slow for a large frame,
//! so there it is shown instead that nothing else could have put those bytes at that place.

use std::io;

use plz_cpu::Buffer;
use plz_lz::{MAX_SEGMENT, MIN_MATCH};

use crate::io::{AnyFile, unless_faulty};
use plz_core::{
    ErrorKind,
    block::Preamble,
    format::{
        Block, BlockHeader, BlockKind, BlockReader, Ending, Entry, Fields, Footer, MAX_PAYLOAD,
        Marker, SKIPPABLE_MAGIC, SegmentStart, SkippableHeader,
    },
    transform,
};

/// The block headers of a frame's last this many bytes are always read, so those of a smaller
/// frame are all read. That takes some hundred short reads.
const ALWAYS_WALKED: u64 = 32 << 20;

/// How far before the end of a block its header can start.
const LONGEST_BLOCK: usize = MAX_PAYLOAD + 16;

/// A segment, as an index or its block headers describe it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Extent {
    pub(crate) start: SegmentStart,
    pub(crate) entry: Entry,
    pub(crate) content_len: u32,
    pub(crate) ends_frame: bool,
}

impl Extent {
    /// The segment up to the end of `block`.
    pub(super) fn up_to(block: &Block) -> Self {
        let (start, entry) = (block.segment, block.entry);
        Self { start, entry, content_len: block.end() as u32, ends_frame: block.ends_frame() }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Index {
    /// Where it ends in the file.
    pub(crate) end: u64,
    pub(crate) footer: Footer,
}

/// Bytes that could be a footer.
pub(crate) struct Claim {
    index: Index,
    bytes: [u8; Footer::LEN],
}

impl Claim {
    /// The one that ends at `end`, if its index would take at most `room` bytes before there.
    pub(crate) fn ending_at(
        file: &mut AnyFile<'_>,
        end: u64,
        room: u64,
    ) -> io::Result<Option<Self>> {
        let Some(start) = end.checked_sub(Footer::LEN as u64) else { return Ok(None) };
        let mut bytes = [0; Footer::LEN];
        file.read_at(start, &mut bytes)?;
        let footer =
            Footer::claimed(&bytes).filter(|footer| Footer::index_len(footer.segments) <= room);
        Ok(footer.map(|footer| Self { index: Index { end, footer }, bytes }))
    }

    /// Its index, if that passes its own checks.
    pub(crate) fn check(self, file: &mut AnyFile<'_>) -> io::Result<Option<Index>> {
        // The sizes must add up, so most false counts fail long before they cost much time.
        let (footer, mut digest) = (self.index.footer, 0);
        let mut left = Some(footer.frame_len - Footer::index_len(footer.segments));
        self.index.visit_segments(file, |Extent { entry, .. }| {
            digest = entry.fold(digest);
            let stored = Some(entry.stored).filter(|&stored| stored as usize >= Entry::LEN);
            left = left.zip(stored).and_then(|(left, stored)| left.checked_sub(stored.into()));
            left.is_some()
        })?;
        Ok((left == Some(0) && footer.to_bytes(digest) == self.bytes).then_some(self.index))
    }
}

impl Index {
    /// Where it says that its frame starts. In a damaged file that may wrap below 0.
    pub(crate) fn frame_offset(&self) -> u64 {
        self.end.wrapping_sub(self.footer.frame_len)
    }

    /// Shows each segment to `visit`, for as long as that returns true.
    pub(crate) fn visit_segments(
        &self,
        file: &mut AnyFile<'_>,
        mut visit: impl FnMut(Extent) -> bool,
    ) -> io::Result<()> {
        const AT_ONCE: usize = 256;
        let Footer { descriptor, segments, last_len, .. } = self.footer;
        let marker = Marker { descriptor, segment: 0, distance: 0 };
        let mut start = SegmentStart { offset: self.frame_offset(), marker };
        let mut buffer = [0; AT_ONCE * Entry::LEN];
        for first in (0..segments).step_by(AT_ONCE) {
            let bytes = &mut buffer[..(segments - first).min(AT_ONCE as u64) as usize * Entry::LEN];
            file.read_at(self.end - Footer::index_len(segments - first), bytes)?;
            let mut fields = Fields(bytes);
            while let Ok(entry) = Entry::read(&mut fields) {
                let ends_frame = start.marker.segment + 1 == segments;
                let content_len =
                    if ends_frame { last_len } else { descriptor.segment_size() as u32 };
                if !visit(Extent { start, entry, content_len, ends_frame }) {
                    return Ok(());
                }
                start = start.next(entry.stored);
            }
        }
        Ok(())
    }

    /// Whether its frame is large, and can be crossed without following all its block headers.
    /// Only zeros stand between its end and `limit`, where the file ends or another frame starts.
    pub(super) fn is_shortcut(&self, file: &mut AnyFile<'_>, limit: u64) -> io::Result<bool> {
        Ok(self.footer.frame_len > ALWAYS_WALKED
            && unless_faulty(self.agrees_with_last_headers(file))?
            && !self.could_be_enclosed(file, limit)?)
    }

    fn agrees_with_last_headers(&self, file: &mut AnyFile<'_>) -> io::Result<bool> {
        let mut reader = BlockReader::default();
        self.visit_segments(file, |Extent { start, .. }| {
            let is_early_enough = start.offset <= self.end - ALWAYS_WALKED;
            if is_early_enough {
                reader = BlockReader::at_segment(start);
            }
            is_early_enough
        })?;
        file.go_to(reader);
        while file.reader().frames() == 0 {
            if file.next_item()?.is_none() {
                return Ok(false);
            }
        }
        Ok(file.reader().offset() == self.end)
    }

    /// Whether anything shortly before its end reads as the header of a frame's last block, or of a
    /// skippable frame, that would end with it. By chance that is so in one frame of ten.
    fn could_be_enclosed(&self, file: &mut AnyFile<'_>, limit: u64) -> io::Result<bool> {
        let mut tail =
            Buffer::zeroed_vec(LONGEST_BLOCK).map_err(|_| ErrorKind::OutOfMemory.at(self.end))?;
        file.read_at(self.end - LONGEST_BLOCK as u64, &mut tail)?;
        let zeros = limit - self.end;
        // Both start with these low bits: the ending of a last block, and the magic number.
        let may_start = |&start: &usize| tail[start] & 3 == Ending::Last as u8;
        const { assert!(SKIPPABLE_MAGIC[0] & 3 == Ending::Last as u8) };
        Ok((0..tail.len()).filter(may_start).any(|start| {
            let rest = &tail[start..];
            let ends_with_it =
                |len: u64| (0..=zeros).contains(&len.wrapping_sub(rest.len() as u64));
            let checked = last_block(rest, true);
            // The content size that follows has two bytes in a compact frame, or else four.
            let [compact, full] = [2, 4].map(|size_len| {
                let (len, content_len) = checked?;
                let byte = |i: usize| usize::from(*rest.get(len + i).unwrap_or(&0)) << (8 * i);
                let size: usize = (0..size_len).map(byte).sum();
                (content_len..=MAX_SEGMENT).contains(&size).then_some((len + size_len) as u64)
            });
            let unchecked = last_block(rest, false).map(|(len, _)| len as u64);
            [unchecked, compact, full, skippable_len(rest)].into_iter().flatten().any(ends_with_it)
        }))
    }
}

/// If `bytes` could start the last block of a frame of one segment: its size, and its content's.
#[inline]
fn last_block(bytes: &[u8], has_checksum: bool) -> Option<(usize, usize)> {
    let mut fields = Fields(bytes);
    let header = BlockHeader::read(&mut fields, has_checksum).ok()?;
    let len = bytes.len() - fields.0.len() + header.payload_len;
    let mut has_sound_preamble = || {
        let fits = |preamble: Preamble| {
            MIN_MATCH * preamble.sequences + preamble.literals <= header.content_len
        };
        let is_sound = transform::skip_header(&mut fields, header.content_len)
            .and_then(|is_transformed| Ok(is_transformed || fits(Preamble::read(&mut fields)?)));
        is_sound.unwrap_or_else(|kind| kind == ErrorKind::Truncated)
    };
    let is_possible = header.ending == Ending::Last
        && match header.kind {
            BlockKind::Compressed => has_sound_preamble(),
            // No literal or sequence takes 4 bytes for each of its own.
            BlockKind::Short => header.payload_len <= 4 * header.content_len + 8,
            _ => true,
        };
    is_possible.then_some((len, header.content_len))
}

/// If `bytes` start a skippable frame: its size.
#[inline]
fn skippable_len(bytes: &[u8]) -> Option<u64> {
    let header = SkippableHeader::read(&mut Fields(bytes.strip_prefix(&SKIPPABLE_MAGIC)?)).ok()?;
    Some(SkippableHeader::LEN as u64 + u64::from(header.len))
}
