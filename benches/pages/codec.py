"""The figures of whole files, by level, option and filter."""

import random
import struct
import subprocess
from itertools import accumulate
from pathlib import Path

from pages import MEAN, PLZ, ROOT, bench, levels_flag, put, run, select, summary, table

LEVELS = [1, 3, 6, 9, 12, 16, 19]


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
    rows = report["codecs"]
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
        lines.append(
            [row["level"], f"zstd --fast={-row['level']}", *summary(rows, row["level"]), absolute]
        )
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


def patches(corpus: Path, other: Path, _: Path) -> None:
    folders = {"pairs": other / "pairs", "idle": corpus / "silesia", "extremes": other / "pairs"}
    folders["updates"] = corpus / "updates"
    for name, folder in folders.items():
        put(name, run(ROOT / "benches/patches.py", PLZ, name, folder))
