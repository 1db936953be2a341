//! Content to blocks.

use plz_entropy::Histogram;
use plz_lz::{Parser, Sequences, Streams};

use super::rival::Rival;
use crate::{
    block::BlockEncoder,
    frame::{BlockHeader, BlockKind, Ending, MAX_BLOCK, hash},
    options::EncodeOptions,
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
        // A raw block lands a few bytes further into its page than its source. One large copy would be
        // `rep movsb`, which is then several times slower on Zen.
        out.reserve(payload.len());
        payload.chunks(2048).for_each(|part| out.extend_from_slice(part));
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
    rival: Rival,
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
            rival: Rival::default(),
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
        self.parser.parse(self.options.cpu, &segment[..end], &mut self.sequences);
        let ending = if end == segment.len() { ending } else { Ending::More };
        let (chain, mark) = (self.chain, out.len());
        self.encode_parse(&segment[..end], ending, out);
        let has_rival = plz_lz::is_optimal(self.options.level);
        if has_rival
            && let Some(better) =
                self.rival.beat(self.options, &segment[start..end], out.len() - mark)
        {
            std::mem::swap(&mut self.sequences, better);
            out.truncate(mark);
            self.chain = chain;
            self.blocks.discard();
            self.encode_parse(&segment[..end], ending, out);
        }
        self.blocks.keep();
        end < segment.len()
    }

    /// The latest parse.
    pub(super) fn sequences(&mut self) -> &mut Sequences {
        &mut self.sequences
    }

    /// Encodes what `segment` has beyond `done` with sequences from elsewhere.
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
        std::mem::swap(&mut self.sequences, sequences);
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
