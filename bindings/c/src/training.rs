//! What only compression needs of dictionaries.

use std::{ffi::c_void, io};

use plz::dict::EncoderDictionary;
use plz_cpu::OnceBox;

use crate::{
    pointers::{Borrowed, addresses, room, slice},
    status::{guard, invalid, needed, plz_status},
};

/// It is indexed when an encoder first needs it.
pub(crate) struct LazyDictionary {
    bytes: Vec<u8>,
    level: i32,
    prepared: OnceBox<EncoderDictionary<'static>>,
}

impl LazyDictionary {
    pub(crate) fn new(given: &[u8], level: i32) -> io::Result<Self> {
        let mut bytes = Vec::new();
        bytes.try_reserve_exact(given.len()).map_err(|_| io::ErrorKind::OutOfMemory)?;
        bytes.extend_from_slice(given);
        Ok(Self { bytes, level, prepared: OnceBox::new() })
    }

    pub(crate) fn get(&self) -> &EncoderDictionary<'static> {
        self.prepared.get_or_init(|| Box::new(EncoderDictionary::copy(&self.bytes, self.level)))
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
