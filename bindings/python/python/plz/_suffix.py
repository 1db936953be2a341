"""Teaches fsspec the suffix. It has an entry point for filesystems, but none for that."""

import copyreg
from typing import Any

from fsspec.compression import register_compression
from fsspec.core import OpenFile

from ._file import File, PlzFile


def _open(file: File, mode: str, **options: Any) -> File:
    """fsspec can see the suffix in a `plz://` name, whose file is decompressed already."""
    is_done = isinstance(file, PlzFile) and file._answers_suffix
    return file if is_done else PlzFile(file, mode, **options)


def _rebuild(make: Any, arguments: tuple[Any, ...]) -> Any:
    return make(*arguments)


def _reduce(file: OpenFile) -> Any:
    """A process that unpickles such a file, as Dask's workers do, imports this module first."""
    plain = file.__reduce__()
    return (_rebuild, plain) if file.compression == "plz" else plain


register_compression("plz", _open, "plz", force=True)
copyreg.pickle(OpenFile, _reduce)
