//! An output is never more readable than its source, not even while it is written.

use std::{
    fs::{File, Metadata, Permissions},
    io,
};

use super::source::Source;

/// The permissions to create the output with, before the umask.
#[cfg(unix)]
pub(super) fn initial(source: &Source) -> Option<Permissions> {
    use std::os::unix::fs::PermissionsExt;
    let mode = match source.metadata.as_ref().filter(|_| source.path.is_some()) {
        None => 0o666,
        // Its group is not yet the source's, so for now it is the owner's alone.
        Some(metadata) if metadata.is_file() => metadata.permissions().mode() & 0o600,
        Some(metadata) => metadata.permissions().mode() & 0o666 | 0o600,
    };
    Some(Permissions::from_mode(mode))
}

/// A new file inherits its folder's access list.
#[cfg(not(unix))]
pub(super) fn initial(_: &Source) -> Option<Permissions> {
    None
}

/// Gives the finished output its source's owner, as far as that is allowed, its time and its mode.
pub(super) fn copy(source: &Metadata, output: &File) -> io::Result<()> {
    #[cfg(unix)]
    let permissions = {
        use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};
        let mut mode = source.mode() & 0o777;
        if fchown(output, None, Some(source.gid())).is_err() {
            // People move between "group" and "others", so both get only what both had.
            let shared = mode >> 3 & mode & 7;
            mode = mode & 0o700 | shared << 3 | shared;
        }
        // Only root may give a file away.
        let _ = fchown(output, Some(source.uid()), None);
        Permissions::from_mode(mode)
    };
    #[cfg(not(unix))]
    let permissions = source.permissions();
    let timed = source.modified().and_then(|time| output.set_modified(time));
    output.set_permissions(permissions).and(timed)
}
