//! The structures around the blocks' payloads, each with its writer beside its reader.
//!
//! ```text
//! frame    = header segment [size]                        the size, if there are checksums
//!          | header segment (marker segment)+ index
//! header   = full or compact; it and each marker name the dictionary, if there is one
//! segment  = [loan] (block-header payload)+               all but the last are full
//! ```
//!
//! `docs/format.md` is the specification.

mod block;
mod checksum;
mod header;
mod index;
mod loan;
mod reader;
mod structure;
mod wire;
mod writer;

pub(crate) use block::{BlockHeader, BlockKind, Ending, MAX_BLOCK, MAX_PAYLOAD};
pub(crate) use checksum::{hash, xxh3};
pub(crate) use header::{
    COMPACT_MAGICS, DICTIONARY_MAGIC, Descriptor, FRAME_MAGIC, MARKER_MAGIC, Marker,
    SKIPPABLE_MAGIC, SkippableHeader,
};
pub(crate) use index::{Entry, Footer, WRONG_INDEX};
pub(crate) use loan::{Fingerprint, Loan, Offer, PAGE, Terms};
pub(crate) use reader::{BlockReader, Event};
pub(crate) use structure::{Block, Item, SegmentStart};
pub(crate) use wire::{Fields, put_varint};
pub(crate) use writer::FrameWriter;
