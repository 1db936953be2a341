//! Kernels, entropy streams and the whole codec, for following a change: `cargo bench`.
//! `PLZ_BENCH_FILE` names a file to use instead of made-up data.
//!
//! Criterion times one contender after the other. The ratios in the docs come from `plz bench`,
//! which alternates them.

#![allow(missing_docs, reason = "criterion's macros make public functions")]

#[path = "../tests/samples/mod.rs"]
mod samples;

use std::{hint::black_box, time::Duration};

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use plz::{Backend, bulk};
use plz_entropy::Primitives;

fn input() -> Vec<u8> {
    match std::env::var_os("PLZ_BENCH_FILE") {
        Some(path) => std::fs::read(path).expect("PLZ_BENCH_FILE is readable"),
        None => samples::text(1, 4 << 20),
    }
}

fn kernels(criterion: &mut Criterion) {
    const N: usize = 8192;
    let buffer = |seed: u64| samples::noise(seed, N + Primitives::SLACK);
    let (bits, left, right, mut out, mut other, mut bitmap) =
        (buffer(1), buffer(2), buffer(3), buffer(4), buffer(5), buffer(6));
    let symbols = std::array::from_fn(|i| left[i]);
    for backend in Backend::available() {
        let (kernels, mut group) = (
            Primitives::new(backend).unwrap(),
            criterion.benchmark_group(format!("kernels/{backend}")),
        );
        group.throughput(Throughput::Elements(N as u64));
        group.bench_function("merge", |b| {
            b.iter(|| kernels.merge(&bits, &left, &right, black_box(&mut out), N))
        });
        group.bench_function("merge_constant", |b| {
            b.iter(|| kernels.merge_constant(&bits, 7, &right, black_box(&mut out), N))
        });
        group.bench_function("copy_and_partition", |b| {
            b.iter(|| {
                out.copy_from_slice(&left);
                kernels.partition(&mut out, N, 128, &mut bitmap, black_box(&mut other))
            });
        });
        for depth in 1..=8 {
            group.bench_function(format!("unpack_{depth}"), |b| {
                b.iter(|| kernels.unpack(&bits, depth, &symbols, black_box(&mut out), N))
            });
            group.bench_function(format!("pack_{depth}"), |b| {
                b.iter(|| kernels.pack(&left, N, 0, depth, black_box(&mut out)))
            });
        }
    }
}

fn streams(criterion: &mut Criterion) {
    let [literals, lengths, ..] = plz::research::lz_streams(&input(), 3).unwrap();
    for (name, mut symbols) in [("literals", literals), ("literal_lengths", lengths)]
        .into_iter()
        .filter(|stream| !stream.1.is_empty())
    {
        symbols.truncate(128 << 10);
        let mut group = criterion.benchmark_group(format!("streams/{name}"));
        group.throughput(Throughput::Elements(symbols.len() as u64));
        // Huff0, then ours on the best back end: plain, and with FSE.
        for coder in &mut plz::research::coders()[..3] {
            let (name, mut coded, mut out) = (coder.name(), Vec::new(), vec![0; symbols.len()]);
            coder
                .encode(&symbols, &mut coded)
                .and_then(|()| coder.decode(&coded, &mut out))
                .unwrap();
            assert!(out == symbols);
            group.bench_function(format!("decode/{name}"), |b| {
                b.iter(|| coder.decode(&coded, &mut out))
            });
            group.bench_function(format!("encode/{name}"), |b| {
                b.iter(|| {
                    coded.clear();
                    coder.encode(&symbols, &mut coded)
                });
            });
        }
    }
}

fn codecs(criterion: &mut Criterion) {
    let data = input();
    let (mut room, mut out) = (vec![0; 2 * bulk::compress_bound(data.len())], vec![0; data.len()]);
    for level in [1, 3, 9] {
        let mut group = criterion.benchmark_group(format!("codec/level_{level}"));
        group.throughput(Throughput::Bytes(data.len() as u64));

        let (mut compressor, mut decompressor) =
            (bulk::Compressor::new(level).unwrap(), bulk::Decompressor::new().unwrap());
        compressor.include_checksum(false).unwrap();
        let packed = compressor.compress(&data).unwrap();
        assert!(decompressor.decompress(&packed, data.len()).unwrap() == data);
        group.bench_function("compress/plz", |b| {
            b.iter(|| compressor.compress_to_buffer(&data, &mut room))
        });
        group.bench_function("decompress/plz", |b| {
            b.iter(|| decompressor.decompress_to_buffer(&packed, &mut out))
        });

        let (mut compressor, mut decompressor) =
            (zstd_safe::CCtx::create(), zstd_safe::DCtx::create());
        group.bench_function("compress/zstd", |b| {
            b.iter(|| compressor.compress(&mut room[..], &data, level))
        });
        let len = compressor.compress(&mut room[..], &data, level).unwrap();
        assert!(decompressor.decompress(&mut out[..], &room[..len]).is_ok() && out == data);
        group.bench_function("decompress/zstd", |b| {
            b.iter(|| decompressor.decompress(&mut out[..], &room[..len]))
        });
    }
}

criterion_group! {
    name = benches;
    config = Criterion::default().sample_size(10).warm_up_time(Duration::from_millis(200)).measurement_time(Duration::from_secs(1));
    targets = kernels, streams, codecs
}
criterion_main!(benches);
