//! The committed files in `tests/golden` keep their content or their error.

mod reference;

use plz::Backend;
use std::fs;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use xxhash_rust::xxh3::xxh3_64;

/// More than any invalid file's blocks claim, so that no refusal is for lack of room.
const ROOM: usize = 1 << 20;

fn folder() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/golden")
}

/// A line of the manifest: a file, and what decoding it gives.
struct Entry {
    name: String,
    file: Vec<u8>,
    outcome: String,
}

/// The entries whose names start with `prefix`.
fn manifest(prefix: &str) -> Vec<Entry> {
    let entries: Vec<Entry> = fs::read_to_string(folder().join("manifest.txt"))
        .unwrap()
        .lines()
        .filter(|line| !line.is_empty() && !line.starts_with('#') && line.starts_with(prefix))
        .map(|line| {
            let (name, outcome) = line.split_once(' ').expect(line);
            let file = fs::read(folder().join(name)).expect(name);
            Entry { name: name.into(), file, outcome: outcome.into() }
        })
        .collect();
    assert!(!entries.is_empty(), "the manifest lists nothing under {prefix:?}");
    entries
}

fn content_length(entry: &Entry) -> usize {
    entry.outcome.split(' ').next().unwrap().parse().expect(&entry.name)
}

fn describe_content(content: &[u8]) -> String {
    format!("{} {:016x}", content.len(), xxh3_64(content))
}

fn describe_error(error: &io::Error) -> String {
    match plz::Error::from_io(error) {
        Some(error) => format!("{} {:?}", error.offset(), error.kind()),
        None => format!("not a plz error: {error}"),
    }
}

fn bulk(file: &[u8], backend: Backend, capacity: usize) -> io::Result<Vec<u8>> {
    let mut decompressor = plz::bulk::Decompressor::new()?;
    decompressor.set_backend(backend)?;
    decompressor.decompress(file, capacity)
}

fn streaming(file: &[u8], backend: Backend) -> io::Result<Vec<u8>> {
    let mut decoder = plz::Decoder::new(file)?;
    decoder.set_backend(backend)?;
    let mut content = Vec::new();
    decoder.read_to_end(&mut content)?;
    Ok(content)
}

fn assert_library_outcome(entry: &Entry, capacity: usize) {
    for backend in Backend::available() {
        for (reader, result) in [
            ("bulk", bulk(&entry.file, backend, capacity)),
            ("streaming", streaming(&entry.file, backend)),
        ] {
            let outcome = match result {
                Ok(content) => describe_content(&content),
                Err(error) => describe_error(&error),
            };
            assert_eq!(outcome, entry.outcome, "{}: {reader} on {backend:?}", entry.name);
        }
    }
}

#[test]
fn the_library_decodes_each_valid_file_to_its_listed_content() {
    for entry in manifest("valid/") {
        assert_library_outcome(&entry, content_length(&entry));
    }
}

#[test]
fn the_library_refuses_each_invalid_file_with_its_listed_error() {
    for entry in manifest("invalid/") {
        assert_library_outcome(&entry, ROOM);
    }
}

#[test]
fn the_reference_decodes_each_valid_file_to_its_listed_content() {
    for entry in manifest("valid/") {
        let content = reference::decode(&entry.file, content_length(&entry)).expect(&entry.name);
        assert_eq!(describe_content(&content), entry.outcome, "{}", entry.name);
    }
}

#[test]
fn the_reference_refuses_each_invalid_file() {
    for entry in manifest("invalid/") {
        assert!(reference::decode(&entry.file, ROOM).is_err(), "{}", entry.name);
    }
}

#[test]
fn the_manifest_and_the_folder_list_the_same_files() {
    let mut listed: Vec<String> = manifest("").into_iter().map(|entry| entry.name).collect();
    let mut present = Vec::new();
    for part in ["valid", "invalid"] {
        for file in fs::read_dir(folder().join(part)).unwrap() {
            present.push(format!("{part}/{}", file.unwrap().file_name().display()));
        }
    }
    listed.sort();
    present.sort();
    assert_eq!(listed, present);
}
