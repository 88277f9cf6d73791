"""The file of a saved detector: a head, and then the chunks of its tables.

It holds numbers and text alone, so loading it runs no code. Saving changes nothing that the graph will do later.

The file starts with `\\x89SCODA\\r\\n` and one byte for the format. Frames follow: a little-endian 64-bit length, a
CRC-32, and that many bytes. The first is a MessagePack map of the settings, the single values, each table's number of
rows and the working state. The others are chunks, each table's rows in order. A scheduler's address is never saved.
"""

import struct
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any, BinaryIO, Protocol

import msgspec
import numpy as np

from scoda_stream.errors import ScodaError
from scoda_stream.files.opening import opened
from scoda_stream.files.output import atomic_write
from scoda_stream.graph import saved_checks
from scoda_stream.graph.chunks import Chunk, Table, packed_rows
from scoda_stream.graph.state import GraphState
from scoda_stream.native.jit import Array
from scoda_stream.native.memory import zeros

VERSION = 1
_MAGIC = b"\x89SCODA\r\n"
_FRAME = struct.Struct("<QI")  # How many bytes follow, and their CRC-32.
_ARRAY = 1  # The type of MessagePack extension.
_READ_BYTES = 16 << 20
# These say where and how one run works, and are not the graph's. A file must not name a server to connect to.
_NOT_SAVED = ("shards", "scheduler", "shard_timeout", "threads", "profiles", "profile_min_size")


class _Readable(Protocol):
    def read(self, size: int, /) -> bytes: ...


class _Head(msgspec.Struct):
    settings: dict[str, Any]
    scalars: dict[str, Any]
    rows: dict[str, int]  # Of each table.
    work: dict[str, Any]
    notes: dict[str, Any]


def save(state: GraphState, notes: Mapping[str, Any], path: Path) -> None:
    """Atomically. `notes` are the caller's own."""
    try:
        with atomic_write(path) as file:
            write(state, notes, file)
    except OSError as error:
        raise ScodaError(f"Cannot write {path}: {error.strerror}. Any earlier file there is unchanged.") from None


def write(state: GraphState, notes: Mapping[str, Any], file: BinaryIO) -> None:
    state.wait()
    work = {name: part.working_state() for name, part in _working_parts(state).items()}
    scalars, tables = state.scalars(), _tables(state)
    if state.pair_order:
        scalars["pair_order"] = state.pair_order.saved(with_rows=True)
    if state.clock:
        work["clock"] = state.clock.working_state()
    settings = {name: value for name, value in asdict(state.settings).items() if name not in _NOT_SAVED}
    rows = {name: len(table.unsaved) for name, table in tables.items()}
    file.write(_MAGIC + bytes([VERSION]))
    _write_frame(file, msgspec.msgpack.encode(_Head(settings, scalars, rows, work, dict(notes)), enc_hook=_packed))
    for name, table in tables.items():
        for number, (_, columns) in enumerate(packed_rows(table, np.ones(rows[name], np.bool_))):
            _write_frame(file, Chunk(name, number, (0, 0), columns).encoded())


def is_saved_detector(path: Path) -> bool:
    """Never for a pipe, whose first bytes cannot be put back."""
    if not path.is_file():
        return False
    with opened(path) as (source, _):
        return source.head.startswith(_MAGIC)


@contextmanager
def open_saved(path: Path) -> Iterator["SavedGraph"]:
    with opened(path) as (source, _):
        yield SavedGraph(source.name, source)


class SavedGraph:
    """Has read the head. Make a state from `settings`, and `load_into` it."""

    def __init__(self, name: str, stream: _Readable) -> None:
        self._name, self._stream = name, stream
        start = stream.read(len(_MAGIC) + 1)
        if not start or not _MAGIC.startswith(start[: len(_MAGIC)]):
            raise ScodaError(f"{name} is not a saved detector. Give a file from `scoda detect --save` or save().")
        with self._explaining_damage():
            if (version := start[len(_MAGIC)]) > VERSION:
                raise ScodaError(
                    f"{name} is a saved detector in format {version}, and this release reads up to format {VERSION}. "
                    "Upgrade scoda-stream."
                )
            saved_checks.check(version > 0)
            self._head = msgspec.msgpack.decode(self._read_frame(), type=_Head, ext_hook=_unpacked)
            self.settings = {name: value for name, value in self._head.settings.items() if name not in _NOT_SAVED}
            saved_checks.check_settings(self.settings)
        self.notes = self._head.notes

    def load_into(self, state: GraphState) -> None:
        head = self._head
        with self._explaining_damage():
            if (size := head.scalars["indexes"]) - len(head.work["ids"]["free"]) > state.settings.node_limit:
                raise ScodaError(
                    f"{self._name} has more than {state.settings.node_limit:,} nodes. "
                    "Raise --max-nodes if the memory allows it."
                )
            saved_checks.check(size == head.rows["nodes"])
            saved_checks.check_indexes_in(head.work, size)
            state.reserve(head.scalars)
            tables = _tables(state)
            for name, rows in head.rows.items():
                for columns in self._read_rows(name, rows):
                    saved_checks.check_rows(columns, size, state.settings.sample)
                    tables[name].load(columns["indexes"], columns)
            saved_checks.check(not self._stream.read(1))
            state.resume(head.scalars)
            for name, part in _working_parts(state).items():
                if name in head.work:
                    part.resume_work(head.work[name])
            state.clock = state.clock and state.clock.with_work(head.work["clock"])

    def _read_rows(self, table: str, rows: int) -> Iterator[dict[str, Array]]:
        done = 0
        while done < rows:
            chunk = Chunk.decode(self._read_frame(), self._name)
            if chunk is None or chunk.table != table or chunk.planes:
                raise ValueError("not the next chunk")
            columns = chunk.arrays()
            done, first = done + len(columns["indexes"]), done
            saved_checks.check(first < done <= rows and np.array_equal(columns["indexes"], np.arange(first, done)))
            yield columns

    def _read_frame(self) -> bytes:
        length, checksum = _FRAME.unpack(self._stream.read(_FRAME.size))
        pieces = []
        while length:  # A piece at a time, since a damaged length could ask for any amount of memory.
            pieces.append(self._stream.read(min(length, _READ_BYTES)))
            saved_checks.check(bool(pieces[-1]))
            length -= len(pieces[-1])
        saved_checks.check(zlib.crc32(frame := b"".join(pieces)) == checksum)
        return frame

    @contextmanager
    def _explaining_damage(self) -> Iterator[None]:
        try:
            yield
        except (ValueError, LookupError, TypeError, OverflowError, struct.error, msgspec.DecodeError):
            raise ScodaError(
                f"{self._name} is a saved detector that is damaged or cut short. Copy it again, or use an earlier one."
            ) from None


def _tables(state: GraphState) -> dict[str, Table]:
    return {**state.tables, **(state.pair_order.tables if state.pair_order else {})}


def _working_parts(state: GraphState) -> dict[str, Any]:
    parts = {"ids": state.table, "engine": state.engine, "births": state.births, "overlap": state.overlap}
    return {name: part for name, part in parts.items() if part is not None}


def _write_frame(file: BinaryIO, frame: bytes) -> None:
    file.write(_FRAME.pack(len(frame), zlib.crc32(frame)))
    file.write(frame)


def _packed(value: Any) -> Any:
    """An array leaves out its last zeros, which are mostly room to grow."""
    if isinstance(value, np.generic):
        return value.item()
    fields = value.dtype.str, len(value), value.tobytes().rstrip(b"\0")
    return msgspec.msgpack.Ext(_ARRAY, msgspec.msgpack.encode(fields))


def _unpacked(code: int, packed: memoryview) -> Array:
    kind, length, data = msgspec.msgpack.decode(packed, type=tuple[str, int, memoryview])
    saved_checks.check(code == _ARRAY and np.dtype(kind).kind in "biuf" and 0 <= length < 1 << 36)
    array = zeros(length, kind)
    array.view(np.uint8)[: len(data)] = np.frombuffer(data, np.uint8)
    return array
