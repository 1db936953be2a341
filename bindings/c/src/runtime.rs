//! What the full library takes from `std`. `runtime/small.rs` has the same names.

use std::{
    cell::RefCell,
    ffi::{CString, c_char},
    io,
    panic::{AssertUnwindSafe, catch_unwind},
};

pub(crate) use plz::bulk::Decompressor;

pub(crate) type Failure = io::Error;

/// What a failed read callback becomes on its way through the library.
pub(crate) const FAILED_CALLBACK: io::ErrorKind = io::ErrorKind::BrokenPipe;

thread_local! {
    static LAST_ERROR: RefCell<CString> = RefCell::default();
}

pub(crate) fn last_error() -> Option<*const c_char> {
    LAST_ERROR.try_with(|last| last.borrow().as_ptr()).ok()
}

pub(crate) fn set_last_error(text: CString) {
    // While a thread ends, the text may have nowhere to go.
    _ = LAST_ERROR.try_with(|last| last.replace(text));
}

pub(crate) fn catch_panic(body: impl FnOnce() -> Result<(), Failure>) -> Result<(), Failure> {
    catch_unwind(AssertUnwindSafe(body))
        .unwrap_or_else(|_| Err(io::Error::other("an internal error in plz; please report it")))
}
