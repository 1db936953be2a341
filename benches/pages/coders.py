"""The figures of the entropy coders, alone and inside plz."""

import random
import shutil
from pathlib import Path

from pages import MEAN, ROOT, bench, put, run, select, table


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
