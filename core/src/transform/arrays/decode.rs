//! Lists to records, a field at a time.

use alloc::vec::Vec;

use plz_cpu::with_features;

use super::{
    HAS_DICTIONARY, HAS_LAG, IS_DECIMAL, MOST_DECIMALS, MOST_EXCEPTIONS_PART, divisor, from_decimal,
};
use crate::{
    block::{Column, EntropyState, Name},
    error::ErrorKind,
    format::Fields,
    transform::{
        Target,
        lists::{ListDecoder, MISFIT, Source, first},
        planes::Header,
    },
};

#[derive(Default)]
pub(crate) struct ArrayDecoder {
    state: EntropyState,
    /// The planes, and then the directory.
    planes: Vec<u8>,
    fields: FieldDecoder,
}

impl ArrayDecoder {
    /// Fills the target from what follows the tag.
    pub(crate) fn decode(
        &mut self,
        fields: &mut Fields<'_>,
        target: Target<'_>,
    ) -> Result<(), ErrorKind> {
        let Target { decoder, window, start, observer, .. } = target;
        let header @ Header { stride, .. } = Header::read(fields, window.len() - start)?;
        observer.transform(format_args!("array:{stride}"));
        let records = header.read_ends(fields, &mut window[start..])?;
        let (planes, directory) = (fields.varint()?, fields.varint()?);
        if planes + directory > 2 * records.len() {
            return Err(MISFIT);
        }
        let bytes = first(&mut self.planes, planes + directory)?;
        self.state.reset();
        decoder.decode_parts(&mut self.state, fields, &[], bytes, 0, observer)?;
        let mut source = Source {
            cpu: decoder.cpu,
            planes: Fields(&bytes[..planes]),
            directory: Fields(&bytes[planes..]),
        };
        let mut at = 0;
        while at < stride {
            let from = planes - source.planes.0.len();
            let mode =
                self.fields.decode(&mut source, records, stride, at).map_err(Source::ran_out)?;
            let coding =
                [["integers", "dictionary of integers"], ["decimals", "dictionary of decimals"]];
            observer.column(&Column {
                coding: coding[usize::from(mode & IS_DECIMAL != 0)]
                    [usize::from(mode & HAS_DICTIONARY != 0)],
                count: records.len() / stride,
                name: Name::At(at),
                example: &records[at..][..1 << (mode & 3)],
                extents: [0..0, from..planes - source.planes.0.len()],
            });
            at += 1 << (mode & 3);
        }
        source.finish()
    }
}

#[derive(Default)]
struct FieldDecoder {
    lists: ListDecoder,
    indices: Vec<u32>,
    /// The places and the bits of the floats that are no decimals.
    places: Vec<u64>,
    exceptions: Vec<u64>,
}

impl FieldDecoder {
    /// Fills the field that starts at `at` in each record, and returns its mode.
    fn decode(
        &mut self,
        source: &mut Source<'_>,
        records: &mut [u8],
        stride: usize,
        at: usize,
    ) -> Result<u8, ErrorKind> {
        let mode @ ..32 = source.directory.byte()? else {
            return Err(ErrorKind::Unsupported("mode of a field"));
        };
        let (width, mut count) = (1 << (mode & 3), records.len() / stride);
        if at + width > stride || (mode & IS_DECIMAL != 0 && width < 4) {
            return Err(MISFIT);
        }
        let indices = first(&mut self.indices, if mode & HAS_DICTIONARY == 0 { 0 } else { count })?;
        if !indices.is_empty() {
            count = self.lists.indices(source, indices)?;
        }
        let (decimals, exceptions) = if mode & IS_DECIMAL == 0 {
            (0, 0)
        } else {
            (source.directory.byte()?, source.directory.varint()?)
        };
        if decimals > MOST_DECIMALS || exceptions > count / MOST_EXCEPTIONS_PART {
            return Err(MISFIT);
        }
        for list in [&mut self.places, &mut self.exceptions].into_iter().filter(|_| exceptions > 0)
        {
            first(list, exceptions)?.copy_from_slice(self.lists.integers(source, exceptions)?);
        }
        let lag = if mode & HAS_LAG == 0 {
            count
        } else {
            Some(source.directory.varint()?).filter(|&lag| lag > 0).ok_or(MISFIT)?
        };
        let integers = self.lists.integers(source, count)?;
        with_features!(RestoreField, source.cpu, {
            for start in (lag..count).step_by(lag) {
                let (before, own) = integers[start - lag..].split_at_mut(lag);
                own.iter_mut()
                    .zip(before)
                    .for_each(|(own, before)| *own = own.wrapping_add(*before));
            }
            match (mode & IS_DECIMAL != 0, width, divisor(decimals)) {
                (false, ..) => {}
                (true, 8, divisor) => {
                    integers.iter_mut().for_each(|own| *own = from_decimal(*own, divisor, 8))
                }
                (true, _, divisor) => {
                    integers.iter_mut().for_each(|own| *own = from_decimal(*own, divisor, 4))
                }
            }
            for (&place, &bits) in self.places.iter().zip(&self.exceptions).take(exceptions) {
                *usize::try_from(place)
                    .ok()
                    .and_then(|place| integers.get_mut(place))
                    .ok_or(MISFIT)? = bits;
            }
            match width {
                1 => store::<1>(integers, indices, records, stride, at),
                2 => store::<2>(integers, indices, records, stride, at),
                4 => store::<4>(integers, indices, records, stride, at),
                _ => store::<8>(integers, indices, records, stride, at),
            }
            Ok(mode)
        })
    }
}

/// Puts the low bytes of the integers, or of those that any `indices` name, at `at` in each record.
#[inline(always)]
fn store<const WIDTH: usize>(
    integers: &[u64],
    indices: &[u32],
    records: &mut [u8],
    stride: usize,
    at: usize,
) {
    let bytes =
        |integer: u64| -> [u8; WIDTH] { core::array::from_fn(|k| (integer >> (8 * k)) as u8) };
    let entries = indices.iter().map(|&index| integers[index as usize]);
    match (stride == WIDTH, indices.is_empty()) {
        (true, true) => records
            .as_chunks_mut()
            .0
            .iter_mut()
            .zip(integers)
            .for_each(|(field, &own)| *field = bytes(own)),
        (true, false) => records
            .as_chunks_mut()
            .0
            .iter_mut()
            .zip(entries)
            .for_each(|(field, own)| *field = bytes(own)),
        (false, true) => records
            .chunks_exact_mut(stride)
            .zip(integers)
            .for_each(|(record, &own)| record[at..][..WIDTH].copy_from_slice(&bytes(own))),
        (false, false) => records
            .chunks_exact_mut(stride)
            .zip(entries)
            .for_each(|(record, own)| record[at..][..WIDTH].copy_from_slice(&bytes(own))),
    }
}
