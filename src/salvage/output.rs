//! The recovered content, and the account of what is wrong with it.

use std::{
    io::{self, Read, Write},
    ops::Range,
};

use plz_core::{Error, format::Entry};

/// What [`salvage`](super::salvage) found. Its offsets, but for the faults', are those of the output.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Report {
    /// Each fault at which decoding had to stop. If there is none, the file is whole.
    pub faults: Vec<Error>,
    /// The parts of the output that stand for lost content. They are zeros.
    pub lost: Vec<Range<u64>>,
    /// From this offset on, the output may not be at its offset in the original, because the size
    /// of something lost before it cannot be proved. The parts that are not lost are still intact.
    pub position_unknown_from: Option<u64>,
    /// Whether more content may have followed the end of the output.
    pub may_be_incomplete: bool,
    /// The size of the output.
    pub written: u64,
}

/// A segment that was decoded whole, by its number and by what its frame's index must say of it.
/// An index that says so belongs to the same frame, wherever it stands.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Witness {
    pub(super) number: u64,
    pub(super) entry: Entry,
}

pub(super) struct Output<W> {
    writer: W,
    pub(super) report: Report,
    /// What would clear `position_unknown_from`, if it came in the current frame's index.
    awaited: Option<Witness>,
}

impl<W: Write> Output<W> {
    pub(super) fn new(writer: W) -> Self {
        Self { writer, report: Report::default(), awaited: None }
    }

    /// Writes `content` at `offset`, which is not before the end of the output.
    pub(super) fn write(&mut self, offset: u64, content: &[u8]) -> io::Result<()> {
        self.lose_up_to(offset)?;
        self.report.written += content.len() as u64;
        self.writer.write_all(content)
    }

    pub(super) fn lose_up_to(&mut self, end: u64) -> io::Result<()> {
        let start = self.report.written;
        if start < end {
            self.report.written +=
                io::copy(&mut io::repeat(0).take(end - start), &mut self.writer)?;
            match self.report.lost.last_mut() {
                Some(latest) if latest.end == start => latest.end = end,
                _ => self.report.lost.push(start..end),
            }
        }
        Ok(())
    }

    /// Notes that what follows is placed by a guess, which an index with `witness` would confirm.
    pub(super) fn doubt(&mut self, witness: Option<Witness>) {
        if self.report.position_unknown_from.is_none() {
            (self.report.position_unknown_from, self.awaited) =
                (Some(self.report.written), witness);
        }
    }

    /// Notes that what has been written from `offset` on may be misplaced after all.
    pub(super) fn doubt_from(&mut self, offset: u64) {
        let from = self.report.position_unknown_from.map_or(offset, |own| own.min(offset));
        (self.report.position_unknown_from, self.awaited) = (Some(from), None);
    }

    /// Takes an entry of the current frame's index.
    pub(super) fn confirm(&mut self, witness: Witness) {
        if self.awaited == Some(witness) {
            (self.report.position_unknown_from, self.awaited) = (None, None);
        }
    }

    /// The index of a later frame confirms nothing.
    pub(super) fn start_frame(&mut self) {
        self.awaited = None;
    }
}
