//! The decoding side of the transforms. Nothing here leads to an encoder, so a program that only decodes has none.

use alloc::{boxed::Box, vec::Vec};

use plz_cpu::{Fallible, reserve};
use plz_filter::Conversion;

use super::{
    Target, arrays,
    arrays::decode::ArrayDecoder,
    branches,
    columns::{self, LARGEST_BATCH, decode::BatchDecoder},
    differences::{self, decode::CorrectionDecoder},
    planes::{self, decode::PlaneDecoder},
};
use crate::{
    error::ErrorKind,
    format::{Block, COMMANDS_TAG, Fields, MAX_BLOCK},
};

/// Their scratch, and what they keep through a segment. Most are made at their first use.
#[derive(Default)]
pub(crate) struct Decoders {
    planes: PlaneDecoder,
    differences: Option<Box<CorrectionDecoder>>,
    columns: Option<Box<BatchDecoder>>,
    arrays: Option<Box<ArrayDecoder>>,
    /// Memory that is held for columns, and never touched, until their first use.
    reserved: Vec<u8>,
}

impl Decoders {
    /// Forgets the segment before.
    pub(crate) fn start_segment(&mut self) {
        self.differences.iter_mut().for_each(|own| own.reset());
        self.columns.iter_mut().for_each(|own| own.reset());
    }

    /// Allocates now what a segment of `len` bytes needs.
    pub(crate) fn reserve(&mut self, len: usize) -> Fallible {
        self.planes.reserve(len.min(MAX_BLOCK))?;
        reserve(
            &mut self.reserved,
            columns::decoder_memory(len.min(LARGEST_BATCH), len).iter().sum(),
        )
    }

    /// Fills the target from what follows `tag` in the payload of `block`. If it leaves something else there than the
    /// content, for later matches to copy, it returns the conversion that is still to be undone.
    pub(crate) fn decode(
        &mut self,
        block: &Block,
        tag: u8,
        fields: &mut Fields<'_>,
        mut target: Target<'_>,
    ) -> Result<Option<Conversion>, ErrorKind> {
        let Target { decoder, state, window, start, observer, .. } = &mut target;
        match tag {
            planes::TAG => self.planes.decode(decoder, fields, &mut window[*start..], *observer)?,
            differences::TAG => self
                .differences
                .get_or_insert_with(CorrectionDecoder::new)
                .decode(fields, target)?,
            columns::OPENS | columns::GOES_ON => {
                observer.transform(format_args!("columns"));
                self.reserved = Vec::new();
                let batch = self.columns.get_or_insert_default();
                if tag == columns::OPENS {
                    batch.open(fields, &mut target, block.descriptor().segment_size())?;
                }
                batch.fill(target)?;
            }
            arrays::TAG => self.arrays.get_or_insert_default().decode(fields, target)?,
            // Commands transform nothing, but are found in the same way.
            COMMANDS_TAG => {
                observer.transform(format_args!("commands"));
                decoder.decode_commands(state, fields, window, *start, *observer)?;
            }
            _ => return branches::decode(tag, fields, target).map(Some),
        }
        Ok(None)
    }

    /// Checks that `block`, which has just been decoded, does not interrupt a batch of columns or leave it unfinished.
    #[inline]
    pub(crate) fn check_turn(&mut self, block: &Block) -> Result<(), ErrorKind> {
        self.columns.as_mut().map_or(Ok(()), |own| own.check_turn(block))
    }
}
