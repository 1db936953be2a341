//! Each choice is priced on a sample, by the entropy of its planes.

use alloc::vec::Vec;
use core::ops::Range;

use plz_cpu::{Cpu, Fallible, reserve, with_features};

use plz_entropy::weighted_log2;

use super::{FOLLOWS_PREVIOUS, HAS_BASE, HAS_STEP, Predictor, Scheme};
use crate::{format::put_varint, transform::substreams::Substreams};

/// A sample is so many pieces, of so many items in a row.
const PIECES: usize = 4;
const PIECE: usize = 63;

/// For fewer indices than this, only the first two codings are tried.
const FEW: usize = 256;

/// By `n`: how much `n * log2(n)` grows with the next, in 256ths. A sample's entropy is a sum of these.
const SAVINGS: [u16; 256] = {
    let (mut table, mut n) = ([0; 256], 0);
    while n < 256 {
        table[n] = ((weighted_log2(n as u64 + 1) - weighted_log2(n as u64)) >> 8) as u16;
        n += 1;
    }
    table
};

/// The places of the sample of `count` items.
pub(crate) fn pieces(count: usize) -> impl Iterator<Item = Range<usize>> + Clone {
    let (pieces, len) = if count <= PIECES * PIECE { (1, count) } else { (PIECES, PIECE) };
    (0..pieces)
        .map(move |piece| (count - len) * (2 * piece + 1) / (2 * pieces))
        .map(move |start| start..start + len)
}

/// The sample of `items`.
pub(crate) fn sample<T: Copy>(items: &[T]) -> Vec<T> {
    let mut sample = Vec::with_capacity(items.len().min(PIECES * PIECE));
    pieces(items.len()).for_each(|piece| sample.extend_from_slice(&items[piece]));
    sample
}

/// Indices, each below `entries`.
#[derive(Clone, Copy)]
pub(crate) struct Indices<'a> {
    pub(crate) indices: &'a [u32],
    pub(crate) entries: usize,
    /// Whether each entry first comes after all the lower ones.
    pub(crate) is_in_order: bool,
}

/// A way to write a list of indices.
#[derive(Clone, Copy)]
struct Coding {
    scheme: Scheme,
    /// Whether it uses the code for a repeat. If those are mere chance, they only hide matches.
    repeats: bool,
}

/// Writes lists.
#[derive(Default)]
pub(crate) struct ListEncoder {
    pub(crate) cpu: Cpu,
    pub(crate) directory: Vec<u8>,
    pub(crate) planes: Substreams,
    residuals: Vec<u64>,
    codes: Vec<u64>,
}

impl ListEncoder {
    /// Forgets the lists so far.
    pub(crate) fn clear(&mut self, cpu: Cpu) {
        self.cpu = cpu;
        self.directory.clear();
        self.planes.clear();
    }

    /// Appends the sizes of the planes and of the directory to `payload`. The directory then follows the planes.
    pub(crate) fn finish(&mut self, payload: &mut Vec<u8>) -> Fallible {
        put_varint(payload, self.planes.len());
        put_varint(payload, self.directory.len());
        self.planes.make_room(self.directory.len())?;
        self.planes.bytes.extend_from_slice(&self.directory);
        Ok(())
    }

    /// About the bits of `count` integers like those of `sample`.
    pub(crate) fn price_integers(&mut self, sample: &[u64], count: usize) -> u64 {
        self.cheapest(sample, count).0
    }

    pub(crate) fn put_integers(&mut self, integers: &[u64]) -> Fallible {
        let predictor = self.cheapest(&sample(integers), integers.len()).1;
        self.put(predictor, integers)
    }

    /// About the bits of `count` indices like these.
    pub(crate) fn price_indices(&mut self, list: Indices<'_>, count: usize) -> u64 {
        self.cheapest_coding(list, count).0
    }

    pub(crate) fn put_indices(&mut self, list: Indices<'_>) -> Fallible {
        let Indices { indices, entries, .. } = list;
        let (_, coding, predictor) = self.cheapest_coding(list, indices.len());
        put_varint(&mut self.directory, 4 * entries + coding.scheme as usize);
        let mut codes = core::mem::take(&mut self.codes);
        codes.clear();
        reserve(&mut codes, indices.len().next_power_of_two())?;
        with_features!(CodeIndices, self.cpu, code(coding, indices, 0, &mut codes));
        let result = self.put(predictor, &codes);
        self.codes = codes;
        result
    }

    fn cheapest_coding(&mut self, list: Indices<'_>, count: usize) -> (u64, Coding, Predictor) {
        let Indices { indices, entries, is_in_order } = list;
        let plain = Coding { scheme: Scheme::Plain, repeats: false };
        if entries == 1 {
            return (0, plain, Predictor::Base);
        }
        // How many entries have come before each piece, if they come in order.
        let (mut news, mut done, mut most) = ([0; PIECES], 0, 0);
        for (new, piece) in news.iter_mut().zip(pieces(indices.len())) {
            let before = &indices[core::mem::replace(&mut done, piece.start)..piece.start];
            most = with_features!(
                CountEntries,
                self.cpu,
                before.iter().fold(most, |most, &index| most.max(index + 1))
            );
            *new = most;
        }
        let (mut codes, mut best) =
            (Vec::with_capacity(PIECES * PIECE), (u64::MAX, plain, Predictor::Base));
        let tries = [
            (Scheme::Plain, false, Predictor::Base, entries <= 256 || !is_in_order),
            (Scheme::FromFirst, true, Predictor::Base, true),
            (
                Scheme::FromFirst,
                false,
                Predictor::Base,
                is_in_order && (64 * entries > count || entries > 256),
            ),
            (Scheme::FromNewest, true, Predictor::Base, entries > 16 && is_in_order),
            (Scheme::Plain, false, Predictor::Previous, entries > 4),
        ];
        for (scheme, repeats, predictor, _) in
            tries.into_iter().filter(|own| own.3).take(if count < FEW { 2 } else { 5 })
        {
            let coding = Coding { scheme, repeats };
            codes.clear();
            for (piece, new) in pieces(indices.len()).zip(news) {
                code(coding, &indices[piece], new, &mut codes);
            }
            let price = self.price(predictor, &codes, count);
            if is_clearly_less(price, best.0) {
                best = (price, coding, predictor);
            }
        }
        best
    }

    fn cheapest(&mut self, sample: &[u64], count: usize) -> (u64, Predictor) {
        let [base, previous] =
            [Predictor::Base, Predictor::Previous].map(|own| (self.price(own, sample, count), own));
        if is_clearly_less(previous.0, base.0) { previous } else { base }
    }

    fn price(&mut self, predictor: Predictor, sample: &[u64], count: usize) -> u64 {
        let (residuals, mut bits) = (&mut self.residuals, 0);
        with_features!(PriceList, self.cpu, {
            for k in 0..subtract(predictor, sample, residuals).width {
                let (mut counts, mut saved) = ([0u8; 256], 0);
                for residual in residuals.iter() {
                    let count = &mut counts[usize::from((residual >> (8 * k)) as u8)];
                    (saved, *count) =
                        (saved + u32::from(SAVINGS[usize::from(*count)]), count.wrapping_add(1));
                }
                let used: u16 = counts.iter().map(|&count| u16::from(count > 0)).sum();
                let all: u32 =
                    SAVINGS[..sample.len()].iter().map(|&saving| u32::from(saving)).sum();
                // A sample looks less even than it is, by about a bit for each symbol that it has.
                let coded = u64::from((all - saved) / 256 + u32::from(used - 1)) * count as u64
                    / sample.len() as u64;
                bits += 16 + (coded + 3 * u64::from(used)).min(8 * count as u64);
            }
        });
        bits
    }

    fn put(&mut self, predictor: Predictor, integers: &[u64]) -> Fallible {
        let Self { cpu, directory, planes, residuals, .. } = self;
        reserve(residuals, integers.len().next_power_of_two())?;
        let Fit { base, step, width } =
            with_features!(SubtractIntegers, *cpu, subtract(predictor, integers, residuals));
        let flags = [
            (predictor == Predictor::Previous, FOLLOWS_PREVIOUS),
            (base != 0, HAS_BASE),
            (step != 1, HAS_STEP),
        ];
        directory.push(
            flags
                .into_iter()
                .fold(width as u8, |mode, (is_set, flag)| mode | u8::from(is_set) * flag),
        );
        for wide in [(base != 0).then_some(base), (step != 1).then_some(step)].into_iter().flatten()
        {
            directory.push(byte_count(wide) as u8);
            directory.extend(&wide.to_le_bytes()[..byte_count(wide)]);
        }
        planes.make_room(width * integers.len())?;
        for k in 0..width {
            with_features!(
                SplitIntegers,
                *cpu,
                planes.bytes.extend(residuals.iter().map(|own| (own >> (8 * k)) as u8))
            );
            planes.end_stream();
        }
        Ok(())
    }
}

/// Whether a choice that is slower to decode is worth it.
fn is_clearly_less(price: u64, other: u64) -> bool {
    price + price / 32 < other
}

/// Appends the codes for `indices`, before which `new` entries have come.
#[inline(always)]
fn code(Coding { scheme, repeats }: Coding, indices: &[u32], mut new: u32, codes: &mut Vec<u64>) {
    use core::hint::select_unpredictable as select;
    let (start, mut latest) = (codes.len(), u32::MAX);
    codes.extend(indices.iter().map(|&index| u64::from(index)));
    if scheme != Scheme::Plain {
        for (code, &index) in codes[start..].iter_mut().zip(indices) {
            let counted =
                if scheme == Scheme::FromFirst { index + 2 } else { (new + 1).wrapping_sub(index) };
            *code = select(repeats & (index == latest), 0, select(index == new, 1, counted)).into();
            (latest, new) = (index, new + u32::from(*code == 1));
        }
    }
}

/// What a list's residuals are relative to, and how many bytes they have.
struct Fit {
    base: u64,
    step: u64,
    width: usize,
}

fn byte_count(integer: u64) -> usize {
    (71 - integer.leading_zeros() as usize) / 8
}

/// Replaces `residuals` with those of `integers`.
#[inline(always)]
fn subtract(predictor: Predictor, integers: &[u64], residuals: &mut Vec<u64>) -> Fit {
    residuals.clear();
    let Some(&first) = integers.first() else { return Fit { base: 0, step: 1, width: 0 } };
    let base = if predictor == Predictor::Base {
        let least = integers
            .iter()
            .fold(i64::MAX, |least, own| own.cast_signed().min(least))
            .cast_unsigned();
        residuals.extend(integers.iter().map(|own| own.wrapping_sub(least)));
        least
    } else {
        residuals.push(0);
        residuals.extend(
            integers[1..].iter().zip(integers).map(|(own, before)| own.wrapping_sub(*before)),
        );
        first
    };
    let is_signed = predictor != Predictor::Base;
    let step = common_factor(
        residuals.iter().map(|&own| if is_signed { own.cast_signed().unsigned_abs() } else { own }),
    );
    if step > 1 && is_signed {
        residuals
            .iter_mut()
            .filter(|own| **own != 0)
            .for_each(|own| *own = (own.cast_signed() / step.cast_signed()).cast_unsigned());
    } else if step > 1 {
        residuals.iter_mut().for_each(|own| *own /= step);
    }
    if is_signed {
        residuals
            .iter_mut()
            .for_each(|own| *own = *own << 1 ^ (own.cast_signed() >> 63).cast_unsigned());
    }
    Fit { base, step, width: byte_count(residuals.iter().fold(0, |all, own| all | own)) }
}

/// The greatest common divisor, or 1 if that is 0 or has all 64 bits.
#[inline(always)]
fn common_factor(integers: impl Iterator<Item = u64>) -> u64 {
    let mut factor = 0;
    for mut integer in integers {
        while integer != 0 {
            (factor, integer) = if factor != 0 && integer % factor == 0 {
                (factor, 0)
            } else {
                (integer, factor % integer)
            };
        }
        if factor == 1 {
            break;
        }
    }
    if factor.cast_signed() > 0 { factor } else { 1 }
}
