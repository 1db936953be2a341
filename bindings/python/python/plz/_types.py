"""The keywords, and other types for annotations."""

import sys
from typing import IO, TYPE_CHECKING, Any, Protocol, TypeAlias, TypedDict

from ._plz import PlzDict


class _Array(Protocol):
    @property
    def __array_interface__(self) -> Any: ...


if TYPE_CHECKING or sys.version_info >= (3, 12):
    if sys.version_info >= (3, 12):
        from collections.abc import Buffer
    else:
        from typing_extensions import Buffer
    # Before Python 3.12, NumPy's stubs do not say that an array is a buffer.
    Data: TypeAlias = Buffer | _Array
else:
    Data = bytes | bytearray | memoryview | _Array


class _CommonOptions(TypedDict, total=False):
    plz_dict: PlzDict | None
    reference: Data | IO[bytes] | None
    threads: int


class CompressOptions(_CommonOptions, total=False):
    """The keywords of compression.

    plz_dict: a dictionary, which decompression needs too.
    reference: an older version, as a buffer or a binary file, to make a patch against.
    threads: 1 by default, and 0 for one per core. The output is the same for any number.
    filter: "auto", the default, "none", "columns", "planes:N" for records of N bytes, "x86" or "arm64".
    item_size: the size of an array's items, which helps "auto" where it cannot tell that itself.
    long: True to find repeats up to 128 MiB back, or N for 2**N bytes.
    checksum: True by default.
    favor_decoding: True to give up size for faster decoding.
    rsyncable: True to keep most of the output the same after a small change of the input.
    segment_size: 64 KiB to 32 MiB. Less is faster to seek in, and more compresses better.
    """

    filter: str
    item_size: int
    long: bool | int | None
    checksum: bool
    favor_decoding: bool
    rsyncable: bool
    segment_size: int | None


class FileOptions(CompressOptions, total=False):
    """The keywords of a file. Reading takes plz_dict, reference, threads and this one.

    memory_limit: the most working memory, in bytes. Set it to read what was written with
    `long` above 27.
    """

    memory_limit: int | None
