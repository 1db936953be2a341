//! Batches of columns: their templates, their values and the blocks that they fill.

use super::filter::{History, row_of_parts};
use super::input::Input;
use super::list::{self, Lists};
use super::{Result, require};
use std::vec::IntoIter;

/// What the blocks of a batch have yet to take.
pub struct Batch {
    left: usize,
    /// The template of each record.
    records: IntoIter<usize>,
    templates: Vec<Vec<Piece>>,
    columns: Vec<Column>,
}

enum Piece {
    Constant(Vec<u8>),
    Slot(usize),
}

/// Each value is the string that the next pick names, so a long one is not copied for each use.
struct Column {
    strings: Vec<Vec<u8>>,
    picks: IntoIter<usize>,
}

/// Reads the fields after the tag `e5`. `earlier` is what the previous batch's row of texts saw and
/// produced, and becomes the same for this one.
pub fn open(input: &mut Input, earlier: &mut Vec<u8>) -> Result<Batch> {
    let size = input.varint()?;
    require(size <= 2_097_152, "batch is too large")?;
    let kept = input.varint()?;
    require(kept <= 2_093_056, "batch keeps too many texts")?;
    let (texts, planes, directory) = (input.varint()?, input.varint()?, input.varint()?);
    require(texts + planes + directory <= size, "rows exceed the batch's size")?;

    let mut own = History::new(&[], None);
    if kept != 0 {
        require(kept == earlier.len(), "size of the kept texts is wrong")?;
        own.seen = std::mem::take(earlier);
    }
    let text_row = row_of_parts(input, texts, &mut own)?;
    *earlier = own.seen;
    let row = list::row(input, planes, directory)?;

    let (lists, room) = (Lists::new(&row, planes), size - texts);
    Reader { texts: Input::new(&text_row), lists, room }.batch(size)
}

struct Reader<'a> {
    texts: Input<'a>,
    lists: Lists<'a>,
    /// The bytes that the results of printing may still have.
    room: usize,
}

impl<'a> Reader<'a> {
    fn batch(mut self, size: usize) -> Result<Batch> {
        let (records, columns) = (self.lists.directory.varint()?, self.lists.directory.varint()?);
        require((1..=131_072).contains(&records), "number of records is out of range")?;
        require(columns <= 4096, "batch has too many columns")?;
        require(records <= size && columns <= size, "records or columns exceed the batch's size")?;
        let (count, records) = self.lists.indices(records)?;
        require(count <= 16_384, "batch has too many templates")?;
        let mut slots = 0;
        let templates: Vec<Vec<Piece>> =
            (0..count).map(|_| self.template(columns, &mut slots)).collect::<Result<_>>()?;

        let mut values = vec![0u64; columns];
        for (template, uses) in templates.iter().zip(uses(count, &records)) {
            for piece in template {
                if let &Piece::Slot(column) = piece {
                    values[column] += uses as u64;
                }
            }
        }
        require(values.iter().all(|&n| n >= 1), "column has no values")?;
        require(values.iter().all(|&n| n <= 131_072), "column has too many values")?;
        let all: u64 = values.iter().sum();
        require(all <= 524_288, "batch has too many values")?;
        require(all <= size as u64, "values exceed the batch's size")?;

        let columns = values.iter().map(|&n| self.column(n as usize)).collect::<Result<_>>()?;
        require(self.texts.rest().is_empty(), "texts have bytes left over")?;
        self.lists.finish()?;
        Ok(Batch { left: size, records: records.into_iter(), templates, columns })
    }

    fn string(&mut self) -> Result<&'a [u8]> {
        let length = self.texts.rest().iter().position(|&byte| byte == 0);
        let length = length.ok_or("texts end inside a string")?;
        Ok(&self.texts.bytes(length + 1)?[..length])
    }

    fn short_string(&mut self) -> Result<Vec<u8>> {
        let string = self.string()?;
        require(string.len() <= 1023, "string is too long")?;
        Ok(string.to_vec())
    }

    fn template(&mut self, columns: usize, slots: &mut usize) -> Result<Vec<Piece>> {
        let mut pieces = Vec::new();
        loop {
            let string = self.string()?;
            pieces.push(Piece::Constant(string.to_vec()));
            match self.texts.varint()? {
                0 => return Ok(pieces),
                1 => {
                    require(string.is_empty(), "string before counted bytes is not empty")?;
                    let count = self.texts.varint()?;
                    pieces.push(Piece::Constant(self.texts.bytes(count)?.to_vec()));
                    return Ok(pieces);
                }
                varint => {
                    require(varint - 2 < columns, "slot names no column")?;
                    *slots += 1;
                    require(*slots <= 49_152, "templates have too many slots")?;
                    pieces.push(Piece::Slot(varint - 2));
                }
            }
        }
    }

    fn column(&mut self, n: usize) -> Result<Column> {
        let coding = self.lists.directory.u8()?;
        if coding != 3 {
            return self.plain_column(coding, n);
        }
        let (entries, indices) = self.lists.indices(n)?;
        let coding = self.lists.directory.u8()?;
        require(coding != 3, "dictionary's entries are a dictionary")?;
        let Column { strings, picks } = self.plain_column(coding, entries)?;
        let picks: Vec<usize> = indices.iter().map(|&index| picks.as_slice()[index]).collect();
        Ok(Column { strings, picks: picks.into_iter() })
    }

    fn plain_column(&mut self, coding: u8, n: usize) -> Result<Column> {
        match coding {
            0 => {
                let strings = (0..n).map(|_| self.short_string()).collect::<Result<_>>()?;
                Ok(Column { strings, picks: Vec::from_iter(0..n).into_iter() })
            }
            1 | 2 => self.numbers(n, coding == 2),
            _ => Err("reserved coding of a column".into()),
        }
    }

    fn numbers(&mut self, n: usize, by_shape: bool) -> Result<Column> {
        let scale = usize::from(self.lists.directory.u8()?);
        let (count, mut picks) = self.lists.indices(n)?;
        require(count <= 4096, "column has too many shapes")?;
        let mut strings: Vec<Vec<u8>> =
            (0..count).map(|_| self.short_string()).collect::<Result<_>>()?;
        let shapes: Vec<Shape> =
            strings.iter().map(|string| Shape::new(string, scale)).collect::<Result<_>>()?;

        // The values that each list has an integer for.
        let mut lists = vec![Vec::new(); if by_shape { count } else { 1 }];
        for value in (0..n).filter(|&value| !shapes[picks[value]].places.is_empty()) {
            lists[if by_shape { picks[value] } else { 0 }].push(value);
        }
        for values in lists.iter().filter(|values| !values.is_empty()) {
            for (&value, integer) in values.iter().zip(self.lists.list(values.len())?) {
                let result = shapes[picks[value]].print(&strings[picks[value]], integer)?;
                self.room = self.room.checked_sub(result.len()).ok_or("results are too large")?;
                picks[value] = strings.len();
                strings.push(result);
            }
        }
        Ok(Column { strings, picks: picks.into_iter() })
    }
}

/// How many of the indices name each entry.
fn uses(entries: usize, indices: &[usize]) -> Vec<usize> {
    let mut uses = vec![0; entries];
    for &index in indices {
        uses[index] += 1;
    }
    uses
}

struct Shape {
    places: Vec<usize>,
    hidden: usize,
}

impl Shape {
    fn new(string: &[u8], scale: usize) -> Result<Self> {
        let mut places: Vec<usize> =
            (0..string.len()).filter(|&i| string[i].is_ascii_digit()).collect();
        if string.len() > 32 || places.is_empty() {
            return Ok(Shape { places: Vec::new(), hidden: 0 });
        }
        places.drain(..places.len().saturating_sub(16));
        let after_point = string.iter().skip_while(|&&byte| byte != b'.').skip(1);
        let decimals = after_point.take_while(|byte| byte.is_ascii_digit()).count();
        let hidden = scale.saturating_sub(decimals);
        require(places.len() + hidden <= 16, "shape has too many places and hidden digits")?;
        Ok(Shape { places, hidden })
    }

    /// There must be places, and `string` is the one that they are in.
    fn print(&self, string: &[u8], integer: u64) -> Result<Vec<u8>> {
        require(integer < 10u64.pow(16), "integer has more than 16 digits")?;
        let width = self.places.len();
        let digits = format!("{:0width$}", integer / 10u64.pow(self.hidden as u32)).into_bytes();
        let (others, last) = digits.split_at(digits.len() - width);
        let mut result = string.to_vec();
        for (&place, &digit) in self.places.iter().zip(last) {
            result[place] = digit;
        }
        let (before, after) = result.split_at(self.places[0]);
        let result = [before, others, after].concat();
        require(result.len() <= 32, "result has more than 32 bytes")?;
        Ok(result)
    }
}

impl Batch {
    /// Returns the next block's `size` bytes, and the batch unless that was its last block.
    pub fn block(mut self, size: usize) -> Result<(Vec<u8>, Option<Self>)> {
        self.left = self.left.checked_sub(size).ok_or("block passes its batch's size")?;
        let mut content = Vec::new();
        while content.len() < size {
            let template = self.records.next().ok_or("records do not fill the block")?;
            for piece in &self.templates[template] {
                content.extend(match piece {
                    Piece::Constant(bytes) => bytes,
                    &Piece::Slot(column) => {
                        let Column { strings, picks } = &mut self.columns[column];
                        &strings[picks.next().ok_or("column has run out")?]
                    }
                });
                require(content.len() <= size, "record passes the end of its block")?;
            }
        }
        require(self.left > 0 || self.records.len() == 0, "records are left over")?;
        Ok((content, (self.left > 0).then_some(self)))
    }
}
