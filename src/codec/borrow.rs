//! Repeats at any distance. A segment stays the window, but it may *borrow* pages as its prefix: from
//! a reference, for a patch, or from the frame's earlier content.
//!
//! The prefix is gathered by the thread that owns the codec, before the segment becomes a job. So jobs
//! still share nothing, and the reference needs to be neither `'static` nor in memory.

mod ballot;
mod borrower;
mod index;
mod original;
mod past;
mod planner;
mod prefix;

pub(crate) use borrower::Borrower;
pub(crate) use original::{Original, ReadAt, Shared};
pub(crate) use past::Past;
pub(crate) use planner::{Opening, Outset, Planner, SMALL_PATCH};
