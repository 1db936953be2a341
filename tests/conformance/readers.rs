//! The library's readers, and their comparison with the reference decoder.

use crate::generator::{Generated, Rng};
use crate::reference;
use plz::dict::DecoderDictionary;
use plz::{Backend, Reference};
use std::fmt::Display;
use std::io::{self, Cursor, Read, Seek, SeekFrom};

/// A dictionary and a reference, as the library takes them.
pub struct Given<'a> {
    dictionary: Option<DecoderDictionary<'a>>,
    /// The same bytes in memory, and behind a reader.
    reference: Option<(Reference<'a>, Reference<'static>)>,
}

impl<'a> Given<'a> {
    pub fn new(dictionary: Option<&[u8]>, reference: Option<&'a [u8]>) -> Self {
        let both = |bytes: &'a [u8]| {
            (Reference::from_slice(bytes), Reference::new(Cursor::new(bytes.to_vec())).unwrap())
        };
        Given {
            dictionary: dictionary.map(DecoderDictionary::copy),
            reference: reference.map(both),
        }
    }

    pub fn of(made: &'a Generated) -> Self {
        Given::new(made.dictionary.as_deref(), made.reference.as_deref())
    }
}

/// A file, and what a reader is given with it.
#[derive(Clone, Copy)]
pub struct Job<'a> {
    pub file: &'a [u8],
    pub given: &'a Given<'a>,
    pub limit: usize,
}

fn bulk(Job { file, given, limit }: Job, backend: Backend, threads: u32) -> io::Result<Vec<u8>> {
    let mut decompressor = match &given.dictionary {
        Some(dictionary) => plz::bulk::Decompressor::with_prepared_dictionary(dictionary)?,
        None => plz::bulk::Decompressor::new()?,
    };
    decompressor.set_backend(backend)?;
    if let Some((in_memory, behind_reader)) = &given.reference {
        decompressor.set_reference(if threads > 1 { behind_reader } else { in_memory })?;
    }
    if threads > 1 {
        decompressor.multithread(threads)?;
    }
    decompressor.decompress(file, limit)
}

fn streaming(
    Job { file, given, limit }: Job,
    backend: Backend,
    threads: u32,
) -> io::Result<Vec<u8>> {
    let mut decoder = match &given.dictionary {
        Some(dictionary) => plz::Decoder::with_prepared_dictionary(file, dictionary)?,
        None => plz::Decoder::with_buffer(file)?,
    };
    decoder.set_backend(backend)?;
    if let Some((in_memory, behind_reader)) = &given.reference {
        decoder.set_reference(if threads > 1 { in_memory } else { behind_reader })?;
    }
    if threads > 1 {
        decoder.multithread(threads)?;
    }
    read_at_most(decoder, limit)
}

fn read_at_most(decoder: impl Read, limit: usize) -> io::Result<Vec<u8>> {
    let mut content = Vec::new();
    decoder.take(limit as u64 + 1).read_to_end(&mut content)?;
    if content.len() > limit {
        return Err(io::Error::other("content passes the limit"));
    }
    Ok(content)
}

/// Gives the push decoder its input and its room in pieces of any size.
pub fn pushed(Job { mut file, given, limit }: Job, rng: &mut Rng) -> io::Result<Vec<u8>> {
    let mut decoder = match &given.dictionary {
        Some(dictionary) => plz::push::Decoder::with_prepared_dictionary(dictionary)?,
        None => plz::push::Decoder::new(),
    };
    if let Some((in_memory, _)) = &given.reference {
        decoder.set_reference(in_memory)?;
    }
    let (mut content, mut room) = (Vec::new(), vec![0; 100_000]);
    let most = rng.pick(&[30, 300_000]);
    while content.len() <= limit {
        let (is_last, room) = (file.is_empty(), &mut room[..1 + rng.skewed(99_999)]);
        let progress = match is_last {
            true => decoder.finish(room)?,
            false => decoder.decode(&file[..file.len().min(1 + rng.skewed(most))], room)?,
        };
        content.extend(&room[..progress.produced]);
        file = &file[progress.consumed..];
        if is_last && progress.is_drained {
            break;
        }
    }
    read_at_most(&content[..], limit)
}

/// Reads the whole file with the seeking reader.
pub fn sought(job: Job) -> io::Result<Vec<u8>> {
    read_at_most(seekable(job)?, job.limit)
}

pub fn assert_same_verdict(
    result: io::Result<Vec<u8>>,
    verdict: &Result<Vec<u8>, String>,
    reader: impl Display,
    case: &str,
) {
    assert!(
        result.as_ref().ok() == verdict.as_ref().ok(),
        "{case}: {reader} gives {:?} and the reference {:?} (content is shown by its length)",
        result.as_ref().map(Vec::len),
        verdict.as_ref().map(Vec::len),
    );
}

/// Asserts that the bulk and streaming readers give the reference's verdict: on every back end
/// with one thread, or on the best with several.
pub fn assert_readers_agree(job: Job, verdict: &Result<Vec<u8>, String>, threads: u32, case: &str) {
    for backend in
        Backend::available().filter(|&backend| threads == 1 || backend == Backend::best())
    {
        for (reader, result) in
            [("bulk", bulk(job, backend, threads)), ("streaming", streaming(job, backend, threads))]
        {
            let reader = format_args!("{reader} on {backend:?} with {threads} threads");
            assert_same_verdict(result, verdict, reader, case);
        }
    }
}

pub fn assert_reference_decodes(made: &Generated, case: &str) {
    let Generated { file, dictionary, reference, content, .. } = made;
    match reference::decode_patch(file, dictionary.as_deref(), reference.as_deref(), content.len())
    {
        Ok(decoded) => assert!(decoded == *content, "{case}: the reference's content differs"),
        Err(fault) => panic!("{case}: the reference refuses it: {fault}"),
    }
}

pub fn seekable<'a>(job: Job<'a>) -> io::Result<impl Read + Seek + 'a> {
    let file = Cursor::new(job.file);
    let mut decoder = match &job.given.dictionary {
        Some(dictionary) => plz::SeekableDecoder::with_prepared_dictionary(file, dictionary),
        None => plz::SeekableDecoder::new(file),
    }?;
    if let Some((_, behind_reader)) = &job.given.reference {
        decoder.set_reference(behind_reader)?;
    }
    Ok(decoder)
}

pub fn assert_seeks(job: Job, content: &[u8], rng: &mut Rng, case: &str) {
    let mut decoder = seekable(job).expect(case);
    for _ in 0..4 {
        let start = rng.range(0, content.len());
        let mut part = vec![0; rng.skewed(content.len() - start)];
        decoder.seek(SeekFrom::Start(start as u64)).expect(case);
        decoder.read_exact(&mut part).expect(case);
        assert!(content[start..].starts_with(&part), "{case}: wrong bytes at {start}");
    }
    assert_eq!(decoder.seek(SeekFrom::End(0)).expect(case), content.len() as u64, "{case}");
    let mut whole = Vec::new();
    decoder.rewind().expect(case);
    decoder.read_to_end(&mut whole).expect(case);
    assert!(whole == content, "{case}: the seeking reader's content differs");
}

pub fn assert_sequential_readers_agree(
    job: Job,
    verdict: &Result<Vec<u8>, String>,
    rng: &mut Rng,
    case: &str,
) {
    assert_readers_agree(job, verdict, 1, case);
    assert_readers_agree(job, verdict, rng.range(2, 3) as u32, case);
    assert_same_verdict(pushed(job, rng), verdict, "push", case);
}
