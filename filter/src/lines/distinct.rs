//! Gives each different thing a number, in the order in which they first come.

use alloc::vec::Vec;

use plz_cpu::{Buffer, Cpu, Fallible, reserve};

use super::{LONGEST_VALUE, ONES, Span, padded, window};
use crate::kernels::{Kernels, with_kernels};

/// After so many taken slots a thing counts as new. That costs only size, and bounds the time.
const MOST_PROBES: usize = 8;

/// After each so many values, a column is given up if too few have repeated.
const STRETCH: usize = 512;

#[inline(always)]
fn mix(a: u64, b: u64) -> u64 {
    let product = u128::from(a ^ 0x9e37_79b1_85eb_ca87) * u128::from(b ^ 0xc2b2_ae3d_27d4_eb4f);
    product as u64 ^ (product >> 64) as u64
}

#[inline(always)]
pub(super) fn hash_row(row: &[u8; 32], seed: u64) -> u64 {
    let word = |i: usize| u64::from_le_bytes(*window(row, 8 * i));
    seed.rotate_left(5).wrapping_add(mix(word(0), word(1))) ^ mix(word(2), word(3)).rotate_left(32)
}

/// A hash of `bytes`.
#[inline(always)]
pub fn hash(bytes: &[u8], seed: u64) -> u64 {
    let last = bytes.last_chunk().copied().unwrap_or_else(|| {
        let mut row = [0; 32];
        row[..bytes.len()].copy_from_slice(bytes);
        row
    });
    let seed = hash_row(&last, seed.wrapping_mul(0x9e37_79b9_7f4a_7c15) ^ bytes.len() as u64);
    bytes.as_chunks().0.iter().fold(seed, |seed, row| hash_row(row, seed))
}

/// How many bytes agree at the start of two values, up to 16.
#[inline(always)]
pub fn common_prefix(text: &[u8], a: Span, b: Span) -> usize {
    let [front, other] = [a, b].map(|span| u128::from_le_bytes(*window(text, span.start())));
    ((front ^ other).trailing_zeros() as usize / 8).min(a.size()).min(b.size())
}

/// A hash table from keys to their numbers.
#[derive(Default)]
pub struct Interner {
    /// A number plus 1, or 0.
    slots: Buffer<u32>,
    log: u32,
    /// `slots` may be larger, from an earlier use. To use all of it would make the numbers depend on that.
    largest_log: u32,
    keys: Vec<u64>,
}

impl Interner {
    /// Empties it, for up to `most` things.
    pub fn reset(&mut self, most: usize) -> Fallible {
        self.largest_log = (2 * most).next_power_of_two().max(4096).ilog2();
        self.slots.make_room(1 << self.largest_log)?;
        self.keys.clear();
        self.resize(9);
        reserve(&mut self.keys, most.next_power_of_two())
    }

    /// It starts small, since most columns have few different values.
    #[cold]
    fn resize(&mut self, log: u32) {
        self.log = log.min(self.largest_log);
        self.slots[..1 << self.log].fill(0);
        for (number, &key) in (1..).zip(&self.keys) {
            let free = probes(key, self.log).find(|&slot| self.slots[slot] == 0);
            free.inspect(|&slot| self.slots[slot] = number);
        }
    }

    /// Gives each of `items` its number, as long as the first slot for its key has that. Returns how many it did.
    #[inline(always)]
    fn find_known(
        &self,
        items: &[Span],
        numbers: &mut [u32],
        key: impl Fn(Span) -> u64,
        is_same: impl Fn(Span, usize) -> bool,
    ) -> usize {
        let (slots, keys, log) = (&self.slots[..], &self.keys[..], self.log);
        for (done, (&item, own)) in items.iter().zip(numbers).enumerate() {
            let key = key(item);
            let number = slots[first_slot(key, log)].wrapping_sub(1);
            if keys.get(number as usize) != Some(&key) || !is_same(item, number as usize) {
                return done;
            }
            *own = number;
        }
        items.len()
    }

    /// The number of the thing with `key` of which `is_same` holds; or else, as an error, a new one.
    #[inline(always)]
    pub fn find(&mut self, key: u64, is_same: impl Fn(usize) -> bool) -> Result<usize, usize> {
        for slot in probes(key, self.log) {
            let Some(number) = (self.slots[slot] as usize).checked_sub(1) else {
                self.slots[slot] = self.keys.len() as u32 + 1;
                break;
            };
            if self.keys[number] == key && is_same(number) {
                return Ok(number);
            }
        }
        self.keys.push(key);
        if 16 * self.keys.len() > 1 << self.log && self.log < self.largest_log {
            self.resize(self.log + 3);
        }
        Err(self.keys.len() - 1)
    }
}

#[inline(always)]
fn first_slot(key: u64, log: u32) -> usize {
    (key.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - log)) as usize
}

#[inline(always)]
fn probes(key: u64, log: u32) -> impl Iterator<Item = usize> {
    let first = first_slot(key, log);
    (first..first + MOST_PROBES).map(move |slot| slot & ((1 << log) - 1))
}

/// The values of a column, as indices into those that differ.
#[derive(Default)]
pub struct Distinct {
    interner: Interner,
    /// The first of each kind.
    pub entries: Vec<Span>,
    /// One for each value.
    pub indices: Vec<u32>,
}

impl Distinct {
    /// Becomes that of `values`, and returns true; unless so few repeat that it gives up early.
    pub fn index(&mut self, cpu: Cpu, text: &[u8], values: &[Span]) -> Fallible<bool> {
        let Self { interner, entries, indices } = self;
        interner.reset(values.len())?;
        entries.clear();
        reserve(entries, values.len().next_power_of_two())?;
        reserve(indices, values.len().next_power_of_two())?;
        indices.resize(values.len(), 0);
        Ok(with_kernels!(IndexValues, cpu, kernels => {
            match values.iter().fold(0, |most, value| most.max(value.size() as u32)) {
                ..=8 => self.number::<8>(kernels, text, values),
                9..=32 => self.number::<32>(kernels, text, values),
                _ => self.number::<LONGEST_VALUE>(kernels, text, values),
            }
        }))
    }

    #[inline(always)]
    fn number<const LONGEST: usize>(
        &mut self,
        kernels: impl Kernels,
        text: &[u8],
        values: &[Span],
    ) -> bool {
        let Self { interner, entries, indices } = self;
        let mut done = 0;
        for end in
            (1..=values.len().div_ceil(STRETCH)).map(|count| values.len().min(count * STRETCH))
        {
            while done < end {
                let known = &entries[..];
                done += interner.find_known(
                    &values[done..end],
                    &mut indices[done..end],
                    #[inline(always)]
                    |value| key::<LONGEST>(text, value),
                    #[inline(always)]
                    |value, number| LONGEST <= 8 || are_same(kernels, text, value, known[number]),
                );
                if done < end {
                    let found = interner.find(
                        key::<LONGEST>(text, values[done]),
                        #[inline(always)]
                        |number| {
                            LONGEST <= 8 || are_same(kernels, text, values[done], known[number])
                        },
                    );
                    entries.extend(found.is_err().then_some(values[done]));
                    (indices[done], done) = (found.unwrap_or_else(|new| new) as u32, done + 1);
                }
            }
            // Values out of a pool as large as the column would have repeated twice as often.
            if 4 * (done - entries.len()) as u64 * (values.len() as u64) < (done as u64).pow(2) {
                return false;
            }
        }
        true
    }

    /// Whether all of `values` are like the first.
    pub fn are_all_same(cpu: Cpu, text: &[u8], mut values: impl Iterator<Item = Span>) -> bool {
        let Some(first) = values.next() else { return true };
        with_kernels!(CompareValues, cpu, kernels => {
            for value in values {
                if !are_same(kernels, text, value, first) {
                    return false;
                }
            }
            true
        })
    }
}

/// A value has no 0, so up to eight bytes are their own key.
#[inline(always)]
fn key<const LONGEST: usize>(text: &[u8], value: Span) -> u64 {
    if LONGEST <= 8 {
        let word = u64::from_le_bytes(*window(text, value.start()));
        return word & u64::from_le_bytes(*window(&ONES, 32 - value.size() % 16));
    }
    let mut hash = hash_row(&padded(text, value.start(), value.size()), 0);
    for done in (32..value.size()).step_by(32).take_while(|_| LONGEST > 32) {
        hash = hash_row(&padded(text, value.start() + done, value.size() - done), hash);
    }
    hash
}

#[inline(always)]
fn are_same(kernels: impl Kernels, text: &[u8], a: Span, b: Span) -> bool {
    let (own, other) = (window::<32>(text, a.start()), window::<32>(text, b.start()));
    let equal = kernels.agreement(own, other).trailing_ones() as usize;
    a.size() == b.size()
        && (equal >= a.size() || (equal == 32 && text[a.range()] == text[b.range()]))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_numbers_do_not_depend_on_what_it_has_held_before() {
        let numbers = |interner: &mut Interner| -> Vec<_> {
            interner.reset(1 << 14).unwrap();
            (0..1 << 15)
                .map(|i| interner.find(mix(i % (1 << 14), i % (1 << 14)), |_| true))
                .collect()
        };
        let mut used = Interner::default();
        used.reset(1 << 20).unwrap();
        assert!(numbers(&mut used) == numbers(&mut Interner::default()));
    }
}
