"""A job's latest snapshot, held in arrays."""

import threading
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from scoda_stream.edges.fields import Fields
from scoda_stream.edges.ids import Ids, joined
from scoda_stream.engines.contract import NO_LABEL
from scoda_stream.graph.assignments import Assignments, revised_checksum
from scoda_stream.graph.id_table import IdTable
from scoda_stream.native.intrinsics import prefetch
from scoda_stream.native.jit import Array, kernel
from scoda_stream.native.memory import grown, marked, zeros
from scoda_stream.native.threads import SerialWorker
from scoda_stream.records.scanner import Scanner
from scoda_stream.store.manifest import Manifest
from scoda_stream.store.snapshot_reader import Records, community_in

_READS_AT_ONCE = 8


class Moves(NamedTuple):
    """Nodes with their old and new communities. The empty id stands for none."""

    nodes: Ids
    old: Ids
    new: Ids


class View:
    """Records are staged aside, and shown only once their checksum proves them a whole snapshot.

    Hold `lock` while reading `manifest`, `table` and `assignments`.
    """

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.table = IdTable()
        self.assignments = Assignments(self.table)
        self.manifest: Manifest | None = None
        self._staged, self._touched = zeros(0, np.int32), zeros(0, np.bool_)  # Staged labels are offset by 1.
        self.derived: dict[object, Any] = {}  # Whatever was worked out from the snapshot shown.
        self._checksum, self._worker = 0, SerialWorker(depth=2)
        self._parsed: list[tuple[Ids, Array, Ids]] = []
        self._scanner = Scanner(Fields(source="community", target="snapshot"))

    def stage(self, records: Records) -> None:
        keys, values = records
        present = np.ones(len(values), np.bool_) if all(values) else np.array(list(map(bool, values)))
        nodes = Ids.parse(*joined(keys))  # type: ignore[arg-type]  # A compacted topic refuses null keys.
        self._parsed.append((nodes, present, self._communities(list(filter(None, values)))))
        if len(self._parsed) >= _READS_AT_ONCE:
            self._hand_over()

    def _hand_over(self) -> None:
        if self._parsed:
            nodes, present, communities = zip(*self._parsed, strict=True)
            self._worker.add(partial(self._stage, nodes, np.concatenate(present), communities))
            self._parsed = []

    def _stage(self, node_parts: Sequence[Ids], present: Array, community_parts: Sequence[Ids]) -> None:
        nodes, communities = Ids.concatenate(node_parts), Ids.concatenate(community_parts)
        with self.lock:
            indexes, labels = self.table.intern(nodes)[0], np.full(len(nodes), NO_LABEL, np.int32)
            labels[present] = self.table.intern(communities)[0]
        self._staged, self._touched = (
            grown(self._staged, self.table.size),
            grown(self._touched, self.table.size),
        )
        replaced = np.empty_like(labels)
        _stage(self._staged, self._touched, indexes, labels, replaced)
        self._checksum = revised_checksum(self._checksum, self.table, indexes, replaced, labels)

    def holds(self, manifest: Manifest) -> bool:
        """Whether what is staged is exactly this snapshot."""
        self.settle()
        return bool(self._checksum == manifest.summary.scalars["checksum"])

    def show(self, manifest: Manifest) -> list[Moves]:
        """Make the staged snapshot the visible one. The first has no moves."""
        self.settle()
        with self.lock:
            moves = list(self._apply())
            touched = self._touched[: self.table.size]
            for indexes in marked(touched):
                unused = (self.assignments.labels[indexes] == NO_LABEL) & (self.assignments.sizes[indexes] == 0)
                self.table.release(indexes[unused])
                touched[indexes] = False
            self.manifest, self.derived = manifest, {}
        return moves

    def settle(self) -> None:
        """Finish staging, which goes on beside the reading."""
        self._hand_over()
        self._worker.wait()

    def _apply(self) -> Iterator[Moves]:
        for indexes in marked(self._touched[: self.table.size]):
            labels = self._staged[indexes] - 1
            replaced = self.assignments.update(indexes, labels)
            if self.manifest and (moved := replaced != labels).any():
                yield Moves(*(self.table.ids_or_empty(rows[moved]).compact() for rows in (indexes, replaced, labels)))

    def _communities(self, values: list[bytes]) -> Ids:
        edges, accepted = self._scanner.scan(values)
        if accepted.all():
            return edges.sources
        return Ids.of([community_in(value) for value in values])


@kernel
def _stage(staged: Array, touched: Array, indexes: Array, labels: Array, replaced: Array) -> None:
    for i in range(len(indexes)):
        later = min(i + 24, len(indexes) - 1)
        prefetch(staged, indexes[later])
        prefetch(touched, indexes[later])
        prefetch(touched, labels[later])
        replaced[i], staged[indexes[i]] = staged[indexes[i]] - 1, labels[i] + 1
        # The namesakes too, so that one that is no longer a node or a name can be released.
        for index in (indexes[i], labels[i], replaced[i]):
            if index != NO_LABEL:
                touched[index] = True
