"""`auto`: searching for the communities that give the graph its shortest description.

Greedy moves from single nodes stall, because the first merges cost more than they save. So the search starts from what
modularity finds at both of its scales. `native.description_length` has the cost.
"""

import math
from typing import NamedTuple

import numpy as np

from scoda_stream.engines.refine import louvain
from scoda_stream.engines.refine.graph import Graph
from scoda_stream.engines.refine.louvain import Sums
from scoda_stream.engines.refine.search import Search, Start, of_parts, warm_start
from scoda_stream.engines.refine.sweeps import Reluctance
from scoda_stream.native.description_length import evidence, total_cost, total_surcharge
from scoda_stream.native.jit import Array
from scoda_stream.native.objectives import DescriptionLength


class _Thrift(NamedTuple):
    """What a change must save to be made, in nats."""

    of_nodes: Reluctance
    of_groups: Reluctance


_COLD = _Thrift(Reluctance(fee=1e-4), Reluctance(fee=1e-4))  # Just enough to outweigh rounding.
# Lower tolls shorten the description a little, and move many more nodes. The fee keeps a small group that is barely
# worth its name from coming and going.
_LIVE = {
    Start.THOROUGH: _Thrift(Reluctance(toll=3.0), Reluctance(toll=0.9, fee=5.0)),
    Start.CAUTIOUS: _Thrift(Reluctance(toll=8.0), Reluctance(toll=3.0, fee=8.0)),
}
_CLEAR_SAVING = 0.1  # Of the fresh answer's own saving. For less, the current communities are not given up wholesale.
_LEAST_CLEAR_SAVING = 30.0  # In nats.


class _Grouping(NamedTuple):
    groups: Array
    cost: float


def shortest(search: Search, fragments: Array, previous: Array, start: Start) -> Array:
    """The groups, from SCoDA's fragments. Unless the start is cold, `previous` changes only for a clear saving."""
    steps = _Steps(search)
    fresh, as_one = steps.afresh(fragments), steps.as_one_group()
    if start is Start.COLD:
        return _cheapest(as_one, fresh).groups
    thrift = _LIVE[start]
    kept = steps.polished(steps.crossed(search.within_cap(warm_start(previous)), [fresh.groups], thrift), thrift)
    fresh = _cheapest(as_one, fresh)
    clear_saving = max(_LEAST_CLEAR_SAVING, _CLEAR_SAVING * (steps.cost_of_one_group - fresh.cost))
    return fresh.groups if fresh.cost < kept.cost - clear_saving else kept.groups


def evidence_of(sums: Sums) -> Array:
    return evidence(*sums, sums.sizes.sum(), sums.volumes.sum())


def _each_node(graph: Graph) -> Array:
    return np.arange(len(graph.nodes.strengths), dtype=np.int32)


def _cheapest(*groupings: _Grouping) -> _Grouping:
    return min(groupings, key=lambda grouping: grouping.cost)


class _Steps:
    def __init__(self, search: Search) -> None:
        self._search, self._graph = search, search.graph
        self._nodes = int(np.count_nonzero(search.graph.nodes.strengths))
        self.cost_of_one_group = total_cost(np.array([self._nodes], np.int32), np.array([search.volume]), np.zeros(1))

    def as_one_group(self) -> _Grouping:
        cost = self.cost_of_one_group if self._nodes <= self._search.max_size else np.inf
        return _Grouping(np.zeros(len(self._graph.nodes.strengths), np.int32), cost)

    def afresh(self, fragments: Array) -> _Grouping:
        """The best of three starts takes what it can from the other two.

        `coarse` has the large groups. Merging `fine`'s pieces gives the middling ones, but can bury a ring among pieces
        of no evidence. So the third start only lumps those.
        """
        fine = self._search.fine(fragments)
        starts = [self._with_cost(self._graph, self._search.coarsened(fine.copy(), Start.COLD))]
        pieces = louvain.merge(self._graph, fine, louvain.renumber(fine))
        of_pieces = [self._merged(pieces, _each_node(pieces), _COLD)]
        if (lumped := self._lumped(pieces, _COLD)) is not None:
            of_pieces.append(self._with_cost(pieces, lumped))
        starts += [start._replace(groups=start.groups[fine]) for start in of_pieces]
        del pieces
        best, *others = (start.groups for start in sorted(starts, key=lambda start: start.cost))
        return self.polished(self.crossed(best, others, _COLD), _COLD)

    def polished(self, groups: Array, thrift: _Thrift) -> _Grouping:
        self._move(self._graph, groups, thrift.of_nodes)
        groups = self._merged(self._graph, groups, thrift).groups
        self._move(self._graph, groups, thrift.of_nodes)
        return self._with_cost(self._graph, groups)

    def crossed(self, groups: Array, others: list[Array], thrift: _Thrift) -> Array:
        """Take from the `others` what is better, place by place: the nodes that are together in all move as one."""
        parts = groups
        for other in others:
            parts = louvain.intersection(parts, other)
        count = louvain.renumber(parts)
        above = warm_start(of_parts(groups, parts, count))
        self._move(louvain.merge(self._graph, parts, count), above, thrift.of_groups)
        moved: Array = above[parts]
        return moved

    def _merged(self, graph: Graph, groups: Array, thrift: _Thrift) -> _Grouping:
        """Merge groups while the cost falls; then try that again with those of no evidence lumped."""
        graph, groups = self._merge_while_it_saves(graph, groups, thrift)
        best = self._with_cost(graph, _each_node(graph))
        if (lumped := self._lumped(graph, thrift)) is not None:
            best = _cheapest(best, self._with_cost(graph, self._merge_while_it_saves(graph, lumped, thrift)[1]))
        return best._replace(groups=best.groups[groups])

    def _lumped(self, graph: Graph, thrift: _Thrift) -> Array | None:
        """Each node of a merged graph alone, but those that chance explains as one rest, if there is room for one."""
        sums = louvain.sums_of(graph, each := _each_node(graph))
        saving = evidence_of(sums) * sums.sizes * math.log(2)
        by_chance = (saving <= -thrift.of_groups.toll * sums.sizes - thrift.of_groups.fee) & (sums.sizes > 0)
        if np.count_nonzero(by_chance) < 2 or sums.sizes[by_chance].sum() > self._search.max_size:
            return None
        return np.where(by_chance, np.int32(by_chance.argmax()), each)

    def _merge_while_it_saves(self, graph: Graph, groups: Array, thrift: _Thrift) -> tuple[Graph, Array]:
        """The graph of the groups that are left, and each node's group."""
        parts, count = groups, louvain.renumber(groups)
        while True:
            is_merged_already = count == len(graph.nodes.sizes)
            graph = graph if is_merged_already else louvain.merge(graph, parts, count)
            parts = _each_node(graph)
            self._move(graph, parts, thrift.of_groups)
            if (count := louvain.renumber(parts)) == len(parts):
                return graph, groups
            groups = parts[groups]

    def _with_cost(self, graph: Graph, groups: Array) -> _Grouping:
        sums = louvain.sums_of(graph, groups)
        return _Grouping(groups, total_cost(*sums) + total_surcharge(*sums))

    def _move(self, graph: Graph, groups: Array, reluctance: Reluctance) -> None:
        sizes, _, outsides = louvain.sums_of(graph, groups)
        whole = np.array([self._nodes, np.count_nonzero(sizes), outsides.sum(), np.square(outsides).sum()], float)
        self._search.move(graph, groups, DescriptionLength(outsides, whole), reluctance)
