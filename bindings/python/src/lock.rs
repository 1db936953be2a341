//! The state of an object that several threads may call.

use std::sync::{
    Mutex, PoisonError,
    atomic::{AtomicUsize, Ordering::Relaxed},
};

use pyo3::{exceptions::PyRuntimeError, prelude::*, sync::MutexExt};

pub(crate) struct Lock<T> {
    state: Mutex<T>,
    /// An address that is the holding thread's own, or 0.
    holder: AtomicUsize,
}

impl<T> Lock<T> {
    pub(crate) fn new(state: T) -> Self {
        Self { state: Mutex::new(state), holder: AtomicUsize::new(0) }
    }

    /// Waits for other threads. A signal handler that calls the object during its work is refused.
    pub(crate) fn with<R>(
        &self,
        py: Python<'_>,
        call: impl FnOnce(&mut T) -> PyResult<R>,
    ) -> PyResult<R> {
        thread_local!(static MARK: u8 = const { 0 });
        let me = MARK.with(|mark| std::ptr::from_ref(mark).addr());
        if self.holder.load(Relaxed) == me {
            return Err(PyRuntimeError::new_err("reentrant call"));
        }
        let mut state = self.state.lock_py_attached(py).unwrap_or_else(PoisonError::into_inner);
        self.holder.store(me, Relaxed);
        let result = call(&mut state);
        self.holder.store(0, Relaxed);
        result
    }
}
