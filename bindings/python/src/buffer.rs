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
    ffi, intern,
    prelude::*,
    types::{PyByteArray, PyBytes, PyMemoryView},
};

/// Copying less than this is not worth releasing the GIL.
const LONG_COPY: usize = 1 << 20;

/// The bytes of an object, which can be neither resized nor freed while this lives.
///
/// Unless it [is frozen](Self::is_frozen), another thread may write to them at any time. Then they may
/// only be copied: the codecs trust a byte to read the same twice.
pub(crate) struct View {
    raw: Box<ffi::Py_buffer>,
    pub(crate) is_frozen: bool,
}

// SAFETY: the memory belongs to no thread, and it is released with the GIL held.
unsafe impl Send for View {}
// SAFETY: a shared view only reads.
unsafe impl Sync for View {}

impl View {
    /// A buffer that is not contiguous in C order is copied into that order. But pickle means the bytes of
    /// its buffers as they lie in memory.
    pub(crate) fn of(object: &Bound<'_, PyAny>) -> PyResult<Self> {
        Self::request(object, ffi::PyBUF_SIMPLE).or_else(|error| {
            let py = object.py();
            if object.is_instance(&py.import("pickle")?.getattr("PickleBuffer")?)? {
                return Self::request(&object.call_method0("raw")?, ffi::PyBUF_SIMPLE);
            }
            refuse_objects(&owner_of(object)?)?;
            let Ok(strided) = PyMemoryView::from(object) else { return Err(error) };
            Self::request(&strided.call_method0("tobytes")?, ffi::PyBUF_SIMPLE)
        })
    }

    /// Like [`of`](Self::of), but bytes that could change are copied.
    pub(crate) fn frozen(object: &Bound<'_, PyAny>) -> PyResult<Self> {
        Self::of(object)?.freeze(object.py())
    }

    pub(crate) fn freeze(self, py: Python<'_>) -> PyResult<Self> {
        if self.is_frozen { Ok(self) } else { Self::of(to_bytes(py, &self)?.as_any()) }
    }

    fn request(object: &Bound<'_, PyAny>, flags: c_int) -> PyResult<Self> {
        let owner = &owner_of(object)?;
        let is_frozen = owner.is_exact_instance_of::<PyBytes>();
        if !is_frozen && !owner.is_exact_instance_of::<PyByteArray>() {
            refuse_objects(owner)?;
        }
        let mut raw = Box::new(ffi::Py_buffer::new());
        // SAFETY: both pointers are valid, and the structure does not move.
        match unsafe { ffi::PyObject_GetBuffer(object.as_ptr(), &mut *raw, flags) } {
            0 => Ok(Self { raw, is_frozen }),
            _ => Err(PyErr::fetch(object.py())),
        }
    }

    pub(crate) fn addresses(&self) -> Range<usize> {
        self.start().addr()..self.start().addr() + self.raw.len as usize
    }

    fn start(&self) -> *mut u8 {
        NonNull::new(self.raw.buf.cast()).unwrap_or(NonNull::dangling()).as_ptr()
    }
}

/// What a `memoryview` shows, or else `object` itself.
fn owner_of<'py>(object: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyAny>> {
    match object.cast::<PyMemoryView>() {
        Ok(view) => view.getattr(intern!(object.py(), "obj")),
        Err(_) => Ok(object.clone()),
    }
}

/// An array of Python objects holds only their addresses.
fn refuse_objects(array: &Bound<'_, PyAny>) -> PyResult<()> {
    let py = array.py();
    let Some(kind) = array.getattr_opt(intern!(py, "dtype"))? else { return Ok(()) };
    match kind.getattr_opt(intern!(py, "hasobject"))?.map(|flag| flag.is_truthy()).transpose()? {
        Some(true) => {
            Err(PyTypeError::new_err("an array of objects has no bytes of its own; pickle it"))
        }
        _ => Ok(()),
    }
}

impl Deref for View {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        // SAFETY: a simple buffer is this many contiguous bytes. Those that may change are only copied.
        unsafe { slice::from_raw_parts(self.start(), self.raw.len as usize) }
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
        Python::try_attach(|_| unsafe { ffi::PyBuffer_Release(&mut *self.raw) });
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
        unsafe { slice::from_raw_parts_mut(self.0.start(), self.0.raw.len as usize) }
    }
}

fn checked_len(len: u64) -> PyResult<isize> {
    let len = isize::try_from(len).ok().filter(|&len| len < isize::MAX / 2);
    len.ok_or_else(|| PyMemoryError::new_err(()))
}

/// New `bytes`, which are zeros until `fill` writes to them.
pub(crate) fn new_bytes<'py>(
    py: Python<'py>,
    len: u64,
    fill: impl FnOnce(&mut [u8]) -> PyResult<()>,
) -> PyResult<Bound<'py, PyBytes>> {
    if len < LONG_COPY as u64 {
        return PyBytes::new_with(py, len as usize, fill);
    }
    // Python takes these zeros from `calloc`, so fresh pages are written only once.
    let bytes = py.get_type::<PyBytes>().call1((checked_len(len)?,))?.cast_into::<PyBytes>()?;
    // SAFETY: they have that size, and nothing else refers to them yet.
    let room = unsafe {
        slice::from_raw_parts_mut(ffi::PyBytes_AsString(bytes.as_ptr()).cast::<u8>(), len as usize)
    };
    plz_cpu::advise_huge_pages(room);
    fill(room).map(|()| bytes)
}

/// A copy, or a `MemoryError`.
pub(crate) fn to_bytes<'py>(py: Python<'py>, from: &[u8]) -> PyResult<Bound<'py, PyBytes>> {
    // SAFETY: without a source, the call makes bytes of that size that nothing else refers to. All of
    // them are written before anything else does.
    unsafe {
        let bytes =
            ffi::PyBytes_FromStringAndSize(std::ptr::null(), checked_len(from.len() as u64)?);
        let bytes = Bound::from_owned_ptr_or_err(py, bytes)?;
        let start = ffi::PyBytes_AsString(bytes.as_ptr()).cast::<MaybeUninit<u8>>();
        let room = slice::from_raw_parts_mut(start, from.len());
        plz_cpu::advise_huge_pages(room);
        let mut copy = || _ = room.write_copy_of_slice(from);
        if from.len() < LONG_COPY {
            copy()
        } else {
            py.detach(copy)
        }
        Ok(bytes.cast_into_unchecked())
    }
}
