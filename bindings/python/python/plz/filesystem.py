"""An fsspec filesystem that shows each plz file as its content, so that readers can split it.

`t.csv.plz` appears as `t.csv`, and both names open it. If it kept its suffix, Dask would take it for
compressed data, which it does not split. `_names.py` has the rules.

Whatever changes several files first works out all their stored names, and refuses the whole call if
any is in doubt. It then touches those files and no others.
"""

import collections
import contextlib
import errno
import os
from collections.abc import Iterable
from typing import Any

from fsspec.core import has_magic
from fsspec.spec import AbstractFileSystem

from ._names import (
    AmbiguousNameError,
    Info,
    as_text,
    each_of,
    has_suffix,
    is_folder,
    short_name,
    without_protocol,
)
from ._view import View

__all__ = ["AmbiguousNameError", "PlzFileSystem"]


def _refuse_repeats(names: Iterable[str]) -> None:
    for name, count in collections.Counter(names).items():
        if count > 1:
            raise AmbiguousNameError(f"{count} files would be written to {name}")


def _refuse_overlaps(sources: Iterable[str], targets: Iterable[str]) -> None:
    """Refuses two files with one target, and a target that is among the sources."""
    _refuse_repeats(targets := list(targets))
    if both := set(sources).intersection(targets):
        raise AmbiguousNameError(f"{min(both)} is among the sources, so nothing is written there")


class _Rehearsal:
    """Stands in for the filesystem in fsspec's `copy`, `get` or `put`, and notes what goes where."""

    def __init__(self, fs: "PlzFileSystem", sources: list[str]) -> None:
        self._fs = fs
        self._sources = sources
        self.pairs: list[tuple[str, str]] = []

    def expand_path(self, *_: Any, **__: Any) -> list[str]:
        return self._sources

    def isdir(self, path: str) -> bool:
        return self._fs.isdir(path)

    def _strip_protocol(self, path: str) -> str:
        return self._fs._names.full(path)

    def cp_file(self, source: str, target: str, **_: Any) -> None:
        self.pairs.append((source, target))

    get_file = put_file = cp_file


class PlzFileSystem(View):
    """The plz files of another filesystem, by default the local one.

    That one is `fs`, or is made from `target_protocol` and `target_options`, as in a chained URL
    such as `plz::s3://bucket/t.csv.plz`. The other keywords are `level` and those of `plz.FileOptions`.
    """

    def _place(self, stored: str) -> str:
        """Where a stored name leads. A local file has many names, through links and `..`."""
        return os.path.realpath(stored) if self._is_local else stored

    def _forget(self, *stored: str) -> None:
        """Drops a cache's copies of these files. It would serve them, and append to them."""
        for name in stored if self._is_cached else ():
            # The simplest cache has only files, and cannot drop one by itself.
            if isinstance(copy := self.fs._check_file(name), str):
                os.remove(copy)
            elif copy:
                self.fs.pop_from_cache(name)

    def pipe(self, path: Any, value: Any = None, **options: Any) -> None:
        contents = path if isinstance(path, dict) else {path: value}
        _refuse_repeats(self._place(self._names.for_writing(name)) for name in contents)
        for name, content in contents.items():
            self.pipe_file(name, content, **options)

    def mkdir(self, path: str, create_parents: bool = True, **options: Any) -> None:
        self.fs.mkdir(self._new_folder(path), create_parents, **options)

    def makedirs(self, path: str, exist_ok: bool = False) -> None:
        self.fs.makedirs(self._new_folder(path), exist_ok=exist_ok)

    def _new_folder(self, path: str) -> str:
        name = self._names.full(path)
        if self.isfile(path) and not self._names.has_folder(name):
            raise FileExistsError(errno.EEXIST, f"Is a file; for a folder, say {name}/", name)
        return name

    def rmdir(self, path: str) -> None:
        self.fs.rmdir(self._names.full(path))

    def rm_file(self, path: str) -> None:
        info = self._names.get(path)
        if is_folder(info) and not info.get("islink"):
            raise IsADirectoryError(errno.EISDIR, "Is a folder", info["name"])
        self.fs.rm_file(info["name"])
        self._forget(info["name"])

    def _to_remove(self, paths: Any, recursive: bool, maxdepth: int | None) -> dict[str, Info]:
        """A link is removed itself. Without `recursive`, a pattern passes over folders."""
        for path in each_of(paths):
            if not without_protocol(path):
                raise ValueError("an empty name stands for nothing that can be removed")
            own = None if recursive or self._is_pattern(path) else self._names.get(path)
            if own is not None and is_folder(own) and not own.get("islink"):
                raise IsADirectoryError(errno.EISDIR, "A folder needs recursive=True", own["name"])
        view = self._expand(paths, recursive, maxdepth, follows_links=False)
        return {name: info for name, info in view.items() if recursive or not is_folder(info)}

    def _remove_empty_folders(self, infos: Iterable[Info]) -> None:
        for folder in sorted((info["name"] for info in infos if is_folder(info)), reverse=True):
            # In an object store, a folder goes with its last file.
            with contextlib.suppress(FileNotFoundError):
                if not self.fs.ls(folder, detail=False):
                    self.fs.rmdir(folder)

    def rm(self, path: Any, recursive: bool = False, maxdepth: int | None = None) -> None:
        """Files that are not shown stay, and so do the folders that hold them."""
        infos = self._to_remove(path, recursive, maxdepth).values() if path != [] else []
        for info in infos:
            if not is_folder(info):
                self.fs.rm_file(info["name"])
                self._forget(info["name"])
        self._remove_empty_folders(infos)

    def _kind_of(self, source: Any) -> Any:
        """What tells fsspec's rules a name from a pattern, even if the name has a wildcard in it."""
        is_name = isinstance(source, str) and not self._is_pattern(source)
        return "name" + "/" * source.endswith("/") if is_name else source

    def _plan(self, sources: dict[str, Info], path1: Any, path2: Any) -> list[tuple[Info, str]]:
        """Each source with the stored name of its copy."""
        for path in each_of(path2):
            self._names.find(path)
        if isinstance(path1, list) and isinstance(path2, list):
            pairs = [(self._names.get(a), b) for a, b in zip(path1, path2, strict=True)]
            pairs = [(sources.get(self._names.shown(info), info), name) for info, name in pairs]
        else:
            rehearsal = _Rehearsal(self, list(sources))
            if sources:
                AbstractFileSystem.copy(rehearsal, self._kind_of(path1), path2, recursive=True)
            pairs = [(sources[source], target) for source, target in rehearsal.pairs]
        plan = [
            (
                info,
                self._names.full(name)
                if self._leads_to_folder(info)
                else self._names.for_writing(name),
            )
            for info, name in pairs
        ]
        plan = [(info, name) for info, name in plan if name != info["name"]]
        _refuse_overlaps(
            (self._place(info["name"]) for info, _ in pairs),
            (self._place(name) for info, name in plan if not is_folder(info)),
        )
        for info, name in plan:
            if self._place(name).startswith(self._place(info["name"]) + "/"):
                raise AmbiguousNameError(f"{name} is inside its source, so nothing is written")
        self._tables.forget(*(name for _, name in plan))
        return plan

    def _make_way(self, info: Info, name: str) -> bool:
        """Makes the folder that `info` needs at `name`. Returns whether a file is yet to go there."""
        self.fs.makedirs(name if is_folder(info) else self.fs._parent(name), exist_ok=True)
        return not is_folder(info)

    def _sources(self, paths: Any, recursive: bool, maxdepth: int | None) -> dict[str, Info]:
        """As in fsspec, folders themselves are copied only with all that is below them."""
        view = self._expand(paths, recursive, maxdepth)
        has_folders = not isinstance(paths, str) or (recursive and maxdepth is None)
        return {name: info for name, info in view.items() if has_folders or not is_folder(info)}

    def copy(
        self,
        path1: Any,
        path2: Any,
        recursive: bool = False,
        maxdepth: int | None = None,
        on_error: str | None = None,
        **options: Any,
    ) -> None:
        """The files are copied as they are stored."""
        path1, path2 = as_text(path1), as_text(path2)
        for info, name in self._plan(self._sources(path1, recursive, maxdepth), path1, path2):
            try:
                if self._make_way(info, name):
                    self.fs.cp_file(info["name"], name, **options)
                    self._forget(name)
            except FileNotFoundError:
                if on_error != "ignore":
                    raise

    def cp_file(self, path1: str, path2: str, **options: Any) -> None:
        self.copy([path1], [path2], **options)

    def mv(
        self, path1: Any, path2: Any, recursive: bool = False, maxdepth: int | None = None, **_: Any
    ) -> None:
        """Files that are not shown stay, and so do the folders that hold them."""
        path1, path2 = as_text(path1), as_text(path2)
        if path1 == path2:
            return
        sources = self._to_remove(path1, recursive, maxdepth)
        if isinstance(path1, list) and isinstance(path2, list):
            for source, target in zip(path1, path2, strict=True):
                if is_folder(self._names.get(source)):
                    raise IsADirectoryError(errno.EISDIR, f"Move it to {target} by itself", source)
        plan = self._plan(sources, path1, path2)
        for info, name in plan:
            if not self._make_way(info, name):
                continue
            # `mv` keeps a link or a time where it can, but may take a name for a pattern.
            if has_magic(info["name"]):
                self.fs.cp_file(info["name"], name)
                self.fs.rm_file(info["name"])
            else:
                self.fs.mv(info["name"], name)
            self._forget(info["name"], name)
        self._remove_empty_folders(info for info, _ in plan)

    def _refuse_same_file(self, stored: str, local: Any) -> None:
        if self._is_local:
            with contextlib.suppress(FileNotFoundError, NotADirectoryError, TypeError):
                if os.path.samefile(stored, local):
                    raise AmbiguousNameError(f"{local} would be written over itself")

    def get(self, rpath: Any, lpath: Any, recursive: bool = False, **options: Any) -> None:
        rpath, maxdepth = as_text(rpath), options.pop("maxdepth", None)
        lpath = os.fspath(lpath) if isinstance(lpath, os.PathLike) else lpath
        if not (sources := self._sources(rpath, recursive, maxdepth)):
            return
        AbstractFileSystem.get(
            rehearsal := _Rehearsal(self, list(sources)), self._kind_of(rpath), lpath, True
        )
        pairs = [(self._names.get(name, prefers_folder=True), to) for name, to in rehearsal.pairs]
        # Such a file would keep its suffix, though it is decompressed.
        for name in (short_name(info["name"]) for info, _ in pairs if not is_folder(info)):
            if name in sources and is_folder(sources[name]):
                raise self._names.ambiguous(name)
        _refuse_overlaps(
            (self._place(info["name"]) for info, _ in pairs if self._is_local),
            (os.path.realpath(to) for info, to in pairs if not is_folder(info)),
        )
        names = [info["name"] + "/" * self._leads_to_folder(info) for info, _ in pairs]
        super().get(names, [to for _, to in pairs], **options)

    def get_file(self, rpath: str, lpath: Any = None, *arguments: Any, **options: Any) -> None:
        self._refuse_same_file(self._names.get(rpath)["name"], lpath)
        super().get_file(rpath, lpath, *arguments, **options)

    def put(self, lpath: Any, rpath: Any, recursive: bool = False, **options: Any) -> None:
        rpath, maxdepth = as_text(rpath), options.pop("maxdepth", None)
        lpath = os.fspath(lpath) if isinstance(lpath, os.PathLike) else lpath
        named = {self._names.full(path) for path in each_of(rpath) if not self.isdir(path)}
        for path in each_of(rpath):
            self._names.find(path)
        rehearsal = _Rehearsal(self, [])
        AbstractFileSystem.put(rehearsal, lpath, rpath, recursive, maxdepth=maxdepth)
        folders = {name for local, name in rehearsal.pairs if os.path.isdir(local)}
        for local, name in rehearsal.pairs:
            if name not in folders and has_suffix(name) and self._names.full(name) not in named:
                raise AmbiguousNameError(
                    f"{local} would be compressed again, and read as {short_name(name)}; "
                    "copy it with the filesystem under this one, or give its new name"
                )
        files = [(local, name) for local, name in rehearsal.pairs if name not in folders]
        _refuse_overlaps(
            (os.path.realpath(local) for local, _ in files if self._is_local),
            (self._place(self._names.for_writing(name)) for _, name in files),
        )
        names = [name + "/" * (name in folders) for _, name in rehearsal.pairs]
        super().put([local for local, _ in rehearsal.pairs], names, **options)

    def put_file(self, lpath: Any, rpath: str, *arguments: Any, **options: Any) -> None:
        if not os.path.isdir(lpath):
            self._refuse_same_file(self._names.for_writing(rpath), lpath)
            self.fs.makedirs(self._parent(rpath), exist_ok=True)
        super().put_file(lpath, rpath, *arguments, **options)
