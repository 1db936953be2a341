//! The library as a WebAssembly module, for `golden.mjs`. Bytes go in and out through one buffer.

use std::{
    io::{self, Cursor, Read},
    sync::Mutex,
};

use plz::Reference;

static BUFFER: Mutex<Vec<u8>> = Mutex::new(Vec::new());

/// Gives the buffer this length, and returns its address.
#[unsafe(no_mangle)]
extern "C" fn buffer(len: usize) -> *mut u8 {
    let mut buffer = BUFFER.lock().unwrap();
    buffer.resize(len, 0);
    buffer.as_mut_ptr()
}

fn transform(work: impl FnOnce(&[u8]) -> Vec<u8>) -> usize {
    let mut buffer = BUFFER.lock().unwrap();
    *buffer = work(&buffer);
    buffer.len()
}

fn push(
    mut file: &[u8],
    dictionary: &[u8],
    reference: Option<&Reference<'static>>,
) -> io::Result<Vec<u8>> {
    let mut decoder = plz::push::Decoder::with_dictionary(dictionary)?;
    reference.map(|reference| decoder.set_reference(reference)).transpose()?;
    let (mut room, mut out) = ([0; 5000], Vec::new());
    loop {
        let is_last = file.is_empty();
        let progress = match is_last {
            true => decoder.finish(&mut room)?,
            false => decoder.decode(&file[..file.len().min(700)], &mut room)?,
        };
        out.extend(&room[..progress.produced]);
        file = &file[progress.consumed..];
        if is_last && progress.is_drained {
            return Ok(out);
        }
    }
}

fn read_all(mut reader: impl Read) -> io::Result<Vec<u8>> {
    let mut out = Vec::new();
    reader.read_to_end(&mut out).map(|_| out)
}

/// There are no threads here, so the caller must do their work.
fn stream(
    file: &[u8],
    dictionary: &[u8],
    reference: Option<&Reference<'static>>,
) -> io::Result<Vec<u8>> {
    let mut decoder = plz::Decoder::with_dictionary(file, dictionary)?;
    reference.map(|reference| decoder.set_reference(reference)).transpose()?;
    decoder.multithread(2)?;
    read_all(decoder)
}

fn bulk(
    file: &[u8],
    dictionary: &[u8],
    reference: Option<&Reference<'static>>,
) -> io::Result<Vec<u8>> {
    let mut decoder = plz::bulk::Decompressor::with_dictionary(dictionary)?;
    reference.map(|reference| decoder.set_reference(reference)).transpose()?;
    decoder.decompress(file, 1 << 28)
}

fn seek(
    file: &[u8],
    dictionary: &[u8],
    reference: Option<&Reference<'static>>,
) -> io::Result<Vec<u8>> {
    let mut decoder = plz::SeekableDecoder::with_dictionary(Cursor::new(file), dictionary)?;
    reference.map(|reference| decoder.set_reference(reference)).transpose()?;
    read_all(decoder)
}

/// Replaces a file of `file_len` bytes, and any dictionary and reference after it, with a line for
/// each reader, in the manifest's form. Returns their length.
#[unsafe(no_mangle)]
extern "C" fn outcomes(file_len: usize, dictionary_len: usize, has_reference: bool) -> usize {
    transform(|input| {
        let (file, rest) = input.split_at(file_len);
        let (dictionary, rest) = rest.split_at(dictionary_len);
        let reference = has_reference.then(|| Reference::new(Cursor::new(rest.to_vec())).unwrap());
        let reference = reference.as_ref();
        let mut results =
            Vec::from([push, stream, bulk].map(|reader| reader(file, dictionary, reference)));
        if results[0].is_ok() {
            results.push(seek(file, dictionary, reference));
        }
        let describe = |result: io::Result<Vec<u8>>| match result {
            Ok(out) => format!("{} {:016x}", out.len(), xxhash_rust::xxh3::xxh3_64(&out)),
            Err(error) => {
                let error = plz::Error::from_io(&error).unwrap();
                format!("{} {:?}", error.offset(), error.kind())
            }
        };
        results.into_iter().map(describe).collect::<Vec<_>>().join("\n").into()
    })
}

/// Replaces content with its frame, in segments of 64 KiB. Returns its length.
#[unsafe(no_mangle)]
extern "C" fn compress(level: i32) -> usize {
    transform(|content| {
        let mut compressor = plz::bulk::Compressor::new(level).unwrap();
        compressor.set_segment_size(64 << 10).and(compressor.multithread(2)).unwrap();
        compressor.compress(content).unwrap()
    })
}
