//! What `PlzFile` reads through: a decoder that goes from front to back, or one that seeks.

use std::io::{self, BufRead, Seek, SeekFrom};

use plz::SeekableDecoder;
use pyo3::{exceptions::PyValueError, prelude::*, types::PyBytes};

use crate::{
    buffer::{Room, to_bytes},
    dictionary::PlzDict,
    file::File,
    lock::Lock,
    options::{Common, set_up_decoder},
    work::{exception, has_raised, work},
};

/// Where the segments are in the plz data that runs from `start` to the end of `file`.
#[pyclass(frozen, module = "plz._plz")]
pub(crate) struct Layout(plz::hooks::Layout);

#[pymethods]
impl Layout {
    #[new]
    fn new(file: &Bound<'_, PyAny>, start: u64) -> PyResult<Self> {
        let stored = File::new(file, start)?;
        work(file.py(), || plz::hooks::Layout::read(stored).map(Self))
    }

    #[getter]
    fn size(&self) -> u64 {
        self.0.content_len()
    }

    #[getter]
    fn offsets(&self) -> Vec<u64> {
        self.0.offsets()
    }
}

enum Decoder {
    InOrder(plz::Decoder<'static, io::BufReader<File>>),
    Seeking(Box<SeekableDecoder<File>>),
}

impl Decoder {
    fn content(&mut self) -> &mut (dyn BufRead + Send) {
        match self {
            Self::InOrder(decoder) => decoder,
            Self::Seeking(decoder) => decoder,
        }
    }
}

struct State {
    file: File,
    common: Common,
    memory_limit: Option<usize>,
    decoder: Decoder,
}

impl State {
    fn in_order(file: &File, common: &Common, memory_limit: Option<usize>) -> io::Result<Decoder> {
        let mut decoder = plz::Decoder::new(file.clone())?;
        set_up_decoder!(decoder, common);
        memory_limit.map_or(Ok(()), |limit| decoder.set_memory_limit(limit))?;
        decoder.multithread(common.threads).map(|()| Decoder::InOrder(decoder))
    }
}

#[pyclass(frozen, module = "plz._plz")]
pub(crate) struct Reader(Lock<State>);

#[pymethods]
impl Reader {
    /// The plz data starts at `start`, which is where the file is.
    #[new]
    #[pyo3(signature = (file, start, *, plz_dict=None, reference=None, threads=1, memory_limit=None))]
    fn new(
        file: &Bound<'_, PyAny>,
        start: u64,
        plz_dict: Option<&PlzDict>,
        reference: Option<&Bound<'_, PyAny>>,
        threads: u32,
        memory_limit: Option<usize>,
    ) -> PyResult<Self> {
        let (file, common) = (File::new(file, start)?, Common::new(plz_dict, reference, threads)?);
        let decoder = State::in_order(&file, &common, memory_limit).map_err(exception)?;
        let threads = common.threads;
        Ok(Self(Lock::new(State { file, common, memory_limit, decoder }, threads)))
    }

    /// Some of the next bytes, and none only at the end.
    fn read<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyBytes>> {
        self.0.with(py, |state| {
            let content = state.decoder.content();
            let bytes = to_bytes(py, work(py, || content.fill_buf())?)?;
            content.consume(bytes.as_bytes().len());
            Ok(bytes)
        })
    }

    fn readinto(&self, out: &Bound<'_, PyAny>) -> PyResult<usize> {
        let py = out.py();
        self.0.with(py, |state| {
            let mut room = Room::of(out, &[&state.common.reference_addresses])?;
            let room = room.bytes();
            work(py, || {
                let content = state.decoder.content();
                let ready = if room.is_empty() { &[] } else { content.fill_buf()? };
                // After an exception the caller will see none of it, so it stays for the next call.
                let len = if has_raised() { 0 } else { ready.len().min(room.len()) };
                room[..len].copy_from_slice(&ready[..len]);
                content.consume(len);
                Ok(len)
            })
        })
    }

    /// Without a layout it can only go back to 0.
    fn seek(&self, py: Python<'_>, position: u64, layout: Option<&Layout>) -> PyResult<()> {
        if layout.is_none() && position > 0 {
            return Err(PyValueError::new_err("seeking needs a layout"));
        }
        self.0.with(py, |State { file, common, memory_limit, decoder }| {
            work(py, || {
                match (&mut *decoder, layout) {
                    (Decoder::Seeking(decoder), _) => {
                        _ = decoder.seek(SeekFrom::Start(position))?
                    }
                    (_, None) => {
                        file.rewind()?;
                        *decoder = State::in_order(file, common, *memory_limit)?;
                    }
                    (_, Some(layout)) => {
                        let mut seeking = Box::new(layout.0.clone().open(file.clone())?);
                        set_up_decoder!(seeking, common);
                        memory_limit.map_or(Ok(()), |limit| seeking.set_memory_limit(limit))?;
                        seeking.seek(SeekFrom::Start(position))?;
                        *decoder = Decoder::Seeking(seeking);
                    }
                }
                Ok(())
            })
        })
    }
}
