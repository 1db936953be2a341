//! Making up dictionaries. A trained one has the fields of that kind, and no training.

use super::bits::{Bits, varint};
use super::sequences::LAYOUTS;
use super::{Coverage, Feature, Rng, code};
use crate::reference::code::Lengths;
use std::ops::Range;
use xxhash_rust::xxh3::xxh3_64;

const MAGIC: &[u8] = b"\xbbdic";

pub const MAX_CONTENT: usize = 16 << 20;

pub struct Dictionary {
    pub bytes: Vec<u8>,
    pub identity: u32,
    pub trained: Option<Trained>,
    content: Range<usize>,
}

pub struct Trained {
    /// The latest offset comes first.
    pub ring: [usize; 16],
    pub codes: [Lengths; 4],
    pub top: usize,
    pub low: usize,
}

impl Dictionary {
    /// One of either kind, with about `most` bytes of content at most.
    pub fn any(rng: &mut Rng, coverage: &mut Coverage, most: usize) -> Self {
        let size = if rng.one_in(2) { rng.skewed(most) } else { rng.range(0, most) };
        if rng.one_in(3) {
            let bytes = rng.bytes(size.max(1));
            Dictionary::raw(coverage, bytes)
        } else {
            let content = rng.bytes(size);
            Dictionary::trained(rng, coverage, &content)
        }
    }

    /// A small trained one whose latest offset reaches before most prefixes.
    pub fn with_far_ring(rng: &mut Rng, coverage: &mut Coverage) -> Self {
        loop {
            let dictionary = Dictionary::trained(rng, coverage, b"far");
            if dictionary.trained.as_ref().is_some_and(|trained| trained.ring[0] > 1 << 16) {
                return dictionary;
            }
        }
    }

    /// Random `bytes` have the magic or the check of a trained one too seldom to matter.
    pub fn raw(coverage: &mut Coverage, bytes: Vec<u8>) -> Self {
        coverage.extend((bytes.len() < 8).then_some(Feature::RawDictionaryBelowEightBytes));
        coverage.extend((bytes.len() > MAX_CONTENT).then_some(Feature::RawDictionaryCut));
        let content = bytes.len().saturating_sub(MAX_CONTENT)..bytes.len();
        Dictionary::new(bytes, None, content)
    }

    pub fn trained(rng: &mut Rng, coverage: &mut Coverage, content: &[u8]) -> Self {
        let (top, low) = rng.pick(&LAYOUTS);
        let ring = std::array::from_fn(|_| match rng.below(8) {
            0 => 1 + rng.skewed((1 << 28) - 2),
            1 => content.len() + rng.range(1, 20),
            _ => rng.range(1, content.len().max(1)),
        });
        let codes = std::array::from_fn(|_| {
            let common = rng.skewed(255);
            code::invent(rng, &std::array::from_fn(|symbol| symbol <= common))
        });

        let mut bytes = [MAGIC, &[1, (top + 4 * low) as u8]].concat();
        for &offset in ring.iter().rev() {
            let before = bytes.len();
            varint(&mut bytes, offset);
            coverage.insert(Feature::TrainedRingVarint { bytes: bytes.len() - before });
        }
        for lengths in &codes {
            let mut table = Bits::default();
            code::write_table(&mut table, lengths, rng.below(2));
            bytes.extend(table.bytes);
        }
        let place = bytes.len()..bytes.len() + content.len();
        bytes.extend(content);
        bytes.extend((xxh3_64(&bytes[MAGIC.len()..]) as u32).to_le_bytes());
        coverage.extend(content.is_empty().then_some(Feature::TrainedWithoutContent));
        coverage.extend((content.len() == MAX_CONTENT).then_some(Feature::LargestTrained));
        Dictionary::new(bytes, Some(Trained { ring, codes, top, low }), place)
    }

    fn new(bytes: Vec<u8>, trained: Option<Trained>, content: Range<usize>) -> Self {
        Dictionary { identity: (xxh3_64(&bytes) as u32).max(1), bytes, trained, content }
    }

    pub fn content(&self) -> &[u8] {
        &self.bytes[self.content.clone()]
    }
}
