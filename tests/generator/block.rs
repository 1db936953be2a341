//! Writing compressed blocks, alone or as a row of parts.

use super::bits::{Bits, varint};
use super::dictionary::Dictionary;
use super::differences::Memory;
use super::frame::MAX_BLOCK;
use super::sequences::{LAYOUTS, Made, Maker, Sequence, Style};
use super::stream::{self, Code};
use super::{Coverage, Feature, Rng};
use std::ops::Range;
use std::rc::Rc;

/// What carries over between the compressed and short blocks of a segment.
#[derive(Clone)]
pub struct SegmentState {
    /// The latest offset comes first.
    pub ring: [usize; 16],
    previous_codes: [Option<Code>; 4],
    pub memory: Memory,
    /// The last batch's texts after those that it kept, and the number of batches that it kept.
    pub texts: (Rc<[u8]>, usize),
    /// The size of the prefix.
    pub prefix: usize,
    /// Which previous codes are from blocks of commands. This field and those after it serve only
    /// the coverage.
    codes_of_commands: [bool; 4],
    pub trained_ring: bool,
    pub sequences: usize,
    /// The places and tags of the filtered blocks so far, in order. It leaves out blocks whose
    /// conversion changes nothing.
    pub filtered: Vec<(Range<usize>, u8)>,
}

impl SegmentState {
    pub fn new(dictionary: Option<&Dictionary>) -> Self {
        let trained = dictionary.and_then(|dictionary| dictionary.trained.as_ref());
        SegmentState {
            ring: trained.map_or(std::array::from_fn(|i| i + 1), |trained| trained.ring),
            previous_codes: [None; 4],
            memory: Memory::default(),
            texts: Default::default(),
            prefix: dictionary.map_or(0, |dictionary| dictionary.content().len()),
            codes_of_commands: [false; 4],
            trained_ring: trained.is_some(),
            sequences: 0,
            filtered: Vec::new(),
        }
    }

    /// The tag of the earlier filtered block that holds the byte `at`, if one does.
    pub fn filter_at(&self, at: usize) -> Option<u8> {
        let filtered = &self.filtered;
        let index = filtered.partition_point(|(place, _)| place.end <= at);
        filtered.get(index).filter(|(place, _)| place.contains(&at)).map(|&(_, tag)| tag)
    }

    /// Like [`stream::write`], with the segment's previous code for `stream`.
    pub fn write_stream(
        &mut self,
        rng: &mut Rng,
        coverage: &mut Coverage,
        stream: usize,
        symbols: &[u8],
        in_commands: bool,
    ) -> Vec<u8> {
        let bytes = stream::write(rng, coverage, stream, symbols, &mut self.previous_codes[stream]);
        match bytes.first().map(|first| first & 7) {
            Some(2) => self.codes_of_commands[stream] = in_commands,
            Some(3) => {
                let from_commands = self.codes_of_commands[stream];
                coverage.insert(Feature::SharedCode { stream, from_commands, in_commands });
            }
            _ => {}
        }
        bytes
    }

    /// The state for sequences that see the segment, but share nothing else with its blocks.
    pub fn with_initial_ring_and_no_codes(&self) -> Self {
        SegmentState { prefix: self.prefix, filtered: self.filtered.clone(), ..Self::new(None) }
    }
}

/// Like [`compose`], but returns a row of parts and their number.
pub fn row_of_parts(
    rng: &mut Rng,
    coverage: &mut Coverage,
    size: usize,
    palette: &[u8],
    segment_state: &mut SegmentState,
    content: &mut Vec<u8>,
) -> (Vec<u8>, usize) {
    row(rng, size, |rng, size| compose(rng, coverage, size, palette, segment_state, content))
}

/// Returns a row of parts that stands alone and produces `bytes`, and their number.
pub fn row_for(rng: &mut Rng, coverage: &mut Coverage, bytes: &[u8]) -> (Vec<u8>, usize) {
    row_after(rng, coverage, bytes, 0)
}

/// Like [`row_for`], but the first `earlier` of the bytes are its earlier content.
pub fn row_after(
    rng: &mut Rng,
    coverage: &mut Coverage,
    bytes: &[u8],
    earlier: usize,
) -> (Vec<u8>, usize) {
    let own = &mut SegmentState { prefix: earlier, ..SegmentState::new(None) };
    let content = &mut bytes[..earlier].to_vec();
    row(rng, bytes.len() - earlier, |rng, size| {
        let wanted = &bytes[..content.len() + size];
        write(rng, coverage, &[], own, content, |maker| maker.reproduce(wanted)).0
    })
}

/// Cuts `size` bytes into parts. `part` returns the payload for the next one of a given size.
fn row(
    rng: &mut Rng,
    size: usize,
    mut part: impl FnMut(&mut Rng, usize) -> Vec<u8>,
) -> (Vec<u8>, usize) {
    let (mut row, mut parts, mut left) = (Vec::new(), 0, size);
    while left > 0 {
        let most = left.min(MAX_BLOCK);
        let size = match rng.below(4) {
            0 => rng.range(1, most),
            1 => 1 + rng.skewed(most - 1),
            _ => most,
        };
        let payload = part(rng, size);
        varint(&mut row, size);
        varint(&mut row, payload.len());
        row.extend(payload);
        parts += 1;
        left -= size;
    }
    (row, parts)
}

/// Appends `size` bytes to `content`, which is the segment so far as matches see it, and returns
/// their payload. The payload may be larger than the format allows. Most literals produce a byte
/// of `palette`, unless it is empty.
pub fn compose(
    rng: &mut Rng,
    coverage: &mut Coverage,
    size: usize,
    palette: &[u8],
    segment_state: &mut SegmentState,
    content: &mut Vec<u8>,
) -> Vec<u8> {
    write(rng, coverage, palette, segment_state, content, |maker| maker.fill(size)).0
}

/// Like [`compose`], but `make` decides what the block holds, and its sequences are returned too.
pub fn write(
    rng: &mut Rng,
    coverage: &mut Coverage,
    palette: &[u8],
    segment_state: &mut SegmentState,
    content: &mut Vec<u8>,
    make: impl FnOnce(Maker) -> Made,
) -> (Vec<u8>, Vec<Sequence>) {
    let (top, low) = if rng.one_in(4) { (0, 0) } else { rng.pick(&LAYOUTS) };
    let delta = rng.one_in(3);
    coverage.insert(Feature::Layout { top, low, delta });
    let style = Style { top, low, delta, palette };
    let Made { literals, sequences } =
        make(Maker::new(rng, coverage, style, segment_state, content));
    coverage.extend(literals.is_empty().then_some(Feature::NoLiterals));
    coverage.extend(sequences.is_empty().then_some(Feature::NoSequences));

    let mut payload = vec![(top | low << 2 | usize::from(delta) << 4) as u8];
    varint(&mut payload, sequences.len());
    varint(&mut payload, literals.len());
    let length_symbols = |i: usize| sequences.iter().map(|s| s.lengths[i].min(255) as u8).collect();
    let offset_symbols = sequences.iter().map(|s| s.offset_symbol).collect();
    let streams = [literals, length_symbols(0), length_symbols(1), offset_symbols];
    for (i, symbols) in streams.iter().enumerate() {
        payload.extend(segment_state.write_stream(rng, coverage, i, symbols, false));
    }
    for stream in [1, 2] {
        for extra in sequences.iter().filter_map(|s| s.lengths[stream - 1].checked_sub(255)) {
            let before = payload.len();
            varint(&mut payload, extra);
            coverage.insert(Feature::Escape { stream, bytes: payload.len() - before });
        }
    }
    let mut raw_bits = Bits::default();
    for sequence in &sequences {
        raw_bits.field(sequence.raw, sequence.width);
    }
    payload.extend(raw_bits.bytes);
    (payload, sequences)
}
