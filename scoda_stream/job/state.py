"""The graph's state as a job keeps it: with a note of what Kafka has not been told yet."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from scoda_stream.edges.ids import Ids
from scoda_stream.engines.classic.reservoir import Reservoir
from scoda_stream.engines.contract import NO_LABEL, Changes, Columns
from scoda_stream.graph.assignments import revised_checksum
from scoda_stream.graph.state import GraphState
from scoda_stream.native.jit import Array
from scoda_stream.native.memory import blocks, grown, marked, zeros
from scoda_stream.native.threads import in_parallel
from scoda_stream.settings import Settings

_ALWAYS_COPIED_BYTES = 32 << 20


class JobState(GraphState):
    """Also the checkpoint's table of nodes: a row is an index's id, label and engine state."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.checksum = 0
        self._committed = 0, 0
        self._unsaved, self._unpublished = zeros(0, np.bool_), zeros(0, np.bool_)

    @property
    def tables(self) -> dict[str, "JobState | Reservoir"]:
        return {"nodes": self, "buffer": self.reservoir}

    @property
    def unsaved(self) -> Array:
        return self._unsaved[: self.table.size]

    @property
    def backlog(self) -> int:
        """At most how many nodes the edges since the last snapshot have changed."""
        moves, nodes = self._committed
        return min(self.table.size, 2 * (self.engine.moves - moves) + len(self.table) - nodes)

    @property
    def moved_nodes(self) -> int:
        """How many nodes the next snapshot publishes, as of `settle`."""
        return int(np.count_nonzero(self._unpublished[: self.table.size]))

    @property
    def has_room_to_copy_changes(self) -> bool:
        """Whether memory allows a copy of all that the next snapshot writes, as of `settle`."""
        rows = min(self.table.size, 3 * int(np.count_nonzero(self.unsaved)))  # With those that the sweep adds.
        copy = rows * self.nbytes // max(1, self.table.size)
        return copy <= max(_ALWAYS_COPIED_BYTES, self.settings.spare_bytes(self.table.size))

    def republish(self) -> None:
        """Have the next snapshot publish every node."""
        self._unpublished = grown(self._unpublished, self.table.size)
        self._unpublished[: self.table.size] = self.assignments.labels != NO_LABEL

    def settle(self, final: bool = False) -> None:
        self._unsaved, self._unpublished = (
            grown(marks, self.table.size) for marks in (self._unsaved, self._unpublished)
        )
        super().settle(final)

    def unpublished(self) -> Iterator[tuple[Ids, Ids]]:
        """The nodes whose community changed since the last snapshot, and their communities: empty if gone."""
        for indexes in marked(self._unpublished[: self.table.size]):
            yield self.table.ids(indexes), self.table.ids_or_empty(self.assignments.labels[indexes])

    def committed(self) -> None:
        """Call when the changes have been committed, or copied for a commit."""
        for marks in (self.unsaved, self.reservoir.unsaved, self._unpublished[: self.table.size]):
            marks[:] = False
        super()._release_ids()
        self._committed = self.engine.moves, len(self.table)

    def dump(self, indexes: Array) -> Columns:
        ids = self.table.ids(indexes).compact()
        labels = self.assignments.labels[indexes]
        return {"keys": ids.keys, "text": ids.text, "labels": labels, **self.engine.dump(indexes)}

    def reserve(self, scalars: Mapping[str, Any]) -> None:
        """Before a restore, so that the arrays need not be copied as they grow."""
        for part in (self.table, self.engine, self.assignments):
            part.reserve(scalars["indexes"])

    def load(self, indexes: Array, columns: Columns) -> None:
        self.table.place(indexes, Ids(columns["keys"], columns["text"]))
        self.engine.load(indexes, columns)
        self.assignments.update(indexes, columns["labels"])

    def scalars(self) -> dict[str, Any]:
        clock = {"clock": self.clock.saved()} if self.clock else {}
        return {
            "edges": self.edges,
            "indexes": self.table.size,
            "checksum": self.checksum,
            **clock,
            **self.engine.scalars(),
        }

    def resume(self, scalars: Mapping[str, Any]) -> None:
        self.edges, self.checksum = scalars["edges"], scalars["checksum"]
        self.clock = self.clock and self.clock.restored(scalars["clock"])
        self.assignments.release_unused()
        fingerprints = ((block, self.table.ids(block).fingerprints()) for block in blocks(self.table.size))
        in_parallel([partial(self.table.reindex), partial(self.engine.resume, scalars, fingerprints)])
        self._committed = self.engine.moves, len(self.table)

    def _release_ids(self) -> None:
        """The ids of nodes that have gone are kept until a snapshot has taken their tombstones."""

    def _assign(self, changes: Changes) -> Array:
        indexes, labels, rewritten = changes
        replaced = super()._assign(changes)
        moved = replaced != labels
        self._unsaved[indexes[moved | rewritten]] = self._unpublished[indexes[moved]] = True
        self.checksum = revised_checksum(self.checksum, self.table, indexes[moved], replaced[moved], labels[moved])
        return replaced
