//! Compression a piece at a time: to `bytes`, or to a file.

use std::io::{self, Write};

use pyo3::{
    exceptions::PyValueError,
    prelude::*,
    types::{PyBytes, PyDict},
};

use crate::{
    buffer::{View, to_bytes},
    bulk::pack,
    file::{File, Sink},
    lock::Lock,
    options::Encoding,
    work::{PlzError, work},
};

const CONTINUE: u8 = 0;
const FLUSH_BLOCK: u8 = 1;
const FLUSH_FRAME: u8 = 2;

/// One frame after another.
struct Frames {
    encoding: Encoding,
    file: Option<File>,
    /// That of the open or next frame, once it has been needed.
    encoder: Option<plz::Encoder<'static, Sink>>,
    last_mode: u8,
    /// How much has gone through `encoder`, in all frames.
    taken: u64,
    is_pledged: bool,
    /// Whether a call has lost some of the output.
    has_failed: bool,
}

impl Frames {
    fn new(py: Python<'_>, encoding: Encoding, file: Option<File>) -> PyResult<Lock<Self>> {
        let encoder = Some(work(py, || encoding.encoder(file.clone()))?);
        let (threads, last_mode) = (encoding.common.threads, FLUSH_FRAME);
        let (taken, is_pledged, has_failed) = (0, false, false);
        let this = Self { encoding, file, encoder, last_mode, taken, is_pledged, has_failed };
        Ok(Lock::new(this, threads))
    }

    fn encoder(&mut self) -> io::Result<&mut plz::Encoder<'static, Sink>> {
        Ok(match &mut self.encoder {
            Some(encoder) => encoder,
            none => none.insert(self.encoding.encoder(self.file.clone())?),
        })
    }

    fn check(&self) -> PyResult<()> {
        let message = "an earlier call failed, so the frame cannot be completed";
        if self.has_failed { Err(PlzError::new_err(message)) } else { Ok(()) }
    }

    /// Takes `data`, and returns what has been collected.
    fn step<'py>(
        &mut self,
        py: Python<'py>,
        data: View,
        mode: i64,
    ) -> PyResult<Bound<'py, PyBytes>> {
        let mode = u8::try_from(mode).ok().filter(|&mode| mode <= FLUSH_FRAME);
        let mode = mode
            .ok_or_else(|| PyValueError::new_err("mode is CONTINUE, FLUSH_BLOCK or FLUSH_FRAME"))?;
        self.check()?;
        self.has_failed = true;
        if (self.last_mode, mode) == (FLUSH_FRAME, FLUSH_FRAME)
            && self.file.is_none()
            && !self.is_pledged
        {
            // The bytes are the same, and the thread's tables serve again.
            self.has_failed = false;
            return pack(py, data, self.encoding.clone());
        }
        let output = work(py, || {
            let encoder = self.encoder()?;
            encoder.write_all(&data)?;
            match mode {
                CONTINUE => {}
                FLUSH_BLOCK => encoder.flush()?,
                _ => encoder.do_finish()?,
            }
            let output = std::mem::take(&mut encoder.get_mut().bytes);
            self.encoder.take_if(|_| mode == FLUSH_FRAME);
            Ok(output)
        })?;
        let output = to_bytes(py, &output)?;
        (self.last_mode, self.has_failed) = (mode, false);
        self.taken += data.len() as u64;
        self.is_pledged &= mode != FLUSH_FRAME;
        Ok(output)
    }
}

/// Compresses data that comes in pieces. The options are those of `plz.CompressOptions`.
///
/// After a call has failed or been interrupted, every later one fails.
#[pyclass(frozen, module = "plz")]
pub(crate) struct PlzCompressor(Lock<Frames>);

#[pymethods]
impl PlzCompressor {
    /// Output may be held back.
    #[classattr]
    const CONTINUE: u8 = CONTINUE;
    /// All the data so far can be decoded, and later data still matches against it.
    #[classattr]
    const FLUSH_BLOCK: u8 = FLUSH_BLOCK;
    /// The frame ends, and later data starts another.
    #[classattr]
    const FLUSH_FRAME: u8 = FLUSH_FRAME;

    #[new]
    #[pyo3(signature = (level=None, **options))]
    fn new(
        py: Python<'_>,
        level: Option<i32>,
        options: Option<&Bound<'_, PyDict>>,
    ) -> PyResult<Self> {
        Frames::new(py, Encoding::new(py, level, options)?, None).map(Self)
    }

    /// Takes a buffer, and returns the output that is ready.
    #[pyo3(signature = (data, mode=0))]
    fn compress<'py>(&self, data: &Bound<'py, PyAny>, mode: i64) -> PyResult<Bound<'py, PyBytes>> {
        let (py, data) = (data.py(), View::of(data)?);
        self.0.with(py, |frames| frames.step(py, data, mode))
    }

    /// Returns the output that was held back, and by default ends the frame.
    #[pyo3(signature = (mode=2))]
    fn flush<'py>(&self, py: Python<'py>, mode: i64) -> PyResult<Bound<'py, PyBytes>> {
        if mode == i64::from(CONTINUE) {
            return Err(PyValueError::new_err("mode is FLUSH_BLOCK or FLUSH_FRAME"));
        }
        self.compress(&PyBytes::new(py, &[]), mode)
    }

    /// Makes the next frame fail unless its content has this size.
    #[pyo3(signature = (size, /))]
    fn set_pledged_input_size(&self, py: Python<'_>, size: Option<u64>) -> PyResult<()> {
        self.0.with(py, |frames| match frames.last_mode {
            FLUSH_FRAME => {
                frames.is_pledged = size.is_some();
                work(py, || frames.encoder()?.set_pledged_src_size(size))
            }
            _ => Err(PyValueError::new_err("a size can be pledged only between frames")),
        })
    }

    /// The mode of the latest call, and `FLUSH_FRAME` before the first.
    #[getter]
    fn last_mode(&self, py: Python<'_>) -> PyResult<u8> {
        self.0.with(py, |frames| Ok(frames.last_mode))
    }
}

/// What `PlzFile` writes through.
#[pyclass(frozen, module = "plz._plz")]
pub(crate) struct Writer(Lock<Frames>);

#[pymethods]
impl Writer {
    #[new]
    #[pyo3(signature = (file, level, **options))]
    fn new(
        file: &Bound<'_, PyAny>,
        level: Option<i32>,
        options: Option<&Bound<'_, PyDict>>,
    ) -> PyResult<Self> {
        Frames::new(file.py(), Encoding::new(file.py(), level, options)?, Some(File::new(file, 0)?))
            .map(Self)
    }

    /// Returns the size of `data`.
    fn write(&self, data: &Bound<'_, PyAny>, mode: i64) -> PyResult<usize> {
        let (py, data) = (data.py(), View::of(data)?);
        let len = data.len();
        self.0.with(py, |frames| frames.step(py, data, mode).map(|_| len))
    }

    fn tell(&self, py: Python<'_>) -> PyResult<u64> {
        self.0.with(py, |frames| frames.check().map(|()| frames.taken))
    }

    #[getter]
    fn has_failed(&self, py: Python<'_>) -> PyResult<bool> {
        self.0.with(py, |frames| Ok(frames.has_failed))
    }
}
