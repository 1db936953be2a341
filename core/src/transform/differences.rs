//! Differences, for content that lines up with its prefix but has many small changes, as the addresses in
//! a new build of a program do. Its matches run across the changes, and *corrections* then mend the bytes.
//!
//! ```text
//! payload = tag size compressed-payload count extra-size part+
//!
//! align      joins the matches of a plain parse across changes
//! predictor  guesses each correction from the earlier ones
//! ```

mod align;
pub(super) mod decode;
mod encode;
mod predictor;

use alloc::{boxed::Box, vec::Vec};

use plz_cpu::Fallible;

use self::encode::CorrectionEncoder;
use super::{FIRST_TAG, Transform};
use crate::{
    region::{Mark, Region, RegionEncoder},
    settings::EncodeSettings,
};

pub(super) const TAG: u8 = FIRST_TAG + 4;

/// A gap of this many bytes goes on in the extra bytes.
const LONG_GAP: u8 = 255;

/// The encoder is made at its first use, since only patches need it.
#[derive(Default)]
pub(crate) struct Differences {
    encoder: Option<Box<CorrectionEncoder>>,
}

impl Transform for Differences {
    fn start_segment(&mut self, _: usize) {
        self.encoder.iter_mut().for_each(|encoder| encoder.predictor.reset());
    }

    fn reserve(&mut self, settings: &EncodeSettings, len: usize) -> Fallible {
        if !settings.seeks_differences() {
            return Ok(());
        }
        self.encoder.get_or_insert_with(CorrectionEncoder::new).reserve(settings, len)
    }

    #[inline]
    fn improve(
        &mut self,
        encoder: &mut RegionEncoder,
        region: Region<'_>,
        mark: Mark,
        out: &mut Vec<u8>,
    ) -> Fallible<bool> {
        if encoder.prefix_len == 0 || !encoder.settings.seeks_differences() {
            return Ok(false);
        }
        let own = self.encoder.get_or_insert_with(CorrectionEncoder::new);
        let (content, plain) = (region.content(), encoder.size_since(&mark, region, out));
        let is_better = own.encode(encoder, region)?
            && encoder.payload_size(content.len()) < plain
            && encoder.is_payload_worth(content);
        if is_better {
            own.accept();
            encoder.go_back(&mark, out);
            encoder.write_payload(region, out);
        }
        Ok(is_better)
    }
}

/// The four bytes at `at`. Those beyond the end count as 0.
#[inline(always)]
fn word(bytes: &[u8], at: usize) -> u32 {
    match bytes[at..].first_chunk() {
        Some(word) => u32::from_le_bytes(*word),
        None => bytes[at..].iter().rfold(0, |word, &byte| word << 8 | u32::from(byte)),
    }
}

/// The first place from `at` on where `a` and `b`, which are equally long, differ.
#[inline(always)]
fn next_difference(a: &[u8], b: &[u8], mut at: usize) -> Option<usize> {
    let (rest, other) = (a.get(at..)?, b.get(at..)?);
    for (a, b) in rest.as_chunks::<16>().0.iter().zip(other.as_chunks::<16>().0) {
        match u128::from_le_bytes(*a) ^ u128::from_le_bytes(*b) {
            0 => at += 16,
            difference => return Some(at + difference.trailing_zeros() as usize / 8),
        }
    }
    (at..a.len()).find(|&at| a[at] != b[at])
}

/// The bytes that `amount` takes as a signed number.
fn amount_len(amount: u32) -> usize {
    let magnitude = amount ^ (amount.cast_signed() >> 31).cast_unsigned();
    (40 - magnitude.leading_zeros() as usize) / 8
}
