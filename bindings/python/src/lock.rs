//! The state of an object that several threads may call.

use std::sync::{
    Mutex, PoisonError, TryLockError,
    atomic::{AtomicUsize, Ordering::Relaxed},
};

use pyo3::{exceptions::PyRuntimeError, prelude::*, sync::MutexExt};

/// How many forks lie between the first process and this one.
static GENERATION: AtomicUsize = AtomicUsize::new(0);

/// Python calls it in the child of each fork.
#[pyfunction]
pub(crate) fn note_fork() {
    GENERATION.fetch_add(1, Relaxed);
}

pub(crate) struct Lock<T> {
    /// It is `None` only while this is dropped.
    state: Option<Mutex<T>>,
    /// An address that is the holding thread's own, or 0.
    holder: AtomicUsize,
    /// That of the process which made the state or last held it.
    generation: AtomicUsize,
    has_threads: bool,
}

impl<T> Lock<T> {
    /// For a state that works on `threads` threads.
    pub(crate) fn new(state: T, threads: u32) -> Self {
        let (holder, generation) = (AtomicUsize::new(0), GENERATION.load(Relaxed).into());
        Self { state: Some(Mutex::new(state)), holder, generation, has_threads: threads > 1 }
    }

    /// Whether a fork has left behind the state's own threads, or one that was at work on it.
    fn has_lost_threads(&self) -> bool {
        let is_held = |state: &Mutex<T>| matches!(state.try_lock(), Err(TryLockError::WouldBlock));
        self.generation.load(Relaxed) != GENERATION.load(Relaxed)
            && (self.has_threads || self.state.as_ref().is_some_and(is_held))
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
            PyRuntimeError::new_err(match self.has_threads {
                true => "an object with threads cannot be used after a fork",
                false => "another thread was using the object during the fork",
            })
        })?;
        self.generation.store(GENERATION.load(Relaxed), Relaxed);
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
