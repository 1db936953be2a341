//! A frame's earlier segments, as far as later prefixes can come from them.

use alloc::{boxed::Box, collections::VecDeque};
use core::ops::Range;

use plz_cpu::Fallible;

use crate::window::Window;

#[derive(Default)]
pub struct SegmentCache {
    /// Where the frame starts in its file.
    pub frame: u64,
    /// In the order of their numbers. After a seek or damage, some are missing or cut short.
    /// With boxes the longest queue is still a small allocation, which is not expected to fail.
    segments: VecDeque<(u64, Box<Window>)>,
    memory: usize,
}

impl SegmentCache {
    /// What there is of the segment with this number.
    pub fn get(&self, number: u64) -> &[u8] {
        self.find(number).map_or(&[], |at| &self.segments[at].1)
    }

    /// Where that segment is, or would go.
    fn find(&self, number: u64) -> Result<usize, usize> {
        self.segments.binary_search_by_key(&number, |segment| segment.0)
    }

    pub fn memory(&self) -> usize {
        self.memory
    }

    /// Forgets everything, unless it belongs to `frame`.
    #[inline]
    pub fn enter(&mut self, frame: u64) {
        if core::mem::replace(&mut self.frame, frame) != frame {
            self.retain(0..0);
        }
    }

    #[inline]
    pub fn retain(&mut self, numbers: Range<u64>) {
        if self.segments.is_empty() {
            return;
        }
        let outside = |cache: &Self| {
            let ends = [cache.segments.front(), cache.segments.back()];
            ends.into_iter().flatten().map(|end| end.0).find(|number| !numbers.contains(number))
        };
        while let Some(number) = outside(self) {
            self.remove(number);
        }
    }

    fn remove(&mut self, number: u64) -> Option<Window> {
        let (_, window) = self.segments.remove(self.find(number).ok()?)?;
        self.memory -= window.capacity();
        Some(*window)
    }

    /// Takes a segment, of which `count` in a row are within the window. Returns an empty window, which is
    /// that of one that no longer is, if any.
    pub fn keep(&mut self, number: u64, window: Window, count: u64) -> Window {
        let oldest = self.segments.front().map(|oldest| oldest.0);
        let mut spare =
            oldest.filter(|oldest| oldest + count <= number).and_then(|oldest| self.remove(oldest));
        spare = spare.or(self.remove(number));
        self.retain((number + 1).saturating_sub(count)..u64::MAX);
        self.memory += window.capacity();
        let (Ok(at) | Err(at)) = self.find(number);
        self.segments.insert(at, (number, Box::new(window)));
        spare.iter_mut().for_each(Window::clear);
        spare.unwrap_or_default()
    }

    /// Copies what is new in `content`, a segment so far, which may grow to `size` bytes.
    pub fn copy(&mut self, number: u64, count: u64, content: &[u8], size: usize) -> Fallible {
        let oldest = number.checked_sub(count).and_then(|oldest| self.remove(oldest));
        let emptied = oldest.map(|mut window| {
            window.clear();
            window
        });
        let mut window = self.remove(number).or(emptied).unwrap_or_default();
        window.reserve_exact(size)?;
        window.extend(&content[window.len()..]);
        self.keep(number, window, count);
        Ok(())
    }
}
