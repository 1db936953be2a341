//! What happens when the process is told to stop, or crashes: the unfinished outputs are removed, but
//! for one that is the only copy of its content. While there is a [`Deferral`], a signal waits.

use std::sync::atomic::{AtomicI32, AtomicUsize, Ordering::SeqCst};

#[cfg(not(unix))]
use other as system;
pub(super) use system::Watch;
#[cfg(unix)]
use unix as system;

static DEFERRALS: AtomicUsize = AtomicUsize::new(0);

/// The signal that is waiting, or 0.
static PENDING: AtomicI32 = AtomicI32::new(0);

/// While this lives, a signal that asks to stop only becomes [pending](is_pending). It takes effect
/// afterwards, or if it is repeated.
pub(super) struct Deferral(());

impl Deferral {
    pub(super) fn new() -> Self {
        system::install();
        DEFERRALS.fetch_add(1, SeqCst);
        Self(())
    }
}

impl Drop for Deferral {
    fn drop(&mut self) {
        if DEFERRALS.fetch_sub(1, SeqCst) == 1 && is_pending() {
            system::stop(PENDING.load(SeqCst));
        }
    }
}

pub(super) fn is_pending() -> bool {
    PENDING.load(SeqCst) != 0
}

/// The most files that can be watched at once.
pub(super) const MOST_WATCHED: usize = 64;

/// The handler does the work itself, so it needs no thread, and serves after a crash too. It may take
/// no lock and free nothing.
#[cfg(unix)]
#[allow(unsafe_code, reason = "signal handlers")]
mod unix {
    use std::{
        ffi::{CString, c_char, c_int},
        io,
        os::unix::ffi::OsStrExt,
        path::Path,
        ptr::{null, null_mut},
        sync::{
            Once,
            atomic::{AtomicBool, AtomicI64, AtomicPtr, AtomicUsize, Ordering::SeqCst},
        },
    };

    use libc::*;

    use super::{DEFERRALS, PENDING};

    /// `timeout` sends its signal twice, so a repeat counts only after this many seconds on the clock.
    const PATIENCE: i64 = 2;

    static PATHS: [AtomicPtr<c_char>; super::MOST_WATCHED] =
        [const { AtomicPtr::new(null_mut()) }; _];

    /// The one file that is renamed instead of removed.
    struct Kept {
        slot: &'static AtomicPtr<c_char>,
        name: CString,
        notice: String,
    }

    static KEPT: AtomicPtr<Kept> = AtomicPtr::new(null_mut());

    /// When the pending signal came.
    static PENDING_SINCE: AtomicI64 = AtomicI64::new(0);

    /// How many files have their entry, and may not exist yet.
    static CREATING: AtomicUsize = AtomicUsize::new(0);
    static IS_DYING: AtomicBool = AtomicBool::new(false);

    /// While this lives, a fatal signal removes its file.
    pub(in crate::cli) struct Watch {
        slot: &'static AtomicPtr<c_char>,
        _path: CString,
        kept: Option<Box<Kept>>,
    }

    impl Watch {
        /// Watches `path` from before `create` makes a file there.
        pub(in crate::cli) fn new<T>(
            path: &Path,
            create: impl FnOnce() -> io::Result<T>,
        ) -> io::Result<(T, Self)> {
            install();
            let path = CString::new(path.as_os_str().as_bytes())?;
            let takes = |slot: &&AtomicPtr<c_char>| {
                slot.compare_exchange(null_mut(), path.as_ptr().cast_mut(), SeqCst, SeqCst).is_ok()
            };
            let slot = PATHS
                .iter()
                .find(takes)
                .ok_or_else(|| io::Error::other("too many outputs at once"))?;
            let watch = Self { slot, _path: path, kept: None };
            CREATING.fetch_add(1, SeqCst);
            let created = if IS_DYING.load(SeqCst) {
                Err(io::ErrorKind::Interrupted.into())
            } else {
                create()
            };
            CREATING.fetch_sub(1, SeqCst);
            Ok((created?, watch))
        }

        /// Makes a fatal signal give the file this name instead, unless it is empty, and print `notice`.
        pub(in crate::cli) fn keep_as(&mut self, name: &Path, notice: String) {
            let name = CString::new(name.as_os_str().as_bytes()).unwrap_or_default();
            let kept = self.kept.insert(Box::new(Kept { slot: self.slot, name, notice }));
            KEPT.store(&raw mut **kept, SeqCst);
        }
    }

    impl Drop for Watch {
        fn drop(&mut self) {
            self.kept.iter().for_each(|_| KEPT.store(null_mut(), SeqCst));
            self.slot.store(null_mut(), SeqCst);
            // A handler on another thread may be reading the path.
            while IS_DYING.load(SeqCst) {
                std::thread::park();
            }
        }
    }

    pub(super) fn install() {
        static INSTALLED: Once = Once::new();
        INSTALLED.call_once(set_handlers);
    }

    fn set_handlers() {
        // SIGPIPE is ignored already. So is SIGXFSZ from now on, which makes it an error of `write`.
        let spared = [
            SIGKILL, SIGSTOP, SIGTSTP, SIGTTIN, SIGTTOU, SIGCONT, SIGCHLD, SIGURG, SIGWINCH,
            SIGXFSZ,
        ];
        #[cfg(target_os = "linux")]
        let fatal = 1..=SIGRTMAX();
        #[cfg(not(target_os = "linux"))]
        let fatal = (1..32).filter(|&signal| signal != SIGIO && signal != 29);
        // SAFETY: zeros are a valid `sigaction`, the pointers are valid, and the handler is safe in a signal.
        unsafe {
            signal(SIGXFSZ, SIG_IGN);
            let [mut ours, mut before]: [sigaction; 2] = std::mem::zeroed();
            (ours.sa_sigaction, ours.sa_flags) =
                (obey as extern "C" fn(c_int) as sighandler_t, SA_ONSTACK);
            sigfillset(&mut ours.sa_mask);
            for signal in fatal.filter(|signal| !spared.contains(signal)) {
                // What is ignored, or handled by a profiler, stays so. The runtime's handlers only print.
                let is_runtimes =
                    |handler| handler != SIG_IGN && matches!(signal, SIGSEGV | SIGBUS);
                if sigaction(signal, null(), &mut before) == 0
                    && (before.sa_sigaction == SIG_DFL || is_runtimes(before.sa_sigaction))
                {
                    sigaction(signal, &ours, null_mut());
                }
            }
        }
    }

    extern "C" fn obey(number: c_int) {
        let is_crash =
            [SIGSEGV, SIGBUS, SIGILL, SIGFPE, SIGABRT, SIGSYS, SIGTRAP].contains(&number);
        // SAFETY: it may be called in a handler, and takes no pointer.
        let now: i64 = unsafe { time(null_mut()) } as _;
        _ = PENDING_SINCE.compare_exchange(0, now, SeqCst, SeqCst);
        _ = PENDING.compare_exchange(0, number, SeqCst, SeqCst);
        if is_crash || DEFERRALS.load(SeqCst) == 0 || now - PENDING_SINCE.load(SeqCst) >= PATIENCE {
            stop(number);
        }
    }

    /// Deals with the unfinished outputs, and ends the process by the signal.
    pub(super) fn stop(number: c_int) {
        IS_DYING.store(true, SeqCst);
        // SAFETY: these calls are allowed in a handler, and no path is freed from now on.
        unsafe {
            // The wait has an end, since the thread that creates a file may be this one.
            for _ in (0..100).take_while(|_| CREATING.load(SeqCst) > 0) {
                poll(null_mut(), 0, 2);
            }
            let mut status: stat = std::mem::zeroed();
            if let Some(kept) = KEPT.load(SeqCst).as_ref()
                && let path = kept.slot.swap(null_mut(), SeqCst)
                && !path.is_null()
                && stat(path, &mut status) == 0
            {
                if status.st_size == 0 {
                    unlink(path);
                } else if access(kept.name.as_ptr(), F_OK) != 0
                    && rename(path, kept.name.as_ptr()) == 0
                {
                    write(STDERR_FILENO, kept.notice.as_ptr().cast(), kept.notice.len());
                }
            }
            for path in PATHS.iter().map(|slot| slot.load(SeqCst)).filter(|path| !path.is_null()) {
                unlink(path);
            }
            signal(number, SIG_DFL);
            let mut only: sigset_t = std::mem::zeroed();
            sigemptyset(&mut only);
            sigaddset(&mut only, number);
            pthread_sigmask(SIG_UNBLOCK, &only, null_mut());
            raise(number);
            // The first process of a container survives that.
            _exit(128 + number);
        }
    }
}

#[cfg(not(unix))]
mod other {
    use std::{
        io,
        path::{Path, PathBuf},
        sync::{Mutex, MutexGuard, Once, PoisonError, atomic::Ordering::SeqCst},
    };

    use super::{DEFERRALS, PENDING};

    fn paths() -> MutexGuard<'static, Vec<PathBuf>> {
        static PATHS: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());
        PATHS.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn install() {
        static INSTALLED: Once = Once::new();
        INSTALLED.call_once(|| {
            _ = ctrlc::set_handler(|| {
                if PENDING.swap(1, SeqCst) != 0 || DEFERRALS.load(SeqCst) == 0 {
                    stop(1);
                }
            });
        });
    }

    /// Removes the unfinished outputs, and ends the process.
    pub(super) fn stop(status: i32) {
        let held = paths();
        held.iter().for_each(|path| _ = std::fs::remove_file(path));
        std::process::exit(status);
    }

    /// While this lives, Ctrl-C removes its file.
    pub(in crate::cli) struct Watch(PathBuf);

    impl Watch {
        /// Watches `path` from before `create` makes a file there.
        pub(in crate::cli) fn new<T>(
            path: &Path,
            create: impl FnOnce() -> io::Result<T>,
        ) -> io::Result<(T, Self)> {
            install();
            let mut paths = paths();
            let created = create()?;
            paths.push(path.to_owned());
            Ok((created, Self(path.to_owned())))
        }

        /// Makes Ctrl-C leave the file. An open one cannot be renamed here.
        pub(in crate::cli) fn keep_as(&mut self, _: &Path, _: String) {
            paths().retain(|path| *path != self.0);
        }
    }

    impl Drop for Watch {
        fn drop(&mut self) {
            paths().retain(|path| *path != self.0);
        }
    }
}
