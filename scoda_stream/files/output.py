"""Writes `node, community` rows. Ids are escaped, so that each stays one cell and is never run as a formula."""

import itertools
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import BinaryIO, Literal

import msgspec
import numpy as np

from scoda_stream.edges.ids import Ids, render
from scoda_stream.errors import ScodaError, require
from scoda_stream.files.escapes import csv_cell, tsv_cell
from scoda_stream.records.encoder import json_escaped

Rows = Iterable[Sequence[Ids]]  # Blocks of rows, each as a column of nodes and one of communities.
GraphFormat = Literal["graphml", "gexf"]
_GRAPH_FORMATS: dict[str, GraphFormat] = {".graphml": "graphml", ".gexf": "gexf"}
_CONTROL_BYTES = bytes(range(32))


def write_rows(rows: Rows, path: Path | None) -> None:
    """Write TSV to stdout, or atomically write a file in the format that its extension names."""
    if path is None:
        _write_tsv(rows, sys.stdout.buffer)
        sys.stdout.buffer.flush()
        return
    with atomic_write(path) as file:
        writer_for(path)(rows, file)


def writer_for(path: Path) -> Callable[[Rows, BinaryIO], None]:
    """Return the writer for the path's extension, or raise. Call it before long work to catch a bad path early."""
    suffix = path.suffix.lower()
    if suffix not in _WRITERS:
        raise ScodaError(f"Cannot write {path}: end its name in {', '.join(filter(None, _WRITERS))}.")
    check_path(path)
    if suffix == ".parquet":
        require("pyarrow.parquet", "parquet")
    return _WRITERS[suffix]


def graph_format(path: Path | None) -> GraphFormat | None:
    """The format that the path's extension names, if it is one that holds edges too."""
    return _GRAPH_FORMATS.get(path.suffix.lower()) if path else None


def check_path(path: Path, besides: Iterable[Path | None] = ()) -> None:
    """Refuse a path that could not be written, or that is one of the command's other files."""
    if not path.parent.is_dir():
        raise ScodaError(f"Cannot write {path}: the folder {path.parent} does not exist.")
    if path.is_dir():
        raise ScodaError(f"Cannot write {path}: it is a folder. Name a file in it.")
    if path.resolve() in (other.resolve() for other in besides if other):
        raise ScodaError(f"Cannot write {path}: this command already reads or writes that file. Pick another name.")


def check_objects_path(path: Path, besides: Iterable[Path | None]) -> None:
    """As `check_path`, for `write_objects`."""
    if path.suffix.lower() not in (".jsonl", ".ndjson", ".json"):
        raise ScodaError(f"Cannot write {path}: it gets a JSON object a line, so end its name in .jsonl.")
    check_path(path, besides)


def write_scored_rows(nodes: list[str], communities: list[str], scores: list[float], path: Path | None) -> None:
    """As `write_rows`, with a third column."""
    rows, suffix = zip(nodes, communities, scores, strict=True), path.suffix.lower() if path else ""
    if path and suffix == ".parquet":
        pa, columns = require("pyarrow", "parquet"), [nodes, communities, scores]
        schema = pa.schema({"node": pa.string(), "community": pa.string(), "score": pa.float64()})
        with atomic_write(path) as file:
            require("pyarrow.parquet", "parquet").write_table(pa.table(columns, schema=schema), file)
    elif path and suffix in (".jsonl", ".ndjson"):
        write_objects(({"node": node, "community": label, "score": score} for node, label, score in rows), path)
    else:
        cell, gap, header = (csv_cell, ",", [b"node,community,score\n"]) if suffix == ".csv" else (tsv_cell, "\t", [])
        lines = (f"{cell(node)}{gap}{cell(label)}{gap}{score:.6g}\n".encode() for node, label, score in rows)
        write_pieces(itertools.chain(header, lines), path)


def write_pieces(pieces: Iterable[bytes], path: Path | None) -> None:
    """To stdout, or atomically to a file."""
    with atomic_write(path) if path else nullcontext(sys.stdout.buffer) as file:
        file.writelines(pieces)
        file.flush()


def write_objects(objects: Iterable[object], path: Path) -> None:
    """Atomically write JSON Lines."""
    write_pieces((msgspec.json.encode(item) + b"\n" for item in objects), path)


@contextmanager
def atomic_write(path: Path) -> Iterator[BinaryIO]:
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
