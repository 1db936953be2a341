//! The C interface. cbindgen makes `include/plz.h` from it, so the comments are written for C.

#![cfg_attr(not(feature = "full"), no_std)]
#![allow(non_camel_case_types, clippy::upper_case_acronyms, reason = "the names are C's")]
#![allow(clippy::missing_safety_doc, reason = "the rules for pointers open the header")]

extern crate alloc;

mod decoder;
mod dictionary;
#[cfg(feature = "full")]
mod encoder;
mod parameters;
mod pointers;
#[cfg(feature = "full")]
mod reader;
#[cfg_attr(not(feature = "full"), path = "runtime/small.rs")]
mod runtime;
mod status;
#[cfg(feature = "full")]
mod training;

use core::ffi::c_char;

pub use decoder::*;
pub use dictionary::*;
pub use parameters::*;
pub use pointers::{plz_input, plz_output};
pub use status::*;
#[cfg(feature = "full")]
pub use {encoder::*, reader::*, training::*};

/// The library's version, such as "0.2.0".
#[unsafe(no_mangle)]
pub extern "C" fn plz_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}
