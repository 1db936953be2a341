//! The four streaming types, on awkward readers and writers.

mod samples;

use std::{
    io::{self, BufRead, ErrorKind, Read, Write},
    sync::mpsc,
    thread,
    time::Duration,
};

use plz::{Decoder, Encoder, bulk, stream};
use samples::*;

fn encoder<W: Write>(writer: W, threads: u32) -> Encoder<'static, W> {
    let mut encoder = Encoder::new(writer, 3).unwrap();
    encoder.set_segment_size(SEGMENT).and(encoder.multithread(threads)).unwrap();
    encoder
}

fn decoder<R: Read>(reader: R, threads: u32) -> impl BufRead {
    let mut decoder = Decoder::new(reader).unwrap();
    decoder.multithread(threads).unwrap();
    decoder
}

/// Passes a few bytes at a time, and fails in between with each of `errors` in turn.
struct Fitful<T> {
    inner: T,
    most: usize,
    errors: Vec<Option<ErrorKind>>,
}

impl<T> Fitful<T> {
    fn new(inner: T, most: usize) -> Self {
        Self {
            inner,
            most,
            errors: vec![
                Some(ErrorKind::Interrupted),
                None,
                Some(ErrorKind::WouldBlock),
                None,
                None,
            ],
        }
    }

    fn room(&mut self, len: usize) -> io::Result<usize> {
        self.errors.rotate_left(1);
        self.errors[0].map_or(Ok(len.min(self.most)), |kind| Err(kind.into()))
    }
}

impl<T: Read> Read for Fitful<T> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.room(buffer.len())?;
        self.inner.read(&mut buffer[..len])
    }
}

impl<T: Write> Write for Fitful<T> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let len = self.room(bytes.len())?;
        self.inner.write(&bytes[..len])
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn retried<T>(mut call: impl FnMut() -> io::Result<T>) -> T {
    loop {
        match call() {
            Err(error) if error.kind() == ErrorKind::WouldBlock => {}
            result => return result.unwrap(),
        }
    }
}

fn read_by(mut reader: impl Read, step: usize) -> Vec<u8> {
    let (mut out, mut buffer) = (vec![], vec![0; step]);
    while let len @ 1.. = retried(|| reader.read(&mut buffer)) {
        out.extend(&buffer[..len]);
    }
    out
}

fn write_by(writer: &mut impl Write, mut data: &[u8], step: usize) {
    while !data.is_empty() {
        data = &data[retried(|| writer.write(&data[..step.min(data.len())]))..];
    }
}

#[test]
fn small_interrupted_and_blocked_calls_give_the_bytes_of_one_large_call() {
    let data = mixed(1, 3 * SEGMENT);
    let packed = segmented(&data, true);
    for (step, threads) in [(1, 1), (4099, 1), (1, 3), (100_000, 3)] {
        let mut writing = encoder(Fitful::new(vec![], step), threads);
        write_by(&mut writing, &data, step);
        retried(|| writing.do_finish());
        assert!(writing.get_ref().inner == packed);

        let mut reading = stream::read::Encoder::new(Fitful::new(&data[..], step), 3).unwrap();
        reading.set_segment_size(SEGMENT).and(reading.multithread(threads)).unwrap();
        assert!(read_by(reading, step) == packed);

        assert!(read_by(decoder(Fitful::new(&packed[..], step), threads), step) == data);

        let mut writing = stream::write::Decoder::new(Fitful::new(vec![], step)).unwrap();
        writing.multithread(threads).unwrap();
        write_by(&mut writing, &packed, step);
        retried(|| writing.flush());
        assert!(writing.finish().unwrap().inner == data);
    }
}

#[test]
fn streams_match_bulk_at_every_size_class_and_thread_count() {
    let data = mixed(2, (8 << 20) + BLOCK + 1);
    for len in [0, 1, 9000, BLOCK, BLOCK + 1, 2 << 20, (2 << 20) + 1, 8 << 20, data.len()] {
        let packed = bulk::compress(&data[..len], 3).unwrap();
        assert!(plz::encode_all(&data[..len], 3).unwrap() == packed, "{len}");
        let mut threaded = Encoder::new(vec![], 3).unwrap();
        threaded.multithread(2).unwrap();
        write_by(&mut threaded, &data[..len], 70_001);
        assert!(threaded.finish().unwrap() == packed, "{len}");
    }
}

#[test]
fn flushes_give_the_same_bytes_for_any_thread_count() {
    let data = mixed(3, 7 * SEGMENT);
    let forms = [(1, 1 << 20), (1, 777), (2, 1 << 20), (4, 777)].map(|(threads, step)| {
        let mut encoder = encoder(Fitful::new(vec![], 5000), threads);
        for ends in [0, 0, 10, 10, SEGMENT, 4 * SEGMENT + 9, data.len()].windows(2) {
            write_by(&mut encoder, &data[ends[0]..ends[1]], step);
            retried(|| encoder.flush());
        }
        retried(|| encoder.do_finish());
        encoder.finish().unwrap().inner
    });
    assert!(forms.iter().all(|form| *form == forms[0]));
    assert!([1, 3].iter().all(|&threads| read_by(decoder(&forms[0][..], threads), 9999) == data));
}

#[test]
fn a_flush_at_or_near_any_boundary_leaves_a_whole_frame() {
    let data = text(11, 2 * SEGMENT + 2);
    let near =
        || [0, SEGMENT, 2 * SEGMENT].into_iter().flat_map(|at| at.saturating_sub(1)..=at + 1);
    for (flushed, len) in near().flat_map(|a| near().filter(move |&b| a <= b).map(move |b| (a, b)))
    {
        let [one, two] = [1, 2].map(|threads| {
            let mut encoder = encoder(vec![], threads);
            encoder.write_all(&data[..flushed]).and(encoder.flush()).unwrap();
            encoder.write_all(&data[flushed..len]).unwrap();
            encoder.finish().unwrap()
        });
        assert!(one == two && plz::decode_all(&one[..]).unwrap() == data[..len], "{flushed} {len}");
    }
}

#[test]
fn what_was_flushed_can_be_read_from_a_pipe_that_is_still_open() {
    let data = mixed(4, 6 * SEGMENT);
    for threads in [1, 3] {
        let ((reader, writer), (sizes, wanted), (parts, received)) =
            (io::pipe().unwrap(), mpsc::channel(), mpsc::channel());
        let reading = thread::spawn(move || {
            let mut decoder = decoder(reader, threads);
            for len in wanted {
                let mut part = vec![0; len];
                decoder.read_exact(&mut part).unwrap();
                parts.send(part).unwrap();
            }
        });
        let mut encoder = encoder(writer, threads);
        for ends in [0, 1, 5000, SEGMENT, 4 * SEGMENT + 1, data.len()].windows(2) {
            let part = &data[ends[0]..ends[1]];
            sizes.send(part.len()).unwrap();
            encoder.write_all(part).and(encoder.flush()).unwrap();
            assert!(
                received
                    .recv_timeout(Duration::from_secs(60))
                    .expect("the decoder is waiting for more")
                    == part
            );
        }
        drop(sizes);
        reading.join().unwrap();
    }
}

/// Gives its bytes in reads of at most `step`, and then pauses.
struct Pausing<'a> {
    bytes: &'a [u8],
    step: usize,
    /// Without `WouldBlock`, a read during the pause stands for one that blocks.
    error: ErrorKind,
}

impl Read for Pausing<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.bytes.is_empty() {
            return Err(self.error.into());
        }
        (&mut self.bytes).take(self.step as u64).read(buffer)
    }
}

#[test]
fn threads_hold_nothing_back_while_the_input_pauses() {
    let file = segmented(&text(12, 30 * SEGMENT), true);
    for (len, step, error) in [
        (500_000, usize::MAX, ErrorKind::Other),
        (4 << 17, 64 << 10, ErrorKind::Other),
        (4 << 17, usize::MAX, ErrorKind::WouldBlock),
        (90_000, 4096, ErrorKind::WouldBlock),
    ] {
        let (expected, _) = drain(decoder(&file[..len], 1));
        let (out, result) = drain(decoder(Pausing { bytes: &file[..len], step, error }, 3));
        assert!(out == expected && !out.is_empty(), "{len}: {} of {}", out.len(), expected.len());
        assert_eq!(result.unwrap_err().kind(), error);
    }
}

#[test]
fn flushing_a_log_every_4_kib_costs_no_more_than_in_zstd() {
    let data = log(5, 1 << 20);
    let (mut ours, mut context, mut theirs) =
        (Encoder::new(vec![], 3).unwrap(), zstd_safe::CCtx::create(), vec![0; data.len()]);
    let mut theirs = zstd_safe::OutBuffer::around(&mut theirs[..]);
    context.init(3).unwrap();
    for part in data.chunks(4096) {
        ours.write_all(part).and(ours.flush()).unwrap();
        context.compress_stream(&mut theirs, &mut zstd_safe::InBuffer::around(part)).unwrap();
        context.flush_stream(&mut theirs).unwrap();
    }
    let ours = ours.finish().unwrap();
    assert!(plz::decode_all(&ours[..]).unwrap() == data);
    assert!(ours.len() * 10 <= theirs.pos() * 11, "{} against {}", ours.len(), theirs.pos());
}

#[test]
fn a_dropped_encoder_leaves_a_stream_that_reads_as_truncated() {
    let data = text(6, 2 * SEGMENT);
    for (len, threads) in [(0, 1), (100, 1), (SEGMENT, 1), (2 * SEGMENT, 2)] {
        let mut packed = vec![];
        let mut encoder = encoder(&mut packed, threads);
        encoder.write_all(&data[..len]).and(encoder.flush()).unwrap();
        drop(encoder);
        let (out, result) = drain(decoder(&packed[..], threads));
        assert!(out == data[..len]);
        assert_eq!(result.unwrap_err().kind(), ErrorKind::UnexpectedEof);

        let mut writing = stream::write::Decoder::new(vec![]).unwrap();
        writing.write_all(&packed).unwrap();
        assert_eq!(writing.finish().unwrap_err().kind(), ErrorKind::UnexpectedEof);
    }
}

#[test]
fn auto_finish_ends_the_frame_unless_the_thread_panics() {
    let mut packed = vec![];
    encoder(&mut packed, 1).auto_finish().write_all(b"all of it").unwrap();
    assert_eq!(plz::decode_all(&packed[..]).unwrap(), b"all of it");

    packed.clear();
    let unwound = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| {
        let mut encoder = encoder(&mut packed, 1).auto_finish();
        encoder.write_all(b"half of").and(encoder.flush()).unwrap();
        panic!("on purpose");
    }));
    assert!(unwound.is_err());
    assert_eq!(plz::decode_all(&packed[..]).unwrap_err().kind(), ErrorKind::UnexpectedEof);
}

#[test]
fn concatenated_empty_and_skippable_frames_decode_and_single_frame_stops_exactly() {
    let contents = [text(7, 300), vec![], mixed(8, 3 * SEGMENT), b"the end".to_vec()];
    let mut file = vec![];
    for (content, tag) in contents.iter().zip(0..) {
        plz::write_skippable_frame(&mut file, tag, &vec![tag; usize::from(tag) * 3]).unwrap();
        file.extend(segmented(content, tag % 2 == 0));
    }
    assert!(bulk::decompress(&file, usize::MAX).unwrap() == contents.concat());
    for (threads, capacity) in [(1, 1), (1, 1 << 20), (2, 100)] {
        assert!(read_by(decoder(&file[..], threads), 9999) == contents.concat());
        let mut reader = io::BufReader::with_capacity(capacity, file.chain(&b"not plz"[..]));
        for (content, tag) in contents.iter().zip(0..) {
            let skipped = plz::read_skippable_frame(&mut reader).unwrap().unwrap();
            assert_eq!((skipped.tag, skipped.data), (tag, vec![tag; usize::from(tag) * 3]));
            let mut decoder = Decoder::with_buffer(reader).unwrap().single_frame();
            decoder.multithread(threads).unwrap();
            assert!(read_by(&mut decoder, 5000) == *content);
            reader = decoder.finish();
        }
        assert_eq!(drain(reader).0, b"not plz");
    }
}

#[test]
fn after_an_error_no_call_reports_success() {
    fn failing_once<T>(inner: T) -> Fitful<T> {
        Fitful {
            inner,
            most: 1000,
            errors: (0..100_000).map(|i| (i == 5).then_some(ErrorKind::StorageFull)).collect(),
        }
    }
    let data = mixed(9, 6 * SEGMENT);
    let mut packed = segmented(&data, true);
    for threads in [1, 2] {
        let mut writing = encoder(failing_once(vec![]), threads);
        assert_eq!(writing.write_all(&data).unwrap_err().kind(), ErrorKind::StorageFull);
        assert!(
            writing.write(b"x").is_err() && writing.write(b"").is_err() && writing.flush().is_err()
        );
        assert_eq!(writing.finish().err().unwrap().kind(), ErrorKind::StorageFull);

        let mut reading = decoder(failing_once(&packed[..]), threads);
        assert_eq!(drain(&mut reading).1.unwrap_err().kind(), ErrorKind::StorageFull);
        assert!(reading.read(&mut [0]).is_err() && reading.fill_buf().is_err());
    }
    let damaged = markers(&packed)[2] + 40;
    packed[damaged] ^= 1;
    for threads in [1, 2] {
        let mut reading = decoder(&packed[..], threads);
        let (out, result) = drain(&mut reading);
        assert!(out == data[..3 * SEGMENT]);
        let (first, again) = (result.unwrap_err(), reading.read(&mut [0]).unwrap_err());
        assert_eq!(
            (first.kind(), plz::Error::from_io(&first).unwrap().offset()),
            (ErrorKind::InvalidData, damaged as u64 - 15)
        );
        assert_eq!(plz::Error::from_io(&first), plz::Error::from_io(&again));
    }
}

#[test]
fn options_are_refused_once_a_stream_has_begun_and_data_once_it_has_ended() {
    let mut encoder = encoder(vec![], 1);
    encoder.write_all(b"x").unwrap();
    assert_eq!(encoder.include_checksum(false).unwrap_err().kind(), ErrorKind::InvalidInput);
    encoder.do_finish().unwrap();
    assert!(encoder.write(b"y").is_err());
    assert_eq!(plz::decode_all(&encoder.get_ref()[..]).unwrap(), b"x");
}

const _: () = {
    const fn is_send<T: Send>() {}
    is_send::<(
        Encoder<Vec<u8>>,
        Decoder<&[u8]>,
        stream::read::Encoder<&[u8]>,
        stream::write::Decoder<Vec<u8>>,
    )>();
    is_send::<(bulk::Compressor, bulk::Decompressor, plz::SeekableDecoder<std::fs::File>)>();
};

#[test]
#[ignore = "takes about a minute"]
fn more_than_4_gib_passes_with_a_steady_ratio() {
    let (part, count) = (log(10, 24 << 20), 176);
    let (reader, writer) = io::pipe().unwrap();
    thread::scope(|scope| {
        scope.spawn(|| {
            let (mut encoder, mut writer, mut sizes) =
                (Encoder::new(vec![], 1).unwrap(), writer, vec![]);
            for _ in 0..count {
                encoder.write_all(&part).and(encoder.flush()).unwrap();
                sizes.push(encoder.get_ref().len());
                writer.write_all(&std::mem::take(encoder.get_mut())).unwrap();
            }
            writer.write_all(&encoder.finish().unwrap()).unwrap();
            assert!(sizes[0].abs_diff(sizes[count - 1]) < 100);
        });
        let (mut decoder, mut out) = (decoder(reader, 1), vec![0; part.len()]);
        assert!((0..count).all(|_| decoder.read_exact(&mut out).is_ok() && out == part));
        assert_eq!(decoder.read(&mut out).unwrap(), 0);
    });
    assert!(part.len() * count > 1 << 32);
}

#[test]
fn a_failed_read_comes_after_all_the_content_before_it() {
    struct Broken;
    impl Read for Broken {
        fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
            Err(io::Error::other("broken"))
        }
    }
    let data = noise(1, 9 * SEGMENT);
    let file = segmented(&data, true);
    for threads in [1, 3] {
        // Each read fills the buffer, so nothing warns of the end.
        let mut decoder = plz::Decoder::new(file[..8 * SEGMENT].chain(Broken)).unwrap();
        decoder.multithread(threads).unwrap();
        let (out, result) = drain(decoder);
        assert!(out == data[..7 * SEGMENT] && result.unwrap_err().to_string() == "broken");
    }
}
