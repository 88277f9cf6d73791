"""Writes `node, community` rows. Ids are escaped, so that each stays one cell and is never run as a formula."""

import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import msgspec
import numpy as np

from scoda_stream.edges.ids import Ids, render
from scoda_stream.errors import ScodaError, require
from scoda_stream.files.escapes import csv_cell, tsv_cell
from scoda_stream.records.encoder import json_escaped

Rows = Iterable[Sequence[Ids]]  # Blocks of rows, each as a column of nodes and one of communities.
_CONTROL_BYTES = bytes(range(32))


def write_rows(rows: Rows, path: Path | None) -> None:
    """Write TSV to stdout, or atomically write a file in the format that its extension names."""
    if path is None:
        _write_tsv(rows, sys.stdout.buffer)
        sys.stdout.buffer.flush()
        return
    with _atomic_write(path) as file:
        writer_for(path)(rows, file)


def writer_for(path: Path) -> Callable[[Rows, BinaryIO], None]:
    """Return the writer for the path's extension, or raise. Call it before long work to catch a bad path early."""
    suffix = path.suffix.lower()
    if suffix not in _WRITERS:
        raise ScodaError(f"Cannot write {path}: end its name in {', '.join(filter(None, _WRITERS))}.")
    if not path.parent.is_dir():
        raise ScodaError(f"Cannot write {path}: the folder {path.parent} does not exist.")
    if suffix == ".parquet":
        require("pyarrow.parquet", "parquet")
    return _WRITERS[suffix]


def check_objects_path(path: Path, besides: Iterable[Path | None]) -> None:
    """Refuse a path that `write_objects` could not write, or that is one of the command's other files."""
    if path.suffix.lower() not in (".jsonl", ".ndjson", ".json"):
        raise ScodaError(f"Cannot write {path}: it gets a JSON object a line, so end its name in .jsonl.")
    if not path.parent.is_dir():
        raise ScodaError(f"Cannot write {path}: the folder {path.parent} does not exist.")
    if path.resolve() in (other.resolve() for other in besides if other):
        raise ScodaError(f"Cannot write {path}: this command already reads or writes that file. Pick another name.")


def write_objects(objects: Iterable[object], path: Path) -> None:
    """Atomically write JSON Lines."""
    with _atomic_write(path) as file:
        file.writelines(msgspec.json.encode(item) + b"\n" for item in objects)


@contextmanager
def _atomic_write(path: Path) -> Iterator[BinaryIO]:
    """Yield a temporary file that replaces `path` only once it is completely written."""
    if path.exists() and not path.is_file():  # A pipe or a device cannot be replaced.
        with path.open("wb") as file:
            yield file
        return
    path = path.resolve()
    temporary = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        with temporary.open("wb") as file:
            if path.exists():
                temporary.chmod(path.stat().st_mode)
            yield file
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def _write_text(rows: Rows, file: BinaryIO, around: list[bytes], escape: Callable[[Ids], Ids]) -> None:
    for columns in rows:
        file.write(render(around, [escape(column) for column in columns])[0].data)


def _write_tsv(rows: Rows, file: BinaryIO) -> None:
    def escape(ids: Ids) -> Ids:
        return ids.rewritten(ids.containing(_CONTROL_BYTES + b"\\\x7f", first=b'=+-@"'), tsv_cell)

    _write_text(rows, file, [b"", b"\t", b"\n"], escape)


def _write_csv(rows: Rows, file: BinaryIO) -> None:
    def escape(ids: Ids) -> Ids:
        return ids.rewritten(ids.containing(_CONTROL_BYTES + b'",;', first=b"=+-@' "), csv_cell)

    file.write(b"node,community\n")
    _write_text(rows, file, [b"", b",", b"\n"], escape)


def write_json_lines(rows: Rows, file: BinaryIO, rest: bytes = b"") -> None:
    _write_text(rows, file, [b'{"node": "', b'", "community": "', b'"%s}\n' % rest], json_escaped)


def arrow_table(rows: Rows) -> object:
    """The rows as a `pyarrow.Table` of two string columns."""
    pa = require("pyarrow", "parquet")

    def strings(ids: Ids) -> object:
        buffer, ends = render([b"", b""], [ids])
        offsets = np.concatenate([[0], ends]).astype(np.int32)
        return pa.StringArray.from_buffers(len(ids), pa.py_buffer(offsets), pa.py_buffer(buffer.copy()))

    schema = pa.schema({"node": pa.string(), "community": pa.string()})
    return pa.Table.from_batches([pa.record_batch(list(map(strings, block)), schema) for block in rows], schema)


def _write_parquet(rows: Rows, file: BinaryIO) -> None:
    require("pyarrow.parquet", "parquet").write_table(arrow_table(rows), file)


_WRITERS: dict[str, Callable[[Rows, BinaryIO], None]] = {
    "": _write_tsv,
    ".tsv": _write_tsv,
    ".txt": _write_tsv,
    ".csv": _write_csv,
    ".jsonl": write_json_lines,
    ".ndjson": write_json_lines,
    ".parquet": _write_parquet,
}
