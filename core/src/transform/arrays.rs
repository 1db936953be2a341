//! Arrays of numbers, as [lists](super::lists) of whole integers. It decodes more slowly than planes do, and is for
//! what they cannot see: floats that are short decimals, few different values, and rows or seasons that repeat.
//!
//! ```text
//! payload = tag stride head-size head tail planes-size directory-size part+
//! field   = mode [indices] [decimals exceptions [places bits]] [lag] list
//! ```

pub(super) mod decode;
mod encode;
mod field;

use alloc::{boxed::Box, vec::Vec};

use plz_cpu::Fallible;

use self::encode::ArrayEncoder;
use super::{FIRST_TAG, Proposal, Transform, planes, substreams::Substreams};
use crate::{
    format::{Descriptor, MAX_BLOCK},
    region::{Mark, Region, RegionEncoder},
    settings::EncodeSettings,
};

pub(super) const TAG: u8 = FIRST_TAG + 7;

/// In a field's mode, above the logarithm of its width.
const HAS_DICTIONARY: u8 = 4;
const IS_DECIMAL: u8 = 8;
const HAS_LAG: u8 = 16;

const MOST_DECIMALS: u8 = 15;

/// At most this part of a field's floats are no decimals.
const MOST_EXCEPTIONS_PART: usize = 4;

/// A decoder takes 12 bytes for each record. With the smallest segments, it is meant to do with 512 KiB.
const NARROWEST_FOR_SMALL_DECODER: usize = 8;

/// The most that decoding an array of `len` bytes takes.
pub(crate) const fn decoder_memory(len: usize) -> usize {
    (8 << 10) + 9 * len.next_power_of_two()
}

/// The same for encoding.
pub(crate) fn encoder_memory(settings: &EncodeSettings, len: usize) -> usize {
    let len = len.min(MAX_BLOCK).next_power_of_two();
    Substreams::memory(&settings.level, len) + 40 * len
}

/// The bits of the float of `width` bytes that is `integer / divisor`.
#[inline(always)]
fn from_decimal(integer: u64, divisor: f64, width: usize) -> u64 {
    let quotient = f64::from(integer as i32) / divisor;
    if width == 8 { quotient.to_bits() } else { (quotient as f32).to_bits().into() }
}

fn divisor(decimals: u8) -> f64 {
    10u64.pow(decimals.into()) as f64
}

/// The encoder is made at its first use.
#[derive(Default)]
pub(crate) struct Arrays {
    encoder: Option<Box<ArrayEncoder>>,
}

impl Arrays {
    /// Whether a region that may suit planes is likely to do better as an array.
    pub(crate) fn prepare(
        &mut self,
        regions: &RegionEncoder,
        region: Region<'_>,
        proposal: Proposal,
    ) -> Fallible<bool> {
        let (settings, stride) = (&regions.settings, proposal.parameter as usize);
        let is_for_small_decoder = settings.segment_size() == 1 << Descriptor::MIN_SEGMENT_LOG;
        if proposal.tag != planes::TAG
            || !settings.seeks_arrays()
            || (is_for_small_decoder && stride < NARROWEST_FOR_SMALL_DECODER)
        {
            return Ok(false);
        }
        let encoder = self.encoder.get_or_insert_with(|| ArrayEncoder::new(settings));
        encoder.prepare(region.content(), region.start - regions.prefix_len, stride)
    }

    /// Replaces that region, which has been written after `mark`, if it is clearly smaller as an array.
    pub(crate) fn replace(
        &mut self,
        regions: &mut RegionEncoder,
        region: Region<'_>,
        mark: Mark,
        out: &mut Vec<u8>,
    ) -> Fallible {
        let written = regions.size_since(&mark, region, out);
        if let Some(encoder) = &mut self.encoder
            && encoder.beats(regions, region.content(), written)?
        {
            regions.go_back(&mark, out);
            regions.write_payload(region, out);
        }
        Ok(())
    }
}

impl Transform for Arrays {
    fn start_segment(&mut self, _: usize) {
        self.encoder.iter_mut().for_each(|encoder| encoder.reset());
    }
}
