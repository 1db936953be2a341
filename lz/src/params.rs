//! The levels, as a table of parameters.

/// The highest level. The lowest is 1.
pub const MAX_LEVEL: i32 = 19;

/// Segments longer than this all get the same parameters, so a streaming encoder has to see no
/// more than this much before it starts.
pub const SIZING_LIMIT: usize = 2 << 20;

/// A parser, with the structure that it searches.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Strategy {
    Fast,
    Double,
    Lazy,
    OptimalOnRows,
    OptimalOnTrees,
}

/// A hash table: 2^`log` entries, keyed by the next `bytes` bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Keyed {
    pub(crate) log: u32,
    pub(crate) bytes: u32,
}

/// All that a level means. Nothing else looks at the level's number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Params {
    pub(crate) strategy: Strategy,
    /// The table that every strategy has: of positions, of rows, or of the trees' roots.
    pub(crate) short: Keyed,
    /// A second table, whose longer key finds the matches that common short keys push out.
    pub(crate) long: Option<Keyed>,
    /// How many entries of a row, or nodes of a tree, a search compares.
    pub(crate) attempts: u32,
    /// How many bytes further on the lazy parser looks for a better match.
    pub(crate) lookahead: usize,
    /// The optimal parser takes a match of this length without weighing it.
    pub(crate) enough: usize,
    /// The trees hold the latest 2^this positions.
    pub(crate) tree_log: u32,
    /// The segment size that suits the level. A longer reach only pays with tables that remember
    /// as far.
    pub segment_log: u32,
    /// Blocks are cut at about every this many symbols, at most. A finer grain finds better cuts,
    /// and takes more time.
    pub grain: usize,
    /// Whether delta literals are priced for every block, or only if a sample looks promising.
    pub always_prices_deltas: bool,
}

use Strategy::*;

const fn table(log: u32, bytes: u32) -> Keyed {
    Keyed { log, bytes }
}

const FAST: Params = Params {
    strategy: Fast,
    short: table(14, 7),
    long: None,
    attempts: 1,
    lookahead: 0,
    enough: 0,
    tree_log: 0,
    segment_log: 23,
    grain: 32 << 10,
    always_prices_deltas: false,
};
const DOUBLE: Params = Params { strategy: Double, grain: 16 << 10, ..FAST };
const LAZY: Params = Params { strategy: Lazy, segment_log: 24, grain: 8 << 10, ..FAST };
const DEEP_LAZY: Params = Params { lookahead: 2, always_prices_deltas: true, ..LAZY };
const ROWS: Params = Params { strategy: OptimalOnRows, grain: 2 << 10, ..DEEP_LAZY };
const TREES: Params = Params { strategy: OptimalOnTrees, segment_log: 25, ..ROWS };

#[rustfmt::skip]
const LEVELS: [Params; MAX_LEVEL as usize] = [
    /*  1 */ Params { short: table(14, 7), ..FAST },
    /*  2 */ Params { short: table(16, 6), ..FAST },
    /*  3 */ Params { short: table(16, 5), long: Some(table(17, 8)), ..DOUBLE },
    /*  4 */ Params { short: table(18, 5), long: Some(table(18, 8)), ..DOUBLE },
    /*  5 */ Params { short: table(17, 5), attempts: 4, lookahead: 1, segment_log: 23, grain: 16 << 10, ..LAZY },
    /*  6 */ Params { short: table(18, 5), attempts: 8, lookahead: 1, segment_log: 23, ..LAZY },
    /*  7 */ Params { short: table(19, 5), attempts: 16, lookahead: 1, ..LAZY },
    /*  8 */ Params { short: table(19, 5), attempts: 16, lookahead: 2, ..LAZY },
    /*  9 */ Params { short: table(20, 5), attempts: 16, lookahead: 2, ..LAZY },
    /* 10 */ Params { short: table(20, 5), long: Some(table(21, 9)), attempts: 8, ..DEEP_LAZY },
    /* 11 */ Params { short: table(20, 5), long: Some(table(21, 9)), attempts: 16, ..DEEP_LAZY },
    /* 12 */ Params { short: table(21, 5), long: Some(table(22, 9)), attempts: 16, ..DEEP_LAZY },
    /* 13 */ Params { short: table(20, 5), long: Some(table(22, 9)), attempts: 5, enough: 48, ..ROWS },
    /* 14 */ Params { short: table(21, 4), long: Some(table(22, 8)), attempts: 8, enough: 48, ..ROWS },
    /* 15 */ Params { short: table(21, 4), long: Some(table(22, 8)), attempts: 16, enough: 64, ..ROWS },
    /* 16 */ Params { short: table(22, 5), tree_log: 22, attempts: 24, enough: 64, ..TREES },
    /* 17 */ Params { short: table(22, 4), tree_log: 22, attempts: 32, enough: 96, ..TREES },
    /* 18 */ Params { short: table(22, 4), tree_log: 23, attempts: 48, enough: 128, ..TREES },
    /* 19 */ Params { short: table(22, 4), tree_log: 23, attempts: 128, enough: 256, ..TREES },
];

/// Matches of three bytes pay only nearby, so beside the trees a small table of them is enough.
pub(crate) const TRIPLES_LOG: u32 = 14;

impl Default for Params {
    /// Those of level 3.
    fn default() -> Self {
        LEVELS[2]
    }
}

impl Params {
    /// The parameters of a level, if there is such a level.
    pub fn of_level(level: i32) -> Option<Self> {
        LEVELS.get(usize::try_from(level).ok()?.checked_sub(1)?).copied()
    }

    /// Whether the parser learns its prices from its own choices.
    pub fn is_optimal(&self) -> bool {
        matches!(self.strategy, OptimalOnRows | OptimalOnTrees)
    }

    /// The bytes of a parser's tables, for a segment of `len` bytes.
    pub fn table_memory(&self, len: usize) -> usize {
        let Self { strategy, short, long, tree_log, .. } = self.fitted(len);
        let trees =
            if strategy == OptimalOnTrees { (2 << tree_log) + (1 << TRIPLES_LOG) } else { 0 };
        size_of::<u32>() * ((1 << short.log) + long.map_or(0, |long| 1 << long.log) + trees)
    }

    /// The parameters for a segment of `len` bytes. Tables shrink with it, so that a small input
    /// does not clear large ones, and keys shorten, since near matches pay at shorter lengths.
    pub(crate) fn fitted(mut self, len: usize) -> Self {
        if len > SIZING_LIMIT {
            return self;
        }
        let len_log = len.max(256).next_power_of_two().ilog2();
        // In a few KiB the latest match is nearly always the best, so a second table earns little.
        if self == Self::default() && len_log <= 13 {
            (self.strategy, self.long) = (Fast, None);
        }
        let largest_log = len_log + u32::from(!matches!(self.strategy, Fast | Double));
        for table in [&mut self.short].into_iter().chain(&mut self.long) {
            table.log = table.log.min(largest_log);
        }
        let shortening = u32::from(len_log <= 18) + u32::from(len_log <= 14);
        self.short.bytes = (self.short.bytes - shortening).max(4);
        self.tree_log = self.tree_log.min(len_log);
        self
    }
}
