//! Dictionaries, the trainer, and the frames for small messages.

mod samples;

use std::io::{self, Cursor, Read, Seek, SeekFrom, Write};

use plz::{
    Backend, ErrorKind, SeekableDecoder,
    bulk::{Compressor, Decompressor, compress_bound},
    dict::{self, DecoderDictionary, EncoderDictionary},
    push,
};
use samples::*;

fn lines(seed: u64, len: usize) -> Vec<Vec<u8>> {
    log(seed, len).split(|&byte| byte == b'\n').map(<[u8]>::to_vec).collect()
}

fn trained(seed: u64) -> Vec<u8> {
    dict::from_samples(&lines(seed, 40_000), 8 << 10).unwrap()
}

fn in_segments(data: &[u8], dictionary: &[u8], checksum: bool, threads: u32) -> Vec<u8> {
    let mut compressor = Compressor::with_dictionary(3, dictionary).unwrap();
    compressor.set_segment_size(SEGMENT).and(compressor.include_checksum(checksum)).unwrap();
    compressor.multithread(threads).and_then(|()| compressor.compress(data)).unwrap()
}

/// What each reader gives before it ends or fails.
fn readings(file: &[u8], dictionary: &[u8]) -> Vec<(Vec<u8>, io::Result<()>)> {
    let (prepared, mut all) = (DecoderDictionary::copy(dictionary), Vec::new());
    let mut read = |reader: &dyn Fn(&mut Vec<u8>) -> io::Result<()>| {
        let mut out = Vec::new();
        let result = reader(&mut out);
        all.push((out, result));
    };
    for threads in [1, 3] {
        read(&|out| {
            let mut decompressor = Decompressor::with_prepared_dictionary(&prepared)?;
            decompressor.multithread(threads)?;
            decompressor.decompress(file, usize::MAX).map(|content| *out = content)
        });
        read(&|out| {
            let mut decoder = plz::Decoder::with_dictionary(file, dictionary)?;
            decoder.multithread(threads).and_then(|()| decoder.read_to_end(out)).map(drop)
        });
    }
    read(&|out| {
        let mut decoder = plz::stream::write::Decoder::with_dictionary(out, dictionary)?;
        file.chunks(77).try_for_each(|piece| decoder.write_all(piece))?;
        decoder.finish().map(drop)
    });
    read(&|out| {
        SeekableDecoder::with_dictionary(Cursor::new(file), dictionary)?.read_to_end(out).map(drop)
    });
    read(&|out| {
        let mut salvager = plz::salvage::Salvager::new();
        salvager.set_dictionary(dictionary)?;
        salvager.salvage(Cursor::new(file), out).map(|report| assert_eq!(report.faults, []))
    });
    all
}

#[track_caller]
fn assert_reads(file: &[u8], dictionary: &[u8], content: &[u8]) {
    for (reader, (out, result)) in readings(file, dictionary).into_iter().enumerate() {
        assert!(result.is_ok() && out == content, "reader {reader}: {result:?}");
    }
}

#[test]
fn a_trained_dictionary_halves_new_messages_at_every_level() {
    let (dictionary, messages) = (trained(1), lines(2, scaled(10_000) + 1000));
    let total = |level, dictionary: &[u8]| {
        let mut compressor = Compressor::with_dictionary(level, dictionary).unwrap();
        let mut decompressor = Decompressor::with_dictionary(dictionary).unwrap();
        compressor.include_checksum(false).unwrap();
        let size = |message: &Vec<u8>| {
            let packed = compressor.compress(message).unwrap();
            assert_eq!(decompressor.decompress(&packed, message.len()).unwrap(), *message);
            packed.len()
        };
        messages.iter().map(size).sum::<usize>()
    };
    for level in [-5, -1].into_iter().chain(1..=19) {
        assert!(2 * total(level, &dictionary) < total(level, &[]), "level {level}");
    }
}

#[test]
fn every_writer_gives_the_same_bytes_and_every_reader_the_content() {
    let dictionaries = [trained(1), mixed(3, 300_000), b"x".to_vec(), x86(4, 50_000)];
    let mut rng = Rng(5);
    for round in 0..scaled(64) {
        let dictionary = &dictionaries[round % 4];
        let len = rng.below([40, 3000, 70_000, 400_000][round / 4 % 4]);
        let mut data = [mixed, log, x86, audio][rng.below(4)](rng.below(5) as u64, len);
        // It starts with the dictionary's end, twice, so that a match can run from one into the other.
        let end = &dictionary[dictionary.len().saturating_sub(rng.below(500))..];
        data.splice(..0, end.repeat(2));
        let level = [-3, 1, 2, 3, 4, 6, 9, 13, 16][rng.below(if len > 100_000 { 7 } else { 9 })];
        let prepared = EncoderDictionary::copy(dictionary, level);
        let packed = Compressor::with_prepared_dictionary(&prepared).unwrap().compress(&data);
        let packed = packed.unwrap();
        assert!(packed.len() <= compress_bound(data.len()));
        assert_reads(&packed, dictionary, &data);

        let mut encoder = plz::Encoder::with_dictionary(Vec::new(), level, dictionary).unwrap();
        encoder.set_backend(Backend::Portable).unwrap();
        data.chunks(1 + rng.below(9000)).for_each(|piece| encoder.write_all(piece).unwrap());
        assert!(encoder.finish().unwrap() == packed, "round {round}");
        let reader = plz::stream::read::Encoder::with_prepared_dictionary(&data[..], &prepared);
        assert!(drain(reader.unwrap()).0 == packed, "round {round}");
    }
}

#[test]
fn flushed_messages_arrive_one_by_one() {
    for dictionary in [trained(1), log(6, 5000), Vec::new()] {
        let mut encoder = push::Encoder::with_dictionary(3, &dictionary).unwrap();
        let mut decoder = push::Decoder::with_dictionary(&dictionary).unwrap();
        encoder.include_checksum(false).and(encoder.set_segment_size(SEGMENT)).unwrap();
        let (mut wire, mut out) = (vec![0; 2 * BLOCK], vec![0; BLOCK]);
        let (mut messages, mut sent) = (lines(7, 150_000), 0);
        messages.insert(1000, log(8, 100_000));
        for message in &messages {
            let mut len = encoder.encode(message, &mut wire).unwrap().produced;
            len += encoder.flush(&mut wire[len..]).unwrap().produced;
            let arrived = decoder.decode(&wire[..len], &mut out).unwrap().produced;
            assert!(out[..arrived] == *message);
            sent += len;
        }
        assert!(sent < 250_000 / 4, "{sent}");
    }
}

#[test]
fn threads_seeking_and_salvage_work_with_a_dictionary() {
    let (dictionary, data) = (trained(1), log(9, 5 * SEGMENT + 100));
    let mut file = in_segments(&data, &dictionary, true, 1);
    assert!(in_segments(&data, &dictionary, true, 3) == file);
    assert_reads(&file, &dictionary, &data);

    let second = markers(&file)[0];
    file[second + 100] ^= 1;
    let mut decoder = SeekableDecoder::with_dictionary(Cursor::new(&file), &dictionary).unwrap();
    decoder.seek(SeekFrom::Start(3 * SEGMENT as u64 + 7)).unwrap();
    assert!(drain(decoder).0 == data[3 * SEGMENT + 7..]);

    let (mut salvager, mut out) = (plz::salvage::Salvager::new(), Vec::new());
    salvager.set_dictionary(&dictionary).unwrap();
    let report = salvager.salvage(Cursor::new(&file), &mut out).unwrap();
    assert_eq!(report.lost, std::slice::from_ref(&(SEGMENT as u64..2 * SEGMENT as u64)));
    assert!(out[..SEGMENT] == data[..SEGMENT] && out[2 * SEGMENT..] == data[2 * SEGMENT..]);
}

#[test]
fn a_missing_or_wrong_dictionary_is_named_before_any_output() {
    let (right, wrong) = (trained(1), trained(2));
    for data in [log(3, 60), noise(3, 60), vec![0; 500], log(3, 3 * SEGMENT)] {
        let file = in_segments(&data, &right, false, 1);
        for given in [&[][..], &wrong, b"raw content"] {
            for (reader, (out, result)) in readings(&file, given).into_iter().enumerate() {
                let error = result.unwrap_err();
                let needed = match kind(&error) {
                    ErrorKind::MissingDictionary { needed, .. } if given.is_empty() => needed,
                    ErrorKind::WrongDictionary { needed, given: id, .. } => {
                        assert_eq!(id, dict::id(given));
                        needed
                    }
                    other => panic!("reader {reader}: {other:?}"),
                };
                assert_eq!((needed, out.len()), (dict::id(&right), 0));
                assert!(error.to_string().contains(&format!("{needed:08x}")));
            }
        }
    }
}

#[test]
fn an_unnamed_dictionary_saves_four_bytes_and_leaves_a_wrong_one_to_the_checksums() {
    let (right, wrong, data) = (text(1, 3000), text(2, 3000), text(1, 200));
    let mut compressor = Compressor::with_dictionary(3, &right).unwrap();
    let named = compressor.compress(&data).unwrap();
    compressor.include_dictid(false).unwrap();
    let unnamed = compressor.compress(&data).unwrap();
    assert_eq!(unnamed.len() + 4, named.len());
    assert_reads(&unnamed, &right, &data);
    let error = Decompressor::with_dictionary(&wrong).unwrap().decompress(&unnamed, 200);
    assert_eq!(kind(&error.unwrap_err()), ErrorKind::Checksum);
    let error = plz::decode_all(&unnamed[..]).unwrap_err();
    assert!(matches!(kind(&error), ErrorKind::MissingDictionary { needed: 0, .. }));
}

#[test]
fn frames_with_and_without_a_dictionary_can_be_joined() {
    let (dictionary, mut file, mut content) = (trained(1), Vec::new(), Vec::new());
    for (round, len) in [0, 50, 0, 100_000, 1, 700, 5000, 50].into_iter().enumerate() {
        let (data, own) = (log(round as u64, len), [&dictionary[..], &[]][round / 2 % 2]);
        file.extend(in_segments(&data, own, round % 3 == 0, 1));
        content.extend(data);
    }
    assert_reads(&file, &dictionary, &content);
}

#[test]
fn any_damage_to_a_trained_dictionary_is_refused() {
    let mut dictionary = dict::from_samples(&lines(1, 5000), 1024).unwrap();
    let assert_refused = |bytes: &[u8]| {
        let errors = [
            DecoderDictionary::try_copy(bytes).map(drop),
            EncoderDictionary::try_copy(bytes, 3).map(drop),
            Decompressor::with_dictionary(bytes).map(drop),
            Compressor::with_dictionary(3, bytes).map(drop),
        ];
        for error in errors {
            assert!(matches!(kind(&error.unwrap_err()), ErrorKind::DamagedDictionary(_)));
        }
    };
    for at in 0..dictionary.len() {
        dictionary[at] ^= 1 << (at % 8);
        assert_refused(&dictionary);
        dictionary[at] ^= 1 << (at % 8);
        assert_refused(&dictionary[..at.max(4)]);
    }
}

#[test]
fn a_prepared_dictionary_is_shared_between_threads() {
    let bytes = trained(1);
    let (encoding, decoding) = (EncoderDictionary::new(&bytes, 5), DecoderDictionary::new(&bytes));
    let round_trip = |message: &[u8]| {
        let packed = Compressor::with_prepared_dictionary(&encoding)?.compress(message)?;
        Decompressor::with_prepared_dictionary(&decoding)?.decompress(&packed, message.len())
    };
    std::thread::scope(|scope| {
        for seed in 0..3 {
            let check = |line: &Vec<u8>| assert_eq!(round_trip(line).unwrap(), *line);
            scope.spawn(move || lines(seed, 3000).iter().for_each(check));
        }
    });
}

#[test]
fn the_trainer_is_deterministic_and_keeps_its_limit() {
    let samples = lines(1, 60_000);
    let sizes: Vec<usize> = samples.iter().map(Vec::len).collect();
    for limit in [1024, 2000, 110 << 10] {
        let dictionary = dict::from_samples(&samples, limit).unwrap();
        assert!(dictionary.len() <= limit.min(30_000));
        assert_eq!(dict::from_continuous(&samples.concat(), &sizes, limit).unwrap(), dictionary);
        let readers = samples.iter().map(|sample| Ok(&sample[..]));
        assert_eq!(dict::from_sample_iterator(readers, limit).unwrap(), dictionary);
    }
}

#[test]
fn the_trainer_copes_with_any_samples_or_says_what_it_needs() {
    let cut = |data: Vec<u8>, len: usize| data.chunks(len).map(<[u8]>::to_vec).collect::<Vec<_>>();
    for samples in [
        cut(noise(1, 9000), 90),
        cut(vec![0; 9000], 90),
        cut(text(1, 264), 8),
        cut(text(1, 260), 52),
        cut(mixed(1, 700_000), 140_000),
        vec![text(1, 100); 50],
    ] {
        let dictionary = dict::from_samples(&samples, 4096).unwrap();
        let data = [&samples[0][..], &noise(2, 50), &text(2, 300)].concat();
        assert_reads(&in_segments(&data, &dictionary, true, 1), &dictionary, &data);
    }
    for (result, cause) in [
        (dict::from_samples::<&[u8]>(&[], 4096), "at least 5 samples"),
        (dict::from_samples(&cut(text(1, 4000), 1000), 4096), "there are 4 with 4000 bytes"),
        (dict::from_samples(&cut(text(1, 4000), 7), 4096), "of 8 bytes or more"),
        (dict::from_samples(&cut(text(1, 100), 10), 4096), "256 bytes in all"),
        (dict::from_samples(&lines(1, 9000), 100), "at least 512 bytes"),
        (dict::from_continuous(b"abc", &[1, usize::MAX], 4096), "do not add up"),
        (dict::from_continuous(b"abc", &[1, 1], 4096), "do not add up"),
    ] {
        let error = result.unwrap_err();
        assert!(error.kind() == io::ErrorKind::InvalidInput && error.to_string().contains(cause));
    }
    let missing = dict::from_files(["no such file"], 4096).unwrap_err();
    assert_eq!(missing.kind(), io::ErrorKind::NotFound);
}

#[test]
fn compact_frames_cost_a_few_bytes_and_notice_every_flipped_bit() {
    let mut compressor = Compressor::new(3).unwrap();
    for (checksum, empty, most) in [(false, 3, 4), (true, 9, 10)] {
        compressor.include_checksum(checksum).unwrap();
        assert_eq!(compressor.compress(b"").unwrap().len(), empty);
        assert_eq!(compressor.compress(&noise(1, 100)).unwrap().len(), 100 + most);
    }
    for data in [Vec::new(), noise(1, 20), log(1, 300)] {
        let mut file = compressor.compress(&data).unwrap();
        for bit in 0..8 * file.len() {
            file[bit / 8] ^= 1 << (bit % 8);
            assert!(!plz::decode_all(&file[..]).is_ok_and(|out| out != data), "bit {bit}");
            file[bit / 8] ^= 1 << (bit % 8);
            assert!(plz::bulk::decompress(&file[..bit / 8], 300).is_err());
        }
    }
}
