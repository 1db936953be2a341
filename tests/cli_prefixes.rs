//! `--patch-from` and `--long`.

#![cfg(feature = "cli")]

mod command;
mod samples;

use command::*;
use samples::*;

/// A folder with `old`, and with the patch `new.plz` for the content that is returned.
fn with_patch(flags: &str) -> (Folder, Vec<u8>) {
    let (folder, old) = (Folder::new(), noise(1, 400_000));
    let new = [&old[250_000..], b"inserted", &old[..250_000]].concat();
    folder.write("old", &old);
    folder.write("new", &new);
    folder.succeeds(&format!("--patch-from old --rm {flags} new"));
    (folder, new)
}

fn said(folder: &Folder, arguments: &str) -> String {
    String::from_utf8(folder.succeeds(arguments).stdout).unwrap()
}

#[test]
fn every_command_takes_a_patch() {
    let (folder, new) = with_patch("--segment-size 64k");
    assert!(folder.read("new.plz").len() < 1000);
    for (arguments, from) in [("-dc -T2", 0), ("-d --range 300000:", 300_000), ("-dc --salvage", 0)]
    {
        let out = folder.succeeds(&format!("{arguments} --patch-from=old new.plz")).stdout;
        assert!(out == new[from..], "{arguments}");
    }
    folder.succeeds("test --patch-from old new.plz");
    assert!(said(&folder, "list new.plz").contains("needs a reference"));
    assert!(said(&folder, "list --json new.plz").contains(r#""needs_reference": true"#));
    if cfg!(feature = "research") {
        assert!(said(&folder, "inspect --patch-from old new.plz").contains("loan"));
    }
    assert!(folder.piped("-dc --patch-from - new.plz", &folder.read("old")).stdout == new);
    assert_eq!(folder.run("-d --patch-from -").status.code(), Some(2));
}

#[test]
fn a_missing_or_wrong_reference_leaves_no_output() {
    let (folder, new) = with_patch("--no-check");
    folder.write("short", &new[..1000]);
    folder.write("other", &new[..400_000]);
    let before = folder.names();
    for mode in ["-d", "-t", "-d --salvage", "-d --range 0:"] {
        folder.fails(&format!("{mode} new.plz"), "give it with --patch-from");
        folder.fails(&format!("{mode} --patch-from short new.plz"), "shorter");
        folder.fails(&format!("{mode} --patch-from other new.plz"), "different content");
    }
    folder.fails("-d --patch-from missing new.plz", "cannot use missing as a reference");
    folder.fails("-d --patch-from . new.plz", "is a directory");
    assert_eq!(folder.names(), before);
}

#[test]
fn the_reference_is_never_replaced_or_removed() {
    let (folder, _) = with_patch("");
    let old = folder.read("old");
    std::fs::hard_link(folder.path("old"), folder.path("new")).unwrap();
    folder.fails("-df --patch-from old new.plz -o old", "the output is the reference itself");
    folder.fails("-f --patch-from old new.plz -o old", "the output is the reference itself");
    if cfg!(unix) {
        folder.fails("-df --patch-from old new.plz", "the output is the reference itself");
        assert_failure(
            &folder.shell("$PLZ -dc --patch-from old new.plz >> old"),
            "reference itself",
        );
    }
    folder.succeeds("-q --rm --patch-from old old");
    assert!(folder.read("old") == old);
}

#[test]
fn a_patch_is_not_kept_if_its_reference_changed_meanwhile() {
    use std::io::Write;
    let (folder, new) = with_patch("");
    let mut child = folder.command("--patch-from old -o second.plz").spawn().unwrap();
    // A pipe holds less than this, so the command has opened the reference by the time it is taken.
    child.stdin.as_mut().unwrap().write_all(&new).unwrap();
    folder.write("old", &[&new[..], b"longer"].concat());
    assert_failure(&child.wait_with_output().unwrap(), "the reference changed");
    assert!(!folder.path("second.plz").exists());
}

#[test]
fn long_needs_no_flag_to_decode() {
    let (folder, data) = (Folder::new(), noise(1, 300_000).repeat(3));
    for (flag, reach) in
        [("--long", "128.00 MiB"), ("--long=31", "2.00 GiB"), ("--long=19", "512.00 KiB")]
    {
        let file = folder.piped(&format!("{flag} --segment-size 64k"), &data).stdout;
        assert!(file.len() < 303_000, "{flag}");
        for decompress in ["-d", "-d -T1", "-d --long=30", "-d --long"] {
            assert!(folder.piped(decompress, &file).stdout == data);
        }
        folder.write("f.plz", &file);
        assert!(said(&folder, "-l f.plz").contains(reach));
    }
    folder.fails("-t -M 1100k f.plz", "needs up to");
    for flags in ["--long=9", "--long=32", "--long=x"] {
        assert_eq!(folder.run(&format!("{flags} f.plz")).status.code(), Some(2), "{flags}");
    }
}
