//! Python's buffers as slices, and new `bytes` that are filled in place.

use std::{
    ffi::c_int,
    mem::MaybeUninit,
    ops::{Deref, Range},
    ptr::NonNull,
    slice,
};

use pyo3::{
    exceptions::{PyMemoryError, PyTypeError},
    ffi,
    prelude::*,
    types::{PyBytes, PyMemoryView},
};

/// Copying less than this is not worth releasing the GIL.
const LONG_COPY: usize = 1 << 20;

/// The bytes of an object, which can be neither resized nor freed while this lives.
pub(crate) struct View(Box<ffi::Py_buffer>);

// SAFETY: the memory belongs to no thread, and it is released with the GIL held.
unsafe impl Send for View {}
// SAFETY: a shared view only reads.
unsafe impl Sync for View {}

impl View {
    /// Only a buffer that is not contiguous in C order is copied, into that order.
    pub(crate) fn of(object: &Bound<'_, PyAny>) -> PyResult<Self> {
        Self::request(object, ffi::PyBUF_SIMPLE).or_else(|error| {
            let Ok(strided) = PyMemoryView::from(object) else { return Err(error) };
            Self::request(&strided.call_method0("tobytes")?, ffi::PyBUF_SIMPLE)
        })
    }

    fn request(object: &Bound<'_, PyAny>, flags: c_int) -> PyResult<Self> {
        let mut raw = Box::new(ffi::Py_buffer::new());
        // SAFETY: both pointers are valid, and the structure does not move.
        match unsafe { ffi::PyObject_GetBuffer(object.as_ptr(), &mut *raw, flags) } {
            0 => Ok(Self(raw)),
            _ => Err(PyErr::fetch(object.py())),
        }
    }

    pub(crate) fn addresses(&self) -> Range<usize> {
        self.start().addr()..self.start().addr() + self.0.len as usize
    }

    fn start(&self) -> *mut u8 {
        NonNull::new(self.0.buf.cast()).unwrap_or(NonNull::dangling()).as_ptr()
    }
}

impl Deref for View {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        // SAFETY: a simple buffer is this many contiguous bytes. As with Python's own codecs, other
        // threads must not write to them meanwhile.
        unsafe { slice::from_raw_parts(self.start(), self.0.len as usize) }
    }
}

impl AsRef<[u8]> for View {
    fn as_ref(&self) -> &[u8] {
        self
    }
}

impl Drop for View {
    fn drop(&mut self) {
        // SAFETY: the buffer was requested, and is released once.
        Python::try_attach(|_| unsafe { ffi::PyBuffer_Release(&mut *self.0) });
    }
}

/// A buffer to write to.
pub(crate) struct Room(View);

impl Room {
    /// It must overlap none of the addresses of `inputs`.
    pub(crate) fn of(object: &Bound<'_, PyAny>, inputs: &[&Range<usize>]) -> PyResult<Self> {
        let view = View::request(object, ffi::PyBUF_WRITABLE).map_err(|cause| {
            let error = PyTypeError::new_err("the output must be a writable, contiguous buffer");
            error.set_cause(object.py(), Some(cause));
            error
        })?;
        let own = view.addresses();
        if inputs.iter().any(|other| own.start.max(other.start) < own.end.min(other.end)) {
            return Err(PyTypeError::new_err(
                "the output must not overlap the input or the reference",
            ));
        }
        Ok(Self(view))
    }

    pub(crate) fn bytes(&mut self) -> &mut [u8] {
        // SAFETY: as for `View`, and the buffer is writable.
        unsafe { slice::from_raw_parts_mut(self.0.start(), self.0.0.len as usize) }
    }
}

/// New `bytes`. Unless `fill` fails, it must overwrite all of them.
pub(crate) fn new_bytes<'py>(
    py: Python<'py>,
    len: u64,
    fill: impl FnOnce(&mut [u8]) -> PyResult<()>,
) -> PyResult<Bound<'py, PyBytes>> {
    let len = i64::try_from(len).ok().and_then(|len| isize::try_from(len).ok());
    let len = len.filter(|&len| len < isize::MAX / 2).ok_or_else(|| PyMemoryError::new_err(()))?;
    // SAFETY: without a source, the call makes bytes of that size that nothing else refers to.
    unsafe {
        let bytes = ffi::PyBytes_FromStringAndSize(std::ptr::null(), len);
        let bytes = Bound::from_owned_ptr_or_err(py, bytes)?;
        let start = ffi::PyBytes_AsString(bytes.as_ptr()).cast::<MaybeUninit<u8>>();
        fill(plz_cpu::for_overwriting(slice::from_raw_parts_mut(start, len as usize)))?;
        Ok(bytes.cast_into_unchecked())
    }
}

/// A copy, or a `MemoryError`.
pub(crate) fn to_bytes<'py>(py: Python<'py>, bytes: &[u8]) -> PyResult<Bound<'py, PyBytes>> {
    new_bytes(py, bytes.len() as u64, |room| {
        match bytes.len() {
            ..LONG_COPY => room.copy_from_slice(bytes),
            _ => py.detach(|| room.copy_from_slice(bytes)),
        }
        Ok(())
    })
}
