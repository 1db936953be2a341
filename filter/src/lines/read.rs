//! Reads the digits of each value as one integer, whatever stands between them.
//!
//! Values that differ only in those digits have one *form*, which knows the shuffle that gathers them.

use alloc::vec::Vec;

use plz_cpu::{Cpu, Fallible, reserve};

use super::{DIGITS, Interner, LONGEST_NUMBER, Span, distinct::hash_row, padded, window};
use crate::kernels::{Kernels, with_kernels};

/// How many values' digits become integers at once.
const ROW: usize = 64;

/// Values that differ only in their last 16 digits.
pub struct Form {
    /// One of them.
    pub example: Span,
    /// How many digits their integers have.
    pub digits: usize,
    /// Their bytes, with a `0` for each of those digits.
    pub blank: [u8; LONGEST_NUMBER],
    /// From each half of a value to its digits, of which the last comes last.
    orders: [[u8; DIGITS]; 2],
}

impl Form {
    fn new(example: Span, blank: [u8; LONGEST_NUMBER], mut zeros: u32) -> Self {
        let (mut orders, mut digits) = ([[255; DIGITS]; 2], 0);
        while let Some(at) = zeros.checked_ilog2().filter(|_| digits < DIGITS).map(|at| at as usize)
        {
            (digits, zeros) = (digits + 1, zeros ^ 1 << at);
            orders[at / DIGITS][DIGITS - digits] = (at % DIGITS) as u8;
        }
        Self { example, digits, blank, orders }
    }
}

/// The values of a column, as forms and integers.
#[derive(Default)]
pub struct Numbers {
    interner: Interner,
    /// In the order in which they first come.
    pub forms: Vec<Form>,
    /// For each value, the number of its form.
    pub kinds: Vec<u32>,
    /// For each value, its digits.
    pub integers: Vec<u64>,
}

impl Numbers {
    /// Becomes those of `values`, and returns true; unless they have more than `most` forms.
    pub fn read(&mut self, cpu: Cpu, text: &[u8], values: &[Span], most: usize) -> Fallible<bool> {
        let Self { interner, forms, kinds, integers } = self;
        interner.reset(most + ROW)?;
        forms.clear();
        reserve(kinds, values.len().next_power_of_two())?;
        reserve(integers, values.len().next_power_of_two())?;
        kinds.resize(values.len(), 0);
        integers.resize(values.len(), 0);
        Ok(with_kernels!(ReadNumbers, cpu, kernels => {
            let mut digits = [[0; DIGITS]; ROW];
            let rows = values.chunks(ROW).zip(kinds.chunks_mut(ROW)).zip(integers.chunks_mut(ROW));
            for (number, ((values, kinds), integers)) in rows.enumerate() {
                for ((&value, kind), digits) in values.iter().zip(kinds).zip(&mut digits) {
                    let bytes = padded(text, value.start(), value.size());
                    let blank = blank(kernels, &bytes, value);
                    let found = interner.find(hash_row(&blank, 0), |number| forms[number].blank == blank);
                    let number = found.unwrap_or_else(|new| {
                        forms.push(Form::new(value, blank, kernels.agreement(&blank, &[b'0'; _])));
                        new
                    });
                    let orders = &forms[number].orders;
                    let front = kernels.pick(window(&bytes, 0), &orders[0]);
                    let back = kernels.pick(window(&bytes, DIGITS), &orders[1]);
                    (*kind, *digits) = (number as u32, core::array::from_fn(|i| (front[i] | back[i]) & 15));
                }
                // Where nearly every value has a form of its own, the first rows show it.
                if forms.len() > most.min(ROW / 2 + 3 * ROW * (number + 1) / 4 + number.pow(2)) {
                    return false;
                }
                combine(&digits, integers);
            }
            true
        }))
    }
}

/// `bytes`, which are those of `value`, with a `0` for each of the last 16 digits.
#[inline(always)]
fn blank(kernels: impl Kernels, bytes: &[u8; LONGEST_NUMBER], value: Span) -> [u8; LONGEST_NUMBER] {
    let mut blank =
        core::array::from_fn(|i| if bytes[i].is_ascii_digit() { b'0' } else { bytes[i] });
    let mut digits = kernels.agreement(&blank, &[b'0'; _]);
    if value.size() > LONGEST_NUMBER {
        // It is like no other, and has no digits.
        blank = [0; LONGEST_NUMBER];
        blank[1..6]
            .copy_from_slice(&[0, 5, 10, 15, 20].map(|shift| (value.start() >> shift) as u8 % 32));
        digits = 0;
    }
    while digits.count_ones() as usize > DIGITS {
        let at = digits.trailing_zeros() as usize % LONGEST_NUMBER;
        (blank[at], digits) = (bytes[at], digits & (digits - 1));
    }
    blank
}

/// Joins neighbours three times over, in loops that the compiler does in vectors.
#[inline(always)]
fn combine(digits: &[[u8; DIGITS]; ROW], integers: &mut [u64]) {
    let (mut fours, mut eights) = ([0u16; 4 * ROW], [0u32; 2 * ROW]);
    for (four, digits) in fours.iter_mut().zip(digits.as_flattened().as_chunks().0) {
        let word = u32::from_le_bytes(*digits);
        let pairs = word.wrapping_mul(10).wrapping_add(word >> 8) & 0x00ff_00ff;
        *four = (pairs.wrapping_mul(100 << 16 | 1) >> 16) as u16;
    }
    for (eight, &[high, low]) in eights.iter_mut().zip(fours.as_chunks().0) {
        *eight = u32::from(high) * 10_000 + u32::from(low);
    }
    for (integer, &[high, low]) in integers.iter_mut().zip(eights.as_chunks().0) {
        *integer = u64::from(high) * 100_000_000 + u64::from(low);
    }
}
