//! Columns and arrays: when they are chosen, what they gain, and that every interface gives the same bytes back.

mod reference;
mod samples;

use std::io::{Cursor, Read, Seek, SeekFrom, Write};

use plz::{
    Backend, EncodeOptions, ErrorKind, Filter, SeekableDecoder,
    bulk::{self, Compressor, Decompressor},
};
use samples::{lines::*, *};

const MIB: usize = 1 << 20;

fn options(level: i32, filter: Filter) -> EncodeOptions<'static> {
    EncodeOptions::new(level).unwrap().set_filter(filter).unwrap().clone()
}

fn packed_with(content: &[u8], options: &EncodeOptions<'_>) -> Vec<u8> {
    let mut compressor = Compressor::default();
    compressor.set_options(options).unwrap();
    compressor.compress(content).unwrap()
}

/// The file, which is checked to decode.
fn packed(content: &[u8], level: i32, filter: Filter) -> Vec<u8> {
    let file = packed_with(content, &options(level, filter));
    assert!(bulk::decompress(&file, content.len()).unwrap() == content);
    file
}

/// The size with the automatic choice, in hundredths of that with no filter.
fn percent(content: &[u8], level: i32) -> usize {
    let [auto, none] =
        [Filter::Auto, Filter::None].map(|filter| packed(content, level, filter).len());
    (100 * auto).div_ceil(none)
}

#[test]
fn tables_logs_and_json_shrink_without_being_asked() {
    let rows = rows(1, 3000);
    let cases = [
        ("csv", table(&rows, ",", "\n", false)),
        ("json lines", json(&rows, "", "\n")),
        ("json on one line", json(&rows, "", ", ")),
        ("pretty json", json(&rows, "\n    ", ",\n  ")),
        ("sql", sql(&rows)),
        ("access log", access_log(&rows)),
    ];
    for (name, content) in cases {
        for level in [3, 9, 16].into_iter().take(scaled(3)) {
            let percent = percent(&content, level);
            assert!(
                percent < if level == 3 { 55 } else { 70 },
                "{name} at level {level}: {percent}%"
            );
        }
        assert!(
            reference::decode(&packed(&content, 3, Filter::Auto), content.len()).unwrap()
                == content
        );
    }
}

#[test]
fn the_fast_levels_and_favoring_decoding_leave_columns_out_unless_they_are_named() {
    let content = csv(1, 150_000);
    for (level, favors) in [(-1, false), (2, false), (3, true), (9, true)] {
        let [auto, none, named] = [Filter::Auto, Filter::None, Filter::Columns]
            .map(|filter| packed_with(&content, options(level, filter).favor_decoding(favors)));
        assert!(auto == none && named.len() < none.len() * 3 / 4, "level {level}");
        assert!(bulk::decompress(&named, content.len()).unwrap() == content);
    }
}

#[test]
fn a_table_does_as_well_however_it_was_saved() {
    let rows = rows(2, 6000);
    let clean = table(&rows, ",", "\n", false);
    let with_gaps =
        rows.chunks(40).flat_map(|some| [some, &[vec![String::new(); 7], Vec::new()]].concat());
    let with_commas =
        rows.iter().map(|row| row.iter().map(|field| field.replace('.', ",")).collect());
    let variants = [
        ("semicolons", table(&rows, ";", "\n", false)),
        ("tabs", table(&rows, "\t", "\n", false)),
        ("bars", table(&rows, "|", "\n", false)),
        ("quotes", table(&rows, ",", "\n", true)),
        ("a BOM and CRLF", ["\u{feff}".as_bytes(), &table(&rows, ",", "\r\n", false)].concat()),
        ("CR", table(&rows, ",", "\r", false)),
        ("a title", [b"Orders, \"March\nMade by the 3rd office\n\n", &clean[..]].concat()),
        ("empty rows", table(&with_gaps.collect::<Vec<_>>(), ",", "\n", false)),
        ("every other row empty", table(&rows, ",", "\r\r\n", false)),
        ("decimal commas", table(&with_commas.collect::<Vec<_>>(), ";", "\n", false)),
    ];
    let most = packed(&clean, 3, Filter::Auto).len() * 106 / 100;
    for (name, content) in variants {
        let size = packed(&content, 3, Filter::Auto).len();
        assert!(size <= most, "{name}: {size} against {most}");
    }
}

#[test]
fn odd_values_come_back_byte_for_byte_on_every_back_end() {
    let (long, longer) = ("7x".repeat(511), "ab1".repeat(700));
    let odd = [
        "007",
        "1.50",
        "-0",
        "1e5",
        "+3",
        ".5",
        "5.",
        "0",
        "00",
        "-",
        "1.2.3.4",
        "0.000000000000001",
        "9999999999999999",
        "10000000000000000",
        "123456789012345678901234567890",
        "12345678901234567890123456789012",
        "-123456789012345678901234567890123",
        "",
        " 12",
        "NA",
        "a\nb",
        "5\" disk",
        "\\",
        "\0",
        "\r",
        "é",
        &long,
        &longer,
    ];
    for seed in 0..scaled(24) as u64 {
        let (mut rng, mut rows) = (Rng(seed), rows(seed, 400));
        let (some, rarity) = (&odd[rng.below(odd.len())..], 1 << rng.below(7));
        for row in &mut rows[1..] {
            for field in row.iter_mut() {
                if rng.below(rarity) == 0 {
                    *field = some[rng.below(some.len().min(6))].into();
                }
            }
        }
        let mut ragged = rows.clone();
        ragged.iter_mut().step_by(7).for_each(|row| row.truncate(rng.below(7)));
        for mut content in
            [table(&ragged, ",", "\n", false), json(&rows, "", "\n"), sql(&rows), access_log(&rows)]
        {
            let middle = content.len() / 2;
            content[middle] = 0xff;
            content.pop();
            let file = packed(&content, 3, Filter::Columns);
            assert!(reference::decode(&file, content.len()).unwrap() == content);
            for backend in Backend::available() {
                assert!(
                    packed_with(
                        &content,
                        options(3, Filter::Columns).set_backend(backend).unwrap()
                    ) == file
                );
                let mut decompressor = Decompressor::default();
                decompressor.set_backend(backend).unwrap();
                assert!(decompressor.decompress(&file, content.len()).unwrap() == content);
            }
        }
    }
}

#[test]
fn awkward_content_past_the_limits_falls_back_and_is_no_larger() {
    let mut rng = Rng(1);
    let mut lines = |count: usize, line: &dyn Fn(&mut Rng, usize) -> String| -> Vec<u8> {
        (0..count).flat_map(|number| line(&mut rng, number).into_bytes()).collect()
    };
    let word = |number: usize| -> String {
        number.to_string().bytes().map(|digit| char::from(digit + 49)).collect()
    };
    let cases = [
        (
            "templates",
            lines(70_000, &|rng, number| format!("{} {}\n", word(number / 3), rng.below(99))),
        ),
        (
            "columns",
            lines(600_000, &|rng, number| {
                format!("{}{}", rng.below(3), if number % 6000 == 0 { '\n' } else { ',' })
            }),
        ),
        ("records", lines(300_000, &|rng, _| format!("{}\n", rng.below(5000)))),
        (
            "values of a column",
            lines(60_000, &|rng, _| {
                format!("n={0} n={0} n={0} n={1}\n", rng.below(9), rng.below(99))
            }),
        ),
        (
            "shapes",
            lines(60_000, &|rng, _| format!("{}{},1\n", word(rng.below(9000)), rng.below(9999))),
        ),
        (
            "a line of megabytes",
            [
                csv(1, 100_000),
                lines(400_000, &|rng, _| format!("{},", rng.below(1 << 20))),
                csv(2, 100_000),
            ]
            .concat(),
        ),
        ("separators alone", [&b",".repeat(99)[..], b"\n"].concat().repeat(9000)),
        ("noise", noise(1, 300_000)),
        ("zeros", vec![0; 300_000]),
    ];
    for (name, content) in cases {
        assert!(percent(&content, 3) <= 103, "{name}");
        let named = packed(&content, 1, Filter::Columns);
        assert!(named.len() <= bulk::compress_bound(content.len()), "{name}");
    }
}

#[test]
fn awkward_repeats_are_not_hidden_by_columns() {
    let (rng, once) = (&mut Rng(1), csv(1, 2_300_000));
    let lines: Vec<&[u8]> = once.split_inclusive(|&byte| byte == b'\n').collect();
    let pages: Vec<Vec<u8>> = lines[..6000].chunks(30).map(<[_]>::concat).collect();
    let drawn = (0..2000).flat_map(|_| &pages[rng.below(pages.len())]).copied().collect();
    for content in [once.repeat(3), once[..70_000].repeat(40), drawn] {
        assert!(percent(&content, 3) <= 103 && percent(&content, 7) <= 103);
    }
}

#[test]
fn each_file_of_a_tar_gets_its_own_filter() {
    let rows = rows(3, 8000);
    let files = [
        x86(1, 200_000),
        table(&rows, ";", "\n", false),
        text(2, 150_000),
        json(&rows, "", "\n"),
        access_log(&rows),
        audio(3, 200_000),
    ];
    let mut tar = Vec::new();
    for file in &files {
        tar.extend(b"folder/name");
        tar.resize(tar.len().next_multiple_of(512), 0);
        tar.extend(file);
        tar.resize(tar.len().next_multiple_of(512), 0);
    }
    let apart: usize = files.iter().map(|file| packed(file, 3, Filter::Auto).len()).sum();
    let together = packed(&tar, 3, Filter::Auto).len();
    assert!(together < apart * 108 / 100, "{together} against {apart}");
}

#[test]
fn awkward_streams_and_threads_write_the_bytes_of_bulk() {
    let long = [csv(1, 3 * MIB), text(2, 300_000), json(&rows(3, 50_000), "", "\n")].concat();
    for (len, segment) in
        [(long.len(), 8 * MIB), (8 * MIB, 8 * MIB), (8 * MIB, 4 * MIB), (MIB, 64 << 10)]
    {
        let (content, mut options) = (&long[..len], options(3, Filter::Auto));
        let file = packed_with(content, options.set_segment_size(segment).unwrap());
        assert!(
            file.len()
                < packed_with(content, options.clone().set_filter(Filter::None).unwrap()).len() * 2
                    / 3
        );
        for (threads, piece) in [(1, 70_001), (1, usize::MAX), (3, 1 << 18)] {
            let mut encoder = plz::Encoder::new(Vec::new(), 3).unwrap();
            encoder.set_options(options.multithread(threads)).unwrap();
            content.chunks(piece).try_for_each(|piece| encoder.write_all(piece)).unwrap();
            assert!(
                encoder.finish().unwrap() == file,
                "{len} in segments of {segment}, {threads} threads"
            );
            let mut decoder = plz::Decoder::new(&file[..]).unwrap();
            decoder.multithread(threads).unwrap();
            assert!(drain(decoder).0 == content);
        }
    }
}

#[test]
fn a_flush_ends_a_batch_and_later_ones_still_gain() {
    let (content, mut encoder) =
        (access_log(&rows(1, 7000)), plz::Encoder::new(Vec::new(), 3).unwrap());
    let mut written = 0;
    for piece in content.chunks(100_003) {
        encoder.write_all(piece).and_then(|()| encoder.flush()).unwrap();
        written += piece.len();
        assert!(drain(plz::Decoder::new(&encoder.get_ref()[..]).unwrap()).0 == content[..written]);
    }
    assert!(encoder.finish().unwrap().len() < packed(&content, 3, Filter::None).len() * 6 / 10);
}

#[test]
fn seeking_and_salvage_work_inside_batches() {
    let content = csv(1, scaled(3 * MIB).max(MIB + 200_000));
    let mut file =
        packed_with(&content, options(3, Filter::Auto).set_segment_size(MIB / 2).unwrap());
    let (mut seeker, mut rng) = (SeekableDecoder::new(Cursor::new(file.clone())).unwrap(), Rng(2));
    for _ in 0..10 {
        let (start, mut piece) = (rng.below(content.len() - 5000), [0; 5000]);
        seeker
            .seek(SeekFrom::Start(start as u64))
            .and_then(|_| seeker.read_exact(&mut piece))
            .unwrap();
        assert!(piece == content[start..][..5000]);
    }
    let damaged = markers(&file)[0] + 500;
    file[damaged] ^= 1;
    let mut saved = Vec::new();
    plz::salvage::salvage(Cursor::new(&file), &mut saved).unwrap();
    assert!(saved.starts_with(&content[..MIB / 2]) && saved.ends_with(&content[MIB..]));
}

#[test]
fn a_dictionary_or_a_reference_gets_columns_only_where_they_beat_it() {
    let (old, other) = (csv(1, 300_000), csv(2, 300_000));
    let grown = [&old[..], &csv(3, 3000)].concat();
    for (content, most) in [(&grown, 103), (&other, 60)] {
        let with_dictionary = |filter| {
            let file = packed_with(content, options(3, filter).set_dictionary(3, &old).unwrap());
            assert!(
                Decompressor::with_dictionary(&old)
                    .unwrap()
                    .decompress(&file, content.len())
                    .unwrap()
                    == *content
            );
            file.len()
        };
        let as_patch = |filter| {
            let file = packed_with(
                content,
                options(3, filter).set_reference(&plz::Reference::from_slice(&old)),
            );
            assert!(
                reference::decode_patch(&file, None, Some(&old), content.len()).unwrap()
                    == *content
            );
            file.len()
        };
        assert!(100 * with_dictionary(Filter::Auto) <= most * with_dictionary(Filter::None));
        assert!(100 * as_patch(Filter::Auto) <= most * as_patch(Filter::None));
    }
}

#[test]
fn damage_to_columns_or_arrays_is_refused_as_the_reference_decoder_does() {
    for (content, level, filter) in [
        (access_log(&rows(1, 60)), 3, Filter::Columns),
        (csv(2, 4000), 3, Filter::Columns),
        (seasons(1, 1500), 9, Filter::Auto),
    ] {
        let (file, mut refused) =
            (packed_with(&content, options(level, filter).include_checksum(false)), 0);
        for at in (0..file.len()).step_by(400 / scaled(400)) {
            let mut damaged = file.clone();
            damaged[at] ^= 1 << (at % 8);
            let found = bulk::decompress(&damaged, 2 * content.len()).ok();
            assert!(found == reference::decode(&damaged, 2 * content.len()).ok(), "byte {at}");
            refused += usize::from(found.is_none());
        }
        assert!(refused > 0);
    }
}

#[test]
fn a_memory_limit_counts_columns() {
    let content = csv(1, 600_000);
    let file = packed(&content, 3, Filter::Auto);
    let decode = |limit: usize| {
        let mut decoder = plz::Decoder::new(&file[..]).unwrap();
        decoder.set_memory_limit(limit).unwrap();
        drain(decoder).1
    };
    let ErrorKind::MemoryLimit { needed, .. } = kind(&decode(5 * MIB).unwrap_err()) else {
        panic!("another error")
    };
    assert!(needed < 28 << 20 && decode(needed as usize).is_ok());
    // An encoder with too little room does without them.
    assert!(
        packed_with(&content, options(3, Filter::Auto).set_memory_limit(24 * MIB))
            == packed(&content, 3, Filter::None)
    );
}

/// Hourly readings with one decimal, and a few that are missing.
fn seasons(seed: u64, count: usize) -> Vec<u8> {
    let mut rng = Rng(seed);
    let day: Vec<usize> = (0..24).map(|_| rng.below(200)).collect();
    let reading = |hour: usize| match rng.below(300) {
        0 => [f64::NAN, -0.0, f64::INFINITY][hour % 3],
        _ => (9000 + day[hour % 24] + hour / 40 + rng.below(2)) as f64 / 10.0,
    };
    (0..count).map(reading).flat_map(f64::to_le_bytes).collect()
}

#[test]
fn arrays_of_decimals_of_few_values_and_of_seasons_beat_planes() {
    let mut rng = Rng(1);
    let pool: Vec<u32> = (0..200).map(|_| rng.below(1 << 20) as u32).collect();
    let mut price = 20_000;
    let trades = (0..20_000u64).flat_map(|time| {
        price = price + rng.below(9) - 4;
        [
            &(1_700_000_000 + 60 * time).to_le_bytes()[..],
            &(price as f32 / 100.0).to_le_bytes(),
            &pool[rng.below(200)].to_le_bytes(),
        ]
        .concat()
    });
    for (name, content) in [("seasons", seasons(1, 40_000)), ("trades", trades.collect())] {
        let [below, array] = [5, 6].map(|level| packed(&content, level, Filter::Auto));
        assert!(
            array.len() < below.len() * 6 / 10,
            "{name}: {} against {}",
            array.len(),
            below.len()
        );
        assert!(reference::decode(&array, content.len()).unwrap() == content);
        for backend in Backend::available() {
            assert!(
                packed_with(&content, options(6, Filter::Auto).set_backend(backend).unwrap())
                    == array
            );
        }
    }
}
