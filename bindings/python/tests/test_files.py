"""`open` and `PlzFile`."""

import gc
import io
import os
import pickle
import random
import subprocess
import tarfile

import numpy as np
import pytest

import plz


class Counting(io.BytesIO):
    count = 0

    def read(self, size=-1):
        data = super().read(size)
        self.count += len(data)
        return data


def test_binary_text_and_append(tmp_path, text):
    path = tmp_path / "t.plz"
    with plz.open(path, "xb", level=1, threads=2) as file:
        assert file.write(text) == file.tell() == len(text)
        assert (file.mode, file.name, file.seekable()) == ("wb", str(path), False)
    assert path.read_bytes() == plz.compress(text, 1)
    with plz.open(os.fsencode(path), "at", encoding="utf-8", newline="\r\n") as file:
        file.write("ünd\n")
    with plz.open(path, "rt", encoding="utf-8") as file:
        assert list(file) == (text.decode() + "ünd\n").splitlines(keepends=True)
    with plz.PlzFile(str(path)) as file:
        assert file.peek().startswith(b"id,") and next(file) == b"id,tree,value\n"
        assert file.read() == text[14:] + "ünd\r\n".encode() and file.read(1) == b""
    with pytest.raises(FileExistsError):
        plz.open(path, "x")


def test_an_empty_file_has_a_frame_and_a_forgotten_one_is_finished(tmp_path):
    path = tmp_path / "t.plz"
    plz.open(path, "w").close()
    assert plz.decompress(path.read_bytes()) == b""
    plz.open(path, "w").write(np.arange(3, dtype="u1"))
    gc.collect()
    assert plz.decompress(path.read_bytes()) == b"\0\1\2"


@pytest.mark.parametrize(
    "mode, options",
    [
        ("w", {"level": 99}),
        ("w", {"memory_limit": 1}),
        ("wt", {"encoding": "none"}),
        ("wb", {"newline": ""}),
        ("w+", {}),
        ("wbt", {}),
        ("r", {"level": 3}),
        ("r", {"filter": "none"}),
    ],
)
def test_a_mistake_leaves_the_file_alone(tmp_path, mode, options):
    (path := tmp_path / "t.plz").write_bytes(b"precious")
    with pytest.raises((ValueError, TypeError, LookupError)):
        plz.open(path, mode, **options)
    assert path.read_bytes() == b"precious"


def test_seeking_reads_only_what_it_needs():
    text = random.Random(2).randbytes(20_000_000)
    packed = plz.compress(text, segment_size=1 << 16)
    stored = Counting(b"prefix" + packed + plz.compress(b"end"))
    stored.seek(6)
    with plz.open(stored) as file:
        assert file.seek(2_000_000) == 2_000_000 and file.read(9) == text[2_000_000:2_000_009]
        assert stored.count < len(packed) / 10
        assert file.seek(-3, io.SEEK_END) == len(text) and file.read() == b"end"
        numbers = random.Random(3)
        for _ in range(100):
            at, size = numbers.randrange(len(text) - 99_999), numbers.randrange(99_999)
            file.seek(at - file.tell(), io.SEEK_CUR)
            assert file.read(size) == text[at : at + size] and file.tell() == at + size
        assert file.seek(10**12) == 10**12 and file.read() == b""
        with pytest.raises(ValueError):
            file.seek(-1)
    assert not stored.closed
    with pytest.raises(ValueError, match="closed"):
        file.read()


def test_a_cut_file_gives_its_start_and_then_an_error_with_its_name(tmp_path, text):
    (path := tmp_path / "cut.plz").write_bytes(plz.compress(text)[:-100_000])
    with plz.open(path) as file:
        assert file.read(1000) == text[:1000]
        with pytest.raises(EOFError, match="cut.plz: truncated"):
            file.seek(0, io.SEEK_END)
        assert file.read(10**6) == text[1000 : 10**6 + 1000]
        with pytest.raises(plz.PlzError, match="cut.plz: truncated"):
            file.read()
        assert file.seek(0) == 0 and file.read(1000) == text[:1000]


def test_a_flush_arrives_through_an_open_pipe():
    ends = os.pipe()
    with open(ends[0], "rb") as incoming, open(ends[1], "wb") as outgoing:
        writer, reader = plz.open(outgoing, "w"), plz.open(incoming)
        for line in [b"one\n", b"two\n"]:
            writer.write(line)
            writer.flush()
            assert reader.readline() == line
        assert not reader.seekable() and reader.tell() == 8
        with pytest.raises(io.UnsupportedOperation):
            reader.seek(0)
        writer.close()


def test_short_writes_are_completed_and_a_failed_one_leaves_the_frame_open(text):
    class Tight(io.BytesIO):
        room = 10**9

        def write(self, data):
            if self.tell() > self.room:
                raise OSError(28, "no space")
            return super().write(data[:1000])

    with plz.open(stored := Tight(), "w") as file:
        file.write(text)
    assert plz.decompress(stored.getvalue()) == text
    (stored := Tight()).room = 5000
    with pytest.raises(OSError, match="no space"), plz.open(stored, "w") as file:
        file.write(text)
    with pytest.raises(plz.TruncatedError):
        plz.decompress(stored.getvalue())


@pytest.mark.parametrize("threads", [1, 2])
def test_a_read_may_be_repeated_after_the_file_raised(text, threads):
    class Flaky(io.BytesIO):
        calls = 0

        def read(self, size):
            self.calls += 1
            if self.calls % 3 == 0:
                raise TimeoutError
            return super().read(size)

    file = plz.open(Flaky(plz.compress(text, segment_size=1 << 16)), threads=threads)
    content, piece = b"", None
    while piece != b"":
        try:
            content += (piece := file.read(50_000))
        except TimeoutError:
            continue
    assert content == text


def test_the_standard_library_and_numpy_work_through_it(tmp_path, records):
    options = {"plz_dict": plz.train_dict(records, 2000)}
    path, numbers = tmp_path / "t.plz", np.arange(100_000)
    with plz.open(path, "w", **options) as file:
        pickle.dump(numbers, file, protocol=5)
        np.save(file, numbers)
    with plz.open(path, **options) as file:
        assert (pickle.load(file) == numbers).all() and (np.load(file) == numbers).all()
    with plz.open(path, "w") as file, tarfile.open(fileobj=file, mode="w") as tar:
        tar.add(__file__, "a")
    with plz.open(path) as file, tarfile.open(fileobj=file) as tar:
        assert tar.extractfile("a").read(3) == b'"""'


def test_nothing_can_go_round_the_codec_by_a_descriptor(tmp_path):
    (path := tmp_path / "t.plz").write_bytes(plz.compress(np.arange(5000)))
    with plz.open(path) as file, pytest.raises(OSError):
        np.fromfile(file, int)
    with plz.open(path, "at") as file, pytest.raises(io.UnsupportedOperation):
        subprocess.run(["echo", "plain"], stdout=file, check=False)
    assert plz.decompress(path.read_bytes()) == np.arange(5000).tobytes()


def test_pickle_gets_a_buffer_in_fortran_order_back():
    buffer = pickle.PickleBuffer(np.asfortranarray(np.arange(60_000.0).reshape(200, 300)))
    with plz.open(stored := io.BytesIO(), "w") as file:
        pickle.dump(buffer, file, 5)
    assert pickle.loads(plz.decompress(stored.getvalue())) == buffer.raw()
    assert plz.decompress(plz.compress(buffer)) == buffer.raw()


def read_into(file, size):
    out = bytearray(size)
    return bytes(out[: file.readinto(out)])


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize(
    "read",
    [
        lambda file: file.read(),
        lambda file: file.read(700_000),
        lambda file: file.readline(),
        lambda file: b"".join(file.readlines()),
        lambda file: b"".join(file.readlines(700_000)),
        lambda file: read_into(file, 700_000),
        lambda file: read_into(file, 999),
    ],
)
def test_an_interrupted_read_takes_nothing(text, threads, read):
    class Interrupted(io.BytesIO):
        calls = 0

        def read(self, size):
            data = super().read(min(size, 40_000))
            self.calls += 1
            if self.calls % 3 == 0:
                raise KeyboardInterrupt
            return data

    file = plz.open(Interrupted(plz.compress(text, segment_size=1 << 16)), threads=threads)
    content, piece, interruptions = bytearray(), None, 0
    while piece != b"":
        try:
            content += (piece := read(file))
        except KeyboardInterrupt:
            interruptions += 1
            assert file.tell() == len(content)
    assert content == text and interruptions > 5


def test_a_text_file_refuses_after_a_failed_read_until_it_seeks():
    class Flaky(io.BytesIO):
        failures = 1

        def read(self, size):
            if self.tell() > 300_000 and self.failures:
                self.failures -= 1
                raise TimeoutError
            return super().read(size)

    line = np.random.default_rng(1).bytes(1 << 20).hex()
    file = plz.open(Flaky(plz.compress(line.encode())), "rt")
    with pytest.raises(TimeoutError):
        file.readline()
    with pytest.raises(OSError, match="must seek"):
        file.readline()
    file.seek(0)
    assert file.readline() == line


@pytest.mark.parametrize("hint", [None, 0, 1, 3, 4, 5, 99])
def test_readlines_takes_a_hint_as_a_plain_file_does(hint):
    content = b"one\ntwo\n\nfour"
    plain = io.BufferedReader(io.BytesIO(content))
    assert plz.open(io.BytesIO(plz.compress(content))).readlines(hint) == plain.readlines(hint)


def test_a_file_that_cannot_go_back_refuses_after_a_read_that_may_have_lost_bytes(text):
    class Lossy:
        stored = io.BytesIO(plz.compress(text, checksum=False))

        def read(self, size):
            self.stored.read(size)
            raise KeyboardInterrupt

    file = plz.open(Lossy())
    with pytest.raises(KeyboardInterrupt):
        file.read()
    with pytest.raises(OSError, match="cannot go back"):
        file.read()


def test_what_came_before_a_fault_can_still_be_read(text):
    file = plz.open(io.BytesIO(plz.compress(text[:1000]) + b"junk"))
    with pytest.raises(plz.PlzError, match="trailing"):
        file.read()
    assert file.tell() == 0 and file.read1() == text[:1000]
