//! One way to write some content.

use plz_cpu::Fallible;
use plz_lz::{Ring, Sequences};

use crate::{
    block::{Plan, Task},
    level::{Deltas, Level},
    settings::EncodeSettings,
};

/// A parse, and the plan for it.
#[derive(Default)]
pub(crate) struct Candidate {
    pub(crate) sequences: Sequences,
    pub(crate) plan: Plan,
}

impl Candidate {
    /// Allocates now what any parse of `len` bytes needs.
    pub(crate) fn reserve(&mut self, level: &Level, len: usize) -> Fallible {
        self.sequences.reset(len)?;
        self.plan.reserve(level, len)
    }

    /// Makes the plan for the sequences, which describe the task's content.
    pub(crate) fn make_plan(&mut self, task: Task<'_>) -> Fallible {
        self.plan.make(task, &self.sequences.streams())
    }

    /// The same, for content in which no match predicts the literals. The sequences follow `ring`.
    pub(crate) fn plan_without_deltas(
        &mut self,
        settings: &EncodeSettings,
        ring: &Ring,
    ) -> Fallible {
        let level = &Level { deltas: Deltas::Never, ..settings.level };
        self.make_plan(Task { cpu: settings.cpu, level, ring, segment: &[], start: 0 })
    }

    /// About the bits that the plan would take.
    pub(crate) fn price(&self) -> u64 {
        self.plan.price(&self.sequences.streams())
    }
}
