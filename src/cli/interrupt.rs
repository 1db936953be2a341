//! Removes the unfinished output when the process is told to stop.

use std::{
    io,
    path::PathBuf,
    sync::{Mutex, MutexGuard, PoisonError},
};

pub(super) struct Unfinished {
    pub(super) path: Option<PathBuf>,
    is_watched: bool,
}

static UNFINISHED: Mutex<Unfinished> = Mutex::new(Unfinished { path: None, is_watched: false });

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The file to remove at a signal. Signals wait while the guard is held, so a file can be made or
/// renamed in one step with its entry here.
pub(super) fn unfinished() -> io::Result<MutexGuard<'static, Unfinished>> {
    let mut unfinished = lock(&UNFINISHED);
    if !unfinished.is_watched {
        watch()?;
        unfinished.is_watched = true;
    }
    Ok(unfinished)
}

/// Removes the file, and keeps the lock so that no other is made before the process ends.
fn clean_up() -> MutexGuard<'static, Unfinished> {
    let unfinished = lock(&UNFINISHED);
    if let Some(path) = &unfinished.path {
        let _ = std::fs::remove_file(path);
    }
    unfinished
}

#[cfg(unix)]
pub(super) use unix::check;
#[cfg(unix)]
use unix::watch;

#[cfg(unix)]
mod unix {
    use std::{ffi::c_int, io, sync::Mutex};

    use signal_hook::{consts::*, iterator::Signals, low_level::emulate_default_handler};

    use super::{clean_up, lock};

    /// The signals, unless a thread has taken them to wait for.
    static UNATTENDED: Mutex<Option<Signals>> = Mutex::new(None);

    /// The thread only waits, and removes a file.
    const STACK_SIZE: usize = 64 << 10;

    pub(super) fn watch() -> io::Result<()> {
        // A handler for SIGHUP would undo `nohup`, so there is one only if it is known not to be
        // ignored.
        let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
        let ignored = status
            .lines()
            .find_map(|line| u64::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok());
        let hangup = ignored.is_some_and(|mask| mask >> (SIGHUP - 1) & 1 == 0).then_some(SIGHUP);
        let caught = [SIGINT, SIGTERM, SIGQUIT, SIGXFSZ].into_iter().chain(hangup);
        *lock(&UNATTENDED) = Some(Signals::new(caught)?);
        // If there is no thread to be had, `check` stands in for it.
        if plz_cpu::probe(8 * STACK_SIZE).is_ok() {
            _ = std::thread::Builder::new().stack_size(STACK_SIZE).spawn(|| {
                let signals = lock(&UNATTENDED).take();
                signals.into_iter().for_each(|mut signals| signals.forever().for_each(obey));
            });
        }
        Ok(())
    }

    /// Acts on a signal that no thread waits for. Every read and write calls it.
    pub(in crate::cli) fn check() {
        lock(&UNATTENDED).iter_mut().flat_map(Signals::pending).for_each(obey);
    }

    fn obey(signal: c_int) {
        // With SIGXFSZ caught, passing a file size limit is an ordinary error of `write`.
        if signal != SIGXFSZ {
            let _held = clean_up();
            let _ = emulate_default_handler(signal);
            std::process::exit(1);
        }
    }
}

#[cfg(not(unix))]
pub(super) fn check() {}

#[cfg(not(unix))]
fn watch() -> io::Result<()> {
    let handler = || {
        let _held = clean_up();
        std::process::exit(1);
    };
    ctrlc::set_handler(handler).map_err(io::Error::other)
}
