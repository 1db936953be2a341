use alloc::vec::Vec;

use plz_cpu::{Cpu, with_features};

use super::{FOLLOWS_PREVIOUS, HAS_BASE, HAS_STEP, Scheme, first};
use crate::{error::ErrorKind, format::Fields};

pub(crate) const MISFIT: ErrorKind = ErrorKind::Damaged("a block's columns do not fit it");

/// So many integers go through all the stages at once, in the nearest cache.
const ROW: usize = 1024;

/// What lists are read from.
pub(crate) struct Source<'a> {
    pub(crate) cpu: Cpu,
    pub(crate) directory: Fields<'a>,
    pub(crate) planes: Fields<'a>,
}

impl Source<'_> {
    /// Checks that all of it has been read.
    pub(crate) fn finish(&self) -> Result<(), ErrorKind> {
        (self.planes.0.is_empty() && self.directory.0.is_empty()).then_some(()).ok_or(MISFIT)
    }

    /// What it means if it ends early.
    pub(crate) fn ran_out(kind: ErrorKind) -> ErrorKind {
        if kind == ErrorKind::Truncated { MISFIT } else { kind }
    }

    /// A number of up to 64 bits, after the count of its bytes.
    fn wide(&mut self) -> Result<u64, ErrorKind> {
        let (len, mut bytes) = (usize::from(self.directory.byte()?), [0; 8]);
        bytes.get_mut(..len).ok_or(MISFIT)?.copy_from_slice(self.directory.bytes(len)?);
        Ok(u64::from_le_bytes(bytes))
    }
}

#[derive(Default)]
pub(crate) struct ListDecoder {
    integers: Vec<u64>,
}

impl ListDecoder {
    /// Fills `indices`, and returns how many entries they choose from.
    pub(crate) fn indices(
        &mut self,
        source: &mut Source<'_>,
        indices: &mut [u32],
    ) -> Result<usize, ErrorKind> {
        let count = indices.len();
        let word = source.directory.varint()?;
        let schemes = [Scheme::Plain, Scheme::FromFirst, Scheme::FromNewest];
        let scheme = *schemes.get(word % 4).ok_or(ErrorKind::Unsupported("scheme of indices"))?;
        let integers = self.integers(source, count)?;
        let largest = with_features!(ResolveIndices, source.cpu, {
            let pairs = indices.iter_mut().zip(&*integers);
            if scheme == Scheme::Plain {
                pairs.for_each(|(index, &integer)| *index = integer as u32);
            } else {
                let (mut latest, mut new, is_backwards) = (0, 0u32, scheme == Scheme::FromNewest);
                for (index, &code) in pairs {
                    use core::hint::select_unpredictable as select;
                    let code = code as u32;
                    new += u32::from(code == 1);
                    let counted = select(
                        is_backwards | (code == 1),
                        new.wrapping_sub(code.max(2) - 1),
                        code.wrapping_sub(2),
                    );
                    latest = select(code == 0, latest, counted);
                    *index = latest;
                }
            }
            indices.iter().fold(0, |most, &index| index.max(most))
        });
        ((largest as usize) < word / 4 && word / 4 <= count).then_some(word / 4).ok_or(MISFIT)
    }

    /// Reads a list of `count` integers.
    pub(crate) fn integers(
        &mut self,
        source: &mut Source<'_>,
        count: usize,
    ) -> Result<&mut [u64], ErrorKind> {
        let mode = source.directory.byte()?;
        let width @ ..=8 = usize::from(mode & !(FOLLOWS_PREVIOUS | HAS_BASE | HAS_STEP)) else {
            return Err(ErrorKind::Unsupported("list mode"));
        };
        let base = if mode & HAS_BASE == 0 { 0 } else { source.wide()? };
        let step = if mode & HAS_STEP == 0 { 1 } else { source.wide()? };
        let planes = source.planes.bytes(width * count)?;
        let (all, mut latest) = (first(&mut self.integers, count)?, base);
        with_features!(RestoreIntegers, source.cpu, {
            for (start, integers) in (0..).step_by(ROW).zip(all.chunks_mut(ROW)) {
                join(|k| &planes[k * count + start..][..ROW.min(count - start)], width, integers);
                if mode & FOLLOWS_PREVIOUS != 0 {
                    integers
                        .iter_mut()
                        .for_each(|own| *own = (*own >> 1) ^ (*own & 1).wrapping_neg());
                }
                if step != 1 {
                    integers.iter_mut().for_each(|own| *own = own.wrapping_mul(step));
                }
                if mode & FOLLOWS_PREVIOUS != 0 {
                    for own in integers {
                        latest = latest.wrapping_add(*own);
                        *own = latest;
                    }
                } else if base != 0 {
                    integers.iter_mut().for_each(|own| *own = own.wrapping_add(base));
                }
            }
        });
        Ok(all)
    }
}

/// Puts the bytes of `width` planes together, two planes at a time.
#[inline(always)]
fn join<'a>(plane: impl Fn(usize) -> &'a [u8], width: usize, integers: &mut [u64]) {
    match width {
        0 => integers.fill(0),
        _ if width % 2 == 1 => {
            integers.iter_mut().zip(plane(width - 1)).for_each(|(own, &byte)| *own = byte.into());
        }
        _ => {
            for (own, (&low, &high)) in
                integers.iter_mut().zip(plane(width - 2).iter().zip(plane(width - 1)))
            {
                *own = (u16::from(high) << 8 | u16::from(low)).into();
            }
        }
    }
    for k in (0..width.saturating_sub(1) / 2).rev() {
        for (own, (&low, &high)) in
            integers.iter_mut().zip(plane(2 * k).iter().zip(plane(2 * k + 1)))
        {
            *own = *own << 16 | u64::from(u16::from(high) << 8 | u16::from(low));
        }
    }
}
