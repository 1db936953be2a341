//! Repeats at any distance. Matches stay inside their segment, but a segment may have a *prefix*:
//! pages of a reference, for a patch, or of the frame's earlier content. Its prefix map lists them.
//!
//! The prefix is gathered by the thread that owns the codec, before the segment becomes a job. So jobs
//! still share nothing, and the reference needs to be neither `'static` nor in memory.

mod cache;
mod gather;
mod planner;
mod selector;

pub use cache::SegmentCache;
pub(crate) use gather::Gatherer;
pub use planner::{Prefix, PrefixPlanner, SMALL_PATCH, SegmentInput};
