"""An fsspec filesystem that shows each plz file as its content, so that readers can split it.

`t.csv.plz` appears as `t.csv`, and both names open it. If it kept its suffix, Dask would take it for
compressed data, which it neither splits nor could decompress a second time.
"""

import contextlib
import functools
from collections.abc import Callable
from typing import Any, Final

import fsspec
from fsspec.core import has_magic
from fsspec.implementations.cached import CachingFileSystem
from fsspec.implementations.chained import ChainedFileSystem
from fsspec.utils import stringify_path

from ._errors import PlzError
from ._file import PlzFile
from ._pieces import Pieces
from ._plz import Layout, PlzCompressor
from ._types import FileOptions

__all__ = ["PlzFileSystem"]

SUFFIX: Final = ".plz"
MOST_LAYOUTS: Final = 32
READ_OPTIONS: Final = ("plz_dict", "reference", "memory_limit")
OPTIONS: Final = ("level", *FileOptions.__annotations__)
FSSPEC_OPTIONS: Final = (
    "asynchronous",
    "loop",
    "use_listings_cache",
    "listings_expiry_time",
    "max_paths",
)


def _shown(stored: str) -> str:
    shown = stored.removesuffix(SUFFIX)
    # A name must stay the same if it is shown twice, so `a.plz.plz` keeps both suffixes.
    return stored if shown.endswith((SUFFIX, "/")) or not shown else shown


def _stored(shown: str) -> str:
    return shown if shown.endswith(SUFFIX) else shown + SUFFIX


class _OpenFile(PlzFile):
    """It closes what it is built on, and has the `size` that fsspec's helpers ask for."""

    def __init__(
        self,
        name: str,
        stored: Any,
        mode: str,
        options: dict[str, Any],
        layout: Layout | None = None,
        resources: contextlib.ExitStack | None = None,
    ) -> None:
        self._resources = resources or contextlib.ExitStack()
        self._resources.callback(stored.close)
        self._target = stored
        self._answers_suffix = not name.endswith(SUFFIX * 2)
        self.size = None if layout is None else layout.size
        self._open(stored, mode, options.pop("level", None), options, layout)

    def close(self) -> None:
        with self._resources:
            super().close()

    def commit(self) -> None:
        self._target.commit()

    def discard(self) -> None:
        self._target.discard()


class PlzFileSystem(ChainedFileSystem):  # type: ignore[misc]
    """The plz files of another filesystem, by default the local one.

    That one is `fs`, or is made from `target_protocol` and `target_options`, as in a chained URL
    such as `plz::s3://bucket/t.csv.plz`. The other keywords are `level` and those of `plz.FileOptions`.
    """

    protocol = "plz"

    def __init__(
        self,
        fs: Any = None,
        target_protocol: str = "file",
        target_options: dict[str, Any] | None = None,
        fo: str | None = None,
        **options: Any,
    ) -> None:
        super().__init__(**{key: options.pop(key) for key in FSSPEC_OPTIONS if key in options})
        if unknown := options.keys() - OPTIONS:
            raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
        # fsspec reuses a filesystem whose options print the same, as two arrays or files may.
        if not isinstance(options.get("reference"), bytes | None):
            raise TypeError("a filesystem's reference must be bytes")
        self.fs = fs or fsspec.filesystem(target_protocol, **(target_options or {}))
        self._options = options
        self._layout = functools.lru_cache(MOST_LAYOUTS)(self._find_layout)
        # The class cannot tell how a path is spelled in listings, since that is the target's matter.
        self.__dict__["_strip_protocol"] = self._full_path

    def _full_path(self, path: Any) -> Any:
        if isinstance(path, list):
            return [self._full_path(each) for each in path]
        return self.fs._strip_protocol(type(self)._strip_protocol(path))

    @classmethod
    def _strip_protocol(cls, path: Any) -> Any:
        if isinstance(path, list):
            return [cls._strip_protocol(each) for each in path]
        path = stringify_path(path).removeprefix("plz://").removeprefix("plz::")
        return _shown(path.rstrip("/") or path[:1])

    def _target_info(self, path: str) -> dict[str, Any]:
        """That of the plz file that is shown at `path`, or else of the folder there."""
        path = self._strip_protocol(path)
        with contextlib.suppress(FileNotFoundError, NotADirectoryError):
            info: dict[str, Any] = self.fs.info(_stored(path))
            return info
        if self.fs.isdir(path):
            return {"name": path, "size": 0, "type": "directory"}
        raise FileNotFoundError(_stored(path))

    def _fetcher(self, name: str, resources: contextlib.ExitStack) -> Callable[[int, int], bytes]:
        """Ranges come from one open file, which an archive or a cache opens only once."""
        options = {} if isinstance(self.fs, CachingFileSystem) else {"cache_type": "none"}
        file = resources.enter_context(self.fs.open(name, "rb", **options))

        def fetch(start: int, end: int) -> bytes:
            file.seek(start)
            return bytes(file.read(end - start))

        return fetch

    def _find_layout(self, name: str, size: int, _version: str) -> Layout:
        with contextlib.ExitStack() as resources:
            try:
                return Layout(Pieces(self._fetcher(name, resources), size, name), 0)
            except PlzError as error:
                raise type(error)(f"{name}: {error}") from None

    def _layout_of(self, info: dict[str, Any]) -> Layout:
        return self._layout(info["name"], info["size"], str(info))

    def _show(self, info: dict[str, Any]) -> dict[str, Any]:
        if info["type"] == "directory":
            return info
        size = self._layout_of(info).size
        return {**info, "name": _shown(info["name"]), "size": size, "stored_size": info["size"]}

    def info(self, path: str, **_: Any) -> dict[str, Any]:
        return self._show(self._target_info(path))

    def exists(self, path: str, **_: Any) -> bool:
        return self.isfile(path) or self.isdir(path)

    def isfile(self, path: str) -> bool:
        return bool(self.fs.isfile(_stored(self._strip_protocol(path))))

    def isdir(self, path: str) -> bool:
        try:
            return bool(self._target_info(path)["type"] == "directory")
        except FileNotFoundError:
            return False

    def ls(self, path: str, detail: bool = True, **_: Any) -> list[Any]:
        """Folders and plz files. With `detail`, each file's index is read for its size."""
        own = self._target_info(path)
        infos = self.fs.ls(own["name"], detail=True) if own["type"] == "directory" else [own]
        infos = [i for i in infos if i["type"] == "directory" or i["name"].endswith(SUFFIX)]
        if not detail:
            return [i["name"] if i["type"] == "directory" else _shown(i["name"]) for i in infos]
        return [self._show_even_if_damaged(info) for info in infos]

    def _show_even_if_damaged(self, info: dict[str, Any]) -> dict[str, Any]:
        try:
            return self._show(info)
        except PlzError:
            return {**info, "name": _shown(info["name"]), "size": None}

    def glob(self, path: str, maxdepth: int | None = None, **options: Any) -> Any:
        """The plz files whose shown names match."""
        pattern = self._strip_protocol(path)
        pattern += "/*" if pattern.endswith("**") else ""
        found = self.fs.glob(_stored(pattern), maxdepth=maxdepth, detail=True)
        if options.get("detail"):
            return {_shown(name): self._show_even_if_damaged(info) for name, info in found.items()}
        return sorted(map(_shown, found))

    def _open(self, path: str, mode: str = "rb", autocommit: bool = True, **more: Any) -> PlzFile:
        given = self._options | {key: more[key] for key in OPTIONS if key in more}
        if mode != "rb":
            if mode not in ("wb", "xb", "ab"):
                raise ValueError(f"invalid mode: {mode!r}")
            options = {key: value for key, value in given.items() if key != "memory_limit"}
            # A wrong option must show before the file is emptied.
            PlzCompressor(**options)
            self._layout.cache_clear()
            name = self.fs._strip_protocol(_stored(path))
            stored = (
                self.fs.open(name, mode)
                if autocommit
                else self.fs._open(name, mode, autocommit=False)
            )
            return _OpenFile(name, stored, mode, options)
        info = self._target_info(path)
        if info["type"] == "directory":
            raise IsADirectoryError(info["name"])
        layout = self._layout_of(info)
        options = {key: value for key, value in given.items() if key in READ_OPTIONS}
        with contextlib.ExitStack() as resources:
            fetch = self._fetcher(info["name"], resources)
            pieces = Pieces(fetch, info["size"], info["name"], layout.offsets)
            return _OpenFile(info["name"], pieces, mode, options, layout, resources.pop_all())

    def rm_file(self, path: str) -> None:
        self.fs.rm_file(_stored(self._strip_protocol(path)))

    def rm(self, path: Any, recursive: bool = False, maxdepth: int | None = None) -> None:
        """Files that are not shown stay, and so do the folders that hold them."""
        if isinstance(path, list):
            for each in path:
                self.rm(each, recursive, maxdepth)
        elif has_magic(path := stringify_path(path)):
            for name in self.expand_path(path):
                self.rm_file(name)
        elif path.endswith("/") or self.isdir(path):
            # `data/` is the folder, also if there is a `data.plz`.
            folder = self._strip_protocol(path) if path.endswith("/") else self.info(path)["name"]
            if not self.fs.isdir(folder):
                raise FileNotFoundError(folder)
            if not recursive:
                raise IsADirectoryError(f"{folder} is a folder, which needs recursive=True")
            self._rm_folder(folder, maxdepth)
        else:
            self.rm_file(path)

    def _rm_folder(self, folder: str, maxdepth: int | None) -> None:
        for info in self.fs.ls(folder, detail=True):
            if info["type"] != "directory" or info.get("islink"):
                if info["name"].endswith(SUFFIX):
                    self.fs.rm_file(info["name"])
            elif maxdepth != 1 and info["name"].rstrip("/") != folder:
                self._rm_folder(info["name"], maxdepth and maxdepth - 1)
        # In an object store, a folder goes with its last file.
        with contextlib.suppress(FileNotFoundError):
            if not self.fs.ls(folder, detail=False):
                self.fs.rmdir(folder)

    def rmdir(self, path: str) -> None:
        self.fs.rmdir(self._strip_protocol(path))

    def cp_file(self, path1: str, path2: str, **options: Any) -> None:
        source, target = self._target_info(path1), self._strip_protocol(path2)
        if source["type"] == "directory":
            self.makedirs(target, exist_ok=True)
        else:
            self._layout.cache_clear()
            self.fs.cp_file(source["name"], _stored(target), **options)

    def mv(self, path1: Any, path2: Any, *arguments: Any, **options: Any) -> None:
        if self._strip_protocol(path1) != self._strip_protocol(path2):
            super().mv(path1, path2, *arguments, **options)

    def mkdir(self, path: str, create_parents: bool = True, **options: Any) -> None:
        self.fs.mkdir(self._strip_protocol(path), create_parents, **options)

    def makedirs(self, path: str, exist_ok: bool = False) -> None:
        self.fs.makedirs(self._strip_protocol(path), exist_ok=exist_ok)

    def modified(self, path: str) -> Any:
        return self.fs.modified(self._target_info(path)["name"])
