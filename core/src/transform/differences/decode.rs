//! Matches and corrections to content.

use alloc::boxed::Box;

use plz_cpu::Buffer;

use super::{
    LONG_GAP,
    predictor::{GUESSES, Offsets, Predictor, Site},
    word,
};
use crate::{block::EntropyState, error::ErrorKind, format::Fields, transform::Target};

const MISFIT: ErrorKind = ErrorKind::Damaged("a block's corrections do not fit it");

fn ran_out(kind: ErrorKind) -> ErrorKind {
    if kind == ErrorKind::Truncated { MISFIT } else { kind }
}

#[derive(Default)]
pub(crate) struct CorrectionDecoder {
    predictor: Predictor,
    /// The block starts afresh, and leaves the segment's own as it was.
    state: EntropyState,
    /// The gaps, the kinds and the extra bytes.
    corrections: Buffer<u8>,
}

impl CorrectionDecoder {
    pub(crate) fn reset(&mut self) {
        self.predictor.reset();
    }

    #[inline(never)]
    pub(crate) fn new() -> Box<Self> {
        Box::default()
    }

    /// Fills the target from what follows the tag.
    pub(crate) fn decode(
        &mut self,
        fields: &mut Fields<'_>,
        Target { decoder, prefix, window, start, observer, .. }: Target<'_>,
    ) -> Result<(), ErrorKind> {
        observer.transform(format_args!("differences"));
        let sequences = fields.varint().and_then(|len| fields.bytes(len))?;
        let (count, extra_len, len) = (fields.varint()?, fields.varint()?, window.len() - start);
        if count > len / 2 || extra_len > len - 2 * count {
            return Err(MISFIT);
        }
        self.predictor.prepare()?;
        self.corrections.make_room(len.next_power_of_two())?;
        let corrections = &mut self.corrections[..2 * count + extra_len];
        self.state.reset();
        decoder.decode_parts(&mut self.state, fields, &[], corrections, 0, observer)?;
        self.state.reset();
        decoder.decode(&mut self.state, sequences, prefix, window, start, observer)?;
        observer.copied();

        let (gaps, rest) = corrections.split_at(count);
        let (kinds, mut extra) = (&rest[..count], Fields(&rest[count..]));
        let (block, first) = (&mut window[start..], prefix.len() + start);
        let (mut offsets, mut place) = (Offsets::new(decoder.streams().iter()), 0);
        for (&gap, &kind) in gaps.iter().zip(kinds) {
            let more = if gap == LONG_GAP { extra.varint().map_err(ran_out)? } else { 0 };
            place = more.saturating_add(place + usize::from(gap));
            if place >= len {
                return Err(MISFIT);
            }
            let site = Site {
                at: (first + place) as u32,
                offset: offsets.at(place),
                word: word(block, place),
            };
            let amount = match usize::from(kind).checked_sub(GUESSES) {
                None => self.predictor.guess(site, kind.into()),
                Some(more @ ..4) => {
                    let unused = 24 - 8 * more;
                    ((word(extra.bytes(more + 1).map_err(ran_out)?, 0) << unused).cast_signed()
                        >> unused)
                        .cast_unsigned()
                }
                Some(_) => return Err(ErrorKind::Unsupported("kind of correction")),
            };
            self.predictor.learn(site, amount);
            let corrected = site.word.wrapping_add(amount).to_le_bytes();
            match block[place..].first_chunk_mut() {
                Some(word) => *word = corrected,
                None => block[place..].copy_from_slice(&corrected[..len - place]),
            }
            place += 4;
        }
        if extra.0.is_empty() { Ok(()) } else { Err(MISFIT) }
    }
}
