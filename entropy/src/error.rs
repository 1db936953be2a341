use core::{fmt, str::FromStr};

use plz_cpu::{Cpu, OutOfMemory};

use crate::Backend;

/// Why a stream could not be decoded, or a request was refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error {
    /// The coded bytes end before the stream does.
    Truncated,
    /// The stream uses a coding that this version does not know.
    UnknownCoding,
    /// The code lengths do not form a complete prefix code of at most 11 bits.
    InvalidTable,
    /// The stream refers to a code that the decoder was not given.
    MissingCode,
    /// An FSE-coded node does not end in the state that every encoder starts from.
    CorruptFse,
    /// Bits that must be zero are not.
    InvalidPadding,
    /// A symbol to encode is not part of the prebuilt code.
    SymbolNotInCode,
    /// A chunk size is not a power of two from 512 to 65,536.
    InvalidChunkSize,
    /// A name is that of no [`Backend`].
    UnknownBackend,
    /// This CPU lacks the back end's instructions.
    UnavailableBackend(Backend),
    /// There was no memory for the working buffers.
    OutOfMemory,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Truncated => "a coded stream is cut short",
            Self::UnknownCoding => "a stream uses an unknown coding",
            Self::InvalidTable => "a code table is invalid",
            Self::MissingCode => "a stream refers to a code that does not exist",
            Self::CorruptFse => "an FSE-coded node is corrupt",
            Self::InvalidPadding => "padding bits are not zero",
            Self::SymbolNotInCode => "a symbol is not part of the code",
            Self::InvalidChunkSize => "the chunk size must be a power of two from 512 to 65536",
            Self::UnknownBackend => {
                "the back ends are portable, sse4.1, avx2, avx512, neon and simd128"
            }
            Self::OutOfMemory => "out of memory",
            Self::UnavailableBackend(backend) => {
                return write!(f, "this CPU cannot run the {backend} back end");
            }
        })
    }
}

impl core::error::Error for Error {}

#[doc(hidden)]
impl From<OutOfMemory> for Error {
    fn from(_: OutOfMemory) -> Self {
        Self::OutOfMemory
    }
}

impl Backend {
    pub(crate) fn require(self) -> Result<Cpu, Error> {
        self.cpu().ok_or(Error::UnavailableBackend(self))
    }
}

impl FromStr for Backend {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        let named = |backend: &Self| backend.name().eq_ignore_ascii_case(name);
        Self::ALL.into_iter().find(named).ok_or(Error::UnknownBackend)
    }
}
