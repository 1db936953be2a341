//! Decompression of one frame, a piece at a time.

use std::io;

use plz::push::Decoder;
use pyo3::{exceptions::PyEOFError, prelude::*, types::PyBytes};

use crate::{
    buffer::{View, to_bytes},
    dictionary::PlzDict,
    lock::Lock,
    options::Common,
    work::{PlzError, append, grow, work},
};

/// The room for output starts at the least, and doubles up to the most for one call of the decoder.
const LEAST_ROOM: usize = 16 << 10;
const MOST_ROOM: usize = 256 << 10;

struct State {
    decoder: Decoder<'static>,
    /// Input that was given, and from `taken` on has not been used.
    kept: Vec<u8>,
    taken: usize,
    /// Whether all the input has been used and all its content returned, or else the frame has ended.
    is_drained: bool,
    /// Whether a call has lost some of the output.
    has_failed: bool,
}

impl State {
    fn is_ended(&self) -> bool {
        self.is_drained && self.decoder.frames() > 0 && !self.has_failed
    }

    fn decompress(&mut self, data: &[u8], most: usize) -> io::Result<Vec<u8>> {
        let mut output = Vec::new();
        let kept = &self.kept[self.taken..];
        let (used, is_drained) = decode(&mut self.decoder, kept, &mut output, most)?;
        let has_room = is_drained && used == kept.len();
        self.taken += used;
        let used;
        (used, self.is_drained) = match has_room {
            true => decode(&mut self.decoder, data, &mut output, most)?,
            false => (0, is_drained),
        };
        // Moving the rest only when it is the smaller part keeps the time linear.
        if 2 * self.taken >= self.kept.len() {
            self.kept.drain(..std::mem::take(&mut self.taken));
        }
        append(&mut self.kept, &data[used..]).map(|()| output)
    }
}

/// Adds to `output` up to a size of `most`. Returns how much input it used, and whether it is drained.
fn decode(
    decoder: &mut Decoder<'_>,
    input: &[u8],
    output: &mut Vec<u8>,
    most: usize,
) -> io::Result<(usize, bool)> {
    let mut used = 0;
    loop {
        let len = output.len().clamp(LEAST_ROOM, MOST_ROOM).min(most - output.len());
        grow(output, len)?;
        let filled = output.len();
        output.resize(filled + len, 0);
        let progress = decoder.decode(&input[used..], &mut output[filled..])?;
        output.truncate(filled + progress.produced);
        used += progress.consumed;
        if progress.is_drained || output.len() == most {
            return Ok((used, progress.is_drained));
        }
        crate::work::check_signals()?;
    }
}

/// Decompresses one frame that comes in pieces. What follows the frame is in `unused_data`.
///
/// After a call has failed or been interrupted, every later one fails.
#[pyclass(frozen, module = "plz")]
pub(crate) struct PlzDecompressor(Lock<State>);

#[pymethods]
impl PlzDecompressor {
    #[new]
    #[pyo3(signature = (plz_dict=None, *, reference=None, memory_limit=None))]
    fn new(
        py: Python<'_>,
        plz_dict: Option<&PlzDict>,
        reference: Option<&Bound<'_, PyAny>>,
        memory_limit: Option<usize>,
    ) -> PyResult<Self> {
        let common = Common::new(plz_dict, reference, 1)?;
        work(py, || {
            let mut decoder = Decoder::new().single_frame();
            decoder.set_options(&common.decode_options(memory_limit)?)?;
            let state =
                State { decoder, kept: Vec::new(), taken: 0, is_drained: true, has_failed: false };
            Ok(Self(Lock::new(state, 1)))
        })
    }

    /// Takes a buffer, and returns content: at most `max_length` bytes, unless that is negative. If
    /// `needs_input` is then false, there is more, which a call with `b""` returns.
    #[pyo3(signature = (data, max_length=-1), text_signature = "($self, data, max_length=-1)")]
    fn decompress<'py>(
        &self,
        data: &Bound<'py, PyAny>,
        max_length: isize,
    ) -> PyResult<Bound<'py, PyBytes>> {
        let (py, data, most) =
            (data.py(), View::frozen(data)?, max_length.try_into().unwrap_or(usize::MAX));
        self.0.with(py, |state| {
            if state.is_ended() {
                return Err(PyEOFError::new_err("the frame has already ended"));
            } else if std::mem::replace(&mut state.has_failed, true) {
                return Err(PlzError::new_err(
                    "an earlier call failed, so the frame cannot be continued",
                ));
            }
            let output = to_bytes(py, &work(py, || state.decompress(&data, most))?)?;
            state.has_failed = false;
            Ok(output)
        })
    }

    /// Whether the frame has ended, and all its content has been returned.
    #[getter]
    fn eof(&self, py: Python<'_>) -> PyResult<bool> {
        self.0.with(py, |state| Ok(state.is_ended()))
    }

    /// Whether `decompress` can return no more without new input.
    #[getter]
    fn needs_input(&self, py: Python<'_>) -> PyResult<bool> {
        self.0.with(py, |state| Ok(state.is_drained && !state.is_ended()))
    }

    /// What was given after the end of the frame.
    #[getter]
    fn unused_data<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyBytes>> {
        self.0.with(py, |state| {
            to_bytes(py, if state.is_ended() { &state.kept[state.taken..] } else { &[] })
        })
    }
}
