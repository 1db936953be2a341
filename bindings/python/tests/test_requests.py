"""How many requests `plz://` makes of an object store, and of a web server."""

import io
import random

import dask.dataframe as dd
import fsspec
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from object_store import object_store

import plz

MIB = 1 << 20


@pytest.fixture(scope="module")
def store():
    with object_store(delay=0) as store:
        fsspec.filesystem("s3", **store.options).mkdir("bucket")
        yield store


def put(store, name, data):
    fsspec.filesystem("s3", **store.options).pipe(f"bucket/{name}", data, ACL="public-read")
    store.sent.clear()


@pytest.fixture(scope="module")
def content():
    return random.Random(1).randbytes(6 * MIB).hex().encode()


@pytest.mark.parametrize("protocol", ["s3", "http"])
@pytest.mark.parametrize("kind", ["plain", "short", "appended", "rsyncable"])
def test_a_range_takes_few_requests(store, content, protocol, kind):
    packed = plz.compress(content, 1, segment_size=MIB, rsyncable=kind == "rsyncable")
    name = f"{protocol}-{kind}.plz"
    put(store, name, packed + plz.compress(b"one more line\n") * (kind == "appended"))
    base = "s3://" if protocol == "s3" else store.options["endpoint_url"] + "/"
    url = f"plz::{base}bucket/{name.removesuffix('.plz') if kind == 'short' else name}"
    with fsspec.open(url, **({"s3": store.options} if protocol == "s3" else {})) as file:
        file.seek(5 * MIB + 9)
        assert file.read(4096) == content[5 * MIB + 9 :][:4096]
        assert len(store.sent) <= 5 and sum(store.sent) < 3 * MIB, store.sent
        store.sent.clear()
        file.seek(7 * MIB)
        assert file.read(3 * MIB - 100_000) == content[7 * MIB : 10 * MIB - 100_000]
        assert kind == "rsyncable" or len(store.sent) == 3


def test_a_listing_opens_each_file_once(store):
    for number in range(40):
        put(store, f"many/{number}.plz", plz.compress(b"x" * number))
    put(store, "many/bad.plz", b"no plz")
    fs = fsspec.filesystem("plz", target_protocol="s3", target_options=store.options)
    sizes = {f"bucket/many/{number}": number for number in range(40)} | {"bucket/many/bad": None}
    for most in [41 + 5, 5, 5]:
        store.sent.clear()
        assert {info["name"]: info["size"] for info in fs.ls("bucket/many")} == sizes
        assert len(store.sent) <= most
        fs.fs.invalidate_cache()
    fs.pipe("bucket/many/7", b"new")
    store.sent.clear()
    assert {"bucket/many/7": 3}.items() <= {
        i["name"]: i["size"] for i in fs.ls("bucket/many")
    }.items()
    assert len(store.sent) <= 6


def test_two_workers_split_a_remote_file(store, text):
    content = text + text.partition(b"\n")[2] * 7
    put(store, "t.csv.plz", packed := plz.compress(content, 1, segment_size=MIB))
    settings = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=2, **settings) as cluster, Client(cluster):
        url, options = "plz::s3://bucket/t.csv.plz", {"s3": store.options}
        frame = dd.read_csv(url, blocksize=5 * MIB, storage_options=options)
        assert frame["value"].sum().compute() == pd.read_csv(io.BytesIO(content))["value"].sum()
    segments = len(content) // MIB + 1
    assert frame.npartitions == 4 and len(store.sent) <= segments + 4 * 4 + 15, store.sent
    assert sum(store.sent) < 1.25 * len(packed) + 4 * MIB
