//! What an encoder's matches see: the content, but with its branches converted.

use plz_cpu::OutOfMemory;

use crate::codec::window::Window;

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

/// The copy of borrowed content. It is empty until it is needed.
#[derive(Default)]
pub(super) struct History(Window);

impl History {
    pub(super) fn clear(&mut self) {
        self.0.clear();
    }

    /// Allocates now the room for a segment of `len` bytes.
    pub(super) fn reserve(&mut self, len: usize) -> Result<(), OutOfMemory> {
        self.0.reserve(len, len, len)
    }

    /// The history up to `end`.
    pub(super) fn up_to<'a>(
        &'a mut self,
        content: &'a mut Content<'_>,
        end: usize,
    ) -> Result<&'a [u8], OutOfMemory> {
        if self.0.is_empty() {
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
        match content {
            Content::Owned(bytes) => Ok(&mut bytes[..end]),
            Content::Borrowed(bytes) => {
                self.reserve(bytes.len())?;
                self.0.extend(&bytes[self.0.len().min(end)..end]);
                Ok(&mut self.0[..end])
            }
        }
    }
}
