//! Memory follows the data, whatever a header claims. The allocator counts for the whole process,
//! so the tests take turns.

mod samples;

use std::{
    alloc::{GlobalAlloc, Layout, System},
    io::{self, Cursor, Write},
    sync::{
        Mutex, MutexGuard,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
};

use plz::{Decoder, ErrorKind, SeekableDecoder, bulk};
use samples::*;
use xxhash_rust::xxh3::xxh3_64_with_seed;

const MIB: usize = 1 << 20;

static IN_USE: AtomicUsize = AtomicUsize::new(0);
static PEAK: AtomicUsize = AtomicUsize::new(0);

struct Metered;

// SAFETY: it only counts, and passes each call on to the system's allocator.
unsafe impl GlobalAlloc for Metered {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        PEAK.fetch_max(IN_USE.fetch_add(layout.size(), Relaxed) + layout.size(), Relaxed);
        // SAFETY: the same contract.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        IN_USE.fetch_sub(layout.size(), Relaxed);
        // SAFETY: the same contract.
        unsafe { System.dealloc(pointer, layout) }
    }

    unsafe fn realloc(&self, pointer: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        IN_USE.fetch_sub(layout.size(), Relaxed);
        PEAK.fetch_max(IN_USE.fetch_add(size, Relaxed) + size, Relaxed);
        // SAFETY: the same contract.
        unsafe { System.realloc(pointer, layout, size) }
    }
}

#[global_allocator]
static ALLOCATOR: Metered = Metered;

fn turn() -> MutexGuard<'static, ()> {
    static TURN: Mutex<()> = Mutex::new(());
    TURN.lock().unwrap_or_else(|poisoned| poisoned.into_inner())
}

fn within<T>(limit: usize, work: impl FnOnce() -> T) -> T {
    let before = IN_USE.load(Relaxed);
    PEAK.store(before, Relaxed);
    let result = work();
    let used = PEAK.load(Relaxed) - before;
    assert!(used <= limit, "{used} bytes were used, against {limit}");
    result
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
    assert_eq!(within(MIB, || sizes(&frames)), [Some(0); 4]);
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
    let len = compress(8 * MIB).len();
    within(12 * MIB + 2 * len, || compress(8 * MIB));
    let file = compress(32 * MIB);
    assert_eq!(within(37 * MIB, || stream(&file, 1, usize::MAX)).unwrap(), data.len() as u64);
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
    within(14 * MIB, || {
        let mut encoder = plz::Encoder::new(Slow, 1).unwrap();
        encoder
            .set_segment_size(MIB)
            .and(encoder.multithread(2))
            .and(encoder.write_all(&data))
            .unwrap();
        encoder.finish().unwrap();
    });
    within(11 * MIB, || {
        let mut decoder = plz::stream::write::Decoder::new(Slow).unwrap();
        decoder.multithread(2).and(decoder.write_all(&file)).unwrap();
        decoder.finish().unwrap();
    });
}
