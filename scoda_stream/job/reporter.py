"""`--profiles`: choosing which profiles a snapshot publishes, and gathering them with its events."""

import math
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from scoda_stream.edges.ids import Ids
from scoda_stream.engines.contract import NO_LABEL, Changes, Columns
from scoda_stream.engines.refine.schedule import Phase
from scoda_stream.engines.sketch.engine import Sketch
from scoda_stream.graph.events import EventFinder, Kind
from scoda_stream.graph.profiles import measure_profiles
from scoda_stream.graph.state import GraphState
from scoda_stream.graph.witnesses import UNSET
from scoda_stream.job.community_facts import CommunityFacts
from scoda_stream.job.event_members import NO_LISTS, EventMembers, MemberLists
from scoda_stream.native.jit import Array, kernel
from scoda_stream.native.memory import grown, zeros
from scoda_stream.native.rows import Places, row_of
from scoda_stream.records.encoder import json_escaped
from scoda_stream.store.profile_encoder import EncodedMeasures, encode_measures
from scoda_stream.store.report_records import StoredEvent, encode_profile

# Measuring a community costs its size, so it is done when one of these makes that worth it.
SMALL = 128  # Its size has changed, and is at most this. A larger one's last profile is kept, and gets the new size.
CHANGED_SHARE, LEAST_CHANGES = 1 / 4, 8  # It has had a change for this share of its members, and this many in all.
MOST_FOR_CHANGES = 250_000  # Of those, about this many members a snapshot, so that a backlog is not spent on profiles.
ALLOWANCE = 20_000  # It has changed at all, and fits in this many members a snapshot, the most changed first.
# A community of most of the nodes is the background of the others, and owes its little evidence to them.
_BACKGROUND_BITS = 1.0
_REST_FACTOR = 20  # After the rest were measured in a quiet snapshot, that is not done for this many times as long.


class _Profiles(NamedTuple):
    """Some profiles that are not records yet. `parents` has the empty id for none."""

    communities: Ids
    sizes: Array
    parents: Ids
    born: Array
    measures: Callable[[], Iterable[tuple[bytes, int]]]  # Each one's fields, and the snapshot that they date from.


@dataclass
class SnapshotReports:
    """Meets `store.reports.Reports`. Profiles become records only when they are sent, off the input's path."""

    snapshot: int
    count: int
    deleted: list[bytes] = field(default_factory=list)
    blocks: list[_Profiles] = field(default_factory=list)
    event_ids: Ids = field(default_factory=lambda: Ids.of([]))  # Each event's community, and then all the others.
    event_rows: Array = field(default_factory=lambda: np.empty((0, 4), np.int64))  # Kind, size, others, born.
    event_evidence: Array = field(default_factory=lambda: np.empty(0))
    event_members: MemberLists = NO_LISTS
    event_time: float | None = None
    time: float = field(default_factory=time.time)

    def profiles(self) -> Iterator[tuple[bytes, bytes | None]]:
        yield from ((key, None) for key in self.deleted)
        for communities, sizes, parents, born, measures in self.blocks:
            rows = sizes.tolist(), json_escaped(parents).encoded(), born.tolist(), measures()
            for key, size, parent, since, (fields, measured) in zip(communities.encoded(), *rows, strict=True):
                yield key, encode_profile(size, fields, parent, since, self.snapshot, measured)

    def events(self) -> Iterator[StoredEvent]:
        names, at, when = self.event_ids.strings(), len(self.event_rows), (self.snapshot, self.time)
        rows = zip(names, self.event_rows.tolist(), self.event_evidence.tolist(), strict=False)
        lists = self.event_members.strings()
        for community, (kind, size, count, born), evidence in rows:
            facts, members = (evidence, born, self.event_time), (next(lists), next(lists))
            yield StoredEvent(Kind(kind).name, community, names[at : at + count], size, *when, *facts, *members)
            at += count


class Reporter:
    def __init__(self, state: GraphState) -> None:
        assert isinstance(state.engine, Sketch)
        self._state, self._engine, self._min_size = state, state.engine, state.settings.profile_min_size
        self.events, self._facts = EventFinder(state.assignments), CommunityFacts()
        self._members = EventMembers(state.table, state.assignments)
        # For each community: the changes since it was measured, and the size in its published profile, or 0.
        self._changes, self._published_sizes = zeros(0, np.uint32), zeros(0, np.int32)
        self._large: dict[int, tuple[bytes, int]] = {}  # The measured fields, and the snapshot that they date from.
        self._leftovers: set[bytes] = set()  # Profiles in the topic that this state knows nothing of.
        self._saw_changes, self._rest_until = False, 0.0
        self._has_stale_profiles = self._saved_the_start_over = False

    @property
    def nbytes(self) -> int:
        return self.events.nbytes + self._facts.nbytes + 8 * len(self._changes)

    @property
    def has_stale_profiles(self) -> bool:
        return self._has_stale_profiles

    @property
    def born(self) -> Array:
        """For each index, the snapshot in which the community of that name appeared, or 0."""
        return self._facts.born

    @property
    def last_birth(self) -> int:
        return int(self.born.max(initial=0))

    @property
    def wants_a_quiet_snapshot(self) -> bool:
        return self.events.is_waiting or (time.monotonic() > self._rest_until and self.has_stale_profiles)

    def dump(self, indexes: Array) -> Columns:
        self._arrays()
        return {**self.events.dump(indexes), **self._facts.dump(indexes)}

    def load(self, indexes: Array, columns: Columns) -> None:
        self.events.load(indexes, columns)
        self._facts.load(indexes, columns)

    def resume(self, stale: bool, has_facts: bool) -> None:
        """Go on from a snapshot. It does not say which profiles were `stale`, only if any were.

        Without `has_facts` it is that of an earlier release, or had no profiles, and all are published again.
        """
        sizes, changes, published = self._arrays()
        published[:] = np.where(sizes >= self._min_size, sizes, 0)
        changes[:], self._has_stale_profiles = stale & (published > 0), stale or not has_facts
        self.events.resume()
        if has_facts:
            self.events.note_standing(self._communities_that_count())
        if (refinement := self._state.refinement) and self._state.settings.refine == "auto":
            profiled = np.flatnonzero(published)
            refinement.refiner.set_parents(profiled, self._facts.parents_of(profiled))
            if not has_facts:  # Only a full pass finds the parents.
                refinement.schedule.lists_changed(0.0, -math.inf)

    def measure_large_communities(self, snapshot: int, unsaved: Array) -> None:
        """After a restore, so that the first snapshots need not measure each one that gains or loses a member."""
        self._engine.degrees()
        large = np.flatnonzero(self._state.assignments.sizes >= max(SMALL + 1, self._min_size)).astype(np.int32)
        for communities, _, evidence in self._measure(large, snapshot):
            self._facts.note_evidence(communities, evidence, unsaved)

    def republish(self, in_topic: set[bytes]) -> None:
        """Have the next snapshot publish every profile, and delete the others that the topic holds."""
        self._arrays()[2][:], self._leftovers = 0, in_topic
        self.events.resume()

    def note(self, changes: Changes, replaced: Array) -> None:
        """Call after the assignments have taken the changes, which gave back the labels that they `replaced`."""
        moved, counts = changes.labels != replaced, self._arrays()[1]
        labels = self._state.assignments.labels
        rows = self._engine.lists.fetch(changes.indexes[moved])
        _count_changes(rows.neighbours, rows.places, labels, changes.indexes, replaced, changes.rewritten, counts)
        communities = np.concatenate([changes.labels[moved], replaced[moved]])
        self.events.note(communities[communities != NO_LABEL])
        self._saw_changes |= bool(len(communities) or changes.rewritten.any())

    def take(self, snapshot: int, last: bool, unsaved: Array) -> SnapshotReports:
        """What this snapshot publishes. The `last` one of a run, and one in which nothing changed, catch up on all."""
        began, final = time.monotonic(), self._state.has_final_labels
        quiet, self._saw_changes = final and not self._saw_changes, False
        if catch_up := last or (quiet and began > self._rest_until):
            self._engine.degrees().catch_up()
        reports = self._profiles(snapshot, catch_up, unsaved)
        if catch_up:
            self._rest_until = began + _REST_FACTOR * (time.monotonic() - began)
        if self._are_labels_ready():
            self._add_events(reports, final, last or quiet, unsaved)
        elif self.events.is_starting_over and not self._saved_the_start_over:
            unsaved[:] = self._saved_the_start_over = True
        self._has_stale_profiles = bool(self._changes.any())
        return reports

    def _are_labels_ready(self) -> bool:
        """Before the first full pass, and halfway through any, there are communities that will not last."""
        if not (refinement := self._state.refinement):
            return True
        return refinement.is_final or (
            refinement.schedule.has_passed and refinement.schedule.phase is not Phase.PUBLISHING
        )

    def _communities_that_count(self) -> Array:
        sizes = self._arrays()[0]
        counts: Array = (sizes >= self._min_size) & self._facts.has_evidence
        if len(sizes) and 2 * sizes[largest := sizes.argmax()] > self._state.assignments.nodes:
            counts[largest] &= (
                bool(self.events.reported_sizes[largest]) or self._facts.evidence[largest] >= _BACKGROUND_BITS
            )
        return counts

    def _add_events(self, reports: SnapshotReports, final: bool, everything: bool, unsaved: Array) -> None:
        counts, facts = self._communities_that_count(), self._facts
        if self.events.is_starting_over:
            self.events.adopt(counts)
            unsaved[:] = True
        was_reported = self.events.reported_sizes > 0
        events, past = self.events.judge(counts, final, everything, unsaved)
        reports.event_members, reports.event_time = self._members.of(events, past), _stream_time(self._state)
        reports.event_ids = self._state.table.ids(np.concatenate([events.communities, events.others])).compact()
        numbers = events.kinds, events.sizes, events.other_counts, facts.born[events.communities]
        reports.event_rows, reports.event_evidence = (
            np.column_stack(numbers),
            facts.evidence[events.communities].astype(float).round(3),
        )
        has_ended = (was_reported | (self._published_sizes[: len(counts)] == 0)) & (self.events.reported_sizes == 0)
        facts.note_gone(np.flatnonzero(has_ended & (facts.born > 0)), unsaved)

    def _arrays(self) -> tuple[Array, Array, Array]:
        sizes = self._state.assignments.sizes
        self._facts.reserve(len(sizes))
        self._changes, self._published_sizes = (
            grown(self._changes, len(sizes)),
            grown(self._published_sizes, len(sizes)),
        )
        return sizes, self._changes[: len(sizes)], self._published_sizes[: len(sizes)]

    def _profiles(self, snapshot: int, catch_up: bool, unsaved: Array) -> SnapshotReports:
        sizes, changes, published = self._arrays()
        table, is_profiled = self._state.table, sizes >= self._min_size
        profiled, gone = np.flatnonzero(is_profiled).astype(np.int32), np.flatnonzero((published > 0) > is_profiled)
        reports = SnapshotReports(snapshot, len(profiled), table.ids(gone).encoded())
        if self._leftovers:
            reports.deleted += self._leftovers.difference(table.ids(profiled).encoded())
        published[gone], self._leftovers = 0, set()
        changes *= is_profiled
        published[self._facts.note_profiled(profiled, self._state.parents_of(profiled), snapshot, unsaved)] = 0

        candidates = profiled[(changes[profiled] > 0) | (sizes[profiled] != published[profiled])]
        outdated = sizes[candidates] != published[candidates]
        measured = np.ones(len(candidates), np.bool_) if catch_up else self._worth_measuring(candidates, outdated)
        if len(not_measured := candidates[outdated > measured]):
            kept = [self._large[label] for label in not_measured.tolist()]
            reports.blocks.append(self._to_publish(not_measured, lambda: kept))
        for communities, block, evidence in self._measure(candidates[measured], snapshot):
            self._facts.note_evidence(communities, evidence, unsaved)
            reports.blocks.append(self._to_publish(communities, partial(_dated, block, snapshot)))
        published[candidates], changes[candidates[measured]] = sizes[candidates], 0
        self._large = {
            label: kept for label, kept in self._large.items() if sizes[label] > SMALL and is_profiled[label]
        }
        return reports

    def _to_publish(self, communities: Array, measures: Callable[[], Iterable[tuple[bytes, int]]]) -> _Profiles:
        table, sizes = self._state.table, self._state.assignments.sizes[communities]
        parents = table.ids_or_empty(self._facts.parents_of(communities)).compact()
        return _Profiles(table.ids(communities).compact(), sizes, parents, self._facts.born[communities], measures)

    def _worth_measuring(self, candidates: Array, outdated: Array) -> Array:
        sizes, changes, _ = (array[candidates] for array in self._arrays())
        has_profile_kept = (sizes > SMALL) & np.isin(candidates, np.fromiter(self._large, np.int32))
        measured: Array = outdated > has_profile_kept
        rest = np.flatnonzero(~measured)
        rest = rest[np.argsort(-(changes[rest] / sizes[rest]), kind="stable")]
        due = rest[changes[rest] >= np.maximum(CHANGED_SHARE * sizes[rest], LEAST_CHANGES)]
        measured[due[sizes[due].cumsum() - sizes[due] < MOST_FOR_CHANGES]] = True
        rest = rest[~measured[rest] & (sizes[rest] <= ALLOWANCE)]
        measured[rest[sizes[rest].cumsum() <= ALLOWANCE]] = True
        return measured

    def _measure(self, communities: Array, snapshot: int) -> Iterator[tuple[Array, EncodedMeasures, Array]]:
        """A block at a time: the communities, their fields and their evidence."""
        for block in measure_profiles(self._state, communities):
            own, communities = communities[: len(block.sizes)], communities[len(block.sizes) :]
            encoded = encode_measures(block)
            for place, fields in enumerate(encoded.fields()) if (block.sizes > SMALL).any() else ():
                if block.sizes[place] > SMALL:
                    self._large[int(own[place])] = fields, snapshot
            yield own, encoded, block.evidence


def _stream_time(state: GraphState) -> float | None:
    """Without a half-life or expiry there is no clock, but the edges may have had times."""
    if state.clock:
        return None if state.clock.now == UNSET else state.clock.now
    tables = state.pair_order.tables.values() if state.pair_order else ()
    latest = max((float(table.ring.latest[0]) for table in tables), default=-math.inf)
    return latest if math.isfinite(latest) else None


def _dated(block: EncodedMeasures, snapshot: int) -> Iterator[tuple[bytes, int]]:
    return ((fields, snapshot) for fields in block.fields())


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
