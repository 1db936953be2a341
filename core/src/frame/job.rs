//! A whole segment that any thread can encode.

use alloc::vec::Vec;

use plz_cpu::Fallible;

use crate::{
    format::Ending, prefix::Prefix, region::Content, segment::SegmentEncoder, window::Window,
};

/// What a segment's encoder starts from. The buffers serve one segment after another.
#[derive(Default)]
pub(super) struct Segment {
    /// It is empty if the content is in the caller's slice.
    pub(super) content: Window,
    pub(super) prefix: Prefix,
}

impl Segment {
    pub(super) fn content<'a>(&'a mut self, slice: Option<&'a [u8]>) -> Content<'a> {
        slice.map_or(Content::Owned(&mut self.content), Content::Borrowed)
    }
}

pub struct EncodeJob<'d> {
    pub(super) number: u64,
    pub(super) position: u64,
    pub(super) segment: Segment,
    pub(super) slice: Option<&'d [u8]>,
    pub(super) ending: Ending,
    pub(super) blocks: Vec<u8>,
    /// The checksum of the last block, once the job has run.
    pub(super) checksum: Fallible<u32>,
}

impl EncodeJob<'_> {
    /// It gives up once it `is_abandoned`.
    pub fn encode(&mut self, encoder: &mut SegmentEncoder, is_abandoned: &dyn Fn() -> bool) {
        encoder.start(self.number, &mut self.segment.prefix, &mut self.blocks);
        let mut has_more = Ok(true);
        while has_more == Ok(true) && !is_abandoned() {
            has_more = encoder.encode_some(
                self.segment.content(self.slice),
                Some(self.ending),
                &mut self.blocks,
            );
        }
        self.checksum = has_more.map(|_| encoder.checksum());
    }
}
