//! Blocks to content.

use plz_cpu::{Cpu, OutOfMemory};

use crate::{
    codec::{
        block::{Carried, Observer, Staged, Stager},
        memory::Budget,
        window::Window,
    },
    error::{Error, ErrorKind},
    format::{Block, BlockKind, MAX_BLOCK, hash},
    options::DecodeOptions,
};

/// Hands over the compressed payloads of a segment in order, staged by someone else.
pub(crate) trait Ahead {
    fn next(&mut self) -> Result<&Staged, ErrorKind>;
}

struct Scratch {
    stager: Stager,
    carried: Carried,
    staged: Staged,
}

/// Decodes the blocks of a segment, in order, into a window that the caller holds.
pub(crate) struct SegmentDecoder(Box<Scratch>);

impl SegmentDecoder {
    pub(crate) fn new(cpu: Cpu) -> Self {
        let (carried, staged) = Default::default();
        Self(Box::new(Scratch { stager: Stager::new(cpu), carried, staged }))
    }

    /// Allocates now what segments of `len` bytes need, before it goes to a thread of its own.
    pub(crate) fn equipped(mut self, len: usize) -> Result<Self, OutOfMemory> {
        self.0.stager.reserve(len.min(MAX_BLOCK))?;
        self.0.staged.reserve(len.min(MAX_BLOCK)).map(|()| self)
    }

    /// Decodes and checks the next block of the segment that `window` starts with. If it fails,
    /// the block's part of the window is left as zeros. `ahead` is given for all of a segment's
    /// blocks, or for none.
    pub(crate) fn decode(
        &mut self,
        block: &Block,
        payload: &[u8],
        window: &mut [u8],
        ahead: Option<&mut (dyn Ahead + '_)>,
        observer: &mut impl Observer,
    ) -> Result<(), Error> {
        let (window, start) = (&mut window[..block.end()], block.start);
        let Scratch { stager, carried, staged } = &mut *self.0;
        if start == 0 {
            carried.reset();
        }
        let mut result = Ok(());
        match block.header.kind {
            BlockKind::Raw => plz_cpu::copy(payload, &mut window[start..]),
            BlockKind::Run => window[start..].fill(payload[0]),
            BlockKind::Compressed => {
                let len = block.header.content_len;
                let staged = match ahead {
                    Some(ahead) => ahead.next(),
                    None => {
                        stager.stage(carried, payload, len, staged, observer).map(|()| &*staged)
                    }
                };
                result = staged.and_then(|staged| staged.execute(stager.cpu, window, start));
            }
        }
        let is_wrong = |checksum: u32| checksum != hash(&window[start..], block.seed);
        if result.is_ok() && block.header.checksum.is_some_and(is_wrong) {
            result = Err(ErrorKind::Checksum);
        }
        result.map_err(|kind| {
            window[start..].fill(0);
            kind.at(block.offset)
        })
    }
}

/// A decoder with a window of its own, which it keeps within the memory limit.
#[derive(Default)]
pub(crate) struct WindowDecoder {
    options: DecodeOptions,
    /// The segment so far, all of it checked.
    pub(crate) window: Window,
    /// Made for the first block, by when the options are settled.
    pub(crate) worker: Option<SegmentDecoder>,
    budget: Budget,
}

impl WindowDecoder {
    /// Counts `bytes` that the caller holds against the memory limit.
    pub(crate) fn set_aside(&mut self, bytes: usize) {
        self.budget.set_aside = bytes;
    }

    /// Checks a block against the memory limit, which needs only its header.
    pub(crate) fn admit(&mut self, block: &Block) -> Result<(), Error> {
        self.budget.admit(block, self.options.memory_limit).map(drop)
    }

    pub(crate) fn options(&self) -> &DecodeOptions {
        &self.options
    }

    /// The options may change only between segments.
    pub(crate) fn options_mut(&mut self) -> &mut DecodeOptions {
        self.worker = None;
        &mut self.options
    }

    /// Decodes the next block of its segment, and returns its content.
    pub(crate) fn decode(
        &mut self,
        block: &Block,
        payload: &[u8],
        observer: &mut impl Observer,
    ) -> Result<&[u8], Error> {
        let room = self.budget.admit(block, self.options.memory_limit)?;
        let most = if block.ends_frame() { block.end() } else { block.descriptor().segment_size() };
        if block.start == 0 {
            self.window.clear();
        }
        let is_at_once = self.options.expects_large && block.start == 0;
        self.window
            .reserve(if is_at_once { most.min(room) } else { block.end() }, most, room)
            .map_err(|_| ErrorKind::OutOfMemory.at(block.offset))?;
        let decoder = self.worker.get_or_insert_with(|| SegmentDecoder::new(self.options.cpu));
        self.window.write(block.start, block.end(), |window| {
            decoder.decode(block, payload, window, None, observer)
        })?;
        Ok(&self.window[block.start..])
    }
}
