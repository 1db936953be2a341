//! The command on files that are still being written, and on parts of files.

#![cfg(all(feature = "cli", unix))]

mod command;
mod samples;

use std::{
    fs,
    io::{BufRead, BufReader, Write},
    os::unix::process::CommandExt,
    process::{Command, Stdio},
    time::Duration,
};

use command::*;
use samples::*;

#[test]
fn a_negative_offset_counts_from_the_end() {
    let (folder, content) = (Folder::new(), text(1, 3 * SEGMENT));
    folder.write("a.plz", &segmented(&content, true));
    let end = content.len();
    for (range, wanted) in [
        ("=-4k:", end - 4096..end),
        (" -10:3", end - 10..end - 7),
        ("=-1G:", 0..end),
        ("=-0:", 0..0),
    ] {
        assert!(
            folder.succeeds(&format!("-d --range{range} a.plz")).stdout == content[wanted],
            "{range}"
        );
    }
}

#[test]
fn an_unfinished_file_is_read_as_far_as_it_goes() {
    let (folder, content) = (Folder::new(), text(2, 3 * SEGMENT));
    let file = segmented(&content, true);
    folder.write("a.plz", &file[..markers(&file)[1] + 100]);
    let inside = folder.succeeds("-d --range=70000:100 a.plz");
    assert!(inside.stdout == content[70_000..70_100] && inside.stderr.is_empty());
    let tail = folder.succeeds("-d --range=-5: a.plz");
    assert!(tail.stdout == content[2 * SEGMENT - 5..2 * SEGMENT]);
    assert!(String::from_utf8_lossy(&tail.stderr).contains("unfinished"));
    folder.fails("-d --range=150000: a.plz", "only 131072 bytes so far");
    folder.fails("-t a.plz", "truncated");

    folder.write("b.plz", &file);
    let listed = String::from_utf8(folder.succeeds("-l a.plz b.plz").stdout).unwrap();
    assert!(listed.contains("a.plz  (unfinished)\n") && listed.contains("b.plz\n"), "{listed}");
    let rows: serde_json::Value =
        serde_json::from_slice(&folder.succeeds("-l --json a.plz b.plz").stdout).unwrap();
    assert!(rows[0]["unfinished"] == true && rows[1]["unfinished"] == false);
    assert_eq!(rows[0]["uncompressed_size"], 2 * SEGMENT);
    assert!(rows[0]["frames"] == 1 && rows[0]["checksum"] == true);
}

#[test]
fn lines_that_never_pause_for_the_whole_timeout_are_flushed_too() {
    let folder = Folder::new();
    for threads in [1, 2] {
        let mut command = folder.command(&format!("--flush-timeout=100 -T{threads}"));
        let mut child =
            command.stdout(fs::File::create(folder.path("live.plz")).unwrap()).spawn().unwrap();
        let (mut input, mut lines) = (child.stdin.take().unwrap(), 0);
        while folder.read("live.plz").is_empty() {
            input.write_all(b"a line\n").unwrap();
            std::thread::sleep(Duration::from_millis(2));
            lines += 1;
            assert!(lines < 10_000);
        }
        drop(input);
        assert!(child.wait().unwrap().success());
        assert!(folder.succeeds("-dc live.plz").stdout == b"a line\n".repeat(lines));
    }
}

#[test]
fn the_recipe_for_a_growing_log_works() {
    let folder = Folder::new();
    let [write, follow, tail] = &recipe("Following a growing log")[..] else { panic!() };
    folder.write("app.log.plz", b"");
    let start = |script: &str| {
        let mut command = Command::new("bash");
        command
            .args(["-c", &format!("server() {{ cat; }}; {script}")])
            .env("PLZ", PLZ)
            .current_dir(folder.path(""));
        command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .process_group(0)
            .spawn()
            .unwrap()
    };
    let (mut writer, mut follower) = (start(write), start(follow));
    let (mut input, mut lines) =
        (writer.stdin.take().unwrap(), BufReader::new(follower.stdout.take().unwrap()).lines());
    for line in ["one", "two"] {
        writeln!(input, "{line}").unwrap();
        assert_eq!(lines.next().unwrap().unwrap(), line);
    }
    assert_eq!(folder.script(tail), "one\ntwo\n");
    drop(input);
    folder.script(&format!("kill -- -{}", follower.id()));
    assert!(writer.wait().unwrap().success() && !follower.wait().unwrap().success());
    folder.succeeds("-t app.log.plz");
}

#[cfg(target_os = "linux")]
#[test]
fn the_recipe_for_a_tar_member_decodes_no_earlier_segment() {
    let folder = Folder::new();
    folder.write("site/a/large", &noise(3, 1 << 20).repeat(9));
    folder.write("site/shop/prices.csv", b"ash,30\n");
    let lines = recipe("One member of a large tar");
    folder.script(&format!("export TAR_OPTIONS=--sort=name; {}", lines[0]));
    let index = folder.script("tar -I $PLZ -tRf site.tar.plz");
    assert!(index.as_bytes().starts_with(&folder.read("site.index")));
    let mut file = folder.read("site.tar.plz");
    file[5000] ^= 1;
    folder.write("site.tar.plz", &file);
    assert_eq!(folder.script(&lines[1..].join("\n")), "ash,30\n");
    folder.fails("-t site.tar.plz", "damaged");
}
