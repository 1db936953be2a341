//! A reference: the bytes that a patch is made from, and what is learnt of them once.

use std::{
    fmt,
    ops::Range,
    panic::RefUnwindSafe,
    sync::{Arc, OnceLock},
};

use plz_cpu::{Buffer, Cpu};
use plz_lz::Anchors;

use super::index::AnchorIndex;
use crate::{codec::Window, error::ErrorKind, format::Fingerprint};

pub(crate) trait ReadAt: Send + Sync + RefUnwindSafe {
    /// Fills `bytes`, or fails with [`ErrorKind::UnreadableReference`].
    fn read_at(&self, offset: u64, bytes: &mut [u8]) -> Result<(), ErrorKind>;
}

enum Store<'a> {
    Memory(&'a [u8]),
    Elsewhere(Box<dyn ReadAt + 'a>),
}

pub(crate) struct Original<'a> {
    store: Store<'a>,
    pub(crate) len: u64,
    fingerprint: OnceLock<Fingerprint>,
    index: OnceLock<AnchorIndex>,
}

pub(crate) type Shared<'a> = Arc<Original<'a>>;

impl<'a> Original<'a> {
    fn new(store: Store<'a>, len: u64) -> Shared<'a> {
        Arc::new(Self { store, len, fingerprint: OnceLock::new(), index: OnceLock::new() })
    }

    pub(crate) fn in_memory(bytes: &'a [u8]) -> Shared<'a> {
        Self::new(Store::Memory(bytes), bytes.len() as u64)
    }

    pub(crate) fn elsewhere(source: impl ReadAt + 'a, len: u64) -> Shared<'a> {
        Self::new(Store::Elsewhere(Box::new(source)), len)
    }

    /// Appends `range`, which lies inside it, to `window`, which has room for that.
    pub(super) fn copy(&self, range: Range<u64>, window: &mut Window) -> Result<(), ErrorKind> {
        match &self.store {
            Store::Memory(bytes) => window.extend(&bytes[range.start as usize..range.end as usize]),
            Store::Elsewhere(source) => {
                let (start, end) =
                    (window.len(), window.len() + (range.end - range.start) as usize);
                window
                    .write(start, end, |room| source.read_at(range.start, &mut room[start..end]))?;
            }
        }
        Ok(())
    }

    /// Reads all of it for its fingerprint, and shows `visit` each piece with its offset.
    fn survey(&self, mut visit: impl FnMut(u64, &[u8])) -> Result<Fingerprint, ErrorKind> {
        let (mut fingerprint, mut buffer) = (Fingerprint::default(), Buffer::default());
        while fingerprint.len < self.len {
            let offset = fingerprint.len;
            let len = (self.len - offset).min(Fingerprint::PIECE as u64) as usize;
            let piece = match &self.store {
                Store::Memory(bytes) => &bytes[offset as usize..][..len],
                Store::Elsewhere(source) => {
                    buffer.make_room(len)?;
                    source.read_at(offset, &mut buffer[..len])?;
                    &buffer[..len]
                }
            };
            fingerprint.add(piece);
            visit(offset, piece);
        }
        Ok(*self.fingerprint.get_or_init(|| fingerprint))
    }

    pub(super) fn fingerprint(&self) -> Result<Fingerprint, ErrorKind> {
        self.fingerprint.get().map_or_else(|| self.survey(|_, _| {}), |&known| Ok(known))
    }

    /// Making it yields the fingerprint too, so ask for it first.
    pub(super) fn index(&self, cpu: Cpu) -> Result<&AnchorIndex, ErrorKind> {
        if let Some(index) = self.index.get() {
            return Ok(index);
        }
        let (mut index, mut anchors) = (AnchorIndex::default(), Anchors::default());
        index.reset(self.len)?;
        self.survey(|offset, piece| index.add(&mut anchors, cpu, piece, offset))?;
        Ok(self.index.get_or_init(|| index))
    }
}

impl fmt::Debug for Original<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} bytes", self.len)
    }
}
