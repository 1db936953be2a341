"""What `plz://` has found out about its files, for as long as they stay the same."""

import collections
from typing import Any, Final

from ._errors import PlzError
from ._names import Info
from ._pieces import Pieces
from ._plz import SeekTable

MOST_TABLES: Final = 32


def read_table(file: Pieces) -> SeekTable:
    try:
        table = SeekTable(file)
    except PlzError as error:
        raise type(error)(f"{file.name}: {error}") from None
    file.seek(0)
    return table


def _version(info: Info) -> str:
    """An object store says more of one file than of each in a listing, but the tag is the same."""
    return f"{info['size']} {info.get('ETag') or info.get('etag') or info}"


class Tables:
    """The segments of the latest few files of `fs`, and the content's size for all that it has seen."""

    def __init__(self, fs: Any) -> None:
        self._fs = fs
        self._tables: collections.deque[tuple[str, str, SeekTable]] = collections.deque(
            maxlen=MOST_TABLES
        )
        self._sizes: dict[str, tuple[str, int | PlzError]] = {}

    def get(self, info: Info, file: Pieces) -> SeekTable:
        """`file` is the open one that `info` describes."""
        name, version = info["name"], _version(info)
        for known in self._tables.copy():
            if known[:2] == (name, version):
                return known[2]
        table = read_table(file)
        self._tables.append((name, version, table))
        self._sizes[name] = version, table.size
        return table

    def size(self, info: Info) -> int:
        version, size = self._sizes.get(info["name"], (None, 0))
        if version != _version(info):
            try:
                with Pieces(self._fs, info["name"], info["size"]) as file:
                    return self.get(info, file).size
            except PlzError as error:
                # A copy, whose traceback holds no frames.
                self._sizes[info["name"]] = _version(info), type(error)(*error.args)
                raise
        if isinstance(size, PlzError):
            raise type(size)(*size.args)
        return size

    def forget(self, *names: str) -> None:
        """These files are about to change, perhaps too soon for their times to show it."""
        self._tables.clear()
        for name in names:
            self._sizes.pop(name, None)
