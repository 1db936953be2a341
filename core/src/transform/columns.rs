//! Columns, for logs, tables and JSON. A *batch* of up to 2 MiB is cut into records. Each is the number of a
//! *template*, which is constant texts and columns in turn. The batch's first block holds all of it, and the
//! others only say to go on, so the set-up of a column is paid once for many values.
//!
//! ```text
//! payload = tag size kept texts-size planes-size directory-size part+ part+    |    tag
//!
//! scout      finds text that is worth splitting, and its dialect
//! records    splits it, and lists the templates
//! slots      deals the templates' places for values out to columns
//! values     writes a column as text, numbers or a dictionary
//! rival      estimates what a plain parse would take
//! ```

pub(super) mod decode;
mod encode;
mod numbers;
mod records;
mod rival;
mod scout;
mod slots;
mod values;

use alloc::{boxed::Box, vec::Vec};
use core::ops::Range;

use plz_cpu::{Fallible, reserve};
use plz_filter::lines::{PRINTING_SLACK, SAMPLE, Span};

use self::{encode::BatchEncoder, scout::Scout};
use super::{FIRST_TAG, Transform, Verdict, lists::LONGEST_LIST, substreams::Substreams};
use crate::{
    format::Fields,
    region::{Region, RegionEncoder},
    settings::EncodeSettings,
};

pub(super) const OPENS: u8 = crate::format::COLUMNS_TAG;
pub(super) const GOES_ON: u8 = FIRST_TAG + 6;

/// The limits of a batch. Those on records, and on the values of one column, are that on a list.
pub(crate) const LARGEST_BATCH: usize = 2 << 20;
const MOST_VALUES: usize = 1 << 19;
const MOST_TEMPLATES: usize = 1 << 14;
const MOST_SLOTS: usize = 3 << 14;
const MOST_SHAPES: usize = 1 << 12;

/// The most bytes of earlier batches' texts that matches may see.
const MOST_KEPT: usize = Span::REACH - LARGEST_BATCH - PRINTING_SLACK;

/// The most that decoding a batch of `size` bytes takes, after `kept` bytes of earlier texts: for texts, and for the rest.
pub(crate) fn decoder_memory(size: usize, kept: usize) -> [usize; 2] {
    let up_to = |most: usize| size.next_power_of_two().min(most);
    let rest = up_to(LARGEST_BATCH)
        + 4 * up_to(MOST_VALUES)
        + 33 * up_to(LONGEST_LIST)
        + 13 * up_to(MOST_SLOTS + MOST_TEMPLATES)
        + 192 * up_to(MOST_SHAPES);
    [text_room(kept + size), rest]
}

/// What a decoder holds for `len` bytes of texts and printed numbers.
fn text_room(len: usize) -> usize {
    (len.min(Span::REACH).next_power_of_two() + PRINTING_SLACK).min(Span::REACH)
}

/// The same for the batch that `payload` opens, if it is sound that far.
pub(super) fn payload_memory(mut payload: Fields<'_>) -> Option<[usize; 2]> {
    payload.byte().ok().filter(|&tag| tag == OPENS)?;
    Some(decoder_memory(payload.varint().ok()?.min(LARGEST_BATCH), payload.varint().ok()?))
}

/// The most that encoding a segment of `len` bytes takes.
pub(crate) fn encoder_memory(settings: &EncodeSettings, len: usize) -> usize {
    let size = len.min(LARGEST_BATCH).next_power_of_two();
    let streams = [len, size / 2].map(|len| Substreams::memory(&settings.level, len));
    streams[0]
        + streams[1]
        + (2 << 20)
        + 8 * size
        + 8 * size.min(MOST_VALUES)
        + 88 * size.min(LONGEST_LIST)
}

/// How a column is coded.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Coding {
    Texts,
    /// Shapes, and one list of integers.
    Numbers,
    /// Shapes, and a list of integers for each.
    NumbersByShape,
    /// Indices into a column of one of the other codings.
    Dictionary,
}

/// After a constant of a template, a varint says what comes next. From this on it names a column.
const END: usize = 0;
const VERBATIM: usize = 1;
const FIRST_COLUMN: usize = 2;

/// What lies ahead of an encoder.
pub(crate) enum Outlook {
    Nothing,
    /// That shows only once there is more content than this.
    Awaits(usize),
    Lines(Range<usize>),
}

/// The encoder is made at its first use.
#[derive(Default)]
pub(crate) struct Columns {
    scout: Scout,
    encoder: Option<Box<BatchEncoder>>,
    /// Memory that is held for it, and never touched, until its first use.
    reserved: Vec<u8>,
}

impl Columns {
    /// Looks at `content[start..]`, which has no prefix. Unless it `is_all` that a batch could take, more is to come.
    #[inline]
    pub(crate) fn look(
        &mut self,
        settings: &EncodeSettings,
        content: &[u8],
        start: usize,
        is_all: bool,
    ) -> Fallible<Outlook> {
        if content.len() - start < SAMPLE || !settings.seeks_columns() {
            return Ok(Outlook::Nothing);
        }
        self.scout.look(settings, content, start, is_all)
    }

    /// Makes a batch of some of the lines that end `segment`, if it can. Returns its size, and how it compares with none.
    pub(crate) fn prepare(
        &mut self,
        regions: &mut RegionEncoder,
        segment: &[u8],
    ) -> Fallible<Option<(usize, Verdict)>> {
        self.reserved = Vec::new();
        let encoder = self.encoder.get_or_insert_with(|| BatchEncoder::new(&regions.settings));
        let prepared = encoder.prepare(regions, &mut self.scout, segment)?;
        if prepared.is_none() {
            self.scout.note_loss();
        }
        Ok(prepared)
    }

    /// Whether the batch is worth writing, if plain regions take `plain` bytes for its first `len`.
    pub(crate) fn beats(&mut self, plain: usize, len: usize) -> bool {
        self.encoder.as_mut().is_some_and(|encoder| encoder.beats(plain, len))
    }

    /// Notes that the batch will not be written.
    pub(crate) fn withdraw(&mut self) {
        self.scout.note_loss();
    }

    /// Writes the batch, which is that of `region`.
    pub(crate) fn write(
        &mut self,
        regions: &mut RegionEncoder,
        region: Region<'_>,
        out: &mut Vec<u8>,
    ) {
        self.scout.note_win();
        self.encoder.iter_mut().for_each(|encoder| encoder.write(regions, region, out));
    }
}

impl Transform for Columns {
    fn start_segment(&mut self, len: usize) {
        self.scout.reset(len);
        self.encoder.iter_mut().for_each(|encoder| encoder.reset());
    }

    fn reserve(&mut self, settings: &EncodeSettings, len: usize) -> Fallible {
        let bytes = if settings.seeks_columns() { encoder_memory(settings, len) } else { 0 };
        reserve(&mut self.reserved, bytes)
    }
}
