//! The command on the files of gzip, zstd, xz, bzip2 and lz4.

#![cfg(feature = "formats")]

mod command;
mod samples;

use std::{
    fs::{self, File},
    io::{Read, Write},
    time::{Duration, SystemTime},
};

use command::*;
use samples::*;

const SUFFIXES: [&str; 5] = ["gz", "zst", "xz", "bz2", "lz4"];

/// It has a checksum of its content.
fn packed(suffix: &str, content: &[u8]) -> Vec<u8> {
    let all = |mut encoder: Box<dyn Read + '_>| drain(&mut encoder).0;
    match suffix {
        "gz" => all(Box::new(flate2::read::GzEncoder::new(content, flate2::Compression::fast()))),
        "xz" => all(Box::new(liblzma::read::XzEncoder::new(content, 0))),
        "bz2" => all(Box::new(bzip2::read::BzEncoder::new(content, bzip2::Compression::fast()))),
        "zst" => {
            let mut encoder = zstd::stream::read::Encoder::new(content, 1).unwrap();
            encoder.include_checksum(true).unwrap();
            all(Box::new(encoder))
        }
        _ => {
            let mut encoder = lz4::EncoderBuilder::new().build(vec![]).unwrap();
            encoder.write_all(content).unwrap();
            encoder.finish().0
        }
    }
}

#[test]
fn each_format_is_read_with_all_its_members() {
    let (folder, parts) =
        (Folder::new(), [text(1, 300_000), vec![], b"x".to_vec(), noise(2, 9000)]);
    for suffix in SUFFIXES {
        let padding = if matches!(suffix, "zst" | "lz4") { 0 } else { 512 };
        let file = parts
            .iter()
            .flat_map(|part| packed(suffix, part))
            .chain(vec![0; padding])
            .collect::<Vec<_>>();
        folder.write(&format!("{suffix}.{suffix}"), &file);
        folder.succeeds(&format!("-t {suffix}.{suffix}"));
        folder.succeeds(&format!("-d --rm {suffix}.{suffix}"));
        assert!(folder.read(suffix) == parts.concat(), "{suffix}");
        assert!(folder.piped("-dcf", &file).stdout == parts.concat(), "{suffix}");
    }
    assert_eq!(folder.names(), ["bz2", "gz", "lz4", "xz", "zst"]);
}

#[test]
fn the_magic_number_decides_and_formats_may_be_mixed() {
    let block = lz4::block::compress(b"old ", None, false).unwrap();
    let mut file = b"\x50\x2a\x4d\x18\x04\0\0\0skip".to_vec();
    file.extend([b"\x02\x21\x4c\x18", &(block.len() as u32).to_le_bytes()[..], &block].concat());
    file.extend(SUFFIXES.iter().rev().flat_map(|suffix| packed(suffix, suffix.as_bytes())));
    let folder = Folder::new();
    folder.write("wrong.plz", &file);
    assert_eq!(folder.succeeds("-dc wrong.plz").stdout, b"old lz4bz2xzzstgz");
    assert_eq!(folder.piped("-dcf", b"BZh9 is text").stdout, b"BZh9 is text");
}

#[test]
fn a_cut_or_damaged_file_fails_and_gives_no_output() {
    for suffix in SUFFIXES {
        let (folder, file) = (Folder::new(), packed(suffix, &text(3, 20_000)));
        let name = format!("a.{suffix}");
        for len in [10, file.len() / 2, file.len() - 8, file.len() - 4, file.len() - 1] {
            folder.write(&name, &file[..len]);
            folder.fails(&format!("-d --rm {name}"), "data is truncated");
        }
        let mut damaged = file.clone();
        damaged[file.len() / 2] ^= 4;
        for (file, cause) in [(damaged, " data"), ([&file[..], b"junk"].concat(), "followed by")] {
            folder.write(&name, &file);
            for mode in ["-t", "-d --rm", "convert --rm"] {
                folder.fails(&format!("{mode} {name}"), cause);
            }
        }
        assert_eq!(folder.names(), [name]);
    }
}

#[test]
fn a_member_that_is_zeros_or_announced_in_vain_is_missed() {
    let folder = Folder::new();
    for (suffix, members_after) in [("gz", 1), ("bz2", 1), ("zst", 0), ("lz4", 0)] {
        let member = packed(suffix, b"a member");
        let file = [member.clone(), vec![0; member.len()], member.repeat(members_after)].concat();
        assert_failure(&folder.piped("-t", &file), "followed by");
    }
    let announcement = b"\x50\x2a\x4d\x18\x04\0\0\0size";
    let file = [announcement, &packed("zst", b"one")[..], announcement].concat();
    assert_failure(&folder.piped("-t", &file), "truncated");
    assert_failure(&folder.piped("-l", &packed("gz", b"one")), "`plz convert`");
}

#[test]
fn a_memory_limit_holds_for_zstd_and_xz() {
    let folder = Folder::new();
    for suffix in ["zst", "xz"] {
        let file = packed(suffix, &text(4, 300_000));
        assert_failure(&folder.piped("-t -M 128k", &file), "memory");
        assert!(folder.piped("-t -M 8M", &file).status.success());
    }
}

#[test]
fn convert_writes_what_compress_would_with_the_same_time_and_mode() {
    let (folder, time) = (Folder::new(), SystemTime::UNIX_EPOCH + Duration::from_secs(1 << 30));
    let content = log(5, 200_000);
    for suffix in SUFFIXES {
        let name = format!("logs/old/{suffix}.1.{suffix}");
        folder.write(&name, &packed(suffix, &content));
        let file = File::options().write(true).open(folder.path(&name)).unwrap();
        let mut mode = file.metadata().unwrap().permissions();
        mode.set_readonly(true);
        file.set_modified(time).and(file.set_permissions(mode)).unwrap();
    }
    let gzip = packed("gz", &content);
    folder.write("logs/cut.gz", &gzip[..gzip.len() - 9]);
    folder.write("logs/site.TGZ", &gzip);
    folder.write("logs/plain.log", &content);
    folder.fails("convert -r --rm -5 logs", "logs/cut.gz: the gzip data is truncated");

    let wanted = folder.succeeds("-5 -c logs/plain.log").stdout;
    for suffix in SUFFIXES {
        let name = format!("logs/old/{suffix}.1.plz");
        let metadata = fs::metadata(folder.path(&name)).unwrap();
        assert!(metadata.modified().unwrap() == time && metadata.permissions().readonly());
        assert!(folder.read(&name) == wanted);
    }
    assert!(folder.read("logs/site.tar.plz") == wanted);
    assert_eq!(
        ["logs", "logs/old"].map(|name| fs::read_dir(folder.path(name)).unwrap().count()),
        [4, 5]
    );
}

#[test]
fn convert_loses_nothing_where_it_cannot_do_its_work() {
    let folder = Folder::new();
    folder.write("a.gz", &packed("gz", b"one"));
    folder.write("a.xz", &packed("xz", b"two"));
    folder.write("plain.gz", b"three");
    folder.fails("convert --rm -f a.gz a.xz", "was just written from another input");
    folder.fails("convert --rm a.xz", "already exists");
    folder.fails("convert --rm a.plz -o b.plz", "a plz file already");
    folder.fails("convert --rm plain.gz", "leave out `convert`");
    assert_eq!(folder.names(), ["a.plz", "a.xz", "plain.gz"]);
    assert_eq!(folder.succeeds("-dc a.plz a.xz").stdout, b"onetwo");

    let file = packed("gz", &text(6, 600_000));
    let cut = folder.piped("convert", &file[..file.len() - 1]);
    assert!(!cut.status.success() && plz::decode_all(&cut.stdout[..]).is_err());
}

#[test]
fn convert_checks_its_output_with_the_dictionary_and_the_reference() {
    let (folder, content) = (Folder::new(), text(7, 50_000));
    folder.write("old", &content[100..]);
    for flag in ["-D old", "--patch-from old"] {
        folder.write("new.zst", &packed("zst", &content));
        folder.succeeds(&format!("convert -f --rm {flag} new.zst"));
        assert!(folder.names() == ["new.plz", "old"] && folder.read("new.plz").len() < 1000);
        assert!(folder.succeeds(&format!("-dc {flag} new.plz")).stdout == content);
    }
}

#[test]
fn a_folder_of_other_formats_is_read_but_not_unpacked() {
    let folder = Folder::new();
    folder.write("in/a.gz", &packed("gz", b"a"));
    folder.write("in/b.plz", &plz::bulk::compress(b"b", 1).unwrap());
    assert_eq!(folder.succeeds("-dcr in").stdout, b"ab");
    folder.succeeds("-dr --rm in");
    assert!(folder.read("in/b") == b"b" && folder.path("in/a.gz").exists());
    folder.write("in/c.xz", &packed("xz", b"c")[..20]);
    folder.fails("-tr in", "in/c.xz");
}

#[cfg(unix)]
#[test]
fn the_recipe_for_rotated_logs_works() {
    let folder = Folder::new();
    for (number, suffix) in (2..).zip(SUFFIXES) {
        folder
            .write(&format!("logs/app.log.{number}.{suffix}"), &packed(suffix, b"ok\nan error\n"));
    }
    folder.write("logs/app.log", b"an error\n");
    assert_eq!(folder.script(&recipe("Moving rotated logs over").join("\n")), "5\n");
    assert_eq!(folder.script("ls logs | tr -d 0-9 | uniq"), "app.log\napp.log..plz\n");
}
