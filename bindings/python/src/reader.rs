//! What `PlzFile` reads through: a decoder that goes from front to back, or one that seeks.
//!
//! A call that fails takes nothing: what it had decoded waits in the buffer for the next one.

use std::{
    io::{self, BufRead, Seek, SeekFrom},
    ops::Range,
};

use plz::SeekableDecoder;
use pyo3::{prelude::*, types::PyBytes};

use crate::{
    buffer::{Room, to_bytes},
    dictionary::PlzDict,
    file::File,
    lock::Lock,
    options::Common,
    work::{append, exception, work},
};

/// The buffer is filled in steps of this size, unless a call needs more.
const STEP: usize = 64 << 10;

/// Where the segments are in the plz data of `file`.
#[pyclass(frozen, module = "plz._plz")]
pub(crate) struct SeekTable(plz::SeekTable);

#[pymethods]
impl SeekTable {
    #[new]
    fn new(file: &Bound<'_, PyAny>) -> PyResult<Self> {
        let stored = File::new(file, 0)?;
        work(file.py(), || plz::SeekTable::read(stored).map(Self))
    }

    #[getter]
    fn size(&self) -> u64 {
        self.0.summary().content_len
    }
}

enum Decoder {
    InOrder(plz::Decoder<'static, io::BufReader<File>>),
    Seeking(Box<SeekableDecoder<File>>),
    /// There was no memory to keep what a failed read had decoded.
    Lost,
}

impl Decoder {
    fn content(&mut self) -> io::Result<&mut (dyn BufRead + Send)> {
        match self {
            Self::InOrder(decoder) => Ok(decoder),
            Self::Seeking(decoder) => Ok(decoder),
            Self::Lost => {
                Err(io::Error::other("an earlier read failed, so the file must seek first"))
            }
        }
    }

    /// Says that something else is about to move the file.
    fn mistrust(&mut self) {
        if let Self::InOrder(decoder) = self {
            decoder.get_mut().get_mut().mistrust();
        }
    }
}

struct State {
    file: File,
    options: plz::DecodeOptions<'static>,
    reference_addresses: Range<usize>,
    decoder: Decoder,
    /// Found at the first seek, unless it was given.
    table: Option<plz::SeekTable>,
    /// Content that has been decoded. From `taken` on, it has not been handed over.
    buffer: Vec<u8>,
    taken: usize,
    position: u64,
}

impl State {
    fn in_order(file: File, options: &plz::DecodeOptions<'static>) -> PyResult<Decoder> {
        let mut decoder = plz::Decoder::new(file)?;
        decoder.set_options(options).map(|()| Decoder::InOrder(decoder)).map_err(exception)
    }

    fn ready(&self) -> &[u8] {
        &self.buffer[self.taken..]
    }

    fn pass(&mut self, len: usize) {
        (self.taken, self.position) = (self.taken + len, self.position + len as u64);
        if self.taken > 2 * STEP && self.ready().len() <= STEP {
            (self.buffer, self.taken) = (self.ready().to_vec(), 0);
        }
    }

    fn take<'py>(&mut self, py: Python<'py>, most: usize) -> PyResult<Bound<'py, PyBytes>> {
        let len = most.min(self.ready().len());
        to_bytes(py, &self.ready()[..len]).inspect(|_| self.pass(len))
    }

    /// Decodes until `wanted` bytes are ready, or the content ends.
    fn fill(&mut self, py: Python<'_>, wanted: usize) -> PyResult<()> {
        if self.ready().len() >= wanted {
            return Ok(());
        }
        self.buffer.drain(..std::mem::take(&mut self.taken));
        let Self { buffer, decoder, .. } = self;
        work(py, || {
            while buffer.len() < wanted
                && let more @ [_, ..] = decoder.content()?.fill_buf()?
            {
                let len = more.len().min(STEP.max(wanted - buffer.len()));
                append(buffer, &more[..len])?;
                decoder.content()?.consume(len);
                crate::work::check_signals()?;
            }
            Ok(())
        })
    }

    fn table(&mut self, py: Python<'_>) -> PyResult<&plz::SeekTable> {
        Ok(match &mut self.table {
            Some(table) => table,
            none => {
                self.decoder.mistrust();
                none.insert(work(py, || plz::SeekTable::read(self.file.clone()))?)
            }
        })
    }

    /// A decoder at `position`. It needs no table for 0, so that a cut file can be read again.
    fn open_at(&mut self, py: Python<'_>, position: u64) -> PyResult<Decoder> {
        if position == 0 && self.table.is_none() {
            let mut file = self.file.clone();
            file.mistrust();
            return Self::in_order(file, &self.options);
        }
        let table = self.table(py)?.clone();
        self.decoder.mistrust();
        work(py, || {
            let mut seeking = Box::new(SeekableDecoder::with_table(self.file.clone(), table)?);
            seeking.set_options(&self.options)?;
            seeking.seek(SeekFrom::Start(position))?;
            Ok(Decoder::Seeking(seeking))
        })
    }
}

/// A negative size stands for no limit.
fn limit(size: isize) -> usize {
    size.try_into().unwrap_or(usize::MAX)
}

#[pyclass(frozen, module = "plz._plz")]
pub(crate) struct Reader(Lock<State>);

#[pymethods]
impl Reader {
    /// The plz data starts at `start`, which is where the file is.
    #[new]
    #[pyo3(signature = (file, start, table, *, plz_dict=None, reference=None, threads=1, memory_limit=None))]
    fn new(
        file: &Bound<'_, PyAny>,
        start: u64,
        table: Option<&SeekTable>,
        plz_dict: Option<&PlzDict>,
        reference: Option<&Bound<'_, PyAny>>,
        threads: u32,
        memory_limit: Option<usize>,
    ) -> PyResult<Self> {
        let py = file.py();
        let (file, common) = (File::new(file, start)?, Common::new(plz_dict, reference, threads)?);
        let mut options = common.decode_options(memory_limit).map_err(exception)?;
        // A decoder that was cancelled cannot go on, so a read looks for signals between blocks instead.
        // Only checking a reference takes too long for that.
        if common.reference.is_none() {
            options.cancel_when(|| false);
        }
        let (decoder, table) =
            (State::in_order(file.clone(), &options)?, table.map(|own| own.0.clone()));
        let (Common { reference_addresses, threads, .. }, buffer) = (common, Vec::new());
        let mut state = State {
            file,
            options,
            reference_addresses,
            decoder,
            table,
            buffer,
            taken: 0,
            position: 0,
        };
        if state.table.is_some() {
            state.decoder = state.open_at(py, 0)?;
        }
        Ok(Self(Lock::new(state, threads)))
    }

    fn read<'py>(&self, py: Python<'py>, size: isize) -> PyResult<Bound<'py, PyBytes>> {
        self.0.with(py, |state| {
            state.fill(py, limit(size)).and_then(|()| state.take(py, limit(size)))
        })
    }

    fn read1<'py>(&self, py: Python<'py>, size: isize) -> PyResult<Bound<'py, PyBytes>> {
        self.0.with(py, |state| {
            state.fill(py, limit(size).min(1)).and_then(|()| state.take(py, limit(size)))
        })
    }

    fn peek<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyBytes>> {
        self.0.with(py, |state| {
            state.fill(py, 1)?;
            to_bytes(py, &state.ready()[..state.ready().len().min(STEP)])
        })
    }

    /// Reads `skip` bytes and then the rest of a line, but at most `size` bytes.
    fn read_to_line_end<'py>(
        &self,
        py: Python<'py>,
        skip: usize,
        size: isize,
    ) -> PyResult<Bound<'py, PyBytes>> {
        self.0.with(py, |state| {
            state.fill(py, skip)?;
            let (most, mut searched) = (limit(size), skip.min(state.ready().len()));
            while searched < most {
                state.fill(py, searched + 1)?;
                let new = &state.ready()[searched..state.ready().len().min(most)];
                match memchr::memchr(b'\n', new) {
                    Some(at) => return state.take(py, searched + at + 1),
                    None if new.is_empty() => break,
                    None => searched += new.len(),
                }
            }
            state.take(py, searched)
        })
    }

    /// Fills `out`, or with `once` as much of it as one read of the file gives.
    fn readinto(&self, out: &Bound<'_, PyAny>, once: bool) -> PyResult<usize> {
        let py = out.py();
        self.0.with(py, |state| {
            let mut room = Room::of(out, &[&state.reference_addresses])?;
            let room = room.bytes();
            let is_direct = !once && room.len() > STEP;
            if !is_direct {
                state.fill(py, if once { room.len().min(1) } else { room.len() })?;
            }
            let buffered = room.len().min(state.ready().len());
            room[..buffered].copy_from_slice(&state.ready()[..buffered]);
            let mut filled = buffered;
            let result = (is_direct && filled < room.len()).then(|| {
                work(py, || {
                    while let len @ 1.. = state.decoder.content()?.read(&mut room[filled..])? {
                        filled += len;
                        crate::work::check_signals()?;
                    }
                    Ok(())
                })
            });
            if let Some(Err(error)) = result {
                if append(&mut state.buffer, &room[buffered..filled]).is_err() {
                    state.decoder = Decoder::Lost;
                }
                return Err(error);
            }
            state.pass(buffered);
            state.position += (filled - buffered) as u64;
            if filled > buffered {
                (state.buffer, state.taken) = (Vec::new(), 0);
            }
            Ok(filled)
        })
    }

    fn tell(&self, py: Python<'_>) -> PyResult<u64> {
        self.0.with(py, |state| Ok(state.position))
    }

    /// The size of the content.
    fn size(&self, py: Python<'_>) -> PyResult<u64> {
        self.0.with(py, |state| Ok(state.table(py)?.summary().content_len))
    }

    fn seek(&self, py: Python<'_>, position: u64) -> PyResult<()> {
        self.0.with(py, |state| {
            let in_buffer = position.checked_sub(state.position - state.taken as u64);
            if let Some(taken) = in_buffer.filter(|&taken| taken < state.buffer.len() as u64) {
                state.taken = taken as usize;
            } else if position != state.position
                || position == 0
                || matches!(state.decoder, Decoder::Lost)
            {
                match &mut state.decoder {
                    Decoder::Seeking(decoder) => _ = decoder.seek(SeekFrom::Start(position))?,
                    _ => state.decoder = state.open_at(py, position)?,
                }
                (state.buffer, state.taken) = (Vec::new(), 0);
            }
            state.position = position;
            Ok(())
        })
    }
}
