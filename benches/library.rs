//! Threads, streaming, memory and seeking at level 3, as a Markdown table:
//! `cargo bench --bench library -- FILE`. The file should have 200 MB or more.

#[path = "../tests/samples/mod.rs"]
mod samples;

use std::{
    io::{self, BufRead, Cursor, Read, Seek, SeekFrom, Write},
    time::{Duration, Instant},
};

use plz::bulk::{Compressor, Decompressor};
use zstd_safe::{CCtx, CParameter, DCtx, InBuffer, OutBuffer};

const ROUNDS: usize = 9;

/// zstd's recommended size for the output of a streaming call.
const BUFFER: usize = 128 << 10;

/// Alternates two contenders, and prints their median speeds and the median of their ratios.
fn compare(
    what: &str,
    bytes: usize,
    mut run: impl FnMut(usize) -> io::Result<()>,
) -> io::Result<()> {
    let mut rounds: Vec<[f64; 2]> = Vec::new();
    for _ in 0..=ROUNDS {
        let mut time = |contender: usize| {
            let started = Instant::now();
            run(contender).map(|()| started.elapsed().as_secs_f64())
        };
        rounds.push([time(0)?, time(1)?]);
    }
    let median = |of: &dyn Fn(&[f64; 2]) -> f64| {
        let mut values: Vec<f64> = rounds[1..].iter().map(of).collect();
        values.sort_by(f64::total_cmp);
        values[ROUNDS / 2]
    };
    let [base, other] = [0, 1].map(|i| bytes as f64 / 1e6 / median(&|round| round[i]));
    println!(
        "| {what} | {:.2}x ({other:.0} against {base:.0} MB/s) |",
        median(&|round| round[0] / round[1])
    );
    Ok(())
}

fn encode(data: &[u8], threads: u32, sink: impl Write) -> io::Result<()> {
    let mut encoder = plz::Encoder::new(sink, 3)?;
    encoder.multithread(threads).and(encoder.write_all(data)).and(encoder.do_finish())
}

/// Hands the content to `take` straight from the decoder's buffer.
fn decode(file: &[u8], threads: u32, mut take: impl FnMut(&[u8])) -> io::Result<()> {
    let mut decoder = plz::Decoder::with_buffer(file)?;
    decoder.multithread(threads)?;
    while let content @ [_, ..] = decoder.fill_buf()? {
        let len = content.len();
        take(content);
        decoder.consume(len);
    }
    Ok(())
}

/// Copies the content to a buffer, as zstd's streaming does.
fn read_plz(file: &[u8], mut take: impl FnMut(&[u8])) -> io::Result<()> {
    let (mut decoder, mut buffer) = (plz::Decoder::with_buffer(file)?, vec![0; BUFFER]);
    while let len @ 1.. = decoder.read(&mut buffer)? {
        take(&buffer[..len]);
    }
    Ok(())
}

fn read_zstd(file: &[u8], mut take: impl FnMut(&[u8])) -> io::Result<()> {
    let (mut context, mut input, mut buffer, mut wanted) =
        (DCtx::create(), InBuffer::around(file), vec![0; BUFFER], 1);
    while wanted > 0 {
        let mut output = OutBuffer::around(&mut buffer[..]);
        wanted = context
            .decompress_stream(&mut output, &mut input)
            .map_err(|_| io::ErrorKind::InvalidData)?;
        take(output.as_slice());
    }
    Ok(())
}

fn speeds(data: &[u8], file: &[u8]) -> io::Result<()> {
    let (len, mut room, mut out) = (data.len(), vec![0; file.len()], vec![0; data.len()]);
    let (mut compressors, mut decompressors): ([Compressor<'_>; 2], [Decompressor<'_>; 2]) =
        Default::default();
    compressors[1].multithread(2).and(decompressors[1].multithread(2))?;
    compare("Bulk compression, two threads against one", len, |i| {
        compressors[i].compress_to_buffer(data, &mut room).map(drop)
    })?;
    assert!(room == file);
    compare("Bulk decompression, two threads against one", len, |i| {
        decompressors[i].decompress_to_buffer(file, &mut out[..]).map(drop)
    })?;
    assert!(out == data);
    compare("Streaming compression, two threads against one", len, |i| {
        encode(data, i as u32 + 1, &mut room[..])
    })?;
    assert!(room == file);
    compare("Streaming decompression, two threads against one", len, |i| {
        decode(file, i as u32 + 1, |_| ())
    })?;

    let (mut context, mut theirs) =
        (CCtx::create(), Vec::with_capacity(zstd_safe::compress_bound(len)));
    context
        .set_parameter(CParameter::ChecksumFlag(true))
        .and(context.compress2(&mut theirs, data))
        .expect("zstd compresses");
    out.clear();
    read_zstd(&theirs, |part| out.extend(part))
        .and(read_plz(file, |part| out.extend(part)))
        .and(decode(file, 2, |part| out.extend(part)))?;
    assert!(out.len() == 3 * len && out.chunks(len).all(|copy| copy == data));
    compare("Streaming decompression on one thread, against zstd's", len, |i| {
        if i == 0 { read_zstd(&theirs, |_| ()) } else { read_plz(file, |_| ()) }
    })
}

/// Takes 50 MB a second, and notes the most memory that the process has held.
#[derive(Default)]
struct SlowSink(usize);

fn resident() -> Option<usize> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    status
        .lines()
        .find_map(|line| line.strip_prefix("VmRSS:")?.split_whitespace().next()?.parse().ok())
}

impl Write for SlowSink {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        std::thread::sleep(Duration::from_nanos(20 * bytes.len() as u64));
        self.0 = self.0.max(resident().unwrap_or(0));
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn memory(data: &[u8], file: &[u8]) -> io::Result<()> {
    for direction in ["compression", "decompression"] {
        let (Some(before), mut sink) = (resident(), SlowSink::default()) else { break };
        match direction {
            "compression" => encode(data, 2, &mut sink)?,
            _ => decode(file, 2, |part| drop(sink.write(part)))?,
        }
        let mib = sink.0.saturating_sub(before) >> 10;
        println!(
            "| Memory of {direction} on two threads, behind a sink of 50 MB/s | {mib} MiB, with segments of 8 MiB |"
        );
    }
    Ok(())
}

fn seeking(data: &[u8], file: &[u8]) -> io::Result<()> {
    let (started, middle, mut part) =
        (Instant::now(), data.len() / 2, vec![0; 4096.min(data.len() / 2)]);
    let mut decoder = plz::SeekableDecoder::new(samples::Counted(Cursor::new(file), 0))?;
    let index = decoder.get_ref().1;
    decoder.seek(SeekFrom::Start(middle as u64))?;
    decoder.read_exact(&mut part)?;
    let (millis, read) = (started.elapsed().as_secs_f64() * 1e3, decoder.get_ref().1 - index);
    assert!(data[middle..].starts_with(&part));
    let share = 100.0 * read as f64 / file.len() as f64;
    println!(
        "| Reading 4 KiB from the middle | {index} bytes to open it and {read} of one segment ({share:.1}% of the file), in {millis:.1} ms |"
    );
    Ok(())
}

fn main() -> io::Result<()> {
    let data = match std::env::args().skip(1).find(|argument| !argument.starts_with('-')) {
        Some(path) => std::fs::read(path)?,
        None => samples::text(1, 200_000_000),
    };
    let mut file = vec![0; plz::bulk::compress_bound(data.len())];
    let len = plz::bulk::compress_to_buffer(&data, &mut file, 3)?;
    println!("| {} MB, level 3, checksums on | Result |\n|---|---|", data.len() / 1_000_000);
    // Memory first, before the allocator has any to reuse.
    [memory, speeds, seeking].into_iter().try_for_each(|part| part(&data, &file[..len]))
}
