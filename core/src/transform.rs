//! Transforms: ways to write a block other than as sequences of its content.
//!
//! The payload of such a block is a tag, the transform's own header, and its sub-streams, which go
//! through the same coders as any [block](crate::block). To add one, implement `Transform` and name it
//! in `Transforms`.

mod branches;
mod differences;
mod planes;

use alloc::vec::Vec;
pub(crate) use branches::MOST_CONVERTED;

use plz_cpu::OutOfMemory;
use plz_filter::Conversion;

use crate::{
    block::{EntropyState, Observer, SequenceDecoder},
    error::ErrorKind,
    format::{Ending, Fields},
    region::{Mark, Region, RegionEncoder, SegmentBytes},
    settings::EncodeSettings,
};

/// All of them. The earlier one gets the first look at the content.
pub(crate) type Transforms = (branches::Branches, (planes::Planes, differences::Differences));

/// A payload that starts with this byte or a higher one starts with a transform's tag.
const FIRST_TAG: u8 = 0xe0;

/// A value of it is the transform's scratch, and what it keeps through a segment. An encoder and a
/// decoder each have their own.
pub(crate) trait Transform: Default {
    fn has_tag(tag: u8) -> bool;

    /// Forgets the segment before. The next has about `len` bytes.
    fn start_segment(&mut self, len: usize);

    /// Allocates now what encoding, or else decoding, a segment of `len` bytes needs.
    fn reserve(&mut self, encoding: Option<&EncodeSettings>, len: usize)
    -> Result<(), OutOfMemory>;

    /// What it proposes for all of `segment[start..]`, if the user has named it.
    fn force(
        &mut self,
        _settings: &EncodeSettings,
        _segment: &[u8],
        _start: usize,
    ) -> Result<Option<Proposal>, OutOfMemory> {
        Ok(None)
    }

    /// What a quick look says of a cell, if anything.
    fn detect(
        &mut self,
        _settings: &EncodeSettings,
        _cell: &Cell<'_>,
    ) -> Result<Option<Finding>, OutOfMemory> {
        Ok(None)
    }

    /// How its proposal for a run, with which `segment` ends, compares with no transform.
    fn assess(
        &mut self,
        _encoder: &mut RegionEncoder,
        _segment: &[u8],
        _run: Run,
    ) -> Result<Verdict, OutOfMemory> {
        Ok(Verdict::Loses)
    }

    /// Writes the run that was last assessed. If it was doubtful, it has been written as a plain region
    /// after `rival`, and that stays unless it is larger.
    fn encode(
        &mut self,
        _encoder: &mut RegionEncoder,
        _bytes: &mut SegmentBytes<'_>,
        _run: Run,
        _rival: Option<Mark>,
        _out: &mut Vec<u8>,
    ) -> Result<(), OutOfMemory> {
        unreachable!("a transform that makes proposals encodes them")
    }

    /// May replace a plain region, which has just been parsed, and written after `mark`. Returns whether
    /// it did, which is final.
    fn improve(
        &mut self,
        _encoder: &mut RegionEncoder,
        _segment: &[u8],
        _region: Region,
        _mark: Mark,
        _out: &mut Vec<u8>,
    ) -> Result<bool, OutOfMemory> {
        Ok(false)
    }

    /// Checks and passes the header after `tag`, in a block of `len` bytes.
    fn skip_header(tag: u8, fields: &mut Fields<'_>, len: usize) -> Result<(), ErrorKind>;

    /// Fills the target from what follows `tag`. If it leaves something else there than the content,
    /// for later matches to copy, it returns the conversion that is still to be undone.
    fn decode(
        &mut self,
        tag: u8,
        fields: &mut Fields<'_>,
        target: Target<'_>,
        observer: &mut impl Observer,
    ) -> Result<Option<Conversion>, ErrorKind>;
}

/// A transform, and a number whose meaning is its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Proposal {
    tag: u8,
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
}

/// Takes the tag from the start of a compressed block's payload, if it has one.
#[inline]
pub(crate) fn read_tag(fields: &mut Fields<'_>) -> Result<Option<u8>, ErrorKind> {
    match fields.0.first() {
        Some(&tag) if Transforms::has_tag(tag) => fields.byte().map(Some),
        Some(FIRST_TAG..) => Err(ErrorKind::Unsupported("filter")),
        _ => Ok(None),
    }
}

/// Passes the tag and the header of a compressed block of `len` bytes. Returns whether it has them.
pub fn skip_header(fields: &mut Fields<'_>, len: usize) -> Result<bool, ErrorKind> {
    read_tag(fields)?
        .map_or(Ok(false), |tag| Transforms::skip_header(tag, fields, len).map(|()| true))
}

/// A pair passes each call to the one that it is meant for.
impl<A: Transform, B: Transform> Transform for (A, B) {
    fn has_tag(tag: u8) -> bool {
        A::has_tag(tag) || B::has_tag(tag)
    }

    fn start_segment(&mut self, len: usize) {
        self.0.start_segment(len);
        self.1.start_segment(len);
    }

    fn reserve(
        &mut self,
        encoding: Option<&EncodeSettings>,
        len: usize,
    ) -> Result<(), OutOfMemory> {
        self.0.reserve(encoding, len).and_then(|()| self.1.reserve(encoding, len))
    }

    fn force(
        &mut self,
        settings: &EncodeSettings,
        segment: &[u8],
        start: usize,
    ) -> Result<Option<Proposal>, OutOfMemory> {
        Ok(self.0.force(settings, segment, start)?.or(self.1.force(settings, segment, start)?))
    }

    fn detect(
        &mut self,
        settings: &EncodeSettings,
        cell: &Cell<'_>,
    ) -> Result<Option<Finding>, OutOfMemory> {
        self.0
            .detect(settings, cell)?
            .map_or_else(|| self.1.detect(settings, cell), |found| Ok(Some(found)))
    }

    fn assess(
        &mut self,
        encoder: &mut RegionEncoder,
        segment: &[u8],
        run: Run,
    ) -> Result<Verdict, OutOfMemory> {
        match A::has_tag(run.proposal.tag) {
            true => self.0.assess(encoder, segment, run),
            false => self.1.assess(encoder, segment, run),
        }
    }

    fn encode(
        &mut self,
        encoder: &mut RegionEncoder,
        bytes: &mut SegmentBytes<'_>,
        run: Run,
        rival: Option<Mark>,
        out: &mut Vec<u8>,
    ) -> Result<(), OutOfMemory> {
        match A::has_tag(run.proposal.tag) {
            true => self.0.encode(encoder, bytes, run, rival, out),
            false => self.1.encode(encoder, bytes, run, rival, out),
        }
    }

    #[inline]
    fn improve(
        &mut self,
        encoder: &mut RegionEncoder,
        segment: &[u8],
        region: Region,
        mark: Mark,
        out: &mut Vec<u8>,
    ) -> Result<bool, OutOfMemory> {
        Ok(self.0.improve(encoder, segment, region, mark, out)?
            || self.1.improve(encoder, segment, region, mark, out)?)
    }

    fn skip_header(tag: u8, fields: &mut Fields<'_>, len: usize) -> Result<(), ErrorKind> {
        if A::has_tag(tag) {
            A::skip_header(tag, fields, len)
        } else {
            B::skip_header(tag, fields, len)
        }
    }

    fn decode(
        &mut self,
        tag: u8,
        fields: &mut Fields<'_>,
        target: Target<'_>,
        observer: &mut impl Observer,
    ) -> Result<Option<Conversion>, ErrorKind> {
        match A::has_tag(tag) {
            true => self.0.decode(tag, fields, target, observer),
            false => self.1.decode(tag, fields, target, observer),
        }
    }
}
