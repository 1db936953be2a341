"""The figures of the library, the command and the npm package."""

from pathlib import Path

from pages import PLZ, ROOT, put, run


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


def javascript(_: Path, other: Path, __: Path) -> None:
    """It needs `npm ci && npm pack` in `bindings/js`."""
    files = sorted((other / "general").iterdir())
    put("javascript", run("node", ROOT / "bindings/js/bench.js", *files))
