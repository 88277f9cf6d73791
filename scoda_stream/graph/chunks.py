"""Chunks: some rows of a table, as bytes. A job's checkpoint and a saved detector are both made of them.

A chunk is the bytes `SCC`, one byte for the format, a little-endian CRC-32 of the rest, and a MessagePack map whose
`columns` gives each column's NumPy type and bytes. In the state topic its key is `<table>/<number>`. The tables are:

    nodes              indexes; keys and text (the node ids); labels (the communities); the engine's own columns
    buffer             indexes; edges, which wait in the classic engine's shuffle buffer
    inserts, deletes   indexes; pairs (a hash of both ids); pair_times. Only once a delete has had a time.

Format 2 adds `masses` to `nodes`: for each entry of a list, a float32 that is the pair's weight times the exponential
of its priority. It also adds the columns of `--overlap`, and those from which `--profiles` finds events. Format 3 adds
`inserts`, `deletes` and the rest of what profiles need. One checkpoint can hold chunks of several formats.

In format 3 a checkpoint's chunk has `planes` in place of `columns` (see `planes`), and each of its `indexes` is the
step from the one before. It has no `priorities` where all edges weigh the same. With `is_patch`, it has only some
columns of `nodes`: a list's (see `engines.sketch.patches`), or those about communities. A saved detector has neither.
"""

import struct
import zlib
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import NamedTuple, Protocol, runtime_checkable

import msgspec
import numpy as np

from scoda_stream.errors import ScodaError
from scoda_stream.graph.planes import Planes, compressed, expanded
from scoda_stream.native.jit import Array
from scoda_stream.native.memory import marked

CHUNK_BYTES = 512 << 10
VERSION = 3
_HEADER = struct.Struct("<3sBI")  # Magic, version, CRC-32 of the rest.
_MAGIC = b"SCC"
# A chunk of plain columns is written in the oldest format that has them all.
_COLUMN_SINCE = {
    **dict.fromkeys(("masses", "extra_counts", "extra_labels", "origins", "judged_sizes", "reported_sizes"), 2),
    **dict.fromkeys(("pair_times", "born", "parents", "evidence", "has_evidence"), 3),
}
PackedColumns = dict[str, tuple[str, memoryview]]  # Each column's NumPy type, and its bytes.


class Table(Protocol):
    @property
    def unsaved(self) -> Array:
        """A flag for each row."""

    def expect_dumps(self, indexes: Array) -> None:
        """A hint that these rows are about to be dumped, a chunk at a time."""

    def dump(self, indexes: Array) -> Mapping[str, Array]: ...

    def load(self, indexes: Array, columns: Mapping[str, Array]) -> None: ...


class Part(NamedTuple):
    """Some rows of a table, and how to dump some or all of their columns."""

    flags: Array
    dump: Callable[[Array], Mapping[str, Array]]
    expect_dumps: Callable[[Array], None] = lambda _: None


@runtime_checkable
class Patched(Protocol):
    """A table whose `load` also takes patches, which change a part of a row."""

    def changed_parts(self) -> list[Part]:
        """First the rows that must be stored whole, and then those for which each kind of patch will do."""


class Chunk(msgspec.Struct, omit_defaults=True):
    table: str
    number: int
    expires: tuple[int, int]  # Where the checkpoint's sweep will stand once it has rewritten these rows.
    columns: PackedColumns
    is_patch: bool = False
    planes: dict[str, Planes] = {}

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
        version = VERSION if self.planes else max(_COLUMN_SINCE.get(name, 1) for name in self.columns)
        return _HEADER.pack(_MAGIC, version, zlib.crc32(packed)) + packed

    def compressed(self) -> "Chunk":
        columns = {name: np.frombuffer(data, kind) for name, (kind, data) in self.columns.items()}
        columns["indexes"] = np.diff(columns["indexes"], prepend=np.int32(0))
        planes = {name: compressed(column) for name, column in columns.items()}
        return msgspec.structs.replace(self, columns={}, planes=planes)

    def arrays(self, only: Collection[str] = ()) -> dict[str, Array]:
        names = [name for name in self.planes or self.columns if name in only or not only]
        if self.planes:
            columns = {name: expanded(self.planes[name]) for name in names}
            return {**columns, "indexes": columns["indexes"].cumsum(dtype=np.int32)}
        return {name: np.frombuffer(data, kind).copy() for name, (kind, data) in self.columns.items() if name in names}


def packed_rows(table: Table | Part, wanted: Array) -> Iterator[tuple[Array, PackedColumns]]:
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
