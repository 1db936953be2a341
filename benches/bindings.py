#!/usr/bin/env python3
"""Measures the Python package, and writes the tables between their markers in the docs.

    benches/bindings.py CORPUS WEIGHTS [calls] [dask] [zarr]

WEIGHTS holds `bf16.safetensors` and `f32.safetensors` (see docs/performance-features.md). It needs the package,
`bindings/python/requirements-dev.txt`, and `make -C bindings/c`.
"""

import ctypes
import shutil
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from statistics import geometric_mean, median
from typing import Any

import dask.dataframe as dd
import fsspec
import numpy as np
import pandas as pd
import zarr
from backports import zstd
from distributed import Client, LocalCluster
from object_store import Store, object_store
from pages import ROOT, put, table
from zarr.codecs import BloscCodec, ZstdCodec
from zarr.storage import MemoryStore

import plz
from plz.zarr import PlzCodec


def race(contenders: Sequence[Callable[[], object]], rounds: int) -> list[list[float]]:
    """Each contender's seconds in each round. The order rotates, and the first round does not count."""
    times: list[list[float]] = [[] for _ in contenders]
    for turn in range(rounds + 1):
        for step in range(len(contenders)):
            place = (turn + step) % len(contenders)
            started = time.perf_counter()
            contenders[place]()
            times[place].append(time.perf_counter() - started)
    return [own[1:] for own in times]


def speed(ours: list[float], theirs: list[float]) -> float:
    return median(other / own for own, other in zip(ours, theirs))


def against_rust(data: bytes) -> list[float]:
    """The Rust library is called through the C one, with reused contexts. Both sides allocate their
    output in each call, or else neither does."""
    rust, libc = ctypes.CDLL(str(ROOT / "target/release/libplz_c.so")), ctypes.CDLL(None)
    libc.malloc.restype = ctypes.c_void_p
    encoder, decoder, written = ctypes.c_void_p(), ctypes.c_void_p(), ctypes.c_size_t()
    rust.plz_encoder_new(ctypes.byref(encoder), 3)
    rust.plz_decoder_new(ctypes.byref(decoder))
    packed, room = plz.compress(data), ctypes.create_string_buffer(len(data))
    packing = partial(rust.plz_encoder_compress, encoder)
    unpacking = partial(rust.plz_decoder_decompress, decoder)

    def call(function: Any, source: bytes, out: object) -> None:
        sizes = ctypes.c_size_t(len(data)), ctypes.c_size_t(len(source))
        assert function(out, sizes[0], ctypes.byref(written), source, sizes[1]) == 0

    def allocating(function: Any, source: bytes) -> None:
        out = ctypes.c_void_p(libc.malloc(ctypes.c_size_t(len(data))))
        call(function, source, out)
        libc.free(out)

    pairs: list[list[Callable[[], object]]] = [
        [lambda: plz.compress(data), lambda: allocating(packing, data)],
        [lambda: plz.decompress(packed), lambda: allocating(unpacking, packed)],
        [lambda: plz.decompress_into(packed, room), lambda: call(unpacking, packed, room)],
    ]
    speeds = [speed(*race(pair, 30)) for pair in pairs]
    assert room.raw == data == plz.decompress(packed)
    call(packing, data, room)
    assert room.raw[: written.value] == packed
    rust.plz_encoder_free(encoder)
    rust.plz_decoder_free(decoder)
    return speeds


def messages(pieces: list[bytes]) -> list[list[object]]:
    packer, their_packer = plz.PlzCompressor(checksum=False), zstd.ZstdCompressor()
    ours = [plz.compress(piece, checksum=False) for piece in pieces]
    theirs = [zstd.compress(piece) for piece in pieces]
    assert list(map(plz.decompress, ours)) == pieces == list(map(zstd.decompress, theirs))
    pairs: dict[str, list[Callable[[], object]]] = {
        "`compress`": [
            lambda: [plz.compress(piece, checksum=False) for piece in pieces],
            lambda: [zstd.compress(piece) for piece in pieces],
        ],
        "`decompress`": [
            lambda: [plz.decompress(frame) for frame in ours],
            lambda: [zstd.decompress(frame) for frame in theirs],
        ],
        "One compressor, a frame each": [
            lambda: [packer.compress(piece, 2) for piece in pieces],
            lambda: [their_packer.compress(piece, 2) for piece in pieces],
        ],
        "A decompressor each": [
            lambda: [plz.PlzDecompressor().decompress(frame) for frame in ours],
            lambda: [zstd.ZstdDecompressor().decompress(frame) for frame in theirs],
        ],
    }
    return [
        [name, *(f"{1e6 * median(own) / len(pieces):.1f} µs" for own in race(pair, 21))]
        for name, pair in pairs.items()
    ]


def two_threads(jobs: list[tuple[Callable[[bytes], bytes], list[bytes]]]) -> list[str]:
    """For each call, its speed on its inputs with two threads against one."""

    def twice(pool: ThreadPoolExecutor, call: Callable[[bytes], bytes], inputs: list[bytes]) -> int:
        return sum(pool.map(lambda _: sum(len(call(data)) for data in inputs), range(2)))

    with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(2) as two:
        times = race([partial(twice, pool, *job) for job in jobs for pool in (two, one)], 20)
    return [f"{speed(*pair):.2f}" for pair in zip(times[::2], times[1::2])]


def calls(corpus: Path, _: Path) -> None:
    files = [path.read_bytes() for path in sorted((corpus / "silesia").iterdir())]
    columns = list(zip(*map(against_rust, files)))
    packing = two_threads([(plz.compress, files), (zstd.compress, files)])
    ours, theirs = list(map(plz.compress, files)), list(map(zstd.compress, files))
    unpacking = two_threads([(plz.decompress, ours * 3), (zstd.decompress, theirs)])
    rows: list[list[object]] = [
        [
            "Speed against the Rust library",
            *(f"{geometric_mean(column):.2f} ({min(column):.2f})" for column in columns),
        ],
        ["Two Python threads against one", packing[0], unpacking[0], ""],
        ["The same for `backports.zstd`", packing[1], unpacking[1], ""],
    ]
    put(
        "calls", table(["7 Silesia files", "`compress`", "`decompress`", "`decompress_into`"], rows)
    )
    pieces = [data[at : at + 1000] for data in files for at in range(0, 5_000_000, 20_000)]
    put("pieces", table(["1 KB pieces of them", "plz", "`backports.zstd`"], messages(pieces)))


def write_csv(path: Path, size: int) -> None:
    """Made-up trips."""
    numbers, count = np.random.default_rng(1), 500_000
    with path.open("wb") as file:
        while file.tell() < size:
            columns = {
                "time": 1_700_000_000 + file.tell() + np.sort(numbers.integers(10**7, size=count)),
                "zone": numbers.choice(
                    ["airport", "centre", "harbour", "north", "old town"], count
                ),
                "riders": numbers.geometric(0.6, count),
                "km": numbers.lognormal(1, 0.8, count).round(2),
                "cents": numbers.integers(50, 900, count) * 10,
                "paid": numbers.choice(["card", "cash", "account"], count, p=[0.7, 0.2, 0.1]),
            }
            pd.DataFrame(columns).to_csv(file, index=False, header=file.tell() == 0)


def peak_memory() -> int:
    return int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) * 1024


def on_cluster(store: Store, path: Path, wanted: int) -> list[object]:
    fsspec.filesystem("s3", **store.options).put(str(path), name := f"bucket/{path.name}")
    url, options = f"s3://{name}", store.options
    if path.suffix == ".plz":
        url, options = f"plz::{url}", {"s3": options}
    unsplit = {"blocksize": None} if path.suffix == ".zst" else {}
    settings = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        LocalCluster(n_workers=2, memory_limit=0, **settings) as cluster,
        Client(cluster) as client,
    ):
        client.run(exec, "import dask.dataframe, plz.filesystem, s3fs, zstandard", {})
        store.sent.clear()
        started = time.perf_counter()
        frame = dd.read_csv(url, storage_options=options, **unsplit)
        assert frame["cents"].sum().compute() == wanted
        seconds, peak = time.perf_counter() - started, max(client.run(peak_memory).values())
    size, sent = (f"{count / 1e6:.0f} MB" for count in [path.stat().st_size, sum(store.sent)])
    cells = [size, frame.npartitions, len(store.sent), sent, f"{seconds:.1f} s"]
    return [f"`{path.name}`", *cells, f"{peak >> 20} MiB"]


def dask(*_: Path) -> None:
    with tempfile.TemporaryDirectory() as folder, object_store(delay=0.03) as store:
        fsspec.filesystem("s3", **store.options).mkdir("bucket")
        plain, ours, theirs = (Path(folder) / f"1GB.csv{end}" for end in ["", ".plz", ".zst"])
        write_csv(plain, 10**9)
        wanted = int(pd.read_csv(plain, usecols=["cents"])["cents"].sum())
        with plz.open(ours, "wb", threads=0) as one, zstd.open(theirs, "wb") as other:
            for target in [one, other]:
                with plain.open("rb") as source:
                    shutil.copyfileobj(source, target, 1 << 20)
        rows = [on_cluster(store, path, wanted) for path in [plain, ours, theirs]]
    headings = ["File", "Size", "Partitions", "Requests", "Sent", "Time", "A worker's peak memory"]
    put("dask", table(headings, rows))


def in_zarr(name: str, array: Any) -> list[object]:
    codecs = [
        PlzCodec(checksum=False),
        ZstdCodec(level=3),
        BloscCodec(cname="zstd", clevel=2, shuffle="shuffle"),
        BloscCodec(cname="lz4", clevel=5, shuffle="shuffle"),
    ]
    chunks = (min(len(array), (1 << 20) // array.itemsize),)
    stored = [
        zarr.create_array(MemoryStore(), data=array, chunks=chunks, compressors=codec)
        for codec in codecs
    ]
    rounds = 7 if array.nbytes > 10**7 else 101
    writes = race([partial(each.__setitem__, ..., array) for each in stored], rounds)
    reads = race([partial(each.__getitem__, ...) for each in stored], rounds)
    assert all(np.asarray(each[...]).tobytes() == array.tobytes() for each in stored)
    sizes = [each.nbytes_stored() / array.nbytes for each in stored]
    cells = [
        f"{size:.3f}, {array.nbytes / median(write) / 1e6:.0f}, {array.nbytes / median(read) / 1e6:.0f}"
        for size, write, read in zip(sizes, writes, reads)
    ]
    return [name, *cells]


def arrays(corpus: Path, weights: Path) -> None:
    types = {
        "precipitation.i32": "i4",
        "weather.f64": "f8",
        "weather.rows20": "u4",
        "places.f32x2": "f4",
        "flights.arrow": "u2",
    }
    inputs = {
        f"`{name}`": np.fromfile(corpus / "numeric" / name, kind) for name, kind in types.items()
    }
    for name, kind in [("bf16", "u2"), ("f32", "f4")]:
        path = weights / f"{name}.safetensors"
        start = 8 + int(np.fromfile(path, "<u8", 1)[0])
        inputs[f"{name} weights"] = np.fromfile(path, kind, offset=start)
    rows = [in_zarr(name, array) for name, array in inputs.items()]
    put("zarr", table(["Array", "plz", "zstd 3", "Blosc, zstd 3", "Blosc, lz4"], rows))


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    parts: dict[str, Callable[[Path, Path], None]] = {"calls": calls, "dask": dask, "zarr": arrays}
    for part in sys.argv[3:] or parts:
        parts[part](Path(sys.argv[1]), Path(sys.argv[2]))
