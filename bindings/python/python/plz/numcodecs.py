"""The numcodecs codec, which Zarr 2 arrays use too."""

from typing import Any

from numcodecs.abc import Codec
from numcodecs.compat import ensure_contiguous_ndarray

from ._plz import COMPRESSION_LEVEL_DEFAULT, compress, decompress, decompress_into

__all__ = ["Plz"]


class Plz(Codec):  # type: ignore[misc]
    """`filter` and `checksum` are as in `plz.CompressOptions`."""

    codec_id = "plz"

    def __init__(
        self, level: int = COMPRESSION_LEVEL_DEFAULT, filter: str = "auto", checksum: bool = True
    ) -> None:
        self.level = level
        self.filter = filter
        self.checksum = checksum
        # A wrong setting shows now, and not at the first chunk.
        self.encode(b"")

    def encode(self, buf: Any) -> bytes:
        data = ensure_contiguous_ndarray(buf)
        return compress(
            data, self.level, filter=self.filter, item_size=data.itemsize, checksum=self.checksum
        )

    def decode(self, buf: Any, out: Any = None) -> Any:
        if out is None:
            return decompress(buf)
        room = ensure_contiguous_ndarray(out)
        if (size := decompress_into(buf, room)) != room.nbytes:
            raise ValueError(f"the content has {size} bytes, and out has {room.nbytes}")
        return out
