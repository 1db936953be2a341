//! Removes the unfinished output when the process is told to stop.

use std::{
    io,
    path::PathBuf,
    sync::{Mutex, MutexGuard},
};

use crate::pool::lock;

pub(super) struct Unfinished {
    pub(super) path: Option<PathBuf>,
    is_watched: bool,
}

static UNFINISHED: Mutex<Unfinished> = Mutex::new(Unfinished { path: None, is_watched: false });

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
fn watch() -> io::Result<()> {
    use signal_hook::{consts::*, iterator::Signals, low_level::emulate_default_handler};

    // A handler for SIGHUP would undo `nohup`, so there is one only if it is known not to be ignored.
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let ignored = status
        .lines()
        .find_map(|line| u64::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok());
    let hangup = ignored.is_some_and(|mask| mask >> (SIGHUP - 1) & 1 == 0).then_some(SIGHUP);
    let mut signals = Signals::new([SIGINT, SIGTERM, SIGQUIT, SIGXFSZ].into_iter().chain(hangup))?;
    std::thread::Builder::new().spawn(move || {
        // With SIGXFSZ caught, passing a file size limit is an ordinary error of `write`.
        if let Some(signal) = signals.forever().find(|&signal| signal != SIGXFSZ) {
            let _held = clean_up();
            let _ = emulate_default_handler(signal);
            std::process::exit(1);
        }
    })?;
    Ok(())
}

#[cfg(not(unix))]
fn watch() -> io::Result<()> {
    let handler = || {
        let _held = clean_up();
        std::process::exit(1);
    };
    ctrlc::set_handler(handler).map_err(io::Error::other)
}
