//! Making up a block of differences. The sequences and the corrections come first.

use super::bits::varint;
use super::block::{self, SegmentState};
use super::sequences::Sequence;
use super::spread::Spread;
use super::{Coverage, Feature, Rng};
use std::collections::BTreeMap;

pub const TAG: u8 = 0xe4;

/// Kinds below this one name a table, and it names the front of the list `recent`.
pub const RECENT: u8 = 3;
/// From this kind on, the amount is in the extra bytes.
const SPELLED: u8 = 19;
pub const KINDS: u8 = 23;

/// Few different words make corrections meet in the tables, and these bytes make sums carry.
const PALETTES: [&[u8]; 4] = [&[], &[0], &[0, 0, 0, 0xff], &[0xff, 0xff, 0xfe, 0x7f, 0x80, 3, 4]];

/// When the entry that a correction looks up was set.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Age {
    ThisBlock,
    EarlierBlock,
    /// A decoder must have forgotten it.
    EarlierSegment,
}

/// What a correction starts in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Site {
    BeforeAnyMatch,
    /// The last literal before a match, so that the word reaches into it.
    JustBeforeMatch,
    MatchStart,
    InsideMatch,
    LaterLiterals,
}

/// The tables and the list `recent`.
#[derive(Clone, Default)]
pub struct Memory {
    /// A key is a kind and a slot, which is 0 for the list. A value comes with the number of the
    /// block that set it. Earlier segments' entries stay, for the coverage.
    entries: BTreeMap<(u8, u32), (u32, usize)>,
    /// The number of the current block of differences, and of the segment's first.
    block: usize,
    first_block: usize,
}

impl Memory {
    pub fn for_next_segment(&self) -> Self {
        Memory { first_block: self.block, ..self.clone() }
    }

    /// The entry's value, and the block that set it.
    fn entry(&self, key: (u8, u32)) -> (u32, usize) {
        let entry = self.entries.get(&key).filter(|entry| entry.1 >= self.first_block);
        entry.copied().unwrap_or((0, self.block))
    }

    /// An entry of 0 has no age, because a decoder that lost it would go unnoticed.
    fn age(&self, key: (u8, u32)) -> Option<Age> {
        self.entries.get(&key).filter(|entry| entry.0 != 0).map(|&(_, block)| match block {
            _ if block == self.block => Age::ThisBlock,
            _ if block >= self.first_block => Age::EarlierBlock,
            _ => Age::EarlierSegment,
        })
    }

    fn learn(&mut self, slots: [u32; 3], amount: u32, offset: u32) {
        let moved = amount.wrapping_add(offset);
        for (kind, (slot, value)) in (0..).zip(slots.into_iter().zip([moved, moved, amount])) {
            self.entries.insert((kind, slot), (value, self.block));
        }
        // Each entry pushes out the next, until the one that is pushed out is the amount itself.
        let mut entry = (amount, self.block);
        for kind in RECENT..SPELLED {
            let pushed_out = self.entry((kind, 0));
            self.entries.insert((kind, 0), entry);
            if pushed_out.0 == amount {
                break;
            }
            entry = pushed_out;
        }
    }
}

/// Appends `size` bytes to `seen`. Returns the payload and the content.
pub fn compose(
    rng: &mut Rng,
    coverage: &mut Coverage,
    size: usize,
    segment_state: &mut SegmentState,
    seen: &mut Vec<u8>,
) -> (Vec<u8>, Vec<u8>) {
    let (start, palette) = (seen.len(), rng.pick(&PALETTES));
    let (own, used) = (&mut segment_state.with_initial_ring_and_no_codes(), &mut Coverage::new());
    let (filling, sequences) = block::write(rng, used, palette, own, seen, |new| new.fill(size));
    coverage.extend(used.iter().filter_map(|used| used.in_differences()));
    if segment_state.trained_ring && !sequences.is_empty() {
        coverage.insert(Feature::DifferencesIgnoreTrainedRing);
    }

    let memory = &mut segment_state.memory;
    let mut corrector =
        Corrector { rng, coverage, memory, sequences: &sequences, row: Default::default() };
    corrector.correct_all(seen, start);
    let [gaps, kinds, extra] = corrector.row;
    memory.block += 1;

    let mut payload = vec![TAG];
    varint(&mut payload, filling.len());
    payload.extend(filling);
    varint(&mut payload, gaps.len());
    varint(&mut payload, extra.len());
    let bytes = [gaps, kinds, extra].concat();
    coverage.extend((bytes.len() == size).then_some(Feature::CorrectionsAsLargeAsBlock));
    let (row, parts) = block::row_for(rng, coverage, &bytes);
    coverage.insert(Feature::Parts { tag: TAG, count: parts.min(3) });
    payload.extend(row);

    segment_state.filtered.push((start..seen.len(), TAG));
    (payload, seen[start..].to_vec())
}

struct Corrector<'a> {
    rng: &'a mut Rng,
    coverage: &'a mut Coverage,
    memory: &'a mut Memory,
    sequences: &'a [Sequence],
    /// The gaps, the kinds and the extra bytes.
    row: [Vec<u8>; 3],
}

impl Corrector<'_> {
    /// Corrects the block, which is `seen` from `start` on.
    fn correct_all(&mut self, seen: &mut [u8], start: usize) {
        let size = seen.len() - start;
        let most = if self.rng.one_in(4) { self.rng.skewed(size) } else { size };
        let (gaps, ends_late) = (Spread::for_lengths(self.rng), self.rng.one_in(2));
        // In eighths: how many of the amounts are in the extra bytes.
        let spelled_share = self.rng.pick(&[0, 1, 3, 3, 8]);
        let mut position = start;
        while position < seen.len() && self.row[0].len() < most {
            let left = seen.len() - position;
            let gap = match gaps.draw(self.rng) {
                gap if gap < left => gap,
                _ if ends_late => left - self.rng.range(1, left.min(4)),
                _ => return,
            };
            let mut escape = Vec::new();
            if gap >= 255 {
                varint(&mut escape, gap - 255);
            }
            let taken = self.row.iter().map(Vec::len).sum::<usize>() + 2 + escape.len();
            let Some(room) = size.checked_sub(taken) else { return };
            self.coverage.insert(Feature::GapVarint { bytes: escape.len() });
            self.row[0].push(gap.min(255) as u8);
            self.row[2].extend(escape);

            let spelled = room > 0 && self.rng.below(8) < spelled_share;
            let width = if spelled { self.rng.range(1, room.min(4)) } else { 0 };
            self.correct(seen, position + gap, width);
            position += gap + 4;
        }
    }

    /// Corrects the word at `position`, with an amount of `width` extra bytes unless that is 0.
    fn correct(&mut self, seen: &mut [u8], position: usize, width: usize) {
        let offset = self.offset(position);
        let word = std::array::from_fn(|i| seen.get(position + i).copied().unwrap_or(0));
        let word = u32::from_le_bytes(word);
        let target = word.wrapping_add(position as u32).wrapping_sub(offset);
        let slots = [target, target / 1024, word / 1024].map(|x| x.wrapping_mul(0x9e37_79b1) >> 19);

        let (kind, amount) = match width {
            0 => self.remembered(slots, offset),
            _ => (SPELLED + width as u8 - 1, self.spelled(width)),
        };
        self.row[1].push(kind);
        self.memory.learn(slots, amount, offset);
        let bytes = (seen.len() - position).min(4);
        seen[position..][..bytes]
            .copy_from_slice(&word.wrapping_add(amount).to_le_bytes()[..bytes]);
        self.coverage.extend([Feature::CorrectionKind(kind), Feature::CorrectedBytes(bytes)]);
    }

    fn offset(&mut self, position: usize) -> u32 {
        let started = self.sequences.partition_point(|sequence| sequence.start <= position);
        let (last, next) = (self.sequences[..started].last(), self.sequences.get(started));
        self.coverage.insert(Feature::CorrectionAt(match last {
            None => Site::BeforeAnyMatch,
            Some(last) if position == last.start => Site::MatchStart,
            Some(last) if position < last.start + last.lengths[1] + 3 => Site::InsideMatch,
            _ if next.is_some_and(|next| next.start == position + 1) => Site::JustBeforeMatch,
            _ => Site::LaterLiterals,
        }));
        last.map_or(0, |last| last.offset as u32)
    }

    /// Returns a kind that takes no extra bytes, and its amount.
    fn remembered(&mut self, slots: [u32; 3], offset: u32) -> (u8, u32) {
        // An entry that has been set tells more about a decoder than one that is still 0.
        let table = self.rng.below(3);
        let key = (table as u8, slots[table]);
        let key = if self.rng.below(4) < if self.memory.age(key).is_some() { 3 } else { 1 } {
            key
        } else {
            (RECENT + self.rng.below(16) as u8, 0)
        };
        let (kind, value) = (key.0, self.memory.entry(key).0);
        let age = self.memory.age(key);
        self.coverage.extend(age.map(|age| Feature::Remembered { kind: kind.min(RECENT), age }));
        (kind, if kind < 2 { value.wrapping_sub(offset) } else { value })
    }

    /// Adds an amount of `width` bytes to the extra bytes, and returns it.
    fn spelled(&mut self, width: usize) -> u32 {
        let limit = 1i64 << (8 * width - 1);
        let listed = self.memory.entry((RECENT + self.rng.below(16) as u8, 0)).0;
        let magnitude = self.rng.skewed((limit - 1) as usize) as i64;
        let amount = match self.rng.below(8) {
            0 => self.rng.pick(&[-limit, -1, 0, limit - 1]),
            1 => i64::from(listed as i32).clamp(-limit, limit - 1),
            2..=4 => magnitude,
            _ => !magnitude,
        };
        let shortest = width == 1 || !(-limit / 256..limit / 256).contains(&amount);
        self.coverage.insert(Feature::Amount { width, negative: amount < 0, shortest });
        self.row[2].extend(&amount.to_le_bytes()[..width]);
        amount as u32
    }
}
