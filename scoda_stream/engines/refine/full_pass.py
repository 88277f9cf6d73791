"""A full pass: the communities of the whole sample, found in one go. It may run on a thread of its own."""

import threading
import time
from concurrent.futures import CancelledError, Future
from enum import Enum
from typing import NamedTuple

import numpy as np

from scoda_stream.engines.contract import NO_LABEL
from scoda_stream.engines.refine import modularity
from scoda_stream.engines.refine.graph import Graph
from scoda_stream.engines.refine.names import stable_names
from scoda_stream.engines.refine.overlap import Listers
from scoda_stream.engines.refine.sample import Sample
from scoda_stream.limits import MAX_NODES
from scoda_stream.native.jit import Array
from scoda_stream.native.threads import in_background
from scoda_stream.settings import Settings


class _Reluctance(NamedTuple):
    """See `modularity.move`."""

    inertia: float = 0.0
    price: float = 0.0


class Start(Enum):
    """What a pass starts from, and how ready it is to move nodes."""

    COLD = "SCoDA's labels, so that the groups depend on the sample and the seed alone"
    THOROUGH = "the labels so far, which are kept only where another answer is about as good"
    CAUTIOUS = "the labels so far, which are kept unless a move gains enough to be worth publishing"


# For single nodes, and for merged ones. Lower values raise modularity a little and move many more nodes.
_FREE = _Reluctance()
_RELUCTANCE = {
    Start.COLD: (_FREE, _FREE),
    Start.THOROUGH: (_FREE, _Reluctance(inertia=0.1)),
    Start.CAUTIOUS: (_Reluctance(inertia=0.2), _Reluctance(inertia=0.05, price=0.025)),
}
_WARM_FINE = _Reluctance(inertia=0.5)
# Local moving can join SCoDA's fragments but hardly part them, so it starts from small ones.
_START_THRESHOLD = 2
_LARGE_GROUP = 100
_OVERGROWN = 4
_SMALL_GRAPH, _LARGEST_LEVEL = 4_000_000, 0.6  # In ends of edges; and as a share of those of the whole graph.
_MOST_ROUNDS, _ROUNDS_BUDGET = 16, 2_000_000  # The budget is in ends of edges, over all rounds.


class Before(NamedTuple):
    """What a pass starts from, besides the sample: which indexes are nodes, their labels so far, and D."""

    present: Array
    labels: Array
    threshold: int


class Moves(NamedTuple):
    """The nodes that a pass gives another label, each community's together; and the sample's modularity after that."""

    indexes: Array
    labels: Array
    modularity: float


class FullPass:
    """It drops what it has been given as soon as it can, since that may be a copy that nothing else holds."""

    def __init__(self, sample: Sample, before: Before, settings: Settings, start: Start) -> None:
        self.cold, self.began, self.seconds = start is Start.COLD, time.monotonic(), 0.0
        self.listers: Listers | None = None  # Found along the way, if overlap needs them.
        self._of_nodes, self._of_groups = _RELUCTANCE[start]
        self._given: tuple[Sample, Before] | None = sample, before
        self._settings, self._cancelled = settings, threading.Event()

    def run_in_background(self) -> "Future[Moves]":
        return in_background(self.run, "scoda-full-pass")

    def cancel(self) -> None:
        """Have the pass end after its current step."""
        self._cancelled.set()

    def run(self) -> Moves:
        order, previous, absent, groups, graph = self._numbered()
        groups, score = self._communities(graph, groups, previous)
        del graph
        groups[absent] = NO_LABEL
        names = stable_names(groups, previous)
        moved = np.flatnonzero(names != previous)
        moved = moved[names[moved].argsort()]
        self.seconds = time.monotonic() - self.began
        return Moves(order[moved], order[names[moved]], score)

    @property
    def _starts_from_scoda(self) -> bool:
        return self.cold or self._settings.refine == "fine"

    def _numbered(self) -> tuple[Array, Array, Array, Array, Graph]:
        """Each number's index; and by number, the labels so far, the absent nodes, the first groups and the graph.

        Nodes are numbered by rank, so that the result depends on the ids and the seed, never on arrival.
        """
        assert self._given
        (sample, before), self._given = self._given, None
        size = len(before.labels)
        order, numbers = np.full(size + 1, NO_LABEL, np.int32), np.full(size + 1, NO_LABEL, np.int32)
        order[:size] = sample.ranks.argsort()  # The last item of each maps NO_LABEL to itself.
        indexes = order[:size]
        numbers[indexes] = np.arange(size, dtype=np.int32)
        previous, absent = numbers[before.labels[indexes]], ~before.present[indexes]
        if self._starts_from_scoda:
            pinned = isinstance(self._settings.threshold, int)
            threshold = before.threshold if pinned else min(before.threshold, _START_THRESHOLD)
            groups = numbers[sample.scoda_labels(threshold)[indexes]]
        else:
            groups = _warm_start(previous)
        if self._settings.overlap:
            self.listers = sample.listers()
        return order, previous, absent, groups, sample.graph(indexes, numbers)

    def _communities(self, graph: Graph, groups: Array, previous: Array) -> tuple[Array, float]:
        strengths, from_scoda = graph.nodes.strengths, self._starts_from_scoda
        total = float(strengths.sum()) or 1.0
        self._penalty = self._settings.resolution / total
        groups = self._within_cap(groups)
        self._move(graph, groups, _FREE if from_scoda else self._of_nodes)
        if from_scoda and not self.cold:
            groups = self._within_cap(_split_overgrown(_warm_start(previous), groups))
            self._move(graph, groups, _WARM_FINE)
        if self._settings.refine == "coarse":
            rounds = self._rounds(graph)
            for number in range(rounds):
                groups = self._coarsened(graph, groups, number / rounds)
        pieces, inside = modularity.connect(graph, groups)
        return pieces, 2 * inside / total - float(np.square(np.bincount(pieces, strengths) / total).sum())

    def _within_cap(self, groups: Array) -> Array:
        """Moves keep to the size cap, so only the groups that a pass starts from can pass it. Those are dissolved."""
        if not self._settings.max_size:
            return groups
        return _warm_start(np.where(np.bincount(groups)[groups] > self._settings.max_size, NO_LABEL, groups))

    def _rounds(self, graph: Graph) -> int:
        """A few heavy edges make for poor local optima, so a weighted graph gets more rounds while they are cheap."""
        is_weighted = graph.ends and graph.weight_type == np.float64
        return max(1, min(_MOST_ROUNDS, _ROUNDS_BUDGET // graph.ends)) if self.cold and is_weighted else 1

    def _coarsened(self, graph: Graph, groups: Array, start: float) -> Array:
        """Merge parts of groups into nodes, move those, and repeat on the smaller graph.

        `start`, from 0 to 1, says where among the nodes the search for parts begins.
        """
        levels: list[tuple[Graph | None, Array]] = []
        edges, held = graph.ends, 0
        while True:
            # Large groups that have just been found need no taking apart, and their parts would be a graph as big.
            whole = modularity.renumber(groups) * _LARGE_GROUP < len(groups) and self.cold and not start
            parts = groups.copy() if whole else modularity.subdivide(graph, groups, self._penalty, start)
            if (count := modularity.renumber(parts)) == len(parts):
                break
            # A cold pass moves each level's nodes again on the way back. Where there are no real groups, merging
            # hardly shrinks the graph, and keeping every level for that would take several times its memory.
            size = graph.ends if levels else 0
            keep = self.cold and (edges < _SMALL_GRAPH or (size <= _LARGEST_LEVEL * edges and held + size <= edges))
            levels.append((graph if keep else None, parts))
            above, held = np.empty(count, np.int32), held + size * keep
            above[parts] = groups
            graph, groups = modularity.merge(graph, parts, count), above
            self._move(graph, groups, self._of_groups)
        while levels:
            level, parts = levels.pop()
            groups = groups[parts]
            if level is not None:
                self._move(level, groups, _FREE)
        return groups

    def _move(self, graph: Graph, groups: Array, reluctance: _Reluctance) -> None:
        if self._cancelled.is_set():
            raise CancelledError
        modularity.move(graph, groups, self._penalty, self._settings.max_size or MAX_NODES, *reluctance)


def _warm_start(previous: Array) -> Array:
    """The last communities, and one for each new node."""
    size = len(previous)
    return _renumbered(
        np.where(previous == NO_LABEL, size + np.arange(size, dtype=np.uint32), previous.view(np.uint32))
    )


def _split_overgrown(groups: Array, afresh: Array) -> Array:
    """Split each group that has become far larger than any of the groups found `afresh` that it overlaps.

    Local moving can join small communities one node at a time but never part them, so over a long stream `fine` would
    turn coarse. The groups that are left alone keep their members, though a cold start would draw them differently.
    """
    largest_overlapped = np.zeros(len(groups), np.int64)
    np.maximum.at(largest_overlapped, groups, np.bincount(afresh)[afresh])
    overgrown = np.bincount(groups)[groups] > _OVERGROWN * largest_overlapped[groups]
    return _renumbered(np.where(overgrown, len(groups) + afresh.view(np.uint32), groups.view(np.uint32)))


def _renumbered(groups: Array) -> Array:
    """From 0 up, in the same order."""
    used = np.zeros(int(groups.max(initial=0)) + 1, np.bool_)
    used[groups] = True
    numbers: Array = used.cumsum(dtype=np.int32)[groups] - np.int32(1)
    return numbers
