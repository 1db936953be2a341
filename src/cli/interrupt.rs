//! Removes the unfinished outputs when the process is told to stop, or crashes.

#[cfg(not(unix))]
pub(super) use other::Watch;
#[cfg(unix)]
pub(super) use unix::Watch;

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
            atomic::{AtomicBool, AtomicPtr, AtomicUsize, Ordering::SeqCst},
        },
    };

    use libc::*;

    static PATHS: [AtomicPtr<c_char>; super::MOST_WATCHED] =
        [const { AtomicPtr::new(null_mut()) }; _];

    /// How many files have their entry, and may not exist yet.
    static CREATING: AtomicUsize = AtomicUsize::new(0);
    static IS_DYING: AtomicBool = AtomicBool::new(false);

    /// While this lives, a fatal signal removes its file.
    pub(in crate::cli) struct Watch {
        slot: &'static AtomicPtr<c_char>,
        _path: CString,
    }

    impl Watch {
        /// Watches `path` from before `create` makes a file there.
        pub(in crate::cli) fn new<T>(
            path: &Path,
            create: impl FnOnce() -> io::Result<T>,
        ) -> io::Result<(T, Self)> {
            static INSTALLED: Once = Once::new();
            INSTALLED.call_once(install);
            let path = CString::new(path.as_os_str().as_bytes())?;
            let takes = |slot: &&AtomicPtr<c_char>| {
                slot.compare_exchange(null_mut(), path.as_ptr().cast_mut(), SeqCst, SeqCst).is_ok()
            };
            let slot = PATHS
                .iter()
                .find(takes)
                .ok_or_else(|| io::Error::other("too many outputs at once"))?;
            let watch = Self { slot, _path: path };
            CREATING.fetch_add(1, SeqCst);
            let created = if IS_DYING.load(SeqCst) {
                Err(io::ErrorKind::Interrupted.into())
            } else {
                create()
            };
            CREATING.fetch_sub(1, SeqCst);
            Ok((created?, watch))
        }
    }

    impl Drop for Watch {
        fn drop(&mut self) {
            self.slot.store(null_mut(), SeqCst);
            // A handler on another thread may be reading the path.
            while IS_DYING.load(SeqCst) {
                std::thread::park();
            }
        }
    }

    fn install() {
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
        IS_DYING.store(true, SeqCst);
        // SAFETY: these calls are allowed in a handler, and no path is freed from now on.
        unsafe {
            // The wait has an end, since the thread that creates a file may be this one.
            for _ in (0..100).take_while(|_| CREATING.load(SeqCst) > 0) {
                poll(null_mut(), 0, 2);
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
        sync::{Mutex, MutexGuard, Once, PoisonError},
    };

    fn paths() -> MutexGuard<'static, Vec<PathBuf>> {
        static PATHS: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());
        PATHS.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// While this lives, Ctrl-C removes its file.
    pub(in crate::cli) struct Watch(PathBuf);

    impl Watch {
        /// Watches `path` from before `create` makes a file there.
        pub(in crate::cli) fn new<T>(
            path: &Path,
            create: impl FnOnce() -> io::Result<T>,
        ) -> io::Result<(T, Self)> {
            static INSTALLED: Once = Once::new();
            INSTALLED.call_once(|| {
                _ = ctrlc::set_handler(|| {
                    let held = paths();
                    held.iter().for_each(|path| _ = std::fs::remove_file(path));
                    std::process::exit(1);
                });
            });
            let mut paths = paths();
            let created = create()?;
            paths.push(path.to_owned());
            Ok((created, Self(path.to_owned())))
        }
    }

    impl Drop for Watch {
        fn drop(&mut self) {
            paths().retain(|path| *path != self.0);
        }
    }
}
