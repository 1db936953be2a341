//! What a segment has as its prefix: pages of a reference, and of its frame's earlier content.

use alloc::vec::Vec;
use core::ops::{Range, RangeInclusive};

use super::{
    checksum::{hash, xxh3},
    header::Descriptor,
    wire::{Fields, put_varint, varint_len},
};
use crate::error::ErrorKind;

pub const PAGE: u64 = 4096;

const LONGEST_BODY: usize = 1 << 16;
const CHECK_LEN: usize = size_of::<u32>();
const LARGEST_VARINT: u64 = (1 << 28) - 1;

/// Where the prefixes of a frame's segments may come from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct PrefixSources {
    /// The logarithm of how far back in the frame, or 0 for not at all.
    pub window_log: u8,
    pub has_reference: bool,
}

impl PrefixSources {
    pub const WINDOW_LOGS: RangeInclusive<u8> = 17..=31;

    pub fn has_prefix(self) -> bool {
        self != Self::default()
    }

    pub(crate) fn window_size(self) -> u64 {
        1 << self.window_log & !1
    }

    /// How many of the segments before a segment its prefix can come from.
    pub fn segments_in_window(self, descriptor: Descriptor) -> u64 {
        self.window_size().div_ceil(descriptor.segment_size() as u64)
    }

    pub(super) fn to_byte(self) -> u8 {
        self.window_log | u8::from(self.has_reference) << 6
    }

    pub(super) fn read(fields: &mut Fields<'_>, descriptor: Descriptor) -> Result<Self, ErrorKind> {
        if !descriptor.has_prefix {
            return Ok(Self::default());
        }
        let byte = fields.byte()?;
        let sources = Self { window_log: byte & !64, has_reference: byte & 64 != 0 };
        let is_known = byte == 64 || Self::WINDOW_LOGS.contains(&sources.window_log);
        is_known.then_some(sources).ok_or(ErrorKind::Unsupported("source of a prefix"))
    }
}

/// What tells a reference from all others.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Fingerprint {
    pub len: u64,
    digest: u64,
}

impl Fingerprint {
    pub const PIECE: usize = 1 << 18;

    /// Takes the next piece of the reference. All but the last are full.
    pub fn add(&mut self, piece: &[u8]) {
        self.len += piece.len() as u64;
        self.digest = xxh3(&xxh3(piece, 0).to_le_bytes(), self.digest);
    }
}

/// The row of pages that a prefix can be made of.
#[derive(Clone, Debug, Default)]
pub struct PageSpace {
    pub reference: Option<Fingerprint>,
    /// The frame's content that is within the window.
    pub earlier: Range<u64>,
}

impl PageSpace {
    pub fn new(sources: PrefixSources, reference: Option<Fingerprint>, position: u64) -> Self {
        Self { reference, earlier: position.saturating_sub(sources.window_size())..position }
    }

    pub(crate) fn reference_pages(&self) -> u64 {
        self.reference.map_or(0, |reference| reference.len.div_ceil(PAGE))
    }

    pub fn pages(&self) -> u64 {
        self.reference_pages() + (self.earlier.end - self.earlier.start) / PAGE
    }
}

#[derive(Default)]
pub struct PrefixMap {
    pub space: PageSpace,
    /// Pages of that space, in order.
    pub ranges: Vec<Range<u64>>,
}

impl PrefixMap {
    /// The most bytes that a map may list.
    pub fn limit(descriptor: Descriptor) -> usize {
        (2 * descriptor.segment_size()).min(32 << 20)
    }

    /// The most that a prefix map takes in a file besides its ranges, with the prefix sources.
    pub const OVERHEAD: usize = 1 + 3 + 16 + CHECK_LEN;

    /// The most that plz spends on the ranges for a segment of `len` bytes.
    pub fn room_for_ranges(len: usize) -> usize {
        (16 + len / 512).min(LONGEST_BODY - 16)
    }

    /// The bytes that it takes from the reference.
    pub(crate) fn of_reference(&self) -> impl Iterator<Item = Range<u64>> {
        let len = self.space.reference.map_or(0, |reference| reference.len);
        let bytes = move |pages: &Range<u64>| pages.start * PAGE..len.min(pages.end * PAGE);
        self.ranges.iter().map(bytes).filter(|bytes| !bytes.is_empty())
    }

    /// The bytes that it takes from earlier segments, each range with the number of its segment.
    pub fn of_content(&self, segment_log: u32) -> impl Iterator<Item = (u64, Range<usize>)> {
        let first = self.space.reference_pages();
        let position =
            move |page: u64| self.space.earlier.start + page.saturating_sub(first) * PAGE;
        let all = self.ranges.iter().map(move |pages| position(pages.start)..position(pages.end));
        all.filter(|bytes| !bytes.is_empty()).flat_map(move |bytes| {
            (bytes.start >> segment_log..=(bytes.end - 1) >> segment_log).map(move |number| {
                let base = number << segment_log;
                let end = (bytes.end - base).min(1 << segment_log);
                (number, bytes.start.saturating_sub(base) as usize..end as usize)
            })
        })
    }

    /// No less than the bytes that it takes in all.
    pub(crate) fn len(&self) -> usize {
        self.ranges.iter().map(|pages| ((pages.end - pages.start) * PAGE) as usize).sum()
    }

    /// Appends the prefix map, after it has dropped the ranges that do not fit `room` bytes.
    pub fn write(&mut self, sources: PrefixSources, room: usize, out: &mut Vec<u8>) {
        let mut body = Vec::new();
        if let Some(Fingerprint { len, digest }) = self.space.reference {
            body.extend([len, digest].into_iter().flat_map(u64::to_le_bytes));
        }
        let (most, mut page) = (body.len() + room, 0);
        self.ranges.retain(|pages| {
            let (skip, count) = (pages.start - page, (pages.end - pages.start) as usize);
            let (leaps, skip) =
                ((skip / LARGEST_VARINT) as usize, (skip % LARGEST_VARINT) as usize);
            let fits = body.len() + 5 * leaps + varint_len(skip) + varint_len(count) <= most;
            if fits {
                let numbers =
                    [LARGEST_VARINT as usize, 0].repeat(leaps).into_iter().chain([skip, count]);
                numbers.for_each(|number| put_varint(&mut body, number));
                page = pages.end;
            }
            fits
        });
        put_varint(out, body.len());
        out.extend_from_slice(&body);
        out.extend(hash(&body, Self::seed(self.space.earlier.end, sources)).to_le_bytes());
    }

    fn seed(position: u64, sources: PrefixSources) -> u64 {
        position | u64::from(sources.to_byte())
    }

    /// Reads a prefix map's first field, and returns the size of the rest.
    pub(super) fn read_header(fields: &mut Fields<'_>) -> Result<usize, ErrorKind> {
        match fields.varint()? {
            len @ ..=LONGEST_BODY => Ok(len + CHECK_LEN),
            _ => Err(ErrorKind::Damaged("a prefix map is too large")),
        }
    }

    /// Becomes the map in `payload`, which opens the segment at `position` in a frame's content.
    pub fn read(
        &mut self,
        descriptor: Descriptor,
        sources: PrefixSources,
        position: u64,
        payload: &[u8],
    ) -> Result<(), ErrorKind> {
        const CUT: ErrorKind = ErrorKind::Damaged("a prefix map ends inside a field");
        let (body, check) = payload.split_last_chunk().ok_or(CUT)?;
        if hash(body, Self::seed(position, sources)) != u32::from_le_bytes(*check) {
            return Err(ErrorKind::Damaged("a prefix map fails its check"));
        }
        let limit = Self::limit(descriptor) as u64 / PAGE;
        match self.read_body(Fields(body), sources, position, limit) {
            Err(ErrorKind::Truncated) => Err(CUT),
            result => result,
        }
    }

    fn read_body(
        &mut self,
        mut fields: Fields<'_>,
        sources: PrefixSources,
        position: u64,
        mut left: u64,
    ) -> Result<(), ErrorKind> {
        let reference = match sources.has_reference {
            true => Some(Fingerprint { len: fields.u64()?, digest: fields.u64()? }),
            false => None,
        };
        self.space = PageSpace::new(sources, reference, position);
        self.ranges.clear();
        let mut end = 0;
        while !fields.0.is_empty() {
            let (start, count) = (end + fields.varint()? as u64, fields.varint()? as u64);
            end = start + count;
            if end > self.space.pages() {
                return Err(ErrorKind::Damaged("a range of a prefix is out of bounds"));
            }
            left = left
                .checked_sub(count)
                .ok_or(ErrorKind::Damaged("a segment's prefix is too large"))?;
            self.ranges.extend((count > 0).then_some(start..end));
        }
        Ok(())
    }
}
