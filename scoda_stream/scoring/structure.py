"""How well a partition fits a graph.

`pairs` comes from `distinct_pairs` and is not empty. `labels[i]` is node i's community, a small integer from 0.
"""

import numpy as np

from scoda_stream.native.jit import Array
from scoda_stream.scoring.cover import distinct_rows


def distinct_pairs(edges: Array) -> Array:
    """Edges between indexes, of shape (n, 2), without direction, repeats or self-loops."""
    low, high = np.minimum(edges[:, 0], edges[:, 1]), np.maximum(edges[:, 0], edges[:, 1])
    return distinct_rows(low[low < high], high[low < high])


def modularity(pairs: Array, labels: Array) -> float:
    cut, volume = _cut_and_degree(labels[pairs], _crosses_communities(pairs, labels))
    return float(1 - cut.sum() / volume.sum() - np.square(volume / volume.sum()).sum())


def conductance(pairs: Array, labels: Array) -> float:
    """The mean of cut / (2 * inside + cut), over communities that have an edge."""
    cut, volume = _cut_and_degree(labels[pairs], _crosses_communities(pairs, labels))
    return float((cut[volume > 0] / volume[volume > 0]).mean())


def out_degree_fraction(pairs: Array, labels: Array) -> float:
    """The share of a node's edges that leave its community, averaged in each community and then over them."""
    cut, degree = _cut_and_degree(pairs, _crosses_communities(pairs, labels))
    nodes_with_edges = np.flatnonzero(degree)
    totals, sizes = (
        np.bincount(labels[nodes_with_edges], cut[nodes_with_edges] / degree[nodes_with_edges]),
        np.bincount(labels[nodes_with_edges]),
    )
    return float((totals[sizes > 0] / sizes[sizes > 0]).mean())


def _crosses_communities(pairs: Array, labels: Array) -> Array:
    crossing: Array = labels[pairs[:, 0]] != labels[pairs[:, 1]]
    return crossing


def _cut_and_degree(ends: Array, crossing: Array) -> tuple[Array, Array]:
    """For each node or community in `ends`, count its edge ends on crossing edges, and all of its edge ends."""
    degree = np.bincount(ends.ravel())
    return np.bincount(ends[crossing].ravel(), minlength=len(degree)), degree
