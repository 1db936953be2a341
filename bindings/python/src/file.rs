//! A Python file as a Rust one, for use inside [`work`](crate::work::work).

use std::{
    io::{self, ErrorKind, Read, Seek, SeekFrom, Write},
    sync::Arc,
};

use pyo3::{
    exceptions::{PyBlockingIOError, PyOSError, PyTimeoutError},
    prelude::*,
};

use crate::{
    buffer::{View, to_bytes},
    work::{append, call_back, check_signals},
};

#[derive(Clone)]
pub(crate) struct File {
    object: Arc<Py<PyAny>>,
    /// `read1` gives what a pipe has, where `read` would wait for more.
    read: &'static str,
    /// Whether `None` from `write` means that it took nothing.
    is_raw: bool,
    /// Where position 0 is.
    start: u64,
    /// Where the next read belongs.
    position: u64,
    /// Whether a call has failed since the last seek. It may have moved the file first.
    is_astray: bool,
}

impl File {
    pub(crate) fn new(object: &Bound<'_, PyAny>, start: u64) -> PyResult<Self> {
        let io = object.py().import("io")?;
        let is = |class| object.is_instance(&io.getattr(class)?);
        let read = if is("BufferedReader")? { "read1" } else { "read" };
        let (is_raw, object) = (is("RawIOBase")?, Arc::new(object.clone().unbind()));
        Ok(Self { object, read, is_raw, start, position: 0, is_astray: false })
    }

    /// Makes the next read go back to its place first, since something else has moved the file.
    pub(crate) fn mistrust(&mut self) {
        self.is_astray = true;
    }

    /// Goes back to `position`. A file that cannot seek must be one whose reads take all or nothing.
    fn recover(&self, file: &Bound<'_, PyAny>) -> PyResult<()> {
        if file.hasattr("seekable")? && file.call_method0("seekable")?.is_truthy()? {
            file.call_method1("seek", (self.start + self.position,)).map(drop)
        } else if self.is_raw || self.read == "read1" {
            Ok(())
        } else {
            Err(PyOSError::new_err("a read failed, and the file cannot go back to where it began"))
        }
    }
}

fn not_ready() -> PyErr {
    PyBlockingIOError::new_err("the file is not ready")
}

impl Read for File {
    fn read(&mut self, room: &mut [u8]) -> io::Result<usize> {
        // After an error of this kind, a decoder may be called again.
        call_back(ErrorKind::TimedOut, |py| {
            let file = self.object.bind(py);
            if std::mem::replace(&mut self.is_astray, true) {
                self.recover(file)?;
            }
            let answer = file.call_method1(self.read, (room.len(),)).inspect_err(|error| {
                // These two say that nothing has been taken.
                self.is_astray = !error.is_instance_of::<PyBlockingIOError>(py)
                    && !error.is_instance_of::<PyTimeoutError>(py);
            })?;
            self.is_astray = !answer.is_none();
            let bytes = if answer.is_none() { Err(not_ready()) } else { View::of(&answer) }?;
            let room = room.get_mut(..bytes.len());
            let room = room.ok_or_else(|| PyOSError::new_err("read() gave more than was asked"))?;
            room.copy_from_slice(&bytes);
            (self.position, self.is_astray) = (self.position + bytes.len() as u64, false);
            Ok(bytes.len())
        })
    }
}

impl Seek for File {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let arguments = match to {
            SeekFrom::Start(offset) => (i128::from(offset) + i128::from(self.start), 0),
            SeekFrom::Current(step) => (step.into(), 1),
            SeekFrom::End(step) => (step.into(), 2),
        };
        call_back(ErrorKind::TimedOut, |py| {
            let file = self.object.bind(py);
            self.is_astray = true;
            file.call_method1("seek", arguments)?;
            self.position = file.call_method0("tell")?.extract::<u64>()?.saturating_sub(self.start);
            self.is_astray = false;
            Ok(self.position)
        })
    }
}

/// Writes to the file if there is one, and otherwise collects.
pub(crate) struct Sink {
    pub(crate) file: Option<File>,
    pub(crate) bytes: Vec<u8>,
}

impl Write for Sink {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        check_signals()?;
        let Some(File { object, is_raw, .. }) = &self.file else {
            return append(&mut self.bytes, bytes).map(|()| bytes.len());
        };
        call_back(ErrorKind::Other, |py| {
            let file = object.bind(py);
            match file.call_method1("write", (to_bytes(py, bytes)?,))?.extract::<Option<usize>>()? {
                Some(written) => Ok(written.min(bytes.len())),
                None if *is_raw => Err(not_ready()),
                // Many homemade files take everything and say nothing.
                None => Ok(bytes.len()),
            }
        })
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
