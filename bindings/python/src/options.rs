//! The keywords that the codecs take.

use std::{io::Cursor, ops::Range, sync::Arc};

use plz::{DecodeOptions, EncodeOptions, Filter, Reference};
use pyo3::{
    exceptions::{PyTypeError, PyValueError},
    prelude::*,
    types::{PyBool, PyDict},
};

use crate::{
    buffer::View,
    dictionary::{Dictionary, PlzDict},
    file::File,
    work::{exception, is_interrupted, work},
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

    pub(crate) fn decode_options(
        &self,
        memory_limit: Option<usize>,
    ) -> Result<DecodeOptions<'static>, plz::Error> {
        let mut options = DecodeOptions::new();
        self.dictionary
            .as_ref()
            .map(|own| options.set_prepared_dictionary(&own.decoding))
            .transpose()?;
        self.reference.as_ref().map(|reference| options.set_reference(reference));
        memory_limit.map(|limit| options.set_memory_limit(limit));
        options.multithread(self.threads).cancel_when(is_interrupted);
        Ok(options)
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
    pub(crate) item_size: usize,
    /// The logarithm of the window, or 0 for the default one.
    pub(crate) long: Option<u32>,
    pub(crate) checksum: bool,
    pub(crate) favor_decoding: bool,
    pub(crate) segment_size: Option<usize>,
}

#[derive(Clone)]
pub(crate) struct Encoding {
    pub(crate) settings: Settings,
    pub(crate) common: Common,
    /// The dictionary of `common`, prepared for the level.
    prepared: Option<plz::dict::EncoderDictionary<'static>>,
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
            item_size: 0,
            long: None,
            checksum: true,
            favor_decoding: false,
            segment_size: None,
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
                "item_size" => settings.item_size = value.extract()?,
                "checksum" => settings.checksum = value.is_truthy()?,
                "favor_decoding" => settings.favor_decoding = value.is_truthy()?,
                "segment_size" => settings.segment_size = value.extract()?,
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

    pub(crate) fn options(&self) -> Result<EncodeOptions<'static>, plz::Error> {
        let (Self { settings, common, prepared }, mut options) =
            (self, EncodeOptions::new(self.settings.level)?);
        prepared
            .as_ref()
            .map(|dictionary| options.set_prepared_dictionary(dictionary))
            .transpose()?;
        common.reference.as_ref().map(|reference| options.set_reference(reference));
        settings.segment_size.map(|size| options.set_segment_size(size)).transpose()?;
        options
            .window_log(settings.long.unwrap_or(0))?
            .long_distance_matching(settings.long.is_some());
        options
            .set_filter(settings.filter)?
            .set_item_size(settings.item_size)
            .include_checksum(settings.checksum)
            .favor_decoding(settings.favor_decoding);
        options.multithread(common.threads).cancel_when(is_interrupted);
        Ok(options)
    }
}
