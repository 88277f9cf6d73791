"""`--profiles`: choosing which profiles a snapshot publishes, and gathering them with its events."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from scoda_stream.edges.ids import Ids
from scoda_stream.engines.contract import NO_LABEL, Changes
from scoda_stream.engines.sketch.engine import Sketch
from scoda_stream.graph.events import EventFinder, Kind
from scoda_stream.graph.profiles import measure_profiles
from scoda_stream.graph.state import GraphState
from scoda_stream.native.jit import Array, kernel
from scoda_stream.native.memory import grown, zeros
from scoda_stream.native.rows import Places, row_of
from scoda_stream.store.profile_encoder import EncodedMeasures, encode_measures
from scoda_stream.store.reports import StoredEvent, encode_profile

# Measuring a community costs its size, so it is done when one of these makes that worth it.
SMALL = 128  # Its size has changed, and is at most this. A larger one's last profile is kept, and gets the new size.
CHANGED_SHARE, LEAST_CHANGES = 1 / 4, 8  # It has had a change for this share of its members, and this many in all.
ALLOWANCE = 20_000  # It has changed at all, and fits in this many members a snapshot, the most changed first.
_REST_FACTOR = 20  # After the rest were measured in a quiet snapshot, that is not done for this many times as long.


@dataclass
class SnapshotReports:
    """Meets `store.reports.Reports`. Profiles become records only when they are sent, off the input's path."""

    snapshot: int
    count: int
    blocks: list[EncodedMeasures] = field(default_factory=list)
    ready: list[tuple[bytes, bytes | None]] = field(default_factory=list)
    event_ids: Ids = field(default_factory=lambda: Ids.of([]))  # Each event's community, and then all the others.
    event_rows: Array = field(default_factory=lambda: np.empty((0, 3), np.int64))  # Kind, size, number of others.
    time: float = field(default_factory=time.time)

    def profiles(self) -> Iterator[tuple[bytes, bytes | None]]:
        yield from self.ready
        for block in self.blocks:
            for key, size, fields in zip(
                block.communities.encoded(), block.sizes.tolist(), block.fields(), strict=True
            ):
                yield key, encode_profile(size, fields, self.snapshot, self.snapshot)

    def events(self) -> Iterator[StoredEvent]:
        names, at = self.event_ids.strings(), len(self.event_rows)
        for community, (kind, size, count) in zip(names, self.event_rows.tolist(), strict=False):
            yield StoredEvent(Kind(kind).name, community, names[at : at + count], size, self.snapshot, self.time)
            at += count


class Reporter:
    def __init__(self, state: GraphState) -> None:
        assert isinstance(state.engine, Sketch)
        self._state, self._lists, self._min_size = state, state.engine.lists, state.settings.profile_min_size
        self.events = EventFinder(state.assignments, self._min_size)
        # For each community: the changes since it was measured, and the size in its published profile, or 0.
        self._changes, self._published_sizes = zeros(0, np.uint32), zeros(0, np.int32)
        self._large: dict[int, tuple[bytes, int]] = {}  # The measured fields, and the snapshot that they date from.
        self._leftovers: set[bytes] = set()  # Profiles in the topic that this state knows nothing of.
        self._saw_changes, self._rest_until = False, 0.0
        self._saved_the_start_over = False

    @property
    def nbytes(self) -> int:
        return self.events.nbytes + 8 * len(self._changes)

    @property
    def has_stale_profiles(self) -> bool:
        return bool(self._changes.any())

    @property
    def wants_a_quiet_snapshot(self) -> bool:
        return self.events.is_waiting or (time.monotonic() > self._rest_until and self.has_stale_profiles)

    def resume(self, stale: bool) -> None:
        """Go on from a snapshot that published profiles. It does not say which ones were `stale`, only if any were."""
        sizes, changes, published = self._arrays()
        published[:] = np.where(sizes >= self._min_size, sizes, 0)
        changes[:] = stale & (published > 0)
        self.events.resume()

    def measure_large_communities(self, snapshot: int) -> None:
        """After a restore, so that the first snapshots need not measure each one that gains or loses a member."""
        sizes = self._state.assignments.sizes
        self._measure(np.flatnonzero(sizes >= max(SMALL + 1, self._min_size)).astype(np.int32), snapshot)

    def republish(self, in_topic: set[bytes]) -> None:
        """Have the next snapshot publish every profile, and delete the others that the topic holds."""
        self._arrays()[2][:], self._leftovers = 0, in_topic
        self.events.resume()

    def note(self, changes: Changes, replaced: Array) -> None:
        """Call after the assignments have taken the changes, which gave back the labels that they `replaced`."""
        moved, counts = changes.labels != replaced, self._arrays()[1]
        labels = self._state.assignments.labels
        rows = self._lists.fetch(changes.indexes[moved])
        _count_changes(rows.neighbours, rows.places, labels, changes.indexes, replaced, changes.rewritten, counts)
        communities = np.concatenate([changes.labels[moved], replaced[moved]])
        self.events.note(communities[communities != NO_LABEL])
        self._saw_changes |= bool(len(communities) or changes.rewritten.any())

    def take(self, snapshot: int, last: bool, unsaved: Array) -> SnapshotReports:
        """What this snapshot publishes. The `last` one of a run, and one in which nothing changed, catch up on all."""
        refinement, began = self._state.refinement, time.monotonic()
        final = refinement is None or (refinement.is_final and not refinement.holds_indexes)
        quiet, self._saw_changes = final and not self._saw_changes, False
        catch_up = last or (quiet and began > self._rest_until)
        reports = self._profiles(snapshot, catch_up)
        if catch_up:
            self._rest_until = began + _REST_FACTOR * (time.monotonic() - began)
        if self.events.is_starting_over and not self._finish_starting_over(unsaved):
            return reports
        events = self.events.judge(final, last or quiet, unsaved)
        reports.event_ids = self._state.table.ids(np.concatenate([events.communities, events.others])).compact()
        reports.event_rows = np.column_stack([events.kinds, events.sizes, events.other_counts])
        return reports

    def _finish_starting_over(self, unsaved: Array) -> bool:
        """Returns whether that could be done: the communities must be those of the present settings."""
        refinement = self._state.refinement
        is_regrouped = refinement is None or (
            (refinement.is_final or refinement.last_pass.time > 0) and not refinement.has_moves_to_publish
        )
        if is_regrouped:
            self.events.adopt()
        if is_regrouped or not self._saved_the_start_over:
            unsaved[:] = self._saved_the_start_over = True
        return is_regrouped

    def _arrays(self) -> tuple[Array, Array, Array]:
        sizes = self._state.assignments.sizes
        self._changes, self._published_sizes = (
            grown(self._changes, len(sizes)),
            grown(self._published_sizes, len(sizes)),
        )
        return sizes, self._changes[: len(sizes)], self._published_sizes[: len(sizes)]

    def _profiles(self, snapshot: int, catch_up: bool) -> SnapshotReports:
        sizes, changes, published = self._arrays()
        table, alive = self._state.table, sizes >= self._min_size
        reports = SnapshotReports(snapshot, int(np.count_nonzero(alive)))
        gone = np.flatnonzero((published > 0) > alive)
        deleted = table.ids(gone).encoded()
        if self._leftovers:
            deleted += self._leftovers.difference(table.ids(np.flatnonzero(alive)).encoded())
        reports.ready += [(key, None) for key in deleted]
        published[gone], self._leftovers = 0, set()
        changes *= alive

        candidates = np.flatnonzero(alive & ((changes > 0) | (sizes != published))).astype(np.int32)
        resized = sizes[candidates] != published[candidates]
        measured = np.ones(len(candidates), np.bool_) if catch_up else self._worth_measuring(candidates, resized)
        only_resized = candidates[resized > measured]
        for label, key in zip(only_resized.tolist(), table.ids(only_resized).encoded(), strict=True):
            fields, measured_in = self._large[label]
            reports.ready.append((key, encode_profile(int(sizes[label]), fields, snapshot, measured_in)))
        reports.blocks = self._measure(candidates[measured], snapshot)
        published[candidates], changes[candidates[measured]] = sizes[candidates], 0
        self._large = {label: kept for label, kept in self._large.items() if sizes[label] > SMALL and alive[label]}
        return reports

    def _worth_measuring(self, candidates: Array, resized: Array) -> Array:
        sizes, changes, _ = (array[candidates] for array in self._arrays())
        has_profile_kept = (sizes > SMALL) & np.isin(candidates, np.fromiter(self._large, np.int32))
        measured: Array = (resized > has_profile_kept) | (changes >= np.maximum(CHANGED_SHARE * sizes, LEAST_CHANGES))
        rest = np.flatnonzero(~measured & (sizes <= ALLOWANCE))
        rest = rest[np.argsort(-(changes[rest] / sizes[rest]), kind="stable")]
        measured[rest[sizes[rest].cumsum() <= ALLOWANCE]] = True
        return measured

    def _measure(self, communities: Array, snapshot: int) -> list[EncodedMeasures]:
        blocks, first = [encode_measures(block) for block in measure_profiles(self._state, communities)], 0
        for block in blocks:
            for place, fields in enumerate(block.fields()) if (block.sizes > SMALL).any() else ():
                if block.sizes[place] > SMALL:
                    self._large[int(communities[first + place])] = fields, snapshot
            first += len(block.sizes)
        return blocks


@kernel
def _count_changes(
    neighbours: Array, places: Places, labels: Array, indexes: Array, replaced: Array, rewritten: Array, changes: Array
) -> None:
    """A node's new list changes its community's profile. Its move changes two, and those of its neighbours'."""
    for place, u in enumerate(indexes):
        moved = labels[u] != replaced[place]
        if labels[u] != NO_LABEL:
            changes[labels[u]] += moved or rewritten[place]
        if moved and replaced[place] != NO_LABEL:
            changes[replaced[place]] += 1
        for slot in range(neighbours.shape[1] if moved else 0):
            v = neighbours[row_of(places, u), slot]
            if v >= 0 and labels[v] != NO_LABEL:
                changes[labels[v]] = max(changes[labels[v]], 1)
