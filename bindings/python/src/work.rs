//! Runs the codec without the GIL, and turns whatever ends it into an exception.

use std::{
    cell::{Cell, RefCell},
    io,
    panic::{AssertUnwindSafe, catch_unwind},
    time::{Duration, Instant},
};

use pyo3::{
    exceptions::{PyMemoryError, PyValueError},
    prelude::*,
};

pyo3::import_exception!(plz._errors, PlzError);
pyo3::import_exception!(plz._errors, TruncatedError);

/// Taking the GIL can cost 5 ms, so signals are looked for only this often.
const SIGNAL_INTERVAL: Duration = Duration::from_millis(100);

thread_local! {
    /// What Python raised during the work. The codec sees only a stand-in.
    static RAISED: RefCell<Option<PyErr>> = const { RefCell::new(None) };
    /// Whether that came from a signal's handler. A file's error need not end the work.
    static IS_SIGNALLED: Cell<bool> = const { Cell::new(false) };
    static LAST_LOOK: Cell<Option<Instant>> = const { Cell::new(None) };
    /// Python handles signals on its main thread only.
    static MAY_BE_MAIN: Cell<bool> = const { Cell::new(true) };
}

fn is_ending() -> bool {
    // SAFETY: it may be called at any time.
    unsafe { pyo3::ffi::Py_IsInitialized() == 0 }
}

pub(crate) fn work<T: Send>(
    py: Python<'_>,
    work: impl FnOnce() -> io::Result<T> + Send,
) -> PyResult<T> {
    // An interpreter that is ending closes the files that were left open. Once released, the GIL could
    // not be taken again to write to them.
    let run = || catch_unwind(AssertUnwindSafe(work));
    let result = if is_ending() { run() } else { py.detach(run) };
    IS_SIGNALLED.set(false);
    match (RAISED.take(), result) {
        (Some(raised), _) => Err(raised),
        (None, Ok(result)) => result.map_err(exception),
        (None, Err(_)) => Err(PlzError::new_err("an internal error in plz; please report it")),
    }
}

/// Calls Python from inside [`work`], which then raises what this does. The codec gets an error of `kind`.
pub(crate) fn call_back<T>(
    kind: io::ErrorKind,
    call: impl FnOnce(Python<'_>) -> PyResult<T>,
) -> io::Result<T> {
    if has_raised() {
        return Err(kind.into());
    }
    let result = Python::try_attach(|py| call(py).map_err(|error| RAISED.set(Some(error))));
    result.and_then(Result::ok).ok_or(kind.into())
}

fn has_raised() -> bool {
    RAISED.with_borrow(Option::is_some)
}

/// Fails if a signal's handler has raised an exception.
pub(crate) fn check_signals() -> io::Result<()> {
    if is_interrupted() { Err(io::ErrorKind::Other.into()) } else { Ok(()) }
}

pub(crate) fn is_interrupted() -> bool {
    let is_due = || LAST_LOOK.get().is_none_or(|last| last.elapsed() > SIGNAL_INTERVAL);
    if MAY_BE_MAIN.get() && is_due() && !has_raised() && !is_ending() {
        _ = call_back(io::ErrorKind::Other, |py| {
            py.check_signals()?;
            let threading = py.import("threading")?;
            let main = threading.call_method0("main_thread")?.getattr("ident")?;
            MAY_BE_MAIN.set(main.eq(threading.call_method0("get_ident")?)?);
            Ok(())
        });
        LAST_LOOK.set(Some(Instant::now()));
        IS_SIGNALLED.set(has_raised());
    }
    IS_SIGNALLED.get()
}

pub(crate) fn exception(error: impl Into<io::Error>) -> PyErr {
    let error: io::Error = error.into();
    let message = error.to_string();
    match (plz::Error::from_io(&error).map(plz::Error::kind), error.kind()) {
        (Some(plz::ErrorKind::Truncated), _) => TruncatedError::new_err(message),
        (Some(plz::ErrorKind::OutOfMemory), _) | (None, io::ErrorKind::OutOfMemory) => {
            PyMemoryError::new_err(message)
        }
        (None, io::ErrorKind::InvalidInput) => PyValueError::new_err(message),
        _ => PlzError::new_err(message),
    }
}

/// Makes room for `more` bytes. A vector that grows by itself ends the process when it cannot.
pub(crate) fn grow(bytes: &mut Vec<u8>, more: usize) -> io::Result<()> {
    bytes.try_reserve(more).map_err(|_| io::ErrorKind::OutOfMemory.into())
}

pub(crate) fn append(bytes: &mut Vec<u8>, more: &[u8]) -> io::Result<()> {
    grow(bytes, more.len()).map(|()| bytes.extend_from_slice(more))
}
