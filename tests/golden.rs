//! The committed files in `tests/golden` keep their content or their error.

mod reference;

use plz::{Backend, Reference};
use std::collections::BTreeSet;
use std::fs;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use xxhash_rust::xxh3::xxh3_64;

/// More than any invalid file's blocks claim, so that no refusal is for lack of room.
const ROOM: usize = 1 << 20;

fn folder() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/golden")
}

/// A line of the manifest: a file, any dictionary and reference for it, and what decoding it gives.
struct Entry {
    /// The file's path and then those of any dictionary and reference, joined by `+`.
    name: String,
    file: Vec<u8>,
    dictionary: Option<Vec<u8>>,
    reference: Option<Vec<u8>>,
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

fn bulk(entry: &Entry, backend: Backend, capacity: usize) -> io::Result<Vec<u8>> {
    let mut decompressor = plz::bulk::Decompressor::new()?;
    decompressor.set_backend(backend)?;
    if let Some(dictionary) = &entry.dictionary {
        decompressor.set_dictionary(dictionary)?;
    }
    if let Some(reference) = &entry.reference {
        decompressor.set_reference(&Reference::from_slice(reference))?;
    }
    decompressor.decompress(&entry.file, capacity)
}

fn streaming(entry: &Entry, backend: Backend) -> io::Result<Vec<u8>> {
    let mut decoder = plz::Decoder::new(&entry.file[..])?;
    decoder.set_backend(backend)?;
    if let Some(dictionary) = &entry.dictionary {
        decoder.set_dictionary(dictionary)?;
    }
    if let Some(reference) = &entry.reference {
        decoder.set_reference(&Reference::from_slice(reference))?;
    }
    let mut content = Vec::new();
    decoder.read_to_end(&mut content)?;
    Ok(content)
}

fn by_reference(entry: &Entry, capacity: usize) -> Result<Vec<u8>, String> {
    reference::decode_patch(
        &entry.file,
        entry.dictionary.as_deref(),
        entry.reference.as_deref(),
        capacity,
    )
}

fn assert_library_outcome(entry: &Entry, capacity: usize) {
    for backend in Backend::available() {
        for (reader, result) in
            [("bulk", bulk(entry, backend, capacity)), ("streaming", streaming(entry, backend))]
        {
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
        let content = by_reference(&entry, content_length(&entry)).expect(&entry.name);
        assert_eq!(describe_content(&content), entry.outcome, "{}", entry.name);
    }
}

#[test]
fn the_reference_refuses_each_invalid_file() {
    for entry in manifest("invalid/") {
        assert!(by_reference(&entry, ROOM).is_err(), "{}", entry.name);
    }
}

#[test]
fn the_manifest_and_the_folder_list_the_same_files() {
    let entries = manifest("");
    let listed: BTreeSet<String> =
        entries.iter().flat_map(|entry| entry.name.split('+')).map(String::from).collect();
    let mut present = BTreeSet::new();
    for part in ["valid", "invalid", "dictionaries", "references"] {
        for file in fs::read_dir(folder().join(part)).unwrap() {
            present.insert(format!("{part}/{}", file.unwrap().file_name().display()));
        }
    }
    let unmatched: Vec<&String> = listed.symmetric_difference(&present).collect();
    assert!(unmatched.is_empty(), "{unmatched:?}");
}
