"""Searching a graph for its communities: the steps that every mode has, and how `fine` and `coarse` take them."""

import threading
from concurrent.futures import CancelledError
from enum import Enum

import numpy as np

from scoda_stream.engines.contract import NO_LABEL
from scoda_stream.engines.refine import louvain
from scoda_stream.engines.refine.graph import Graph
from scoda_stream.engines.refine.sweeps import FREE, Reluctance
from scoda_stream.limits import MAX_NODES
from scoda_stream.native.jit import Array
from scoda_stream.native.objectives import Modularity, Objective


class Start(Enum):
    """What a pass starts from, and how ready it is to move nodes."""

    COLD = "SCoDA's labels, so that the groups depend on the sample and the seed alone"
    THOROUGH = "the labels so far, which are kept only where another answer is about as good"
    CAUTIOUS = "the labels so far, which are kept unless a move gains enough to be worth publishing"


# For single nodes, and for merged ones. Lower values raise modularity a little and move many more nodes.
_RELUCTANCE = {
    Start.COLD: (FREE, FREE),
    Start.THOROUGH: (FREE, Reluctance(inertia=0.1)),
    Start.CAUTIOUS: (Reluctance(inertia=0.2), Reluctance(inertia=0.05, price=0.025)),
}
_WARM_FINE = Reluctance(inertia=0.5)
_LARGE_GROUP = 100
_OVERGROWN = 4
_SMALL_GRAPH, _LARGEST_LEVEL = 4_000_000, 0.6  # In ends of edges; and as a share of those of the whole graph.
_MOST_ROUNDS, _ROUNDS_BUDGET = 16, 2_000_000  # The budget is in ends of edges, over all rounds.


class Search:
    """Groups are numbers below the graph's size. A method may change the groups that it is given."""

    def __init__(self, graph: Graph, resolution: float, max_size: int | None, cancelled: threading.Event) -> None:
        self.graph, self.max_size, self.cancelled = graph, max_size or MAX_NODES, cancelled
        self.volume = float(graph.nodes.strengths.sum()) or 1.0
        self._modularity = Modularity(resolution / self.volume)

    def fine(self, fragments: Array, previous: Array | None = None) -> Array:
        """Local moving from SCoDA's fragments. With `previous` labels, those are kept unless they have overgrown."""
        groups = self.within_cap(fragments)
        self.move(self.graph, groups, self._modularity, FREE)
        if previous is not None:
            groups = self.within_cap(_split_overgrown(warm_start(previous), groups))
            self.move(self.graph, groups, self._modularity, _WARM_FINE)
        return groups

    def coarse(self, groups: Array, start: Start) -> Array:
        """Leiden, from SCoDA's fragments if the start is cold, and otherwise from `warm_start`."""
        groups = self.within_cap(groups)
        self.move(self.graph, groups, self._modularity, _RELUCTANCE[start][0])
        # A few heavy edges make for poor local optima, so a weighted graph gets more rounds while they are cheap.
        is_weighted = self.graph.ends and self.graph.weight_type == np.float64
        has_rounds = start is Start.COLD and is_weighted
        rounds = max(1, min(_MOST_ROUNDS, _ROUNDS_BUDGET // self.graph.ends)) if has_rounds else 1
        for number in range(rounds):
            groups = self.coarsened(groups, start, number / rounds)
        return groups

    def within_cap(self, groups: Array) -> Array:
        """Moves keep to the size cap, so only the groups that a pass starts from can pass it. Those are dissolved."""
        if self.max_size == MAX_NODES:
            return groups
        return warm_start(np.where(np.bincount(groups)[groups] > self.max_size, NO_LABEL, groups))

    def coarsened(self, groups: Array, start: Start, first: float = 0.0) -> Array:
        """Merge parts of groups into nodes, move those, and repeat on the smaller graph.

        `first`, from 0 to 1, says where among the nodes the search for parts begins.
        """
        levels: list[tuple[Graph | None, Array]] = []
        graph, held, cold = self.graph, 0, start is Start.COLD
        while True:
            # Large groups that have just been found need no taking apart, and their parts would be a graph as big.
            whole = louvain.renumber(groups) * _LARGE_GROUP < len(groups) and cold and not first
            parts = groups.copy() if whole else louvain.subdivide(graph, groups, self._modularity.penalty, first)
            if (count := louvain.renumber(parts)) == len(parts):
                break
            # A cold pass moves each level's nodes again on the way back. Where there are no real groups, merging
            # hardly shrinks the graph, and keeping every level for that would take several times its memory.
            size, edges = graph.ends if levels else 0, self.graph.ends
            keep = cold and (edges < _SMALL_GRAPH or (size <= _LARGEST_LEVEL * edges and held + size <= edges))
            levels.append((graph if keep else None, parts))
            graph, groups, held = louvain.merge(graph, parts, count), of_parts(groups, parts, count), held + size * keep
            self.move(graph, groups, self._modularity, _RELUCTANCE[start][1])
        while levels:
            level, parts = levels.pop()
            groups = groups[parts]
            if level is not None:
                self.move(level, groups, self._modularity, FREE)
        return groups

    def move(self, graph: Graph, groups: Array, objective: Objective, reluctance: Reluctance) -> None:
        if self.cancelled.is_set():
            raise CancelledError
        louvain.move(graph, groups, objective, self.max_size, reluctance)


def of_parts(groups: Array, parts: Array, count: int) -> Array:
    """The group of each part."""
    above = np.empty(count, np.int32)
    above[parts] = groups
    return above


def warm_start(previous: Array) -> Array:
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
