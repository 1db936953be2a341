"""A position of one's own in a file that other threads read too."""

import io
import os
import threading
import weakref
from typing import Any

# The lock of each file that is in use, by the file's identity.
_locks: weakref.WeakValueDictionary[int, Any] = weakref.WeakValueDictionary()
_registry = threading.RLock()


def _forget_locks() -> None:
    """The threads that hold them are not in the child of a fork."""
    global _registry
    _registry = threading.RLock()
    _locks.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_locks)


class SharedFile:
    """Seeks and reads in one step, which no other `SharedFile` of the same file interrupts."""

    def __init__(self, file: Any) -> None:
        self._file = file
        self._position = 0
        with _registry:
            self._lock = _locks.setdefault(id(file), threading.RLock())

    def seekable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = io.SEEK_SET, /) -> int:
        if whence == io.SEEK_END:
            with self._lock:
                self._file.seek(0, io.SEEK_END)
                offset += self._file.tell()
        self._position = offset + (self._position if whence == io.SEEK_CUR else 0)
        return self._position

    def read(self, size: int, /) -> bytes:
        data = self.fetch(self._position, self._position + size)
        self._position += len(data)
        return data

    def fetch(self, start: int, end: int) -> bytes:
        with self._lock:
            self._file.seek(start)
            data: bytes = self._file.read(end - start)
        return data
