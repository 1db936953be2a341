//! What is known of the frame that is being recovered.

use super::output::Witness;
use plz_core::format::{Block, Descriptor, Marker};

/// No valid file expands more than this, so a marker or footer that implies more is not believed.
const MOST_EXPANSION: u64 = 1 << 16;

#[derive(Clone, Copy, Default)]
pub(super) struct Frame {
    /// Where it starts in the file, by its header or its latest marker.
    pub(super) offset: u64,
    /// Where its content starts in the output.
    pub(super) base: u64,
    /// `None` if its header is lost, or was guessed.
    pub(super) descriptor: Option<Descriptor>,
    /// The latest segment that has been begun.
    pub(super) segment: u64,
    /// The latest segment that has been decoded whole and checked.
    pub(super) witness: Option<Witness>,
    /// Where it should end in the file, once its last block has been decoded.
    pub(super) end: Option<u64>,
    /// Up to here in the file, bytes have been shown to be neither dropped nor added.
    pub(super) unshifted_until: u64,
}

impl Frame {
    pub(super) fn is_uneven(&self) -> bool {
        self.descriptor.is_some_and(|own| own.is_uneven)
    }

    pub(super) fn note_decoded(&mut self, block: &Block) {
        if block.ends_segment() && block.descriptor().checksum {
            self.witness = Some(Witness { number: self.segment, entry: block.entry });
        }
        self.end = block.ends_frame().then(|| block.frame_end());
    }

    /// Whether it could have a segment with this number and descriptor after those so far.
    pub(super) fn could_go_on_to(&self, segment: u64, descriptor: Descriptor) -> bool {
        self.end.is_none()
            && segment > self.segment
            && self.descriptor.is_none_or(|own| own == descriptor)
    }
}

/// Where the segment of `marker` starts in an output, if its frame starts at `base` and a file of
/// `file_len` bytes could hold that much.
pub(super) fn believable_start(marker: &Marker, base: u64, file_len: u64) -> Option<u64> {
    let position = marker.segment.checked_mul(marker.descriptor.segment_size() as u64)?;
    position.checked_add(base).filter(|&start| is_believable(start, file_len))
}

pub(super) fn is_believable(content_len: u64, file_len: u64) -> bool {
    content_len / MOST_EXPANSION <= file_len
}
