//! Making up a batch of columns. Constant records bring it to the size that is asked for.

use super::bits::varint;
use super::block::{self, SegmentState};
use super::frame::{MAX_BLOCK, MAX_PAYLOAD};
use super::list::{self, Lists};
use super::{Coverage, Feature, Rng};

pub const TAG: u8 = 0xe5;
pub const LATER_TAG: u8 = 0xe6;

/// Smaller batches can be valid, but few random choices fit in them.
pub const MIN_SIZE: usize = 24;
pub const MAX_SIZE: usize = 2_097_152;
const MAX_KEPT: usize = 2_093_056;

const DICTIONARY: u8 = 3;

/// Few different bytes let the row of texts have matches. The last has the digits' neighbours.
const PALETTES: [&[u8]; 4] = [b"a", b"aaaaab", b"ab,\n\x01\x7f\x80\xff", b"/:.-\xb0\xb9"];

#[derive(Default)]
struct Template {
    /// Each slot's column, with the string before it.
    slots: Vec<(Vec<u8>, usize)>,
    end: Vec<u8>,
}

/// Returns the first block's payload, and the content of each block. They add up to `size`.
pub fn compose(
    rng: &mut Rng,
    coverage: &mut Coverage,
    size: usize,
    segment_state: &mut SegmentState,
) -> (Vec<u8>, Vec<Vec<u8>>) {
    let (earlier, chain) = &segment_state.texts;
    let mut most_records = size.min(100_000) / rng.pick(&[8, 30, 100]);
    loop {
        let mut writer = Writer::new(rng);
        let records = writer.batch(size, most_records);
        let Writer { texts, mut lists, printed, .. } = writer;
        most_records = most_records * 2 / 3;
        let Some(records) = records.filter(|_| texts.len() + lists.size().max(printed) <= size)
        else {
            continue;
        };

        let keeps = (1..=MAX_KEPT).contains(&earlier.len()) && !rng.one_in(4);
        let (kept, chain) = if keeps { (&earlier[..], chain + 1) } else { (&[][..], 0) };
        let mut payload = vec![TAG];
        for field in [size, kept.len(), texts.len(), lists.planes.len(), lists.directory.len()] {
            varint(&mut payload, field);
        }
        let (seen, used) = ([kept, &texts].concat(), &mut Coverage::new());
        payload.extend(block::row_after(rng, used, &seen, kept.len()).0);
        if used.iter().any(|used| matches!(used, Feature::MatchInPrefix { .. })) {
            lists.coverage.insert(Feature::MatchInKeptTexts);
        }
        let (row, parts) = block::row_for(rng, used, &[lists.planes, lists.directory].concat());
        payload.extend(row);
        if payload.len() > MAX_PAYLOAD {
            continue;
        }

        let blocks = blocks(rng, records);
        coverage.extend(lists.coverage);
        coverage.extend([
            Feature::Parts { tag: TAG, count: parts.min(3) },
            Feature::KeptBatches(chain.min(2)),
            Feature::BatchBlocks(blocks.len().min(3)),
        ]);
        coverage.extend((!keeps && !earlier.is_empty()).then_some(Feature::TextsDropped));
        coverage.extend((size == MAX_SIZE).then_some(Feature::LargestBatch));
        segment_state.texts = (seen.into(), chain);
        return (payload, blocks);
    }
}

/// The last record must not be empty.
fn blocks(rng: &mut Rng, records: Vec<Vec<u8>>) -> Vec<Vec<u8>> {
    let cuts = rng.pick(&[0, 0, 1, 4]);
    let (count, mut blocks, mut block) = (records.len(), Vec::new(), Vec::new());
    for record in records {
        if !block.is_empty() && (rng.below(count) < cuts || block.len() + record.len() > MAX_BLOCK)
        {
            blocks.push(std::mem::take(&mut block));
        }
        block.extend(record);
    }
    blocks.push(block);
    blocks
}

struct Writer<'a> {
    rng: &'a mut Rng,
    texts: Vec<u8>,
    lists: Lists,
    /// The bytes of all the results of printing.
    printed: usize,
}

impl<'a> Writer<'a> {
    fn new(rng: &'a mut Rng) -> Self {
        Writer { rng, texts: Vec::new(), lists: Lists::default(), printed: 0 }
    }

    fn cover(&mut self, happens: bool, feature: Feature) {
        self.lists.coverage.extend(happens.then_some(feature));
    }

    /// Writes a batch and returns its records, unless the choices do not fit in `size`.
    fn batch(&mut self, size: usize, most_records: usize) -> Option<Vec<Vec<u8>>> {
        let n = self.rng.range(most_records / 2, most_records);
        let count = if n == 0 { 0 } else { 1 + self.rng.skewed(n.min(300) - 1) };
        let mut records = list::indices(self.rng, n, count);
        let (mut templates, values) = self.templates(count, &records);
        let mut later = Writer::new(self.rng);
        let columns: Vec<_> = values.iter().map(|&n| later.column(n, false)).collect();
        let Writer { texts, lists, printed, .. } = later;

        let constants = records.iter().map(|&index| &templates[index]).map(|template| {
            template.end.len() + template.slots.iter().map(|slot| slot.0.len()).sum::<usize>()
        });
        let taken = constants.chain(columns.iter().flatten().map(Vec::len)).sum();
        let left = size.checked_sub(taken)?;
        let copies = 2 + left / 50_000 + self.rng.skewed(left.isqrt());
        for (length, copies) in [(left / copies, copies), (left % copies, 1)] {
            for _ in 0..copies {
                records.insert(self.rng.range(0, records.len()), templates.len());
            }
            templates.push(Template { slots: Vec::new(), end: self.end(length) });
        }
        if records.len().max(values.iter().sum()) > size || values.iter().any(|&n| n > 131_072) {
            return None;
        }

        varint(&mut self.lists.directory, records.len());
        varint(&mut self.lists.directory, columns.len());
        self.cover(columns.is_empty(), Feature::NoColumns);
        self.lists.indices(self.rng, templates.len(), &records);
        templates.iter().for_each(|template| self.write_template(template));
        self.texts.extend(texts);
        self.lists.append(lists);
        self.printed = printed;

        let mut columns: Vec<_> = columns.iter().map(|values| values.iter()).collect();
        let record = |&index: &usize| {
            let (Template { slots, end }, mut record) = (&templates[index], Vec::new());
            for (string, column) in slots {
                record.extend_from_slice(string);
                record.extend_from_slice(columns[*column].next().unwrap());
            }
            record.extend_from_slice(end);
            record
        };
        let records: Vec<Vec<u8>> = records.iter().map(record).collect();
        self.cover(records.iter().any(Vec::is_empty), Feature::EmptyRecord);
        (!records.last()?.is_empty()).then_some(records)
    }

    /// Returns `count` templates, and the number of values that `records` give each column.
    fn templates(&mut self, count: usize, records: &[usize]) -> (Vec<Template>, Vec<usize>) {
        let mut uses = vec![0; count];
        records.iter().for_each(|&index| uses[index] += 1);
        let (most_slots, most_columns) = (self.rng.pick(&[1, 3, 3, 12]), 1 + self.rng.skewed(200));
        let (mut templates, mut values) = (Vec::new(), Vec::new());
        for uses in uses {
            let mut slots: Vec<(Vec<u8>, usize)> = Vec::new();
            for _ in 0..self.rng.range(0, most_slots) {
                // Only a template that is used may start a column, since none may be empty.
                let starts = uses > 0 && values.len() < most_columns && !self.rng.one_in(3);
                values.extend(starts.then_some(0));
                let Some(last) = values.len().checked_sub(1) else { continue };
                let column = if starts { last } else { self.rng.range(0, last) };
                values[column] += uses;
                let again = slots.iter().any(|slot| slot.1 == column);
                self.cover(again && uses > 0, Feature::SlotsOfOneColumn);
                let most = self.rng.pick(&[0, 1, 5, 5, 70]);
                let length = self.rng.skewed(most);
                slots.push((self.string(length), column));
            }
            let length = self.rng.skewed(20);
            templates.push(Template { slots, end: self.end(length) });
        }
        (templates, values)
    }

    fn string(&mut self, length: usize) -> Vec<u8> {
        let palette = self.rng.pick(&PALETTES);
        (0..length).map(|_| self.rng.pick(palette)).collect()
    }

    /// The constant bytes that end a template. There may be zeros among them.
    fn end(&mut self, length: usize) -> Vec<u8> {
        if self.rng.one_in(4) {
            super::spread::symbols(self.rng, length)
        } else {
            self.string(length)
        }
    }

    fn write_string(&mut self, string: &[u8]) {
        self.texts.extend(string);
        self.texts.push(0);
    }

    fn write_template(&mut self, Template { slots, end }: &Template) {
        for (string, column) in slots {
            self.write_string(string);
            varint(&mut self.texts, column + 2);
        }
        if end.contains(&0) || self.rng.one_in(8) {
            self.texts.extend([0, 1]);
            varint(&mut self.texts, end.len());
            self.texts.extend(end);
            let (after_slots, empty) = (!slots.is_empty(), end.is_empty());
            self.cover(true, Feature::Verbatim { after_slots, empty });
        } else {
            self.write_string(end);
            self.texts.push(0);
        }
    }

    /// Writes a column, and returns its `n` values.
    fn column(&mut self, n: usize, in_dictionary: bool) -> Vec<Vec<u8>> {
        let coding = self.rng.below(if in_dictionary { 3 } else { 4 }) as u8;
        self.lists.directory.push(coding);
        self.cover(true, Feature::Coding { coding, in_dictionary });
        match coding {
            0 => (0..n).map(|_| self.text(n)).collect(),
            DICTIONARY => {
                let count = 1 + self.rng.skewed(n - 1);
                let indices = list::indices(self.rng, n, count);
                self.lists.indices(self.rng, count, &indices);
                let entries = self.column(count, true);
                indices.iter().map(|&index| entries[index].clone()).collect()
            }
            _ => self.numbers(n, coding == 2),
        }
    }

    /// Writes one of `n` strings, of which few are long.
    fn text(&mut self, n: usize) -> Vec<u8> {
        let most = if self.rng.one_in(10) { 130 } else { 10 };
        let length = if self.rng.one_in(30 * n) { 1023 } else { self.rng.skewed(most) };
        self.cover(matches!(length, 0 | 1023), Feature::TextValue { length });
        let text = self.string(length);
        self.write_string(&text);
        text
    }

    fn numbers(&mut self, n: usize, by_shape: bool) -> Vec<Vec<u8>> {
        let most = self.rng.pick(&[0, 0, 3, 3, 15, 15, 31, 255]);
        let scale = self.rng.range(0, most);
        self.lists.directory.push(scale as u8);
        let count = 1 + self.rng.skewed(n.min(40) - 1);
        let indices = list::indices(self.rng, n, count);
        self.lists.indices(self.rng, count, &indices);
        let shapes: Vec<Shape> = (0..count).map(|_| self.shape(scale)).collect();

        let mut values: Vec<_> = indices.iter().map(|&index| shapes[index].bytes.clone()).collect();
        for list in 0..if by_shape { count } else { 1 } {
            let members: Vec<usize> = (0..n)
                .filter(|&i| shapes[indices[i]].places > 0 && (!by_shape || indices[i] == list))
                .collect();
            if members.is_empty() {
                self.cover(true, Feature::ListLeftOut { by_shape });
                continue;
            }
            let mut integers = list::integers(self.rng, members.len());
            for (integer, &i) in integers.iter_mut().zip(&members) {
                let shape = &shapes[indices[i]];
                let digits = 16.min(shape.hidden + shape.places + 32 - shape.bytes.len());
                let end = 10u64.pow(digits as u32);
                *integer = if self.rng.one_in(10 * n) { end - 1 } else { *integer % end };
                values[i] = shape.print(*integer);
                self.printed += values[i].len();
                let grown = values[i].len() > shape.bytes.len();
                self.cover(grown && values[i].len() == 32, Feature::GrownTo32Bytes);
                self.cover(*integer == 9_999_999_999_999_999, Feature::LargestInteger);
            }
            self.cover(true, Feature::Hidden(shapes[indices[members[0]]].hidden));
            self.lists.list(self.rng, &integers);
        }
        values
    }

    fn shape(&mut self, scale: usize) -> Shape {
        loop {
            let palette = self.rng.pick(&[&b"0"[..], b"0000.", b"0123456789.-/:", b"ab-.7\xb5"]);
            let length = match self.rng.below(16) {
                0 => self.rng.range(30, 35),
                1 | 2 => self.rng.range(0, 32),
                _ => self.rng.range(1, 6),
            };
            let bytes: Vec<u8> = (0..length).map(|_| self.rng.pick(palette)).collect();
            let digits = bytes.iter().filter(|byte| byte.is_ascii_digit()).count();
            let fraction = bytes.split(|&byte| byte == b'.').nth(1).unwrap_or(&[]);
            let decimals = fraction.iter().take_while(|byte| byte.is_ascii_digit()).count();
            let places = if length > 32 { 0 } else { digits.min(16) };
            let hidden = scale.saturating_sub(decimals);
            if places == 0 || places + hidden <= 16 {
                self.cover(digits > 16, Feature::ShapeOfManyDigits { has_places: places > 0 });
                self.cover(length == 0, Feature::EmptyShape);
                self.write_string(&bytes);
                return Shape { bytes, places, hidden };
            }
        }
    }
}

struct Shape {
    bytes: Vec<u8>,
    places: usize,
    hidden: usize,
}

impl Shape {
    /// Works from the last byte to the first, and from the lowest digit to the highest.
    fn print(&self, integer: u64) -> Vec<u8> {
        let (mut left, mut places) = (integer / 10u64.pow(self.hidden as u32), self.places);
        let mut value = Vec::new();
        for &byte in self.bytes.iter().rev() {
            if places == 0 || !byte.is_ascii_digit() {
                value.push(byte);
                continue;
            }
            places -= 1;
            loop {
                value.push(b'0' + (left % 10) as u8);
                left /= 10;
                if places > 0 || left == 0 {
                    break;
                }
            }
        }
        value.reverse();
        value
    }
}
