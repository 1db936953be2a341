//! The keywords that the codecs take.

use std::{
    io::{self, Cursor},
    ops::Range,
    sync::Arc,
};

use plz::{DecodeOptions, EncodeOptions, Filter, Reference};
use pyo3::{
    exceptions::{PyTypeError, PyValueError},
    prelude::*,
    types::{PyBool, PyDict},
};

use crate::{
    buffer::View,
    dictionary::{Dictionary, PlzDict},
    file::{File, Sink},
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
        if let Some(dictionary) = &self.dictionary {
            options.set_prepared_dictionary(&dictionary.decoding)?;
        }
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
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct Settings {
    pub(crate) level: i32,
    pub(crate) filter: Filter,
    pub(crate) item_size: usize,
    /// The logarithm of the window, or 0 for the default one.
    pub(crate) long: Option<u32>,
    pub(crate) checksum: bool,
    pub(crate) favor_decoding: bool,
    pub(crate) rsyncable: bool,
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
        let level = level.unwrap_or(plz::DEFAULT_COMPRESSION_LEVEL);
        let mut settings = Settings { level, checksum: true, ..Settings::default() };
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
                "long" if (10..=31).contains(&value.extract::<u32>()?) => {
                    settings.long = value.extract()?
                }
                "long" => {
                    return Err(PyValueError::new_err("long is a bool, or a number from 10 to 31"));
                }
                "item_size" => settings.item_size = value.extract()?,
                "checksum" => settings.checksum = value.is_truthy()?,
                "favor_decoding" => settings.favor_decoding = value.is_truthy()?,
                "rsyncable" => settings.rsyncable = value.is_truthy()?,
                "segment_size" => settings.segment_size = value.extract()?,
                name => {
                    let message = format!("unexpected keyword argument '{name}'");
                    return Err(PyTypeError::new_err(message));
                }
            }
        }
        let prepared = common.dictionary.as_ref().map(|own| own.encoding(py, level)).transpose()?;
        Ok(Self { settings, common, prepared })
    }

    pub(crate) fn options(&self) -> Result<EncodeOptions<'static>, plz::Error> {
        let Settings {
            level,
            filter,
            item_size,
            long,
            checksum,
            favor_decoding,
            rsyncable,
            segment_size,
        } = self.settings;
        let mut options = EncodeOptions::new(level)?;
        self.prepared.as_ref().map(|own| options.set_prepared_dictionary(own)).transpose()?;
        self.common.reference.as_ref().map(|reference| options.set_reference(reference));
        segment_size.map(|size| options.set_segment_size(size)).transpose()?;
        options.window_log(long.unwrap_or(0))?.long_distance_matching(long.is_some());
        options.set_filter(filter)?.set_item_size(item_size);
        options.include_checksum(checksum).favor_decoding(favor_decoding).rsyncable(rsyncable);
        options.multithread(self.common.threads).cancel_when(is_interrupted);
        Ok(options)
    }

    /// One that writes to `file`, or else collects its output.
    pub(crate) fn encoder(&self, file: Option<File>) -> io::Result<plz::Encoder<'static, Sink>> {
        let mut encoder = plz::Encoder::new(Sink { file, bytes: Vec::new() }, self.settings.level)?;
        encoder.set_options(&self.options()?).map(|()| encoder)
    }
}
