"""The graph's state as a job keeps it: with a note of what Kafka has not been told yet."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from scoda_stream.edges.ids import Ids
from scoda_stream.engines.contract import NO_LABEL, Changes, Columns
from scoda_stream.engines.sharded.remote import Shards
from scoda_stream.engines.sketch.engine import Sketch
from scoda_stream.engines.sketch.patches import Gains
from scoda_stream.graph.assignments import NewAssignments, revised_checksum
from scoda_stream.graph.chunks import Part
from scoda_stream.graph.extra_memberships import ExtraMemberships
from scoda_stream.graph.state import GraphState
from scoda_stream.job.reporter import Reporter
from scoda_stream.job.schedule import Work
from scoda_stream.native.jit import Array
from scoda_stream.native.memory import grown, marked, zeros
from scoda_stream.settings import Settings

_ALWAYS_COPIED_BYTES = 32 << 20


class JobState(GraphState):
    """Its rows also have the columns of the reporter."""

    def __init__(self, settings: Settings, shards: Shards | None = None) -> None:
        super().__init__(settings, shards)
        self.checksum = 0
        self._committed = 0, 0
        self._unsaved, self._unpublished = zeros(0, np.bool_), zeros(0, np.bool_)
        # The nodes whose state in the engine has changed, and those of them for which a patch will not do.
        self._rewritten, self._replaced = zeros(0, np.bool_), zeros(0, np.bool_)
        self._gains, self._derives_priorities = None, False
        if isinstance(self.engine, Sketch):
            self._gains = self.engine.gains = Gains()
            self._derives_priorities = not self.engine.lists.is_weighted
        self.reporter = Reporter(self) if settings.profiles else None
        self._stored_events = False  # Whether the checkpoint's columns for those are current.

    @property
    def nbytes(self) -> int:
        return super().nbytes + (self.reporter.nbytes if self.reporter else 0)

    @property
    def work(self) -> Work:
        """What the next snapshots should publish, with or without new edges."""
        if self.refinement and self.refinement.has_moves_to_publish:
            return Work.MOVES
        if self.overlap and self.overlap.is_sweeping:
            return Work.SWEEP
        # Until a full pass has made the labels final, the snapshot that publishes it is still to come.
        is_behind = self.reporter and self.has_final_labels and self.reporter.wants_a_quiet_snapshot
        return Work.REPORTS if is_behind else Work.NONE

    @property
    def is_final(self) -> bool:
        """Whether a last snapshot with no new edges would have nothing to add."""
        return (
            self.has_final_labels
            and self.work is Work.NONE
            and not (self.reporter and self.reporter.has_stale_profiles)
        )

    @property
    def unsaved(self) -> Array:
        """Flags the rows whose columns of `dump_labels` have changed."""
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
        changed = int(np.count_nonzero(self.unsaved | self._rewritten[: self.table.size]))
        rows = min(self.table.size, 3 * changed)  # At most, with those that the sweep adds.
        on_shards = sum(usage.nbytes for usage in self.shards.usage) if self.shards else 0
        copy = rows * (self.nbytes + on_shards) // max(1, self.table.size)
        if self.shards:  # The lists are on shards so that the processor need not hold them.
            return copy <= max(_ALWAYS_COPIED_BYTES, self.nbytes // 4)
        return copy <= max(_ALWAYS_COPIED_BYTES, self.settings.spare_bytes(self.table.size))

    def republish(self) -> None:
        """Have the next snapshot publish every node."""
        self._reserve_marks()
        self._unpublished[: self.table.size] = self.assignments.labels != NO_LABEL

    def reset_clock(self) -> None:
        """Take the clock anew from the next records. The graph keeps its age."""
        self.clock = self.clock and replace(self.clock, starts_anew=True)

    def are_nodes(self, ids: Ids) -> Array:
        indexes = self.table.find(ids)
        found = indexes >= 0
        found[found] = self.assignments.labels[indexes[found]] != NO_LABEL
        return found

    def settle(self, final: bool = False) -> None:
        self._reserve_marks()
        super().settle(final)

    def unpublished(self) -> Iterator[NewAssignments]:
        """The nodes whose community changed since the last snapshot, and their communities: empty if gone."""
        for indexes in marked(self._unpublished[: self.table.size]):
            counts, extra = self.assignments.extra.of(indexes) if self.overlap else (indexes[:0], indexes[:0])
            communities = self.table.ids_or_empty(self.assignments.labels[indexes])
            yield NewAssignments(self.table.ids(indexes), communities, counts, self.table.ids(extra))

    def committed(self) -> None:
        """Call when the changes have been committed, or copied for a commit."""
        own = (marks[: self.table.size] for marks in (self._unpublished, self._rewritten, self._replaced))
        for marks in (*(table.unsaved for table in self.tables.values()), *own):
            marks[:] = False
        if self._gains:
            self._gains.clear(self.table.size)
        if not (self.refinement and self.refinement.holds_indexes):
            self._release_unused()
        self._committed = self.engine.moves, len(self.table)

    def changed_parts(self) -> list[Part]:
        """As of `settle`."""
        whole = Part(self._replaced[: self.table.size], self._dump_whole, self.expect_dumps)
        gains = Part(self._rewritten[: self.table.size], self._dump_gains, self.expect_dumps)
        return [whole, *([gains] if self._gains else []), Part(self.unsaved, self.dump_labels)]

    def dump_labels(self, indexes: Array) -> Columns:
        return {**super().dump_labels(indexes), **(self.reporter.dump(indexes) if self.reporter else {})}

    def reserve(self, scalars: Mapping[str, Any]) -> None:
        super().reserve(scalars)
        self._stored_overlap, self._stored_events = "overlap_sweeping" in scalars, "stale_profiles" in scalars

    def scalars(self) -> dict[str, Any]:
        reports = {"stale_profiles": self.reporter.has_stale_profiles, "community_facts": True} if self.reporter else {}
        return {**super().scalars(), "checksum": self.checksum, **reports}

    def resume(self, scalars: Mapping[str, Any]) -> None:
        # Otherwise they are a saved detector's, whose newest nodes have no label yet, and which knows its parents.
        if is_of_a_job := "checksum" in scalars:
            self.checksum = scalars["checksum"]
            self._release_unused()
        super().resume(scalars)
        self._committed = self.engine.moves, len(self.table)
        self._reserve_marks()
        if self._stored_overlap and not self.overlap:
            self._drop_extra_memberships()
        if self.reporter:
            self.reporter.resume(scalars.get("stale_profiles", False), "community_facts" in scalars or not is_of_a_job)
            if self._stored_events and "community_facts" not in scalars:  # An earlier release reported every fragment.
                self.reporter.events.start_over(remembers_nodes=True)
            self.unsaved[:] |= not self._stored_events  # Rows may have columns from when profiles were last on.

    def _load_facts(self, indexes: Array, columns: Columns) -> None:
        if self.reporter and self._stored_events:
            self.reporter.load(indexes, columns)

    def _dump_whole(self, indexes: Array) -> Columns:
        return self._without_derived(self.dump(indexes))

    def _dump_gains(self, indexes: Array) -> Columns:
        assert self._gains
        return self._gains.patch(indexes, self._without_derived(self.engine.dump(indexes)))

    def _without_derived(self, columns: Columns) -> Columns:
        return {
            name: column for name, column in columns.items() if name != "priorities" or not self._derives_priorities
        }

    def _reserve_marks(self) -> None:
        all_marks = self._unsaved, self._unpublished, self._rewritten, self._replaced
        self._unsaved, self._unpublished, self._rewritten, self._replaced = (
            grown(marks, self.table.size) for marks in all_marks
        )

    def _drop_extra_memberships(self) -> None:
        indexes = self.assignments.extra.having(np.ones(self.table.size, np.bool_))
        self._unsaved[indexes] = self._unpublished[indexes] = True
        self.assignments.extra = ExtraMemberships()

    def _update_overlap(self, final: bool) -> None:
        for indexes in self.overlap.update(in_portions=not final) if self.overlap else ():
            self._unsaved[indexes] = self._unpublished[indexes] = True

    def _release_unused(self) -> None:
        """A community that is gone keeps its id until its last event is published."""
        self.assignments.release_unused(self.reporter.events.reported_sizes if self.reporter else None)

    def _release_ids(self) -> None:
        """The ids of nodes that have gone are kept until a snapshot has taken their tombstones."""

    def _assign(self, changes: Changes) -> Array:
        indexes, labels, rewritten = changes
        replaced = super()._assign(changes)
        if self.reporter:
            self.reporter.note(changes, replaced)
        moved = replaced != labels
        self._unsaved[indexes[moved]] = self._unpublished[indexes[moved]] = True
        self._rewritten[changed := indexes[rewritten]] = True
        self._replaced[self._gains.need_whole_rows(changed) if self._gains else indexes[moved | rewritten]] = True
        self.checksum = revised_checksum(self.checksum, self.table, indexes[moved], replaced[moved], labels[moved])
        return replaced
