//! Where output goes. A file appears under its name only when it is complete, wherever that is possible.

use std::{
    fs::{self, File, Metadata},
    io::{self, ErrorKind, IsTerminal, Write},
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, bail};

use super::{
    holes::Holes,
    permissions,
    report::name_of,
    rules::Rules,
    source::{Identity, Source, holds_data},
    system::{self, Patient, duplicate},
    temporary::Temporary,
};

enum Kind {
    /// Standard output, a device or a FIFO, which is written as it is; or nothing.
    Direct,
    Temporary {
        temporary: Temporary,
        target: PathBuf,
    },
    /// A regular file that cannot be replaced. It keeps its bytes until there are new ones. One that
    /// is named by a descriptor has no `target`.
    InPlace {
        target: Option<PathBuf>,
        is_emptied: bool,
    },
}

pub(super) struct Sink {
    /// It is closed before a temporary file is removed.
    file: Option<File>,
    kind: Kind,
    holes: Option<Holes>,
    pub(super) name: String,
    pub(super) written: u64,
}

impl Sink {
    fn new(file: Option<File>, kind: Kind, name: String) -> Self {
        Self { file, kind, holes: None, name, written: 0 }
    }

    pub(super) fn nowhere() -> Self {
        Self::new(None, Kind::Direct, "OK".into())
    }

    pub(super) fn stdout(source: &Source, rules: &Rules) -> Result<Self> {
        let file = duplicate(io::stdout())?;
        file.metadata().map_or(Ok(()), |metadata| rules.protect(&metadata, None, source))?;
        Ok(Self::new(Some(file), Kind::Direct, "(stdout)".into()))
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
            && let Some(sink) = Self::onto_existing((target, own), is_named, source, rules)?
        {
            return Ok(sink);
        }
        let error = match Temporary::beside(target, source) {
            Ok((file, temporary)) => {
                return Ok(Self::new(
                    Some(file),
                    Kind::Temporary { temporary, target: target.to_owned() },
                    name,
                ));
            }
            Err(error) if error.kind() == ErrorKind::NotFound => {
                io::Error::other("its folder does not exist")
            }
            Err(error) => error,
        };
        match own
            .filter(|own| own.is_file() && forbids_replacing(&error))
            .and_then(|_| open(target).ok())
        {
            Some(file) => Ok(Self::new(
                Some(file),
                Kind::InPlace { target: Some(target.to_owned()), is_emptied: false },
                name,
            )),
            None => Err(error).with_context(|| format!("cannot create {name}")),
        }
    }

    /// Checks that what stands at `target` may be replaced, or opens it if it is to be written instead.
    fn onto_existing(
        (target, own): (&Path, &Metadata),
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
        let kind = match existing {
            Some(existing) if !existing.is_file() => Kind::Direct,
            Some(_) if is_named && system::names_descriptor(target) => {
                Kind::InPlace { target: None, is_emptied: false }
            }
            _ => return Ok(None),
        };
        let file = open(target).with_context(|| format!("cannot open {name}"))?;
        Ok(Some(Self::new(Some(file), kind, name)))
    }

    /// Leaves holes for zeros, if that is safe. In a file that was open already it does so only if `is_forced`.
    pub(super) fn leave_holes(&mut self, is_forced: bool) {
        self.holes = match self.kind {
            Kind::Direct => self.file.as_ref().filter(|_| is_forced).and_then(Holes::at_end_of),
            _ => Some(Holes::default()),
        };
    }

    pub(super) fn is_terminal(&self) -> bool {
        matches!(self.kind, Kind::Direct) && self.file.as_ref().is_some_and(File::is_terminal)
    }

    /// The name that it will have, if it is a regular file.
    pub(super) fn target(&self) -> Option<&Path> {
        match &self.kind {
            Kind::Direct => None,
            Kind::Temporary { target, .. } => Some(target),
            Kind::InPlace { target, .. } => target.as_deref(),
        }
    }

    /// Empties a file that is written in place, the first time.
    fn begin(&mut self) -> io::Result<()> {
        if let (Kind::InPlace { is_emptied: is_emptied @ false, .. }, Some(file)) =
            (&mut self.kind, &self.file)
        {
            *is_emptied = true;
            file.set_len(0)?;
        }
        Ok(())
    }

    /// Completes the output, and puts a file in its place; with `is_durable`, so that its bytes survive
    /// a crash. A failure to copy the source's attributes goes to `warn`, since some file systems have none.
    pub(super) fn commit(
        mut self,
        source: &Source,
        is_durable: bool,
        rules: &Rules,
        warn: impl FnOnce(String),
    ) -> Result<()> {
        self.flush()?;
        let (begun, name) = (self.begin(), &self.name);
        let failed = || format!("cannot write {name}");
        let Some(file) = begun.map(|()| self.file.take()).with_context(failed)? else {
            return Ok(());
        };
        let finish = |file: File| {
            if is_durable { system::sync(&file) } else { Ok(()) }.and_then(|()| system::close(file))
        };
        let (temporary, target) = match &mut self.kind {
            Kind::Temporary { temporary, target } => (Some(temporary), &*target),
            Kind::InPlace { target: Some(target), .. } => (None, &*target),
            _ => return finish(file).with_context(failed),
        };
        let own = file.metadata().with_context(failed)?;
        if let Some(metadata) =
            source.regular().filter(|_| source.path.is_some() && temporary.is_some())
            && let Err(error) = permissions::copy(metadata, &file, &own)
        {
            warn(format!("cannot give {name} the mode and time of its source: {error}"));
        }
        finish(file).with_context(failed)?;
        let Some(temporary) = temporary else { return rules.place(target, &own, || Ok(())) };
        let mut is_fixed = false;
        let placed = rules.place(target, &own, || {
            let renamed = temporary.rename(target, rules.force);
            is_fixed = rules.force && renamed.as_ref().is_err_and(forbids_replacing);
            renamed.with_context(failed)
        });
        // A mount point, or someone else's file in a sticky folder, may yet be written to.
        let fixed =
            is_fixed.then(|| target.symlink_metadata().ok()).flatten().filter(Metadata::is_file);
        match fixed.and_then(|own| Some((own, open(target).ok()?))) {
            None => placed,
            Some((own, mut file)) => rules.place(target, &own, || {
                let copied = File::open(&temporary.path).and_then(|mut from| {
                    file.set_len(0).and_then(|()| io::copy(&mut from, &mut file))
                });
                copied.and_then(|_| finish(file)).with_context(failed)
            }),
        }
    }

    fn failure(&self, error: &io::Error) -> io::Error {
        io::Error::new(error.kind(), format!("cannot write {}: {error}", self.name))
    }
}

fn open(target: &Path) -> io::Result<File> {
    File::options().write(true).open(target)
}

/// Whether `error` says that a name cannot be made or changed, while its file might be written to.
fn forbids_replacing(error: &io::Error) -> bool {
    matches!(
        error.kind(),
        ErrorKind::PermissionDenied | ErrorKind::ReadOnlyFilesystem | ErrorKind::ResourceBusy
    )
}

impl Write for Sink {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if bytes.is_empty() {
            return Ok(0);
        }
        let written = self.begin().and_then(|()| match (&self.file, &mut self.holes) {
            (None, _) => Ok(bytes.len()),
            (Some(file), None) => Patient(file).write(bytes),
            (Some(file), Some(holes)) => holes.write(file, bytes),
        });
        written
            .map_err(|error| self.failure(&error))
            .inspect(|&written| self.written += written as u64)
    }

    /// Writes out a hole at the end.
    fn flush(&mut self) -> io::Result<()> {
        let finished = self
            .file
            .as_ref()
            .zip(self.holes.as_mut())
            .map_or(Ok(()), |(file, holes)| holes.finish(file));
        finished.map_err(|error| self.failure(&error))
    }
}
