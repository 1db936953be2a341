//! Values as shapes and integers.

use alloc::vec::Vec;

use plz_cpu::{Fallible, reserve};
use plz_filter::lines::{
    DIGITS, Form, Interner, LONGEST_NUMBER, Numbers, Span, hash, hidden_digits,
};

use super::{Coding, MOST_SHAPES};
use crate::transform::{
    lists::{Indices, ListEncoder, sample},
    substreams::Substreams,
};

/// Fewer values than this are left as text, and so are those with a form for less than every so many.
const FEWEST_NUMBERS: usize = 8;
const NUMBERS_PER_FORM: usize = 4;

/// With more shapes than this, they share one list.
const MOST_LISTS: usize = 64;

/// How the integers are put into lists.
#[derive(Clone, Copy, Default)]
pub(super) struct Arrangement {
    /// They are padded to so many decimals, which makes `1.5` and `1.25` comparable.
    scale: usize,
    is_by_shape: bool,
}

struct Shape {
    text: Vec<u8>,
    /// The most digits that any of its values has.
    digits: usize,
}

#[derive(Default)]
pub(super) struct NumberEncoder {
    read: Numbers,
    interner: Interner,
    shapes: Vec<Shape>,
    /// By form: the number of its shape.
    shape_of: Vec<u32>,
    /// The most decimals, if the shapes differ in that and all can be padded.
    scale: usize,
    /// Those of the values that are being priced or written.
    kinds: Vec<u32>,
    integers: Vec<u64>,
}

impl NumberEncoder {
    /// Takes `values` apart, and returns whether they are numbers.
    pub(super) fn read(
        &mut self,
        lists: &ListEncoder,
        text: &[u8],
        values: &[Span],
    ) -> Fallible<bool> {
        let has_digit = |value: &&Span| {
            value.size() <= LONGEST_NUMBER && text[value.range()].iter().any(u8::is_ascii_digit)
        };
        let some = values.iter().step_by(values.len().div_ceil(8));
        let most_forms = (values.len() / NUMBERS_PER_FORM + 2).min(MOST_SHAPES);
        if values.len() < FEWEST_NUMBERS
            || 2 * some.clone().filter(has_digit).count() < some.len()
            || !self.read.read(lists.cpu, text, values, most_forms)?
        {
            return Ok(false);
        }
        let Numbers { forms, kinds, integers, .. } = &self.read;
        let mut least = alloc::vec![u64::MAX; forms.len()];
        for (&kind, &integer) in kinds.iter().zip(integers) {
            if integer < least[kind as usize] {
                least[kind as usize] = integer;
            }
        }
        self.shapes.clear();
        self.shape_of.clear();
        self.interner.reset(forms.len())?;
        for (form, least) in forms.iter().zip(least) {
            let text = shape(text, form, least);
            let found =
                self.interner.find(hash(&text, 0), |number| self.shapes[number].text == text);
            let number = found.unwrap_or_else(|new| {
                self.shapes.push(Shape { text, digits: 0 });
                new
            });
            self.shapes[number].digits = self.shapes[number].digits.max(form.digits);
            self.shape_of.push(number as u32);
        }
        let numbers = self.shapes.iter().filter(|shape| shape.digits > 0);
        let decimals =
            numbers.clone().map(|shape| 2 * DIGITS - hidden_digits(&shape.text, 2 * DIGITS));
        let (least, most) = (decimals.clone().min().unwrap_or(0), decimals.max().unwrap_or(0));
        let fits =
            numbers.clone().all(|shape| shape.digits + hidden_digits(&shape.text, most) <= DIGITS);
        self.scale = if least < most && fits { most } else { 0 };
        Ok(true)
    }

    /// Something that sorts the value with this number by its size.
    pub(super) fn sort_keys(&self) -> Vec<i64> {
        let factor = |shape: &Shape| {
            let sign = if shape.text.iter().take_while(|byte| !byte.is_ascii_digit()).last()
                == Some(&b'-')
            {
                -1
            } else {
                1
            };
            let decimals = 2 * DIGITS - hidden_digits(&shape.text, 2 * DIGITS);
            (sign, decimals as u32)
        };
        let factors: Vec<(i64, u32)> = self.shapes.iter().map(factor).collect();
        let most = self
            .shapes
            .iter()
            .zip(&factors)
            .map(|(shape, own)| shape.digits.saturating_sub(own.1 as usize))
            .max()
            .unwrap_or(0) as u32;
        let key = |(&kind, &integer): (&u32, &u64)| {
            let (sign, decimals) = factors[self.shape_of[kind as usize] as usize];
            let wanted = 18 - most;
            let scaled = match wanted.checked_sub(decimals) {
                Some(more) => integer.wrapping_mul(10u64.pow(more)),
                None => integer / 10u64.saturating_pow(decimals - wanted),
            };
            scaled.cast_signed().wrapping_mul(sign)
        };
        self.read.kinds.iter().zip(&self.read.integers).map(key).collect()
    }

    /// The cheapest way to write the values that `order` names, and about its bits.
    pub(super) fn price(
        &mut self,
        lists: &mut ListEncoder,
        order: &[u32],
    ) -> Fallible<(u64, Arrangement)> {
        let (some, count) = (sample(order), order.len());
        let with_places = self.shapes.iter().filter(|shape| shape.digits > 0).count();
        let tries = [
            (0, false, true),
            (self.scale, false, self.scale > 0),
            (0, true, (2..=MOST_LISTS).contains(&with_places)),
        ];
        let mut best = (u64::MAX, Arrangement::default());
        for (scale, is_by_shape, _) in tries.into_iter().filter(|own| own.2) {
            let (arrangement, mut price) = (Arrangement { scale, is_by_shape }, 0);
            let mut start = 0;
            for end in self.arrange(arrangement, &some)? {
                let own = &self.integers[core::mem::replace(&mut start, end)..end];
                price += 48 + lists.price_integers(own, own.len() * count / some.len());
            }
            if price + price / 16 <= best.0 {
                best = (price, arrangement);
            }
        }
        let kinds =
            Indices { indices: &self.kinds, entries: self.shapes.len(), is_in_order: false };
        let texts: usize = self.shapes.iter().map(|shape| 3 * shape.text.len() + 8).sum();
        Ok((best.0 + lists.price_indices(kinds, count) + texts as u64, best.1))
    }

    /// Writes the values that `order` names, among which is each that was read.
    pub(super) fn write(
        &mut self,
        arrangement: Arrangement,
        order: &[u32],
        lists: &mut ListEncoder,
        texts: &mut Substreams,
    ) -> Fallible {
        let coding = if arrangement.is_by_shape { Coding::NumbersByShape } else { Coding::Numbers };
        lists.directory.extend([coding as u8, arrangement.scale as u8]);
        let (ends, mut start) = (self.arrange(arrangement, order)?, 0);
        lists.put_indices(Indices {
            indices: &self.kinds,
            entries: self.shapes.len(),
            is_in_order: false,
        })?;
        for shape in &self.shapes {
            texts.make_room(shape.text.len() + 1)?;
            texts.bytes.extend(shape.text.iter().chain(&[0]));
        }
        ends.into_iter().try_for_each(|end| {
            lists.put_integers(&self.integers[core::mem::replace(&mut start, end)..end])
        })
    }

    /// Lists the kinds and the integers of the values that `order` names. Returns where each list of integers ends.
    fn arrange(&mut self, arrangement: Arrangement, order: &[u32]) -> Fallible<Vec<usize>> {
        let Self { read, shapes, shape_of, kinds, integers, .. } = self;
        kinds.clear();
        integers.clear();
        reserve(kinds, order.len().next_power_of_two())?;
        reserve(integers, order.len().next_power_of_two())?;
        kinds.extend(order.iter().map(|&value| shape_of[read.kinds[value as usize] as usize]));
        let factor = |shape: &Shape| {
            if shape.digits > 0 {
                10u64.pow(hidden_digits(&shape.text, arrangement.scale) as u32)
            } else {
                0
            }
        };
        let factors: Vec<u64> = shapes.iter().map(factor).collect();
        let scaled = order
            .iter()
            .zip(&*kinds)
            .map(|(&value, &kind)| read.integers[value as usize] * factors[kind as usize]);
        if !arrangement.is_by_shape && !factors.contains(&0) {
            integers.extend(scaled);
            return Ok(alloc::vec![order.len()]);
        }
        // Those without a number come last.
        let list = |kind: usize| {
            if factors[kind] == 0 {
                shapes.len()
            } else if arrangement.is_by_shape {
                kind
            } else {
                0
            }
        };
        let (list_of, mut ends): (Vec<_>, _) =
            ((0..shapes.len()).map(list).collect(), alloc::vec![0; shapes.len() + 1]);
        kinds.iter().for_each(|&kind| ends[list_of[kind as usize]] += 1);
        let mut start = 0;
        ends.iter_mut().for_each(|end| start += core::mem::replace(end, start));
        integers.resize(order.len(), 0);
        for (&kind, integer) in kinds.iter().zip(scaled) {
            let end = &mut ends[list_of[kind as usize]];
            (integers[*end], *end) = (integer, *end + 1);
        }
        ends.pop();
        ends.dedup();
        ends.retain(|&end| end > 0);
        Ok(ends)
    }
}

/// The shape for the values of `form`, whose integers are `least` or more. Unless some start with a zero, one place
/// serves for all of their first digits, so that numbers of any length share it.
fn shape(text: &[u8], form: &Form, least: u64) -> Vec<u8> {
    if form.digits == 0 {
        return text[form.example.range()].to_vec();
    }
    let mut shape = form.blank[..form.example.size()].to_vec();
    let is_whole = shape.iter().filter(|byte| byte.is_ascii_digit()).count() == form.digits;
    if is_whole && least >= 10u64.pow(form.digits as u32 - 1) {
        let first = shape.iter().position(u8::is_ascii_digit).unwrap_or(0);
        let len = shape[first..].iter().take_while(|byte| byte.is_ascii_digit()).count();
        shape.drain(first + 1..first + len);
    }
    shape
}
