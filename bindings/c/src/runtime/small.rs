//! What stands in for `std` in the library that only decodes. With `std`, every program would carry
//! about 300 KB more, most of it to print backtraces.

use alloc::{boxed::Box, ffi::CString};
use core::ffi::c_char;

use plz_core::{
    DecodeOptions, Error, decode_setters, format::Blocks, forward, segment::WindowDecoder,
};
use plz_cpu::OnceBox;

pub(crate) type Failure = Error;

#[global_allocator]
static ALLOCATOR: libc_alloc::LibcAlloc = libc_alloc::LibcAlloc;

#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    // SAFETY: it may be called at any time.
    unsafe { libc::abort() }
}

/// Under it, each thread keeps its latest error. It is `None` if the system has no more keys.
fn key() -> Option<libc::pthread_key_t> {
    static KEY: OnceBox<Option<libc::pthread_key_t>> = OnceBox::new();
    *KEY.get_or_init(|| {
        let mut key = 0;
        // SAFETY: the key's values will come from `strdup`.
        let status = unsafe { libc::pthread_key_create(&mut key, Some(libc::free)) };
        Box::new((status == 0).then_some(key))
    })
}

pub(crate) fn last_error() -> Option<*const c_char> {
    // SAFETY: the key is never deleted.
    let text = unsafe { libc::pthread_getspecific(key()?) };
    (!text.is_null()).then_some(text.cast_const().cast())
}

pub(crate) fn set_last_error(text: CString) {
    let Some(key) = key() else { return };
    // SAFETY: the key is never deleted, and the text that is freed is the one that it does not hold.
    unsafe {
        let (old, new) = (libc::pthread_getspecific(key), libc::strdup(text.as_ptr()).cast());
        libc::free(if libc::pthread_setspecific(key, new) == 0 { old } else { new });
    }
}

/// A panic ends the process before this could see it.
pub(crate) fn catch_panic(body: impl FnOnce() -> Result<(), Failure>) -> Result<(), Failure> {
    body()
}

/// Like `plz::bulk::Decompressor`, but it starts no thread.
#[derive(Default)]
pub(crate) struct Decompressor<'a>(WindowDecoder<'a>);

#[allow(dead_code, reason = "C has only some of the setters")]
impl<'a> Decompressor<'a> {
    decode_setters!('a, Error);
    forward!(DecodeOptions, Error: multithread(threads: u32) []);

    pub(crate) fn decompress_to_buffer(
        &mut self,
        file: &[u8],
        out: &mut [u8],
    ) -> Result<usize, Error> {
        match self.0.decode_message(file, out)? {
            Some(len) => Ok(len),
            None => self.0.decode_rest(&mut Blocks::of(file), out, 0, &mut ()),
        }
    }

    fn options_mut(&mut self) -> Result<&mut DecodeOptions<'a>, Error> {
        Ok(self.0.options_mut())
    }
}
