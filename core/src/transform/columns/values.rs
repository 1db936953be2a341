//! Chooses the coding of a column, and writes it.
//!
//! The values that differ are found first, so that each is read as a number only once. The choices are then
//! the numbers themselves, a dictionary in the order of first use, and one in the order of size.

use alloc::vec::Vec;

use plz_cpu::{Fallible, reserve};
use plz_filter::lines::{DIGITS, Distinct, Span};

use super::{Coding, numbers::NumberEncoder};
use crate::transform::{
    lists::{Indices, ListEncoder, sample},
    substreams::Substreams,
};

/// No larger dictionary is sorted.
const MOST_SORTED: usize = 4096;

/// The bytes that all the values of a column start and end with. They go into the templates.
#[derive(Clone, Copy, Default)]
pub(super) struct Affixes {
    pub(super) front: usize,
    pub(super) back: usize,
}

impl Affixes {
    /// Finds those of `values`, and takes them off.
    fn strip(text: &[u8], values: &mut [Span]) -> Self {
        let first = &text[values[0].range()];
        // Short numbers are better left whole: their digits cost nothing, and they keep their decimal point.
        if values.len() < 16 || values.iter().take(16).all(|value| value.size() <= DIGITS) {
            return Self::default();
        }
        let (mut front, mut back, mut shortest) = (first.len(), first.len(), first.len());
        for value in values.iter().map(|value| &text[value.range()]) {
            if !value.starts_with(&first[..front]) {
                front = value.iter().zip(first).take_while(|(a, b)| a == b).count();
            }
            if !value.ends_with(&first[first.len() - back..]) {
                back =
                    value.iter().rev().zip(first.iter().rev()).take_while(|(a, b)| a == b).count();
            }
            shortest = shortest.min(value.len());
            if front + back == 0 {
                return Self::default();
            }
        }
        let back = back.min(shortest - front);
        values.iter_mut().for_each(|value| {
            *value = Span::new(value.start() + front, value.size() - front - back)
        });
        Self { front, back }
    }
}

#[derive(Default)]
pub(super) struct ValueEncoder {
    distinct: Distinct,
    numbers: NumberEncoder,
    /// 0, 1, 2 and so on.
    counting: Vec<u32>,
    /// How many bytes of numbers a decoder must print.
    printed: usize,
}

impl ValueEncoder {
    pub(super) fn take_printed(&mut self) -> usize {
        core::mem::take(&mut self.printed)
    }

    pub(super) fn write(
        &mut self,
        text: &[u8],
        values: &mut [Span],
        lists: &mut ListEncoder,
        texts: &mut Substreams,
    ) -> Fallible<Affixes> {
        let (Self { distinct, numbers, counting, printed }, count) = (self, values.len());
        reserve(counting, count.next_power_of_two())?;
        counting.extend(counting.len() as u32..count as u32);
        let is_indexed = count >= 8
            && distinct.index(lists.cpu, text, values)?
            && distinct.entries.len() < count - count / 8;
        let Distinct { entries, indices, .. } = distinct;
        let entries = if is_indexed { &mut entries[..] } else { values };
        let (affixes, each) = (Affixes::strip(text, entries), &counting[..entries.len()]);
        let first_use = Indices { indices, entries: entries.len(), is_in_order: true };
        if !numbers.read(lists, text, entries)? {
            if is_indexed {
                lists.directory.push(Coding::Dictionary as u8);
                lists.put_indices(first_use)?;
            }
            lists.directory.push(Coding::Texts as u8);
            texts.make_room(entries.iter().map(|value| value.size() + 1).sum())?;
            for value in entries {
                texts.bytes.extend_from_slice(&text[value.range()]);
                texts.bytes.push(0);
            }
            return Ok(affixes);
        }
        let (mut price, mut arrangement) = numbers.price(lists, each)?;
        let (mut order, mut sorted) = (each, Vec::new());
        if is_indexed {
            price += lists.price_indices(first_use, count);
            let mut ranks = Vec::new();
            if entries.len() <= MOST_SORTED.min(count / 4) {
                let keys = numbers.sort_keys();
                sorted.extend_from_slice(each);
                sorted.sort_unstable_by_key(|&entry| (keys[entry as usize], entry));
                let mut own = alloc::vec![0; entries.len()];
                (0..).zip(&sorted).for_each(|(rank, &entry)| own[entry as usize] = rank);
                let some: Vec<u32> =
                    sample(indices).into_iter().map(|index| own[index as usize]).collect();
                let (entries_price, other) = numbers.price(lists, &sorted)?;
                let other_price = entries_price
                    + lists.price_indices(
                        Indices { indices: &some, is_in_order: false, ..first_use },
                        count,
                    );
                if other_price < price {
                    (price, arrangement, ranks, order) = (other_price, other, own, &sorted);
                }
            }
            // Printing a number is charged half a bit.
            let (direct, other) = numbers.price(lists, indices)?;
            if direct + (count - entries.len()) as u64 / 2 <= price {
                (arrangement, order) = (other, indices);
            } else {
                if !ranks.is_empty() {
                    indices.iter_mut().for_each(|index| *index = ranks[*index as usize]);
                }
                lists.directory.push(Coding::Dictionary as u8);
                lists.put_indices(Indices {
                    indices,
                    entries: entries.len(),
                    is_in_order: ranks.is_empty(),
                })?;
            }
        }
        *printed += order.iter().map(|&entry| entries[entry as usize].size()).sum::<usize>();
        numbers.write(arrangement, order, lists, texts).map(|()| affixes)
    }
}
