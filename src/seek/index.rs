//! An index that has been found from its end.

use std::io;

use plz_core::format::{Block, Entry, Fields, Footer, Marker, SegmentStart};

use crate::io::AnyFile;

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

    /// The size of its index.
    pub(super) fn len(&self) -> u64 {
        Footer::index_len(self.index.footer.segments)
    }

    /// Whether its frame would start within the file.
    pub(super) fn fits(&self) -> bool {
        self.index.footer.frame_len <= self.index.end
    }

    /// Its index, if that passes its own checks.
    pub(crate) fn check(self, file: &mut AnyFile<'_>) -> io::Result<Option<Index>> {
        // The sizes must add up, so most false counts fail long before they cost much time.
        let (footer, mut digest) = (self.index.footer, 0);
        let mut left = Some(footer.frame_len - Footer::index_len(footer.segments));
        self.index.visit_segments(file, |Extent { entry, content_len, ends_frame, .. }| {
            digest = entry.fold(digest);
            let fits = (usize::from(!ends_frame)..=footer.descriptor.segment_size())
                .contains(&(content_len as usize));
            let stored = Some(entry.stored).filter(|&stored| fits && stored as usize >= Entry::LEN);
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
        visit: impl FnMut(Extent) -> bool,
    ) -> io::Result<()> {
        self.visit_from(file, self.first_segment(), visit)
    }

    pub(crate) fn first_segment(&self) -> SegmentStart {
        let marker = Marker { descriptor: self.footer.descriptor, segment: 0, distance: 0 };
        SegmentStart::new(self.frame_offset(), marker)
    }

    pub(crate) fn content_len(&self, file: &mut AnyFile<'_>) -> io::Result<u64> {
        let mut len = 0u64;
        self.visit_segments(file, |extent| {
            len = len.saturating_add(extent.content_len.into());
            true
        })?;
        Ok(len)
    }

    /// Like [`visit_segments`](Self::visit_segments), from the segment at `start` on.
    pub(crate) fn visit_from(
        &self,
        file: &mut AnyFile<'_>,
        mut start: SegmentStart,
        mut visit: impl FnMut(Extent) -> bool,
    ) -> io::Result<()> {
        const AT_ONCE: usize = 1024;
        let Footer { descriptor, segments, last_len, .. } = self.footer;
        let mut buffer = [0; AT_ONCE * Entry::LEN];
        for first in (start.marker.segment..segments).step_by(AT_ONCE) {
            let bytes = &mut buffer[..(segments - first).min(AT_ONCE as u64) as usize * Entry::LEN];
            file.read_at(self.end - Footer::index_len(segments - first), bytes)?;
            let mut fields = Fields(bytes);
            while let Ok(entry) = Entry::read(&mut fields) {
                let ends_frame = start.marker.segment + 1 == segments;
                let content_len = match ends_frame {
                    _ if descriptor.is_uneven => entry.checksum,
                    true => last_len,
                    false => descriptor.segment_size() as u32,
                };
                if !visit(Extent { start, entry, content_len, ends_frame }) {
                    return Ok(());
                }
                start = start.next(entry.stored, content_len);
            }
        }
        Ok(())
    }
}
