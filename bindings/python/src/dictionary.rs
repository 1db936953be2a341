//! `PlzDict`, and the trainer.

use std::{
    collections::BTreeMap,
    io,
    sync::{Arc, Mutex, PoisonError},
};

use plz::dict::{DecoderDictionary, EncoderDictionary, LONGEST_SAMPLE, Trainer};
use pyo3::{
    prelude::*,
    types::{PyBytes, PyType},
};

use crate::{
    buffer::{View, to_bytes},
    work::{append, call_back, is_interrupted, work},
};

/// About this many bytes of samples are fetched at once.
const BATCH: usize = 4 << 20;

pub(crate) struct Dictionary {
    bytes: Vec<u8>,
    pub(crate) decoding: DecoderDictionary<'static>,
    /// For each level that has been used. It is locked only with the GIL held, so never during a fork.
    encoding: Mutex<BTreeMap<i32, EncoderDictionary<'static>>>,
}

impl Dictionary {
    pub(crate) fn encoding(
        &self,
        py: Python<'_>,
        level: i32,
    ) -> PyResult<EncoderDictionary<'static>> {
        let prepared = || self.encoding.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = prepared().get(&level) {
            return Ok(known.clone());
        }
        let new = work(py, || EncoderDictionary::try_copy(&self.bytes, level))?;
        Ok(prepared().entry(level).or_insert(new).clone())
    }
}

/// A dictionary: one from `train_dict`, or any bytes that resemble the content.
///
/// It is prepared once for each level, and may be shared between threads. `is_raw` is there for
/// programs written for zstd; plz sees for itself which kind it is given.
#[pyclass(frozen, module = "plz")]
pub(crate) struct PlzDict(pub(crate) Arc<Dictionary>);

impl PlzDict {
    fn from_vec(bytes: Vec<u8>) -> io::Result<Self> {
        let decoding = DecoderDictionary::try_copy(&bytes)?;
        Ok(Self(Arc::new(Dictionary { bytes, decoding, encoding: Mutex::default() })))
    }
}

#[pymethods]
impl PlzDict {
    #[new]
    #[pyo3(signature = (dict_content, /, *, is_raw=false))]
    fn new(py: Python<'_>, dict_content: &Bound<'_, PyAny>, is_raw: bool) -> PyResult<Self> {
        let (content, _) = (View::of(dict_content)?, is_raw);
        work(py, || {
            let mut bytes = Vec::new();
            append(&mut bytes, &content)?;
            Self::from_vec(bytes)
        })
    }

    /// The bytes to store, and to give to `PlzDict` or to `plz -D`.
    #[getter]
    fn dict_content<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyBytes>> {
        to_bytes(py, &self.0.bytes)
    }

    /// The identity by which frames name it.
    #[getter]
    fn dict_id(&self) -> u32 {
        plz::dict::id(&self.0.bytes)
    }

    fn __len__(&self) -> usize {
        self.0.bytes.len()
    }

    fn __repr__(&self) -> String {
        format!("<PlzDict dict_id={} dict_size={}>", self.dict_id(), self.__len__())
    }

    fn __reduce__<'py>(
        &self,
        py: Python<'py>,
    ) -> PyResult<(Bound<'py, PyType>, (Bound<'py, PyBytes>,))> {
        Ok((py.get_type::<Self>(), (self.dict_content(py)?,)))
    }
}

/// Trains a dictionary of at most `dict_size` bytes on some hundred samples, or better some thousand.
#[pyfunction]
pub(crate) fn train_dict(samples: &Bound<'_, PyAny>, dict_size: usize) -> PyResult<PlzDict> {
    let (py, samples) = (samples.py(), samples.try_iter()?.unbind());
    // Taking the GIL can cost milliseconds, so each time yields many samples.
    let batch = |py: Python<'_>| {
        let (mut batch, mut size) = (Vec::new(), 0);
        for sample in samples.bind(py).clone() {
            let sample = View::of(&sample?)?;
            batch.push(sample[..sample.len().min(LONGEST_SAMPLE)].to_vec());
            size += sample.len().min(LONGEST_SAMPLE) + 64;
            if size >= BATCH {
                break;
            }
        }
        Ok(batch)
    };
    work(py, || {
        let mut trainer = Trainer::new(dict_size, usize::MAX)?;
        trainer.cancel_when(is_interrupted);
        while let samples @ [_, ..] = &call_back(io::ErrorKind::Other, batch)?[..] {
            samples.iter().try_for_each(|sample| trainer.add(&sample[..]))?;
        }
        PlzDict::from_vec(trainer.train(|| {})?.dictionary)
    })
}
