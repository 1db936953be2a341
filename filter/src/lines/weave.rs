//! Writes records from their templates and values.
//!
//! A template is a row of *steps*. Each copies a constant and then a column's next value, in whole vectors whatever
//! their sizes, so only a long one takes a branch.

use alloc::vec::Vec;
use core::ops::Range;

use plz_cpu::{Cpu, Fallible, OutOfMemory, reserve, with_features};

use super::{LONGEST_VALUE, Span, window};
use crate::kernels::{Kernels, with_kernels};

/// The most columns that templates can name.
pub const MOST_COLUMNS: usize = 4096;

/// The widest copy.
const WIDEST: usize = 32;

#[derive(Clone, Copy)]
struct Step {
    start: u32,
    len: u32,
    /// The last step of a template has none.
    column: u32,
}

/// Templates, and how far each column has been used.
#[derive(Default)]
pub struct Loom {
    steps: Vec<Step>,
    /// Where the steps of each template start, and those of the last end.
    bounds: Vec<u32>,
    /// Those of the columns in a row. Only so many have been filled.
    values: Vec<Span>,
    filled: usize,
    /// No constant or value ends beyond this.
    reach: usize,
    /// By column: the place of its next value. Every step's column has one.
    cursors: Vec<u32>,
}

impl Loom {
    /// Forgets the templates. The next have so many columns.
    pub fn reset(&mut self, columns: usize) {
        self.steps.clear();
        self.bounds.clear();
        self.bounds.push(0);
        self.cursors.resize(columns, 0);
        (self.reach, self.filled) = (0, 0);
    }

    /// Adds to the current template a constant, and then a column. Without one the template ends.
    ///
    /// # Panics
    /// If there is no such column, or the constant is reversed or beyond the reach of a [`Span`].
    pub fn add(&mut self, constant: Range<usize>, column: Option<usize>) -> Fallible {
        assert!(constant.start <= constant.end && constant.end <= Span::REACH);
        assert!(column.is_none_or(|column| column < self.cursors.len()));
        let room = (self.steps.len() + 1).next_power_of_two();
        reserve(&mut self.steps, room)?;
        self.reach = self.reach.max(constant.end);
        let (start, len) = (constant.start as u32, constant.len() as u32);
        self.steps.push(Step { start, len, column: column.unwrap_or(0) as u32 });
        if column.is_none() {
            self.bounds.push(self.steps.len() as u32);
        }
        Ok(())
    }

    /// Lets `fill` make the `count` values of `column`.
    pub fn fill_column<T, E: From<OutOfMemory>>(
        &mut self,
        cpu: Cpu,
        (column, count): (usize, usize),
        fill: impl FnOnce(&mut [Span]) -> Result<T, E>,
    ) -> Result<T, E> {
        let first = self.filled;
        if self.values.len() < first + count {
            reserve(&mut self.values, (first + count).next_power_of_two())?;
            self.values.resize(first + count, Span::default());
        }
        let values = &mut self.values[first..first + count];
        let result = fill(values);
        let end = with_features!(
            FindReach,
            cpu,
            values.iter().fold(0, |most, value| most.max(value.range().end as u32))
        );
        (self.cursors[column], self.filled, self.reach) =
            (first as u32, first + count, self.reach.max(end as usize));
        result
    }

    /// Fills `out` with the first of `records`, which name their templates. Returns how many that took, unless
    /// the last does not end with `out`, or something is missing. Narrow copies suit short steps.
    pub fn weave(
        &mut self,
        (cpu, is_narrow): (Cpu, bool),
        text: &[u8],
        records: &[u32],
        out: &mut [u8],
    ) -> Option<usize> {
        match is_narrow {
            true => with_features!(WeaveNarrow, cpu, self.run::<16>(text, records, out)),
            false => with_features!(WeaveWide, cpu, self.run::<WIDEST>(text, records, out)),
        }
    }

    #[inline(always)]
    fn run<const WIDTH: usize>(
        &mut self,
        text: &[u8],
        records: &[u32],
        out: &mut [u8],
    ) -> Option<usize> {
        let values = &self.values[..self.filled];
        let (steps, bounds, cursors) = (&self.steps[..], &self.bounds[..], &mut self.cursors[..]);
        text.len().checked_sub(self.reach + WIDEST)?;
        let (writable, mut at, mut done) = (out.len().saturating_sub(WIDEST), 0, 0);
        while at < out.len() {
            let template = *records.get(done)? as usize;
            let (last, steps) =
                steps[bounds[template] as usize..bounds[template + 1] as usize].split_last()?;
            for step in steps {
                // SAFETY: `add` has checked the column of each step that is not a template's last.
                let cursor = unsafe { cursors.get_unchecked_mut(step.column as usize) };
                let value = *values.get(*cursor as usize)?;
                *cursor = cursor.wrapping_add(1);
                let (start, len) = (step.start as usize, step.len as usize);
                let end = at + len + value.size();
                if end < writable {
                    // SAFETY: the constant and the value end within the reach, and the room has just been checked.
                    unsafe {
                        copy::<WIDTH>(text, start, out, at, len);
                        copy::<WIDEST>(text, value.start(), out, at + len, value.size());
                    }
                } else {
                    copy_exactly(text, [start..start + len, value.range()], &mut out[at..])?;
                }
                at = end;
            }
            let (start, len) = (last.start as usize, last.len as usize);
            if at + len < writable {
                // SAFETY: the same.
                unsafe { copy::<WIDTH>(text, start, out, at, len) };
            } else {
                copy_exactly(text, [start..start + len, 0..0], &mut out[at..])?;
            }
            (at, done) = (at + len, done + 1);
        }
        Some(done)
    }
}

/// Copies at least `len` bytes from `text[from..]` to `out[to..]`.
///
/// # Safety
/// Both have `len + WIDTH` bytes there.
#[inline(always)]
unsafe fn copy<const WIDTH: usize>(
    text: &[u8],
    from: usize,
    out: &mut [u8],
    to: usize,
    len: usize,
) {
    debug_assert!(from + len + WIDTH <= text.len() && to + len + WIDTH <= out.len());
    // SAFETY: each copy starts within the first `len` bytes, or at 0.
    let mut copy = |done: usize| unsafe {
        out.as_mut_ptr()
            .add(to + done)
            .copy_from_nonoverlapping(text.as_ptr().add(from + done), WIDTH);
    };
    copy(0);
    let mut done = WIDTH;
    while done < len {
        // The compiler must not see that the loop is a `memcpy`.
        copy(core::hint::black_box(done));
        done += WIDTH;
    }
}

#[cold]
fn copy_exactly(text: &[u8], pieces: [Range<usize>; 2], mut out: &mut [u8]) -> Option<()> {
    for piece in pieces {
        out.split_off_mut(..piece.len())?.copy_from_slice(text.get(piece)?);
    }
    Some(())
}

/// Fills `values` with the strings that `text[within]` starts with, each of which ends before a 0. Returns where the
/// next would start, unless there are too few or one is too long.
pub fn list_strings(
    cpu: Cpu,
    text: &[u8],
    within: Range<usize>,
    values: &mut [Span],
) -> Option<usize> {
    with_kernels!(ListStrings, cpu, kernels => {
        let (mut start, mut row, mut zeros) = (within.start, within.start.wrapping_sub(64), 0);
        for value in values {
            while zeros == 0 {
                row = Some(row.wrapping_add(64)).filter(|&row| row < within.end)?;
                let bytes = window::<64>(text, row);
                zeros = kernels.mask_of(|i| bytes[i] == 0);
            }
            let end = row + zeros.trailing_zeros() as usize;
            if end >= within.end || end - start > LONGEST_VALUE {
                return None;
            }
            (*value, start, zeros) = (Span::new(start, end - start), end + 1, zeros & (zeros - 1));
        }
        Some(start)
    })
}
