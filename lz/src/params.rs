//! The levels, as a table of parameters.

use plz_cpu::footprint;

use crate::{
    layout::{MAX_HISTORY, MAX_SEGMENT},
    parse::far_table_log,
};

/// The highest level.
pub const MAX_LEVEL: i32 = 22;

/// The lowest level. There is no level 0.
pub const MIN_LEVEL: i32 = -1000;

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

/// When a block is priced with delta literals as well as plain ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Deltas {
    /// Never.
    Never,
    /// If a sample looks promising.
    IfPromising,
    /// Always.
    Always,
}

/// All that a level means. Nothing else looks at the level's number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Params {
    pub(crate) strategy: Strategy,
    /// The table that every strategy has: of positions, of rows, or of the trees' roots.
    pub(crate) short: Keyed,
    /// How many bytes longer that key is in prose, where a short match seldom pays.
    pub(crate) longer_in_prose: u32,
    /// A second table, whose longer key finds the matches that common short keys push out.
    pub(crate) long: Option<Keyed>,
    /// How far the fast parser moves on after trying two positions in vain.
    pub(crate) step: usize,
    /// The bits that the greedy and lazy parsers charge a sequence, besides its offset's raw bits.
    /// About 8 is what it takes; more buys decoding speed.
    pub(crate) charge: u32,
    /// How many entries of a row, or nodes of a tree, a search compares.
    pub(crate) attempts: u32,
    /// How many bytes further on the lazy parser looks for a better match.
    pub(crate) lookahead: usize,
    /// The optimal parser takes a match of this length without weighing it.
    pub(crate) enough: usize,
    /// The trees hold the latest 2^this positions.
    pub(crate) tree_log: u32,
    /// One position in 2^this is an anchor for far matches, if they are looked for.
    pub(crate) far_spacing_log: Option<u32>,
    /// The segment size that suits the level. A longer reach only pays with tables that remember
    /// as far.
    pub segment_log: u32,
    /// Blocks are cut at about every this many symbols, at most. A finer grain finds better cuts,
    /// and takes more time.
    pub grain: usize,
    /// When literals are tried in delta form.
    pub deltas: Deltas,
    /// Literals are stored raw unless a code could save this part of them.
    pub least_gain: u64,
    /// A node gets FSE only if that leaves at most so many thousandths of its size.
    pub fse_permille: u32,
    /// Whether filters are looked for.
    pub seeks_filters: bool,
    /// Whether that includes branch conversion, which slows decoding.
    pub seeks_code: bool,
    /// Whether these favor decoding. The optimal parser then charges for all that slows it.
    pub favors_decoding: bool,
}

use Strategy::*;

const fn table(log: u32, bytes: u32) -> Keyed {
    Keyed { log, bytes }
}

const FAST: Params = Params {
    strategy: Fast,
    short: table(14, 7),
    long: None,
    longer_in_prose: 1,
    step: 2,
    charge: 6,
    attempts: 1,
    lookahead: 0,
    enough: 0,
    tree_log: 0,
    far_spacing_log: None,
    segment_log: 23,
    grain: 32 << 10,
    deltas: Deltas::IfPromising,
    least_gain: 64,
    fse_permille: 930,
    seeks_filters: true,
    seeks_code: true,
    favors_decoding: false,
};
/// What the levels below 1 start from.
const HASTY: Params = Params {
    short: table(14, 8),
    charge: 20,
    grain: 128 << 10,
    deltas: Deltas::Never,
    fse_permille: 500,
    seeks_filters: false,
    ..FAST
};
const DOUBLE: Params = Params { strategy: Double, grain: 16 << 10, ..FAST };
const LAZY: Params = Params { strategy: Lazy, segment_log: 24, grain: 8 << 10, ..FAST };
const DEEP_LAZY: Params = Params { lookahead: 2, deltas: Deltas::Always, ..LAZY };
const ROWS: Params =
    Params { strategy: OptimalOnRows, longer_in_prose: 0, grain: 2 << 10, ..DEEP_LAZY };
const TREES: Params = Params { strategy: OptimalOnTrees, segment_log: 25, ..ROWS };

#[rustfmt::skip]
const LEVELS: [Params; MAX_LEVEL as usize] = [
    /*  1 */ Params { short: table(15, 7), step: 3, longer_in_prose: 0, ..FAST },
    /*  2 */ Params { short: table(16, 6), ..FAST },
    /*  3 */ Params { short: table(15, 5), long: Some(table(16, 8)), ..DOUBLE },
    /*  4 */ Params { short: table(17, 5), long: Some(table(18, 8)), ..DOUBLE },
    /*  5 */ Params { short: table(17, 5), attempts: 4, lookahead: 1, segment_log: 23, grain: 16 << 10, ..LAZY },
    /*  6 */ Params { short: table(19, 5), attempts: 6, lookahead: 1, segment_log: 23, ..LAZY },
    /*  7 */ Params { short: table(19, 5), attempts: 10, lookahead: 1, ..LAZY },
    /*  8 */ Params { short: table(19, 5), attempts: 12, lookahead: 2, ..LAZY },
    /*  9 */ Params { short: table(20, 5), attempts: 13, lookahead: 2, ..LAZY },
    /* 10 */ Params { short: table(20, 5), long: Some(table(21, 9)), attempts: 8, ..DEEP_LAZY },
    /* 11 */ Params { short: table(20, 5), long: Some(table(21, 9)), attempts: 16, ..DEEP_LAZY },
    /* 12 */ Params { short: table(21, 5), long: Some(table(22, 9)), attempts: 16, ..DEEP_LAZY },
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
        Some(match level {
            1..=MAX_LEVEL => LEVELS[level as usize - 1],
            MIN_LEVEL..=-1 => {
                let haste = level.unsigned_abs();
                // From some point on the parser is nothing beside the coding of the literals.
                let least_gain = 5u32.saturating_sub(haste.ilog2() * 2 / 3).max(1).into();
                Params { step: 6 + 2 * haste as usize, least_gain, ..HASTY }
            }
            _ => return None,
        })
    }

    /// Those for a quick look at a sample.
    pub fn for_trials() -> Self {
        Self { short: table(13, 6), longer_in_prose: 0, ..FAST }
    }

    /// The same effort, spent on a result that is larger and decodes faster: fewer sequences,
    /// fewer blocks, and simpler codes.
    #[must_use]
    pub fn favoring_decoding(self) -> Self {
        let bytes = (self.short.bytes + u32::from(!self.is_optimal())).min(8);
        Self {
            short: table(self.short.log, bytes),
            charge: self.charge + 12,
            grain: self.grain.max(32 << 10),
            deltas: Deltas::Never,
            least_gain: self.least_gain.min(3),
            fse_permille: 300,
            seeks_code: false,
            favors_decoding: true,
            ..self
        }
    }

    /// The same, and long repeats are found anywhere in the history.
    #[must_use]
    pub fn reaching_far(self) -> Self {
        Self { far_spacing_log: Some(if self.is_greedy() { 6 } else { 5 }), ..self }
    }

    /// The most bytes that the parser can reach over.
    pub fn longest_history(&self) -> usize {
        if self.strategy == OptimalOnTrees { MAX_HISTORY } else { MAX_SEGMENT }
    }

    /// Whether the parser takes the first match that pays.
    pub fn is_greedy(&self) -> bool {
        matches!(self.strategy, Fast | Double)
    }

    /// Whether the parser learns its prices from its own choices.
    pub fn is_optimal(&self) -> bool {
        matches!(self.strategy, OptimalOnRows | OptimalOnTrees)
    }

    /// About how many positions in a row the tables can tell apart.
    pub(crate) fn remembered(&self) -> usize {
        match self.strategy {
            OptimalOnTrees => 1 << self.tree_log,
            _ => 4 << self.long.unwrap_or(self.short).log,
        }
    }

    /// The bytes of a parser's tables, for a segment of `len` bytes.
    pub fn table_memory(&self, len: usize) -> usize {
        let Self { strategy, short, long, tree_log, far_spacing_log, .. } = self.fitted(len);
        let bytes = |log: u32| footprint(size_of::<u32>() << log);
        let trees = bytes(tree_log + 1) + bytes(TRIPLES_LOG);
        let trees = if strategy == OptimalOnTrees { trees } else { 0 };
        let far = far_spacing_log.map_or(0, |log| bytes(far_table_log(len, log) + 2) + (256 << 10));
        bytes(short.log) + long.map_or(0, |long| bytes(long.log)) + trees + far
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
        // Clearing two tables, and fetching them back, weighs most on inputs of about this size.
        let is_middling = self.strategy == Double && (15..=17).contains(&len_log);
        let largest_log = match self.strategy {
            Double if is_middling => len_log - 2,
            Fast | Double => len_log,
            _ if len_log >= 19 => len_log - 1,
            _ => len_log + 1,
        };
        for table in [&mut self.short].into_iter().chain(&mut self.long) {
            table.log = table.log.min(largest_log);
        }
        let shortening = u32::from(len_log <= 18 && !is_middling) + u32::from(len_log <= 14);
        self.short.bytes = (self.short.bytes - shortening).max(4);
        self.longer_in_prose *= u32::from(len_log > 14);
        self.tree_log = self.tree_log.min(len_log);
        self
    }
}
