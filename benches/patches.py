#!/usr/bin/env python3
"""Compares `--patch-from` and `--long` with the `zstd` command's, and prints a Markdown table.

    benches/patches.py PLZ pairs FOLDER     for each NAME.old and NAME.new in it
    benches/patches.py PLZ updates FOLDER   the same pairs' patches at level 19, beside bsdiff's
    benches/patches.py PLZ idle FOLDER      --long against no --long, on each file and on all joined
    benches/patches.py PLZ extremes FOLDER  a small insertion, and a reference of 5 GB

Every run is held to one core, and every result is decoded and compared. It needs `zstd`, `bsdiff`,
GNU `time` and `taskset`, and for the extremes 16 GB in the temporary folder.
"""

import filecmp
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable
from pathlib import Path
from statistics import geometric_mean, median

ONE_CORE = ["taskset", "-c", "0"]
ROUNDS = {3: 5, 19: 1}


def seconds(command: list[str], output: Path | None = None) -> float:
    with open(output or "/dev/null", "wb") as out:
        started = time.perf_counter()
        subprocess.run([*ONE_CORE, *command], check=True, stdout=out, stderr=subprocess.DEVNULL)
        return time.perf_counter() - started


def speed(
    ours: list[str], theirs: list[str], rounds: int, outputs: Iterable[Path | None] = ()
) -> float:
    """The median of the rounds' ratios. Only the first round keeps its outputs."""
    first, second = list(outputs) or [None, None]
    ratios = [seconds(theirs, second) / seconds(ours, first)]
    return median(ratios + [seconds(theirs) / seconds(ours) for _ in range(rounds - 1)])


def verify(command: list[str], expected: Path, scratch: Path) -> None:
    seconds(command, scratch / "restored")
    assert filecmp.cmp(expected, scratch / "restored", shallow=False), command
    (scratch / "restored").unlink()


def joined(files: Iterable[Path], path: Path) -> Path:
    path.write_bytes(b"".join(file.read_bytes() for file in files))
    return path


def compare(plz: str, level: int, old: Path | None, new: Path, scratch: Path) -> list[float]:
    """plz's size, that against zstd's, and both speeds against zstd's."""
    patch = [f"--patch-from={old}"] if old else []
    ours, theirs = [plz, "-qcT1", *patch], ["zstd", "-qc", "--single-thread", "--long=27", *patch]
    files = [scratch / "f.plz", scratch / "f.zst"]
    making = [f"-{level}", str(new)]
    made = speed(ours + making + ([] if old else ["--long"]), theirs + making, ROUNDS[level], files)
    restoring = [[*command, "-d", str(file)] for command, file in zip([ours, theirs], files)]
    for command in restoring:
        verify(command, new, scratch)
    size, peer = (file.stat().st_size for file in files)
    return [size, size / peer, made, speed(restoring[0], restoring[1], 7)]


def pairs(plz: str, folder: Path, scratch: Path) -> None:
    print("| Pair | Mode | Level | Bytes | Size | Making | Restoring |\n" + "|---" * 7 + "|")
    for mode in ["patch", "joined"]:
        for level in ROUNDS:
            rows = []
            for old in sorted(folder.glob("*.old")):
                new = old.with_suffix(".new")
                if mode == "patch":
                    size, *row = compare(plz, level, old, new, scratch)
                else:
                    both = joined([old, new], scratch / "both")
                    size, *row = compare(plz, level, None, both, scratch)
                rows.append(row)
                cells = f"{size:,.0f} | {row[0]:.3f} | {row[1]:.2f} | {row[2]:.2f}"
                print(f"| {old.stem} | {mode} | {level} | {cells} |")
            size, made, restored = (geometric_mean(column) for column in zip(*rows))
            print(f"| **Mean** | {mode} | {level} | | {size:.3f} | {made:.2f} | {restored:.2f} |")


def updates(plz: str, folder: Path, scratch: Path) -> None:
    print("| Update | Bytes | Size against bsdiff | Against zstd | Making | Restoring |")
    print("|---" * 6 + "|")
    rows = []
    for old in sorted(folder.glob("*.old")):
        new, other = old.with_suffix(".new"), scratch / "bsdiff"
        size, *row = compare(plz, 19, old, new, scratch)
        seconds(["bsdiff", str(old), str(new), str(other)])
        rows.append([size / other.stat().st_size, *row])
        print(f"| {old.stem} | {size:,.0f} |", *(f"{figure:.2f} |" for figure in rows[-1]))
    print("| **Mean** | |", *(f"{geometric_mean(column):.2f} |" for column in zip(*rows)))


def idle(plz: str, folder: Path, scratch: Path) -> None:
    files = sorted(folder.iterdir())
    print("| Input | Level | Size | Time |\n" + "|---" * 4 + "|")
    for level, rounds in ROUNDS.items():
        rows = []
        for file in [*files, joined(files, scratch / "all")]:
            plain, outputs = [plz, "-qcT1", f"-{level}", str(file)], [scratch / "a", scratch / "b"]
            slower = 1 / speed([*plain, "--long"], plain, 2 * rounds - 1, outputs)
            verify([plz, "-dc", str(outputs[0])], file, scratch)
            rows.append([outputs[0].stat().st_size / outputs[1].stat().st_size, slower])
        size, times = (
            f"{geometric_mean(column):.{digits}f} ({max(column):.{digits}f})"
            for column, digits in zip(zip(*rows[:-1]), [4, 2])
        )
        print(f"| Each file | {level} | {size} | {times} |")
        print(f"| All joined | {level} | {rows[-1][0]:.4f} | {rows[-1][1]:.2f} |")


def peak_mib(command: list[str]) -> tuple[float, float]:
    """The most memory that `command` holds, and its seconds."""
    run = subprocess.run(["time", "-f", "%M %e", *command], capture_output=True, check=True)
    kib, elapsed = run.stderr.split()[-2:]
    return int(kib) / 1024, float(elapsed)


def extremes(plz: str, folder: Path, scratch: Path) -> None:
    rng, old, new = random.Random(1), scratch / "old", scratch / "new"
    files = sorted(folder.iterdir(), reverse=True)
    content = b"".join(file.read_bytes() for file in files)[:64_000_000]
    old.write_bytes(content)
    new.write_bytes(content[:30_000_000] + rng.randbytes(100) + content[30_000_000:])
    print("| Case | Result |\n|---|---|")
    for level in ROUNDS:
        size, ratio, *_ = compare(plz, level, old, new, scratch)
        result = f"{size:,.0f} bytes, against zstd's {size / ratio:,.0f}"
        print(f"| 100 bytes inserted into 64 MB, level {level} | {result} |")

    # Noise, so that nothing but the reference can make the patch small.
    parts = [(seed, 25_000_000 + seed) for seed in range(200)]
    for path, order in [(old, parts), (new, rng.sample(parts, len(parts)))]:
        with open(path, "wb") as out:
            for seed, size in order:
                out.write(random.Random(seed).randbytes(size))
    patch, restored = scratch / "f.plz", scratch / "restored"
    flags = [plz, "-qfT1", f"--patch-from={old}", "-o"]
    making = peak_mib([*flags, str(patch), str(new)])
    applying = peak_mib([*flags, str(restored), "-d", str(patch)])
    assert filecmp.cmp(new, restored, shallow=False)
    share = patch.stat().st_size / old.stat().st_size
    print(f"| 5 GB of noise, in 200 parts that are shuffled | a patch of {share:.3%} |")
    for what, (mib, elapsed) in [("Making", making), ("Applying", applying)]:
        print(f"| {what} that patch, `-T1` | {mib:.0f} MiB, {elapsed:.1f} s |")


if __name__ == "__main__":
    tables = {table.__name__: table for table in [pairs, updates, idle, extremes]}
    if len(sys.argv) != 4 or sys.argv[2] not in tables:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as temporary:
        tables[sys.argv[2]](sys.argv[1], Path(sys.argv[3]), Path(temporary))
