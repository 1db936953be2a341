//! Where output goes. A file appears under its name only when it is complete.

use std::{
    collections::HashSet,
    fs::{self, File, Metadata},
    io::{self, IsTerminal, Write},
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, bail};
use tempfile::NamedTempFile;

use super::{
    interrupt, permissions,
    report::name_of,
    source::{Identity, Source, duplicate},
};

enum Kind {
    Nowhere,
    /// Standard output, a device or a FIFO, which is written as it is.
    Direct(File),
    /// A file beside the target, which is removed if it is dropped.
    Temporary {
        file: NamedTempFile,
        target: PathBuf,
    },
}

pub(super) struct Sink {
    kind: Kind,
    pub(super) name: String,
    pub(super) written: u64,
}

/// What may be replaced.
pub(super) struct Rules {
    force: bool,
    /// The files that the codec works with, each with its role. They are never replaced or removed.
    needed: Vec<(Identity, &'static str)>,
    /// The outputs of this run so far. Two sources with one name must not share one.
    made: HashSet<Identity>,
}

impl Rules {
    pub(super) fn new(force: bool) -> Self {
        Self { force, needed: Vec::new(), made: HashSet::new() }
    }

    /// Protects the file at `path`, which may be `-`.
    pub(super) fn need(&mut self, role: &'static str, path: Option<&Path>) {
        let identify = |path: &Path| match path.as_os_str() == "-" {
            true => Some(Identity::of(&duplicate(io::stdin()).ok()?.metadata().ok()?, None)),
            false => Some(Identity::of(&path.metadata().ok()?, Some(path))),
        };
        self.needed.extend(path.and_then(identify).map(|identity| (identity, role)));
    }

    fn role_of(&self, metadata: &Metadata, path: Option<&Path>) -> Option<&'static str> {
        let identity = Identity::of(metadata, path);
        self.needed.iter().find(|needed| needed.0 == identity).map(|needed| needed.1)
    }

    pub(super) fn is_needed(&self, source: &Source) -> bool {
        source
            .regular()
            .and_then(|metadata| self.role_of(metadata, source.path.as_deref()))
            .is_some()
    }

    /// Refuses to write to `existing`, which is at `path` if it has one, if that is being read.
    fn protect(&self, existing: &Metadata, path: Option<&Path>, source: &Source) -> Result<()> {
        let name = path.map(|path| format!(" ({})", name_of(path))).unwrap_or_default();
        if !holds_data(existing) {
            Ok(())
        } else if source.is(existing, path) {
            bail!("the output is the input itself{name}")
        } else if let Some(role) = self.role_of(existing, path) {
            bail!("the output is the {role} itself{name}")
        } else {
            Ok(())
        }
    }
}

/// Whether writing to it can destroy data.
fn holds_data(metadata: &Metadata) -> bool {
    #[cfg(unix)]
    let is_disk = std::os::unix::fs::FileTypeExt::is_block_device(&metadata.file_type());
    #[cfg(not(unix))]
    let is_disk = false;
    metadata.is_file() || is_disk
}

impl Sink {
    fn new(kind: Kind, name: String) -> Self {
        Self { kind, name, written: 0 }
    }

    pub(super) fn nowhere() -> Self {
        Self::new(Kind::Nowhere, "OK".into())
    }

    pub(super) fn stdout(source: &Source, rules: &Rules) -> Result<Self> {
        let file = duplicate(io::stdout())?;
        file.metadata().map_or(Ok(()), |metadata| rules.protect(&metadata, None, source))?;
        Ok(Self::new(Kind::Direct(file), "(stdout)".into()))
    }

    /// `is_named` says that the user chose this path, and so knows if it is a FIFO or a device.
    pub(super) fn create(
        target: &Path,
        is_named: bool,
        source: &Source,
        rules: &Rules,
    ) -> Result<Self> {
        let name = name_of(target);
        let existing = fs::metadata(target).ok();
        if let Some(existing) = &existing {
            let identity = Identity::of(existing, Some(target));
            rules.protect(existing, Some(target), source)?;
            if existing.is_dir() {
                bail!("{name} is a directory");
            } else if rules.made.contains(&identity) {
                bail!("{name} was just written from another input, and is not replaced");
            }
            // Such as /dev/stdout: a link that must not be replaced, wherever it leads.
            let stdout = duplicate(io::stdout()).and_then(|file| file.metadata());
            if is_named
                && target.is_symlink()
                && stdout.is_ok_and(|stdout| Identity::of(&stdout, None) == identity)
            {
                return Self::stdout(source, rules);
            }
        }
        let is_harmless =
            is_named && existing.as_ref().is_some_and(|existing| !holds_data(existing));
        if !rules.force && !is_harmless && target.symlink_metadata().is_ok() {
            bail!("{name} already exists; use -f to replace it");
        }
        if existing.is_some_and(|existing| !existing.is_file()) {
            let file = File::options()
                .write(true)
                .open(target)
                .with_context(|| format!("cannot open {name}"))?;
            return Ok(Self::new(Kind::Direct(file), name));
        }

        let mut builder = tempfile::Builder::new();
        builder.prefix(".plz-").suffix(".tmp");
        if let Some(permissions) = permissions::initial(source) {
            builder.permissions(permissions);
        }
        let mut unfinished = interrupt::unfinished()?;
        // The error's own text names the temporary file, which means nothing to the user.
        let file = builder.tempfile_in(folder_of(target)).map_err(|error| match error.kind() {
            io::ErrorKind::NotFound => io::Error::other("its folder does not exist"),
            kind => kind.into(),
        });
        let file = file.with_context(|| format!("cannot create {name}"))?;
        unfinished.path = Some(file.path().to_owned());
        Ok(Self::new(Kind::Temporary { file, target: target.to_owned() }, name))
    }

    pub(super) fn is_terminal(&self) -> bool {
        matches!(&self.kind, Kind::Direct(file) if file.is_terminal())
    }

    /// Whether it will be a regular file.
    pub(super) fn is_file(&self) -> bool {
        matches!(self.kind, Kind::Temporary { .. })
    }

    /// Puts a file in its place; with `is_durable`, so that it survives a crash. A failure to copy
    /// the source's attributes goes to `warn`, since some file systems have none.
    pub(super) fn commit(
        self,
        source: &Source,
        is_durable: bool,
        rules: &mut Rules,
        warn: impl FnOnce(String),
    ) -> Result<()> {
        let (Kind::Temporary { file, target }, name) = (self.kind, self.name) else {
            return Ok(());
        };
        if let Some(metadata) = source.regular().filter(|_| source.path.is_some())
            && let Err(error) = permissions::copy(metadata, file.as_file())
        {
            warn(format!("cannot give {name} the mode and time of its source: {error}"));
        }
        let failed = || format!("cannot write {name}");
        if is_durable {
            file.as_file().sync_all().with_context(failed)?;
        }
        let mut unfinished = interrupt::unfinished()?;
        let placed =
            if rules.force { file.persist(&target) } else { file.persist_noclobber(&target) };
        let file = placed.map_err(|error| error.error).with_context(failed)?;
        unfinished.path = None;
        drop(unfinished);
        rules.made.insert(Identity::of(&file.metadata()?, Some(&target)));
        if is_durable && cfg!(unix) {
            File::open(folder_of(&target))
                .and_then(|folder| folder.sync_all())
                .with_context(failed)?;
        }
        Ok(())
    }
}

pub(super) fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

impl Write for Sink {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        interrupt::check();
        let written = match &mut self.kind {
            Kind::Nowhere => Ok(bytes.len()),
            Kind::Direct(file) => file.write(bytes),
            Kind::Temporary { file, .. } => file.as_file_mut().write(bytes),
        };
        let written = written.map_err(|error| {
            io::Error::new(error.kind(), format!("cannot write {}: {error}", self.name))
        })?;
        self.written += written as u64;
        Ok(written)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
