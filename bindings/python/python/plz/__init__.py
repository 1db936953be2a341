"""plz: a lossless compressor with zstd's ratio and much faster decoding.

The names follow the standard library's `compression.zstd`.

>>> decompress(compress(b"there and back"))
b'there and back'
"""

from importlib.util import find_spec as _find_spec

from . import entropy
from ._errors import PlzError, TruncatedError
from ._file import PlzFile, open
from ._plz import (
    COMPRESSION_LEVEL_DEFAULT,
    PlzCompressor,
    PlzDecompressor,
    PlzDict,
    compress,
    decompress,
    decompress_into,
    decompressed_size,
    train_dict,
)
from ._plz import VERSION as __version__
from ._types import CompressOptions, FileOptions
from .entropy import Streams, streams

__all__ = [
    "COMPRESSION_LEVEL_DEFAULT",
    "CompressOptions",
    "FileOptions",
    "PlzCompressor",
    "PlzDecompressor",
    "PlzDict",
    "PlzError",
    "PlzFile",
    "Streams",
    "TruncatedError",
    "__version__",
    "compress",
    "decompress",
    "decompress_into",
    "decompressed_size",
    "entropy",
    "open",
    "streams",
    "train_dict",
]

if _find_spec("fsspec"):
    from . import _suffix as _suffix
