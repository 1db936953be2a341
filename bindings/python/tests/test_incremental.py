"""`PlzCompressor` and `PlzDecompressor`."""

import random
from concurrent.futures import ThreadPoolExecutor

import pytest
from backports import zstd

import plz

BOTH = [(plz.PlzCompressor, plz.PlzDecompressor), (zstd.ZstdCompressor, zstd.ZstdDecompressor)]


@pytest.mark.parametrize("Compressor, Decompressor", BOTH)
def test_they_behave_as_the_standard_library_does(Compressor, Decompressor, text):
    packer, unpacker = Compressor(level=5), Decompressor()
    assert packer.last_mode == packer.FLUSH_FRAME
    assert (unpacker.eof, unpacker.needs_input, unpacker.unused_data) == (False, True, b"")
    first = packer.compress(text[:1000])
    assert packer.last_mode == packer.CONTINUE
    first += packer.flush(packer.FLUSH_BLOCK)
    assert unpacker.decompress(first, 0) == b"" and not unpacker.needs_input
    assert unpacker.decompress(b"", 600) == text[:600] and not unpacker.needs_input
    assert unpacker.decompress(b"") == text[600:1000] and unpacker.needs_input
    last = packer.compress(text[1000:3000], packer.FLUSH_FRAME)
    following = packer.compress(b"next") + packer.flush()
    assert unpacker.decompress(last + following, 1) == text[1000:1001]
    assert (unpacker.eof, unpacker.unused_data) == (False, b"")
    assert unpacker.decompress(b"more") == text[1001:3000]
    assert (unpacker.eof, unpacker.needs_input) == (True, False)
    assert unpacker.unused_data == following + b"more"
    assert Decompressor().decompress(following) == b"next"
    with pytest.raises(EOFError):
        unpacker.decompress(b"")
    for wrong in [lambda: packer.flush(packer.CONTINUE), lambda: packer.compress(b"", 3)]:
        with pytest.raises(ValueError):
            wrong()


@pytest.mark.parametrize("seed", range(8))
def test_pieces_of_any_size(text, seed):
    numbers = random.Random(seed)
    data = text[: numbers.choice([0, 50, 70_000, 600_000])]
    packer, packed, at = plz.PlzCompressor(segment_size=1 << 16, threads=1 + seed % 2), b"", 0
    while at < len(data):
        packed += packer.compress(data[at : (at := at + numbers.randrange(50_000))])
    packed += packer.flush()
    assert packed == plz.compress(data, segment_size=1 << 16)

    unpacker, content, at, packed = plz.PlzDecompressor(), b"", 0, packed + b"tail"
    while not unpacker.eof:
        step = numbers.choice([1, 30, 9000]) if unpacker.needs_input or seed % 2 else 0
        most = numbers.choice([0, 1, 5000, 100_000])
        piece = unpacker.decompress(packed[at : (at := at + step)], most)
        assert len(piece) <= most
        content += piece
    assert content == data and unpacker.unused_data + packed[at:] == b"tail"


def test_a_failure_is_never_followed_by_success(text):
    packer = plz.PlzCompressor()
    packer.set_pledged_input_size(5)
    packer.compress(b"four")
    with pytest.raises(ValueError, match="between frames"):
        packer.set_pledged_input_size(4)
    with pytest.raises(ValueError, match="shorter"):
        packer.flush()
    with pytest.raises(plz.PlzError, match="earlier call"):
        packer.flush()

    damaged, unpacker = bytearray(plz.compress(text)), plz.PlzDecompressor()
    damaged[-500] ^= 1
    for data, message in [(damaged, "damaged at byte"), (b"", "earlier call")]:
        with pytest.raises(plz.PlzError, match=message):
            unpacker.decompress(data)
    assert not unpacker.eof


def test_the_memory_limit_and_a_long_reach(text):
    packer = plz.PlzCompressor(long=30, segment_size=1 << 16)
    packed = packer.compress(text) + packer.flush()
    assert plz.PlzDecompressor(memory_limit=1 << 31).decompress(packed) == text
    with pytest.raises(plz.PlzError, match="memory limit"):
        plz.PlzDecompressor(memory_limit=1000).decompress(packed)


def test_threads_take_turns_on_one_object(text):
    packer = plz.PlzCompressor()
    pieces = [text[at : at + 100_000] for at in range(0, 2_000_000, 100_000)]
    with ThreadPoolExecutor(4) as pool:
        frames = pool.map(lambda piece: packer.compress(piece, packer.FLUSH_FRAME), pieces)
        assert list(map(plz.decompress, frames)) == pieces
