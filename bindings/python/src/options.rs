//! The keywords that the codecs take.

use std::{io::Cursor, ops::Range, sync::Arc};

use plz::{Filter, Reference, dict::EncoderDictionary};
use pyo3::{
    exceptions::{PyTypeError, PyValueError},
    prelude::*,
    types::{PyBool, PyDict},
};

use crate::{
    buffer::View,
    dictionary::{Dictionary, PlzDict},
    file::File,
    work::{exception, work},
};

/// What both directions have.
#[derive(Clone, Default)]
pub(crate) struct Common {
    pub(crate) dictionary: Option<Arc<Dictionary>>,
    pub(crate) reference: Option<Reference<'static>>,
    /// Where the reference is, if it is a buffer.
    pub(crate) reference_addresses: Range<usize>,
    pub(crate) threads: u32,
}

impl Common {
    pub(crate) fn new(
        dictionary: Option<&PlzDict>,
        reference: Option<&Bound<'_, PyAny>>,
        threads: u32,
    ) -> PyResult<Self> {
        let mut common = Self {
            dictionary: dictionary.map(|dictionary| Arc::clone(&dictionary.0)),
            threads: thread_count(threads),
            ..Self::default()
        };
        reference.map_or(Ok(()), |reference| common.set_reference(reference))?;
        Ok(common)
    }

    fn set_reference(&mut self, object: &Bound<'_, PyAny>) -> PyResult<()> {
        self.reference = Some(match View::of(object) {
            Ok(view) => {
                self.reference_addresses = view.addresses();
                match view.is_frozen {
                    true => Ok(Reference::from_owner(view)),
                    false => Reference::new(Cursor::new(view)).map_err(exception),
                }
            }
            Err(_) if object.hasattr("seek")? => {
                let shared = object.py().import("plz._shared")?.getattr("SharedFile")?;
                let file = File::new(&shared.call1((object,))?, 0)?;
                work(object.py(), || Reference::new(file))
            }
            Err(_) => Err(PyTypeError::new_err(
                "reference must be a buffer, or a binary file that can seek",
            )),
        }?);
        Ok(())
    }

    /// Whether a codec with these options may be kept for another call.
    pub(crate) fn is_lasting(&self) -> bool {
        self.reference.is_none() && self.threads == 1
    }

    /// Whether a codec that was kept with these options serves for `other`.
    pub(crate) fn serves(&self, other: &Self) -> bool {
        let address = |common: &Self| common.dictionary.as_ref().map(Arc::as_ptr);
        other.is_lasting() && address(self) == address(other)
    }
}

fn thread_count(threads: u32) -> u32 {
    match threads {
        0 => std::thread::available_parallelism().map_or(1, |cores| cores.get() as u32),
        _ => threads,
    }
}

/// What only compression has.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Settings {
    pub(crate) level: i32,
    pub(crate) filter: Filter,
    /// The logarithm of the reach, or 0 for the default one.
    pub(crate) long: Option<u32>,
    pub(crate) checksum: bool,
    pub(crate) favor_decoding: bool,
    pub(crate) segment_size: Option<usize>,
    pub(crate) format_version: Option<u8>,
}

#[derive(Clone)]
pub(crate) struct Encoding {
    pub(crate) settings: Settings,
    pub(crate) common: Common,
    /// The dictionary of `common`, prepared for the level.
    pub(crate) prepared: Option<EncoderDictionary<'static>>,
}

impl Encoding {
    pub(crate) fn new(
        py: Python<'_>,
        level: Option<i32>,
        keywords: Option<&Bound<'_, PyDict>>,
    ) -> PyResult<Self> {
        let mut settings = Settings {
            level: level.unwrap_or(plz::DEFAULT_COMPRESSION_LEVEL),
            filter: Filter::Auto,
            long: None,
            checksum: true,
            favor_decoding: false,
            segment_size: None,
            format_version: None,
        };
        let mut common = Common { threads: 1, ..Common::default() };
        for (name, value) in keywords.into_iter().flatten() {
            match name.extract::<&str>()? {
                "plz_dict" | "reference" | "long" if value.is_none() => {}
                "plz_dict" => {
                    common.dictionary = Some(Arc::clone(&value.cast::<PlzDict>()?.get().0))
                }
                "reference" => common.set_reference(&value)?,
                "threads" => common.threads = thread_count(value.extract()?),
                "filter" => {
                    settings.filter = value.extract::<&str>()?.parse().map_err(exception)?
                }
                "long" if value.is_instance_of::<PyBool>() => {
                    settings.long = value.is_truthy()?.then_some(0)
                }
                "long" => match value.extract()? {
                    log @ 10..=31 => settings.long = Some(log),
                    _ => {
                        return Err(PyValueError::new_err(
                            "long is a bool, or a number from 10 to 31",
                        ));
                    }
                },
                "checksum" => settings.checksum = value.is_truthy()?,
                "favor_decoding" => settings.favor_decoding = value.is_truthy()?,
                "segment_size" => settings.segment_size = value.extract()?,
                "format_version" => settings.format_version = value.extract()?,
                name => {
                    return Err(PyTypeError::new_err(format!(
                        "unexpected keyword argument '{name}'"
                    )));
                }
            }
        }
        let prepared =
            common.dictionary.as_ref().map(|own| own.encoding(py, settings.level)).transpose()?;
        Ok(Self { settings, common, prepared })
    }
}

/// Gives an encoder of any type, made for the level, the rest of an [`Encoding`].
macro_rules! set_up_encoder {
    ($encoder:expr, $encoding:expr) => {{
        let $crate::options::Encoding { settings, common, prepared } = $encoding;
        if let Some(dictionary) = prepared {
            $encoder.set_prepared_dictionary(dictionary)?;
        }
        if let Some(reference) = &common.reference {
            $encoder.set_reference(reference)?;
        }
        if let Some(log) = settings.long {
            $encoder.long_distance_matching(true)?;
            $encoder.window_log(log)?;
        }
        settings.segment_size.map_or(Ok(()), |size| $encoder.set_segment_size(size))?;
        $encoder.multithread(common.threads)?;
        $encoder.include_checksum(settings.checksum)?;
        $encoder.favor_decoding(settings.favor_decoding)?;
        $encoder.set_filter(settings.filter)?;
        settings.format_version.map_or(Ok(()), |version| $encoder.set_format_version(version))?;
    }};
}

/// Gives a decoder of any type the dictionary and the reference of a [`Common`].
macro_rules! set_up_decoder {
    ($decoder:expr, $common:expr) => {{
        if let Some(dictionary) = &$common.dictionary {
            $decoder.set_prepared_dictionary(&dictionary.decoding)?;
        }
        if let Some(reference) = &$common.reference {
            $decoder.set_reference(reference)?;
        }
    }};
}

pub(crate) use {set_up_decoder, set_up_encoder};
