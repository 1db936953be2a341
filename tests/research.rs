//! `plz bench` and `plz inspect`.

#![cfg(feature = "research")]

mod command;
mod samples;

use std::io;

use command::*;
use samples::*;
use serde_json::Value;

fn json(folder: &Folder, arguments: &str) -> Value {
    serde_json::from_slice(&folder.succeeds(arguments).stdout).unwrap()
}

fn rows<'a>(table: &'a Value, wanted: &[(&str, &str)]) -> Vec<&'a Value> {
    table
        .as_array()
        .unwrap()
        .iter()
        .filter(|row| wanted.iter().all(|(key, value)| row[key] == *value))
        .collect()
}

fn sum<'a>(values: impl IntoIterator<Item = &'a Value>) -> u64 {
    values.into_iter().map(|value| value.as_u64().unwrap()).sum()
}

#[test]
fn codecs_report_real_sizes_and_their_geometric_mean() {
    let (folder, files) = (Folder::new(), [text(1, 50_000), log(2, 70_000)]);
    for (name, data) in [("d/a", &files[0]), ("d/sub/b", &files[1]), ("d/empty", &vec![])] {
        folder.write(name, data);
    }
    let report = json(&folder, "bench --json --check --levels 2 --rounds 2 --all-backends d");
    let decoders = rows(&report["codecs"], &[("file", "a")])
        .into_iter()
        .filter(|row| row["codec"].as_str().unwrap().starts_with("plz"));
    assert_eq!(decoders.count(), plz::Backend::available().count());
    let sizes = files.each_ref().map(|data| plz::bulk::compress(data, 2).unwrap().len());
    let ours = rows(&report["codecs"], &[("codec", "plz")]);
    assert_eq!(
        [&ours[0]["compressed_bytes"], &ours[1]["compressed_bytes"]],
        [sizes[0], sizes[1]].each_ref()
    );
    let mean = (50_000.0 * 70_000.0 / (sizes[0] * sizes[1]) as f64).sqrt();
    assert!(
        (ours[2]["ratio"].as_f64().unwrap() - mean).abs() < 1e-9
            && ours[2]["decode_spread_percent"].is_number()
    );
    assert_eq!(report["environment"]["backend"], plz::Backend::best().to_string());
}

#[test]
fn each_codec_gets_the_settings_that_are_meant_for_it() {
    // The second half repeats the first, from beyond zstd's window at level 1.
    let (folder, data) = (Folder::new(), text(1, 600_000).repeat(2));
    folder.write("f", &data);
    let size = |options: &str, codec: &str| {
        let report = json(&folder, &format!("bench --json --rounds 1 {options} f"));
        sum([&rows(&report["codecs"], &[("codec", codec)])[0]["compressed_bytes"]])
    };
    assert!(size("--levels 1 --same-window", "zstd") < size("--levels 1", "zstd"));
    assert_eq!(size("--levels -2 --zstd-level 4", "zstd"), size("--levels 4", "zstd"));
    assert!(size("--levels 3 --favor-decoding", "plz") > size("--levels 3", "plz"));
}

#[test]
fn the_other_views_cover_every_pairing() {
    let folder = Folder::new();
    folder.write("f", &mixed(3, (128 << 10) + 3));
    folder.write("tiny", b"ab");
    let report = json(&folder, "bench --json --same-parse --streams --rounds 1 f tiny");
    assert_eq!(rows(&report["same_parse"], &[("file", "f")]).len(), 2 * 5);
    for coder in [
        "Huff0",
        "FSE",
        "PivCo (portable)",
        "PivCo+FSE (portable)",
        "PivCo-Golomb",
        "Golomb, table-driven",
        "table Huffman",
        "SIMD bit-packing",
        "FastPFor",
    ] {
        let streams = if matches!(coder, "SIMD bit-packing" | "FastPFor") { 3 } else { 4 };
        assert_eq!(
            rows(&report["streams"], &[("file", "f"), ("coder", coder)]).len(),
            streams,
            "{coder}"
        );
    }
    // On noise, no coder can beat the entropy unless it is not charged for something.
    folder.write("noise", &noise(4, 20_000).iter().map(|byte| byte % 40).collect::<Vec<u8>>());
    for row in rows(
        &json(&folder, "bench --json --streams --raw --rounds 1 noise")["streams"],
        &[("stream", "raw")],
    ) {
        assert!(row["bits_per_symbol"].as_f64() > row["entropy_bits_per_symbol"].as_f64());
    }
}

#[cfg(unix)]
#[test]
fn file_names_stay_text_in_html_svg_and_csv() {
    let folder = Folder::new();
    folder.write("d/=<script>\"a\",&", &text(5, 9000));
    let sheet = String::from_utf8(
        folder.succeeds("bench --csv --rounds 1 --html page --svg chart d").stdout,
    )
    .unwrap();
    assert!(sheet.contains(r#"codecs,"'=<script>""a"",&",plz,3,9000,"#));
    let [page, chart] = ["page", "chart"].map(|name| String::from_utf8(folder.read(name)).unwrap());
    assert!(
        page.contains("=&lt;script&gt;&quot;a&quot;,&amp;") && page.matches("<svg").count() == 4
    );
    assert!(
        !page.contains("<script")
            && !chart.contains("<script")
            && !page.contains("src=")
            && !page.contains("NaN")
    );
    assert!(
        chart.starts_with("<svg")
            && chart.contains("decoding speed (MB/s)")
            && chart.contains("Pareto front")
    );
    folder.fails("bench chart --svg chart", "not written to");
    folder.fails("bench missing", "missing");
    folder.succeeds("bench --rounds 1 --levels 1 --html page --svg chart d");
    folder.write("data", b"precious");
    folder.fails("bench --html data d", "already exists");
    assert_eq!(folder.read("data"), b"precious");
}

#[test]
fn inspect_accounts_for_every_byte() {
    let (folder, data) =
        (Folder::new(), [mixed(6, 3 * SEGMENT), vec![1; SEGMENT], noise(7, 999)].concat());
    let mut file = segmented(&data, true);
    plz::write_skippable_frame(&mut file, 0, b"notes").unwrap();
    file.extend([segmented(&text(8, 999), false), vec![0; 77]].concat());
    folder.write("f.plz", &file);
    let report = json(&folder, "inspect --json f.plz");
    assert_eq!(sum(report["parts"].as_object().unwrap().values()), file.len() as u64);
    assert_eq!(
        [&report["frames"], &report["segments"], &report["content_bytes"]],
        [2, 6, data.len() + 999].each_ref()
    );
    for block in rows(&report["blocks"], &[("type", "compressed")]) {
        let streams = rows(&block["streams"], &[]).into_iter().flat_map(|stream| {
            ["table_bytes", "node_bytes", "extra_bytes"].map(|key| &stream[key])
        });
        assert_eq!(sum(streams.chain([&block["header_bytes"]])), block["bytes"]);
    }
    folder.write("cut.plz", &file[..5000]);
    folder.fails("inspect cut.plz", "truncated");
}

#[test]
#[cfg(target_os = "linux")]
fn inspect_takes_little_memory_for_many_blocks() {
    let folder = Folder::new();
    folder.write("f.plz", &plz::bulk::compress(b"tiny", 1).unwrap().repeat(100_000));
    for (flag, pattern) in [("", " raw "), ("--json", "raw\\\",")] {
        let output = folder
            .shell(&format!("ulimit -d 20000; $PLZ inspect {flag} f.plz | grep -c \"{pattern}\""));
        assert_eq!(String::from_utf8_lossy(&output.stdout), "100000\n");
    }
}

#[test]
fn inspect_dumps_streams_and_draws_trees() {
    let (folder, data) = (Folder::new(), log(9, 200_000));
    folder.write("f", &data);
    folder.succeeds("--filter none f");
    folder.succeeds("inspect f.plz --dump d");
    let dumped = ["literals", "literal_lengths", "match_lengths", "offsets"]
        .map(|name| folder.read(&format!("d/{name}")));
    assert!(dumped == plz::research::lz_streams(&data, 3).unwrap());
    folder.fails("inspect f.plz --dump d", "already exists");
    let [text, dot] = ["", "--dot"].map(|flag| {
        String::from_utf8(folder.succeeds(&format!("inspect f.plz --tree ll {flag}")).stdout)
            .unwrap()
    });
    assert!(text.lines().nth(1).unwrap().starts_with("node (share 100.0%, skew "));
    assert_eq!(dot.matches(" -> ").count(), text.lines().count() - 2);
    folder.fails("inspect f.plz --tree offsets --block 99", "no block 99");
}

#[test]
fn the_skew_policy_decides_which_streams_have_fse_nodes() {
    let folder = Folder::new();
    folder.write("f", &records(10, 200_000));
    let fse_nodes = |policy: &str| {
        folder.succeeds(&format!("compress -f --filter none --skew {policy} f"));
        rows(&json(&folder, "inspect --json f.plz")["streams"], &[])
            .iter()
            .map(|stream| stream["fse_nodes"] != 0)
            .collect::<Vec<bool>>()
    };
    assert_eq!([fse_nodes("none"), fse_nodes("ll")], [[false; 4], [false, true, false, false]]);
    let default = fse_nodes("default");
    assert!(!default[0] && (default[2] || default[3]));
}

#[test]
fn inspect_shows_each_blocks_filter_and_planes_and_still_counts_every_byte() {
    let folder = Folder::new();
    folder.write("f", &[weights(1, BLOCK), x86(2, BLOCK), arm64(3, BLOCK), text(4, 1000)].concat());
    folder.succeeds("f");
    let report = json(&folder, "inspect --json f.plz");
    let blocks = report["blocks"].as_array().unwrap();
    let filters: Vec<_> = blocks.iter().map(|block| block["filter"].as_str()).collect();
    assert_eq!(filters, [Some("planes:2"), Some("x86-64"), Some("arm64"), None]);
    let planes = &blocks[0]["planes"];
    assert!(
        planes[0]["coding"] == "raw"
            && planes[1]["coding"] == "coded"
            && planes[1]["traded"] == true
    );
    let parts = report["parts"].as_object().unwrap().values();
    assert_eq!(
        parts.map(|bytes| bytes.as_u64().unwrap()).sum::<u64>(),
        folder.read("f.plz").len() as u64
    );
    let text = String::from_utf8(folder.succeeds("inspect f.plz").stdout).unwrap();
    assert!(text.contains("planes:2  raw,coded/traded"), "{text}");
}

#[test]
fn a_coder_that_loses_data_is_caught() {
    struct Forgetful;
    impl plz::research::Coder for Forgetful {
        fn name(&self) -> String {
            "forgetful".into()
        }

        fn encode(&mut self, _: &[u8], _: &mut Vec<u8>) -> io::Result<()> {
            Ok(())
        }

        fn decode(&mut self, _: &[u8], _: &mut [u8]) -> io::Result<()> {
            Ok(())
        }
    }
    let error = plz::research::compare(&mut [Box::new(Forgetful)], b"symbols").unwrap_err();
    assert_eq!(error.to_string(), "forgetful did not give back its input");
    let error = plz::research::ablate(&mut [Box::new(Forgetful)], &text(1, 9000), 3).unwrap_err();
    assert!(error.to_string().starts_with("forgetful "), "{error}");
}

#[test]
fn an_own_coder_is_charged_its_bytes_in_the_whole_file() {
    /// It stores the symbols with so many bytes before them.
    struct Padded(usize);
    impl plz::research::Coder for Padded {
        fn name(&self) -> String {
            format!("padded by {}", self.0)
        }

        fn encode(&mut self, symbols: &[u8], out: &mut Vec<u8>) -> io::Result<()> {
            out.extend([&vec![0; self.0], symbols].concat());
            Ok(())
        }

        fn decode(&mut self, coded: &[u8], symbols: &mut [u8]) -> io::Result<()> {
            symbols.copy_from_slice(&coded[self.0..]);
            Ok(())
        }
    }
    let data = text(1, 30_000);
    let results =
        plz::research::ablate(&mut [Box::new(Padded(0)), Box::new(Padded(10))], &data, 3).unwrap();
    let names: Vec<&str> = results.iter().map(|result| &result.name[..]).collect();
    assert_eq!(names, ["zstd", "padded by 0", "padded by 10", "plz as it ships"]);
    let sizes: Vec<usize> = results.iter().map(|result| result.compressed_bytes).collect();
    assert!(sizes[2] == sizes[1] + 4 * 10 && sizes[3] < sizes[1], "{sizes:?}");
    assert_eq!([results[0].size_vs_zstd, results[0].decode_vs_zstd], [1.0; 2]);
}

#[test]
fn the_ablation_changes_only_the_coder() {
    // Some blocks are raw, and some are a run.
    let (folder, data) =
        (Folder::new(), [records(1, 200_000), noise(2, 2 * BLOCK), vec![7; 2 * BLOCK]].concat());
    folder.write("f", &data);
    folder.write("tiny", b"ab");
    let report = json(&folder, "bench --json --ablate --rounds 1 f tiny");
    let size =
        |coder| sum([&rows(&report["ablation"], &[("coder", coder)])[0]["compressed_bytes"]]);
    let shipped = folder.succeeds("-c --no-check --filter none f").stdout.len() as u64;
    assert_eq!(size("plz as it ships"), shipped);
    assert_eq!(rows(&report["ablation"], &[("file", "f")]).len(), 7);
    assert!(size("PivCo, FSE on all but literals").abs_diff(shipped) < shipped / 500);
    assert!(size("PivCo, FSE on all but literals") < size("PivCo"));
    assert!(size("Huff0 on literals, FSE on the rest") < size("Huff0"));

    let swept = rows(&report["fse_gate"], &[("file", "f")]);
    let swept: Vec<u64> = swept.iter().map(|row| sum([&row["compressed_bytes"]])).collect();
    assert!(swept[0] == size("PivCo") && swept.is_sorted_by(|a, b| a >= b), "{swept:?}");
    assert_eq!(rows(&report["stream_length"], &[("file", "f")])[0]["length"], 64);
}

#[test]
fn a_report_says_how_it_was_made_and_which_rows_are_summaries() {
    let folder = Folder::new();
    folder.write("a", &text(1, 9000));
    folder.write("b", &log(2, 9000));
    let options = "--rounds 2 --levels -2-1,3 a b";
    let report = json(&folder, &format!("bench --json {options}"));
    assert_eq!(report["environment"]["command"], format!("plz bench --json {options}"));
    assert!(report["environment"]["date"].as_str().unwrap().ends_with('Z'));
    let ours = rows(&report["codecs"], &[("codec", "plz"), ("file", "a")]);
    assert_eq!(ours.iter().map(|row| &row["level"]).collect::<Vec<_>>(), [-2, -1, 1, 3].each_ref());
    assert!(ours.iter().all(|row| row["rounds"] == 2 && row["summary"].is_null()));
    let summary = rows(&report["codecs"], &[("codec", "liblz4"), ("file", "(geometric mean)")])[0];
    let explanation = summary["summary"].as_str().unwrap();
    assert!(explanation.contains("; sum of ") && explanation.ends_with("compressed_bytes"));
    let text = String::from_utf8(folder.succeeds(&format!("bench {options}")).stdout).unwrap();
    assert!(text.contains("(all files): geometric mean of") && !text.contains("(geometric mean)"));

    let report = json(&folder, "bench --json --rounds 1 --levels 1 -T 2 a");
    assert_eq!(report["environment"]["threads"], "2");
    assert_eq!(folder.run("bench --levels 5-1 a").status.code(), Some(2));
}

#[test]
fn every_view_has_a_chart_that_can_be_exported() {
    let folder = Folder::new();
    folder.write("f", &log(1, 30_000));
    let views = "--ablate --same-parse --streams --levels 3 --html page";
    folder.succeeds(&format!("bench --rounds 2 {views} --charts out f"));
    folder.succeeds("bench --rounds 1 --raw --charts out f");
    let streams =
        "streams-literal-lengths-3 streams-literals-3 streams-match-lengths-3 streams-offsets-3";
    let names = format!(
        "ablation-3 bytes-by-stream compression decoding fse-gate-3 same-parse-3 stream-length-3 {streams} streams-raw time-by-stream"
    );
    assert_eq!(std::fs::read_dir(folder.path("out")).unwrap().count(), names.split(' ').count());
    let page = String::from_utf8(folder.read("page")).unwrap();
    for name in names.split(' ') {
        let chart = String::from_utf8(folder.read(&format!("out/{name}.svg"))).unwrap();
        assert!(chart.contains("one file") || chart.contains("is a file"), "{name}");
        assert!(!chart.contains("NaN") && page.contains(&chart) != name.ends_with("raw"), "{name}");
    }
    folder.write("out/streams-raw.svg", b"precious");
    folder.fails("bench --rounds 1 --raw --charts out f", "already exists");
}

#[test]
fn inspect_shows_what_each_column_costs() {
    let (folder, rows) = (Folder::new(), lines::rows(1, 3000));
    folder.write("f", &lines::json(&rows, "\x1b", "\n"));
    folder.succeeds("f");
    let report: serde_json::Value =
        serde_json::from_slice(&folder.succeeds("inspect --json f.plz").stdout).unwrap();
    let columns = report["columns"].as_array().unwrap();
    let bytes: u64 = columns.iter().map(|column| column["bytes"].as_u64().unwrap()).sum();
    assert!((bytes..bytes + bytes / 20).contains(&report["file_bytes"].as_u64().unwrap()));
    let after = |key: &str| {
        columns.iter().find(|column| column["after"].as_str().unwrap().contains(key)).unwrap()
    };
    assert!(after("id")["coding"] == "numbers" && after("id")["bytes"].as_u64() < Some(200));
    assert!(
        after("customer")["coding"] == "dictionary of texts"
            && after("customer")["example"] == rows[1][2][..]
    );
    let text = folder.succeeds("inspect f.plz").stdout;
    assert!(
        String::from_utf8_lossy(&text).contains("dictionary of texts") && !text.contains(&0x1b)
    );
}
