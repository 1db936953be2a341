"""`PlzFile` and `open`."""

import builtins
import io
import operator
import os
from collections.abc import Callable
from typing import IO, Any, Final, Literal, NoReturn, TypeAlias, TypeVar, Unpack, overload

from ._errors import PlzError
from ._plz import PlzCompressor, Reader, SeekTable, Writer
from ._types import Data, FileOptions

File: TypeAlias = str | bytes | os.PathLike[str] | os.PathLike[bytes] | IO[bytes] | io.IOBase
BinaryMode: TypeAlias = Literal["r", "rb", "w", "wb", "x", "xb", "a", "ab"]
TextMode: TypeAlias = Literal["rt", "wt", "xt", "at"]

_T = TypeVar("_T")


class PlzFile(io.BufferedIOBase):
    """A binary file that holds its content compressed.

    `file` is a path, or a binary file, which is then left open. The modes are "r", "w", "x" and
    "a", each with or without "b". Reading takes all the frames, and `seek` decodes only the
    segment that it lands in. The options are those of `plz.FileOptions`.

    A read that fails or is interrupted takes nothing, and may be repeated. The exception is `read1`,
    through which text files read: after it has failed, the file must seek before it reads again.

    It has no `fileno`, since whatever used that would go round the compression.
    """

    __module__ = "plz"

    FLUSH_BLOCK: Final = PlzCompressor.FLUSH_BLOCK
    FLUSH_FRAME: Final = PlzCompressor.FLUSH_FRAME

    # A file may be closed after the interpreter has emptied this module.
    _CONTINUE: Final = PlzCompressor.CONTINUE

    _file: Any = None
    _owns_file = False
    _reader: Reader | None = None
    _can_seek = False
    # Why `read1` failed. A text file drops what it had gathered then, so reading on would leave a gap.
    _failure: BaseException | None = None
    _writer: Writer | None = None
    # Whether it stands for all that its name's suffix asks for.
    _answers_suffix = False
    # Even without content there must be a frame, since an empty file is no archive.
    _last_mode: int = FLUSH_BLOCK

    def __init__(
        self,
        file: File,
        /,
        mode: str = "r",
        *,
        level: int | None = None,
        **options: Unpack[FileOptions],
    ) -> None:
        self._open(file, mode, level, dict(options))

    def _open(
        self,
        file: Any,
        mode: str,
        level: int | None,
        options: dict[str, Any],
        table: SeekTable | None = None,
    ) -> None:
        if mode.removesuffix("b") not in ("r", "w", "x", "a"):
            raise ValueError(f"invalid mode: {mode!r}")
        self._mode = mode[0] + "b"
        is_reading = mode[0] == "r"
        if is_reading and level is not None:
            raise TypeError("level is for writing")
        if isinstance(file, str | bytes | os.PathLike):
            if not is_reading:
                # A wrong option must show before the file is emptied.
                PlzCompressor(level, **options)
            self._file = builtins.open(os.fspath(file), self._mode)  # noqa: SIM115
            self._owns_file = True
        elif hasattr(file, "read" if is_reading else "write"):
            self._file = file
        else:
            raise TypeError("file must be a path or a binary file")
        try:
            if is_reading:
                self._can_seek = bool(getattr(self._file, "seekable", bool)())
                start = self._file.tell() if self._can_seek else 0
                self._reader = Reader(self._file, start, table, **options)
            else:
                self._writer = Writer(self._file, level, **options)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        """Ends the frame. After a failed write it does not, so that the file reads as truncated."""
        writer, file = self._writer, self._file
        self._reader = self._writer = self._file = None
        try:
            if writer and not writer.has_failed and self._last_mode != self.FLUSH_FRAME:
                writer.write(b"", self.FLUSH_FRAME)
        finally:
            if self._owns_file and file is not None:
                file.close()

    @property
    def closed(self) -> bool:
        return self._file is None

    @property
    def name(self) -> Any:
        return self._stored().name

    @property
    def mode(self) -> str:
        return "rb" if self._mode == "rb" else "wb"

    def readable(self) -> bool:
        self._stored()
        return self._reader is not None

    def writable(self) -> bool:
        return not self.readable()

    def seekable(self) -> bool:
        return self.readable() and self._can_seek

    def tell(self) -> int:
        return self._call(Reader.tell) if self.readable() else self._writing().tell()

    def seek(self, offset: int, whence: int = io.SEEK_SET, /) -> int:
        position = operator.index(offset)
        if not self.seekable():
            raise io.UnsupportedOperation("the file cannot seek")
        if whence == io.SEEK_CUR:
            position += self.tell()
        elif whence == io.SEEK_END:
            position += self._call(Reader.size)
        elif whence != io.SEEK_SET:
            raise ValueError(f"invalid whence: {whence}")
        if position < 0:
            raise ValueError(f"negative seek position: {position}")
        self._call(Reader.seek, position)
        self._failure = None
        return position

    def read(self, size: int | None = -1, /) -> bytes:
        return self._read(Reader.read, -1 if size is None else size)

    def read1(self, size: int = -1, /) -> bytes:
        size = operator.index(size)
        try:
            return self._read(Reader.read1, size)
        except BaseException as failure:
            self._failure = self._failure or failure
            raise

    def readinto(self, out: Any, /) -> int:
        return self._read(Reader.readinto, out, False)

    def readinto1(self, out: Any, /) -> int:
        return self._read(Reader.readinto, out, True)

    def readline(self, size: int | None = -1, /) -> bytes:
        return self._read(Reader.read_to_line_end, 0, -1 if size is None else size)

    def readlines(self, hint: int | None = -1, /) -> list[bytes]:
        content = (
            self._read(Reader.read_to_line_end, hint, -1) if hint and hint > 0 else self.read()
        )
        return io.BytesIO(content).readlines()

    def peek(self, size: int = 0, /) -> bytes:
        return self._read(Reader.peek)

    def write(self, data: Data, /) -> int:
        writer = self._writing()
        self._last_mode = self._CONTINUE
        return writer.write(data, self._CONTINUE)

    def flush(self, mode: Literal[1, 2] = FLUSH_BLOCK) -> None:
        """Makes all that was written readable, and with FLUSH_FRAME ends the frame."""
        if self.readable():
            return
        if mode not in (self.FLUSH_BLOCK, self.FLUSH_FRAME):
            raise ValueError("mode is FLUSH_BLOCK or FLUSH_FRAME")
        if mode > self._last_mode:
            self._writing().write(b"", mode)
            self._last_mode = mode
        if hasattr(self._file, "flush"):
            self._file.flush()

    def __reduce__(self) -> NoReturn:
        raise TypeError("an open file cannot be pickled")

    def _stored(self) -> Any:
        if self._file is None:
            raise ValueError("I/O operation on closed file")
        return self._file

    def _call(self, method: Callable[..., _T], *arguments: Any) -> _T:
        """Calls the reader. An error in the data gets the file's name."""
        if self._reader is None:
            self._stored()
            raise io.UnsupportedOperation("the file is not open for reading")
        try:
            return method(self._reader, *arguments)
        except PlzError as error:
            if isinstance(name := getattr(self._file, "name", None), str):
                raise type(error)(f"{name}: {error}") from None
            raise

    def _read(self, method: Callable[..., _T], *arguments: Any) -> _T:
        if self._failure is None or self._reader is None:
            return self._call(method, *arguments)
        if isinstance(self._failure, PlzError):
            raise self._failure
        raise OSError("an earlier read failed, so the file must seek first") from self._failure

    def _writing(self) -> Writer:
        if self._writer is None:
            self._stored()
            raise io.UnsupportedOperation("the file is not open for writing")
        return self._writer


@overload
def open(
    file: File,
    /,
    mode: BinaryMode = "rb",
    *,
    level: int | None = None,
    **options: Unpack[FileOptions],
) -> PlzFile: ...
@overload
def open(
    file: File,
    /,
    mode: TextMode,
    *,
    level: int | None = None,
    encoding: str | None = None,
    errors: str | None = None,
    newline: str | None = None,
    **options: Unpack[FileOptions],
) -> io.TextIOWrapper: ...
def open(
    file: File,
    /,
    mode: str = "rb",
    *,
    level: int | None = None,
    encoding: str | None = None,
    errors: str | None = None,
    newline: str | None = None,
    **options: Unpack[FileOptions],
) -> PlzFile | io.TextIOWrapper:
    """Opens a plz file. The modes are those of `PlzFile`, and "rt", "wt", "xt" and "at" for text."""
    if "t" not in mode:
        if (encoding, errors, newline) != (None, None, None):
            raise ValueError("encoding, errors and newline are for text modes")
        return PlzFile(file, mode, level=level, **options)
    if len(mode) != 2:
        raise ValueError(f"invalid mode: {mode!r}")
    encoding = io.text_encoding(encoding)
    # A wrong encoding must show before the file is emptied.
    io.TextIOWrapper(io.BytesIO(), encoding, errors, newline)
    binary = PlzFile(file, mode.replace("t", ""), level=level, **options)
    return io.TextIOWrapper(binary, encoding, errors, newline)
