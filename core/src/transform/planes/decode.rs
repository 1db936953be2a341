//! Planes to content. They match only each other, so they decode into scratch.

use alloc::boxed::Box;

use plz_filter::{PlaneMode, Planes, trade_top_bits};

use super::header::{Header, read_mode};
use crate::{
    block::{EntropyState, Observer, SequenceDecoder},
    error::ErrorKind,
    format::Fields,
};

#[derive(Default)]
pub(crate) struct PlaneDecoder {
    planes: Planes,
    /// Planes start afresh, and leave the segment's own as it was.
    state: Option<Box<EntropyState>>,
}

impl PlaneDecoder {
    pub(crate) fn reserve(&mut self, len: usize) -> plz_cpu::Fallible {
        self.planes.reserve(len)
    }

    /// Fills `out` from what follows the tag.
    pub(crate) fn decode(
        &mut self,
        decoder: &mut SequenceDecoder,
        fields: &mut Fields<'_>,
        out: &mut [u8],
        observer: &mut dyn Observer,
    ) -> Result<(), ErrorKind> {
        let header @ Header { stride, .. } = Header::read(fields, out.len())?;
        observer.transform(format_args!("planes:{stride}"));
        let records = header.read_ends(fields, out)?;
        let (cpu, count) = (decoder.cpu, records.len() / stride);
        self.planes.arrange(stride, count)?;
        let state = self.state.get_or_insert_default();
        let modes = &mut [(PlaneMode::default(), 0); 255][..stride];
        for (k, (mode, initial)) in modes.iter_mut().enumerate() {
            (*mode, *initial) = read_mode(fields, k == 0)?;
            observer.plane(*mode);
            if !mode.is_parsed {
                state.reset();
                decoder.decode_lone(state, fields, count, self.planes.room_from(k), observer)?;
            }
        }

        // Until the records are joined, their place serves as the parsed planes' window.
        let parsed =
            &mut records[..count * modes.iter().filter(|(mode, _)| mode.is_parsed).count()];
        state.reset();
        decoder.decode_parts(state, fields, &[], parsed, 0, observer)?;

        let mut parsed = parsed.chunks(count);
        for (k, &(mode, initial)) in modes.iter().enumerate() {
            let (lower, plane) = self.planes.pair(k);
            if let Some(residuals) = mode.is_parsed.then(|| parsed.next()).flatten() {
                plz_cpu::copy(residuals, plane);
            }
            mode.predictor.restore(cpu, lower, plane, initial);
        }
        for k in (1..stride).filter(|&k| modes[k].0.is_traded) {
            let (lower, plane) = self.planes.pair(k);
            trade_top_bits(cpu, lower, plane);
        }
        self.planes.join(cpu, records);
        Ok(())
    }
}
