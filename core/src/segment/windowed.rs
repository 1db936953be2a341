//! Blocks to content, with all that lasts from one segment to the next.

use alloc::vec::Vec;

use super::{decode::SegmentDecoder, prefix};
use crate::{
    block::Observer,
    budget::{self, Budget},
    error::{Error, ErrorKind},
    format::{Block, BlockKind, BlockReader, Blocks, PrefixMap},
    options::DecodeOptions,
    prefix::SegmentCache,
    window::Window,
};

const LOST: ErrorKind = ErrorKind::Damaged("it depends on earlier content that is lost");

/// Decodes a block at a time into a window of its own, which it keeps within the memory limit; or
/// whole segments into the caller's buffer.
#[derive(Default)]
pub struct WindowDecoder<'a> {
    options: DecodeOptions<'a>,
    /// The segment so far. Branches in it stay converted, so it is not shown as it is.
    window: Window,
    /// Those that no thread has. The last is its own, and is made once the options are settled.
    pub workers: Vec<SegmentDecoder>,
    budget: Budget,
    /// The latest that was read.
    map: PrefixMap,
    pub cache: SegmentCache,
    /// A block of the window's segment, if later segments may take their prefixes from that.
    cacheable: Option<Block>,
    /// Whether the prefix lacks content that was lost. The checksums tell which blocks needed that.
    has_gaps: bool,
}

#[inline(always)]
fn own<'w>(
    workers: &'w mut Vec<SegmentDecoder>,
    options: &DecodeOptions<'_>,
) -> &'w mut SegmentDecoder {
    if workers.is_empty() {
        workers.push(SegmentDecoder::new(options));
    }
    workers.last_mut().expect("there is one")
}

impl<'a> WindowDecoder<'a> {
    pub fn new(options: &DecodeOptions<'a>) -> Self {
        Self { options: options.clone(), ..Self::default() }
    }

    /// Counts `bytes` that the caller holds against the memory limit.
    pub fn set_aside(&mut self, bytes: usize) {
        self.budget.set_aside = bytes;
    }

    /// Checks a block against the memory limit, which needs only its header.
    pub fn admit(&mut self, block: &Block) -> Result<(), Error> {
        if block.header.kind == BlockKind::PrefixMap {
            return budget::admit_window(block, &self.options);
        }
        self.budget.admit(block, &self.options).map(drop)
    }

    pub fn options(&self) -> &DecodeOptions<'a> {
        &self.options
    }

    /// The options may change only between segments.
    pub fn options_mut(&mut self) -> &mut DecodeOptions<'a> {
        self.workers.clear();
        &mut self.options
    }

    /// How much of the segment it has decoded.
    pub fn filled(&self) -> usize {
        self.window.len()
    }

    /// Decodes the next block of its segment, and returns its content.
    pub fn decode(
        &mut self,
        block: &Block,
        payload: &[u8],
        observer: &mut impl Observer,
    ) -> Result<&[u8], Error> {
        if block.header.kind == BlockKind::PrefixMap {
            return self.open_segment(block, payload).map(|()| &[][..]);
        }
        let result = self.append(block, payload, observer);
        if let Err(error) = result.and_then(|()| self.content_from(block.start).map(drop)) {
            self.window.truncate(block.start);
            let is_for_gap = self.has_gaps && matches!(error.kind(), ErrorKind::Checksum);
            return Err(if is_for_gap { LOST.at(block.offset) } else { error });
        }
        Ok(self.shown_from(block.start))
    }

    /// Decodes a file that is one small message into `out`, if it is one and fits. Returns its size.
    #[inline(always)]
    pub fn decode_message(&mut self, file: &[u8], out: &mut [u8]) -> Result<Option<usize>, Error> {
        let Some((block, payload)) = BlockReader::only_block(file) else { return Ok(None) };
        let is_done = own(&mut self.workers, &self.options).decode_message(&block, payload, out)?;
        Ok(is_done.then_some(block.end()))
    }

    /// Decodes the rest of a file into `out`, which has the `filled` bytes of content before that.
    /// Returns the size of it all.
    #[inline(never)]
    pub fn decode_rest(
        &mut self,
        blocks: &mut Blocks<'_>,
        out: &mut [u8],
        mut filled: usize,
        observer: &mut impl Observer,
    ) -> Result<usize, Error> {
        let Self { options, workers, map, .. } = self;
        let worker = own(workers, options);
        loop {
            let (before, room) = out.split_at_mut(filled);
            let gather = |block: &Block, payload: &[u8], prefix: &mut Window| {
                let frame = &before[filled - block.segment.position as usize..];
                let earlier =
                    |number: u64| &frame[(number << block.descriptor().segment_log) as usize..];
                prefix::read_map(map, block, payload, options)?;
                prefix::gather(map, block, options, earlier, prefix).map(drop)
            };
            let decoded = worker.decode_segment(blocks, room, gather, observer);
            let Some(len) = decoded.map_err(|fault| fault.error)? else { return Ok(filled) };
            filled += len;
            if filled < out.len() {
                options.cancel.check().map_err(|kind| kind.at(blocks.reader.offset()))?;
            }
        }
    }

    /// Empties the window. If later segments may need its content, that goes to the cache.
    pub fn retire(&mut self) {
        let block = self.cacheable.take();
        self.window.truncate(if block.is_some() { usize::MAX } else { 0 });
        if let Some(Err(fault)) =
            self.workers.last_mut().map(|worker| worker.restore(&mut self.window))
        {
            self.window.truncate(fault.sound);
        }
        if let Some(Block { segment, sources, .. }) = block {
            let count = sources.segments_in_window(segment.marker.descriptor);
            self.window =
                self.cache.keep(segment.marker.segment, core::mem::take(&mut self.window), count);
        }
    }

    /// Retires its window, and returns an empty one for `window`. That is empty too, or else holds the
    /// checked content of the segment of the block `of`.
    pub fn exchange_window(&mut self, window: Window, of: Option<&Block>) -> Window {
        self.retire();
        of.inspect(|block| self.cache.enter(block.segment.frame_offset()));
        self.cacheable = of.filter(|block| block.sources.window_log > 0).copied();
        core::mem::replace(&mut self.window, window)
    }

    /// Reads the prefix map that `block` stands for, and checks the reference.
    pub fn read_map(&mut self, block: &Block, payload: &[u8]) -> Result<&PrefixMap, Error> {
        prefix::read_map(&mut self.map, block, payload, &self.options).map(|()| &self.map)
    }

    /// Fills `prefix` for the map of `block`, which has just been read. `elsewhere` gives the earlier
    /// segments that it does not hold itself. Returns whether all of the prefix was there.
    pub fn gather<'b>(
        &'b self,
        block: &Block,
        elsewhere: impl Fn(u64) -> Option<&'b [u8]>,
        prefix: &mut Window,
    ) -> Result<bool, Error> {
        let earlier = |number: u64| match self.cacheable {
            Some(own) if own.segment.marker.segment == number => self.shown_from(0),
            _ => elsewhere(number).unwrap_or_else(|| self.cache.get(number)),
        };
        prefix::gather(&self.map, block, &self.options, earlier, prefix)
    }

    #[inline(never)]
    fn open_segment(&mut self, block: &Block, payload: &[u8]) -> Result<(), Error> {
        self.retire();
        if self.options.frees_buffers {
            self.workers.pop();
        }
        self.cache.enter(block.segment.frame_offset());
        let mut prefix = core::mem::take(&mut own(&mut self.workers, &self.options).prefix);
        (self.budget.prefix_bytes, self.has_gaps) = (self.cache.memory(), false);
        if block.header.kind != BlockKind::PrefixMap {
            return Ok(());
        }
        self.read_map(block, payload)?;
        let prefix_len = prefix::prefix_len(&self.map, block, &self.options).max(prefix.capacity());
        self.budget.prefix_bytes += prefix_len + budget::PREFIX_SCRATCH;
        self.budget.admit(block, &self.options)?;
        self.has_gaps = !self.gather(block, |_| None, &mut prefix)?;
        if self.has_gaps && !block.descriptor().checksum {
            return Err(LOST.at(block.offset));
        }
        own(&mut self.workers, &self.options).prefix = prefix;
        self.cacheable = (block.sources.window_log > 0).then_some(*block);
        Ok(())
    }

    /// Decodes the next block, which is no prefix map, into the window. That shows its content unless it is converted.
    #[inline(always)]
    pub(crate) fn append(
        &mut self,
        block: &Block,
        payload: &[u8],
        observer: &mut impl Observer,
    ) -> Result<(), Error> {
        if block.opens_segment() {
            self.open_segment(block, payload)?;
        }
        self.budget.admit_payload(block, payload, self.window.capacity(), &self.options)?;
        let mut room = self.budget.admit(block, &self.options)?;
        let most = if block.ends_frame() { block.end() } else { block.descriptor().segment_size() };
        if self.cacheable.is_some() && self.options.memory_limit() < usize::MAX {
            // With room to spare it would be aligned, and the cache would hold more than it counts.
            room = room.min(most);
        }
        let is_at_once = self.options.expects_large && block.start == 0;
        self.window
            .reserve(if is_at_once { most.min(room) } else { block.end() }, most, room)
            .map_err(|_| ErrorKind::OutOfMemory.at(block.offset))?;
        let decoder = own(&mut self.workers, &self.options);
        self.window.write(
            block.start,
            block.end(),
            #[inline(always)]
            |window| decoder.decode_block(block, payload, window, observer),
        )
    }

    /// Some of the content from `at` on, which is in the latest block or at its end.
    pub(crate) fn shown_from(&self, at: usize) -> &[u8] {
        match self.workers.last() {
            Some(decoder) if at < self.window.len() => decoder.content_from(&self.window, at),
            _ => self.window.get(at..).unwrap_or_default(),
        }
    }

    /// Some of the content from `at` on, which is anywhere in the window.
    pub fn content_from(&mut self, at: usize) -> Result<&[u8], Error> {
        self.workers.last_mut().map_or(Ok(()), |decoder| decoder.reveal(&self.window, at))?;
        Ok(self.shown_from(at))
    }
}
