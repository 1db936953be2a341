"""The content of a plz file, as a raw stream."""

import io
import operator
from typing import Any

from ._errors import PlzError
from ._plz import Layout, Reader
from ._types import Data


class Content(io.RawIOBase):
    """Reads `file` from front to back, which suits a pipe too, until the first seek."""

    def __init__(
        self, file: Any, name: object, layout: Layout | None, options: dict[str, Any]
    ) -> None:
        self._file = file
        self._name = name
        self._layout = layout
        self._can_seek = bool(getattr(file, "seekable", bool)())
        self._start: int = file.tell() if self._can_seek else 0
        self._reader = Reader(file, self._start, **options)
        self._position = 0
        if layout is not None:
            self._reader.seek(0, layout)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return self._can_seek

    def tell(self) -> int:
        return self._position

    def readinto(self, out: Data, /) -> int:
        try:
            count = self._reader.readinto(out)
        except PlzError as error:
            raise self._named(error) from None
        self._position += count
        return count

    def readall(self) -> bytes:
        pieces = io.BytesIO()
        try:
            while piece := self._reader.read():
                self._position += len(piece)
                pieces.write(piece)
        except PlzError as error:
            raise self._named(error) from None
        return pieces.getvalue()

    def seek(self, offset: int, whence: int = io.SEEK_SET, /) -> int:
        position = operator.index(offset)
        if whence == io.SEEK_CUR:
            position += self._position
        elif whence == io.SEEK_END:
            position += self.layout().size
        elif whence != io.SEEK_SET:
            raise ValueError(f"invalid whence: {whence}")
        if position < 0:
            raise ValueError(f"negative seek position: {position}")
        if position != self._position:
            self._reader.seek(position, self.layout() if position else self._layout)
            self._position = position
        return position

    def layout(self) -> Layout:
        """Finds the segments, the first time."""
        if self._layout is None:
            if not self._can_seek:
                raise io.UnsupportedOperation("the file cannot seek")
            before = self._file.tell()
            try:
                self._layout = Layout(self._file, self._start)
            except PlzError as error:
                raise self._named(error) from None
            finally:
                self._file.seek(before)
        return self._layout

    def _named(self, error: PlzError) -> PlzError:
        return type(error)(f"{self._name}: {error}") if isinstance(self._name, str) else error
