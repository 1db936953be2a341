//! Chooses how each plane is stored, and prices that against no filter, on one sample of the records.

use plz_cpu::{Cpu, OutOfMemory, reserve};
use plz_entropy::Histogram;
use plz_filter::{Planes, Predictor, trade_top_bits};
use plz_lz::{Params, Parser, Ring, Streams};

use super::header::PlaneMode;
use crate::{
    codec::{
        block::BlockEncoder,
        candidate::{Candidate, Task},
    },
    options::EncodeOptions,
};

/// A sample is this many even pieces. It has about this many bytes, but enough records, and no more
/// than this part of the content.
const PIECES: usize = 4;
const SAMPLE: usize = 16 << 10;
const ENOUGH_RECORDS: usize = 512;
const LARGEST_SHARE: usize = 6;

/// The most bytes in a sample.
pub(super) const LARGEST_SAMPLE: usize =
    crate::format::MAX_BLOCK / LARGEST_SHARE + 255 * PIECES * FEWEST_IN_PIECE;
const FEWEST_IN_PIECE: usize = 32;

/// About the bits of a sequence besides its offset's raw ones, with one more for its time.
pub(super) const SEQUENCE: u64 = 11;

/// A plane that costs no more bits than this is constant.
const CONSTANT: u64 = 8;

/// Fewer far matches than this in a sample say nothing.
const FEWEST_FAR: u64 = 5;

/// About the bits of a match from far away.
const FAR_MATCH: u64 = 24;

/// How planes compare with no filter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::codec) enum Outlook {
    Loses,
    /// Only a parse of all the content can tell.
    Doubtful,
    Wins,
}

/// What is known of a plane from the sample.
#[derive(Clone, Copy, Default)]
pub(super) struct Ingredient {
    pub(super) mode: PlaneMode,
    /// The bits of the sample's plane, in that mode.
    pub(super) price: u64,
    /// By predictor: the bits of its residuals as one stream.
    prices: [u64; 4],
    /// What trading top bits with the plane before would save.
    trade: u64,
}

impl Ingredient {
    /// The cheapest of the first `count` predictors. A later one is slower, so it must be clearly so.
    fn cheapest(&self, count: usize) -> Predictor {
        let weighed =
            |predictor: &Predictor| self.prices[*predictor as usize] * (128 + *predictor as u64);
        Predictor::ALL.into_iter().take(count).min_by_key(weighed).unwrap_or_default()
    }

    fn gain_from_lower(&self) -> u64 {
        let [alone, linked] = [2, 4].map(|count| self.prices[self.cheapest(count) as usize]);
        alone.saturating_sub(linked) + self.trade
    }
}

#[derive(Default)]
pub(super) struct Recipe {
    /// The bytes before the first record.
    pub(super) head: usize,
    /// One for each plane.
    pub(super) ingredients: Vec<Ingredient>,
    sample: Vec<u8>,
    parser: Parser,
}

/// What a recipe works with, besides its own.
pub(super) struct Kitchen<'a> {
    pub(super) options: &'a EncodeOptions,
    pub(super) trial: &'a mut Candidate,
    pub(super) blocks: &'a BlockEncoder,
    pub(super) planes: &'a mut Planes,
    /// As long as the content.
    pub(super) residuals: &'a mut [u8],
}

impl Recipe {
    pub(super) fn reserve(&mut self) -> Result<(), OutOfMemory> {
        reserve(&mut self.sample, LARGEST_SAMPLE)?;
        self.parser.reset(&Params::for_trials(), crate::format::MAX_BLOCK)
    }

    /// Becomes the recipe for `content`, which has at least two records. Returns about the bits that
    /// the sample would take by it.
    pub(super) fn make(
        &mut self,
        kitchen: &mut Kitchen<'_>,
        content: &[u8],
        stride: usize,
    ) -> Result<u64, OutOfMemory> {
        self.take_sample(content, stride)?;
        kitchen.planes.split(kitchen.options.cpu, &self.sample, stride)?;
        let count = self.sample.len() / stride;
        self.ingredients.clear();
        self.ingredients.extend((0..stride).map(|k| kitchen.price_predictors(k, stride, count)));
        for k in 0..stride {
            self.ingredients[k].trade = kitchen.gain_of_trade(&self.ingredients, k, count);
        }
        // Records are taken to start at the plane that gains least from the one before it.
        self.head = (0..stride).min_by_key(|&k| self.ingredients[k].gain_from_lower()).unwrap_or(0);
        (0..stride).try_for_each(|k| self.choose_mode(kitchen, k))?;
        self.unite_parsed(kitchen, content)?;
        self.choose_trades();
        self.ingredients.rotate_left(self.head);
        Ok(self.ingredients.iter().map(|own| own.price).sum())
    }

    fn choose_mode(&mut self, kitchen: &mut Kitchen<'_>, k: usize) -> Result<(), OutOfMemory> {
        let (stride, own) = (self.ingredients.len(), &mut self.ingredients[k]);
        let predictor = own.cheapest(if k == self.head { 2 } else { 4 });
        (own.mode.predictor, own.price) = (predictor, own.prices[predictor as usize]);
        let both = [predictor, Predictor::None];
        for &predictor in both[..1 + usize::from(predictor != Predictor::None)]
            .iter()
            .filter(|_| own.prices[predictor as usize] > CONSTANT)
        {
            let parsed = kitchen.price_parsed(&mut self.parser, stride, [(k, predictor)])?;
            if parsed < own.price - own.price / 64 {
                (own.mode, own.price) =
                    (PlaneMode { predictor, is_traded: false, is_parsed: true }, parsed);
            }
        }
        Ok(())
    }

    /// Where records shift, all planes carry the same fields, and without predictors they match each
    /// other. The sample is too short to show that, but planes of long runs parse quickly.
    fn unite_parsed(
        &mut self,
        kitchen: &mut Kitchen<'_>,
        content: &[u8],
    ) -> Result<(), OutOfMemory> {
        let (stride, count) = (self.ingredients.len(), self.records() as u64);
        let is_cheap = |own: &Ingredient| own.price < 4 * count && own.prices[0] > CONSTANT;
        let cheap = self.ingredients.iter().enumerate().filter(|(_, own)| is_cheap(own));
        let predicted = cheap
            .clone()
            .filter(|(_, own)| own.mode.is_parsed && own.mode.predictor != Predictor::None);
        if 3 * predicted.count() < stride.max(6) || content.len() < 4 * self.sample.len() {
            return Ok(());
        }
        let half = &content[content.len() / 4 / stride * stride..][..content.len() / 2];
        kitchen.planes.split(kitchen.options.cpu, half, stride)?;
        let by_sample = cheap.clone().map(|(_, own)| own.price).sum::<u64>()
            * (half.len() / stride) as u64
            / count;
        let apart = kitchen.price_parsed(
            &mut self.parser,
            stride,
            cheap.clone().map(|(k, own)| (k, own.mode.predictor)),
        )?;
        let united = kitchen.price_parsed(
            &mut self.parser,
            stride,
            cheap.map(|(k, _)| (k, Predictor::None)),
        )?;
        if united < apart.min(by_sample) {
            let mode = PlaneMode { is_parsed: true, ..Default::default() };
            self.ingredients.iter_mut().filter(|own| is_cheap(own)).for_each(|own| own.mode = mode);
        }
        Ok(())
    }

    fn choose_trades(&mut self) {
        let stride = self.ingredients.len();
        for k in (0..stride).filter(|&k| k != self.head) {
            let is_plain = |k: usize| self.ingredients[k].mode == PlaneMode::default();
            if is_plain((k + stride - 1) % stride) && is_plain(k) {
                let own = &mut self.ingredients[k];
                (own.mode.is_traded, own.price) =
                    (own.trade > 0, own.price.saturating_sub(own.trade));
            }
        }
    }

    /// How many records the sample has.
    pub(super) fn records(&self) -> usize {
        self.sample.len() / self.ingredients.len()
    }

    /// Becomes the recipe for the content that starts `len` bytes further on.
    pub(super) fn advance(&mut self, len: usize) {
        let stride = self.ingredients.len();
        self.head = (self.head + stride - len % stride) % stride;
    }

    fn take_sample(&mut self, content: &[u8], stride: usize) -> Result<(), OutOfMemory> {
        let records = content.len() / stride;
        let wanted = (SAMPLE / stride).max(ENOUGH_RECORDS).min(records / LARGEST_SHARE);
        let piece = (wanted / PIECES).max(FEWEST_IN_PIECE);
        self.sample.clear();
        reserve(&mut self.sample, stride * records.min(PIECES * piece))?;
        if records <= PIECES * piece {
            self.sample.extend_from_slice(&content[..records * stride]);
        } else {
            for i in 0..PIECES {
                let first = i * records / PIECES + (records / PIECES - piece) / 2;
                self.sample.extend_from_slice(&content[first * stride..][..piece * stride]);
            }
        }
        Ok(())
    }

    /// Compares the `price` of the sample by this recipe with that of a plain parse, in a segment of `len` bytes.
    pub(super) fn outlook(
        &mut self,
        kitchen: &mut Kitchen<'_>,
        price: u64,
        len: usize,
    ) -> Result<Outlook, OutOfMemory> {
        let (cpu, trial, size) =
            (kitchen.options.cpu, &mut *kitchen.trial, self.sample.len() as u64);
        self.parser.reset(&Params::for_trials(), self.sample.len())?;
        self.parser.parse(cpu, &self.sample, &mut trial.sequences)?;
        let ring = &Ring::default();
        trial.make_plan(Task {
            options: kitchen.options,
            ring,
            segment: &self.sample,
            start: 0,
        })?;
        let plain = trial.price().min(8 * size);
        // Values from a pool match each other the more often, the more of them have gone before.
        let (matches, matched) =
            far_matches(&trial.sequences.streams(), self.sample.len() / PIECES);
        let covered = (2 * matched * len as u64 / size).min(size);
        let hoped = match matches {
            ..FEWEST_FAR => plain,
            _ => {
                plain.min(plain * (size - covered) / size + covered * matches * FAR_MATCH / matched)
            }
        };
        // A longer parse, and a better one, gain most where this one found much.
        let is_matchy = trial.sequences.streams().literal_count < self.sample.len() / 3;
        let sixteenths = match (kitchen.options.params.is_greedy(), is_matchy) {
            (true, false) => 15,
            (true, true) => 10,
            (false, _) => 4,
        };
        Ok(if price > plain - plain / 128 {
            Outlook::Loses
        } else if matches < FEWEST_FAR && plain > 6 * size || 16 * price < sixteenths * hoped {
            Outlook::Wins
        } else {
            Outlook::Doubtful
        })
    }
}

/// How many short matches reach further than a `piece` of the sample, and their bytes. Of those in
/// a pool, that is about half.
fn far_matches(streams: &Streams<'_>, piece: usize) -> (u64, u64) {
    let far = streams.iter().filter(|&(_, length, offset)| offset > piece && length <= 64);
    far.fold((0, 0), |(count, bytes), (_, length, _)| (count + 1, bytes + length as u64))
}

/// Plane `k` of a sample, and the one before it. For the first, that is the last of the record before.
fn neighbours(planes: &Planes, k: usize, stride: usize) -> (&[u8], &[u8]) {
    let (lower, own) = (planes.plane((k + stride - 1) % stride), planes.plane(k));
    if k == 0 { (&lower[..lower.len() - 1], &own[1..]) } else { (&lower[1..], &own[1..]) }
}

impl Kitchen<'_> {
    fn cpu(&self) -> Cpu {
        self.options.cpu
    }

    /// Puts the residuals of plane `k` at `at`, and returns their end.
    fn subtract(&mut self, k: usize, stride: usize, predictor: Predictor, at: usize) -> usize {
        let (lower, own) = neighbours(self.planes, k, stride);
        predictor.subtract(self.cpu(), lower, own, &mut self.residuals[at..][..own.len()]);
        at + own.len()
    }

    /// The bits of `count` bytes like `bytes`, as one stream.
    fn price(&self, bytes: &[u8], count: usize) -> u64 {
        let histogram = Histogram::of(bytes);
        self.blocks.price_sample(&histogram) * count as u64 / bytes.len() as u64
    }

    fn price_predictors(&mut self, k: usize, stride: usize, count: usize) -> Ingredient {
        let mut prices = [u64::from(u32::MAX); 4];
        for predictor in Predictor::ALL {
            let len = self.subtract(k, stride, predictor, 0);
            prices[predictor as usize] = self.price(&self.residuals[..len], count);
            // A short plane is not worth the time for long shots.
            let is_unlikely =
                predictor == Predictor::Previous && prices[1] > prices[0] && count < ENOUGH_RECORDS;
            if prices[predictor as usize] <= CONSTANT || is_unlikely {
                break;
            }
        }
        Ingredient { prices, ..Default::default() }
    }

    /// What trading top bits saves, if plane `k` and the one before have no predictor.
    fn gain_of_trade(&mut self, ingredients: &[Ingredient], k: usize, count: usize) -> u64 {
        let stride = ingredients.len();
        let pair = [&ingredients[(k + stride - 1) % stride], &ingredients[k]];
        let [lower, upper] = pair.map(|own| own.prices[Predictor::None as usize]);
        if pair.iter().any(|own| own.cheapest(4) != Predictor::None)
            || upper >= lower
            || upper < count as u64
        {
            return 0;
        }
        let (cpu, (from_lower, from_upper)) = (self.cpu(), neighbours(self.planes, k, stride));
        let len = from_lower.len();
        let (a, b) = self.residuals[..2 * len].split_at_mut(len);
        a.copy_from_slice(from_lower);
        b.copy_from_slice(from_upper);
        trade_top_bits(cpu, a, b);
        let traded: u64 =
            self.residuals[..2 * len].chunks(len).map(|plane| self.price(plane, count)).sum();
        (lower + upper).saturating_sub(traded + count as u64 / 32)
    }

    /// About the bits of some planes' residuals, parsed in a row.
    fn price_parsed(
        &mut self,
        parser: &mut Parser,
        stride: usize,
        planes: impl IntoIterator<Item = (usize, Predictor)>,
    ) -> Result<u64, OutOfMemory> {
        let len = planes
            .into_iter()
            .fold(0, |at, (k, predictor)| self.subtract(k, stride, predictor, at));
        let (residuals, trial) = (&self.residuals[..len], &mut *self.trial);
        parser.reset(&Params::for_trials(), len)?;
        parser.parse(self.options.cpu, residuals, &mut trial.sequences)?;
        let streams = trial.sequences.streams();
        if streams.literal_count > len - len / 32 {
            return Ok(u64::MAX);
        }
        // A plan's tables would outweigh a short sample.
        let (literals, matches) =
            (&streams.literals[..streams.literal_count], streams.offsets.iter());
        let literal_bits =
            self.blocks.price_sample(&Histogram::of(literals)).max(literals.len() as u64);
        Ok(literal_bits + matches.map(|offset| SEQUENCE + u64::from(offset.ilog2())).sum::<u64>())
    }
}
