//! Chooses how each plane is stored, on a sample of the records.

use alloc::vec::Vec;

use plz_cpu::{Fallible, reserve};
use plz_filter::{PlaneMode, Predictor};
use plz_lz::{Params, Parser};

use super::pricer::{CONSTANT, Choice, ENOUGH_RECORDS, Pricer};
use crate::format::MAX_BLOCK;

/// A sample is this many even pieces. It has about this many bytes, but enough records, and no more
/// than this part of the content.
pub(super) const PIECES: usize = 4;
const SAMPLE: usize = 16 << 10;
const LARGEST_SHARE: usize = 6;

/// The most bytes in a sample.
const LARGEST_SAMPLE: usize = MAX_BLOCK / LARGEST_SHARE + 255 * PIECES * FEWEST_IN_PIECE;
const FEWEST_IN_PIECE: usize = 32;

#[derive(Default)]
pub(super) struct Recipe {
    /// The bytes before the first record.
    pub(super) head: usize,
    /// One for each plane.
    pub(super) choices: Vec<Choice>,
    pub(super) sample: Vec<u8>,
    pub(super) parser: Parser,
}

impl Recipe {
    pub(super) fn reserve(&mut self) -> Fallible {
        reserve(&mut self.sample, LARGEST_SAMPLE)?;
        self.parser.reset(&Params::QUICK, MAX_BLOCK)
    }

    /// Becomes the recipe for `content`, whose sample has been taken. Returns about the bits that the
    /// sample would take by it; or gives up, if its planes as plain streams pass `hopeless` bits.
    pub(super) fn make(
        &mut self,
        pricer: &mut Pricer<'_>,
        content: &[u8],
        stride: usize,
        hopeless: u64,
    ) -> Fallible<u64> {
        pricer.planes.split(pricer.settings.cpu, &self.sample, stride)?;
        let count = self.sample.len() / stride;
        self.choices.clear();
        let mut direct = 0;
        for k in 0..stride {
            let own = pricer.price_predictors(k, stride, count);
            direct += own.prices[own.cheapest(4) as usize];
            if direct > hopeless {
                self.choices.resize(stride, Choice::default());
                return Ok(direct);
            }
            self.choices.push(own);
        }
        for k in 0..stride {
            self.choices[k].trade = pricer.gain_of_trade(&self.choices, k, count);
        }
        // Records are taken to start at the plane that gains least from the one before it.
        self.head = (0..stride).min_by_key(|&k| self.choices[k].gain_from_lower()).unwrap_or(0);
        (0..stride).try_for_each(|k| self.choose_mode(pricer, k))?;
        self.unite_parsed(pricer, content)?;
        self.choose_trades();
        self.choices.rotate_left(self.head);
        Ok(self.choices.iter().map(|own| own.price).sum())
    }

    fn choose_mode(&mut self, pricer: &mut Pricer<'_>, k: usize) -> Fallible {
        let (stride, own) = (self.choices.len(), &mut self.choices[k]);
        let predictor = own.cheapest(if k == self.head { 2 } else { 4 });
        (own.mode.predictor, own.price) = (predictor, own.prices[predictor as usize]);
        if own.price <= CONSTANT {
            return Ok(());
        }
        let plain = (predictor != Predictor::None).then_some(Predictor::None);
        for predictor in [predictor].into_iter().chain(plain) {
            let parsed = pricer.price_parsed(&mut self.parser, stride, [(k, predictor)])?;
            if parsed < own.price - own.price / 64 {
                (own.mode, own.price) =
                    (PlaneMode { predictor, is_traded: false, is_parsed: true }, parsed);
            }
        }
        Ok(())
    }

    /// Where records shift, all planes carry the same fields, and without predictors they match each
    /// other. The sample is too short to show that, but planes of long runs parse quickly.
    fn unite_parsed(&mut self, pricer: &mut Pricer<'_>, content: &[u8]) -> Fallible {
        let (stride, count) = (self.choices.len(), self.records() as u64);
        let is_cheap = |own: &Choice| own.price < 4 * count && own.prices[0] > CONSTANT;
        let cheap = self.choices.iter().enumerate().filter(|(_, own)| is_cheap(own));
        let predicted = cheap
            .clone()
            .filter(|(_, own)| own.mode.is_parsed && own.mode.predictor != Predictor::None);
        if 3 * predicted.count() < stride.max(6) || content.len() < 4 * self.sample.len() {
            return Ok(());
        }
        let half = &content[content.len() / 4 / stride * stride..][..content.len() / 2];
        pricer.planes.split(pricer.settings.cpu, half, stride)?;
        let by_sample = cheap.clone().map(|(_, own)| own.price).sum::<u64>()
            * (half.len() / stride) as u64
            / count;
        let apart = pricer.price_parsed(
            &mut self.parser,
            stride,
            cheap.clone().map(|(k, own)| (k, own.mode.predictor)),
        )?;
        let united = pricer.price_parsed(
            &mut self.parser,
            stride,
            cheap.map(|(k, _)| (k, Predictor::None)),
        )?;
        if united < apart.min(by_sample) {
            let mode = PlaneMode { is_parsed: true, ..Default::default() };
            self.choices.iter_mut().filter(|own| is_cheap(own)).for_each(|own| own.mode = mode);
        }
        Ok(())
    }

    fn choose_trades(&mut self) {
        let stride = self.choices.len();
        for k in (0..stride).filter(|&k| k != self.head) {
            let is_plain = |k: usize| self.choices[k].mode == PlaneMode::default();
            if is_plain((k + stride - 1) % stride) && is_plain(k) {
                let own = &mut self.choices[k];
                (own.mode.is_traded, own.price) =
                    (own.trade > 0, own.price.saturating_sub(own.trade));
            }
        }
    }

    /// How many records the sample has.
    pub(super) fn records(&self) -> usize {
        self.sample.len() / self.choices.len()
    }

    /// Becomes the recipe for the content that starts `len` bytes further on.
    pub(super) fn advance(&mut self, len: usize) {
        let stride = self.choices.len();
        self.head = (self.head + stride - len % stride) % stride;
    }

    /// `content` has at least two records.
    pub(super) fn take_sample(&mut self, content: &[u8], stride: usize) -> Fallible {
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
}
