"""Opens a file or standard input and decompresses it. Pipes work too."""

import importlib
import os
import re
import shutil
import stat
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from io import BufferedIOBase
from pathlib import Path
from typing import IO

from scoda_stream.errors import ScodaError

Progress = Callable[[int, int | None], None]

# Each has its magic bytes, its module, and the module's error for damaged data.
_COMPRESSIONS = {
    "gzip": (rb"\x1f\x8b", "gzip", "BadGzipFile"),
    "bzip2": (rb"BZh[1-9](1AY&SY|\x17rE8P)", "bz2", None),
    "xz": (rb"\xfd7zXZ\x00", "lzma", "LZMAError"),
    "zstd": (
        rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",
        "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd",
        "ZstdError",
    ),
}


class Source(BufferedIOBase):
    """A stream whose first bytes can be inspected in `head` without consuming them.

    `readinto` fills the whole buffer unless the stream ends.
    """

    def __init__(self, name: str, stream: BufferedIOBase, compression: str = "") -> None:
        self.name, self.compression, self._stream = name, compression, stream
        self._corruption_errors = _corruption_errors(compression) if compression else ()
        self._unread = b""
        self.head = self._unread = self.read(4096)

    def readable(self) -> bool:
        return True

    def read(self, size: int | None = -1) -> bytes:
        if size is None or size < 0:
            return b"".join(iter(lambda: self.read(1 << 20), b""))
        buffer = memoryview(bytearray(size))
        return buffer[: self.readinto(buffer)].tobytes()

    def readinto(self, buffer: memoryview) -> int:  # type: ignore[override]
        buffered, self._unread = self._unread[: len(buffer)], self._unread[len(buffer) :]
        buffer[: len(buffered)] = buffered
        try:
            return len(buffered) + self._stream.readinto(buffer[len(buffered) :])
        except self._corruption_errors as error:
            raise ScodaError(f"{self.name} is damaged {self.compression} data ({error}). Fetch it again.") from None


def name_of(path: Path) -> str:
    return "standard input" if str(path) == "-" else str(path)


def check_exists(path: Path) -> None:
    if str(path) != "-" and path.is_dir():
        raise ScodaError(f"{path} is a folder. Name one file in it, or pipe several text files to - with cat.")
    if str(path) != "-" and not path.exists():
        raise ScodaError(f"There is no file {path}. Check the name, or give - to read standard input.")


@contextmanager
def opened(path: Path, progress: Progress | None = None) -> Iterator[tuple[Source, Callable[[], None]]]:
    """The content of `path` (`-` is standard input), and a function that tells `progress` how far it is read."""
    check_exists(path)
    with ExitStack() as stack:
        # Not `sys.stdin.buffer`: Python aborts if it exits while a thread is reading that.
        piped = str(path) == "-"
        file: BufferedIOBase = stack.enter_context(open(0 if piped else path, "rb", closefd=not piped))
        source = Source(name_of(path), file)
        for compression, (magic, module, _) in _COMPRESSIONS.items():
            if re.match(magic, source.head):
                stream = stack.enter_context(importlib.import_module(module).open(source))
                source = Source(source.name, stream, compression)
                break
        yield source, _progress_reporter(file, progress)


def seekable(path: Path, source: Source, stack: ExitStack) -> IO[bytes]:
    """The content as a file that can seek, for formats whose index is at the end. A pipe is copied to disk."""
    if not source.compression and str(path) != "-" and path.is_file():
        return stack.enter_context(path.open("rb"))
    file = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    shutil.copyfileobj(source, file)
    return file


def _progress_reporter(file: BufferedIOBase, progress: Progress | None) -> Callable[[], None]:
    if progress and stat.S_ISREG((status := os.fstat(file.fileno())).st_mode):
        return lambda: progress(file.tell(), status.st_size)
    return lambda: None


def _corruption_errors(compression: str) -> tuple[type[Exception], ...]:
    """The exceptions that the decompressor raises for damaged data."""
    _, module, error = _COMPRESSIONS[compression]
    module_error = getattr(importlib.import_module(module), error) if error else OSError
    return EOFError, importlib.import_module("zlib").error, module_error
