"""The open files of `plz://`."""

import contextlib
import shutil
import tempfile
from typing import Any

from ._file import PlzFile
from ._names import SUFFIX
from ._plz import SeekTable


class StoredFile(PlzFile):
    """It closes what it is built on, and has the `size` that fsspec's helpers ask for."""

    def __init__(
        self,
        name: str,
        stored: Any,
        mode: str,
        options: dict[str, Any],
        resources: contextlib.ExitStack,
        table: SeekTable | None = None,
    ) -> None:
        self._resources = resources
        self._answers_suffix = not name.endswith(SUFFIX * 2)
        self.size = None if table is None else table.size
        self._open(stored, mode, options.pop("level", None), options, table)

    def close(self) -> None:
        with self._resources:
            super().close()


class PendingFile(StoredFile):
    """A file of a transaction. It waits in a temporary file, since not every filesystem defers."""

    def __init__(self, fs: Any, name: str, mode: str, options: dict[str, Any]) -> None:
        self._destination = fs, name, mode
        self._waiting = tempfile.TemporaryFile()  # noqa: SIM115
        super().__init__(name, self._waiting, mode, options, contextlib.ExitStack())

    def commit(self) -> None:
        fs, name, mode = self._destination
        with self._waiting:
            self.close()
            self._waiting.seek(0)
            with fs.open(name, mode) as stored:
                shutil.copyfileobj(self._waiting, stored)

    def discard(self) -> None:
        with self._waiting:
            self.close()
