//! The command, as people and tools type it.

#![cfg(feature = "cli")]

mod command;
mod samples;

use command::*;
use samples::*;

#[test]
fn a_file_round_trips_under_every_spelling() {
    let (folder, data) = (Folder::new(), mixed(1, 300_000));
    let compressing = [
        "compress f",
        "f",
        "-z -k f",
        "-19 f",
        "-1T2 f",
        "compress --level 9 --no-check f",
        "-T0 --backend portable -- f",
    ];
    let decompressing = [
        "decompress f.plz",
        "-d f.plz",
        "-dq -T1 f.plz",
        "-19 -d f.plz",
        "--decompress -M 1GB f.plz",
        "-dkv f.plz",
        "-d f.plz -o f",
    ];
    for (compress, decompress) in compressing.into_iter().zip(decompressing) {
        folder.write("f", &data);
        assert_eq!(folder.succeeds(compress).stderr, b"");
        assert!(
            plz::decode_all(&folder.read("f.plz")[..]).unwrap() == data && folder.read("f") == data
        );
        folder.remove("f");
        folder.succeeds(decompress);
        assert!(folder.read("f") == data);
        folder.remove("f.plz");
    }
}

#[test]
fn pipes_carry_the_librarys_bytes_and_no_messages() {
    let (folder, data) = (Folder::new(), text(2, 100_000));
    for (arguments, level) in [
        ("", 3),
        ("-", 3),
        ("-c12", 12),
        ("-9c -1", 1),
        ("compress -7 -o -", 7),
        ("--level 0", 3),
        ("--fast", -1),
        ("--fast=5 -c", -5),
        ("--level -2", -2),
        ("-9 --fast -", -1),
        ("--fast -4", 4),
    ] {
        let output = folder.piped(arguments, &data);
        assert!(
            output.stdout == plz::bulk::compress(&data, level).unwrap() && output.stderr.is_empty(),
            "{arguments}"
        );
        assert!(folder.piped("-dc", &output.stdout).stdout == data);
    }
    assert!(folder.piped("--segment-size 100k", &data).stdout == segmented(&data, true));
    let mut favoring = plz::bulk::Compressor::new(16).unwrap();
    favoring.favor_decoding(true).unwrap();
    assert!(
        folder.piped("--favor-decoding -16", &data).stdout == favoring.compress(&data).unwrap()
    );
    assert_eq!(folder.piped("-d", &folder.piped("", b"").stdout).status.code(), Some(0));
    assert!(folder.names().is_empty());
}

#[test]
fn mistakes_in_the_arguments_exit_with_2() {
    let folder = Folder::new();
    folder.write("f", b"x");
    let mistakes = [
        "-23 f",
        "--rm decompress f",
        "--level -1001 f",
        "--fast=0 f",
        "--fast=-2 f",
        "--fast=1001 f",
        "--nonsense",
        "-c -o x f",
        "-o x f f",
        "--segment-size 1k f",
        "--segment-size 1GB f",
        "-M lots -d f",
        "--range 0:1 f",
        "-d --range 5 f",
        "--json f",
        "--backend mmx f",
        "test -o x f",
    ];
    for arguments in mistakes {
        assert_eq!(folder.run(arguments).status.code(), Some(2), "{arguments}");
    }
    assert_eq!(folder.names(), ["f"]);
}

#[test]
fn a_bad_file_gets_one_line_that_names_the_cause_and_no_output() {
    let (folder, good) = (Folder::new(), segmented(&text(3, 200_000), true));
    let changed = |at: usize, byte: u8| [&good[..at], &[byte], &good[at + 1..]].concat();
    let cases = [
        (vec![], "empty"),
        (good[..good.len() / 2].to_vec(), "truncated"),
        (changed(40_000, !good[40_000]), "damaged"),
        (changed(4, 2), "upgrade"),
        ([&good[..], b"more"].concat(), "trailing"),
        (b"plain text".to_vec(), "not a plz file"),
        (b"\x28\xb5\x2f\xfd\0\0".to_vec(), "zstd"),
        (b"\x1f\x8b\x08\0\0".to_vec(), "gzip"),
        (b"\xfd7zXZ\0".to_vec(), "xz"),
        (b"\x04\x22\x4d\x18\0".to_vec(), "lz4"),
    ];
    for (file, cause) in cases {
        folder.write("f.plz", &file);
        folder.fails("-d f.plz", cause);
        folder.fails("test f.plz", cause);
        assert_eq!(folder.names(), ["f.plz"]);
    }
    folder.write("f.zst", b"\x28\xb5\x2f\xfd\0\0");
    folder.fails("-d f.zst", "zstd");
    folder.write("good", &good);
    folder.fails("-d good", "does not end in .plz");
    folder.fails("-t -M 100k good", "memory limit");
}

#[test]
fn zero_padding_is_accepted_and_other_trailing_bytes_come_after_all_the_data() {
    let (folder, data) = (Folder::new(), text(4, 300_000));
    for (tail, code) in [(&[0; 10_240][..], 0), (b"\0\0\0junk", 1), (b"j", 1)] {
        let output = folder.piped("-d", &[&segmented(&data, true), tail].concat());
        assert!(output.stdout == data && output.status.code() == Some(code));
    }
}

#[test]
fn one_bad_file_does_not_stop_the_others() {
    let folder = Folder::new();
    folder.write("a", b"first");
    folder.write("b", b"second");
    folder.write("sub/c", b"third");
    folder.fails("a missing b", "missing");
    folder.fails("sub", "is a directory");
    assert_eq!(folder.succeeds("-dc a.plz b.plz").stdout, b"firstsecond");
}

#[test]
fn recursion_keeps_the_folders_below_the_output_folder() {
    let folder = Folder::new();
    for name in ["tree/a", "tree/deep/a"] {
        folder.write(name, name.as_bytes());
    }
    folder.write("tree/old.plz", &segmented(b"old", true));
    folder.succeeds("-r tree --output-dir packed/new");
    folder.succeeds("decompress -r packed/new/tree --output-dir back");
    assert_eq!(
        [folder.read("back/tree/a"), folder.read("back/tree/deep/a")],
        [&b"tree/a"[..], b"tree/deep/a"]
    );
    assert!(!folder.path("packed/new/tree/old.plz.plz").exists());
    folder.succeeds("-tr tree");
}

#[test]
fn list_gives_sizes_frames_and_checksums() {
    let (folder, data) = (Folder::new(), text(5, 3 * SEGMENT));
    let file = [segmented(&data, true), segmented(b"four", false)].concat();
    folder.write("f.plz", &file);
    for output in [folder.succeeds("list --json f.plz"), folder.piped("-l --json", &file)] {
        let listed = &serde_json::from_slice::<serde_json::Value>(&output.stdout).unwrap()[0];
        let sizes = ["compressed_size", "uncompressed_size", "frames", "segments"]
            .map(|key| listed[key].as_u64().unwrap() as usize);
        assert_eq!(
            (sizes, &listed["checksum"]),
            ([file.len(), data.len() + 4, 2, 4], &false.into())
        );
    }
    assert!(
        String::from_utf8(folder.succeeds("-l f.plz").stdout)
            .unwrap()
            .contains(&(data.len() + 4).to_string())
    );
}

#[test]
fn a_range_gives_just_that_part() {
    let (folder, data) = (Folder::new(), mixed(6, 5 * SEGMENT));
    folder.write("f.plz", &segmented(&data, true));
    for (range, part) in [
        ("0:0", &data[..0]),
        ("100k:64k", &data[100 << 10..164 << 10]),
        ("300000:1M", &data[300_000..]),
        ("7:", &data[7..]),
    ] {
        assert!(folder.succeeds(&format!("decompress --range {range} f.plz")).stdout == part);
        assert!(folder.piped(&format!("-d --range {range}"), &folder.read("f.plz")).stdout == part);
    }
    folder.fails("-d --range 1M:1 f.plz -o part", "only 327680 bytes");
    assert_eq!(folder.names(), ["f.plz"]);
}

/// The output and the messages.
fn salvage(file: &[u8]) -> (Vec<u8>, String) {
    let folder = Folder::new();
    folder.write("f.plz", file);
    let output = folder.run("decompress --salvage f.plz");
    assert_eq!(output.status.code(), Some(1));
    (folder.read("f"), String::from_utf8(output.stderr).unwrap())
}

#[test]
fn salvage_keeps_every_intact_segment_at_its_offset() {
    let (data, sequel) = (text(7, 5 * SEGMENT + 99), text(8, 500));
    let file = [segmented(&data, true), segmented(&sequel, true)].concat();
    let starts = [vec![0], markers(&file)].concat();
    for segment in 0..6 {
        let lost = segment * SEGMENT..data.len().min((segment + 1) * SEGMENT);
        let mut expected = [&data[..], &sequel].concat();
        expected[lost.clone()].fill(0);
        // In the header or marker, in the block's header, and in its payload.
        for at in [0, 5, 8, 26, 60].map(|within| starts[segment] + within) {
            let mut damaged = file.clone();
            damaged[at..at + 2].iter_mut().for_each(|byte| *byte ^= 0x55);
            let (out, messages) = salvage(&damaged);
            assert!(
                out == expected && messages.contains(&format!("{lost:?}")),
                "{segment} {at}: {messages}"
            );
        }
        if segment < 5 {
            assert!(
                salvage(&[&file[..starts[segment] + 99], &file[starts[segment] + 999..]].concat())
                    .0
                    == expected
            );
        }
    }
    let (out, messages) = salvage(&file[..starts[3] + 500]);
    assert!(out == data[..3 * SEGMENT] && messages.contains("from byte 196608 on"), "{messages}");
}

#[test]
fn salvage_loses_nothing_to_a_damaged_index_or_header_byte_and_passes_a_whole_file() {
    let (folder, data) = (Folder::new(), text(9, 2 * SEGMENT + 1));
    let file = segmented(&data, true);
    // In the first frame's index, and in each byte of both headers.
    for at in [1, 20, 40]
        .map(|back| file.len() - back)
        .into_iter()
        .chain((0..7).flat_map(|i| [i, file.len() + i]))
    {
        let mut damaged = file.repeat(2);
        damaged[at] ^= 0x40;
        let (out, messages) = salvage(&damaged);
        assert!(out == data.repeat(2) && !messages.contains("lost"), "{messages}");
    }
    let output = folder.piped("-d --salvage", &file);
    assert!(output.status.success() && output.stdout == data);
    folder.write("junk.plz", b"nothing to be found");
    folder.fails("-d --salvage junk.plz", "not a plz file");
    assert_eq!(folder.names(), ["junk.plz"]);
}

#[test]
fn completions_and_the_man_page_know_the_options() {
    for arguments in ["completions bash", "completions zsh", "completions fish", "man", "--help"] {
        assert!(
            String::from_utf8(Folder::new().succeeds(arguments).stdout)
                .unwrap()
                .contains("salvage")
        );
    }
}

#[test]
fn the_filter_can_be_chosen() {
    let (folder, data) = (Folder::new(), audio(1, 100_000));
    let packed = |options: &str| {
        let file = folder.piped(options, &data).stdout;
        // As with `tar -I`, the options are still there for decompressing.
        assert!(folder.piped(&format!("{options} -d"), &file).stdout == data, "{options}");
        file
    };
    let [default, auto, planes, none] =
        ["", "--filter auto", "--filter planes:4", "--filter none"].map(packed);
    assert!(default == auto && auto == planes && auto.len() < none.len());
    assert!(packed("--filter x86") != packed("--filter arm64"));
    for (options, cause) in
        [("--filter planes:1", "2 to 255"), ("--filter planes", "the filters are")]
    {
        let output = folder.run(options);
        assert!(
            output.status.code() == Some(2)
                && String::from_utf8_lossy(&output.stderr).contains(cause),
            "{options}"
        );
    }
}
