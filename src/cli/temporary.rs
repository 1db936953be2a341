//! A hidden file beside its target, which is removed unless it is put in place.

use std::{
    fs::{self, File},
    hash::{BuildHasher, RandomState},
    io,
    path::{Path, PathBuf},
};

use super::{interrupt::Watch, permissions, source::Source, system};

pub(super) struct Temporary {
    /// It is relative if the target's is: the working folder may have no other name that can be used.
    pub(super) path: PathBuf,
    is_placed: bool,
    _watch: Watch,
}

impl Temporary {
    /// Makes one for the output of `source`.
    pub(super) fn beside(target: &Path, source: &Source) -> io::Result<(File, Self)> {
        let path =
            target.with_file_name(format!(".plz-{:016x}.tmp", RandomState::new().hash_one(0)));
        let mut options = File::options();
        permissions::restrict(options.write(true).create_new(true), source);
        let (file, watch) = Watch::new(&path, || options.open(&path))?;
        Ok((file, Self { path, is_placed: false, _watch: watch }))
    }

    pub(super) fn rename(&mut self, target: &Path, replaces: bool) -> io::Result<()> {
        let rename =
            if replaces { |from, to| fs::rename(from, to) } else { system::rename_unless_taken };
        rename(&self.path, target).map(|()| self.is_placed = true)
    }
}

impl Drop for Temporary {
    fn drop(&mut self) {
        if !self.is_placed {
            let _ = fs::remove_file(&self.path);
        }
    }
}
