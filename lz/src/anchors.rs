//! Places that content chooses for itself, so that two copies of it have the same ones.
//!
//! A table of anchors alone remembers far more than one of all positions, and a long repeat still
//! holds some. A rolling hash would take a few cycles a byte. Here each position's 16 bytes are
//! stirred into one, in two passes that the compiler does in vectors, and a low result makes an anchor.

#![forbid(unsafe_code)]

use alloc::{vec, vec::Vec};

use plz_cpu::{Cpu, InstructionSet, dispatch, hot_loop};

use crate::kernels::Search;

/// The positions that are looked at in one go.
pub(crate) const STRIP: usize = 4096;

/// The bytes from an anchor on that make its key.
pub(crate) const KEY: usize = 32;

/// So many positions have at most `MOST_IN_GROUP` anchors, which bounds the work on periodic data.
const GROUP: usize = 64;
const MOST_IN_GROUP: usize = 4;

/// A place, and a hash of the 16 or 32 bytes there. Its high bits are the best.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Anchor {
    /// Where it stands.
    pub at: usize,
    /// The hash.
    pub key: u64,
}

/// Finds anchors, a strip at a time.
#[derive(Default)]
pub struct Anchors {
    stirred: Vec<u8>,
    marks: Vec<u8>,
    found: Vec<Anchor>,
}

/// Makes each byte of `to` from four of `from` that stand `STEP` apart.
#[inline(always)]
fn stir<const STEP: usize>(from: &[u8], to: &mut [u8], finish: impl Fn(u8, [u8; 4]) -> u8) {
    let quads = from.iter().zip(&from[STEP..]).zip(from[2 * STEP..].iter().zip(&from[3 * STEP..]));
    for (to, ((&a, &b), (&c, &d))) in to.iter_mut().zip(quads) {
        let mixed = ((a.wrapping_mul(3) ^ b).wrapping_mul(5).wrapping_add(c)).wrapping_mul(3) ^ d;
        *to = finish(mixed, [a, b, c, d]);
    }
}

/// Products move bits only upwards, so alone they cannot tell bytes apart that differ in the top bit.
/// This moves them down, in one instruction.
#[inline(always)]
fn average(a: u8, b: u8) -> u8 {
    ((u16::from(a) + u16::from(b) + 1) >> 1) as u8
}

#[inline(always)]
fn key(bytes: &[u8; KEY]) -> u64 {
    let word = |i: usize| u64::from_le_bytes(bytes.as_chunks().0[i]);
    let half = |i: usize| {
        (word(i).wrapping_mul(0x9e37_79b1_85eb_ca87).rotate_left(29) ^ word(i + 1))
            .wrapping_mul(0xc2b2_ae3d_27d4_eb4f)
    };
    // A quarter of the keys stand for only 16 bytes, and so survive where changes are close together.
    let second = if half(0) >> 62 == 0 { 0 } else { half(2) };
    (half(0).rotate_left(31) ^ second ^ second >> 29).wrapping_mul(0x1656_67b1_9e37_79f9)
}

impl Anchors {
    /// Shows `visit` the anchors of `bytes` in order, some dozen at a time. About one position in
    /// 2^`spacing_log` is one; that is at least 5.
    pub fn scan(
        &mut self,
        cpu: Cpu,
        bytes: &[u8],
        spacing_log: u32,
        mut visit: impl FnMut(&[Anchor]),
    ) {
        for start in (0..bytes.len()).step_by(STRIP) {
            let count = dispatch!(cpu, token => {
                let kernels = token.narrow();
                hot_loop!(FindAnchors, kernels, self.strip(kernels, bytes, start, spacing_log).len(),
                )
            });
            visit(&self.found[..count]);
        }
    }

    /// The anchors of the strip from `start` on, but for those that repeat the one before.
    #[inline(always)]
    pub(crate) fn strip(
        &mut self,
        kernels: impl Search,
        bytes: &[u8],
        start: usize,
        spacing_log: u32,
    ) -> &[Anchor] {
        let len = (bytes.len().saturating_sub(KEY - 1)).saturating_sub(start).min(STRIP);
        if len == 0 {
            return &[];
        } else if self.found.is_empty() {
            self.allocate();
        }
        let from = &bytes[start..][..len + KEY - 1];
        stir::<1>(
            from,
            &mut self.stirred[..len + 12],
            #[inline(always)]
            |byte, [a, b, c, d]| {
                let byte = byte ^ average(average(average(a, b), c), d);
                byte ^ byte >> 4
            },
        );
        // Runs of zeros get none.
        let most = (255u32 >> spacing_log.max(5)) as u8;
        stir::<4>(
            &self.stirred,
            &mut self.marks[..len],
            #[inline(always)]
            |byte, _| byte.wrapping_add(0x6b).saturating_sub(most),
        );
        self.marks[len..len.next_multiple_of(GROUP)].fill(1);

        // No branch depends on how many anchors a group has.
        let mut count = 0;
        let groups = self.marks[..len.next_multiple_of(GROUP)].as_chunks::<GROUP>().0;
        for (number, group) in groups.iter().enumerate() {
            let halves = group.as_chunks().0;
            let mut bits =
                u64::from(kernels.zeros(&halves[0])) | u64::from(kernels.zeros(&halves[1])) << 32;
            let taken = (bits.count_ones() as usize).min(MOST_IN_GROUP);
            for anchor in &mut self.found[count..][..MOST_IN_GROUP] {
                anchor.at = number * GROUP + bits.trailing_zeros() as usize;
                bits &= bits.wrapping_sub(1);
            }
            count += taken;
        }

        // A byte tells only 256 cases apart, so beyond that the key thins them out.
        let (mut kept, mut latest, thinning) = (0, 0, (1 << spacing_log.saturating_sub(8)) - 1);
        for i in 0..count {
            let at = self.found[i].at;
            let key = from[at..].first_chunk().map_or(0, key);
            self.found[kept] = Anchor { at: start + at, key };
            kept += usize::from((key != latest) & (key >> 8 & thinning == 0));
            latest = key;
        }
        &self.found[..kept]
    }

    #[cold]
    fn allocate(&mut self) {
        (self.stirred, self.marks) = (vec![0; STRIP + 12], vec![0; STRIP]);
        self.found = vec![Anchor::default(); STRIP / GROUP * MOST_IN_GROUP];
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn all(cpu: Cpu, bytes: &[u8], spacing_log: u32) -> Vec<Anchor> {
        let mut found = Vec::new();
        Anchors::default().scan(cpu, bytes, spacing_log, |more| found.extend(more));
        found
    }

    #[test]
    fn any_alphabet_gives_about_the_spacing_and_a_moved_copy_the_same_keys() {
        let mut state = 1u64;
        for alphabet in
            [&b"01"[..], b"ACGT", b"\0\x80", b"\0\xff", b"\0\x01", b"0123456789", b"etaoin shrdlu"]
        {
            let mut next = || {
                state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
                alphabet[(state >> 40) as usize % alphabet.len()]
            };
            let bytes: Vec<u8> = (0..100_000).map(|_| next()).collect();
            for spacing_log in [5, 7, 9] {
                let (found, expected) =
                    (all(Cpu::PORTABLE, &bytes, spacing_log), 100_000 >> spacing_log);
                assert!((expected / 2..expected * 2).contains(&found.len()), "{}", found.len());
                assert!(Cpu::available().all(|cpu| all(cpu, &bytes, spacing_log) == found));
                let moved = all(Cpu::best(), &bytes[77..], spacing_log);
                let is_found = |anchor: &&Anchor| {
                    let place = found.binary_search_by_key(&(anchor.at + 77), |other| other.at);
                    place.is_ok_and(|place| found[place].key == anchor.key)
                };
                assert!(moved.iter().filter(is_found).count() > found.len() * 9 / 10);
            }
        }
    }
}
