from collections.abc import Iterable
from typing import IO, Final, Literal, Self, Unpack, final

from ._types import CompressOptions, Data

__all__ = [
    "COMPRESSION_LEVEL_DEFAULT",
    "VERSION",
    "PlzCompressor",
    "PlzDecompressor",
    "PlzDict",
    "Reader",
    "SeekTable",
    "Writer",
    "compress",
    "decompress",
    "decompress_into",
    "decompressed_size",
    "entropy_decode",
    "entropy_encode",
    "streams",
    "train_dict",
    "tree",
]

COMPRESSION_LEVEL_DEFAULT: Final = 3
VERSION: Final[str]

def compress(data: Data, level: int | None = None, **options: Unpack[CompressOptions]) -> bytes: ...
def decompress(
    data: Data,
    plz_dict: PlzDict | None = None,
    *,
    max_size: int | None = None,
    reference: Data | IO[bytes] | None = None,
    threads: int = 1,
) -> bytes: ...
def decompress_into(
    data: Data,
    out: Data,
    plz_dict: PlzDict | None = None,
    *,
    reference: Data | IO[bytes] | None = None,
    threads: int = 1,
) -> int: ...
def decompressed_size(data: Data) -> int: ...
def train_dict(samples: Iterable[Data], dict_size: int) -> PlzDict: ...

@final
class PlzDict:
    def __new__(cls, dict_content: Data, /, *, is_raw: bool = False) -> Self: ...
    @property
    def dict_content(self) -> bytes: ...
    @property
    def dict_id(self) -> int: ...
    def __len__(self) -> int: ...

@final
class PlzCompressor:
    CONTINUE: Final = 0
    FLUSH_BLOCK: Final = 1
    FLUSH_FRAME: Final = 2
    def __new__(cls, level: int | None = None, **options: Unpack[CompressOptions]) -> Self: ...
    def compress(self, data: Data, mode: Literal[0, 1, 2] = 0) -> bytes: ...
    def flush(self, mode: Literal[1, 2] = 2) -> bytes: ...
    def set_pledged_input_size(self, size: int | None, /) -> None: ...
    @property
    def last_mode(self) -> Literal[0, 1, 2]: ...

@final
class PlzDecompressor:
    def __new__(
        cls,
        plz_dict: PlzDict | None = None,
        *,
        reference: Data | IO[bytes] | None = None,
        memory_limit: int | None = None,
    ) -> Self: ...
    def decompress(self, data: Data, max_length: int = -1) -> bytes: ...
    @property
    def eof(self) -> bool: ...
    @property
    def needs_input(self) -> bool: ...
    @property
    def unused_data(self) -> bytes: ...

@final
class Writer:
    def __new__(cls, file: object, level: int | None, **options: object) -> Self: ...
    def write(self, data: Data, mode: int) -> int: ...
    def tell(self) -> int: ...
    @property
    def has_failed(self) -> bool: ...

@final
class SeekTable:
    def __new__(cls, file: object) -> Self: ...
    @property
    def size(self) -> int: ...

@final
class Reader:
    def __new__(
        cls,
        file: object,
        start: int,
        table: SeekTable | None,
        *,
        plz_dict: PlzDict | None = None,
        reference: Data | IO[bytes] | None = None,
        threads: int = 1,
        memory_limit: int | None = None,
    ) -> Self: ...
    def read(self, size: int) -> bytes: ...
    def read1(self, size: int) -> bytes: ...
    def peek(self) -> bytes: ...
    def read_to_line_end(self, skip: int, size: int) -> bytes: ...
    def readinto(self, out: Data, once: bool) -> int: ...
    def tell(self) -> int: ...
    def size(self) -> int: ...
    def seek(self, position: int) -> None: ...

def entropy_encode(symbols: Data, fse: bool, shape: str) -> bytes: ...
def entropy_decode(coded: Data, count: int) -> bytes: ...
def tree(
    symbols: Data, shape: str
) -> tuple[
    list[tuple[int, bytes, int, tuple[int, int] | None, float, float | None]], bytes, int
]: ...
def streams(data: Data, level: int) -> list[bytes]: ...
