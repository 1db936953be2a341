//! Dictionaries.

use alloc::boxed::Box;
use core::ffi::{c_int, c_void};

use plz_core::{DecodeOptions, DecoderDictionary, EncodeOptions, dictionary::identity};

use crate::{
    pointers::{create, slice},
    status::plz_status,
};

/// A dictionary that is ready for use. Threads may share it.
pub struct plz_dict {
    id: u32,
    pub(crate) decoding: DecoderDictionary<'static>,
    #[cfg(not(feature = "small"))]
    pub(crate) encoding: crate::training::LazyDictionary,
}

/// Prepares a copy of a trained dictionary, or of any bytes that resemble the content. Encoders that are
/// given it work at `level`; decoders ignore that.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn plz_dict_new(
    dict: Option<&mut *mut plz_dict>,
    bytes: *const c_void,
    size: usize,
    level: c_int,
) -> plz_status {
    create(dict, || {
        // SAFETY: the caller vouches for the buffer.
        let bytes = unsafe { slice(bytes.cast(), size) }?;
        let decoding = DecoderDictionary::copy(bytes);
        EncodeOptions::new(level)?;
        DecodeOptions::new().set_prepared_dictionary(&decoding)?;
        Ok(plz_dict {
            id: identity(bytes),
            decoding,
            #[cfg(not(feature = "small"))]
            encoding: crate::training::LazyDictionary::new(bytes, level)?,
        })
    })
}

/// The identity by which frames name it, or 0 for null.
#[unsafe(no_mangle)]
pub extern "C" fn plz_dict_id(dict: Option<&plz_dict>) -> u32 {
    dict.map_or(0, |dict| dict.id)
}

/// Whatever has been given it keeps what it needs.
#[unsafe(no_mangle)]
pub extern "C" fn plz_dict_free(dict: Option<Box<plz_dict>>) {
    drop(dict);
}
