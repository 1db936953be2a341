//! An output is never more readable than its source, not even while it is written.

use std::{
    fs::{File, Metadata},
    io,
    path::Path,
};

use crate::source::Source;

/// The mode that the output is created with, before the umask.
#[cfg(unix)]
pub(super) fn initial_mode(source: &Source) -> u32 {
    use std::os::unix::fs::PermissionsExt;
    match source.metadata.as_ref().filter(|_| source.path.is_some()) {
        None => 0o666,
        // Its group is not yet the source's, so for now it is the owner's alone.
        Some(metadata) if metadata.is_file() => metadata.permissions().mode() & 0o600,
        Some(metadata) => metadata.permissions().mode() & 0o666 | 0o600,
    }
}

/// There are no modes here: a new file inherits its folder's access list.
#[cfg(not(unix))]
pub(super) fn initial_mode(_: &Source) -> u32 {
    0
}

/// Makes a file that does not exist yet.
pub(super) fn create(path: &Path, mode: u32) -> io::Result<File> {
    let mut options = File::options();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, mode);
    #[cfg(not(unix))]
    let _ = mode;
    options.write(true).create_new(true).open(path)
}

/// Gives the finished output its source's owner, as far as that is allowed, its time and its mode.
/// So far it has the metadata `own`.
pub(super) fn copy(source: &Metadata, output: &File, own: &Metadata) -> io::Result<()> {
    #[cfg(unix)]
    let permissions = {
        use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};
        let mut mode = source.mode() & 0o777;
        if own.gid() != source.gid() && fchown(output, None, Some(source.gid())).is_err() {
            // People move between "group" and "others", so both get only what both had.
            let shared = mode >> 3 & mode & 7;
            mode = mode & 0o700 | shared << 3 | shared;
        }
        // Only root may give a file away.
        if own.uid() != source.uid() {
            let _ = fchown(output, Some(source.uid()), None);
        }
        std::fs::Permissions::from_mode(mode)
    };
    #[cfg(not(unix))]
    let (permissions, _) = (source.permissions(), own);
    let timed = source.modified().and_then(|time| output.set_modified(time));
    output.set_permissions(permissions).and(timed)
}
