"""Streaming a file's edges in batches."""

import gzip
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from io import BufferedReader
from pathlib import Path
from typing import cast

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.edges.decoder import Decoder
from scoda_stream.edges.fields import Fields
from scoda_stream.errors import ScodaError

Progress = Callable[[int, int | None], None]


class EdgeFile:
    """A plain or gzipped list of one edge a line, with `#` or `%` comments. `-` is standard input."""

    def __init__(self, path: Path, fields: Fields, progress: Progress | None = None) -> None:
        if str(path) != "-" and (not path.exists() or path.is_dir()):
            raise ScodaError(f"There is no file {path}. Check the name, or give - to read standard input.")
        self._path, self._decoder, self._progress = path, Decoder(fields), progress
        self.description = "an edge list"

    def __iter__(self) -> Iterator[EdgeBatch]:
        line = 1
        for lines in self._blocks():
            skipped = (b"", b"#", b"%")
            edges, _, rejects = self._decoder.decode([None if row.strip()[:1] in skipped else row for row in lines])
            for place, error in rejects.items():
                raise ScodaError(f"{self._path} line {line + place}: {error}. Mend or remove the line.")
            line += len(lines)
            yield edges

    def _blocks(self) -> Iterator[list[bytes]]:
        with ExitStack() as stack:
            stdin = str(self._path) == "-"
            raw = cast(BufferedReader, sys.stdin.buffer) if stdin else stack.enter_context(self._path.open("rb"))
            file = gzip.GzipFile(fileobj=raw) if raw.peek(2).startswith(b"\x1f\x8b") else raw
            try:
                while lines := file.readlines(1 << 20):
                    yield lines
                    if self._progress and not stdin and raw.seekable():
                        self._progress(raw.tell(), self._path.stat().st_size)
            except (EOFError, zlib.error, gzip.BadGzipFile) as error:
                raise ScodaError(f"{self._path} is damaged ({error}). Fetch it again.") from None
