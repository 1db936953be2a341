//! A batch to content. All its values are made first, as places in one text, and each block then weaves its records.

use alloc::vec::Vec;

use plz_cpu::{reserve, with_features};
use plz_filter::lines::{
    LONGEST_NUMBER, Loom, MOST_COLUMNS, PRINTING_SLACK, SLACK, Shape, Span, list_strings, print,
};

use super::{
    Coding, END, FIRST_COLUMN, LARGEST_BATCH, MOST_KEPT, MOST_SHAPES, MOST_SLOTS, MOST_TEMPLATES,
    MOST_VALUES, VERBATIM, text_room,
};
use crate::{
    block::{Column, EntropyState, Name},
    error::ErrorKind,
    format::{Block, Fields},
    transform::{
        Target,
        lists::{LONGEST_LIST, ListDecoder, MISFIT, Source, first},
    },
};

const UNFINISHED: ErrorKind = ErrorKind::Damaged("a batch of columns is left unfinished");
const TOO_LARGE: ErrorKind = ErrorKind::Damaged("a block's columns pass a limit");

/// If a constant and a value have fewer bytes than this on average, narrow copies are the faster.
const NARROW_STEP: usize = 14;

#[derive(Default)]
pub(crate) struct BatchDecoder {
    state: EntropyState,
    /// The planes, and then the directory.
    planes: Vec<u8>,
    columns: ColumnDecoder,
    loom: Loom,
    /// The template of each record, and how many have been written.
    records: Vec<u32>,
    done: usize,
    is_narrow: bool,
    /// The content that is still to come.
    left: usize,
    /// Whether the latest block was one of the batch.
    has_turn: bool,
}

/// What a batch knows of a column before it reads it.
#[derive(Clone, Copy, Default)]
struct Heading {
    count: usize,
    before: Span,
}

impl BatchDecoder {
    pub(crate) fn reset(&mut self) {
        (self.left, self.columns.texts_end) = (0, 0);
    }

    pub(crate) fn check_turn(&mut self, block: &Block) -> Result<(), ErrorKind> {
        if (!core::mem::take(&mut self.has_turn) || block.ends_segment()) && self.left > 0 {
            return Err(UNFINISHED);
        }
        Ok(())
    }

    /// Reads a batch from what follows the tag. The segment can have `segment_len` bytes.
    pub(crate) fn open(
        &mut self,
        fields: &mut Fields<'_>,
        target: &mut Target<'_>,
        segment_len: usize,
    ) -> Result<(), ErrorKind> {
        if self.left > 0 {
            return Err(UNFINISHED);
        }
        let (size, kept, texts) = (fields.varint()?, fields.varint()?, fields.varint()?);
        let (planes, directory) = (fields.varint()?, fields.varint()?);
        if size > LARGEST_BATCH || kept > MOST_KEPT || texts + planes + directory > size {
            return Err(TOO_LARGE);
        } else if kept > 0 && kept != self.columns.texts_end {
            return Err(MISFIT);
        } else if target.start + size > segment_len {
            return Err(UNFINISHED);
        }
        let Self { state, columns, .. } = self;
        reserve(&mut columns.text, text_room(kept + size))?;
        first(&mut columns.text, kept + texts + SLACK)?;
        for (window, start) in [
            (&mut columns.text[..kept + texts], kept),
            (first(&mut self.planes, planes + directory)?, 0),
        ] {
            state.reset();
            target.decoder.decode_parts(state, fields, &[], window, start, target.observer)?;
        }
        (columns.next, columns.texts_end) = (kept, kept + texts);
        (columns.printed_end, columns.limit) = (kept + texts, kept + size);
        let bytes = core::mem::take(&mut self.planes);
        let (planes, directory) = bytes[..planes + directory].split_at(planes);
        let source = Source {
            cpu: target.decoder.cpu,
            directory: Fields(directory),
            planes: Fields(planes),
        };
        let result = self.read(source, size, target);
        self.planes = bytes;
        (self.left, self.done) = (if result.is_ok() { size } else { 0 }, 0);
        result.map_err(Source::ran_out)
    }

    fn read(
        &mut self,
        mut source: Source<'_>,
        size: usize,
        target: &mut Target<'_>,
    ) -> Result<(), ErrorKind> {
        let (records, columns) = (source.directory.varint()?, source.directory.varint()?);
        if records > LONGEST_LIST.min(size) || columns > MOST_COLUMNS.min(size) {
            return Err(TOO_LARGE);
        }
        let (kept, planes_end) =
            (self.columns.next, self.columns.texts_end + source.planes.0.len());
        let places = |columns: &ColumnDecoder, source: &Source<'_>| {
            [columns.next - kept, planes_end - source.planes.0.len() - kept]
        };
        let mut from = places(&self.columns, &source);
        let mut show = |columns: &ColumnDecoder,
                        source: &Source<'_>,
                        coding,
                        heading: Heading,
                        example: Span| {
            let (to, Heading { count, before }) = (places(columns, source), heading);
            let [before, example] = [before, example].map(|span| &columns.text[span.range()]);
            let extents = [from[0]..to[0], from[1]..to[1]];
            target.observer.column(&Column {
                coding,
                count,
                name: Name::After(before),
                example,
                extents,
            });
            from = to;
        };
        self.records.truncate(records);
        let templates =
            self.columns.lists.indices(&mut source, first(&mut self.records, records)?)?;
        let headings = self.read_templates(templates, columns)?;
        show(
            &self.columns,
            &source,
            "templates",
            Heading { count: records, ..Heading::default() },
            Span::default(),
        );
        let total: usize = headings.iter().map(|heading| heading.count).sum();
        if total > MOST_VALUES.min(size) {
            return Err(TOO_LARGE);
        }
        self.is_narrow = size < NARROW_STEP * (total + records);
        for (number, heading) in headings.into_iter().enumerate() {
            self.loom.fill_column(source.cpu, (number, heading.count), |values| {
                let coding = self.columns.read(&mut source, values)?;
                show(&self.columns, &source, coding, heading, values[0]);
                Ok::<_, ErrorKind>(())
            })?;
        }
        if self.columns.next == self.columns.texts_end { source.finish() } else { Err(MISFIT) }
    }

    fn read_templates(
        &mut self,
        templates: usize,
        columns: usize,
    ) -> Result<Vec<Heading>, ErrorKind> {
        if templates > MOST_TEMPLATES {
            return Err(TOO_LARGE);
        }
        let ColumnDecoder { text, next, texts_end, indices: uses, .. } = &mut self.columns;
        uses.clear();
        first(uses, templates)?;
        self.records.iter().for_each(|&template| uses[template as usize] += 1);
        let (mut fields, mut headings) =
            (Fields(&text[*next..*texts_end]), alloc::vec![Heading::default(); columns]);
        let mut slots = 0;
        self.loom.reset(columns);
        for &uses in &uses[..templates] {
            loop {
                let (start, len) =
                    (*texts_end - fields.0.len(), string_len(fields.0).ok_or(MISFIT)?);
                fields.bytes(len + 1)?;
                let code = fields.varint()?;
                if code == END {
                    break self.loom.add(start..start + len, None)?;
                } else if code == VERBATIM && len == 0 {
                    let len = fields.varint().and_then(|len| fields.bytes(len))?.len();
                    let end = *texts_end - fields.0.len();
                    break self.loom.add(end - len..end, None)?;
                }
                let heading = headings.get_mut(code.wrapping_sub(FIRST_COLUMN)).ok_or(MISFIT)?;
                self.loom.add(start..start + len, Some(code - FIRST_COLUMN))?;
                if heading.count == 0 {
                    heading.before = Span::new(
                        start + len.saturating_sub(LONGEST_NUMBER),
                        len.min(LONGEST_NUMBER),
                    );
                }
                (heading.count, slots) = (heading.count + uses as usize, slots + 1);
                if heading.count > LONGEST_LIST || slots > MOST_SLOTS {
                    return Err(TOO_LARGE);
                }
            }
        }
        *next = *texts_end - fields.0.len();
        headings.iter().all(|heading| heading.count > 0).then_some(headings).ok_or(MISFIT)
    }

    /// Fills the target with the batch's next records.
    pub(crate) fn fill(&mut self, target: Target<'_>) -> Result<(), ErrorKind> {
        let (out, left) = (&mut target.window[target.start..], core::mem::take(&mut self.left));
        let left = left.checked_sub(out.len()).ok_or(MISFIT)?;
        let (text, records) = (&self.columns.text[..], &self.records[self.done..]);
        self.done += self
            .loom
            .weave((target.decoder.cpu, self.is_narrow), text, records, out)
            .ok_or(MISFIT)?;
        (self.left, self.has_turn) = (left, true);
        (left > 0 || self.done == self.records.len()).then_some(()).ok_or(MISFIT)
    }
}

fn string_len(bytes: &[u8]) -> Option<usize> {
    core::ffi::CStr::from_bytes_until_nul(bytes).ok().map(core::ffi::CStr::count_bytes)
}

#[derive(Default)]
struct ColumnDecoder {
    /// The texts of earlier batches, those of this one, its printed numbers, and some slack.
    text: Vec<u8>,
    /// Where the next string starts, and where the strings end.
    next: usize,
    texts_end: usize,
    /// Where the printed numbers end, and may end.
    printed_end: usize,
    limit: usize,
    lists: ListDecoder,
    indices: Vec<u32>,
    entries: Vec<Span>,
    shapes: Vec<Shape>,
    /// For each number: which shape it has. The same for those with an integer alone.
    kinds: Vec<u32>,
    listed_kinds: Vec<u32>,
    /// The shapes, and then the numbers in the order of their lists.
    printed: Vec<Span>,
}

impl ColumnDecoder {
    /// Fills `values`, and returns the name of their coding.
    fn read(
        &mut self,
        source: &mut Source<'_>,
        values: &mut [Span],
    ) -> Result<&'static str, ErrorKind> {
        let coding = Self::coding(source)?;
        if coding != Coding::Dictionary {
            self.read_entries(coding, source, values)?;
            return Ok(if coding == Coding::Texts { "texts" } else { "numbers" });
        }
        let count = self.lists.indices(source, first(&mut self.indices, values.len())?)?;
        let (coding, mut entries) = (Self::coding(source)?, core::mem::take(&mut self.entries));
        self.read_entries(coding, source, first(&mut entries, count)?)?;
        with_features!(LookUpEntries, source.cpu, {
            values
                .iter_mut()
                .zip(&self.indices)
                .for_each(|(value, &index)| *value = entries[index as usize]);
        });
        self.entries = entries;
        Ok(if coding == Coding::Texts { "dictionary of texts" } else { "dictionary of numbers" })
    }

    fn coding(source: &mut Source<'_>) -> Result<Coding, ErrorKind> {
        let all = [Coding::Texts, Coding::Numbers, Coding::NumbersByShape, Coding::Dictionary];
        all.get(usize::from(source.directory.byte()?))
            .copied()
            .ok_or(ErrorKind::Unsupported("coding of a column"))
    }

    fn read_entries(
        &mut self,
        coding: Coding,
        source: &mut Source<'_>,
        values: &mut [Span],
    ) -> Result<(), ErrorKind> {
        match coding {
            Coding::Texts => self.read_strings(source, values),
            Coding::Dictionary => Err(MISFIT),
            _ => self.read_numbers(coding == Coding::NumbersByShape, source, values),
        }
    }

    fn read_strings(&mut self, source: &Source<'_>, values: &mut [Span]) -> Result<(), ErrorKind> {
        let end = list_strings(source.cpu, &self.text, self.next..self.texts_end, values);
        self.next = end.ok_or(MISFIT)?;
        Ok(())
    }

    fn read_numbers(
        &mut self,
        is_by_shape: bool,
        source: &mut Source<'_>,
        values: &mut [Span],
    ) -> Result<(), ErrorKind> {
        let scale = usize::from(source.directory.byte()?);
        let count @ ..=MOST_SHAPES =
            self.lists.indices(source, first(&mut self.kinds, values.len())?)?
        else {
            return Err(TOO_LARGE);
        };
        self.read_strings(source, &mut values[..count])?;
        let Self { text, printed_end, limit, lists, shapes, kinds, listed_kinds, printed, .. } =
            self;
        shapes.clear();
        reserve(shapes, count)?;
        for &span in &values[..count] {
            shapes.push(Shape::new(text, span, scale).ok_or(MISFIT)?);
        }
        let (kinds, longest) =
            (&kinds[..values.len()], shapes.iter().map(Shape::longest).max().unwrap_or(0));
        let text =
            first(text, (*printed_end + longest * values.len()).min(*limit) + PRINTING_SLACK)?;
        let mut print_list = |shapes: &[Shape], kinds: &[u32], values: &mut [Span]| {
            let integers = lists.integers(source, values.len())?;
            let end = print(source.cpu, shapes, (kinds, integers), (text, *printed_end), values);
            *printed_end = end.filter(|end| end <= limit).ok_or(MISFIT)?;
            Ok(())
        };
        if count == 1 && shapes[0].has_places()
            || shapes.iter().all(Shape::has_places) && !is_by_shape
        {
            return print_list(shapes, kinds, values);
        }
        let printed = first(printed, count + values.len())?;
        printed[..count].copy_from_slice(&values[..count]);
        let (listed, steps): (_, Vec<u32>) = (
            first(listed_kinds, values.len())?,
            shapes.iter().map(|shape| shape.has_places().into()).collect(),
        );
        let mut len = 0;
        if is_by_shape {
            let mut cursors = alloc::vec![0; count];
            kinds.iter().for_each(|&kind| cursors[kind as usize] += 1);
            listed.fill(0);
            for (kind, cursor) in cursors.iter_mut().enumerate() {
                let uses =
                    core::mem::replace(cursor, if steps[kind] > 0 { count + len } else { kind })
                        * steps[kind] as usize;
                if uses > 0 {
                    print_list(&shapes[kind..], listed, &mut printed[count + len..][..uses])?;
                }
                len += uses;
            }
            for (value, &kind) in values.iter_mut().zip(kinds) {
                let cursor = &mut cursors[kind as usize];
                (*value, *cursor) = (printed[*cursor], *cursor + steps[kind as usize] as usize);
            }
        } else {
            for &kind in kinds {
                (listed[len], len) = (kind, len + steps[kind as usize] as usize);
            }
            if len > 0 {
                print_list(shapes, listed, &mut printed[count..][..len])?;
            }
            let mut cursor = count;
            for (value, &kind) in values.iter_mut().zip(kinds) {
                let step = steps[kind as usize] as usize;
                *value = printed[core::hint::select_unpredictable(step > 0, cursor, kind as usize)];
                cursor += step;
            }
        }
        Ok(())
    }
}
