//! Second opinions for the optimal parser.
//!
//! That parser learns its prices from its own choices, so on very regular data it can settle into
//! a parse that is several times too large. Two cheap parsers get a try at the same content.

use plz_cpu::OutOfMemory;
use plz_lz::{Params, Parser, parse_stride};

use crate::{
    codec::candidate::{Candidate, Task},
    options::EncodeOptions,
};

/// A rival parses the whole content only if it wins on this much from its middle.
const SAMPLE: usize = 16 << 10;

/// A rival must be cheaper by this part, since prices are estimates.
const MARGIN: u64 = 32;

#[derive(Clone, Copy)]
enum Rival {
    /// The parser of the default level.
    Greedy,
    /// The parser for tables, which has one offset.
    Stride,
}

#[derive(Default)]
pub(super) struct Rivals {
    greedy: Parser,
    trial: Candidate,
}

impl Rivals {
    /// Allocates now what content of `len` bytes needs.
    pub(super) fn reserve(
        &mut self,
        options: &EncodeOptions,
        len: usize,
    ) -> Result<(), OutOfMemory> {
        self.greedy.reset(&Params::default(), len)?;
        self.trial.reserve(options, len)
    }

    /// Replaces `best`, which has its plan, with any candidate that is clearly cheaper.
    pub(super) fn challenge(
        &mut self,
        task: Task<'_>,
        best: &mut Candidate,
    ) -> Result<(), OutOfMemory> {
        let content = task.content();
        let Some(sample) = content[content.len() / 2..].get(..SAMPLE) else { return Ok(()) };
        let sample = Task { segment: sample, start: 0, ..task };
        for rival in [Rival::Greedy, Rival::Stride] {
            let to_beat = best.price() * MARGIN / (MARGIN + 1);
            let share_to_beat = to_beat * SAMPLE as u64 / content.len() as u64;
            if self.beats(rival, sample, share_to_beat)? && self.beats(rival, task, to_beat)? {
                std::mem::swap(best, &mut self.trial);
            }
        }
        Ok(())
    }

    /// Makes the rival's candidate the trial, and says whether it is cheaper than `price`. Its
    /// matches stay inside the content.
    fn beats(&mut self, rival: Rival, task: Task<'_>, price: u64) -> Result<bool, OutOfMemory> {
        let (content, sequences) = (task.content(), &mut self.trial.sequences);
        match rival {
            Rival::Greedy => {
                self.greedy.reset(&Params::default(), content.len())?;
                self.greedy.parse(task.options.cpu, content, sequences)?;
            }
            Rival::Stride if parse_stride(content, sequences)? => {}
            Rival::Stride => return Ok(false),
        }
        self.trial.make_plan(task)?;
        Ok(self.trial.price() < price)
    }
}
