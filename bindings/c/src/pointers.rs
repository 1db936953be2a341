//! The caller's pointers as slices and boxes.

use alloc::boxed::Box;
use core::{
    ffi::c_void,
    ops::Range,
    ptr::{NonNull, null_mut},
};

use plz_core::{Error, Progress, Reference};

use crate::status::{Outcome, guard, invalid, needed, plz_status};

/// Input of a stream. A call takes bytes from `position` on, and advances it.
#[repr(C)]
pub struct plz_input {
    /// The start of the buffer.
    pub data: *const c_void,
    /// Its size.
    pub size: usize,
    /// How much of it has been taken.
    pub position: usize,
}

/// Room for the output of a stream. A call writes from `position` on, and advances it.
#[repr(C)]
pub struct plz_output {
    /// The start of the buffer.
    pub data: *mut c_void,
    /// Its size.
    pub size: usize,
    /// How much of it has been filled.
    pub position: usize,
}

/// A start for `len` items, which may be null if there are none.
fn checked<T>(start: *mut T, len: usize) -> Outcome<*mut T> {
    match len.checked_mul(size_of::<T>()).and_then(|size| isize::try_from(size).ok()) {
        None => Err(invalid("a size is impossibly large")),
        Some(0) => Ok(NonNull::dangling().as_ptr()),
        Some(_) => needed(NonNull::new(start)).map(NonNull::as_ptr),
    }
}

/// # Safety
/// `start` is null, or has `len` items that stay as they are for `'a`.
pub(crate) unsafe fn slice<'a, T>(start: *const T, len: usize) -> Outcome<&'a [T]> {
    // SAFETY: it is not null, and the caller vouches for the rest.
    checked(start.cast_mut(), len).map(|start| unsafe { core::slice::from_raw_parts(start, len) })
}

/// Bytes of the caller's, which may change between calls.
struct Lent {
    start: *const u8,
    len: usize,
}

// SAFETY: they are only read, and belong to no thread.
unsafe impl Send for Lent {}
// SAFETY: the same.
unsafe impl Sync for Lent {}

impl AsRef<[u8]> for Lent {
    fn as_ref(&self) -> &[u8] {
        // SAFETY: `reference` has checked the pointer, and its caller vouches for the bytes.
        unsafe { core::slice::from_raw_parts(self.start, self.len) }
    }
}

/// A reference that notices if its bytes change, and where they are.
///
/// # Safety
/// `start` is null, or has `len` bytes for as long as the reference lives.
pub(crate) unsafe fn reference(
    start: *const c_void,
    len: usize,
) -> Outcome<(Reference<'static>, Range<usize>)> {
    let lent = Lent { start: checked(start.cast::<u8>().cast_mut(), len)?, len };
    let place = addresses(lent.as_ref());
    Ok((Reference::from_changeable(lent), place))
}

/// The caller's buffers that a context reads, and so no output of its calls may overlap.
#[derive(Clone, Default)]
pub(crate) struct Borrowed {
    pub(crate) reference: Range<usize>,
    pub(crate) source: Range<usize>,
}

pub(crate) fn addresses<T>(items: &[T]) -> Range<usize> {
    items.as_ptr_range().start.addr()..items.as_ptr_range().end.addr()
}

/// Refuses room that overlaps `input`, or what is `borrowed`.
///
/// # Safety
/// `start` is null, or has `len` bytes that nothing else uses for `'a`.
pub(crate) unsafe fn room<'a>(
    start: *mut c_void,
    len: usize,
    input: &[u8],
    borrowed: &Borrowed,
) -> Outcome<&'a mut [u8]> {
    let start = checked(start.cast::<u8>(), len)?;
    let overlaps = |other: &Range<usize>| {
        start.addr().max(other.start) < start.addr().saturating_add(len).min(other.end)
    };
    if [&addresses(input), &borrowed.reference, &borrowed.source].into_iter().any(overlaps) {
        return Err(invalid("the output overlaps the input or the reference"));
    }
    // SAFETY: it is not null, and the caller vouches for the rest.
    Ok(unsafe { core::slice::from_raw_parts_mut(start, len) })
}

/// A call from one buffer to another.
///
/// # Safety
/// As for [`slice()`] and [`room`].
pub(crate) unsafe fn convert(
    (dst, capacity, written): (*mut c_void, usize, Option<&mut usize>),
    (src, size): (*const c_void, usize),
    borrowed: &Borrowed,
    call: impl FnOnce(&[u8], &mut [u8]) -> Outcome<usize>,
) -> plz_status {
    guard(|| {
        let written = needed(written)?;
        *written = 0;
        // SAFETY: the caller vouches for it.
        let src = unsafe { slice(src.cast(), size) }?;
        // SAFETY: the same.
        call(src, unsafe { room(dst, capacity, src, borrowed) }?).map(|len| *written = len)
    })
}

/// One step of a stream. Returns whether it is drained.
///
/// # Safety
/// As for [`slice()`] and [`room`].
pub(crate) unsafe fn advance(
    output: &mut plz_output,
    input: &mut plz_input,
    borrowed: &Borrowed,
    step: impl FnOnce(&[u8], &mut [u8]) -> Result<Progress, Error>,
) -> Outcome<bool> {
    let beyond = || invalid("a position is beyond its buffer");
    // SAFETY: the caller vouches for it.
    let from = unsafe { slice(input.data.cast(), input.size) }?;
    let from = from.get(input.position..).ok_or_else(beyond)?;
    // SAFETY: the same.
    let to = unsafe { room(output.data, output.size, from, borrowed) }?;
    let progress = step(from, to.get_mut(output.position..).ok_or_else(beyond)?)?;
    input.position += progress.consumed;
    output.position += progress.produced;
    Ok(progress.is_drained)
}

/// Puts a new object at `out`, or null if it cannot be made.
pub(crate) fn create<T>(out: Option<&mut *mut T>, make: impl FnOnce() -> Outcome<T>) -> plz_status {
    guard(|| {
        let out = needed(out)?;
        *out = null_mut();
        make().map(|object| *out = Box::into_raw(Box::new(object)))
    })
}

/// The value of a parameter, as the type that its setter takes.
pub(crate) fn number<T: TryFrom<u64>>(value: u64) -> Outcome<T> {
    value.try_into().map_err(|_| invalid("the value is too large"))
}

/// Calls a setter on each of a context's two codecs. Only the stream's can find that it is too late.
macro_rules! set_both {
    ($context:expr, $setter:ident($value:expr)) => {{
        $context.stream.$setter($value)?;
        $context.bulk.$setter($value)
    }};
}
pub(crate) use set_both;
