//! From arguments to files, and from a file's name to its output's.

use std::{
    fs, io,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result};

use super::{
    args::{Mode, Options},
    report::name_of,
};

const EXTENSION: &str = "plz";

pub(super) struct Input {
    /// `-` is standard input.
    pub(super) path: PathBuf,
    /// Its place below `--output-dir`: its name, with any folders that `-r` went through.
    relative: PathBuf,
}

fn is_compressed(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension == EXTENSION)
}

impl Input {
    pub(super) fn is_stdin(&self) -> bool {
        self.path.as_os_str() == "-"
    }

    /// Where the output goes if nothing else is said. A file to decompress has no such place
    /// unless its name ends in `.plz`.
    pub(super) fn output_path(&self, mode: Mode, folder: Option<&Path>) -> Option<PathBuf> {
        let path = folder.map_or_else(|| self.path.clone(), |folder| folder.join(&self.relative));
        match mode {
            Mode::Compress => Some(path.with_added_extension(EXTENSION)),
            _ => is_compressed(&path).then(|| path.with_extension("")),
        }
    }
}

/// The files to work on, in order. It is complete before any output is written, so `-r` never
/// meets the command's own files.
pub(super) fn collect(mode: Mode, options: &Options) -> Vec<Result<Input>> {
    let stdin = [PathBuf::from("-")];
    let mut inputs = Vec::new();
    for path in if options.files.is_empty() { &stdin[..] } else { &options.files } {
        let relative = PathBuf::from(path.file_name().unwrap_or_default());
        let input = Input { path: path.clone(), relative };
        if options.recursive && !input.is_stdin() && path.is_dir() {
            walk(&input, mode, &mut inputs);
        } else {
            inputs.push(Ok(input));
        }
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
        let input = Input { path: folder.path.join(&name), relative: folder.relative.join(&name) };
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
