//! What an encoder's matches see: the content, but with its branches converted, and after any prefix.

use plz_cpu::OutOfMemory;

use crate::codec::window::{Label, Window};

/// A segment so far.
pub(crate) enum Content<'a> {
    /// It is copied once any of it must be converted.
    Borrowed(&'a [u8]),
    /// It is converted in place, so what has been encoded is of no use to the caller.
    Owned(&'a mut [u8]),
}

impl Content<'_> {
    pub(super) fn bytes(&self) -> &[u8] {
        match self {
            Self::Borrowed(bytes) => bytes,
            Self::Owned(bytes) => bytes,
        }
    }
}

/// The copy of content that is borrowed, or has a prefix. It is empty until it is needed. Positions
/// in it count from the start of the prefix.
#[derive(Default)]
pub(super) struct History {
    copy: Window,
    prefix_len: usize,
}

impl History {
    pub(super) fn clear(&mut self) {
        self.copy.clear();
        self.prefix_len = 0;
    }

    pub(super) fn prefix_len(&self) -> usize {
        self.prefix_len
    }

    pub(super) fn label(&self) -> Option<Label> {
        self.copy.label()
    }

    /// Allocates now the room for `len` bytes.
    pub(super) fn reserve(&mut self, len: usize) -> Result<(), OutOfMemory> {
        self.copy.reserve(len, len, len)
    }

    /// Puts `prefix` before a segment of at most `len` bytes. The history is empty.
    pub(super) fn put_prefix(&mut self, prefix: &[u8], len: usize) -> Result<(), OutOfMemory> {
        self.reserve(prefix.len() + len)?;
        self.copy.extend(prefix);
        self.prefix_len = prefix.len();
        Ok(())
    }

    /// Exchanges the empty history for `prefix`, which has room for its segment.
    pub(super) fn adopt(&mut self, prefix: &mut Window) {
        std::mem::swap(&mut self.copy, prefix);
        self.prefix_len = self.copy.len();
    }

    /// The history up to `end`.
    #[inline]
    pub(super) fn up_to<'a>(
        &'a mut self,
        content: &'a mut Content<'_>,
        end: usize,
    ) -> Result<&'a [u8], OutOfMemory> {
        if self.copy.is_empty() {
            Ok(&content.bytes()[..end])
        } else {
            Ok(self.writable(content, end)?)
        }
    }

    /// The same, to be converted.
    pub(super) fn writable<'a>(
        &'a mut self,
        content: &'a mut Content<'_>,
        end: usize,
    ) -> Result<&'a mut [u8], OutOfMemory> {
        if self.prefix_len == 0 {
            match content {
                Content::Owned(bytes) => return Ok(&mut bytes[..end]),
                Content::Borrowed(bytes) => self.reserve(bytes.len())?,
            }
        }
        let missing = self.copy.len().min(end) - self.prefix_len..end - self.prefix_len;
        self.copy.extend(&content.bytes()[missing]);
        Ok(&mut self.copy[..end])
    }
}
