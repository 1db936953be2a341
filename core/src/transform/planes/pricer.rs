//! Prices the forms of a sample's planes.

use plz_cpu::{Cpu, Fallible};
use plz_entropy::Histogram;
use plz_filter::{PlaneMode, Planes, Predictor, trade_top_bits};
use plz_lz::{Params, Parser};

use crate::{block::BlockEncoder, region::Candidate, settings::EncodeSettings};

/// Planes of this many bytes show their statistics well.
pub(super) const ENOUGH_RECORDS: usize = 512;

/// About the bits of a sequence besides its offset's raw ones, with one more for its time.
pub(super) const SEQUENCE: u64 = 11;

/// A plane that costs no more bits than this is constant.
pub(super) const CONSTANT: u64 = 8;

/// What is known of a plane from the sample.
#[derive(Clone, Copy, Default)]
pub(super) struct Choice {
    pub(super) mode: PlaneMode,
    /// The bits of the sample's plane, in that mode.
    pub(super) price: u64,
    /// By predictor: the bits of its residuals as one stream.
    pub(super) prices: [u64; 4],
    /// What trading top bits with the plane before would save.
    pub(super) trade: u64,
}

impl Choice {
    /// The cheapest of the first `count` predictors. A later one is slower, so it must be clearly so.
    pub(super) fn cheapest(&self, count: usize) -> Predictor {
        let weighed =
            |predictor: &Predictor| self.prices[*predictor as usize] * (128 + *predictor as u64);
        Predictor::ALL.into_iter().take(count).min_by_key(weighed).unwrap_or_default()
    }

    pub(super) fn gain_from_lower(&self) -> u64 {
        let [alone, linked] = [2, 4].map(|count| self.prices[self.cheapest(count) as usize]);
        alone.saturating_sub(linked) + self.trade
    }
}

/// The encoders' scratch.
pub(super) struct Pricer<'a> {
    pub(super) settings: &'a EncodeSettings,
    pub(super) trial: &'a mut Candidate,
    pub(super) blocks: &'a BlockEncoder,
    pub(super) planes: &'a mut Planes,
    /// As long as the content.
    pub(super) residuals: &'a mut [u8],
}

/// Plane `k` of a sample, and the one before it. For the first, that is the last of the record before.
fn neighbours(planes: &Planes, k: usize, stride: usize) -> (&[u8], &[u8]) {
    let (lower, own) = (planes.plane((k + stride - 1) % stride), planes.plane(k));
    if k == 0 { (&lower[..lower.len() - 1], &own[1..]) } else { (&lower[1..], &own[1..]) }
}

impl Pricer<'_> {
    fn cpu(&self) -> Cpu {
        self.settings.cpu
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

    pub(super) fn price_predictors(&mut self, k: usize, stride: usize, count: usize) -> Choice {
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
        Choice { prices, ..Default::default() }
    }

    /// What trading top bits saves, if plane `k` and the one before have no predictor.
    pub(super) fn gain_of_trade(&mut self, choices: &[Choice], k: usize, count: usize) -> u64 {
        let stride = choices.len();
        let pair = [&choices[(k + stride - 1) % stride], &choices[k]];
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
    pub(super) fn price_parsed(
        &mut self,
        parser: &mut Parser,
        stride: usize,
        planes: impl IntoIterator<Item = (usize, Predictor)>,
    ) -> Fallible<u64> {
        let len = planes
            .into_iter()
            .fold(0, |at, (k, predictor)| self.subtract(k, stride, predictor, at));
        let (residuals, trial) = (&self.residuals[..len], &mut *self.trial);
        parser.reset(&Params::QUICK, len)?;
        parser.parse(self.settings.cpu, residuals, &mut trial.sequences)?;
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
