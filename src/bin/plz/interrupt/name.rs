//! A path that a signal handler can use. The standard library would allocate for a long one.

use std::path::Path;

#[cfg(unix)]
#[derive(PartialEq)]
pub(super) struct Name(std::ffi::CString);

#[cfg(unix)]
impl Name {
    pub(super) fn of(path: &Path) -> Self {
        Self(std::ffi::CString::new(path.as_os_str().as_encoded_bytes()).unwrap_or_default())
    }

    pub(super) fn size(&self) -> Option<u64> {
        rustix::fs::stat(&self.0).ok().map(|file| file.st_size as u64)
    }

    pub(super) fn remove(&self) {
        _ = rustix::fs::unlink(&self.0);
    }

    pub(super) fn rename(&self, to: &Self) -> bool {
        rustix::fs::rename(&self.0, &to.0).is_ok()
    }
}

/// On Windows a handler has a thread of its own, and may allocate.
#[cfg(not(unix))]
#[derive(PartialEq)]
pub(super) struct Name(std::path::PathBuf);

#[cfg(not(unix))]
impl Name {
    pub(super) fn of(path: &Path) -> Self {
        Self(path.into())
    }

    pub(super) fn size(&self) -> Option<u64> {
        self.0.metadata().ok().map(|file| file.len())
    }

    pub(super) fn remove(&self) {
        _ = std::fs::remove_file(&self.0);
    }

    pub(super) fn rename(&self, to: &Self) -> bool {
        std::fs::rename(&self.0, &to.0).is_ok()
    }
}
