//! Transforms: ways to write a block other than as sequences of its content.
//!
//! The payload of such a block is a tag, the transform's own header, and its sub-streams, which go
//! through the same coders as any [block](crate::block). To add one, implement `Transform` and name it
//! in `Transforms`, and give its decoder a place in `Decoders`.

pub(crate) mod arrays;
mod branches;
pub(crate) mod columns;
mod decoders;
mod differences;
mod lists;
mod planes;
mod sparse;
mod substreams;

use alloc::vec::Vec;
pub(crate) use branches::MOST_CONVERTED;
pub(crate) use decoders::Decoders;

use plz_cpu::Fallible;

use crate::{
    block::{EntropyState, Observer, SequenceDecoder},
    error::ErrorKind,
    format::{Ending, Fields},
    region::{Mark, Region, RegionEncoder, SegmentBytes},
    settings::EncodeSettings,
};

#[derive(Default)]
pub(crate) struct Transforms {
    pub(crate) branches: branches::Branches,
    planes: planes::Planes,
    differences: differences::Differences,
    pub(crate) columns: columns::Columns,
    pub(crate) arrays: arrays::Arrays,
}

impl Transforms {
    /// The earlier one gets the first look at the content.
    pub(crate) fn all(&mut self) -> [&mut dyn Transform; 5] {
        [
            &mut self.branches,
            &mut self.planes,
            &mut self.differences,
            &mut self.columns,
            &mut self.arrays,
        ]
    }

    /// Only these two make proposals.
    pub(crate) fn by_tag(&mut self, tag: u8) -> &mut dyn Transform {
        if tag == planes::TAG { &mut self.planes } else { &mut self.branches }
    }

    /// The first answer that any of them gives.
    pub(crate) fn first<T>(
        &mut self,
        mut ask: impl FnMut(&mut dyn Transform) -> Fallible<Option<T>>,
    ) -> Fallible<Option<T>> {
        self.all().into_iter().find_map(|transform| ask(transform).transpose()).transpose()
    }
}

/// A payload that starts with this byte or a higher one starts with a transform's tag.
const FIRST_TAG: u8 = 0xe0;
const LAST_TAG: u8 = 0xe8;

/// The encoding side of a transform. A value of it is its scratch, and what it keeps through a segment.
pub(crate) trait Transform {
    /// Forgets the segment before. The next has about `len` bytes.
    fn start_segment(&mut self, _len: usize) {}

    /// Allocates now what a segment of `len` bytes needs.
    fn reserve(&mut self, _settings: &EncodeSettings, _len: usize) -> Fallible {
        Ok(())
    }

    /// What it proposes for all of `segment[start..]`, if the user has named it.
    fn force(
        &mut self,
        _settings: &EncodeSettings,
        _segment: &[u8],
        _start: usize,
    ) -> Fallible<Option<Proposal>> {
        Ok(None)
    }

    /// What a quick look says of a cell, if anything.
    fn detect(
        &mut self,
        _settings: &EncodeSettings,
        _cell: &Cell<'_>,
    ) -> Fallible<Option<Finding>> {
        Ok(None)
    }

    /// How its proposal for a region compares with no transform.
    fn assess(
        &mut self,
        _encoder: &mut RegionEncoder,
        _region: Region<'_>,
        _proposal: Proposal,
    ) -> Fallible<Verdict> {
        Ok(Verdict::Loses)
    }

    /// Writes the run that was last assessed. If it was doubtful, it has been written as a
    /// plain region after `rival`, and that stays unless it is larger.
    fn encode(
        &mut self,
        _encoder: &mut RegionEncoder,
        _bytes: &mut SegmentBytes<'_>,
        _run: Run,
        _rival: Option<Mark>,
        _out: &mut Vec<u8>,
    ) -> Fallible {
        unreachable!("a transform that makes proposals encodes them")
    }

    /// May replace a plain region, which has just been parsed, and written after `mark`. Returns whether
    /// it did, which is final.
    fn improve(
        &mut self,
        _encoder: &mut RegionEncoder,
        _region: Region<'_>,
        _mark: Mark,
        _out: &mut Vec<u8>,
    ) -> Fallible<bool> {
        Ok(false)
    }
}

/// A transform, and a number whose meaning is its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Proposal {
    pub(crate) tag: u8,
    parameter: u32,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Treatment {
    #[default]
    Plain,
    /// No transform, since the content repeats what stands this far back.
    Repeat(usize),
    Transform(Proposal),
}

/// The few KiB that are judged at once: `segment[start..]`.
pub(crate) struct Cell<'a> {
    pub(crate) segment: &'a [u8],
    pub(crate) start: usize,
    /// How much of `segment` is its prefix.
    pub(crate) prefix_len: usize,
    /// Whether it is the first of those whose runs are assessed together.
    pub(crate) is_first: bool,
    /// What the cells before it have got, if that is a transform.
    pub(crate) running: Option<Proposal>,
    /// Whether its sample looks like text.
    pub(crate) is_text: bool,
}

impl Cell<'_> {
    /// Where its sample starts in the segment, and that sample.
    pub(crate) fn sample(&self) -> (usize, &[u8]) {
        let len = planes::SAMPLE.min(self.segment.len() - self.start);
        let middle = (self.start + self.segment.len() - len) / 2;
        (middle, &self.segment[middle..][..len])
    }
}

/// What a cell is to the run of cells before it.
#[derive(Clone, Copy)]
pub(crate) enum Finding {
    /// It goes on with the run if that has this treatment, and otherwise starts one.
    Needs(Treatment),
    /// It goes on with the run, which now has this proposal.
    Continues(Proposal),
    /// It starts a run, but it takes a second cell to be sure.
    Suggests(Proposal),
    /// It is too even to tell, and suits any run.
    Blank,
}

/// Cells in a row that have one proposal.
#[derive(Clone, Copy)]
pub(crate) struct Run {
    pub(crate) start: usize,
    pub(crate) end: usize,
    pub(crate) ending: Ending,
    pub(crate) proposal: Proposal,
}

impl Run {
    /// `segment` ends with it.
    pub(crate) fn region(self, segment: &[u8]) -> Region<'_> {
        Region { segment, start: self.start, ending: self.ending }
    }
}

/// How a transform compares with none.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Verdict {
    Loses,
    /// Only a parse of all the content, with its history, can tell.
    Doubtful,
    Wins,
}

/// Where a block is decoded to: `window[start..]`. `prefix` stands before the window.
pub(crate) struct Target<'a> {
    pub(crate) decoder: &'a mut SequenceDecoder,
    /// The segment's own.
    pub(crate) state: &'a mut EntropyState,
    pub(crate) prefix: &'a [u8],
    pub(crate) window: &'a mut [u8],
    pub(crate) start: usize,
    pub(crate) observer: &'a mut dyn Observer,
}

/// Takes the tag from the start of a compressed block's payload, if it has one.
#[inline]
pub fn read_tag(fields: &mut Fields<'_>) -> Result<Option<u8>, ErrorKind> {
    match fields.0.first() {
        Some(FIRST_TAG..=LAST_TAG) => fields.byte().map(Some),
        Some(FIRST_TAG..) => Err(ErrorKind::Unsupported("filter")),
        _ => Ok(None),
    }
}

/// Passes the tag and any header of fixed size of a compressed block of `len` bytes. Returns whether it has a tag.
pub fn skip_header(fields: &mut Fields<'_>, len: usize) -> Result<bool, ErrorKind> {
    match read_tag(fields)? {
        None => Ok(false),
        Some(planes::TAG | arrays::TAG) => planes::Header::read(fields, len).map(|_| true),
        Some(tag) if branches::TAGS.contains(&tag) => fields.u32().map(|_| true),
        Some(_) => Ok(true),
    }
}

/// What decoding a compressed block of `len` bytes takes, in each buffer that keeps its size.
pub(crate) fn decoder_memory(payload: &[u8], len: usize) -> [usize; 3] {
    let array = if payload.first() == Some(&arrays::TAG) { arrays::decoder_memory(len) } else { 0 };
    let [texts, columns] = columns::payload_memory(Fields(payload)).unwrap_or_default();
    [texts, columns, array]
}
