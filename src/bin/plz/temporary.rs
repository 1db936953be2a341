//! A hidden file beside its target, which is removed unless it is put in place or kept.

use std::{
    fs::{self, File},
    hash::{BuildHasher, RandomState},
    io,
    path::{Path, PathBuf},
};

use crate::{interrupt, permissions, report::name_of, system};

pub(super) struct Temporary {
    /// It is relative if the target's is: the working folder may have no other name that can be used.
    /// That rules out `tempfile`, which makes each path absolute.
    pub(super) path: PathBuf,
    target: PathBuf,
    is_placed: bool,
}

impl Temporary {
    /// `mode` is that before the umask.
    pub(super) fn beside(target: &Path, mode: u32) -> io::Result<(File, Self)> {
        let path =
            target.with_file_name(format!(".plz-{:016x}.tmp", RandomState::new().hash_one(0)));
        let file = interrupt::watch(&path, || permissions::create(&path, mode))?;
        Ok((file, Self { path, target: target.to_owned(), is_placed: false }))
    }

    /// The first of `NAME.partial`, `NAME.2.partial` and so on that is free. Each may be the only copy
    /// of something.
    fn partial_name(&self) -> PathBuf {
        let ends = ["partial".into()].into_iter().chain((2..).map(|n| format!("{n}.partial")));
        let mut names = ends.map(|end| self.target.with_added_extension(end));
        names.find(|name| name.symlink_metadata().is_err()).unwrap_or_default()
    }

    pub(super) fn keep_at_crash(&self) {
        let name = self.partial_name();
        let notice =
            format!("plz: stopped; the start of what was read is kept in {}\n", name_of(&name));
        interrupt::keep_as(&self.path, &name, notice);
    }

    /// Keeps it under a partial name, or else under its own. Returns which.
    pub(super) fn keep(&mut self) -> PathBuf {
        let name = self.partial_name();
        self.is_placed = true;
        system::rename_unless_taken(&self.path, &name).map_or_else(|_| self.path.clone(), |()| name)
    }

    /// Gives it the name of its target.
    pub(super) fn rename(&mut self, replaces: bool) -> io::Result<()> {
        let rename =
            if replaces { |from, to| fs::rename(from, to) } else { system::rename_unless_taken };
        rename(&self.path, &self.target).map(|()| self.is_placed = true)
    }
}

impl Drop for Temporary {
    fn drop(&mut self) {
        if !self.is_placed {
            let _ = fs::remove_file(&self.path);
        }
        interrupt::unwatch(&self.path);
    }
}
