//! Dictionaries.

use std::{
    ffi::{c_int, c_void},
    io,
};

use plz::dict::{DecoderDictionary, EncoderDictionary};
use plz_cpu::OnceBox;

use crate::{
    pointers::{Borrowed, addresses, create, room, slice},
    status::{guard, invalid, needed, plz_status},
};

/// A dictionary that is ready for use. Threads may share it.
pub struct plz_dict {
    bytes: Vec<u8>,
    level: i32,
    pub(crate) decoding: DecoderDictionary<'static>,
    encoding: OnceBox<EncoderDictionary<'static>>,
}

impl plz_dict {
    pub(crate) fn encoding(&self) -> &EncoderDictionary<'static> {
        self.encoding.get_or_init(|| Box::new(EncoderDictionary::copy(&self.bytes, self.level)))
    }
}

/// Trains a dictionary of at most `capacity` bytes, for which 110 KiB is usual. The `count` samples
/// follow each other in `samples`. Some hundred are enough, and some thousand are better.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn plz_dict_train(
    dst: *mut c_void,
    capacity: usize,
    written: Option<&mut usize>,
    samples: *const c_void,
    sample_sizes: *const usize,
    count: usize,
) -> plz_status {
    guard(|| {
        let written = needed(written)?;
        *written = 0;
        // SAFETY: the caller vouches for the sizes.
        let sizes = unsafe { slice(sample_sizes, count) }?;
        let total = sizes.iter().try_fold(0, |total: usize, &size| total.checked_add(size));
        // SAFETY: and for that many bytes of samples.
        let samples =
            unsafe { slice(samples.cast(), total.ok_or_else(|| invalid("the sizes overflow"))?) }?;
        let borrowed = Borrowed { source: addresses(sizes), ..Borrowed::default() };
        // SAFETY: and for the buffer.
        let dst = unsafe { room(dst, capacity, samples, &borrowed) }?;
        let trained = plz::dict::from_continuous(samples, sizes, dst.len())?;
        dst[..trained.len()].copy_from_slice(&trained);
        *written = trained.len();
        Ok(())
    })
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
        let (given, mut bytes) = (unsafe { slice::<u8>(bytes.cast(), size) }?, Vec::new());
        EncoderDictionary::try_copy(&[], level)?;
        bytes.try_reserve_exact(size).map_err(|_| io::ErrorKind::OutOfMemory)?;
        bytes.extend_from_slice(given);
        let decoding = DecoderDictionary::try_copy(given)?;
        Ok(plz_dict { bytes, level, decoding, encoding: OnceBox::new() })
    })
}

/// The identity by which frames name it, or 0 for null.
#[unsafe(no_mangle)]
pub extern "C" fn plz_dict_id(dict: Option<&plz_dict>) -> u32 {
    dict.map_or(0, |dict| plz::dict::id(&dict.bytes))
}

/// Whatever has been given it keeps what it needs.
#[unsafe(no_mangle)]
pub extern "C" fn plz_dict_free(dict: Option<Box<plz_dict>>) {
    drop(dict);
}
