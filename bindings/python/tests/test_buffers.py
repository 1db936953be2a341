"""The one-shot calls and dictionaries."""

import array
import io
import mmap
import pickle
import random
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import xxhash

import plz

GOLDEN = Path(__file__).parents[3] / "tests/golden"


@pytest.mark.parametrize("level", [None, -5, 0, 1, 9, 22])
def test_round_trip(text, level):
    for data in [b"", b"x", text[:1000], text[:200_000]]:
        packed = plz.compress(data, level)
        assert plz.decompress(packed) == data
        assert plz.decompressed_size(packed) == len(data)


def test_any_buffer_serves_as_its_bytes_in_c_order():
    grid = np.arange(6000, dtype="<i4").reshape(60, 100)
    with mmap.mmap(-1, 100) as mapped:
        buffers = [bytearray(b"abc"), array.array("d", [1, 2]), memoryview(b"abcdef")[::2], mapped]
        for data in [*buffers, grid, grid.T, grid[::2, 1:], grid[:0], np.float32(1)]:
            assert plz.decompress(plz.compress(data)) == memoryview(data).tobytes()
    days = grid.astype("datetime64[D]")
    assert plz.decompress(plz.compress(days)) == days.tobytes()
    for wrong in ["text", 5, None, [1]]:
        with pytest.raises(TypeError):
            plz.compress(wrong)


def test_input_is_not_copied_into_python_memory_and_is_released():
    data = bytearray(20 << 20)
    tracemalloc.start()
    plz.compress(np.frombuffer(data, "f8"))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1 << 20
    data.clear()


def test_decompress_into_an_array():
    numbers = np.arange(100_000, dtype="f8")
    packed, out = plz.compress(numbers), np.zeros(100_001)
    assert plz.decompress_into(packed, out) == numbers.nbytes
    assert (out[:-1] == numbers).all() and out[-1] == 0
    with pytest.raises(plz.PlzError, match="too small"):
        plz.decompress_into(packed, out[2:])
    both = bytearray(packed)
    for data, room in [(packed, bytes(10**6)), (packed, out[::2]), (both, both)]:
        with pytest.raises(TypeError):
            plz.decompress_into(data, room)


def test_the_bound_covers_all_frames():
    packed = plz.compress(bytes(1000)) * 3
    assert plz.decompress(packed, max_size=3000) == bytes(3000)
    with pytest.raises(plz.PlzError, match="3000 bytes"):
        plz.decompress(packed, max_size=2999)


def test_each_option_takes_effect_and_none_leaks_into_the_next_call(text):
    data = text[:300_000] * 2
    plain = plz.compress(data)
    results = {plain}
    for options in [
        {"level": 1},
        {"checksum": False},
        {"filter": "planes:4"},
        {"favor_decoding": True},
        {"rsyncable": True},
        {"segment_size": 1 << 16},
        {"segment_size": 1 << 16, "long": True},
        {"plz_dict": plz.PlzDict(text[:9000])},
        {"plz_dict": plz.PlzDict(text[9000:18000])},
    ]:
        packed = plz.compress(data, **options)
        assert packed not in results and plz.compress(data, threads=2, **options) == packed
        assert plz.decompress(packed, options.get("plz_dict"), threads=0) == data
        assert plz.compress(data, **options) == packed and plz.compress(data) == plain
        results.add(packed)


@pytest.mark.parametrize(
    "error, options",
    [
        (ValueError, {"level": 23}),
        (ValueError, {"filter": "planes:1"}),
        (ValueError, {"long": 9}),
        (ValueError, {"segment_size": 1}),
        (TypeError, {"format_version": 1}),
        (OverflowError, {"threads": -1}),
        (TypeError, {"plz_dict": b"bytes"}),
        (TypeError, {"reference": "name"}),
        (TypeError, {"colour": 1}),
    ],
)
def test_bad_options(error, options):
    with pytest.raises(error):
        plz.compress(b"", **options)
    with pytest.raises(error):
        plz.PlzCompressor(**options)


def test_patches_against_a_buffer_or_a_file(text):
    new = text[:5000] + b"something new" + text[5000:]
    patch = plz.compress(new, reference=text)
    assert len(patch) < 1000 and plz.compress(new, reference=io.BytesIO(text)) == patch
    assert plz.decompress(patch, reference=io.BytesIO(text)) == new
    for wrong in [None, text[1:]]:
        with pytest.raises(plz.PlzError, match="reference"):
            plz.decompress(patch, reference=wrong)

    class Broken(io.BytesIO):
        def read(self, size):
            raise ConnectionError("gone")

    with pytest.raises(ConnectionError, match="gone"):
        plz.decompress(patch, reference=Broken(text))


def test_a_trained_dictionary_is_shared_and_pickled(records):
    trained = plz.train_dict(iter(records[::2]), 4096)
    copy = pickle.loads(pickle.dumps(trained))
    assert len(trained) <= 4096 and copy.dict_id == trained.dict_id != 0
    with ThreadPoolExecutor(4) as pool:
        packed = list(pool.map(lambda one: plz.compress(one, plz_dict=trained), records))
        assert list(pool.map(lambda one: plz.decompress(one, copy), packed)) == records
    assert sum(map(len, packed)) < 0.6 * sum(map(len, records))
    with pytest.raises(plz.PlzError, match=f"{trained.dict_id:08x}"):
        plz.decompress(packed[0])
    with pytest.raises(plz.PlzError, match="damaged dictionary"):
        plz.PlzDict(trained.dict_content[:-1])
    with pytest.raises(ValueError, match="samples"):
        plz.train_dict(records[:2], 4096)


def test_damage_gives_an_error_that_survives_pickling_or_the_right_bytes(text):
    packed, numbers = plz.compress(text[:20_000]), random.Random(2)
    for _ in range(500):
        damaged = bytearray(packed)
        damaged[numbers.randrange(len(packed))] ^= 1 << numbers.randrange(8)
        try:
            assert plz.decompress(damaged) == text[:20_000]
        except plz.PlzError as error:
            assert repr(pickle.loads(pickle.dumps(error))) == repr(error)
    for cut in [b"", packed[:-1]]:
        with pytest.raises(plz.TruncatedError):
            plz.decompress(cut)


def test_golden_files():
    def decode(names, how):
        file, *others = names.split("+")
        given = {name[0]: (GOLDEN / name).read_bytes() for name in others}
        plz_dict = plz.PlzDict(given["d"]) if "d" in given else None
        return how((GOLDEN / file).read_bytes(), plz_dict=plz_dict, reference=given.get("r"))

    lines = (GOLDEN / "manifest.txt").read_text().splitlines()
    entries = [line.split()[:3] for line in lines if line and line[0] != "#"]
    assert len(entries) > 100
    for how in [plz.decompress, lambda data, **given: plz.open(io.BytesIO(data), **given).read()]:
        for names, size, digest in entries:
            if names.startswith("valid"):
                content = decode(names, how)
                assert (len(content), xxhash.xxh3_64_hexdigest(content)) == (int(size), digest)
            else:
                with pytest.raises(plz.PlzError):
                    decode(names, how)


def test_a_patch_cannot_be_applied_onto_its_reference(text):
    old, patch = bytearray(text), plz.compress(text[9:], reference=text)
    with pytest.raises(TypeError, match="overlap"):
        plz.decompress_into(patch, memoryview(old)[9:], reference=old)
    with pytest.raises(TypeError, match="overlap"):
        plz.open(io.BytesIO(patch), reference=old).readinto(old)
    assert old == text


def test_an_array_of_objects_is_refused():
    objects = np.array([{}, []], dtype=object)
    for data in [objects, objects[::-1], memoryview(objects)]:
        with pytest.raises(TypeError, match="objects"):
            plz.compress(data)
    with pytest.raises(TypeError):
        plz.decompress_into(plz.compress(bytes(16)), objects)


@pytest.mark.parametrize("copies", [1, 4])
def test_a_buffer_that_another_thread_changes_gives_a_sound_frame(text, copies):
    versions = [text * copies, bytes(len(text) * copies)]
    data, stop = bytearray(versions[0]), threading.Event()
    assert plz.compress(data) == plz.compress(versions[0])

    def change():
        while not stop.is_set():
            versions.reverse()
            np.copyto(np.frombuffer(data, "u1"), np.frombuffer(versions[0], "u1"))

    with ThreadPoolExecutor(1) as pool:
        pool.submit(change)
        try:
            for level in [-1, 1, 3] * 4:
                content = np.frombuffer(
                    plz.decompress(plz.compress(memoryview(data).toreadonly(), level)), "u1"
                )
                assert ((content == 0) | (content == np.frombuffer(text * copies, "u1"))).all()
                plz.entropy.decode(plz.entropy.encode(data), len(data))
        finally:
            stop.set()


def test_threads_may_share_the_file_of_a_reference(tmp_path, text):
    (path := tmp_path / "old").write_bytes(text)
    starts = [at << 18 for at in range(9)] * 4
    with open(path, "rb") as old, ThreadPoolExecutor(3) as pool:
        patches = list(
            pool.map(
                lambda at: plz.compress(
                    text[at : at + 200_000], reference=old, segment_size=1 << 16
                ),
                starts,
            )
        )
    for at, patch in zip(starts, patches, strict=True):
        assert plz.decompress(patch, reference=text) == text[at : at + 200_000]


@pytest.mark.parametrize("wrap", [bytearray, io.BytesIO])
def test_a_reference_that_changes_fails_the_patch(text, wrap):
    old = wrap(text)
    packer = plz.PlzCompressor(reference=old, segment_size=1 << 16)
    packer.compress(text[:500_000])
    (old if wrap is bytearray else old.getbuffer())[700_000] ^= 1
    with pytest.raises(plz.PlzError, match="has changed"):
        packer.compress(text[500_000:], packer.FLUSH_FRAME)
