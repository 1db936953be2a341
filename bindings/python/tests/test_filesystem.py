"""fsspec, and pandas and Dask on top of it."""

import http.server
import io
import subprocess
import sys
import threading
import zipfile

import dask.dataframe as dd
import fsspec
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from fsspec.implementations.local import LocalFileSystem

import plz


@pytest.fixture
def stored(tmp_path, monkeypatch, text):
    monkeypatch.chdir(tmp_path)
    (path := tmp_path / "t.csv.plz").write_bytes(plz.compress(text, segment_size=1 << 16))
    return path


@pytest.fixture(scope="module")
def table(text):
    return pd.read_csv(io.BytesIO(text))


def test_it_shows_the_content(stored, text):
    fs, shown = fsspec.filesystem("plz"), str(stored.with_suffix(""))
    (stored.parent / "t.csv").write_bytes(b"a plain file is not shown")
    (stored.parent / "sub").mkdir()
    (stored.parent / "sub/bad.plz").write_bytes(b"not plz")
    for name in [stored, shown, "t.csv.plz", "plz://t.csv"]:
        assert fs.info(name)["name"] == shown and fs.size(name) == len(text) and fs.isfile(name)
        assert fs.cat_file(name, 10**6, 10**6 + 9) == text[10**6 : 10**6 + 9]
        assert fs.cat_file(name, -5) == text[-5:]
    bad = f"{stored.parent}/sub/bad"
    assert sorted(fs.ls(".", detail=False)) == [f"{stored.parent}/sub", shown]
    assert fs.glob("*.csv.plz") == fs.glob("t*") == [shown]
    assert fs.glob("**/*.plz") == fs.find(".") == [bad, shown] and fs.ls("sub")[0]["size"] is None
    assert fs.glob("*") == [f"{stored.parent}/sub", shown]
    assert fs.isdir("sub") and not fs.exists("none.plz")
    with pytest.raises(plz.PlzError, match="bad.plz: not a plz file"):
        fs.open(bad)
    with pytest.raises(FileNotFoundError, match="none.plz"):
        fs.open("none.plz")


def test_a_changed_file_is_noticed(stored):
    fs = fsspec.filesystem("plz")
    key = fs.ukey(stored)
    stored.write_bytes(plz.compress(b"new"))
    assert fs.cat(stored) == b"new" and fs.ukey(stored) != key


def test_pandas_reads_and_writes_through_chained_urls(stored, table):
    fsspec.filesystem("memory").pipe("/m/t.csv.plz", stored.read_bytes())
    with zipfile.ZipFile("a.zip", "w") as archive:
        archive.write(stored, "in/t.csv.plz")
    for url in [
        "plz://t.csv.plz",
        f"plz::file://{stored}",
        "plz::memory://m/t.csv.plz",
        "plz://m/t.csv.plz::memory://",
        "plz::zip://in/t.csv.plz::a.zip",
        "plz::simplecache::memory://m/t.csv.plz",
    ]:
        assert pd.read_csv(url).equals(table), url
    table.to_csv("plz://new/out.csv.plz", index=False, storage_options={"level": 1})
    table.to_csv("plz::memory://out.csv.plz", index=False)
    assert pd.read_csv(plz.open("new/out.csv.plz")).equals(table)
    assert pd.read_csv("plz::memory://out.csv.plz").equals(table)


def test_the_suffix_is_registered(stored, text):
    with fsspec.open("out.plz", "wb", compression="infer") as file:
        file.write(text)
    assert plz.open("out.plz").read() == text
    for url in [stored, "plz://t.csv.plz", f"plz::file://{stored}"]:
        with fsspec.open(url, "rt", compression="infer") as file:
            assert file.readline() == "id,tree,value\n"


def test_options_and_transactions(stored, records):
    fs = fsspec.filesystem("plz", plz_dict=plz.train_dict(records, 2000), level=9)
    with fs.transaction:
        fs.pipe("r.plz", records[0])
        assert not fs.exists("r.plz")
    assert fs.cat("r.plz") == records[0]
    with pytest.raises(plz.PlzError, match="dictionary"):
        fsspec.filesystem("plz").cat("r.plz")
    fs.rm("r.plz")
    assert not (stored.parent / "r.plz").exists()


def test_partitions_read_little_more_than_the_file(stored, table, monkeypatch):
    sizes = []

    class Counted(io.FileIO):
        def read(self, size):
            sizes.append(size)
            return super().read(size)

    monkeypatch.setattr(LocalFileSystem, "_open", lambda _, path, **__: Counted(path))
    frame = dd.read_csv("plz://t.csv.plz", blocksize=700_000, sample=1000)
    assert frame.npartitions == 4
    assert frame["value"].sum().compute(scheduler="sync") == table["value"].sum()
    # Opening a file as small as this one reads all of it.
    assert sizes[0] == stored.stat().st_size and sum(sizes[1:]) < 1.2 * sizes[0]


def test_a_cluster_splits_one_file_and_damage_fails_only_its_partition(stored, table):
    damaged = bytearray(stored.read_bytes())
    damaged[len(damaged) * 5 // 8] ^= 1
    stored.with_name("bad.csv.plz").write_bytes(damaged)
    settings = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=2, **settings) as cluster, Client(cluster) as client:
        frame = dd.read_csv(f"plz://{stored.parent}/t*.csv.plz", blocksize=700_000)
        assert frame.npartitions == 4 and frame["value"].sum().compute() == table["value"].sum()
        parts = dd.read_csv(f"plz::file://{stored.parent}/bad.csv.plz", blocksize=700_000)
        errors = [future.exception() for future in client.compute(parts.to_delayed())]
    assert [error is None for error in errors] == [True, True, False, True]
    assert isinstance(errors[2], plz.PlzError) and "bad.csv.plz: damaged at byte" in str(errors[2])


def test_no_option_is_lost(stored, text):
    fs = fsspec.filesystem("plz", use_listings_cache=False)
    with fs.open("out", "wb", level=-5, checksum=False) as file:
        file.write(text)
    assert stored.with_name("out.plz").read_bytes() == plz.compress(text, -5, checksum=False)
    for options in [{"levl": 9}, {"reference": io.BytesIO()}]:
        with pytest.raises(TypeError):
            fsspec.filesystem("plz", **options)


def test_it_works_over_a_cache(stored, text):
    with zipfile.ZipFile("a.zip", "w") as archive:
        archive.write(stored, "t.csv.plz")
    with fsspec.open("plz::filecache::zip://t.csv.plz::a.zip") as file:
        assert file.read() == text


def test_a_cache_under_it_or_over_it_never_goes_round_the_codec(stored, text):
    for number, chain in enumerate(["plz::simplecache", "plz::filecache", "simplecache::plz"]):
        url = f"{chain}::file://{stored.parent}/{number}.plz"
        with fsspec.open_files([url], "wb") as files:
            files[0].write(text)
        assert plz.decompress(stored.with_name(f"{number}.plz").read_bytes()) == text, chain
        with fsspec.open_files([url], "rb") as files:
            assert files[0].read() == text, chain


def test_a_cache_keeps_its_copy_whatever_becomes_of_the_original(stored, text):
    fs, name = fsspec.core.url_to_fs(f"plz::simplecache::file://{stored}", skip_instance_cache=True)
    assert fs.cat_file(name) == text
    stored.write_bytes(plz.compress(b"new"))
    assert fs.cat_file(name) == text and fs.size(name) == len(text)
    stored.unlink()
    assert fs.cat_file(name) == text


def test_an_archive_inside_a_plz_file(stored):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("a.txt", "inside")
    stored.with_name("a.zip.plz").write_bytes(plz.compress(packed.getvalue()))
    with fsspec.open(f"zip://a.txt::plz::file://{stored.parent}/a.zip.plz") as file:
        assert file.read() == b"inside"


def test_a_url_keeps_its_query(stored, text):
    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            whole = stored.read_bytes()
            first, _, last = self.headers.get("Range", "=0-").partition("=")[2].partition("-")
            body = whole[int(first) : int(last or len(whole)) + 1]
            is_signed = self.path == "/t.csv.plz?sig=a/b/"
            self.send_response((206 if "Range" in self.headers else 200) if is_signed else 403)
            self.send_header("Content-Length", str(len(body) * is_signed))
            self.end_headers()
            self.wfile.write(body * (is_signed and self.command == "GET"))

        do_HEAD = do_GET

        def log_message(self, *_):
            pass

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        for name in ["t.csv.plz", "t.csv"]:
            url = f"http://127.0.0.1:{server.server_port}/{name}?sig=a/b/"
            with fsspec.open(f"plz::{url}") as file:
                assert file.read() == text
            fs = fsspec.filesystem("plz", target_protocol="http")
            assert fs.cat(url) == text and fs.size(url) == len(text)
        server.shutdown()


@pytest.mark.parametrize("options", ["", ", compression='plz'"])
def test_workers_need_not_import_it_for_the_suffix(stored, table, options):
    script = f"""if True:
        import dask.dataframe as dd, distributed
        settings = dict(n_workers=1, host="127.0.0.1", dashboard_address=None)
        with distributed.LocalCluster(**settings) as cluster, distributed.Client(cluster):
            import plz
            print(dd.read_csv("t.csv.plz", blocksize=None{options})["value"].sum().compute())
    """
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, timeout=120, check=True
    )
    assert int(done.stdout) == table["value"].sum()
