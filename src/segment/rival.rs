//! A second opinion for the optimal parser.
//!
//! That parser learns its prices from its own choices, so on very regular data it can settle into
//! a parse that is several times too large. Two cheap parsers get a try at the same block: that of
//! the default level, and one for tables.

use plz_lz::{Sequences, parse_stride};

use super::SegmentEncoder;
use crate::{DEFAULT_COMPRESSION_LEVEL, frame::Ending, options::EncodeOptions};

/// A parser tries a whole block only if it wins on this much of it.
const SAMPLE: usize = 16 << 10;

#[derive(Default)]
pub(super) struct Rival {
    encoder: Option<Box<SegmentEncoder>>,
    trial: Sequences,
    best: Sequences,
    out: Vec<u8>,
}

impl Rival {
    /// A parse of `content` by itself that takes clearly less than `size` bytes, if there is one.
    pub(super) fn beat(
        &mut self,
        options: EncodeOptions,
        content: &[u8],
        size: usize,
    ) -> Option<&mut Sequences> {
        let sample = content[content.len() / 2..].get(..SAMPLE)?;
        let options = EncodeOptions { level: DEFAULT_COMPRESSION_LEVEL as u8, ..options };
        let Self { encoder, trial, best, out } = self;
        let encoder = encoder.get_or_insert_with(|| Box::new(SegmentEncoder::new(options)));
        let mut least = size;
        for is_table in [false, true] {
            let wins = [sample, content].into_iter().all(|part| {
                out.clear();
                encoder.start(0);
                if !is_table {
                    encoder.encode_rest(part, Ending::Last, out);
                    std::mem::swap(trial, encoder.sequences());
                } else if parse_stride(part, trial) {
                    encoder.encode_given(trial, part, Ending::Last, out);
                } else {
                    return false;
                }
                33 * out.len() as u64 * (content.len() as u64)
                    < 32 * least as u64 * part.len() as u64
            });
            if wins {
                least = out.len();
                std::mem::swap(best, trial);
            }
        }
        (least < size).then_some(best)
    }
}
