"""A weighted graph as `auto` sees it, with each edge counting 1 at most. See `native.sampling.edge_count`."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from scoda_stream.engines.refine.graph import Edges, Graph, LocalGraph, Nodes, Portion
from scoda_stream.native.intrinsics import prefetch
from scoda_stream.native.jit import Array, kernel
from scoda_stream.native.sampling import edge_count


def counted(graph: Graph) -> Graph:
    """A graph in this process is changed in place."""
    if graph.weight_type != np.float64:
        return graph
    strengths = graph.nodes.strengths
    log_means = np.zeros(len(strengths))
    for portion in graph.portions():
        nodes = _nodes_of(portion)
        with np.errstate(divide="ignore", invalid="ignore"):
            log_means[nodes] = np.log(strengths[nodes] / np.diff(portion.edges.starts))
    result = _CountedGraph(graph, log_means)
    for portion in result.portions():
        _sum_rows(portion.edges, _nodes_of(portion), strengths)
    return graph if isinstance(graph, LocalGraph) else result


@dataclass
class _CountedGraph:
    """Counts each portion as it is fetched."""

    graph: Graph
    log_means: Array

    @property
    def nodes(self) -> Nodes:
        return self.graph.nodes

    @property
    def ends(self) -> int:
        return self.graph.ends

    @property
    def weight_type(self) -> np.dtype[np.floating]:
        return self.graph.weight_type

    def portions(self, wanted: Array | None = None) -> Iterator[Portion]:
        return map(self._counted, self.graph.portions(wanted))

    def portions_by_group(self, groups: Array, count: int) -> Iterator[tuple[Portion, int, int]]:
        return ((self._counted(rows), first, last) for rows, first, last in self.graph.portions_by_group(groups, count))

    def next_level(self, rows: Iterable[Edges], nodes: Nodes) -> Graph:
        return self.graph.next_level(rows, nodes)

    def _counted(self, portion: Portion) -> Portion:
        _count(portion.edges, _nodes_of(portion), self.log_means)
        return portion


def _nodes_of(portion: Portion) -> Array:
    return np.arange(len(portion.edges.starts) - 1, dtype=np.int32) if portion.nodes is None else portion.nodes


@kernel
def _count(edges: Edges, nodes: Array, log_means: Array) -> None:
    for row, u in enumerate(nodes):
        for edge in range(edges.starts[row], edges.starts[row + 1]):
            prefetch(log_means, edges.targets[min(edge + 16, len(edges.targets) - 1)])
            log_weight = math.log(edges.weights[edge])
            edges.weights[edge] = edge_count(log_weight, log_means[u], log_means[edges.targets[edge]])


@kernel
def _sum_rows(edges: Edges, nodes: Array, strengths: Array) -> None:
    for row, u in enumerate(nodes):
        strengths[u] = 0
        for edge in range(edges.starts[row], edges.starts[row + 1]):
            strengths[u] += edges.weights[edge]
