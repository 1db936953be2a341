"""The names of `plz://`, and what each stands for in the filesystem under it.

- A name that ends in `.plz` is that very file, or folder.
- A name that ends in `/` is that folder.
- Any other name `x` is the file `x.plz`, or the folder `x`. If there are both, it is an error.

A listing shows `x.plz` as `x`, unless it has a folder `x` too. So each entry has one name there.
"""

import contextlib
import errno
from collections.abc import Iterable
from typing import Any, Final, TypeAlias

from fsspec.utils import stringify_path

SUFFIX: Final = ".plz"

Info: TypeAlias = dict[str, Any]
"""What the filesystem under the view says of a file or folder."""


class AmbiguousNameError(FileExistsError):
    """A name stands for two things, or two things would get one name."""

    __module__ = "plz.filesystem"


def split_query(name: str) -> tuple[str, str]:
    """In a URL, `?` starts the query. Elsewhere it is part of the name, or a wildcard."""
    at = name.find("?") if name.startswith(("http://", "https://")) else -1
    return (name, "") if at < 0 else (name[:at], name[at:])


def has_suffix(name: str) -> bool:
    return name.endswith(SUFFIX) or split_query(name)[0].endswith(SUFFIX)


def with_suffix(name: str) -> str:
    """The stored name of the file that is called `name`."""
    path, query = split_query(name)
    return name if has_suffix(name) else path + SUFFIX + query


def short_name(stored: str) -> str:
    """The other name of a stored file, if it has one. `a.plz.plz` has none: `a.plz` is taken."""
    short = stored.removesuffix(SUFFIX)
    is_usable = (
        short and not short.endswith((SUFFIX, "/", "/.", "/..")) and not split_query(stored)[1]
    )
    return short if is_usable else stored


class FolderName(str):
    """A name that fsspec wants without the `/` that the user gave it. It still means the folder."""


class FileName(str):
    """The short name of a file that has just been looked up, so that opening it needs fewer requests."""


def without_protocol(path: Any) -> str:
    name: str = path + "/" if isinstance(path, FolderName) else stringify_path(path)
    return name.removeprefix("plz://").removeprefix("plz::")


def each_of(paths: Any) -> list[Any]:
    return list(paths) if isinstance(paths, list | tuple) else [paths]


def as_text(paths: Any) -> Any:
    """fsspec's rules for copying take any path that is no `str` for a list."""
    is_list = isinstance(paths, list | tuple)
    return [without_protocol(path) for path in paths] if is_list else without_protocol(paths)


def is_folder(info: Info) -> bool:
    return bool(info["type"] == "directory")


class Names:
    """Looks names up in `fs`."""

    def __init__(self, fs: Any) -> None:
        self._fs = fs

    def full(self, path: Any) -> str:
        """`path` as `fs` spells it in listings."""
        name = without_protocol(path)
        return name if split_query(name)[1] else str(self._fs._strip_protocol(name))

    def stored(self, name: str) -> Info | None:
        """What `fs` has under this very name. A link is described by what it leads to, if anything."""
        try:
            return {**self._fs.info(name), "name": name}
        except (FileNotFoundError, NotADirectoryError):
            is_link = getattr(self._fs, "islink", None)
            dangling = {"name": name, "size": 0, "type": "other", "islink": True}
            return dangling if is_link and is_link(name) else None

    def has_folder(self, name: str) -> bool:
        """HTTP describes nothing as a folder. In S3, `isdir` is one request where `info` is two."""
        protocols = each_of(self._fs.protocol)
        # Who may read a file need not be allowed to look beside it.
        with contextlib.suppress(OSError):
            if "http" not in protocols and not split_query(name)[1]:
                return self._fs.isdir(name) if "s3" in protocols else is_folder(self._fs.info(name))
        return False

    def find(self, path: Any, prefers_folder: bool = False) -> Info | None:
        """The file or folder that `path` stands for. Names from a listing `prefers_folder`."""
        name = self.full(path)
        wants_folder = without_protocol(path).endswith("/") and not split_query(name)[1]
        file = None if wants_folder or not name.strip("/") else self.stored(with_suffix(name))
        if file is not None and has_suffix(name):
            return file
        if file is not None and not is_folder(file):
            if not self.has_folder(name):
                return file
            if not prefers_folder:
                raise self.ambiguous(name)
        if has_suffix(name) and not wants_folder or not self._fs.isdir(name):
            return None
        return {**(self.stored(name) or {}), "name": name, "size": 0, "type": "directory"}

    def get(self, path: Any, prefers_folder: bool = False) -> Info:
        if (info := self.find(path, prefers_folder)) is None:
            raise FileNotFoundError(
                errno.ENOENT, "No such file or folder", with_suffix(self.full(path))
            )
        return info

    def for_writing(self, path: Any) -> str:
        """The stored name of a file that is to be made or replaced."""
        name = self.full(path)
        if without_protocol(path).endswith("/") or self.has_folder(with_suffix(name)):
            raise IsADirectoryError(errno.EISDIR, "Is a folder", name)
        if not has_suffix(name) and self.has_folder(name):
            self.find(name)
            raise IsADirectoryError(
                errno.EISDIR, f"Is a folder; for a file, say {name}{SUFFIX}", name
            )
        return with_suffix(name)

    def shown(self, info: Info) -> str:
        """The name that a listing has for it."""
        stored: str = info["name"]
        short = short_name(stored)
        return stored if is_folder(info) or short == stored or self.has_folder(short) else short

    def view(self, listing: Iterable[Info]) -> dict[str, Info]:
        """The folders and plz files of a listing that has all the folders beside its files."""
        folders, files = {}, []
        for entry in listing:
            info = {**entry, "name": entry["name"].rstrip("/") or entry["name"]}
            leads_to = (info.get("islink") and self.stored(info["name"])) or info
            if is_folder(leads_to):
                folders[info["name"]] = info
            elif has_suffix(info["name"]):
                files.append(leads_to)
        for info in files:
            short = short_name(info["name"])
            folders[info["name"] if short in folders else short] = info
        return dict(sorted(folders.items()))

    @staticmethod
    def ambiguous(name: str) -> AmbiguousNameError:
        return AmbiguousNameError(
            f"{name} is ambiguous: say {name}{SUFFIX} for the file, or {name}/ for the folder"
        )
