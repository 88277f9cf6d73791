"""A job's latest snapshot, held in arrays."""

import threading
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from scoda_stream.edges.fields import Fields
from scoda_stream.edges.folding import stored_id
from scoda_stream.edges.ids import Ids, NodeId, joined
from scoda_stream.engines.contract import NO_LABEL
from scoda_stream.graph.assignments import Assignments, revised_checksum
from scoda_stream.graph.extra_memberships import ExtraMemberships
from scoda_stream.graph.id_table import IdTable
from scoda_stream.native.intrinsics import prefetch
from scoda_stream.native.jit import Array, kernel
from scoda_stream.native.memory import grown, marked, zeros
from scoda_stream.native.threads import SerialWorker
from scoda_stream.query.reports import Reports
from scoda_stream.records.decoder import Decoder
from scoda_stream.store.manifest import Manifest
from scoda_stream.store.snapshot_reader import Records, assignment_in

_READS_PER_BATCH = 8
_ALSO = b'"also"'
_NO_IDS = Ids(np.empty(0, np.uint64))


class Moves(NamedTuple):
    """Nodes with their old and new communities. An empty id means that the node had, or has, no community."""

    nodes: Ids
    old: Ids
    new: Ids


class _Parsed(NamedTuple):
    """Some records. `communities` and `extra_counts` have an item for each one that has a value."""

    nodes: Ids
    has_value: Array
    communities: Ids
    extra_counts: Array
    extra: Ids


class View:
    """The snapshot that readers see, and a staging area for the next one.

    Incoming records are staged, and become visible only when their checksum shows that the snapshot is complete.

    Hold `lock` while reading `manifest`, `table`, `assignments` and `reports`.
    """

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.table = IdTable()
        self.assignments = Assignments(self.table)
        self.manifest: Manifest | None = None
        self.reports: Reports | str = "Profiles were not loaded."  # A string says why there are none.
        self._staged_extra = ExtraMemberships()
        # Staged labels are stored plus 1, so that a zero means no community.
        self._staged, self._touched = zeros(0, np.int32), zeros(0, np.bool_)
        self.cached_results: dict[object, Any] = {}  # Query results for the snapshot shown.
        self._checksum, self._worker = 0, SerialWorker(depth=2)
        self._parsed: list[_Parsed] = []
        # An assignment is decoded as if it were an edge from its community, for the speed of the decoder's kernels.
        self._decoder = Decoder(Fields(source="community", target="snapshot"))

    @classmethod
    def fixed(cls, table: IdTable, assignments: Assignments, manifest: Manifest, reports: Reports | str) -> Self:
        """A view of assignments that will not change. They are not copied."""
        view = cls()
        view.table, view.assignments, view.manifest, view.reports = table, assignments, manifest, reports
        return view

    @property
    def ignores_case(self) -> bool:
        return bool(self.manifest and self.manifest.summary.ignores_case)

    def stored_id(self, node: NodeId) -> bytes:
        """What the job calls the node or community that a question names."""
        return stored_id(node, self.ignores_case)

    def stage_whole(self, table: IdTable, assignments: Assignments, checksum: int) -> None:
        """Take over a whole snapshot, in place of its records. Only for a view that has staged nothing yet."""
        self.table, self.assignments, self._checksum = table, assignments, checksum
        self._staged, self._touched = zeros(table.size, np.int32), zeros(table.size, np.bool_)
        np.add(assignments.labels[: table.size], 1, out=self._staged)
        for indexes in marked(self._staged) if assignments.extra.total else ():
            self._staged_extra.update(indexes, *assignments.extra.of(indexes))

    def stage(self, records: Records) -> None:
        """Add records from the communities topic to the staging area. A record with no value removes its node."""
        keys, values = records
        has_value = np.ones(len(values), np.bool_) if all(values) else np.array(list(map(bool, values)))
        nodes = Ids.parse(*joined(keys))  # type: ignore[arg-type]  # A compacted topic refuses null keys.
        self._parsed.append(_Parsed(nodes, has_value, *self._parse_values(list(filter(None, values)))))
        if len(self._parsed) >= _READS_PER_BATCH:
            self._submit_parsed()

    def _submit_parsed(self) -> None:
        """Pass the records parsed so far to the worker thread, as one batch."""
        if self._parsed:
            self._worker.add(partial(self._stage_batch, self._parsed))
            self._parsed = []

    def _stage_batch(self, parts: Sequence[_Parsed]) -> None:
        nodes, communities = Ids.concatenate([p.nodes for p in parts]), Ids.concatenate([p.communities for p in parts])
        has_value, extra = np.concatenate([p.has_value for p in parts]), Ids.concatenate([p.extra for p in parts])
        with self.lock:
            indexes, labels = self.table.intern(nodes)[0], np.full(len(nodes), NO_LABEL, np.int32)
            labels[has_value] = self.table.intern(communities)[0]
            extra_labels = self.table.intern(extra)[0] if len(extra) else labels[:0]
        self._staged, self._touched = (
            grown(self._staged, self.table.size),
            grown(self._touched, self.table.size),
        )
        replaced = np.empty_like(labels)
        _stage_labels(self._staged, self._touched, indexes, labels, replaced)
        self._checksum = revised_checksum(self._checksum, self.table, indexes, replaced, labels)
        if len(extra) or self._staged_extra.total:
            counts = np.zeros(len(nodes), np.uint8)
            counts[has_value] = np.concatenate([p.extra_counts for p in parts])
            self._stage_extra(indexes, counts, extra_labels)

    def _stage_extra(self, indexes: Array, counts: Array, labels: Array) -> None:
        # Mark the old and the new communities, so that `show` can release an id that nothing names any more.
        self._touched[self._staged_extra.of(indexes)[1]] = self._touched[labels] = True
        self._staged_extra.update(indexes, counts, labels)

    def staged_matches(self, manifest: Manifest) -> bool:
        """Whether the staged records are exactly this snapshot, going by its checksum."""
        self.finish_staging()
        return bool(self._checksum == manifest.summary.scalars["checksum"])

    def show(self, manifest: Manifest) -> list[Moves]:
        """Make the staged snapshot visible and return its moves. A view's first snapshot has no moves."""
        self.finish_staging()
        with self.lock:
            moves = list(self._apply_staged())
            touched = self._touched[: self.table.size]
            for indexes in marked(touched):
                unused = (self.assignments.labels[indexes] == NO_LABEL) & (self.assignments.sizes[indexes] == 0)
                if self.assignments.extra.total:
                    unused &= self.assignments.extra.members(self.table.size)[indexes] == 0
                self.table.release(indexes[unused])
                touched[indexes] = False
            self.manifest, self.cached_results = manifest, {}
        return moves

    def finish_staging(self) -> None:
        """Wait until the worker thread has staged every record given so far."""
        self._submit_parsed()
        self._worker.wait()

    def _apply_staged(self) -> Iterator[Moves]:
        """Copy the staged labels into `assignments`, and yield the moves."""
        for indexes in marked(self._touched[: self.table.size]):
            labels = self._staged[indexes] - 1
            replaced = self.assignments.update(indexes, labels)
            if self._staged_extra.total or self.assignments.extra.total:
                self.assignments.extra.update(indexes, *self._staged_extra.of(indexes))
            if self.manifest and (moved := replaced != labels).any():
                yield Moves(*(self.table.ids_or_empty(rows[moved]).compact() for rows in (indexes, replaced, labels)))

    def _parse_values(self, values: list[bytes]) -> tuple[Ids, Array, Ids]:
        """Return each record's community, how many extra ones it has, and all of those in a row."""
        edges, found, _ = self._decoder.decode(values)
        communities = (
            edges.sources if (found == 1).all() else Ids.of([assignment_in(value).community for value in values])
        )
        counts = np.zeros(len(values), np.uint8)
        if _ALSO not in b"".join(values):
            return communities, counts, _NO_IDS
        places = [place for place, value in enumerate(values) if _ALSO in value]
        lists = [assignment_in(values[place]).also for place in places]
        counts[places] = list(map(len, lists))
        return communities, counts, Ids.parse(*joined([name.encode() for names in lists for name in names]))


@kernel
def _stage_labels(staged: Array, touched: Array, indexes: Array, labels: Array, replaced: Array) -> None:
    """Stage each node's label, write its previous label to `replaced`, and mark the indexes involved as touched."""
    for i in range(len(indexes)):
        ahead = min(i + 24, len(indexes) - 1)
        prefetch(staged, indexes[ahead])
        prefetch(touched, indexes[ahead])
        prefetch(touched, labels[ahead])
        replaced[i], staged[indexes[i]] = staged[indexes[i]] - 1, labels[i] + 1
        # Also mark the nodes that the old and new communities are named after, so that `show` can release an index
        # that is no longer a node or a community's name.
        for index in (indexes[i], labels[i], replaced[i]):
            if index != NO_LABEL:
                touched[index] = True
