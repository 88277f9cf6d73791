"""How well a partition fits a graph.

`pairs` comes from `distinct_pairs` and is not empty. `labels[i]` is node i's community, a small integer from 0.
`weights` has a positive weight for each pair; without it, each counts once.
"""

import numpy as np

from scoda_stream.native.jit import Array
from scoda_stream.scoring.cover import distinct_rows


def distinct_pairs(edges: Array) -> Array:
    """Edges between indexes, of shape (n, 2), without direction, repeats or self-loops."""
    low, high = np.minimum(edges[:, 0], edges[:, 1]), np.maximum(edges[:, 0], edges[:, 1])
    return distinct_rows(low[low < high], high[low < high])


def weighted_pairs(edges: Array, weights: Array) -> tuple[Array, Array]:
    """The distinct pairs that weigh anything, and their summed weights, scaled so that none overflows."""
    low, high = np.minimum(edges[:, 0], edges[:, 1]), np.maximum(edges[:, 0], edges[:, 1])
    kept = (low < high) & (weights > 0)
    packed, pair_of_edge = np.unique(low[kept].astype(np.int64) << 32 | high[kept], return_inverse=True)
    sums = np.bincount(pair_of_edge, weights[kept] / weights[kept].max(initial=0))
    return np.column_stack([packed >> 32, packed & 0xFFFFFFFF]), sums


def modularity(pairs: Array, labels: Array, weights: Array | None = None) -> float:
    cut, volume = _cut_and_degree(labels[pairs], _crosses_communities(pairs, labels), weights)
    return float(1 - cut.sum() / volume.sum() - np.square(volume / volume.sum()).sum())


def conductance(pairs: Array, labels: Array, weights: Array | None = None) -> float:
    """The mean of cut / (2 * inside + cut), over communities that have an edge."""
    cut, volume = _cut_and_degree(labels[pairs], _crosses_communities(pairs, labels), weights)
    return float((cut[volume > 0] / volume[volume > 0]).mean())


def out_degree_fraction(pairs: Array, labels: Array, weights: Array | None = None) -> float:
    """The share of a node's edges that leave its community, averaged in each community and then over them."""
    cut, degree = _cut_and_degree(pairs, _crosses_communities(pairs, labels), weights)
    nodes_with_edges = np.flatnonzero(degree)
    totals, sizes = (
        np.bincount(labels[nodes_with_edges], cut[nodes_with_edges] / degree[nodes_with_edges]),
        np.bincount(labels[nodes_with_edges]),
    )
    return float((totals[sizes > 0] / sizes[sizes > 0]).mean())


def _crosses_communities(pairs: Array, labels: Array) -> Array:
    crossing: Array = labels[pairs[:, 0]] != labels[pairs[:, 1]]
    return crossing


def _cut_and_degree(ends: Array, crossing: Array, weights: Array | None) -> tuple[Array, Array]:
    """For each node or community in `ends`, the weight of its edge ends on crossing edges, and of all of them."""
    each, each_crossing = (None, None) if weights is None else (weights.repeat(2), weights[crossing].repeat(2))
    degree = np.bincount(ends.ravel(), each)
    return np.bincount(ends[crossing].ravel(), each_crossing, minlength=len(degree)), degree
