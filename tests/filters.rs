//! Filters: when they are chosen, what they gain, and that every interface undoes them.

mod reference;
mod samples;

use std::io::{Cursor, Read, Seek, SeekFrom, Write};

use plz::{
    Backend, Filter, SeekableDecoder,
    bulk::{self, Compressor, Decompressor},
};
use samples::*;

fn compressor(level: i32, filter: Filter) -> Compressor<'static> {
    let mut compressor = Compressor::new(level).unwrap();
    compressor.set_filter(filter).map(|()| compressor).unwrap()
}

fn packed(data: &[u8], level: i32, filter: Filter) -> Vec<u8> {
    let file = compressor(level, filter).compress(data).unwrap();
    assert!(bulk::decompress(&file, data.len()).unwrap() == data);
    file
}

/// The size with the automatic choice, in hundredths of that with no filter.
fn percent(data: &[u8], level: i32) -> f64 {
    let [auto, none] = [Filter::Auto, Filter::None].map(|filter| packed(data, level, filter).len());
    100.0 * auto as f64 / none as f64
}

/// Chunks of every kind, of about `len` bytes each, at odd places.
fn assorted(seed: u64, len: usize) -> Vec<Vec<u8>> {
    let makers = [x86, audio, text, arm64, noise, pixels, weights, x86, log, timestamps];
    (0..).zip(makers).map(|(i, make)| make(seed + i, len + 1001 * i as usize)).collect()
}

#[test]
fn numbers_and_code_shrink_without_being_asked() {
    let len = 150_000;
    let behind_header = [text(1, 1003), audio(1, len)].concat();
    let cases = [
        ("audio", audio(1, len), 60.0),
        ("pixels", pixels(1, len), 80.0),
        ("timestamps", timestamps(1, len), 90.0),
        ("structs of 7", structs(1, 7, len), 60.0),
        ("structs of 37", structs(1, 37, len), 60.0),
        ("structs of 64", structs(1, 64, len), 60.0),
        ("weights", weights(1, len), 88.0),
        ("behind a header", behind_header, 60.0),
        ("x86", x86(1, len), 85.0),
        ("arm64", arm64(1, len), 85.0),
        ("arm64, unaligned", [vec![1; 3], arm64(1, len)].concat(), 85.0),
    ];
    for (name, data, most) in cases {
        for level in [1, 3, 9, 16].into_iter().take(scaled(4)) {
            let percent = percent(&data, level);
            assert!(percent < most, "{name} at level {level}: {percent}%");
        }
    }
}

#[test]
fn a_counter_takes_next_to_nothing_though_it_passes_through_opcodes() {
    let counter: Vec<u8> = (0..200_000u32).flat_map(u32::to_le_bytes).collect();
    assert!(packed(&counter, 3, Filter::Auto).len() < 200);
}

#[test]
fn what_no_filter_suits_does_not_grow() {
    let len = 4 * BLOCK;
    // The calls of an object file have no targets yet.
    let unlinked: Vec<u8> =
        text(2, len).chunks(30).flat_map(|code| [code, b"\x01\x02\xe8\0\0\0\0"].concat()).collect();
    let inputs = [
        text(1, len),
        log(1, len),
        noise(1, len),
        prices(1, 500, len),
        prices(1, 10_000, len),
        unlinked,
    ];
    for (i, data) in inputs.iter().enumerate().take(scaled(inputs.len())) {
        for level in [1, 3, 6] {
            let percent = percent(data, level);
            assert!(percent <= 100.5, "input {i} at level {level}: {percent}%");
        }
    }
}

#[test]
fn each_part_of_a_mixture_gets_its_own_filter() {
    let parts = assorted(1, 200_000);
    let apart: usize = parts.iter().map(|part| packed(part, 3, Filter::Auto).len()).sum();
    let together = packed(&parts.concat(), 3, Filter::Auto).len();
    assert!(together < apart + apart / 16, "{together} against {apart}");
}

#[test]
fn a_second_copy_of_filtered_content_still_matches_the_first() {
    for (i, make) in [x86, arm64, audio, weights].into_iter().enumerate().take(scaled(4)) {
        let once = make(1, 2 * BLOCK);
        let twice = [&once[..], b"odd", &once].concat();
        for level in [1, 3, 6, 13] {
            let [once, twice] = [&once, &twice].map(|data| packed(data, level, Filter::Auto).len());
            assert!(twice < once + once / 8, "input {i} at level {level}: {twice} against {once}");
        }
    }
}

#[test]
fn a_forced_filter_restores_any_bytes_at_any_length_with_the_same_file_on_every_back_end() {
    let mut rng = Rng(7);
    for round in 0..scaled(240) as u64 {
        let stride = [2 + rng.below(15), 2 + rng.below(254)][rng.below(2)];
        let filter = [Filter::X86, Filter::Arm64, Filter::Planes(stride)][round as usize % 3];
        let near = [0, 2 * stride, 3000, 3000, SEGMENT, BLOCK][rng.below(6)];
        let len = (near + rng.below(24)).saturating_sub(8);
        let data = [mixed, noise, x86, arm64, audio, pixels, |_, len| vec![0xe8; len]]
            [rng.below(7)](round, len);
        let level = [-1, 1, 3, 6, 13, 16][rng.below(if len > SEGMENT + 16 { 4 } else { 6 })];
        let mut compressor = compressor(level, filter);
        compressor.set_segment_size([SEGMENT, 1 << 20][rng.below(2)]).unwrap();
        compressor.include_checksum(rng.below(2) == 0).unwrap();
        let file = compressor.compress(&data).unwrap();
        let case = format!("round {round}: {filter:?} on {len} bytes at level {level}");
        assert!(file.len() <= bulk::compress_bound(len), "{case}");
        assert!(reference::decode(&file, len).unwrap() == data, "{case}");
        for backend in Backend::available() {
            let mut decompressor = Decompressor::new().unwrap();
            decompressor.set_backend(backend).and(compressor.set_backend(backend)).unwrap();
            assert!(decompressor.decompress(&file, len).unwrap() == data, "{case}, {backend}");
            assert!(compressor.compress(&data).unwrap() == file, "{case}, {backend}");
        }
    }
}

/// Records whose planes each have a period, and so are all parsed.
fn cycles(seed: u64, len: usize) -> Vec<u8> {
    let (values, periods) = (noise(seed, 256), [211, 223, 227, 229]);
    (0..len).map(|at| values[at / 4 % periods[at % 4]] % 8 + 64 * (at % 4) as u8).collect()
}

#[test]
fn a_recipe_serves_a_longer_region_than_it_was_made_for() {
    let data = [text(1, BLOCK / 2), cycles(2, 3 * BLOCK / 2)].concat();
    assert!(percent(&data, 3) < 90.0);
}

/// `PLZ_FILTER_ROUNDS` makes it longer.
#[test]
fn any_row_of_shapes_and_flushes_round_trips_through_a_fresh_encoder() {
    let rounds =
        std::env::var("PLZ_FILTER_ROUNDS").map_or(scaled(40), |rounds| rounds.parse().unwrap());
    let makers =
        [x86, arm64, audio, pixels, weights, cycles, timestamps, text, noise, mixed, |_, len| {
            vec![0; len]
        }];
    for round in 0..rounds as u64 {
        let (mut rng, mut data) = (Rng(round), vec![]);
        let level = [1, 2, 3, 3, 4, 6, 12, 14, 17][rng.below(if round % 8 == 0 { 9 } else { 6 })];
        let mut encoder = plz::Encoder::new(vec![], level).unwrap();
        encoder.set_segment_size([2 * BLOCK, 16 * BLOCK][rng.below(2)]).unwrap();
        let mut make = makers[0];
        for _ in 0..6 {
            make = if rng.below(3) > 0 { makers[rng.below(makers.len())] } else { make };
            let len = [8 << 10, 16 << 10, SEGMENT, BLOCK / 2, BLOCK][rng.below(5)];
            let part = make(rng.below(2) as u64, len + [0, 0, 1, rng.below(len)][rng.below(4)]);
            encoder.write_all(&part).unwrap();
            data.extend(part);
            if rng.below(3) == 0 {
                encoder.flush().unwrap();
            }
        }
        assert!(plz::decode_all(&encoder.finish().unwrap()[..]).unwrap() == data, "round {round}");
    }
}

#[test]
fn code_that_ends_up_raw_is_matched_as_it_is() {
    // Calls that are worth nothing, in a block that does not shrink; then some of it again.
    let mut data = noise(1, BLOCK);
    data.chunks_mut(4001).for_each(|part| part[..5].copy_from_slice(b"\xe8\x11\x22\x33\0"));
    data.extend_from_within(BLOCK - 30_000..);
    for level in [3, 16] {
        assert!(packed(&data, level, Filter::X86).len() < BLOCK + 1000);
    }
}

#[test]
fn threads_streams_seeking_and_salvage_see_the_original_content() {
    let data = assorted(2, scaled(5).max(2) * 50_000).concat();
    let mut compressor = compressor(3, Filter::Auto);
    compressor.set_segment_size(2 * BLOCK).unwrap();
    let file = compressor.compress(&data).unwrap();
    for threads in [1, 3] {
        let mut encoder = plz::Encoder::new(vec![], 3).unwrap();
        encoder.set_segment_size(2 * BLOCK).and(encoder.multithread(threads)).unwrap();
        encoder.write_all(&data).and(compressor.multithread(threads)).unwrap();
        assert!(encoder.finish().unwrap() == file && compressor.compress(&data).unwrap() == file);
        let (mut whole, mut stream) =
            (Decompressor::new().unwrap(), plz::Decoder::new(&file[..]).unwrap());
        whole.multithread(threads).and(stream.multithread(threads)).unwrap();
        assert!(whole.decompress(&file, data.len()).unwrap() == data && drain(stream).0 == data);
    }
    for backend in Backend::available() {
        compressor.set_backend(backend).unwrap();
        assert!(compressor.compress(&data).unwrap() == file, "{backend}");
    }

    let (mut decoder, mut rng, mut at) =
        (SeekableDecoder::new(Cursor::new(&file)).unwrap(), Rng(3), 0);
    for _ in 0..scaled(150) {
        // Mostly within the segment, backwards as well.
        at = (at + data.len() + rng.below(400_000) - 180_000) % (data.len() - 40_000);
        let mut part = vec![0; rng.below(40_000)];
        decoder.seek(SeekFrom::Start(at as u64)).and(decoder.read_exact(&mut part)).unwrap();
        assert!(data[at..].starts_with(&part), "at {at}");
    }

    let (mut damaged, mut salvaged) = (file.clone(), vec![]);
    damaged[markers(&file)[0] - 1000] ^= 1;
    let report = plz::salvage::salvage(Cursor::new(damaged), &mut salvaged).unwrap();
    let wrong = (0..data.len()).filter(|&at| salvaged[at] != data[at]);
    assert!(
        report.lost.len() == 1
            && wrong.into_iter().all(|at| (BLOCK..2 * BLOCK).contains(&at) && salvaged[at] == 0)
    );
}

#[test]
fn a_lone_segment_with_filters_decodes_on_two_threads() {
    let data = assorted(3, scaled(16) * 25_000).concat();
    let mut decompressor = Decompressor::new().unwrap();
    decompressor.multithread(2).unwrap();
    assert!(decompressor.decompress(&packed(&data, 1, Filter::Auto), data.len()).unwrap() == data);
}

#[test]
fn more_flushes_than_a_segment_may_have_conversions_each_come_through() {
    let (data, mut encoder) = (x86(1, 1100 * 200), plz::Encoder::new(vec![], 1).unwrap());
    encoder.set_filter(Filter::X86).unwrap();
    let (mut decoder, mut out, mut sent) = (plz::push::Decoder::new(), [0; 300], 0);
    for part in data.chunks(200) {
        encoder.write_all(part).and(encoder.flush()).unwrap();
        let progress = decoder.decode(&encoder.get_ref()[sent..], &mut out).unwrap();
        assert!(&out[..progress.produced] == part);
        sent += progress.consumed;
    }
    assert!(reference::decode(&encoder.finish().unwrap(), data.len()).unwrap() == data);
}

#[test]
fn damage_to_a_converted_block_is_the_same_error_to_every_reader_and_none_of_it_gets_out() {
    let data = [x86(1, 4 * BLOCK), text(2, 1000)].concat();
    let mut compressor = compressor(1, Filter::Auto);
    compressor.set_segment_size(4 * BLOCK).unwrap();
    let mut file = compressor.compress(&data).unwrap();
    // The first block's origin, which only its checksum can fault; and a later block.
    let (tag, later) = (7 + 4 + 3 + 4, file.len() / 2);
    assert_eq!(file[tag], 0xe2);
    file[tag + 1] ^= 1;
    file[later..][..2000].fill(0xff);
    for threads in [1, 2] {
        let (mut whole, mut stream) =
            (Decompressor::new().unwrap(), plz::Decoder::new(&file[..]).unwrap());
        whole.multithread(threads).and(stream.multithread(threads)).unwrap();
        let (mut out, (streamed, result)) = (vec![0; data.len()], drain(stream));
        for error in
            [whole.decompress_to_buffer(&file, &mut out[..]).unwrap_err(), result.unwrap_err()]
        {
            let error = plz::Error::from_io(&error).unwrap();
            assert_eq!((error.kind(), error.offset()), (plz::ErrorKind::Checksum, 7));
        }
        assert!(streamed.is_empty() && out[..4 * BLOCK].iter().all(|&byte| byte == 0));
    }
}

#[test]
fn a_refused_filter_changes_nothing() {
    let (data, mut compressor) = (assorted(4, 40_000).concat(), compressor(3, Filter::Auto));
    assert!(
        [0, 1, 256].iter().all(|&stride| compressor.set_filter(Filter::Planes(stride)).is_err())
    );
    assert!(compressor.compress(&data).unwrap() == packed(&data, 3, Filter::Auto));
}
