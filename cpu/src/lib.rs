//! What plz knows of the machine that it runs on.
//!
//! Each instruction set has a *token*, a value that only feature detection can make. The other
//! crates implement their kernels on the tokens, and [`dispatch!`] picks one at run time, so a
//! default build has full speed.
//!
//! This crate serves plz's other crates, which name its exact version. Programs choose
//! an instruction set with their `Backend`.
//!
//! ```
//! use plz_cpu::{Cpu, with_features};
//!
//! let numbers = [1u32; 1000];
//! let sum: u32 = with_features!(Sum, Cpu::best(), numbers.iter().sum());
//! assert_eq!(sum, 1000);
//! ```

#![no_std]

extern crate alloc;

mod buffer;
mod copy;
mod space;
mod system;
mod table;
#[cfg(any(
    target_arch = "x86_64",
    all(target_arch = "aarch64", target_endian = "little"),
    all(target_arch = "wasm32", target_feature = "simd128")
))]
mod v128;
#[cfg(target_arch = "x86_64")]
mod x86;

pub use buffer::{
    Buffer, Fallible, HUGE_PAGE_SLACK, OutOfMemory, Zeroable, footprint, probe, reserve,
};
pub use copy::{append, copy};
/// For what is built on first use. Threads that meet there each build it, and none waits: after a
/// fork, the thread that was waited for would not exist.
pub use once_cell::race::OnceBox;
pub use space::Space;
pub use system::advise_huge_pages;
#[cfg(any(target_arch = "x86_64", all(target_arch = "wasm32", target_feature = "simd128")))]
pub use v128::Arithmetic;
#[cfg(any(
    target_arch = "x86_64",
    all(target_arch = "aarch64", target_endian = "little"),
    all(target_arch = "wasm32", target_feature = "simd128")
))]
pub use v128::{V128, Vector, Vectors};
#[cfg(target_arch = "x86_64")]
pub use x86::{Avx2, Avx512};

/// A token: proof that the CPU has an instruction set.
pub trait InstructionSet: Copy {
    /// The token for code that is mostly scalar, which the compiler makes worse with the widest
    /// vectors: it fills it with gathers.
    type Narrow: InstructionSet;

    /// See [`Narrow`](Self::Narrow).
    fn narrow(self) -> Self::Narrow;

    /// Runs `work` in the function of `L` that may use this instruction set; see [`hot_loop!`].
    fn run<L: HotLoop, R>(self, work: impl FnOnce() -> R) -> R;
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

    #[inline(always)]
    fn run<L: HotLoop, R>(self, work: impl FnOnce() -> R) -> R {
        L::portable(work)
    }
}

/// One of the tokens.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs, reason = "each variant is its token")]
pub enum Cpu {
    /// A module with simd128 runs only where that does, so it spares the code.
    #[cfg(not(all(target_arch = "wasm32", target_feature = "simd128")))]
    Portable(Portable),
    #[cfg(any(
        target_arch = "x86_64",
        all(target_arch = "aarch64", target_endian = "little"),
        all(target_arch = "wasm32", target_feature = "simd128")
    ))]
    V128(V128),
    #[cfg(target_arch = "x86_64")]
    Avx2(Avx2),
    #[cfg(target_arch = "x86_64")]
    Avx512(Avx512),
}

impl Cpu {
    /// Plain Rust.
    #[cfg(not(all(target_arch = "wasm32", target_feature = "simd128")))]
    pub const PORTABLE: Self = Self::Portable(Portable);

    /// All that this CPU has, slowest first.
    pub fn available() -> impl Iterator<Item = Self> {
        [
            #[cfg(not(all(target_arch = "wasm32", target_feature = "simd128")))]
            Some(Self::PORTABLE),
            #[cfg(any(
                target_arch = "x86_64",
                all(target_arch = "aarch64", target_endian = "little"),
                all(target_arch = "wasm32", target_feature = "simd128")
            ))]
            V128::detect().map(Self::V128),
            #[cfg(target_arch = "x86_64")]
            Avx2::detect().map(Self::Avx2),
            #[cfg(target_arch = "x86_64")]
            Avx512::detect().map(Self::Avx512),
        ]
        .into_iter()
        .flatten()
    }

    /// The fastest that this CPU has.
    pub fn best() -> Self {
        Self::available().last().expect("one is always there")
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
            #[cfg(not(all(target_arch = "wasm32", target_feature = "simd128")))]
            $crate::Cpu::Portable($token) => $body,
            #[cfg(any(
                target_arch = "x86_64",
                all(target_arch = "aarch64", target_endian = "little"),
                all(target_arch = "wasm32", target_feature = "simd128")
            ))]
            $crate::Cpu::V128($token) => $body,
            #[cfg(target_arch = "x86_64")]
            $crate::Cpu::Avx2($token) => $body,
            #[cfg(target_arch = "x86_64")]
            $crate::Cpu::Avx512($token) => $body,
        }
    };
}

/// A loop's own function for each instruction set. A profile shows it under the loop's name.
///
/// # Safety
/// Each function enables only the features that its token proves. [`hot_loop!`] sees to that.
#[doc(hidden)]
pub unsafe trait HotLoop {
    fn portable<R>(work: impl FnOnce() -> R) -> R;
    #[cfg(target_arch = "x86_64")]
    unsafe fn sse41<R>(work: impl FnOnce() -> R) -> R;
    #[cfg(target_arch = "x86_64")]
    unsafe fn avx2<R>(work: impl FnOnce() -> R) -> R;
    #[cfg(target_arch = "x86_64")]
    unsafe fn avx512<R>(work: impl FnOnce() -> R) -> R;
}

/// Runs `$body` in a function of its own, which is called `$name` in a profile and may use the
/// instruction set of `$token`. Only what is inlined there gains, so mark its callees
/// `#[inline(always)]`.
#[macro_export]
macro_rules! hot_loop {
    ($name:ident, $token:expr, $body:expr $(,)?) => {{
        enum $name {}
        unsafe impl $crate::HotLoop for $name {
            #[inline(never)]
            fn portable<R>(work: impl FnOnce() -> R) -> R {
                work()
            }
            #[cfg(target_arch = "x86_64")]
            #[inline(never)]
            #[target_feature(enable = "sse4.1,popcnt")]
            unsafe fn sse41<R>(work: impl FnOnce() -> R) -> R {
                work()
            }
            #[cfg(target_arch = "x86_64")]
            #[inline(never)]
            #[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,popcnt")]
            unsafe fn avx2<R>(work: impl FnOnce() -> R) -> R {
                work()
            }
            #[cfg(target_arch = "x86_64")]
            #[inline(never)]
            #[target_feature(enable = "avx512f,avx512bw,avx512vl,bmi1,bmi2,lzcnt,popcnt")]
            unsafe fn avx512<R>(work: impl FnOnce() -> R) -> R {
                work()
            }
        }
        $crate::InstructionSet::run::<$name, _>(
            $token,
            #[inline(always)]
            || $body,
        )
    }};
}

/// A [`hot_loop!`] of plain Rust, compiled for each instruction set and run on that of `$cpu`.
#[macro_export]
macro_rules! with_features {
    ($name:ident, $cpu:expr, $body:expr $(,)?) => {
        $crate::dispatch!($cpu, token => $crate::hot_loop!($name, token, $body))
    };
}
