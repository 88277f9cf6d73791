"""Chunks: some rows of a table, as bytes. A job's checkpoint and a saved detector are both made of them.

A chunk is the bytes `SCC`, one byte for the format, a little-endian CRC-32 of the rest, and a MessagePack map whose
`columns` gives each column's NumPy type and bytes. In the state topic its key is `<table>/<number>`. The tables are:

    nodes              indexes; keys and text (the node ids); labels (the communities); the engine's own columns
    buffer             indexes; edges, which wait in the classic engine's shuffle buffer
    inserts, deletes   indexes; pairs (a hash of both ids); pair_times. Only once a delete has had a time.

Format 2 adds `masses` to `nodes`: for each entry of a list, a float32 that is the pair's weight times the exponential
of its priority. It also adds the columns of `--overlap`, and those from which `--profiles` finds events. Format 3 adds
`inserts`, `deletes` and the rest of what profiles need. One checkpoint can hold chunks of several formats.
"""

import struct
import zlib
from collections.abc import Iterator, Mapping
from typing import Protocol

import msgspec
import numpy as np

from scoda_stream.errors import ScodaError
from scoda_stream.native.jit import Array
from scoda_stream.native.memory import marked

CHUNK_BYTES = 512 << 10
VERSION = 3
_HEADER = struct.Struct("<3sBI")  # Magic, version, CRC-32 of the rest.
_MAGIC = b"SCC"
# A chunk is written in the oldest format that has all of its columns, so that older releases read what they can.
_COLUMN_SINCE = {
    **dict.fromkeys(("masses", "extra_counts", "extra_labels", "origins", "judged_sizes", "reported_sizes"), 2),
    **dict.fromkeys(("pair_times", "born", "parents", "evidence", "has_evidence"), 3),
}
PackedColumns = dict[str, tuple[str, memoryview]]  # Each column's NumPy type, and its bytes.


class Table(Protocol):
    @property
    def unsaved(self) -> Array:
        """A flag for each row. The checkpoint's log may set more of them."""

    def expect_dumps(self, indexes: Array) -> None:
        """A hint that these rows are about to be dumped, a chunk at a time."""

    def dump(self, indexes: Array) -> Mapping[str, Array]: ...

    def load(self, indexes: Array, columns: Mapping[str, Array]) -> None: ...


class Chunk(msgspec.Struct):
    table: str
    number: int
    expires: tuple[int, int]  # Where the checkpoint's sweep will stand once it has rewritten these rows.
    columns: PackedColumns

    @staticmethod
    def decode(value: bytes, owner: str) -> "Chunk | None":
        """None if it is damaged. `owner` names what it is a part of, for an error."""
        body, version = memoryview(value)[_HEADER.size :], int.from_bytes(value[len(_MAGIC) : len(_MAGIC) + 1])
        if not version or value[: _HEADER.size] != _HEADER.pack(_MAGIC, version, zlib.crc32(body)):
            return None
        if version > VERSION:
            raise ScodaError(
                f"{owner} is in format {version}, and this release reads up to format {VERSION}. Upgrade scoda-stream."
            )
        return msgspec.msgpack.decode(body, type=Chunk)

    def encoded(self) -> bytes:
        packed = msgspec.msgpack.encode(self)
        version = max(_COLUMN_SINCE.get(name, 1) for name in self.columns)
        return _HEADER.pack(_MAGIC, version, zlib.crc32(packed)) + packed

    def arrays(self) -> dict[str, Array]:
        return {name: np.frombuffer(data, kind).copy() for name, (kind, data) in self.columns.items()}


def packed_rows(table: Table, wanted: Array) -> Iterator[tuple[Array, PackedColumns]]:
    """The flagged rows, as many at a time as fit in a chunk."""
    count = 1024
    for indexes in marked(wanted):
        table.expect_dumps(indexes)
        while len(rows := indexes[:count]):
            columns = {"indexes": rows, **table.dump(rows)}
            size = sum(column.nbytes for column in columns.values())
            count = max(1, len(rows) * CHUNK_BYTES * 9 // 10 // size)
            if size <= CHUNK_BYTES:
                yield rows, {name: (column.dtype.str, column.data) for name, column in columns.items()}
                indexes = indexes[len(rows) :]
