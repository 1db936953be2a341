"""A plz file in another filesystem, where each read may be a request."""

import contextlib
import errno
import io
from collections.abc import Callable
from typing import Any, Final

from fsspec.implementations.cached import CachingFileSystem

from ._shared import SharedFile

# Dask looks at both ends of a partition before it reads it. What it saw should still be here.
MOST_KEPT: Final = 32 << 20
MOST_PIECES: Final = 256


class Pieces(io.RawIOBase):
    """The file `name` of `fs`. Its reader asks for whole segments, of which it keeps the latest."""

    def __init__(self, fs: Any, name: str, size: int | None) -> None:
        self.name = name
        self._resources = contextlib.ExitStack()
        self._kept: dict[int, bytes] = {}
        self._position = 0
        self._fetch: Callable[[int, int], bytes]
        is_cached = isinstance(fs, CachingFileSystem)
        if fs.async_impl and size is not None and not is_cached:
            # Opening it would be another request.
            self._fetch = lambda start, end: fs.cat_file(name, start=start, end=end)
        else:
            # An archive or a cache opens it only once.
            stored = fs.open(name, "rb", **({} if is_cached else {"cache_type": "none"}))
            file = SharedFile(self._resources.enter_context(stored))
            self._fetch, size = file.fetch, file.seek(0, io.SEEK_END) if size is None else size
        self._size = size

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
        start = self._position
        end = self._size if size < 0 else min(start + size, self._size)
        if start >= end:
            return b""
        first, piece = self._piece(start, end)
        data = piece[start - first : end - first]
        self._position += len(data)
        return data

    def _piece(self, start: int, end: int) -> tuple[int, bytes]:
        """One that holds this range, and where it starts."""
        for first, piece in self._kept.items():
            if first <= start and end <= first + len(piece):
                return first, piece
        piece = self._kept[start] = self._fetch(start, end)
        if len(piece) > end - start and start > 0:
            del self._kept[start]
            raise OSError(errno.ESPIPE, "The server sends no ranges; put simplecache:: after plz::")
        while len(self._kept) > MOST_PIECES or sum(map(len, self._kept.values())) > MOST_KEPT:
            del self._kept[next(iter(self._kept))]
        return start, piece

    def close(self) -> None:
        self._kept.clear()
        with self._resources:
            super().close()
