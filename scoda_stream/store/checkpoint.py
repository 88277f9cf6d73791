"""The checkpoint: tables of rows, as a log of chunks in the state topic. `graph.chunks` has the bytes.

A snapshot appends what has changed. For most nodes that is a *patch*: the slots that the list has gained (see
`engines.sketch.patches`), or the label and what goes with it. A node that is new, or whose list has lost a slot, is
written whole, as are the rows of the other tables. A restore loads the chunks in order, so a row ends up as its last
whole copy with the later patches applied.

Once the changes cost a quarter as much to restore as the table itself, each snapshot also rewrites some rows whole, at
twice the cost of its changes. This sweep goes through the table in order, and starts again at its end. Once it has
rewritten all the rows of a chunk, that chunk is deleted with a tombstone, and a restore starts after it. So a snapshot
costs in proportion to its changes, and the log stays under about twice the table's size whether or not the broker has
compacted it.

Chunks of formats 1 and 2 load as they are, and the sweep replaces them in time. Until then no patch is written, since
what a restore makes up for a row of format 1 depends on that row being as it was.
"""

from collections import deque
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from scoda_stream.graph.chunks import Chunk, Part, Patched, Table, packed_rows
from scoda_stream.kafka import topics
from scoda_stream.kafka.cluster import Cluster
from scoda_stream.kafka.reading import Message, OffsetLostError, TopicReader
from scoda_stream.native.jit import Array
from scoda_stream.native.threads import SerialWorker
from scoda_stream.store.job_topics import Job
from scoda_stream.store.manifest import KEY, Checkpoint, DamagedError, SweepPosition, TableLog

_CHUNK_COST = 64  # What a chunk costs to restore, however small it is, in rows.
_PATCHES_FOR_A_ROW = 4  # This many cost about as much as a whole row, in bytes and in the time of a restore.
_Load = Callable[[Array, Mapping[str, Array]], None]


class Entry(NamedTuple):
    """A record of the log: a chunk that is not encoded yet, or the tombstone of one."""

    key: bytes
    body: Chunk | None

    def value(self) -> bytes | None:
        return None if self.body is None else self.body.compressed().encoded()


class _LoggedChunk(NamedTuple):
    cost: float
    expires: SweepPosition
    offset: int
    is_of_older_format: bool = False


@dataclass(frozen=True)
class _Log:
    """One table's live chunks, oldest first."""

    first: int = 0
    mark: SweepPosition = (0, 0)
    chunks: tuple[_LoggedChunk, ...] = ()

    def planned(self, table: Table) -> tuple["_Log", list[Part]]:
        """The log with its sweep moved on, and what to write: whole rows, and then patches for other rows."""
        whole, *patches = (
            table.changed_parts()
            if isinstance(table, Patched)
            else [Part(table.unsaved, table.dump, table.expect_dumps)]
        )
        flags = whole.flags.copy()
        if any(chunk.is_of_older_format for chunk in self.chunks):
            for patch in patches:
                flags |= patch.flags
        counts = [int(np.count_nonzero(each)) for each in (flags, *(patch.flags > flags for patch in patches))]
        cost = sum(_cost(count, is_patch=place > 0) for place, count in enumerate(counts) if count)
        log = self._with_rewrites(flags, cost)
        return log, [whole._replace(flags=flags), *(patch._replace(flags=patch.flags > flags) for patch in patches)]

    def _with_rewrites(self, whole: Array, changes: float) -> "_Log":
        """Flag the sweep's next rows, if it is due. `changes` is their cost."""
        (sweep, row), rows = self.mark, len(whole)
        stale = sum(chunk.cost for chunk in self.chunks) + changes - rows
        if 4 * stale <= rows or (rows and not changes):
            return self
        budget = int(2 * changes)
        if changes + budget >= rows:
            whole[:] = True
            return replace(self, mark=(sweep + 2, 0))
        whole[row : row + budget] = True
        return replace(self, mark=(sweep, row + budget) if row + budget < rows else (sweep + 1, 0))

    def expiry(self, indexes: Array) -> SweepPosition:
        """Where the sweep will stand once it has rewritten all of these rows."""
        (sweep, row), after = self.mark, int(indexes[-1]) + 1
        return (sweep, after) if indexes[0] >= row else (sweep + 1, min(row, after))


class CheckpointLog:
    """Call `entries`, write them, then `locate`; and `committed` once their transaction has."""

    def __init__(self, cluster: Cluster, job: Job, partition: int) -> None:
        self._cluster, self._job, self.partition = cluster, job, partition
        self._logs: dict[str, _Log] = {}
        self._uncommitted: dict[str, _Log] = {}
        self._located: dict[str, _Log] = {}
        self._written = 0
        self._offsets_by_key: dict[bytes, int] | None = None

    @property
    def reads_by_key(self) -> bool:
        return self._offsets_by_key is not None

    def find_chunks_by_key(self, partition: int) -> None:
        """For a copy of the topic, in which the manifest's offsets mean nothing.

        A copy may hold the records of aborted transactions. The snapshot that followed one wrote the same keys again,
        so the last record of each key counts. Tombstones do not, since they may belong to a later snapshot.
        """
        self.partition, self._offsets_by_key = partition, {}
        start, end = (topics.offsets(self._cluster, self._job.state, [partition], at) for at in ("start", "stable"))
        for record in self._chunk_records(start, end):
            self._offsets_by_key[record.key() or b""] = record.offset() or 0

    def has_all_chunks(self, checkpoint: Checkpoint) -> bool:
        """After `find_chunks_by_key`."""
        return all(key in (self._offsets_by_key or ()) for key in _keys_of(checkpoint))

    def restore(self, checkpoint: Checkpoint, tables: Mapping[str, Table]) -> Iterator[None]:
        """Load the tables, yielding as it goes."""
        loads = {name: table.load for name, table in tables.items()}
        if not self.reads_by_key:
            with suppress(DamagedError):
                (end,) = topics.offsets(self._cluster, self._job.state, [checkpoint.partition], "end").values()
                if end >= checkpoint.end:
                    yield from self.load(checkpoint, loads)
                    return
            self.find_chunks_by_key(checkpoint.partition)  # The state topic alone may have come from a backup.
        yield from self.load(checkpoint, loads)

    def load(self, checkpoint: Checkpoint, loads: Mapping[str, _Load], only: Collection[str] = ()) -> Iterator[None]:
        """Give the chunks of some tables to their `loads`: all of their columns, or `only` these."""
        self.partition = checkpoint.partition
        chunks: dict[str, list[_LoggedChunk]] = {name: [] for name in checkpoint.tables}
        loading = SerialWorker(depth=8)
        try:
            for offset, body in self._read(checkpoint):
                log, found = checkpoint.tables[body.table], chunks[body.table]
                if body.number == log.first + len(found) < log.next:
                    columns = body.arrays(only)
                    if body.table in loads:
                        loading.add(partial(loads[body.table], columns["indexes"], columns))
                    cost = _cost(len(columns["indexes"]), body.is_patch)
                    found.append(_LoggedChunk(cost, body.expires, offset, is_of_older_format=not body.planes))
                yield
        finally:
            loading.wait()
        for name, log in checkpoint.tables.items():
            if (missing := log.first + len(chunks[name])) < log.next:
                raise DamagedError(self._job, f"lacks its chunk {name}/{missing}")
            self._logs[name] = _Log(log.first, log.mark, tuple(chunks[name]))

    def entries(self, tables: Mapping[str, Table]) -> Iterator[Entry]:
        """The records that bring the log up to date. They share no memory with the tables."""
        self._written = 0
        for name, table in tables.items():
            log, parts = self._logs.get(name, _Log()).planned(table)
            first, chunks = log.first, deque(log.chunks)
            while chunks and chunks[0].expires <= log.mark:
                yield Entry(f"{name}/{first}".encode(), None)
                chunks.popleft()
                first, self._written = first + 1, self._written + 1
            for part in parts:
                for indexes, columns in packed_rows(part, part.flags):
                    body = Chunk(name, first + len(chunks), log.expiry(indexes), columns, part is not parts[0])
                    yield Entry(f"{name}/{body.number}".encode(), body)
                    # Until `locate`, the offset is the record's place in this snapshot, made negative.
                    chunks.append(_LoggedChunk(_cost(len(indexes), body.is_patch), body.expires, ~self._written))
                    self._written += 1
            self._uncommitted[name] = _Log(first, log.mark, tuple(chunks))

    def locate(self, end: int) -> Checkpoint:
        """The manifest's part, given where the records ended. We are the only writer, so they are adjacent."""
        for name, log in self._uncommitted.items():
            chunks = (
                chunk._replace(offset=end - self._written + ~chunk.offset) if chunk.offset < 0 else chunk
                for chunk in log.chunks
            )
            self._located[name] = replace(log, chunks=tuple(chunks))
        start = min([end, *(log.chunks[0].offset for log in self._located.values() if log.chunks)])
        tables = {
            name: TableLog(log.first, log.first + len(log.chunks), log.mark) for name, log in self._located.items()
        }
        return Checkpoint(self.partition, start, end, tables)

    def committed(self) -> None:
        self._logs = dict(self._located)

    def _read(self, checkpoint: Checkpoint) -> Iterator[tuple[int, Chunk]]:
        start, end, wanted = checkpoint.start, checkpoint.end, None
        if (offsets := self._offsets_by_key) is not None:
            wanted = {offsets[key] for key in _keys_of(checkpoint) if key in offsets}
            start, end = min(wanted, default=0), max(wanted, default=-1) + 1
        for record in self._chunk_records({self.partition: start}, {self.partition: end}):
            if wanted is None or record.offset() in wanted:
                yield record.offset() or 0, self._decode_chunk(record.value() or b"", record.offset())

    def _chunk_records(self, start: dict[int, int], end: dict[int, int]) -> Iterator[Message]:
        try:
            with TopicReader(self._cluster, self._job.state, start, self._job.group) as reading:
                for records in reading.until(end):
                    yield from (record for record in records if len(record) and record.key() != KEY)
        except OffsetLostError:
            raise DamagedError(self._job, f"has lost records from {self._job.state}") from None

    def _decode_chunk(self, value: bytes, offset: int | None) -> Chunk:
        if body := Chunk.decode(value, f"The checkpoint of the job {self._job.name}"):
            return body
        raise DamagedError(self._job, f"has a damaged chunk at {self._job.state}[{self.partition}] offset {offset}")


def _cost(rows: int, is_patch: bool) -> float:
    return _CHUNK_COST + (rows / _PATCHES_FOR_A_ROW if is_patch else rows)


def _keys_of(checkpoint: Checkpoint) -> Iterator[bytes]:
    return (
        f"{name}/{number}".encode() for name, log in checkpoint.tables.items() for number in range(log.first, log.next)
    )
