//! Second opinions for the optimal parser.
//!
//! That parser learns its prices from its own choices, so on very regular data it can settle into
//! a parse that is several times too large. Two cheap parsers get a try at the same content.

use plz_cpu::Fallible;
use plz_lz::{Parser, parse_stride};

use super::candidate::Candidate;
use crate::{block::Task, level::Level};

/// Another parser parses the whole content only if it wins on this much from its middle.
const SAMPLE: usize = 16 << 10;

/// Another parser must be cheaper by this part, since prices are estimates.
const MARGIN: u64 = 32;

#[derive(Clone, Copy)]
enum OtherParser {
    /// The parser of the default level.
    Greedy,
    /// The parser for tables, which has one offset.
    Stride,
}

#[derive(Default)]
pub(crate) struct OtherParses {
    greedy: Parser,
    trial: Candidate,
}

impl OtherParses {
    /// Allocates now what content of `len` bytes needs.
    pub(crate) fn reserve(&mut self, level: &Level, len: usize) -> Fallible {
        self.greedy.reset(&Level::DEFAULT.parser, len)?;
        self.trial.reserve(level, len)
    }

    /// Replaces `best`, which has its plan, with any candidate that is clearly cheaper.
    pub(crate) fn challenge(&mut self, task: Task<'_>, best: &mut Candidate) -> Fallible {
        let content = &task.segment[task.start..];
        let Some(sample) = content[content.len() / 2..].get(..SAMPLE) else { return Ok(()) };
        let sample = Task { segment: sample, start: 0, ..task };
        for other in [OtherParser::Greedy, OtherParser::Stride] {
            let to_beat = best.price() * MARGIN / (MARGIN + 1);
            let share_to_beat = to_beat * SAMPLE as u64 / content.len() as u64;
            if self.beats(other, sample, share_to_beat)? && self.beats(other, task, to_beat)? {
                core::mem::swap(best, &mut self.trial);
            }
        }
        Ok(())
    }

    /// Makes the other parser's candidate the trial, and says whether it is cheaper than `price`. Its
    /// matches stay inside the content.
    fn beats(&mut self, other: OtherParser, task: Task<'_>, price: u64) -> Fallible<bool> {
        let (content, sequences) = (&task.segment[task.start..], &mut self.trial.sequences);
        match other {
            OtherParser::Greedy => {
                self.greedy.reset(&Level::DEFAULT.parser, content.len())?;
                self.greedy.parse(task.cpu, content, sequences)?;
            }
            OtherParser::Stride if parse_stride(content, sequences)? => {}
            OtherParser::Stride => return Ok(false),
        }
        self.trial.make_plan(task)?;
        Ok(self.trial.price() < price)
    }
}
