//! Dictionaries that have been read and checked once, for any number of codecs and threads.

use std::{io, marker::PhantomData, sync::Arc};

use crate::{
    codec::dictionary::{Dictionary, Indexed},
    error::Error,
    options::check_level,
};

/// A dictionary that is ready for compression at one level. Using or cloning it takes no time for
/// its size.
///
/// It owns a copy of its bytes; the lifetime is that of the `zstd` crate's type.
#[derive(Clone, Debug)]
pub struct EncoderDictionary<'a> {
    level: i32,
    indexed: Result<Option<Arc<Indexed>>, Error>,
    bytes: PhantomData<&'a ()>,
}

impl EncoderDictionary<'static> {
    /// Prepares `dictionary` for a [level](crate::compression_level_range), or 0 for the default. If
    /// either is unusable, every use of the result is an error that says so.
    pub fn copy(dictionary: &[u8], level: i32) -> Self {
        let indexed = check_level(level).and_then(|params| {
            let index = |dictionary| Indexed::new(dictionary, &params).map(Arc::new);
            let indexed =
                Dictionary::read(dictionary).and_then(|read| Ok(read.map(index).transpose()?));
            indexed.map_err(|kind| kind.at(0))
        });
        Self { level, indexed, bytes: PhantomData }
    }

    /// Like [`copy`](Self::copy), but it fails at once.
    ///
    /// # Errors
    /// If there is no such level, or the dictionary is damaged.
    pub fn try_copy(dictionary: &[u8], level: i32) -> io::Result<Self> {
        let this = Self::copy(dictionary, level);
        Ok(this.prepared().map(|_| this)?)
    }
}

impl<'a> EncoderDictionary<'a> {
    /// The same as [`copy`](EncoderDictionary::copy).
    pub fn new(dictionary: &'a [u8], level: i32) -> Self {
        EncoderDictionary::copy(dictionary, level)
    }

    /// The same as [`try_copy`](EncoderDictionary::try_copy).
    ///
    /// # Errors
    /// If there is no such level, or the dictionary is damaged.
    pub fn try_new(dictionary: &'a [u8], level: i32) -> io::Result<Self> {
        EncoderDictionary::try_copy(dictionary, level)
    }

    pub(crate) fn prepared(&self) -> Result<(i32, Option<Arc<Indexed>>), Error> {
        Ok((self.level, self.indexed.clone()?))
    }
}

/// A dictionary that is ready for decompression. Using or cloning it takes no time for its size.
///
/// It owns a copy of its bytes; the lifetime is that of the `zstd` crate's type.
#[derive(Clone, Debug)]
pub struct DecoderDictionary<'a> {
    dictionary: Result<Option<Arc<Dictionary>>, Error>,
    bytes: PhantomData<&'a ()>,
}

impl DecoderDictionary<'static> {
    /// Prepares `dictionary`. If it is damaged, every use of the result is an error that says so.
    pub fn copy(dictionary: &[u8]) -> Self {
        let dictionary = Dictionary::read(dictionary).map_err(|kind| kind.at(0));
        Self { dictionary: dictionary.map(|read| read.map(Arc::new)), bytes: PhantomData }
    }

    /// Like [`copy`](Self::copy), but it fails at once.
    ///
    /// # Errors
    /// If the dictionary is damaged.
    pub fn try_copy(dictionary: &[u8]) -> io::Result<Self> {
        let this = Self::copy(dictionary);
        Ok(this.prepared().map(|_| this)?)
    }
}

impl<'a> DecoderDictionary<'a> {
    /// The same as [`copy`](DecoderDictionary::copy).
    pub fn new(dictionary: &'a [u8]) -> Self {
        DecoderDictionary::copy(dictionary)
    }

    /// The same as [`try_copy`](DecoderDictionary::try_copy).
    ///
    /// # Errors
    /// If the dictionary is damaged.
    pub fn try_new(dictionary: &'a [u8]) -> io::Result<Self> {
        DecoderDictionary::try_copy(dictionary)
    }

    pub(crate) fn prepared(&self) -> Result<Option<Arc<Dictionary>>, Error> {
        self.dictionary.clone()
    }
}
