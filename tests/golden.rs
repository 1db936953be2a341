//! The committed files in `tests/golden` keep their content or their error.

mod manifest;
mod reference;

use manifest::{Entry, folder, manifest};
use plz::{Backend, Reference};
use std::collections::BTreeSet;
use std::fs;
use std::io::{self, Read};
use xxhash_rust::xxh3::xxh3_64;

/// More than any invalid file's blocks claim, so that no refusal is for lack of room.
const ROOM: usize = 1 << 20;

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
        assert_library_outcome(&entry, entry.content_length());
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
        let content = by_reference(&entry, entry.content_length()).expect(&entry.name);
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
