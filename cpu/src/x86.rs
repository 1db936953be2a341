//! The tokens of x86-64's wider vectors.

use crate::{HotLoop, InstructionSet};

macro_rules! has {
    ($($feature:tt),*) => {{
        cpufeatures::new!(features, $($feature),*);
        features::get()
    }};
}
pub(crate) use has;

/// AVX2, with the scalar instructions that came with it.
#[derive(Clone, Copy, Debug)]
pub struct Avx2(());

impl Avx2 {
    pub(crate) fn detect() -> Option<Self> {
        has!("avx2", "bmi1", "bmi2", "lzcnt", "popcnt").then_some(Self(()))
    }
}

impl InstructionSet for Avx2 {
    type Narrow = Self;

    #[inline(always)]
    fn narrow(self) -> Self {
        self
    }

    #[inline(always)]
    fn run<L: HotLoop, R>(self, work: impl FnOnce() -> R) -> R {
        // SAFETY: the token is proof of the features that this enables.
        unsafe { L::avx2(work) }
    }
}

/// AVX-512 with its byte instructions, up to VBMI2, and all of [`Avx2`].
#[derive(Clone, Copy, Debug)]
pub struct Avx512(Avx2);

impl Avx512 {
    pub(crate) fn detect() -> Option<Self> {
        let present =
            has!("avx512f", "avx512bw", "avx512vl", "avx512vbmi", "avx512vbmi2", "avx512vpopcntdq");
        Avx2::detect().filter(|_| present).map(Self)
    }
}

impl InstructionSet for Avx512 {
    type Narrow = Avx2;

    #[inline(always)]
    fn narrow(self) -> Avx2 {
        self.0
    }

    #[inline(always)]
    fn run<L: HotLoop, R>(self, work: impl FnOnce() -> R) -> R {
        // SAFETY: the token is proof of the features that this enables.
        unsafe { L::avx512(work) }
    }
}
