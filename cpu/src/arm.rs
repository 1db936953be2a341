//! The token of 64-bit Arm.

use crate::{HotLoop, InstructionSet};

/// NEON.
#[derive(Clone, Copy, Debug)]
pub struct Neon(());

impl Neon {
    pub(crate) fn detect() -> Option<Self> {
        // Every target for 64-bit Arm has it, but for those that forbid floating point.
        cfg!(target_feature = "neon").then_some(Self(()))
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
    fn run<L: HotLoop, R>(self, work: impl FnOnce() -> R) -> R {
        L::portable(work)
    }
}
