"""A full pass: the communities of the whole sample, found in one go. It may run on a thread of its own."""

import threading
import time
from concurrent.futures import Future
from typing import NamedTuple

import numpy as np

from scoda_stream.engines.contract import NO_LABEL
from scoda_stream.engines.refine import louvain
from scoda_stream.engines.refine.counted import count_edges
from scoda_stream.engines.refine.graph import Graph
from scoda_stream.engines.refine.names import stable_names
from scoda_stream.engines.refine.overlap import Listers
from scoda_stream.engines.refine.sample import Sample
from scoda_stream.engines.refine.search import Search, Start, of_parts, warm_start
from scoda_stream.engines.refine.shortest import evidence_of, shortest
from scoda_stream.native.jit import Array
from scoda_stream.native.threads import cores, in_background
from scoda_stream.settings import Settings

# Local moving can join SCoDA's fragments but hardly part them, so it starts from small ones.
_START_THRESHOLD = 2
_MOST_THREADS = (
    8  # Each has scratch of a few bytes a node, and more would mostly wait for the steps that have only one.
)


class Before(NamedTuple):
    """What a pass starts from, besides the sample: which indexes are nodes, their labels so far, and D.

    `parents` has the parent so far of the community named after each index. It is empty except with `auto`.
    """

    present: Array
    labels: Array
    threshold: int
    parents: Array


class Families(NamedTuple):
    """What `auto` finds besides the communities: each one's parent, and whether chance fails to explain any."""

    communities: Array
    parents: Array
    has_groups: bool


class Moves(NamedTuple):
    """The nodes that a pass gives another label, each community's together; and the sample's modularity after that."""

    indexes: Array
    labels: Array
    modularity: float
    families: Families | None


class FullPass:
    """It drops what it has been given as soon as it can, since that may be a copy that nothing else holds."""

    def __init__(self, sample: Sample, before: Before, settings: Settings, start: Start) -> None:
        self.began, self.seconds = time.monotonic(), 0.0
        self.listers: Listers | None = None  # Found along the way, if overlap needs them.
        self._given: tuple[Sample, Before] | None = sample, before
        self._settings, self._start, self._cancelled = settings, start, threading.Event()
        self._parents, self._threads = before.parents, min(cores(), _MOST_THREADS)

    def run_in_background(self) -> "Future[Moves]":
        """It leaves a core for the input."""
        self._threads = max(1, min(cores() - 1, _MOST_THREADS))
        return in_background(self.run, "scoda-full-pass")

    def cancel(self) -> None:
        """Have the pass end after its current step."""
        self._cancelled.set()

    def run(self) -> Moves:
        order, previous, absent, groups, graph = self._numbered()
        is_auto = self._settings.refine == "auto"
        if is_auto:
            count_edges(graph)
        search = Search(graph, self._settings.resolution, self._settings.max_size, self._cancelled)
        groups, inside = louvain.connect(graph, self._communities(search, groups, previous))
        shares = np.bincount(groups, graph.nodes.strengths) / search.volume
        score = 2 * inside / search.volume - float(np.square(shares).sum())
        of_communities = louvain.merge(graph, parts := groups.copy(), louvain.renumber(parts)) if is_auto else None
        del graph, search, shares
        groups[absent] = NO_LABEL
        names = stable_names(groups, previous)
        moved = np.flatnonzero(names != previous)
        moved = moved[names[moved].argsort()]
        families = None if of_communities is None else self._families(of_communities, order[names], parts)
        self.seconds = time.monotonic() - self.began
        return Moves(order[moved], order[names[moved]], score, families)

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
        if self._start is Start.COLD or self._settings.refine != "coarse":
            pinned = isinstance(self._settings.threshold, int)
            threshold = before.threshold if pinned else min(before.threshold, _START_THRESHOLD)
            groups = numbers[sample.scoda_labels(threshold)[indexes]]
        else:
            groups = warm_start(previous)
        if self._settings.overlap:
            self.listers = sample.listers()
        return order, previous, absent, groups, sample.graph(indexes, numbers, self._threads)

    def _communities(self, search: Search, groups: Array, previous: Array) -> Array:
        if self._settings.refine == "coarse":
            return search.coarse(groups, self._start)
        if self._settings.refine == "fine":
            return search.fine(groups, None if self._start is Start.COLD else previous)
        return shortest(search, groups, previous, self._start)

    def _families(self, graph: Graph, labels: Array, parts: Array) -> Families:
        """`graph` has a node for each community. Its broad groups are modularity's."""
        each = np.arange(len(graph.nodes.sizes), dtype=np.int32)
        communities, sums = of_parts(labels, parts, len(each)), louvain.sums_of(graph, each)
        earlier = np.where(communities == NO_LABEL, NO_LABEL, self._parents[communities])
        known = np.unique(earlier, return_inverse=True)[1].astype(np.int32)
        start = Start.COLD if self._start is Start.COLD else Start.THOROUGH
        is_new = (earlier == NO_LABEL) | (start is Start.COLD)
        broad = Search(graph, 1.0, None, self._cancelled).coarse(warm_start(np.where(is_new, NO_LABEL, known)), start)
        by_size = np.lexsort((communities == earlier, sums.sizes))  # In a tie, the parent so far stays.
        parents = of_parts(communities[by_size], broad[by_size], len(each))[broad]
        named = communities != NO_LABEL
        return Families(communities[named], parents[named], bool((evidence_of(sums) > 0).any()))
