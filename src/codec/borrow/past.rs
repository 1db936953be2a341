//! A frame's earlier segments, as far as later ones can borrow from them.

use std::{collections::BTreeMap, ops::Range};

use plz_cpu::OutOfMemory;

use crate::codec::Window;

#[derive(Default)]
pub(crate) struct Past {
    /// Where the frame starts in its file.
    pub(crate) frame: u64,
    /// By number. After a seek or damage, some are missing or cut short.
    segments: BTreeMap<u64, Window>,
    memory: usize,
}

impl Past {
    /// What there is of the segment with this number.
    pub(crate) fn get(&self, number: u64) -> &[u8] {
        self.segments.get(&number).map_or(&[], |window| window)
    }

    pub(crate) fn memory(&self) -> usize {
        self.memory
    }

    /// Forgets everything, unless it belongs to `frame`.
    #[inline]
    pub(crate) fn enter(&mut self, frame: u64) {
        if std::mem::replace(&mut self.frame, frame) != frame {
            self.retain(0..0);
        }
    }

    pub(crate) fn retain(&mut self, numbers: Range<u64>) {
        let outside = |past: &Self| {
            let ends = [past.segments.keys().next(), past.segments.keys().next_back()];
            ends.into_iter().flatten().copied().find(|number| !numbers.contains(number))
        };
        while let Some(number) = outside(self) {
            self.remove(number);
        }
    }

    fn remove(&mut self, number: u64) -> Option<Window> {
        self.segments.remove(&number).inspect(|window| self.memory -= window.capacity())
    }

    /// Takes a segment, of which `count` in a row are within reach. Returns an empty window, which is
    /// that of one that no longer is, if any.
    pub(crate) fn keep(&mut self, number: u64, window: Window, count: u64) -> Window {
        let oldest = self.segments.keys().next().filter(|&&oldest| oldest + count <= number);
        let mut spare = oldest.copied().and_then(|oldest| self.remove(oldest));
        spare = spare.or(self.remove(number));
        self.retain((number + 1).saturating_sub(count)..u64::MAX);
        self.memory += window.capacity();
        self.segments.insert(number, window);
        spare.iter_mut().for_each(Window::clear);
        spare.unwrap_or_default()
    }

    /// Copies what is new in `content`, a segment so far, which may grow to `size` bytes.
    pub(crate) fn copy(
        &mut self,
        (number, count): (u64, u64),
        content: &[u8],
        size: usize,
    ) -> Result<(), OutOfMemory> {
        let oldest = number.checked_sub(count).and_then(|oldest| self.remove(oldest));
        let emptied = oldest.map(|mut window| {
            window.clear();
            window
        });
        let mut window = self.remove(number).or(emptied).unwrap_or_default();
        window.reserve(size, size, size)?;
        window.extend(&content[window.len()..]);
        self.keep(number, window, count);
        Ok(())
    }
}
