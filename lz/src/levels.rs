//! The levels, as a table of parameters over four strategies.

/// The highest level. The lowest is 1.
pub const MAX_LEVEL: u8 = 19;

/// Segments longer than this all get the same parameters, so a streaming encoder has to see no
/// more than this much before it starts.
pub const SIZING_LIMIT: usize = 2 << 20;

/// A hash table: 2^`log` entries, keyed by the next `bytes` bytes. A `log` of 0 means no table.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Keyed {
    pub(crate) log: u32,
    pub(crate) bytes: u32,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Strategy {
    Fast {
        table: Keyed,
    },
    Double {
        short: Keyed,
        long: Keyed,
    },
    /// Compares up to `attempts` entries of each row, and looks `lookahead` bytes further for a
    /// better match.
    Lazy {
        short: Keyed,
        long: Keyed,
        attempts: u32,
        lookahead: usize,
    },
    /// Takes a match of `enough` bytes without weighing it.
    Optimal {
        finder: Finder,
        enough: usize,
    },
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Finder {
    Rows {
        short: Keyed,
        long: Keyed,
        attempts: u32,
    },
    /// Binary trees over the latest 2^`window_log` positions, searched `depth` nodes deep.
    Tree {
        roots: Keyed,
        window_log: u32,
        depth: u32,
    },
}

const fn keyed((log, bytes): (u32, u32)) -> Keyed {
    Keyed { log, bytes }
}

const fn double(short: (u32, u32), long: (u32, u32)) -> Strategy {
    Strategy::Double { short: keyed(short), long: keyed(long) }
}

const fn lazy(short: (u32, u32), long: (u32, u32), attempts: u32, lookahead: usize) -> Strategy {
    Strategy::Lazy { short: keyed(short), long: keyed(long), attempts, lookahead }
}

const fn rows(short: (u32, u32), long: (u32, u32), attempts: u32, enough: usize) -> Strategy {
    Strategy::Optimal {
        finder: Finder::Rows { short: keyed(short), long: keyed(long), attempts },
        enough,
    }
}

const fn tree(roots: (u32, u32), window_log: u32, depth: u32, enough: usize) -> Strategy {
    Strategy::Optimal { finder: Finder::Tree { roots: keyed(roots), window_log, depth }, enough }
}

const NONE: (u32, u32) = (0, 8);

const LEVELS: [Strategy; MAX_LEVEL as usize] = [
    Strategy::Fast { table: keyed((14, 7)) },
    Strategy::Fast { table: keyed((16, 6)) },
    double((16, 5), (17, 8)),
    double((18, 5), (18, 8)),
    lazy((17, 5), NONE, 4, 1),
    lazy((18, 5), NONE, 8, 1),
    lazy((19, 5), NONE, 16, 1),
    lazy((19, 5), NONE, 16, 2),
    lazy((20, 5), NONE, 16, 2),
    lazy((20, 5), (21, 9), 8, 2),
    lazy((20, 5), (21, 9), 16, 2),
    lazy((21, 5), (22, 9), 16, 2),
    rows((20, 5), (22, 9), 5, 48),
    rows((21, 4), (22, 8), 8, 48),
    rows((21, 4), (22, 8), 16, 64),
    tree((22, 5), 22, 24, 64),
    tree((22, 4), 22, 32, 96),
    tree((22, 4), 23, 48, 128),
    tree((22, 4), 23, 128, 256),
];

/// The logarithm of the segment size that suits a level. A longer reach only pays with tables
/// that remember as far.
pub fn segment_log(level: u8) -> u32 {
    match level {
        ..=6 => 23,
        7..=15 => 24,
        _ => 25,
    }
}

/// Whether a level uses the optimal parser.
pub fn is_optimal(level: u8) -> bool {
    matches!(LEVELS.get(usize::from(level).wrapping_sub(1)), Some(Strategy::Optimal { .. }))
}

/// The strategy for a segment of `len` bytes. Tables shrink with it, so that a small input does
/// not clear large ones, and keys shorten, since near matches pay at shorter lengths.
pub(crate) fn strategy(level: u8, len: usize) -> Strategy {
    let len_log = if len > SIZING_LIMIT { 25 } else { len.max(256).next_power_of_two().ilog2() };
    let fit = |table: Keyed| Keyed { log: table.log.min(len_log + u32::from(level > 4)), ..table };
    let shorten = |table: Keyed| {
        let less = u32::from(len_log <= 18) + u32::from(len_log <= 14);
        Keyed { bytes: (table.bytes - less).max(4), ..fit(table) }
    };
    match LEVELS[usize::from(level) - 1] {
        Strategy::Fast { table } => Strategy::Fast { table: shorten(table) },
        // In a few KiB the latest match is nearly always the best, so a second table earns little.
        Strategy::Double { short, .. } if level == 3 && len_log <= 13 => {
            Strategy::Fast { table: shorten(short) }
        }
        Strategy::Double { short, long } => {
            Strategy::Double { short: shorten(short), long: fit(long) }
        }
        Strategy::Lazy { short, long, attempts, lookahead } => {
            Strategy::Lazy { short: shorten(short), long: fit(long), attempts, lookahead }
        }
        Strategy::Optimal { finder, enough } => {
            let finder = match finder {
                Finder::Rows { short, long, attempts } => {
                    Finder::Rows { short: shorten(short), long: fit(long), attempts }
                }
                Finder::Tree { roots, window_log, depth } => Finder::Tree {
                    roots: shorten(roots),
                    window_log: window_log.min(len_log),
                    depth,
                },
            };
            Strategy::Optimal { finder, enough }
        }
    }
}
