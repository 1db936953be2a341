#!/usr/bin/env python3
"""Measures every figure in the docs, and writes it between its markers there.

    benches/figures.py CORPUS OTHER [PAGE...]

CORPUS holds `silesia/`, `small/`, `numeric/` and `records/`. OTHER holds further files to check against, in
`general/` (see docs/performance.md), `filtered/` (docs/filters.md) and `pairs/` (docs/patches.md). A PAGE
is one of: performance options filters dictionaries patches entropy ablation results library cli.
All of them take about an hour. Run nothing else meanwhile.
"""

import json
import random
import re
import shutil
import struct
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from itertools import accumulate
from pathlib import Path
from statistics import geometric_mean, median
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
PLZ = ROOT / "target/release/plz"
MEAN = "(geometric mean)"
LEVELS = [1, 3, 6, 9, 12, 16, 19]

Row = dict[str, Any]


def run(*command: object) -> str:
    return subprocess.check_output([str(word) for word in command], cwd=ROOT, text=True)


def bench(*arguments: object) -> Row:
    report: Row = json.loads(run(PLZ, "bench", "--json", *arguments))
    return report


def levels_flag(levels: Iterable[int]) -> str:
    return "--levels=" + ",".join(map(str, levels))


def select(rows: list[Row], **wanted: object) -> list[Row]:
    return [row for row in rows if all(row[key] == value for key, value in wanted.items())]


def table(headings: list[str], rows: Iterable[list[object]]) -> str:
    lines: list[Sequence[object]] = [headings, ["---"] * len(headings), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def put(name: str, text: str) -> None:
    marker = re.compile(rf"(<!-- {name} -->\n).*?(<!-- end -->)", re.DOTALL)
    pages = [
        page
        for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]
        if marker.search(page.read_text())
    ]
    assert pages, f"no page has a place for {name}"
    for page in pages:
        page.write_text(
            marker.sub(lambda found: f"{found[1]}{text.strip()}\n{found[2]}", page.read_text())
        )
    print(f"{name}\n{text}\n", flush=True)


def summary(rows: list[Row], level: int, codec: str = "plz") -> list[str]:
    """Size, compression and decoding against zstd: each mean, and in brackets the worst file."""
    rows = select(rows, codec=codec, level=level)

    def cell(key: str, worst: Callable[[Iterable[float]], float], digits: int) -> str:
        mean = select(rows, file=MEAN)[0][key]
        return (
            ""
            if mean is None
            else f"{mean:.{digits}f} ({worst(row[key] for row in rows):.{digits}f})"
        )

    return [
        cell("size_vs_zstd", max, 3),
        cell("compress_vs_zstd", min, 2),
        cell("decode_vs_zstd", min, 2),
    ]


def write_awkward(folder: Path) -> None:
    size, rng = 1_000_000, random.Random(1)
    letters = b"etaoinshrdlu"
    words = [bytes(rng.choices(letters, k=rng.randrange(2, 9))) for _ in range(2000)]
    text, edited = bytearray(b" ".join(rng.choices(words, k=15_000))), b""
    while len(edited) < size:
        edited += text
        for at in rng.sample(range(len(text) - 9), 20):
            text[at : at + rng.randrange(3)] = rng.randbytes(rng.randrange(3))
    files = {
        "zeros": bytes(size),
        "sentence": b"The quick brown fox jumps over the lazy dog. " * (size // 45),
        "periods": b"".join(rng.randbytes(n) * (size // 300 // n) for n in range(1, 301)),
        "ramp": b"".join(struct.pack("<I", i) for i in range(size // 4)),
        "records": b"".join(
            struct.pack("<IH6sI", i, rng.randrange(8), b"sensor", rng.randrange(999))
            for i in range(size // 16)
        ),
        "two-letter": bytes(rng.choices(b"ab", k=size)),
        "edits": edited,
        "sparse": bytes(0 if rng.randrange(2000) else rng.randrange(256) for _ in range(size)),
        "timestamps": b"".join(
            struct.pack("<Q", stamp)
            for stamp in accumulate(rng.choices(range(1, 5000), k=size // 8), initial=1 << 50)
        ),
    }
    for name, data in files.items():
        (folder / name).write_bytes(data)


def peak_mib(*arguments: object) -> int:
    timed = ["time", "-f", "%M", PLZ, "-T1", *arguments]
    return round(
        int(
            subprocess.run([str(word) for word in timed], stderr=subprocess.PIPE, check=True).stderr
        )
        / 1024
    )


def performance(corpus: Path, other: Path, scratch: Path) -> None:
    report = bench(
        corpus / "silesia", levels_flag(LEVELS), "--all-backends", "--svg", ROOT / "docs/chart.svg"
    )
    rows, machine = report["codecs"], report["environment"]
    put(
        "machine",
        f"{machine['cpu']}, two virtual cores, `{machine['backend']}` back end; zstd {machine['zstd_version']}.",
    )
    others = sorted({row["codec"] for row in rows if row["codec"].startswith("plz (")})
    headings = ["Size", "Compression speed", "Decoding speed"]
    put(
        "levels",
        table(
            ["Level", *headings, *(f"Decoding, {name[5:-1]}" for name in others)],
            (
                [level, *summary(rows, level), *(summary(rows, level, name)[2] for name in others)]
                for level in LEVELS
            ),
        ),
    )
    wide = bench(corpus / "silesia", "--levels=3", "--same-window")["codecs"]
    headline: list[list[object]] = [[level, *summary(rows, level)] for level in LEVELS]
    headline.append(["3, zstd with plz's window", *summary(wide, 3)])
    put("headline", table(["Level", *headings], headline))
    put(
        "files",
        table(
            [
                "File",
                "Level",
                "Ratio",
                "Size",
                "Compression MB/s",
                "Against zstd",
                "Decoding MB/s",
                "Against zstd",
            ],
            (
                [
                    r["file"],
                    r["level"],
                    f"{r['ratio']:.2f}",
                    f"{r['size_vs_zstd']:.3f}",
                    f"{r['compress_mb_s']:.1f}",
                    f"{r['compress_vs_zstd']:.2f}",
                    f"{r['decode_mb_s']:.0f}",
                    f"{r['decode_vs_zstd']:.2f}",
                ]
                for r in select(rows, codec="plz")
                if r["file"] != MEAN
            ),
        ),
    )

    awkward, noise = scratch / "awkward", scratch / "noise"
    awkward.mkdir()
    write_awkward(awkward)
    noise.write_bytes(random.Random(2).randbytes(16 << 20))
    cases: list[tuple[str, list[int], list[object]]] = [
        ("Other data", [1, 3, 9, 19], [other / "general"]),
        ("Silesia, with checksums", [3], [corpus / "silesia", "--check"]),
        ("Pieces of 64 KiB", [3], [corpus / "silesia", "--piece-size=64k"]),
        ("Pieces of 4 KiB", [3], [corpus / "silesia", "--piece-size=4k"]),
        ("17 small files", [3, 19], [corpus / "small", "--rounds=3"]),
        ("Awkward input", LEVELS, [awkward, "--rounds=3"]),
    ]
    lines: list[list[object]] = []
    for name, levels, arguments in cases:
        rows = bench(levels_flag(levels), *arguments)["codecs"]
        lines += [[name, level, *summary(rows, level)] for level in levels]
    put("other", table(["Input", "Level", *headings], lines))
    rows = select(bench(noise, "--levels=1,2,3", "--check")["codecs"], codec="plz", file="noise")
    speeds = ", ".join(f"{row['compress_mb_s']:.0f}" for row in rows)
    put(
        "noise",
        f"16 MiB of random bytes grow by {rows[0]['compressed_bytes'] - (16 << 20)} bytes, and compress at {speeds} MB/s at levels 1, 2 and 3.",
    )

    # A full segment at every level, and quick to compress.
    large, packed = scratch / "large", scratch / "large.plz"
    large.write_bytes((corpus / "silesia/nci").read_bytes()[: 2 << 20] * 40)
    memory = [[peak_mib(f"-{level}", "-f", large), peak_mib("-t", packed)] for level in LEVELS]
    put(
        "memory",
        table(
            ["Level", *map(str, LEVELS)],
            [
                [what, *(f"{m[i]} MiB" for m in memory)]
                for i, what in enumerate(["Compress", "Decompress"])
            ],
        ),
    )


def options(corpus: Path, _: Path, __: Path) -> None:
    """The levels below 1 and `--favor-decoding`."""
    silesia, headings = corpus / "silesia", ["Size", "Compression speed", "Decoding speed"]
    levels = [-1, -5, -20, -100]
    rows = bench(levels_flag(levels), "--rounds=9", silesia)["codecs"]
    ours, lz4 = select(rows, file=MEAN, codec="plz"), select(rows, file=MEAN, codec="liblz4")[0]
    speeds = ["compress_mb_s", "decode_mb_s"]
    lines: list[list[object]] = [
        [
            -1,
            "liblz4",
            f"{lz4['ratio'] / ours[0]['ratio']:.3f}",
            *(f"{ours[0][key] / lz4[key]:.2f}" for key in speeds),
            "",
        ]
    ]
    for row in ours:
        absolute = " and ".join(f"{row[key]:.0f}" for key in speeds)
        lines.append([row["level"], f"zstd {row['level']}", *summary(rows, row["level"]), absolute])
    put("fast", table(["Level", "Against", *headings, "MB/s"], lines))

    lines = []
    for level, theirs in [(3, 3), (9, 9), (16, 9)]:
        report = bench(silesia, "--favor-decoding", levels_flag([level]), f"--zstd-level={theirs}")
        lines.append([level, f"zstd {theirs}", *summary(report["codecs"], level)])
    put("favoring", table(["Level", "Against", *headings], lines))


def filters(corpus: Path, other: Path, _: Path) -> None:
    names = ["silesia/mr", "silesia/ooffice", "small/geo", "small/kennedy.xls", "numeric"]
    files = [*(corpus / name for name in names), other / "filtered"]
    auto, none = (
        select(bench(*files, "--levels=3", *options)["codecs"], codec="plz")[:-1]
        for options in [[], ["--filter=none", "--rounds=1"]]
    )
    put(
        "filters",
        table(
            ["Input", "Size with no filter", "Size", "Compression speed", "Decoding speed"],
            (
                [
                    row["file"],
                    f"{plain['size_vs_zstd']:.3f}",
                    f"{row['size_vs_zstd']:.3f}",
                    f"{row['compress_vs_zstd']:.2f}",
                    f"{row['decode_vs_zstd']:.2f}",
                ]
                for row, plain in zip(auto, none)
            ),
        ),
    )


def as_files(samples: Iterable[bytes], folder: Path) -> Path:
    folder.mkdir()
    for number, sample in enumerate(samples):
        (folder / f"{number:06}").write_bytes(sample)
    return folder


def train(samples: Path, limit: int = 110) -> tuple[list[Path], list[float]]:
    """plz's dictionary and zstd's, of at most `limit` KiB, and the seconds that each takes."""
    outputs = [samples.with_suffix(f".{name}{limit}") for name in ["plz", "zstd"]]

    def seconds(program: object, output: Path) -> float:
        start = time.perf_counter()
        run(program, "--train", "-qqfr", samples, f"--maxdict={limit}KiB", "-o", output)
        return time.perf_counter() - start

    rounds = [list(map(seconds, [PLZ, "zstd"], outputs)) for _ in range(5)]
    return outputs, [median(times) for times in zip(*rounds)]


def dictionaries(corpus: Path, _: Path, scratch: Path) -> None:
    files = [*sorted((corpus / "records").iterdir()), corpus / "small/HDFS_2k.log"]
    keys, headings = ["size", "compress", "decode"], ["Size", "Compression speed", "Decoding speed"]
    by_level: dict[int, list[Row]] = {3: [], 19: []}
    times: list[list[object]] = []
    for file in files:
        records = file.read_bytes().splitlines()
        learnt, tested = as_files(records[::2], scratch / file.stem), scratch / file.name
        tested.write_bytes(b"\n".join(records[1::2]))
        (ours, large), (own_time, zstd_time) = train(learnt)
        small = train(learnt, 16)[0][1]
        times.append([file.name, len(records[::2]), f"{own_time:.3f} s", f"{zstd_time:.3f} s"])
        for level, rows in by_level.items():
            options = [tested, "--lines", levels_flag([level]), "-D", ours, "--zstd-dictionary"]
            reports = [bench(*options, theirs)["codecs"] for theirs in [small, large]]
            both = [select(report, codec="plz")[0] for report in reports]
            rows.append(max(both, key=lambda row: row["size_vs_zstd"]))
    lines: list[list[object]] = []
    for level, rows in by_level.items():
        mean = {
            key: geometric_mean(row[key] for row in rows)
            for key in ["ratio", *(f"{key}_vs_zstd" for key in keys)]
        }
        lines += [
            [row.get("file", "**Mean**"), level, f"{row['ratio']:.2f}"]
            + [f"{row[f'{key}_vs_zstd']:.2f}" for key in keys]
            for row in [*rows, mean]
        ]
    put("dictionaries", table(["Records", "Level", "Ratio", *headings], lines))

    database = (corpus / "silesia/osdb").read_bytes()
    for count in [1000, 10_000]:
        pieces = (database[1000 * i :][:1000] for i in range(count))
        seconds = train(as_files(pieces, scratch / str(count)))[1]
        times.append(["osdb, in pieces of 1,000 bytes", count, *(f"{s:.3f} s" for s in seconds)])
    put("training", table(["Records", "Samples", "plz", "zstd"], times))

    cases = [(f"Pieces of {n} bytes", f"--piece-size={n}") for n in [128, 512, 1024]]
    cases += [(f"A flush every {n} bytes", f"--flush-every={n}") for n in [20, 100, 200]]
    lines = [
        [name, *summary(bench(*files, "--levels=3", option)["codecs"], 3)] for name, option in cases
    ]
    put("short", table(["Input", *headings], lines))


def patches(corpus: Path, other: Path, _: Path) -> None:
    folders = {"pairs": other / "pairs", "idle": corpus / "silesia", "extremes": other / "pairs"}
    for name, folder in folders.items():
        put(name, run(ROOT / "benches/patches.py", PLZ, name, folder))


def entropy(corpus: Path, _: Path, scratch: Path) -> None:
    rows = select(
        bench(corpus / "silesia", "--raw", "--limit=1M", "--rounds=21")["streams"], file=MEAN
    )
    put(
        "entropy",
        table(
            ["Coder", "Size", "Encoding MB/s", "Against Huff0", "Decoding MB/s", "Against Huff0"],
            (
                [
                    r["coder"],
                    f"{r['size_vs_huff0']:.4f}",
                    f"{r['encode_msymbols_s']:.0f}",
                    f"{r['encode_vs_huff0']:.2f}",
                    f"{r['decode_msymbols_s']:.0f}",
                    f"{r['decode_vs_huff0']:.2f}",
                ]
                for r in rows
            ),
        ),
    )
    rng, files = random.Random(3), [corpus / "small/pic"]
    sources: list[tuple[str, list[float]]] = [
        ("proba80", [0.8 * 0.2**k for k in range(6)]),
        ("99%", [99, 1]),
        ("99.9%", [999, 1]),
    ]
    for name, weights in sources:
        files.append(scratch / name)
        files[-1].write_bytes(bytes(rng.choices(range(len(weights)), weights, k=1 << 20)))
    report = bench(*files, "--raw", "--rounds=21")
    coders = [f"PivCo{variant} ({report['environment']['backend']})" for variant in ["", "+FSE"]]
    put(
        "skewed",
        table(
            ["Input", "Coder", "Entropy, bits", "Coded, bits", "Ratio", "Decoding against Huff0"],
            (
                [
                    r["file"],
                    r["coder"],
                    f"{r['entropy_bits_per_symbol']:.4f}",
                    f"{r['bits_per_symbol']:.4f}",
                    f"{8 / r['bits_per_symbol']:.2f}",
                    f"{r['decode_vs_huff0']:.2f}",
                ]
                for r in report["streams"]
                if r["coder"] in coders and r["file"] != MEAN
            ),
        ),
    )
    put(
        "shapes",
        run(
            "cargo", "run", "-q", "--release", "-p", "plz-entropy", "--example", "shapes", files[0]
        ),
    )


def ablation(corpus: Path, _: Path, scratch: Path) -> None:
    report = bench(corpus / "silesia", "--ablate", "--rounds=28", "--charts", scratch)
    for name in ["ablation", "fse-gate", "stream-length"]:
        shutil.copy(scratch / f"{name}-3.svg", ROOT / f"docs/{name}.svg")
    rows = select(report["ablation"], file=MEAN)
    put(
        "ablation",
        table(
            ["Entropy coder in plz", "Size", "Decoding speed"],
            (
                [r["coder"], f"{r['size_vs_zstd']:.4f}", f"{r['decode_vs_zstd']:.2f}"]
                for r in rows[1:]
            ),
        ),
    )
    twin = select(report["fse_gate"], file=MEAN, gate_permille=0)[0]
    control = twin["decode_vs_zstd"] / select(rows, coder="PivCo")[0]["decode_vs_zstd"]
    put("control", f"As a control, plain PivCo ran twice, and reads {control:.2f} against itself.")
    rows = select(report["stream_length"], file=MEAN)
    rows = [row for row in rows if row["length"] <= 1024 or row["length"].bit_length() % 2]
    put(
        "stream_length",
        table(
            ["Symbols", *(f"{row['length']:,}" for row in rows)],
            [
                ["Size", *(f"{row['size_vs_huff0']:.3f}" for row in rows)],
                ["Decoding speed", *(f"{row['decode_vs_huff0']:.2f}" for row in rows)],
            ],
        ),
    )


def results(corpus: Path, _: Path, __: Path) -> None:
    report = bench(corpus / "silesia", "--same-parse", "--streams", "--levels=3")
    backend = report["environment"]["backend"]
    coders = ["Huff0", "FSE", f"PivCo ({backend})", f"PivCo+FSE ({backend})"]
    for stream in ["literals", "literal_lengths", "match_lengths", "offsets"]:
        rows = select(report["streams"], file=MEAN, stream=stream)
        fse = select(rows, coder="FSE")[0]
        put(
            stream,
            table(
                [
                    f"{stream.replace('_', ' ').capitalize()}, entropy {fse['entropy_bits_per_symbol']:.3f}",
                    "Bits per symbol",
                    "Size against Huff0",
                    "Against FSE",
                    "Decoding, M symbols/s",
                ],
                (
                    [
                        r["coder"],
                        f"{r['bits_per_symbol']:.3f}",
                        f"{r['size_vs_huff0']:.3f}",
                        f"{r['size_vs_huff0'] / fse['size_vs_huff0']:.3f}",
                        f"{r['decode_msymbols_s']:.0f}",
                    ]
                    for r in rows
                    if r["coder"] in coders or r["coder"] in ["SIMD bit-packing", "FastPFor"]
                ),
            ),
        )
    shares = [
        "literals",
        "literal_lengths",
        "match_lengths",
        "offset_symbols",
        "offset_bits",
        "copy",
    ]
    rows = select(report["same_parse"], file=MEAN)
    put(
        "same_parse",
        table(
            ["Parse", "Entropy stage", "Size", "Decoding speed"],
            (
                [r["parse"], r["stage"], f"{r['size_vs_zstd']:.4f}", f"{r['decode_vs_zstd']:.2f}"]
                for r in rows
                if r["stage"] != "zstd"
            ),
        ),
    )
    ours = select(rows, parse="plz", stage="plz, default FSE")[0]
    put(
        "profile",
        table(
            [name.replace("_", " ").capitalize() for name in shares],
            [[f"{ours[f'{name}_percent']:.0f}%" for name in shares]],
        ),
    )
    put(
        "zstd_time",
        table(
            ["File", "Literals", "Copy loop", "Sequences, at most"],
            (
                [
                    r["file"].replace(MEAN, "mean"),
                    *(f"{r[f'{name}_percent']:.0f}%" for name in ["literals", "copy", "sequences"]),
                ]
                for r in report["zstd_time"]
            ),
        ),
    )


def large_file(corpus: Path, scratch: Path) -> Path:
    path = scratch / "thrice"
    path.write_bytes(
        b"".join(file.read_bytes() for file in sorted((corpus / "silesia").iterdir())) * 3
    )
    return path


def library(corpus: Path, _: Path, scratch: Path) -> None:
    put(
        "library",
        run("cargo", "bench", "-q", "--bench", "library", "--", large_file(corpus, scratch)),
    )


def cli(corpus: Path, _: Path, scratch: Path) -> None:
    put("command", run(ROOT / "benches/command.py", PLZ, large_file(corpus, scratch)))


if __name__ == "__main__":
    steps = [performance, options, filters, dictionaries, patches, entropy, ablation, results]
    steps += [library, cli]
    pages = {page.__name__: page for page in steps}
    if len(sys.argv) < 3 or not set(sys.argv[3:]) <= pages.keys():
        sys.exit(__doc__)
    run("cargo", "build", "--release")
    for page in sys.argv[3:] or pages:
        with tempfile.TemporaryDirectory() as temporary:
            pages[page](Path(sys.argv[1]).resolve(), Path(sys.argv[2]).resolve(), Path(temporary))
