//! Planes to content. They match only each other, so they decode into scratch.

use plz_filter::{Planes, trade_top_bits};

use super::header::{Parts, PlaneMode};
use crate::{
    codec::block::{Carried, Observer, Staged, Stager},
    error::ErrorKind,
    format::Fields,
};

#[derive(Default)]
pub(in crate::codec) struct PlaneDecoder {
    pub(in crate::codec) planes: Planes,
    /// Planes start afresh, and leave the segment's own as it was.
    carried: Option<Box<Carried>>,
}

impl PlaneDecoder {
    /// Fills `out` from what follows the header.
    pub(in crate::codec) fn decode(
        &mut self,
        (stager, staged): (&mut Stager, &mut Staged),
        fields: &mut Fields<'_>,
        (stride, head): (usize, usize),
        out: &mut [u8],
        observer: &mut impl Observer,
    ) -> Result<(), ErrorKind> {
        let (cpu, count) = (stager.cpu, (out.len() - head) / stride);
        let (head, rest) = out.split_at_mut(head);
        let (records, tail) = rest.split_at_mut(count * stride);
        head.copy_from_slice(fields.bytes(head.len())?);
        tail.copy_from_slice(fields.bytes(tail.len())?);

        self.planes.arrange(stride, count)?;
        let carried = self.carried.get_or_insert_default();
        let modes = &mut [(PlaneMode::default(), 0); 255][..stride];
        for (k, (mode, initial)) in modes.iter_mut().enumerate() {
            (*mode, *initial) = PlaneMode::read(fields, k == 0)?;
            observer.plane(*mode);
            if !mode.is_parsed {
                carried.reset();
                stager.lone_stream(carried, fields, count, self.planes.room_from(k), observer)?;
            }
        }

        // Until the records are joined, their place serves as the parsed planes' window.
        let parsed =
            &mut records[..count * modes.iter().filter(|(mode, _)| mode.is_parsed).count()];
        let mut parts = Parts { fields: fields.clone(), left: parsed.len() };
        carried.reset();
        while let Some((len, payload)) = parts.next()? {
            let end = parsed.len() - parts.left;
            stager.stage(carried, payload, len, staged, observer)?;
            staged.execute(cpu, &[], &mut parsed[..end], end - len)?;
            observer.copied();
        }
        *fields = parts.fields;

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
