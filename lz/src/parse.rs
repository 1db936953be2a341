//! The parsers: one file for each strategy, and for each structure that they search.

mod double;
mod fast;
mod finder;
mod hash;
mod history;
mod lazy;
mod optimal;
mod prices;
mod rows;
mod tree;

use plz_cpu::{Cpu, InstructionSet, dispatch};

use crate::{
    MAX_LEVEL, MAX_SEGMENT, Sequences,
    kernels::Search,
    levels::{self, Finder, Strategy},
};
use hash::HashTable;
use history::{History, Repeats};
use optimal::Optimal;
use rows::RowSet;
use tree::Tree;

/// Parses the blocks of a segment in order. The sequences depend on the bytes, the level and where
/// the blocks end: never on the instruction set, or on what the parser did before.
#[derive(Default)]
pub struct Parser {
    strategy: Option<Strategy>,
    /// The end of the latest block. Every position in the tables is below it.
    parsed: usize,
    repeats: Repeats,
    short: HashTable,
    long: HashTable,
    rows: RowSet,
    tree: Tree,
    optimal: Option<Box<Optimal>>,
}

impl Parser {
    /// Starts a segment of about `len` bytes; see [`SIZING_LIMIT`](crate::SIZING_LIMIT).
    ///
    /// # Panics
    /// If `level` is not from 1 to [`MAX_LEVEL`].
    pub fn reset(&mut self, level: u8, len: usize) {
        assert!((1..=MAX_LEVEL).contains(&level), "no such level");
        let strategy = levels::strategy(level, len);
        match strategy {
            Strategy::Fast { table } => self.short.reset(table),
            Strategy::Double { short, long } => {
                self.short.reset(short);
                self.long.reset(long);
            }
            Strategy::Lazy { short, long, attempts, .. } => self.rows.reset(short, long, attempts),
            Strategy::Optimal { finder, enough } => {
                match finder {
                    Finder::Rows { short, long, attempts } => {
                        self.rows.reset(short, long, attempts)
                    }
                    Finder::Tree { roots, window_log, depth } => {
                        self.tree.reset(roots, window_log, depth, enough)
                    }
                }
                self.optimal.get_or_insert_default().reset(enough);
            }
        }
        (self.strategy, self.parsed, self.repeats) = (Some(strategy), 0, [1, 1]);
    }

    /// Parses what `segment` has gained since the last call, as one block. If its earlier bytes
    /// have changed, the matches may be wrong.
    ///
    /// # Panics
    /// If there was no [`reset`](Self::reset), or `segment` has shrunk or exceeds [`MAX_SEGMENT`].
    pub fn parse(&mut self, cpu: Cpu, segment: &[u8], out: &mut Sequences) {
        assert!(
            (self.parsed..=MAX_SEGMENT).contains(&segment.len()),
            "a segment only grows, to its limit"
        );
        let start = std::mem::replace(&mut self.parsed, segment.len());
        out.reset(segment.len() - start);
        let anchor = dispatch!(cpu, kernels => self.run(History::new(kernels.narrow(), segment), start, out));
        out.push_literals(&segment[anchor..]);
    }

    /// Returns where the last literals start.
    fn run<K: Search>(
        &mut self,
        history: History<'_, K>,
        start: usize,
        out: &mut Sequences,
    ) -> usize {
        let Self { short, long, rows, tree, repeats, .. } = self;
        macro_rules! with_features {
            ($parse:expr) => {
                history.kernels.with_features(#[inline(always)] || {
                    // SAFETY: the tables and repeats were reset for this segment, and have since
                    // been given only positions and offsets from before `start`.
                    unsafe { $parse }
                })
            };
        }
        // After a panic the tables may break their invariants, so a reset is needed then too.
        let strategy = self.strategy.take().expect("a segment starts with a reset");
        let anchor = match strategy {
            Strategy::Fast { .. } => {
                with_features!(fast::parse(history, start, short, repeats, out))
            }
            Strategy::Double { .. } => {
                with_features!(double::parse(history, start, short, long, repeats, out))
            }
            Strategy::Lazy { lookahead, .. } if rows.has_long() => {
                with_features!(lazy::parse::<K, true>(
                    history, start, rows, lookahead, repeats, out
                ))
            }
            Strategy::Lazy { lookahead, .. } => {
                with_features!(lazy::parse::<K, false>(
                    history, start, rows, lookahead, repeats, out
                ))
            }
            Strategy::Optimal { finder, .. } => {
                let optimal = self.optimal.get_or_insert_default();
                match finder {
                    Finder::Rows { .. } => with_features!(optimal.parse(history, start, rows, out)),
                    Finder::Tree { .. } => with_features!(optimal.parse(history, start, tree, out)),
                }
            }
        };
        self.strategy = Some(strategy);
        anchor
    }
}
