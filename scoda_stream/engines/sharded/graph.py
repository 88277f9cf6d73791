"""A full pass's graph with its edges on the shards.

For each step the shards get a copy of the groups. They propose moves, and find the edges that lead out of a group. The
processor accepts the moves, and sums those edges. The result does not depend on the number of shards.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from scoda_stream.engines.refine import merging
from scoda_stream.engines.refine.graph import Edges, Graph, Nodes, Portion, RowKernel
from scoda_stream.engines.refine.local_graph import LocalGraph
from scoda_stream.engines.refine.sample import make_relative
from scoda_stream.engines.refine.sweeps import Scratch, Task
from scoda_stream.engines.sharded.proposers import OnShards
from scoda_stream.engines.sharded.remote import Remote
from scoda_stream.engines.sharded.routes import Routes, narrowed
from scoda_stream.native.jit import Array
from scoda_stream.native.memory import BLOCK, grown, marked, zeros
from scoda_stream.native.rows import starts_of, take_runs

PORTION_NODES = BLOCK  # The fewest nodes in a portion.
_PORTIONS = 32  # A large graph is cut into about this many.


@dataclass
class ShardedGraph:
    """Node i's row is on the shard of `keys[i]`, or with no keys on that of i.

    A graph is brought to the processor, to run on this many `threads`, if it has at most `local_ends`.
    """

    rows: Remote
    keys: Array | None
    nodes: Nodes
    ends: int
    weight_type: np.dtype[np.floating]
    local_ends: int
    threads: int
    _have_nodes: bool = False  # Whether the shards have their rows' strengths and sizes.

    @property
    def _size(self) -> int:
        return len(self.nodes.strengths)

    @property
    def _portion_nodes(self) -> int:
        return max(PORTION_NODES, self._size // _PORTIONS)

    def gathered_if_small(self) -> Graph:
        if self.ends > self.local_ends:
            return self
        return LocalGraph(self._fetch(np.arange(self._size, dtype=np.int32)), self.nodes, self.threads)

    def portions(self, wanted: Array | None = None) -> Iterator[Portion]:
        flags = np.broadcast_to(True, self._size) if wanted is None else wanted
        return (Portion(self._fetch(numbers), numbers) for numbers in marked(flags, self._portion_nodes))

    def for_each_row(self, measure: RowKernel, by_node: Array) -> Array:
        found, shards = np.empty(self._size), len(self.rows)
        parts = self.rows.ask_all(ShardEdges.for_each_row, measure, narrowed(by_node), by_node.dtype)
        for shard, own in enumerate(parts):
            found[shard::shards] = own
        return found if self.keys is None else found.take(self.keys)

    def merged(self, groups: Array, nodes: Nodes) -> Graph:
        count, size, ends = len(nodes.strengths), 0, 0
        self.rows.send_all(ShardEdges.set_groups, narrowed(groups))
        stored, scratch = self.rows.derive(ShardEdges.empty_like), Scratch.of(count, self.weight_type)
        for batch in merging.batches(groups, count, self._portion_nodes):
            starts, targets, weights = merging.combined(batch, self._fetch(batch.members, leading_out=True), scratch)
            numbers, lengths = np.arange(size, size + len(starts) - 1, dtype=np.int32), np.diff(starts).astype(np.int32)
            routes = Routes(numbers, len(stored))
            parts = zip(routes.split(numbers, lengths), routes.split_runs(lengths, targets, weights), strict=True)
            for shard, (own, runs) in enumerate(parts):
                stored.send(shard, ShardEdges.append, *own, *runs)
            size, ends = size + len(lengths), ends + len(targets)
        self.rows.ask_all(ShardEdges.set_groups, groups[:0])
        graph = ShardedGraph(stored, None, nodes, ends, self.weight_type, self.local_ends, self.threads)
        return graph.gathered_if_small()

    def proposers(self, task: Task) -> OnShards:
        if not self._have_nodes:
            by_key = self.nodes
            if self.keys is not None:
                by_key = by_key._replace(strengths=np.empty(self._size))
                by_key.strengths[self.keys] = self.nodes.strengths
            for shard in range(len(self.rows)):
                own = (each[shard :: len(self.rows)].copy() for each in by_key)
                self.rows.send(shard, ShardEdges.set_nodes, *own)
            self._have_nodes = True
        return OnShards(self.rows, self.nodes, task)

    def _fetch(self, numbers: Array, leading_out: bool = False) -> Edges:
        keys = numbers if self.keys is None else self.keys.take(numbers)
        routes, method = Routes(keys, len(self.rows)), ShardEdges.leading_out if leading_out else ShardEdges.take
        parts = self.rows.ask_each(method, routes.split(keys // np.int32(len(self.rows))))
        lengths, (targets, weights) = routes.join_runs(*zip(*parts, strict=True))
        return Edges(starts_of(lengths), targets, weights)


class ShardEdges:
    """On a shard: its rows of a graph, and the node of each."""

    def __init__(self, edges: Edges, numbers: Array) -> None:
        self._edges, self._numbers, self._rows, self._ends = edges, numbers, len(numbers), len(edges.targets)
        self._groups, self.nodes = np.zeros(0, np.int32), Nodes(np.zeros(0), np.zeros(0, np.int32))

    @property
    def edges(self) -> Edges:
        starts, targets, weights = self._edges
        return Edges(starts[: self._rows + 1], targets[: self._ends], weights[: self._ends])

    @property
    def numbers(self) -> Array:
        return self._numbers[: self._rows]

    def empty_like(self) -> "ShardEdges":
        starts, targets, weights = (zeros(0, column.dtype) for column in self._edges)
        return ShardEdges(Edges(grown(starts, 1), targets, weights), zeros(0, np.int32))

    def append(self, numbers: Array, lengths: Array, targets: Array, weights: Array) -> None:
        rows, ends = self._rows + len(lengths), self._ends + len(targets)
        edges = self._edges = Edges(*map(grown, self._edges, (rows + 1, ends, ends)))
        edges.starts[self._rows : rows + 1] = self._ends + starts_of(lengths)
        edges.targets[self._ends : ends], edges.weights[self._ends : ends] = targets, weights
        self._numbers = grown(self._numbers, rows)
        self._numbers[self._rows : rows], self._rows, self._ends = numbers, rows, ends

    def for_each_row(self, measure: RowKernel, by_node: Array, kind: np.dtype[np.number]) -> Array:
        measure(self.edges, self.numbers, by_node.astype(kind), found := np.empty(self._rows))
        return found

    def set_nodes(self, strengths: Array, sizes: Array) -> None:
        self.nodes = Nodes(strengths, sizes)

    def set_groups(self, groups: Array) -> None:
        self._groups = groups.astype(np.int32)

    def leading_out(self, rows: Array) -> tuple[Array, Array, Array]:
        homes = self._groups.take(self.numbers.take(rows))
        starts, targets, weights = merging.leading_out(self.edges, rows, homes, self._groups)
        return np.diff(starts).astype(np.int32), targets, weights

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
