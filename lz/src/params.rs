//! The parameters of a parser.

use plz_cpu::footprint;

use crate::layout::{MAX_HISTORY, MAX_SEGMENT};

/// Segments longer than this all get the same parameters, so a streaming encoder has to see no
/// more than this much before it starts.
pub const SIZING_LIMIT: usize = 2 << 20;

/// A parser, with the structure that it searches.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Strategy {
    /// Greedy, on one hash table.
    Fast,
    /// Greedy, on two.
    Double,
    /// Lazy, on rows of positions.
    Lazy,
    /// The cheapest path, on rows.
    OptimalOnRows,
    /// The cheapest path, on binary trees.
    OptimalOnTrees,
}

/// The shape of a hash table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Keyed {
    /// It has 2^this entries.
    pub log: u32,
    /// The length of its key.
    pub bytes: u32,
}

/// How a parser searches.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Params {
    /// The parser.
    pub strategy: Strategy,
    /// The table that every strategy has: of positions, of rows, or of the trees' roots.
    pub short: Keyed,
    /// How many bytes longer that key is in prose, where a short match seldom pays.
    pub longer_in_prose: u32,
    /// A second table, whose longer key finds the matches that common short keys push out.
    pub long: Option<Keyed>,
    /// How far the fast parser moves on after trying two positions in vain.
    pub step: usize,
    /// The bits that the greedy and lazy parsers charge a sequence, besides its offset's raw bits.
    /// About 8 is what it takes; more buys decoding speed.
    pub charge: u32,
    /// How many entries of a row, or nodes of a tree, a search compares.
    pub attempts: u32,
    /// How many bytes further on the lazy parser looks for a better match.
    pub lookahead: usize,
    /// The optimal parser takes a match of this length without weighing it.
    pub enough: usize,
    /// The trees hold the latest 2^this positions.
    pub tree_log: u32,
    /// One position in 2^this is an anchor for far matches, if they are looked for.
    pub far_spacing_log: Option<u32>,
    /// Whether a few KiB get the fast parser instead. There the latest match is nearly always the
    /// best, so a second table earns little.
    pub is_fast_when_small: bool,
    /// Whether the tables may [grow](Self::grown) during a segment.
    pub may_grow: bool,
    /// Whether the optimal parser prices [`Commands`](crate::Commands), and the time that they take to decode.
    pub favors_decoding: bool,
}

use Strategy::*;

/// A hash table of 2^`log` entries, keyed by `bytes` bytes.
pub const fn table(log: u32, bytes: u32) -> Keyed {
    Keyed { log, bytes }
}

/// The table of far matches for a history of `len` bytes has 2^this buckets.
pub(crate) fn far_table_log(len: usize, spacing_log: u32) -> u32 {
    (len >> spacing_log >> 1).max(2).ilog2()
}

/// A shorter segment would be over before larger tables could help.
const SMALLEST_GROWING: usize = 256 << 10;

/// No table grows beyond 2^this entries.
const LARGEST_GROWN_LOG: u32 = 19;

/// Matches of three bytes pay only nearby, so beside the trees a small table of them is enough.
pub(crate) const TRIPLES_LOG: u32 = 14;

impl Params {
    /// The fast parser with a small table, which suits a quick look at a sample.
    pub const QUICK: Self = Self {
        strategy: Fast,
        short: table(13, 6),
        long: None,
        longer_in_prose: 0,
        step: 2,
        charge: 6,
        attempts: 1,
        lookahead: 0,
        enough: 0,
        tree_log: 0,
        far_spacing_log: None,
        is_fast_when_small: false,
        may_grow: false,
        favors_decoding: false,
    };

    /// The same effort, spent on a parse that makes few [`Commands`](crate::Commands): a larger result that decodes faster.
    #[must_use]
    pub fn favoring_decoding(self) -> Self {
        let longer = match self.strategy {
            Fast | Double => 7,
            Lazy => 6,
            OptimalOnRows | OptimalOnTrees => 0,
        };
        let (short, charge) = (table(self.short.log, self.short.bytes.max(longer)), 18);
        Self { short, charge, is_fast_when_small: false, favors_decoding: true, ..self }
    }

    /// The same, and long repeats are found anywhere in the history.
    #[must_use]
    pub fn reaching_far(self) -> Self {
        let far_spacing_log = Some(if self.is_greedy() { 6 } else { 5 });
        Self { far_spacing_log, is_fast_when_small: false, ..self }
    }

    /// What they become where many repeats lie beyond what the tables hold. Large tables only gain far matches.
    #[must_use]
    pub fn grown(self) -> Self {
        let larger = |keyed: Keyed| {
            table((keyed.log + 2).min(LARGEST_GROWN_LOG).max(keyed.log), keyed.bytes)
        };
        let grown = Self {
            short: larger(self.short),
            long: self.long.map(larger),
            may_grow: false,
            far_spacing_log: self.far_spacing_log.or(Some(7)),
            ..self
        };
        if self.may_grow { grown } else { self }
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

    /// Whether the parsers' unchecked code can rely on them.
    pub(crate) fn are_sound(&self) -> bool {
        let is_sound = |table: Keyed| (4..=25).contains(&table.log) && table.bytes >= 4;
        let needs_long = matches!(self.strategy, Double | OptimalOnRows);
        is_sound(self.short)
            && self.long.map_or(!needs_long, is_sound)
            && self.short.bytes <= 8
            && self.step <= 1 << 16
            && self.tree_log <= 25
            && (self.enough >= 32 || !self.is_optimal())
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
        let Self { strategy, short, long, tree_log, far_spacing_log, .. } =
            self.fitted(len).grown();
        let bytes = |log: u32| footprint(size_of::<u32>() << log);
        let trees = bytes(tree_log + 1) + bytes(TRIPLES_LOG);
        let trees = if strategy == OptimalOnTrees { trees } else { 0 };
        let far = far_spacing_log.map_or(0, |log| {
            bytes(far_table_log(len, log) + 2) + (32 << 10) + 3 * len.min(256 << 10) / 2
        });
        bytes(short.log) + long.map_or(0, |long| bytes(long.log)) + trees + far
    }

    /// The parameters for a segment of `len` bytes. Tables shrink with it, so that a small input
    /// does not clear large ones, and keys shorten, since near matches pay at shorter lengths.
    pub(crate) fn fitted(mut self, len: usize) -> Self {
        if len > SIZING_LIMIT {
            return self;
        }
        self.may_grow &= len > SMALLEST_GROWING;
        let len_log = len.max(256).next_power_of_two().ilog2();
        if self.is_fast_when_small && len_log <= 13 {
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
