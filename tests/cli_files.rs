//! Unusual files, folders, pipes and signals.

#![cfg(all(feature = "cli", target_os = "linux"))]

mod command;
mod samples;

use std::{
    fs,
    io::{Read, Write},
    os::unix::{
        fs::MetadataExt,
        net::UnixStream,
        process::{CommandExt, ExitStatusExt},
    },
    process::Stdio,
    time::Duration,
};

use command::*;
use samples::*;

/// Builds `shim.so`, which replaces functions of the C library.
fn shim(folder: &Folder, source: &str) {
    let headers = ["errno", "fcntl", "sys/stat", "sys/syscall", "unistd"]
        .map(|name| format!("#include <{name}.h>\n"));
    folder.write("shim.c", (headers.concat() + source).as_bytes());
    folder.script("cc -shared -fPIC -o shim.so shim.c");
}

/// Runs `script` as a user whom permissions bind.
fn unprivileged(folder: &Folder, preparation: &str, script: &str) -> String {
    folder.script(&format!("cp $PLZ plz; chmod 777 .; {preparation}"));
    let is_root = fs::metadata(folder.path("plz")).unwrap().uid() == 0;
    let mut command = std::process::Command::new("bash");
    command.args(["-ec", &format!("PLZ=$PWD/plz; {script}")]).current_dir(folder.path(""));
    if is_root {
        command.uid(65534).gid(65534);
    }
    let output = command.output().unwrap();
    folder.script("chmod u+rwx *; chmod -R u+rwx .");
    assert!(output.status.success() && output.stderr.is_empty(), "{script}: {output:?}");
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn an_error_at_close_keeps_the_old_file_and_the_source() {
    let folder = Folder::new();
    shim(
        &folder,
        "int close(int fd) {
        struct stat s;
        int is_output = !fstat(fd, &s) && S_ISREG(s.st_mode) && (fcntl(fd, F_GETFL) & O_ACCMODE);
        int result = syscall(SYS_close, fd);
        return is_output ? (errno = EDQUOT, -1) : result;
    }",
    );
    folder.write("f", b"new");
    folder.write("f.plz", b"old");
    for arguments in ["-f --rm f", "-c f > out"] {
        assert_failure(&folder.shell(&format!("LD_PRELOAD=$PWD/shim.so $PLZ {arguments}")), "uota");
    }
    assert_eq!([folder.read("f"), folder.read("f.plz")], [b"new", b"old"]);
    assert!(!folder.names()[0].starts_with('.'));
}

#[test]
fn a_file_system_without_links_or_exclusive_renames_still_replaces_nothing() {
    let folder = Folder::new();
    shim(
        &folder,
        "int renameat2() { errno = EINVAL; return -1; } int linkat(int a, const char *b, int c, const char *d, int e) { errno = EPERM; return -1; }",
    );
    folder.write("f", b"new");
    let restored = folder.script("LD_PRELOAD=$PWD/shim.so $PLZ f; $PLZ -dc f.plz");
    assert_eq!(restored, "new");
    let child =
        folder.command("-o late").env("LD_PRELOAD", folder.path("shim.so")).spawn().unwrap();
    folder.temporary();
    folder.write("late", b"old");
    assert_failure(&child.wait_with_output().unwrap(), "exists");
    assert_eq!(folder.read("late"), b"old");
}

#[test]
fn zeros_become_holes_where_that_is_safe() {
    let folder = Folder::new();
    let data = [&text(1, 5000)[..], &vec![0; 9 << 20], b"middle", &vec![0; (7 << 20) + 5]].concat();
    folder.write("f.plz", &plz::bulk::compress(&data, 1).unwrap());
    let is_sparse = |name: &str| fs::metadata(folder.path(name)).unwrap().blocks() < 2000;
    folder.script("truncate -s 9M probe");
    for (script, has_holes) in [
        ("$PLZ -d f.plz -o out", true),
        ("$PLZ -dc --sparse f.plz > out", true),
        ("$PLZ -d --no-sparse f.plz -o out", false),
        ("$PLZ -dc f.plz > out", false),
        ("$PLZ -dc --sparse f.plz >> out", false),
        ("$PLZ -dc --sparse f.plz | cat > out", false),
        ("head -c 9M /dev/urandom > out; $PLZ -dc --sparse f.plz 1<> out", false),
    ] {
        folder.script(script);
        assert!(folder.read("out") == data, "{script}");
        assert!(!has_holes || is_sparse("out") == is_sparse("probe"), "{script}");
        folder.remove("out");
    }
    folder.script("$PLZ -dc --sparse f.plz f.plz > out");
    assert!(folder.read("out") == data.repeat(2));
}

#[test]
fn folders_that_cannot_be_read_searched_or_written_are_no_obstacle() {
    let cases = [
        ("mkdir d; echo x > d/f; chmod 333 d", "$PLZ --rm d/f; test ! -e d/f; $PLZ -dc d/f.plz"),
        (
            "",
            "mkdir -p up/d; cd up/d; chmod 0 ..; echo x > f; $PLZ --rm f; $PLZ -dc f.plz; chmod 777 $OLDPWD/up",
        ),
        (
            "mkdir d; seq 999 > d/out; chmod 666 d/out; chmod 555 d",
            "echo x | $PLZ -f -o d/out; $PLZ -dc d/out",
        ),
        (
            "mkdir -m 1777 d; seq 999 > d/out; chmod 666 d/out",
            "echo x | $PLZ -f -o d/out; $PLZ -dc d/out; ls -A d | grep -q ^out",
        ),
        (
            "mkdir d; echo x > d/out; chmod 666 d/out; chmod 555 d",
            "echo junk | $PLZ -df -o d/out 2>&- || cat d/out",
        ),
    ];
    for (preparation, script) in cases {
        assert_eq!(unprivileged(&Folder::new(), preparation, script), "x\n", "{script}");
    }
}

#[test]
fn a_descriptor_is_written_in_place_and_its_link_stays() {
    let script = "seq 999 > out; ln -s /dev/fd/3 link; echo x | $PLZ -f -o link 3<> out; test -L link; $PLZ -dc out";
    assert_eq!(Folder::new().script(script), "x\n");
}

#[test]
fn a_name_that_is_too_long_fails_before_any_input_is_read() {
    let folder = Folder::new();
    let mut child = folder.command(&format!("-o {}", "n".repeat(300))).spawn().unwrap();
    let _open = child.stdin.take();
    assert_failure(&child.wait_with_output().unwrap(), "too long");
}

#[test]
fn non_blocking_standard_streams_are_waited_for() {
    let (folder, data) = (Folder::new(), noise(1, 2 << 20));
    let file = segmented(&data, true);
    for (arguments, input, expected) in [
        ("-d", &file, &data),
        ("-d --salvage", &file, &data),
        ("-dcf", &data, &data),
        ("--segment-size 64k", &data, &file),
    ] {
        let [(mut to, stdin), (mut from, stdout)] = [(); 2].map(|()| UnixStream::pair().unwrap());
        stdin.set_nonblocking(true).and(stdout.set_nonblocking(true)).unwrap();
        let [stdin, stdout] =
            [stdin, stdout].map(|end| Stdio::from(std::os::fd::OwnedFd::from(end)));
        let mut child = folder.command(arguments).stdin(stdin).stdout(stdout).spawn().unwrap();
        let mut out = Vec::new();
        std::thread::scope(|scope| {
            scope.spawn(move || {
                std::thread::sleep(Duration::from_millis(50));
                to.write_all(input).unwrap();
            });
            std::thread::sleep(Duration::from_millis(150));
            from.read_to_end(&mut out).unwrap();
        });
        assert!(child.wait().unwrap().success() && out == *expected, "{arguments}");
    }
}

#[test]
fn every_fatal_signal_removes_the_temporary_file_and_an_ignored_one_stays_ignored() {
    use libc::*;
    let folder = Folder::new();
    for (number, is_ignored) in
        [SIGHUP, SIGINT, SIGALRM, SIGUSR1, SIGXCPU, SIGABRT, SIGSEGV, SIGRTMIN() + 1]
            .into_iter()
            .flat_map(|number| [(number, false), (number, true)])
    {
        let handler = if is_ignored { SIG_IGN } else { SIG_DFL };
        let mut child = folder.spawn_with_handler("-f -o out", number, handler);
        folder.temporary();
        send_signal(&child, number);
        assert_eq!(child.wait().unwrap().signal(), (!is_ignored).then_some(number));
        assert!(folder.names().iter().all(|name| name == "out"), "{number}");
    }
}

#[test]
fn a_signal_among_many_files_leaves_each_whole_under_one_name() {
    let folder = Folder::new();
    (0..600).for_each(|i| folder.write(&i.to_string(), &text(i, 20_000)));
    let mut child = folder.command("-r -T4 -19 --rm .").spawn().unwrap();
    folder.temporary();
    send_signal(&child, libc::SIGTERM);
    child.wait().unwrap();
    assert!(!folder.names()[0].starts_with('.'));
    for i in 0..600 {
        let content = fs::read(folder.path(&i.to_string()))
            .or_else(|_| plz::decode_all(&folder.read(&format!("{i}.plz"))[..]));
        assert!(content.unwrap() == text(i, 20_000));
    }
}

#[test]
fn sources_that_would_share_an_output_through_a_link_lose_nothing() {
    let folder = Folder::new();
    (0..200).for_each(|i| {
        ["a", "b"].iter().for_each(|side| folder.write(&format!("{side}/{i}"), side.as_bytes()))
    });
    folder.script("mkdir -p out/a; ln -s a out/b");
    assert_eq!(folder.run("-rf -T4 --rm a b --output-dir out").status.code(), Some(1));
    for i in 0..200 {
        let mut left = folder.succeeds(&format!("-dc out/a/{i}.plz")).stdout;
        left.extend(
            ["a", "b"]
                .iter()
                .flat_map(|side| fs::read(folder.path(&format!("{side}/{i}"))).unwrap_or_default()),
        );
        assert!(left == b"ab" || left == b"ba");
    }
}

#[test]
fn rm_removes_every_hard_link_of_a_file() {
    let folder = Folder::new();
    folder.write("d/small", b"small");
    folder.write("d/large", &text(1, 3 * SEGMENT));
    let script =
        "cd d; ln small s2; ln small s3; ln large l2; sleep 0.05; $PLZ -r --rm --segment-size 64k .
        echo *; rm l2.plz; ln large.plz l2.plz; sleep 0.05; $PLZ -dr --rm .; echo *; cmp large l2";
    assert_eq!(
        folder.script(script),
        "l2.plz large.plz s2.plz s3.plz small.plz\nl2 large s2 s3 small\n"
    );
}
