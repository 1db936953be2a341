"""`plz.entropy` and `plz.streams`."""

import numpy as np
import pytest

import plz
from plz import entropy


@pytest.mark.parametrize("shape", ["naive", "flat", "optimised"])
def test_round_trip(text, shape):
    for symbols in [b"", b"a", b"a" * 99, bytes(range(256)), text]:
        assert entropy.decode(entropy.encode(symbols, shape=shape), len(symbols)) == symbols
        assert repr(entropy.Tree(symbols, shape=shape))


def test_fse_goes_below_a_bit_per_symbol():
    symbols = (np.random.default_rng(1).random(80_000) < 0.02).astype("u1")
    assert len(entropy.encode(symbols)) < 2500
    assert len(entropy.encode(symbols, fse=False)) >= 10_000


def test_mistakes(text):
    coded = entropy.encode(text[:5000])
    for wrong in [coded[:-9], coded + b"x"]:
        with pytest.raises(plz.PlzError):
            entropy.decode(wrong, 5000)
    with pytest.raises(ValueError, match="shapes"):
        entropy.encode(b"", shape="round")


def test_the_tree():
    tree = entropy.Tree(b"aaaabbcd")
    assert list(tree.lengths[97:102]) == [1, 2, 3, 3, 0]
    assert (tree.bits_per_symbol, tree.operations_per_symbol, tree.entropy_bits) == (1.75, 1.75, 14)
    root = tree.nodes[0]
    assert (root.symbols, root.share, root.skew) == (b"abcd", 1, 0.5)
    assert [tree.nodes[child].symbols for child in root.children] == [b"a", b"bcd"]


def test_streams(text):
    streams = plz.streams(text, 5)
    assert len(streams.literal_lengths) == len(streams.match_lengths) == len(streams.offsets) > 0
    assert 0 < len(streams.literals) < len(text) and streams != plz.streams(text, 1)
    assert plz.streams(b"") == (b"",) * 4
