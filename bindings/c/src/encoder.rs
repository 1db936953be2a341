//! Compression.

use std::ffi::{CStr, c_char, c_int, c_void};

use plz::{bulk, push};

use crate::{
    dictionary::plz_dict,
    parameters::*,
    pointers::{
        Borrowed, advance, convert, create, number, plz_input, plz_output, reference, set_both,
    },
    status::{guard, invalid, needed, plz_status},
};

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

/// Options for compression, and tables that serve one call after another.
pub struct plz_encoder {
    bulk: bulk::Compressor<'static>,
    stream: push::Encoder<'static>,
    borrowed: Borrowed,
}

/// Makes an encoder for `level`. Its options can be set only between frames.
#[unsafe(no_mangle)]
pub extern "C" fn plz_encoder_new(
    encoder: Option<&mut *mut plz_encoder>,
    level: c_int,
) -> plz_status {
    create(encoder, || {
        Ok(plz_encoder {
            bulk: bulk::Compressor::new(level)?,
            stream: push::Encoder::new(level)?,
            borrowed: Borrowed::default(),
        })
    })
}

/// An unfinished frame stays so, and reads as truncated.
#[unsafe(no_mangle)]
pub extern "C" fn plz_encoder_free(encoder: Option<Box<plz_encoder>>) {
    drop(encoder);
}

/// Sets a parameter, such as `PLZ_CHECKSUM`.
#[unsafe(no_mangle)]
pub extern "C" fn plz_encoder_set(
    encoder: Option<&mut plz_encoder>,
    parameter: c_int,
    value: u64,
) -> plz_status {
    guard(|| {
        let encoder = needed(encoder)?;
        match parameter {
            PLZ_CHECKSUM => set_both!(encoder, include_checksum(value != 0)),
            PLZ_THREADS => encoder.bulk.multithread(number(value)?),
            PLZ_FAVOR_DECODING => set_both!(encoder, favor_decoding(value != 0)),
            PLZ_RSYNCABLE => set_both!(encoder, rsyncable(value != 0)),
            PLZ_SEGMENT_SIZE => set_both!(encoder, set_segment_size(number(value)?)),
            PLZ_LONG => {
                set_both!(encoder, window_log(number(value)?))?;
                set_both!(encoder, long_distance_matching(value != 0))
            }
            PLZ_MEMORY_LIMIT => {
                set_both!(encoder, set_memory_limit(number(value).unwrap_or(usize::MAX)))
            }
            _ => Err(invalid("an encoder has no such parameter")),
        }
    })
}

/// Sets the filter: "auto", the default, "none", "columns", "planes:N" for records of N bytes, "x86" or "arm64".
#[unsafe(no_mangle)]
pub unsafe extern "C" fn plz_encoder_set_filter(
    encoder: Option<&mut plz_encoder>,
    name: *const c_char,
) -> plz_status {
    guard(|| {
        // SAFETY: it is not null, so the caller vouches that it is a C string.
        let name = needed((!name.is_null()).then(|| unsafe { CStr::from_ptr(name) }))?;
        let (encoder, filter) = (needed(encoder)?, name.to_string_lossy().parse()?);
        set_both!(encoder, set_filter(filter))
    })
}

/// Sets a dictionary, and the level that it was prepared for. That takes no time for its size.
#[unsafe(no_mangle)]
pub extern "C" fn plz_encoder_set_dictionary(
    encoder: Option<&mut plz_encoder>,
    dict: Option<&plz_dict>,
) -> plz_status {
    guard(|| {
        let (encoder, dict) = (needed(encoder)?, needed(dict)?);
        set_both!(encoder, set_prepared_dictionary(dict.encoding.get()))
    })
}

/// Makes each frame a patch against these bytes. They are not copied, and must outlast the encoder.
/// If what a frame needs of them has changed since they were first read, that is `PLZ_ERROR_REFERENCE`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn plz_encoder_set_reference(
    encoder: Option<&mut plz_encoder>,
    bytes: *const c_void,
    size: usize,
) -> plz_status {
    guard(|| {
        // SAFETY: the caller vouches for the buffer, as long as the encoder lives.
        let (encoder, (reference, place)) = (needed(encoder)?, unsafe { reference(bytes, size) }?);
        set_both!(encoder, set_reference(&reference))?;
        encoder.borrowed.reference = place;
        Ok(())
    })
}

/// Like `plz_compress`, with the encoder's options. It does not disturb a stream.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn plz_encoder_compress(
    encoder: Option<&mut plz_encoder>,
    dst: *mut c_void,
    capacity: usize,
    written: Option<&mut usize>,
    src: *const c_void,
    size: usize,
) -> plz_status {
    let borrowed = encoder.as_ref().map(|encoder| encoder.borrowed.clone()).unwrap_or_default();
    let call = |src: &[u8], dst: &mut [u8]| needed(encoder)?.bulk.compress_to_buffer(src, dst);
    // SAFETY: the caller vouches for the buffers.
    unsafe { convert((dst, capacity, written), (src, size), &borrowed, call) }
}

/// Compresses a piece of a frame. `mode` is `PLZ_CONTINUE`, `PLZ_FLUSH` or `PLZ_FINISH`.
///
/// Until `is_done` comes back true, empty the output and call again with the same input and mode. Once
/// `PLZ_FINISH` is done, the next call starts another frame. After an error, reset the encoder.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn plz_encoder_stream(
    encoder: Option<&mut plz_encoder>,
    output: Option<&mut plz_output>,
    input: Option<&mut plz_input>,
    mode: c_int,
    is_done: Option<&mut bool>,
) -> plz_status {
    guard(|| {
        let is_done = needed(is_done)?;
        *is_done = false;
        let plz_encoder { stream, borrowed, .. } = needed(encoder)?;
        let (output, input) = (needed(output)?, needed(input)?);
        if ![PLZ_CONTINUE, PLZ_FLUSH, PLZ_FINISH].contains(&mode) {
            return Err(invalid("there is no such mode"));
        }
        // SAFETY: the caller vouches for the buffers.
        *is_done = unsafe {
            advance(output, input, borrowed, |from, to| stream.encode(from, to))?
                && match mode {
                    PLZ_FLUSH => advance(output, input, borrowed, |_, to| stream.flush(to))?,
                    PLZ_FINISH => advance(output, input, borrowed, |_, to| stream.finish(to))?,
                    _ => true,
                }
        };
        if *is_done && mode == PLZ_FINISH {
            stream.reset();
        }
        Ok(())
    })
}

/// Drops the current frame and any error, and keeps the options.
#[unsafe(no_mangle)]
pub extern "C" fn plz_encoder_reset(encoder: Option<&mut plz_encoder>) -> plz_status {
    guard(|| needed(encoder).map(|encoder| encoder.stream.reset()))
}
