//! From arguments to files, and from a file's name to its output's.

use std::{
    ffi::OsStr,
    fs,
    path::{Component, Path, PathBuf},
};

use anyhow::{Context, Result, anyhow, bail};
use walkdir::{DirEntry, WalkDir};

use crate::{
    options::{Mode, Options},
    report::name_of,
};

const EXTENSION: &str = "plz";

/// The suffixes of compressed files, and whether each is short for `.tar` and another. The first two are plz's own.
const SUFFIXES: [(&str, bool); 15] = [
    (EXTENSION, false),
    ("tplz", true),
    ("gz", false),
    ("tgz", true),
    ("zst", false),
    ("zstd", false),
    ("tzst", true),
    ("xz", false),
    ("txz", true),
    ("bz2", false),
    ("tbz", true),
    ("tbz2", true),
    ("tb2", true),
    ("lz4", false),
    ("tlz4", true),
];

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

fn has_own_suffix(path: &Path) -> bool {
    path.extension().is_some_and(|own| SUFFIXES[..2].iter().any(|&(suffix, _)| own == suffix))
}

/// The name of a compressed file's content, if its suffix tells. That of another format may be in capitals.
fn content_name(path: &Path) -> Option<PathBuf> {
    let own = path.extension()?;
    let known = if has_own_suffix(path) { &SUFFIXES[..2] } else { &SUFFIXES[2..] };
    let &(_, is_tar) = known.iter().find(|(suffix, _)| own.eq_ignore_ascii_case(suffix))?;
    Some(path.with_extension(if is_tar { "tar" } else { "" }))
}

/// Whether `-r` takes this file. It leaves other formats as they are, unless it is to convert them.
fn suits(path: &Path, mode: Mode, options: &Options) -> bool {
    let (is_own, is_known) = (has_own_suffix(path), || content_name(path).is_some());
    match mode {
        Mode::Compress => !is_own,
        Mode::Convert => !is_own && is_known(),
        Mode::Test => is_known(),
        Mode::Decompress
            if options.is_to_stdout() && options.range.is_none() && !options.salvage =>
        {
            is_known()
        }
        _ => is_own,
    }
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
    /// unless its suffix is a known one.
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
            Mode::Convert => {
                Some(content_name(&path).unwrap_or(path).with_added_extension(EXTENSION))
            }
            _ => content_name(&path),
        })
    }
}

/// The files to work on, in order. It is complete before any output is written, so `-r` never
/// meets the command's own files.
pub(super) fn collect(mode: Mode, options: &Options) -> Vec<Result<Input>> {
    let (stdin, mut inputs) = ([PathBuf::from("-")], Vec::new());
    let has_none = options.files.is_empty() && options.filelist.is_empty();
    for path in if has_none { &stdin[..] } else { &options.files } {
        let depth = usize::from(path.file_name().is_some());
        if !options.recursive || path.as_os_str() == "-" || !path.is_dir() {
            inputs.push(Ok(Input { path: path.clone(), depth, is_regular: false }));
            continue;
        }
        let suits = |file: &DirEntry| suits(file.path(), mode, options);
        let found = |file: DirEntry| Input {
            depth: depth + file.depth(),
            path: file.into_path(),
            is_regular: true,
        };
        inputs.extend(files_below(path, suits).map(|file| file.map(found)));
    }
    if mode == Mode::Compress && options.zstd.exclude_compressed {
        inputs.retain(|input| {
            !input.as_ref().is_ok_and(|input| is_in_any_compressed_format(&input.path))
        });
    }
    if inputs.is_empty() && matches!(mode, Mode::Test | Mode::List) {
        inputs.push(Err(anyhow!("found no file to take; -r goes by suffixes such as .plz")));
    }
    inputs
}

/// The regular files that are `wanted`, in the order of their names. Links, FIFOs and devices are left alone.
fn files_below(
    folder: &Path,
    wanted: impl Fn(&DirEntry) -> bool,
) -> impl Iterator<Item = Result<DirEntry>> {
    WalkDir::new(folder).sort_by_file_name().into_iter().filter_map(move |entry| match entry {
        Ok(entry) => (entry.file_type().is_file() && wanted(&entry)).then_some(Ok(entry)),
        Err(error) => {
            let name = name_of(error.path().unwrap_or(folder));
            // Without following links, there is no other kind of error.
            Some(Err(error.into_io_error()?).context(name))
        }
    })
}

/// `path`, or the files below it.
pub(super) fn find_files(path: &Path) -> Result<Vec<PathBuf>> {
    if !fs::metadata(path).with_context(|| name_of(path))?.is_dir() {
        return Ok(vec![path.to_owned()]);
    }
    files_below(path, |_| true).map(|file| Ok(file?.into_path())).collect()
}
