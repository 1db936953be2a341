//! The structures around the blocks' payloads, each with its writer beside its reader.
//!
//! ```text
//! frame    = header segment [size]                        the size, if there are checksums
//!          | header segment (marker segment)+ index
//! header   = full or compact; it and each marker name the dictionary, if there is one
//! segment  = [prefix map] (block-header payload)+               all but the last are full, unless the frame is uneven
//! ```
//!
//! `docs/format.md` is the specification.

mod block;
mod checksum;
mod header;
mod index;
mod prefix_map;
mod reader;
mod structure;
mod wire;
mod writer;

pub use block::{
    BlockHeader, BlockKind, COLUMNS_TAG, COMMANDS_TAG, Ending, MAX_BLOCK, MAX_PAYLOAD,
};
pub use checksum::{hash, xxh3};
pub use header::{
    COMPACT_MAGICS, DICTIONARY_MAGIC, Descriptor, FRAME_MAGIC, MARKER_MAGIC, Marker,
    SKIPPABLE_MAGIC, SkippableHeader,
};
pub use index::{Entry, Footer, WRONG_INDEX};
pub use prefix_map::{Fingerprint, PAGE, PageSpace, PrefixMap, PrefixSources};
pub use reader::{BlockReader, Blocks, Event};
pub use structure::{Block, Item, SegmentStart};
pub use wire::{Fields, put_varint};
pub use writer::FrameWriter;
