//! The places in a damaged file that can be recognised by themselves.

use std::{io, ops::Range};

use crate::{
    io::AnyFile,
    seek::{Claim, Index},
};
use plz_core::format::{
    BlockReader, COMPACT_MAGICS, Event, FRAME_MAGIC, Fields, Footer, MARKER_MAGIC, Marker,
    SKIPPABLE_MAGIC, SegmentStart, SkippableHeader,
};

/// How much of the file is looked at in one read. Each is twice the one before.
const FIRST_STEP: usize = 256;
const LONGEST_STEP: usize = 32 << 10;

/// A sync point that starts within a step is recognised within this much more.
const OVERLAP: usize = Marker::LEN;

#[derive(Clone, Copy)]
pub(super) enum SyncPoint {
    /// The header of a frame of either kind, at this offset.
    Header(u64),
    Marker(SegmentStart),
    Index(Index),
}

impl SyncPoint {
    /// A reader that goes on from it.
    pub(super) fn reader(&self) -> BlockReader {
        match *self {
            Self::Header(offset) => BlockReader::between_frames(offset),
            Self::Marker(start) => BlockReader::at_segment(start),
            Self::Index(index) => BlockReader::between_frames(index.end),
        }
    }
}

/// Whether `bytes` start with the header of a frame of either kind.
fn is_header(bytes: &[u8]) -> bool {
    let is_compact = bytes.first().is_some_and(|first| COMPACT_MAGICS.contains(first));
    (is_compact || bytes.starts_with(&FRAME_MAGIC) || bytes.starts_with(&SKIPPABLE_MAGIC))
        && matches!(BlockReader::default().feed(bytes), Ok((_, Event::Item(_))))
}

pub(super) fn is_header_at(file: &mut AnyFile<'_>, offset: u64) -> io::Result<bool> {
    let mut bytes = Vec::new();
    Ok(file.read_some_at(offset, SkippableHeader::LEN, &mut bytes)? && is_header(&bytes))
}

/// Whether the file ends at `offset`, or a frame starts there.
pub(super) fn is_frame_boundary(file: &mut AnyFile<'_>, offset: u64) -> io::Result<bool> {
    Ok(offset == file.len() || is_header_at(file, offset)?)
}

/// Looks through a file from front to back.
pub(super) struct Scanner {
    /// The bytes of the file from `base` on.
    bytes: Vec<u8>,
    base: u64,
    step: usize,
    /// No sync point before this offset is wanted, and none from `end` on.
    pub(super) next: u64,
    end: u64,
    /// Where the latest footer ends whose entries were read. Real indexes do not overlap, and
    /// reading the same bytes as the entries of many false ones would take quadratic time.
    latest_footer: u64,
}

impl Scanner {
    pub(super) fn within(Range { start, end }: Range<u64>) -> Self {
        Self { bytes: Vec::new(), base: start, step: 0, next: start, end, latest_footer: 0 }
    }

    pub(super) fn find(&mut self, file: &mut AnyFile<'_>) -> io::Result<Option<SyncPoint>> {
        while self.next < self.end.min(file.len()) {
            if self.next - self.base >= self.step as u64 {
                (self.base, self.step) =
                    (self.next, (2 * self.step).clamp(FIRST_STEP, LONGEST_STEP));
                file.read_some_at(self.base, self.step + OVERLAP, &mut self.bytes)?;
            }
            let (offset, bytes) = (self.next, &self.bytes[(self.next - self.base) as usize..]);
            self.next += 1;
            if is_header(bytes) {
                return Ok(Some(SyncPoint::Header(offset)));
            } else if bytes.starts_with(&MARKER_MAGIC)
                && let Ok(marker @ Marker { segment: 1.., .. }) = Marker::read(&mut Fields(bytes))
            {
                return Ok(Some(SyncPoint::Marker(SegmentStart::new(offset, marker))));
            } else if bytes.starts_with(&Footer::MAGIC)
                && let Some(index) = self.index(file, offset + Footer::MAGIC.len() as u64)?
            {
                return Ok(Some(SyncPoint::Index(index)));
            }
        }
        Ok(None)
    }

    fn index(&mut self, file: &mut AnyFile<'_>, end: u64) -> io::Result<Option<Index>> {
        let Some(claim) = Claim::ending_at(file, end, end - self.latest_footer)? else {
            return Ok(None);
        };
        self.latest_footer = end;
        claim.check(file)
    }
}
