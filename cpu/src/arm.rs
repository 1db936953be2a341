//! The token of 64-bit Arm.

use crate::{InstructionSet, Portable};

/// NEON.
#[derive(Clone, Copy, Debug)]
pub struct Neon(());

impl Neon {
    pub(crate) fn detect() -> Option<Self> {
        std::arch::is_aarch64_feature_detected!("neon").then_some(Self(()))
    }
}

impl InstructionSet for Neon {
    type Narrow = Self;

    #[inline(always)]
    fn narrow(self) -> Self {
        self
    }

    /// NEON is part of the base instruction set, so plain Rust already uses it.
    #[inline(always)]
    fn with_features<R>(self, work: impl FnOnce() -> R) -> R {
        Portable.with_features(work)
    }
}
