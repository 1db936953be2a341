//! What the command keeps, and what it says, when its work cannot be completed.

#![cfg(all(feature = "cli", target_os = "linux"))]

mod command;
mod samples;

use std::{
    fs::File,
    io::Write,
    os::{
        fd::AsRawFd,
        unix::{fs::FileExt, process::ExitStatusExt},
    },
    process::{Child, ChildStdin},
    time::Duration,
};

use command::*;
use samples::*;

/// Returns once `child` has read all of `data`. The pipe stays open.
fn give(child: &mut Child, data: &[u8]) -> ChildStdin {
    let mut stdin = child.stdin.take().unwrap();
    stdin.write_all(data).unwrap();
    let mut unread: libc::c_int = 1;
    while unread > 0 {
        std::thread::sleep(Duration::from_millis(1));
        // SAFETY: the descriptor is open, and the call writes one integer.
        assert_eq!(unsafe { libc::ioctl(stdin.as_raw_fd(), libc::FIONREAD, &mut unread) }, 0);
    }
    stdin
}

/// The content of an archive that must read as unfinished.
fn unfinished(folder: &Folder, name: &str) -> Vec<u8> {
    let output = folder.run(&format!("-dc {name}"));
    assert_failure(&output, "truncated");
    output.stdout
}

#[test]
fn a_signal_keeps_what_a_pipe_gave_and_replaces_no_earlier_rest() {
    let folder = Folder::new();
    folder.write("out", b"precious");
    for (number, flags, len, name) in [
        (libc::SIGTERM, "", 100, "out.partial"),
        (libc::SIGINT, "-T3 --segment-size 64k", 9 * SEGMENT + 5, "out.2.partial"),
        (libc::SIGHUP, "--single-thread --segment-size 64k", 4 * SEGMENT, "out.3.partial"),
        (libc::SIGTERM, "--long", 3_000_000, "out.4.partial"),
    ] {
        let data = text(1, len);
        let mut child =
            folder.spawn_with_handler(&format!("-qf -o out {flags}"), number, libc::SIG_DFL);
        let stdin = give(&mut child, &data);
        // As `timeout` does it, and as Ctrl-C ends the pipe's writer.
        (0..2).for_each(|_| send_signal(&child, number));
        let _open = (number != libc::SIGINT).then_some(stdin);
        let output = child.wait_with_output().unwrap();
        assert_eq!(output.status.signal(), Some(number));
        assert!(
            String::from_utf8_lossy(&output.stderr)
                .contains(&format!("what was read is kept in {name}"))
        );
        assert!(unfinished(&folder, name) == data, "{flags}");
    }
    assert_eq!((folder.names().len(), folder.read("out")), (5, b"precious".to_vec()));
}

#[test]
fn a_signal_flushes_a_redirected_output_too() {
    let (folder, data) = (Folder::new(), text(1, 100_000));
    let mut child =
        folder.command("").stdout(File::create(folder.path("out")).unwrap()).spawn().unwrap();
    let _open = give(&mut child, &data);
    send_signal(&child, libc::SIGTERM);
    assert_eq!(child.wait().unwrap().signal(), Some(libc::SIGTERM));
    assert!(unfinished(&folder, "out") == data);
}

#[test]
fn a_crash_keeps_what_has_been_written_of_a_pipe() {
    let (folder, data) = (Folder::new(), noise(1, 30 * SEGMENT));
    let arguments = "-o out --single-thread --segment-size 64k";
    let mut child = folder.spawn_with_handler(arguments, libc::SIGABRT, libc::SIG_DFL);
    let _open = give(&mut child, &data);
    send_signal(&child, libc::SIGABRT);
    assert!(
        String::from_utf8_lossy(&child.wait_with_output().unwrap().stderr).contains("out.partial")
    );
    let kept = unfinished(&folder, "out.partial");
    assert!(kept.len() >= 20 * SEGMENT && data.starts_with(&kept) && folder.names().len() == 1);
}

#[test]
fn a_failure_keeps_what_a_pipe_gave() {
    let (folder, data) = (Folder::new(), noise(1, 9000));
    for (size, cause) in [(9001, "shorter"), (8999, "longer")] {
        let output = folder.piped(&format!("--stream-size {size} -o {cause}"), &data);
        assert_failure(&output, &format!("{cause} than its pledged size; what was read is kept"));
        assert!(unfinished(&folder, &format!("{cause}.partial")) == data);
    }
    folder.write("f", &noise(2, 20 * SEGMENT));
    let full = folder.shell("ulimit -f 300; $PLZ --segment-size 64k -o full < <(cat f)");
    assert_failure(&full, "the start of what was read is kept in full.partial");
    assert!(unfinished(&folder, "full.partial") == noise(2, 4 * SEGMENT));

    let mut child = folder.command("-o late").spawn().unwrap();
    let stdin = give(&mut child, &data);
    folder.write("late", b"old");
    drop(stdin);
    assert_failure(&child.wait_with_output().unwrap(), "kept in late.partial");
    assert!(folder.succeeds("-dc late.partial").stdout == data && folder.read("late") == b"old");

    let mut child = folder.command("-M 4M -o never").spawn().unwrap();
    let _open = child.stdin.take();
    assert_failure(&child.wait_with_output().unwrap(), "memory limit");
}

#[test]
fn a_source_that_shrinks_or_is_overwritten_while_it_is_read_fails() {
    let data = text(3, 2_000_000);
    let shrink = |file: &File| file.set_len(1_900_000);
    let overwrite = |file: &File| file.write_all_at(b"other", 0);
    let rotate =
        |file: &File| file.set_len(0).and_then(|()| file.write_all_at(&noise(1, 2_100_000), 0));
    let touch = |file: &File| file.write_all_at(&data[..5], 0);
    type Change<'a> = &'a dyn Fn(&File) -> std::io::Result<()>;
    let cases: [(Change<'_>, _); 4] =
        [(&shrink, "shrank"), (&overwrite, "overwritten"), (&rotate, "overwritten"), (&touch, "")];
    for (change, cause) in cases {
        let folder = Folder::new();
        folder.write("f", &data);
        folder.write("f.plz", b"old");
        let child = folder.command("-qf --rm -19 -T1 --segment-size 64k f").spawn().unwrap();
        let temporary = folder.path(&folder.temporary());
        while temporary.metadata().unwrap().len() == 0 {}
        send_signal(&child, libc::SIGSTOP);
        change(&File::options().write(true).open(folder.path("f")).unwrap()).unwrap();
        send_signal(&child, libc::SIGCONT);
        let output = child.wait_with_output().unwrap();
        assert_eq!(folder.names(), ["f", "f.plz"]);
        if cause.is_empty() {
            assert!(output.status.success() && folder.succeeds("-dc f.plz").stdout == data);
        } else {
            assert_failure(&output, cause);
            assert_eq!(folder.read("f.plz"), b"old");
        }
    }
}

#[test]
fn a_salvage_that_lost_something_replaces_nothing() {
    let (folder, data) = (Folder::new(), text(1, 3 * SEGMENT));
    let mut file = segmented(&data, true);
    file[1] ^= 1;
    folder.write("a.plz", &file);
    folder.write("a", b"precious");
    folder.fails("-df --salvage a.plz", "has been rebuilt");
    assert!(folder.read("a") == data);
    folder.write("a.plz", &file[..markers(&file)[0] + 99]);
    let output = folder.run("-df --salvage a.plz");
    assert!(String::from_utf8_lossy(&output.stderr).contains("what was recovered is in a.partial"));
    assert!(output.status.code() == Some(1) && folder.read("a") == data);
    assert!(folder.read("a.partial") == data[..SEGMENT]);
}

#[test]
fn a_target_that_is_written_in_place_survives_any_failure() {
    let (folder, data) = (Folder::new(), noise(1, 5 * SEGMENT));
    folder.write("f", &data);
    folder.write("cut.plz", &segmented(&data, true)[..3 * SEGMENT]);
    folder.write("out", b"precious");
    for script in [
        "$PLZ -df cut.plz",
        "$PLZ -df --salvage cut.plz",
        "ulimit -f 100; $PLZ -f f",
        "cat f | $PLZ -f --stream-size 5",
    ] {
        let output = folder.shell(&format!("export TMPDIR=$PWD; {script} -o /dev/fd/3 3<> out"));
        assert!(output.status.code() != Some(0) && folder.read("out") == b"precious", "{script}");
    }
    assert_eq!(folder.names(), ["3.2.partial", "3.partial", "cut.plz", "f", "out"]);
}

#[test]
fn all_checked_content_before_a_fault_is_written() {
    let (folder, data) = (Folder::new(), log(1, 200_000));
    let mut encoder = plz::Encoder::new(Vec::new(), 3).unwrap();
    encoder.set_segment_size(SEGMENT).unwrap();
    for (number, line) in data.chunks(100).enumerate() {
        encoder.write_all(line).and(encoder.flush()).unwrap();
        if [0, 9, 600, 1999].contains(&number) {
            let file = [encoder.get_ref().clone(), segmented(b"restarted", true)].concat();
            folder.write("log.plz", &file);
            for arguments in ["-dc log.plz", "-dc -T1 log.plz", "-dc -T3", "-dcf"] {
                let output = folder.piped(arguments, &file);
                assert!(output.stdout == data[..100 * (number + 1)], "{arguments} {number}");
                assert_eq!(output.status.code(), Some(1));
            }
        }
    }
}

#[test]
fn testing_or_listing_no_file_is_a_failure() {
    let folder = Folder::new();
    folder.write("logs/a.txt", b"plain");
    folder.write("none", b"");
    for arguments in ["-tr logs", "-lr logs", "list --json -r logs", "-t --filelist none"] {
        folder.fails(arguments, "no file");
    }
}
