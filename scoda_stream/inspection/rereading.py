"""Reading a pipe more than once, by keeping what has been read of it."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from io import BufferedReader, RawIOBase
from pathlib import Path
from typing import IO

from scoda_stream.files.opening import Source, name_of, opened
from scoda_stream.files.reader import Opener

_BYTES_IN_MEMORY = 64 << 20


@contextmanager
def rereadable(path: Path) -> Iterator[Opener]:
    """An opener that gives the content from its start each time."""
    if name_of(path) == str(path) and path.is_file():
        yield opened
        return
    with opened(path) as (pipe, report), tempfile.SpooledTemporaryFile(_BYTES_IN_MEMORY) as kept:
        yield lambda *_: nullcontext((Source(pipe.name, BufferedReader(_Replay(pipe, kept)), pipe.compression), report))


class _Replay(RawIOBase):
    """Gives what is in `kept`, and then more of the pipe, which it adds to `kept`."""

    def __init__(self, pipe: Source, kept: IO[bytes]) -> None:
        self._pipe, self._kept = pipe, kept
        kept.seek(0)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: memoryview) -> int:  # type: ignore[override]
        if not (piece := self._kept.read(len(buffer))):
            self._kept.write(piece := self._pipe.read(len(buffer)))
        buffer[: len(piece)] = piece
        return len(piece)
