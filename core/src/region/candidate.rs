//! One way to write some content.

use plz_cpu::OutOfMemory;
use plz_lz::Sequences;

use crate::{
    block::{Plan, Task},
    level::Level,
};

/// A parse, and the plan for it.
#[derive(Default)]
pub(crate) struct Candidate {
    pub(crate) sequences: Sequences,
    pub(crate) plan: Plan,
}

impl Candidate {
    /// Allocates now what any parse of `len` bytes needs.
    pub(crate) fn reserve(&mut self, level: &Level, len: usize) -> Result<(), OutOfMemory> {
        self.sequences.reset(len)?;
        self.plan.reserve(level, len)
    }

    /// Makes the plan for the sequences, which describe the task's content.
    pub(crate) fn make_plan(&mut self, task: Task<'_>) -> Result<(), OutOfMemory> {
        self.plan.make(task, &self.sequences.streams())
    }

    /// About the bits that the plan would take.
    pub(crate) fn price(&self) -> u64 {
        self.plan.price(&self.sequences.streams())
    }
}
