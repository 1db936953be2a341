"""The figures of columns and arrays."""

import csv
import json
import random
import sqlite3
from pathlib import Path
from statistics import geometric_mean

from pages import MEAN, Row, bench, levels_flag, put, select, summary, table

HEADINGS = ["Size", "Compression speed", "Decoding speed"]
TEXTS = ["runways.csv", "weather.csv", "cities.tsv", "mongod.jsonl", "spark-events.jsonl"]
TEXTS += ["jvm-gc.log", "postgres.log"]

# OpenZL 0.3 at level 7, when it is told each file's layout.
OPENZL_BYTES = {
    "flights.arrow": 400_726,
    "places.f32x2": 170_241,
    "precipitation.i32": 69_957,
    "weather.f64": 12_387,
    "weather.rows20": 9_985,
}


def write_other_forms(corpus: Path, folder: Path) -> None:
    """A table as SQLite dumps it, JSON with indentation, and a generated log of a web server."""
    header, *rows = csv.reader((corpus / "text/weather.csv").read_text().splitlines())
    database = sqlite3.connect(":memory:")
    database.execute(f"create table weather ({', '.join(f'{name} numeric' for name in header)})")
    database.executemany(f"insert into weather values ({','.join('?' * len(header))})", rows)
    (folder / "weather.sql").write_text("\n".join(database.iterdump()))

    for name in ["earthquakes", "football"]:
        lines = (corpus / f"records/{name}.jsonl").read_text().splitlines()
        (folder / f"{name}.json").write_text(json.dumps(list(map(json.loads, lines)), indent=2))

    rng, second, log = random.Random(4), 0, ""
    clients = [".".join(str(rng.randrange(256)) for _ in range(4)) for _ in range(900)]
    for _ in range(25_000):
        second += rng.randrange(4)
        time = f"{second // 3600:02}:{second // 60 % 60:02}:{second % 60:02}"
        client, item = (int(rng.paretovariate(0.5)) % most for most in [900, 5000])
        log += f'{clients[client]} - - [01/Mar/2024:{time} +0000] "GET /items/{item} HTTP/1.1" '
        log += f'{rng.choice([200] * 9 + [304, 404])} {rng.randrange(20_000)} "-" "curl/8.{client % 9}"\n'
    (folder / "access.log").write_text(log)


def against_zstd(row: Row) -> list[object]:
    speeds = [f"{row[key]:.2f}" for key in ["compress_vs_zstd", "decode_vs_zstd"]]
    return [f"{row['size_vs_zstd']:.3f}", *speeds]


def by_file(rows: list[Row]) -> str:
    """plz's figures at level 3 for each file, beside the size of xz's file."""
    sizes = [select(rows, codec="zstd", level=3), select(rows, codec="xz")]
    return table(
        ["File", "Size of xz -6", *HEADINGS],
        (
            [own["file"].replace(MEAN, "**Mean**"), f"{zstd['ratio'] / xz['ratio']:.3f}"]
            + against_zstd(own)
            for own, zstd, xz in zip(select(rows, codec="plz", level=3), *sizes)
        ),
    )


def columns(corpus: Path, _: Path, scratch: Path) -> None:
    files = [corpus / "text" / name for name in TEXTS]
    files += [corpus / f"records/{name}.jsonl" for name in ["earthquakes", "football"]]
    levels = [3, 9, 19]
    rows = bench(*files, levels_flag(levels), xz=True)["codecs"]
    put("columns", table(["Level", *HEADINGS], ([n, *summary(rows, n)] for n in levels)))
    put("columns_by_file", by_file(rows))

    write_other_forms(corpus, scratch)
    others = [*sorted(corpus.glob("*/*_2k.log")), corpus / "silesia/nci", scratch]
    put("columns_other", by_file(bench(*others, "--levels=3", xz=True)["codecs"]))

    rows = select(bench(corpus / "numeric", "--levels=9")["codecs"], codec="plz")
    shares = [row["compressed_bytes"] / OPENZL_BYTES[row["file"]] for row in rows[:-1]]
    put(
        "arrays",
        table(
            ["File", "Size against OpenZL", *HEADINGS],
            (
                [row["file"].replace(MEAN, "**Mean**"), f"{share:.3f}", *against_zstd(row)]
                for row, share in zip(rows, [*shares, geometric_mean(shares)])
            ),
        ),
    )

    report = bench(*files, "--streams", "--filter=columns")
    backend = report["environment"]["backend"]
    rows = select(report["streams"], file=MEAN, stream="literals")
    put(
        "column_streams",
        table(
            [f"Columns, entropy {rows[0]['entropy_bits_per_symbol']:.3f}", "Bits per symbol"]
            + ["Size against Huff0", "Decoding against Huff0"],
            (
                [r["coder"], f"{r['bits_per_symbol']:.3f}", f"{r['size_vs_huff0']:.3f}"]
                + [f"{r['decode_vs_huff0']:.2f}"]
                for r in rows
                if r["coder"] in ["Huff0", "FSE", f"PivCo ({backend})", f"PivCo+FSE ({backend})"]
            ),
        ),
    )
