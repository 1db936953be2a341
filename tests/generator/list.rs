//! Writing lists and indices in any mode or scheme that can hold them.

use super::bits::varint;
use super::spread::Spread;
use super::{Coverage, Feature, Rng};

/// The plane bytes and the directory. It has its own coverage, since it may be thrown away.
#[derive(Default)]
pub struct Lists {
    pub planes: Vec<u8>,
    pub directory: Vec<u8>,
    pub coverage: Coverage,
}

/// Every bit width is about as likely as any other.
fn any_word(rng: &mut Rng) -> u64 {
    rng.word() >> rng.below(64)
}

/// `n` integers, often with a pattern that some mode has narrow residuals for.
pub fn integers(rng: &mut Rng, n: usize) -> Vec<u64> {
    let (word, other) = (any_word(rng), any_word(rng));
    let (mut base, step) = (rng.pick(&[0, word, word, !word]), rng.pick(&[1, 1, 1, other, !0]));
    let (spread, shift) = (Spread::for_bytes(rng), rng.one_in(3).then(|| rng.below(64)));
    let walks = rng.one_in(3);
    let integer = |_| {
        let count = match shift {
            Some(shift) => rng.word() >> shift,
            None => spread.draw(rng) as u64,
        };
        let count = if walks && rng.one_in(3) { count.wrapping_neg() } else { count };
        let integer = base.wrapping_add(step.wrapping_mul(count));
        base = if walks { integer } else { base };
        integer
    };
    (0..n).map(integer).collect()
}

/// `n` indices below `entries`. They often repeat, and often take the entries in order.
pub fn indices(rng: &mut Rng, n: usize, entries: usize) -> Vec<usize> {
    let (mut last, mut new, styles) = (0, 0, rng.range(3, 4));
    let index = |_| {
        last = match rng.below(styles) {
            0 => last,
            1 => new.min(entries - 1),
            2 => rng.below(new.max(1)),
            _ => rng.below(entries),
        };
        new += usize::from(last == new);
        last
    };
    (0..n).map(index).collect()
}

fn gcd(a: u64, b: u64) -> u64 {
    if b == 0 { a } else { gcd(b, a % b) }
}

/// Modulo 2^64. Each round of Newton's method doubles the bits that are right.
fn inverse(odd: u64) -> u64 {
    (0..5).fold(odd, |x, _| x.wrapping_mul(2u64.wrapping_sub(odd.wrapping_mul(x))))
}

/// The bytes that `value` needs, or now and then more.
fn width_for(rng: &mut Rng, value: u64) -> usize {
    let least = 8 - value.leading_zeros() as usize / 8;
    if rng.one_in(4) { rng.range(least, 8) } else { least }
}

impl Lists {
    pub fn size(&self) -> usize {
        self.planes.len() + self.directory.len()
    }

    pub fn append(&mut self, other: Lists) {
        self.planes.extend(other.planes);
        self.directory.extend(other.directory);
        self.coverage.extend(other.coverage);
    }

    pub fn list(&mut self, rng: &mut Rng, integers: &[u64]) {
        let differences = rng.one_in(2);
        let base = match rng.below(8) {
            0 => Some(any_word(rng)),
            1..=3 => None,
            _ if differences => Some(integers[0]),
            _ => integers.iter().copied().min(),
        };
        let mut before = base.unwrap_or(0);
        let mut distances = Vec::new();
        for &integer in integers {
            distances.push(integer.wrapping_sub(before));
            before = if differences { integer } else { before };
        }

        // A step must divide every distance, and modulo 2^64 any odd one does.
        let magnitude = |d: u64| if differences { (d as i64).unsigned_abs() } else { d };
        let odd = if rng.one_in(2) { rng.word() | 1 } else { !0 };
        let (step, divisor, factor) = match rng.below(12) {
            0 => (Some(odd), 1, inverse(odd)),
            1..=5 => {
                let common = distances.iter().fold(0, |common, &d| gcd(magnitude(d), common));
                (Some(common), common.max(1), 1)
            }
            _ => (None, 1, 1),
        };
        let residual = |distance: &u64| {
            let distance = distance.wrapping_mul(factor);
            match magnitude(distance) / divisor {
                steps if !differences => steps,
                steps if (distance as i64) < 0 => 2 * (steps - 1) + 1,
                steps => 2 * steps,
            }
        };
        let residuals: Vec<u64> = distances.iter().map(residual).collect();

        let width = width_for(rng, residuals.iter().fold(0, |all, residual| all | residual));
        let mode = width as u8
            | u8::from(differences) << 4
            | u8::from(base.is_some()) << 5
            | u8::from(step.is_some()) << 6;
        self.directory.push(mode);
        self.coverage.insert(Feature::ListMode(mode));
        for wide in base.into_iter().chain(step) {
            let bytes = &wide.to_le_bytes()[..width_for(rng, wide)];
            self.directory.push(bytes.len() as u8);
            self.directory.extend(bytes);
            self.coverage.insert(Feature::WideBytes(bytes.len()));
            self.coverage.extend(bytes.ends_with(&[0]).then_some(Feature::PaddedWide));
        }
        for k in 0..width {
            self.planes.extend(residuals.iter().map(|residual| residual.to_le_bytes()[k]));
        }
    }

    pub fn indices(&mut self, rng: &mut Rng, entries: usize, indices: &[usize]) {
        let (scheme, codes) = loop {
            let scheme = rng.below(3);
            if let Some(codes) = codes(rng, scheme, indices) {
                break (scheme, codes);
            }
        };
        varint(&mut self.directory, 4 * entries + scheme);
        let kinds = (0..3).filter(|&code| codes.iter().any(|&used| used.min(2) == code));
        self.coverage.extend(kinds.map(|code| Feature::IndexCode { scheme, code }));
        self.coverage
            .extend(codes.iter().any(|code| code >> 31 == 1).then_some(Feature::IndexWraps));
        self.coverage.extend((!indices.contains(&(entries - 1))).then_some(Feature::UnusedEntry));

        let mut high = || if rng.one_in(10) { any_word(rng) << 32 } else { 0 };
        let (base, step) = (high(), high() + 1);
        let integers: Vec<u64> =
            codes.iter().map(|&code| base.wrapping_add(step.wrapping_mul(code.into()))).collect();
        self.coverage.extend((integers[0] >> 32 != 0).then_some(Feature::IndexWithHighBits));
        self.list(rng, &integers);
    }
}

/// Scheme 2 has no code for the entry after `new`, unless it is the index before.
fn codes(rng: &mut Rng, scheme: usize, indices: &[usize]) -> Option<Vec<u32>> {
    let (mut codes, mut before, mut new) = (Vec::new(), 0, 0u32);
    for index in indices.iter().map(|&index| index as u32) {
        let code = match scheme {
            0 => index,
            _ if index == before && (index == new + 1 || !rng.one_in(4)) => 0,
            1 if index == new && !rng.one_in(20) => 1,
            1 => index + 2,
            _ if index == new + 1 => return None,
            _ => (new + 1).wrapping_sub(index),
        };
        codes.push(code);
        (before, new) = (index, new + u32::from(code == 1));
    }
    Some(codes)
}
