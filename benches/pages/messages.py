"""The figures of dictionaries, the trainer and short input."""

import time
from collections.abc import Iterable
from pathlib import Path
from statistics import geometric_mean, median

from pages import PLZ, Row, bench, levels_flag, put, run, select, summary, table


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
