"""What `--rsyncable` costs and saves. It needs zstd, rsync and borg."""

import json
import os
import random
import re
import shutil
import subprocess
from pathlib import Path
from statistics import geometric_mean

from pages import PLZ, put, run, table

TRIALS = 5
FLAGS: list[list[str]] = [[], ["--rsyncable"]]


def dumps(corpus: Path) -> dict[str, list[bytes]]:
    """Two of 50 MB. Each row is a line."""
    numbers, words = random.Random(1), (corpus / "silesia/dickens").read_bytes()[:300_000].split()
    weather = (corpus / "text/weather.csv").read_bytes().splitlines()[1:]

    def note(key: int) -> bytes:
        return b"INSERT INTO notes VALUES (%d, '%s');\n" % (
            key,
            b" ".join(numbers.choices(words, k=12)),
        )

    def reading(key: int) -> bytes:
        return b"INSERT INTO weather VALUES (%d,%s);\n" % (key, numbers.choice(weather))

    return {"Prose": list(map(note, range(500_000))), "Numbers": list(map(reading, range(410_000)))}


def compressed(command: list[str], content: bytes) -> bytes:
    return subprocess.run(command, input=content, capture_output=True, check=True).stdout


def transferred(old: bytes, new: bytes, scratch: Path) -> tuple[int, int]:
    """The bytes that rsync sends, and that borg adds."""
    (file := scratch / "dump").write_bytes(old)
    (copy := scratch / "copy").write_bytes(old)
    shutil.rmtree(store := scratch / "store", ignore_errors=True)
    run("borg", "init", "--encryption=none", store)
    run("borg", "create", "--compression=none", f"{store}::old", file)
    file.write_bytes(new)
    added = json.loads(run("borg", "create", "--compression=none", "--json", f"{store}::new", file))
    report = run("rsync", "-I", "--no-whole-file", "--no-h", "--stats", file, copy)
    return int(re.findall(r"Literal data: (\d+)", report)[0]), added["archive"]["stats"][
        "deduplicated_size"
    ]


def rsync(corpus: Path, _: Path, scratch: Path) -> None:
    os.environ["BORG_BASE_DIR"] = str(scratch)
    rows: list[list[object]] = []
    for name, lines in dumps(corpus).items():
        for command in [[name, *flag] for name in [str(PLZ), "zstd"] for flag in FLAGS]:
            old, costs = compressed(command, b"".join(lines)), []
            for trial in range(TRIALS):
                edited = list(lines)
                for at in random.Random(trial).sample(range(len(lines)), 3):
                    edited[at] += lines[trial]
                costs.append(transferred(old, compressed(command, b"".join(edited)), scratch))
            shares = (
                f"{sum(own) / TRIALS / len(old):.0%} ({max(own) / len(old):.0%})"
                for own in zip(*costs)
            )
            label = " ".join(command).replace(str(PLZ), "plz")
            rows.append([name, f"`{label}`", f"{len(old) / 1e6:.2f} MB", *shares])
    put("rsync", table(["Dump", "Command", "Size", "rsync sends", "borg adds"], rows))

    def cost(folder: str, level: int) -> str:
        files = [file.read_bytes() for file in sorted((corpus / folder).iterdir())]
        sizes = [
            [len(compressed([str(PLZ), f"-{level}", *flag], file)) for file in files]
            for flag in FLAGS
        ]
        ratios = [own / usual for usual, own in zip(*sizes)]
        return f"{geometric_mean(ratios):.3f} ({max(ratios):.3f})"

    folders, levels = {"silesia": "Silesia", "text": "Logs and tables"}, [1, 3, 9, 19]
    rows = [[name, *(cost(folder, level) for level in levels)] for folder, name in folders.items()]
    put(
        "rsync_cost", table(["Size against no flag", *(f"Level {level}" for level in levels)], rows)
    )
