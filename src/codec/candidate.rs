//! One way to write some content.

use plz_cpu::OutOfMemory;
use plz_lz::{Ring, Sequences};

use crate::{codec::block::Plan, options::EncodeOptions};

/// The content to be written, `segment[start..]`, with all that a plan for it depends on.
#[derive(Clone, Copy)]
pub(super) struct Task<'a> {
    pub(super) options: &'a EncodeOptions,
    pub(super) ring: &'a Ring,
    pub(super) segment: &'a [u8],
    pub(super) start: usize,
}

impl<'a> Task<'a> {
    pub(super) fn content(&self) -> &'a [u8] {
        &self.segment[self.start..]
    }
}

/// A parse, and the plan for it.
#[derive(Default)]
pub(super) struct Candidate {
    pub(super) sequences: Sequences,
    pub(super) plan: Plan,
}

impl Candidate {
    /// Allocates now what any parse of `len` bytes needs.
    pub(super) fn reserve(
        &mut self,
        options: &EncodeOptions,
        len: usize,
    ) -> Result<(), OutOfMemory> {
        self.sequences.reset(len)?;
        self.plan.reserve(options, len)
    }

    /// Makes the plan for the sequences, which describe the task's content.
    pub(super) fn make_plan(&mut self, task: Task<'_>) -> Result<(), OutOfMemory> {
        self.plan.make(task.options, task.ring, &self.sequences.streams(), task.segment, task.start)
    }

    /// About the bits that the plan would take.
    pub(super) fn price(&self) -> u64 {
        self.plan.price(&self.sequences.streams())
    }
}
