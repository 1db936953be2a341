//! Making up a block's literals and sequences, and the content that they stand for.

use super::block::SegmentState;
use super::spread::Spread;
use super::{Coverage, Feature, Rng};

/// Every `top` and `low` that there can be.
pub const LAYOUTS: [(usize, usize); 10] =
    [(0, 0), (0, 1), (0, 2), (0, 3), (1, 0), (1, 1), (1, 2), (2, 0), (2, 1), (3, 0)];

pub struct Sequence {
    /// The literal length, and the match length less 3.
    pub lengths: [usize; 2],
    pub offset_symbol: u8,
    pub raw: usize,
    pub width: usize,
    /// Where the match starts in the content that matches see.
    pub start: usize,
    pub offset: usize,
}

/// What a compressed or a short block holds.
#[derive(Default)]
pub struct Made {
    pub literals: Vec<u8>,
    pub sequences: Vec<Sequence>,
}

#[derive(Clone, Copy)]
pub struct Style<'a> {
    pub top: usize,
    pub low: usize,
    pub delta: bool,
    /// Most literals produce one of these bytes, unless there are none.
    pub palette: &'a [u8],
}

#[derive(Clone, Copy)]
pub enum Offset {
    /// A place in the ring.
    Repeat(usize),
    Spelled(usize),
}

pub struct Maker<'a> {
    rng: &'a mut Rng,
    coverage: &'a mut Coverage,
    segment_state: &'a mut SegmentState,
    /// The segment so far as matches see it, after any prefix.
    content: &'a mut Vec<u8>,
    style: Style<'a>,
    literal_spread: Spread,
    literal_mask: u8,
    pub made: Made,
}

impl<'a> Maker<'a> {
    pub fn new(
        rng: &'a mut Rng,
        coverage: &'a mut Coverage,
        style: Style<'a>,
        segment_state: &'a mut SegmentState,
        content: &'a mut Vec<u8>,
    ) -> Self {
        let literal_spread = Spread::for_bytes(rng);
        let literal_mask = if rng.one_in(2) { rng.byte() } else { 0 };
        let made = Made::default();
        Maker { rng, coverage, segment_state, content, style, literal_spread, literal_mask, made }
    }

    /// Appends `size` bytes to the content.
    pub fn fill(mut self, size: usize) -> Made {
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
            self.literals(literal_length);
            let offset = self.offset(offset_style);
            self.sequence(literal_length, match_length, offset);
        }
        self.literals(end - self.content.len());
        self.made
    }

    /// Appends the bytes of `wanted` that the content, which is a start of it, lacks so far.
    pub fn reproduce(mut self, wanted: &[u8]) -> Made {
        let mut literal_length = 0;
        while self.content.len() < wanted.len() {
            let at = self.content.len();
            let found = (at > 0).then(|| self.offset(7)).map(|offset| {
                let distance = match offset {
                    Offset::Repeat(place) => self.segment_state.ring[place],
                    Offset::Spelled(distance) => distance,
                };
                let pairs = wanted[at..].iter().zip(&wanted[at - distance..]);
                (offset, pairs.take_while(|(a, b)| a == b).count())
            });
            if let Some((offset, length @ 3..)) = found {
                self.sequence(std::mem::take(&mut literal_length), length, offset);
            } else {
                let source = at.checked_sub(self.segment_state.ring[0]);
                let base = source.filter(|_| self.style.delta).map_or(0, |source| wanted[source]);
                self.made.literals.push(wanted[at].wrapping_sub(base));
                self.content.push(wanted[at]);
                literal_length += 1;
            }
        }
        self.made
    }

    pub fn literals(&mut self, count: usize) {
        let (Style { delta, palette, .. }, latest) = (self.style, self.segment_state.ring[0]);
        if delta && count > 0 {
            let prefix = self.segment_state.prefix;
            self.coverage.extend(match self.content.len().checked_sub(latest) {
                Some(source) if source < prefix => Some(Feature::DeltaFromPrefix),
                Some(source) => {
                    self.segment_state.filter_at(source).map(|tag| Feature::DeltaFrom { tag })
                }
                None if prefix > 0 => Some(Feature::DeltaFromBeforePrefix),
                None => Some(Feature::DeltaFromBeforeSegment),
            });
        }
        let end = self.content.len() + count;
        while self.content.len() < end {
            let at = self.content.len();
            let base = if delta && latest <= at { self.content[at - latest] } else { 0 };
            let literal = if palette.is_empty() || self.rng.one_in(8) {
                self.literal_spread.draw(self.rng) as u8 ^ self.literal_mask
            } else {
                self.rng.pick(palette).wrapping_sub(base)
            };
            self.made.literals.push(literal);
            self.content.push(literal.wrapping_add(base));
        }
    }

    /// Styles from 7 on mix the others.
    fn offset(&mut self, style: usize) -> Offset {
        // After a prefix map, there can be more content than the layout has offsets for.
        let farthest = ((1 << 25) - 1) << (self.style.top + self.style.low);
        let reach = self.content.len().min(farthest);
        let style = if style < 7 { style } else { self.rng.below(7) };
        let repeat = if style == 0 { 0 } else { self.rng.below(16) };
        if style < 2 && self.segment_state.ring[repeat] <= reach {
            return Offset::Repeat(repeat);
        }
        Offset::Spelled(match style {
            2 => self.rng.range(1, reach.min(70)),
            3 => 1 + self.rng.skewed(reach.min(4095) - 1),
            4 => reach - self.rng.skewed(reach.min(40) - 1),
            5 => self.rng.range(1, reach),
            _ => 1 + self.rng.skewed(reach - 1),
        })
    }

    /// Adds a sequence whose literals have been appended, and appends its match.
    pub fn sequence(&mut self, literal_length: usize, match_length: usize, offset: Offset) {
        let (offset, (offset_symbol, raw, width)) = match offset {
            Offset::Repeat(place) => {
                self.coverage.insert(Feature::Repeat(place));
                if place >= self.segment_state.sequences && self.segment_state.trained_ring {
                    self.coverage
                        .insert(Feature::TrainedRing(place - self.segment_state.sequences));
                }
                (self.segment_state.ring[place], (place as u8, 0, 0))
            }
            Offset::Spelled(offset) => (offset, self.spell(offset)),
        };
        let lengths = [literal_length, match_length - 3];
        let start = self.content.len();
        self.made.sequences.push(Sequence { lengths, offset_symbol, raw, width, start, offset });
        self.segment_state.ring.copy_within(..15, 1);
        self.segment_state.ring[0] = offset;
        self.segment_state.sequences += 1;

        self.count_match(offset, match_length);
        let (source, end) = (self.content.len() - offset, self.content.len() + match_length);
        // From the source on, the content has the offset as its period.
        while self.content.len() < end {
            let length = (self.content.len() - source).min(end - self.content.len());
            self.content.extend_from_within(source..source + length);
        }
    }

    fn count_match(&mut self, offset: usize, length: usize) {
        let (source, prefix) = (self.content.len() - offset, self.segment_state.prefix);
        let overlap = offset < length;
        if overlap && offset <= 64 {
            self.coverage.insert(Feature::OverlapPeriod(offset));
        }
        if source == prefix {
            self.coverage.insert(Feature::OffsetToSegmentStart);
        } else if source == 0 {
            self.coverage.insert(Feature::OffsetToPrefixStart);
        }
        if source < prefix {
            self.coverage
                .insert(Feature::MatchInPrefix { leaves: source + length > prefix, overlap });
        }
        if let Some(tag) = self.segment_state.filter_at(source) {
            self.coverage.insert(Feature::MatchInto { tag });
        }
    }

    /// Returns the offset's symbol, its raw bits and their number.
    fn spell(&mut self, offset: usize) -> (u8, usize, usize) {
        let Style { top, low, .. } = self.style;
        let biased = offset - 1 + (1 << (top + low));
        let (high, l) = (biased >> low, biased % (1 << low));
        let width = high.ilog2() as usize - top;
        let t = (high >> width) - (1 << top);
        self.coverage.insert(Feature::OffsetWidth(width));
        ((16 + (width << (top + low) | t << low | l)) as u8, high % (1 << width), width)
    }
}
