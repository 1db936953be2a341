//! The C interface. cbindgen makes `include/plz.h` from it, so the comments are written for C.

#![cfg_attr(feature = "small", no_std)]
#![allow(non_camel_case_types, clippy::upper_case_acronyms, reason = "the names are C's")]
#![allow(clippy::missing_safety_doc, reason = "the rules for pointers open the header")]

extern crate alloc;

mod decoder;
mod dictionary;
#[cfg(not(feature = "small"))]
mod encoder;
mod parameters;
mod pointers;
#[cfg(not(feature = "small"))]
mod reader;
#[cfg_attr(feature = "small", path = "runtime/small.rs")]
mod runtime;
mod status;
#[cfg(not(feature = "small"))]
mod training;

use core::ffi::c_char;

pub use decoder::*;
pub use dictionary::*;
pub use parameters::*;
pub use pointers::{plz_input, plz_output};
pub use status::*;
#[cfg(not(feature = "small"))]
pub use {encoder::*, reader::*, training::*};

/// The library's version, such as "0.2.0".
#[unsafe(no_mangle)]
pub extern "C" fn plz_version() -> *const c_char {
    plz_core::VERSION_FOR_C.as_ptr().cast()
}
