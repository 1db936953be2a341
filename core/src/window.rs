//! The content of a segment so far, which is all that its matches can reach.

use core::ops::{Deref, DerefMut, RangeInclusive};

use plz_cpu::{Fallible, HUGE_PAGE_SLACK, Space};

use crate::format::Fingerprint;

/// Spare bytes after the content, for whole vectors.
pub const SLACK: usize = 64;

/// A window grows in steps to this size, and then to the whole segment at once. So a small frame
/// does not cost its segment, and the largest copy that growth needs is this one.
const LARGEST_STEP: usize = 2 << 20;

/// How much larger each step is than what was needed.
const GROWTH: usize = 8;

/// Fresh memory is cleared in steps of this size, so that small blocks seldom need to.
const CLEARED_AT_ONCE: usize = 1024;

/// Windows of these sizes are aligned to huge pages. In a larger one, the ends that are left on
/// small pages matter less than the memory.
const ALIGNED: RangeInclusive<usize> = 4 << 20..=16 << 20;

/// Names a prefix that is a whole reference, and then any dictionary.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Label {
    pub reference: Fingerprint,
    pub dictionary: Option<u32>,
    pub is_verified: bool,
}

#[derive(Default)]
pub struct Window {
    bytes: Space,
    filled: usize,
    /// What its first so many bytes are, even after it has been cleared, until any is overwritten.
    label: Option<(Label, usize)>,
}

impl Deref for Window {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        &self.bytes.used()[..self.filled]
    }
}

impl DerefMut for Window {
    fn deref_mut(&mut self) -> &mut [u8] {
        self.bytes.up_to(self.filled)
    }
}

impl Window {
    pub fn capacity(&self) -> usize {
        self.bytes.capacity()
    }

    pub fn clear(&mut self) {
        self.filled = 0;
    }

    pub fn label(&self) -> Option<Label> {
        self.label.map(|(label, _)| label)
    }

    /// Names its content so far.
    pub(crate) fn set_label(&mut self, label: Option<Label>) {
        self.label = label.map(|label| (label, self.filled));
    }

    /// Brings back the content that had this label, if it is still there.
    pub fn restore(&mut self, label: Label) -> bool {
        self.label.filter(|own| own.0 == label).map(|(_, len)| self.filled = len).is_some()
    }

    /// Comes before any write at the end of the content.
    #[inline(always)]
    fn drop_label_if_overwritten(&mut self) {
        self.label.take_if(|(_, len)| self.filled < *len);
    }

    pub fn truncate(&mut self, len: usize) {
        self.filled = self.filled.min(len);
    }

    /// Makes room for `end` bytes of content, of which there will be at most `most`. It holds no
    /// more than `room` bytes at any moment, if that is at least `end`.
    #[inline]
    pub fn reserve(&mut self, end: usize, most: usize, room: usize) -> Fallible {
        // While it grows it exists twice, which only a small window within a loose limit may.
        let is_loose = room >= most + LARGEST_STEP + HUGE_PAGE_SLACK;
        let may_grow_later = is_loose && self.capacity() <= LARGEST_STEP;
        let needed = if self.filled > 0 || may_grow_later { end } else { most.min(room).max(end) };
        if needed <= self.capacity() {
            return Ok(());
        }
        self.grow(end, most, room, is_loose)
    }

    /// Makes room for just `len` bytes.
    pub(crate) fn reserve_exact(&mut self, len: usize) -> Fallible {
        self.reserve(len, len, len)
    }

    #[cold]
    fn grow(&mut self, end: usize, most: usize, room: usize, is_loose: bool) -> Fallible {
        let may_step = is_loose && end <= LARGEST_STEP;
        let wanted = if may_step { (GROWTH * end).min(LARGEST_STEP) } else { room };
        let capacity = wanted.min(most).max(end);
        self.drop_label_if_overwritten();
        if self.filled == 0 {
            self.bytes = Space::default();
        }
        let allocate = match is_loose && ALIGNED.contains(&capacity) {
            true => Space::on_huge_pages,
            false => Space::new,
        };
        let mut grown = allocate(capacity)?;
        grown.put(0, self);
        self.bytes = grown;
        Ok(())
    }

    /// Adds bytes for which room has been reserved.
    pub fn extend(&mut self, bytes: &[u8]) {
        self.drop_label_if_overwritten();
        self.bytes.put(self.filled, bytes);
        self.filled += bytes.len();
    }

    /// Adds zeros up to `end`, for which room has been reserved.
    pub(crate) fn pad_to(&mut self, end: usize) {
        self.drop_label_if_overwritten();
        self.bytes.up_to(end)[self.filled..].fill(0);
        self.filled = end;
    }

    /// Lets `write` fill the window from `start` to `end`, for which room has been reserved. If it
    /// fails, the content ends at `start`. It gets some slack beyond `end`, if there is room.
    #[inline(always)]
    pub fn write<E>(
        &mut self,
        start: usize,
        end: usize,
        write: impl FnOnce(&mut [u8]) -> Result<(), E>,
    ) -> Result<(), E> {
        self.filled = start;
        self.drop_label_if_overwritten();
        write(
            self.bytes.up_to((end + SLACK).next_multiple_of(CLEARED_AT_ONCE).min(self.capacity())),
        )?;
        self.filled = end;
        Ok(())
    }
}
