//! What the standard library lacks for files and pipes.

use std::{
    fs::{self, File},
    io::{self, Read, Write},
    path::Path,
    time::Duration,
};

/// Closes `file`. A quota or a network file system may report only now that a write failed.
#[cfg(unix)]
#[allow(unsafe_code, reason = "dropping a file ignores that error")]
pub(super) fn close(file: File) -> io::Result<()> {
    // SAFETY: the descriptor is ours, and is not used again.
    if unsafe { libc::close(std::os::fd::IntoRawFd::into_raw_fd(file)) } == 0 {
        return Ok(());
    }
    let error = io::Error::last_os_error();
    if error.kind() == io::ErrorKind::Interrupted { Ok(()) } else { Err(error) }
}

#[cfg(not(unix))]
pub(super) fn close(_: File) -> io::Result<()> {
    Ok(())
}

/// Whether the metadata and the position of `file` mean anything. A pipe on Windows pretends to have both.
#[cfg(windows)]
#[allow(unsafe_code, reason = "only the system knows")]
pub(super) fn is_describable(file: &File) -> bool {
    const FILE_TYPE_DISK: u32 = 1;
    #[link(name = "kernel32")]
    unsafe extern "system" {
        fn GetFileType(handle: std::os::windows::io::RawHandle) -> u32;
    }
    // SAFETY: the handle is open.
    unsafe { GetFileType(std::os::windows::io::AsRawHandle::as_raw_handle(file)) == FILE_TYPE_DISK }
}

#[cfg(not(windows))]
pub(super) fn is_describable(_: &File) -> bool {
    true
}

/// Whether every write to `file` goes to its end, wherever it has sought to.
pub(super) fn appends(file: &File) -> bool {
    #[cfg(unix)]
    return rustix::fs::fcntl_getfl(file)
        .is_ok_and(|flags| flags.contains(rustix::fs::OFlags::APPEND));
    #[cfg(not(unix))]
    return !is_describable(file);
}

/// Claims the space for the first `len` bytes of `file` and leaves its bytes alone, if its file system can.
pub(super) fn reserve(file: &File, len: u64) -> io::Result<()> {
    #[cfg(target_os = "linux")]
    {
        use rustix::{fs::FallocateFlags, io::Errno};
        if let Err(error @ (Errno::NOSPC | Errno::DQUOT | Errno::FBIG)) =
            rustix::fs::fallocate(file, FallocateFlags::KEEP_SIZE, 0, len)
        {
            return Err(error.into());
        }
    }
    #[cfg(not(target_os = "linux"))]
    let _ = (file, len);
    Ok(())
}

/// Makes what has been written to `file` survive a crash, if its file system can.
pub(super) fn sync(file: &File) -> io::Result<()> {
    use io::ErrorKind::{InvalidInput, Unsupported};
    file.sync_all().or_else(|error| {
        matches!(error.kind(), InvalidInput | Unsupported).then_some(()).ok_or(error)
    })
}

/// The same for the names in `folder`. If that may not be read, everything is synced.
pub(super) fn sync_folder(folder: &Path) -> io::Result<()> {
    #[cfg(unix)]
    match File::open(folder) {
        Err(error) if error.kind() == io::ErrorKind::PermissionDenied => rustix::fs::sync(),
        opened => sync(&opened?)?,
    }
    #[cfg(not(unix))]
    let _ = folder;
    Ok(())
}

/// Renames a file, unless the new name is taken.
pub(super) fn rename_unless_taken(from: &Path, to: &Path) -> io::Result<()> {
    #[cfg(any(target_os = "linux", target_vendor = "apple"))]
    {
        use rustix::{
            fs::{CWD, RenameFlags, renameat_with},
            io::Errno,
        };
        if let settled @ (Ok(()) | Err(Errno::EXIST)) =
            renameat_with(CWD, from, CWD, to, RenameFlags::NOREPLACE)
        {
            return Ok(settled?);
        }
    }
    // Not every file system has that. An empty file claims the name, and is then replaced.
    File::create_new(to)?;
    fs::rename(from, to).inspect_err(|_| _ = fs::remove_file(to))
}

/// Whether `path` leads to an open descriptor, as `/dev/fd/3` and `/dev/stderr` do.
pub(super) fn names_descriptor(path: &Path) -> bool {
    let next = |link: &Path| Some(folder_of(link).join(fs::read_link(link).ok()?));
    let is_descriptor = |link: std::path::PathBuf| {
        let folder = folder_of(&link).canonicalize().unwrap_or_default();
        folder.ends_with("fd") && (folder.starts_with("/proc") || folder.starts_with("/dev"))
    };
    cfg!(unix)
        && std::iter::successors(Some(path.to_owned()), |link| next(link))
            .take(8)
            .any(is_descriptor)
}

pub(super) fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

#[cfg(unix)]
pub(super) use std::os::fd::AsFd as Handle;
#[cfg(windows)]
pub(super) use std::os::windows::io::AsHandle as Handle;

/// Whether a read, or else a write, would return at once, or does within `timeout`. If that cannot be
/// found out, the call itself must tell.
#[cfg(unix)]
pub(super) fn is_ready(file: &impl Handle, is_read: bool, timeout: Duration) -> bool {
    use rustix::{
        event::{PollFd, PollFlags, poll},
        io::Errno,
    };
    let wanted = if is_read { PollFlags::IN } else { PollFlags::OUT };
    let ready = poll(&mut [PollFd::new(file, wanted)], timeout.try_into().ok().as_ref());
    !matches!(ready, Ok(0) | Err(Errno::INTR))
}

#[cfg(not(unix))]
pub(super) fn is_ready(_: &impl Handle, _: bool, _: Duration) -> bool {
    true
}

/// A stream that waits, even if whoever shares it has made it non-blocking.
pub(super) struct Patient<T>(pub(super) T);

impl<T: Handle> Patient<T> {
    fn retry<R>(
        &mut self,
        is_read: bool,
        mut call: impl FnMut(&mut T) -> io::Result<R>,
    ) -> io::Result<R> {
        loop {
            match call(&mut self.0) {
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {
                    _ = is_ready(&self.0, is_read, Duration::from_secs(60))
                }
                result => return result,
            }
        }
    }
}

impl<T: Handle + Read> Read for Patient<T> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.retry(true, |inner| inner.read(buffer))
    }
}

impl<T: Handle + Write> Write for Patient<T> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.retry(false, |inner| inner.write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.retry(false, Write::flush)
    }
}

/// A standard stream as a file of its own, without the standard library's buffers.
pub(super) fn duplicate(stream: impl Handle) -> io::Result<File> {
    #[cfg(unix)]
    return Ok(stream.as_fd().try_clone_to_owned()?.into());
    #[cfg(windows)]
    return Ok(stream.as_handle().try_clone_to_owned()?.into());
}

/// Standard output, for text.
pub(super) fn stdout() -> Patient<io::StdoutLock<'static>> {
    Patient(io::stdout().lock())
}
