"""PivCo-Huffman by itself, and the streams that plz hands to it.

>>> symbols = b"coconut-papaya" * 100
>>> decode(encode(symbols), len(symbols)) == symbols
True
"""

from collections.abc import Iterator
from typing import Literal, NamedTuple, TypeAlias

from . import _plz
from ._types import Data

__all__ = ["Node", "Shape", "Streams", "Tree", "decode", "encode", "streams"]

Shape: TypeAlias = Literal["naive", "flat", "optimised"]
"""A bitmap at every node; full subtrees packed flat; or symbols gathered into flat subtrees."""


def encode(symbols: Data, *, fse: bool = True, shape: Shape = "optimised") -> bytes:
    """Codes bytes as one stream with its table. With `fse`, skewed bitmaps go through FSE."""
    return _plz.entropy_encode(symbols, fse, shape)


def decode(coded: Data, count: int) -> bytes:
    """Decodes a stream of `count` symbols. It has no checksum, so damage can give other symbols."""
    return _plz.entropy_decode(coded, count)


class Node(NamedTuple):
    """An inner node, a flat subtree or a leaf."""

    depth: int
    symbols: bytes
    """Those below it, from left to right."""
    bits: int
    """What it stores per symbol: 0 for a leaf, 1 for a bitmap, more for a flat subtree."""
    children: tuple[int, int] | None
    """Their places in `Tree.nodes`."""
    share: float
    """The part of all symbols that passes through it."""
    skew: float | None
    """For a bitmap, the part of its bits that has the commoner value."""


class Tree:
    """The Huffman tree for some bytes. Printing it draws it.

    For a long stream, `encode` may nudge the code lengths toward larger flat subtrees.
    """

    def __init__(self, symbols: Data, *, shape: Shape = "optimised") -> None:
        nodes, lengths, entropy_bits = _plz.tree(symbols, shape)
        self.nodes: list[Node] = [Node(*node) for node in nodes]
        """Each comes before its children, and the root first."""
        self.lengths: bytes = lengths
        """The bits of each of the 256 symbols' codes, or 0 for one that has none."""
        self.entropy_bits: int = entropy_bits
        """The entropy of all the symbols together."""

    @property
    def bits_per_symbol(self) -> float:
        """Without FSE and without the table."""
        return sum(node.bits * node.share for node in self.nodes)

    @property
    def operations_per_symbol(self) -> float:
        """How many merges and unpacks the average symbol passes through."""
        return sum(node.share for node in self.nodes if node.bits)

    def __repr__(self) -> str:
        return "\n".join(self._lines(0, "", ""))

    def _lines(self, place: int, branch: str, indent: str) -> Iterator[str]:
        node = self.nodes[place]
        kind = "node" if node.children else "flat" if node.bits else "leaf"
        skew = "" if node.skew is None else f", skew {node.skew:.2f}"
        symbols = "" if node.children else f" {node.symbols!r}"
        yield f"{branch}{kind}{symbols} {node.share:.0%}{skew}"
        if node.children:
            yield from self._lines(node.children[0], indent + "├0 ", indent + "│  ")
            yield from self._lines(node.children[1], indent + "└1 ", indent + "   ")


class Streams(NamedTuple):
    """The symbols of the four streams, a byte each."""

    literals: bytes
    literal_lengths: bytes
    match_lengths: bytes
    offsets: bytes


def streams(data: Data, level: int = _plz.COMPRESSION_LEVEL_DEFAULT) -> Streams:
    """What plz hands to its entropy stage for `data`, with no filter.

    Blocks that are stored raw, or are one byte repeated, have no streams.
    """
    return Streams(*_plz.streams(data, level))
