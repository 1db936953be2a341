//! Content to blocks.
//!
//! ```text
//! for each 256 KiB:
//!     parse it
//!     if it is one byte repeated, or noise: write it as a run or a raw block
//!     plan the parse; at the highest levels, let the rivals offer a cheaper one
//!     encode the cheapest, and write its blocks
//! ```

use plz_cpu::{OutOfMemory, reserve};
use plz_entropy::Histogram;
use plz_lz::{Parser, Ring, Sequences, Streams};

use super::{
    candidate::{Candidate, Task},
    rivals::Rivals,
};
use crate::{
    codec::block::BlockEncoder,
    format::{BlockHeader, BlockKind, Ending, MAX_BLOCK, hash},
    options::EncodeOptions,
};

/// Content is stored raw, and so decodes at the speed of a copy, unless coding saves this part.
const LEAST_GAIN: usize = 256;

/// Writes block headers, with checksums chained through the segment.
#[derive(Clone, Copy, Default)]
struct Chain {
    /// Where the segment starts in the frame's content.
    base: u64,
    /// The content written so far.
    done: usize,
    /// That of the latest block, or 0 before the first. `None` in a frame without checksums.
    checksum: Option<u32>,
}

impl Chain {
    fn write(
        &mut self,
        kind: BlockKind,
        content: &[u8],
        payload: &[u8],
        ending: Ending,
        out: &mut Vec<u8>,
    ) {
        let seed =
            |previous: u32| BlockHeader::seed(self.base + self.done as u64, ending, previous);
        let checksum = self.checksum.map(|previous| hash(content, seed(previous)));
        let (content_len, payload_len) = (content.len(), payload.len());
        BlockHeader { kind, ending, content_len, payload_len, checksum }.write(out);
        plz_cpu::append(payload, out);
        (self.done, self.checksum) = (self.done + content_len, checksum);
    }
}

/// Encodes segments, one after the other. It holds the tables and all the scratch.
pub(crate) struct SegmentEncoder {
    options: EncodeOptions,
    parser: Parser,
    best: Candidate,
    rivals: Option<Box<Rivals>>,
    blocks: BlockEncoder,
    ring: Ring,
    chain: Chain,
}

impl SegmentEncoder {
    /// An encoder at the start of segment 0, which allocates as the content demands.
    pub(crate) fn new(options: &EncodeOptions) -> Box<Self> {
        let mut encoder = Box::new(Self {
            options: *options,
            parser: Parser::default(),
            best: Candidate::default(),
            rivals: options.params.is_optimal().then(Box::default),
            blocks: BlockEncoder::new(options),
            ring: Ring::default(),
            chain: Chain::default(),
        });
        encoder.start(0);
        encoder
    }

    /// An encoder that has the memory for a full segment already, for a thread of its own.
    pub(crate) fn equipped(options: &EncodeOptions) -> Result<Box<Self>, OutOfMemory> {
        let (mut encoder, size) = (Self::new(options), options.segment_size());
        encoder.parser.reset(&options.params, size)?;
        encoder.best.reserve(options, size.min(MAX_BLOCK))?;
        encoder.blocks.reserve(size.min(MAX_BLOCK))?;
        if let Some(rivals) = &mut encoder.rivals {
            rivals.reserve(options, size.min(MAX_BLOCK))?;
        }
        Ok(encoder)
    }

    /// The most bytes that the blocks of `len` bytes of content take.
    pub(crate) fn bound(len: usize) -> usize {
        len + len.div_ceil(MAX_BLOCK).max(1) * BlockHeader::MAX_PLAIN_LEN
    }

    /// Starts the segment with this number in its frame.
    pub(crate) fn start(&mut self, number: u64) {
        let base = number << self.options.descriptor().segment_log;
        self.chain = Chain { base, done: 0, checksum: self.options.checksum.then_some(0) };
        self.ring = Ring::default();
        self.blocks.forget_tables();
    }

    /// How much of the segment has been encoded.
    pub(crate) fn done(&self) -> usize {
        self.chain.done
    }

    /// The latest block's checksum, or 0.
    pub(crate) fn checksum(&self) -> u32 {
        self.chain.checksum.unwrap_or(0)
    }

    /// Encodes up to [`MAX_BLOCK`] bytes of what `segment` has beyond `done`, and returns whether
    /// more is left. `ending` applies if none is.
    pub(crate) fn encode_some(
        &mut self,
        segment: &[u8],
        ending: Ending,
        out: &mut Vec<u8>,
    ) -> Result<bool, OutOfMemory> {
        let (start, end) = (self.done(), segment.len().min(self.done() + MAX_BLOCK));
        if start == end {
            if ending == Ending::Last {
                self.chain.write(BlockKind::Raw, &[], &[], ending, out);
            }
            return Ok(false);
        }
        if start == 0 {
            // Unless the frame ends here, the segment may yet fill up.
            let len =
                if ending == Ending::Last { segment.len() } else { self.options.segment_size() };
            self.parser.reset(&self.options.params, len)?;
        }
        self.parser.parse(self.options.cpu, &segment[..end], &mut self.best.sequences)?;
        let has_more = end < segment.len();
        self.write_cheapest(&segment[..end], if has_more { Ending::More } else { ending }, out)?;
        Ok(has_more)
    }

    /// Encodes what `segment` has beyond `done` with sequences from elsewhere, and no rival.
    #[cfg_attr(not(feature = "research"), expect(dead_code, reason = "the workbench's"))]
    pub(crate) fn encode_given(
        &mut self,
        sequences: &Sequences,
        segment: &[u8],
        ending: Ending,
        out: &mut Vec<u8>,
    ) -> Result<(), OutOfMemory> {
        (self.best.sequences, self.rivals) = (sequences.clone(), None);
        self.write_cheapest(segment, ending, out)
    }

    /// Writes what `segment` has beyond `done`, which has just been parsed.
    fn write_cheapest(
        &mut self,
        segment: &[u8],
        ending: Ending,
        out: &mut Vec<u8>,
    ) -> Result<(), OutOfMemory> {
        let task = Task { options: &self.options, ring: &self.ring, segment, start: self.done() };
        let content = &segment[task.start..];
        reserve(out, out.len() + Self::bound(content.len()))?;
        if content[1..] == content[..content.len() - 1] {
            self.chain.write(BlockKind::Run, content, &content[..1], ending, out);
            return Ok(());
        }
        if !is_noise(&self.best.sequences.streams(), content) {
            self.best.make_plan(task)?;
            if let Some(rivals) = &mut self.rivals {
                rivals.challenge(task, &mut self.best)?;
            }
            self.blocks.encode(&self.best.plan, &self.best.sequences.streams(), content.len())?;
            // Prices are estimates, and `compress_bound` is a promise.
            let most = content.len() - content.len() / LEAST_GAIN;
            if self.encoded_len() <= most + 4 * usize::from(self.options.checksum) {
                self.write_encoded(content, ending, out);
                return Ok(());
            }
            self.blocks.forget_tables();
        }
        self.chain.write(BlockKind::Raw, content, content, ending, out);
        Ok(())
    }

    /// The size of the blocks that were last encoded, with their headers.
    fn encoded_len(&self) -> usize {
        let len = |(content_len, payload): (usize, &[u8])| {
            BlockHeader::compressed_len(content_len, payload.len(), self.options.checksum)
        };
        self.blocks.blocks().map(len).sum()
    }

    fn write_encoded(&mut self, mut content: &[u8], ending: Ending, out: &mut Vec<u8>) {
        for (len, payload) in self.blocks.blocks() {
            let own = content.split_off(..len).unwrap_or_default();
            let ending = if content.is_empty() { ending } else { Ending::More };
            self.chain.write(BlockKind::Compressed, own, payload, ending, out);
        }
        self.ring.extend(self.best.sequences.streams().offsets);
    }
}

/// Whether a block has next to no matches, and an eighth of its bytes, spread over all of it, are
/// too even for a code to help. Counting them all would halve the speed on such data.
#[inline(never)]
fn is_noise(streams: &Streams<'_>, content: &[u8]) -> bool {
    if content.len() < MAX_BLOCK / 2 || content.len() - streams.literal_count > content.len() / 1024
    {
        return false;
    }
    let mut counts = [0; 256];
    content.chunks(64).step_by(8).flatten().for_each(|&byte| counts[usize::from(byte)] += 1);
    let sample = Histogram::from_counts(counts);
    sample.entropy_bits() * 100 >= sample.total() * 797
}
