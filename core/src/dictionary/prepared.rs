//! Dictionaries that have been read and checked once, for any number of codecs and threads.

use alloc::sync::Arc;
use core::marker::PhantomData;

use super::{Dictionary, Indexed};
use crate::{error::Error, level::Level};

/// A dictionary that is ready for compression at one level. Using or cloning it takes no time for
/// its size.
///
/// It owns a copy of its bytes; the lifetime is that of the `zstd` crate's type.
#[derive(Clone, Debug)]
pub struct EncoderDictionary<'a> {
    pub(crate) level: i32,
    pub(crate) indexed: Result<Option<Arc<Indexed>>, Error>,
    bytes: PhantomData<&'a ()>,
}

impl EncoderDictionary<'static> {
    /// Prepares `dictionary` for a [level](crate::compression_level_range), or 0 for the default. If
    /// either is unusable, every use of the result is an error that says so.
    pub fn copy(dictionary: &[u8], level: i32) -> Self {
        let indexed = Level::new(level).and_then(|Level { parser, .. }| {
            let index = |dictionary| Indexed::new(dictionary, &parser).map(Arc::new);
            let indexed =
                Dictionary::read(dictionary).and_then(|read| Ok(read.map(index).transpose()?));
            indexed.map_err(|kind| kind.at(0))
        });
        Self { level, indexed, bytes: PhantomData }
    }
}

impl<'a> EncoderDictionary<'a> {
    /// The same as [`copy`](EncoderDictionary::copy).
    pub fn new(dictionary: &'a [u8], level: i32) -> Self {
        EncoderDictionary::copy(dictionary, level)
    }
}

/// A dictionary that is ready for decompression. Using or cloning it takes no time for its size.
///
/// It owns a copy of its bytes; the lifetime is that of the `zstd` crate's type.
#[derive(Clone, Debug)]
pub struct DecoderDictionary<'a> {
    pub(crate) dictionary: Result<Option<Arc<Dictionary>>, Error>,
    bytes: PhantomData<&'a ()>,
}

impl DecoderDictionary<'static> {
    /// Prepares `dictionary`. If it is damaged, every use of the result is an error that says so.
    pub fn copy(dictionary: &[u8]) -> Self {
        let dictionary = Dictionary::read(dictionary).map_err(|kind| kind.at(0));
        Self { dictionary: dictionary.map(|read| read.map(Arc::new)), bytes: PhantomData }
    }
}

impl<'a> DecoderDictionary<'a> {
    /// The same as [`copy`](DecoderDictionary::copy).
    pub fn new(dictionary: &'a [u8]) -> Self {
        DecoderDictionary::copy(dictionary)
    }
}
