//! One segment's blocks, in both directions and without I/O. Every reader and writer of the crate
//! goes through these two types.

use plz_entropy::Histogram;
use plz_lz::{Parser, Sequences, Streams};

use crate::{
    DEFAULT_COMPRESSION_LEVEL, Error, ErrorKind,
    block::{BlockDecoder, BlockEncoder, Observer},
    frame::{Block, BlockHeader, BlockKind, Ending, MAX_BLOCK, MAX_PAYLOAD, hash},
    options::{Cpu, EncodeOptions},
};

/// Writes block headers, with checksums chained through the segment.
#[derive(Clone, Copy)]
struct Chain {
    has_checksums: bool,
    /// Where the segment starts in the frame's content.
    base: u64,
    /// The content written so far.
    done: usize,
    checksum: u32,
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
        let seed = BlockHeader::seed(self.base + self.done as u64, ending, self.checksum);
        let checksum = self.has_checksums.then(|| hash(content, seed));
        BlockHeader {
            kind,
            ending,
            content_len: content.len(),
            payload_len: payload.len(),
            checksum,
        }
        .write(out);
        out.extend_from_slice(payload);
        (self.done, self.checksum) = (self.done + content.len(), checksum.unwrap_or(0));
    }
}

pub(crate) struct SegmentEncoder {
    options: EncodeOptions,
    parser: Parser,
    sequences: Sequences,
    blocks: BlockEncoder,
    number: u64,
    chain: Chain,
    /// A fast encoder that gives the optimal parser a second opinion, once it has been asked.
    rival: Option<Box<SegmentEncoder>>,
}

impl SegmentEncoder {
    /// An encoder at the start of segment 0.
    pub(crate) fn new(options: EncodeOptions) -> Self {
        Self {
            options,
            parser: Parser::default(),
            sequences: Sequences::default(),
            blocks: BlockEncoder::new(options),
            number: 0,
            rival: None,
            chain: Chain { has_checksums: options.checksum, base: 0, done: 0, checksum: 0 },
        }
    }

    pub(crate) fn start(&mut self, number: u64) {
        let base = number << self.options.descriptor().segment_log;
        (self.number, self.chain) = (number, Chain { base, done: 0, checksum: 0, ..self.chain });
        self.blocks.reset();
    }

    pub(crate) fn number(&self) -> u64 {
        self.number
    }

    /// How much of the segment has been encoded.
    pub(crate) fn done(&self) -> usize {
        self.chain.done
    }

    /// The latest block's checksum, or 0.
    pub(crate) fn checksum(&self) -> u32 {
        self.chain.checksum
    }

    /// Encodes all that `segment` has beyond `done`; `ending` goes on the last block.
    pub(crate) fn encode_rest(&mut self, segment: &[u8], ending: Ending, out: &mut Vec<u8>) {
        while self.encode_some(segment, ending, out) {}
    }

    /// Encodes up to [`MAX_BLOCK`] bytes of what `segment` has beyond `done`, and returns whether
    /// more is left. `ending` applies if none is.
    pub(crate) fn encode_some(
        &mut self,
        segment: &[u8],
        ending: Ending,
        out: &mut Vec<u8>,
    ) -> bool {
        let start = self.done();
        if start == segment.len() {
            if ending == Ending::Last {
                self.chain.write(BlockKind::Raw, &[], &[], ending, out);
            }
            return false;
        }
        if start == 0 {
            // Unless the frame ends here, the segment may yet fill up.
            let len = if ending == Ending::Last {
                segment.len()
            } else {
                self.options.descriptor().segment_size()
            };
            self.parser.reset(self.options.level, len);
        }
        let end = segment.len().min(start + MAX_BLOCK);
        self.parser.parse(self.options.cpu.isa, &segment[..end], &mut self.sequences);
        let ending = if end == segment.len() { ending } else { Ending::More };
        let (chain, mark) = (self.chain, out.len());
        self.encode_parse(&segment[..end], ending, out);
        if self.take_rival_parse(&segment[start..end], out.len() - mark) {
            out.truncate(mark);
            self.chain = chain;
            self.blocks.discard();
            self.encode_parse(&segment[..end], ending, out);
        }
        self.blocks.keep();
        end < segment.len()
    }

    /// The optimal parser learns its prices from its own choices, and on very regular data it can
    /// settle into a parse that is several times too large. If the default level does clearly better
    /// on `content` than `size`, first on a sample, this puts its parse in `self.sequences`.
    fn take_rival_parse(&mut self, content: &[u8], size: usize) -> bool {
        const SAMPLE: usize = 16 << 10;
        if !plz_lz::is_optimal(self.options.level) || content.len() < 2 * SAMPLE {
            return false;
        }
        let options = EncodeOptions { level: DEFAULT_COMPRESSION_LEVEL as u8, ..self.options };
        let rival = self.rival.get_or_insert_with(|| Box::new(Self::new(options)));
        let wins = [&content[content.len() / 2..][..SAMPLE], content].into_iter().all(|part| {
            let mut out = Vec::new();
            rival.start(0);
            rival.encode_rest(part, Ending::Last, &mut out);
            33 * out.len() as u64 * (content.len() as u64) < 32 * size as u64 * part.len() as u64
        });
        if wins {
            std::mem::swap(&mut self.sequences, &mut rival.sequences);
        }
        wins
    }

    /// Encodes what `segment` has beyond `done` with sequences from elsewhere, which it swaps out.
    #[cfg(feature = "research")]
    pub(crate) fn encode_given(
        &mut self,
        sequences: &mut Sequences,
        segment: &[u8],
        ending: Ending,
        out: &mut Vec<u8>,
    ) {
        std::mem::swap(&mut self.sequences, sequences);
        self.encode_parse(segment, ending, out);
        self.blocks.keep();
    }

    /// Writes `self.sequences`, which describe what `segment` has beyond `done`, in the smallest form.
    fn encode_parse(&mut self, segment: &[u8], ending: Ending, out: &mut Vec<u8>) {
        let content = &segment[self.done()..];
        if content[1..] == content[..content.len() - 1] {
            return self.chain.write(BlockKind::Run, content, &content[..1], ending, out);
        }
        let (mut chain, mark, streams) = (self.chain, out.len(), self.sequences.streams());
        if is_noise(&streams, content) {
            return self.chain.write(BlockKind::Raw, content, content, ending, out);
        }
        self.blocks.encode(&streams, segment, chain.done, |len, payload| {
            let content = &segment[chain.done..][..len];
            let ending = if chain.done + len == segment.len() { ending } else { Ending::More };
            chain.write(BlockKind::Compressed, content, payload, ending, out);
        });
        // A raw block's header has a byte at least, besides its checksum.
        if out.len() - mark <= content.len() + 4 * usize::from(chain.has_checksums) {
            self.chain = chain;
        } else {
            out.truncate(mark);
            self.blocks.discard();
            self.chain.write(BlockKind::Raw, content, content, ending, out);
        }
    }
}

/// Whether a block has next to no matches, and an eighth of its bytes, spread over all of it, are
/// too even for a code to help. Counting them all would halve the speed on such data.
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

pub(crate) struct SegmentDecoder(BlockDecoder);

impl SegmentDecoder {
    /// The most memory that decoding takes besides the window, for blocks of up to these sizes:
    /// the entropy decoder's buffers, the streams and offsets, and two copies of the payload.
    pub(crate) fn working_memory(content_len: usize, payload_len: usize) -> usize {
        (64 << 10) + 16 * content_len.min(32 << 10) + 6 * content_len + 3 * payload_len
    }

    /// The most that any frame with this segment size takes on one thread.
    pub(crate) fn most_memory(segment_size: usize) -> usize {
        segment_size + Self::working_memory(MAX_BLOCK.min(segment_size), MAX_PAYLOAD)
    }

    pub(crate) fn new(cpu: Cpu) -> Self {
        Self(BlockDecoder::new(cpu))
    }

    /// Decodes and checks the next block of the segment that `window` starts with. If it fails,
    /// the block's part of the window is left as zeros.
    pub(crate) fn decode(
        &mut self,
        block: &Block,
        payload: &[u8],
        window: &mut [u8],
        observer: &mut impl Observer,
    ) -> Result<(), Error> {
        let (window, start) = (&mut window[..block.end()], block.start);
        if start == 0 {
            self.0.reset();
        }
        let mut result = Ok(());
        match block.header.kind {
            BlockKind::Raw => window[start..].copy_from_slice(payload),
            BlockKind::Run => window[start..].fill(payload[0]),
            BlockKind::Compressed => result = self.0.decode(payload, window, start, observer),
        }
        if result.is_ok()
            && block
                .header
                .checksum
                .is_some_and(|checksum| checksum != hash(&window[start..], block.seed))
        {
            result = Err(ErrorKind::Checksum);
        }
        result.map_err(|kind| {
            window[start..].fill(0);
            kind.at(block.offset)
        })
    }
}

/// A decoder with a window of its own, which grows with the data.
pub(crate) struct Window {
    decoder: SegmentDecoder,
    bytes: Vec<u8>,
    filled: usize,
}

impl Window {
    pub(crate) fn new(cpu: Cpu) -> Self {
        Self { decoder: SegmentDecoder::new(cpu), bytes: Vec::new(), filled: 0 }
    }

    /// The segment so far, all of it checked.
    pub(crate) fn content(&self) -> &[u8] {
        &self.bytes[..self.filled]
    }

    pub(crate) fn clear(&mut self) {
        self.filled = 0;
    }

    /// Decodes the next block. The window does not reserve more than `room` ahead of need.
    pub(crate) fn decode(
        &mut self,
        block: &Block,
        payload: &[u8],
        room: usize,
        observer: &mut impl Observer,
    ) -> Result<(), Error> {
        let end = block.end();
        if self.bytes.capacity() < end {
            let capacity = (2 * end).min(block.descriptor.segment_size()).min(room).max(end);
            self.bytes.reserve_exact(capacity - self.bytes.len());
        }
        if self.bytes.len() < end {
            self.bytes.resize(end, 0);
        }
        self.filled = block.start;
        self.decoder.decode(block, payload, &mut self.bytes, observer)?;
        self.filled = end;
        Ok(())
    }
}
