//! Decompression.

use alloc::boxed::Box;
use core::ffi::{c_int, c_void};

use plz_core::{Decoder, format::Blocks};

use crate::{
    dictionary::plz_dict,
    parameters::{PLZ_CONTINUE, PLZ_FINISH, PLZ_MEMORY_LIMIT, PLZ_THREADS},
    pointers::{
        Borrowed, advance, convert, create, number, plz_input, plz_output, reference, set_both,
        slice,
    },
    runtime::Decompressor,
    status::{guard, invalid, needed, plz_status},
};

/// Decompresses all the frames of `src` into `dst`. The content's size goes to `written`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn plz_decompress(
    dst: *mut c_void,
    capacity: usize,
    written: Option<&mut usize>,
    src: *const c_void,
    size: usize,
) -> plz_status {
    let call = |src: &[u8], dst: &mut [u8]| Decompressor::default().decompress_to_buffer(src, dst);
    // SAFETY: the caller vouches for the buffers.
    unsafe { convert((dst, capacity, written), (src, size), &Borrowed::default(), call) }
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
        *content_size = Blocks::content_len(src, u64::MAX)?;
        Ok(())
    })
}

/// Options for decompression, and memory that serves one call after another.
#[derive(Default)]
pub struct plz_decoder {
    bulk: Decompressor<'static>,
    stream: Decoder<'static>,
    borrowed: Borrowed,
}

/// Makes a decoder. Its options can be set only between streams.
#[unsafe(no_mangle)]
pub extern "C" fn plz_decoder_new(decoder: Option<&mut *mut plz_decoder>) -> plz_status {
    create(decoder, || Ok(plz_decoder::default()))
}

/// Only `PLZ_FINISH` can tell that a stream was whole, so do that first.
#[unsafe(no_mangle)]
pub extern "C" fn plz_decoder_free(decoder: Option<Box<plz_decoder>>) {
    drop(decoder);
}

/// Sets `PLZ_THREADS` or `PLZ_MEMORY_LIMIT`.
#[unsafe(no_mangle)]
pub extern "C" fn plz_decoder_set(
    decoder: Option<&mut plz_decoder>,
    parameter: c_int,
    value: u64,
) -> plz_status {
    guard(|| match (needed(decoder)?, parameter) {
        (decoder, PLZ_THREADS) => decoder.bulk.multithread(number(value)?),
        (decoder, PLZ_MEMORY_LIMIT) => {
            decoder.stream.set_memory_limit(number(value).unwrap_or(usize::MAX))?;
            Ok(())
        }
        _ => Err(invalid("a decoder has no such parameter")),
    })
}

/// Sets the dictionary for frames that were made with one.
#[unsafe(no_mangle)]
pub extern "C" fn plz_decoder_set_dictionary(
    decoder: Option<&mut plz_decoder>,
    dict: Option<&plz_dict>,
) -> plz_status {
    guard(|| {
        let (decoder, dict) = (needed(decoder)?, needed(dict)?);
        set_both!(decoder, set_prepared_dictionary(&dict.decoding))
    })
}

/// Sets the bytes that patches are applied to. They are not copied, and must outlast the decoder.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn plz_decoder_set_reference(
    decoder: Option<&mut plz_decoder>,
    bytes: *const c_void,
    size: usize,
) -> plz_status {
    guard(|| {
        // SAFETY: the caller vouches for the buffer, as long as the decoder lives.
        let (decoder, (reference, place)) = (needed(decoder)?, unsafe { reference(bytes, size) }?);
        set_both!(decoder, set_reference(&reference))?;
        decoder.borrowed.reference = place;
        Ok(())
    })
}

/// Like `plz_decompress`, with the decoder's options. It does not disturb a stream.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn plz_decoder_decompress(
    decoder: Option<&mut plz_decoder>,
    dst: *mut c_void,
    capacity: usize,
    written: Option<&mut usize>,
    src: *const c_void,
    size: usize,
) -> plz_status {
    let borrowed = decoder.as_ref().map(|decoder| decoder.borrowed.clone()).unwrap_or_default();
    let call = |src: &[u8], dst: &mut [u8]| needed(decoder)?.bulk.decompress_to_buffer(src, dst);
    // SAFETY: the caller vouches for the buffers.
    unsafe { convert((dst, capacity, written), (src, size), &borrowed, call) }
}

/// Decompresses a piece of one or more frames. `mode` is `PLZ_CONTINUE`, or `PLZ_FINISH`, which checks
/// that the input ends with a whole frame. No byte comes out before its checksum has passed.
///
/// Until `is_done` comes back true, empty the output and call again with the same input and mode. Once
/// `PLZ_FINISH` is done, the next call starts another stream. After an error, reset the decoder.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn plz_decoder_stream(
    decoder: Option<&mut plz_decoder>,
    output: Option<&mut plz_output>,
    input: Option<&mut plz_input>,
    mode: c_int,
    is_done: Option<&mut bool>,
) -> plz_status {
    guard(|| {
        let is_done = needed(is_done)?;
        *is_done = false;
        let plz_decoder { stream, borrowed, .. } = needed(decoder)?;
        let (output, input) = (needed(output)?, needed(input)?);
        if ![PLZ_CONTINUE, PLZ_FINISH].contains(&mode) {
            return Err(invalid("a decoder has no such mode"));
        }
        // SAFETY: the caller vouches for the buffers.
        *is_done = unsafe {
            advance(output, input, borrowed, |from, to| stream.decode(from, to))?
                && (mode == PLZ_CONTINUE
                    || advance(output, input, borrowed, |_, to| stream.finish(to))?)
        };
        if *is_done && mode == PLZ_FINISH {
            stream.reset();
        }
        Ok(())
    })
}

/// How many frames of the current stream have been read to their end, or 0 for null.
#[unsafe(no_mangle)]
pub extern "C" fn plz_decoder_frames(decoder: Option<&plz_decoder>) -> u64 {
    decoder.map_or(0, |decoder| decoder.stream.frames())
}

/// Drops the current stream and any error, and keeps the options.
#[unsafe(no_mangle)]
pub extern "C" fn plz_decoder_reset(decoder: Option<&mut plz_decoder>) -> plz_status {
    guard(|| needed(decoder).map(|decoder| decoder.stream.reset()))
}
