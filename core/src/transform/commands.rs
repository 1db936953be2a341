//! The tag of a [block of commands](crate::block). It is no transform of the content, but a
//! decoder finds it in the same way.

use core::ops::RangeInclusive;

use plz_filter::Conversion;

use super::{Target, Transform};
use crate::{
    error::ErrorKind,
    format::{COMMANDS_TAG, Fields},
};

#[derive(Default)]
pub(crate) struct CommandBlocks;

impl Transform for CommandBlocks {
    fn tags(&self) -> RangeInclusive<u8> {
        COMMANDS_TAG..=COMMANDS_TAG
    }

    fn decode(
        &mut self,
        _: u8,
        fields: &mut Fields<'_>,
        Target { decoder, state, window, start, observer, .. }: Target<'_>,
    ) -> Result<Option<Conversion>, ErrorKind> {
        observer.transform(format_args!("commands"));
        decoder.decode_commands(state, fields, window, start, observer).map(|()| None)
    }
}
