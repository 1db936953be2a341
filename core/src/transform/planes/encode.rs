//! Records to planes.

use alloc::{boxed::Box, vec::Vec};
use core::ops::Range;

use plz_cpu::{Buffer, Fallible};
use plz_entropy::{Encoder, Histogram};
use plz_filter::{PlaneMode, Planes, Predictor, count_changes, trade_top_bits};
use plz_lz::{Parser, Ring};

use super::{
    estimate::{self, Rates},
    header::{Header, TAG, write_mode},
    history::History,
    pricer::{Choice, Pricer, SEQUENCE},
    recipe::Recipe,
};
use crate::{
    block::{BlockEncoder, Tables},
    filter::Filter,
    format::MAX_BLOCK,
    region::{Region, RegionEncoder},
    settings::EncodeSettings,
    transform::Verdict,
};

/// After planes have lost several times in a row, they are not priced again for up to this many bytes.
const LONGEST_REST: usize = 3 * MAX_BLOCK;

/// A recipe that has won serves for up to this many more bytes of its run.
const LONGEST_REUSE: usize = 5 * MAX_BLOCK;

/// A shorter run is written both ways, since tables and headers decide there.
const SHORTEST_SAMPLED: usize = 16 << 10;

/// The history counts short matches for too much. At most so many 256ths are put down to that.
const MOST_REFUTED: u64 = 128;

/// Whether a long plane is noise is decided by this many bytes, from each of this many places.
const NOISE_SAMPLE: [usize; 2] = [256, 8];

/// About the bits that parsing a plane adds in headers and tables.
const PARTS_COST: u64 = 256;

/// A parsed plane of fewer bits than this shares its codes with its neighbour.
const SMALLEST_BATCH: u64 = 8 << 11;

/// Parsed planes in a row, which are planned as one.
struct Batch {
    /// Where their residuals end.
    end: usize,
    /// About what they will take.
    bits: u64,
}

/// The stride that lost last.
#[derive(Default)]
struct Loser {
    stride: usize,
    /// How many bytes it has lost on in a row.
    lost: usize,
    next_try: usize,
}

/// For how long the recipe is good.
#[derive(Default)]
struct Reuse {
    /// The latest region that it served.
    latest: Range<usize>,
    until: usize,
    /// What a full block took by it at first.
    rate: Option<u64>,
}

#[derive(Default)]
pub(super) struct PlaneEncoder {
    recipe: Recipe,
    planes: Planes,
    reuse: Reuse,
    /// Those of the parsed planes, and then those of the current one.
    residuals: Buffer<u8>,
    batches: Vec<Batch>,
    parser: Parser,
    /// The planes' codes, which stand in for the segment's while they are encoded.
    tables: Tables,
    loser: Loser,
    history: History,
    /// By the latest sample or parse.
    rates: Rates,
    /// What the history promised to cover of the latest run, and of one where planes then won clearly.
    share: u64,
    refuted_share: u64,
}

impl PlaneEncoder {
    #[inline(never)]
    pub(super) fn new(len: usize) -> Box<Self> {
        let mut new = Box::<Self>::default();
        new.reset(len);
        new
    }

    /// Allocates now what regions of `len` bytes need.
    pub(super) fn reserve(&mut self, settings: &EncodeSettings, len: usize) -> Fallible {
        self.recipe.reserve()?;
        self.history.prepare()?;
        self.planes.reserve(len)?;
        self.residuals.make_room(len)?;
        self.parser.reset(&settings.level.parser, len)
    }

    /// Starts a segment of about `len` bytes.
    pub(super) fn reset(&mut self, len: usize) {
        self.history.reset(len);
        (self.loser, self.reuse, self.share, self.refuted_share) = Default::default();
    }

    /// Makes the recipe for `segment[start..]`, and says how it compares with no filter.
    pub(super) fn assess(
        &mut self,
        encoder: &mut RegionEncoder,
        region @ Region { segment, start, .. }: Region<'_>,
        stride: usize,
    ) -> Fallible<Verdict> {
        let verdict = self.assess_alone(encoder, region, stride)?;
        if verdict == Verdict::Loses || encoder.settings.filter != Filter::Auto {
            return Ok(verdict);
        }
        let len = segment.len() - start;
        if len < SHORTEST_SAMPLED || encoder.prefix_len > 0 {
            return Ok(Verdict::Doubtful);
        }
        let Rates { own, plain } = self.rates;
        self.share = self.history.share(segment, start, stride, plain)?;
        // A table can miss a repeat, so the share counts double.
        if plain * 128u64.saturating_sub(self.share.saturating_sub(self.refuted_share)) < 128 * own
        {
            encoder.parser.expect_repeats(if len > MAX_BLOCK / 2 { len } else { 0 });
            return Ok(Verdict::Doubtful);
        }
        Ok(verdict)
    }

    /// The same, as if nothing stood before it.
    fn assess_alone(
        &mut self,
        RegionEncoder { settings, best: trial, blocks, .. }: &mut RegionEncoder,
        Region { segment, start, .. }: Region<'_>,
        stride: usize,
    ) -> Fallible<Verdict> {
        let content = &segment[start..];
        if stride == self.loser.stride && start < self.loser.next_try {
            return Ok(Verdict::Loses);
        }
        let Reuse { latest, until, .. } = &mut self.reuse;
        if latest.end == start
            && start < *until
            && self.recipe.choices.len() == stride
            && content.len() >= 2 * stride
        {
            self.recipe.advance(latest.len());
            *latest = start..segment.len();
            return Ok(Verdict::Wins);
        }
        self.reuse = Reuse::default();
        self.residuals.make_room(content.len().next_power_of_two())?;
        self.recipe.take_sample(content, stride)?;
        let (planes, residuals) = (&mut self.planes, &mut self.residuals[..]);
        let mut pricer = Pricer { settings, trial, blocks, planes, residuals };
        if settings.filter != Filter::Auto {
            return self.recipe.make(&mut pricer, content, stride, u64::MAX).map(|_| Verdict::Wins);
        }
        let verdict;
        (verdict, self.rates) =
            estimate::of(&mut self.recipe, &mut pricer, segment, start, stride)?;
        self.note(verdict, start..segment.len());
        Ok(verdict)
    }

    /// Learns that the planes of `region` take `own` bytes, and a plain parse with its history `plain`.
    pub(super) fn note_sizes(&mut self, own: u64, plain: u64, region: Range<usize>) {
        self.rates = Rates::of(8 * own, 8 * plain, region.len());
        let verdict = estimate::measured(own, plain);
        if verdict == Verdict::Wins {
            self.refuted_share = self.share.min(MOST_REFUTED);
        } else {
            (self.reuse, self.refuted_share) = Default::default();
        }
        self.note(verdict, region);
    }

    /// Learns how the recipe has done on `region`, by the sample or by a parse.
    fn note(&mut self, verdict: Verdict, region: Range<usize>) {
        let stride = self.recipe.choices.len();
        match verdict {
            Verdict::Loses => {
                let lost = if stride == self.loser.stride { self.loser.lost } else { 0 };
                let next_try = region.end + lost.min(LONGEST_REST);
                self.loser = Loser { stride, lost: lost + region.len(), next_try };
            }
            Verdict::Doubtful => {}
            Verdict::Wins => {
                let until =
                    if region.len() >= MAX_BLOCK / 2 { region.end + LONGEST_REUSE } else { 0 };
                (self.loser, self.reuse) =
                    (Loser::default(), Reuse { latest: region, until, rate: self.reuse.rate });
            }
        }
    }

    /// Gives the encoder the payload of `content`, which was last assessed. Returns whether that went
    /// by a recipe which has turned out to be stale.
    pub(super) fn encode(&mut self, encoder: &mut RegionEncoder, content: &[u8]) -> Fallible<bool> {
        encoder.start_payload(content.len())?;
        let RegionEncoder { settings, blocks, payload, .. } = encoder;
        let (stride, head) = (self.recipe.choices.len(), self.recipe.head);
        let records = Header { stride, head }.write(TAG, content, payload);
        blocks.reserve(records.len() / stride)?;
        self.residuals.make_room(content.len().next_power_of_two())?;
        self.planes.split(settings.cpu, records, stride)?;
        for k in (1..stride).rev().filter(|&k| self.recipe.choices[k].mode.is_traded) {
            let (lower, plane) = self.planes.pair(k);
            trade_top_bits(settings.cpu, lower, plane);
        }
        self.batches.clear();
        blocks.swap_tables(&mut self.tables);
        (0..stride).for_each(|k| self.encode_plane(settings, blocks, k, payload));
        let result = self.encode_parsed(encoder);
        encoder.blocks.swap_tables(&mut self.tables);

        // A change in size is a sign that the content has changed.
        let rate = encoder.payload.len() as u64 * MAX_BLOCK as u64 / content.len() as u64;
        let first_rate = *self.reuse.rate.get_or_insert(rate);
        let is_stale = rate.abs_diff(first_rate) > first_rate / 8 + 256;
        if is_stale {
            self.reuse = Reuse::default();
        }
        result.map(|()| is_stale)
    }

    /// Appends a plane's mode, and its stream unless it joins the parsed ones.
    fn encode_plane(
        &mut self,
        settings: &EncodeSettings,
        blocks: &mut BlockEncoder,
        k: usize,
        payload: &mut Vec<u8>,
    ) {
        let Choice { mode, price, .. } = self.recipe.choices[k];
        let ((lower, plane), parsed) =
            (self.planes.pair(k), self.batches.last().map_or(0, |batch| batch.end));
        let residuals = &mut self.residuals[parsed..][..plane.len()];
        let initial = match mode.predictor {
            Predictor::None => 0,
            predictor => predictor.subtract(settings.cpu, lower, plane, residuals),
        };
        let bytes = if mode.predictor == Predictor::None { &*plane } else { &*residuals };
        let lone = PlaneMode { is_parsed: false, ..mode };
        if !mode.is_parsed && is_noise(blocks, bytes) {
            write_mode(lone, initial, payload);
            return Encoder::encode_raw(bytes, payload);
        }
        let changes = count_changes(settings.cpu, bytes);
        if changes == 0 || !mode.is_parsed {
            let histogram = Histogram::of(if changes == 0 { &bytes[..1] } else { bytes });
            // A sample can miss that a plane is made of long runs.
            if changes == 0
                || SEQUENCE * changes as u64 + PARTS_COST >= blocks.price_lone(&histogram)
            {
                write_mode(lone, initial, payload);
                blocks.forget_tables();
                return blocks.encode_lone(bytes, &histogram, payload);
            }
        }
        write_mode(PlaneMode { is_parsed: true, ..mode }, initial, payload);
        if mode.predictor == Predictor::None {
            plz_cpu::copy(plane, residuals);
        }
        let (end, bits) =
            (parsed + plane.len(), price * plane.len() as u64 / self.recipe.records() as u64);
        match self.batches.last_mut() {
            Some(batch) if batch.bits.min(bits) < SMALLEST_BATCH => {
                *batch = Batch { end, bits: batch.bits + bits }
            }
            _ => self.batches.push(Batch { end, bits }),
        }
    }

    /// Appends the parts of the parsed planes.
    fn encode_parsed(&mut self, encoder: &mut RegionEncoder) -> Fallible {
        let RegionEncoder { settings, best: trial, blocks, payload, .. } = encoder;
        let Some(last) = self.batches.last() else { return Ok(()) };
        self.parser.reset(&settings.level.parser, last.end)?;
        blocks.forget_tables();
        let (mut ring, mut start) = (Ring::default(), 0);
        for batch in &self.batches {
            let segment = &self.residuals[..batch.end];
            self.parser.parse(settings.cpu, segment, &mut trial.sequences)?;
            // Planes have predictors in place of delta literals.
            trial.plan_without_deltas(settings, &ring)?;
            let streams = trial.sequences.streams();
            blocks.encode(&trial.plan, &streams, batch.end - start)?;
            blocks.put_parts(payload);
            ring.extend(streams.offsets);
            start = batch.end;
        }
        Ok(())
    }
}

/// Whether a long plane is too even for a code to help. Counting all of it would take a third of the time.
fn is_noise(blocks: &BlockEncoder, plane: &[u8]) -> bool {
    let ([len, places], mut counts) = (NOISE_SAMPLE, [0; 256]);
    if plane.len() < 4 * len * places {
        return false;
    }
    let pieces = plane.chunks_exact(plane.len() / places).flat_map(|part| &part[..len]);
    pieces.for_each(|&byte| counts[usize::from(byte)] += 1);
    let sample = Histogram::from_counts(counts);
    blocks.price_sample(&sample) == 8 * sample.total()
}
