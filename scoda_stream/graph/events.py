"""What has happened to communities: births, merges, splits, growth, shrinkage and deaths.

Events are for alerting, so one change must give one event, even if it takes several snapshots. A community is therefore
*judged* only once its members have stopped changing. It is then compared with how it was when it was last judged.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from scoda_stream.engines.contract import NO_LABEL, Columns
from scoda_stream.graph.assignments import Assignments
from scoda_stream.native.jit import Array
from scoda_stream.native.memory import grown, zeros

CALM_SNAPSHOTS = 3  # A community is judged after this many snapshots with no change of members,
LONGEST_WAIT = 12  # or after this many in any case.
_SPLIT_RATIO = 10  # What comes out of a community this many times its size is born, not split.
_FROM_BEFORE = -1  # As an origin: the node is from before `start_over`.


class Kind(IntEnum):
    born = 1
    merged = 2
    split = 3
    grew = 4
    shrank = 5
    dissolved = 6


class Events(NamedTuple):
    """`others` has the other communities of all the events in a row, `other_counts` of each."""

    communities: Array
    kinds: Array
    sizes: Array
    other_counts: Array
    others: Array


class Past(NamedTuple):
    """What a judgement makes the finder forget of the communities as they were when last judged."""

    sizes: Array  # Of the events' communities, and then of their others.
    members_of_gone: Array  # Of the communities that have now dissolved, or merged into another,
    gone_from: Array  # and which of those each was in.
    judged: Array  # For each index, whether that community was judged now.
    leavers: Array  # Nodes that have left a community that is still to be judged,
    left_from: Array  # that community,
    left_sizes: Array  # and its size.


class EventFinder:
    """Only the communities that are flagged in `counts` have events. Any other is as good as gone."""

    def __init__(self, assignments: Assignments) -> None:
        self._assignments = assignments
        # Stored, for each index: as a node, its label when it was last judged, plus 1; as a community, its size then,
        # and its size at its last event, which is 0 if it is not known to be alive.
        self._stored = {name: zeros(0, np.int32) for name in ("origins", "judged_sizes", "reported_sizes")}
        self._waited, self._calm = zeros(0, np.uint8), zeros(0, np.uint8)  # In snapshots; `_waited` is 0 if judged.
        self.is_starting_over = False

    @property
    def nbytes(self) -> int:
        return 14 * self._reserve()

    @property
    def reported_sizes(self) -> Array:
        size = self._reserve()
        return self._stored["reported_sizes"][:size]

    @property
    def is_waiting(self) -> bool:
        return self.is_starting_over or bool(self._waited.any())

    def note(self, communities: Array) -> None:
        """These communities have gained or lost members."""
        self._reserve()
        self._waited[communities] = np.maximum(self._waited[communities], 1)
        self._calm[communities] = 0

    def note_standing(self, counts: Array) -> None:
        """A community can come to count, or cease to, with no change of members."""
        differs = np.flatnonzero(counts != (self.reported_sizes > 0))
        self.note(differs[self._waited[differs] == 0])

    def dump(self, indexes: Array) -> Columns:
        self._reserve()
        return {name: column[indexes] for name, column in self._stored.items()}

    def load(self, indexes: Array, columns: Columns) -> None:
        self._reserve(int(indexes.max(initial=-1)) + 1)
        for name, column in self._stored.items():
            column[indexes] = columns.get(name, 0)

    def resume(self) -> None:
        """Find the communities that were waiting to be judged."""
        size, labels = self._reserve(), self._assignments.labels
        origins, judged, _ = (column[:size] for column in self._stored.values())
        moved = origins - 1 != labels
        waiting = np.concatenate([labels[moved], origins[moved] - 1])
        self.is_starting_over = bool((origins == _FROM_BEFORE).any())
        self.note(waiting[waiting > NO_LABEL])
        self.note(np.flatnonzero(judged != self._assignments.sizes))

    def start_over(self, remembers_nodes: bool) -> None:
        """Forget the communities, because other settings are about to form others, or nobody was keeping track.

        Until `adopt`, nothing is judged. Without `remembers_nodes`, the origins do not say which nodes are new.
        """
        size, labels = self._reserve(), self._assignments.labels
        origins, judged_sizes, reported = (column[:size] for column in self._stored.values())
        is_old = (labels != NO_LABEL) & ((origins != 0) | (not remembers_nodes))
        origins[:], judged_sizes[:], reported[:] = np.where(is_old, _FROM_BEFORE, 0), 0, 0
        self.is_starting_over = True

    def adopt(self, counts: Array) -> None:
        """End `start_over`. A community of mostly old nodes becomes known with no event, and any other will be born."""
        size, labels, sizes = self._reserve(), self._assignments.labels, self._assignments.sizes
        origins, judged_sizes, reported = (column[:size] for column in self._stored.values())
        present = labels != NO_LABEL
        is_old = 2 * np.bincount(labels[present & (origins == _FROM_BEFORE)], minlength=size) > sizes
        origins[:] = np.where(present & is_old[labels], labels + 1, 0)
        judged_sizes[:], reported[:] = sizes * is_old, sizes * (is_old & counts)
        self._waited[:] = 0
        self.resume()

    def judge(self, counts: Array, labels_are_final: bool, everything: bool, unsaved: Array) -> tuple[Events, Past]:
        """The events of this snapshot. Flags in `unsaved` the indexes whose stored state changes."""
        size, labels, sizes = self._reserve(), self._assignments.labels, self._assignments.sizes
        origins, judged_sizes, reported = (column[:size] for column in self._stored.values())
        self.note_standing(counts)
        moved = np.flatnonzero(origins - 1 != labels)
        old, new = origins[moved] - 1, labels[moved]
        merges, splits = self._merges_and_splits(counts, old, new)
        judged = self._due(size, 1 if labels_are_final else CALM_SNAPSHOTS, everything)
        pairs = np.concatenate([merges, splits])
        while (half_judged := judged[pairs[:, 0]] != judged[pairs[:, 1]]).any():  # Both sides are one event.
            judged[pairs[half_judged].ravel()] = True
        communities = np.flatnonzero(judged).astype(np.int32)
        events = self._events(counts, communities, merges[judged[merges[:, 0]]], splits[judged[splits[:, 0]]])

        # The name of a community that is gone may be given to another, so no node may still count as coming from it.
        done = (new == NO_LABEL) | judged[new] | ((old != NO_LABEL) & judged[old] & (sizes[old] == 0))
        past = self._past(events, judged, moved[done & (old > NO_LABEL) & (reported[old] > 0) & ~judged[old]])

        reported[events.communities], reported[events.others] = events.sizes, sizes[events.others]
        reported[communities[~counts[communities]]] = 0
        judged_sizes[communities], self._waited[communities] = sizes[communities], 0
        origins[moved[done]] = new[done] + 1
        unsaved[communities] = unsaved[moved[done]] = True
        return events, past

    def _past(self, events: Events, judged: Array, leavers: Array) -> Past:
        origins, judged_sizes, _ = (column[: len(judged)] for column in self._stored.values())
        merged = events.others[(events.kinds == Kind.merged).repeat(events.other_counts)]
        members = gone = np.concatenate([events.communities[events.kinds == Kind.dissolved], merged])
        if len(gone):
            is_gone = np.zeros(len(judged) + 2, np.bool_)  # By origin, which may be `_FROM_BEFORE`.
            is_gone[gone + 1] = True
            members = np.flatnonzero(is_gone[origins])
        sizes, left_from = judged_sizes[np.concatenate([events.communities, events.others])], origins[leavers] - 1
        return Past(sizes, members, origins[members] - 1, judged, leavers, left_from, judged_sizes[left_from])

    def _reserve(self, size: int = 0) -> int:
        size = max(size, len(self._assignments.labels))
        self._stored = {name: grown(column, size) for name, column in self._stored.items()}
        self._waited, self._calm = grown(self._waited, size), grown(self._calm, size)
        return size

    def _due(self, size: int, calm_snapshots: int, everything: bool) -> Array:
        waiting, due = np.flatnonzero(self._waited[:size]), np.zeros(size, np.bool_)
        due[waiting] = everything | (self._calm[waiting] >= calm_snapshots) | (self._waited[waiting] >= LONGEST_WAIT)
        self._waited[waiting] += 1
        self._calm[waiting] += 1
        return due

    def _merges_and_splits(self, counts: Array, old: Array, new: Array) -> tuple[Array, Array]:
        """Rows of (community, other), sorted, from the old and new labels of the nodes that have moved.

        A community has merged into the one that took most of its members, if it is gone. A new community has split
        from the one that most of its members came from, if that is still there.
        """
        sizes, reported = self._assignments.sizes, self.reported_sizes
        counted = (old != NO_LABEL) & (new != NO_LABEL) & (reported[old] > 0) & counts[new]
        pairs, shared = np.unique(old[counted].astype(np.int64) << 32 | new[counted], return_counts=True)
        source, target = pairs >> 32, pairs & 0xFFFFFFFF
        survives = counts[source]
        merged = ~survives & (2 * shared > self._stored["judged_sizes"][source])
        # Nodes that left before it was last judged still count as coming from it, so two may each seem to have most.
        by_count = np.lexsort((-shared, source))
        merged[by_count[1:][np.diff(source[by_count]) == 0]] = False
        split = survives & (reported[target] == 0) & (2 * shared > sizes[target]) & ~np.isin(target, target[merged])
        split &= self._stored["judged_sizes"][source] < _SPLIT_RATIO * sizes[target].astype(np.int64)
        merges = np.column_stack([target[merged], source[merged]])
        return merges[merges[:, 0].argsort(kind="stable")], np.column_stack([source[split], target[split]])

    def _events(self, counts: Array, communities: Array, merges: Array, splits: Array) -> Events:
        sizes, reported = self._assignments.sizes, self.reported_sizes
        single = communities[~np.isin(communities, np.concatenate([merges, splits]))]
        now, before = sizes[single].astype(np.int64), reported[single].astype(np.int64)
        alive = counts[single]
        kinds = np.select(
            [alive & (before == 0), before == 0, ~alive, now >= 2 * before, 2 * now <= before],
            [Kind.born, 0, Kind.dissolved, Kind.grew, Kind.shrank],
        )
        (merged, merge_counts), (split, split_counts) = (
            np.unique(rows[:, 0], return_counts=True) for rows in (merges, splits)
        )
        every = np.concatenate([merged, split, single[kinds > 0]]).astype(np.int32)
        return Events(
            every,
            np.concatenate([np.full(len(merged), Kind.merged), np.full(len(split), Kind.split), kinds[kinds > 0]]),
            sizes[every],
            np.concatenate([merge_counts, split_counts, np.zeros(np.count_nonzero(kinds), np.int64)]),
            np.concatenate([merges[:, 1], splits[:, 1]]).astype(np.int32),
        )
