//! A reference: the bytes that a patch is made from, and what is learnt of them once.

use std::{fmt, ops::Range, panic::RefUnwindSafe, sync::Arc};

use plz_cpu::{Buffer, Cpu, OnceBox, reserve};
use plz_lz::Anchors;

use super::index::AnchorIndex;
use crate::{
    codec::Window,
    error::ErrorKind,
    format::{Fingerprint, PAGE, xxh3},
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

/// Bytes that cannot change.
pub(crate) trait Bytes: AsRef<[u8]> + Send + Sync + RefUnwindSafe {}

impl<T: AsRef<[u8]> + Send + Sync + RefUnwindSafe> Bytes for T {}

enum Store<'a> {
    Memory(Box<dyn Bytes + 'a>),
    Elsewhere(Box<dyn ReadAt + 'a>),
}

pub(crate) struct Original<'a> {
    store: Store<'a>,
    pub(crate) len: u64,
    fingerprint: OnceBox<Fingerprint>,
    index: OnceBox<AnchorIndex>,
    /// Of the bytes that have the fingerprint, so that a later read can be checked against them.
    page_hashes: OnceBox<Vec<u64>>,
}

pub(crate) type Shared<'a> = Arc<Original<'a>>;

impl<'a> Original<'a> {
    fn new(store: Store<'a>, len: u64) -> Shared<'a> {
        let (fingerprint, index, page_hashes) = Default::default();
        Arc::new(Self { store, len, fingerprint, index, page_hashes })
    }

    pub(crate) fn in_memory(bytes: impl Bytes + 'a) -> Shared<'a> {
        let len = bytes.as_ref().len() as u64;
        Self::new(Store::Memory(Box::new(bytes)), len)
    }

    pub(crate) fn elsewhere(source: impl ReadAt + 'a, len: u64) -> Shared<'a> {
        Self::new(Store::Elsewhere(Box::new(source)), len)
    }

    /// Appends `range`, which lies inside it, to `window`, which has room for that. If `verifies`, the
    /// bytes are those that the fingerprint stands for.
    pub(super) fn copy(
        &self,
        range: Range<u64>,
        window: &mut Window,
        verifies: bool,
    ) -> Result<(), ErrorKind> {
        let source = match &self.store {
            Store::Memory(bytes) => {
                window.extend(&(**bytes).as_ref()[range.start as usize..range.end as usize]);
                return Ok(());
            }
            Store::Elsewhere(source) => source,
        };
        if !verifies {
            let (start, end) = (window.len(), window.len() + (range.end - range.start) as usize);
            return window
                .write(start, end, |room| source.read_at(range.start, &mut room[start..end]));
        }
        let (hashes, span) = (self.page_hashes()?, self.hashed_span());
        let covering = range.start / span * span..range.end.next_multiple_of(span).min(self.len);
        self.for_each_piece(covering, |offset, piece| {
            let found = piece.chunks(span as usize).map(|pages| xxh3(pages, 0));
            if !found.zip(&hashes[(offset / span) as usize..]).all(|(found, &own)| found == own) {
                return Err(CHANGED);
            }
            let end = (range.end - offset).min(piece.len() as u64) as usize;
            window.extend(&piece[range.start.saturating_sub(offset) as usize..end]);
            Ok(())
        })
    }

    /// Shows `visit` each piece of `range` with its offset.
    fn for_each_piece(
        &self,
        range: Range<u64>,
        mut visit: impl FnMut(u64, &[u8]) -> Result<(), ErrorKind>,
    ) -> Result<(), ErrorKind> {
        let mut buffer = Buffer::default();
        for offset in range.clone().step_by(Fingerprint::PIECE) {
            let len = (range.end - offset).min(Fingerprint::PIECE as u64) as usize;
            crate::hooks::go_on().map_err(|error| error.kind())?;
            match &self.store {
                Store::Memory(bytes) => {
                    visit(offset, &(**bytes).as_ref()[offset as usize..][..len])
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
    fn survey(&self, mut visit: impl FnMut(u64, &[u8])) -> Result<Fingerprint, ErrorKind> {
        let mut fingerprint = Fingerprint::default();
        self.for_each_piece(0..self.len, |offset, piece| {
            fingerprint.add(piece);
            visit(offset, piece);
            Ok(())
        })?;
        let first = *self.fingerprint.get_or_init(|| Box::new(fingerprint));
        (first == fingerprint).then_some(first).ok_or(CHANGED)
    }

    pub(super) fn fingerprint(&self) -> Result<Fingerprint, ErrorKind> {
        self.fingerprint.get().map_or_else(|| self.survey(|_, _| {}), |&known| Ok(known))
    }

    /// The fingerprint for a new patch. One reading could be half of one version and half of another,
    /// which no decoder would ever be given. So two must agree: the second yields the page hashes.
    pub(super) fn confirmed_fingerprint(&self) -> Result<Fingerprint, ErrorKind> {
        let fingerprint = self.fingerprint()?;
        if let Store::Elsewhere(source) = &self.store {
            self.page_hashes()?;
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

    fn page_hashes(&self) -> Result<&Vec<u64>, ErrorKind> {
        self.page_hashes.get_or_try_init(|| {
            let (span, mut hashes) = (self.hashed_span(), Vec::new());
            reserve(&mut hashes, self.len.div_ceil(span) as usize)?;
            self.survey(|_, piece| {
                hashes.extend(piece.chunks(span as usize).map(|pages| xxh3(pages, 0)));
            })?;
            Ok(Box::new(hashes))
        })
    }

    /// Making it yields the fingerprint too, so ask for it first.
    pub(super) fn index(&self, cpu: Cpu) -> Result<&AnchorIndex, ErrorKind> {
        self.index.get_or_try_init(|| {
            let (mut index, mut anchors) = (Box::<AnchorIndex>::default(), Anchors::default());
            index.reset(self.len)?;
            self.survey(|offset, piece| index.add(&mut anchors, cpu, piece, offset))?;
            Ok(index)
        })
    }
}

impl fmt::Debug for Original<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} bytes", self.len)
    }
}
