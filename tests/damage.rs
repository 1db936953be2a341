//! Damage gives an error or the right bytes, through every reader.

mod samples;

use std::io::{self, Cursor, ErrorKind, Read, Seek, SeekFrom, Write};
use std::{pin::pin, task::Context, task::Poll, task::Waker};

use plz::{Backend, Decoder, Reference, SeekableDecoder, push};
use plz::{bulk::Compressor, bulk::Decompressor, salvage::Salvager, stream::write};
use samples::*;
use tokio::io::{AsyncReadExt, AsyncWriteExt};

/// What a file needs besides itself.
#[derive(Default)]
struct Given {
    dictionary: Vec<u8>,
    reference: Option<Reference<'static>>,
}

/// The encoders and decoders have the same setters, but no trait for them.
macro_rules! with {
    ($given:expr, $codec:expr) => {{
        let mut codec = $codec;
        if let Some(reference) = &$given.reference {
            codec.set_reference(reference).unwrap();
        }
        codec
    }};
}

/// For a future that waits for no I/O.
fn complete<T>(future: impl Future<Output = T>) -> T {
    let mut future = pin!(future);
    loop {
        if let Poll::Ready(output) = future.as_mut().poll(&mut Context::from_waker(Waker::noop())) {
            return output;
        }
    }
}

impl Given {
    /// Each sequential reader's name, what it gave, and whether it then failed.
    fn readings(&self, file: &[u8], capacity: usize) -> Vec<(&'static str, Vec<u8>, bool)> {
        let (dictionary, mut all) = (&self.dictionary[..], vec![]);
        let mut read = |name, reader: &dyn Fn(&mut Vec<u8>) -> io::Result<()>| {
            let mut out = vec![];
            let failed = reader(&mut out).is_err();
            all.push((name, out, failed));
        };
        for threads in [1, 2] {
            read("bulk", &|out| {
                let mut bulk = with!(self, Decompressor::with_dictionary(dictionary).unwrap());
                bulk.multithread(threads).unwrap();
                bulk.decompress(file, capacity).map(|content| *out = content)
            });
            read("stream", &|out| {
                let mut stream = with!(self, Decoder::with_dictionary(file, dictionary).unwrap());
                stream.multithread(threads).unwrap();
                stream.read_to_end(out).map(drop)
            });
            read("write", &|out| {
                let mut sink =
                    with!(self, write::Decoder::with_dictionary(out, dictionary).unwrap());
                sink.multithread(threads).unwrap();
                file.chunks(1 + file.len() / 3).try_for_each(|piece| sink.write_all(piece))?;
                sink.finish().map(drop)
            });
        }
        let codec = || with!(self, push::Decoder::with_dictionary(dictionary).unwrap());
        read("push", &|out| {
            let (mut decoder, mut rest, mut room) = (codec(), file, [0; 5000]);
            loop {
                let piece = &rest[..rest.len().min(1 + file.len() / 7)];
                let progress = match piece {
                    [] => decoder.finish(&mut room)?,
                    _ => decoder.decode(piece, &mut room)?,
                };
                out.extend(&room[..progress.produced]);
                rest = &rest[progress.consumed..];
                if piece.is_empty() && progress.is_drained {
                    return Ok(());
                }
            }
        });
        read("async read", &|out| {
            let mut source = plz::tokio::bufread::PlzDecoder::with_codec(file, codec());
            source.multiple_members(true);
            complete(source.read_to_end(out)).map(drop)
        });
        read("async write", &|out| {
            let mut sink = plz::tokio::write::PlzDecoder::with_codec(out, codec());
            complete(sink.write_all(file)).and_then(|()| complete(sink.shutdown()))
        });
        all
    }

    /// Returns how many of the pieces that it asks for come whole, and how many there are.
    fn assert_seeks_right(&self, file: &[u8], content: &[u8], case: &str) -> (usize, usize) {
        let places = (0..content.len()).step_by(content.len().min(SEGMENT) / 2 + 1);
        let (mut whole, count) = (0, places.len());
        let Ok(decoder) = SeekableDecoder::with_dictionary(Cursor::new(file), &self.dictionary)
        else {
            return (0, count);
        };
        let mut decoder = with!(self, decoder);
        assert_eq!(decoder.content_len(), content.len() as u64, "{case}");
        // From the end, so that a segment is read before those that its prefix comes from.
        for at in places.rev() {
            decoder.seek(SeekFrom::Start(at as u64)).unwrap();
            let (out, result) = drain((&mut decoder).take(SEGMENT as u64));
            let is_whole = out.len() == SEGMENT.min(content.len() - at);
            assert!(content[at..].starts_with(&out) && (is_whole || result.is_err()), "{case}");
            whole += usize::from(is_whole);
        }
        (whole, count)
    }

    /// Each byte is right, or the report says otherwise. Returns whether all of them came.
    fn assert_salvages_right(&self, file: &[u8], content: &[u8], case: &str) -> bool {
        let (mut salvager, mut out) = (with!(self, Salvager::new()), vec![]);
        salvager.set_dictionary(&self.dictionary).unwrap();
        let Ok(report) = salvager.salvage(Cursor::new(file), &mut out) else {
            assert!(content.starts_with(&out), "{case}");
            return false;
        };
        let placed = report.position_unknown_from.map_or(out.len(), |at| at as usize);
        let mut expected = content.to_vec();
        expected.resize(placed, 0);
        for lost in &report.lost {
            expected[placed.min(lost.start as usize)..placed.min(lost.end as usize)].fill(0);
        }
        assert!(out[..placed] == expected, "{case}: {report:?}");
        let is_unsure = report.may_be_incomplete || report.position_unknown_from.is_some();
        assert!(is_unsure || out.len() == content.len(), "{case}: {report:?}");
        out == content
    }

    /// Returns whether the sequential readers refused the file, which they must agree on.
    fn assert_never_wrong(&self, file: &[u8], content: &[u8], case: &str) -> bool {
        let readings = self.readings(file, 4 * content.len() + (1 << 20));
        let refused = readings[0].2;
        for (reader, out, failed) in readings {
            assert_eq!(failed, refused, "{case}: {reader}");
            assert!(content.starts_with(&out) && (failed || out == content), "{case}: {reader}");
        }
        let (whole, asked) = self.assert_seeks_right(file, content, case);
        let is_recovered = self.assert_salvages_right(file, content, case);
        assert!(refused || (whole == asked && is_recovered), "{case}: a sound file was refused");
        refused
    }
}

/// The same, for a file that needs nothing else.
fn assert_never_wrong(file: &[u8], content: &[u8]) -> bool {
    Given::default().assert_never_wrong(file, content, &format!("{} bytes", file.len()))
}

/// A frame with a block for each part, and where each block ends.
fn in_blocks(parts: &[&[u8]]) -> (Vec<u8>, Vec<usize>) {
    let (mut encoder, mut ends) = (plz::Encoder::new(vec![], 3).unwrap(), vec![]);
    encoder.set_segment_size(SEGMENT).unwrap();
    for part in parts {
        encoder.write_all(part).and(encoder.flush()).unwrap();
        ends.push(encoder.get_ref().len());
    }
    (encoder.finish().unwrap(), ends)
}

struct Archive {
    name: &'static str,
    file: Vec<u8>,
    content: Vec<u8>,
    given: Given,
}

impl Archive {
    fn new(
        name: &'static str,
        content: Vec<u8>,
        given: Given,
        configure: fn(&mut Compressor) -> io::Result<()>,
    ) -> Self {
        let mut compressor =
            with!(given, Compressor::with_dictionary(3, &given.dictionary).unwrap());
        compressor.set_segment_size(SEGMENT).and(configure(&mut compressor)).unwrap();
        let file = compressor.compress(&content).unwrap();
        drop(compressor);
        assert!(!given.assert_never_wrong(&file, &content, name));
        Archive { name, file, content, given }
    }

    fn assert_never_wrong(&self, damaged: &[u8], how: std::fmt::Arguments) -> bool {
        self.given.assert_never_wrong(damaged, &self.content, &format!("{}, {how}", self.name))
    }
}

/// Between them they have every kind of frame, block and filter.
fn small_archives() -> Vec<Archive> {
    use plz::Filter::{Arm64, Planes, X86};
    let none = Given::default;
    let needing = |dictionary: &[u8], reference: Option<&[u8]>| Given {
        dictionary: dictionary.to_vec(),
        reference: reference.map(|bytes| Reference::new(Cursor::new(bytes.to_vec())).unwrap()),
    };
    let parts = [&text(1, 700)[..], &noise(2, 30), &[9; 500], &records(3, 900)];
    let (file, content) = (in_blocks(&parts).0, parts.concat());
    let long = [log(4, 300).repeat(219), vec![0; SEGMENT], text(5, 100)].concat();
    let planes = [structs(6, 7, 700), vec![0; 1403]].concat();
    let lines: Vec<_> = (0..100).map(|seed| log(seed, 200)).collect();
    let trained = plz::dict::from_samples(&lines, 1000).unwrap();
    let (words, old) = (text(8, 200), noise(9, 9000));
    let twice = |part: &[u8]| [part, &vec![0; SEGMENT], part].concat();
    let new = [&old[5000..], &words, &old[..3000]].concat();
    vec![
        Archive { name: "blocks", file, content, given: none() },
        Archive::new("segments", long, none(), |_| Ok(())),
        Archive::new("planes", planes, none(), |c| c.set_filter(Planes(7))),
        Archive::new("x86", x86(7, 150).repeat(2), none(), |c| c.set_filter(X86)),
        Archive::new("ARM64", arm64(7, 152).repeat(2), none(), |c| c.set_filter(Arm64)),
        Archive::new("compact", log(200, 100), none(), |_| Ok(())),
        Archive::new("trained", log(200, 200), needing(&trained, None), |_| Ok(())),
        Archive::new("raw dictionary", twice(&words), needing(&words, None), |_| Ok(())),
        Archive::new("patch", twice(&new), needing(&words, Some(&old)), |_| Ok(())),
        Archive::new("long", twice(&noise(10, 300)), none(), |c| c.long_distance_matching(true)),
    ]
}

#[test]
fn the_small_archives_are_of_the_kinds_that_they_are_named_for() {
    for Archive { name, file, .. } in small_archives() {
        let needs = match name {
            "raw dictionary" => 32,
            "long" => 64,
            "patch" => 96,
            _ => 0,
        };
        match name {
            // The type of the first block is 3, short.
            "compact" => assert_eq!((file[0], file[2] & 12), (0xba, 12)),
            "trained" => assert_eq!((file[0], file[6] & 12), (0xba, 12)),
            "planes" => assert!(file[..16].contains(&0xe0)),
            "x86" => assert!(file[..16].contains(&0xe2) || file[..16].contains(&0xe1)),
            "ARM64" => assert!(file[..16].contains(&0xe3)),
            _ => assert_eq!((file[0], file[5] & 96), (0xb5, needs), "{name}"),
        }
    }
}

#[test]
fn every_bit_flip_gives_an_error_or_the_right_bytes() {
    for archive in small_archives() {
        let (mut file, mut harmless) = (archive.file.clone(), 0);
        let (given, content) = (&archive.given, &archive.content);
        let mut bulk = with!(given, Decompressor::with_dictionary(&given.dictionary).unwrap());
        for bit in (0..8 * file.len()).step_by(16 / scaled(16)) {
            file[bit / 8] ^= 1 << (bit % 8);
            let result = bulk.decompress(&file, 4 * content.len() + (1 << 20));
            // The other readers take a sample of the flips, and all that this one lets through.
            if result.is_ok() || bit % 7 == 0 {
                let refused = archive.assert_never_wrong(&file, format_args!("bit {bit}"));
                assert_eq!(refused, result.is_err(), "{}, bit {bit}", archive.name);
            }
            harmless += usize::from(result.is_ok());
            file[bit / 8] ^= 1 << (bit % 8);
        }
        // Such as a flush mark, or another repeat code for the same offset.
        assert!(harmless < file.len() / 2, "{}", archive.name);
    }
}

#[test]
fn every_truncation_reads_as_truncated() {
    for archive in small_archives() {
        let (given, dictionary) = (&archive.given, &archive.given.dictionary);
        let mut bulk = with!(given, Decompressor::with_dictionary(dictionary).unwrap());
        for len in 0..archive.file.len() {
            let cut = &archive.file[..len];
            assert!(archive.assert_never_wrong(cut, format_args!("cut at {len}")));
            for error in [
                drain(with!(given, Decoder::with_dictionary(cut, dictionary).unwrap())).1.err(),
                bulk.decompress(cut, usize::MAX).err(),
                SeekableDecoder::with_dictionary(Cursor::new(cut), dictionary).err(),
            ] {
                let error = error.unwrap();
                assert_eq!(
                    (error.kind(), plz::Error::from_io(&error).unwrap().offset()),
                    (ErrorKind::UnexpectedEof, len as u64),
                    "{}",
                    archive.name
                );
            }
        }
    }
}

#[test]
fn changed_dropped_and_added_bytes_give_an_error_or_the_right_bytes() {
    let mut rng = Rng(5);
    for archive in small_archives() {
        for round in 0..scaled(50) as u64 {
            let (mut file, at) = (archive.file.clone(), rng.below(archive.file.len()));
            let range = at..file.len().min(at + rng.below(9));
            let added = noise(round, [range.len(), rng.below(9)][rng.below(2)]);
            file.splice(range.clone(), added.clone());
            archive.assert_never_wrong(&file, format_args!("{added:?} for {range:?}"));
        }
    }
}

#[test]
fn seeded_damage_to_a_large_archive_is_never_wrong() {
    let (content, mut rng) = (mixed(6, 6 * SEGMENT), Rng(7));
    let file = segmented(&content, true);
    for _ in 0..scaled(150) {
        let (mut damaged, len) = (file.clone(), 1 + rng.below(40));
        // Half of the damage is aimed at the markers and the index.
        let near = [markers(&file), vec![file.len() - 80]].concat()[rng.below(6)] + rng.below(40);
        let at = [near, rng.below(file.len() - len)][rng.below(2)];
        match rng.below(3) {
            0 => drop(damaged.drain(at..at + len)),
            1 => drop(damaged.splice(at..at, noise(at as u64, len))),
            _ => damaged[at..at + len].copy_from_slice(&noise(at as u64, len)),
        }
        assert_never_wrong(&damaged, &content);
    }
}

#[test]
fn dropped_repeated_and_swapped_blocks_and_segments_are_refused() {
    // Raw blocks of one size are the hardest case: each is valid by itself, and fits any place.
    let content = noise(8, 5 * SEGMENT);
    let (blocks, ends) = in_blocks(&content[..5000].chunks(1000).collect::<Vec<_>>());
    let segments = segmented(&content, true);
    let inside: Vec<usize> = markers(&segments).iter().map(|at| at + 25).collect();
    for (file, cuts, content) in [
        (&blocks, ends, &content[..5000]),
        (&segments, markers(&segments), &content),
        (&segments, inside, &content),
    ] {
        let [head, a, b, tail] =
            [&file[..cuts[0]], &file[cuts[0]..cuts[1]], &file[cuts[1]..cuts[2]], &file[cuts[2]..]];
        for parts in
            [&[head, b, tail][..], &[head, a, a, b, tail], &[head, b, a, tail], &[head, a, a, tail]]
        {
            assert!(assert_never_wrong(&parts.concat(), content));
        }
    }
}

#[test]
fn the_index_of_another_frame_is_refused() {
    let (ours, theirs) = (noise(9, 3 * SEGMENT), noise(10, 3 * SEGMENT));
    let (mut file, other) = (segmented(&ours, true), segmented(&theirs, true));
    let index = file.len() - 3 * 8 - 29;
    file[index..].copy_from_slice(&other[index..]);
    assert!(assert_never_wrong(&file, &ours));
}

#[test]
fn without_checksums_nothing_from_an_earlier_use_reaches_the_output() {
    let (content, mut rng) = (mixed(11, 30_000), Rng(12));
    let (file, secrets) = (
        segmented(&content, false),
        [segmented(&mixed(13, 90_000), false), segmented(&text(14, 70_000), false)],
    );
    let mut decoded = 0;
    for _ in 0..scaled(600) {
        let mut damaged = file.clone();
        damaged[7 + rng.below(file.len() - 7)] ^= 1 << rng.below(8);
        // The result must not depend on the back end, on what was decoded before, or on the buffer.
        let runs = Backend::available().flat_map(|backend| [(backend, 0), (backend, 1)]).map(
            |(backend, earlier)| {
                let (mut decompressor, mut out) = (Decompressor::new().unwrap(), vec![0; 1 << 17]);
                decompressor.set_backend(backend).unwrap();
                decompressor.decompress_to_buffer(&secrets[earlier], &mut out[..]).unwrap();
                let before = out.clone();
                match decompressor.decompress_to_buffer(&damaged, &mut out[..]) {
                    Ok(len) => Ok(out[..len].to_vec()),
                    Err(error) => {
                        assert!(
                            out.iter()
                                .zip(&before)
                                .zip(content.iter().chain([0].iter().cycle()))
                                .all(|((new, old), right)| [0, *old, *right].contains(new))
                        );
                        Err(kind(&error))
                    }
                }
            },
        );
        let runs: Vec<_> = runs.collect();
        assert!(runs.iter().all(|run| *run == runs[0]));
        decoded += usize::from(runs[0].is_ok());
    }
    assert!(decoded > 0);
}

/// A segment this large is decoded in two stages, on two threads.
#[test]
fn a_large_lone_segment_gives_the_same_bytes_and_errors_on_two_threads() {
    let content = [text(1, 2_500_000), noise(2, BLOCK), text(3, 1_500_000)].concat();
    let (file, mut rng) = (plz::bulk::compress(&content, 1).unwrap(), Rng(4));
    let mut decompressors = [1, 2].map(|threads| {
        let mut decompressor = Decompressor::new().unwrap();
        decompressor.multithread(threads).map(|()| decompressor).unwrap()
    });
    for round in 0..20 {
        let mut file = file.clone();
        for _ in 0..round % 4 {
            let at = rng.below(file.len());
            file[at] ^= 0x55;
        }
        let [one, two] = decompressors.each_mut().map(|decompressor| {
            let mut out = vec![0; content.len()];
            let result = decompressor.decompress_to_buffer(&file, &mut out[..]);
            (result.map_err(|error| error.to_string()), out)
        });
        assert!(one == two && (one.1 == content) == (round % 4 == 0));
    }
}
