//! What plz knows of the machine that it runs on.
//!
//! Each instruction set has a *token*, a value that only feature detection can make. The other
//! crates implement their kernels on the tokens, and [`dispatch!`] picks one at run time, so a
//! default build has full speed.
//!
//! This crate serves `plz-entropy` and `plz-codec`, which name its exact version. Programs choose
//! an instruction set with their `Backend`.
//!
//! ```
//! use plz_cpu::{Cpu, InstructionSet, dispatch};
//!
//! let numbers = [1u32; 1000];
//! let sum: u32 = dispatch!(Cpu::best(), token => token.with_features(|| numbers.iter().sum()));
//! assert_eq!(sum, 1000);
//! ```

#[cfg(all(target_arch = "aarch64", target_endian = "little"))]
mod arm;
mod buffer;
mod copy;
mod space;
mod system;
#[cfg(target_arch = "x86_64")]
mod x86;

#[cfg(all(target_arch = "aarch64", target_endian = "little"))]
pub use arm::Neon;
pub use buffer::{Buffer, HUGE_PAGE_SLACK, OutOfMemory, Zeroable, footprint, probe, reserve};
pub use copy::{append, copy};
/// For what is built on first use. Threads that meet there each build it, and none waits: after a
/// fork, the thread that was waited for would not exist.
pub use once_cell::race::OnceBox;
pub use space::Space;
pub use system::advise_huge_pages;
#[cfg(target_arch = "x86_64")]
pub use x86::{Avx2, Avx512};

/// A token: proof that the CPU has an instruction set.
pub trait InstructionSet: Copy {
    /// The token for code that is mostly scalar, which the compiler makes worse with the widest
    /// vectors: it fills it with gathers.
    type Narrow: InstructionSet;

    /// See [`Narrow`](Self::Narrow).
    fn narrow(self) -> Self::Narrow;

    /// Runs `work` in a function of its own that may use this instruction set. Only what is
    /// inlined into that function gains, so mark `work` and its callees `#[inline(always)]`.
    fn with_features<R>(self, work: impl FnOnce() -> R) -> R;
}

/// The token that every CPU has: plain Rust.
#[derive(Clone, Copy, Debug)]
pub struct Portable;

impl InstructionSet for Portable {
    type Narrow = Self;

    #[inline(always)]
    fn narrow(self) -> Self {
        self
    }

    #[inline(never)]
    fn with_features<R>(self, work: impl FnOnce() -> R) -> R {
        work()
    }
}

/// One of the tokens.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs, reason = "each variant is its token")]
pub enum Cpu {
    Portable(Portable),
    #[cfg(target_arch = "x86_64")]
    Avx2(Avx2),
    #[cfg(target_arch = "x86_64")]
    Avx512(Avx512),
    #[cfg(all(target_arch = "aarch64", target_endian = "little"))]
    Neon(Neon),
}

impl Cpu {
    /// Plain Rust.
    pub const PORTABLE: Self = Self::Portable(Portable);

    /// All that this CPU has, slowest first.
    pub fn available() -> impl Iterator<Item = Self> {
        [
            Some(Self::PORTABLE),
            #[cfg(target_arch = "x86_64")]
            Avx2::detect().map(Self::Avx2),
            #[cfg(target_arch = "x86_64")]
            Avx512::detect().map(Self::Avx512),
            #[cfg(all(target_arch = "aarch64", target_endian = "little"))]
            Neon::detect().map(Self::Neon),
        ]
        .into_iter()
        .flatten()
    }

    /// The fastest that this CPU has.
    pub fn best() -> Self {
        Self::available().last().unwrap_or(Self::PORTABLE)
    }
}

impl Default for Cpu {
    fn default() -> Self {
        Self::best()
    }
}

/// Runs `$body` with `$token` bound to the token in `$cpu`, as its own type.
#[macro_export]
macro_rules! dispatch {
    ($cpu:expr, $token:ident => $body:expr) => {
        match $cpu {
            $crate::Cpu::Portable($token) => $body,
            #[cfg(target_arch = "x86_64")]
            $crate::Cpu::Avx2($token) => $body,
            #[cfg(target_arch = "x86_64")]
            $crate::Cpu::Avx512($token) => $body,
            #[cfg(all(target_arch = "aarch64", target_endian = "little"))]
            $crate::Cpu::Neon($token) => $body,
        }
    };
}

/// Runs `$body`, which is plain Rust, compiled for the instruction set of `$cpu`.
#[macro_export]
macro_rules! with_features {
    ($cpu:expr, $body:expr) => {
        $crate::dispatch!($cpu, token => {
            $crate::InstructionSet::with_features(token, #[inline(always)] || $body)
        })
    };
}
