//! A reference: the bytes that a patch is made from, and what is learnt of them once.

pub(crate) mod index;

use alloc::{boxed::Box, sync::Arc, vec::Vec};
use core::{
    fmt,
    ops::Range,
    panic::{AssertUnwindSafe, RefUnwindSafe},
};

use plz_cpu::{Buffer, Cpu, OnceBox, reserve};
use plz_lz::Anchors;

use self::index::AnchorIndex;
use crate::{
    cancel::Cancel,
    error::ErrorKind,
    format::{Fingerprint, PAGE, xxh3},
    window::Window,
};

const CHANGED: ErrorKind = ErrorKind::UnreadableReference("it has changed while it was in use");

/// There are at most this many page hashes. In a larger reference each covers several pages.
const MOST_HASHES: u64 = 1 << 20;

/// Bytes that someone else may change.
pub(crate) trait ReadAt: Send + Sync + RefUnwindSafe {
    /// Fills `bytes`, or fails with [`ErrorKind::UnreadableReference`].
    fn read_at(&self, offset: u64, bytes: &mut [u8]) -> Result<(), ErrorKind>;

    /// Their size now.
    fn len(&self) -> Result<u64, ErrorKind>;
}

struct Changeable<B>(B);

impl<B: AsRef<[u8]> + Send + Sync + RefUnwindSafe> ReadAt for Changeable<B> {
    fn read_at(&self, offset: u64, bytes: &mut [u8]) -> Result<(), ErrorKind> {
        bytes.copy_from_slice(&self.0.as_ref()[offset as usize..][..bytes.len()]);
        Ok(())
    }

    fn len(&self) -> Result<u64, ErrorKind> {
        Ok(self.0.as_ref().len() as u64)
    }
}

enum Store<'a> {
    /// Bytes that are only ever read, so a panic cannot leave them half changed.
    Memory(AssertUnwindSafe<Box<dyn AsRef<[u8]> + Send + Sync + 'a>>),
    Elsewhere(Box<dyn ReadAt + 'a>),
}

/// An old version of some content, from which a new one is compressed to a small *patch*. The decoder
/// needs the same bytes, and refuses any others before it writes anything.
///
/// It may have any size. It is read in full when it is first needed, and then only in the parts
/// that each segment uses. Clones share what was learnt, so give one reference to all the codecs that
/// need it. If what a codec reads of it has changed since the first reading, that is an error.
#[derive(Clone, Debug)]
pub struct Reference<'a>(pub(crate) Arc<ReferenceData<'a>>);

impl<'a> Reference<'a> {
    fn with_store(store: Store<'a>, len: u64) -> Self {
        let (fingerprint, index, page_hashes) = Default::default();
        Self(Arc::new(ReferenceData { store, len, fingerprint, index, page_hashes }))
    }

    /// Bytes in memory, which are not copied.
    pub fn from_slice(bytes: &'a [u8]) -> Self {
        Self::from_owner(bytes)
    }

    /// Bytes in memory, such as a `Vec`, which the reference keeps.
    pub fn from_owner(bytes: impl AsRef<[u8]> + Send + Sync + 'a) -> Self {
        let len = bytes.as_ref().len() as u64;
        Self::with_store(Store::Memory(AssertUnwindSafe(Box::new(bytes))), len)
    }

    /// Bytes in memory that their owner may change between calls, though not their size.
    #[doc(hidden)]
    pub fn from_changeable(bytes: impl AsRef<[u8]> + Send + Sync + RefUnwindSafe + 'a) -> Self {
        let len = bytes.as_ref().len() as u64;
        Self::elsewhere(Changeable(bytes), len)
    }

    pub(crate) fn elsewhere(source: impl ReadAt + 'a, len: u64) -> Self {
        Self::with_store(Store::Elsewhere(Box::new(source)), len)
    }
}

pub(crate) struct ReferenceData<'a> {
    store: Store<'a>,
    pub(crate) len: u64,
    fingerprint: OnceBox<Fingerprint>,
    index: OnceBox<AnchorIndex>,
    /// Of the bytes that have the fingerprint, so that a later read can be checked against them.
    page_hashes: OnceBox<Vec<u64>>,
}

/// What a decoder needs of a reference. Behind this, a program that sets none links none of it.
pub(crate) trait Pages: Send + Sync + RefUnwindSafe + fmt::Debug {
    fn size(&self) -> u64;

    fn fingerprint(&self, cancel: &Cancel) -> Result<Fingerprint, ErrorKind>;

    /// Appends `range`, which lies inside it, to `window`, which has room for that. If `verifies`, the
    /// bytes are those that the fingerprint stands for.
    fn copy(
        &self,
        range: Range<u64>,
        window: &mut Window,
        verifies: bool,
        cancel: &Cancel,
    ) -> Result<(), ErrorKind>;
}

impl Pages for ReferenceData<'_> {
    fn size(&self) -> u64 {
        self.len
    }

    fn fingerprint(&self, cancel: &Cancel) -> Result<Fingerprint, ErrorKind> {
        self.fingerprint.get().map_or_else(|| self.read_all(cancel, |_, _| {}), |&known| Ok(known))
    }

    fn copy(
        &self,
        range: Range<u64>,
        window: &mut Window,
        verifies: bool,
        cancel: &Cancel,
    ) -> Result<(), ErrorKind> {
        let source = match &self.store {
            Store::Memory(bytes) => {
                window.extend(&(*bytes.0).as_ref()[range.start as usize..range.end as usize]);
                return Ok(());
            }
            Store::Elsewhere(source) => source,
        };
        if !verifies {
            let (start, end) = (window.len(), window.len() + (range.end - range.start) as usize);
            return window
                .write(start, end, |room| source.read_at(range.start, &mut room[start..end]));
        }
        let (hashes, span) = (self.page_hashes(cancel)?, self.hashed_span());
        let covering = range.start / span * span..range.end.next_multiple_of(span).min(self.len);
        self.for_each_piece(covering, cancel, |offset, piece| {
            let found = piece.chunks(span as usize).map(|pages| xxh3(pages, 0));
            if !found.zip(&hashes[(offset / span) as usize..]).all(|(found, &own)| found == own) {
                return Err(CHANGED);
            }
            let end = (range.end - offset).min(piece.len() as u64) as usize;
            window.extend(&piece[range.start.saturating_sub(offset) as usize..end]);
            Ok(())
        })
    }
}

impl ReferenceData<'_> {
    /// Shows `visit` each piece of `range` with its offset.
    fn for_each_piece(
        &self,
        range: Range<u64>,
        cancel: &Cancel,
        mut visit: impl FnMut(u64, &[u8]) -> Result<(), ErrorKind>,
    ) -> Result<(), ErrorKind> {
        let mut buffer = Buffer::default();
        for offset in range.clone().step_by(Fingerprint::PIECE) {
            let len = (range.end - offset).min(Fingerprint::PIECE as u64) as usize;
            cancel.check()?;
            match &self.store {
                Store::Memory(bytes) => {
                    visit(offset, &(*bytes.0).as_ref()[offset as usize..][..len])
                }
                Store::Elsewhere(source) => {
                    buffer.make_room(len)?;
                    source.read_at(offset, &mut buffer[..len])?;
                    visit(offset, &buffer[..len])
                }
            }?;
        }
        Ok(())
    }

    /// Reads all of it, and shows `visit` each piece with its offset. Each time it must have the
    /// fingerprint of the first.
    fn read_all(
        &self,
        cancel: &Cancel,
        mut visit: impl FnMut(u64, &[u8]),
    ) -> Result<Fingerprint, ErrorKind> {
        let mut fingerprint = Fingerprint::default();
        self.for_each_piece(0..self.len, cancel, |offset, piece| {
            fingerprint.add(piece);
            visit(offset, piece);
            Ok(())
        })?;
        let first = *self.fingerprint.get_or_init(|| Box::new(fingerprint));
        (first == fingerprint).then_some(first).ok_or(CHANGED)
    }

    /// The fingerprint for a new patch. One reading could be half of one version and half of another,
    /// which no decoder would ever be given. So two must agree: the second yields the page hashes.
    pub(crate) fn confirmed_fingerprint(&self, cancel: &Cancel) -> Result<Fingerprint, ErrorKind> {
        let fingerprint = self.fingerprint(cancel)?;
        if let Store::Elsewhere(source) = &self.store {
            self.page_hashes(cancel)?;
            (source.len()? == self.len).then_some(()).ok_or(CHANGED)?;
        }
        Ok(fingerprint)
    }

    /// The bytes that each page hash covers.
    fn hashed_span(&self) -> u64 {
        (self.len / MOST_HASHES + 1).next_power_of_two().clamp(PAGE, Fingerprint::PIECE as u64)
    }

    /// The most that the page hashes of a reference of `len` bytes take.
    pub(crate) fn memory(len: u64) -> usize {
        let count = len.div_ceil(PAGE).min(MOST_HASHES).max(len / Fingerprint::PIECE as u64 + 1);
        size_of::<u64>() * count as usize
    }

    fn page_hashes(&self, cancel: &Cancel) -> Result<&Vec<u64>, ErrorKind> {
        self.page_hashes.get_or_try_init(|| {
            let (span, mut hashes) = (self.hashed_span(), Vec::new());
            reserve(&mut hashes, self.len.div_ceil(span) as usize)?;
            self.read_all(cancel, |_, piece| {
                hashes.extend(piece.chunks(span as usize).map(|pages| xxh3(pages, 0)));
            })?;
            Ok(Box::new(hashes))
        })
    }

    /// Making it yields the fingerprint too, so ask for it first.
    pub(crate) fn index(&self, cpu: Cpu, cancel: &Cancel) -> Result<&AnchorIndex, ErrorKind> {
        self.index.get_or_try_init(|| {
            let (mut index, mut anchors) = (Box::<AnchorIndex>::default(), Anchors::default());
            index.reset(self.len)?;
            self.read_all(cancel, |offset, piece| index.add(&mut anchors, cpu, piece, offset))?;
            Ok(index)
        })
    }
}

impl fmt::Debug for ReferenceData<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} bytes", self.len)
    }
}
