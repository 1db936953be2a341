//! What happens when the process is told to stop, or crashes: the unfinished outputs are removed, but
//! for one that is the only copy of its content. While there is a [`Deferral`], a signal waits.
//!
//! The handler does the work itself, so it needs no thread, and serves after a crash too. It never
//! waits for a lock, and never allocates.

#![allow(unsafe_code, reason = "signal handlers")]

mod name;

use std::{
    fs::File,
    io,
    path::Path,
    sync::{
        Mutex, Once, PoisonError,
        atomic::{AtomicBool, AtomicI32, AtomicU64, AtomicUsize, Ordering::SeqCst},
    },
    time::{Duration, SystemTime},
};

use libc::{SIG_DFL, SIGABRT, SIGFPE, SIGILL, SIGSEGV, c_int};

use name::Name;

/// `timeout` sends its signal twice, so a repeat counts only after this many seconds on the clock.
const PATIENCE: u64 = 2;

static DEFERRALS: AtomicUsize = AtomicUsize::new(0);

/// The signal that is waiting, or 0, and when it came.
static PENDING: AtomicI32 = AtomicI32::new(0);
static PENDING_SINCE: AtomicU64 = AtomicU64::new(0);

/// Whether it waits only for the list of files.
static IS_DUE: AtomicBool = AtomicBool::new(false);

struct Unfinished {
    path: Name,
    /// The name that it gets instead of being removed, and what is then printed.
    kept: Option<(Name, String)>,
}

static FILES: Mutex<Vec<Unfinished>> = Mutex::new(Vec::new());

fn with_files<T>(work: impl FnOnce(&mut Vec<Unfinished>) -> T) -> T {
    let result = uninterrupted(|| work(&mut FILES.lock().unwrap_or_else(PoisonError::into_inner)));
    if IS_DUE.load(SeqCst) {
        stop();
    }
    result
}

/// Keeps signals from this thread meanwhile. A handler that interrupted it could not get at the list.
fn uninterrupted<T>(work: impl FnOnce() -> T) -> T {
    #[cfg(unix)]
    // SAFETY: zeros are a valid set of signals, and the pointers lead to such sets.
    let before = unsafe {
        let (mut all, mut before) = std::mem::zeroed();
        libc::sigfillset(&mut all);
        libc::pthread_sigmask(libc::SIG_BLOCK, &all, &mut before);
        before
    };
    let result = work();
    #[cfg(unix)]
    // SAFETY: the same.
    unsafe {
        libc::pthread_sigmask(libc::SIG_SETMASK, &before, std::ptr::null_mut())
    };
    result
}

/// Has a fatal signal remove the file at `path`, from before `create` makes it.
pub(super) fn watch(path: &Path, create: impl FnOnce() -> io::Result<File>) -> io::Result<File> {
    install();
    with_files(|files| {
        create().inspect(|_| files.push(Unfinished { path: Name::of(path), kept: None }))
    })
}

/// Has it give that file this name instead, unless it is empty, and print `notice`.
pub(super) fn keep_as(path: &Path, name: &Path, notice: String) {
    let (path, name) = (Name::of(path), Name::of(name));
    with_files(|files| {
        files.iter_mut().find(|file| file.path == path).map(|file| file.kept = Some((name, notice)))
    });
}

pub(super) fn unwatch(path: &Path) {
    let path = Name::of(path);
    with_files(|files| files.retain(|file| file.path != path));
}

/// While this lives, a signal that asks to stop only becomes [pending](is_pending). It takes effect
/// afterwards, or if it is repeated.
pub(super) struct Deferral(());

impl Deferral {
    pub(super) fn new() -> Self {
        install();
        DEFERRALS.fetch_add(1, SeqCst);
        Self(())
    }
}

impl Drop for Deferral {
    fn drop(&mut self) {
        if DEFERRALS.fetch_sub(1, SeqCst) == 1 && is_pending() {
            with_files(|_| IS_DUE.store(true, SeqCst));
        }
    }
}

pub(super) fn is_pending() -> bool {
    PENDING.load(SeqCst) != 0
}

/// The signals that would end the process. What is ignored, or handled by a profiler, stays so.
#[cfg(unix)]
fn fatal_signals() -> impl Iterator<Item = c_int> {
    use libc::*;
    let spared = [SIGKILL, SIGSTOP, SIGTSTP, SIGTTIN, SIGTTOU, SIGCONT, SIGCHLD, SIGURG, SIGWINCH];
    #[cfg(target_os = "linux")]
    let all = 1..=SIGRTMAX();
    #[cfg(not(target_os = "linux"))]
    let all = (1..32).filter(|&signal| signal != SIGIO && signal != SIGINFO);
    // SAFETY: that takes no pointer. A file that grows too large is then an error of `write`.
    unsafe { signal(SIGXFSZ, SIG_IGN) };
    all.filter(move |number| !spared.contains(number)).filter(|&number| {
        // SAFETY: zeros are a valid `sigaction`, which this only fills.
        let handler = unsafe {
            let mut before: sigaction = std::mem::zeroed();
            sigaction(number, std::ptr::null(), &mut before);
            before.sa_sigaction
        };
        // The runtime's own handlers only print.
        handler == SIG_DFL || (handler != SIG_IGN && matches!(number, SIGSEGV | SIGBUS))
    })
}

#[cfg(not(unix))]
fn fatal_signals() -> impl Iterator<Item = c_int> {
    [libc::SIGINT, libc::SIGTERM, SIGABRT].into_iter()
}

fn install() {
    static INSTALLED: Once = Once::new();
    INSTALLED.call_once(|| {
        for number in fatal_signals() {
            // SAFETY: see the top of this file.
            _ = unsafe {
                signal_hook_registry::register_signal_unchecked(number, move || obey(number))
            };
        }
    });
}

fn obey(number: c_int) {
    let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs();
    _ = PENDING_SINCE.compare_exchange(0, now, SeqCst, SeqCst);
    _ = PENDING.compare_exchange(0, number, SeqCst, SeqCst);
    let is_crash = CRASHES.contains(&number);
    if is_crash
        || DEFERRALS.load(SeqCst) == 0
        || now.abs_diff(PENDING_SINCE.load(SeqCst)) >= PATIENCE
    {
        IS_DUE.store(true, SeqCst);
        stop();
    }
    if is_crash {
        // Another thread has the list, and will stop.
        std::thread::sleep(Duration::from_millis(200));
        die(number);
    }
}

#[cfg(unix)]
const CRASHES: &[c_int] =
    &[SIGSEGV, SIGILL, SIGFPE, SIGABRT, libc::SIGBUS, libc::SIGSYS, libc::SIGTRAP];
#[cfg(not(unix))]
const CRASHES: &[c_int] = &[SIGSEGV, SIGILL, SIGFPE, SIGABRT];

/// Deals with the unfinished outputs and ends the process, unless the list is in use. Then whoever has
/// it does so.
fn stop() {
    let Ok(files) = FILES.try_lock() else { return };
    for Unfinished { path, kept } in files.iter() {
        match kept.as_ref().filter(|_| path.size().is_some_and(|size| size > 0)) {
            None => path.remove(),
            Some((name, notice)) if name.size().is_none() && path.rename(name) => {
                // SAFETY: the pointer and the length are the text's.
                unsafe { libc::write(2, notice.as_ptr().cast(), notice.len() as _) };
            }
            Some(_) => {}
        }
    }
    die(PENDING.load(SeqCst));
}

fn die(number: c_int) -> ! {
    // SAFETY: these calls are allowed in a handler, and zeros are a valid set of signals.
    unsafe {
        libc::signal(number, SIG_DFL);
        #[cfg(unix)]
        libc::pthread_sigmask(libc::SIG_SETMASK, &std::mem::zeroed(), std::ptr::null_mut());
        libc::raise(number);
        // The first process of a container survives that.
        libc::_exit(128 + number)
    }
}
