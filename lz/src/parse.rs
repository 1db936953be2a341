//! The parsers: one file for each strategy, and for each structure that they search.

mod double;
mod fast;
mod finder;
mod hash;
mod history;
mod lazy;
mod optimal;
mod paths;
mod prices;
mod rows;
mod tree;

use hash::HashTable;
use history::{History, Repeats};
use optimal::Optimal;
use plz_cpu::{Cpu, InstructionSet, OutOfMemory, dispatch};
use rows::RowSet;
use tree::Tree;

use crate::{
    kernels::Search,
    layout::MAX_SEGMENT,
    params::{Params, Strategy},
    sequences::Sequences,
};

/// Parses the blocks of a segment in order. The sequences depend on the bytes, the parameters and
/// where the blocks end: never on the instruction set, or on what the parser did before.
#[derive(Default)]
pub struct Parser {
    /// Fitted to the segment. `None` until a reset has succeeded.
    params: Option<Params>,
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
    /// # Errors
    /// If there is no memory for the tables.
    pub fn reset(&mut self, params: &Params, len: usize) -> Result<(), OutOfMemory> {
        self.params = None;
        let params = params.fitted(len);
        match params.strategy {
            Strategy::Fast | Strategy::Double => {
                self.short.reset(params.short)?;
                params.long.map_or(Ok(()), |long| self.long.reset(long))?;
            }
            Strategy::Lazy | Strategy::OptimalOnRows => self.rows.reset(&params)?,
            Strategy::OptimalOnTrees => self.tree.reset(&params)?,
        }
        if params.is_optimal() {
            self.optimal.get_or_insert_with(Optimal::new).reset(params.enough)?;
        }
        (self.params, self.parsed, self.repeats) = (Some(params), 0, [1, 1]);
        Ok(())
    }

    /// Parses what `segment` has gained since the last call, as one block. If its earlier bytes
    /// have changed, the matches may be wrong.
    ///
    /// # Errors
    /// If there is no memory for the sequences.
    ///
    /// # Panics
    /// If there was no [`reset`](Self::reset), or `segment` has shrunk or exceeds [`MAX_SEGMENT`].
    pub fn parse(
        &mut self,
        cpu: Cpu,
        segment: &[u8],
        out: &mut Sequences,
    ) -> Result<(), OutOfMemory> {
        assert!(
            (self.parsed..=MAX_SEGMENT).contains(&segment.len()),
            "a segment only grows, to its limit"
        );
        out.reset(segment.len() - self.parsed)?;
        let start = std::mem::replace(&mut self.parsed, segment.len());
        // After a panic the tables may break their invariants, so a reset is needed then too.
        let params = self.params.take().expect("a segment starts with a reset");
        let anchor = dispatch!(cpu, token => {
            self.run(&params, History::new(token.narrow(), segment), start, out)
        });
        self.params = Some(params);
        out.push_literals(&segment[anchor..]);
        Ok(())
    }

    /// Returns where the last literals start.
    fn run<K: Search>(
        &mut self,
        params: &Params,
        history: History<'_, K>,
        start: usize,
        out: &mut Sequences,
    ) -> usize {
        let Self { short, long, rows, tree, repeats, optimal, .. } = self;
        macro_rules! run {
            ($parse:expr) => {
                history.kernels.with_features(#[inline(always)] || {
                    // SAFETY: the tables and repeats were reset for this segment, and have since
                    // been given only positions and offsets from before `start`.
                    unsafe { $parse }
                })
            };
        }
        match (params.strategy, optimal) {
            (Strategy::Fast, _) => run!(fast::parse(history, start, short, repeats, out)),
            (Strategy::Double, _) => run!(double::parse(history, start, short, long, repeats, out)),
            (Strategy::Lazy, _) if params.long.is_some() => {
                run!(lazy::parse::<K, true>(history, start, rows, params, repeats, out))
            }
            (Strategy::Lazy, _) => {
                run!(lazy::parse::<K, false>(history, start, rows, params, repeats, out))
            }
            (Strategy::OptimalOnRows, Some(optimal)) => {
                run!(optimal.parse(history, start, rows, out))
            }
            (Strategy::OptimalOnTrees, Some(optimal)) => {
                run!(optimal.parse(history, start, tree, out))
            }
            (_, None) => unreachable!("the reset made the optimal parser"),
        }
    }
}
