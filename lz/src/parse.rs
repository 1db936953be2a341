//! The parsers: one file for each strategy, and for each structure that they search.

mod dictionary;
mod double;
mod far;
mod fast;
mod finder;
mod growth;
mod hash;
mod hints;
mod history;
mod lazy;
mod optimal;
mod paths;
mod prices;
mod rows;
mod threshold;
mod tree;

use alloc::boxed::Box;
use core::ops::Range;

pub use dictionary::{DictionaryIndex, DictionaryParser, Searched, StaticPrices};
use far::Far;
pub use far::FarTable;
use hash::HashTable;
use hints::{Hint, Hints, SHORTEST_HINT, Trusted};
use history::{History, Match, Repeats};
use optimal::Optimal;
use plz_cpu::{Cpu, Fallible, InstructionSet, dispatch, hot_loop};
use rows::RowSet;
use threshold::MatchThreshold;
use tree::Tree;

use crate::{
    kernels::Search,
    params::{Params, Strategy},
    sequences::{MIN_MATCH, Sequences, Streams, sum_lengths},
};

/// For a shorter block, sampling its literals would take a noticeable part of the time.
const LEARNS_FROM: usize = 16 << 10;

/// No match is looked for in fewer bytes between two hints.
const SHORTEST_GAP: usize = 5;

/// The trees learn this many positions of a prefix in about a tenth of a second.
const PRIMED_AT_ONCE: usize = 128 << 10;

/// The trees learn at most so much of what was skipped, which takes them about a second. The anchors find the rest.
const MOST_SKIPPED_IN_TREES: usize = 1 << 20;

/// So much is entered again under a new length of key.
const RELEARNT: usize = 32 << 10;

/// A plain table gets at least one in this many of the positions that were not parsed.
const SPARSEST: usize = 7;

/// Parses the blocks of a segment in order. The sequences depend on the bytes, the parameters and
/// where the blocks end: never on the instruction set, or on what the parser did before.
#[derive(Default)]
pub struct Parser {
    /// Fitted to the segment. `None` until a reset has succeeded.
    params: Option<Params>,
    /// The end of the latest block. Every position in the tables is below it.
    parsed: usize,
    /// About the size of the segment.
    len: usize,
    /// For how many bytes repeats have been expected.
    repeating: usize,
    /// Whether the latest block showed that the tables should grow.
    is_cramped: bool,
    /// Where the first bytes start that were skipped and are not in the tables.
    first_skipped: Option<usize>,
    /// Whether the next block starts by entering those.
    learns_skipped: bool,
    /// Whether no block has been parsed since the reset.
    is_fresh: bool,
    /// What stands before the first block, for the tables to learn.
    prefix_len: usize,
    repeats: Repeats,
    threshold: MatchThreshold,
    /// The bytes per sequence of the latest block that was learnt from.
    sequence_span: usize,
    /// That of the short table now.
    key_length: u32,
    short: HashTable,
    long: HashTable,
    rows: RowSet,
    tree: Tree,
    optimal: Option<Box<Optimal>>,
    far: Far,
}

impl Parser {
    /// Starts a segment of about `len` bytes; see [`SIZING_LIMIT`](crate::SIZING_LIMIT).
    pub fn reset(&mut self, params: &Params, len: usize) -> Fallible {
        self.reset_with(params, len, FarTable::Growing)
    }

    /// The same, for a parser that [reaches far](Params::reaching_far).
    pub fn reset_with(&mut self, params: &Params, len: usize, far_table: FarTable) -> Fallible {
        assert!(params.are_sound());
        self.params = None;
        let params = params.fitted(len);
        self.reset_tables(&params)?;
        if params.is_optimal() {
            self.optimal.get_or_insert_with(Optimal::new).reset(&params)?;
        }
        params.far_spacing_log.map_or(Ok(()), |log| self.far.reset(len, log, far_table))?;
        (self.threshold, self.sequence_span) = (MatchThreshold::new(params.charge), usize::MAX);
        (self.params, self.parsed, self.repeats) = (Some(params), 0, [1, 1]);
        (self.is_fresh, self.prefix_len) = (true, 0);
        (self.first_skipped, self.learns_skipped) = (None, false);
        (self.len, self.repeating, self.is_cramped) = (len, 0, false);
        Ok(())
    }

    fn reset_tables(&mut self, params: &Params) -> Fallible {
        self.key_length = params.short.bytes;
        match params.strategy {
            Strategy::Fast | Strategy::Double => {
                self.short.reset(params.short)?;
                params.long.map_or(Ok(()), |long| self.long.reset(long))
            }
            Strategy::Lazy | Strategy::OptimalOnRows => self.rows.reset(params),
            Strategy::OptimalOnTrees => self.tree.reset(params),
        }
    }

    /// Changes to the grown parameters. The next block fills any new table with what stands before it.
    #[cold]
    fn grow(&mut self) -> Fallible {
        let before = self.params.take().expect("a segment starts with a reset");
        let params = before.grown();
        if (params.short, params.long) != (before.short, before.long) {
            self.reset_tables(&params)?;
            if !self.is_fresh {
                (self.first_skipped, self.learns_skipped) = (Some(0), true);
            }
        }
        if let (None, Some(log)) = (before.far_spacing_log, params.far_spacing_log) {
            self.far.reset(self.len, log, FarTable::Growing)?;
        }
        (self.params, self.is_cramped) = (Some(params), false);
        Ok(())
    }

    /// Makes the first block start at `end`, with matches into what stands before. That takes time
    /// for as much of it as the tables can remember.
    pub fn prime(&mut self, end: usize) {
        (self.parsed, self.prefix_len) = (end.max(self.parsed), end);
        self.is_cramped =
            self.params.is_some_and(|params| params.may_grow && 2 * end > params.remembered());
    }

    /// Does a part of the work that the first block would otherwise start with, so that the caller
    /// can stop in between. Returns whether much is left. Only the trees take long enough to need it.
    ///
    /// # Panics
    /// If `prefix` is longer than what has been [primed](Self::prime).
    pub fn prime_some(&mut self, cpu: Cpu, prefix: &[u8]) -> bool {
        assert!(prefix.len() <= self.prefix_len);
        let is_due = |params: &Params| self.is_fresh && params.strategy == Strategy::OptimalOnTrees;
        let Some(params) = self.params.filter(is_due) else { return false };
        let start = self.prefix_len.saturating_sub(params.remembered()).max(self.tree.next());
        // The order of the last positions depends on what follows the prefix.
        let last = prefix.len().saturating_sub(2 * params.enough);
        let end = last.min(start + PRIMED_AT_ONCE);
        dispatch!(cpu, token => {
            let history = History::new(token.narrow(), prefix);
            // SAFETY: the positions are below the limit, and above those in the trees.
            hot_loop!(PrimeTrees, history.kernels, unsafe { self.tree.insert_all(history, start..end.min(history.limit())) },
            );
        });
        end < last
    }

    /// How many 256ths of `segment[range]` repeat the [prefix](Self::prime) at length, by a sample.
    /// It is 0 unless the parser [reaches far](Params::reaching_far).
    pub fn share_in_prefix(&mut self, cpu: Cpu, segment: &[u8], range: Range<usize>) -> usize {
        if self.prefix_len == 0 || self.params.is_none_or(|params| params.far_spacing_log.is_none())
        {
            return 0;
        }
        dispatch!(cpu, token => {
            let history = History::new(token.narrow(), segment);
            hot_loop!(ShareInPrefix, history.kernels, self.far.share_in_prefix(history, self.prefix_len, range),
            )
        })
    }

    /// Goes on from `end` without parsing up to there. Only a [suggestion](Self::suggest) is likely
    /// to match what was skipped, unless [repeats are expected](Self::expect_repeats).
    pub fn skip_to(&mut self, end: usize) {
        if end > self.parsed {
            self.first_skipped.get_or_insert(core::mem::replace(&mut self.parsed, end));
        }
    }

    /// Lets the next block match what was skipped. About `len` of its bytes repeat from so far back that
    /// larger tables would help; once there are enough such bytes, the tables [grow](Params::grown).
    pub fn expect_repeats(&mut self, len: usize) {
        (self.learns_skipped, self.repeating) = (true, self.repeating + len);
        let is_due = |params: Params| {
            params.may_grow && (params.is_optimal() || self.repeating >= growth::MUCH)
        };
        self.is_cramped |= self.params.is_some_and(is_due);
    }

    /// Makes the next block try `offset` first, unless it reaches before the segment.
    pub fn suggest(&mut self, offset: usize) {
        if (1..=self.parsed).contains(&offset) {
            self.repeats = [offset, self.repeats[0]];
            self.optimal.iter_mut().for_each(|optimal| optimal.suggest(offset));
        }
    }

    /// Allows the bytes that have been parsed to change. The trees trust their order, so they are
    /// emptied; all other candidates are compared in full.
    pub fn distrust(&mut self) {
        if self.params.is_some_and(|params| params.strategy == Strategy::OptimalOnTrees) {
            self.tree.forget();
        }
    }

    /// Parses what `segment` has gained since the last call, as one block. If its earlier bytes
    /// have changed, the matches may be wrong; see [`distrust`](Self::distrust).
    ///
    /// # Panics
    /// If there was no [`reset`](Self::reset), or `segment` has shrunk or exceeds the
    /// [longest history](Params::longest_history).
    pub fn parse(&mut self, cpu: Cpu, segment: &[u8], out: &mut Sequences) -> Fallible {
        self.parse_unless(cpu, segment, out, &|_| false).map(|_| ())
    }

    /// The same, unless `is_noise` holds of the number of bytes in matches. Then it returns false and `out`
    /// is of no use, which saves copying the literals.
    ///
    /// # Panics
    /// As for [`parse`](Self::parse).
    pub fn parse_unless(
        &mut self,
        cpu: Cpu,
        segment: &[u8],
        out: &mut Sequences,
        is_noise: &dyn Fn(usize) -> bool,
    ) -> Fallible<bool> {
        let longest = self.params.map_or(usize::MAX, |params| params.longest_history());
        assert!(
            (self.parsed..=longest).contains(&segment.len()),
            "a segment only grows, to its limit"
        );
        out.reset(segment.len() - self.parsed)?;
        if self.is_cramped {
            self.grow()?;
        }
        let reaches_far = self.params.is_some_and(|params| params.far_spacing_log.is_some());
        self.far.reserve(if reaches_far { segment.len() - self.parsed } else { 0 })?;
        let start = core::mem::replace(&mut self.parsed, segment.len());
        // After a panic the tables may break their invariants, so a reset is needed then too.
        let params = self.params.take().expect("a segment starts with a reset");
        let learns = !params.is_optimal() && segment.len() - start >= LEARNS_FROM;
        let key_length = self.key_length;
        if learns && (self.is_fresh || self.prefix_len == 0) {
            self.adapt(&params, &segment[start..], self.is_fresh);
        }
        let has_new_key = self.key_length != key_length && !self.is_fresh;
        if let Some(optimal) =
            self.optimal.as_mut().filter(|_| self.is_fresh && params.is_optimal())
        {
            optimal.guess_prices(&segment[start..]);
        }
        let needs_priming = core::mem::take(&mut self.is_fresh) && self.prefix_len > 0;
        let anchor = dispatch!(cpu, token => {
            let history = History::new(token.narrow(), segment);
            let end = start.min(history.limit());
            if needs_priming {
                self.insert(&params, history, 0..end.min(self.prefix_len));
            }
            if let Some(mut first) = self.first_skipped.take_if(|_| self.learns_skipped) {
                // The trees go on learning, so that they need not start again for every block.
                let has_trees = params.strategy == Strategy::OptimalOnTrees;
                (self.learns_skipped, first) = (has_trees, first.min(end));
                if has_trees {
                    // They take positions only in order, so they start again if they have gone past.
                    if self.tree.next() > first + 1 && end <= MOST_SKIPPED_IN_TREES {
                        self.tree.restart();
                        first = 0;
                    }
                    first = first.max(end.saturating_sub(MOST_SKIPPED_IN_TREES));
                }
                self.insert(&params, history, first..end);
            } else if has_new_key {
                self.insert(&params, history, end.saturating_sub(RELEARNT)..end);
            }
            if reaches_far {
                // The rows and trees choose better among near repeats than the anchors do.
                let near = if params.is_greedy() { 0 } else { 2 * params.remembered() };
                hot_loop!(FindFarMatches, history.kernels, self.far.find(history, start, Trusted { from: self.prefix_len, near }),
                );
            }
            self.run_between_hints(&params, history, start, out)
        });
        self.params = Some(params);
        if is_noise(anchor - start - out.streams().literal_count) {
            self.threshold.learn(&segment[start..]);
            return Ok(false);
        }
        out.push_literals(&segment[anchor..]);
        if learns {
            self.learn(&out.streams());
            self.is_cramped = params.may_grow
                && growth::is_cramped(&params, &out.streams(), segment.len() - start);
        }
        Ok(true)
    }

    fn learn(&mut self, streams: &Streams<'_>) {
        self.threshold.learn(&streams.literals[..streams.literal_count]);
        // A few long repeats say nothing about the rest, so an escape counts as it stands.
        let count = streams.offsets.len();
        if count >= 256 {
            let sum = sum_lengths(streams.literal_lengths).0 + sum_lengths(streams.match_lengths).0;
            self.sequence_span = sum as usize / count + MIN_MATCH;
        }
    }

    /// Fits the short key to the kind of data in `block`. Prose is full of short matches that crowd
    /// out the long ones and seldom pay. Source code and markup, with fewer sequences, need them.
    /// After a change the table must learn the latest content again, so it takes a clear sample.
    fn adapt(&mut self, params: &Params, block: &[u8], is_first: bool) {
        let sample = block.iter().step_by((block.len() / 256) | 1);
        let sixteenths = |is_of_kind: fn(&&u8) -> bool| {
            16 * sample.clone().filter(is_of_kind).count() / sample.len()
        };
        if is_first {
            self.threshold.learn(block);
            let is_prose = sixteenths(|byte| byte.is_ascii_lowercase()) >= 11;
            self.sequence_span = if is_prose { 0 } else { usize::MAX };
        }
        let text = sixteenths(|byte| matches!(byte, b'\t'..=b'\r' | b' '..=b'~'));
        let bytes = match (text, self.sequence_span) {
            (15.., ..=10) => (params.short.bytes + params.longer_in_prose).min(8),
            (12.., ..=16) => return,
            _ => params.short.bytes,
        };
        self.key_length = bytes;
        self.short.set_key_length(bytes);
        self.rows.set_key_length(bytes);
    }

    /// Enters `positions`, which end at the history's limit or before, and not before the latest search.
    fn insert<K: Search>(
        &mut self,
        params: &Params,
        history: History<'_, K>,
        positions: Range<usize>,
    ) {
        let Self { short, long, rows, tree, .. } = self;
        let latest =
            positions.start.max(positions.end.saturating_sub(params.remembered()))..positions.end;
        hot_loop!(
            PrimeTables,
            history.kernels,
            match params.strategy {
                Strategy::Fast | Strategy::Double => {
                    // A table that cannot hold them all gets an even choice. Matches grow backwards.
                    let step = (positions.len() >> params.short.log).min(SPARSEST) | 1;
                    let from = positions
                        .start
                        .max(positions.end.saturating_sub(step * params.remembered()));
                    for table in [short].into_iter().chain(params.long.map(|_| long)) {
                        let mut table = table.open();
                        for at in (from..positions.end).step_by(step) {
                            // SAFETY: `at` is below the limit.
                            table.replace(unsafe { history.word(at) }, at);
                        }
                    }
                }
                // SAFETY: the positions are below the limit.
                Strategy::OptimalOnTrees => unsafe { tree.insert_all(history, latest) },
                Strategy::Lazy | Strategy::OptimalOnRows => {
                    let mut rows = if params.long.is_some() {
                        rows.open::<true>()
                    } else {
                        rows.open::<false>()
                    };
                    // SAFETY: the end is at most the limit, and no position in the rows is beyond it.
                    unsafe { rows.insert_again(history, latest) }
                }
            },
        );
    }

    /// The optimal parser weighs the hints. The others take them, and parse what lies between.
    fn run_between_hints<K: Search>(
        &mut self,
        params: &Params,
        history: History<'_, K>,
        mut anchor: usize,
        out: &mut Sequences,
    ) -> usize {
        let count = if params.is_optimal() { 0 } else { self.far.hints.len() };
        for number in 0..count {
            let Hint { start, end, offset } = self.far.hints[number].get();
            if anchor + SHORTEST_GAP <= start {
                anchor = self.run(params, history.stopping_at(start), anchor, out);
            }
            // The tables have positions up to the parser's last match, or a little beyond `start`.
            let start = start.max(anchor);
            if start + SHORTEST_HINT <= end {
                let found = Match { length: end - start, offset };
                // SAFETY: that is the end of a hint, which is a match in the history, and is long
                // enough. `out` was reset for the block, and holds it up to `anchor`.
                anchor = unsafe { history.emit(out, anchor, start, found) };
                if offset != self.repeats[0] {
                    self.repeats = [offset, self.repeats[0]];
                }
            }
        }
        self.run(params, history, anchor, out)
    }

    /// Returns where the last literals start.
    fn run<K: Search>(
        &mut self,
        params: &Params,
        history: History<'_, K>,
        start: usize,
        out: &mut Sequences,
    ) -> usize {
        let Self { short, long, rows, tree, repeats, threshold, optimal, far, .. } = self;
        macro_rules! run {
            ($name:ident, $($parse:ident).+$(::$function:ident)?($($argument:expr),*)) => {
                hot_loop!($name, history.kernels, {
                    // SAFETY: the tables and repeats were reset for this segment, and have since
                    // been given only positions and offsets from before `start`. `out` was reset for
                    // the block.
                    unsafe { $($parse).+$(::$function)?(history, start, $($argument,)* out) }
                })
            };
        }
        let hints = Hints(&far.hints);
        match (params.strategy, optimal) {
            (Strategy::Fast, _) => run!(FastParser, fast::parse(short, params, threshold, repeats)),
            (Strategy::Double, _) => {
                run!(DoubleParser, double::parse(short, long, threshold, repeats))
            }
            (Strategy::Lazy, _) if params.long.is_some() => {
                run!(DeepLazyParser, lazy::parse(rows.open::<true>(), params, threshold, repeats))
            }
            (Strategy::Lazy, _) => {
                run!(LazyParser, lazy::parse(rows.open::<false>(), params, threshold, repeats))
            }
            (Strategy::OptimalOnRows, Some(optimal)) => {
                run!(OptimalOnRows, optimal.parse(&mut rows.open::<true>(), hints))
            }
            (Strategy::OptimalOnTrees, Some(optimal)) => {
                run!(OptimalOnTrees, optimal.parse(tree, hints))
            }
            (_, None) => unreachable!("the reset made the optimal parser"),
        }
    }
}
