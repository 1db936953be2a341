//! Memory follows the data, whatever a header claims. The allocator counts for the whole process,
//! so the tests take turns.

mod metered;
mod samples;

use std::{
    io::{self, Cursor, Read, Write},
    sync::{Mutex, MutexGuard, atomic::Ordering::Relaxed},
};

use metered::*;
use plz::{Decoder, ErrorKind, SeekableDecoder, bulk};
use samples::*;
use xxhash_rust::xxh3::xxh3_64_with_seed;

const MIB: usize = 1 << 20;

fn turn() -> MutexGuard<'static, ()> {
    static TURN: Mutex<()> = Mutex::new(());
    TURN.lock().unwrap_or_else(|poisoned| poisoned.into_inner())
}

fn stream(file: &[u8], threads: u32, limit: usize) -> io::Result<u64> {
    let mut decoder = Decoder::with_buffer(file)?;
    decoder.multithread(threads).and(decoder.set_memory_limit(limit))?;
    io::copy(&mut decoder, &mut io::sink())
}

/// The content's size according to each reader.
fn sizes(file: &[u8]) -> [Option<u64>; 4] {
    let seeking = SeekableDecoder::new(Cursor::new(file))
        .and_then(|mut decoder| io::copy(&mut decoder, &mut io::sink()));
    [
        stream(file, 1, usize::MAX),
        stream(file, 2, usize::MAX),
        bulk::decompress(file, usize::MAX).map(|out| out.len() as u64),
        seeking,
    ]
    .map(Result::ok)
}

/// Starts a frame of 32 MiB segments without checksums.
const HEADER: &[u8] = b"\xb5plz\x01\x09\xf6";

#[test]
fn a_small_frame_does_not_cost_its_segment() {
    let _turn = turn();
    let file = bulk::compress(&text(1, 150), 19).unwrap();
    assert_eq!(within(MIB / 2, || sizes(&file)), [Some(150); 4]);
    within(2 * MIB, || plz::encode_all(&text(1, 150)[..], 19).unwrap());
}

#[test]
fn enormous_claims_are_refused_without_being_believed() {
    let _turn = turn();
    let mut skippable = b"\xb6skp\0\xff\xff\xff\xff".to_vec();
    skippable.extend((xxh3_64_with_seed(&skippable, 0) as u32).to_le_bytes());
    let mut index = segmented(&[0; 2 * SEGMENT], true);
    let at = index.len() - 28;
    index[at..at + 8].copy_from_slice(&5_000_000_000u64.to_le_bytes());
    for file in [
        [HEADER, b"\xf2\xff\xff\x7f"].concat(),
        // A batch of columns of 2 MiB, in a segment of 64 KiB.
        b"\xb5plz\x01\x00\xff\x18\x0b\xe5\x80\x80\x80\x01\x00\x80\x80\x40\x00\x04".to_vec(),
        [HEADER, b"\x8a\x80\x80\x02\xff\xff\xff\x7f"].concat(),
        skippable.clone(),
        index,
    ] {
        assert_eq!(within(MIB, || sizes(&file)), [None; 4]);
    }
    assert!(within(MIB, || plz::read_skippable_frame(&skippable[..])).is_err());
}

#[test]
fn bulk_decompress_stops_at_its_capacity() {
    let _turn = turn();
    let terabyte = bulk::compress(&vec![0; 8 * MIB], 1).unwrap().repeat(1 << 17);
    assert_eq!(
        kind(&within(MIB, || bulk::decompress(&terabyte, 100 * MIB)).unwrap_err()),
        ErrorKind::OutputTooSmall
    );
}

#[test]
fn millions_of_empty_frames_and_tiny_blocks_pass_in_little_memory() {
    let _turn = turn();
    let count = scaled(2_000_000);
    let frames = [HEADER, b"\x02"].concat().repeat(count);
    assert_eq!(within(2 * MIB, || sizes(&frames)), [Some(0); 4]);
    let blocks = [HEADER, &b"\x10x".repeat(count), b"\x02"].concat();
    assert_eq!(within(8 * MIB, || sizes(&blocks)), [Some(count as u64); 4]);
    assert_eq!(sizes(&[HEADER, &vec![0; count], b"\x02"].concat()), [None; 4]);
}

#[test]
fn the_memory_limit_holds_and_says_what_is_needed() {
    let _turn = turn();
    let data = mixed(2, 20 * MIB);
    let file = bulk::compress(&data, 1).unwrap();
    for threads in [1, 4] {
        let error = within(6 * MIB, || stream(&file, threads, 6 * MIB)).unwrap_err();
        let ErrorKind::MemoryLimit { needed, .. } = kind(&error) else { panic!("{error}") };
        assert!(error.to_string().contains(&needed.to_string()));
        for limit in [needed as usize, 90 * MIB] {
            assert_eq!(within(limit, || stream(&file, threads, limit)).unwrap(), data.len() as u64);
        }
    }
}

#[test]
fn one_thread_stays_within_the_documented_memory() {
    let _turn = turn();
    let data = text(3, 3 * MIB).repeat(12);
    let compress = |segment: usize| {
        let mut encoder = plz::Encoder::new(Vec::new(), 3).unwrap();
        encoder.set_segment_size(segment).and(encoder.write_all(&data)).unwrap();
        encoder.finish().unwrap()
    };
    // A segment, level 3's tables once they have grown, and 4 MiB.
    within(8 * MIB + (5 * MIB / 2) + 4 * MIB, || encode(&data, 3, 1, usize::MAX, io::sink()))
        .unwrap();
    let filtered = [x86(1, 5 * MIB), audio(2, 5 * MIB)].concat();
    within(8 * MIB + (5 * MIB / 2) + 6 * MIB, || encode(&filtered, 3, 1, usize::MAX, io::sink()))
        .unwrap();
    let file = bulk::compress(&filtered, 3).unwrap();
    within(12 * MIB, || stream(&file, 1, 12 * MIB)).unwrap();
    // The second frame outgrows the first one's window.
    let file = [compress(8 * MIB), compress(32 * MIB)];
    for (file, copies) in [(&file[1], 1), (&file.concat(), 2)] {
        let len = within(36 * MIB, || stream(file, 1, usize::MAX)).unwrap();
        assert_eq!(len, copies * data.len() as u64);
    }
}

fn encode(data: &[u8], level: i32, threads: u32, limit: usize, sink: impl Write) -> io::Result<()> {
    let mut encoder = plz::Encoder::new(sink, level)?;
    encoder.multithread(threads).and(encoder.set_memory_limit(limit))?;
    encoder.write_all(data).and_then(|()| encoder.do_finish())
}

#[test]
fn the_memory_limit_holds_when_compressing() {
    let _turn = turn();
    let data = [x86(5, BLOCK), audio(5, BLOCK), mixed(5, 2 * BLOCK)].concat().repeat(34);
    for (level, threads) in [(1, 1), (3, 4), (9, 4), (13, 2), (16, 1)] {
        let run =
            |data: &[u8], limit| within(limit, || encode(data, level, threads, limit, io::sink()));
        run(&data[..5000], 2 * MIB).unwrap();
        let error = run(&data, 7 * MIB).unwrap_err();
        let ErrorKind::MemoryLimit { needed, .. } = kind(&error) else { panic!("{error}") };
        run(&data, needed as usize).unwrap();
        if level < 13 {
            run(&data, 100 * MIB).unwrap();
        }
    }
}

#[test]
fn a_prepared_dictionary_costs_a_message_nothing_for_its_size_and_keeps_the_limit() {
    let _turn = turn();
    let (bytes, data) = (text(1, 6 * MIB), mixed(2, MIB).repeat(10));
    let decoding = plz::dict::DecoderDictionary::copy(&bytes);
    for level in [1, 3, 9] {
        let encoding = plz::dict::EncoderDictionary::copy(&bytes, level);
        let encode = |data: &[u8], limit: usize| {
            within(limit, || {
                let mut encoder = plz::Encoder::with_prepared_dictionary(io::sink(), &encoding)?;
                encoder.set_memory_limit(limit).and_then(|()| encoder.write_all(data))?;
                encoder.do_finish()
            })
        };
        within(MIB / 2, || {
            let packed =
                bulk::Compressor::with_prepared_dictionary(&encoding)?.compress(&bytes[..200])?;
            bulk::Decompressor::with_prepared_dictionary(&decoding)?.decompress(&packed, 200)
        })
        .unwrap();
        encode(&data[..5000], 3 * MIB).unwrap();
        let error = encode(&data, 7 * MIB).unwrap_err();
        let ErrorKind::MemoryLimit { needed, .. } = kind(&error) else { panic!("{error}") };
        encode(&data, needed as usize).unwrap();
    }
}

#[test]
fn the_default_limit_admits_a_window_log_of_27_and_says_what_more_needs() {
    let _turn = turn();
    let compress = |window_log: u32| {
        let mut encoder = plz::Encoder::new(Vec::new(), 1).unwrap();
        encoder.window_log(window_log).unwrap();
        io::copy(&mut io::repeat(0).take(140 * MIB as u64), &mut encoder).unwrap();
        encoder.finish().unwrap()
    };
    let by_default = |file: &[u8]| io::copy(&mut Decoder::new(file)?, &mut io::sink());
    let (usual, far) = (compress(27), compress(28));
    assert_eq!(within(180 * MIB, || by_default(&usual)).unwrap(), 140 * MIB as u64);
    let error = by_default(&far).unwrap_err();
    let ErrorKind::MemoryLimit { needed, .. } = kind(&error) else { panic!("{error}") };
    assert!((256 * MIB..316 * MIB).contains(&(needed as usize)));
    assert_eq!(stream(&far, 2, needed as usize).unwrap(), 140 * MIB as u64);
    let mut decoder = Decoder::new(&far[..]).unwrap();
    decoder.window_log_max(28).and_then(|()| io::copy(&mut decoder, &mut io::sink())).unwrap();
}

#[test]
fn the_memory_limit_holds_with_prefixes_and_does_not_follow_the_reference() {
    let _turn = turn();
    let old = [mixed(1, 3 * MIB), noise(2, 60 * MIB)].concat();
    let data = [&old[5 * MIB..8 * MIB], &old[..3 * MIB], &x86(3, 2 * MIB)].concat().repeat(3);
    for (window_log, is_patch, threads) in [(0, true, 1), (23, false, 1), (23, true, 4)] {
        let reference =
            || plz::Reference::new(Cursor::new(&old[..usize::from(is_patch) * old.len()]));
        let mut file = Vec::with_capacity(data.len());
        let mut encode = |limit: usize| {
            file.clear();
            within(limit, || {
                let mut encoder = plz::Encoder::new(&mut file, 3)?;
                encoder.set_reference(&reference()?).and(encoder.set_segment_size(MIB))?;
                encoder
                    .long_distance_matching(window_log > 0)
                    .and(encoder.window_log(window_log))?;
                encoder.multithread(threads).and(encoder.set_memory_limit(limit))?;
                encoder.write_all(&data).and_then(|()| encoder.do_finish())
            })
        };
        let needed = |error: io::Error| match kind(&error) {
            ErrorKind::MemoryLimit { needed, .. } if needed < 40 * MIB as u64 => needed as usize,
            _ => panic!("{error}"),
        };
        let enough = needed(encode(4 * MIB).unwrap_err());
        encode(enough).and(encode(3 * enough)).unwrap();
        let decode = |limit: usize| {
            within(limit, || {
                let mut decoder = Decoder::with_buffer(&file[..])?;
                decoder.set_reference(&reference()?)?;
                decoder.multithread(threads).and(decoder.set_memory_limit(limit))?;
                io::copy(&mut decoder, &mut io::sink())
            })
        };
        let enough = needed(decode(3 * MIB).unwrap_err());
        assert_eq!(decode(enough).and(decode(3 * enough)).unwrap(), data.len() as u64);
    }
}

#[test]
fn the_list_of_segments_is_bounded_and_within_the_memory_limit() {
    let _turn = turn();
    let count = scaled(1_000_000);
    let file = [HEADER, b"\x12x"].concat().repeat(count);
    let before = IN_USE.load(Relaxed);
    let mut decoder = within(2 * MIB, || SeekableDecoder::new(Cursor::new(&file))).unwrap();
    decoder.set_memory_limit(MIB / 4).unwrap();
    assert_eq!(io::copy(&mut decoder, &mut io::sink()).unwrap(), count as u64);
    assert!(IN_USE.load(Relaxed) - before <= MIB / 4);
}

#[test]
fn opening_holds_only_a_few_of_the_frames_that_it_steps_over() {
    let _turn = turn();
    let content = noise(7, 4 * MIB);
    let frames = [segmented(&content[..2 * MIB], true), bulk::compress(&content, 1).unwrap()];
    let file = frames.concat().repeat(8);
    let decoder = within(32 * MIB, || SeekableDecoder::new(Cursor::new(&file))).unwrap();
    assert_eq!(decoder.content_len(), 48 << 20);
}

#[test]
fn short_of_memory_work_goes_on_with_fewer_threads_or_fails_cleanly() {
    let _turn = turn();
    let data = mixed(6, MIB).repeat(6);
    let compressor = |level, threads| {
        let mut compressor = bulk::Compressor::new(level).unwrap();
        compressor.set_segment_size(MIB).and(compressor.multithread(threads)).unwrap();
        compressor
    };
    let (file, mut out) = (compressor(3, 1).compress(&data).unwrap(), vec![0; data.len()]);
    type Work<'a> = &'a dyn Fn(u32, &mut [u8]) -> io::Result<bool>;
    let works: [Work; 7] = [
        &|threads, out| {
            compressor(3, threads).compress_to_buffer(&data, out).map(|len| out[..len] == file)
        },
        &|threads, out| {
            compressor(13, threads).compress_to_buffer(&data[..MIB / 8], out).map(|len| len > 0)
        },
        &|threads, out| {
            let mut encoder = plz::Encoder::new(&mut *out, 3)?;
            encoder.set_segment_size(MIB).and(encoder.multithread(threads))?;
            encoder.write_all(&data).and_then(|()| encoder.do_finish())?;
            drop(encoder);
            Ok(out.starts_with(&file))
        },
        &|threads, _| stream(&file, threads, usize::MAX).map(|len| len == data.len() as u64),
        &|threads, out| {
            let mut decompressor = bulk::Decompressor::new()?;
            decompressor.multithread(threads)?;
            decompressor.decompress_to_buffer(&file, out).map(|_| *out == data)
        },
        &|_, out| SeekableDecoder::new(Cursor::new(&file))?.read_exact(out).map(|()| *out == data),
        &|_, out| plz::salvage::salvage(Cursor::new(&file), &mut *out).map(|_| *out == data),
    ];
    for (i, work) in works.iter().enumerate() {
        for available in (0..16 * MIB).step_by(700_000) {
            let outcomes = [1, 4].map(|threads| {
                AVAILABLE.store(IN_USE.load(Relaxed) + available, Relaxed);
                let result = work(threads, &mut out);
                AVAILABLE.store(usize::MAX, Relaxed);
                result.map_err(|error| error.kind())
            });
            for outcome in outcomes {
                let may_fail = available < 11 * MIB && outcome == Err(io::ErrorKind::OutOfMemory);
                assert!(outcome == Ok(available > 0) || may_fail, "{i}, {available}: {outcomes:?}");
            }
        }
    }
}

struct Slow;

impl Write for Slow {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        std::thread::sleep(std::time::Duration::from_millis(3));
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[test]
fn behind_a_slow_sink_threads_hold_only_a_few_segments() {
    let _turn = turn();
    let data = log(4, MIB).repeat(80);
    let mut compressor = bulk::Compressor::new(1).unwrap();
    compressor.set_segment_size(MIB).unwrap();
    let file = compressor.compress(&data).unwrap();
    within(19 * MIB, || {
        let mut encoder = plz::Encoder::new(Slow, 1).unwrap();
        encoder
            .set_segment_size(MIB)
            .and(encoder.multithread(2))
            .and(encoder.write_all(&data))
            .unwrap();
        encoder.finish().unwrap();
    });
    // Each thread also holds the room for columns, which it never touches here.
    within(29 * MIB, || {
        let mut decoder = plz::stream::write::Decoder::new(Slow).unwrap();
        decoder.multithread(2).and(decoder.write_all(&file)).unwrap();
        decoder.finish().unwrap();
    });
}
