#!/usr/bin/env python3
"""Times whole runs of `plz` beside the `zstd` command, and prints a Markdown table.

    benches/command.py PLZ FILE

FILE should have 200 MB or more. It needs `zstd`, GNU `time` and `taskset`.
"""

import filecmp
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path


def seconds(command: list[str], prepare: Callable[[], None] = lambda: None) -> float:
    prepare()
    started = time.perf_counter()
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - started


def compare(
    what: str,
    ours: list[str],
    theirs: list[str],
    rounds: int = 7,
    prepare: Callable[[], None] = lambda: None,
) -> None:
    """Alternates the two. The first round fills the page cache, and does not count."""
    pairs = [(seconds(ours, prepare), seconds(theirs, prepare)) for _ in range(rounds + 1)][1:]
    plz, zstd = (1000 * statistics.median(times) for times in zip(*pairs))
    ratio = statistics.median(zstd / plz for plz, zstd in pairs)
    print(f"| {what} | {plz:.1f} ms | {zstd:.1f} ms | {ratio:.2f}x |")


def peak_mib(command: list[str], file: Path, copies: int) -> float:
    """The most memory that `command` holds while `copies` of the file are piped through it."""
    with subprocess.Popen(["cat", *[str(file)] * copies], stdout=subprocess.PIPE) as cat:
        timed = ["time", "-f", "%M", *command]
        run = subprocess.run(
            timed, stdin=cat.stdout, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, check=True
        )
    return int(run.stderr.split()[-1]) / 1024


def many_files(plz: str, file: str, folder: Path) -> None:
    """Each command gets a tree of its own, of 100,000 pieces of the file."""
    trees = [folder / "plz", folder / "zstd"]
    with open(file, "rb") as source:
        for number in range(100_000):
            piece = source.read(2000)
            for tree in trees:
                (tree / str(number // 1000)).mkdir(parents=True, exist_ok=True)
                (tree / str(number // 1000) / str(number)).write_bytes(piece)

    def remove(pattern: str) -> None:
        for path in list(folder.glob(pattern)):
            path.unlink()
        os.sync()

    ours, theirs = map(str, trees)
    compare(
        "Compress 100,000 files of 2 KB, `-r`",
        [plz, "-qr", ours],
        ["zstd", "-qr", theirs],
        rounds=3,
        prepare=lambda: remove("*/*/*.*"),
    )
    seconds([plz, "-qr", ours])
    remove("*/*/*[0-9]")
    compare("Test them, `-tr`", [plz, "-qtr", ours], ["zstd", "-qtr", theirs])


def main(plz: str, file: str, folder: Path) -> None:
    ours, theirs, back, small = (str(folder / name) for name in ["f.plz", "f.zst", "f", "small"])
    Path(small).write_bytes(Path(file).read_bytes()[:1000])
    version = subprocess.check_output(["zstd", "-qV"], text=True).strip()
    size = Path(file).stat().st_size // 10**6
    print(f"| {size} MB, level 3 | plz | zstd {version} | Speed |\n|---|---|---|---|")

    def clear() -> None:
        Path(back).unlink(missing_ok=True)

    for threads in ["-T1", "-T2"]:
        flags = ["-3", "-q", threads, file, "-o", back]
        what = f"Compress to a new file, `{threads}`"
        compare(what, [plz, *flags], ["zstd", *flags], prepare=clear)
    flags = ["-3", "-qf", "-T2", file, "-o"]
    compare("Compress over an existing file, `-T2`", [plz, *flags, ours], ["zstd", *flags, theirs])
    one_core = ["taskset", "-c", "0"]
    test = ["zstd", "-qt", theirs]
    compare("Test, `-T1`, both on one core", [*one_core, plz, "-qtT1", ours], [*one_core, *test])
    for threads in ["-T1", "-T2"]:
        compare(f"Test, `{threads}`", [plz, "-qt", threads, ours], test)
    part = str(folder / "part")
    with open(file, "rb") as start:
        Path(part).write_bytes(start.read(10**7))
    seconds([plz, "-q", part])
    seconds(["zstd", "-q", part])
    compare("Test its first 10 MB", [plz, "-qt", part + ".plz"], ["zstd", "-qt", part + ".zst"], 41)
    flags = ["-dqf", "-o", back]
    commands = [plz, *flags, ours], ["zstd", *flags, theirs]
    compare("Decompress to a new file", *commands, prepare=clear)
    compare("Decompress over an existing file", *commands)
    seconds([plz, *flags, ours])
    assert filecmp.cmp(file, back, shallow=False)
    for where, flag in [("to standard output", "-c"), ("over an existing file", "-qf")]:
        compare(f"Start and compress 1 KB {where}", [plz, flag, small], ["zstd", flag, small], 301)
    many_files(plz, file, folder)

    print("\n| plz's peak memory, `-T2` | That file | Ten times as much |\n|---|---|---|")
    for what, flag, source in [("Compress", "-c", file), ("Decompress", "-dc", ours)]:
        once, tenfold = (peak_mib([plz, "-T2", flag], Path(source), n) for n in [1, 10])
        print(f"| {what} | {once:.0f} MiB | {tenfold:.0f} MiB |")


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as scratch:
        main(sys.argv[1], sys.argv[2], Path(scratch))
