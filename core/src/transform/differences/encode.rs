//! A plain parse to matches and corrections.

use alloc::{boxed::Box, vec::Vec};

use plz_cpu::{Fallible, reserve};
use plz_lz::{Parser, Ring, Sequences};

use super::{
    LONG_GAP, TAG,
    align::{Placed, align},
    amount_len, next_difference,
    predictor::{GUESSES, Offsets, Predictor, Site},
    word,
};
use crate::{
    block::{Tables, Task},
    format::{MAX_BLOCK, put_varint},
    level::{Deltas, Level},
    region::{Region, RegionEncoder},
    settings::EncodeSettings,
};

/// Joining must promise to save this many bits, since the corrections need tables of their own.
const LEAST_GAIN: i32 = 200;

#[derive(Default)]
pub(super) struct CorrectionEncoder {
    /// As the decoder will have it before the next block.
    pub(super) predictor: Predictor,
    /// As it would be after the latest payload.
    trial: Predictor,
    matches: Vec<Placed>,
    /// What the matches and literals give, before it is corrected.
    copied: Vec<u8>,
    /// The gaps, the kinds and the extra bytes.
    corrections: [Vec<u8>; 3],
    parser: Parser,
    /// They stand in for the segment's.
    tables: Tables,
}

impl CorrectionEncoder {
    #[inline(never)]
    pub(super) fn new() -> Box<Self> {
        Box::default()
    }

    /// Allocates now what regions of `len` bytes need.
    pub(super) fn reserve(&mut self, settings: &EncodeSettings, len: usize) -> Fallible {
        let len = len.min(MAX_BLOCK);
        self.predictor.prepare().and(self.trial.prepare())?;
        reserve(&mut self.copied, len)?;
        let [gaps, kinds, extra] = &mut self.corrections;
        reserve(gaps, len / 4 + 1).and(reserve(kinds, len / 4 + 1)).and(reserve(extra, len + 8))?;
        self.parser.reset(&settings.level.parser, len)
    }

    /// Gives the encoder a payload for `region`, whose plain parse it has, if that looks promising.
    #[inline(never)]
    pub(super) fn encode(
        &mut self,
        encoder: &mut RegionEncoder,
        region: Region<'_>,
    ) -> Fallible<bool> {
        let Region { segment, start, .. } = region;
        let streams = encoder.best.sequences.streams();
        if align(&streams, segment, start, encoder.prefix_len, &mut self.matches)? < LEAST_GAIN {
            return Ok(false);
        }
        self.reserve(&encoder.settings, (segment.len() - start).next_power_of_two())?;
        self.copy(segment, start, &mut encoder.best.sequences)?;
        self.correct(segment, start, &encoder.best.sequences);
        if self.corrections.iter().map(Vec::len).sum::<usize>() > segment.len() - start {
            return Ok(false);
        }
        encoder.start_payload(2 * (segment.len() - start))?;
        encoder.blocks.swap_tables(&mut self.tables);
        let result = self.write(encoder, region);
        encoder.blocks.swap_tables(&mut self.tables);
        result.map(|()| true)
    }

    /// Notes that the latest payload has been written.
    pub(super) fn accept(&mut self) {
        core::mem::swap(&mut self.predictor, &mut self.trial);
    }

    /// Makes sequences of the matches, and does with them what the decoder will.
    fn copy(&mut self, segment: &[u8], start: usize, sequences: &mut Sequences) -> Fallible {
        let ((before, content), copied) = (segment.split_at(start), &mut self.copied);
        sequences.reset(content.len())?;
        copied.clear();
        for placed in &self.matches {
            let [from, end, offset] = [placed.start, placed.end, placed.offset].map(|n| n as usize);
            sequences.push(content, copied.len(), from, end - from, offset);
            copied.extend_from_slice(&content[copied.len()..from]);
            if offset > from {
                copied.extend_from_slice(
                    &before[start + from - offset..start.min(start + end - offset)],
                );
            }
            // A match that overlaps itself can take twice as much each time.
            let source = copied.len().saturating_sub(offset);
            while copied.len() < end {
                copied.extend_from_within(source..copied.len().min(source + end - copied.len()));
            }
        }
        sequences.push_literals(&content[copied.len()..]);
        copied.extend_from_slice(&content[copied.len()..]);
        Ok(())
    }

    /// Lists what turns the copied bytes into the content.
    fn correct(&mut self, segment: &[u8], start: usize, sequences: &Sequences) {
        self.corrections.iter_mut().for_each(Vec::clear);
        self.trial.copy_from(&self.predictor);
        let ([gaps, kinds, extra], content) = (&mut self.corrections, &segment[start..]);
        let (mut offsets, mut done) = (Offsets::new(sequences.streams().iter()), 0);
        while let Some(place) = next_difference(content, &self.copied, done) {
            let site = Site {
                at: (start + place) as u32,
                offset: offsets.at(place),
                word: word(&self.copied, place),
            };
            let amount = word(content, place).wrapping_sub(site.word);
            gaps.push((place - done).min(LONG_GAP.into()) as u8);
            if let Some(more) = (place - done).checked_sub(LONG_GAP.into()) {
                put_varint(extra, more);
            }
            kinds.push(self.trial.find(site, amount).unwrap_or_else(|| {
                extra.extend(&amount.to_le_bytes()[..amount_len(amount)]);
                GUESSES + amount_len(amount) - 1
            }) as u8);
            self.trial.learn(site, amount);
            done = place + 4;
        }
    }

    fn write(&mut self, encoder: &mut RegionEncoder, region: Region<'_>) -> Fallible {
        let Region { segment, start, .. } = region;
        let RegionEncoder { settings, best, blocks, payload, .. } = encoder;
        let (cpu, level, mut ring) = (settings.cpu, &settings.level, Ring::default());
        let uncut = &Level { grain: 4 * MAX_BLOCK, deltas: Deltas::Never, ..*level };
        best.make_plan(Task { cpu, level: uncut, ring: &ring, segment, start })?;
        blocks.forget_tables();
        blocks.encode(&best.plan, &best.sequences.streams(), segment.len() - start)?;
        payload.push(TAG);
        for (_, sequences) in blocks.blocks() {
            put_varint(payload, sequences.len());
            plz_cpu::append(sequences, payload);
        }
        let [gaps, _, extra] = &self.corrections;
        put_varint(payload, gaps.len());
        put_varint(payload, extra.len());

        // The three lists are parsed in a row, and each gets its own codes.
        blocks.forget_tables();
        self.parser.reset(&level.parser, 2 * gaps.len() + extra.len())?;
        self.copied.clear();
        for list in self.corrections.iter().filter(|list| !list.is_empty()) {
            self.copied.extend_from_slice(list);
            self.parser.parse(cpu, &self.copied, &mut best.sequences)?;
            best.plan_without_deltas(settings, &ring)?;
            blocks.encode(&best.plan, &best.sequences.streams(), list.len())?;
            blocks.put_parts(payload);
            ring.extend(best.sequences.streams().offsets);
        }
        Ok(())
    }
}
