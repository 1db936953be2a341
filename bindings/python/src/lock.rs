//! The state of an object that several threads may call.

use std::{
    process,
    sync::{
        Mutex, PoisonError,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
};

use pyo3::{exceptions::PyRuntimeError, prelude::*, sync::MutexExt};

pub(crate) struct Lock<T> {
    /// It is `None` only while this is dropped.
    state: Option<Mutex<T>>,
    /// An address that is the holding thread's own, or 0.
    holder: AtomicUsize,
    /// If the state has threads, the process that they are in. A fork does not copy them.
    process: Option<u32>,
}

impl<T> Lock<T> {
    /// For a state that works on `threads` threads.
    pub(crate) fn new(state: T, threads: u32) -> Self {
        let process = (threads > 1).then(process::id);
        Self { state: Some(Mutex::new(state)), holder: AtomicUsize::new(0), process }
    }

    fn has_lost_threads(&self) -> bool {
        self.process.is_some_and(|own| own != process::id())
    }

    /// Waits for other threads. A signal handler that calls the object during its work is refused.
    pub(crate) fn with<R>(
        &self,
        py: Python<'_>,
        call: impl FnOnce(&mut T) -> PyResult<R>,
    ) -> PyResult<R> {
        struct Held<'a>(&'a AtomicUsize);
        impl Drop for Held<'_> {
            fn drop(&mut self) {
                self.0.store(0, Relaxed);
            }
        }

        thread_local!(static MARK: u8 = const { 0 });
        let me = MARK.with(|mark| std::ptr::from_ref(mark).addr());
        if self.holder.load(Relaxed) == me {
            return Err(PyRuntimeError::new_err("reentrant call"));
        }
        let state = self.state.as_ref().filter(|_| !self.has_lost_threads()).ok_or_else(|| {
            PyRuntimeError::new_err("an object with threads cannot be used after a fork")
        })?;
        let mut state = state.lock_py_attached(py).unwrap_or_else(PoisonError::into_inner);
        self.holder.store(me, Relaxed);
        let _held = Held(&self.holder);
        call(&mut state)
    }
}

impl<T> Drop for Lock<T> {
    fn drop(&mut self) {
        if self.has_lost_threads() {
            // It would wait for them.
            std::mem::forget(self.state.take());
        }
    }
}
