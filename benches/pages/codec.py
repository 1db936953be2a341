"""The figures of whole files, by level, option and filter."""

import gzip
import random
import shutil
import struct
import subprocess
from itertools import accumulate
from pathlib import Path

from pages import (
    MEAN,
    PLZ,
    ROOT,
    Row,
    bench,
    general_files,
    levels_flag,
    put,
    run,
    select,
    summary,
    table,
)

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
    silesia = general_files(corpus)
    report = bench(
        *silesia, levels_flag(LEVELS), "--all-backends", "--svg", ROOT / "docs/chart.svg", xz=True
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
    wide = bench(*silesia, "--levels=3", "--same-window")["codecs"]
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

    awkward, noise, compressed = scratch / "awkward", scratch / "noise", scratch / "compressed"
    compressed.mkdir()
    shutil.copy(corpus / "small/fireworks.jpeg", compressed)
    for file in silesia[:2]:
        (compressed / f"{file.name}.gz").write_bytes(gzip.compress(file.read_bytes()))
    awkward.mkdir()
    write_awkward(awkward)
    noise.write_bytes(random.Random(2).randbytes(16 << 20))
    cases: list[tuple[str, list[int], list[object]]] = [
        ("Other data", [1, 3, 9, 19], [other / "general"]),
        ("Silesia, with checksums", [3], [*silesia, "--check"]),
        ("Random bytes", [1, 3, 9], [noise]),
        ("Compressed files", [1, 3, 9], [compressed]),
        ("A PDF", [1, 3, 9], [corpus / "small/paper-100k.pdf"]),
        ("Pieces of 64 KiB", [3], [*silesia, "--piece-size=64k"]),
        ("Pieces of 4 KiB", [3], [*silesia, "--piece-size=4k"]),
        ("17 small files", [3, 19], [corpus / "small", "--rounds=3"]),
        ("Awkward input", LEVELS, [awkward, "--rounds=3"]),
    ]
    lines: list[list[object]] = []
    for name, levels, arguments in cases:
        rows = bench(levels_flag(levels), *arguments)["codecs"]
        lines += [[name, level, *summary(rows, level)] for level in levels]
    put("other", table(["Input", "Level", *headings], lines))

    # A full segment at every level, and quick to compress.
    large, packed = scratch / "large", scratch / "large.plz"
    lines = []
    for kind, name in [("prose", "silesia/dickens"), ("a table", "text/runways.csv")]:
        large.write_bytes((corpus / name).read_bytes()[: 2 << 20] * 40)
        peaks = [[peak_mib(f"-{level}", "-f", large), peak_mib("-t", packed)] for level in LEVELS]
        lines += [
            [f"{what} {kind}", *(f"{peak[i]} MiB" for peak in peaks)]
            for i, what in enumerate(["Compress", "Decompress"])
        ]
    put("memory", table(["Level", *map(str, LEVELS)], lines))


def against_lz4(rows: list[Row]) -> list[str]:
    """Size, compression and decoding against liblz4."""
    means = {row["codec"]: row for row in select(rows, file=MEAN)}
    ours, lz4 = means["plz"], means["liblz4"]
    return [
        f"{lz4['ratio'] / ours['ratio']:.3f}",
        f"{ours['compress_mb_s'] / lz4['compress_mb_s']:.3g}",
        f"{ours['decode_mb_s'] / lz4['decode_mb_s']:.2f}",
    ]


def options(corpus: Path, other: Path, _: Path) -> None:
    """The levels below 1 and `--favor-decoding`."""
    silesia, headings = corpus / "silesia", ["Size", "Compression speed", "Decoding speed"]
    modes = [
        ("--fast", ["--levels=-1"]),
        *((f"-{n} --favor-decoding", [f"--levels={n}", "--favor-decoding"]) for n in [3, 9, 19]),
    ]
    lines: list[list[object]] = []
    for data, folder in [("Silesia", silesia), ("Other data", other / "general")]:
        for name, flags in modes:
            # zstd is no peer here, so it gets a level that takes no time.
            rows = bench(folder, *flags, "--zstd-level=1")["codecs"]
            lines.append([data, f"`{name}`", *against_lz4(rows)])
    put("lz4", table(["Input", "plz", *headings], lines))

    levels = [-1, -5, -20, -100]
    rows = bench(levels_flag(levels), "--rounds=9", silesia)["codecs"]
    lines = [[f"`--fast={-level}`", *summary(rows, level)] for level in levels]
    put("fast", table(["Both", *headings], lines))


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
