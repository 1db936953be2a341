//! Filtered blocks: what they store, and how one is chosen.
//!
//! ```text
//! survey     for each 16 KiB, from a glance at 1 KiB: text, code, records or none of them
//!   calls      prices branch conversion on all of a cell that looks like code
//!   strides    finds the size of a record
//!   echoes     leaves to the parser the records that were seen before
//! recipe     chooses the form of each plane on a sample, by the pricer
//! outlook    compares that with a plain parse of the sample
//! encode     writes the planes
//! ```

mod calls;
mod decode;
mod echoes;
mod encode;
mod header;
mod outlook;
mod pricer;
mod recipe;
mod strides;
mod survey;

pub(super) use decode::PlaneDecoder;
pub(super) use encode::PlaneEncoder;
pub(crate) use header::{FilterHeader, PlaneMode, staged_payloads};
pub(super) use header::{Parts, put_parts};
pub(super) use outlook::Outlook;
pub(super) use survey::{Region, Survey, Treatment};
