//! The list of golden files.

use std::fs;
use std::path::{Path, PathBuf};

pub fn folder() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/golden")
}

/// A line of the manifest: a file, any dictionary and reference for it, and what decoding it gives.
pub struct Entry {
    /// The file's path and then those of any dictionary and reference, joined by `+`.
    pub name: String,
    pub file: Vec<u8>,
    pub dictionary: Option<Vec<u8>>,
    pub reference: Option<Vec<u8>>,
    pub outcome: String,
}

/// The entries whose names start with `prefix`.
pub fn manifest(prefix: &str) -> Vec<Entry> {
    let entries: Vec<Entry> = fs::read_to_string(folder().join("manifest.txt"))
        .unwrap()
        .lines()
        .filter(|line| !line.is_empty() && !line.starts_with('#') && line.starts_with(prefix))
        .map(|line| {
            let (name, outcome) = line.split_once(' ').expect(line);
            let read = |start: &str| {
                let path = name.split('+').find(|path| path.starts_with(start))?;
                Some(fs::read(folder().join(path)).expect(name))
            };
            let (file, dictionary, reference) =
                (read("").unwrap(), read("dictionaries/"), read("references/"));
            Entry { name: name.into(), file, dictionary, reference, outcome: outcome.into() }
        })
        .collect();
    assert!(!entries.is_empty(), "the manifest lists nothing under {prefix:?}");
    entries
}

impl Entry {
    /// Only a valid file has one.
    pub fn content_length(&self) -> usize {
        self.outcome.split(' ').next().unwrap().parse().expect(&self.name)
    }
}
