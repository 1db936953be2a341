"""Fetches a plz file from another filesystem in few requests, and no more of it than is needed."""

import bisect
import io
from collections.abc import Callable
from typing import Final

PIECE: Final = 1 << 20
# Dask looks at both ends of a partition before it reads it. What it saw should still be here.
MOST_KEPT: Final = 32


class Pieces(io.RawIOBase):
    """A file of `size` bytes, where `fetch(start, end)` gives a range.

    Given where the segments start, it fetches pieces that never cross into the next segment, and
    keeps the latest. Without that it fetches just what is asked.
    """

    def __init__(
        self,
        fetch: Callable[[int, int], bytes],
        size: int,
        name: str,
        offsets: list[int] | None = None,
    ) -> None:
        self.name = name
        self._fetch = fetch
        self._size = size
        self._bounds = None if offsets is None else [0, *offsets, size]
        self._kept: dict[int, bytes] = {}
        self._position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = io.SEEK_SET, /) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def read(self, size: int = -1, /) -> bytes:
        at = self._position
        end = self._size if size < 0 else min(at + size, self._size)
        if at >= end:
            return b""
        if self._bounds is None:
            data = self._fetch(at, end)
        else:
            start, piece = self._piece(self._bounds, at)
            data = piece[at - start : end - start]
        self._position += len(data)
        return data

    def _piece(self, bounds: list[int], at: int) -> tuple[int, bytes]:
        after = bisect.bisect_right(bounds, at)
        start = at - (at - bounds[after - 1]) % PIECE
        piece = self._kept.pop(start, None) or self._fetch(start, min(start + PIECE, bounds[after]))
        self._kept[start] = piece
        if len(self._kept) > MOST_KEPT:
            del self._kept[next(iter(self._kept))]
        return start, piece

    def close(self) -> None:
        self._kept.clear()
        super().close()
