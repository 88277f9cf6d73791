"""A weighted graph as `auto` sees it, with each edge counting 1 at most. See `native.sampling.edge_count`."""

import math

import numpy as np

from scoda_stream.engines.refine.graph import Edges, Graph
from scoda_stream.native.intrinsics import prefetch
from scoda_stream.native.jit import Array, kernel
from scoda_stream.native.sampling import edge_count


def count_edges(graph: Graph) -> None:
    """Changes the graph's weights and strengths."""
    if graph.weight_type == np.float64:
        strengths = graph.nodes.strengths
        with np.errstate(divide="ignore", invalid="ignore"):
            log_means = np.log(strengths / graph.for_each_row(_degrees, np.empty(0)))
        strengths[:] = graph.for_each_row(_count, log_means)


def _degrees(edges: Edges, _nodes: Array, _by_node: Array, degrees: Array) -> None:
    degrees[:] = np.diff(edges.starts)


@kernel
def _count(edges: Edges, nodes: Array, log_means: Array, strengths: Array) -> None:
    for row, u in enumerate(nodes):
        strengths[row] = 0
        for edge in range(edges.starts[row], edges.starts[row + 1]):
            prefetch(log_means, edges.targets[min(edge + 16, len(edges.targets) - 1)])
            log_weight = math.log(edges.weights[edge])
            edges.weights[edge] = edge_count(log_weight, log_means[u], log_means[edges.targets[edge]])
            strengths[row] += edges.weights[edge]
