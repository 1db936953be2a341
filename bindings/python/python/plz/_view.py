"""The part of `plz://` that lists and opens files."""

import contextlib
import errno
from collections.abc import Iterable
from typing import Any, Final

import fsspec
from fsspec.core import has_magic
from fsspec.implementations.cached import CachingFileSystem
from fsspec.implementations.chained import ChainedFileSystem
from fsspec.implementations.local import LocalFileSystem

from ._errors import PlzError
from ._file import PlzFile
from ._names import (
    SUFFIX,
    FileName,
    FolderName,
    Info,
    Names,
    as_text,
    each_of,
    has_suffix,
    is_folder,
    short_name,
    split_query,
    with_suffix,
    without_protocol,
)
from ._pieces import Pieces
from ._plz import PlzCompressor
from ._stored import PendingFile, StoredFile
from ._tables import Tables, read_table
from ._types import FileOptions

READ_OPTIONS: Final = ("plz_dict", "reference", "memory_limit")
OPTIONS: Final = ("level", *FileOptions.__annotations__)
FSSPEC_OPTIONS: Final = (
    "asynchronous",
    "loop",
    "use_listings_cache",
    "listings_expiry_time",
    "max_paths",
)


class View(ChainedFileSystem):  # type: ignore[misc]
    """See `plz.filesystem.PlzFileSystem`."""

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
        # As in an object store, a file can be written before its folder is made.
        defaults = {"auto_mkdir": True} if target_protocol in LocalFileSystem.protocol else {}
        self.fs = fs or fsspec.filesystem(target_protocol, **defaults | (target_options or {}))
        self._names = Names(self.fs)
        self._options = options
        self._is_cached = isinstance(self.fs, CachingFileSystem)
        self._is_local = isinstance(self.fs.fs if self._is_cached else self.fs, LocalFileSystem)
        self._tables = Tables(self.fs)
        # The class cannot tell how a path is spelled in listings, since that is the target's matter.
        self.__dict__["_strip_protocol"] = self._listed_name
        self.__dict__["_parent"] = lambda path: self.fs._parent(self._names.full(path))

    # Names

    @classmethod
    def _strip_protocol(cls, path: Any) -> Any:
        return as_text(path)

    def _listed_name(self, path: Any) -> Any:
        """It drops the suffix only from a file that is there, and that the rest still names."""
        if isinstance(path, list):
            return [self._listed_name(each) for each in path]
        name = self._names.full(path)
        if without_protocol(path).endswith("/") and name.strip("/") and not split_query(name)[1]:
            return FolderName(name)
        info = self._names.stored(name) if short_name(name) != name else None
        shown = name if info is None else self._names.shown(info)
        return name if shown == name else FileName(shown)

    def _is_pattern(self, path: Any) -> bool:
        """A name with a wildcard in it is a pattern only if nothing has that name."""
        name = split_query(self._names.full(path))[0]
        return has_magic(name) and self._names.find(path) is None

    # Looking

    def _describe(self, name: str, info: Info) -> Info:
        if info["type"] != "file":
            return {**info, "name": name}
        if self._is_cached:
            # A cache may hold another version than the one that `info` describes.
            with Pieces(self.fs, info["name"], None) as file:
                size = read_table(file).size
        else:
            size = self._tables.size(info)
        return {**info, "name": name, "size": size, "stored_size": info["size"]}

    def _details(self, view: dict[str, Info]) -> dict[str, Info]:
        """A damaged file has the size `None`."""
        details = {}
        for name, info in view.items():
            try:
                details[name] = self._describe(name, info)
            except PlzError:
                details[name] = {**info, "name": name, "size": None}
        return details

    def info(self, path: str, **_: Any) -> Info:
        info = self._names.get(path)
        is_shown = not has_suffix(name := self._names.full(path))
        return self._describe(name if is_shown else self._names.shown(info), info)

    def exists(self, path: str, **_: Any) -> bool:
        info = self._names.find(path, prefers_folder=True)
        return info is not None and info["type"] != "other"

    def isfile(self, path: str) -> bool:
        is_folder_name = without_protocol(path).endswith("/")
        return not is_folder_name and bool(self.fs.isfile(with_suffix(self._names.full(path))))

    def isdir(self, path: str) -> bool:
        info = self._names.find(path, prefers_folder=True)
        return info is not None and is_folder(info)

    def islink(self, path: str) -> bool:
        return bool((self._names.find(path) or {}).get("islink"))

    def modified(self, path: str) -> Any:
        return self.fs.modified(self._names.get(path)["name"])

    def created(self, path: str) -> Any:
        return self.fs.created(self._names.get(path)["name"])

    def ls(self, path: str, detail: bool = True, **_: Any) -> list[Any]:
        """Folders and plz files. With `detail`, each file's index is read for its size."""
        own = self._names.get(path, prefers_folder=True)
        if is_folder(own):
            view = self._names.view(self.fs.ls(own["name"], detail=True))
            view.pop(own["name"], None)
        else:
            view = {self._names.shown(own): own}
        return list(self._details(view).values() if detail else view)

    def _below(self, own: Info, maxdepth: int | None) -> dict[str, Info]:
        """A file, or a folder and all below it. Links inside it are not followed."""
        if not is_folder(own):
            return {self._names.shown(own): own}
        found = self.fs.find(own["name"], maxdepth=maxdepth, withdirs=True, detail=True)
        return self._names.view(found.values())

    def find(
        self,
        path: str,
        maxdepth: int | None = None,
        withdirs: bool = False,
        detail: bool = False,
        **_: Any,
    ) -> Any:
        own = self._names.find(path, prefers_folder=True)
        view = {} if own is None else self._below(own, maxdepth)
        view = {name: info for name, info in view.items() if withdirs or not is_folder(info)}
        return self._details(view) if detail else list(view)

    def du(
        self,
        path: str,
        total: bool = True,
        maxdepth: int | None = None,
        withdirs: bool = False,
        **_: Any,
    ) -> Any:
        view = self._below(self._names.get(path), maxdepth).items()
        wanted = [(name, info) for name, info in view if withdirs or not is_folder(info)]
        sizes = {name: self._describe(name, info)["size"] for name, info in wanted}
        return sum(sizes.values()) if total else sizes

    def _matches(self, path: Any, maxdepth: int | None) -> dict[str, Info]:
        def matching(pattern: str) -> list[Info]:
            found = self.fs.glob(pattern, maxdepth=maxdepth, detail=True)
            return [{**info, "name": name} for name, info in found.items()]

        def folders(infos: Iterable[Info]) -> dict[str, Info]:
            view = self._names.view(infos).items()
            return {name: info for name, info in view if self._leads_to_folder(info)}

        if not self._is_pattern(path):
            own = self._names.find(path)
            return {} if own is None else {self._names.shown(own): own}
        pattern = self._names.full(path)
        if without_protocol(path).endswith("/"):
            return folders(matching(pattern + "/"))
        found = matching(pattern)
        if has_suffix(pattern):
            # The folders beside the files decide their names, though they do not match.
            beside = folders(matching(pattern.removesuffix(SUFFIX)))
            view = self._names.view([*beside.values(), *found])
            stored = {info["name"] for info in found}
            return {name: info for name, info in view.items() if info["name"] in stored}
        if not pattern.endswith("**"):
            files = [info for info in matching(pattern + SUFFIX) if not self._leads_to_folder(info)]
            found = [*folders(found).values(), *files]
        return self._names.view(found)

    def _leads_to_folder(self, info: Info) -> bool:
        return is_folder(info) or bool(info.get("islink") and self._names.has_folder(info["name"]))

    def glob(self, path: str, maxdepth: int | None = None, **options: Any) -> Any:
        """The folders that match, and the plz files that do with their suffix or without it."""
        view = self._matches(path, maxdepth)
        return self._details(view) if options.get("detail") else list(view)

    def _expand(
        self, paths: Any, recursive: bool, maxdepth: int | None, follows_links: bool = True
    ) -> dict[str, Info]:
        """All that `paths` stand for. With `follows_links`, a link that they name is its folder."""
        if maxdepth is not None and maxdepth < 1:
            raise ValueError("maxdepth must be at least 1")
        view: dict[str, Info] = {}
        for path in each_of(paths):
            depth = maxdepth
            if self._is_pattern(path):
                named, depth = self._matches(path, maxdepth), maxdepth and maxdepth - 1
            else:
                own = self._names.get(path)
                named = {self._names.shown(own): own}
            for name, info in named.items():
                if info.get("islink") and self._leads_to_folder(info):
                    info = {**info, "type": "directory" if follows_links else "other"}
                if recursive and depth != 0 and is_folder(info) and name not in view:
                    view |= self._below(info, depth)
                view[name] = info
        if not view:
            raise FileNotFoundError(errno.ENOENT, "Nothing matches", str(paths))
        return dict(sorted(view.items()))

    def expand_path(
        self, path: Any, recursive: bool = False, maxdepth: int | None = None, **_: Any
    ) -> list[str]:
        names: set[str] = set()
        for each in each_of(path):
            if recursive or self._is_pattern(each):
                with contextlib.suppress(FileNotFoundError):
                    names.update(self._expand(each, recursive, maxdepth))
            else:
                names.add(self._listed_name(each))
        if not names:
            raise FileNotFoundError(errno.ENOENT, "Nothing matches", str(path))
        return sorted(names)

    # Opening

    def open(
        self,
        path: Any,
        mode: str = "rb",
        block_size: int | None = None,
        cache_options: Any = None,
        compression: str | None = None,
        **options: Any,
    ) -> Any:
        # fsspec would look the name up once more, and drop the `/` of a folder's.
        is_known = isinstance(path, FileName) and mode.startswith("r")
        options.setdefault("spelled", with_suffix(path) if is_known else without_protocol(path))
        name = path if compression else ""
        return super().open(name, mode, block_size, cache_options, compression, **options)

    def _open(self, path: str, mode: str = "rb", autocommit: bool = True, **more: Any) -> PlzFile:
        path = more.get("spelled", path)
        given = self._options | {key: more[key] for key in OPTIONS if key in more}
        if mode == "rb":
            return self._open_to_read(path, {k: v for k, v in given.items() if k in READ_OPTIONS})
        if mode not in ("wb", "xb", "ab"):
            raise ValueError(f"invalid mode: {mode!r}")
        options = {key: value for key, value in given.items() if key != "memory_limit"}
        # A wrong option must show before the file is emptied.
        PlzCompressor(**options)
        name = self._names.for_writing(path)
        self._tables.forget(name)
        if mode == "xb" and self.fs.exists(name):
            raise FileExistsError(errno.EEXIST, "File exists", name)
        if not autocommit:
            return PendingFile(self.fs, name, mode, options)
        resources = contextlib.ExitStack()
        stored = self.fs.open(name, mode)
        resources.callback(stored.close)
        return StoredFile(name, stored, mode, options, resources)

    def _open_to_read(self, path: str, options: dict[str, Any]) -> PlzFile:
        # A cache serves its copy also once the original has gone.
        info = self._names.find(path) if self._is_cached else self._names.get(path)
        if info is not None and is_folder(info):
            raise IsADirectoryError(errno.EISDIR, "Is a folder", info["name"])
        name = with_suffix(self._names.full(path))
        with contextlib.ExitStack() as resources:
            known = None if self._is_cached else info
            file = resources.enter_context(Pieces(self.fs, name, known["size"] if known else None))
            table = self._tables.get(known, file) if known else read_table(file)
            return StoredFile(name, file, "rb", options, resources.pop_all(), table)

    def open_many(self, files: Any, **_: Any) -> list[Any]:
        """Without it, fsspec would ask a cache under this filesystem for the files, as they are stored."""
        return [file.__enter__() for file in files]

    def commit_many(self, files: Any) -> None:
        """Closing them has stored them."""

    def cat_file(
        self, path: str, start: int | None = None, end: int | None = None, **options: Any
    ) -> bytes:
        with self.open(path, "rb", **options) as file:
            first, last, _ = slice(start, end).indices(file.size)
            file.seek(first)
            return bytes(file.read(max(last - first, 0)))

    def invalidate_cache(self, path: str | None = None) -> None:
        self._tables = Tables(self.fs)
        self.fs.invalidate_cache()
