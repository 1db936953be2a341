//! What decoding needs of memory, for those who set a limit.

use crate::{
    error::{Error, ErrorKind},
    format::{Block, BlockKind, Fingerprint, MAX_BLOCK, MAX_PAYLOAD, PrefixMap, PrefixSources},
    options::DecodeOptions,
    transform::{self, arrays, columns},
};

/// The most that a decoder takes besides its window, for blocks of up to these sizes: the entropy
/// decoder's buffers, the streams and offsets, the planes, and the payload.
const fn decoder_scratch(content_len: usize, payload_len: usize) -> usize {
    let chunk = if content_len < 32 << 10 { content_len } else { 32 << 10 };
    (64 << 10) + 16 * chunk + 7 * content_len + 3 * payload_len
}

/// The most that a decoder takes besides its window, and any columns or arrays.
pub const DECODER_SCRATCH: usize = decoder_scratch(MAX_BLOCK, MAX_PAYLOAD);

/// The most that columns and arrays add to that, in the frame of `block`.
pub fn transform_memory(block: &Block) -> usize {
    let size = block.descriptor().segment_size();
    columns::decoder_memory(size.min(columns::LARGEST_BATCH), size).iter().sum::<usize>()
        + arrays::decoder_memory(size.min(MAX_BLOCK))
}

/// What reading a prefix map and a reference takes.
pub const PREFIX_SCRATCH: usize = 2 * Fingerprint::PIECE;

/// The most that a decoder holds for the prefix of one segment in the frame of `block`.
pub fn prefix_memory(block: &Block, options: &DecodeOptions<'_>) -> usize {
    let most =
        PrefixMap::limit(block.descriptor()) + options.dictionary_len(block) + PREFIX_SCRATCH;
    if block.sources.has_prefix() { most } else { 0 }
}

/// The most that it holds of earlier segments, for a frame with these prefix sources.
pub fn cache_memory(block: &Block, sources: PrefixSources) -> u64 {
    sources.segments_in_window(block.descriptor()) << block.descriptor().segment_log
}

/// A limit that is enough for the frame of `block`, if it has these prefix sources.
fn decoder_need(block: &Block, sources: PrefixSources, options: &DecodeOptions<'_>) -> u64 {
    let own = block.descriptor().segment_size()
        + DECODER_SCRATCH
        + transform_memory(block)
        + prefix_memory(block, options);
    own as u64 + cache_memory(block, sources)
}

/// Whether the limit is enough for a seeking decoder in the frame of `block`, and for `bytes` more.
pub fn allows_besides(block: &Block, options: &DecodeOptions<'_>, bytes: usize) -> bool {
    let needed = decoder_need(block, block.sources, options) + SEEKERS_SHARE + bytes as u64;
    options.memory_limit() == usize::MAX || needed <= options.memory_limit() as u64
}

/// Checks that what the window of `block` covers of its frame so far is no more than may be kept.
pub fn admit_window(block: &Block, options: &DecodeOptions<'_>) -> Result<(), Error> {
    if block.sources.window_size().min(block.segment.position) <= 1 << options.largest_window_log()
    {
        return Ok(());
    }
    let allowed = PrefixSources { window_log: options.largest_window_log() as u8, ..block.sources };
    let [needed, limit] =
        [block.sources, allowed].map(|sources| decoder_need(block, sources, options));
    Err(ErrorKind::MemoryLimit { needed: needed + SEEKERS_SHARE, limit }.at(block.offset))
}

/// What a seeking decoder sets aside may grow with the limit, but not by more than this.
const SEEKERS_SHARE: u64 = 1 << 20;

/// Holds a decoder to its limit. Memory follows the data, so a small frame passes a small limit.
#[derive(Clone, Copy, Default)]
pub struct Budget {
    /// The largest content and payload of any block so far, which the buffers have grown to.
    largest_content: usize,
    largest_payload: usize,
    /// The same for what columns and arrays have taken.
    transforms: [usize; 3],
    /// What is held besides the decoder.
    pub set_aside: usize,
    /// What is held for prefix maps.
    pub prefix_bytes: usize,
}

impl Budget {
    /// Counts what any transform of `block` takes, beside a window that already holds `window` bytes.
    #[inline]
    pub(crate) fn admit_payload(
        &mut self,
        block: &Block,
        payload: &[u8],
        window: usize,
        options: &DecodeOptions<'_>,
    ) -> Result<(), Error> {
        if block.header.kind != BlockKind::Compressed {
            return Ok(());
        }
        let (before, needs) =
            (self.transforms, transform::decoder_memory(payload, block.header.content_len));
        self.transforms = [0, 1, 2].map(|kind| before[kind].max(needs[kind]));
        if self.transforms != before && !self.admit(block, options).is_ok_and(|room| room >= window)
        {
            self.transforms = before;
            return Err(self.refusal(block, options));
        }
        Ok(())
    }

    #[cold]
    fn refusal(&self, block: &Block, options: &DecodeOptions<'_>) -> Error {
        let more = if self.set_aside > 0 { SEEKERS_SHARE } else { 0 };
        let needed = decoder_need(block, block.sources, options) + more;
        ErrorKind::MemoryLimit { needed, limit: options.memory_limit() as u64 }.at(block.offset)
    }

    /// What `limit` leaves for the window, which must reach the end of `block`.
    #[inline]
    pub fn admit(&mut self, block: &Block, options: &DecodeOptions<'_>) -> Result<usize, Error> {
        let limit = options.memory_limit();
        let content = self.largest_content.max(block.header.content_len);
        let payload = self.largest_payload.max(block.header.payload_len);
        let scratch = decoder_scratch(content, payload)
            + self.transforms.iter().sum::<usize>()
            + self.set_aside
            + self.prefix_bytes;
        if scratch + block.end() > limit {
            return Err(self.refusal(block, options));
        }
        (self.largest_content, self.largest_payload) = (content, payload);
        Ok(limit - scratch)
    }
}

/// How many segments like that of `block` the limit allows threads to work on.
pub fn decoder_jobs(block: &Block, options: &DecodeOptions<'_>) -> usize {
    // A job holds a window, its input and a worker. One more input is arriving, and may exist twice
    // while it grows.
    let each = 2 * block.descriptor().segment_size()
        + DECODER_SCRATCH
        + transform_memory(block)
        + MAX_PAYLOAD
        + prefix_memory(block, options);
    let left = (options.memory_limit() as u64).saturating_sub(cache_memory(block, block.sources));
    (left as usize / each).saturating_sub(1)
}
