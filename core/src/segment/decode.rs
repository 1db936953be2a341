//! Blocks to content.
//!
//! A converted block can be checked only once its conversion is undone. So no code outside this module
//! decodes single blocks into a buffer that it can read: it gets whole segments from here, or checked
//! pieces from a [`WindowDecoder`](super::WindowDecoder).

use alloc::{boxed::Box, sync::Arc};

use plz_cpu::{Buffer, Fallible};

use super::converted::ConvertedBlocks;
use crate::{
    block::{EntropyState, Observer, SequenceDecoder, within_payload},
    dictionary::Dictionary,
    error::{Error, ErrorKind},
    format::{Block, BlockKind, Blocks, Fields, MAX_BLOCK, hash},
    options::DecodeOptions,
    short::{Before, ShortDecoder},
    transform::{self, Decoders, Target},
    window::Window,
};

/// What has ended the decoding of a segment.
#[derive(Clone, Copy)]
pub struct Fault {
    pub error: Error,
    /// So much content before it is right. What was written beyond that is zeros.
    pub sound: usize,
}

#[derive(Default)]
struct Scratch {
    sequences: SequenceDecoder,
    state: EntropyState,
    short: ShortDecoder,
    transforms: Decoders,
    /// Whether the transforms know that this segment has begun.
    has_transformed: bool,
    converted: ConvertedBlocks,
    /// The content of the converted block that starts at `revealed`, if any.
    copy: Buffer<u8>,
    revealed: Option<usize>,
}

/// Decodes the blocks of a segment, in order, into a window that the caller holds.
pub struct SegmentDecoder {
    scratch: Box<Scratch>,
    dictionary: Option<Arc<Dictionary>>,
    /// The current segment's pages, and then any dictionary. It is empty if its map lists none.
    pub prefix: Window,
}

impl SegmentDecoder {
    pub fn new(options: &DecodeOptions<'_>) -> Self {
        let mut scratch = Box::<Scratch>::default();
        scratch.sequences.set_cpu(options.cpu);
        Self { scratch, dictionary: options.dictionary.clone(), prefix: Window::default() }
    }

    /// Allocates now what segments of `len` bytes need, before it goes to a thread of its own.
    pub fn preallocated(mut self, len: usize) -> Fallible<Self> {
        self.scratch.sequences.reserve(len.min(MAX_BLOCK))?;
        self.scratch.transforms.reserve(len)?;
        Ok(self)
    }

    /// Decodes and checks the next segment of `blocks`, if there is one, into the start of `out`. Returns
    /// its size. `gather` is given any prefix map with its payload, and fills the prefix.
    #[inline(always)]
    pub fn decode_segment(
        &mut self,
        blocks: &mut Blocks<'_>,
        out: &mut [u8],
        mut gather: impl FnMut(&Block, &[u8], &mut Window) -> Result<(), Error>,
        observer: &mut impl Observer,
    ) -> Result<Option<usize>, Fault> {
        let mut sound = 0;
        let mut decode = || {
            while let Some((block, payload)) = blocks.next_block()? {
                if block.header.kind == BlockKind::PrefixMap {
                    gather(&block, payload, &mut self.prefix)?;
                }
                let window =
                    out.get_mut(..block.end()).ok_or(ErrorKind::OutputTooSmall.at(block.offset))?;
                self.decode_block(&block, payload, window, observer)?;
                observer.copied();
                sound = block.end();
                if block.ends_segment() {
                    return Ok(Some(sound));
                }
            }
            Ok(None)
        };
        let result = decode();
        // A fault that shows only now is the earlier one.
        self.restore(&mut out[..sound])?;
        result.map_err(|error| Fault { error, sound })
    }

    /// Decodes and checks a segment's only block into `out`, unless that is too small or the block is a
    /// compressed one. Returns whether it did.
    #[inline(always)]
    pub fn decode_message(
        &mut self,
        block: &Block,
        payload: &[u8],
        out: &mut [u8],
    ) -> Result<bool, Error> {
        let window =
            out.get_mut(..block.end()).filter(|_| block.header.kind != BlockKind::Compressed);
        window.map_or(Ok(false), |window| {
            self.decode_block(block, payload, window, &mut ()).map(|()| true)
        })
    }

    /// Decodes the next block of the segment that `room` starts with, and checks it unless it is
    /// converted. If it fails, the block's part is left as zeros. What follows that may be overwritten.
    #[inline(always)]
    pub(super) fn decode_block(
        &mut self,
        block: &Block,
        payload: &[u8],
        room: &mut [u8],
        observer: &mut impl Observer,
    ) -> Result<(), Error> {
        let (window, start, scratch) = (&mut room[..block.end()], block.start, &mut *self.scratch);
        let dictionary = Dictionary::select(self.dictionary.as_deref(), block)?;
        let prefix = match block.descriptor().has_prefix && !self.prefix.is_empty() {
            true => &self.prefix,
            false => dictionary.map_or(&[][..], |dictionary| &dictionary.content),
        };
        if start == 0 {
            scratch.state.reset();
            dictionary.inspect(|dictionary| scratch.state.ring = dictionary.ring);
            scratch.converted.0.clear();
            scratch.has_transformed = false;
        }
        scratch.revealed = None;
        let mut result = Ok(());
        match block.header.kind {
            BlockKind::PrefixMap => {}
            BlockKind::Raw => plz_cpu::copy(payload, &mut window[start..]),
            BlockKind::Run => window[start..].fill(payload[0]),
            BlockKind::Compressed => {
                result = scratch.decompress(*block, payload, prefix, window, observer)
            }
            BlockKind::Short => {
                let codes = dictionary.and_then(|dictionary| dictionary.codes.as_ref());
                let (cpu, before) = (
                    scratch.sequences.cpu,
                    Before { codes, prefix, ring: &mut scratch.state.ring },
                );
                result =
                    scratch.short.decode(cpu, before, payload, room, start..block.end(), observer);
            }
        }
        if scratch.has_transformed {
            result = result.and_then(|()| scratch.transforms.check_turn(block));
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

    /// Makes checked content of the whole window, once no more of the segment is to be decoded.
    #[inline]
    pub(super) fn restore(&mut self, window: &mut [u8]) -> Result<(), Fault> {
        let (Scratch { sequences, converted, .. }, len) = (&mut *self.scratch, window.len());
        if converted.0.is_empty() {
            return Ok(());
        }
        for block in converted.0.drain(..).filter(|block| block.range().end <= len) {
            if let Err(error) = block.restore(sequences.cpu, &mut window[block.range()]) {
                window[block.range().start..].fill(0);
                return Err(Fault { error, sound: block.range().start });
            }
        }
        Ok(())
    }

    /// If the block at `at` is converted, makes a checked copy of its content.
    pub(super) fn reveal(&mut self, window: &[u8], at: usize) -> Result<(), Error> {
        let Scratch { sequences, converted, copy, revealed, .. } = &mut *self.scratch;
        let Some(block) = converted.next_from(at) else { return Ok(()) };
        let range = block.range();
        if range.contains(&at) && *revealed != Some(range.start) {
            *revealed = None;
            copy.make_room(range.len().next_power_of_two())
                .map_err(|error| block.fault(error.into()))?;
            plz_cpu::copy(&window[range.clone()], &mut copy[..range.len()]);
            block.restore(sequences.cpu, &mut copy[..range.len()])?;
            *revealed = Some(range.start);
        }
        Ok(())
    }

    /// Some of the content from `at` on. Of a converted block there is none until it has been
    /// [revealed](Self::reveal).
    pub(super) fn content_from<'a>(&'a self, window: &'a [u8], at: usize) -> &'a [u8] {
        let Scratch { converted, copy, revealed, .. } = &*self.scratch;
        match converted.next_from(at).map(|block| block.range()) {
            None => &window[at..],
            Some(next) if at < next.start => &window[at..next.start.min(window.len())],
            Some(own) if *revealed == Some(own.start) => &copy[at - own.start..own.len()],
            Some(_) => &[],
        }
    }
}

impl Scratch {
    #[inline(never)]
    fn decompress(
        &mut self,
        block: Block,
        payload: &[u8],
        prefix: &[u8],
        window: &mut [u8],
        observer: &mut impl Observer,
    ) -> Result<(), ErrorKind> {
        let (Self { sequences: decoder, state, transforms, has_transformed, .. }, mut fields) =
            (&mut *self, Fields(payload));
        let Some(tag) = transform::read_tag(&mut fields)? else {
            return decoder.decode(state, payload, prefix, window, block.start, observer);
        };
        if !core::mem::replace(has_transformed, true) {
            transforms.start_segment();
        }
        let target = Target { decoder, state, prefix, window, start: block.start, observer };
        let conversion = transforms.decode(&block, tag, &mut fields, target)?;
        if !fields.0.is_empty() {
            return Err(ErrorKind::Damaged("a block's payload is too long"));
        }
        conversion.map_or(Ok(()), |conversion| self.converted.add(&block, conversion))
    }
}
