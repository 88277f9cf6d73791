"""The sketch's lists as one graph: every edge that either of its ends has kept."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from scoda_stream.engines.refine.graph import Edges, Graph, LocalGraph, Nodes
from scoda_stream.engines.refine.overlap import Listers, find_listers
from scoda_stream.engines.sketch.store import Rows
from scoda_stream.engines.sketch.walks import Reader
from scoda_stream.native.intrinsics import items_equal, prefetch, trailing_zeros
from scoda_stream.native.jit import Array, allocating_kernel, i64, kernel, u64
from scoda_stream.native.sampling import log_cutoff, log_held, log_sample_weight

# Weights are relative to the heaviest. Those below this logarithm, 865 half-lives lighter, all count as equal, so
# that no edge rounds to nothing.
_LIGHTEST = -600.0


class Sample(Protocol):
    """The lists as a full pass reads them."""

    @property
    def ranks(self) -> Array: ...

    def frozen(self) -> "Sample":
        """A copy that later edges leave alone."""

    def scoda_labels(self, threshold: int) -> Array: ...

    def listers(self) -> Listers: ...

    def graph(self, order: Array, numbers: Array) -> Graph:
        """Node `order[i]` becomes node i of the graph; `numbers` is the inverse. Nothing else is asked after this."""


class LocalSample(NamedTuple):
    rows: Rows
    ranks: Array

    def frozen(self) -> "LocalSample":
        return LocalSample(copy_of_rows(self.rows, len(self.ranks)), self.ranks.copy())

    def scoda_labels(self, threshold: int) -> Array:
        reader = Reader(self.rows.neighbours, self.rows.width, self.ranks, threshold)
        return reader.labels(np.arange(len(self.ranks), dtype=np.int32))

    def listers(self) -> Listers:
        return find_listers(self.rows, len(self.ranks))

    def graph(self, order: Array, numbers: Array) -> LocalGraph:
        priorities, neighbours, masses, width, _ = self.rows
        edges, strengths = _union_of_lists(neighbours, width, order, numbers)
        if masses is not None:
            edges = edges._replace(weights=np.empty(len(edges.targets)))
            _weigh(edges, priorities, neighbours, masses, width, order)
            make_relative(edges, float(edges.weights.max(initial=-math.inf)), strengths)
        return LocalGraph(edges, Nodes(strengths, np.empty(0, np.int32)))


def copy_of_rows(rows: Rows, count: int) -> Rows:
    """Priorities matter to a pass only where there are weights."""
    priorities, neighbours, masses = rows[:3]
    if masses is None:
        return rows._replace(priorities=priorities[:0].copy(), neighbours=neighbours[:count].copy())
    return rows._replace(
        priorities=priorities[:count].copy(), neighbours=neighbours[:count].copy(), masses=masses[:count].copy()
    )


@allocating_kernel
def _union_of_lists(neighbours: Array, width: tuple[int, ...], order: Array, numbers: Array) -> tuple[Edges, Array]:
    k, size = len(width), len(order)
    one_sided, cursors = np.zeros(size, np.uint64), np.zeros(size + 1, np.int64)
    for u in range(size):
        for slot in range(k):
            prefetch(neighbours, neighbours[min(u + 4, size - 1), slot])
        for slot in range(k):
            v = neighbours[u, slot]
            if v >= 0:
                alone = items_equal(neighbours, width, v, u) == u64(0)
                one_sided[u] |= u64(alone) << u64(slot)
                cursors[u] += 1
                cursors[u64(v)] += alone
    starts, strengths = np.zeros(size + 1, np.int64), np.empty(size, np.float64)
    for number in range(size):
        u = order[number]
        strengths[number], starts[number + 1], cursors[u] = cursors[u], starts[number] + cursors[u], starts[number]
    targets = np.empty(starts[size], np.int32)
    for number in range(size):
        u = i64(order[number])
        prefetch(neighbours, order[min(number + 8, size - 1)])
        for slot in range(k):
            v = neighbours[u, slot]
            if v >= 0:
                targets[cursors[u]] = numbers[u64(v)]
                cursors[u] += 1
                if one_sided[u] >> u64(slot) & u64(1):
                    targets[cursors[u64(v)]] = number
                    cursors[u64(v)] += 1
    return Edges(starts, targets, np.empty(0, np.float32)), strengths


@kernel
def _weigh(
    edges: Edges, priorities: Array, neighbours: Array, masses: Array, width: tuple[int, ...], order: Array
) -> None:
    """Fill in the weights' logarithms. A pair takes the larger held weight and the larger cutoff of its ends."""
    last = len(edges.targets) - 1
    for number in range(len(order)):
        u = order[number]
        for edge in range(edges.starts[number], edges.starts[number + 1]):
            prefetch(order, edges.targets[min(edge + 16, last)])
            later = order[edges.targets[min(edge + 8, last)]]
            prefetch(neighbours, later)
            prefetch(priorities, later)
            prefetch(masses, later)
            v, held, cutoff = order[edges.targets[edge]], -math.inf, -math.inf
            for end, other in ((u, v), (v, u)):
                slot = trailing_zeros(items_equal(neighbours, width, end, other))
                if slot < len(width):
                    held = max(held, log_held(priorities, masses, end, slot))
                    cutoff = max(cutoff, log_cutoff(priorities, neighbours, end))
            edges.weights[edge] = log_sample_weight(held, cutoff)


@kernel
def make_relative(edges: Edges, heaviest: float, strengths: Array) -> None:
    """Turn logarithms into weights relative to the `heaviest`, and fill in each row's sum."""
    for row in range(len(strengths)):
        strengths[row] = 0
        for edge in range(edges.starts[row], edges.starts[row + 1]):
            edges.weights[edge] = math.exp(max(_LIGHTEST, edges.weights[edge] - heaviest))
            strengths[row] += edges.weights[edge]
