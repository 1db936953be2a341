use core::fmt;

use plz_cpu::Cpu;

/// A set of kernels for one instruction set. Every back end reads and writes the same bytes.
///
/// ```
/// use plz_entropy::Backend;
///
/// assert_eq!("portable".parse(), Ok(Backend::Portable));
/// assert!(Backend::best().is_available());
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Backend {
    /// Plain Rust, a machine word at a time. Runs everywhere.
    Portable,
    /// x86-64 with AVX2 and BMI2: Haswell, Zen and later.
    Avx2,
    /// x86-64 with AVX-512 VBMI2: Ice Lake, Zen 4 and later.
    Avx512,
    /// 64-bit Arm.
    Neon,
    /// x86-64 with SSE4.1 and `popcnt`: Nehalem, Bulldozer and later.
    Sse41,
    /// WebAssembly with 128-bit vectors. A module that is built for them has no other back end.
    Simd128,
}

impl Backend {
    pub(crate) const ALL: [Self; 6] =
        [Self::Portable, Self::Neon, Self::Simd128, Self::Sse41, Self::Avx2, Self::Avx512];

    /// The fastest back end that this CPU can run.
    pub fn best() -> Self {
        Self::of(Cpu::best())
    }

    /// The back ends that this CPU can run, slowest first.
    pub fn available() -> impl Iterator<Item = Self> {
        Cpu::available().map(Self::of)
    }

    /// Whether this CPU can run the back end.
    pub fn is_available(self) -> bool {
        self.cpu().is_some()
    }

    /// The token that the kernels dispatch on, if this CPU can run the back end.
    #[doc(hidden)]
    pub fn cpu(self) -> Option<Cpu> {
        Cpu::available().find(|&cpu| Self::of(cpu) == self)
    }

    /// The back end of a token.
    #[doc(hidden)]
    pub fn of(cpu: Cpu) -> Self {
        match cpu {
            #[cfg(not(all(target_arch = "wasm32", target_feature = "simd128")))]
            Cpu::Portable(_) => Self::Portable,
            #[cfg(all(target_arch = "wasm32", target_feature = "simd128"))]
            Cpu::V128(_) => Self::Simd128,
            #[cfg(target_arch = "x86_64")]
            Cpu::V128(_) => Self::Sse41,
            #[cfg(target_arch = "x86_64")]
            Cpu::Avx2(_) => Self::Avx2,
            #[cfg(target_arch = "x86_64")]
            Cpu::Avx512(_) => Self::Avx512,
            #[cfg(all(target_arch = "aarch64", target_endian = "little"))]
            Cpu::V128(_) => Self::Neon,
        }
    }

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Portable => "portable",
            Self::Avx2 => "avx2",
            Self::Avx512 => "avx512",
            Self::Neon => "neon",
            Self::Sse41 => "sse4.1",
            Self::Simd128 => "simd128",
        }
    }
}

impl fmt::Display for Backend {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}
