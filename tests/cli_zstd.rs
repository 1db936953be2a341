//! Scripts that were written for zstd.

#![cfg(feature = "cli")]

mod command;
mod samples;

use command::*;
use plz::bulk::compress;
use samples::*;

fn said(output: &std::process::Output) -> String {
    String::from_utf8_lossy(&output.stderr).into()
}

#[test]
fn flags_work_or_change_nothing() {
    let (folder, data) = (Folder::new(), text(1, 30_000));
    for (flags, level) in [
        ("--ultra -22", 22),
        ("-20", 20),
        ("--best", 9),
        ("-19 --best", 9),
        ("--best -2", 2),
        ("-T2c5", 5),
        ("--single-thread --no-progress --no-check -C -n", 3),
        ("--size-hint=99 --stream-size=30000", 3),
        ("--size-hint 1M --threads=0 --auto-threads=logical --no-asyncio --no-content-size", 3),
        ("--memlimit=1G --no-sparse --no-pass-through --priority=rt -qq", 3),
    ] {
        let output = folder.piped(flags, &data);
        assert!(output.stdout == compress(&data, level).unwrap(), "{flags}: {}", said(&output));
        // As with `tar -I`, they are still there for decompressing.
        assert!(folder.piped(&format!("{flags} -d"), &output.stdout).stdout == data, "{flags}");
    }
    assert_failure(&folder.piped("--stream-size=29999 -o f", &data), "longer");
    assert_failure(&folder.piped("--stream-size=30001 -o f", &data), "shorter");
    assert_eq!(folder.names(), ["f.2.partial", "f.partial"]);
    assert!(said(&folder.piped("--progress", &data)).contains("ratio"));
    assert_eq!(folder.succeeds("-H").stdout, folder.succeeds("--help").stdout);
}

#[test]
fn the_other_flags_are_refused_with_the_plz_way() {
    for (flag, way) in [
        ("--adapt=min=3", "level"),
        ("--format=gzip", "its own format"),
        ("--zstd=wlog=20", "--long=N"),
        ("-qB4M", "--segment-size"),
        ("compress --block-size 1M", "--segment-size"),
        ("--train-cover=k=50", "--train"),
        ("-b3", "plz bench"),
        ("--trace log", "-v"),
    ] {
        let output = Folder::new().run(flag);
        let message = said(&output);
        assert!(
            output.status.code() == Some(2)
                && message.lines().count() == 1
                && message.contains(way),
            "{message}"
        );
    }
}

#[test]
fn a_value_is_never_taken_for_a_level_or_a_flag() {
    let folder = Folder::new();
    folder.write("f", b"x");
    folder.write("d9", b"a dictionary");
    for (arguments, name) in
        [("-9ob4 f", "b4"), ("f -Dd9 -oe1", "e1"), ("f -o=-19", "-19"), ("--level -2 f", "f.plz")]
    {
        folder.succeeds(arguments);
        assert!(folder.path(name).exists(), "{arguments}");
    }
    assert!(!said(&folder.run("f -o -b")).contains("bench"));
}

#[test]
fn the_environment_gives_defaults_that_flags_override() {
    let (folder, data) = (Folder::new(), text(2, 30_000));
    folder.write("f", &data);
    for (value, flags, level, warns) in
        [("9", "", 9, false), ("-3", "", -3, false), ("9", "-1", 1, false), ("high", "", 3, true)]
    {
        let output = folder
            .command(&format!("{flags} -c f"))
            .env("PLZ_CLEVEL", value)
            .env("PLZ_NBTHREADS", "2")
            .output()
            .unwrap();
        assert!(output.stdout == compress(&data, level).unwrap());
        assert_eq!(said(&output).contains("PLZ_CLEVEL is ignored"), warns);
    }
    assert!(
        said(&folder.command("-c f").env("PLZ_NBTHREADS", "many").output().unwrap())
            .contains("PLZ_NBTHREADS")
    );
}

#[test]
fn what_is_not_compressed_passes_through_only_when_asked() {
    let (folder, packed) = (Folder::new(), compress(b"packed ", 3).unwrap());
    let plain = [&b""[..], b"a", b"hi\n", b"BZh is how this line starts", &text(3, 300_000)];
    folder.write("a.plz", &packed);
    for bytes in plain {
        folder.write("b", bytes);
        for flags in ["-dcf", "-dc --pass-through"] {
            assert!(
                folder.succeeds(&format!("{flags} a.plz b")).stdout == [b"packed ", bytes].concat()
            );
            assert!(folder.piped(flags, bytes).stdout == bytes);
        }
        for flags in ["-dc", "-dcf --no-pass-through", "-tf", "-df -o out"] {
            assert_eq!(folder.run(&format!("{flags} b")).status.code(), Some(1), "{flags}");
        }
    }
    assert_failure(&folder.piped("-dcf", &packed[..3]), "truncated");
    assert_failure(&folder.piped("-dcf", b"\x1f\x8b\x08\0\0"), "gzip");
}

#[cfg(unix)]
#[test]
fn it_can_be_called_as_plzcat_or_unplz() {
    let folder = Folder::new();
    folder.write("x.tplz", &compress(b"packed ", 3).unwrap());
    folder.write("test", b"plain");
    let output = folder.shell(
        "ln -s $PLZ plzcat; ln -s $PLZ unplz; ./plzcat test x.tplz; ./unplz x.tplz; cat x.tar",
    );
    assert_eq!(output.stdout, b"plainpacked packed ");
}

#[test]
fn lists_and_output_folders_place_each_file() {
    let folder = Folder::new();
    for name in ["tree/a", "tree/deep/b", "tree/photo.JPG", "with space"] {
        folder.write(name, name.as_bytes());
    }
    folder.write("list", b"tree/deep/b\r\n\nwith space");
    folder.write("empty", b"");
    folder.succeeds("--filelist list --output-dir-mirror mirror ./tree/a");
    folder.succeeds("-r tree --exclude-compressed --output-dir-flat flat");
    assert!(folder.piped("--filelist -", b"tree/a\n").status.success());
    assert_eq!(folder.succeeds("--filelist empty").stdout, b"");
    for name in
        ["mirror/tree/a", "mirror/tree/deep/b", "mirror/with space", "flat/a", "flat/b", "tree/a"]
    {
        assert!(folder.path(&format!("{name}.plz")).exists(), "{name}");
    }
    assert!(!folder.path("flat/photo.JPG.plz").exists());
    folder.fails("--output-dir-mirror mirror tree/../list", "`..`");
    folder.fails("--filelist missing", "cannot read the list");
    assert_eq!(folder.run("--filelist list -o one").status.code(), Some(2));
    let listing = String::from_utf8(folder.succeeds("-lr flat").stdout).unwrap();
    let total: Vec<&str> = listing.lines().last().unwrap().split_whitespace().collect();
    assert_eq!((total[1], &total[5..]), ("17", &["total", "of", "2", "files"][..]));
}

#[test]
fn many_small_files_give_the_same_results_on_any_threads() {
    let folder = Folder::new();
    let content = |i: usize| mixed(i as u64, if i == 77 { 5 * SEGMENT } else { i % 40 * 50 });
    (0..1100).for_each(|i| folder.write(&format!("tree/{}/{i}", i % 3), &content(i)));
    folder.succeeds("-r -T4 --rm --segment-size 64k tree");
    for i in 0..1100 {
        let name = format!("tree/{}/{i}", i % 3);
        assert!(
            folder.read(&format!("{name}.plz")) == segmented(&content(i), true)
                && !folder.path(&name).exists()
        );
    }
    for name in ["tree/0/3.plz", "tree/2/500.plz"] {
        folder.write(name, &folder.read(name)[..20]);
    }
    let [one, four] = ["-trT1 tree", "-trT4 tree"].map(|arguments| said(&folder.run(arguments)));
    assert!(one == four && one.lines().count() == 2 && one.contains("--salvage"), "{one}");
    assert_eq!(folder.run("-dr -T4 --rm tree").status.code(), Some(1));
    assert!((4..500).all(|i| folder.read(&format!("tree/{}/{i}", i % 3)) == content(i)));
    assert!(folder.path("tree/0/3.plz").exists() && !folder.path("tree/1/4.plz").exists());
}

#[cfg(unix)]
#[test]
fn after_salvaging_a_tar_it_says_how_to_read_it() {
    let folder = Folder::new();
    (0..9).for_each(|i| folder.write(&format!("tree/{i}"), &noise(i, 30_000)));
    assert!(folder.shell("tar -c tree | $PLZ --segment-size 64k -o backup").status.success());
    let mut file = folder.read("backup");
    file[100] ^= 1;
    assert!(said(&folder.piped("-d --salvage", &file)).contains("tar --ignore-zeros"));
    let mut file = segmented(&noise(1, 200_000), true);
    file[100] ^= 1;
    assert!(!said(&folder.piped("-d --salvage", &file)).contains("tar "));
}

#[test]
fn the_last_mode_wins_and_a_memory_limit_of_0_is_none() {
    let folder = Folder::new();
    folder.write("f", b"content");
    folder.succeeds("-l -t -d -z -M0 --rm f");
    assert!(folder.succeeds("-z -d -t -l f.plz").stdout.ends_with(b"f.plz\n"));
    assert!(folder.succeeds("-l -d -t f.plz").stdout.is_empty() && folder.names() == ["f.plz"]);
    folder.succeeds("--train -l -t -d --memory=0 f.plz");
    assert_eq!(folder.read("f"), b"content");
}

#[test]
fn text_that_starts_like_a_compact_frame_passes_through_and_a_damaged_frame_does_not() {
    let folder = Folder::new();
    let flags = (0..16u8).map(|flags| [0xb9 + (flags & 1), flags | !flags << 4]);
    for start in flags.filter(|start| start[1] >= b' ') {
        let tails: [&[u8]; 5] =
            [b"", b"\n", b" and more words\n", b"\xc1\xd6\xc9\xbd\xcb\xae\r\n", &text(1, 9000)];
        for plain in
            tails.map(|tail| [&start[..], tail].concat()).iter().chain([&start[..1].to_vec()])
        {
            let output = folder.piped("-dcf", plain);
            assert!(
                output.status.success() && output.stdout == *plain,
                "{start:x?}, {}",
                plain.len()
            );
        }
    }
    for content in [b"plain words".to_vec(), text(1, 900)] {
        let frame = plz::bulk::compress(&content, 3).unwrap();
        assert_eq!(folder.piped("-dcf", &frame).stdout, content);
        for at in [2, 3, 8, frame.len() - 3] {
            let flipped = [&frame[..at], &[frame[at] ^ 1], &frame[at + 1..]].concat();
            for damaged in [&flipped[..], &frame[..at.max(9)]] {
                assert_eq!(folder.piped("-dcf", damaged).status.code(), Some(1), "{at}");
            }
        }
    }
}
