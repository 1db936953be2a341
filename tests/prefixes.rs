//! Patches and long-distance matches.

mod samples;

use std::{
    io::{self, Cursor, Read, Seek, SeekFrom, Write},
    sync::{
        Arc, Mutex,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
};

use plz::{
    Backend, ErrorKind, Filter, Reference, SeekableDecoder,
    bulk::{Compressor, Decompressor, compress_bound},
    salvage::{Report, Salvager},
};
use samples::*;

fn owned(bytes: &[u8]) -> Reference<'static> {
    Reference::new(Cursor::new(bytes.to_vec())).unwrap()
}

/// `old` with its halves exchanged, and a few small changes.
fn edited(seed: u64, old: &[u8], changes: usize) -> Vec<u8> {
    let (mut rng, mut new) = (Rng(seed), old.to_vec());
    new.rotate_left(old.len() / 2);
    for _ in 0..changes {
        let at = rng.below(new.len() + 1);
        let end = new.len().min(at + rng.below(20));
        new.splice(at..end, noise(rng.below(999) as u64, rng.below(20)));
    }
    new
}

#[derive(Clone, Copy)]
struct Setup<'a> {
    level: i32,
    segment: usize,
    window_log: u32,
    checksum: bool,
    filter: Filter,
    dictionary: &'a [u8],
    reference: Option<&'a Reference<'static>>,
}

const PLAIN: Setup<'static> = Setup {
    level: 3,
    segment: SEGMENT,
    window_log: 0,
    checksum: true,
    filter: Filter::Auto,
    dictionary: &[],
    reference: None,
};
const LONG: Setup<'static> = Setup { window_log: 27, ..PLAIN };

macro_rules! configured {
    ($encoder:expr, $setup:expr, $threads:expr) => {{
        let (mut encoder, setup) = ($encoder.unwrap(), $setup);
        encoder.set_dictionary(setup.level, setup.dictionary).unwrap();
        encoder.set_segment_size(setup.segment).and(encoder.set_filter(setup.filter)).unwrap();
        encoder.long_distance_matching(setup.window_log > 0).unwrap();
        encoder.window_log(setup.window_log).and(encoder.include_checksum(setup.checksum)).unwrap();
        setup.reference.inspect(|reference| encoder.set_reference(reference).unwrap());
        encoder.multithread($threads).unwrap();
        encoder
    }};
}

impl Setup<'_> {
    fn compress(self, data: &[u8]) -> Vec<u8> {
        configured!(Compressor::new(0), self, 1).compress(data).unwrap()
    }

    fn stream(self, data: &[u8], threads: u32, flushes: &[usize]) -> Vec<u8> {
        let mut encoder = configured!(plz::Encoder::new(Vec::new(), 0), self, threads);
        let mut done = 0;
        for &flush in flushes {
            encoder.write_all(&data[done..flush]).and(encoder.flush()).unwrap();
            done = flush;
        }
        data[done..].chunks(50_000).for_each(|piece| encoder.write_all(piece).unwrap());
        encoder.finish().unwrap()
    }

    fn seekable<R: Read + Seek>(self, file: R) -> io::Result<SeekableDecoder<R>> {
        let mut decoder = SeekableDecoder::with_dictionary(file, self.dictionary)?;
        self.reference.map_or(Ok(()), |reference| decoder.set_reference(reference))?;
        Ok(decoder)
    }

    fn salvage(self, file: &[u8], out: &mut Vec<u8>) -> io::Result<Report> {
        let mut salvager = Salvager::new();
        salvager.set_dictionary(self.dictionary)?;
        self.reference.map_or(Ok(()), |reference| salvager.set_reference(reference))?;
        salvager.salvage(Cursor::new(file), out)
    }

    /// What each reader gives before it ends or fails.
    fn readings(self, file: &[u8]) -> Vec<(Vec<u8>, io::Result<()>)> {
        let mut all = Vec::new();
        let mut read = |reader: &dyn Fn(&mut Vec<u8>) -> io::Result<()>| {
            let mut out = Vec::new();
            let result = reader(&mut out);
            all.push((out, result));
        };
        for threads in [1, 3] {
            read(&|out| {
                let mut decompressor = Decompressor::with_dictionary(self.dictionary)?;
                self.reference.map_or(Ok(()), |reference| decompressor.set_reference(reference))?;
                decompressor.multithread(threads)?;
                decompressor.decompress(file, usize::MAX).map(|content| *out = content)
            });
            read(&|out| {
                let mut decoder = plz::Decoder::with_dictionary(file, self.dictionary)?;
                self.reference.map_or(Ok(()), |reference| decoder.set_reference(reference))?;
                decoder.multithread(threads).and_then(|()| decoder.read_to_end(out)).map(drop)
            });
            // Its flushes make the calling thread and the others take turns.
            read(&|out| {
                let mut decoder =
                    plz::stream::write::Decoder::with_dictionary(out, self.dictionary)?;
                self.reference.map_or(Ok(()), |reference| decoder.set_reference(reference))?;
                decoder.multithread(threads)?;
                for piece in file.chunks(1 + file.len() / 4) {
                    decoder.write_all(piece).and_then(|()| decoder.flush())?;
                }
                decoder.finish().map(drop)
            });
        }
        read(&|out| self.seekable(Cursor::new(file))?.read_to_end(out).map(drop));
        read(&|out| self.salvage(file, out).map(|report| assert_eq!(report.faults, [])));
        all
    }

    #[track_caller]
    fn assert_reads(self, file: &[u8], content: &[u8]) {
        for (reader, (out, result)) in self.readings(file).into_iter().enumerate() {
            assert!(result.is_ok() && out == content, "reader {reader}: {result:?}");
        }
    }
}

#[test]
fn patches_and_long_repeats_cost_little_at_every_level() {
    let old = [noise(1, 200_000), x86(2, 100_000), audio(3, 100_000), text(4, 100_000)].concat();
    let (new, reference) = (edited(5, &old, 20), owned(&old));
    let joined = [&old[..], &new].concat();
    for level in [-9, -1].into_iter().chain(1..=19).step_by(1 + 5 * usize::from(scaled(2) == 1)) {
        // The reference is searched for the small segments, and taken whole by the large one.
        for segment in [SEGMENT, 8 << 20] {
            let setup = Setup { level, segment, reference: Some(&reference), ..PLAIN };
            let patch = setup.compress(&new);
            assert!(patch.len() < 2500, "level {level}, {segment}: {}", patch.len());
            setup.assert_reads(&patch, &new);
        }
        let (once, twice) =
            (Setup { level, ..PLAIN }.compress(&old), Setup { level, ..LONG }.compress(&joined));
        assert!(twice.len() < once.len() + once.len() / 25, "level {level}: {}", twice.len());
        LONG.assert_reads(&twice, &joined);
    }
}

#[test]
fn any_options_give_the_same_bytes_on_any_threads_and_come_back() {
    let mut rng = Rng(1);
    for round in 0..scaled(120) as u64 {
        let kinds = [mixed, text, x86, audio, records, noise];
        let len = rng.below([10, 9000, 200_000, 600_000][round as usize % 4]);
        let old = kinds[rng.below(6)](round, len);
        let mut new = edited(round, &old, rng.below(200));
        new.extend(kinds[rng.below(6)](round + 999, rng.below(len + 1) / 2));
        new.extend(edited(round, &new, 5));
        if round % 7 == 0 {
            new.resize(new.len().next_multiple_of(SEGMENT), 0);
        }
        let (reference, dictionary) = (owned(&old), text(1, [0, 0, 3000][rng.below(3)]));
        let setup = Setup {
            level: [-2, 1, 3, 3, 5, 10, 13, 16][rng.below(if len > 100_000 { 6 } else { 8 })],
            segment: SEGMENT << rng.below(4),
            window_log: [0, 12, 17, 18, 27][rng.below(5)],
            checksum: rng.below(2) == 0,
            filter: [Filter::Auto, Filter::Auto, Filter::X86, Filter::Planes(4)][rng.below(4)],
            dictionary: &dictionary,
            reference: (rng.below(3) > 0).then_some(&reference),
        };
        let file = setup.compress(&new);
        assert!(file.len() <= compress_bound(new.len()));
        setup.assert_reads(&file.repeat(2), &new.repeat(2));
        let mut reused = configured!(Compressor::new(0), setup, 3);
        reused.set_backend(Backend::Portable).unwrap();
        reused.compress(&[&old[..], &old].concat()).unwrap();
        assert!(reused.compress(&new).unwrap() == file, "round {round}");
        assert!(
            [1, 3].iter().all(|&threads| setup.stream(&new, threads, &[]) == file),
            "round {round}"
        );

        let mut flushes = [rng.below(new.len() + 1), rng.below(new.len() + 1), new.len()];
        flushes.sort_unstable();
        let flushes = &flushes[..2 + rng.below(2)];
        let flushed = setup.stream(&new, 1, flushes);
        assert!(setup.stream(&new, 3, flushes) == flushed, "round {round}");
        setup.assert_reads(&flushed, &new);
    }
}

#[test]
fn a_slice_serves_as_the_reference_of_all_four_streams() {
    use plz::stream::{read, write};
    let old = noise(1, 50_000);
    let new = edited(2, &old, 3);
    let mut encoder = write::Encoder::with_ref_prefix(Vec::new(), 3, &old).unwrap();
    let patch = encoder.write_all(&new).and_then(|()| encoder.finish()).unwrap();
    assert!(patch.len() < 200);
    assert_eq!(drain(read::Encoder::with_ref_prefix(&new[..], 3, &old).unwrap()).0, patch);
    assert!(drain(read::Decoder::with_ref_prefix(&patch[..], &old).unwrap()).0 == new);
    let mut decoder = write::Decoder::with_ref_prefix(Vec::new(), &old).unwrap();
    assert!(decoder.write_all(&patch).and_then(|()| decoder.finish()).unwrap() == new);
    // As with the `zstd` crate, an empty one is none.
    let plain = drain(read::Encoder::with_ref_prefix(&new[..], 3, &[]).unwrap()).0;
    assert!(plain == plz::bulk::compress(&new, 3).unwrap());
}

#[test]
fn a_flush_early_in_a_segment_does_not_cost_the_rest_of_it() {
    let old = noise(1, 12 * SEGMENT);
    let (new, reference) = (&old[3 * SEGMENT + 99..], owned(&old));
    let flushes: Vec<usize> = (0..8).map(|segment| segment * SEGMENT + 5000).collect();
    let setup = Setup { reference: Some(&reference), ..PLAIN };
    let patch = setup.stream(new, 1, &flushes);
    assert!(patch.len() < 1500, "{}", patch.len());
    setup.assert_reads(&patch, new);
}

#[test]
fn a_patch_keeps_to_one_copy_of_what_its_reference_has_twice() {
    let first = text(1, 2 << 20);
    let old = [&first[..], &edited(2, &first, 150)].concat();
    let (new, reference) = ([&old[..999], b"inserted", &old[999..]].concat(), owned(&old));
    let setup = Setup { segment: 512 << 10, reference: Some(&reference), ..PLAIN };
    let patch = setup.compress(&new);
    assert!(patch.len() < 1600, "{}", patch.len());
    setup.assert_reads(&patch, &new);
}

#[test]
fn matches_reach_as_far_as_the_window_and_no_further() {
    let data = noise(1, 1 << 20).repeat(2);
    let size = |window_log| Setup { window_log, ..PLAIN }.compress(&data).len();
    assert!(size(20) < (1 << 20) + 4000 && size(19) > 2 << 20);
    // A frame of one segment has no use for a prefix, so it stays one that every reader takes.
    let mut compressor = Compressor::new(1).unwrap();
    compressor.long_distance_matching(true).unwrap();
    let file = compressor.compress(&data).unwrap();
    assert!(file.len() < (1 << 20) + 4000 && file[5] & 64 == 0);
    assert!([9, 32].iter().all(|&log| compressor.window_log(log).is_err()));
}

#[test]
fn the_trees_reach_over_a_prefix_and_a_segment_of_more_than_32_mib() {
    let far = noise(1, 100_000);
    let filler = |seed| noise(seed, 4096).repeat(scaled(2) << 11);
    let old = [&far[..], &filler(2)].concat();
    let new = [&filler(3)[..], &filler(4)[..15 << 19], &far].concat();
    let reference = owned(&old);
    let setup = Setup { level: 16, segment: 32 << 20, reference: Some(&reference), ..PLAIN };
    let patch = setup.compress(&new);
    let mut decompressor = Decompressor::new().unwrap();
    decompressor.set_reference(&reference).unwrap();
    assert!(patch.len() < 20_000 && decompressor.decompress(&patch, new.len()).unwrap() == new);
}

#[test]
fn a_missing_shorter_or_different_reference_is_named_before_any_output() {
    let old = text(1, 5 * SEGMENT);
    let (new, right) = ([&noise(2, 2 * SEGMENT), &old[..SEGMENT]].concat(), owned(&old));
    let patch = Setup { checksum: false, reference: Some(&right), ..PLAIN }.compress(&new);
    // The patch does not even use the byte that differs.
    let mut different = old.clone();
    different[5 * SEGMENT - 1] ^= 1;
    let longer = [&old[..], b"!"].concat();
    for (given, says) in [
        (None, "none was given"),
        (Some(&old[1..]), "shorter"),
        (Some(&[][..]), "shorter"),
        (Some(&longer[..]), "longer"),
        (Some(&different[..]), "different content"),
    ] {
        let reference = given.map(owned);
        for (out, result) in (Setup { reference: reference.as_ref(), ..PLAIN }).readings(&patch) {
            let error = result.unwrap_err();
            assert!(out.is_empty() && error.to_string().contains(says), "{error}");
            assert!(matches!(
                kind(&error),
                ErrorKind::MissingReference { .. } | ErrorKind::WrongReference { .. }
            ));
        }
    }
}

/// A file that others can write to, and that counts what is read from it.
#[derive(Clone, Default)]
struct Shared(Arc<(Mutex<Cursor<Vec<u8>>>, AtomicUsize)>);

impl Shared {
    fn new(bytes: &[u8]) -> Self {
        Self(Arc::new((Mutex::new(Cursor::new(bytes.to_vec())), AtomicUsize::new(0))))
    }

    fn take_count(&self) -> usize {
        self.0.1.swap(0, Relaxed)
    }
}

impl Read for Shared {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.0.lock().unwrap().read(buffer).inspect(|&len| _ = self.0.1.fetch_add(len, Relaxed))
    }
}

impl Seek for Shared {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.0.0.lock().unwrap().seek(to)
    }
}

#[test]
fn a_reference_that_changes_meanwhile_never_gives_wrong_bytes() {
    let old = noise(1, 6 * SEGMENT);
    let file = Shared::new(&old);
    let (new, reference) = (edited(2, &old, 9), Reference::new(file.clone()).unwrap());
    let setup = Setup { reference: Some(&reference), ..PLAIN };
    let patch = setup.compress(&new);
    file.0.0.lock().unwrap().get_mut()[SEGMENT] ^= 1;
    let mut out = Vec::new();
    assert!(!setup.salvage(&patch, &mut out).unwrap().lost.is_empty());
    for threads in [1, 3] {
        for (len, cause) in [(old.len(), "checksum"), (100, "become shorter")] {
            let changed = file.0.0.lock().unwrap().get_ref().clone();
            file.0.0.lock().unwrap().get_mut().truncate(len);
            let mut decoder = plz::Decoder::new(&patch[..]).unwrap();
            decoder.set_reference(&reference).and(decoder.multithread(threads)).unwrap();
            let (out, result) = drain(decoder);
            assert!(new.starts_with(&out) && result.unwrap_err().to_string().contains(cause));
            *file.0.0.lock().unwrap().get_mut() = changed;
        }
    }
    file.0.0.lock().unwrap().get_mut().clear();
    for threads in [1, 3] {
        let mut encoder = configured!(plz::Encoder::new(io::sink(), 0), setup, threads);
        let error = encoder.write_all(&new).and_then(|()| encoder.do_finish()).unwrap_err();
        assert!(matches!(kind(&error), ErrorKind::UnreadableReference(_)));
    }
}

#[test]
fn without_checksums_a_changed_reference_is_still_an_error() {
    let old = noise(1, 6 * SEGMENT);
    let file = Shared::new(&old);
    let (new, reference) = (edited(2, &old, 9), Reference::new(file.clone()).unwrap());
    let setup = Setup { checksum: false, reference: Some(&reference), ..PLAIN };
    let patch = setup.compress(&new);
    file.0.0.lock().unwrap().get_mut()[SEGMENT] ^= 1;
    for (out, result) in setup.readings(&patch) {
        assert!(new.starts_with(&out) && result.unwrap_err().to_string().contains("has changed"));
    }
}

/// Changes its byte `at` once it has been read `reads` times, or with `grows` adds one.
struct Changing {
    file: Cursor<Vec<u8>>,
    at: usize,
    reads: usize,
    grows: bool,
}

impl Read for Changing {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.reads = self.reads.wrapping_sub(1);
        if self.reads == 0 && self.grows {
            self.file.get_mut().push(0);
        } else if self.reads == 0 {
            self.file.get_mut()[self.at] ^= 1;
            self.file.get_mut()[0] ^= 1;
        }
        self.file.read(buffer)
    }
}

impl Seek for Changing {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.file.seek(to)
    }
}

#[test]
fn whenever_its_reference_changes_a_patch_fails_or_applies() {
    let old = noise(1, 10 * SEGMENT);
    let (new, mut changed, mut failures) = (edited(2, &old, 9), old.clone(), 0);
    [0, 9 * SEGMENT].into_iter().for_each(|at| changed[at] ^= 1);
    for round in 0..scaled(160) {
        let (reads, grows) = (1 + round / 8, round & 4 > 0);
        let file = Changing { file: Cursor::new(old.clone()), at: 9 * SEGMENT, reads, grows };
        let reference = Reference::new(file).unwrap();
        let segment = [SEGMENT, 8 << 20][round % 2];
        let setup = Setup { segment, reference: Some(&reference), ..PLAIN };
        match configured!(Compressor::new(0), setup, 1 + (round as u32 & 2)).compress(&new) {
            Ok(patch) => {
                let version = owned(if reads == 1 { &changed } else { &old });
                Setup { reference: Some(&version), ..setup }.assert_reads(&patch, &new);
            }
            Err(error) => {
                assert!(matches!(kind(&error), ErrorKind::UnreadableReference(_)));
                failures += 1;
            }
        }
    }
    assert!(failures > 0);
}

#[test]
fn tiny_patches_share_one_copy_of_their_reference() {
    let old = text(1, 1 << 20);
    let file = Shared::new(&old);
    let reference = Reference::new(file.clone()).unwrap();
    let setup = Setup { segment: 8 << 20, reference: Some(&reference), ..PLAIN };
    let messages: Vec<_> =
        (0..40).map(|i| edited(i, &old[i as usize * 20_000..][..3000], 2)).collect();
    let mut compressor = configured!(Compressor::new(0), setup, 1);
    let patches: Vec<_> = messages.iter().map(|one| compressor.compress(one).unwrap()).collect();
    assert!(file.take_count() <= 4 * old.len());
    for (message, patch) in messages.iter().zip(&patches) {
        assert!(patch.len() < 250 && *patch == setup.compress(message), "{}", patch.len());
    }
    file.take_count();
    setup.assert_reads(&patches.concat(), &messages.concat());
    assert!(file.take_count() < 30 * old.len());
}

#[test]
fn a_memory_limit_and_a_largest_window_both_hold_in_either_order() {
    let file = LONG.compress(&noise(1, 4 * SEGMENT).repeat(2));
    for is_limit_first in [false, true] {
        let mut decoder = plz::Decoder::new(&file[..]).unwrap();
        for is_limit in [is_limit_first, !is_limit_first] {
            if is_limit { decoder.set_memory_limit(1 << 30) } else { decoder.window_log_max(17) }
                .unwrap();
        }
        assert!(matches!(kind(&drain(decoder).1.unwrap_err()), ErrorKind::MemoryLimit { .. }));
    }
}

#[test]
fn reading_on_from_the_middle_of_a_chain_takes_linear_time_under_any_limit() {
    let (mut data, mut rng) = (noise(1, 2 * SEGMENT), Rng(1));
    while data.len() < scaled(400).max(100) * SEGMENT {
        let start =
            data.len() - 1 - SEGMENT / 4 - rng.below(data.len().min(60 * SEGMENT) - SEGMENT);
        match rng.below(10) {
            0 => data.extend(noise(rng.below(1 << 40) as u64, SEGMENT / 4)),
            _ => data.extend_from_within(start..start + SEGMENT / 4),
        }
    }
    let packed = Setup { level: 1, window_log: 22, ..PLAIN }.compress(&data);
    for limit in [usize::MAX, 64 << 20, 8 << 20] {
        let file = Shared::new(&packed);
        let mut decoder = PLAIN.seekable(file.clone()).unwrap();
        decoder.set_memory_limit(limit).unwrap();
        decoder.seek(SeekFrom::Start(data.len() as u64 / 2)).unwrap();
        assert!(drain(decoder).0 == data[data.len() / 2..]);
        let read = file.take_count();
        assert!(read < 3 * packed.len(), "{read} of {} under {limit}", packed.len());
    }
}

/// Segments of noise, each with the seed that is given for it.
fn of_seeds(seeds: &[u64]) -> Vec<u8> {
    seeds.iter().flat_map(|&seed| noise(seed << 32, SEGMENT)).collect()
}

#[test]
fn seeking_reads_only_what_the_range_depends_on() {
    // Opening reads the first 256 bytes of a file, and its end, which the ranges are far from.
    let data =
        of_seeds(&Vec::from_iter([1, 2, 3, 4, 5, 6, 2, 7, 8, 9, 2].into_iter().chain(10..50)));
    let file = Shared::new(&LONG.compress(&data));
    for (segment, stored) in [(10, 1), (11, 1), (6, 1), (0, 1)] {
        let (mut decoder, mut part) = (LONG.seekable(file.clone()).unwrap(), [0; 100]);
        assert!(file.take_count() < 25 * SEGMENT);
        decoder.seek(SeekFrom::Start((segment * SEGMENT) as u64 + 500)).unwrap();
        decoder.read_exact(&mut part).unwrap();
        assert!(part == data[segment * SEGMENT + 500..][..100]);
        let opened = if segment == 0 { 256 } else { 0 };
        assert_eq!((opened + file.take_count()) / SEGMENT, stored, "segment {segment}");
    }

    let (file, reference) = (Shared::new(&data), of_seeds(&[9, 3, 7, 1]));
    let (new, reference) = (reference, Reference::new(file.clone()).unwrap());
    let setup = Setup { reference: Some(&reference), ..PLAIN };
    let mut decoder = setup.seekable(Cursor::new(setup.compress(&new))).unwrap();
    file.take_count();
    decoder.seek(SeekFrom::End(-10)).unwrap();
    assert!(drain(decoder).0 == new[new.len() - 10..] && file.take_count() < 2 * SEGMENT);
}

#[test]
fn chains_of_prefixes_can_be_read_in_any_order() {
    let mut data = [x86(1, 70_000), mixed(1, 80_000)].concat();
    for round in 0..12 {
        data.extend(edited(round, &data[data.len() - 150_000..], 30));
    }
    let setup = Setup { window_log: 18, ..PLAIN };
    let (file, mut rng) =
        ([setup.compress(&data[..300_000]), setup.compress(&data)].concat(), Rng(2));
    let content = [&data[..300_000], &data].concat();
    for limit in [usize::MAX, 8 << 20] {
        let mut decoder = setup.seekable(Cursor::new(&file)).unwrap();
        decoder.set_memory_limit(limit).unwrap();
        for _ in 0..scaled(100) {
            let at = rng.below(content.len());
            let mut part = vec![0; rng.below(200_000).min(content.len() - at)];
            decoder
                .seek(SeekFrom::Start(at as u64))
                .and_then(|_| decoder.read_exact(&mut part))
                .unwrap();
            assert!(part == content[at..][..part.len()], "at {at}");
        }
    }
}

#[test]
fn salvage_loses_what_depends_on_lost_data_and_nothing_else() {
    let data = of_seeds(&[1, 2, 3, 2, 1, 4, 2, 3]);
    let segments = |numbers: std::ops::Range<u64>| {
        numbers.start * SEGMENT as u64..numbers.end * SEGMENT as u64
    };
    let whole = LONG.compress(&data);
    let second = markers(&whole)[0];
    for (at, dropped) in [(second + 3, 0), (second + 27, 0), (second + 999, 0), (second + 999, 7)] {
        let (mut file, mut out) = (whole.clone(), Vec::new());
        file[at] ^= 1;
        file.drain(at..at + dropped);
        let report = LONG.salvage(&file, &mut out).unwrap();
        assert_eq!(report.lost, [segments(1..2), segments(3..4), segments(6..7)], "at {at}");
        assert!(
            report.faults.iter().any(|fault| fault.to_string().contains("content that is lost"))
        );
        assert_eq!((report.position_unknown_from, report.may_be_incomplete), (None, false));
        let mut expected = data.clone();
        report
            .lost
            .iter()
            .for_each(|lost| expected[lost.start as usize..lost.end as usize].fill(0));
        assert!(out == expected);
    }
}

#[test]
fn after_any_damage_salvage_writes_right_bytes_or_says_otherwise() {
    let old = mixed(1, 200_000);
    let mut data = edited(1, &old, 50);
    data.extend([x86(2, 90_000), edited(2, &data, 50), x86(2, 90_000)].concat());
    let (reference, mut rng) = (owned(&old), Rng(3));
    for setup in [LONG, Setup { reference: Some(&reference), ..LONG }] {
        let whole = setup.compress(&data);
        for round in 0..scaled(150) {
            let (mut file, mut out) = (whole.clone(), Vec::new());
            for _ in 0..1 + rng.below(2) {
                let starts = markers(&file);
                let at = [
                    rng.below(file.len()),
                    starts[rng.below(starts.len())] + rng.below(60),
                    rng.below(40),
                ][round % 3];
                let at = at.min(file.len() - 1);
                file.splice(at..at + 1, noise(at as u64, [1, 1, 0, 9][rng.below(4)]));
            }
            let report = setup.salvage(&file, &mut out).unwrap();
            let known = report.position_unknown_from.unwrap_or(out.len() as u64) as usize;
            let mut expected = data.clone();
            for lost in report.lost.iter().filter(|lost| lost.start < known as u64) {
                expected[lost.start as usize..known.min(lost.end as usize)].fill(0);
            }
            assert!(out[..known] == expected[..known], "round {round}");
        }
    }
}
