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
}

impl Backend {
    pub(crate) const ALL: [Self; 4] = [Self::Portable, Self::Neon, Self::Avx2, Self::Avx512];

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
            Cpu::Portable(_) => Self::Portable,
            #[cfg(target_arch = "x86_64")]
            Cpu::Avx2(_) => Self::Avx2,
            #[cfg(target_arch = "x86_64")]
            Cpu::Avx512(_) => Self::Avx512,
            #[cfg(all(target_arch = "aarch64", target_endian = "little"))]
            Cpu::Neon(_) => Self::Neon,
        }
    }

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Portable => "portable",
            Self::Avx2 => "avx2",
            Self::Avx512 => "avx512",
            Self::Neon => "neon",
        }
    }
}

impl fmt::Display for Backend {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}
