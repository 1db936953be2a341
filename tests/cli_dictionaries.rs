//! `plz train` and `-D`.

#![cfg(feature = "cli")]

mod command;
mod samples;

use command::*;
use samples::*;

fn with_dictionary() -> Folder {
    let folder = Folder::new();
    folder.write("log", &log(1, 50_000));
    folder.succeeds("train --lines log -o dict");
    folder
}

#[test]
fn files_folders_and_lines_with_any_ends_train_the_librarys_dictionary() {
    let (folder, text) = (Folder::new(), String::from_utf8(log(1, 20_000)).unwrap());
    let lines: Vec<&str> = text.lines().collect();
    for (i, line) in lines.iter().enumerate() {
        folder.write(&format!("samples/{}/{i:04}", i / 100), line.as_bytes());
    }
    for (name, end) in [("unix", "\n"), ("dos", "\r\n"), ("mac", "\r")] {
        folder.write(name, lines.join(end).as_bytes());
    }
    let expected = plz::dict::from_samples(&lines, 4096).unwrap();
    for arguments in [
        "train samples",
        "--train -r samples",
        "train --lines unix",
        "train --lines dos",
        "train --lines mac",
    ] {
        let said = folder.succeeds(&format!("{arguments} --maxdict=4k -f -o dict")).stderr;
        assert!(folder.read("dict") == expected, "{arguments}");
        let said = String::from_utf8(said).unwrap();
        let id = format!("{:08x}", plz::dict::id(&expected));
        assert!(said.contains(&id) && said.contains("held-out") && said.contains("without"));
    }
    assert!(folder.piped("train -q --lines --maxdict 4k -c -", text.as_bytes()).stdout == expected);
}

#[test]
fn training_says_what_is_wrong_and_loses_nothing() {
    let folder = with_dictionary();
    let (before, dictionary) = (folder.names(), folder.read("dict"));
    folder.fails("train log -o other", "use --lines");
    folder.fails("train --lines log -o dict", "-f");
    folder.fails("train --lines log -f -o log", "one of the samples");
    folder.fails("train --lines log --maxdict 10 -f -o dict", "512 bytes");
    folder.fails("train --lines missing -o other", "missing");
    assert_eq!(folder.run("train").status.code(), Some(2));
    assert!(folder.names() == before && folder.read("dict") == dictionary);
}

#[test]
fn every_command_takes_the_dictionary() {
    let (folder, data) = (with_dictionary(), log(2, 200_000));
    folder.write("f", &data);
    folder.succeeds("-D dict --segment-size 64k --rm f");
    folder.succeeds("test -D dict f.plz");
    for (arguments, from) in [("-dc", 0), ("-d --range 150000:", 150_000), ("-dc --salvage", 0)] {
        assert!(folder.succeeds(&format!("{arguments} -Ddict f.plz")).stdout == data[from..]);
    }
    let id = format!("{:08x}", plz::dict::id(&folder.read("dict")));
    for arguments in ["list f.plz", "list --json -D dict f.plz"] {
        assert!(String::from_utf8(folder.succeeds(arguments).stdout).unwrap().contains(&id));
    }
    if cfg!(feature = "research") {
        folder.succeeds("inspect -D dict f.plz");
        folder.succeeds("bench -D dict --lines --levels 3 --rounds 1 --limit 2k log");
        folder.succeeds("bench --flush-every 100 --levels 3 --rounds 1 --limit 2k log");
    }
}

#[test]
fn a_missing_wrong_or_damaged_dictionary_leaves_no_output() {
    let folder = with_dictionary();
    folder.write("f", &log(2, 100));
    folder.succeeds("-D dict --no-check --rm f");
    folder.write("cut", &folder.read("dict")[..300]);
    folder.write("empty", b"");
    let before = folder.names();
    for mode in ["-d", "-t", "-d --salvage", "-d --range 0:"] {
        folder.fails(&format!("{mode} f.plz"), "give it with -D");
        folder.fails(&format!("{mode} -D log f.plz"), "wrong dictionary");
    }
    folder.fails("-d -D cut f.plz", "damaged dictionary");
    folder.fails("-D cut log", "damaged dictionary");
    folder.fails("-D empty log", "it is empty");
    folder.fails("-D missing log", "missing");
    folder.fails("-t dict", "plz dictionary");
    assert_eq!(folder.names(), before);
}

#[test]
fn the_dictionary_is_never_replaced_or_removed() {
    let folder = with_dictionary();
    let dictionary = folder.read("dict");
    assert_eq!(folder.run("-f -D dict log -o dict").status.code(), Some(1));
    folder.succeeds("-q --rm -D dict dict");
    assert!(folder.read("dict") == dictionary);
}

#[cfg(target_os = "linux")]
#[test]
fn the_trainer_selects_its_samples_within_the_memory_limit() {
    let folder = Folder::new();
    folder.write("samples/0", &log(1, 140_000));
    for number in 1..800 {
        std::fs::hard_link(folder.path("samples/0"), folder.path(&format!("samples/{number}")))
            .unwrap();
    }
    for source in ["$PLZ train samples", "cat samples/* | $PLZ train --lines -"] {
        folder.script(&format!("ulimit -d {}; {source} -qf -M 48M -o words", 52 << 10));
        let line = &log(1, 200)[..];
        assert!(
            folder.piped("-D words", line).stdout.len() < folder.piped("", line).stdout.len() / 2
        );
    }
    folder.fails("train samples -f -M 1M -o words", "memory limit");
}
