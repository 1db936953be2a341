//! Finds the size of a record. Its fields are close to those of the record before, so closeness
//! peaks at that distance and its multiples.

use plz_cpu::Cpu;
use plz_filter::{CLOSEST, WIDEST_SOUGHT, closeness};

/// How many bytes of a cell are scored, and how many that takes.
const SCORED: u32 = 1024;
pub(crate) const SAMPLE: usize = SCORED as usize + WIDEST_SOUGHT + 1;

/// How far a peak must rise above both its neighbours. In noise they differ by about 130.
const LEAST_PEAK: u32 = 450;

/// The closeness of some samples by distance, added up.
#[derive(Clone)]
pub(crate) struct Profile([u32; WIDEST_SOUGHT + 2]);

impl Default for Profile {
    fn default() -> Self {
        Self([0; _])
    }
}

impl Profile {
    pub(crate) fn of(cpu: Cpu, sample: &[u8]) -> Self {
        // A short sample has half as many bytes scored.
        Self(closeness(cpu, sample).map(|score| score << u32::from(sample.len() < SAMPLE)))
    }

    /// Adds a sample. The earlier ones fade.
    pub(super) fn absorb(&mut self, other: &Self) {
        self.0.iter_mut().zip(other.0).for_each(|(own, more)| *own = *own - *own / 16 + more);
    }

    /// Whether a sample is so even that it says nothing.
    pub(super) fn is_blank(&self) -> bool {
        self.0[1] >= SCORED * CLOSEST - LEAST_PEAK / 2
    }

    /// Whether at some distance most of a sample's bytes are close.
    pub(crate) fn is_regular(&self) -> bool {
        self.0.iter().any(|&score| score > SCORED * CLOSEST * 3 / 4)
    }

    fn peak(&self, stride: usize) -> u32 {
        self.0[stride].saturating_sub(self.0[stride - 1].max(self.0[stride + 1]))
    }

    /// Whether `stride` is at least so many sixteenths as good as `other`, measured from the worst.
    fn is_near(&self, stride: usize, other: usize, sixteenths: u32) -> bool {
        let floor = self.0[1..].iter().copied().min().unwrap_or(0);
        16 * (self.0[stride] - floor) >= sixteenths * (self.0[other] - floor)
    }

    /// The best stride, if a peak is as high as `least`. A divisor that is nearly as good wins.
    fn best(&self, least: u32) -> Option<usize> {
        let peaks = (2..=WIDEST_SOUGHT).rev().filter(|&stride| self.peak(stride) >= least);
        let best = peaks.max_by_key(|&stride| self.0[stride])?;
        (2..=best).find(|&stride| {
            best % stride == 0 && self.peak(stride) > 0 && self.is_near(stride, best, 13)
        })
    }

    /// The stride of a sample, if it shows one.
    pub(super) fn stride(&self) -> Option<usize> {
        self.best(LEAST_PEAK)
    }

    /// If `sample` is like the records of `stride` bytes that this describes: absorbs it, and
    /// returns the stride of them all.
    pub(super) fn continued(&mut self, stride: usize, sample: &Self) -> Option<usize> {
        let is_alike = match sample.stride() {
            _ if stride > WIDEST_SOUGHT => false,
            Some(own) => sample.is_near(stride, own, 10) && self.is_near(own, stride, 8),
            None => sample.peak(stride) >= LEAST_PEAK / 3,
        };
        is_alike.then(|| {
            self.absorb(sample);
            self.best(LEAST_PEAK).unwrap_or(stride)
        })
    }
}
