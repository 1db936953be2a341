//! From arguments to files, and from a file's name to its output's.

use std::{
    ffi::OsStr,
    fs, io,
    path::{Component, Path, PathBuf},
};

use anyhow::{Context, Result, anyhow, bail};

use crate::{
    options::{Mode, Options},
    report::name_of,
};

const EXTENSION: &str = "plz";

/// Short for `tar.plz`.
const TAR_EXTENSION: &str = "tplz";

/// What `--exclude-compressed` leaves alone.
const COMPRESSED_EXTENSIONS: &str = "plz tplz zst tzst gz tgz xz txz lzma lz4 tlz4 lz tlz lzo br bz2 tbz tbz2 z \
    zip 7z rar cab jar war apk whl deb rpm dmg epub docx xlsx pptx odt ods odp woff woff2 \
    jpg jpeg jxl png gif webp avif heic heif mp3 m4a aac ogg opus flac mp4 m4v mkv mov avi webm";

pub(super) struct Input {
    /// `-` is standard input.
    pub(super) path: PathBuf,
    /// How many of its last components make its place below `--output-dir`: its name, and any folders
    /// that `-r` went through.
    depth: usize,
    /// Whether `-r` has seen that it is a regular file.
    pub(super) is_regular: bool,
}

fn is_compressed(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension == EXTENSION || extension == TAR_EXTENSION)
}

fn is_in_any_compressed_format(path: &Path) -> bool {
    let is_known = |extension: &OsStr| {
        COMPRESSED_EXTENSIONS.split(' ').any(|known| extension.eq_ignore_ascii_case(known))
    };
    path.extension().is_some_and(is_known)
}

impl Input {
    pub(super) fn is_stdin(&self) -> bool {
        self.path.as_os_str() == "-"
    }

    /// Where the output goes if nothing else is said. A file to decompress has no such place
    /// unless its name ends in `.plz` or `.tplz`.
    pub(super) fn output_path(&self, mode: Mode, options: &Options) -> Result<Option<PathBuf>> {
        let names =
            || self.path.components().filter(|component| matches!(component, Component::Normal(_)));
        let below = |folder: &PathBuf, depth: usize| {
            folder.join(names().skip(names().count().saturating_sub(depth)).collect::<PathBuf>())
        };
        let path = match (&options.output_dir, &options.output_dir_flat, &options.output_dir_mirror)
        {
            (Some(folder), ..) => below(folder, self.depth),
            (_, Some(folder), _) => below(folder, 1),
            (.., Some(_))
                if self.path.components().any(|component| component == Component::ParentDir) =>
            {
                bail!("a path with `..` has no place below --output-dir-mirror")
            }
            (.., Some(folder)) => below(folder, usize::MAX),
            _ => self.path.clone(),
        };
        Ok(match mode {
            Mode::Compress => Some(path.with_added_extension(EXTENSION)),
            _ if path.extension().is_some_and(|extension| extension == TAR_EXTENSION) => {
                Some(path.with_extension("tar"))
            }
            _ => is_compressed(&path).then(|| path.with_extension("")),
        })
    }
}

/// The files to work on, in order. It is complete before any output is written, so `-r` never
/// meets the command's own files.
pub(super) fn collect(mode: Mode, options: &Options) -> Vec<Result<Input>> {
    let (stdin, mut inputs) = ([PathBuf::from("-")], Vec::new());
    for path in if options.files.is_empty() && options.filelist.is_empty() {
        &stdin[..]
    } else {
        &options.files
    } {
        let input = Input {
            path: path.clone(),
            depth: usize::from(path.file_name().is_some()),
            is_regular: false,
        };
        if options.recursive && !input.is_stdin() && path.is_dir() {
            walk(&input, mode, &mut inputs);
        } else {
            inputs.push(Ok(input));
        }
    }
    if mode == Mode::Compress && options.zstd.exclude_compressed {
        inputs.retain(|input| {
            !input.as_ref().is_ok_and(|input| is_in_any_compressed_format(&input.path))
        });
    }
    if inputs.is_empty() && matches!(mode, Mode::Test | Mode::List) {
        inputs
            .push(Err(anyhow!("found no file to take; -r takes those that end in .plz or .tplz")));
    }
    inputs
}

/// Takes the regular files that suit the mode. Links, FIFOs and devices are left alone.
fn walk(folder: &Input, mode: Mode, inputs: &mut Vec<Result<Input>>) {
    let named = |entry: io::Result<fs::DirEntry>| {
        entry.and_then(|entry| Ok((entry.file_name(), entry.file_type()?)))
    };
    let entries = fs::read_dir(&folder.path)
        .and_then(|entries| entries.map(named).collect::<Result<Vec<_>, _>>());
    let mut entries = match entries.with_context(|| name_of(&folder.path)) {
        Ok(entries) => entries,
        Err(error) => return inputs.push(Err(error)),
    };
    entries.sort_by(|a, b| a.0.cmp(&b.0));
    for (name, kind) in entries {
        let input =
            Input { path: folder.path.join(&name), depth: folder.depth + 1, is_regular: true };
        if kind.is_dir() {
            walk(&input, mode, inputs);
        } else if kind.is_file() && is_compressed(&input.path) != (mode == Mode::Compress) {
            inputs.push(Ok(input));
        }
    }
}

/// Adds `path`, or the files below it. Links inside a folder are not followed.
pub(super) fn find_files(path: &Path, files: &mut Vec<PathBuf>) -> Result<()> {
    if !fs::metadata(path).with_context(|| name_of(path))?.is_dir() {
        files.push(path.to_owned());
        return Ok(());
    }
    let mut entries = fs::read_dir(path)
        .and_then(Iterator::collect::<io::Result<Vec<_>>>)
        .with_context(|| name_of(path))?;
    entries.retain(|entry| entry.file_type().is_ok_and(|kind| kind.is_dir() || kind.is_file()));
    entries.sort_by_key(fs::DirEntry::file_name);
    entries.iter().try_for_each(|entry| find_files(&entry.path(), files))
}
