//! Commands: sequences cut to fixed widths, so that decoding one takes two copies and no branch.
//!
//! A command has at most [`MOST_LITERALS`] literals, and at most [`LONGEST_COPY`] bytes of a match.
//! Either may be empty, so a longer sequence becomes several commands. No offset is below
//! [`LONGEST_COPY`], so no copy overlaps itself.

mod cut;
mod run;

pub use cut::CommandCutter;

/// The most literals of one command.
const MOST_LITERALS: usize = 32;

/// If no command of a block has more literals than this, the decoder copies only as many.
pub(crate) const FEW_LITERALS: usize = 16;

/// The most bytes that one command copies from earlier, and the nearest offset.
pub(crate) const LONGEST_COPY: usize = 32;

/// The commands of a block, borrowed. Literals that no command takes come after the last.
#[derive(Clone, Copy, Debug)]
pub struct Commands<'a> {
    /// The literals, then any bytes. With 32 of those, all commands can take wide copies.
    pub literals: &'a [u8],
    /// How many literals there are.
    pub literal_count: usize,
    /// For each command: twice its literals, plus 1 if it has a new offset.
    pub heads: &'a [u8],
    /// For each command: the bytes of its match.
    pub lengths: &'a [u8],
    /// The three bytes of each new offset less 32, the lowest first.
    pub offsets: [&'a [u8]; 3],
}

impl Commands<'_> {
    /// A block of `len` bytes has at most this many commands.
    pub const fn most(len: usize) -> usize {
        len / 4
    }
}
