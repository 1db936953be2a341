//! Chooses how one field of the records becomes integers, and writes it.

use alloc::vec::Vec;

use plz_cpu::{Cpu, Fallible, OutOfMemory, reserve, with_features};
use plz_filter::lines::Interner;

use super::{
    HAS_DICTIONARY, HAS_LAG, IS_DECIMAL, MOST_DECIMALS, MOST_EXCEPTIONS_PART, divisor, from_decimal,
};
use crate::{
    format::put_varint,
    transform::lists::{Indices, ListEncoder, sample},
};

/// Floats are taken as decimals if at most one in so many is not.
const FLOATS_PER_EXCEPTION: usize = 16;

/// The longest row or season that is looked for, and how many numbers decide.
const LONGEST_LAG: usize = 2048;
const LAG_SAMPLE: usize = 192;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Form {
    Direct,
    /// Each integer less that so far before it.
    Lagged(usize),
    /// A dictionary, in the order of first use or of size.
    FirstUse,
    Sorted,
}

#[derive(Clone, Copy)]
pub(super) struct Field {
    at: usize,
    width: usize,
    decimals: Option<u8>,
    form: Form,
}

impl Field {
    /// The field of `width` bytes at `at`, by a `sample` of `count` records; and about its bits.
    pub(super) fn of(
        at: usize,
        width: usize,
        sample: &[u8],
        stride: usize,
        count: usize,
        lists: &mut ListEncoder,
    ) -> (Self, u64) {
        let (mut field, mut numbers) =
            (Self { at, width, decimals: None, form: Form::Direct }, Vec::new());
        field.load(sample, stride, &mut numbers);
        let plain = (field, lists.price_integers(&numbers, count));
        let fits = |&decimals: &u8| {
            let field = Self { decimals: Some(decimals), ..field };
            let mut exceptions = numbers.iter().filter(|&&number| field.integer(number).is_none());
            exceptions.nth(numbers.len() / FLOATS_PER_EXCEPTION).is_none()
        };
        field.decimals = (0..=MOST_DECIMALS).filter(|_| width >= 4).find(fits);
        if field.decimals.is_none() {
            return plain;
        }
        let exceptions = field.convert(&mut numbers)[0].len() * count / numbers.len();
        let price = lists.price_integers(&numbers, count) + (exceptions * 8 * width) as u64;
        if price < plain.1 { (field, price) } else { plain }
    }

    /// Replaces `numbers` with the field's in `records`, with their signs extended.
    fn load(&self, records: &[u8], stride: usize, numbers: &mut Vec<u64>) {
        let fields = records.chunks_exact(stride).map(|record| &record[self.at..]);
        numbers.clear();
        match self.width {
            2 => numbers.extend(
                fields
                    .map(|own| own.first_chunk().map_or(0, |own| i16::from_le_bytes(*own)) as u64),
            ),
            4 => numbers.extend(
                fields
                    .map(|own| own.first_chunk().map_or(0, |own| i32::from_le_bytes(*own)) as u64),
            ),
            _ => numbers.extend(
                fields.map(|own| own.first_chunk().map_or(0, |own| u64::from_le_bytes(*own))),
            ),
        }
    }

    /// The integer that stands for a number, unless that is an exception.
    #[inline(always)]
    fn integer(&self, number: u64) -> Option<u64> {
        let Some(divisor) = self.decimals.map(divisor) else { return Some(number) };
        let (float, bits) = match self.width {
            8 => (f64::from_bits(number), number),
            _ => (f32::from_bits(number as u32).into(), u64::from(number as u32)),
        };
        let integer = (float * divisor + 0.5f64.copysign(float)) as i32 as u64;
        (from_decimal(integer, divisor, self.width) == bits).then_some(integer)
    }

    /// Turns numbers into their integers. Returns the places and the bits of the exceptions, each of which repeats the integer before.
    fn convert(&self, numbers: &mut [u64]) -> [Vec<u64>; 2] {
        let (mut exceptions, mut latest) = (
            [Vec::new(), Vec::new()],
            numbers.iter().find_map(|&number| self.integer(number)).unwrap_or(0),
        );
        for (place, number) in (0..).zip(numbers).take_while(|_| self.decimals.is_some()) {
            latest = self.integer(*number).unwrap_or_else(|| {
                exceptions[0].push(place);
                exceptions[1].push(*number);
                latest
            });
            *number = latest;
        }
        exceptions
    }
}

#[derive(Default)]
pub(super) struct FieldEncoder {
    numbers: Vec<u64>,
    interner: Interner,
    entries: Vec<u64>,
    indices: Vec<u32>,
}

impl FieldEncoder {
    fn load(&mut self, field: &Field, records: &[u8], stride: usize) -> Fallible {
        reserve(&mut self.numbers, records.len() / stride)?;
        field.load(records, stride, &mut self.numbers);
        Ok(())
    }

    /// Chooses the field's form. Returns about its bits, and those of its bytes as plain integers.
    pub(super) fn choose(
        &mut self,
        field: &mut Field,
        records: &[u8],
        stride: usize,
        lists: &mut ListEncoder,
    ) -> Result<[u64; 2], OutOfMemory> {
        self.load(field, records, stride)?;
        let (count, mut some) = (self.numbers.len(), sample(&self.numbers));
        // Planes know no signs.
        let unsigned: Vec<u64> =
            some.iter().map(|number| number & u64::MAX >> (64 - 8 * field.width)).collect();
        let plain = lists.price_integers(&unsigned, count);
        let mut best = (u64::MAX, Form::Direct);
        let mut offer = |price: u64, form: Form| {
            let price = if form == Form::Direct { price } else { price + price / 32 };
            best = if price < best.0 { (price, form) } else { best };
        };
        some.sort_unstable();
        if some.windows(2).filter(|pair| pair[0] == pair[1]).count() >= 3
            && plain > count as u64 / 4
        {
            self.index()?;
            for form in [Form::FirstUse, Form::Sorted] {
                if form == Form::Sorted && 4 * self.entries.len() > count {
                    break;
                } else if form == Form::Sorted {
                    self.sort();
                }
                let mut some = sample(&self.entries);
                field.convert(&mut some);
                let indices = Indices {
                    indices: &self.indices,
                    entries: self.entries.len(),
                    is_in_order: form == Form::FirstUse,
                };
                offer(
                    lists.price_indices(indices, count)
                        + lists.price_integers(&some, self.entries.len()),
                    form,
                );
            }
        }
        let exceptions = (field.convert(&mut self.numbers)[0].len() * 8 * field.width) as u64;
        offer(lists.price_integers(&sample(&self.numbers), count) + exceptions, Form::Direct);
        if let Some(lag) = likely_lag(lists.cpu, &self.numbers) {
            subtract_lagged(&mut self.numbers, lag);
            offer(
                lists.price_integers(&sample(&self.numbers[lag..]), count) + exceptions,
                Form::Lagged(lag),
            );
        }
        field.form = best.1;
        Ok([best.0, plain])
    }

    /// Returns whether the format allows as many exceptions as it has.
    pub(super) fn write(
        &mut self,
        field: &Field,
        records: &[u8],
        stride: usize,
        lists: &mut ListEncoder,
    ) -> Fallible<bool> {
        self.load(field, records, stride)?;
        let form = match field.form {
            Form::Direct => 0,
            Form::Lagged(_) => HAS_LAG,
            Form::FirstUse | Form::Sorted => HAS_DICTIONARY,
        };
        lists
            .directory
            .push(field.width.ilog2() as u8 | form | field.decimals.map_or(0, |_| IS_DECIMAL));
        if form == HAS_DICTIONARY {
            self.index()?;
            if field.form == Form::Sorted {
                self.sort();
            }
            lists.put_indices(Indices {
                indices: &self.indices,
                entries: self.entries.len(),
                is_in_order: field.form == Form::FirstUse,
            })?;
        }
        let integers = if form == HAS_DICTIONARY { &mut self.entries } else { &mut self.numbers };
        let mut fits = true;
        if let Some(decimals) = field.decimals {
            let exceptions = field.convert(integers);
            fits = exceptions[0].len() <= integers.len() / MOST_EXCEPTIONS_PART;
            lists.directory.push(decimals);
            put_varint(&mut lists.directory, exceptions[0].len());
            exceptions
                .iter()
                .filter(|list| !list.is_empty())
                .try_for_each(|list| lists.put_integers(list))?;
        }
        if let Form::Lagged(lag) = field.form {
            put_varint(&mut lists.directory, lag);
            subtract_lagged(integers, lag);
        }
        lists.put_integers(integers).map(|()| fits)
    }

    /// Makes the dictionary of the numbers.
    fn index(&mut self) -> Fallible {
        let Self { numbers, interner, entries, indices } = self;
        interner.reset(numbers.len())?;
        entries.clear();
        indices.clear();
        reserve(entries, numbers.len()).and(reserve(indices, numbers.len()))?;
        indices.extend(numbers.iter().map(|&number| {
            interner
                .find(number, |_| true)
                .inspect_err(|_| entries.push(number))
                .unwrap_or_else(|new| new) as u32
        }));
        Ok(())
    }

    fn sort(&mut self) {
        let mut order: Vec<(i64, usize)> =
            self.entries.iter().map(|entry| entry.cast_signed()).zip(0..).collect();
        order.sort_unstable();
        let mut ranks = alloc::vec![0; order.len()];
        for (rank, (entry, number)) in order.into_iter().enumerate() {
            (self.entries[rank], ranks[number]) = (entry.cast_unsigned(), rank as u32);
        }
        self.indices.iter_mut().for_each(|index| *index = ranks[*index as usize]);
    }
}

fn subtract_lagged(integers: &mut [u64], lag: usize) {
    (lag..integers.len())
        .rev()
        .for_each(|at| integers[at] = integers[at].wrapping_sub(integers[at - lag]));
}

/// The distance at which the steps of `integers` are most like each other, if they are more so than they are like 0.
fn likely_lag(cpu: Cpu, integers: &[u64]) -> Option<usize> {
    let (middle, longest) =
        (integers.len().checked_sub(LAG_SAMPLE)? * 2 / 3, LONGEST_LAG.min(integers.len() / 8));
    let steps = integers.get(middle.checked_sub(longest + 1)?..middle + LAG_SAMPLE)?.windows(2);
    let steps: Vec<i16> = steps
        .map(|pair| {
            pair[1].wrapping_sub(pair[0]).cast_signed().clamp(-(1 << 14), (1 << 14) - 1) as i16
        })
        .collect();
    with_features!(FindLag, cpu, {
        let own = &steps[longest..];
        let mut best = (own.iter().map(|step| u32::from(step.unsigned_abs())).sum::<u32>(), None);
        for lag in 2..=longest {
            let distance: u32 = own
                .iter()
                .zip(&steps[longest - lag..])
                .map(|(a, b)| u32::from((a - b).unsigned_abs()))
                .sum();
            best = if distance + distance / 16 < best.0 { (distance, Some(lag)) } else { best };
        }
        best.1
    })
}
