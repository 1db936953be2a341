//! Where output goes. Nothing reaches a file, or replaces it, before all of the output is there.

use std::{
    fs::{self, File, Metadata},
    io::{self, ErrorKind, IsTerminal, Seek, SeekFrom, Write},
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, bail};

use crate::{
    holes::Holes,
    interrupt::Deferral,
    permissions,
    report::name_of,
    rules::Rules,
    source::{Identity, Source, holds_data},
    system::{self, Patient, duplicate},
    temporary::Temporary,
};

#[derive(Default)]
pub(super) struct Sink {
    /// It is closed before a temporary file is removed.
    file: Option<File>,
    /// Where the output waits. Standard output, a device or a FIFO has none, and is written as it is.
    temporary: Option<Temporary>,
    /// A file or a disk that can be written but not replaced. The output then waits in the folder for
    /// temporary files.
    in_place: Option<File>,
    /// The name that it will have, if it is a regular file with one.
    pub(super) target: Option<PathBuf>,
    holes: Option<Holes>,
    pub(super) name: String,
    pub(super) written: u64,
}

impl Sink {
    fn direct(file: File, name: String) -> Self {
        Self { file: Some(file), name, ..Self::default() }
    }

    pub(super) fn nowhere() -> Self {
        Self { name: "OK".into(), ..Self::default() }
    }

    pub(super) fn stdout(source: &Source, rules: &Rules) -> Result<Self> {
        let file = duplicate(io::stdout())?;
        file.metadata().map_or(Ok(()), |metadata| rules.protect(&metadata, None, source))?;
        Ok(Self::direct(file, "(stdout)".into()))
    }

    /// `is_named` says that the user chose this path, and so knows if it is a FIFO or a device.
    pub(super) fn create(
        target: &Path,
        is_named: bool,
        source: &Source,
        rules: &Rules,
    ) -> Result<Self> {
        let name = name_of(target);
        let own = match target.symlink_metadata() {
            Err(error) if error.kind() == ErrorKind::NotFound => None,
            // Such as a name that is too long, which would otherwise show only after the work.
            found => Some(found.with_context(|| format!("cannot create {name}"))?),
        };
        if let Some(own) = &own
            && let Some(sink) = Self::onto_existing(target, own, is_named, source, rules)?
        {
            return Ok(sink);
        }
        let error = match Temporary::beside(target, permissions::initial_mode(source)) {
            Ok((file, temporary)) => {
                let (temporary, target) = (Some(temporary), Some(target.to_owned()));
                return Ok(Self { temporary, target, ..Self::direct(file, name) });
            }
            Err(error) if error.kind() == ErrorKind::NotFound => {
                io::Error::other("its folder does not exist")
            }
            Err(error) => error,
        };
        let is_fixed = own.is_some_and(|own| own.is_file()) && forbids_replacing(&error);
        match is_fixed.then(|| open(target)) {
            Some(Ok(existing)) => {
                Ok(Self { target: Some(target.into()), ..Self::in_place(existing, target)? })
            }
            _ => Err(error).with_context(|| format!("cannot create {name}")),
        }
    }

    /// `existing` is at `path`.
    fn in_place(existing: File, path: &Path) -> Result<Self> {
        let (name, folder) = (name_of(path), std::env::temp_dir());
        let private = Temporary::beside(&folder.join(path.file_name().unwrap_or_default()), 0o600);
        let (file, temporary) = private.with_context(|| {
            let folder = name_of(&folder);
            format!(
                "the output for {name} must wait in {folder}; set TMPDIR to choose another folder"
            )
        })?;
        Ok(Self {
            temporary: Some(temporary),
            in_place: Some(existing),
            ..Self::direct(file, name)
        })
    }

    /// Checks that what stands at `target` may be replaced, or opens it if it is to be written instead.
    fn onto_existing(
        target: &Path,
        own: &Metadata,
        is_named: bool,
        source: &Source,
        rules: &Rules,
    ) -> Result<Option<Self>> {
        let (name, existing) = (name_of(target), fs::metadata(target).ok());
        if let Some(existing) = &existing {
            rules.protect(existing, Some(target), source)?;
            if existing.is_dir() {
                bail!("{name} is a directory");
            }
            rules.protect_output(existing, target)?;
            // Such as /dev/stdout: a link that must not be replaced, wherever it leads.
            let is_stdout = |stdout: Metadata| {
                Identity::of(&stdout, None) == Identity::of(existing, Some(target))
            };
            if is_named
                && own.is_symlink()
                && duplicate(io::stdout()).and_then(|file| file.metadata()).is_ok_and(is_stdout)
            {
                return Self::stdout(source, rules).map(Some);
            }
        }
        let is_harmless =
            is_named && existing.as_ref().is_some_and(|existing| !holds_data(existing));
        if !rules.force && !is_harmless {
            bail!("{name} already exists; use -f to replace it");
        }
        let opened = || open(target).with_context(|| format!("cannot open {name}"));
        match existing {
            Some(existing) if !holds_data(&existing) => Ok(Some(Self::direct(opened()?, name))),
            Some(existing)
                if !existing.is_file() || (is_named && system::names_descriptor(target)) =>
            {
                Self::in_place(opened()?, target).map(Some)
            }
            _ => Ok(None),
        }
    }

    /// Leaves holes for zeros, if that is safe. In a file that was open already it does so only if `is_forced`.
    pub(super) fn leave_holes(&mut self, is_forced: bool) {
        self.holes = match self.temporary {
            None => self.file.as_ref().filter(|_| is_forced).and_then(Holes::at_end_of),
            Some(_) => Some(Holes::default()),
        };
    }

    pub(super) fn is_terminal(&self) -> bool {
        self.temporary.is_none() && self.file.as_ref().is_some_and(File::is_terminal)
    }

    /// Whether it is written to a regular file, so that no write waits for a reader.
    pub(super) fn is_file(&self) -> bool {
        self.file.as_ref().is_some_and(|file| file.metadata().is_ok_and(|file| file.is_file()))
    }

    /// What has been written, if it waits in a temporary file.
    pub(super) fn read_back(&self) -> io::Result<Option<File>> {
        self.temporary.as_ref().map(|temporary| File::open(&temporary.path)).transpose()
    }

    /// Whether committing it would destroy what is there.
    pub(super) fn would_replace(&self) -> bool {
        self.in_place.is_some()
            || self.target.as_ref().is_some_and(|target| target.symlink_metadata().is_ok())
    }

    /// Makes a signal that cannot wait keep the output as [`keep_partial`](Self::keep_partial) would.
    pub(super) fn keep_at_crash(&self) {
        self.temporary.iter().for_each(Temporary::keep_at_crash);
    }

    /// Keeps the output so far, if there is any, and leaves the target as it is. Returns where it is.
    pub(super) fn keep_partial(&mut self) -> Option<String> {
        _ = self.flush();
        self.file = None;
        let (name, has_bytes) = (self.name.clone(), self.written > 0);
        has_bytes.then(|| self.temporary.as_mut().map_or(name, |own| name_of(&own.keep())))
    }

    /// Completes the output, and puts a file in its place; with `is_durable`, so that its bytes survive
    /// a crash. A failure to copy the source's attributes goes to `warn`, since some file systems have none.
    pub(super) fn commit(
        &mut self,
        source: &Source,
        is_durable: bool,
        rules: &Rules,
        warn: impl FnOnce(String),
    ) -> Result<()> {
        self.flush()?;
        let (Some(file), name) = (self.file.take(), &self.name) else { return Ok(()) };
        let failed = || format!("cannot write {name}");
        let finish = |file: File| {
            if is_durable { system::sync(&file) } else { Ok(()) }.and_then(|()| system::close(file))
        };
        let fill = |existing: File, temporary: &Temporary| {
            overwrite(&existing, &temporary.path)
                .and_then(|()| finish(existing))
                .with_context(failed)
        };
        if let (Some(existing), Some(temporary)) = (self.in_place.take(), &self.temporary) {
            system::close(file).with_context(failed)?;
            let Some(target) = &self.target else { return fill(existing, temporary) };
            let own = existing.metadata().with_context(failed)?;
            return rules.place(target, &own, || fill(existing, temporary));
        }
        let (Some(temporary), Some(target)) = (&mut self.temporary, &self.target) else {
            return finish(file).with_context(failed);
        };
        let own = file.metadata().with_context(failed)?;
        if let Some(metadata) = source.regular().filter(|_| source.path.is_some())
            && let Err(error) = permissions::copy(metadata, &file, &own)
        {
            warn(format!("cannot give {name} the mode and time of its source: {error}"));
        }
        finish(file).with_context(failed)?;
        let mut is_fixed = false;
        let placed = rules.place(target, &own, || {
            let renamed = temporary.rename(rules.force);
            is_fixed = rules.force && renamed.as_ref().is_err_and(forbids_replacing);
            renamed.with_context(failed)
        });
        // A mount point, or someone else's file in a sticky folder, may yet be written to.
        let fixed =
            is_fixed.then(|| target.symlink_metadata().ok()).flatten().filter(Metadata::is_file);
        match fixed.and_then(|own| Some((own, open(target).ok()?))) {
            None => placed,
            Some((own, existing)) => rules.place(target, &own, || fill(existing, temporary)),
        }
    }

    fn failure(&self, error: &io::Error) -> io::Error {
        let far = self.temporary.as_ref().filter(|_| self.in_place.is_some());
        let folder = far.map(|temporary| name_of(system::folder_of(&temporary.path)));
        let place = folder.map(|folder| format!(", which waits in {folder}")).unwrap_or_default();
        io::Error::new(error.kind(), format!("cannot write {}{place}: {error}", self.name))
    }
}

fn open(target: &Path) -> io::Result<File> {
    File::options().write(true).open(target)
}

/// Gives `existing` the bytes of the file at `from`. It changes nothing unless there is room for all
/// of them, and a signal waits until it is done.
fn overwrite(mut existing: &File, from: &Path) -> io::Result<()> {
    let mut from = File::open(from)?;
    let (len, is_disk) = (from.metadata()?.len(), !existing.metadata()?.is_file());
    if !is_disk {
        system::reserve(existing, len)?;
    } else if existing.seek(SeekFrom::End(0))? < len {
        return Err(ErrorKind::StorageFull.into());
    }
    let _deferral = Deferral::new();
    existing.rewind()?;
    io::copy(&mut from, &mut existing)?;
    if is_disk { Ok(()) } else { existing.set_len(len) }
}

/// Whether `error` says that a name cannot be made or changed, while its file might be written to.
fn forbids_replacing(error: &io::Error) -> bool {
    use ErrorKind::{PermissionDenied, ReadOnlyFilesystem, ResourceBusy};
    matches!(error.kind(), PermissionDenied | ReadOnlyFilesystem | ResourceBusy)
}

impl Write for Sink {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if bytes.is_empty() {
            return Ok(0);
        }
        let written = match (&self.file, &mut self.holes) {
            (None, _) => Ok(bytes.len()),
            (Some(file), None) => Patient(file).write(bytes),
            (Some(file), Some(holes)) => holes.write(file, bytes),
        };
        let written = written.map_err(|error| self.failure(&error))?;
        self.written += written as u64;
        Ok(written)
    }

    /// Writes out a hole at the end.
    fn flush(&mut self) -> io::Result<()> {
        let (Some(file), Some(holes)) = (&self.file, &mut self.holes) else { return Ok(()) };
        holes.finish(file).map_err(|error| self.failure(&error))
    }
}
