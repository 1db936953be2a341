//! Finds text that is worth splitting. Most content is not, so each test is cheaper than the next.
//!
//! ```text
//! guess the syntax from a few samples of the next block
//! split a sample in each dialect, and count how often its records need a new template
//! follow that syntax through the content ahead, up to the edges of its file
//! ```

use alloc::boxed::Box;
use core::ops::Range;

use plz_cpu::{Cpu, Fallible};
use plz_entropy::Histogram;
use plz_filter::lines::{Dialect, SAMPLE, Syntax};

use super::{LARGEST_BATCH, Outlook, records::Records};
use crate::{filter::Filter, format::MAX_BLOCK, settings::EncodeSettings};

/// Less text than this has too few values in each column to gain, and goes in too little time for a look.
const SHORTEST: usize = 32 << 10;

/// Amid content this many times as long, lines must fill two [`SPACING`]s. Source code is full of small
/// tables, which seldom gain, and trying each would take a quarter of the time.
const AMID: usize = 16;

/// The syntax is guessed once in so many bytes.
const SPACING: usize = 64 << 10;

/// And once in so many where the lines end, since what a batch takes in is hidden from later matches.
const EDGE: usize = 4 << 10;

/// The samples that are split: a quick one, and one that is long enough for the messages of a log to come round.
const TRIALS: [usize; 2] = [8 << 10, 96 << 10];

/// How many 256ths of the records may have a new template: before the other dialect is tried, and at all.
const USUAL_NOVELTY: usize = 48;
const MOST_NOVELTY: usize = 128;

/// After losses, a syntax is not tried again for some times as long as it has lost in a row, but for at most so many
/// times the bytes that were split in vain.
const REST_PER_BYTE: usize = 256;

#[derive(Clone, Copy, Default)]
struct Rest {
    until: usize,
    lost: usize,
}

#[derive(Default)]
pub(super) struct Scout {
    /// About the size of the segment with its prefix.
    pub(super) segment_len: usize,
    records: Option<Box<Records>>,
    /// The lines that it has found last, unless they have been used.
    found: Option<(Range<usize>, Dialect)>,
    /// For logs, for JSON and for tables.
    rests: [Rest; 3],
    /// Whether the segment has columns.
    has_won: bool,
}

fn family(syntax: Syntax) -> usize {
    match syntax {
        Syntax::Log => 0,
        Syntax::Json => 1,
        Syntax::Table(_) | Syntax::Sql => 2,
    }
}

impl Scout {
    pub(super) fn reset(&mut self, len: usize) {
        *self = Self { segment_len: len, records: self.records.take(), ..Self::default() };
    }

    pub(super) fn found(&mut self) -> Option<(Dialect, &mut Records)> {
        Some((self.found.as_ref()?.1, self.records.as_mut()?))
    }

    pub(super) fn note_win(&mut self) {
        (self.found, self.rests, self.has_won) = (None, Default::default(), true);
    }

    pub(super) fn note_loss(&mut self) {
        if let Some((lines, dialect)) = self.found.take() {
            self.rest(dialect.syntax, lines.clone(), lines.len());
        }
    }

    fn rest(&mut self, syntax: Syntax, lost: Range<usize>, split: usize) {
        let rest = &mut self.rests[family(syntax)];
        let until = lost.end + (8 * rest.lost).min(REST_PER_BYTE * split);
        *rest = Rest { until, lost: rest.lost + lost.len() };
    }

    /// See [`Columns::look`](super::Columns::look).
    pub(super) fn look(
        &mut self,
        settings: &EncodeSettings,
        content: &[u8],
        start: usize,
        is_all: bool,
    ) -> Fallible<Outlook> {
        let (cpu, is_forced) = (settings.cpu, settings.filter == Filter::Columns);
        let shortest = if is_forced { SAMPLE } else { SHORTEST };
        if content.len() - start < shortest {
            return Ok(Outlook::Nothing);
        }
        let block = &content[..content.len().min(start + MAX_BLOCK)];
        let middle = |content: &[u8], at: usize| (at + SPACING / 2).min((at + content.len()) / 2);
        let guess = |content: &[u8], at: usize| {
            Syntax::guess(
                cpu,
                content[middle(content, at).min(content.len() - SAMPLE)..].first_chunk()?,
            )
        };
        let found = (start..block.len())
            .step_by(SPACING)
            .find_map(|at| Some((at, guess(block, at).or(is_forced.then_some(Syntax::Log))?)))
            .filter(|&(at, syntax)| at >= self.rests[family(syntax)].until);
        let Some((first, syntax)) = found else { return Ok(Outlook::Nothing) };
        if !is_all {
            return Ok(Outlook::Awaits(start + LARGEST_BATCH));
        }
        let is_amid = !is_forced && !self.has_won && content.len() >= AMID * 2 * SPACING;
        if is_amid && guess(content, (first + SPACING).min(content.len())) != Some(syntax) {
            return Ok(Outlook::Nothing);
        }
        let (dialect, split) = self.dialect(cpu, syntax, content, middle(block, first))?;
        let Some(dialect) = dialect.or(is_forced.then_some(Dialect { syntax, takes_all: false }))
        else {
            self.rest(syntax, start..block.len(), split);
            return Ok(Outlook::Nothing);
        };
        // A few odd samples do not end the lines.
        let (mut last, mut at) = (first, first + 2 * SPACING);
        while at < content.len() && at <= last + 4 * SPACING {
            last = if guess(content, at) == Some(syntax) { at } else { last };
            at += if last == at { 2 * SPACING } else { SPACING };
        }
        let is_like = |&at: &usize| {
            content[at..].first_chunk().and_then(|sample| Syntax::guess(cpu, sample))
                == Some(syntax)
        };
        let end = if last + 3 * SPACING >= content.len() {
            content.len()
        } else {
            (last..last + 2 * SPACING).step_by(EDGE).rfind(is_like).unwrap_or(last) + 2 * EDGE
        };
        let lines = one_file(content, if first <= start + SPACING { start } else { first }..end);
        // What stands before them becomes a block of its own, and must save more than its header.
        let before = Histogram::of(&block[start..lines.start.min(block.len())]);
        let shortest = if is_amid { 2 * SPACING } else { shortest };
        if lines.len() < shortest || before.entropy_bits() > 7 * before.total() {
            return Ok(Outlook::Nothing);
        }
        self.found = Some((lines.clone(), dialect));
        Ok(Outlook::Lines(lines))
    }

    /// The dialect in which the records from about `at` on are like each other, if there is one; and how much was split.
    fn dialect(
        &mut self,
        cpu: Cpu,
        syntax: Syntax,
        content: &[u8],
        at: usize,
    ) -> Fallible<(Option<Dialect>, usize)> {
        let (records, mut split, mut has_few) = (self.records.get_or_insert_default(), 0, false);
        // How many 256ths of the later records have a new template, unless they have too few values.
        let mut novelty = |takes_all: bool, len: usize| {
            let len = len.min(content.len());
            // Records are as long in either dialect.
            if has_few {
                return Ok(None);
            }
            records.split(
                cpu,
                Dialect { syntax, takes_all },
                &content[at.min(content.len() - len)..][..len],
                true,
            )?;
            (split, has_few) = (split + len, records.kinds.len() < 3);
            let (earlier, later) = records.kinds.split_at(records.kinds.len() / 2);
            let new =
                records.templates.len() - earlier.iter().max().map_or(0, |&kind| kind as usize + 1);
            let bare: u32 = records
                .templates
                .iter()
                .filter(|own| own.slots.is_empty())
                .map(|own| own.uses)
                .sum();
            let has_values = records.values.len()
                >= len / if takes_all && syntax == Syntax::Log { 40 } else { 160 }
                && !has_few
                && (syntax != Syntax::Log || bare as usize <= later.len());
            // The long lines of a log's look-alike, such as a PDF, may each be new while its short ones never are.
            let first_new = records.templates.get(records.templates.len() - new);
            let new_slots =
                first_new.map_or(0, |first| records.slots() - first.slots.start as usize);
            let slots = later.iter().map(|&kind| records.templates[kind as usize].slots.len());
            let is_all_new = syntax == Syntax::Log
                && len > TRIALS[0]
                && 8 * new_slots > 7 * slots.sum::<usize>();
            Ok((has_values && !is_all_new).then(|| 256 * new / later.len()))
        };
        let mut takes_all = None;
        // JSON has a good second choice, so less depends on its trial.
        for len in [TRIALS[0], TRIALS[1] >> u8::from(syntax == Syntax::Json)] {
            let usual = novelty(false, len)?;
            if usual.is_some_and(|usual| usual <= USUAL_NOVELTY) {
                takes_all = Some(false);
                break;
            }
            let other = if usual.is_some() || syntax == Syntax::Json {
                novelty(true, TRIALS[0])?
            } else {
                None
            };
            // A log gets no second trial if that dialect has too few values, and this one is far from enough.
            let most = if syntax == Syntax::Log { MOST_NOVELTY } else { 256 };
            let (usual, Some(other)) =
                (usual.unwrap_or(256), other.or(usual.filter(|&usual| usual < most).map(|_| 256)))
            else {
                return Ok((None, split));
            };
            // Any text has lines with equally many words.
            let is_other = other * if syntax == Syntax::Log { 8 } else { 2 } < usual;
            takes_all = (if is_other { other } else { usual } <= MOST_NOVELTY).then_some(is_other);
        }
        Ok((takes_all.map(|takes_all| Dialect { syntax, takes_all }), split))
    }
}

/// The first large file in `within`, or else all of the small ones. A tar has rows of zeros between them.
fn one_file(content: &[u8], within: Range<usize>) -> Range<usize> {
    const STEP: usize = 256;
    let (mut clear_from, mut end) = (within.start, within.end);
    for at in (within.start | (STEP - 1)..within.end).step_by(STEP).filter(|&at| content[at] == 0) {
        if at - clear_from >= SPACING {
            end = (at - STEP..at).find(|&at| content[at] == 0).unwrap_or(at);
            break;
        }
        clear_from = at + 1;
    }
    match clear_from {
        _ if end.saturating_sub(clear_from) < SPACING
            || clear_from < within.start + SHORTEST / 8 =>
        {
            within.start..end
        }
        _ if clear_from < within.start + SPACING => clear_from..end,
        _ => within.start..clear_from,
    }
}
