"""A full pass's graph with its edges on the shards.

The processor runs the pass's kernels on one portion of rows after another. So a pass takes no less time than in one
process, but its result does not depend on the number of shards.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from scoda_stream.engines.refine.graph import Edges, Graph, LocalGraph, Nodes, Portion
from scoda_stream.engines.refine.sample import make_relative
from scoda_stream.engines.sharded.remote import Remote
from scoda_stream.engines.sharded.routes import Routes
from scoda_stream.native.jit import Array
from scoda_stream.native.memory import BLOCK, grown, marked, zeros
from scoda_stream.native.rows import starts_of, take_runs

PORTION_NODES = BLOCK  # The fewest nodes in a portion.
_PORTIONS = 64  # A large graph is cut into about this many.


@dataclass
class ShardedGraph:
    """Node i's row is on the shard of `keys[i]`, or with no keys on that of i.

    A merged graph is brought to the processor if it has at most `local_ends`.
    """

    rows: Remote
    keys: Array | None
    nodes: Nodes
    ends: int
    weight_type: np.dtype[np.floating]
    local_ends: int

    @property
    def _size(self) -> int:
        return len(self.nodes.strengths)

    @property
    def _portion_nodes(self) -> int:
        return max(PORTION_NODES, self._size // _PORTIONS)

    def portions(self, wanted: Array | None = None) -> Iterator[Portion]:
        flags = np.broadcast_to(True, self._size) if wanted is None else wanted
        return (Portion(self._fetch(numbers), numbers) for numbers in marked(flags, self._portion_nodes))

    def portions_by_group(self, groups: Array, count: int) -> Iterator[tuple[Portion, int, int]]:
        members = np.zeros(count, np.int32)
        np.add.at(members, groups, np.int32(1))
        starts, first = starts_of(members), 0
        while first < count:
            last = max(first + 1, int(starts.searchsorted(starts[first] + self._portion_nodes, "right")) - 1)
            numbers = np.flatnonzero((groups >= first) & (groups < last)).astype(np.int32)
            yield Portion(self._fetch(numbers), numbers), first, last
            first = last

    def next_level(self, rows: Iterable[Edges], nodes: Nodes) -> Graph:
        stored, size, ends = self.rows.derive(ShardEdges.empty_like), 0, 0
        for starts, targets, weights in rows:
            lengths = np.diff(starts).astype(np.int32)
            routes = Routes(np.arange(size, size + len(lengths), dtype=np.int32), len(stored))
            parts = zip(routes.split(lengths), routes.split_runs(lengths, targets, weights), strict=True)
            for shard, (own, runs) in enumerate(parts):
                stored.send(shard, ShardEdges.append, *own, *runs)
            size, ends = size + len(lengths), ends + len(targets)
        graph = ShardedGraph(stored, None, nodes, ends, self.weight_type, self.local_ends)
        return LocalGraph(graph._fetch(np.arange(size, dtype=np.int32)), nodes) if ends <= self.local_ends else graph

    def _fetch(self, numbers: Array) -> Edges:
        keys = numbers if self.keys is None else self.keys[numbers]
        routes = Routes(keys, len(self.rows))
        parts = self.rows.ask_each(ShardEdges.take, routes.split(keys // np.int32(len(self.rows))))
        lengths, (targets, weights) = routes.join_runs(*zip(*parts, strict=True))
        return Edges(starts_of(lengths), targets, weights)


class ShardEdges:
    """On a shard: its rows of a graph."""

    def __init__(self, edges: Edges) -> None:
        self._edges, self._rows, self._ends = edges, len(edges.starts) - 1, len(edges.targets)

    def empty_like(self) -> "ShardEdges":
        starts, targets, weights = (zeros(0, column.dtype) for column in self._edges)
        empty = ShardEdges(Edges(grown(starts, 1), targets, weights))
        empty._rows = 0
        return empty

    def append(self, lengths: Array, targets: Array, weights: Array) -> None:
        rows, ends = self._rows + len(lengths), self._ends + len(targets)
        edges = self._edges = Edges(*map(grown, self._edges, (rows + 1, ends, ends)))
        edges.starts[self._rows : rows + 1] = self._ends + starts_of(lengths)
        edges.targets[self._ends : ends], edges.weights[self._ends : ends] = targets, weights
        self._rows, self._ends = rows, ends

    def take(self, rows: Array) -> tuple[Array, Array, Array]:
        lengths, (targets, weights) = take_runs(self._edges.starts, rows, *self._edges[1:])
        return lengths, targets, weights

    def ends_and_heaviest(self) -> tuple[int, float]:
        return self._ends, float(self._edges.weights.max(initial=-math.inf))

    def strengths(self, heaviest: float) -> Array:
        """Of the sample's graph, whose weights are logarithms until this is called."""
        strengths = np.diff(self._edges.starts).astype(np.float64)
        if len(self._edges.weights):
            make_relative(self._edges, heaviest, strengths)
        return strengths
