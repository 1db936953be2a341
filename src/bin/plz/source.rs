//! An open input, and whether it is still what it was.

use std::{
    fs::{self, File, Metadata},
    hash::Hasher,
    io::{self, BufRead, BufReader, IsTerminal, Read, Seek, SeekFrom},
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, bail};

use crate::{
    report::name_of,
    system::{self, Patient, duplicate},
};

pub(super) type Digest = twox_hash::XxHash3_64;

/// What tells a file from all others, under any name or link.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Identity(#[cfg(unix)] (u64, u64), #[cfg(not(unix))] Option<PathBuf>);

impl Identity {
    #[cfg(unix)]
    pub(super) fn of(metadata: &Metadata, _: Option<&Path>) -> Self {
        use std::os::unix::fs::MetadataExt;
        Self((metadata.dev(), metadata.ino()))
    }

    /// Stable Rust has no file numbers here, so hard links look like different files.
    #[cfg(not(unix))]
    pub(super) fn of(_: &Metadata, path: Option<&Path>) -> Self {
        Self(path.and_then(|path| path.canonicalize().ok()))
    }
}

/// Whether it can seek, and writing to it can destroy data.
pub(super) fn holds_data(metadata: &Metadata) -> bool {
    #[cfg(unix)]
    let is_disk = std::os::unix::fs::FileTypeExt::is_block_device(&metadata.file_type());
    #[cfg(not(unix))]
    let is_disk = false;
    metadata.is_file() || is_disk
}

pub(super) struct Source {
    pub(super) file: File,
    /// `None` for standard input.
    pub(super) path: Option<PathBuf>,
    /// As it was when it was opened. A pipe on Windows has none.
    pub(super) metadata: Option<Metadata>,
}

/// What to call an input in a message.
pub(super) fn input_name(path: &Path) -> String {
    if path.as_os_str() == "-" { "(stdin)".into() } else { name_of(path) }
}

impl Source {
    /// `-` is standard input.
    pub(super) fn open(path: &Path) -> Result<Self> {
        let path = (path.as_os_str() != "-").then(|| path.to_owned());
        let file = path.as_ref().map_or_else(|| duplicate(io::stdin()), File::open)?;
        let metadata = file.metadata().ok().filter(|_| system::is_describable(&file));
        if metadata.as_ref().is_some_and(Metadata::is_dir) {
            bail!("is a directory; use -r to work on the files in it");
        }
        Ok(Self { file, path, metadata })
    }

    /// A stand-in, for an output that comes from no one file and so gets the usual permissions.
    pub(super) fn unrelated() -> io::Result<Self> {
        Ok(Self { file: duplicate(io::stderr())?, path: None, metadata: None })
    }

    /// Its metadata, if it is a regular file.
    pub(super) fn regular(&self) -> Option<&Metadata> {
        self.metadata.as_ref().filter(|metadata| metadata.is_file())
    }

    /// Whether `other`, which is at `path` if it has one, is this very file.
    pub(super) fn is(&self, other: &Metadata, path: Option<&Path>) -> bool {
        let is_same =
            |own: &Metadata| Identity::of(own, self.path.as_deref()) == Identity::of(other, path);
        (cfg!(unix) || path.is_some()) && self.metadata.as_ref().is_some_and(is_same)
    }

    /// Whether a regular file has been written to or replaced since it was opened.
    pub(super) fn has_changed(&self) -> bool {
        let Some(before) = self.regular() else { return false };
        match &self.path {
            Some(path) => has_changed(path, before),
            None => !self.file.metadata().is_ok_and(|now| is_unwritten(before, &now)),
        }
    }

    /// Whether it gives its bytes only once, as a pipe does.
    pub(super) fn is_fleeting(&self) -> bool {
        !self.metadata.as_ref().is_some_and(holds_data)
    }

    /// Fails if a regular file has shrunk, or no longer has the `len` bytes that have just been read from
    /// it, if their `digest` is known. It may have grown.
    pub(super) fn check_intact(&self, len: u64, digest: Option<u64>) -> Result<()> {
        let Some(before) = self.regular() else { return Ok(()) };
        let (now, mut file) = (self.file.metadata()?, &self.file);
        if now.len() < before.len() {
            bail!("it shrank while it was read");
        } else if let Some(digest) = digest.filter(|_| !is_unwritten(before, &now)) {
            file.seek(SeekFrom::Current(-len.cast_signed()))?;
            let (mut again, mut bytes) = (Digest::default(), BufReader::new(file.take(len)));
            while let more @ [_, ..] = bytes.fill_buf()? {
                again.write(more);
                bytes.consume(bytes.buffer().len());
            }
            if bytes.get_ref().limit() > 0 || again.finish() != digest {
                bail!("it was overwritten while it was read");
            }
        }
        Ok(())
    }

    pub(super) fn is_terminal(&self) -> bool {
        self.regular().is_none() && self.file.is_terminal()
    }

    /// The input as a file that starts at position 0. A pipe is first copied to a nameless
    /// temporary file.
    pub(super) fn seekable(&self) -> Result<File> {
        let mut file = self.file.try_clone()?;
        if !self.is_fleeting() && file.stream_position().is_ok_and(|position| position == 0) {
            return Ok(file);
        }
        let mut copy = tempfile::tempfile().context("cannot make a temporary file")?;
        io::copy(&mut Patient(file), &mut copy)
            .context("cannot copy the input to a temporary file")?;
        copy.rewind()?;
        Ok(copy)
    }
}

/// The names in a `--filelist`: one on each line that is not empty.
pub(super) fn read_list(path: &Path) -> Result<Vec<PathBuf>> {
    let mut text = Vec::new();
    let read =
        Source::open(path).and_then(|source| Ok(Patient(source.file).read_to_end(&mut text)?));
    read.with_context(|| format!("cannot read the list {}", input_name(path)))?;
    let lines =
        text.split(|&byte| byte == b'\n').map(|line| line.strip_suffix(b"\r").unwrap_or(line));
    let path = |line: &[u8]| {
        let line = if line == b"-" { b"./-" } else { line };
        #[cfg(unix)]
        return PathBuf::from(<std::ffi::OsStr as std::os::unix::ffi::OsStrExt>::from_bytes(line));
        #[cfg(not(unix))]
        return PathBuf::from(&*String::from_utf8_lossy(line));
    };
    Ok(lines.filter(|line| !line.is_empty()).map(path).collect())
}

/// Whether the file at `path` is no longer the one that had this metadata, or has been written to.
pub(super) fn has_changed(path: &Path, before: &Metadata) -> bool {
    let is_same = |now: Metadata| {
        Identity::of(&now, Some(path)) == Identity::of(before, Some(path))
            && is_unwritten(before, &now)
    };
    !fs::metadata(path).is_ok_and(is_same)
}

/// Whether a file's metadata shows no write between two times.
fn is_unwritten(before: &Metadata, now: &Metadata) -> bool {
    // Unix also has a time that a writer cannot set back. Removing another link to the file changes it too.
    #[cfg(unix)]
    let is_untouched = {
        use std::os::unix::fs::MetadataExt;
        (before.ctime(), before.ctime_nsec()) == (now.ctime(), now.ctime_nsec())
            || before.nlink() != now.nlink()
    };
    #[cfg(not(unix))]
    let is_untouched = true;
    is_untouched && (before.len(), before.modified().ok()) == (now.len(), now.modified().ok())
}
