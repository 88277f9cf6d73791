"""The sketch's lists as one graph: every edge that either of its ends has kept."""

import math

import numpy as np

from scoda_stream.engines.refine.modularity import Graph
from scoda_stream.engines.sketch.lists import Rows
from scoda_stream.native.intrinsics import items_equal, prefetch, trailing_zeros
from scoda_stream.native.jit import Array, allocating_kernel, i64, kernel, u64
from scoda_stream.native.sampling import log_cutoff, log_held, log_sample_weight

# Weights are relative to the heaviest. Those below this logarithm, 865 half-lives lighter, all count as equal, so
# that no edge rounds to nothing.
_LIGHTEST = -600.0


def sampled_graph(rows: Rows, order: Array, numbers: Array) -> Graph:
    """Node `order[i]` becomes node i of the graph; `numbers` is the inverse."""
    graph = _union_of_lists(rows.neighbours, rows.width, order, numbers)
    if rows.masses is None:
        return graph
    graph = graph._replace(weights=np.empty(len(graph.targets)))
    _weigh(graph, rows.priorities, rows.neighbours, rows.masses, rows.width, order)
    return graph


@allocating_kernel
def _union_of_lists(neighbours: Array, width: tuple[int, ...], order: Array, numbers: Array) -> Graph:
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
    return Graph(starts, targets, np.empty(0, np.float32), strengths, np.empty(0, np.int32))


@kernel
def _weigh(
    graph: Graph, priorities: Array, neighbours: Array, masses: Array, width: tuple[int, ...], order: Array
) -> None:
    """Fill in the weights and strengths. A pair takes the larger held weight and the larger cutoff of its ends."""
    heaviest, last = -math.inf, len(graph.targets) - 1
    for number in range(len(order)):
        u = order[number]
        for edge in range(graph.starts[number], graph.starts[number + 1]):
            prefetch(order, graph.targets[min(edge + 16, last)])
            later = order[graph.targets[min(edge + 8, last)]]
            prefetch(neighbours, later)
            prefetch(priorities, later)
            prefetch(masses, later)
            v, held, cutoff = order[graph.targets[edge]], -math.inf, -math.inf
            for end, other in ((u, v), (v, u)):
                slot = trailing_zeros(items_equal(neighbours, width, end, other))
                if slot < len(width):
                    held = max(held, log_held(priorities, masses, end, slot))
                    cutoff = max(cutoff, log_cutoff(priorities, neighbours, end))
            graph.weights[edge] = log_sample_weight(held, cutoff)
            heaviest = max(heaviest, graph.weights[edge])
    for number in range(len(order)):
        graph.strengths[number] = 0
        for edge in range(graph.starts[number], graph.starts[number + 1]):
            graph.weights[edge] = math.exp(max(_LIGHTEST, graph.weights[edge] - heaviest))
            graph.strengths[number] += graph.weights[edge]
