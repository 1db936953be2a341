//! Blocks to content.

use std::sync::Arc;

use plz_cpu::OutOfMemory;

use super::converted::ConvertedBlocks;
use crate::{
    codec::{
        block::{Carried, Observer, Staged, Stager, within_payload},
        dictionary::Dictionary,
        filter::{FilterHeader, Parts, PlaneDecoder},
        short::ShortDecoder,
        window::Window,
    },
    error::{Error, ErrorKind},
    format::{Block, BlockKind, Fields, MAX_BLOCK, hash},
    options::DecodeOptions,
};

/// Hands over the [payloads](crate::codec::filter::staged_payloads) of a segment in order, staged by
/// someone else.
pub(crate) trait Ahead {
    fn next(&mut self) -> Result<&Staged, ErrorKind>;
}

struct Scratch {
    stager: Stager,
    carried: Carried,
    staged: Staged,
    short: ShortDecoder,
    planes: PlaneDecoder,
    converted: ConvertedBlocks,
    /// The start of the converted block whose content the planes' buffer holds, if any.
    revealed: Option<usize>,
    /// The end of the latest block that was decoded.
    filled: usize,
}

/// Decodes the blocks of a segment, in order, into a window that the caller holds.
pub(crate) struct SegmentDecoder {
    scratch: Box<Scratch>,
    dictionary: Option<Arc<Dictionary>>,
    /// What the current segment has borrowed, and then any dictionary. It is empty if that is nothing.
    /// The caller fills it for each loan.
    pub(crate) prefix: Window,
}

impl SegmentDecoder {
    pub(crate) fn new(options: &DecodeOptions) -> Self {
        let (carried, staged, short, planes, converted) = Default::default();
        let scratch = Box::new(Scratch {
            stager: Stager::new(options.cpu),
            carried,
            staged,
            short,
            planes,
            converted,
            revealed: None,
            filled: 0,
        });
        Self { scratch, dictionary: options.dictionary.clone(), prefix: Window::default() }
    }

    /// Allocates now what segments of `len` bytes need, before it goes to a thread of its own.
    pub(crate) fn equipped(mut self, len: usize) -> Result<Self, OutOfMemory> {
        let len = len.min(MAX_BLOCK);
        self.scratch.stager.reserve(len)?;
        self.scratch.planes.planes.reserve(len)?;
        self.scratch.staged.reserve(len).map(|()| self)
    }

    /// Decodes the next block of the segment that `window` starts with. If it fails, the block's part
    /// of the window is left as zeros. What `window` has beyond the block may be overwritten. `ahead`
    /// is given for all of a segment's blocks, or for none.
    ///
    /// The block is checked, unless its branches are converted. Then its content is to be had from
    /// [`reveal`](Self::reveal) or [`settle`](Self::settle) only.
    #[inline(always)]
    pub(crate) fn decode(
        &mut self,
        block: &Block,
        payload: &[u8],
        room: &mut [u8],
        ahead: Option<&mut (dyn Ahead + '_)>,
        observer: &mut impl Observer,
    ) -> Result<(), Error> {
        let (window, start, scratch) = (&mut room[..block.end()], block.start, &mut *self.scratch);
        let dictionary = Dictionary::select(self.dictionary.as_deref(), block)?;
        let prefix = match block.descriptor().borrows && !self.prefix.is_empty() {
            true => &self.prefix,
            false => dictionary.map_or(&[][..], |dictionary| &dictionary.content),
        };
        if start == 0 {
            scratch.carried.reset();
            dictionary.inspect(|dictionary| scratch.carried.ring = dictionary.ring);
            scratch.converted.0.clear();
        }
        (scratch.revealed, scratch.filled) = (None, block.end());
        let mut result = Ok(());
        match block.header.kind {
            BlockKind::Loan => {}
            BlockKind::Raw => plz_cpu::copy(payload, &mut window[start..]),
            BlockKind::Run => window[start..].fill(payload[0]),
            BlockKind::Compressed => {
                result = scratch.decompress(*block, payload, (prefix, window), ahead, observer);
            }
            BlockKind::Short => {
                let codes = dictionary.and_then(|dictionary| dictionary.codes.as_ref());
                let (cpu, before) =
                    (scratch.stager.cpu, (codes, prefix, &mut scratch.carried.ring));
                result = scratch.short.decode(
                    cpu,
                    before,
                    payload,
                    (room, start..block.end()),
                    observer,
                );
            }
        }
        let window = &mut room[..block.end()];
        let is_wrong = |checksum: u32| {
            scratch.converted.next_from(start).is_none()
                && checksum != hash(&window[start..], block.seed)
        };
        if result.is_ok() && block.header.checksum.is_some_and(is_wrong) {
            result = Err(ErrorKind::Checksum);
        }
        result.map_err(|kind| {
            window[start..].fill(0);
            within_payload(kind).at(block.offset)
        })
    }

    /// Makes content of the whole window, once no more of the segment is to be decoded. If a block
    /// fails, the error comes with its start, and from there on the window is left as zeros.
    #[inline]
    pub(crate) fn settle(&mut self, window: &mut [u8]) -> Result<(), (usize, Error)> {
        let Scratch { stager, converted, filled, .. } = &mut *self.scratch;
        if converted.0.is_empty() {
            return Ok(());
        }
        let len = window.len();
        for block in converted.0.drain(..).filter(|block| block.range().end <= len) {
            if let Err(error) = block.restore(stager.cpu, &mut window[block.range()]) {
                let (start, end) = (block.range().start, window.len().min(*filled));
                window[start..end].fill(0);
                return Err((start, error));
            }
        }
        Ok(())
    }

    /// If the block at `at` is converted, makes a checked copy of its content.
    pub(super) fn reveal(&mut self, window: &[u8], at: usize) -> Result<(), Error> {
        let Scratch { stager, planes, converted, revealed, .. } = &mut *self.scratch;
        let Some(block) = converted.next_from(at) else { return Ok(()) };
        let range = block.range();
        if range.contains(&at) && *revealed != Some(range.start) {
            *revealed = None;
            planes.planes.arrange(1, range.len()).map_err(|error| block.fault(error.into()))?;
            let copy = planes.planes.pair(0).1;
            plz_cpu::copy(&window[range.clone()], copy);
            block.restore(stager.cpu, copy)?;
            *revealed = Some(range.start);
        }
        Ok(())
    }

    /// Some of the content from `at` on, which has been [revealed](Self::reveal).
    pub(super) fn content_from<'a>(&'a self, window: &'a [u8], at: usize) -> &'a [u8] {
        match self.scratch.converted.next_from(at).map(|block| block.range().start) {
            None => &window[at..],
            Some(start) if at < start => &window[at..start.min(window.len())],
            Some(start) => &self.scratch.planes.planes.plane(0)[at - start..],
        }
    }
}

impl Scratch {
    #[inline(never)]
    fn decompress(
        &mut self,
        block: Block,
        payload: &[u8],
        (prefix, window): (&[u8], &mut [u8]),
        mut ahead: Option<&mut (dyn Ahead + '_)>,
        observer: &mut impl Observer,
    ) -> Result<(), ErrorKind> {
        let (mut fields, len) = (Fields(payload), block.header.content_len);
        let Some(header) = FilterHeader::read(&mut fields, len)? else {
            return self.execute(payload, (prefix, window), block.start, ahead, observer);
        };
        observer.filter(&header);
        let left_over = ErrorKind::Damaged("a block's payload is too long");
        match header {
            FilterHeader::Planes { stride, head } => {
                let (tools, out) =
                    ((&mut self.stager, &mut self.staged), &mut window[block.start..]);
                self.planes.decode(tools, &mut fields, (stride, head), out, observer)?;
                fields.0.is_empty().then_some(()).ok_or(left_over)
            }
            FilterHeader::Branches(conversion) => {
                let mut parts = Parts { fields, left: len };
                while let Some((len, payload)) = parts.next()? {
                    let end = block.end() - parts.left;
                    self.execute(
                        payload,
                        (prefix, &mut window[..end]),
                        end - len,
                        ahead.as_deref_mut(),
                        observer,
                    )?;
                    observer.copied();
                }
                parts.fields.0.is_empty().then_some(()).ok_or(left_over)?;
                self.converted.add(&block, conversion)
            }
        }
    }

    /// Fills `window[start..]` from the sequences in `payload`.
    fn execute(
        &mut self,
        payload: &[u8],
        (prefix, window): (&[u8], &mut [u8]),
        start: usize,
        ahead: Option<&mut (dyn Ahead + '_)>,
        observer: &mut impl Observer,
    ) -> Result<(), ErrorKind> {
        let Self { stager, carried, staged, .. } = self;
        let staged = match ahead {
            Some(ahead) => ahead.next()?,
            None => stager
                .stage(carried, payload, window.len() - start, staged, observer)
                .map(|()| &*staged)?,
        };
        staged.execute(stager.cpu, prefix, window, start)
    }
}
