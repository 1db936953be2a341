//! Making up a compressed block, and the content that it stands for.

use super::bits::{Bits, varint};
use super::stream::{self, Code};
use super::{Coverage, Feature, Rng};
use std::ops::Range;

/// What carries over between the compressed blocks of a segment.
#[derive(Clone)]
pub struct Carried {
    /// The latest offset comes first.
    ring: [usize; 16],
    previous_codes: [Option<Code>; 4],
    /// The places and tags of the filtered blocks so far, in order. It serves only the coverage,
    /// and leaves out blocks whose conversion changes nothing.
    pub filtered: Vec<(Range<usize>, u8)>,
}

impl Carried {
    pub fn new() -> Self {
        Carried {
            ring: std::array::from_fn(|i| i + 1),
            previous_codes: [None; 4],
            filtered: Vec::new(),
        }
    }
}

/// How a block's lengths or literals are spread.
#[derive(Clone, Copy)]
enum Spread {
    Always(usize),
    Even(usize),
    Skewed(usize),
    /// Nearly always the first value, or else up to the second: this makes lopsided bitmaps.
    Mostly(usize, usize),
    /// Around the least length that needs an escape, and those at which its varint grows.
    Edges,
}

impl Spread {
    fn choose(rng: &mut Rng, limits: &[usize]) -> Self {
        let most = rng.pick(limits);
        match rng.below(7) {
            0 => Spread::Always(rng.skewed(most)),
            1 | 2 => Spread::Even(most),
            3 | 4 => Spread::Skewed(most),
            _ => Spread::Mostly(rng.skewed(most.min(255)), most),
        }
    }

    fn for_lengths(rng: &mut Rng) -> Self {
        if rng.one_in(16) {
            return Spread::Edges;
        }
        Spread::choose(rng, &[0, 1, 3, 3, 7, 15, 15, 31, 63, 127, 300, 262_144])
    }

    fn for_bytes(rng: &mut Rng) -> Self {
        Spread::choose(rng, &[1, 3, 7, 20, 127, 255, 255])
    }

    fn draw(self, rng: &mut Rng) -> usize {
        match self {
            Spread::Always(value) => value,
            Spread::Even(most) => rng.range(0, most),
            Spread::Skewed(most) => rng.skewed(most),
            Spread::Mostly(_, most) if rng.one_in(20) => rng.skewed(most),
            Spread::Mostly(value, _) => value,
            Spread::Edges => rng.pick(&[1, 255, 255, 255 + 128, 255 + 16_384]) + rng.below(3) - 1,
        }
    }
}

/// `count` symbols for a stream, spread as a block's literals are.
pub fn symbols(rng: &mut Rng, count: usize) -> Vec<u8> {
    let (spread, mask) = (Spread::for_bytes(rng), if rng.one_in(2) { rng.byte() } else { 0 });
    (0..count).map(|_| spread.draw(rng) as u8 ^ mask).collect()
}

/// Like [`compose`], but returns a row of parts and their number.
pub fn row_of_parts(
    rng: &mut Rng,
    coverage: &mut Coverage,
    size: usize,
    palette: &[u8],
    carried: &mut Carried,
    content: &mut Vec<u8>,
) -> (Vec<u8>, usize) {
    let (mut row, mut parts, mut left) = (Vec::new(), 0, size);
    while left > 0 {
        let size = match rng.below(4) {
            0 => rng.range(1, left),
            1 => 1 + rng.skewed(left - 1),
            _ => left,
        };
        let payload = compose(rng, coverage, size, palette, carried, content);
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
    carried: &mut Carried,
    content: &mut Vec<u8>,
) -> Vec<u8> {
    let layouts = [(0, 0), (0, 1), (0, 2), (0, 3), (1, 0), (1, 1), (1, 2), (2, 0), (2, 1), (3, 0)];
    let (top, low) = if rng.one_in(4) { (0, 0) } else { rng.pick(&layouts) };
    let delta = rng.one_in(3);
    coverage.insert(Feature::Layout { top, low, delta });
    let mut block = Block {
        literal_spread: Spread::for_bytes(rng),
        literal_mask: if rng.one_in(2) { rng.byte() } else { 0 },
        rng,
        coverage,
        content,
        palette,
        filtered: &carried.filtered,
        ring: &mut carried.ring,
        top,
        low,
        delta,
        streams: Default::default(),
        escapes: Default::default(),
        raw_bits: Bits::default(),
    };
    block.fill(size);

    let Block { streams, escapes, raw_bits, .. } = block;
    let mut payload = vec![(top | low << 2 | usize::from(delta) << 4) as u8];
    varint(&mut payload, streams[1].len());
    varint(&mut payload, streams[0].len());
    for (i, (symbols, previous)) in streams.iter().zip(&mut carried.previous_codes).enumerate() {
        payload.extend(stream::write(rng, coverage, i, symbols, previous));
    }
    payload.extend(escapes.concat());
    payload.extend(raw_bits.bytes);
    coverage.extend(streams[0].is_empty().then_some(Feature::NoLiterals));
    coverage.extend(streams[1].is_empty().then_some(Feature::NoSequences));
    payload
}

struct Block<'a> {
    rng: &'a mut Rng,
    coverage: &'a mut Coverage,
    content: &'a mut Vec<u8>,
    palette: &'a [u8],
    filtered: &'a [(Range<usize>, u8)],
    ring: &'a mut [usize; 16],
    top: usize,
    low: usize,
    delta: bool,
    literal_spread: Spread,
    literal_mask: u8,
    streams: [Vec<u8>; 4],
    escapes: [Vec<u8>; 2],
    raw_bits: Bits,
}

impl Block<'_> {
    fn fill(&mut self, size: usize) {
        let end = self.content.len() + size;
        let literal_lengths = Spread::for_lengths(self.rng);
        let match_lengths = Spread::for_lengths(self.rng);
        let offset_style = self.rng.below(12);
        let tail = match self.rng.below(10) {
            0 => size,
            1..=4 => self.rng.skewed(size),
            _ => 0,
        };
        loop {
            let least = usize::from(self.content.is_empty());
            let Some(room) = (end - tail - self.content.len()).checked_sub(3 + least) else {
                break;
            };
            let literal_length = literal_lengths.draw(self.rng).clamp(least, least + room);
            let match_length = 3 + match_lengths.draw(self.rng).min(least + room - literal_length);
            self.length(1, literal_length);
            self.length(2, match_length - 3);
            self.literals(literal_length);
            let offset = self.offset(offset_style);
            if offset < match_length && offset <= 64 {
                self.coverage.insert(Feature::OverlapPeriod(offset));
            }
            let source = self.content.len() - offset;
            self.coverage.extend(self.filter_at(source).map(|tag| Feature::MatchInto { tag }));
            for at in source..source + match_length {
                self.content.push(self.content[at]);
            }
        }
        self.literals(end - self.content.len());
    }

    /// The tag of the earlier filtered block that holds the byte `at`, if one does.
    fn filter_at(&self, at: usize) -> Option<u8> {
        let index = self.filtered.partition_point(|(place, _)| place.end <= at);
        self.filtered.get(index).filter(|(place, _)| place.contains(&at)).map(|&(_, tag)| tag)
    }

    fn length(&mut self, stream: usize, value: usize) {
        self.streams[stream].push(value.min(255) as u8);
        if value >= 255 {
            let escapes = &mut self.escapes[stream - 1];
            let before = escapes.len();
            varint(escapes, value - 255);
            self.coverage.insert(Feature::Escape { stream, bytes: escapes.len() - before });
        }
    }

    fn literals(&mut self, count: usize) {
        let latest = self.ring[0];
        if self.delta && count > 0 {
            self.coverage.extend(match self.content.len().checked_sub(latest) {
                Some(source) => self.filter_at(source).map(|tag| Feature::DeltaFrom { tag }),
                None => Some(Feature::DeltaFromBeforeSegment),
            });
        }
        for _ in 0..count {
            let at = self.content.len();
            let base = if self.delta && latest <= at { self.content[at - latest] } else { 0 };
            let literal = if self.palette.is_empty() || self.rng.one_in(8) {
                self.literal_spread.draw(self.rng) as u8 ^ self.literal_mask
            } else {
                self.rng.pick(self.palette).wrapping_sub(base)
            };
            self.streams[0].push(literal);
            self.content.push(literal.wrapping_add(base));
        }
    }

    /// Styles from 7 on mix the others.
    fn offset(&mut self, style: usize) -> usize {
        let reach = self.content.len();
        let style = if style < 7 { style } else { self.rng.below(7) };
        let repeat = if style == 0 { 0 } else { self.rng.below(16) };
        let offset = if style < 2 && self.ring[repeat] <= reach {
            self.streams[3].push(repeat as u8);
            self.coverage.insert(Feature::Repeat(repeat));
            self.ring[repeat]
        } else {
            let offset = match style {
                2 => self.rng.range(1, reach.min(70)),
                3 => 1 + self.rng.skewed(reach.min(4095) - 1),
                4 => reach - self.rng.skewed(reach.min(40) - 1),
                5 => self.rng.range(1, reach),
                _ => 1 + self.rng.skewed(reach - 1),
            };
            self.spell(offset);
            offset
        };
        if offset == reach {
            self.coverage.insert(Feature::OffsetToSegmentStart);
        }
        self.ring.copy_within(..15, 1);
        self.ring[0] = offset;
        offset
    }

    fn spell(&mut self, offset: usize) {
        let (top, low) = (self.top, self.low);
        let biased = offset - 1 + (1 << (top + low));
        let (high, l) = (biased >> low, biased % (1 << low));
        let width = high.ilog2() as usize - top;
        let t = (high >> width) - (1 << top);
        self.streams[3].push((16 + (width << (top + low) | t << low | l)) as u8);
        self.raw_bits.field(high % (1 << width), width);
        self.coverage.insert(Feature::OffsetWidth(width));
    }
}
