//! How often a file is read, which is what counts where each read is a request.

mod samples;

use std::{
    io::{self, Cursor, Write},
    sync::{Arc, Mutex},
};

use plz::{ReadAt, SeekTable, SeekableDecoder, SharedReader, bulk};
use samples::*;

const MIB: usize = 1 << 20;

/// Notes the size of each read.
struct Remote(Vec<u8>, Arc<Mutex<Vec<usize>>>);

impl ReadAt for Remote {
    fn size(&self) -> io::Result<u64> {
        self.0.size()
    }

    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        self.1.lock().unwrap().push(buffer.len());
        self.0.read_at(buffer, offset)
    }
}

fn open(file: Vec<u8>) -> (SharedReader<Remote>, impl Fn() -> Vec<usize>) {
    let reads = Arc::<Mutex<Vec<usize>>>::default();
    (SharedReader::new(Remote(file, reads.clone())).unwrap(), move || {
        std::mem::take(&mut reads.lock().unwrap())
    })
}

fn assert_reads(reader: &SharedReader<Remote>, content: &[u8], at: usize, len: usize) {
    let mut buffer = vec![0; len];
    let read = reader.read_at(&mut buffer, at as u64).unwrap();
    assert!(buffer[..read] == content[at.min(content.len())..content.len().min(at + len)]);
}

fn compress(content: &[u8], checksum: bool, rsyncable: bool) -> Vec<u8> {
    let mut compressor = bulk::Compressor::new(1).unwrap();
    compressor.include_checksum(checksum).and(compressor.rsyncable(rsyncable)).unwrap();
    compressor.set_segment_size(MIB).unwrap();
    compressor.compress(content).unwrap()
}

#[test]
fn opening_is_one_read_and_so_is_each_segment() {
    for seed in 0..4 {
        let content = [text(seed, MIB).repeat(12), noise(seed, seed as usize * 400_000)].concat();
        for (checksum, rsyncable) in [(true, false), (false, false), (true, true)] {
            let (reader, reads) = open(compress(&content, checksum, rsyncable));
            assert!(matches!(reads()[..], [len] if len < 2 * MIB));
            assert_reads(&reader, &content, 2 * MIB + 5000, 100);
            assert_reads(&reader, &content, 2 * MIB + 4999, 1);
            assert!(matches!(reads()[..], [len] if len < MIB / 2));
            assert_reads(&reader, &content, 4 * MIB, 3 * MIB);
            assert!(rsyncable || reads().len() == 3);
        }
    }
}

#[test]
fn appended_frames_and_padding_cost_few_more() {
    let content = noise(5, 12 * MIB);
    let (file, line) = (compress(&content, true, false), bulk::compress(b"a line\n", 3).unwrap());
    let mut notes = vec![];
    plz::write_skippable_frame(&mut notes, 0, b"notes").unwrap();
    let one_segment = bulk::compress(&content[..3 * MIB], 1).unwrap();
    for (end, more, most) in [
        (line.repeat(100), b"a line\n".repeat(100), 1),
        (notes, vec![], 1),
        (vec![0; 10_240], vec![], 1),
        (file.clone(), content.clone(), 3),
        (one_segment, content[..3 * MIB].to_vec(), 4),
    ] {
        let (reader, reads) = open([&file[..], &end].concat());
        let reads = reads();
        assert!(reads.len() <= most && reads.iter().sum::<usize>() < 6 * MIB, "{reads:?}");
        assert_reads(&reader, &[&content[..], &more].concat(), 11 * MIB, 2 * MIB);
    }
}

#[test]
fn a_log_of_many_flushes_opens_in_one_read() {
    let (content, mut encoder) = (noise(6, 4 * MIB), plz::Encoder::new(vec![], 1).unwrap());
    encoder.set_segment_size(MIB).unwrap();
    content.chunks(200).for_each(|line| encoder.write_all(line).and(encoder.flush()).unwrap());
    let (reader, reads) = open(encoder.finish().unwrap());
    assert_reads(&reader, &content, MIB - 5000, 4096);
    assert_eq!(reads().len(), 2);
}

#[test]
fn threads_share_a_reader_and_damage_fails_only_its_own_reads() {
    let content = text(7, 20 * SEGMENT);
    let mut file = segmented(&content, true);
    file[1000] ^= 1;
    let (reader, _) = open(file);
    std::thread::scope(|scope| {
        for mut rng in (1..5).map(Rng) {
            let (reader, content) = (&reader, &content);
            scope.spawn(move || {
                for _ in 0..30 {
                    assert_reads(
                        reader,
                        content,
                        SEGMENT + rng.below(content.len()),
                        rng.below(2 * SEGMENT),
                    );
                    assert!(reader.read_at(&mut [0], 0).is_err());
                }
            });
        }
    });
}

#[test]
fn a_file_that_is_cut_anywhere_gives_what_a_stream_would() {
    let content = mixed(8, 3 * SEGMENT);
    let mut encoder = plz::Encoder::new(segmented(&content, true), 1).unwrap();
    encoder.set_segment_size(SEGMENT).unwrap();
    content.chunks(20_000).for_each(|part| encoder.write_all(part).and(encoder.flush()).unwrap());
    let file = encoder.finish().unwrap();
    for len in (1..file.len()).step_by(1999).chain(file.len() - 70..=file.len()) {
        let (streamed, result) = drain(plz::Decoder::new(&file[..len]).unwrap());
        let table = SeekTable::read_unfinished(Cursor::new(&file[..len])).unwrap();
        assert_eq!(table.summary().is_unfinished, result.is_err());
        // The file may have grown meanwhile.
        let (sought, result) =
            drain(SeekableDecoder::with_table(Cursor::new(&file), table).unwrap());
        assert!(result.is_ok() && sought == streamed, "{len}");
    }
}

#[test]
fn each_thread_of_a_shared_reader_gets_its_options() {
    let (dictionary, content) = (text(1, 20_000), text(1, 30_000));
    let file =
        bulk::Compressor::with_dictionary(3, &dictionary).unwrap().compress(&content).unwrap();
    assert!(SharedReader::new(file.clone()).unwrap().read_at(&mut [0], 0).is_err());
    let mut options = plz::DecodeOptions::new();
    let reader = SharedReader::with_options(
        Remote(file, Arc::default()),
        options.set_dictionary(&dictionary).unwrap(),
    )
    .unwrap();
    std::thread::scope(|scope| {
        for at in [0, 25_000] {
            let (reader, content) = (&reader, &content);
            scope.spawn(move || assert_reads(reader, content, at, 9000));
        }
    });
}
