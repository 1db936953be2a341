//! What a plane may store in place of its bytes.

#![forbid(unsafe_code)]

use plz_cpu::{Cpu, with_features};

use crate::kernels::{Kernels, running_sum, with_kernels};

/// What each byte of a plane is expected to be. The plane stores the *residual*: the byte less that.
/// The *lower* plane is the one before it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Predictor {
    /// Zero.
    #[default]
    None,
    /// The byte before.
    Previous,
    /// That, plus the carry of the lower plane's step. A row of such planes holds the differences of
    /// whole little-endian words, in signed digits, so small ones of either sign leave zeros above.
    Carried,
    /// That, plus the lower plane's step. The colours of a pixel change together.
    Parallel,
}

/// The carry of the step from `before` to `after`, taken the short way round.
#[inline(always)]
fn carry(before: u8, after: u8) -> u8 {
    let is_down = (after.wrapping_sub(before) as i8) < 0;
    u8::from(after < before).wrapping_sub(u8::from(is_down))
}

impl Predictor {
    /// All of them, in the order of their numbers.
    pub const ALL: [Self; 4] = [Self::None, Self::Previous, Self::Carried, Self::Parallel];

    /// Whether it looks at the lower plane.
    pub fn needs_lower(self) -> bool {
        matches!(self, Self::Carried | Self::Parallel)
    }

    /// Applies `combine` to each of `bytes` but the first, and what the lower plane adds to its prediction.
    #[inline(always)]
    fn apply_lower(self, lower: &[u8], bytes: &mut [u8], combine: impl Fn(u8, u8) -> u8) {
        if self.needs_lower() {
            let steps = bytes[1..].iter_mut().zip(lower.iter().zip(&lower[1..]));
            for (byte, (&before, &after)) in steps {
                let is_carried = self == Self::Carried;
                let more =
                    if is_carried { carry(before, after) } else { after.wrapping_sub(before) };
                *byte = combine(*byte, more);
            }
        }
    }

    /// Fills `residuals` from `plane`, and returns the byte that stands before the plane. That is
    /// chosen so that the first residual equals the second, which keeps a steady count constant.
    ///
    /// # Panics
    /// If the plane is empty, or `residuals` has another length.
    pub fn subtract(self, cpu: Cpu, lower: &[u8], plane: &[u8], residuals: &mut [u8]) -> u8 {
        assert_eq!(plane.len(), residuals.len());
        if self == Self::None {
            residuals.copy_from_slice(plane);
            return 0;
        }
        with_features!(Subtract, cpu, {
            for (residual, (before, own)) in
                residuals[1..].iter_mut().zip(plane.iter().zip(&plane[1..]))
            {
                *residual = own.wrapping_sub(*before);
            }
            self.apply_lower(lower, residuals, u8::wrapping_sub);
        });
        residuals[0] = residuals.get(1).copied().unwrap_or(0);
        plane[0].wrapping_sub(residuals[0])
    }

    /// Turns the residuals in `plane` back into its bytes. `initial` stands before them.
    ///
    /// # Panics
    /// If the plane is empty.
    pub fn restore(self, cpu: Cpu, lower: &[u8], plane: &mut [u8], initial: u8) {
        if self != Self::None {
            with_kernels!(Restore, cpu, kernels => {
                self.apply_lower(lower, plane, u8::wrapping_add);
                let (rows, rest) = plane.as_chunks_mut();
                running_sum(rest, kernels.running_sum(rows, initial))
            });
        }
    }
}

/// The form in which a plane is coded.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct PlaneMode {
    /// What its bytes are the differences from.
    pub predictor: Predictor,
    /// Whether it has [traded](trade_top_bits) its top bits with the plane before.
    pub is_traded: bool,
    /// Whether it has matches, or is only entropy coded.
    pub is_parsed: bool,
}

/// Exchanges the top bits of two planes, which is its own inverse. In the top two bytes of a float
/// of 32 bits, or of a bfloat16, that gathers the exponent in one plane and puts the sign in the other.
pub fn trade_top_bits(cpu: Cpu, lower: &mut [u8], upper: &mut [u8]) {
    with_features!(TradeTopBits, cpu, {
        for (lower, upper) in lower.iter_mut().zip(upper) {
            let differing = (*lower ^ *upper) & 0x80;
            (*lower, *upper) = (*lower ^ differing, *upper ^ differing);
        }
    });
}

/// How many bytes differ from the one before.
pub fn count_changes(cpu: Cpu, bytes: &[u8]) -> usize {
    let later = bytes.get(1..).unwrap_or_default();
    with_features!(CountChanges, cpu, {
        let mut count = 0;
        for (before, own) in bytes.chunks(128).zip(later.chunks(128)) {
            count += usize::from(before.iter().zip(own).map(|(a, b)| u8::from(a != b)).sum::<u8>());
        }
        count
    })
}
