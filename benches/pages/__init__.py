"""What the pages share: running `plz bench`, and putting a table into the docs."""

import json
import os
import re
import subprocess
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
PLZ = ROOT / "target/release/plz"
MEAN = "(geometric mean)"

Row = dict[str, Any]


def run(*command: object) -> str:
    return subprocess.check_output([str(word) for word in command], cwd=ROOT, text=True)


def bench(*arguments: object, xz: bool = False) -> Row:
    report: Row = json.loads(run(PLZ, "bench", "--json", *([] if xz else ["--no-xz"]), *arguments))
    return report


def general_files(corpus: Path) -> list[Path]:
    """The Silesia files but for `nci`, which is a table and takes columns."""
    return [file for file in sorted((corpus / "silesia").iterdir()) if file.name != "nci"]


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


def put_machine(page: str) -> None:
    """Says where a page was measured, so that one page can be measured without the others."""
    machine = bench("--levels=1", ROOT / "README.md")["environment"]
    backend = "simd128" if page == "javascript" else machine["backend"]
    put(
        f"{page}_machine",
        f"*Measured on {machine['cpu']}, {os.cpu_count()} cores, `{backend}` back end.*",
    )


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
