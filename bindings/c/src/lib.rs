//! The C interface. cbindgen makes `include/plz.h` from it, so the comments are written for C.

#![allow(non_camel_case_types, clippy::upper_case_acronyms, reason = "the names are C's")]
#![allow(clippy::missing_safety_doc, reason = "the rules for pointers open the header")]

mod decoder;
mod dictionary;
mod encoder;
mod pointers;
mod reader;
mod status;

use std::ffi::{c_char, c_int, c_void};

pub use decoder::*;
pub use dictionary::*;
pub use encoder::*;
pub use pointers::{plz_input, plz_output};
pub use reader::*;
pub use status::*;

use crate::pointers::{Borrowed, convert, slice};

/// The level that 0 stands for. Levels run from -1000, the fastest, to 22, the smallest.
pub const PLZ_DEFAULT_LEVEL: c_int = 3;
const _: () = assert!(PLZ_DEFAULT_LEVEL == plz::DEFAULT_COMPRESSION_LEVEL);

/// The library's version, such as "0.1.0".
#[unsafe(no_mangle)]
pub extern "C" fn plz_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}

/// The most that `size` bytes can compress to, with any options.
#[unsafe(no_mangle)]
pub extern "C" fn plz_compress_bound(size: usize) -> usize {
    plz::compress_bound(size)
}

/// Compresses `src` to one frame in `dst`, whose size goes to `written`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn plz_compress(
    dst: *mut c_void,
    capacity: usize,
    written: Option<&mut usize>,
    src: *const c_void,
    size: usize,
    level: c_int,
) -> plz_status {
    let call = |src: &[u8], dst: &mut [u8]| plz::bulk::compress_to_buffer(src, dst, level);
    // SAFETY: the caller vouches for the buffers.
    unsafe { convert((dst, capacity, written), (src, size), &Borrowed::default(), call) }
}

/// Decompresses all the frames of `src` into `dst`. The content's size goes to `written`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn plz_decompress(
    dst: *mut c_void,
    capacity: usize,
    written: Option<&mut usize>,
    src: *const c_void,
    size: usize,
) -> plz_status {
    let (call, borrowed) = (plz::bulk::decompress_to_buffer, Borrowed::default());
    // SAFETY: the caller vouches for the buffers.
    unsafe { convert((dst, capacity, written), (src, size), &borrowed, call) }
}

/// The exact size of the content of all the frames of `src`, from their headers alone. It can be 50,000
/// times `size`, so check it before you allocate.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn plz_decompressed_size(
    src: *const c_void,
    size: usize,
    content_size: Option<&mut u64>,
) -> plz_status {
    guard(|| {
        // SAFETY: the caller vouches for the buffer.
        let (src, content_size) = (unsafe { slice(src.cast(), size) }?, needed(content_size)?);
        *content_size = 0;
        plz::bulk::decompressed_size(src).map(|size| *content_size = size)
    })
}
