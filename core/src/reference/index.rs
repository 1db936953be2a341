//! Where each anchor last stood, in bytes of any size. The larger they are, the fewer are anchors.
//!
//! Where content stands twice, the latest place would lead a search away from the copy that it has
//! been following. So each short *cell* of the bytes also has a filter that tells its own anchors.

use core::{hint::select_unpredictable, ops::Range};

use plz_cpu::{Buffer, Cpu, Fallible, footprint};
use plz_lz::{Anchor, Anchors};

/// There are at most 2^this anchors, and at least 2^that bytes for each.
const MOST_ANCHORS_LOG: u32 = 23;
const LEAST_SPACING_LOG: u32 = 8;

/// The low bits of a slot hold more of the key, and the rest an address.
const TAG_BITS: u32 = 16;

pub(crate) const NOWHERE: u64 = u64::MAX;

#[derive(Default)]
pub(crate) struct AnchorIndex {
    slots: Buffer<u64>,
    /// A ring, with a cell for about each anchor.
    cells: Buffer<u32>,
    /// There are 2^this slots, and as many cells.
    log: u32,
    pub(crate) spacing_log: u32,
}

/// The logarithms of the spacing and the slots, for remembering `len` bytes.
fn shape(len: u64) -> (u32, u32) {
    let len_log = (len.max(1 << 16) - 1).ilog2() + 1;
    let spacing_log = len_log.saturating_sub(MOST_ANCHORS_LOG).max(LEAST_SPACING_LOG);
    (spacing_log, len_log - spacing_log + 1)
}

fn cell_bits(anchor: &Anchor, address: u64) -> u32 {
    let hash = (anchor.key ^ address).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    1 << (hash >> 59) | 1 << (hash >> 54 & 31) | 1 << (hash >> 49 & 31)
}

impl AnchorIndex {
    /// The bytes that it takes to remember `len` bytes.
    pub(crate) fn memory(len: u64) -> usize {
        footprint(size_of::<u64>() << shape(len).1) + footprint(size_of::<u32>() << shape(len).1)
    }

    /// Empties it, for remembering `len` bytes.
    pub(crate) fn reset(&mut self, len: u64) -> Fallible {
        (self.spacing_log, self.log) = shape(len);
        self.slots.clear_to(1 << self.log)?;
        self.cells.clear_to(1 << self.log)
    }

    /// Frees the cells for the anchors that will stand in `addresses`.
    pub(crate) fn make_way(&mut self, addresses: Range<u64>) {
        let first = self.cell(addresses.start);
        self.cells[first..][..((addresses.end - addresses.start) >> self.spacing_log) as usize]
            .fill(0);
    }

    fn cell(&self, address: u64) -> usize {
        (address >> self.spacing_log) as usize % (1 << self.log)
    }

    /// Whether `anchor` stands at `address`. It is wrong about one time in some hundred.
    #[inline]
    pub(crate) fn holds(&self, anchor: &Anchor, address: u64) -> bool {
        let bits = cell_bits(anchor, address);
        self.cells[self.cell(address)] & bits == bits
    }

    fn locate(&self, anchor: &Anchor) -> (usize, u64) {
        let hash = anchor.key >> (64 - TAG_BITS - self.log);
        ((hash >> TAG_BITS) as usize, (hash % (1 << TAG_BITS)) | 1)
    }

    /// Enters the anchors of `bytes`, which stand at `address`.
    pub(crate) fn add(&mut self, anchors: &mut Anchors, cpu: Cpu, bytes: &[u8], address: u64) {
        anchors.scan(cpu, bytes, self.spacing_log, |found| {
            found.iter().for_each(|anchor| self.insert(anchor, address));
        });
    }

    /// `base` is the address of the bytes in which `anchor` was found.
    #[inline]
    pub(crate) fn insert(&mut self, anchor: &Anchor, base: u64) {
        let ((slot, tag), address) = (self.locate(anchor), base + anchor.at as u64);
        self.slots[slot] = address << TAG_BITS | tag;
        let cell = self.cell(address);
        self.cells[cell] |= cell_bits(anchor, address);
    }

    /// Gives each of `addresses` the place where its anchor's bytes have stood, most likely, or
    /// [`NOWHERE`]. Without a branch between them, the slots are fetched at the same time.
    pub(crate) fn find(&self, anchors: &[Anchor], addresses: &mut [u64]) {
        for (anchor, address) in anchors.iter().zip(addresses) {
            let (slot, tag) = self.locate(anchor);
            let entry = self.slots[slot];
            *address =
                select_unpredictable(entry % (1 << TAG_BITS) == tag, entry >> TAG_BITS, NOWHERE);
        }
    }
}

/// Follows one copy of the content through an index, for as long as that goes on.
#[derive(Clone, Copy, Default)]
pub(crate) struct Tracker {
    /// Its addresses, less those of the content.
    distance: u64,
    /// The same for the latest anchor that was found elsewhere. A second one there turns the tracker.
    elsewhere: u64,
}

impl Tracker {
    /// Where in `within` the anchor at `position` has stood: in the copy that it follows, or else at `found`.
    #[inline]
    pub(crate) fn follow(
        &mut self,
        index: &AnchorIndex,
        within: &Range<u64>,
        anchor: &Anchor,
        position: u64,
        found: u64,
    ) -> Option<u64> {
        let expected = position.wrapping_add(self.distance);
        if within.contains(&expected) && index.holds(anchor, expected) {
            return Some(expected);
        } else if !within.contains(&found) {
            return None;
        }
        let distance = found.wrapping_sub(position);
        if core::mem::replace(&mut self.elsewhere, distance) == distance {
            self.distance = distance;
        }
        Some(found)
    }
}
