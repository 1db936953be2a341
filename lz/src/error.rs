use plz_cpu::OutOfMemory;

/// Why sequences do not describe a block.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error {
    /// The lengths do not add up to the block's size.
    Lengths,
    /// A match starts before the segment does.
    Offset,
    /// An offset symbol is out of range.
    OffsetSymbol,
    /// The raw bits of the offsets are too few or too many.
    OffsetBits,
    /// There was no memory to work in.
    OutOfMemory,
}

impl Error {
    /// What is wrong, as a clause.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Lengths => "the lengths do not add up to the block's size",
            Self::Offset => "a match starts before its segment",
            Self::OffsetSymbol => "an offset symbol is out of range",
            Self::OffsetBits => "the offset bits do not fill the block",
            Self::OutOfMemory => "out of memory",
        }
    }
}

impl From<OutOfMemory> for Error {
    fn from(_: OutOfMemory) -> Self {
        Self::OutOfMemory
    }
}
