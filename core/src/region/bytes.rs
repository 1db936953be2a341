//! What an encoder's matches see: the content, but with its branches converted, and after any prefix.

use plz_cpu::Fallible;

use crate::window::Window;

/// A segment so far.
pub(crate) enum Content<'a> {
    /// It is copied once any of it must be converted.
    Borrowed(&'a [u8]),
    /// It is converted in place, so what has been encoded is of no use to the caller.
    Owned(&'a mut [u8]),
}

impl Content<'_> {
    pub(crate) fn bytes(&self) -> &[u8] {
        match self {
            Self::Borrowed(bytes) => bytes,
            Self::Owned(bytes) => bytes,
        }
    }
}

/// Positions in it count from the start of the prefix.
pub(crate) struct SegmentBytes<'a> {
    pub(crate) content: Content<'a>,
    /// The prefix and as much of the content as has been needed. It is empty if the content serves.
    pub(crate) copy: &'a mut Window,
    pub(crate) prefix_len: usize,
}

impl SegmentBytes<'_> {
    #[inline]
    pub(crate) fn up_to(&mut self, end: usize) -> Fallible<&[u8]> {
        if self.copy.is_empty() {
            Ok(&self.content.bytes()[..end])
        } else {
            Ok(self.writable(end)?)
        }
    }

    /// The same, to be converted.
    pub(crate) fn writable(&mut self, end: usize) -> Fallible<&mut [u8]> {
        let Self { content, copy, prefix_len } = self;
        let content = match (content, *prefix_len) {
            (Content::Owned(bytes), 0) => return Ok(&mut bytes[..end]),
            (content, 0) => copy.reserve_exact(content.bytes().len()).map(|()| content.bytes())?,
            (content, _) => content.bytes(),
        };
        copy.extend(&content[copy.len().min(end) - *prefix_len..end - *prefix_len]);
        Ok(&mut copy[..end])
    }
}
