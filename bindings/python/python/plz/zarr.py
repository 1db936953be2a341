"""The Zarr 3 codec."""

import asyncio
from dataclasses import asdict, dataclass
from typing import Any, Self

from zarr.abc.codec import BytesBytesCodec
from zarr.core.array_spec import ArraySpec
from zarr.core.buffer import Buffer

from ._plz import COMPRESSION_LEVEL_DEFAULT, compress, decompress

__all__ = ["PlzCodec"]


@dataclass(frozen=True, kw_only=True)
class PlzCodec(BytesBytesCodec):
    """A chunk is one frame. `filter` and `checksum` are as in `plz.CompressOptions`.

    The default filter knows the size of the items, so no shuffle is needed.
    """

    is_fixed_size = False

    level: int = COMPRESSION_LEVEL_DEFAULT
    filter: str = "auto"
    checksum: bool = True

    def __post_init__(self) -> None:
        # A wrong setting shows now, and not at the first chunk.
        self._compress(b"")

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> Self:
        if data.get("name") != "plz":
            raise ValueError(f"expected the codec 'plz', not {data.get('name')!r}")
        return cls(**data.get("configuration", {}))

    def to_dict(self) -> dict[str, Any]:
        """The configuration has the level, and whatever else is not the default."""
        defaults = asdict(type(self)())
        changed = {key: value for key, value in asdict(self).items() if value != defaults[key]}
        return {"name": "plz", "configuration": {"level": self.level, **changed}}

    def compute_encoded_size(self, input_byte_length: int, chunk_spec: ArraySpec) -> int:
        raise NotImplementedError("the size depends on the data")

    def _compress(self, data: Any, item_size: int = 0) -> bytes:
        return compress(
            data, self.level, filter=self.filter, item_size=item_size, checksum=self.checksum
        )

    def _encode_sync(self, chunk: Buffer, spec: ArraySpec) -> Buffer:
        # Strings and other items of many sizes have none.
        item_size = getattr(spec.dtype, "item_size", 0)
        return spec.prototype.buffer.from_bytes(self._compress(chunk.as_numpy_array(), item_size))

    def _decode_sync(self, chunk: Buffer, spec: ArraySpec) -> Buffer:
        return spec.prototype.buffer.from_bytes(decompress(chunk.as_numpy_array()))

    async def _encode_single(self, chunk_data: Buffer, chunk_spec: ArraySpec) -> Buffer:
        return await asyncio.to_thread(self._encode_sync, chunk_data, chunk_spec)

    async def _decode_single(self, chunk_data: Buffer, chunk_spec: ArraySpec) -> Buffer:
        return await asyncio.to_thread(self._decode_sync, chunk_data, chunk_spec)
