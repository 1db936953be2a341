//! The command never loses data.

#![cfg(all(feature = "cli", target_os = "linux"))]

mod command;
mod samples;

use std::{
    ffi::OsStr,
    fs::{self, File, Permissions},
    io::{Read, Write},
    os::{
        fd::FromRawFd,
        unix::{
            ffi::OsStrExt,
            fs::{FileTypeExt, MetadataExt, PermissionsExt, symlink},
            process::{CommandExt, ExitStatusExt},
        },
    },
    process::Stdio,
    time::{Duration, SystemTime},
};

use command::*;
use samples::*;

#[test]
fn a_full_disk_or_damaged_input_leaves_the_target_as_it_was() {
    let (folder, data) = (Folder::new(), noise(1, 400_000));
    folder.write("f", &data);
    folder.write("target", b"precious");
    folder.write("cut.plz", &segmented(&data, true)[..300_000]);
    assert_failure(
        &folder.shell("ulimit -f 100; exec $PLZ -f --rm f -o target"),
        "cannot write target",
    );
    folder.fails("-df --rm cut.plz -o target", "truncated");
    folder.fails("--rm f -o /dev/full", "No space left");
    assert_eq!(
        (folder.names(), folder.read("target")),
        (["cut.plz", "f", "target"].map(String::from).to_vec(), b"precious".to_vec())
    );
}

#[test]
fn a_signal_leaves_no_partial_file_of_what_can_be_read_again() {
    let folder = Folder::new();
    folder.write("target", b"precious");
    folder.write("f", &text(2, 9_000_000));
    for number in [libc::SIGINT, libc::SIGTERM] {
        let mut child = folder.spawn_with_handler("-f -19 f -o target", number, libc::SIG_DFL);
        folder.temporary();
        send_signal(&child, number);
        assert_eq!(child.wait().unwrap().signal(), Some(number));
        assert_eq!(folder.names(), ["f", "target"]);
        assert_eq!(folder.read("target"), b"precious");
    }
}

#[test]
fn nothing_is_replaced_without_force_even_if_it_appears_meanwhile() {
    let folder = Folder::new();
    folder.write("f", b"new");
    folder.write("f.plz", b"old");
    folder.fails("f", "already exists");
    symlink("nowhere", folder.path("dangling")).unwrap();
    folder.fails("f -o dangling", "already exists");

    let child = folder.command("-o late").spawn().unwrap();
    folder.temporary();
    folder.write("late", b"old");
    assert_failure(&child.wait_with_output().unwrap(), "exists");
    assert_eq!([folder.read("f.plz"), folder.read("late")], [b"old"; 2]);
    assert_eq!(folder.names(), ["dangling", "f", "f.plz", "late"]);
    folder.succeeds("-f f");
    assert_eq!(folder.succeeds("-dc f.plz").stdout, b"new");
}

#[test]
fn output_onto_the_input_is_refused_under_any_name() {
    let folder = Folder::new();
    folder.write("f", b"only copy");
    folder.script("ln f hard; ln -s f soft; ln -s f f.plz; mkdir sub");
    for arguments in [
        "f -o f",
        "f -o sub/../f",
        "f -o hard",
        "f -o soft",
        "soft -o f",
        "f",
        "-o f < f",
        "-c f >> f",
        "f -o /dev/stdout >> f",
    ] {
        assert_failure(&folder.shell(&format!("$PLZ -f --rm {arguments}")), "the input itself");
    }
    assert_eq!(folder.read("f"), b"only copy");
}

#[test]
fn two_sources_never_share_an_output() {
    let folder = Folder::new();
    folder.write("a/f", b"first");
    folder.write("b/f", b"second");
    folder.fails("-f --rm a/f b/f --output-dir out", "just written");
    assert_eq!(
        [folder.succeeds("-dc out/f.plz").stdout, folder.read("b/f")],
        [&b"first"[..], b"second"]
    );
}

#[test]
fn no_output_replaces_another_input() {
    let folder = Folder::new();
    folder.write("a", b"first");
    folder.write("a.plz", b"second");
    folder.fails("-f --rm a ./a.plz", "another input");
    assert_eq!(
        [folder.read("a"), folder.succeeds("-dc a.plz.plz").stdout],
        [&b"first"[..], b"second"]
    );
}

#[test]
fn rm_removes_only_a_source_that_became_a_whole_file() {
    let folder = Folder::new();
    folder.write("f", b"content");
    for arguments in ["--rm -c f", "-c f --rm", "--rm f -o /dev/null", "--rm -k f"] {
        folder.succeeds(arguments);
        assert!(folder.path("f").exists(), "{arguments}");
    }
    for arguments in ["-t", "-dc", "-l", "-df --range 0:7 -o part", "-df --salvage"] {
        folder.succeeds(&format!("--rm {arguments} f.plz"));
        folder.succeeds(&format!("{arguments} f.plz --rm"));
    }
    folder.succeeds("-df --rm f.plz");
    assert_eq!(folder.names(), ["f", "part"]);
    folder.succeeds("-k --rm f");
    assert_eq!(folder.names(), ["f.plz", "part"]);
}

#[test]
fn a_source_that_grows_gives_a_valid_private_archive_and_is_kept() {
    let (folder, data) = (Folder::new(), text(3, 3_000_000));
    folder.write("f", &data);
    fs::set_permissions(folder.path("f"), Permissions::from_mode(0o640)).unwrap();
    let child = folder.command("-19 --rm f").spawn().unwrap();
    let name = folder.temporary();
    send_signal(&child, libc::SIGSTOP);
    assert_eq!(fs::metadata(folder.path(&name)).unwrap().mode() & 0o777, 0o600);
    File::options().append(true).open(folder.path("f")).unwrap().write_all(b"more").unwrap();
    send_signal(&child, libc::SIGCONT);
    let output = child.wait_with_output().unwrap();
    assert!(
        output.status.success()
            && String::from_utf8_lossy(&output.stderr).contains("changed while it was read")
    );
    let restored = folder.succeeds("-dc f.plz").stdout;
    assert!(restored.len() >= data.len() && folder.read("f").starts_with(&restored));
}

#[test]
fn a_file_that_reports_size_0_is_read_whole() {
    assert_eq!(
        Folder::new().script("$PLZ /proc/version -o v; $PLZ -dc v"),
        fs::read_to_string("/proc/version").unwrap()
    );
}

#[test]
fn the_output_gets_the_sources_mode_and_time_or_follows_the_umask() {
    let (folder, time) =
        (Folder::new(), SystemTime::UNIX_EPOCH + Duration::new(1_000_000_000, 123_456_789));
    let attributes = |name: &str| {
        fs::metadata(folder.path(name))
            .map(|found| (found.mode() & 0o7777, found.modified().unwrap()))
            .unwrap()
    };
    for mode in [0o400, 0o664, 0o4751] {
        folder.write("f", b"x");
        File::open(folder.path("f"))
            .and_then(|file| {
                file.set_modified(time).and(file.set_permissions(Permissions::from_mode(mode)))
            })
            .unwrap();
        folder.script("umask 077; $PLZ -f --rm f; $PLZ -d f.plz");
        assert_eq!([attributes("f.plz"), attributes("f")], [(mode & 0o777, time); 2]);
        folder.remove("f");
    }
    folder.script("umask 027; echo x | $PLZ -o piped");
    assert_eq!(attributes("piped").0, 0o640);
}

#[test]
fn fifos_links_and_process_substitution_work() {
    let folder = Folder::new();
    folder.write("f", b"through");
    assert_eq!(
        folder.script("mkfifo -m 606 pipe; $PLZ f -o pipe & $PLZ -dc pipe; wait $!"),
        "through"
    );
    let pipe = fs::symlink_metadata(folder.path("pipe")).unwrap();
    assert!(pipe.file_type().is_fifo() && pipe.mode() & 0o777 == 0o606);
    assert_eq!(folder.script("ln -s f link; $PLZ link; $PLZ -dc <(cat link.plz)"), "through");
    assert_eq!(folder.script("$PLZ -d link.plz -o /dev/stdout > out; cat out"), "through");
}

#[test]
fn recursion_follows_no_link_and_opens_no_fifo() {
    let folder = Folder::new();
    folder.write("outside/secret", b"x");
    folder.write("tree/f", b"x");
    let listing = folder.script("cd tree; ln -s ../outside dir; ln -s ../outside/secret file; mkfifo pipe; $PLZ -r --rm .; $PLZ -r .; echo * ../outside/*",
    );
    assert_eq!(listing, "dir f.plz file pipe ../outside/secret\n");
}

#[test]
fn odd_names_round_trip() {
    let folder = Folder::new();
    for name in [
        &b"two words"[..],
        b"-19",
        b"--rm",
        b"caf\xe9\xff",
        b"line\nbreak",
        b".hidden",
        b"test",
        b"a.b.",
        &[b'n'; 251],
    ] {
        let (path, packed) =
            (folder.path("").join(OsStr::from_bytes(name)), [name, b".plz"].concat());
        fs::write(&path, name).unwrap();
        for (arguments, file) in [("--rm --", name), ("-d --rm --", &packed)] {
            assert!(
                folder.command(arguments).arg(OsStr::from_bytes(file)).status().unwrap().success()
            );
        }
        assert_eq!(fs::read(&path).unwrap(), name);
    }
}

#[test]
fn tar_drives_it_in_both_directions() {
    let folder = Folder::new();
    folder.write("tree/f", b"archived");
    let restored = folder.script(r#"tar -I "$PLZ -5" -cf t.plz tree; $PLZ -t t.plz; rm -r tree; tar -I "$PLZ -5" -xf t.plz; cat tree/f"#,
    );
    assert_eq!(restored, "archived");
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let folder = Folder::new();
    folder.write("f.plz", &segmented(&b"0123456789".repeat(900_000), true));
    assert_eq!(folder.script("$PLZ -dc f.plz f.plz | head -c 4"), "0123");
}

#[test]
fn short_of_memory_it_goes_on_or_says_so_and_leaves_nothing_behind() {
    let (folder, data) = (Folder::new(), text(4, 1 << 20).repeat(30));
    folder.write("f", &data);
    folder.succeeds("-1 f");
    let starts =
        |kib: &usize| folder.shell(&format!("ulimit -c 0 -v {kib}; $PLZ -V")).status.success();
    let least = (4000..).step_by(2000).find(starts).unwrap();
    for more in [3000, 7000, 12_000, 19_000, 26_000, 33_000, 47_000, 70_000] {
        for (arguments, expected) in [("-1 f", "f.plz"), ("-d f.plz", "f")] {
            let output = folder
                .shell(&format!("ulimit -c 0 -v {}; $PLZ -T8 {arguments} -o out", least + more));
            if output.status.success() || more > 20_000 {
                assert!(output.status.success(), "{arguments} in {more} KiB: {output:?}");
                assert!(folder.read("out") == folder.read(expected));
                folder.remove("out");
            } else {
                assert_failure(&output, "out of memory");
            }
            assert_eq!(folder.names(), ["f", "f.plz"]);
        }
    }
    folder.fails("-M 4M f -o out", "memory limit");
    assert!(folder.succeeds("-1c -T8 -M 16M f").stdout == folder.read("f.plz"));
}

#[test]
fn without_threads_it_works_and_still_cleans_up_at_a_signal() {
    let (folder, data) = (Folder::new(), text(5, 5 * SEGMENT));
    folder.write("f", &data);
    // The limit does not bind root, and nobody else may be able to reach the built command.
    folder.script("cp $PLZ plz; chmod -R a+rwx .");
    let alone = |arguments: &str| {
        let mut command = std::process::Command::new(folder.path("plz"));
        command.args(arguments.split(' ')).current_dir(folder.path("")).stdin(Stdio::piped());
        if fs::metadata(folder.path("f")).unwrap().uid() == 0 {
            command.uid(65534);
        }
        let one = libc::rlimit { rlim_cur: 1, rlim_max: 1 };
        // SAFETY: the closure makes one system call, with a valid pointer.
        unsafe {
            command.pre_exec(move || match libc::setrlimit(libc::RLIMIT_NPROC, &one) {
                0 => Ok(()),
                _ => Err(std::io::Error::last_os_error()),
            })
        };
        command.spawn().unwrap()
    };
    for arguments in ["-T4 --segment-size 64k f", "-T4 -d f.plz -o back"] {
        assert!(alone(arguments).wait().unwrap().success());
    }
    assert!(folder.read("back") == data);

    let mut child = alone("-o never");
    let _open = child.stdin.take();
    folder.temporary();
    send_signal(&child, libc::SIGTERM);
    assert_eq!(child.wait().unwrap().signal(), Some(libc::SIGTERM));
    assert_eq!(folder.names(), ["back", "f", "f.plz", "plz"]);
}

#[test]
fn output_is_not_held_back_while_a_pipe_pauses() {
    let (folder, data) = (Folder::new(), noise(6, 20 * SEGMENT));
    let file = segmented(&data, true);
    // Each pause comes just as a buffer is full.
    for (arguments, input, wanted) in [
        ("-d -T2", &file[..4 << 17], &data[..7 * SEGMENT]),
        ("-T2 --segment-size 64k", &data[..4 << 17], &file[..7 * SEGMENT]),
    ] {
        let mut child = folder.command(arguments).spawn().unwrap();
        let (mut stdin, mut out) = (child.stdin.take().unwrap(), vec![0; wanted.len()]);
        let (done, is_done) = std::sync::mpsc::channel();
        std::thread::scope(|scope| {
            scope.spawn(move || {
                stdin.write_all(input).unwrap();
                is_done.recv_timeout(Duration::from_secs(60)).expect("the output is held back");
            });
            child.stdout.as_mut().unwrap().read_exact(&mut out).unwrap();
            done.send(()).unwrap();
        });
        assert!(out == wanted);
        child.wait_with_output().unwrap();
    }
}

/// Runs with a terminal as standard output and error, and returns the status and what it showed.
fn on_terminal(folder: &Folder, arguments: &str) -> (i32, String) {
    let (mut ours, mut theirs) = (0, 0);
    // SAFETY: the optional arguments may be null, and each descriptor gets one owner.
    let (mut ours, theirs) = unsafe {
        assert_eq!(
            libc::openpty(
                &mut ours,
                &mut theirs,
                std::ptr::null_mut(),
                std::ptr::null(),
                std::ptr::null()
            ),
            0
        );
        (File::from_raw_fd(ours), File::from_raw_fd(theirs))
    };
    let mut child = folder
        .command(arguments)
        .env("TERM", "xterm")
        .stdout(theirs.try_clone().unwrap())
        .stderr(theirs)
        .spawn()
        .unwrap();
    let mut shown = vec![];
    // Reading fails once the other side has closed.
    let _ = ours.read_to_end(&mut shown);
    (child.wait().unwrap().code().unwrap(), String::from_utf8_lossy(&shown).into())
}

#[test]
fn a_terminal_gets_a_summary_and_compressed_bytes_only_by_force() {
    let folder = Folder::new();
    folder.write("f", b"hello");
    let (code, shown) = on_terminal(&folder, "-c f");
    assert!(code == 1 && shown.contains("-f") && !shown.contains("hello"));
    assert!(on_terminal(&folder, "-cf f").1.contains("hello"));
    let (code, shown) = on_terminal(&folder, "f");
    assert!(
        code == 0
            && shown.contains("5 B -> ")
            && shown.contains("ratio")
            && folder.path("f.plz").exists()
    );
    assert_eq!(
        [on_terminal(&folder, "-qf f"), on_terminal(&folder, "-dc f.plz")],
        [(0, "".into()), (0, "hello".into())]
    );
}
