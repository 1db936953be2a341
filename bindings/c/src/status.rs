//! Errors and panics as codes and messages.

use alloc::{ffi::CString, string::ToString};
use core::ffi::{CStr, c_char, c_int};

use plz_core::{ErrorKind, misuse};
use plz_status::*;

use crate::runtime::{self, Failure};

pub(crate) type Outcome<T> = Result<T, Failure>;

/// What became of a call. Later releases may add codes.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum plz_status {
    /// It succeeded.
    PLZ_OK = 0,
    /// A null pointer, a bad option, or a call out of turn.
    PLZ_ERROR_ARGUMENT = 1,
    /// The output does not fit its buffer.
    PLZ_ERROR_BUFFER_TOO_SMALL = 2,
    /// The input is empty, or ends inside a frame.
    PLZ_ERROR_TRUNCATED = 3,
    /// The input is in another format.
    PLZ_ERROR_NOT_PLZ = 4,
    /// The input breaks the format, fails a checksum, or has other bytes after its last frame.
    PLZ_ERROR_DAMAGED = 5,
    /// The input is newer than this library, or is damaged.
    PLZ_ERROR_UNSUPPORTED = 6,
    /// The dictionary is missing, wrong or damaged.
    PLZ_ERROR_DICTIONARY = 7,
    /// The reference of a patch is missing, is wrong or has changed.
    PLZ_ERROR_REFERENCE = 8,
    /// The work would pass the memory limit.
    PLZ_ERROR_MEMORY_LIMIT = 9,
    /// The system has no memory to give.
    PLZ_ERROR_OUT_OF_MEMORY = 10,
    /// A read callback failed.
    PLZ_ERROR_READ = 11,
    /// A fault in the library. Free the object that was used.
    PLZ_ERROR_INTERNAL = 12,
}

/// By code.
const MESSAGES: [&CStr; PLZ_ERROR_INTERNAL as usize + 1] = [
    c"success",
    c"invalid argument",
    c"the output buffer is too small",
    c"the data is truncated",
    c"not plz data",
    c"the data is damaged",
    c"the data is newer than this library, or damaged",
    c"the dictionary is missing, wrong or damaged",
    c"the reference is missing or wrong",
    c"the memory limit is too small",
    c"out of memory",
    c"the read callback failed",
    c"an internal error in plz",
];

/// What a `plz_status` means. The text lasts for ever.
#[unsafe(no_mangle)]
pub extern "C" fn plz_status_message(status: c_int) -> *const c_char {
    MESSAGES.get(status as usize).unwrap_or(&c"unknown status").as_ptr()
}

/// This thread's latest failure in full, with its place in the input, or "". The text lasts until the
/// thread's next failure.
#[unsafe(no_mangle)]
pub extern "C" fn plz_last_error() -> *const c_char {
    runtime::last_error().unwrap_or(c"".as_ptr())
}

fn status_of(failure: &Failure) -> plz_status {
    #[cfg(feature = "small")]
    let cause = failure;
    #[cfg(not(feature = "small"))]
    let Some(cause) = plz::Error::from_io(failure) else {
        use std::io::ErrorKind::*;
        return match failure.kind() {
            InvalidInput => PLZ_ERROR_ARGUMENT,
            OutOfMemory => PLZ_ERROR_OUT_OF_MEMORY,
            UnexpectedEof => PLZ_ERROR_TRUNCATED,
            runtime::FAILED_CALLBACK => PLZ_ERROR_READ,
            _ => PLZ_ERROR_INTERNAL,
        };
    };
    match cause.kind() {
        ErrorKind::Misuse(_) => PLZ_ERROR_ARGUMENT,
        ErrorKind::OutputTooSmall => PLZ_ERROR_BUFFER_TOO_SMALL,
        ErrorKind::Truncated => PLZ_ERROR_TRUNCATED,
        ErrorKind::NotPlz | ErrorKind::OtherFormat(_) => PLZ_ERROR_NOT_PLZ,
        ErrorKind::NewerVersion(_) | ErrorKind::Unsupported(_) => PLZ_ERROR_UNSUPPORTED,
        ErrorKind::MissingDictionary { .. }
        | ErrorKind::WrongDictionary { .. }
        | ErrorKind::DamagedDictionary(_) => PLZ_ERROR_DICTIONARY,
        ErrorKind::MissingReference { .. }
        | ErrorKind::WrongReference { .. }
        | ErrorKind::UnreadableReference(_) => PLZ_ERROR_REFERENCE,
        ErrorKind::MemoryLimit { .. } => PLZ_ERROR_MEMORY_LIMIT,
        ErrorKind::OutOfMemory => PLZ_ERROR_OUT_OF_MEMORY,
        _ => PLZ_ERROR_DAMAGED,
    }
}

/// Runs the body of a call. No panic gets past it.
pub(crate) fn guard(body: impl FnOnce() -> Outcome<()>) -> plz_status {
    let Err(failure) = runtime::catch_panic(body) else { return PLZ_OK };
    runtime::set_last_error(CString::new(failure.to_string()).unwrap_or_default());
    status_of(&failure)
}

#[allow(clippy::useless_conversion, reason = "it is of use with `std`")]
pub(crate) fn invalid(how: &'static str) -> Failure {
    misuse(how).into()
}

pub(crate) fn needed<T>(pointer: Option<T>) -> Outcome<T> {
    pointer.ok_or_else(|| invalid("a pointer is null"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_becomes_a_code_and_a_message() {
        assert_eq!(guard(|| panic!("on purpose")), PLZ_ERROR_INTERNAL);
        // SAFETY: both give C strings.
        let [last, general] =
            [plz_last_error(), plz_status_message(12)].map(|text| unsafe { CStr::from_ptr(text) });
        assert!(last.to_bytes().starts_with(general.to_bytes()));
    }
}
