"""The Zarr and numcodecs codecs."""

import json
import pickle

import numcodecs
import numpy as np
import pytest
import zarr

import plz
from plz.numcodecs import Plz
from plz.zarr import PlzCodec

GRID = np.arange(120_000, dtype="f4").reshape(300, 400)


@pytest.mark.parametrize("shards", [None, (200, 400)])
def test_zarr_3(tmp_path, shards):
    codec = {"name": "plz", "configuration": {"level": 5}}
    zarr.create_array(tmp_path, data=GRID, chunks=(100, 200), shards=shards, compressors=codec)
    again = zarr.open_array(tmp_path)
    assert (again[:] == GRID).all() and again.compressors == (PlzCodec(level=5),)
    assert again.nbytes_stored() < GRID.nbytes / 10
    if not shards:
        assert json.loads((tmp_path / "zarr.json").read_text())["codecs"][-1] == codec
        assert plz.decompress((tmp_path / "c/0/0").read_bytes()) == GRID[:100, :200].tobytes()
        (tmp_path / "c/0/0").write_bytes(b"damage")
        with pytest.raises(plz.PlzError):
            again[:]


def test_the_configuration():
    codec = PlzCodec(filter="planes:4", checksum=False)
    assert PlzCodec.from_dict(codec.to_dict()) == codec == pickle.loads(pickle.dumps(codec))
    assert PlzCodec.from_dict({"name": "plz"}) == PlzCodec(level=3)
    for wrong in [PlzCodec, Plz]:
        with pytest.raises(ValueError, match="level"):
            wrong(level=23)


@pytest.mark.parametrize("order", "CF")
def test_numcodecs_and_zarr_2(tmp_path, order):
    codec, grid = numcodecs.get_codec({"id": "plz", "level": 1}), np.asarray(GRID, order=order)
    assert numcodecs.get_codec(codec.get_config()) == codec == Plz(1)
    out = np.empty_like(grid)
    assert codec.decode(codec.encode(grid), out) is out and (out == grid).all()
    with pytest.raises(ValueError, match="out has"):
        codec.decode(codec.encode(b"short"), out)
    zarr.create_array(tmp_path, data=grid, zarr_format=2, order=order, compressors=codec)
    assert (zarr.open_array(tmp_path)[:] == GRID).all()


def test_small_chunks_and_wide_items_get_planes():
    ramp = np.arange(256, dtype="f8") + 16384
    assert len(Plz().encode(ramp)) < len(plz.compress(ramp, filter="none")) / 2
    wide = np.zeros(3000, dtype=[("steps", "u4", 25)])
    wide["steps"] = np.random.default_rng(1).integers(0, 9, (3000, 25)).cumsum(0) * np.arange(1, 26)
    array = zarr.create_array({}, data=wide.view("V100"), chunks=(3000,), compressors=PlzCodec())
    assert array.nbytes_stored() < 0.8 * len(plz.compress(wide))
    assert len(Plz().encode(wide)) < 0.8 * len(plz.compress(wide))
