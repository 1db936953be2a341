//! The levels, as a table of parameters.

use core::ops::RangeInclusive;

use plz_lz::{Params, Strategy::*, table};

use crate::error::{Error, misuse};

/// The level that 0 stands for.
pub const DEFAULT_COMPRESSION_LEVEL: i32 = 3;

/// The levels, from the fastest to the smallest: -1000 to 22. Level 0 stands for the default, and
/// those below it give up much size for speed.
pub fn compression_level_range() -> RangeInclusive<i32> {
    -1000..=PARSERS.len() as i32
}

/// When a block is priced with delta literals as well as plain ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Deltas {
    Never,
    /// If a sample looks promising.
    IfPromising,
    Always,
}

/// All that a level means. Nothing else looks at the level's number.
#[derive(Clone, Copy, Debug)]
pub struct Level {
    pub parser: Params,
    /// The segment size that suits the level. A longer one only pays with tables that remember as far.
    pub segment_log: u32,
    /// Whether blocks of commands are written, where they suit.
    pub writes_commands: bool,
    /// Blocks are cut at about every this many symbols, at most. A finer grain finds better cuts,
    /// and takes more time.
    pub grain: usize,
    pub deltas: Deltas,
    /// Literals are stored raw unless a code could save this part of them.
    pub least_gain: u64,
    /// A node gets FSE only if that leaves at most so many thousandths of its size.
    pub fse_permille: u32,
    /// Whether transforms are looked for.
    pub seeks_filters: bool,
    /// Whether that includes columns, which slow decoding.
    pub seeks_columns: bool,
    /// And for arrays, which also take long to choose.
    pub seeks_arrays: bool,
}

const FAST: Params = Params { longer_in_prose: 1, ..Params::QUICK };
const DOUBLE: Params = Params { strategy: Double, ..FAST };
const LAZY: Params = Params { strategy: Lazy, lookahead: 2, ..FAST };
const ROWS: Params = Params { strategy: OptimalOnRows, longer_in_prose: 0, ..LAZY };
const TREES: Params = Params { strategy: OptimalOnTrees, ..ROWS };

#[rustfmt::skip]
const PARSERS: [Params; 22] = [
    /*  1 */ Params { short: table(15, 7), step: 3, longer_in_prose: 0, ..FAST },
    /*  2 */ Params { short: table(16, 6), ..FAST },
    /*  3 */ Params { short: table(15, 5), long: Some(table(16, 8)), is_fast_when_small: true, ..DOUBLE },
    /*  4 */ Params { short: table(17, 5), long: Some(table(18, 8)), ..DOUBLE },
    /*  5 */ Params { short: table(17, 5), attempts: 4, lookahead: 1, ..LAZY },
    /*  6 */ Params { short: table(19, 5), attempts: 6, lookahead: 1, ..LAZY },
    /*  7 */ Params { short: table(19, 5), attempts: 10, lookahead: 1, ..LAZY },
    /*  8 */ Params { short: table(19, 5), attempts: 12, ..LAZY },
    /*  9 */ Params { short: table(20, 5), attempts: 13, ..LAZY },
    /* 10 */ Params { short: table(20, 5), long: Some(table(21, 9)), attempts: 8, ..LAZY },
    /* 11 */ Params { short: table(20, 5), long: Some(table(21, 9)), attempts: 16, ..LAZY },
    /* 12 */ Params { short: table(21, 5), long: Some(table(22, 9)), attempts: 16, ..LAZY },
    /* 13 */ Params { short: table(20, 5), long: Some(table(22, 9)), attempts: 5, enough: 48, ..ROWS },
    /* 14 */ Params { short: table(21, 4), long: Some(table(22, 8)), attempts: 8, enough: 48, ..ROWS },
    /* 15 */ Params { short: table(21, 4), long: Some(table(22, 8)), attempts: 16, enough: 64, ..ROWS },
    /* 16 */ Params { short: table(22, 5), tree_log: 22, attempts: 18, enough: 56, ..TREES },
    /* 17 */ Params { short: table(22, 4), tree_log: 22, attempts: 32, enough: 96, ..TREES },
    /* 18 */ Params { short: table(22, 4), tree_log: 23, attempts: 48, enough: 128, ..TREES },
    /* 19 */ Params { short: table(22, 4), tree_log: 23, attempts: 128, enough: 256, ..TREES },
    /* 20 */ Params { short: table(23, 4), tree_log: 24, attempts: 192, enough: 256, ..TREES },
    /* 21 */ Params { short: table(23, 4), tree_log: 25, attempts: 256, enough: 256, ..TREES },
    /* 22 */ Params { short: table(23, 4), tree_log: 25, attempts: 512, enough: 256, ..TREES },
];

impl Level {
    pub const DEFAULT: Self = Self::positive(DEFAULT_COMPRESSION_LEVEL as usize);

    pub fn new(number: i32) -> Result<Self, Error> {
        match number {
            _ if !compression_level_range().contains(&number) => Err(misuse(
                "there is no such level: the levels are -1000 to 22, with 0 for the default",
            )),
            0 => Ok(Self::DEFAULT),
            1.. => Ok(Self::positive(number as usize)),
            _ => Ok(Self::negative(number.unsigned_abs())),
        }
    }

    const fn positive(number: usize) -> Self {
        let (segment_log, grain, deltas) = match number {
            ..=2 => (23, 32 << 10, Deltas::IfPromising),
            3..=5 => (23, 16 << 10, Deltas::IfPromising),
            6 => (23, 8 << 10, Deltas::IfPromising),
            7..=9 => (24, 8 << 10, Deltas::IfPromising),
            10..=12 => (24, 8 << 10, Deltas::Always),
            13..=15 => (24, 2 << 10, Deltas::Always),
            16.. => (25, 2 << 10, Deltas::Always),
        };
        Self {
            parser: Params { may_grow: true, ..PARSERS[number - 1] },
            segment_log,
            writes_commands: false,
            grain,
            deltas,
            least_gain: 64,
            fse_permille: 930,
            seeks_filters: true,
            seeks_columns: number >= 3,
            seeks_arrays: number >= 6,
        }
    }

    fn negative(haste: u32) -> Self {
        Self {
            parser: Params {
                short: table(14, 8),
                step: 6 + 2 * haste as usize,
                charge: 16,
                ..FAST
            },
            // From there on, cutting commands would take a tenth of the time.
            writes_commands: haste < 16,
            grain: 128 << 10,
            deltas: Deltas::Never,
            // From some point on the parser is nothing beside the coding of the literals.
            least_gain: 6u32.saturating_sub(haste.ilog2() * 5 / 6).max(1).into(),
            fse_permille: 500,
            seeks_filters: false,
            ..Self::positive(1)
        }
    }

    /// The same effort, spent on a result that is larger and decodes faster: few commands, and
    /// no transforms.
    pub(crate) fn favoring_decoding(self) -> Self {
        Self {
            parser: self.parser.favoring_decoding(),
            writes_commands: true,
            grain: self.grain.max(32 << 10),
            deltas: Deltas::Never,
            least_gain: self.least_gain.min(5),
            fse_permille: 300,
            seeks_filters: false,
            seeks_columns: false,
            seeks_arrays: false,
            ..self
        }
    }
}
